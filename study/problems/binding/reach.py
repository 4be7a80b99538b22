"""Whether the data in a problem's formulas reach as far as they are needed.

A function of data is not refused beyond its ends as it is evaluated, since a method may have nodes
outside Ω. So each formula is checked beforehand, on the walls and inside wherever it holds.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array, as_points, describe_point, tensor_grid
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.regions.region import Region
from study.numerics.pde.features import narrow_spots
from study.problems.binding.formulas import Binding
from study.problems.binding.materials import Materials
from study.problems.definitions.definition import (
    COORDINATES,
    NORMALS,
    evaluate_pairs,
    formulas_in,
    functions_in,
)
from study.problems.definitions.domain import ParsedDomain
from study.problems.definitions.outputs import READINGS, Output
from study.problems.definitions.problem import ParsedProblem, media_of
from study.problems.expressions.branches import steps_used
from study.problems.expressions.intervals import Intermediates
from study.problems.expressions.tape import FLOATS, TIME, Expression, inputs, is_given

# The points across a domain, and along a side of it, by dimension.
_POINTS_ACROSS = {1: 2000, 2: 100, 3: 16}
# The points along a curve's parameter, or along each leg of a line.
_POINTS_ALONG = 2001


def require_reach(nested: Any, variables: Mapping[str, Any], is_solved: bool = False) -> None:
    """Raise IllPosed if these formulas need data beyond their ends. A variable that is left out is
    not known yet, and what rests on it is not checked. If the problem `is_solved`, u is among
    them."""
    for formula in (own for own in formulas_in(nested) if own.functions):
        given = {name: np.asarray(variables.get(name, np.nan)) for name in formula.names}
        with np.errstate(all="ignore"):
            values = formula.trace(FLOATS, given)
        used = steps_used(formula, values, range(len(values)), for_conditions=True)
        for step, is_used in zip(formula.steps, used, strict=True):
            if is_given(step):
                arguments = [values[i] for i in inputs(step)]
                culprit = "The solution" if is_solved else "The domain or a parameter"
                _require_call(step[0], arguments, is_used, variables, culprit)


def _require_call(
    function: Any, arguments: list[Any], is_used: Any, variables: Mapping[str, Any], culprit: str
) -> None:
    if not np.any(beyond := function.beyond(*arguments) & is_used):
        return
    point = [variables[name] for name in COORDINATES if name in variables and np.ndim(beyond)]
    beyond, *columns = (np.ravel(own) for own in np.broadcast_arrays(beyond, *arguments, *point))
    # The point that is farthest out says how far the data must reach.
    rows = np.array(columns)[:, beyond]
    within = rows[: len(arguments)] - np.mean(np.array(columns)[: len(arguments)], 1, keepdims=True)
    worst = rows[:, np.nan_to_num(abs(within)).max(axis=0).argmax()]
    place = f", at the point {describe_point(worst[len(arguments) :])}" * (len(point) > 1)
    raise IllPosed(
        f"{function.refusal(*worst[: len(arguments)])}{place}. {culprit} reaches "
        "beyond the data: extend them, or hold the argument within them by min and max"
    )


def require_reach_of_shape(domain: ParsedDomain, values: Mapping[str, float]) -> None:
    for shape in (own.shape for own in (domain, *domain.members) if functions_in(own.shape)):
        variables: dict[str, Any] = dict(values)
        if "implicit" in shape:
            sides = evaluate_pairs(shape["box"], values)
            grid = tensor_grid([np.linspace(low, high, _POINTS_ACROSS[2]) for low, high in sides])
            variables |= zip(COORDINATES, grid, strict=False)
        elif "polar" in shape or "curve" in shape:
            variables["t"] = np.linspace(0, 2 * np.pi, _POINTS_ALONG)
        require_reach(shape, variables)


def require_reach_of_problem(
    problem: ParsedProblem, values: Mapping[str, float], region: Region
) -> None:
    data, outputs = problem.data, problem.outputs.values()
    if all(function.is_sampled for function in problem.functions):
        return
    binding, materials = Binding(problem, values), Materials(problem.materials, values)
    wall = region.boundary_points(_POINTS_ACROSS[region.dimension])
    points = np.hstack([_spread(own) for own in (region, *materials.regions)])
    arguments = _excesses(formulas_in(media_of(data)))
    known_names = {*values, *COORDINATES}
    terms = Intermediates([own for own in arguments if own.names <= known_names], COORDINATES)
    if enclosure := binding.enclosure(terms):
        points = np.hstack([points, narrow_spots(enclosure, region)[0]])
    points = points[:, region.strictly_contains(points)]
    media = materials.at(points)
    for number, medium in enumerate(media_of(data)):
        require_reach(medium, binding.variables(points[:, media == number]))
    require_reach([data.get("exact"), data.get("point_sources")], binding.variables(points))
    require_reach(data.get("initial"), binding.variables(points) | {TIME: 0.0})
    conditions = data.get("conditions", {})
    names = [next((name for name in own if name in conditions), "") for own in region.parts]
    for name, condition in (conditions | {"": data.get("boundary")}).items():
        own = wall.take(np.array(names)[wall.parts] == name)
        require_reach(condition, binding.variables(own.located))
    for output in outputs:
        where = points[:, np.isin(media, [1 + materials.names.index(m) for m in output.materials])]
        where = _places_of(output, values, region, where if output.materials else points)
        known = {k: v for k, v in binding.variables(where).items() if k not in READINGS + NORMALS}
        require_reach(output.formulas, known)


def _spread(region: Region) -> Array:
    """Points all over the region, up to a hair from its walls and its farthest points."""
    count = _POINTS_ACROSS[region.dimension]
    wall = region.boundary_points(count)
    found = [region.interior_points(count), wall.points - 1e-9 * region.size * wall.normals]
    found.append(tensor_grid(list(region.bounds + 1e-9 * region.sides[:, None] * [1, -1])))
    if isinstance(region, Planar):
        # A loop's polyline has its corners, and every point where x or y turns.
        outline = np.concatenate([loop.polyline for loop in region.loops])
        around = 1e-8 * region.size * np.exp(2j * np.pi * np.arange(16) / 16)
        found.append(as_points((outline[:, None] + around).ravel()))
    return np.hstack(found)


def _excesses(formulas: Any) -> list[Expression]:
    """The arguments of the formulas' functions, whose narrow peaks may pass the data's ends."""
    return [
        Expression(formula.steps[: argument + 1])
        for formula in formulas
        for step in filter(is_given, formula.steps)
        for argument in inputs(step)
    ]


def _places_of(output: Output, values: Mapping[str, float], region: Region, inside: Array) -> Array:
    """Points at which an output's formula is read."""
    if output.parts:
        wall = region.boundary_points(_POINTS_ACROSS[region.dimension])
        wanted = np.array([not set(names).isdisjoint(output.parts) for names in region.parts])
        return np.asarray(wall.points[:, wanted[wall.parts]])
    if not (output.point or output.line):
        return inside
    ends = evaluate_pairs(list(map(list, output.line or [output.point] * 2)), values)
    points = np.linspace(ends[:-1], ends[1:], _POINTS_ALONG).reshape(-1, region.dimension).T
    points = points[:, np.isfinite(points).all(axis=0)]
    return np.asarray(points[:, region.contains(points)])
