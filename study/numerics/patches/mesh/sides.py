"""The sides of a patch: straight faces on the cuts, and arcs of the true boundary or of seams.

A side runs with its patch on its left. A position on a loop is the number of a panel, plus the
share of the way along that panel.
"""

import math
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, NamedTuple, TypeAlias, TypeGuard

from study.numerics.compiled import cells
from study.numerics.compiled.curves import Polyline
from study.numerics.core.arrays import Array
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.partitions.partition import Bank
from study.numerics.patches.mesh import tuning


def dot(a: Array | complex, b: complex) -> Array:
    """The scalar product of vectors that are written as complex numbers."""
    return (a * b.conjugate()).real  # type: ignore[return-value]


@dataclass(frozen=True, eq=False)
class Cut:
    """The line through `origin` that divided a shape, after `depth` earlier cuts. Its upper side is
    the one that `normal` points to."""

    origin: complex
    normal: complex
    depth: int

    def height(self, z: complex) -> float:
        """The signed distance from the line, which is positive on its upper side."""
        offset = z - self.origin
        return offset.real * self.normal.real + offset.imag * self.normal.imag

    def along(self, z: complex) -> float:
        """The coordinate along the line. It grows in the direction that has the upper side on its
        left."""
        offset = z - self.origin
        return offset.real * self.normal.imag - offset.imag * self.normal.real


@dataclass(frozen=True, eq=False)
class Corner:
    """A point of a zone's edge at which the solution may be singular.

    `angle` is the interior angle, which opens anticlockwise from the direction `leaving`. The
    `exponents` are those of the terms r^α that the conditions and materials there allow.
    """

    point: complex
    angle: float
    leaving: complex
    exponents: tuple[float, ...] = ()
    # ζ = z + skew·conj(z) turns the diffusion at the corner into the Laplacian.
    skew: complex = 0j
    # A point this near is the corner itself, but for rounding.
    blur: float = 0.0
    # All that meets there is straight, and no condition is Robin's. Laplace's equation then has
    # only the terms r^α themselves, and none that are those times powers of r.
    is_plain: bool = False
    # It is on a wall that has the same condition on both sides, with data that have no jump.
    keeps_condition: bool = False

    @property
    def is_singular(self) -> bool:
        """Whether the slope is infinite there, for all but special data."""
        return min(self.exponents, default=1) < 1 - 1e-6

    @cached_property
    def slight_bend(self) -> float:
        """|α − 1| for its first exponent if it is nearly straight, and otherwise 0. A point of
        a straight wall counts too, unless the condition may change there."""
        bend = max(abs(min(self.exponents, default=0) - 1), tuning.LEAST_BEND)
        is_slight = max(bend, abs(self.angle / math.pi - 1)) < tuning.NEARLY_STRAIGHT
        return bend if is_slight and (bend > tuning.LEAST_BEND or self.keeps_condition) else 0.0


class Nodes(NamedTuple):
    """Points of a side, and their derivatives in the fraction along it."""

    z: Array
    velocity: Array


@dataclass(frozen=True, eq=False)
class Face:
    """A straight side that lies on a `cut`. The patch is on the cut's upper side if `upper`."""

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
        """Its pieces on either side of another cut, in order."""
        if (z := _crossing(self.start, self.end, cut)) is None:
            return [self]
        return [Face(self.start, z, self.cut, self.upper), Face(z, self.end, self.cut, self.upper)]


@dataclass(frozen=True, eq=False)
class Arc:
    """A side that follows a loop of a zone's edge, from position `first` to `last`, which may have
    gone once round.

    It has no corner but at its ends. It is a wall of Ω, unless it is on the `bank` of a seam.
    """

    start: complex
    end: complex
    loop: Loop
    first: float
    last: float
    start_corner: Corner | None = None
    end_corner: Corner | None = None
    bank: Bank | None = None

    def __getstate__(self) -> dict[str, Any]:
        # Its compiled polyline cannot be pickled, and is quick to make again.
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def is_straight(self) -> bool:
        panels, panel = self.loop.panels, int(self.first)
        return self.last <= panel + 1 and not panels.curved[panel % len(panels)]

    @cached_property
    def part(self) -> int:
        """The number of the part of the boundary that it belongs to."""
        panels = self.loop.panels
        return int(panels.parts[int((self.first + self.last) / 2) % len(panels)])

    @cached_property
    def chords(self) -> Polyline:
        """A polyline that follows it, and leads to its nodes and its crossings."""
        ends = self.first, self.last, self.start, self.end
        return Polyline(self.loop.panels.jets, self.loop.positions, *ends, tuning.CHORDS_PER_ARC)

    @property
    def outline(self) -> Array | list[complex]:
        return [self.start, self.end] if self.is_straight else self.chords.points

    def nodes(self, fractions: Array) -> Nodes:
        """The nodes at these fractions of the way along it."""
        if self.is_straight:
            return straight_nodes(self.start, self.end, fractions)
        return Nodes(*self.chords.nodes(fractions))

    def divided(self, cut: Cut) -> list["Arc"]:
        """Its pieces between its crossings of a cut, in order."""
        if self.is_straight:
            if (z := _crossing(self.start, self.end, cut)) is None:
                return [self]
            share = abs(z - self.start) / abs(self.end - self.start)
            return self.broken([self.first + (self.last - self.first) * share], [z])
        positions, points = self.chords.crossings(cut.origin, cut.normal)
        return self.broken(positions, points) if positions else [self]

    def broken(self, positions: list[float], points: list[complex]) -> list["Arc"]:
        """Its pieces between these inner positions, which are at these points."""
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

    def halves(self) -> list["Arc"]:
        position, point = self.chords.middle()
        return self.broken([position], [point])

    def continued_by(self, other: "Arc") -> "Arc":
        """One arc, from two that meet where a loop with no corner closes."""
        return replace(self, end=other.end, last=self.last + other.last - other.first)


Side: TypeAlias = Face | Arc


def is_wall(side: Side) -> TypeGuard[Arc]:
    return isinstance(side, Arc) and not side.bank


def straight_nodes(start: complex, end: complex, fractions: Array) -> Nodes:
    return Nodes(*cells.straight_nodes(start, end, fractions))


def _crossing(start: complex, end: complex, cut: Cut) -> complex | None:
    """Where the segment crosses the cut, if it does."""
    before, after = cut.height(start), cut.height(end)
    if (before > 0) == (after > 0):
        return None
    # Measuring from the nearer end keeps a small piece of a long side accurate.
    if abs(before) < abs(after):
        return start + (end - start) * (before / (before - after))
    return end + (start - end) * (after / (after - before))
