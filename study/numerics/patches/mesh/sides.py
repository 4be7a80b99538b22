"""The sides of a patch: straight faces on the cuts, and arcs of the true boundary or of seams."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple, TypeAlias, TypeGuard

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.curves.panels import bracketed_roots
from study.numerics.geometry.partitions.partition import Bank

# A polyline of this many chords strays from an arc by 1/256 of the arc's own sagitta.
_CHORDS = 16
_EVEN_STEPS = np.linspace(0, 1, _CHORDS + 1)


def dot(a: Array | complex, b: complex) -> Array:
    return (a * b.conjugate()).real  # type: ignore[return-value]


@dataclass(frozen=True, eq=False)
class Cut:
    """The line through `origin` that divided a patch of this `depth` in the tree of cuts."""

    origin: complex
    normal: complex
    depth: int

    def height(self, z: Array | complex) -> Array:
        return dot(z - self.origin, self.normal)

    def along(self, z: complex) -> float:
        """It grows in the direction that has the upper side on its left."""
        return float(dot(z - self.origin, -1j * self.normal))


@dataclass(frozen=True, eq=False)
class Corner:
    """Where the solution may be singular, with the interior angle and the walls' directions from
    there. The exponents are those of the terms r^α that the walls' conditions allow."""

    point: complex
    angle: float
    leaving: complex
    exponents: tuple[float, ...] = ()
    # ζ = z + skew·conj(z) turns the diffusion at the corner into the Laplacian.
    skew: complex = 0j
    # A point this near is the corner itself, but for rounding.
    blur: float = 0.0

    @property
    def is_singular(self) -> bool:
        """Whether the slope is infinite there, for all but special data."""
        return min(self.exponents, default=1) < 1 - 1e-6


class Nodes(NamedTuple):
    """Points of a side, and their derivatives in the fraction along it."""

    z: Array
    velocity: Array


@dataclass(frozen=True, eq=False)
class Face:
    """The patch lies on its left, which is above the cut if `upper`."""

    start: complex
    end: complex
    cut: Cut
    upper: bool

    @property
    def outline(self) -> list[complex]:
        return [self.start, self.end]

    def nodes(self, fractions: Array) -> Nodes:
        return straight_nodes(self.start, self.end, fractions)

    def divided(self, cut: Cut) -> list["Face"]:
        if (z := _crossing(self.start, self.end, cut)) is None:
            return [self]
        return [Face(self.start, z, self.cut, self.upper), Face(z, self.end, self.cut, self.upper)]


