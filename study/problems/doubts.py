"""Warnings about a problem that can be solved, but is probably not what its author means."""

from collections.abc import Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from study.errors import InputError
from study.numerics.core.arrays import Array, describe_point
from study.numerics.core.failures import CellFailure
from study.numerics.core.memory import remembered
from study.numerics.core.rows import Rows
from study.numerics.geometry.partitions.slits import has_inner_walls
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.regions.region import Region
from study.numerics.pde.equation import Equation, first_order, first_order_size
from study.numerics.pde.features import interior_features
from study.numerics.pde.fields import PointFunction
from study.problems.binding.equations import equation_of
from study.problems.case import Case
from study.problems.definitions.problem import RESOLUTION, ParsedProblem, needed_slopes

# The points across the sample on which the data are compared, by dimension.
_POINTS_ACROSS = {1: 101, 2: 24, 3: 8}
# `exact` fits the source and the boundary data if it misses them by less than these shares of their
# terms. A boundary is only known to rounding, which a root in `exact` magnifies.
_SOURCE_FIT, _BOUNDARY_FIT = 1e-8, 1e-6
# The widths of step that are looked for in a diffusion, and in `exact`, as shares of the domain's
# size.
_INTERFACE_WIDTHS, _JUMP_WIDTH = (1e-7, 1e-5, 1e-4, 1e-3, 3e-3), 1e-6

_SPOILT = "error_max and error_l2 will measure that, not the method."
_ROUGH = (
    "exact has a {what} at {place}, inside the domain, so it solves the equation only on either "
    f"side. {_SPOILT}"
)
_INTERFACE = (
    "diffusion jumps at {place}. The equation is −aΔu = f, which keeps the slope of u continuous "
    "there. Two materials in contact obey the divergence form −∇·(a∇u) = f, which keeps the flux "
    "a ∂u/∂n continuous, and have another solution. For that, write conductivity for diffusion."
)


_SAMPLED = (
    "A Python function has no bounds, so it was searched for narrow features at a resolution of "
    "{resolution:g}. The estimate may miss one that is narrower. Give the problem a resolution to "
    "choose another, or write the function as a formula."
)
_HOLLOW = (
    "This section has a hole or an inner crack, and torsion has u = 0 there too. That is the flow "
    "in a duct or the sag of a membrane, but not the twist of a bar, so 4∫u is not the torsion "
    "constant: for a thin tube it is far too small. The problem torsion-constant gives that."
)


def doubts(case: Case) -> dict[str, str]:
    """A sentence or two for each key of the problem that looks wrong."""
    if case.lacks_fields:
        return {}
    try:
        with np.errstate(all="ignore"):
            checks = (
                _misfits,
                _roughness_of_exact,
                _steps_in_diffusion,
                _hollow_torsion,
                _blind_spots,
            )
            return dict(doubt for check in checks for doubt in check(case))
    except CellFailure:
        # Data that is not finite is the solve's to report.
        return {}


def _blind_spots(case: Case) -> Iterator[tuple[str, str]]:
    if (resolution := case.resolution) and RESOLUTION not in case.problem.data:
        yield RESOLUTION, _SAMPLED.format(resolution=resolution)


def _hollow_torsion(case: Case) -> Iterator[tuple[str, str]]:
    region, problem = case.region, case.problem
    is_plain_torsion = problem.name == "torsion" and "conditions" not in problem.data
    if is_plain_torsion and isinstance(region, Planar) and has_inner_walls(region):
        yield "domain", _HOLLOW


@remembered
def _derived_from_exact(problem: ParsedProblem) -> ParsedProblem | None:
    """The problem without the source and the boundary values that it gives."""

    def bare(condition: dict[str, object]) -> dict[str, object]:
        return {key: value for key, value in condition.items() if key != "value"}

    data = {key: value for key, value in problem.data.items() if key != "source"}
    if "boundary" in data:
        data["boundary"] = bare(data["boundary"])
    if "conditions" in data:
        data["conditions"] = {part: bare(given) for part, given in data["conditions"].items()}
    if "exact" not in data or data == problem.data:
        return None
    try:
        return replace(problem, data=data, slopes=needed_slopes(data, problem.dimension, ""))
    except InputError:
        return None


