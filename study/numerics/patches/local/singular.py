"""The terms of a solution that are singular at a corner.

In a coordinate ζ that makes the diffusion there the Laplacian, they are the real and imaginary
parts of ζ^α·ζ^m·conj(ζ)^n. The corner fixes the exponents α. Curved walls bring m > 0, and
convection, reaction or a varying anisotropy n > 0 (Wigley, J. Math. Mech. 13, 1964).

With η = α − round(α) they are written as E·ζ^s·conj(ζ)^n, where E = (ζ^η − 1)/η. That tends to
log ζ, which is the right function at a whole α. At α = 0 it gives the angle, for data that jump.
"""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from study.numerics.compiled.corners import sector
from study.numerics.compiled.functions import corner_rows
from study.numerics.core.arrays import Array
from study.numerics.core.memory import remembered
from study.numerics.patches.mesh.sides import Corner
from study.numerics.patches.mesh.terms import Terms


class Powers(NamedTuple):
    """The η, s and n of each complex term. `family` says which of the `etas` a term has. `kept`
    picks the functions from all real parts and then all imaginary ones."""

    etas: Array
    family: Array
    s: Array
    n: Array
    kept: Array


@remembered
def powers(
    exponents: tuple[float, ...], order: float, harmonic: bool, is_plain: bool = False
) -> Powers:
    """The terms that vanish more slowly than r^order. If the operator is `harmonic`, all have n =
    0. If the corner also `is_plain`, all have m = 0."""
    found = {
        (round(alpha - round(alpha), 9) + 0.0, round(alpha) + m, n): alpha - round(alpha)
        for alpha in exponents
        for m in range(1 if is_plain else int(order) + 1)
        for n in range(1 if harmonic else int(order) + 1)
        if alpha + m + n < order
    }
    rounded, s, n = np.array(list(found), float).reshape(-1, 3).T
    _, first, family = np.unique(rounded, return_index=True, return_inverse=True)
    # log r is unbounded, and r^(2s)·E is the only term whose parts can be those of another.
    bounded = (rounded > 0) | (s + n > 0)
    kept = np.flatnonzero(np.r_[bounded, np.ones(len(s), bool)])
    return Powers(
        np.array(list(found.values()), float)[first], family, s.astype(int), n.astype(int), kept
    )


@dataclass(frozen=True, eq=False)
class CornerFunctions:
    """A corner's functions on one patch. `scale` turns and shrinks ζ so that the patch lies in the
    unit disc, off the branch cut."""

    corner: Corner
    scale: complex
    powers: Powers

    def __len__(self) -> int:
        return len(self.powers.kept)

    @property
    def point(self) -> complex:
        return self.corner.point

    def write_rows(self, out: Array, first: int, offsets: Array, terms: Terms) -> None:
        """Write their values at these offsets from the corner into `out[0]`, and `terms` applied to
        them into `out[1]`, from the row `first` on."""
        scale = self.scale
        corner_rows(out, first, offsets, terms, scale, scale * self.corner.skew, self.powers)


def functions_on(
    corner: Corner, offsets: Array, found: Powers, spans: Sequence[slice] = ()
) -> CornerFunctions | None:
    """The functions for a patch whose edge has these `offsets`. They go round it from just after
    the corner, in the order of the `spans` if there are any. None if no branch cut misses the
    patch."""
    low, high, radius = sector(offsets, spans or [slice(0, len(offsets))], corner.skew)
    if not high - low < 2 * np.pi:
        return None
    return CornerFunctions(corner, cmath.exp(-0.5j * (low + high)) / radius, found)
