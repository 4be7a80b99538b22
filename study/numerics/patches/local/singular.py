"""The terms of a solution that are singular at a corner.

In a coordinate ζ that makes the diffusion there the Laplacian, they are the real and imaginary
parts of ζ^α·ζ^m·conj(ζ)^n. The corner fixes the exponents α. Curved walls bring m > 0, and
convection, reaction or a varying anisotropy n > 0 (Wigley, J. Math. Mech. 13, 1964).

With η = α − round(α) they are written as E·ζ^s·conj(ζ)^n, where E = (ζ^η − 1)/η. That tends to
log ζ, which is the right function at a whole α. At α = 0 it gives the angle, for data that jump.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.memory import remembered
from study.numerics.patches.mesh.sides import Corner
from study.numerics.patches.mesh.terms import Terms


class Powers(NamedTuple):
    """`family` indexes `etas`. `kept` picks from the real parts and then the imaginary ones."""

    etas: Array
    family: Array
    s: Array
    n: Array
    kept: Array


@remembered
def powers(exponents: tuple[float, ...], order: float, harmonic: bool) -> Powers:
    """Those that vanish more slowly than r^order."""
    found = {
        (round(alpha - round(alpha), 9) + 0.0, round(alpha) + m, n): alpha - round(alpha)
        for alpha in exponents
        for m in range(int(order) + 1)
        for n in range(1 if harmonic else int(order) + 1)
        if alpha + m + n < order
    }
    rounded, s, n = np.array(list(found), float).reshape(-1, 3).T
    _, first, family = np.unique(rounded, return_index=True, return_inverse=True)
    # log r is unbounded, and r^(2s)·E is the only term whose parts can be those of another.
    bounded = (rounded > 0) | (s + n > 0)
    kept = np.flatnonzero(np.r_[bounded, np.ones(len(s), bool)])
    return Powers(np.array(list(found.values()))[first], family, s.astype(int), n.astype(int), kept)


@dataclass(frozen=True, eq=False)
class CornerFunctions:
    """`scale` turns and shrinks ζ so that the patch lies in the unit disc, off the branch cut."""

    corner: Corner
    scale: complex
    powers: Powers

    def __len__(self) -> int:
        return len(self.powers.kept)

    @property
    def point(self) -> complex:
        return self.corner.point

    def rows(self, offsets: Array, terms: Terms) -> tuple[Array, Array]:
        etas, family, s, n, kept = self.powers
        A, B = self.scale, self.scale * self.corner.skew
        zeta = A * offsets + B * offsets.conj() + 1e-100
        # In Wirtinger's derivatives the terms are c + b∂ + b̄∂̄ + p∂² + p̄∂̄² + q∂∂̄. Here each
        # coefficient is divided by the ζ that its derivatives bring down.
        d, inverse = 2 * terms.d, 1 / zeta
        b = (terms.b * A + terms.b.conj() * B) * inverse
        p = (d * A * A + d.conj() * B * B + 4 * terms.q * A * B) * inverse**2
        q = 4 * ((d * A * B.conjugate()).real + terms.q * (abs(A) ** 2 + abs(B) ** 2))
        coefficients = np.array([terms.c, b, b.conj(), p, p.conj(), q * abs(inverse) ** 2])
        eta, one, zero = etas[family], np.ones(len(s)), np.zeros(len(s))
        on_E = np.array([one, s, n, s * (s - 1), n * (n - 1), s * n]).T
        on_power = np.array([zero, one, zero, 2 * s - 1 + eta, zero, n]).T
        logarithm = np.log(zeta)
        E = np.array([np.expm1(e * logarithm) / e if abs(e) > 1e-12 else logarithm for e in etas])
        if not offsets.all():
            # A small power of even 1e-100 is far from 0.
            E[np.ix_(etas > 1e-12, offsets == 0)] = -1 / etas[etas > 1e-12, None]
        rising = np.ones((max(s.max(), n.max()) + 1, len(zeta)), complex)
        rising[1:] = zeta
        np.multiply.accumulate(rising, out=rising)
        monomials = rising[s] * rising.conj()[n]
        values = E[family] * monomials
        # ζ^η = 1 + ηE.
        applied = values * ((on_E + eta[:, None] * on_power) @ coefficients)
        applied += monomials * (on_power @ coefficients)
        return (
            np.concatenate([values.real, values.imag])[kept],
            np.concatenate([applied.real, applied.imag])[kept],
        )


def functions_on(corner: Corner, offsets: Array, found: Powers) -> CornerFunctions | None:
    """`offsets` go round a patch from just after the corner. None if no branch cut misses it."""
    zeta = offsets + corner.skew * offsets.conj()
    angles = np.angle(zeta[0]) + np.concatenate([[0], np.cumsum(np.angle(zeta[1:] / zeta[:-1]))])
    low, high = angles.min(), angles.max()
    if not high - low < 2 * np.pi:
        return None
    return CornerFunctions(corner, np.exp(-0.5j * (low + high)) / abs(zeta).max(), found)
