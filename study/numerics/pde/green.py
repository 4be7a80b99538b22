"""The field of a point source in a medium that is the same everywhere.

For −A:∇∇G + b·∇G + cG = δ, and with ξ the offset from the source,

    G = exp(m·ξ)·g(ρ)/√det A,  where  m = A⁻¹b/2,  ρ² = ξ·A⁻¹ξ  and  κ² = c + m·Am.

In d dimensions g solves g″ + (d − 1)g′/ρ = κ²g. It is exp(−κρ)/2κ on a line, K₀(κρ)/2π in the
plane and exp(−κρ)/4πρ in space. The last is for a source on the axis of a body of revolution.
"""

import cmath
import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from study.numerics.core.arrays import Array, as_points, gauss

# Below this κ times the domain's size, K₀ is a logarithm to rounding.
_NO_DECAY = 1e-9
# The peak at a source counts toward the solution's size only down to this share of the domain.
_PEAK_WIDTH = 1e-2
# A plume is followed until it has fallen by e to this power.
_FADED = 30
# A ray from the source is integrated on panels that shrink by this factor, so many times.
_RAY_RATIO, _RAY_PANELS = 4.0, 12
_RAY_NODES = 12


@dataclass(frozen=True, eq=False)
class Green:
    """The function exp(m·ξ)·g(ρ) about the `centre`. `inverse` is A⁻¹, `drift` is m and `decay` is
    κ, which is real or imaginary. The domain has this `size`, and a point within `blur` of the
    centre is the centre itself."""

    centre: complex
    dimension: int
    inverse: Array
    drift: Array
    decay: complex
    size: float
    blur: float

    @classmethod
    def of(
        cls, centre: complex, dimension: int, A: Array, b: Array, c: float, size: float, blur: float
    ) -> "Green":
        """For a problem on an interval, A has one entry. Its function does not depend on y."""
        inverse = np.pad(np.linalg.inv(A), (0, 2 - len(A)))
        drift = inverse @ b / 2
        return cls(centre, dimension, inverse, drift, cmath.sqrt(c + drift @ b / 2), size, blur)

    @cached_property
    def peak_width(self) -> float:
        return (
            0.0 if self.dimension == 1 else 1 / max(1 / (_PEAK_WIDTH * self.size), self.decay.real)
        )

    def values(self, z: Array, is_capped: bool = False) -> Array:
        """It is infinite at the centre, unless it `is_capped` at the `peak_width`."""
        offsets = as_points(z - self.centre)
        rho = self._radii(offsets)
        return self._radial(offsets, np.maximum(rho, self.peak_width) if is_capped else rho)[0]

    def jet(self, z: Array, normals: Array | None = None) -> tuple[Array, Array, Array]:
        """Its values, gradients and Hessians, with the points along the last axis.

        For points of a wall, give the `normals`. If the source is on that wall, they lie exactly in
        line with it, or else their rounding would be a flux that grows like 1/ρ².
        """
        xi = z - self.centre
        if normals is not None:
            height = (xi * normals.conj()).real
            xi = xi - normals * np.where(abs(height) < 2 * self.blur, height, 0)
        offsets, m = as_points(xi), self.drift[:, None]
        rho = self._radii(offsets)
        g, slope = self._radial(offsets, rho)
        along = self.inverse @ (np.sign(offsets) if self.dimension == 1 else offsets / rho)
        over_rho = slope / rho if self.dimension > 1 else 0
        bend = (self.decay**2).real * g - self.dimension * over_rho
        hessian = m * m[:, None] * g + (m * along[:, None] + along * m[:, None]) * slope
        hessian += along * along[:, None] * bend + self.inverse[:, :, None] * over_rho
        return g, m * g + along * slope, hessian

    def _radii(self, offsets: Array) -> Array:
        rho = np.sqrt((offsets * (self.inverse @ offsets)).sum(axis=0))
        return np.where(rho > self.blur, rho, 0)

    def _radial(self, offsets: Array, rho: Array) -> tuple[Array, Array]:
        """g and g′, both times exp(m·ξ). The two exponentials are taken as one, since in a strong
        flow either would overflow. Where κ is small or imaginary, g has a regular solution added
        that keeps it real and of modest size."""
        from scipy import special

        kappa, wave, growth = self.decay.real, self.decay.imag, self.drift @ offsets
        if self.dimension == 3:
            g = np.exp(growth - self.decay * rho) / (4 * np.pi * rho)
            return np.where(rho, g.real, np.inf), (-g * (self.decay + 1 / rho)).real
        if self.dimension == 1 and kappa * self.size > 1:
            g = np.exp(growth - kappa * rho) / (2 * kappa)
            return g, -kappa * g
        if self.dimension == 1:
            turns, half = 1j * self.decay * rho, -np.exp(growth) / 2
            return half * rho * np.sinc(turns / np.pi).real, half * np.cos(turns).real
        factor = np.exp(growth - kappa * rho) / (2 * np.pi)
        if abs(self.decay) * self.size < _NO_DECAY:
            return factor * np.log(self.size / rho), -factor / rho
        if wave:
            factor *= np.pi / 2
            return -factor * special.y0(wave * rho), factor * wave * special.y1(wave * rho)
        return factor * special.k0e(kappa * rho), -factor * kappa * special.k1e(kappa * rho)

    @cached_property
    def plume(self) -> tuple[Array, Array]:
        """Points along the line on which a strong flow or reaction keeps it narrow, and its width
        at each. Downstream it spreads like the root of the distance."""
        kappa, speed = self.decay.real, math.hypot(*self.drift)
        if kappa * self.size < 1:
            return np.empty(0, complex), np.empty(0)
        if not speed or self.dimension == 1:
            return np.array([self.centre]), np.array([1 / kappa])
        flow = np.linalg.solve(self.inverse, self.drift)
        way = flow / math.hypot(*flow)
        fading = kappa * math.sqrt(way @ self.inverse @ way) - self.drift @ way
        length = _FADED / max(float(fading), _FADED / (1.5 * self.size))
        distances = np.arange(min(math.sqrt(length * kappa) + 1, 1e5)) ** 2 / kappa
        return self.centre + complex(*way) * distances, np.sqrt(distances / kappa + kappa**-2)

    @cached_property
    def ray_rule(self) -> tuple[Array, Array]:
        """Nodes and weights on [0, 1] for an integral from the centre outward."""
        ends = np.r_[0, _RAY_RATIO ** np.arange(-_RAY_PANELS, 1)]
        nodes, weights = gauss(_RAY_NODES + int(self.decay.imag * self.size / 2))
        widths = np.diff(ends)[:, None]
        return (ends[:-1, None] + widths * nodes).ravel(), (widths * weights).ravel()
