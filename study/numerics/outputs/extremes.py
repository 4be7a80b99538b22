"""The highest value of a function over a closed domain, by grids that close in on it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from study.numerics.arrays import Array, tensor_grid

# Peaks of the first grids that are followed: all within this part of the range, up to so many.
_NEARLY, _MOST_PEAKS = 0.03, 40
_STENCIL = np.linspace(-1, 1, 7)
_MOST_STEPS = 80
# Of a chart's side. A peak is flat, so this gives its height to rounding.
_CLOSE = 1e-9

Height = Callable[[Array, Array], Array]


class Chart(NamedTuple):
    """`sample` takes parameters within the ends of the `axes`, shaped (directions, count), and
    gives points and the jet there, which is NaN outside the domain."""

    axes: list[Array]
    sample: Callable[[Array], tuple[Array, Array]]


class _Peak(NamedTuple):
    height: float
    chart: Chart
    parameters: Array
    reach: Array


def _heights(height: Height, points: Array, jet: Array) -> Array:
    found = height(points, jet)
    return np.where(np.isnan(found + jet[0]), -np.inf, found)


def highest(charts: list[Chart], height: Height) -> tuple[Array, Array]:
    """The point, shaped (dimension, 1), and the jet there."""
    peaks, lowest = [], np.inf
    for chart in charts:
        grid, shape = tensor_grid(chart.axes), [len(axis) for axis in chart.axes]
        found = _heights(height, *chart.sample(grid))
        lowest = min(lowest, found[np.isfinite(found)].min(initial=np.inf))
        around = ndimage.maximum_filter(found.reshape(shape), 3, mode="nearest").ravel()
        tops = np.flatnonzero(found >= around)
        # Along a level side every point is a peak.
        tops = tops[np.unique(found[tops].round(12 - _magnitude(found)), return_index=True)[1]]
        reach = np.array([np.diff(axis).max(initial=0) for axis in chart.axes])
        peaks += [_Peak(found[i], chart, grid[:, i], reach) for i in tops[-_MOST_PEAKS:]]
    peaks.sort(key=lambda peak: -peak.height)
    least = peaks[0].height - _NEARLY * (peaks[0].height - lowest)
    peaks = [peak for peak in peaks[:_MOST_PEAKS] if not peak.height < least]
    # A few steps tell which are worth the rest.
    peaks = sorted((_climbed(peak, height, 3) for peak in peaks), key=lambda peak: -peak.height)
    best = max(
        (_climbed(peak, height, _MOST_STEPS) for peak in peaks[:5]), key=lambda peak: peak.height
    )
    return best.chart.sample(best.parameters[:, None])


def _magnitude(values: Array) -> int:
    return int(np.log10(abs(values[np.isfinite(values)]).max(initial=1e-200)))


def _climbed(peak: _Peak, height: Height, steps: int) -> _Peak:
    best, chart, centre, reach = peak
    low, high = (np.array([[axis[end]] for axis in chart.axes]) for end in (0, -1))
    stencil = tensor_grid([_STENCIL] * len(centre))
    for _ in range(steps):
        if (reach <= _CLOSE * (high - low)[:, 0]).all():
            break
        grid = (centre[:, None] + reach[:, None] * stencil).clip(low, high)
        found = _heights(height, *chart.sample(grid))
        top = int(found.argmax())
        # From the rim of the stencil, the peak may lie farther on.
        is_far = found[top] > best and (abs(grid[:, top] - centre) > 0.99 * reach).any()
        if found[top] > best:
            best, centre = found[top], grid[:, top]
        reach = reach * (1.5 if is_far else 0.35)
    return _Peak(best, chart, centre, reach)
