"""When a problem's formulas switch, and when they change too fast for a step to be sure of seeing
it.

A pulse can fall between all the nodes of a step, which then looks exact. As for narrow features in
space, bounds on the formulas over whole intervals cannot miss one. Each interval in which a term
may swing widely is halved until none does, and no step may then be much longer than those that it
meets.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import EPSILON, Array, tensor_grid
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.regions.region import Region
from study.numerics.pde.evolution import Timing

# The most times at which formulas may switch, and the most intervals in which they swing.
MAX_SWITCHES, MAX_SWINGS = 5000, 100_000
# Times that differ by less than this share are one.
SAME_TIME = 1e-13
# An interval is halved if a term swings by more than the first of these shares of its largest
# value. It limits the steps if that is more than the second.
_WIDE_SWING, _NOTABLE_SWING = 0.5, 0.05
# A jump along a curve that moves never stops swinging, so halving ends here.
_MOST_HALVINGS = 40
# The boxes across the domain over which terms are bounded, by dimension.
_BOXES_ACROSS = {1: 16, 2: 6, 3: 3}
_BOXES_AT_ONCE = 20_000
# A Python function of the time is taken to swing in each of so many intervals.
_SAMPLED_INTERVALS = 250
# It jumps where a fourth difference is above this share of its size, and falls by less than this
# factor each time that its interval is halved.
_LEAST_JUMP, _SMOOTH_FALL = 1e-10, 5


class Epoch(NamedTuple):
    """A stretch of time in which no formula switches. Its formulas are read from the `earliest`
    time on, which is just after a switch at its start."""

    start: float
    end: float
    earliest: float


class Schedule(NamedTuple):
    """Some term swings notably in each interval from one of the `starts`, with these `widths`."""

    epochs: list[Epoch]
    starts: Array
    widths: Array

    def longest(self, time: float, widths: float) -> float:
        """How long a step from this time may be, if it can be so many `widths` of what it meets."""
        ahead = self.starts + self.widths > time
        reach = np.maximum(self.starts[ahead] - time, widths * self.widths[ahead])
        return float(reach.min(initial=np.inf))


def schedule_of(
    timing: Timing | None, region: Region, end: float, sample: Callable[[float], Array] | None
) -> Schedule:
    """That from t = 0 to the `end`. If a Python function uses the time, `sample` gives the data at
    some points for any time."""
    if not timing:
        return Schedule([Epoch(0.0, end, 0.0)], np.empty(0), np.empty(0))
    jumps = _sampled_jumps(sample, end) if sample else np.empty((2, 0))
    epochs = _epochs(timing, end, jumps)
    starts, widths = _swings(timing, region, epochs) if timing.terms else np.empty((2, 0))
    if timing.is_sampled:
        starts = np.r_[starts, np.linspace(0, end, _SAMPLED_INTERVALS, endpoint=False)]
        widths = np.r_[widths, np.full(_SAMPLED_INTERVALS, end / _SAMPLED_INTERVALS)]
    return Schedule(epochs, starts, widths)


def _sampled_jumps(sample: Callable[[float], Array], end: float) -> Array:
    """The times just before and just after each jump in data that can only be sampled. A step would
    not notice one that came before its first node."""
    times = np.linspace(0, end, 4 * _SAMPLED_INTERVALS + 1)
    values = np.nan_to_num([sample(time) for time in times.tolist()], posinf=0, neginf=0)
    sizes, found = abs(values).max(axis=0) + np.finfo(float).tiny, list[Array]()
    pending = [(times[i : i + 5], values[i : i + 5], 0.0) for i in range(0, len(times) - 1, 4)]
    while pending and len(found) <= MAX_SWITCHES:
        times, values, before = pending.pop()
        change = (abs(np.diff(values, 4, axis=0)) / sizes).max()
        if not change > max(_LEAST_JUMP, before / _SMOOTH_FALL):
            continue
        if times[-1] - times[0] < 16 * EPSILON * max(times[-1], EPSILON * end):
            found.append(times[[0, -1]])
            continue
        middles = (times[1:] + times[:-1]) / 2
        times = np.insert(times, range(1, 5), middles)
        values = np.insert(values, range(1, 5), [sample(t) for t in middles.tolist()], axis=0)
        pending += [(times[half], values[half], change) for half in (slice(5), slice(4, 9))]
    return np.reshape(found, (-1, 2)).T


def _epochs(timing: Timing, end: float, jumps: Array) -> list[Epoch]:
    low, high, found = np.zeros(1), np.array([end]), [jumps]
    while len(low):
        if len(low) + sum(own.shape[1] for own in found) > 4 * MAX_SWITCHES:
            break
        low, high = (own[timing.switches(low, high)] for own in (low, high))
        is_found = high - low <= np.maximum(2 * EPSILON * high, 1e-30 * end)
        found.append(np.array([low[is_found], high[is_found]]))
        middle = (low + high)[~is_found] / 2
        low, high = np.r_[low[~is_found], middle], np.r_[middle, high[~is_found]]
    epochs, start, earliest = [], 0.0, 0.0
    for before, after in sorted(np.hstack(found).T.tolist()):
        # Rounding can make a comparison flicker, and several formulas may switch together.
        if before - earliest > SAME_TIME * before and before > 1e-29 * end:
            epochs.append(Epoch(start, before, earliest))
            start = before
        earliest = after
    if len(low) or len(epochs) > MAX_SWITCHES:
        raise IllPosed(
            f"its formulas switch or bend more than {MAX_SWITCHES:,} times, the limit. Write a "
            'smooth formula, or give a table interpolation = "cubic"'
        )
    return [*epochs, Epoch(start, end, earliest)] if end - earliest > SAME_TIME * end else epochs


def _swings(timing: Timing, region: Region, epochs: list[Epoch]) -> tuple[Array, Array]:
    _, high, low = np.array(epochs).T
    # A first look at many times tells how large each term is.
    found, times = [np.empty((2, 0))], np.linspace(0, high[-1], 65)
    largest = _swing(timing, region, times, times)[1].max(axis=1, keepdims=True)
    for _ in range(_MOST_HALVINGS):
        if len(low) + sum(own.shape[1] for own in found) > MAX_SWINGS:
            raise IllPosed(
                f"its formulas swing up and down more than {MAX_SWINGS:,} times, the limit. Ask "
                "for an earlier last time, or replace the fastest term by its mean"
            )
        swings, sizes = _swing(timing, region, low, high)
        largest = np.maximum(largest, sizes.max(axis=1, keepdims=True))
        is_wide = (swings > _WIDE_SWING * largest).any(axis=0)
        is_notable = (swings > _NOTABLE_SWING * largest).any(axis=0) & ~is_wide
        found.append(np.array([low, high - low])[:, is_notable])
        middle = (low + high)[is_wide] / 2
        low, high = np.r_[low[is_wide], middle], np.r_[middle, high[is_wide]]
        if not len(low):
            break
    starts, widths = np.hstack(found)
    return starts, widths


def _swing(timing: Timing, region: Region, low: Array, high: Array) -> tuple[Array, Array]:
    """For each term and interval: how far its bounds reach beyond those at the middle time, and how
    large it is at that time. Both are the greatest over some boxes that cover the domain."""
    assert timing.terms
    count = _BOXES_ACROSS[region.dimension] if timing.uses_position else 1
    corners = tensor_grid([np.linspace(a, b, count, endpoint=False) for a, b in region.bounds])
    boxes, found = corners.shape[1], []
    for chunk in np.array_split(np.arange(len(low)), 1 + len(low) * boxes // _BOXES_AT_ONCE):
        near = np.tile(corners, len(chunk))
        far = near + region.sides[:, None] / count
        first, last = low[chunk].repeat(boxes), high[chunk].repeat(boxes)
        middle = (first + last) / 2
        least, most = timing.terms(np.vstack([first, near]), np.vstack([last, far]))
        lower, upper = timing.terms(np.vstack([middle, near]), np.vstack([middle, far]))
        swings = np.nan_to_num(np.fmax(most - upper, lower - least))
        sizes = np.nan_to_num(np.fmax(abs(lower), abs(upper)), posinf=0)
        found.append(np.array([swings, sizes]).reshape(2, len(swings), -1, boxes).max(axis=3))
    swings, sizes = np.concatenate(found, axis=2)
    return swings, sizes
