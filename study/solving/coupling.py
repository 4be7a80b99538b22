"""Solving a problem that reads the solutions of others, and what their errors do to it.

Each field w is solved first, more accurately than the problem must be. The problem is then solved
a second time on the same patches, with w moved by its estimated error. The two solves share their
own error, so their difference is what w's error causes, in u and in every output.

The move has two parts. One is smooth and of one sign, which is the kind of error that reaches
farthest. The other has the shape of the difference to a coarser solve, which has an error's slopes.
"""

import math
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from study.numerics.core.arrays import Array, as_points
from study.numerics.core.failures import CellFailure, IllPosed
from study.numerics.core.function import Function
from study.numerics.core.rows import Rows
from study.numerics.drivers.iterate import Iterate
from study.numerics.geometry.regions.region import Region
from study.numerics.methods.method import Goal, Measured
from study.numerics.methods.one_box_view import spread_over
from study.numerics.outputs.evaluation import jet_of
from study.numerics.patches.linear.piecewise import Piecewise, mesh_of
from study.problems.case import Case
from study.problems.functions.solved_fields import SolvedField
from study.solving.solution import Solution

# The fields may take this share of the tolerance.
_FIELDS_SHARE = 0.25
# They are first solved to the tolerance over the first factor. If that is not enough, they are
# solved again, each time better by the second.
_FIRST_MARGIN, _TIGHTENING = 30, 100
_FINEST_TOLERANCE = 1e-13
# The error of a field's slopes may be this many times what the coarser solve suggests.
_SLOPE_SAFETY = 3
# Two solutions are compared at about this many points across the domain.
_POINTS_ACROSS = 24

# From a case that has its fields, and a goal: one solve by the method in question.
PlainSolver = Callable[[Case, Goal], Measured]
# From a case and a goal: its solution, and a coarser one if there is any.
FieldSolver = Callable[[Case, Goal], tuple[Solution, Function | None]]


class Coupled(NamedTuple):
    """The `case` has its fields. The `measures` include their errors."""

    case: Case
    function: Function
    measures: dict[str, Any]


@dataclass(frozen=True, eq=False)
class _Moved:
    """Σ weight·function over the `terms`, plus e·(3 + sin(k·(x − x₀)))/2 for the `error` e. The
    sine keeps a symmetry of the problem from cancelling the move."""

    terms: list[tuple[float, Function]]
    error: float
    region: Region

    @property
    def rounding(self) -> Array:
        return self.terms[0][1].rounding

    def apply(self, rows: Rows) -> tuple[Array, Array]:
        found = sum(weight * np.array(function.apply(rows)) for weight, function in self.terms)
        waves = np.array([2.9, 1.7, 2.3])[: self.region.dimension] / self.region.sides
        phase = waves @ (rows.points - self.region.bounds[:, :1]) - 1

        def smooth(orders: tuple[int, ...]) -> Array:
            wave = np.prod(waves**orders) * np.sin(phase + sum(orders) * np.pi / 2)
            return np.asarray(self.error * (3 * (not any(orders)) + wave) / 2)

        applied = sum(weight * smooth(orders) for orders, weight in rows.terms.items())
        values = smooth((0,) * self.region.dimension)
        return np.asarray(found)[0] + applied, np.asarray(found)[1] + values


def solve_case(
    case: Case, goal: Goal, solve_plain: PlainSolver, solve_field: FieldSolver, adapts: bool
) -> Coupled:
    """One solve of any case, after those of its fields. If the method `adapts`, the whole error is
    to meet the goal. Otherwise the fields need only be about as good as the solve is."""
    if not case.lacks_fields:
        return Coupled(case, *solve_plain(case, goal))
    begun = time.monotonic()
    # Each field takes two solves of its own, and one more of the problem.
    each = goal._replace(seconds=goal.seconds / (1 + 3 * len(case.field_cases)))
    tolerance = max(goal.tolerance / _FIRST_MARGIN, _FINEST_TOLERANCE)

    def solve(own: Case, aim: Goal) -> Coupled:
        aim = aim._replace(quantities={name: own.quantities[name] for name in goal.quantities})
        return Coupled(own, *solve_plain(own, aim))

    while True:
        aim = Goal(tolerance, goal.bytes, seconds=each.seconds)
        fields = {
            name: _solved(name, own, aim, solve_field) for name, own in case.field_cases.items()
        }
        found, carried, of_outputs = _with_fields(case, fields, each, solve)
        if adapts:
            size, outputs = found.measures["solution_max"], found.measures["outputs"]
            is_enough = carried <= _FIELDS_SHARE * goal.allowed.of_u * size and not any(
                math.inf > np.max(of_outputs[name]) > _FIELDS_SHARE * goal.allowed.goal(output)
                for name, output in outputs.items()
            )
        else:
            is_enough = carried <= 2 * found.measures["error_estimate"]
        short = [name for name, (u, _) in fields.items() if not u.meets_tolerance]
        is_late = time.monotonic() - begun > goal.seconds / 2
        if is_enough or short or is_late or tolerance <= _FINEST_TOLERANCE:
            break
        tolerance = max(tolerance / _TIGHTENING, _FINEST_TOLERANCE)
    measures = found.measures
    measures["error_estimate"] += carried
    measures["outputs"] = {n: v.widened(of_outputs[n]) for n, v in measures["outputs"].items()}
    if adapts:
        measures["shortfall"] = _shortfall(measures, goal, fields, (short or list(fields))[0])
    return found


