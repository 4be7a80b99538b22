"""Where curves come within a given reach of each other, by branch and bound.

A span of a panel strays from its chord by at most h² max|z″| / 8, with h its share of the panel.
Two spans whose chords are further apart than both these sags and the reach cannot be in contact.
Any other pair is subdivided until its sags no longer matter, so no contact falls between samples.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import shapely

from study.numerics.core.arrays import EPSILON, Array, as_complex, as_points
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.curves.panels import Panels

# Walls touch if they come nearer to each other than this part of the whole shape's size.
_CLEARANCE = 1e-10
# A batch of more pairs of spans than this is split, which bounds the memory.
_PAIRS_AT_ONCE = 2000
# A span that is too coarse to decide on is cut into this many.
_SUBDIVISIONS = 4


@dataclass(frozen=True, eq=False)
class Spans:
    """Stretches of a chain, each from the fraction `low` of one panel to the fraction `high`."""

    chain: Panels
    panel: Array
    low: Array
    high: Array

    @classmethod
    def of(cls, chain: Panels) -> "Spans":
        """One span for each chord of the chain's polyline."""
        panel, low = chain.locate(chain.chord_positions)
        return cls(chain, panel, low, np.append(chain.chord_positions[1:], len(chain)) - panel)

    @property
    def sags(self) -> Array:
        """A bound on how far each span strays from its chord."""
        return np.asarray(self.chain.bends[self.panel] * (self.high - self.low) ** 2 / 8)

    def ends(self) -> Array:
        """The first and the last point of each, shaped (2, count)."""
        return np.array([self.chain.jet(self.panel, at, 0)[0] for at in (self.low, self.high)])

    def chords(self) -> Any:
        return segments(*self.ends())

    def take(self, selection: Array | slice) -> "Spans":
        return Spans(self.chain, self.panel[selection], self.low[selection], self.high[selection])

    def subdivided(self, chosen: Array) -> "Spans":
        """Equal parts in place of each chosen span, and as many copies of each of the others."""
        steps = np.linspace(0, 1, _SUBDIVISIONS + 1)
        first, last = (
            np.where(chosen[:, None], part, end) for end, part in enumerate([steps[:-1], steps[1:]])
        )
        low, high = (
            (self.low[:, None] * (1 - share) + self.high[:, None] * share).ravel()
            for share in (first, last)
        )
        return Spans(self.chain, self.panel.repeat(_SUBDIVISIONS), low, high)

    def positions_of(self, z: Array) -> Array:
        """The positions on the chain that go with a point on each chord."""
        start, end = self.ends()
        share = np.minimum(abs(z - start) / (abs(end - start) + 1e-300), 1)
        return np.asarray(self.panel + self.low + share * (self.high - self.low))


def segments(starts: Array, ends: Array) -> Any:
    """Shapely's line from each complex start to its end."""
    return shapely.linestrings(np.stack([as_points(starts).T, as_points(ends).T], axis=1))


def near_pairs(one: Any, own_sags: Array, other: Any, sags: Array, reach: float) -> Array:
    """Indices into two arrays of lines, for the pairs whose curves may come within the reach."""
    forth = shapely.STRtree(other).query(one, "dwithin", 2 * own_sags + reach)
    back = shapely.STRtree(one).query(other, "dwithin", 2 * sags + reach)[::-1]
    return np.array(
        np.divmod(np.union1d(*(i * len(other) + j for i, j in (forth, back))), len(other))
    )


def contacts(one: Spans, other: Spans, reach: float) -> Iterator[Array]:
    """Batches of positions, shaped (2, count), at which the n-th span of `one` is within the reach
    of the n-th of `other`. The search goes depth first, so that the first batch comes soon even
    if the curves coincide."""
    pending = [(one, other)]
    while pending:
        one, other = pending.pop()
        if len(one.panel) > _PAIRS_AT_ONCE:
            halves = slice(len(one.panel) // 2, None), slice(len(one.panel) // 2)
            pending += [(one.take(half), other.take(half)) for half in halves]
            continue
        chords, slack = (one.chords(), other.chords()), one.sags + other.sags
        possible = shapely.distance(*chords) < reach + slack
        if (met := possible & (slack < reach / 8)).any():
            bridges = shapely.shortest_line(chords[0][met], chords[1][met])
            z = as_complex(shapely.get_coordinates(bridges).T)
            yield np.array(
                [one.take(met).positions_of(z[::2]), other.take(met).positions_of(z[1::2])]
            )
        if (unsure := possible & ~met).any():
            one, other = one.take(unsure), other.take(unsure)
            is_coarser = one.sags > other.sags
            pending.append((one.subdivided(is_coarser), other.subdivided(~is_coarser)))


def clearance_of(loops: Sequence[Panels]) -> float:
    """The narrowest gap between these loops that is told from a contact."""
    points = as_points(np.concatenate([loop.polyline for loop in loops]))
    return float(_CLEARANCE * np.ptp(points, axis=1).max() + 1000 * EPSILON * abs(points).max())


class Contact(NamedTuple):
    """The indices of two loops, the lower first, and a point where they touch or cross."""

    first: int
    second: int
    point: complex


def first_contact(loops: Sequence[Panels], groups: Array, reach: float) -> Contact | None:
    """The first place found where two loops come within the reach of each other, or None. Loops
    with the same entry in `groups` are not compared."""
    spans = [Spans.of(loop) for loop in loops]
    rings = [np.append(loop.polyline, loop.polyline[0]) for loop in loops]
    lines = np.array([shapely.linestrings(as_points(ring).T) for ring in rings])
    sags = np.array([own.sags.max() for own in spans])
    for i, j in near_pairs(lines, sags, lines, sags, reach).T.tolist():
        if i < j and groups[i] != groups[j]:
            one, other = spans[i], spans[j]
            own, others = near_pairs(one.chords(), one.sags, other.chords(), other.sags, reach)
            for positions in contacts(one.take(own), other.take(others), reach):
                return Contact(i, j, complex(loops[i].at(positions[0, :1])[0]))
    return None


def enclosed_by(loops: Sequence[Panels], z: Array) -> Array:
    """Which of the points z lie inside an odd number of the loops."""
    order, inside = np.argsort(z.real), np.zeros(len(z), bool)
    for loop in loops:
        inside[order] ^= Loop(loop).encloses(as_points(z[order]))
    return inside


def nesting(loops: Sequence[Panels]) -> Array:
    """Whether loop j encloses loop i, at [i, j]. The loops must not touch, so that one point of
    each decides."""
    points = np.array([loop.polyline[0] for loop in loops])
    inside = np.transpose([enclosed_by([loop], points) for loop in loops])
    np.fill_diagonal(inside, False)
    return inside
