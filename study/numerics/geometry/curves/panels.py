"""Plane curves as chains of Chebyshev polynomials, whatever form they were given in.

A position on a chain is one number: the panel's index plus the fraction along that panel.
Points are complex numbers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from study.numerics.compiled import curves
from study.numerics.compiled.chains import chords_of, enclosed_area, jets_of
from study.numerics.compiled.polylines import longer_side
from study.numerics.core.arrays import EPSILON, Array, clustered, gauss, spans

# The most Chebyshev coefficients that a panel has.
ORDER = 24
# The fractions along a panel at which a curve is interpolated: Chebyshev points with both ends.
NODES = clustered(np.linspace(0, 1, ORDER))
# The matrix that takes a row of values at NODES to a row of coefficients.
_FROM_VALUES = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, ORDER - 1)).T
# A chain's polyline has at most this many chords along each curved panel.
_CHORDS_PER_PANEL = 16


def interpolate(values: Array) -> Array:
    """Chebyshev coefficients from values at NODES, a panel to a row."""
    middle = values[:, ORDER // 2, None]
    coefficients = (values - middle) @ _FROM_VALUES
    coefficients[:, :1] += middle
    return np.asarray(coefficients)


@dataclass(frozen=True, eq=False)
class Panels:
    """A chain of panels, with a row of complex Chebyshev `coefficients` for each. `parts` says
    which part of the boundary each panel belongs to; `singular` marks the panels that start where
    the curve is known not to be smooth."""

    coefficients: Array
    parts: Array
    singular: Array

    def __len__(self) -> int:
        return len(self.coefficients)

    @classmethod
    def polygon(cls, vertices: Array) -> "Panels":
        """The closed chain of straight panels through the vertices. Each side is a part of its
        own."""
        following = np.roll(vertices, -1)
        coefficients = np.stack([(vertices + following) / 2, (following - vertices) / 2], axis=1)
        return cls(coefficients, np.arange(len(vertices)), np.ones(len(vertices), bool))

    @classmethod
    def line(cls, vertices: Array, part: int = 0) -> "Panels":
        """An open chain of straight panels."""
        closed = cls.polygon(vertices)
        return cls(closed.coefficients[:-1], np.full(len(vertices) - 1, part), closed.singular[:-1])

    @classmethod
    def join(cls, chains: Sequence["Panels"]) -> "Panels":
        """The chains end to end, as one chain."""
        if len(chains) == 1:
            return chains[0]
        order = max(chain.coefficients.shape[1] for chain in chains)
        padded = np.zeros((sum(map(len, chains)), order), complex)
        for chain, rows in zip(chains, spans(map(len, chains)), strict=True):
            padded[rows, : chain.coefficients.shape[1]] = chain.coefficients
        return cls(
            padded,
            np.concatenate([chain.parts for chain in chains]),
            np.concatenate([chain.singular for chain in chains]),
        )

    def take(self, indices: Array) -> "Panels":
        return Panels(self.coefficients[indices], self.parts[indices], self.singular[indices])

    def reversed(self) -> "Panels":
        signs = (-1) ** np.arange(self.coefficients.shape[1])
        singular = np.concatenate([self.singular[:1], self.singular[:0:-1]])
        return Panels(self.coefficients[::-1] * signs, self.parts[::-1], singular)

    def shifted(self, offset: complex) -> "Panels":
        if not offset:
            return self
        coefficients = self.coefficients.copy()
        coefficients[:, 0] += offset
        return Panels(coefficients, self.parts, self.singular)

    def locate(self, positions: Array) -> tuple[Array, Array]:
        """Each position's panel, and its fraction along that panel."""
        panel = np.minimum(positions.astype(int), len(self) - 1)
        return panel, positions - panel

    @cached_property
    def jets(self) -> Array:
        """The coefficients of z, z′ and z″ on each panel, shaped (panels, 3, order)."""
        return jets_of(np.asarray(self.coefficients, complex))

    def jet(self, panel: Array, fraction: Array, derivatives: int = 1) -> Array:
        """Points and their first derivatives along the panels, shaped (1 + derivatives, count)."""
        return curves.jet(self.jets, panel, fraction, derivatives)

    def at(self, positions: Array) -> Array:
        """The points at these positions."""
        return curves.points_at(self.jets, np.asarray(positions, float))

    @cached_property
    def curved(self) -> Array:
        """Which panels are not straight."""
        return np.asarray(self.coefficients[:, 2:].any(axis=1))

    @cached_property
    def bends(self) -> Array:
        """A bound on |z″| along each panel, since no Chebyshev polynomial exceeds 1."""
        return np.asarray(abs(self.jets[:, 2]).sum(axis=1))

    @cached_property
    def chords(self) -> tuple[Array, Array, Array]:
        """The `chord_positions`, the `polyline` and the `chord_slopes`."""
        return chords_of(self.jets, min(max(8000 // len(self), 2), _CHORDS_PER_PANEL))

    @property
    def chord_positions(self) -> Array:
        """The start of each chord of a polyline that follows the chain closely."""
        return self.chords[0]

    @property
    def polyline(self) -> Array:
        return self.chords[1]

    @property
    def chord_slopes(self) -> Array:
        """The velocity at the start and at the end of each chord, shaped (2, count)."""
        return self.chords[2]

    @cached_property
    def size(self) -> float:
        """The longer side of the chain's bounding box."""
        return longer_side(self.polyline)

    @cached_property
    def area(self) -> float:
        """∮(x dy − y dx)/2 of a closed chain: positive if it runs anticlockwise."""
        return enclosed_area(self.jets, *gauss(self.coefficients.shape[1]))

    def restricted(self, panel: Array, start: Array, width: Array) -> Array:
        """The coefficients of a stretch of each panel, from the fraction `start` on."""
        fractions = (start[:, None] + width[:, None] * NODES).clip(0, 1)
        values = self.jet(panel.repeat(ORDER), fractions.ravel(), 0)[0].reshape(-1, ORDER)
        coefficients = interpolate(values)[:, : self.coefficients.shape[1]]
        coefficients[~self.curved[panel], 2:] = 0
        return coefficients

    def between(self, first: float, last: float) -> "Panels":
        """The chain from one position to another. If it is closed, `last` may have gone once
        round."""
        cuts = np.r_[first, np.arange(np.floor(first + 1e-11) + 1, last - 1e-11), last]
        panel = np.floor((cuts[:-1] + cuts[1:]) / 2).astype(int)
        start, panel = cuts[:-1] - panel, panel % len(self)
        coefficients = self.restricted(panel, start, np.diff(cuts))
        whole = np.diff(cuts) == 1
        coefficients[whole] = self.coefficients[panel[whole]]
        return Panels(coefficients, self.parts[panel], self.singular[panel] & (start == 0))

    def pinned(self, start: complex, end: complex) -> "Panels":
        """The chain with its ends moved by a hair to these points, and a corner at its start."""
        coefficients = self.coefficients.copy()
        first, last = np.array([start, end]) - self.at(np.array([0.0, len(self)]))
        coefficients[0, :2] += first / 2, -first / 2
        coefficients[-1, :2] += last / 2
        return Panels(coefficients, self.parts, np.r_[True, self.singular[1:]])

    def split(self, positions: Array) -> tuple["Panels", Array]:
        """Cut the chain at these positions and mark the cuts as singular. Returns the new chain,
        and the index of the panel that starts at each cut."""
        nearest = np.round(positions)
        positions = np.where(abs(positions - nearest) < 1e-11, nearest, positions) % len(self)
        cuts = np.union1d(np.arange(len(self) + 1), positions)
        panel, start = self.locate(cuts[:-1])
        coefficients = self.restricted(panel, start, np.diff(cuts))
        starts = np.searchsorted(cuts, positions)
        singular = self.singular[panel] & (start == 0)
        singular[starts] = True
        return Panels(coefficients, self.parts[panel], singular), starts


def bracketed_roots(
    function: Callable[[Array, Array], tuple[Array, Array]],
    negative: Array,
    positive: Array,
    start: Array,
) -> Array:
    """Newton's method on many brackets at once, bisecting when a step would leave one.

    `function(which, x)` gives values and slopes for the brackets still at work.

    Its value is below zero at `negative` and above at `positive`. Returns one root in each bracket.
    """
    roots = start.copy()
    which, x = np.arange(len(roots)), start
    for _ in range(60):
        if not len(which):
            break
        value, slope = function(which, x)
        negative, positive = np.where(value < 0, x, negative), np.where(value > 0, x, positive)
        with np.errstate(all="ignore"):
            proposal = np.where(value == 0, x, x - value / slope)
        newton = (proposal - negative) * (proposal - positive) <= 0
        roots[which] = proposal = np.where(newton, proposal, (negative + positive) / 2)
        # Convergence is quadratic, so a Newton step this short leaves an error at rounding level.
        busy = abs(proposal - x) > np.where(newton, 1e-9, EPSILON)
        which, x, negative, positive = which[busy], proposal[busy], negative[busy], positive[busy]
    return roots
