"""A patch's functions: the stretched sines of total degree under N on its box, and those of any
corners nearby.

With s from −1 to 1 across the box, a = π/(2 + 4δ/L) and φ = a·s, the N sines span the same space as
v_k = cos φ · T_k(sin φ / sin a), which stays well conditioned however large δ is.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.polynomial import chebyshev

from study.numerics.arrays import Array
from study.numerics.patches.shapes import Frame
from study.numerics.patches.singular import CornerFunctions
from study.numerics.patches.terms import Terms


@dataclass(frozen=True)
class Modes:
    """In order of degree. `stretches` has δ/L for each direction."""

    N: int
    stretches: tuple[float, ...]

    @property
    def is_flat(self) -> bool:
        return len(self.stretches) == 1

    def below(self, degree: int) -> int:
        """How many have a lower degree."""
        return degree if self.is_flat else degree * (degree + 1) // 2

    @cached_property
    def _angles(self) -> Array:
        return np.array([[np.pi / (2 + 4 * stretch)] for stretch in self.stretches])

    @cached_property
    def _derivatives(self) -> Array:
        """T_k′ and then T_k″, as combinations of the T_k."""
        slope = np.pad(chebyshev.chebder(np.eye(self.N)), ((0, 1), (0, 0))).T
        return np.vstack([slope, slope @ slope])

    @cached_property
    def _degrees(self) -> tuple[Array, Array]:
        total, first = np.tril_indices(self.N)
        return first, total - first

    @property
    def floor(self) -> float:
        """How far a constant is from the space. Smaller patches do not bring it nearer: 1/cos φ is
        singular at T's argument 1/sin a, so its Chebyshev coefficients fall like tan(a/2)^k."""
        a = float(self._angles.max())
        return 2 * math.tan(a / 2) ** (self.N + self.N % 2) / math.sqrt(self.N * math.cos(a) + 1e-9)

    def factors(self, s: Array) -> Array:
        """v_k and two derivatives in s, shaped (3, N, directions, count)."""
        a, N = self._angles, self.N
        s = s[: len(a)]
        cosine, sine, scale = np.cos(a * s), np.sin(a * s), 1 / np.sin(a)
        z, dz, dc = scale * sine, a * scale * cosine, -a * sine
        table = np.empty((3, N, *s.shape))
        T, twice = table[0], 2 * z
        T[0], T[1] = 1, z
        for k in range(2, N):
            np.multiply(twice, T[k - 1], out=T[k])
            T[k] -= T[k - 2]
        np.matmul(self._derivatives, T.reshape(N, -1), out=table[1:].reshape(2 * N, -1))
        table[2] *= cosine * dz * dz
        table[2] += 3 * dc * dz * table[1]
        table[1] *= cosine * dz
        table[1] += dc * T
        T *= cosine
        table[2] -= a * a * T
        return table

    def products(self, first: Array, second: Array, out: Array) -> None:
        """Σ_g first[g, i]·second[g, j] for each mode (i, j)."""
        for degree in range(self.N):
            block = out[self.below(degree) : self.below(degree + 1)]
            np.einsum("gim,gim->im", first[:, : degree + 1], second[:, degree::-1], out=block)

    def as_matrix(self, coefficients: Array) -> Array:
        matrix = np.zeros((self.N, self.N))
        matrix[self._degrees] = coefficients
        return matrix


@dataclass(frozen=True, eq=False)
class Space:
    """The corners' functions come first."""

    modes: Modes
    frame: Frame
    corners: list[CornerFunctions]

    @property
    def size(self) -> int:
        return sum(len(corner) for corner in self.corners) + self.modes.below(self.modes.N)

    def rows(
        self, z: Array, terms: Terms, offsets: list[Array] | None = None
    ) -> tuple[Array, Array]:
        """Each function's values, and `terms` applied to it, both shaped (size, count).

        `offsets` from each corner can be given where they are known better than by subtraction.
        """
        values, applied = np.empty((2, self.size, len(z)))
        start = 0
        for index, corner in enumerate(self.corners):
            block = slice(start, start := start + len(corner))
            offset = offsets[index] if offsets else z - corner.point
            values[block], applied[block] = corner.rows(offset, terms)
        factors = self.modes.factors(self.frame.local(z))
        if self.modes.is_flat:
            (hx, _), X = self.frame.half, factors[:, :, 0]
            values[:] = X[0]
            bx = (terms.b * self.frame.axis).real
            applied[:] = terms.c * X[0] + bx / hx * X[1] + terms.q / hx**2 * X[2]
        else:
            X, Y = factors[:, :, 0], factors[:, :, 1]
            self.modes.products(X[:1], Y[:1], values[start:])
            self.modes.products(X, self._paired_with_x(Y, terms), applied[start:])
        return values, applied

    def _paired_with_x(self, Y: Array, terms: Terms) -> Array:
        """What multiplies X, X′ and X″."""
        (hx, hy), back = self.frame.half, self.frame.axis.conjugate()
        b, d = terms.b * back, terms.d * back**2
        paired = np.empty(Y.shape)
        np.multiply(Y[2], (terms.q - d.real) / hy**2, out=paired[0])
        paired[0] += b.imag / hy * Y[1]
        if terms.c.any():
            paired[0] += terms.c * Y[0]
        np.multiply(Y[0], b.real / hx, out=paired[1])
        if d.any():
            paired[1] += 2 * d.imag / (hx * hy) * Y[1]
        np.multiply(Y[0], (terms.q + d.real) / hx**2, out=paired[2])
        return paired

    def apply(self, coefficients: Array, z: Array, terms: Terms) -> tuple[Array, Array]:
        """The same as `rows` for one combination, and cheaper."""
        if self.modes.is_flat:
            values, applied = self.rows(z, terms)
            return coefficients @ values, coefficients @ applied
        start = len(coefficients) - self.modes.below(self.modes.N)
        factors = self.modes.factors(self.frame.local(z))
        X = self.modes.as_matrix(coefficients[start:]).T @ factors[:, :, 0]
        values = np.einsum("jm,jm->m", X[0], factors[0, :, 1])
        applied = np.einsum("gjm,gjm->m", X, self._paired_with_x(factors[:, :, 1], terms))
        start = 0
        for corner in self.corners:
            own = coefficients[start : (start := start + len(corner))]
            offsets = z - corner.point
            at_corner = abs(offsets) <= corner.corner.blur
            corner_values, corner_applied = corner.rows(np.where(at_corner, 0, offsets), terms)
            if corner.corner.is_singular:
                corner_applied[:, at_corner & (terms.b != 0)] = np.nan
            values, applied = values + own @ corner_values, applied + own @ corner_applied
        return values, applied
