"""Integrals over a plane domain that are right to rounding.

∬u dx dy = ∫ (∫u dx along each horizontal chord of Ω) dy, so nothing outside Ω enters.

Ω is cut into trapezoids with a level top and bottom, and one smooth piece of ∂Ω on either side.
Within one, a chord's ends vary smoothly with y, and a Gauss rule in y converges spectrally.
"""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from study.numerics.core.arrays import EPSILON, Array, composite_gauss, crowded
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.curves.panels import Panels, bracketed_roots
from study.numerics.geometry.regions.region import Chords

# A trapezoid is halved if a rule twice as fine changes its area by this share of the whole area.
_TOLERANCE = 1e-14
# A trapezoid at a singular point of the wall never passes that test, so halving ends here.
_MOST_HALVINGS = 30
# This and the next bound the memory that an outline with thousands of wiggles takes.
_LINES_AT_ONCE = 500
# Halving also ends once this many trapezoids fail the test.
_MOST_ROUGH = 4000


class _Sides:
    """The pieces of ∂Ω that lie within one panel, and along which y only rises or only falls."""

    def __init__(self, loops: Sequence[Loop]) -> None:
        self._loops = loops
        self._panels = Panels.join([loop.panels for loop in loops])
        self._breaks = [_monotone_breaks(loop) for loop in loops]
        self._firsts = np.cumsum([0, *(len(breaks) - 1 for breaks in self._breaks)])
        panels, fractions, heights, offset = [], [], [], 0
        for loop, breaks in zip(loops, self._breaks, strict=True):
            ends = np.array([breaks[:-1], breaks[1:]])
            panel = loop.panels.locate(loop.positions[breaks[:-1]])[0]
            panels.append(panel + offset)
            fractions.append(loop.positions[ends] - panel)
            heights.append(loop.polyline.imag[ends])
            offset += len(loop.panels)
        self._panel, self._fractions = np.concatenate(panels), np.hstack(fractions)
        self.heights = np.hstack(heights)
        self.curved = self._panels.curved[self._panel]

    def facing(self, ys: Array) -> Array:
        """For each chord at the sorted `ys`: the index of its y, its left side and its right."""
        lines, sides = [], []
        for loop, breaks, first in zip(self._loops, self._breaks, self._firsts, strict=False):
            line, segment, _ = loop.cuts(1, ys)
            lines.append(line)
            sides.append(first + np.searchsorted(breaks, segment, "right") - 1)
        line, side = np.concatenate(lines), np.concatenate(sides)
        order = np.lexsort((self.x_at(side, ys[line]), line))
        return np.array([line[order[::2]], side[order[::2]], side[order[1::2]]])

    def x_at(self, side: Array, ys: Array) -> Array:
        panel, (low, high) = self._panel[side], self._fractions[:, side]
        start, end = self.heights[:, side]

        def offset(which: Array, fraction: Array) -> tuple[Array, Array]:
            height, slope = self._panels.jet(panel[which], fraction).imag
            return height - ys[which], slope

        guess = low + (high - low) * np.clip((ys - start) / (end - start), 0, 1)
        below, above = np.where(start < end, [low, high], [high, low])
        fraction = bracketed_roots(offset, below, above, guess)
        return np.asarray(self._panels.jet(panel, fraction, 0)[0].real)


def _monotone_breaks(loop: Loop) -> Array:
    """Indices of the polyline's vertices where a panel ends or y turns."""
    rises = np.sign(np.diff(loop.polyline.imag))
    return np.flatnonzero((loop.positions % 1 == 0) | np.r_[True, rises[1:] != rises[:-1], True])


@dataclass(frozen=True, eq=False)
class _Trapezoids:
    left: Array
    right: Array
    bottom: Array
    top: Array

    def halves(self, chosen: Array) -> "_Trapezoids":
        bottom, top = self.bottom[chosen], self.top[chosen]
        middle = (bottom + top) / 2
        left, right = np.tile(self.left[chosen], 2), np.tile(self.right[chosen], 2)
        return _Trapezoids(left, right, np.r_[bottom, middle], np.r_[middle, top])


