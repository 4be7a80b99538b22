"""A problem's formulas as functions of points, once its parameters have values."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.rows import Orders, derivative
from study.numerics.pde.equation import Condition, Enclosure, Equation, Field, conormals
from study.problems.definitions.definition import COORDINATES, NORMALS, formulas_in
from study.problems.definitions.problem import ONE, ZERO, Problem
from study.problems.expressions.branches import BREAKS, on_wall, with_where
from study.problems.expressions.intervals import Terms
from study.problems.expressions.tape import COMPARISONS, Expression

Medium = dict[str, Any]


class Binding:
    """`settle` is applied to each formula that holds inside Ω."""

    def __init__(
        self,
        problem: Problem,
        values: Mapping[str, float],
        settle: Callable[[Expression], Expression] = lambda formula: formula,
    ) -> None:
        self._problem, self._values, self._settle = problem, values, settle
        self._dimension = dimension = problem.dimension
        self._variables = COORDINATES[:dimension] + NORMALS[:dimension]
        exact = {derivative(dimension): problem.data["exact"]} if "exact" in problem.data else {}
        self._slopes = {o: self.field(settle(f)) for o, f in (problem.slopes | exact).items()}

    def variables(self, points: Array) -> dict[str, Any]:
        given = {name: np.float64(value) for name, value in self._values.items()}
        return given | dict(zip(self._variables, points, strict=False))

    def field(self, *terms: Expression, sign: float = 1.0) -> Field:
        def field(points: Array) -> Array:
            variables = self.variables(points)
            return np.asarray(np.zeros(points.shape[1]) + sign * sum(t(variables) for t in terms))

        if any(name in self._variables for term in terms for name in term.names):
            return field
        constant = field(np.empty((0, 1)))
        return lambda points: constant.repeat(points.shape[1])

    def wall_field(self, formula: Expression) -> Field:
        """A point of the wall x = 1 meets x >= 1, though it is placed a rounding error inside."""
        if all(step[0] not in COMPARISONS for step in formula.steps):
            return self.field(formula)

        def field(located: Array) -> Array:
            points, normals, reach = located.reshape(3, self._dimension, -1)
            pairs = np.stack([[*points, *normals], [*(points + reach), *normals]], axis=1)
            return np.asarray(on_wall(formula, self.variables(pairs)) + np.zeros(located.shape[1]))

        return field

    def equation(
        self, media: list[Medium], which: Callable[[Array], Array] | None = None
    ) -> Equation:
        """`which` numbers the medium of each point, if there are several."""
        operators = [self._operator(medium) for medium in media]
        sources = [self._source(*pair) for pair in zip(media, operators, strict=True)]
        operator, source, zero = operators[0], sources[0], self.field(ZERO)
        if which:
            operator = {
                orders: _selected([terms.get(orders, zero) for terms in operators], which)
                for orders in dict.fromkeys(orders for terms in operators for orders in terms)
            }
            source = _selected(sources, which)
        data, exact = self._problem.data, self._slopes.get(derivative(self._dimension))
        conducts = "conductivity" in data
        matrix = operator if conducts else None
        # With neither, every part has a condition of its own, and this one is never used.
        fallback = {"type": "dirichlet"} if exact else {"type": "dirichlet", "value": ZERO}
        on_edge = [data.get("boundary"), data.get("conditions"), self._settled(data.get("exact"))]
        return Equation(
            *(operator, source, self._condition(data.get("boundary", fallback), matrix)),
            {part: self._condition(c, matrix) for part, c in data.get("conditions", {}).items()},
            exact,
            self.enclosure(self._interior_terms(media)),
            self.enclosure(Terms(formulas_in(on_edge), COORDINATES + NORMALS)),
            conducts,
        )

    def _settled(self, nested: Any) -> list[Expression]:
        return [self._settle(formula) for formula in formulas_in(nested)]

    def _interior_terms(self, media: list[Medium]) -> Terms:
        matrices = [self._matrix(medium) for medium in media]
        others = [[m.get(key) for key in ("velocity", "reaction", "source")] for m in media]
        # A residual acts through r/a, which peaks in the narrow core of a deep dip in a.
        resistances = [row[i].reciprocal() for a in matrices for i, row in enumerate(a)]
        settled = self._settled([others, self._problem.data.get("exact")])
        return Terms(formulas_in([matrices, settled, resistances]), COORDINATES)

    def enclosure(self, terms: Terms) -> Enclosure | None:
        def enclose(low: Array, high: Array) -> tuple[Array, Array]:
            # A jump must not hide in the rounding between two boxes.
            margin = 1e-9 * (high - low)
            return terms.bounds(self.intervals(low - margin, high + margin))

        return enclose if terms else None

    def intervals(self, low: Array, high: Array) -> dict[str, Any]:
        fixed = {name: (np.float64(value),) * 2 for name, value in self._values.items()}
        return fixed | dict(zip(self._variables, zip(low, high, strict=True), strict=False))

    def _matrix(self, medium: Medium) -> list[list[Expression]]:
        def prepared(a: Expression) -> Expression:
            return self._settle(with_where(a, BREAKS) if "conductivity" in medium else a)

        return [[prepared(a) for a in row] for row in matrix_of(medium, self._dimension)]

    def _operator(self, medium: Medium) -> dict[Orders, Field]:
        dimension = self._dimension
        second: dict[Orders, list[Expression]] = {}
        for i, row in enumerate(self._matrix(medium)):
            for j, entry in enumerate(row):
                if i == j or entry != ZERO:
                    second.setdefault(derivative(dimension, i, j), []).append(entry)
        operator = {orders: self.field(*entries, sign=-1.0) for orders, entries in second.items()}
        for j, component in enumerate(medium.get("velocity", [ZERO] * dimension)):
            if terms := [
                b for b in self._settled([component, self._drift(medium, j)]) if b != ZERO
            ]:
                operator[derivative(dimension, j)] = self.field(*terms)
        if (reaction := self._settle(medium.get("reaction", ZERO))) != ZERO:
            operator[derivative(dimension)] = self.field(reaction)
        return operator

    def _drift(self, medium: Medium, j: int) -> list[Expression]:
        """−∇·(k∇u) = −Σ k_ij u_ij − Σ (∂k_ij/∂x_i) u_j."""
        gradients = self._problem.gradients
        column = [row[j] for row in matrix_of(medium, self._dimension)]
        slopes = [gradients[k][i] for i, k in enumerate(column) if k in gradients]
        return [slope.negated() for slope in self._settled(slopes) if slope != ZERO]

    def _source(self, medium: Medium, operator: dict[Orders, Field]) -> Field:
        def derived(points: Array) -> Array:
            terms = (a(points) * self._slopes[orders](points) for orders, a in operator.items())
            return np.asarray(sum(terms))

        return self.field(self._settle(medium["source"])) if "source" in medium else derived

    def _condition(
        self, condition: dict[str, Any], conducting: dict[Orders, Field] | None
    ) -> Condition:
        dimension, kind, zero = self._dimension, condition["type"], self.field(ZERO)
        given = self.wall_field(condition["value"]) if "value" in condition else None
        if kind == "floating":
            return Condition(zero, net_flux=float(condition["flux"](self._values)))
        if kind == "periodic":
            return Condition(zero, is_periodic=True)
        if kind == "dirichlet":
            return Condition(given or self._slopes[derivative(dimension)])
        alpha = self.wall_field(condition.get("alpha", ZERO))
        beta = self.wall_field(condition.get("beta", ONE))

        def derived_value(located: Array) -> Array:
            points, normals = located[:dimension], located[dimension : 2 * dimension]
            directions = conormals(conducting, points, normals) if conducting else normals
            flux = sum(
                direction * self._slopes[derivative(dimension, axis)](located)
                for axis, direction in enumerate(directions)
            )
            value = self._slopes[derivative(dimension)](located)
            return np.asarray(alpha(located) * value + beta(located) * flux)

        return Condition(given or derived_value, alpha, beta)


def matrix_of(medium: Medium, dimension: int) -> list[list[Expression]]:
    given = medium["conductivity" if "conductivity" in medium else "diffusion"]
    if isinstance(given, list):
        return given
    return [[given if i == j else ZERO for j in range(dimension)] for i in range(dimension)]


def _selected(fields: list[Field], which: Callable[[Array], Array]) -> Field:
    def field(points: Array) -> Array:
        return np.asarray(
            np.array([f(points) for f in fields])[which(points), range(points.shape[1])]
        )

    return field
