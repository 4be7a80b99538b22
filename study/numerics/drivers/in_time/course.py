"""A whole solve in time: marches with ever smaller goals, until the estimate meets the
tolerance."""

import math
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.deadline import TimeLimitMet
from study.numerics.core.progress import report_progress
from study.numerics.drivers.in_time.history import OutputHistory
from study.numerics.drivers.in_time.interface import Discretisation, Instant, Stride
from study.numerics.drivers.in_time.marching import March, MarchingGoal, Stuck
from study.numerics.drivers.in_time.schedule import SAME_TIME, Schedule
from study.numerics.outputs.series import FrameRecord
from study.numerics.pde.quantity import Quantity, Tolerance, Value

# The first march aims its local errors at this share of the tolerance, and none at less than the
# second number.
_FIRST_SHARE, _FINEST_SHARE = 0.1, 2e-12
# Outputs over all time must see all but this share of the time after each switch.
_DEPTH_FOR_HISTORY = 1e-3
# An opening that was too long is shortened by this factor.
_DEEPENING = 100
# If an output over all time misses its goal by this factor, the early steps were too lenient for
# it.
_EARLY_EXCESS = 10
_MOST_MARCHES = 4


@dataclass
class Course:
    """What one march found. It `ended` early for this reason, if that is not empty, and may have
    done so since it `blows_up` at some time. `reason` says what limited its accuracy."""

    record: FrameRecord
    outputs: dict[str, Value] = field(default_factory=dict)
    last_measures: dict[str, Any] = field(default_factory=dict)
    steps: int = 0
    ended: str = ""
    blows_up: float | None = None
    is_late: bool = False
    reason: str = ""
    largest_size: float = 0.0
    needs_earlier: bool = False


def follow(
    start: Callable[[], Discretisation],
    schedule: Schedule,
    times: Array,
    quantities: Mapping[str, Quantity],
    tolerance: Tolerance,
    expected: float,
    flow: tuple[float, float],
    on_frame: Callable[[Instant, float], None],
    adapts: bool = True,
) -> Course:
    """The best of some marches, each of a method that `start` makes anew. The data suggest that u
    will have the `expected` size, and the `flow` is as in MarchingGoal. Unless the method `adapts`,
    one march is all that can help."""
    has_history = any(own.bounds for own in quantities.values())
    share = _FIRST_SHARE * tolerance.likely_need(quantities.values())
    depth = _DEPTH_FOR_HISTORY if has_history else 1
    goal = MarchingGoal(max(share, _FINEST_SHARE), expected, depth, times, flow=flow)
    best = found = _march(start(), schedule, goal, quantities, on_frame)
    for _ in range(_MOST_MARCHES - 1 if adapts else 0):
        excess = _excess(found, tolerance)
        if (excess <= 1 and not found.needs_earlier) or found.is_late or found.reason:
            break
        if goal.share <= _FINEST_SHARE and not found.needs_earlier:
            best.reason = "rounding errors keep it from being more accurate"
            break
        lasting = (found.outputs[name] for name, own in quantities.items() if own.bounds)
        if found.needs_earlier:
            goal = replace(goal, depth=goal.depth / _DEEPENING, looks_ahead=False)
        elif goal.looks_ahead and any(tolerance.excess(own) > _EARLY_EXCESS for own in lasting):
            goal = replace(goal, looks_ahead=False)
        else:
            goal = replace(goal, share=max(goal.share / np.clip(2 * excess, 3, 1e3), _FINEST_SHARE))
        goal = replace(goal, expected=found.largest_size)
        found = _march(start(), schedule, goal, quantities, on_frame)
        if found.is_late or _excess(found, tolerance) > max(excess, 1):
            best.reason = found.ended if found.is_late else "smaller steps and patches do no better"
            break
        best = found
    return best


def _excess(course: Course, tolerance: Tolerance) -> float:
    """The worst error over its goal, among u and the outputs that a better u would improve."""
    outputs = (own for own in course.outputs.values() if own.is_from_u)
    excesses = filter(math.isfinite, map(tolerance.excess, outputs))
    return max([course.record.relative_error / tolerance.of_u, *excesses])


def _march(
    method: Discretisation,
    schedule: Schedule,
    goal: MarchingGoal,
    quantities: Mapping[str, Quantity],
    on_frame: Callable[[Instant, float], None],
) -> Course:
    march, course, waiting = (
        March(method, schedule, goal),
        Course(FrameRecord()),
        goal.times.tolist(),
    )
    read = {name: own for name, own in quantities.items() if own.reads_u}
    lasting = [own for own in quantities.values() if own.bounds]
    history = OutputHistory(
        {n: own for n, own in read.items() if any(n in q.inputs for q in lasting)}, goal.share
    )

    def take(stride: Stride, time: float, read_at: float) -> None:
        instant = stride.scheme.instant(stride, read_at)
        on_frame(instant, read_at)
        outputs = instant.outputs({name: own.at(time) for name, own in read.items()})
        course.last_measures = instant.measures(stride.fine.rate_at(read_at))
        measures = instant.error, instant.largest, course.last_measures["integral"]
        course.record.add(instant.function, *measures, outputs, instant.true_errors())

    try:
        for stride in march.strides():
            end = float(stride.fine.times[-1])
            course.largest_size = max(course.largest_size, stride.size)
            while waiting and waiting[0] <= end * (1 + 10 * SAME_TIME):
                take(stride, waiting[0], min(waiting.pop(0), end))
            if lasting:
                history.add(stride)
            report_progress(f"t = {end:.4g} of {goal.times[-1]:.4g}, after {march.steps:,} steps")
    except Stuck as stuck:
        course.blows_up = stuck.time if stuck.blows_up else None
        course.ended = _why_stuck(stuck, goal.share)
    except TimeLimitMet as limit:
        course.ended, course.is_late = f"{limit}, and got to t = {march.time:.6g}", True
    course.steps, course.reason = march.steps, method.reason

    def over_time(quantity: Quantity, others: Mapping[str, Value]) -> Value:
        found = (
            history.value(quantity, others) if march.steps else Value(math.nan, math.inf, 0, False)
        )
        is_known = not course.ended or (quantity.kind == "when" and math.isfinite(found.value))
        return found if is_known else Value(math.nan, math.inf, 0, False)

    course.outputs = course.record.outputs(quantities, len(goal.times), goal.times, over_time)
    course.needs_earlier = history.needs_earlier
    return course


def _why_stuck(stuck: Stuck, share: float) -> str:
    digits = int(np.clip(-math.log10(share) - 2, 3, 6))
    if stuck.blows_up:
        return f"the solution blows up at t = {stuck.time:.{digits}g}"
    cause = stuck.cause or "the solution changes faster than any step can follow"
    return f"it cannot go beyond t = {stuck.time:.6g}, where {cause}"