def _decompose(sides: _Sides, rounding: float) -> _Trapezoids:
    """Cut at the height of each side's ends, then join the strips that lie between the same two."""
    levels = np.unique(sides.heights)
    levels = levels[np.diff(levels, prepend=-np.inf) > rounding]
    middles, runs = (levels[1:] + levels[:-1]) / 2, []
    for first in range(0, len(middles), _LINES_AT_ONCE):
        facing = sides.facing(middles[first : first + _LINES_AT_ONCE])
        strip, left, right = facing[:, np.lexsort(facing)]
        starts = np.r_[True, (np.diff(strip) != 1) | (np.diff(left) != 0) | (np.diff(right) != 0)]
        starts = starts[: len(strip)]
        bottom, top = first + strip[starts], first + strip[np.roll(starts, -1)] + 1
        runs.append((left[starts], right[starts], levels[bottom], levels[top]))
    return _Trapezoids(*map(np.concatenate, zip(*runs, strict=True)))


def _rule(sides: _Sides, cells: _Trapezoids, counts: Array) -> tuple[Array, Chords]:
    """Each chord's trapezoid, and the chords. Beside a curve the nodes crowd towards the top and
    the bottom, which takes out the square root at a level tangent."""
    cell, nodes, weights = composite_gauss(counts)
    curved = (sides.curved[cells.left] | sides.curved[cells.right])[cell]
    nodes, weights = np.where(curved, crowded(nodes, weights), (nodes, weights))
    heights = (cells.top - cells.bottom)[cell]
    ys = cells.bottom[cell] + heights * nodes
    left, right = (sides.x_at(side[cell], ys) for side in (cells.left, cells.right))
    return cell, Chords(np.array([(left + right) / 2, ys]), right - left, heights * weights)


def _node_counts(sides: _Sides, cells: _Trapezoids, wavenumbers: Array) -> Array:
    """How many nodes each trapezoid needs. Gauss's rule reaches rounding on a wave that turns
    through φ with φ/4 + O(φ^(1/3)) nodes; crowding them takes π/2 times that, and a curve's own
    shape a few more."""
    widths = [
        abs(sides.x_at(side, cells.top) - sides.x_at(side, cells.bottom))
        for side in (cells.left, cells.right)
    ]
    phase = wavenumbers @ [np.maximum(*widths), cells.top - cells.bottom]
    curved = sides.curved[cells.left] | sides.curved[cells.right]
    return np.asarray(np.ceil(0.4 * phase + 4 * np.cbrt(phase) + np.where(curved, 9, 2)), int)


def horizontal_chords(loops: Sequence[Loop], bounds: Array, N: int) -> Chords:
    """The chords of the domain within the loops. They integrate to rounding any wave with up to N
    half-waves across the `bounds` in each direction."""
    extents = bounds[:, 1] - bounds[:, 0]
    rounding = 8 * EPSILON * abs(bounds).max(axis=1)
    sides = _Sides(loops)
    cells, kept, area = _decompose(sides, rounding[1]), [], 0.0
    for halvings in range(_MOST_HALVINGS + 1):
        counts = _node_counts(sides, cells, np.pi * N / extents)
        (cell, chords), (fine_cell, fine) = (_rule(sides, cells, n) for n in (counts, 2 * counts))
        areas = np.bincount(cell, chords.lengths * chords.weights)
        area = area or areas.sum()
        misfit = abs(areas - np.bincount(fine_cell, fine.lengths * fine.weights))
        rough = misfit > _TOLERANCE * area + rounding @ extents[::-1] / 8
        rough &= halvings < _MOST_HALVINGS and rough.sum() < _MOST_ROUGH
        kept.append(chords.take(~rough[cell]))
        if not rough.any():
            break
        cells = cells.halves(rough)
    return Chords.join(kept)
