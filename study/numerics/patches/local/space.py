"""A patch's functions: the stretched sines of total degree under N on its box, and those of any
corners nearby. The sines are written in the stable basis. For Laplace's operator, harmonic
polynomials may take their place."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import ClassVar

import numpy as np

from study.numerics.compiled.functions import harmonic_rows, hole_rows, sine_rows
from study.numerics.core.arrays import Array
from study.numerics.patches.local import tuning
from study.numerics.patches.local.singular import CornerFunctions
from study.numerics.patches.mesh.shapes import Circle, Frame
from study.numerics.patches.mesh.terms import Terms


@dataclass(frozen=True)
class Modes:
    """The products of stretched sines whose total degree is under N, in order of degree.
    `stretches` has δ/L for each direction."""

    N: int
    stretches: tuple[float, ...]
    holes: ClassVar[tuple[Circle, ...]] = ()

    @property
    def is_flat(self) -> bool:
        """Whether the problem is 1-D."""
        return len(self.stretches) == 1

    @property
    def count(self) -> int:
        return self.below(self.N)

    def below(self, degree: int) -> int:
        """How many modes have a lower degree than this."""
        return degree if self.is_flat else degree * (degree + 1) // 2

    @property
    def angles(self) -> tuple[float, ...]:
        """The a of each direction, for which the modes are cos(as)·T_k(sin(as)/sin a) on −1 ≤ s ≤
        1."""
        return tuple(math.pi / (2 + 4 * stretch) for stretch in self.stretches)

    @property
    def floor(self) -> float:
        """How far a constant is from the space. Smaller patches do not bring it nearer: 1/cos φ is
        singular at T's argument 1/sin a, so its Chebyshev coefficients fall like tan(a/2)^k."""
        a = max(self.angles)
        return 2 * math.tan(a / 2) ** (self.N + self.N % 2) / math.sqrt(self.N * math.cos(a) + 1e-9)

    def write_rows(self, out: Array, first: int, frame: Frame, z: Array, terms: Terms) -> None:
        """Write their values on this box into `out[0]`, and `terms` applied to them into `out[1]`,
        from the row `first` on."""
        box = frame.centre, frame.axis, frame.half
        sine_rows(out, first, z, terms, *box, self.angles, self.N)


@dataclass(frozen=True)
class Harmonics:
    """The functions of some round `holes`, the harmonic polynomials of degree under N, and last one
    parabola for a constant source."""

    N: int
    holes: tuple[Circle, ...] = ()
    is_flat: ClassVar = False

    @property
    def hole_degree(self) -> int:
        """The highest power of 1/z about a hole's centre."""
        return math.ceil(tuning.HOLE_DEGREE_SHARE * self.N)

    @property
    def count(self) -> int:
        return 2 * self.N + len(self.holes) * (2 * self.hole_degree + 1)

    def write_rows(self, out: Array, first: int, frame: Frame, z: Array, terms: Terms) -> None:
        """The same as for Modes."""
        for centre, radius in self.holes:
            hole_rows(out, first, z, terms, centre, radius, self.hole_degree)
            first += 2 * self.hole_degree + 1
        harmonic_rows(out, first, z, terms, frame.centre, frame.axis, frame.half, self.N)


@dataclass(frozen=True, eq=False)
class Space:
    """The functions of some `corners`, and then the `modes` on the box `frame`."""

    modes: Modes | Harmonics
    frame: Frame
    corners: list[CornerFunctions]

    @cached_property
    def size(self) -> int:
        return sum(len(corner) for corner in self.corners) + self.modes.count

    def rows(
        self, z: Array, terms: Terms, offsets: list[Array] | None = None
    ) -> tuple[Array, Array]:
        """Each function's values, and `terms` applied to it, both shaped (size, count).

        `offsets` from each corner can be given where they are known better than by subtraction.
        """
        out, first = np.empty((2, self.size, len(z))), 0
        for index, corner in enumerate(self.corners):
            corner.write_rows(out, first, offsets[index] if offsets else z - corner.point, terms)
            first += len(corner)
        self.modes.write_rows(out, first, self.frame, z, terms)
        return out[0], out[1]

    def apply(self, coefficients: Array, z: Array, terms: Terms) -> tuple[Array, Array]:
        """The values of the function with these coefficients, and `terms` applied to it. A slope at
        a singular corner is NaN."""
        if len(z) > tuning.POINTS_AT_ONCE:
            starts = range(0, len(z), tuning.POINTS_AT_ONCE)
            blocks = (slice(start, start + tuning.POINTS_AT_ONCE) for start in starts)
            found = np.hstack([self.apply(coefficients, z[b], terms.take(b)) for b in blocks])
            return found[0], found[1]
        offsets = [z - functions.point for functions in self.corners]
        tips = []
        for functions, offset in zip(self.corners, offsets, strict=True):
            offset[at_corner := abs(offset) <= functions.corner.blur] = 0
            tips += [at_corner] * functions.corner.is_singular
        values, applied = (coefficients @ rows for rows in self.rows(z, terms, offsets))
        for at_corner in tips:
            applied[at_corner & (terms.b != 0)] = np.nan
        return values, applied
