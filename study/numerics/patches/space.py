"""A patch's functions: the stretched sines of total degree under N on its box, and those of any
corners nearby. The sines are written in the stable basis."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.one_box.stable import stable_waves
from study.numerics.patches.local.singular import CornerFunctions
from study.numerics.patches.mesh.shapes import Frame
from study.numerics.patches.mesh.terms import Terms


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
        return stable_waves(self._angles, s[: len(self.stretches)], self.N)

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
