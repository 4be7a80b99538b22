"""Both bases in the working precision. `assemble` and a series' `apply` take them as they are."""

from typing import Any

import numpy as np
from flint import arb

from study.numerics.core.arrays import Array
from study.numerics.one_box.basis import AnyFactors, SineBasis
from study.numerics.one_box.precise.numbers import product
from study.numerics.one_box.stable import StableBasis, StableFactors


class _SineFactors:
    def __init__(self, basis: SineBasis, axis: int, coordinates: Array) -> None:
        width, pi = basis.widths[axis], arb.pi()
        self._frequencies = np.arange(1, basis.N + 1) * (pi / width)
        self._norm = (2 / width).sqrt()
        angles = pi / 2 + self._frequencies[0] * (coordinates - basis.centres[axis])
        sine, cosine = np.sin(angles), np.cos(angles)
        sines, cosines = self._waves = np.empty((2, basis.N, len(angles)), object)
        sines[0], cosines[0] = sine, cosine
        for j in range(1, basis.N):
            sines[j] = sines[j - 1] * cosine + cosines[j - 1] * sine
            cosines[j] = cosines[j - 1] * cosine - sines[j - 1] * sine

    def split(self, order: int) -> tuple[Array, Array]:
        sign = 1 if order % 4 < 2 else -1
        return sign * self._norm * self._frequencies**order, self._waves[order % 2]

    def __call__(self, order: int) -> Array:
        scale, waves = self.split(order)
        return np.asarray(scale[:, None] * waves)


class _OncePerCoordinate:
    """Factors that are worked out once for each distinct coordinate. On a grid, each comes many
    times."""

    def __init__(self, kind: Any, basis: SineBasis, axis: int, coordinates: Array) -> None:
        distinct, self._places = np.unique(coordinates, return_inverse=True)
        self._factors: AnyFactors = kind(basis, axis, distinct)

    def split(self, order: int) -> tuple[Array, Array]:
        scale, waves = self._factors.split(order)
        return scale, waves[:, self._places]

    def __call__(self, order: int) -> Array:
        return self._factors(order)[:, self._places]


class PreciseSines(SineBasis):
    def factors(self, axis: int, coordinates: Array) -> AnyFactors:
        return _OncePerCoordinate(_SineFactors, self, axis, coordinates)


class PreciseStable(StableBasis):
    product = staticmethod(product)

    def angle(self, axis: int) -> Any:
        return arb.pi() * self.half_side(axis) / self.widths[axis]

    def factors(self, axis: int, coordinates: Array) -> AnyFactors:
        return _OncePerCoordinate(StableFactors, self, axis, coordinates)


# The bases, by the names that the `basis` axis takes.
PRECISE_BASES = {basis.name: basis for basis in (PreciseSines, PreciseStable)}
