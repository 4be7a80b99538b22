"""What an output does at the points where u or its slope is infinite, which no node can reach.

Its formula is read at three distances on the way to each such point. Those tell the power of r that
it goes with, and so whether an integral converges or an extreme is finite.
"""

import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array, as_complex, midpoints
from study.numerics.outputs.cubature import Square
from study.numerics.patches.estimate import tuning
from study.numerics.patches.linear.readable import Readable
from study.numerics.pde.quantity import Quantity

# Each of the three distances is this many times the next.
_STEP = 1e3
# A point source is approached from this many directions.
_DIRECTIONS = 8


class Approach(NamedTuple):
    """Points at three falling `radii` from a singular point, in some directions at each, with their
    readings. Within a radius r there lies a measure of about `angle` times r^`dimension`."""

    radii: Array
    points: Array
    readings: Array
    dimension: int
    angle: float
    is_source: bool

    def values(self, quantity: Quantity) -> Array:
        """The formula, with a row for each radius."""
        return quantity.formula(self.points, self.readings).reshape(3, -1)

    def unseen_integral(self, quantity: Quantity, even: Array, size: float) -> float:
        """The part of ∫F within the last radius. If r^d·|F| ~ r^p, that is r^d·|F|/p a radian.
        `even` is a typical value of u and of its slopes, in a domain of this size."""
        outer, inner = (self.radii**self.dimension * abs(self.values(quantity)).max(axis=1))[1:]
        typical = self.readings.copy()
        typical[: len(even)] = even[:, None]
        if (
            not inner
            > 1e-12 * abs(quantity.formula(self.points, typical)).max() * size**self.dimension
        ):
            return 0.0
        power = np.log(outer / inner) / np.log(self.radii[1] / self.radii[2])
        return float(self.angle * inner / power) if power > 1e-4 else math.inf

    def is_unbounded(self, quantity: Quantity, sign: int) -> bool:
        """Whether the formula times the sign goes on rising, as a logarithm or a pole does."""
        heights = (sign * self.values(quantity)).max(axis=1)
        first, last = np.diff(heights)
        return bool(heights[2] == math.inf or last > max(first / 2, 1e-9 * abs(heights).max()))


def inside(solution: Readable, zones: Sequence[int], has_slopes: bool) -> Iterator[Approach]:
    """The approaches to the point sources of these zones, and to their singular corners if the
    slopes matter."""
    setting = solution.setting
    radii = tuning.SMALLEST_CELL * setting.rounding * _STEP ** np.array([2, 1, 0])
    for number in zones:
        zone, around = setting.zones[number], np.exp(2j * np.pi * midpoints(_DIRECTIONS))
        around = np.array([1.0]) if setting.modes.is_flat else around
        targets = [(z, around, 2 * np.pi, True) for z in _sources(solution, number)]
        for corner in (c for c in zone.corners if c.is_singular and has_slopes):
            ways = corner.leaving * np.exp(1j * corner.angle * midpoints(3))
            targets.append((corner.point, ways, corner.angle, False))
        for centre, ways, angle, is_source in targets:
            if is_source:
                ways = ways[zone.region.strictly_contains(zone.points(centre + radii[1] * ways))]
            if len(z := centre + np.outer(radii, ways).ravel()):
                jet = np.empty((1 + zone.region.dimension, len(z)))
                for i, which in solution.function.owners(z, number):
                    jet[:, which] = solution.function.jet_on(i, z[which], has_slopes)
                readings = zone.readings(points := zone.points(z), jet)
                yield Approach(radii, points, readings, len(points), angle, is_source)


def on_paths(solution: Readable, squares: Sequence[Square]) -> Iterator[Approach]:
    """The approaches along those paths that end at a point source or a singular corner."""
    setting = solution.setting
    sources = [z for number in range(len(setting.zones)) for z in _sources(solution, number)]
    corners = [c.point for zone in setting.zones for c in zone.corners if c.is_singular]
    targets, least = np.array(sources + corners), tuning.SMALLEST_CELL * setting.rounding
    for square in squares if len(targets) else ():
        ends, speeds, _ = square(np.array([0.0, 1.0]), np.zeros(1))
        for end, z, speed in zip((0, 1), as_complex(ends), speeds, strict=True):
            nearest, step = abs(targets - z).argmin(), min(_STEP, math.sqrt(speed / least / 2))
            if abs(targets[nearest] - z) < least / 100 and step > 2:
                radii = least * step ** np.array([2, 1, 0])
                points, _, readings = square(abs(end - radii / speed), np.zeros(1))
                yield Approach(radii, points, readings, 1, 1.0, nearest < len(sources))


def _sources(solution: Readable, zone: int) -> list[complex]:
    """The point sources of a zone at which u is infinite. On a line it only has a kink."""
    greens = solution.function.singular[zone].greens if solution.function.singular else ()
    return [green.centre for green in greens if green.dimension > 1]
