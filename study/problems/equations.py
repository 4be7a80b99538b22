"""From a problem's definition and parameter values to the functions that a method needs."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from study.numerics.arrays import Array
from study.numerics.equation import Condition, Enclosure, Equation, Field
from study.numerics.memory import remembered
from study.numerics.rows import Orders, derivative
from study.problems.definition import COORDINATES, NORMALS, formulas_in, names_in
from study.problems.expressions.intervals import Terms
from study.problems.expressions.tape import Expression
from study.problems.problem import ZERO, Problem


def equation_of(problem: Problem, values: Mapping[str, float]) -> Equation:
    return _equation(problem, tuple((name, values[name]) for name in _parameters_used(problem)))


@remembered
def _parameters_used(problem: Problem) -> list[str]:
    return sorted(names_in(problem.data) - {*COORDINATES, *NORMALS})


@remembered
def _terms(problem: Problem) -> tuple[Terms, Terms]:
    """Of the formulas that apply in Ω, and of those that apply on ∂Ω."""
    inside = ("diffusion", "velocity", "reaction", "source", "exact")
    # A residual acts through r/a, which peaks in the narrow core of a deep dip in a.
    resistances = [a.reciprocal() for a in formulas_in(_diagonal(problem.data["diffusion"]))]
    return (
        Terms(formulas_in([*map(problem.data.get, inside), resistances]), COORDINATES),
        Terms(
            formulas_in([problem.data.get(key) for key in ("boundary", "conditions", "exact")]),
            COORDINATES + NORMALS,
        ),
    )


def _diagonal(diffusion: Any) -> Any:
    return [row[i] for i, row in enumerate(diffusion)] if isinstance(diffusion, list) else diffusion


@remembered
def _equation(problem: Problem, values: tuple[tuple[str, float], ...]) -> Equation:
    return _Binding(problem, dict(values)).equation()


class _Binding:
    def __init__(self, problem: Problem, values: dict[str, float]) -> None:
        self._data, self._dimension, self._values = problem.data, problem.dimension, values
        self._variables = COORDINATES[: problem.dimension] + NORMALS[: problem.dimension]
        self._terms = _terms(problem)
        self._slopes = {orders: self._field(slope) for orders, slope in problem.slopes.items()}
        if "exact" in self._data:
            self._slopes[derivative(self._dimension)] = self._field(self._data["exact"])

    def _field(self, *terms: Expression, sign: float = 1.0) -> Field:
        def field(points: Array) -> Array:
            variables = {**self._values, **dict(zip(self._variables, points, strict=False))}
            return np.asarray(np.zeros(points.shape[1]) + sign * sum(t(variables) for t in terms))

        return field

    def equation(self) -> Equation:
        operator = self._operator()

        def derived_source(points: Array) -> Array:
            terms = (a(points) * self._slopes[orders](points) for orders, a in operator.items())
            return np.asarray(sum(terms))

        data, exact = self._data, self._slopes.get(derivative(self._dimension))
        source = self._field(data["source"]) if "source" in data else derived_source
        # With neither, every part has a condition of its own, and this one is never used.
        fallback = {"type": "dirichlet"} if exact else {"type": "dirichlet", "value": ZERO}
        boundary = self._condition(data.get("boundary", fallback))
        conditions = {part: self._condition(c) for part, c in data.get("conditions", {}).items()}
        inside, edge = (self._enclosure(terms) for terms in self._terms)
        return Equation(operator, source, boundary, conditions, exact, inside, edge)

    def _enclosure(self, terms: Terms) -> Enclosure | None:
        def enclose(low: Array, high: Array) -> tuple[Array, Array]:
            fixed = {name: (np.float64(value),) * 2 for name, value in self._values.items()}
            ranges = zip(self._variables, zip(low, high, strict=True), strict=False)
            return terms.bounds(fixed | dict(ranges))

        return enclose if terms else None

    def _operator(self) -> dict[Orders, Field]:
        dimension, diffusion = self._dimension, self._data["diffusion"]
        second: dict[Orders, list[Expression]] = {}
        for i in range(dimension):
            for j in range(dimension):
                if isinstance(diffusion, list):
                    entry = diffusion[i][j]
                else:
                    entry = diffusion if i == j else ZERO
                if i == j or entry != ZERO:
                    second.setdefault(derivative(dimension, i, j), []).append(entry)
        operator = {orders: self._field(*entries, sign=-1.0) for orders, entries in second.items()}
        for axis, component in enumerate(self._data.get("velocity", [])):
            if component != ZERO:
                operator[derivative(dimension, axis)] = self._field(component)
        if "reaction" in self._data:
            operator[derivative(dimension)] = self._field(self._data["reaction"])
        return operator

    def _condition(self, condition: dict[str, Any]) -> Condition:
        dimension = self._dimension
        if condition["type"] == "dirichlet":
            if "value" in condition:
                return Condition(self._field(condition["value"]))
            return Condition(self._slopes[derivative(dimension)])
        alpha = self._field(condition.get("alpha", ZERO))
        beta = self._field(condition.get("beta", Expression.number(1)))

        def derived_value(located: Array) -> Array:
            flux = sum(
                located[dimension + axis] * self._slopes[derivative(dimension, axis)](located)
                for axis in range(dimension)
            )
            value = self._slopes[derivative(dimension)](located)
            return np.asarray(alpha(located) * value + beta(located) * flux)

        given = "value" in condition
        return Condition(self._field(condition["value"]) if given else derived_value, alpha, beta)
