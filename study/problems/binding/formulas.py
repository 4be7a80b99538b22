"""A problem's formulas as functions of points, once its parameters have values."""

from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.failures import IllPosed
from study.numerics.core.rows import Orders, derivative
from study.numerics.pde.equation import Condition, Equation, PointSource, conormals
from study.numerics.pde.fields import (
    Blur,
    Bounded,
    Constant,
    Enclosure,
    Field,
    Knowledge,
    PointFunction,
    Rounding,
    combined,
)
from study.numerics.pde.revolution import AXIS
from study.problems.definitions.definition import COORDINATES, NORMALS, formulas_in
from study.problems.definitions.point_sources import POINT_SOURCES
from study.problems.definitions.problem import ONE, TIME_RATE, ZERO, ParsedProblem, media_of
from study.problems.definitions.time_and_modes import CAPACITY, INITIAL
from study.problems.expressions.branches import BREAKS, on_wall, with_where
from study.problems.expressions.intervals import Intermediates
from study.problems.expressions.rounding import rounding_of
from study.problems.expressions.tape import COMPARISONS, TIME, Expression

# The coefficients and the source within one material, or outside them all, by their keys.
Medium = dict[str, Any]


class Binding:
    """A problem with values for its parameters. `settle` is applied to each formula that holds
    inside Ω."""

    def __init__(
        self,
        problem: ParsedProblem,
        values: Mapping[str, float],
        settle: Callable[[Expression], Expression] = lambda formula: formula,
    ) -> None:
        self._problem, self._values, self._settle = problem, values, settle
        self._dimension = dimension = problem.dimension
        self._variables = COORDINATES[:dimension] + NORMALS[:dimension]
        exact = {derivative(dimension): problem.data["exact"]} if "exact" in problem.data else {}
        self._slopes = {o: self.field(settle(f)) for o, f in (problem.slopes | exact).items()}

    def variables(self, points: Array) -> dict[str, Any]:
        """The value of every name that a formula may use, at these points."""
        given = {name: np.float64(value) for name, value in self._values.items()}
        return given | dict(zip(self._variables, points, strict=False))

    def exact_jet(self, points: Array) -> dict[Orders, Array]:
        """The exact solution and its derivatives, as far as data must be derived from them."""
        return {orders: own(points) for orders, own in self._slopes.items()}

    def field(self, *terms: Expression, sign: float = 1.0) -> PointFunction:
        """The sum of the terms, times the sign, as a function of points."""

        def field(points: Array) -> Array:
            variables = self.variables(points)
            return np.asarray(np.zeros(points.shape[1]) + sign * sum(t(variables) for t in terms))

        if any(name in self._variables for term in terms for name in term.names):
            return field
        constant = field(np.empty((0, 1)))
        return lambda points: constant.repeat(points.shape[1])

    def wall_field(self, formula: Expression) -> PointFunction:
        """The formula as a function of points of ∂Ω. A point of the wall x = 1 meets x >= 1, though
        it is placed a rounding error inside."""
        if all(step[0] not in COMPARISONS for step in formula.steps):
            return self.field(formula)

        def field(located: Array) -> Array:
            points, normals, reach = located.reshape(3, self._dimension, -1)
            pairs = np.stack([[*points, *normals], [*(points + reach), *normals]], axis=1)
            return np.asarray(on_wall(formula, self.variables(pairs)) + np.zeros(located.shape[1]))

        return field

    def _rounding(
        self, formulas: list[Expression], which: Callable[[Array], Array] | None = None
    ) -> Rounding | None:
        """The rounding of a datum that has a formula for each medium, or just one."""
        if all(len(f.steps) == 1 and f.names.isdisjoint(self._variables) for f in formulas):
            return None

        def rounding(points: Array, blur: Blur) -> Array:
            errors = dict.fromkeys(COORDINATES, blur.position) | dict.fromkeys(NORMALS, blur.normal)
            variables, count = self.variables(points), points.shape[1]
            bounds = np.array(
                [rounding_of(f, variables, errors) + np.zeros(count) for f in formulas]
            )
            return np.asarray(bounds[which(points) if which else 0, range(count)])

        return rounding

    def equation(
        self, media: list[Medium], which: Callable[[Array], Array] | None = None
    ) -> Equation:
        """The equation in these media. `which` numbers the medium of each point, if there are
        several."""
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
        of_exact = self._known(self.settled(data.get("exact")))
        of_operator = self._known(self._operator_formulas(media), is_selected=bool(which))
        given = [self._settle(medium.get("source", ZERO)) for medium in media]
        of_source = self._known(given, is_selected=bool(which))
        if any("source" not in medium for medium in media):
            of_source = combined(of_source, of_operator, of_exact)
        coefficients = {orders: Field(own, of_operator) for orders, own in operator.items()}
        conducts = "conductivity" in data
        condition = partial(self._condition, coefficients if conducts else None, of_exact)
        # With neither, every part has a condition of its own, and this one is never used.
        fallback = {"type": "dirichlet"} if exact else {"type": "dirichlet", "value": ZERO}
        conditions = data.get("conditions", {})
        if self._problem.is_axisymmetric:
            conditions = conditions | {AXIS: axis_condition(self._problem, self._values)}
        return Equation(
            coefficients,
            Field(source, of_source, self._rounding(given, which)),
            condition(data.get("boundary", fallback)),
            {part: condition(own) for part, own in conditions.items()},
            Field(exact, of_exact) if exact else None,
            conducts,
            point_sources=tuple(map(self._point_source, data.get(POINT_SOURCES, ()))),
            is_axisymmetric=self._problem.is_axisymmetric,
            capacity=self._capacity(media, which) if self._problem.frame_axis else None,
        )

    def _capacity(self, media: list[Medium], which: Callable[[Array], Array] | None) -> Field:
        formulas = self.settled([medium.get(CAPACITY, ONE) for medium in media])
        each = list(map(self.field, formulas))
        known = self._known(formulas, is_selected=bool(which))
        return Field(_selected(each, which) if which else each[0], known)

    def initial(self) -> Field:
        """u at t = 0."""
        formula = self._settle(with_where(self._problem.data[INITIAL], BREAKS))
        at_start = Binding(self._problem, {**self._values, TIME: 0.0})
        return Field(at_start.field(formula), at_start._known([formula]))

    def _point_source(self, given: dict[str, Any]) -> PointSource:
        *point, strength = (float(f(self._values)) for f in (*given["at"], given["strength"]))
        if not np.isfinite([*point, strength]).all():
            raise IllPosed("the place or the strength of a point source is not finite")
        return PointSource(np.array(point), strength)

    def _known(self, formulas: list[Expression], is_selected: bool = False) -> Knowledge:
        """What is known of a field that is made of these formulas. One that `is_selected` takes
        another formula in each material."""
        if all(formula.names.isdisjoint(self._variables) for formula in formulas):
            return Bounded(()) if is_selected else Constant()
        enclosure = self.enclosure(Intermediates(formulas, COORDINATES + NORMALS))
        terms = [(own, self.field(own)) for own in dict.fromkeys(formulas) if own.functions]
        searches = (f.sampling(term) for own, term in terms for f in own.functions)
        return combined(Bounded((enclosure,) if enclosure else ()), *searches)

    def settled(self, nested: Any) -> list[Expression]:
        return [self._settle(formula) for formula in formulas_in(nested)]

    def _operator_formulas(self, media: list[Medium]) -> list[Expression]:
        matrices = [self.matrix(medium) for medium in media]
        others = self.settled([[m.get("velocity"), m.get("reaction")] for m in media])
        # A residual acts through r/a, which peaks in the narrow core of a deep dip in a.
        resistances = [row[i].reciprocal() for a in matrices for i, row in enumerate(a)]
        # The terms in 1/x vary, but hide no feature.
        radius = [Expression.named("x")] * self._problem.is_axisymmetric
        return list(formulas_in([matrices, others, resistances, radius]))

    def enclosure(self, terms: Intermediates) -> Enclosure | None:
        """The function that bounds these terms over boxes, or None if there are no terms."""

        def enclose(low: Array, high: Array) -> tuple[Array, Array]:
            # A jump must not hide in the rounding between two boxes.
            margin = 1e-9 * (high - low)
            return terms.bounds(self.intervals(low - margin, high + margin))

        return enclose if terms else None

    def intervals(self, low: Array, high: Array) -> dict[str, Any]:
        """The interval of every name that a formula may use, over the boxes from low to high."""
        fixed = {name: (np.float64(value),) * 2 for name, value in self._values.items()}
        return fixed | dict(zip(self._variables, zip(low, high, strict=True), strict=False))

    def matrix(self, medium: Medium) -> list[list[Expression]]:
        def prepared(a: Expression) -> Expression:
            return self._settle(with_where(a, BREAKS) if "conductivity" in medium else a)

        return [[prepared(a) for a in row] for row in matrix_of(medium, self._dimension)]

    def _operator(self, medium: Medium) -> dict[Orders, PointFunction]:
        dimension = self._dimension
        second: dict[Orders, list[Expression]] = {}
        for i, row in enumerate(self.matrix(medium)):
            for j, entry in enumerate(row):
                if i == j or entry != ZERO:
                    second.setdefault(derivative(dimension, i, j), []).append(entry)
        operator = {orders: self.field(*entries, sign=-1.0) for orders, entries in second.items()}
        for j, component in enumerate(medium.get("velocity", [ZERO] * dimension)):
            if terms := [b for b in self.settled([component, self._drift(medium, j)]) if b != ZERO]:
                operator[derivative(dimension, j)] = self.field(*terms)
        if (reaction := self._settle(medium.get("reaction", ZERO))) != ZERO:
            operator[derivative(dimension)] = self.field(reaction)
        return operator

    def _drift(self, medium: Medium, j: int) -> list[Expression]:
        """The terms that a varying conductivity adds to component j of the velocity: −∇·(k∇u) = −Σ
        k_ij u_ij − Σ (∂k_ij/∂x_i) u_j. In a body of revolution, the divergence has one more
        term, −Σ (k_xj/x) u_j."""
        gradients = self._problem.gradients
        column = [row[j] for row in matrix_of(medium, self._dimension)]
        slopes = [gradients[k][i] for i, k in enumerate(column) if k in gradients]
        slopes = self.settled(slopes)
        if self._problem.is_axisymmetric and (radial := self.matrix(medium)[0][j]) != ZERO:
            slopes.append(radial.over("x"))
        return [slope.negated() for slope in slopes if slope != ZERO]

    def _source(self, medium: Medium, operator: dict[Orders, PointFunction]) -> PointFunction:
        def derived(points: Array) -> Array:
            terms = (a(points) * self._slopes[orders](points) for orders, a in operator.items())
            if TIME_RATE not in self._slopes:
                return np.asarray(sum(terms))
            capacity = self._capacity([medium], None)(points)
            return np.asarray(sum(terms) + capacity * self._slopes[TIME_RATE](points))

        return self.field(self._settle(medium["source"])) if "source" in medium else derived

    def _condition(
        self, conducting: dict[Orders, Field] | None, of_exact: Knowledge, condition: dict[str, Any]
    ) -> Condition:
        """One boundary condition. `conducting` is the operator, if a condition is on its flux and
        not on ∂u/∂n."""
        dimension, kind = self._dimension, condition["type"]
        if kind in ("floating", "periodic"):
            flux = float(condition["flux"](self._values)) if kind == "floating" else None
            jump = Field(self.field(condition.get("jump", ZERO)), Constant())
            return Condition(jump, net_flux=flux, is_periodic=kind == "periodic")

        def bound(formula: Expression, rounding: Rounding | None = None) -> Field:
            return Field(self.wall_field(formula), self._known([formula]), rounding)

        given = None
        if "value" in condition:
            given = bound(condition["value"], self._rounding([condition["value"]]))
        if kind == "dirichlet":
            return Condition(given or Field(self._slopes[derivative(dimension)], of_exact))
        alpha, beta = bound(condition.get("alpha", ZERO)), bound(condition.get("beta", ONE))

        def derived_value(located: Array) -> Array:
            points, normals = located[:dimension], located[dimension : 2 * dimension]
            directions = conormals(conducting, points, normals) if conducting else normals
            flux = sum(
                direction * self._slopes[derivative(dimension, axis)](located)
                for axis, direction in enumerate(directions)
            )
            value = self._slopes[derivative(dimension)](located)
            return np.asarray(alpha(located) * value + beta(located) * flux)

        of_derived = combined(of_exact, alpha.known, beta.known)
        return Condition(given or Field(derived_value, of_derived), alpha, beta)


def axis_condition(problem: ParsedProblem, values: Mapping[str, float]) -> dict[str, Any]:
    """What a solution does on the axis. It is level there, unless the reaction grows like 1/x², as
    that of a swirl or a vector potential does. Then it is zero."""
    near = {**values, "x": 1e-100, "y": np.array([-0.37, 1e-3, 41.0])}
    reactions = (medium.get("reaction", ZERO)(near) for medium in media_of(problem.data))
    is_zero = any((reaction > 1e150).any() for reaction in reactions)
    return {"type": "dirichlet" if is_zero else "neumann", "value": ZERO}


def matrix_of(medium: Medium, dimension: int) -> list[list[Expression]]:
    """The medium's conductivity or diffusion as a full matrix of formulas."""
    given = medium["conductivity" if "conductivity" in medium else "diffusion"]
    if isinstance(given, list):
        return given
    return [[given if i == j else ZERO for j in range(dimension)] for i in range(dimension)]


def _selected(fields: list[PointFunction], which: Callable[[Array], Array]) -> PointFunction:
    def field(points: Array) -> Array:
        values = np.array([f(points) for f in fields])
        return np.asarray(values[which(points), np.arange(points.shape[1])])

    return field
