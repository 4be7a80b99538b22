"""A problem of eigenvalues, solved to a tolerance."""

import math

from study.numerics.core.arrays import Array
from study.numerics.core.deadline import time_limit
from study.numerics.geometry.regions.region import Region
from study.numerics.methods.method import Goal, Measured
from study.numerics.methods.unsteady.elements import whole_setting
from study.numerics.outputs.series import FrameRecord
from study.numerics.patches.whole.modes import Mode, ModeSearch
from study.numerics.pde.equation import Equation
from study.numerics.pde.quantity import EIGENVALUE, EIGENVALUE_KINDS, Value, eigenvalue_name

# The first search aims its local errors at this share of the tolerance, and none at less than the
# second number.
_FIRST_SHARE, _FINEST_SHARE = 0.15, 2e-12
_MOST_SEARCHES = 4
# A function is mixed with its neighbour's if that multiplies its error by more than this.
_MIXED = 10


def solve_eigenvalues(
    equation: Equation, region: Region, N: int, deltas: Array, goal: Goal
) -> Measured:
    """Its function is the first mode's. The tolerance holds for each mode's function and
    outputs."""
    allowed = goal.allowed
    share = max(_FIRST_SHARE * allowed.likely_need(goal.quantities.values()), _FINEST_SHARE)
    with time_limit(goal.seconds):
        search, before = ModeSearch(*whole_setting(equation, region, N, deltas, goal)), math.inf
        for _ in range(_MOST_SEARCHES):
            modes = search.modes(share)
            record, outputs = _recorded(modes, goal)
            worst = max(mode.error / mode.twins.largest for mode in modes) / allowed.of_u
            excesses = (allowed.excess(own) for own in outputs.values() if own.is_from_u)
            excess = max([worst, *filter(math.isfinite, excesses)])
            if excess <= 1 or search.reason or share <= _FINEST_SHARE or excess > 0.8 * before:
                break
            share = min(share, search.local_error) / min(4 * excess, 1e3)
            share, before = max(share, _FINEST_SHARE), excess
    reason = search.reason or "rounding errors keep it from being more accurate"
    if worst <= 1 and any(mode.twins.error > _MIXED * mode.error for mode in modes):
        reason = "two eigenvalues are so close that their functions cannot be told apart"
    missed = allowed.missed_goals(outputs)
    shortfall = reason if worst > 1 else f"{missed}; {reason}" if excess > 1 else missed
    first = modes[0]
    measures = first.twins.measures(first.rate) | record.measures
    # Each mode's error counts against its own size.
    measures["error_estimate"] = worst * allowed.of_u * measures["solution_max"]
    measures |= {"outputs": outputs, "frames": record.frames, "shortfall": shortfall}
    return first.twins.function, measures


def _recorded(modes: list[Mode], goal: Goal) -> tuple[FrameRecord, dict[str, Value]]:
    record, read = FrameRecord(), {n: own for n, own in goal.quantities.items() if own.reads_u}
    by_number = {eigenvalue_name(index): mode.real for index, mode in enumerate(modes)}
    for mode in modes:
        own = dict(zip(EIGENVALUE_KINDS, (mode.real, mode.imaginary), strict=True))
        values = by_number | {EIGENVALUE: mode.real} | own | mode.twins.outputs(read)
        own_measures = mode.error, mode.twins.largest, mode.twins.integral
        record.add(mode.twins.function, *own_measures, values)
    return record, record.outputs(goal.quantities, len(modes))
