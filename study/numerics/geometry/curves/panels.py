"""Plane curves as chains of Chebyshev polynomials, whatever form they were given in.

A position on a chain is one number: the panel's index plus the fraction along that panel.
Points are complex numbers.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from study.numerics.core.arrays import EPSILON, Array, clustered, gauss, ragged_range
from study.numerics.core.memory import remembered

ORDER = 24
NODES = clustered(np.linspace(0, 1, ORDER))
_FROM_VALUES = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, ORDER - 1)).T
_CHORDS_PER_PANEL = 16


def interpolate(values: Array) -> Array:
    """Chebyshev coefficients from values at NODES, a panel to a row."""
    middle = values[:, ORDER // 2, None]
    coefficients = (values - middle) @ _FROM_VALUES
    coefficients[:, :1] += middle
    return np.asarray(coefficients)


@remembered
def _differentiation(order: int) -> Array:
    """On a panel's fraction, hence the 2."""
    return np.pad(2 * chebyshev.chebder(np.eye(order)), ((0, 1), (0, 0))).T


@remembered
def _at_even_steps(order: int, steps: int) -> Array:
    return np.asarray(chebyshev.chebvander(np.linspace(-1, 1, steps + 1), order - 1).T, complex)


@dataclass(frozen=True, eq=False)
class Panels:
    """`parts` says which part of the boundary each panel belongs to; `singular` marks the panels
    that start where the curve is known not to be smooth."""

    coefficients: Array
    parts: Array
    singular: Array

    def __len__(self) -> int:
        return len(self.coefficients)

    @classmethod
    def polygon(cls, vertices: Array) -> "Panels":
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
        if len(chains) == 1:
            return chains[0]
        order = max(chain.coefficients.shape[1] for chain in chains)
        padded = [
            np.pad(c.coefficients, ((0, 0), (0, order - c.coefficients.shape[1]))) for c in chains
        ]
        return cls(
            np.concatenate(padded),
            np.concatenate([chain.parts for chain in chains]),
            np.concatenate([chain.singular for chain in chains]),
        )

    def take(self, indices: Array) -> "Panels":
        return Panels(self.coefficients[indices], self.parts[indices], self.singular[indices])

    def reversed(self) -> "Panels":
        signs = (-1) ** np.arange(self.coefficients.shape[1])
        singular = np.roll(self.singular, -1)[::-1]
        return Panels(self.coefficients[::-1] * signs, self.parts[::-1], singular)

    def shifted(self, offset: complex) -> "Panels":
        if not offset:
            return self
        coefficients = self.coefficients.copy()
        coefficients[:, 0] += offset
        return Panels(coefficients, self.parts, self.singular)

    def locate(self, positions: Array) -> tuple[Array, Array]:
        panel = np.minimum(positions.astype(int), len(self) - 1)
        return panel, positions - panel

    @cached_property
    def _jets(self) -> Array:
        slope = _differentiation(self.coefficients.shape[1])
        first = self.coefficients @ slope
        return np.stack([self.coefficients, first, first @ slope], axis=1)

    def jet(self, panel: Array, fraction: Array, derivatives: int = 1) -> Array:
        """Points and their first derivatives along the panels, shaped (1 + derivatives, count)."""
        # T_k(cos θ) is the real part of exp(iθ)^k.
        powers = np.ones((len(fraction), self.coefficients.shape[1]), complex)
        powers[:, 1:] = (2 * fraction - 1 + 2j * np.sqrt(fraction * (1 - fraction)))[:, None]
        np.multiply.accumulate(powers, axis=1, out=powers)
        powers.imag = 0
        return np.asarray(np.vecdot(powers[:, None], self._jets[panel, : derivatives + 1]).T)

    def at(self, positions: Array) -> Array:
        return np.asarray(self.jet(*self.locate(positions), derivatives=0)[0])

    @cached_property
    def curved(self) -> Array:
        return np.asarray(self.coefficients[:, 2:].any(axis=1))

    @cached_property
    def _chords(self) -> tuple[Array, Array, Array]:
        """Position and point at the start of each chord, and the slopes at both its ends. All
        panels share their fractions, so this is one matrix product."""
        most = min(max(8000 // len(self), 2), _CHORDS_PER_PANEL)
        counts = np.where(self.curved, most, 1)
        panel, step = ragged_range(counts)
        points, slopes = (self._jets[:, :2] @ _at_even_steps(self._jets.shape[2], most)).swapaxes(
            0, 1
        )
        ends = np.array([slopes[panel, step], slopes[panel, step + 1]])
        return panel + step / most, points[panel, step], ends

    @property
    def chord_positions(self) -> Array:
        """The start of each chord of a polyline that follows the chain closely."""
        return self._chords[0]

    @property
    def polyline(self) -> Array:
        return self._chords[1]

    @property
    def chord_slopes(self) -> Array:
        return self._chords[2]

    @cached_property
    def size(self) -> float:
        return float(max(np.ptp(self.polyline.real), np.ptp(self.polyline.imag)))

    @cached_property
    def area(self) -> float:
        """∮(x dy − y dx)/2 of a closed chain: positive if it runs anticlockwise."""
        order = self.coefficients.shape[1]
        nodes, weights = gauss(order)
        z, velocity = (
            self._jets[:, :2] @ chebyshev.chebvander(2 * nodes - 1, order - 1).T
        ).swapaxes(0, 1)
        return float(((z - z[0, 0]).conj() * velocity).imag.sum(axis=0) @ weights / 2)

    def split(self, positions: Array) -> tuple["Panels", Array]:
        """Cut at these positions and mark them singular; also the panel that starts at each."""
        nearest = np.round(positions)
        positions = np.where(abs(positions - nearest) < 1e-11, nearest, positions) % len(self)
        cuts = np.union1d(np.arange(len(self) + 1), positions)
        panel, start = self.locate(cuts[:-1])
        fractions = np.minimum(start[:, None] + np.diff(cuts)[:, None] * NODES, 1)
        values = self.jet(panel.repeat(ORDER), fractions.ravel(), 0)[0].reshape(-1, ORDER)
        coefficients = interpolate(values)[:, : self.coefficients.shape[1]]
        coefficients[~self.curved[panel], 2:] = 0
        starts = np.searchsorted(cuts, positions)
        singular = self.singular[panel] & (start == 0)
        singular[starts] = True
        return Panels(coefficients, self.parts[panel], singular), starts


def signed_area(polyline: Array) -> float:
    """Positive when the closed polyline runs anticlockwise."""
    centred = polyline - polyline[0]
    return float((centred[:-1].conj() * centred[1:]).imag.sum() / 2)


def bracketed_roots(
    function: Callable[[Array, Array], tuple[Array, Array]],
    negative: Array,
    positive: Array,
    start: Array,
) -> Array:
    """Newton's method on many brackets at once, bisecting when a step would leave one.

    `function(which, x)` gives values and slopes for the brackets still at work.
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
