"""One closed loop of a boundary: lengths along it, its corners, and where lines cut it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from study.numerics.core.arrays import Array, clustered, composite_gauss, midpoints, ragged_range
from study.numerics.geometry.curves.panels import Panels, bracketed_roots

# Samples crowd towards this many corners at most, the sharpest ones.
_MOST_CLUSTERS = 48


@dataclass(frozen=True, eq=False)
class Corners:
    """Where a loop is not smooth: distance along it, point, interior angle, and the unit vector
    that halves the exterior angle."""

    distance: Array
    point: Array
    angle: Array
    outward: Array


class Loop:
    """The domain lies on the left. The polyline holds every point where x or y turns, so each
    of its segments meets a grid line at most once."""

    def __init__(self, panels: Panels) -> None:
        self.panels = panels
        self.positions = np.append(panels.chord_positions, len(panels))
        self.polyline = np.append(panels.polyline, panels.polyline[0])
        if len(turns := self._turns()):
            self.positions, first = np.unique(np.append(self.positions, turns), return_index=True)
            self.polyline = np.append(self.polyline, panels.at(turns))[first]
        self.travelled = np.r_[0, np.cumsum(abs(np.diff(self.polyline)))]
        self.length = float(self.travelled[-1])

    @property
    def is_hole(self) -> bool:
        return self.panels.area < 0

    def _turns(self) -> Array:
        panel, low = self.panels.locate(self.positions[:-1])
        high = self.positions[1:] - panel
        slopes = self.panels.chord_slopes
        start, end = np.stack([slopes.real, slopes.imag], axis=1)
        flat = 1e-12 * abs(slopes).max(axis=0)
        axis, chord = np.nonzero((start * end < 0) & (np.minimum(abs(start), abs(end)) > flat))
        if not len(chord):
            return np.empty(0)
        start, end = start[axis, chord], end[axis, chord]
        panel, low, high = panel[chord], low[chord], high[chord]

        def slope(which: Array, fraction: Array) -> tuple[Array, Array]:
            jet = (self.panels.jet(panel[which], fraction, 2) * (-1j) ** axis[which]).real
            return jet[1], jet[2]

        guess = low + (high - low) * start / (start - end)
        brackets = np.where(start < 0, [low, high], [high, low])
        return np.asarray(panel + bracketed_roots(slope, brackets[0], brackets[1], guess))

    def position_at(self, distance: Array) -> Array:
        return np.asarray(np.interp(distance % self.length, self.travelled, self.positions))

    def distance_at(self, positions: Array) -> Array:
        return np.asarray(np.interp(positions, self.positions, self.travelled))

    def point_at(self, distance: Array) -> Array:
        return self.panels.at(self.position_at(distance))

    def cuts(self, axis: int, levels: Array) -> tuple[Array, Array]:
        """Where coordinate `axis` takes each of the sorted `levels`: level index and position."""
        line, segment = self.segments_across(axis, levels)
        return line, self._cut_positions(axis, levels[line], segment)

    def cuts_below(self, xs: Array, ys: Array) -> Array:
        """How often the loop passes under each point; `xs` is sorted."""
        point, segment = self.segments_across(0, xs)
        first, second = (self.polyline.imag[segment + end] < ys[point] for end in (0, 1))
        # The curve stays within each segment's box, so only a point level with one needs the curve.
        if len(level := np.flatnonzero(first != second)):
            positions = self._cut_positions(0, xs[point[level]], segment[level])
            first[level] = self.panels.at(positions).imag < ys[point[level]]
        return np.bincount(point[first], minlength=len(xs))

    def segments_across(self, axis: int, levels: Array) -> tuple[Array, Array]:
        """The same as `cuts`, with the index of the polyline's segment for a position."""
        passed = np.searchsorted(levels, (self.polyline * (-1j) ** axis).real)
        segment, step = ragged_range(abs(passed[1:] - passed[:-1]))
        return np.minimum(passed[:-1], passed[1:])[segment] + step, segment

    def _cut_positions(self, axis: int, levels: Array, segment: Array) -> Array:
        rotation = (-1j) ** axis
        start, end = ((self.polyline[segment + step] * rotation).real - levels for step in (0, 1))
        panel, low = self.panels.locate(self.positions[segment])
        high = self.positions[segment + 1] - panel

        def offset(which: Array, fraction: Array) -> tuple[Array, Array]:
            jet = (self.panels.jet(panel[which], fraction) * rotation).real
            return jet[0] - levels[which], jet[1]

        guess = low + (high - low) * start / (start - end)
        brackets = np.where(start < end, [low, high], [high, low])
        return np.asarray(panel + bracketed_roots(offset, brackets[0], brackets[1], guess))

    @cached_property
    def corners(self) -> Corners:
        panels = self.panels
        first_chords = np.flatnonzero(panels.chord_positions % 1 == 0)
        leaving, arriving = (
            panels.chord_slopes[0, first_chords],
            panels.chord_slopes[1, first_chords - 1],
        )
        # Tangents of very short panels are noise; a corner among those is marked already.
        reliable = np.minimum(abs(leaving), abs(arriving)) > 1e-4 * self.length
        kinked = reliable & (abs(np.angle(leaving * arriving.conj())) > 1e-5)
        distance = self.distance_at(np.flatnonzero(panels.singular | kinked).astype(float))
        if not len(distance):
            return Corners(distance, distance, distance, distance)
        distance = distance[np.diff(distance, prepend=-np.inf) > 1e-9 * self.length]
        point = self.point_at(distance)
        reach = 1e-7 * self.length
        ahead, behind = (self.point_at(distance + step) - point for step in (reach, -reach))
        angle = np.angle(behind / ahead) % (2 * np.pi)
        # The sides of a cusp are one line at that scale: look further to tell a spike from a slit.
        far = [self.point_at(distance + step) - point for step in (1e4 * reach, -1e4 * reach)]
        cusp = abs(angle - np.pi) > np.pi - 0.02
        angle = np.where(cusp, np.angle(far[1] / far[0]) % (2 * np.pi), angle)
        outward = -np.exp(0.5j * angle) * np.where(cusp, far[0] / abs(far[0]), ahead / abs(ahead))
        angle = np.where(cusp, 2 * np.pi * (angle > np.pi), angle)
        return Corners(distance, point, angle, outward)

    @cached_property
    def sharpest(self) -> Array:
        """Indices of the corners that samples crowd towards."""
        by_turn = np.argsort(-abs(self.corners.angle - np.pi), kind="stable")
        return np.sort(by_turn[:_MOST_CLUSTERS])

    def sample(self, spacing: float, least: int) -> tuple[Array, Array]:
        """Positions about `spacing` apart, at least `least`, and the length each stands for."""
        spacing = min(spacing, self.length / least)
        breaks = self.corners.distance[self.sharpest]
        if not len(breaks):
            count = int(np.ceil(self.length / spacing))
            share = np.full(count, self.length / count)
            return self.position_at(midpoints(count) * self.length), share
        lengths = np.diff(np.r_[breaks, breaks[0] + self.length])
        counts = np.ceil(1.3 * lengths / spacing).astype(int) + 4
        run, step = ragged_range(counts)
        low, middle, high = (clustered((step + part) / counts[run]) for part in (0, 0.5, 1))
        return self.position_at(breaks[run] + lengths[run] * middle), lengths[run] * (high - low)

    def gauss_rule(self, breaks: Array, counts: Array) -> tuple[Array, Array, Array]:
        """Positions, points and dz of a Gauss rule on each interval, none spanning two panels."""
        owner, nodes, weights = composite_gauss(counts)
        panel, start = self.panels.locate(breaks[:-1])
        widths = np.diff(breaks)[owner]
        fraction = np.minimum(start[owner] + widths * nodes, 1)
        point, velocity = self.panels.jet(panel[owner], fraction)
        return panel[owner] + fraction, point, velocity * widths * weights
