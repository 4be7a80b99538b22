"""The curves on which a smooth function changes sign, to rounding error.

They are where a formula such as `where(x**2 + y**2 < 1, a, b)` jumps. Bounds on the function over
cells show where a curve may be, so that a small one is not missed.
"""

from collections.abc import Callable, Iterator
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from scipy import ndimage

from study.numerics.core.arrays import EPSILON, Array, as_complex, as_points, tensor_grid
from study.numerics.geometry.closeness.strands import Strand, strands_of
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.tracing.contours import fit_over_chords, simplified, zero_contours

# Across a window, the number of cells that get bounds, and of steps in the grid that is contoured.
_CELLS, _GRID = 40, 400
# A small cluster of cells becomes a window of its own, at most this many times over.
_MOST_ZOOMS = 6
# So many points of a contour in a row make a straight line.
_IN_LINE = 16
# In the search along lines, a cell is cut into this many parts, unless there are over this many
# cells already.
_PARTS, _MOST_CELLS = 8, 25_000


class Level(NamedTuple):
    """A function of points, and bounds on it over the boxes between two sets of corners."""

    function: Callable[[Array], Array]
    bounds: Callable[[Array, Array], tuple[Array, Array]]
    is_linear: bool


def zeros_of(level: Level, low: float, high: float) -> Array:
    """The points of an interval at which the level changes sign."""
    return zeros_along(level, np.zeros((1, 1)), np.ones((1, 1)), np.array([low, high]))[1]


def zeros_along(
    level: Level, origins: Array, directions: Array, span: Array
) -> tuple[Array, Array]:
    """The line and the offset of each change of sign on the lines origin + offset·direction, with
    offsets in the `span`. Cells whose bounds allow a zero are cut down to rounding, so two zeros
    are told apart however near they are."""

    def points(line: Array, offsets: Array) -> Array:
        return np.asarray(origins[:, line] + offsets * directions[:, line])

    line = np.arange(origins.shape[1])
    cells = span[:, None] + np.zeros(len(line))
    finest = 4 * EPSILON * (abs(origins).max(initial=0) + abs(span).max())
    with np.errstate(all="ignore"):
        while len(line):
            ends = np.array([points(line, end) for end in cells])
            least, most = level.bounds(ends.min(axis=0), ends.max(axis=0))
            possible = np.broadcast_to(~(least > 0) & ~(most < 0), len(line))
            line, cells = line[possible], cells[:, possible]
            if len(line) > _MOST_CELLS or not (cells[1] - cells[0] > finest).any():
                break
            cuts = np.linspace(cells[0], cells[1], _PARTS + 1, axis=1)
            line, cells = line.repeat(_PARTS), np.array([cuts[:, :-1].ravel(), cuts[:, 1:].ravel()])
        first, last = (level.function(points(line, end)) < 0 for end in cells)
        line, cells = line[first != last], cells[:, first != last]
        return line, _bisected(lambda offsets: level.function(points(line, offsets)), *cells)


def curves_of(level: Level, bounds: Array) -> list[Strand]:
    """The curves on which the level changes sign. They close within the `bounds`, or reach a little
    beyond them."""
    window = bounds + np.diff(bounds) * [-0.0213, 0.0247]
    if not level.is_linear:
        return list(_search(level, window, window, 0))
    centre, size = window.mean(axis=1, keepdims=True), float(np.diff(window).max())
    here, *stepped = level.function(centre + size * np.eye(2, 3, 1))
    slope = complex(*(np.array(stepped) - here)) / size
    if not abs(here) < size * abs(slope):
        return []
    point = as_complex(centre)
    for _ in range(2):
        point = point - level.function(as_points(point)) / slope.conjugate()
    return [_line(point[0], 1j * slope, size)]


def _line(point: complex, direction: complex, size: float) -> Strand:
    return Strand(Panels.line(point + direction / abs(direction) * size * np.array([-1.5, 1.5])))


def _bisected(function: Callable[[Array], Array], one: Array, other: Array) -> Array:
    """A change of sign between each of `one` and its `other`. Signs alone are trusted, since the
    function may jump or have a pole there."""
    below = function(one) < 0
    for _ in range(56):
        middle = (one + other) / 2
        same = (function(middle) < 0) == below
        one, other = np.where(same, middle, one), np.where(same, other, middle)
    return np.asarray((one + other) / 2)


