"""The highest value of a function over a closed domain, by grids that close in on it."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy import ndimage

from study.numerics.core.arrays import Array, tensor_grid

# Peaks of the first grids that are followed: all within this part of the range, up to so many.
_NEARLY, _MOST_PEAKS = 0.03, 40
_STENCIL = np.linspace(-1, 1, 7)
_MOST_STEPS = 80
# Of the range of heights.
_STALLED = 3e-3
# Of a chart's side. A peak is flat, so this gives its height to rounding.
_CLOSE = 1e-9

Height = Callable[[Array, Array], Array]


class Chart(NamedTuple):
    """`sample` takes parameters within the ends of the `axes`, shaped (directions, count), and
    gives points and the readings there, which are NaN outside the domain."""

    axes: list[Array]
    sample: Callable[[Array], tuple[Array, Array]]


class _Peak(NamedTuple):
    height: float
    chart: Chart
    parameters: Array
    reach: Array


def _heights(height: Height, points: Array, readings: Array) -> Array:
    found = height(points, readings)
    return np.where(np.isnan(found + readings[0]), -np.inf, found)


def highest(charts: list[Chart], height: Height, is_rough: bool) -> tuple[Array, Array, float]:
    """The point, shaped (dimension, 1), the readings there, and how much higher the peak may be."""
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
    # A grid stalls on a slanted cliff or ridge, some way short of the top.
    span = np.nan_to_num(best.height - lowest)
    doubt = _STALLED * span * (is_rough and _bend(best, height) > 1e-9 * span)
    return *best.chart.sample(best.parameters[:, None]), float(doubt)


def _bend(peak: _Peak, height: Height) -> float:
    """The largest second difference, over steps so short that a smooth one is rounding."""
    low, high = _ends(peak.chart)
    steps = 1e-6 * (high - low) * tensor_grid([_STENCIL] * len(low))
    centre = peak.parameters[:, None].clip(low + abs(steps), high - abs(steps))
    before, here, after = (
        _heights(height, *peak.chart.sample(centre + n * steps)) for n in (-1, 0, 1)
    )
    return float(np.nan_to_num(abs(before - 2 * here + after), posinf=0).max())


def _ends(chart: Chart) -> Array:
    return np.transpose([axis[[0, -1]] for axis in chart.axes])[:, :, None]


def _magnitude(values: Array) -> int:
    return int(np.log10(abs(values[np.isfinite(values)]).max(initial=1e-200)))


def _climbed(peak: _Peak, height: Height, steps: int) -> _Peak:
    best, chart, centre, reach = peak
    low, high = _ends(chart)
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
