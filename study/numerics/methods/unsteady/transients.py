"""A problem in time, solved and measured by any method."""

import math
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.deadline import TimeLimitMet, time_limit
from study.numerics.core.failures import CellFailure, NoSolution
from study.numerics.core.memory import remembered
from study.numerics.drivers.in_time.course import Course, follow
from study.numerics.drivers.in_time.interface import Instant
from study.numerics.drivers.in_time.schedule import Schedule, schedule_of
from study.numerics.geometry.regions.region import Region
from study.numerics.methods.method import AdaptiveMethod, Goal, Measured, Method
from study.numerics.methods.nonlinear import require_formulas_hold
from study.numerics.methods.unsteady.box_in_time import BoxInTime, Unstable
from study.numerics.methods.unsteady.elements import whole_setting
from study.numerics.patches.whole.in_time import ElementsInTime
from study.numerics.pde.equation import Equation, first_order_size, zero_order
from study.numerics.pde.fields import Field, combined
from study.numerics.pde.influence import mean_diffusion
from study.numerics.pde.quantity import Tolerance

# The measure that says how unstable a scheme on one box is.
FALSE_GROWTH = "false_growth"
# Whoever takes one box is studying its error in space, so that in time is kept below this.
_BOX_TOLERANCE = 1e-10
# The data are looked at beforehand in at most this many epochs, and in so many intervals in which
# they swing. The sample has this many points across.
_EPOCHS_SEEN, _SWINGS_SEEN, _POINTS_ACROSS = 8, 24, 8
# A Python function's jumps in time are sought at this many points across, by dimension.
_SAMPLED_ACROSS = {1: 400, 2: 30, 3: 8}


@remembered
def schedule_for(equation: Equation, region: Region) -> Schedule:
    """Raises IllPosed if the formulas switch or swing too often."""
    assert equation.evolution
    end = float(equation.evolution.times[-1])
    with np.errstate(all="ignore"):
        timing = equation.evolution.timing() if equation.evolution.timing else None
        sample = _data_sampler(equation, region) if timing and timing.is_sampled else None
        return schedule_of(timing, region, end, sample)


def _data_sampler(equation: Equation, region: Region) -> Callable[[float], Array]:
    """A function that gives all of the equation's data at some fixed points, for any time."""
    count = _SAMPLED_ACROSS[region.dimension]
    points, wall = region.interior_points(count), region.boundary_points(count)

    def sample(time: float) -> Array:
        own = equation.at(time)
        located = own.located(region, wall)
        found = [field(points) for field in own.interior_fields]
        found += [field(located) for field in own.wall_fields]
        return np.concatenate([*found, own.data.strengths])

    return sample


def solve_in_time(
    method: Method | AdaptiveMethod,
    equation: Equation,
    region: Region,
    N: int,
    deltas: Array,
    goal: Goal,
) -> Measured:
    """Its function is that of the last time that it reached."""
    assert equation.evolution
    times, schedule = equation.evolution.times, schedule_for(equation, region)
    moments = _typical_moments(schedule) if equation.evolution.timing else [(times[-1], times[-1])]
    frozen = [equation.at(time) for time, _ in moments]
    sizes = [
        _likely_change_of_u(own, region, span)
        for own, (_, span) in zip(frozen, moments, strict=True)
    ]
    expected = max(sizes) if equation.evolution.timing else 0.0
    flow = max(_typical_flow(own, region) for own in frozen)

    def check(instant: Instant, time: float) -> None:
        if equation.nonlinear:
            sample = region.interior_points(2 * _POINTS_ACROSS)
            require_formulas_hold(
                equation.at(time), region, instant.function, instant.error, sample
            )

    if isinstance(method, Method):
        box = BoxInTime(method, equation, region, N, deltas, goal, max(sizes))
        aim = Tolerance(min(goal.tolerance, _BOX_TOLERANCE))
        course = follow(
            lambda: box, schedule, times, goal.quantities, aim, expected, flow, check, False
        )
        unstable = Unstable.at(box.false_growth) if box.false_growth else None
        if unstable and course.ended and not course.is_late:
            raise unstable
        function, measures = _measured(course)
        shortfall = course.ended or str(unstable or "")
        return function, measures | {"shortfall": shortfall, FALSE_GROWTH: box.false_growth}
    setting, limits = whole_setting(_with_all_wall_jumps(equation, region), region, N, deltas, goal)
    strengths = abs(np.array([own.data.strengths for own in frozen])).max(axis=0)
    start = partial(ElementsInTime, setting, limits, strengths, not times[0])
    with time_limit(goal.seconds):
        course = follow(
            start, schedule, times, goal.quantities, goal.allowed, expected, flow, check
        )
    function, measures = _measured(course)
    return function, measures | {"shortfall": course.ended or _shortfall(course, goal)}