def _solved(
    name: str, case: Case, goal: Goal, solve_field: FieldSolver
) -> tuple[Solution, Function | None]:
    try:
        return solve_field(case, goal)
    except CellFailure as failure:
        kind = IllPosed if isinstance(failure, IllPosed) else CellFailure
        raise kind(f'in the field {name}, from "{case.problem.name}", {failure}') from None


def _with_fields(
    case: Case,
    fields: dict[str, tuple[Solution, Function | None]],
    goal: Goal,
    solve: Callable[[Case, Goal], Coupled],
) -> tuple[Coupled, float, dict[str, Any]]:
    """The solve, and how far the fields' errors move u and each output."""
    solved = {name: as_field(u) for name, (u, _) in fields.items()}
    (whole := case.with_fields(solved)).require_possible()
    found = solve(whole, goal._replace(tolerance=(1 - _FIELDS_SHARE) * goal.tolerance))
    function, measures = found.function, found.measures
    reached = measures["error_estimate"] / (measures["solution_max"] or 1)
    # With this tolerance the same patches will do, so that none is cut.
    tolerance = min(10 * max(goal.tolerance, reached), 0.1)
    if frames := measures.get("frames"):
        # Such a solve takes no mesh. With the very same goal it makes the same one again.
        tolerance = (1 - _FIELDS_SHARE) * goal.tolerance
    again = goal._replace(
        tolerance=tolerance,
        mesh=mesh_of(function),
        has_condition=False,
        start=Iterate.of(function),
    )
    carried = 0.0
    of_outputs: dict[str, Any] = dict.fromkeys(measures["outputs"], 0.0)
    for name, (u, coarser) in fields.items():
        moved = SolvedField(_moved(u, coarser), u.function, u.case.region, u.N)
        other = solve(case.with_fields(solved | {name: (u.case, moved)}), again)
        if frames:
            pairs = zip(frames.functions, other.measures["frames"].functions, strict=False)
            moves = [_distance(*pair, case.region) for pair in pairs]
            frames.errors[: len(moves)] += moves
        carried += max(moves) if frames else _distance(function, other.function, case.region)
        for output, value in measures["outputs"].items():
            with np.errstate(invalid="ignore"):
                change = abs(
                    np.subtract(other.measures["outputs"][output].result[0], value.result[0])
                )
            of_outputs[output] += np.where(np.isnan(change), np.inf, change)
    return found, carried, of_outputs


def as_field(u: Solution) -> tuple[Case, SolvedField]:
    return u.case, SolvedField(u.function, u.function, u.case.region, u.N)


def _moved(u: Solution, coarser: Function | None) -> _Moved:
    terms, region = [(1.0, u.function)], u.case.region
    if coarser and (change := _distance(u.function, coarser, region)):
        # An estimate far above the change is partly the estimate's own caution.
        ratio = u.error_estimate / change
        weight = _SLOPE_SAFETY * min(ratio, math.sqrt(ratio))
        terms = [(1 - weight, u.function), (weight, coarser)]
    return _Moved(terms, u.error_estimate, region)


def _distance(one: Function, other: Function, region: Region) -> float:
    """The largest difference on a sample, which has a point in every patch."""
    points = spread_over(region, _POINTS_ACROSS)
    if isinstance(one, Piecewise):
        centres = as_points(np.array([shape.frame.centre for shape in one.shapes]))
        centres = centres[: region.dimension]
        points = np.hstack([points, centres[:, region.strictly_contains(centres)]])
    with np.errstate(all="ignore"):
        differences = abs(jet_of(one, points, False)[0] - jet_of(other, points, False)[0])
    return float(differences[np.isfinite(differences)].max(initial=0))


def _shortfall(measures: dict[str, Any], goal: Goal, fields: dict[str, Any], worst: str) -> str:
    """Why the whole error misses its goals, or nothing if it meets them."""
    missed = goal.allowed.missed_goals(measures["outputs"])
    if not missed and measures["error_estimate"] <= goal.allowed.of_u * measures["solution_max"]:
        return ""
    u = fields[worst][0]
    cause = f"the field {worst} is known only to within {u.error_estimate:.1e}"
    cause += f", since {u.shortfall}" * bool(u.shortfall)
    return measures["shortfall"] or "; ".join(filter(None, [missed, cause]))
