"""The stretched sines' space, in a basis that a large δ does not spoil.

With s from −1 to 1 across the box, a = π/(2 + 4δ/L) and φ = a·s, the N sines span the functions
v_k = cos φ · T_k(sin φ / sin a), k < N. As δ grows, these tend to Chebyshev's polynomials.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import Any

import numpy as np

from study.numerics.compiled import functions
from study.numerics.core.arrays import EPSILON, Array
from study.numerics.core.memory import remembered
from study.numerics.geometry.regions.region import Chords
from study.numerics.one_box.basis import (
    AnyFactors,
    SineBasis,
    SineSeries,
    TensorModes,
    frequency_powers,
)


@remembered
def _differentiation(N: int) -> Array:
    """T_k′ and then T_k″ as combinations of the T_j: T_k′ = 2k Σ T_j over odd k − j, T_0 halved."""
    k, j = np.ogrid[:N, :N]
    slope = 1.0 * k * ((k > j) & ((k - j) % 2 == 1)) * np.where(j, 2, 1)
    return np.vstack([slope, slope @ slope])


def _chebyshev(z: Array, out: Array) -> Array:
    twice = 2 * z
    out[0], out[1] = 1, z
    for k in range(2, len(out)):
        np.multiply(twice, out[k - 1], out=out[k])
        out[k] -= out[k - 2]
    return out


def stable_waves(
    a: Any, s: Array, N: int, product: Callable[[Array, Array], Array] = np.matmul
) -> Array:
    """v_k and two derivatives in s, shaped (3, N, count), in s's kind of number."""
    if s.dtype == float:
        return functions.stable_waves(a, s, N)
    cosine, sine, scale = np.cos(a * s), np.sin(a * s), 1 / np.sin(a)
    dz, dc = a * scale * cosine, -a * sine
    table = np.empty((3, N, *s.shape), s.dtype)
    T = _chebyshev(scale * sine, table[0])
    table[1:] = product(_differentiation(N), T.reshape(N, -1)).reshape(table[1:].shape)
    table[2] *= cosine * dz * dz
    table[2] += 3 * dc * dz * table[1]
    table[1] *= cosine * dz
    table[1] += dc * T
    T *= cosine
    table[2] -= a * a * T
    return table


def stable_antiderivatives(a: Any, s: Array, N: int) -> Array:
    """The antiderivatives in s of the v_k, shaped (N, count).

    ∫v_k ds = (sin a / a) ∫T_k dz, and 2∫T_k dz = T_(k+1)/(k + 1) − T_(k−1)/(k − 1).
    """
    T = _chebyshev(np.sin(a * s) / np.sin(a), np.empty((N + 1, len(s)), s.dtype))
    found = T[1:] / np.arange(1, N + 1)[:, None]
    found[2:] = found[2:] - found[:-2]
    found[1:] /= 2
    return np.asarray(found * (np.sin(a) / a))


class StableBasis(SineBasis):
    """Products of the v_k. They span the same functions as the SineBasis with the same
    arguments."""

    name = "stable"
    product: Callable[[Array, Array], Array] = staticmethod(np.matmul)

    def half_side(self, axis: int) -> Any:
        return (self.box[axis, 1] - self.box[axis, 0]) / 2

    def angle(self, axis: int) -> Any:
        """The angle a of this axis."""
        return math.pi * self.half_side(axis) / self.widths[axis]

    def factors(self, axis: int, coordinates: Array) -> AnyFactors:
        return StableFactors(self, axis, coordinates)

    def series(self, modes: TensorModes, coefficients: Array) -> "StableSeries":
        return StableSeries(self, modes, coefficients)


class StableFactors:
    """The v_k along one axis, and their derivatives, at fixed coordinates."""

    def __init__(self, basis: StableBasis, axis: int, coordinates: Array) -> None:
        self._basis, self._a, self._half = basis, basis.angle(axis), basis.half_side(axis)
        self._s = (coordinates - basis.centres[axis]) / self._half

    @cached_property
    def _waves(self) -> Array:
        return stable_waves(self._a, self._s, self._basis.N, self._basis.product)

    def split(self, order: int) -> tuple[Array, Array]:
        N = self._basis.N
        waves = self._waves[order] if order >= 0 else stable_antiderivatives(self._a, self._s, N)
        return np.full(N, self._half**-order), waves

    def __call__(self, order: int) -> Array:
        scale, waves = self.split(order)
        return np.asarray(scale[0] * waves) if order else waves


class StableSeries(SineSeries):
    """A combination of a StableBasis's functions."""

    @property
    def rounding(self) -> Array:
        """The rounding error in derivatives of order 0, 1 and 2. The recurrence loses about √k
        roundings by T_k, whose slope is about k inside the box."""
        basis = self.basis
        powers = frequency_powers(basis.N, basis.dimension)
        squares = self.coefficients.ravel() ** 2 * np.sqrt(powers[1])
        scales = (2 / np.ptp(basis.box, axis=1).min()) ** np.arange(3)
        return np.asarray(EPSILON / 2 * scales * np.sqrt(powers @ squares))

    def integral(self, chords: Chords) -> float:
        return float(self.apply(chords.integral_rows())[0].sum())


class ChangeOfBasis:
    """M, which takes coefficients of the v_k to those of the sines, divided by 10^`log10_scale`.

    Multiplying sines by z = sin φ / sin a is Z = −(shift up + shift down)/(2 sin a), so M's columns
    obey m_(k+1) = 2Z m_k − m_(k−1). They grow like r^−k with r = tan(a/2), which could overflow.
    """

    def __init__(self, basis: StableBasis, modes: TensorModes) -> None:
        self._modes, self._shape = modes, (basis.N,) * basis.dimension
        angles = [basis.angle(axis) for axis in range(basis.dimension)]
        self._matrices = [_scaled_columns(a, basis.N) for a in angles]
        degrees = np.array(np.unravel_index(modes.flat, self._shape))
        growth = -np.log10(np.tan(np.divide(angles, 2))) @ degrees
        self._weights = 10 ** (growth - growth.max())[:, None]
        self.log10_scale = float(growth.max() + np.log10(np.divide(basis.widths, 2)).sum() / 2)

    def __call__(self, columns: Array) -> Array:
        return self._kronecker(self._matrices, self._weights * columns)

    def transposed(self, columns: Array) -> Array:
        return np.asarray(self._weights * self._kronecker([m.T for m in self._matrices], columns))

    def _kronecker(self, matrices: list[Array], columns: Array) -> Array:
        dense = np.zeros((math.prod(self._shape), columns.shape[1]))
        dense[self._modes.flat] = columns
        for matrix in matrices:
            # Each product moves its own direction to the end.
            dense = (matrix @ dense.reshape(len(matrix), -1)).T
        return np.asarray(dense.reshape(columns.shape[1], -1).T[self._modes.flat])


def _scaled_columns(a: float, N: int) -> Array:
    """The columns m_k r^k. The sines j = 0 and N + 1 pad both ends."""
    r, rows = math.tan(a / 2), np.zeros((N, N + 2))
    step = -r / math.sin(a)
    rows[0, 1], rows[1, 2] = 1, step / 2
    for k in range(2, N):
        rows[k, 1:-1] = step * (rows[k - 1, :-2] + rows[k - 1, 2:]) - r * r * rows[k - 2, 1:-1]
    return rows[:, 1:-1].T


# The bases, by the names that the `basis` axis takes.
BASES = {basis.name: basis for basis in (SineBasis, StableBasis)}
DEFAULT_BASIS = SineBasis.name