def _misfits(case: Case) -> Iterator[tuple[str, str]]:
    if case.problem.is_nonlinear or not (bare := _derived_from_exact(case.problem)):
        return
    equations, region = (case.equation, equation_of(bare, case.constants, case.region)), case.region
    across = _POINTS_ACROSS[region.dimension]
    points, wall = region.interior_points(across), region.boundary_points(across)
    assert case.equation.exact
    size = np.nanmax(abs(case.equation.exact(points)))
    given, derived = (equation.interior_rows(points) for equation in equations)
    if (worst := _worst_misfit(given, derived, size, region, _SOURCE_FIT)) is not None:
        flipped = np.allclose(given.target, -derived.target, 0, 1e-6 * abs(given.target).max())
        hint = " The sign is the opposite: the equation is −Δu = f, not Δu = f." * flipped
        yield (
            "source",
            f"exact does not fit source: {_versus(given, derived, worst)}.{hint} {_SPOILT}",
        )
    given, derived = (equation.boundary_rows(region, wall) for equation in equations)
    if (worst := _worst_misfit(given, derived, size, region, _BOUNDARY_FIT)) is not None:
        part, found = region.parts[wall.parts[worst]][0], _versus(given, derived, worst)
        hint = " ∂u/∂n is along the outward normal." * bool(first_order_size(given)[worst])
        yield (
            "boundary",
            f'exact does not fit the boundary data on "{part}": {found}.{hint} {_SPOILT}',
        )


def _worst_misfit(
    given: Rows, derived: Rows, size: float, region: Region, tolerance: float
) -> int | None:
    # A harmonic function's source is zero, so the terms that cancel in it set the scale.
    terms = sum(abs(w).max() * size / region.size ** sum(o) for o, w in given.terms.items())
    misfit = abs(given.target - derived.target)
    scale = max(terms, abs(given.target).max())
    return int(misfit.argmax()) if misfit.max() > tolerance * scale else None


def _versus(given: Rows, derived: Rows, index: int) -> str:
    ours, theirs = derived.target[index], given.target[index]
    digits = 4 if f"{ours:.3g}" != f"{theirs:.3g}" else 10
    place = describe_point(given.points[:, index])
    return f"at {place} it needs {ours + 0:.{digits}g}, and {theirs + 0:.{digits}g} is given"


def _step(
    field: PointFunction, equation: Equation, region: Region, axis: int, width: float
) -> tuple[Array, float] | None:
    """The point of Ω where `field` changes most within `width` along `axis` and then hardly any
    more, and that change."""
    points, _ = interior_features(equation, region)
    if not points.size:
        return None
    shift = width * region.size * np.eye(region.dimension)[:, [axis]]
    near, *far = (field(points + n * shift) - field(points - n * shift) for n in (1, 2, 4, 16))
    steady = np.flatnonzero(abs(far - near).max(axis=0) < 0.05 * abs(near))
    for n in (-17, 17):
        steady = steady[region.strictly_contains(points[:, steady] + n * shift)]
    if not len(steady):
        return None
    largest = steady[abs(near[steady]).argmax()]
    return points[:, largest], float(abs(near[largest]))


def _slope(field: PointFunction, shift: Array, points: Array) -> Array:
    return np.asarray((field(points + shift) - field(points - shift)) / (2 * shift.sum()))


def _roughness_of_exact(case: Case) -> Iterator[tuple[str, str]]:
    equation, region = case.equation, case.region
    if equation.interfaces or region.slits:
        return
    if not (exact := equation.exact) or not interior_features(equation, region)[0].size:
        return
    size = np.nanmax(abs(exact(region.interior_points(_POINTS_ACROSS[region.dimension]))))
    for axis in range(region.dimension):
        shift = _JUMP_WIDTH / 4 * region.size * np.eye(region.dimension)[:, [axis]]
        for what, field, least in (
            ("jump", exact, 1e-4 * size),
            ("kink", partial(_slope, exact, shift), 1e-4 * size / region.size),
        ):
            if (found := _step(field, equation, region, axis, _JUMP_WIDTH)) and found[1] > least:
                yield "exact", _ROUGH.format(what=what, place=describe_point(found[0]))
                return


def _steps_in_diffusion(case: Case) -> Iterator[tuple[str, str]]:
    equation, region = case.equation, case.region
    if equation.conducts or not (points := interior_features(equation, region)[0]).size:
        return
    speeds = abs(first_order(equation.interior_rows(points))).max(axis=1)
    for orders, coefficient in equation.operator.items():
        for axis in np.flatnonzero(orders) if sum(orders) == 2 else []:
            for width in _INTERFACE_WIDTHS:
                if not (found := _step(coefficient, equation, region, int(axis), width)):
                    continue
                point, change = found
                # A velocity as steep as the step is the −∇a that makes it an interface.
                bare = speeds[axis] < change / (4 * width * region.size)
                if bare and change > 0.01 * abs(coefficient(point[:, None])[0]):
                    yield "diffusion", _INTERFACE.format(place=describe_point(point))
                    return
                break
