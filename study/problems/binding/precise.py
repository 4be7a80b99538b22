"""A problem's and a domain's formulas in the working precision of python-flint."""

from collections.abc import Iterator, Mapping
from functools import partial
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.geometry.regions.region import Region
from study.numerics.one_box.precise.numbers import decimal, decimals, doubled_bits, midpoints
from study.numerics.one_box.precise.solving import Formulas
from study.numerics.one_box.precise.walls import Contour, Curve, Sides, Wall, circle_through
from study.numerics.pde.fields import PointFunction
from study.problems.binding.formulas import Binding
from study.problems.binding.materials import Materials
from study.problems.binding.regions import region_of
from study.problems.definitions.definition import evaluate_pairs
from study.problems.definitions.domain import ParsedDomain
from study.problems.definitions.problem import ParsedProblem, media_of
from study.problems.expressions.balls import BALL_ARRAYS
from study.problems.expressions.branches import without_conditions
from study.problems.expressions.tape import Expression


def formulas_of(
    problem: ParsedProblem, domain: ParsedDomain, values: Mapping[str, float]
) -> Formulas:
    """The equation, the walls and the box of a case, in the precision that is set."""
    materials = Materials(problem.materials, values)

    def medium(points: Array) -> Array:
        return materials.at(points.astype(float))

    binding = _PreciseBinding(problem, values)
    equation = binding.equation(media_of(problem.data), medium if problem.materials else None)
    box = domain.shape["box"] if domain.is_box else problem.data.get("box")
    outlines = dict.fromkeys([domain, *domain.members]) if domain.dimension == 2 else ()
    reach = _reach(region_of(domain, values)) if domain.is_combined else np.inf
    walls = [wall for outline in outlines for wall in _walls(outline, values, reach)]
    return Formulas(equation, walls, box and _pairs(box, values))


def _reach(region: Region) -> float:
    """A bound on the coordinates of the region's walls, with room to spare."""
    return float(abs(region.bounds).max() + region.size)


def _evaluated(formula: Expression, values: Mapping[str, float], **arrays: Array) -> Any:
    """The formula's value as balls. The extra bits are for what cancels in a formula, or within a
    special function."""
    with doubled_bits():
        variables = {name: decimal(value) for name, value in values.items()} | arrays
        return midpoints(formula.fold(BALL_ARRAYS, variables))


class _PreciseBinding(Binding):
    """A binding whose functions take and give balls. Float64 decides each `where`, so that a point
    takes one branch in every precision."""

    def __init__(self, problem: ParsedProblem, values: Mapping[str, float]) -> None:
        self._rounded = Binding(problem, values)
        super().__init__(problem, values)

    def field(self, *terms: Expression, sign: float = 1.0) -> PointFunction:
        fields = [self._branching(term, self._rounded.field) for term in terms]
        return lambda points: np.asarray(sign * sum(field(points) for field in fields))

    def wall_field(self, formula: Expression) -> PointFunction:
        return self._branching(formula, self._rounded.wall_field)

    def _branching(self, formula: Expression, in_floats: Any) -> PointFunction:
        steps = [index for index, step in enumerate(formula.steps) if step[0] == "where"]
        plain, conditions = without_conditions(formula, steps)

        def field(points: Array) -> Array:
            holds = {n: in_floats(c)(points.astype(float)) > 0 for n, c in conditions.items()}
            located = dict(zip(self._variables, points, strict=False))
            found = _evaluated(plain, self._values, **located, **holds)
            return np.array(np.broadcast_to(np.asarray(found, object), points.shape[1:]))

        return field


def _pairs(pairs: list[list[Expression]], values: Mapping[str, float]) -> Array:
    return np.array([[_evaluated(entry, values) for entry in pair] for pair in pairs], object)


def _at(formula: Expression, values: Mapping[str, float], **arrays: Array) -> Array:
    """The formula's value in the arrays' kind of number, floats or balls."""
    like = next(iter(arrays.values()))
    own = {name: value for name, value in values.items() if name not in arrays}
    found = _evaluated(formula, own, **arrays) if like.dtype == object else formula(own | arrays)
    return np.asarray(found + np.zeros(like.shape, int))


def _trace(shape: dict[str, Any], values: Mapping[str, float], t: Array) -> Array:
    centre = [_at(entry, values, unused=t) for entry in shape.get("center", [])] or 0
    if "polar" in shape:
        return np.asarray(_at(shape["polar"], values, t=t) * [np.cos(t), np.sin(t)] + centre)
    return np.asarray(np.array([_at(shape["curve"][axis], values, t=t) for axis in "xy"]) + centre)


def _walls(domain: ParsedDomain, values: Mapping[str, float], reach: float) -> Iterator[Wall]:
    """The walls of an outline. A drawing or a spline has none, since its curves are made in
    float64. A box is cut back to the `reach`, or points would not be found on its long sides."""
    shape = domain.shape
    if "polar" in shape or "curve" in shape:
        yield Curve(partial(_trace, shape, values))
    elif "box" in shape:
        rounded = evaluate_pairs(shape["box"], values)
        far = decimals(rounded.clip(-reach, reach))
        ends = np.where(abs(rounded) > reach, far, _pairs(shape["box"], values))
        (left, right), (bottom, top) = ends
        corners = np.array([[left, right, right, left], [bottom, bottom, top, top]])
        yield Sides(corners, np.roll(corners, -1, axis=1))
        if "implicit" in shape:
            size = float(np.ptp(rounded, axis=1).max())
            yield Contour(lambda p: _at(shape["implicit"], values, x=p[0], y=p[1]), size)
    elif domain.has_shape and not domain.drawing and "smooth" not in shape:
        is_typed = "polygon" in shape
        starts = (_pairs(shape["polygon"], values) if is_typed else decimals(shape["points"])).T
        ends = np.roll(starts, -1, axis=1)
        yield Sides(starts, ends)
        for side, point in shape.get("arcs", {}).items():
            index = int(side.removeprefix("side")) - 1
            yield circle_through(starts[:, index], _pairs([point], values)[0], ends[:, index])