@dataclass(frozen=True, eq=False)
class Arc:
    """From position `first` of a loop to `last`, which may have gone once round. It has no corner
    but at its ends. It is a wall, unless it is on the `bank` of a seam."""

    start: complex
    end: complex
    loop: Loop
    first: float
    last: float
    start_corner: Corner | None = None
    end_corner: Corner | None = None
    bank: Bank | None = None

    @cached_property
    def _in_one_panel(self) -> bool:
        return self.last <= int(self.first) + 1

    @cached_property
    def is_straight(self) -> bool:
        panels = self.loop.panels
        return self._in_one_panel and not panels.curved[int(self.first) % len(panels)]

    @cached_property
    def part(self) -> int:
        panels = self.loop.panels
        return int(panels.parts[int((self.first + self.last) / 2) % len(panels)])

    def _jet(self, positions: Array) -> Array:
        panels = self.loop.panels
        panel = np.minimum(positions.astype(int), int(np.ceil(self.last)) - 1)
        return panels.jet(panel % len(panels), np.clip(positions - panel, 0, 1))

    @cached_property
    def _polyline(self) -> tuple[Array, Array]:
        """Positions and points."""
        loop, count = self.loop, len(self.loop.panels)
        known = np.concatenate([loop.positions[:-1], loop.positions + count])
        inner = np.arange(known.searchsorted(self.first, "right"), known.searchsorted(self.last))
        positions = np.concatenate([[self.first], known[inner], [self.last]])
        if len(inner) < _CHORDS:
            positions = np.union1d(
                positions, self.first + (self.last - self.first) * _EVEN_STEPS[1:-1]
            )
            points = self._jet(positions)[0]
        else:
            points = np.concatenate([[0], loop.polyline[inner % (len(loop.polyline) - 1)], [0]])
        points[0], points[-1] = self.start, self.end
        return positions, points

    @cached_property
    def outline(self) -> list[complex]:
        return [self.start, self.end] if self.is_straight else self._polyline[1].tolist()

    @cached_property
    def turning(self) -> float:
        """The widest angle between two of its tangents."""
        chords = np.diff(self.outline)
        # The directions of very short chords are noise.
        chords = chords[abs(chords) >= 1e-3 * abs(chords).max()]
        return (
            float(np.ptp(np.cumsum(np.angle(chords[1:] / chords[:-1])), axis=0))
            if len(chords) > 1
            else 0.0
        )

    def nodes(self, fractions: Array) -> Nodes:
        """Each panel has its own speed, so an arc of several is a graph over its chord instead."""
        if self.is_straight:
            return straight_nodes(self.start, self.end, fractions)
        if self._in_one_panel:
            z, velocity = self._jet(self.first + (self.last - self.first) * fractions)
            return Nodes(z, velocity * (self.last - self.first))
        points = self._polyline[1]
        chord = self.end - self.start
        across = 1 / chord.conjugate()
        reached = np.maximum.accumulate(dot(points - self.start, across))
        segment = np.clip(reached.searchsorted(fractions) - 1, 0, len(points) - 2)
        z, velocity = self._jet(self._solve(segment, across, fractions, reached))
        return Nodes(z, velocity / dot(velocity, across))

    def _solve(self, segment: Array, direction: complex, levels: Array, heights: Array) -> Array:
        """The position in each segment of the polyline with (z − start)·direction at its level."""
        positions = self._polyline[0]

        def offset(which: Array, at: Array) -> tuple[Array, Array]:
            z, velocity = self._jet(at)
            return dot(z - self.start, direction) - levels[which], dot(velocity, direction)

        low, high = positions[segment], positions[segment + 1]
        before, after = heights[segment] - levels, heights[segment + 1] - levels
        guess = low + (high - low) * np.nan_to_num(before / (before - after)).clip(0, 1)
        rising = before <= after
        return bracketed_roots(
            offset, np.where(rising, low, high), np.where(rising, high, low), guess
        )

    def divided(self, cut: Cut) -> list["Arc"]:
        if self.is_straight:
            if (z := _crossing(self.start, self.end, cut)) is None:
                return [self]
            share = abs(z - self.start) / abs(self.end - self.start)
            return self.broken([self.first + (self.last - self.first) * share], [z])
        heights = dot(self._polyline[1] - self.start, cut.normal)
        level = -float(cut.height(self.start))
        above = heights > level
        if not len(segment := np.flatnonzero(above[1:] != above[:-1])):
            return [self]
        positions = self._solve(segment, cut.normal, np.full(len(segment), level), heights)
        return self.broken(positions.tolist(), self._jet(positions)[0].tolist())

    def broken(self, positions: list[float], points: list[complex]) -> list["Arc"]:
        ends, zs = [self.first, *positions, self.last], [self.start, *points, self.end]
        return [
            Arc(
                *(zs[i], zs[i + 1], self.loop, ends[i], ends[i + 1]),
                self.start_corner if i == 0 else None,
                self.end_corner if i == len(positions) else None,
                self.bank,
            )
            for i in range(len(positions) + 1)
        ]

    def continued_by(self, other: "Arc") -> "Arc":
        """Across the seam of a loop with no corner."""
        return replace(self, end=other.end, last=self.last + other.last - other.first)


Side: TypeAlias = Face | Arc


def is_wall(side: Side) -> TypeGuard[Arc]:
    return isinstance(side, Arc) and not side.bank


def straight_nodes(start: complex, end: complex, fractions: Array) -> Nodes:
    return Nodes(start + (end - start) * fractions, np.full(len(fractions), end - start))


def _crossing(start: complex, end: complex, cut: Cut) -> complex | None:
    before, after = float(cut.height(start)), float(cut.height(end))
    if (before > 0) == (after > 0):
        return None
    # From the nearer end, which keeps a small piece of a long side accurate.
    if abs(before) < abs(after):
        return start + (end - start) * (before / (before - after))
    return end + (start - end) * (after / (after - before))
