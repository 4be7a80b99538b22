"""Points on chains of Chebyshev panels, and where those cross straight lines.

A chain's `jets` have the coefficients of z, z′ and z″ on each panel, shaped (panels, 3, order). A
position on the chain is a panel's number plus the fraction along it, and may have gone once round.
"""

import cython
import numpy as np
from cython.cimports.libc.math import INFINITY, atan2, ceil, fmax, fmin
from cython.cimports.study.numerics.compiled.chebyshev import root, series
from cython.cimports.study.numerics.compiled.types import (
    Complex,
    ComplexBlock,
    Complexes,
    Index,
    Indices,
    NewComplexes,
    NewComplexTable,
    NewFlags,
    NewIndices,
    NewReals,
    NewRealTable,
    Reals,
    RealTable,
    dot,
    point,
)

from study.numerics.core.arrays import Array


def jet(jets: ComplexBlock, panel: Indices, fraction: Reals, derivatives: Index) -> Array:
    """Points and their derivatives in the fraction, shaped (1 + derivatives, count)."""
    found = np.empty((1 + derivatives, len(fraction)), complex)
    out: NewComplexTable = found
    if len(panel) != len(fraction):
        raise ValueError("each fraction needs a panel")
    for i in range(fraction.shape[0]):
        own = panel[i] + jets.shape[0] if panel[i] < 0 else panel[i]
        if not 0 <= own < jets.shape[0]:
            raise IndexError(f"the chain has no panel {panel[i]}")
        for order in range(1 + derivatives):
            out[order, i] = series(jets, own, order, fraction[i])
    return found


@cython.cfunc
@cython.inline
def _own_panel(jets: ComplexBlock, position: float) -> Index:
    """The panel of a position within one turn. The chain's end belongs to the last one."""
    if not -1 < position < jets.shape[0] + 1:
        raise IndexError(f"the chain has no position {position}")
    return min(cython.cast(Index, position), jets.shape[0] - 1)


def points_at(jets: ComplexBlock, positions: Reals) -> Array:
    """The points at these positions."""
    found = np.empty(len(positions), complex)
    points: NewComplexes = found
    for i in range(positions.shape[0]):
        panel = _own_panel(jets, positions[i])
        points[i] = series(jets, panel, 0, positions[i] - panel)
    return found


def beside(jets: ComplexBlock, positions: Reals, inset: float) -> tuple[Array, Array, Array]:
    """The points that are `inset` to the left of these positions, and the unit normals that point
    to the right, both shaped (2, count); and the positions' panels."""
    count: Index = positions.shape[0]
    found = np.empty((2, count)), np.empty((2, count)), np.empty(count, np.intp)
    points: NewRealTable = found[0]
    normals: NewRealTable = found[1]
    panels: NewIndices = found[2]
    for i in range(count):
        panels[i] = panel = _own_panel(jets, positions[i])
        velocity = series(jets, panel, 1, positions[i] - panel)
        normal = point(velocity.imag, -velocity.real) * (1 / abs(velocity))
        if velocity == 0:
            normal = -1j
        z = series(jets, panel, 0, positions[i] - panel) - inset * normal
        points[0, i], points[1, i] = z.real, z.imag
        normals[0, i], normals[1, i] = normal.real, normal.imag
    return found


def cuts(
    jets: ComplexBlock, positions: Reals, polyline: Complexes, direction: Complex, levels: Reals
) -> tuple[Array, Array, Array]:
    """Where z·direction takes each of the sorted `levels`: the level's index, the chord of the
    `polyline`, and the position. The chords' ends are at the `positions`, and along each chord
    z·direction only rises or only falls."""
    passed: NewIndices = np.empty(polyline.shape[0], np.intp)
    count: Index = 0
    for k in range(polyline.shape[0]):
        passed[k] = _first_from(levels, dot(polyline[k], direction))
        count += max(passed[k] - passed[k - 1], passed[k - 1] - passed[k]) if k else 0
    found = np.empty(count, np.intp), np.empty(count, np.intp), np.empty(count)
    lines: NewIndices = found[0]
    chords: NewIndices = found[1]
    places: NewReals = found[2]
    count = 0
    for k in range(polyline.shape[0] - 1):
        for line in range(min(passed[k], passed[k + 1]), max(passed[k], passed[k + 1])):
            panel = _own_panel(jets, positions[k])
            low, high, origin = (
                positions[k] - panel,
                positions[k + 1] - panel,
                direction * levels[line],
            )
            before, after = (
                dot(polyline[k] - origin, direction),
                dot(polyline[k + 1] - origin, direction),
            )
            places[count] = panel + root(
                jets, panel, 0, origin, direction, low, high, before, after
            )
            lines[count], chords[count] = line, k
            count += 1
    return found


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _panel_at(position: float, last: float) -> Index:
    """The panel of a position on an arc that ends at `last`, counted on past a whole turn."""
    return max(min(cython.cast(Index, position), cython.cast(Index, ceil(last)) - 1), 0)


