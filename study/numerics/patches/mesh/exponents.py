"""The exponents α of the terms r^α at a point where walls and materials meet.

In each sector around it, u + iψ/s = C·ζ^α: ζ makes the diffusion there the Laplacian, s is the root
of its determinant, and the stream function ψ has the flux for its slope. So both u and ψ are
continuous from one sector to the next.
"""

import cmath
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import NamedTuple

import numpy as np

from study.numerics.compiled.corners import one_turn
from study.numerics.patches.mesh import tuning


class Sector(NamedTuple):
    """One zone's wedge around the point. It opens by `angle` anticlockwise from the direction
    `leaving`. In it ζ = z + skew·conj(z), and `stiffness` is s."""

    leaving: complex
    angle: float
    skew: complex
    stiffness: float

    @property
    def returning(self) -> complex:
        """The direction of its last side."""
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
        """The angle in ζ from a wall's direction to its normal."""
        return math.pi / 2 + cmath.phase(self._stretch(1j * wall) / self._stretch(wall))


def between_walls(sectors: Sequence[Sector], first: float, last: float) -> tuple[float, ...]:
    """The exponents for sectors that lie between two walls.

    The `first` and the `last` wall each fix the derivative at some angle to themselves: 0 for
    Dirichlet data, and π/2 for a flux. The phase of u + iψ/s must lead from one to the other, and
    it only grows with α.
    """
    from scipy.optimize import brentq

    angles = [sector.spiral.imag for sector in sectors]
    omega = sum(angles)
    if omega < tuning.CUSP_ANGLE:
        return ()

    def phase(alpha: float, turns: int = 0) -> float:
        theta, before = -first, sectors[0].stiffness
        for sector, angle in zip(sectors, angles, strict=True):
            whole = round(theta / math.pi) * math.pi
            sine, cosine = math.sin(theta - whole), math.cos(theta - whole)
            theta = whole + math.atan2(sector.stiffness * sine, before * cosine)
            theta, before = theta + alpha * angle, sector.stiffness
        return theta + last - turns * math.pi

    turns = range(
        math.floor(phase(tuning.LOWEST_EXPONENT) / math.pi) + 1,
        math.ceil(phase(tuning.HIGHEST_EXPONENT) / math.pi),
    )
    if len({sector.stiffness for sector in sectors}) == 1:
        return tuple((k * math.pi + first - last) / omega for k in turns)
    return tuple(
        brentq(phase, tuning.LOWEST_EXPONENT, tuning.HIGHEST_EXPONENT, (k,), 1e-16) for k in turns
    )


def all_round(sectors: Sequence[Sector]) -> tuple[float, ...]:
    """The exponents for sectors that surround an inner point.

    One turn must bring some (u, ψ) back to itself. Complex exponents, which only anisotropic
    materials have, are left to refinement.
    """
    return tuple(sorted({round(a) if abs(a - round(a)) < 1e-6 else a for a in _roots(sectors)}))


def _roots(sectors: Sequence[Sector]) -> Iterator[float]:
    """The α at which one turn has the eigenvalue 1: trace = 2·cosh(α·growth)."""
    from scipy.optimize import brentq, minimize_scalar

    spirals = np.array([sector.spiral for sector in sectors])
    stiffnesses = np.array([sector.stiffness for sector in sectors], float)
    turn = partial(one_turn, spirals.imag, stiffnesses, spirals.real.sum())

    def defect(alpha: float) -> float:
        return float(turn(np.array([alpha]))[0, 0])

    def shear(alpha: float) -> float:
        return float(turn(np.array([alpha]))[1, 0])

    points, values = tuning.TRIAL_EXPONENTS.tolist(), turn(tuning.TRIAL_EXPONENTS)[0]
    dips = (
        (values[1:-1] < values[:-2])
        & (values[1:-1] <= values[2:])
        & (values[1:-1] > -tuning.ZERO_DEFECT)
    )
    for low, high in tuning.TRIAL_EXPONENTS[np.flatnonzero(dips)[:, None] + [0, 2]]:
        dip = minimize_scalar(defect, bounds=(low, high), options={"xatol": 1e-12})
        if dip.fun < -tuning.ZERO_DEFECT:
            points.append(dip.x)
        elif dip.fun < tuning.ZERO_DEFECT and shear(low) * shear(high) < 0:
            # A double root: there the whole matrix is the identity.
            yield float(brentq(shear, low, high, xtol=1e-16))
    alphas = np.sort(points)
    values = turn(alphas)[0]
    alphas, values = (
        alphas[abs(values) > tuning.ZERO_DEFECT],
        values[abs(values) > tuning.ZERO_DEFECT],
    )
    for index in np.flatnonzero(values[:-1] * values[1:] < 0):
        yield float(brentq(defect, alphas[index], alphas[index + 1], xtol=1e-16))
