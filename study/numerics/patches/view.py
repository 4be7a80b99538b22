"""What outputs need of a solution on patches. Errors are judged against a solve at a larger N."""

import math
from functools import partial

import numpy as np

from study.numerics.core.arrays import Array, as_complex, as_points, clustered, midpoints
from study.numerics.geometry.regions.region import Region
from study.numerics.one_box.measures import Function
from study.numerics.outputs.cubature import Square, integration
from study.numerics.outputs.evaluation import Integration, Spots, jet_of
from study.numerics.outputs.extremes import Chart
from study.numerics.outputs.quantity import Quantity, Value
from study.numerics.patches.linear.fluxes import fluxes
from study.numerics.patches.system import System

# On the difference from the finer solve, which has some of the same error.
_SAFETY = 4
# Of a flux. In a good conductor, it is the small difference of large values.
_ROUNDING = 3e-11
# In roundings of a coordinate: a rule on this length still keeps its nodes off a corner.
_SMALLEST = 2e4
# Of a patch: a search for a peak that ends this near a corner was drawn to it.
_AT_A_CORNER = 1e-7


class PatchedView:
    def __init__(self, system: System, finer: System | None, error: float) -> None:
        self._system, self._finer, self._setting = system, finer, system.setting
        self.region: Region = system.setting.region
        self.function: Function = system.function
        self.size, self.error = system.size, error
        self.is_divided = self._setting.zones[0].inner is not None

    def readings(self, points: Array, has_slopes: bool = True) -> Array:
        jet = jet_of(self.function, points, has_slopes)
        found = np.empty((len(jet) + len(points) + 1, points.shape[1]))
        for i, own in self._system.function.owners(as_complex(points)):
            found[:, own] = self._system.patches[i].layout.zone.readings(
                points[:, own], jet[:, own]
            )
        return found

    def _squares(self, quantity: Quantity) -> list[Square]:
        def sample(zone: int, square: Square, a: Array, b: Array) -> tuple[Array, Array, Array]:
            points, jacobian, jet = square(a, b)
            return points, jacobian, self._setting.zones[zone].readings(points, jet)

        squares = self._system.function.squares(quantity.has_slopes)
        return [partial(sample, *pair) for pair in squares]

    def charts(self, quantity: Quantity) -> list[Chart]:
        def sample(square: Square, parameters: Array) -> tuple[Array, Array]:
            return square(parameters[0], parameters[-1])[::2]

        axes = [
            clustered(np.linspace(0, 1, self._setting.nodes_a_side + 1))
        ] * self.region.dimension
        return [Chart(axes, partial(sample, square)) for square in self._squares(quantity)]

    def integration(self, quantity: Quantity, spots: Spots) -> Integration:
        setting = self._setting
        count = max(setting.nodes_a_side + 2, 12)
        counts = count, 1 if setting.modes.is_flat else count
        tolerance = max(setting.tolerance / 3, 1e-13)
        return integration(
            self._squares(quantity),
            quantity.formula,
            spots,
            counts,
            tolerance,
            _SMALLEST * setting.rounding,
        )

    def integral_doubt(self, quantity: Quantity, rule: Integration) -> float:
        if not quantity.has_slopes:
            return 0.0
        if not self._finer:
            return math.inf
        jet = jet_of(self._finer.function, rule.points)
        other = quantity.formula(rule.points, np.vstack([jet, rule.readings[len(jet) :]]))
        change = np.nan_to_num(other - quantity.formula(rule.points, rule.readings))
        return _SAFETY * abs(float(rule.weights @ change)) + self._at_corners(quantity)

    def _at_corners(self, quantity: Quantity) -> float:
        """What no node is near enough to see. If r²|F| ~ r^p, that is r²|F|/p a radian."""
        total, radii = 0.0, np.array([1e3, 1]) * _SMALLEST * self._setting.rounding
        for zone in self._setting.zones:
            for corner in (corner for corner in zone.corners if corner.is_singular):
                directions = corner.leaving * np.exp(1j * corner.angle * midpoints(3))
                points = as_points(corner.point + np.outer(radii, directions).ravel())
                sizes = abs(quantity.formula(points, self.readings(points)))
                outer, inner = radii**2 * sizes.reshape(2, -1).max(axis=1)
                even = np.full((3, 6), self.size / self.region.size)
                typical = quantity.formula(points, zone.readings(points, even))
                if inner > 1e-12 * abs(typical).max() * self.region.size**2:
                    power = np.log(outer / inner) / np.log(1e3)
                    total += corner.angle * inner / power if power > 1e-4 else math.inf
        return float(total)

    def slope_error(self, point: Array) -> float:
        z = as_complex(point)
        patch = self._system.patches[next(self._system.function.owners(z))[0]]
        reach = max(patch.shape.frame.half)
        corners = [c for c in patch.shape.corners if abs(c.point - z[0]) < _AT_A_CORNER * reach]
        if not self._finer or any(corner.is_singular for corner in corners):
            return math.inf
        # The two solves may happen to agree at one point, but not on the way to a node nearby.
        nodes = patch.layout.rule.z
        nearby = nodes[np.argsort(abs(nodes - z))[: 2 * self.region.dimension]]
        points = self._setting.points(np.r_[z, nearby, z + (nearby[0] - z) * _AT_A_CORNER])
        own, finer = (jet_of(solved.function, points)[1:] for solved in (self._system, self._finer))
        error = _SAFETY * abs(own - finer).max() + self.error / self.region.size
        if any(abs(alpha - 1) < 1e-6 for corner in corners for alpha in corner.exponents):
            # There the slope may grow like log r.
            error += 2 * abs(own[:, 0] - own[:, -1]).max()
        return float(error)

    def flux(self, wanted: Array) -> Value:
        total, traffic, tips = _flux(self._system, wanted)
        other = _flux(self._finer, wanted)[0] if self._finer else math.inf
        layouts = [patch.layout for patch in self._system.patches]
        least = min(layout.zone.diffusion(layout.rule.z[:1])[0] for layout in layouts)
        scale = traffic + least * self.size / self._setting.breadth
        error = _SAFETY * abs(total - other) + scale * (self.error / (self.size or 1) + _ROUNDING)
        # Where Dirichlet data jump, the flux falls like 1/r, and has no finite integral.
        alphas = [a for zone in self._setting.zones for c in zone.corners for a in c.exponents]
        if 0 in alphas and abs(tips) > 1e-3 * traffic + error:
            return Value(math.copysign(math.inf, tips), math.inf, scale, True)
        # The tips span 20 decades of r^α, and all that is nearer to the corner is left out.
        beyond = abs(tips) * (1 + 1 / (20 * min(filter(None, alphas), default=1)))
        return Value(total, float(error + beyond), float(scale), True)


def _flux(system: System, wanted: Array) -> tuple[float, float, float]:
    """The net flux, that of its size, and what the tips add to the first."""
    sums = np.zeros(3)
    for patch, x in zip(system.patches, system.own, strict=True):
        for flux in fluxes(patch, wanted):
            shares = flux.terms @ x
            sums += shares.sum(), abs(shares).sum(), shares[flux.tips].sum()
    return float(sums[0]), float(sums[1]), float(sums[2])
