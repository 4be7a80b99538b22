"""The stretched sine basis: w_j(x) = sqrt(2/W) sin(jπ(x − lo + δ)/W), with W = L + 2δ."""

import math
from dataclasses import dataclass
from typing import Protocol

import numpy as np

from study.numerics.core.arrays import EPSILON, Array, tensor_grid
from study.numerics.core.deadline import require_time
from study.numerics.core.memory import remembered, tabulated
from study.numerics.core.rows import Orders, Rows
from study.numerics.geometry.regions.region import Chords

# An integral takes this many chords together, which bounds the memory.
_CHORDS_AT_ONCE = 10_000


class SineBasis:
    """Products of N sines in each direction of `box`, shaped (dimension, 2), stretched by δ."""

    name = "sine"

    def __init__(self, box: Array, N: int, deltas: Array) -> None:
        self.N = N
        self.dimension = len(box)
        sides = list(zip(box.tolist(), deltas.tolist(), strict=True))
        self.centres = [(low + high) / 2 for (low, high), _ in sides]
        self.widths = [high - low + 2 * delta for (low, high), delta in sides]
        self.box, self.deltas = box, deltas

    def factors(self, axis: int, coordinates: Array) -> "AnyFactors":
        """The one-dimensional functions along an axis, at these coordinates."""
        return Factors(self, axis, coordinates)

    def series(self, modes: "TensorModes", coefficients: Array) -> "SineSeries":
        """The function with these coefficients on the modes."""
        return SineSeries(self, modes, coefficients)


class AnyFactors(Protocol):
    """What `Factors` offers, for any basis and arithmetic."""

    def split(self, order: int) -> tuple[Array, Array]:
        """The derivative of this order, as a scale for each mode and waves shaped (N, count)."""

    def __call__(self, order: int) -> Array:
        """The derivative of this order, shaped (N, count)."""


class Factors:
    """The one-dimensional factors of a basis, and their derivatives, at fixed coordinates."""

    def __init__(self, basis: SineBasis, axis: int, coordinates: Array) -> None:
        self._N = basis.N
        width = basis.widths[axis]
        self._frequencies = np.arange(1, basis.N + 1) * (math.pi / width)
        self._norm = math.sqrt(2 / width)
        # Measured from the centre, the angle is jπ/2 plus a small part. The quarter turns are
        # taken exactly, which keeps the rounding of a large angle out of the matrix.
        self._turns = _multiples(
            self._frequencies[0] * (coordinates - basis.centres[axis]), basis.N
        )
        self._waves: dict[int, Array] = {}

    def split(self, order: int) -> tuple[Array, Array]:
        """The derivative as a scale for each mode and waves shaped (N, count).

        Order −1 is an antiderivative.
        """
        parity = order % 2
        if parity not in self._waves:
            waves = self._waves[parity] = np.empty(self._turns.shape)
            waves[parity::2] = self._turns.real[parity::2]
            waves[1 - parity :: 2] = self._turns.imag[1 - parity :: 2]
        scale = self._norm * _quarter_turn_signs(self._N, order) * self._frequencies**order
        return scale, self._waves[parity]

    def __call__(self, order: int) -> Array:
        scale, waves = self.split(order)
        return np.asarray(scale[:, None] * waves)


def _multiples(angles: Array, N: int) -> Array:
    """exp(ijθ) for j = 1..N. Only powers of two need a sine; the others are products of a few."""
    turns = np.empty((N, len(angles)), complex)
    power = 1
    while power <= N:
        turns[power - 1].real, turns[power - 1].imag = (
            np.cos(power * angles),
            np.sin(power * angles),
        )
        count = min(power - 1, N - power)
        np.multiply(turns[:count], turns[power - 1], out=turns[power : power + count])
        power *= 2
    return turns


@tabulated
def _quarter_turn_signs(N: int, order: int) -> Array:
    """For j = 1..N, the sign in sin(θ + (j + order)π/2) = ±sin θ or ±cos θ."""
    return np.where((np.arange(1, N + 1) + order) % 4 < 2, 1.0, -1.0)


@dataclass(frozen=True, eq=False)
class TensorModes:
    """Which products of sines are unknowns, in the order of the matrix's columns.

    Mode j of the first direction pairs with the first `counts[j]` of the `trailing` modes.
    Those are the modes of the other directions, with a row for each direction, in order of total
    degree. `flat` has each unknown's index in the flattened array of all N^d coefficients.
    """

    trailing: Array
    counts: tuple[int, ...]
    flat: Array


