"""The exponents α of the terms r^α at a point where walls and materials meet.

In each sector around it, u + iψ/s = C·ζ^α: ζ makes the diffusion there the Laplacian, s is the root
of its determinant, and the stream function ψ has the flux for its slope. So both u and ψ are
continuous from one sector to the next.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array

# No term with an exponent beyond these is ever given a function of its own.
_LOWEST, _HIGHEST = 1e-3, 8
_SURVEY = np.r_[np.geomspace(_LOWEST, 0.5, 300), np.linspace(0.503, _HIGHEST - 0.1, 1500)]


class Sector(NamedTuple):
    """It opens anticlockwise from the direction `leaving`, and ζ = z + skew·conj(z)."""

    leaving: complex
    angle: float
    skew: complex
    stiffness: float

    @property
    def returning(self) -> complex:
        return self.leaving * cmath.exp(1j * self.angle)

    def _stretch(self, direction: complex) -> complex:
        return 1 + self.skew * direction.conjugate() / direction

    @property
    def spiral(self) -> complex:
        """log ζ on its last side, less that on its first."""
        return 1j * self.angle + cmath.log(
            self._stretch(self.returning) / self._stretch(self.leaving)
        )

    def normal_angle(self, wall: complex) -> float:
        """From a wall to its normal, in ζ."""
        return math.pi / 2 + cmath.phase(self._stretch(1j * wall) / self._stretch(wall))


def between_walls(sectors: Sequence[Sector], first: float, last: float) -> tuple[float, ...]:
    """Each wall fixes the derivative at some angle to itself: 0 for Dirichlet data, and π/2 for a
    flux. The phase of u + iψ/s must lead from one to the other, and it only grows with α."""
    from scipy.optimize import brentq

    omega = sum(sector.spiral.imag for sector in sectors)
    if omega < 1e-3:
        return ()

    def phase(alpha: float, turns: int = 0) -> float:
        theta, before = -first, sectors[0].stiffness
        for sector in sectors:
            whole = round(theta / math.pi) * math.pi
            sine, cosine = math.sin(theta - whole), math.cos(theta - whole)
            theta = whole + math.atan2(sector.stiffness * sine, before * cosine)
            theta, before = theta + alpha * sector.spiral.imag, sector.stiffness
        return theta + last - turns * math.pi

    turns = range(math.floor(phase(_LOWEST) / math.pi) + 1, math.ceil(phase(_HIGHEST) / math.pi))
    if len({sector.stiffness for sector in sectors}) == 1:
        return tuple((k * math.pi + first - last) / omega for k in turns)
    return tuple(brentq(phase, _LOWEST, _HIGHEST, (k,), 1e-16) for k in turns)


def all_round(sectors: Sequence[Sector]) -> tuple[float, ...]:
    """One turn must bring some (u, ψ) back to itself. Complex exponents, which only anisotropic
    materials have, are left to refinement."""
    return tuple(sorted({round(a) if abs(a - round(a)) < 1e-6 else a for a in _roots(sectors)}))


def _transfer(sectors: Sequence[Sector], alpha: Array | float) -> Array:
    """Once round, without the growth; shaped (..., 2, 2)."""
    matrix = np.eye(2)
    for sector in sectors:
        cosine, sine = np.cos(alpha * sector.spiral.imag), np.sin(alpha * sector.spiral.imag)
        s = sector.stiffness / sectors[0].stiffness
        matrix = (
            np.moveaxis(np.array([[cosine, -sine / s], [s * sine, cosine]]), (0, 1), (-2, -1))
            @ matrix
        )
    return matrix


def _roots(sectors: Sequence[Sector]) -> Iterator[float]:
    from scipy.optimize import brentq, minimize_scalar

    growth = sum(sector.spiral.real for sector in sectors)

    def defect(alpha: Array | float) -> Array:
        return np.asarray(2 * np.cosh(alpha * growth) - np.linalg.trace(_transfer(sectors, alpha)))

    def shear(alpha: float) -> float:
        return float(_transfer(sectors, alpha)[0, 1])

    points, values = _SURVEY.tolist(), defect(_SURVEY)
    dips = (values[1:-1] < values[:-2]) & (values[1:-1] <= values[2:]) & (values[1:-1] > -1e-9)
    for low, high in _SURVEY[np.flatnonzero(dips)[:, None] + [0, 2]]:
        dip = minimize_scalar(defect, bounds=(low, high), options={"xatol": 1e-12})
        if dip.fun < -1e-9:
            points.append(dip.x)
        elif dip.fun < 1e-9 and shear(low) * shear(high) < 0:
            # A double root: there the whole matrix is the identity.
            yield float(brentq(shear, low, high, xtol=1e-16))
    alphas = np.sort(points)
    values = defect(alphas)
    alphas, values = alphas[abs(values) > 1e-9], values[abs(values) > 1e-9]
    for index in np.flatnonzero(values[:-1] * values[1:] < 0):
        yield float(brentq(defect, alphas[index], alphas[index + 1], xtol=1e-16))
