"""What outputs need of a solution on patches. Errors are judged against a solve at a larger N."""

import math
from functools import cached_property, partial

import numpy as np

from study.numerics.core.arrays import EPSILON, Array, as_complex, as_points, clustered, midpoints
from study.numerics.core.function import Function
from study.numerics.geometry.regions.region import Region
from study.numerics.outputs.cubature import Square, integration
from study.numerics.outputs.evaluation import Integration, Spots, jet_of, typical_change
from study.numerics.outputs.extremes import Parametrisation
from study.numerics.patches.estimate import tuning
from study.numerics.patches.estimate.comparison import Comparison
from study.numerics.patches.linear.fluxes import flux_rules, wall_moments
from study.numerics.patches.linear.solution import JoinedSolution
from study.numerics.pde.quantity import Quantity, Value


class PatchedView:
    """The SolutionView that outputs take. `error` is the estimate for u. Of that, the `comparison`
    may not show the `even_error`."""

    def __init__(
        self,
        solution: JoinedSolution,
        comparison: Comparison | None,
        error: float,
        even_error: float,
    ) -> None:
        self._solution, self._comparison, self._setting = solution, comparison, solution.setting
        self.region: Region = solution.setting.region
        self.function: Function = solution.function
        self.size, self.error, self.even_error = solution.size, error, even_error
        self._safety = comparison.safety if comparison else 1.0
        self.is_divided = self._setting.zones[0].inner is not None

    @property
    def finer(self) -> "PatchedView | None":
        found = self._comparison
        return PatchedView(found.finer, None, self.error, self.even_error) if found else None

    def readings(self, points: Array, has_slopes: bool = True) -> Array:
        jet = jet_of(self.function, points, has_slopes)
        found = np.empty((len(jet) + len(points) + 1, points.shape[1]))
        for i, own in self._solution.function.owners(as_complex(points)):
            found[:, own] = self._solution.patches[i].layout.zone.readings(
                points[:, own], jet[:, own]
            )
        return found

    def _squares(self, quantity: Quantity) -> list[Square]:
        def sample(i: int, square: Square, a: Array, b: Array) -> tuple[Array, Array, Array]:
            points, jacobian, jet = square(a, b)
            return points, jacobian, self._solution.patches[i].layout.zone.readings(points, jet)

        squares = self._solution.function.squares(quantity.has_slopes)
        return [partial(sample, *pair) for pair in squares]

    def charts(self, quantity: Quantity) -> list[Parametrisation]:
        def sample(square: Square, parameters: Array) -> tuple[Array, Array]:
            return square(parameters[0], parameters[-1])[::2]

        axes = [
            clustered(np.linspace(0, 1, self._setting.nodes_a_side + 1))
        ] * self.region.dimension
        return [
            Parametrisation(axes, partial(sample, square)) for square in self._squares(quantity)
        ]

    def integration(self, quantity: Quantity, spots: Spots) -> Integration:
        setting = self._setting
        count = max(setting.nodes_a_side + 2, 12)
        count = min(count, tuning.HARMONIC_CUBATURE_NODES) if setting.is_harmonic else count
        counts = count, 1 if setting.modes.is_flat else count
        tolerance = max(setting.tolerance * tuning.CUBATURE_SHARE, 1e-13)
        return integration(
            self._squares(quantity),
            quantity.formula,
            spots,
            counts,
            tolerance,
            tuning.SMALLEST_CELL * setting.rounding,
            lambda *at: tuning.INTEGRAND_NOISE * typical_change(quantity, self, *at),
        )

    def integral_doubt(self, quantity: Quantity, rule: Integration) -> float:
        """The error of an integral, beyond what the error in u's values and the rule itself
        cause."""
        doubt = self._misplaced(quantity, rule)
        if not self._comparison:
            return math.inf if quantity.has_slopes else doubt
        owners = [i for i, _ in self._solution.function.squares(quantity.has_slopes)]
        z, readings = as_complex(rule.points), rule.readings.copy()
        for square, span in rule.pieces:
            jet = self._comparison.finer_jet(owners[square], z[span], quantity.has_slopes)
            readings[: len(jet), span] = jet
        finer, own = (quantity.formula(rule.points, at) for at in (readings, rule.readings))
        doubt += self._safety * abs(float(rule.weights @ np.nan_to_num(finer - own)))
        return doubt + (self._at_corners(quantity) if quantity.has_slopes else 0)

    def _misplaced(self, quantity: Quantity, rule: Integration) -> float:
        """The error from the rounding of the zones. A thin zone's share of an integral is as
        uncertain as its thickness."""
        shares = np.nan_to_num(rule.weights * quantity.formula(rule.points, rule.readings))
        anchors = rule.readings[-1 - self.region.dimension : -1]
        return sum(
            abs(float(shares[(zone.inner == anchors.T).all(axis=1)].sum()))
            * (self._setting.rounding / zone.region.thickness)
            for zone in self._setting.zones
            if zone.inner is not None
        )

    def _at_corners(self, quantity: Quantity) -> float:
        """The part of ∫F that is too near a singular corner for any node to see. If r²|F| ~ r^p, it
        is r²|F|/p for each radian."""
        total, radii = 0.0, np.array([1e3, 1]) * tuning.SMALLEST_CELL * self._setting.rounding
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

    def _around(self, point: Array, readings: Array) -> tuple[int, Array]:
        """The number of the point's patch, and the point with some others nearby. The two solves
        may happen to agree at one point, but not on the way to those."""
        z = as_complex(point)
        # A peak on a seam belongs to the zone whose readings it has.
        anchor, zones = readings[-1 - len(point) : -1, 0], self._setting.zones
        zone = next(
            (
                n
                for n, own in enumerate(zones)
                if own.inner is not None and (own.inner == anchor).all()
            ),
            None,
        )
        i = next(self._solution.function.owners(z, zone))[0]
        layout = self._solution.patches[i].layout
        steps = layout.rule.z - z
        steps = steps[np.argsort(abs(steps))[: 2 * self.region.dimension]]
        # The nodes of a harmonic patch are on its edge, where the error is far larger.
        longest = 2 * min(layout.shape.frame.half) / self._setting.modes.N
        return i, np.r_[z, z + steps * np.fmin(longest / abs(steps), 1)]

    def value_error(self, point: Array, readings: Array) -> float:
        if not self._comparison:
            return self.error
        change = self._comparison.changes(*self._around(point, readings))[0].max()
        return float(np.fmin(self._safety * change + self.even_error, self.error))

    def slope_error(self, point: Array, readings: Array, anywhere: bool) -> float:
        """The error of the gradient at a point. Refinement evens the errors out, so those beside
        the point stand for any others."""
        i, z = self._around(point, readings)
        patch = self._solution.patches[i]
        reach = max(patch.shape.frame.half)
        corners = [
            c for c in patch.shape.corners if abs(c.point - z[0]) < tuning.AT_A_CORNER * reach
        ]
        if not self._comparison or any(corner.is_singular for corner in corners):
            return math.inf
        z = np.append(z, z[0] + (z[1] - z[0]) * tuning.AT_A_CORNER)
        own = self._solution.function.jet_on(i, z, True)[1:]
        change = self._comparison.changes(i, z, True)[1:].max()
        error = self._safety * change + self.even_error / self.region.size
        # Across a thin layer, the slope is as uncertain as the thickness.
        error += (
            2 * abs(own[:, 0]).max() * self._setting.rounding / patch.layout.zone.region.thickness
        )
        if any(abs(alpha - 1) < 1e-6 for corner in corners for alpha in corner.exponents):
            # There the slope may grow like log r.
            error += 2 * abs(own[:, 0] - own[:, -1]).max()
        return float(error)

    @cached_property
    def _walls(self) -> list[tuple[int, float, float]]:
        return [moments for u in self._solution.local for moments in wall_moments(u)]

    @cached_property
    def _typical_flux(self) -> float:
        """The scale of a flux: what the poorest conductor would carry across a square. Through a
        long thin body far less flows, and then it is all that crosses the boundary."""
        layouts, setting = [patch.layout for patch in self._solution.patches], self._setting
        least = min(layout.zone.diffusion(layout.rule.z[:1])[0] for layout in layouts)
        least *= setting.equation.breadth_at(self.region.bounds).mean()
        everywhere = sum(traffic for _, traffic, _ in self._walls)
        on_square, from_rounding = (
            least / setting.breadth * np.r_[self.size, self._solution.load.least_size]
        )
        return float(np.clip(everywhere, min(from_rounding, on_square), on_square))

    def flux(self, wanted: Array) -> Value:
        """The flux through the parts of the boundary for which `wanted` is true, with its error."""
        total, traffic, tips, leakage = _flux(self._solution, wanted)
        other = _flux(self._comparison.finer, wanted)[0] if self._comparison else math.inf
        scale = traffic + self._typical_flux
        error = self._safety * abs(total - other) + scale * (
            self.even_error / (self.size or 1) + tuning.FLUX_ROUNDING
        )
        # The penalty multiplies the rounding of u on the walls.
        error += 2 * EPSILON * self.size * leakage
        # A wall that moves by δ changes its flux by about δ∮a(∂u/∂n)²/|u|, by Hadamard's formula.
        # Across a narrow gap, the rounding of the coordinates shows in that way.
        squares = sum(square for part, _, square in self._walls if wanted[part])
        error += self._setting.rounding * squares / (self.size or 1)
        # Where Dirichlet data jump, the flux falls like 1/r, and has no finite integral.
        alphas = [a for zone in self._setting.zones for c in zone.corners for a in c.exponents]
        if 0 in alphas and abs(tips) > 1e-3 * traffic + error:
            return Value(math.copysign(math.inf, tips), math.inf, scale, True)
        # The tips span 20 decades of r^α, and all that is nearer to the corner is left out.
        beyond = abs(tips) * (1 + 1 / (20 * min(filter(None, alphas), default=1)))
        return Value(total, float(error + beyond), float(scale), True)


def _flux(solution: JoinedSolution, wanted: Array) -> list[float]:
    """The net flux, the integral of its absolute value, the share of the first that the nodes
    nearest to corners have, and what the penalty would let through for a misfit of 1."""
    sums = np.zeros(4)
    for u in solution.local:
        for rule in flux_rules(u.patch, wanted):
            shares = rule.shares(u)
            at_tips = shares[:-1][rule.tips].sum()
            sums += shares.sum(), abs(shares).sum(), at_tips, abs(rule.leakage).sum()
    return list(sums.tolist())