@remembered
def select_modes(N: int, dimension: int, total_degree: bool = False) -> TensorModes:
    """All N^d modes, or those with Σ(j_i − 1) ≤ N − 1.

    >>> len(select_modes(4, 2).flat), len(select_modes(4, 2, total_degree=True).flat)
    (16, 10)
    """
    trailing = tensor_grid([np.zeros(1, int)] + [np.arange(N)] * (dimension - 1))[1:]
    degrees = trailing.sum(axis=0)
    by_degree = np.argsort(degrees, kind="stable")
    counts = tuple(
        int(np.count_nonzero(degrees + j < N)) if total_degree else len(degrees) for j in range(N)
    )
    flat = np.concatenate([j * len(degrees) + by_degree[:n] for j, n in enumerate(counts)])
    return TensorModes(trailing[:, by_degree], counts, flat)


def assemble(basis: SineBasis, rows: Rows, modes: TensorModes) -> Array:
    """The matrix of `rows`, built from one-dimensional factors straight into LAPACK's order."""
    factors = [basis.factors(axis, x) for axis, x in enumerate(rows.points)]
    leading: dict[Orders, Array] = {}
    for orders, weight in rows.terms.items():
        term = factors[0](orders[0]) * weight
        leading[orders[1:]] = leading[orders[1:]] + term if orders[1:] in leading else term
    if basis.dimension == 1:
        return leading[()].T
    kind = np.result_type(rows.points, float)
    trailing = np.ones((len(leading), modes.trailing.shape[1], len(rows)), kind)
    for product, orders in zip(trailing, leading, strict=True):
        for factor, order, chosen in zip(factors[1:], orders, modes.trailing, strict=True):
            product *= factor(order)[chosen]
    first = np.stack(list(leading.values()), axis=1)
    columns = np.empty((len(modes.flat), len(rows)), kind)
    start = 0
    for weights, count in zip(first, modes.counts, strict=True):
        require_time()
        np.einsum("gm,gkm->km", weights, trailing[:, :count], out=columns[start : start + count])
        start += count
    return columns.T


@remembered
def frequency_powers(N: int, dimension: int) -> Array:
    """|j|⁰, |j|² and |j|⁴ of every mode."""
    squares = (tensor_grid([np.arange(1.0, N + 1)] * dimension) ** 2).sum(axis=0)
    return np.asarray(squares ** np.arange(3)[:, None])


class SineSeries:
    """A combination of a basis's functions."""

    def __init__(self, basis: SineBasis, modes: TensorModes, coefficients: Array) -> None:
        self.basis = basis
        dense = np.zeros(basis.N**basis.dimension, coefficients.dtype)
        dense[modes.flat] = coefficients
        self.coefficients = dense.reshape((basis.N,) * basis.dimension)

    @property
    def rounding(self) -> Array:
        """The rounding error in derivatives of order 0, 1 and 2. The terms' errors add up like a
        random walk."""
        basis, squares = self.basis, self.coefficients.ravel() ** 2
        powers = frequency_powers(basis.N, basis.dimension)
        norm = math.sqrt(math.prod(2 / width for width in basis.widths))
        scales = (math.pi / min(basis.widths)) ** np.arange(3)
        return np.asarray(EPSILON / 2 * norm * scales * np.sqrt(powers @ squares))

    def apply(self, rows: Rows) -> tuple[Array, Array]:
        """The left-hand side of `rows` for this function, and the function's own values."""
        last = self.basis.factors(self.basis.dimension - 1, rows.points[-1])
        leading = [self.basis.factors(axis, x) for axis, x in enumerate(rows.lines[0])]

        def evaluate(orders: Orders) -> Array:
            scale, waves = last.split(orders[-1])
            partial = self.coefficients * scale
            if not leading:
                return np.asarray(partial @ waves)
            partial = np.tensordot(partial, leading[0](orders[0]), axes=(0, 0))
            for factor, order in zip(leading[1:], orders[1:], strict=False):
                partial = np.einsum("j...m,jm->...m", partial, factor(order))
            return np.asarray(np.einsum("km,km->m", partial.repeat(rows.lines[1], axis=1), waves))

        values = evaluate((0,) * self.basis.dimension)
        total = np.zeros(len(rows), values.dtype)
        for orders, weight in rows.terms.items():
            total += weight * (evaluate(orders) if any(orders) else values)
        return total, values

    def integral(self, chords: Chords) -> float:
        """∫u over the domain of these chords.

        ∫sin(ωx + φ) dx over a chord of length h is h·sinc(ωh/2) times the value at its middle.

        A difference of antiderivatives would lose the digits that large coefficients cancel in.
        """
        basis, total = self.basis, 0.0
        for start in range(0, len(chords.weights), _CHORDS_AT_ONCE):
            block = chords.take(slice(start, start + _CHORDS_AT_ONCE))
            first, *others = (Factors(basis, axis, x)(0) for axis, x in enumerate(block.middles))
            half_waves = np.outer(np.arange(1, basis.N + 1), block.lengths / (2 * basis.widths[0]))
            means = np.tensordot(self.coefficients, first * np.sinc(half_waves), axes=(0, 0))
            for factor in others:
                means = np.einsum("j...m,jm->...m", means, factor)
            total += float(means @ (block.lengths * block.weights))
        return total
