"""Strands, which are stretches of a curve with no corner: the nearest point on one, and where two
meet."""

from functools import cached_property
from typing import Any

import numpy as np
import shapely

from study.numerics.core.arrays import Array, as_points
from study.numerics.geometry.closeness.contacts import segments
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.curves.panels import Panels, bracketed_roots

# A strand's polyline gets a spatial index once it has this many points.
_INDEXED_FROM = 1000
# Two strands are also compared at these shares of a panel from each end.
_BESIDE_ENDS = 0.25 ** np.arange(3, 12)


class Strand:
    """A chain with no corner. It is open, unless it `is_closed` smoothly."""

    def __init__(self, panels: Panels, is_closed: bool = False) -> None:
        self.panels, self.is_closed = panels, is_closed
        self.is_straight = len(panels) == 1 and not panels.curved[0]
        self.positions = np.append(panels.chord_positions, len(panels))
        self.points = panels.at(self.positions)
        self._travelled = np.r_[0, np.cumsum(abs(np.diff(self.points)))]
        self.length = float(self._travelled[-1])

    @cached_property
    def line(self) -> Any:
        """Its polyline, for shapely."""
        return shapely.linestrings(as_points(self.points).T)

    @cached_property
    def sag(self) -> float:
        """How far it strays from its `line`."""
        chords = np.diff(self.points)
        middles = self.panels.at((self.positions[1:] + self.positions[:-1]) / 2)
        return float(
            abs(((middles - self.points[:-1]) * np.exp(-1j * np.angle(chords))).imag).max()
        )

    def position_at(self, distances: Array) -> Array:
        """The positions on the chain at these distances along the strand."""
        return np.asarray(np.interp(distances, self._travelled, self.positions))

    def frame(self, positions: Array) -> tuple[Array, Array]:
        """The points and the unit tangents at these positions."""
        z, velocity = self.panels.jet(*self.panels.locate(positions))
        return z, np.exp(1j * np.angle(velocity))

    @cached_property
    def _chords(self) -> Any:
        return shapely.STRtree(segments(self.points[:-1], self.points[1:]))

    def _nearest_on_line(self, points: Any) -> Array:
        """How far along the `line` it comes nearest to each point. Without an index, each point
        would try every chord."""
        if len(self.points) < _INDEXED_FROM:
            return np.asarray(shapely.line_locate_point(self.line, points))
        chord = self._chords.query_nearest(points, all_matches=False)[1]
        along = shapely.line_locate_point(self._chords.geometries[chord], points)
        return np.asarray(self._travelled[chord] + along)

    def nearest(self, z: Array) -> Array:
        """The positions nearest to the points z, by Newton's method from the nearest point of the
        `line`."""
        count = len(self.panels)
        at = self.position_at(self._nearest_on_line(shapely.points(z.real, z.imag)))
        for _ in range(0 if self.is_straight else 8):
            point, velocity, bend = self.panels.jet(*self.panels.locate(at), 2)
            speed = abs(velocity) ** 2 + 1e-300
            slope = np.maximum(speed + ((point - z) * bend.conj()).real, speed / 4)
            at = at + np.clip(((z - point) * velocity.conj()).real / slope, -0.2, 0.2)
            at = at % count if self.is_closed else at.clip(0, count)
        return at

    def distances(self, z: Array) -> Array:
        """How far each point is from it."""
        return np.asarray(abs(self.panels.at(self.nearest(z)) - z))

    def piece(self, first: float, last: float) -> Panels:
        """The panels between two positions. On a closed strand, `last` may have gone once round."""
        panels = self.panels
        if self.is_straight:
            return Panels.line(panels.at(np.array([first, last])), panels.parts[0])
        piece = panels.between(first, last)
        return Panels(piece.coefficients, piece.parts, np.zeros(len(piece), bool))


def strands_of(loop: Loop) -> list[Strand]:
    """The loop's strands, each from one corner to the next."""
    count = len(loop.panels)
    starts = np.unique(loop.position_at(loop.corners.distance).round().astype(int) % count)
    if not len(starts):
        return [Strand(loop.panels, is_closed=True)]
    ends = np.r_[starts[1:], starts[0] + count]
    return [
        Strand(loop.panels.take(np.arange(start, end) % count))
        for start, end in zip(starts, ends, strict=True)
    ]


def meetings(one: Strand, other: Strand, tolerance: float) -> tuple[Array, Array]:
    """The positions on both of the points where they cross or touch, or one ends on the other."""

    def on_both(first: Array) -> Array:
        z = one.panels.at(first)
        second = other.nearest(z)
        return np.array([first, second])[:, abs(other.panels.at(second) - z) < tolerance]

    ends = on_both(np.r_[0, len(one.panels), one.nearest(other.points[[0, -1]])])
    crossings = _crossings(one, other, ends[0], tolerance)
    first, second = np.hstack([ends, on_both(crossings)]) if len(crossings) else ends
    return first, second


def _crossings(one: Strand, other: Strand, ends: Array, tolerance: float) -> Array:
    """The zeros along `one` of its signed distance from `other`, and that distance's extremes.
    `ends` are the positions on `one` where either strand ends on the other."""

    def gap(_: object, positions: Array) -> tuple[Array, Array]:
        z, velocity = one.panels.jet(*one.panels.locate(positions))
        foot, tangent = other.frame(other.nearest(z))
        return ((z - foot) / tangent).imag, (velocity / tangent).imag

    def roots(function: Any, positions: Array, values: Array, allowed: Array | bool) -> Array:
        # An end marks its meeting already. Along a shared stretch, a root could fall anywhere.
        is_new = np.diff(np.sort(ends).searchsorted(positions)) == 0
        changes = np.flatnonzero((values[:-1] * values[1:] < 0) & allowed & is_new)
        bracket = positions[[changes, changes + 1]]
        negative, positive = np.where(values[changes] < 0, bracket, bracket[::-1])
        return bracketed_roots(function, negative, positive, bracket.mean(axis=0))

    def clear(positions: Array) -> tuple[Array, Array, Array]:
        """The samples at which the strands are apart. Along a stretch that they share, the signs
        are noise."""
        gaps, slopes = gap(None, positions)
        apart = abs(gaps) > tolerance
        return positions[apart], gaps[apart], slopes[apart]

    positions, turns = one.positions, np.empty(0)
    if not (one.is_straight and other.is_straight):
        positions = np.union1d(positions, one.nearest(other.points))
        positions = np.union1d(positions, (positions[1:] + positions[:-1]) / 2)
        # Strands that meet at an end may cross again right beside it.
        beside = (ends[:, None] + np.r_[_BESIDE_ENDS, -_BESIDE_ENDS]).clip(0, len(one.panels))
        positions = np.union1d(positions, beside)
        at, gaps, slopes = clear(positions)
        reach = np.maximum(abs(slopes[:-1]), abs(slopes[1:])) * np.diff(at)
        near = np.minimum(abs(gaps[:-1]), abs(gaps[1:])) < 2 * reach
        turns = roots(lambda _, p: (gap(_, p)[1], np.nan * p), at, slopes, near)
    at, gaps, _ = clear(np.union1d(positions, turns))
    return np.asarray(np.r_[turns, roots(gap, at, gaps, True)])
