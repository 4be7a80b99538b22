"""One closed loop of a boundary: lengths along it, its corners, and where lines cut it."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from study.numerics.compiled.chains import is_smooth, with_turns
from study.numerics.compiled.curves import cuts, flip_above
from study.numerics.core.arrays import Array, clustered, composite_gauss, midpoints, ragged_range
from study.numerics.geometry.curves.panels import Panels

# Samples crowd towards this many corners at most, the sharpest ones.
_MOST_CLUSTERS = 48
# The tangent must jump by this angle to make a corner.
_LEAST_KINK = 1e-5


@dataclass(frozen=True, eq=False)
class Corners:
    """Where a loop is not smooth: distance along it, point, interior angle, and the unit vector
    that halves the exterior angle."""

    distance: Array
    point: Array
    angle: Array
    outward: Array


class Cuts(NamedTuple):
    """For each point where a line cuts a loop: the line's index, the segment of the loop's
    polyline, and the position."""

    line: Array
    segment: Array
    position: Array


class Loop:
    """A closed chain of panels, with a polyline that follows it. The domain lies on the left. The
    polyline holds every point where x or y turns, so each of its segments meets a grid line at most
    once. Corners that are all but the same point count as one, unless it `keeps_all_corners`, as
    the end of a thin layer needs."""

    def __init__(self, panels: Panels, keeps_all_corners: bool = False) -> None:
        self.panels, self._least_side = panels, 0 if keeps_all_corners else 1e-9
        self.positions, self.polyline, self.travelled = with_turns(panels.jets, *panels.chords)
        self.length = float(self.travelled[-1])

    @property
    def keeps_all_corners(self) -> bool:
        return not self._least_side

    @property
    def is_hole(self) -> bool:
        return self.panels.area < 0

    def position_at(self, distance: Array) -> Array:
        """The positions on the chain at these distances along the loop."""
        return np.asarray(np.interp(distance % self.length, self.travelled, self.positions))

    def distance_at(self, positions: Array) -> Array:
        """The distances along the loop of these positions on the chain."""
        return np.asarray(np.interp(positions, self.positions, self.travelled))

    def point_at(self, distance: Array) -> Array:
        return self.panels.at(self.position_at(distance))

    def cuts(self, axis: int, levels: Array) -> Cuts:
        """Where coordinate `axis` takes each of the sorted `levels`."""
        levels = np.asarray(levels, float)
        return Cuts(*cuts(self.panels.jets, self.positions, self.polyline, 1j**axis, levels))

    def encloses(self, points: Array) -> Array:
        """Which of the points it goes round. They are sorted by x."""
        is_odd = np.zeros(points.shape[1], np.uint8)
        flip_above(is_odd, self.panels.jets, self.positions, self.polyline, points)
        return is_odd.view(bool)

    @cached_property
    def corners(self) -> Corners:
        """The points that are marked as singular, and those where the tangent jumps."""
        panels = self.panels
        if not panels.singular.any() and is_smooth(*panels.chords[::2], _LEAST_KINK):
            return Corners(*np.empty((4, 0)))
        first_chords = np.flatnonzero(panels.chord_positions % 1 == 0)
        leaving, arriving = (
            panels.chord_slopes[0, first_chords],
            panels.chord_slopes[1, first_chords - 1],
        )
        # Tangents of very short panels are noise; a corner among those is marked already.
        reliable = np.minimum(abs(leaving), abs(arriving)) > 1e-4 * self.length
        kinked = reliable & (abs(np.angle(leaving * arriving.conj())) > _LEAST_KINK)
        distance = self.distance_at(np.flatnonzero(panels.singular | kinked).astype(float))
        if not len(distance):
            return Corners(distance, distance, distance, distance)
        distance = distance[np.diff(distance, prepend=-np.inf) > self._least_side * self.length]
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