def _shortfall(course: Course, goal: Goal) -> str:
    if course.record.relative_error > goal.allowed.of_u:
        return course.reason or "its error does not fall as it should"
    missed = goal.allowed.missed_goals(course.outputs)
    return f"{missed}; {course.reason}" if missed and course.reason else missed


def _measured(course: Course) -> Measured:
    if not course.record:
        kind = TimeLimitMet if course.is_late else NoSolution if course.blows_up else CellFailure
        raise kind(course.ended)
    frames = course.record.frames
    measures: dict[str, Any] = course.last_measures | course.record.measures
    measures |= {"outputs": course.outputs, "frames": frames}
    measures |= {"steps": course.steps, "blows_up_at": course.blows_up}
    return frames.functions[-1], measures


def _typical_moments(schedule: Schedule) -> list[tuple[float, float]]:
    """Times at which the data show all that they do, each with how long they stay like that."""
    epochs = [schedule.epochs[i] for i in _spread(len(schedule.epochs), _EPOCHS_SEEN)]
    found = [(own.start + 0.618 * (own.end - own.start), own.end - own.start) for own in epochs]
    order = np.argsort(schedule.starts)
    for index in order[_spread(len(order), _SWINGS_SEEN)]:
        width = float(schedule.widths[index])
        found.append((float(schedule.starts[index]) + 0.618 * width, width))
    return found


def _spread(count: int, most: int) -> Array:
    """At most so many indices below the count. The first few are all taken, so that both states of
    a switch that goes on and off are among them."""
    return np.unique(
        np.r_[: min(count, most // 2), np.linspace(0, count - 1, min(count, most // 2))]
    ).astype(int)


@remembered
def _with_all_wall_jumps(equation: Equation, region: Region) -> Equation:
    """The equation with wall data that jump wherever its own ever do, so that those places get the
    functions of a corner."""
    schedule = schedule_for(equation, region)
    if len(schedule.epochs) == 1:
        return equation
    times = [time for time, _ in _typical_moments(schedule)[:_EPOCHS_SEEN]]
    each = [equation.at(time).data for time in times]

    def mixture(fields: list[Field]) -> Field:
        def values(located: Array) -> Array:
            return np.asarray(sum(own(located) / (1.7 + n) for n, own in enumerate(fields)))

        return Field(values, combined(*(own.known for own in fields)))

    conditions = {
        name: mixture([own.conditions[name] for own in each]) for name in equation.conditions
    }
    boundary = mixture([own.boundary for own in each])
    return equation.with_data(equation.data._replace(boundary=boundary, conditions=conditions))


def _typical_flow(equation: Equation, region: Region) -> tuple[float, float]:
    """The mean of |b|/ρ, and that of a/ρ."""
    assert equation.capacity
    points = region.interior_points(_POINTS_ACROSS)
    try:
        inside = equation.interior_rows(points)
    except CellFailure:
        return 0.0, 1.0
    terms = np.array([first_order_size(inside), mean_diffusion(inside)])
    speed, diffusivity = (terms / equation.capacity(points)).mean(axis=1).tolist()
    return (speed, diffusivity) if 0 < speed * diffusivity < math.inf else (0.0, 1.0)


def _likely_change_of_u(equation: Equation, region: Region, duration: float) -> float:
    """An estimate of how much the source and the wall data change u within the `duration`.

    Early errors are measured against this, since u itself may still be almost zero. Otherwise the
    faint beginning of a pulse would be solved to as many digits as its peak.
    """
    assert equation.capacity
    points, wall = region.interior_points(_POINTS_ACROSS), region.boundary_points(_POINTS_ACROSS)
    try:
        inside, edge = equation.interior_rows(points), equation.boundary_rows(region, wall)
    except CellFailure:
        return 0.0
    capacity, diffusion = equation.capacity(points), mean_diffusion(inside)
    losses = capacity / duration + 10 * diffusion / region.size**2 + abs(zero_order(inside))
    reach = min(math.sqrt(np.mean(diffusion / capacity) * duration), region.size)
    on_walls = abs(edge.target) / (abs(zero_order(edge)) + first_order_size(edge) / reach)
    return float(np.nan_to_num(max(np.mean(abs(inside.target) / losses), on_walls.mean())))
