"""The highest value of a function over a closed domain, by grids that close in on its peaks.

Every peak of the first grids is followed until it cannot be the highest. Between the points of a
grid, a function rises above them by no more than its second differences there. So a peak is dropped
once its height and that rise together are below the best height so far.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from study.numerics.core.arrays import Array, clustered, tensor_grid
from study.numerics.outputs.cubature import Square

# Each step of a climb samples these multiples of a peak's reach, in every direction.
_STENCIL = np.linspace(-1, 1, 7)
# The most steps of a climb. About 20 take a smooth peak to rounding.
_MOST_STEPS = 80
# The part of the range of heights that a grid may miss on a slanted cliff.
_STALLED = 3e-3
# A last rise of more than this part of that range is a cliff's, not a tip's.
_AT_A_TIP = 1e-7
# A first grid is made finer while the function turns at more than this share of a line's points.
_TURNS = 0.25
# It is not made finer than this many points.
_MOST_GRID_POINTS = 200_000
# The points that are evaluated together, which bounds the memory.
_POINTS_AT_ONCE = 20_000

# The function to maximise. It takes points and the readings there.
Height = Callable[[Array, Array], Array]


class Parametrisation(NamedTuple):
    """A chart of a part of the domain, with a first grid along its `axes`. `sample` takes
    parameters within the ends of the `axes`, shaped (directions, count), and gives points and the
    readings there, which are NaN outside the domain. A peak is flat, so a stencil that spans the
    part `closest` of the chart gives its height to rounding."""

    axes: list[Array]
    sample: Callable[[Array], tuple[Array, Array]]
    closest: float = 1e-9


def chart_of(square: Square, dimension: int, steps: int) -> Parametrisation:
    """The chart of a square that uses this many of its two parameters, with a grid of these steps
    along each. A single point gets one parameter that does nothing."""

    def sample(parameters: Array) -> tuple[Array, Array]:
        return square(parameters[0], parameters[-1])[::2]

    return Parametrisation([clustered(np.linspace(0, 1, steps + 1))] * max(dimension, 1), sample)


class Peaks(NamedTuple):
    """Some peaks of one chart. Each has a column of `centres`, within `reaches` of which its top
    lies, and that top is at most its entry of `rises` above its entry of `heights`."""

    chart: Parametrisation
    centres: Array
    reaches: Array
    heights: Array
    rises: Array

    def take(self, which: Array) -> "Peaks":
        return Peaks(self.chart, *(part[..., which] for part in self[1:]))


class Summit(NamedTuple):
    """The highest point, shaped (dimension, 1), its readings, and how far it may fall short."""

    point: Array
    readings: Array
    doubt: float


def highest(
    charts: list[Parametrisation],
    hints: list[Peaks],
    height: Height,
    is_rough: bool,
    accuracy: float,
) -> Summit:
    """The highest point of `height` on the charts. `is_rough` says that it may jump or bend.
    `hints` are peaks too narrow for the charts' grids. Heights that differ by less than the share
    `accuracy` of their range are not told apart."""
    grids = [_heights_on_grid(chart, height) for chart in charts]
    known = np.concatenate(
        [found[np.isfinite(found)] for found in grids] + [p.heights for p in hints]
    )
    lowest = known.min(initial=np.inf)
    slack = accuracy * float(np.ptp(known)) + 1e-14 * abs(known).max() if len(known) else 0.0
    rivals = [
        _peaks_of(*_resolved(chart, found, height, slack))
        for chart, found in zip(charts, grids, strict=True)
    ]
    best, unfollowed = _best_of(rivals + hints, height, slack)
    for _ in range(_MOST_STEPS):
        if _is_found(best).all():
            break
        best = _climbed(best, height)
    doubt = max(unfollowed - best.heights[0], 0.0) if np.isfinite(best.heights[0]) else 0.0
    # A grid stalls on a slanted cliff or ridge, some way short of the top.
    span = np.nan_to_num(best.heights[0] - lowest)
    # At the tip of a cone, as where |∇u| is least, the last step still leaves something.
    doubt += np.fmin(best.rises[0], _AT_A_TIP * span)
    doubt += _STALLED * span * (is_rough and _bend(best, height) > 1e-9 * span)
    return Summit(*best.chart.sample(best.centres), float(doubt))


def _best_of(rivals: list[Peaks], height: Height, slack: float) -> tuple[Peaks, float]:
    """The highest peak, and the greatest height that any other may still reach."""
    unfollowed = -np.inf
    for _ in range(_MOST_STEPS):
        leaders = max(rivals, key=lambda peaks: peaks.heights.max(initial=-np.inf))
        best, others = leaders.take(leaders.heights.argmax(axis=0, keepdims=True)), []
        for peaks in rivals:
            tops = peaks.heights + peaks.rises * ~_is_found(peaks)
            if peaks is leaders:
                tops[peaks.heights.argmax()] = -np.inf
            may_win = tops > best.heights[0] + slack
            unfollowed = np.fmax(unfollowed, np.nanmax(tops[~may_win], initial=-np.inf))
            others += [peaks.take(may_win)] * bool(may_win.any())
        if not others:
            return best, float(unfollowed)
        rivals = [_climbed(peaks, height) for peaks in (best, *others)]
    return best, float(max(unfollowed, *((p.heights + p.rises).max() for p in others)))


def _heights(height: Height, chart: Parametrisation, parameters: Array) -> Array:
    found = []
    for block in np.array_split(parameters, 1 + parameters.shape[1] // _POINTS_AT_ONCE, axis=1):
        points, readings = chart.sample(block)
        values = height(points, readings)
        found.append(np.where(np.isnan(values + readings[0]), -np.inf, values))
    return np.concatenate(found)


def _heights_on_grid(chart: Parametrisation, height: Height) -> Array:
    shape = [len(axis) for axis in chart.axes]
    return _heights(height, chart, tensor_grid(chart.axes)).reshape(shape)


def _resolved(
    chart: Parametrisation, found: Array, height: Height, slack: float
) -> tuple[Parametrisation, Array]:
    """The chart with a grid that follows the function, and the heights on that. A chart's first
    grid follows u, but an output's formula may ripple faster."""
    while True:
        axes = list(chart.axes)
        for i, axis in enumerate(chart.axes):
            steps = np.nan_to_num(np.diff(np.moveaxis(found, i, -1)), posinf=0, neginf=0)
            signs = np.sign(steps) * (abs(steps) > slack)
            if (signs[..., 1:] * signs[..., :-1] < 0).sum(axis=-1).max() > _TURNS * len(axis):
                # Uneven steps keep a fast ripple from passing for a slow one.
                axes[i] = np.sort(np.r_[axis, axis[:-1] + 0.382 * np.diff(axis)])
        if not found.size < np.prod([len(axis) for axis in axes]) <= _MOST_GRID_POINTS:
            return chart, found
        chart = chart._replace(axes=axes)
        found = _heights_on_grid(chart, height)