@cython.final
@cython.cclass
class Polyline:
    """Chords that follow an arc of a closed chain, from position `first` to `last`. They find the
    arc's crossings with lines, which are then refined on the arc itself.

    The chords' ends are at the `positions`, and are the `points`. They are those of the chain's own
    polyline, with more between them if those are under `least`.
    """

    _jets: ComplexBlock
    _positions: NewReals
    _points: NewComplexes
    points = cython.declare(object, visibility="readonly")
    # The widest angle between two of the chords, and the sum of their turns to the right.
    turning = cython.declare(cython.double, visibility="readonly")
    hollowness = cython.declare(cython.double, visibility="readonly")

    def __init__(
        self,
        jets: ComplexBlock,
        chain_positions: Reals,
        first: float,
        last: float,
        start: Complex,
        end: Complex,
        least: Index,
    ) -> None:
        turn: Index = chain_positions.shape[0] - 1
        low: Index = _count_below(chain_positions, first, True)
        high: Index = _count_below(chain_positions, last, False)
        steps: Index = least if high - low < least else 1
        positions: NewReals = np.empty(max(high - low, 0) + steps + 1)
        positions[0] = first
        count: Index = 1
        step: Index = 1
        while low < high or step < steps:
            known = chain_positions[low % turn] + low // turn * jets.shape[0]
            even = first + (last - first) * step / steps
            if step == steps or (low < high and known <= even):
                positions[count] = known
                low += 1
            else:
                positions[count] = even
                step += 1
            count += positions[count] > positions[count - 1]
        positions[count] = last
        self.points = np.empty(count + 1, complex)
        self._jets, self._positions, self._points = jets, positions[: count + 1], self.points
        self._points[0], self._points[count] = start, end
        for i in range(1, count):
            panel = _panel_at(positions[i], last)
            self._points[i] = series(jets, panel % jets.shape[0], 0, positions[i] - panel)
        self._measure_turns()

    @cython.cfunc
    @cython.exceptval(check=False)
    def _measure_turns(self) -> cython.void:
        points = self._points
        longest: float = 0
        for i in range(1, points.shape[0]):
            longest = max(longest, dot(points[i] - points[i - 1], points[i] - points[i - 1]))
        previous: Complex = 0
        angle: float = 0
        least: float = INFINITY
        most: float = -INFINITY
        for i in range(1, points.shape[0]):
            chord = points[i] - points[i - 1]
            # The directions of very short chords are noise.
            if dot(chord, chord) >= 1e-6 * longest:
                if previous != 0:
                    turn = atan2(dot(chord, 1j * previous), dot(chord, previous))
                    angle += turn
                    least, most = min(least, angle), max(most, angle)
                    self.hollowness += max(-turn, 0)
                previous = chord
        self.turning = max(most - least, 0)

    def middle(self) -> tuple[float, complex]:
        """The position and the point that are halfway along the chords."""
        points, chords = self._points, self._points.shape[0] - 1
        left: float = 0
        for i in range(chords):
            left += abs(points[i + 1] - points[i]) / 2
        own: Index = 0
        length: float = abs(points[1] - points[0])
        while left > length and own < chords - 1:
            own, left = own + 1, left - length
            length = abs(points[own + 1] - points[own])
        low, high, panel = self._positions[own], self._positions[own + 1], self._panel_of(own)
        position = low + (high - low) * fmin(left / length, 1)
        return position, series(self._jets, panel % self._jets.shape[0], 0, position - panel)

    def extremes(self, origin: Complex, direction: Complex) -> list[float]:
        """(z − origin)·direction at each inner point where that turns back."""
        points, found = self._points, []
        for i in range(1, points.shape[0] - 1):
            rise = dot(points[i] - points[i - 1], direction)
            if rise * dot(points[i + 1] - points[i], direction) <= 0:
                found.append(dot(points[i] - origin, direction))
        return found

    def crossings(self, origin: Complex, normal: Complex) -> tuple[list[float], list[complex]]:
        """The positions and the points at which the arc crosses a line, in order."""
        jets, positions, points = self._jets, [], []
        after = dot(self._points[0] - origin, normal)
        for i in range(self._points.shape[0] - 1):
            before, after = after, dot(self._points[i + 1] - origin, normal)
            if (before > 0) != (after > 0):
                panel = self._panel_of(i)
                fraction = self._root_in(i, origin, normal, before, after)
                positions.append(panel + fraction)
                points.append(series(jets, panel % jets.shape[0], 0, fraction))
        return positions, points

    def nodes(self, fractions: Reals) -> tuple[Array, Array]:
        """The points at these fractions of the way along the arc, and their derivatives in that
        fraction. Each panel has its own speed, so on an arc of several panels the fractions are
        those of the arc's chord."""
        jets, points, chords = self._jets, self._points, self._points.shape[0] - 1
        found = np.empty(len(fractions), complex), np.empty(len(fractions), complex)
        z: NewComplexes = found[0]
        velocity: NewComplexes = found[1]
        first, last = self._positions[0], self._positions[chords]
        panel = self._panel_of(0)
        if last <= panel + 1:
            for i in range(fractions.shape[0]):
                fraction = fmin(fmax(first + (last - first) * fractions[i] - panel, 0), 1)
                z[i] = series(jets, panel % jets.shape[0], 0, fraction)
                velocity[i] = series(jets, panel % jets.shape[0], 1, fraction) * (last - first)
            return found
        chord = points[chords] - points[0]
        across = chord * (1 / dot(chord, chord))
        for i in range(fractions.shape[0]):
            own: Index = 0
            before: float = 0
            after = fmax(before, dot(points[1] - points[0], across))
            while after < fractions[i] and own < chords - 1:
                own += 1
                before, after = after, fmax(after, dot(points[own + 1] - points[0], across))
            origin = points[0] + chord * fractions[i]
            fraction = self._root_in(
                own, origin, across, before - fractions[i], after - fractions[i]
            )
            panel = self._panel_of(own) % jets.shape[0]
            z[i], slope = series(jets, panel, 0, fraction), series(jets, panel, 1, fraction)
            velocity[i] = slope * (1 / dot(slope, across))
        return found

    @cython.cfunc
    @cython.exceptval(check=False)
    def _panel_of(self, chord: Index) -> Index:
        return _panel_at(self._positions[chord], self._positions[self._positions.shape[0] - 1])

    @cython.cfunc
    @cython.exceptval(check=False)
    def _root_in(
        self, chord: Index, origin: Complex, direction: Complex, before: float, after: float
    ) -> float:
        panel = self._panel_of(chord)
        low, high = self._positions[chord] - panel, fmin(self._positions[chord + 1] - panel, 1)
        own = panel % self._jets.shape[0]
        return root(self._jets, own, 0, origin, direction, low, high, before, after)