def _search(level: Level, window: Array, whole: Array, zooms: int) -> Iterator[Strand]:
    """The curves in a window. Bounds show which cells may hold a curve. A small cluster of them
    gets a grid of its own."""
    steps = np.diff(window) / _CELLS
    low = window[:, :1] + steps * tensor_grid([np.arange(_CELLS)] * 2)
    least, most = level.bounds(low, low + steps)
    possible = (~(least > 0) & ~(most < 0)).reshape(_CELLS, _CELLS)
    clusters = ndimage.label(possible, np.ones((3, 3)))[0]
    wide = np.zeros(clusters.max() + 1, bool)
    for number, spans in enumerate(ndimage.find_objects(clusters), start=1):
        ends = np.array([[span.start - 0.11, span.stop + 0.13] for span in spans])
        if np.diff(ends).min() < _CELLS / 4 and zooms < _MOST_ZOOMS:
            yield from _search(level, window[:, :1] + steps * ends, whole, zooms + 1)
        else:
            wide[number] = True
    for contour in _contours(level, window) if wide.any() else []:
        cell = (as_points(contour[len(contour) // 2]) * _CELLS / _GRID).astype(int)
        if wide[clusters[tuple(cell.clip(0, _CELLS - 1))]]:
            yield from _Tracing(level, window, float(np.diff(whole).max())).strands(contour)


def _contours(level: Level, window: Array) -> list[Array]:
    """The level's contours at 0, in steps of the window's grid."""
    values = level.function(
        tensor_grid([np.linspace(low, high, _GRID + 1) for low, high in window])
    )
    found = zero_contours(np.ma.masked_invalid(values.clip(-1e300, 1e300).reshape(_GRID + 1, -1)))
    spaced = (line[np.r_[abs(np.diff(line)) > 1e-3, True]] for line in found)
    return [line for line in spaced if len(line) > 3]


class _Tracing:
    """Turns a contour, in steps of the window's grid, into exact curves."""

    def __init__(self, level: Level, window: Array, size: float) -> None:
        self._function, self._size = level.function, size
        self._origin, self._step = complex(*window[:, 0]), np.diff(window)[:, 0] / _GRID
        self._rounding = EPSILON * float((abs(window).max(axis=1) + size).max())

    def _in_plane(self, z: Array) -> Array:
        return np.asarray(self._origin + z.real * self._step[0] + 1j * z.imag * self._step[1])

    def _projected(self, z: Array, along: Array) -> Array:
        """The points of the curve, in the plane, that lie beside z at right angles to `along`."""
        reach = 0.9j * np.exp(1j * np.angle(along))
        ends = self._in_plane(z - reach), self._in_plane(z + reach)
        return _bisected(lambda z: self._function(as_points(z)), *ends)

    def strands(self, contour: Array) -> Iterator[Strand]:
        exact = self._projected(contour, np.gradient(contour))
        curved = np.ones(len(contour), bool)
        for first, last in self._straight_runs(exact):
            line = _line(exact[first], exact[last] - exact[first], 1.5 * self._size)
            curved &= abs(exact - line.panels.at(line.nearest(exact))) > 4 * self._step.max()
            yield line
        for run in np.split(contour, np.flatnonzero(np.diff(curved)) + 1)[not curved[0] :: 2]:
            if len(run) > 3:
                yield from self._followed(run)

    def _straight_runs(self, z: Array) -> Iterator[tuple[int, int]]:
        if len(z) > _IN_LINE:
            rows = sliding_window_view(z, _IN_LINE)
            heights = (
                (rows - rows[:, :1]) * np.exp(-1j * np.angle(rows[:, -1:] - rows[:, :1]))
            ).imag
            straight = np.r_[False, abs(heights).max(axis=1) < 8 * self._rounding, False]
            for first, last in np.flatnonzero(np.diff(straight)).reshape(-1, 2):
                yield first, last + _IN_LINE - 2

    def _followed(self, contour: Array) -> list[Strand]:
        """The exact strands that a curved contour stands for."""
        vertices = simplified(contour)
        is_closed, along = vertices[0] == vertices[-1], np.gradient(vertices)
        if is_closed:
            along[[0, -1]] = along[0] + along[-1]
        offsets = self._projected(vertices, along) - self._origin
        vertices = offsets.real / self._step[0] + 1j * offsets.imag / self._step[1]
        chain = fit_over_chords(vertices, lambda points, chords, _: self._projected(points, chords))
        if is_closed:
            return strands_of(Loop(chain))
        corners = np.union1d(np.flatnonzero(chain.singular), [0, len(chain)])
        return [Strand(chain.take(np.arange(*ends))) for ends in pairwise(corners)]