def _peaks_of(chart: Parametrisation, found: Array) -> Peaks:
    is_top = found >= ndimage.maximum_filter(found, 3, mode="nearest")
    tops = np.flatnonzero(is_top & (found > -np.inf)) if (found > -np.inf).any() else np.arange(1)
    places = np.unravel_index(tops, found.shape)
    gaps = [np.diff(axis, prepend=axis[0], append=axis[-1]) for axis in chart.axes]
    return Peaks(
        chart,
        np.array([axis[i] for axis, i in zip(chart.axes, places, strict=True)]),
        np.array([np.maximum(g[i], g[i + 1]) for g, i in zip(gaps, places, strict=True)]),
        found.ravel()[tops],
        _rises(found[None], chart.axes).ravel()[tops],
    )


def _rises(found: Array, axes: list[Array]) -> Array:
    """For a stack of grids, how far above each point the function may be within one step. It is
    h²|f″| in each direction, eight times what a parabola needs, so that a kink is covered too.
    Beside a point outside the domain, nothing is known."""
    total = np.zeros(found.shape)
    for i, axis in enumerate(axes):
        gaps = np.diff(axis)
        slopes = np.diff(np.moveaxis(found, i + 1, -1)) / gaps
        bends = abs(np.diff(slopes)) * np.maximum(gaps[1:], gaps[:-1])
        bends = np.concatenate([bends[..., :1], bends, bends[..., -1:]], axis=-1)
        total += np.moveaxis(np.where(np.isnan(bends), np.inf, bends), -1, i + 1)
    return total


def _ends(chart: Parametrisation) -> Array:
    return np.transpose([axis[[0, -1]] for axis in chart.axes])[:, :, None]


def _is_found(peaks: Peaks) -> Array:
    low, high = _ends(peaks.chart)
    return np.asarray((peaks.reaches <= peaks.chart.closest * (high - low)).all(axis=0))


def _climbed(peaks: Peaks, height: Height) -> Peaks:
    """One step for all of them: the best point of a stencil around each becomes its centre."""
    chart, (directions, count) = peaks.chart, peaks.centres.shape
    low, high = _ends(chart)
    # A stencil that would leave the chart is cut short, so that its steps stay even.
    first, last = ((peaks.centres + side * peaks.reaches).clip(low, high) for side in (-1, 1))
    fractions = tensor_grid([(_STENCIL + 1) / 2] * directions)[:, None]
    grid = first[:, :, None] * (1 - fractions) + last[:, :, None] * fractions
    found = _heights(height, chart, grid.reshape(directions, -1)).reshape(count, -1)
    top, each = found.argmax(axis=1), np.arange(count)
    is_higher = found[each, top] > peaks.heights
    centres = np.where(is_higher, grid[:, each, top], peaks.centres)
    # From the rim of the stencil, the peak may lie farther on.
    on_rim = (
        (abs(centres - peaks.centres) > 0.99 * peaks.reaches) & (low < centres) & (centres < high)
    )
    is_far = on_rim.any(axis=0)
    stacked = found.reshape(count, *[len(_STENCIL)] * directions)
    rises = _rises(stacked, [_STENCIL] * directions).reshape(count, -1)[each, top]
    # A wall of the domain that crosses the stencil leaves its spread as the only guide.
    spread = np.ptp(np.where(np.isfinite(found), found, peaks.heights[:, None]), axis=1)
    rises = np.where(np.isinf(rises), spread, rises)
    return Peaks(
        chart,
        centres,
        peaks.reaches * np.where(is_far, 1.5, 0.35),
        np.maximum(found[each, top], peaks.heights),
        np.where(is_far, np.maximum(peaks.rises, spread), rises),
    )


def _bend(peak: Peaks, height: Height) -> float:
    """The largest second difference, over steps so short that a smooth one is rounding."""
    low, high = _ends(peak.chart)
    steps = 1e-6 * (high - low) * tensor_grid([_STENCIL] * len(low))
    centre = peak.centres.clip(low + abs(steps), high - abs(steps))
    before, here, after = (_heights(height, peak.chart, centre + n * steps) for n in (-1, 0, 1))
    return float(np.nan_to_num(abs(before - 2 * here + after), posinf=0).max())