@cython.cfunc
@cython.exceptval(check=False)
def _count_below(positions: Reals, position: float, or_equal: cython.bint) -> Index:
    """How many of a closed chain's positions come before this one, over two turns."""
    turn: Index = positions.shape[0] - 1
    low: Index = 0
    high: Index = 2 * turn + 1
    while low < high:
        middle = (low + high) // 2
        known = positions[middle % turn] + middle // turn * positions[turn]
        if known < position or (or_equal and known == position):
            low = middle + 1
        else:
            high = middle
    return low


def flip_above(
    is_inside: NewFlags,
    jets: ComplexBlock,
    positions: Reals,
    polyline: Complexes,
    points: RealTable,
) -> None:
    """Flip a point's flag for each time that a loop passes under it. The `points` are sorted by x.
    The loop stays within the box of each chord of its `polyline`."""
    xs, ys = points[0], points[1]
    after: Index = _first_from(xs, polyline[0].real)
    for k in range(polyline.shape[0] - 1):
        start, end = polyline[k], polyline[k + 1]
        before, after = after, _first_from(xs, end.real)
        for i in range(min(before, after), max(before, after)):
            is_under: cython.bint = start.imag < ys[i]
            # Only a point that is level with the chord needs the curve itself.
            if is_under != (end.imag < ys[i]):
                panel: Index = min(cython.cast(Index, positions[k]), jets.shape[0] - 1)
                low, high = positions[k] - panel, positions[k + 1] - panel
                x: float = xs[i]
                at = root(jets, panel, 0, x, 1, low, high, start.real - x, end.real - x)
                is_under = series(jets, panel, 0, at).imag < ys[i]
            is_inside[i] ^= is_under


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _first_from(ordered: Reals, value: float) -> Index:
    """The index of the first entry that is not below the value."""
    low: Index = 0
    high: Index = ordered.shape[0]
    while low < high:
        middle = (low + high) // 2
        low, high = (middle + 1, high) if ordered[middle] < value else (low, middle)
    return low
