"""What outputs need of a solution on patches. Errors are judged against a solve at a larger N."""

import math
from collections.abc import Iterator
from functools import cached_property, partial

import numpy as np

from study.numerics.core.arrays import EPSILON, Array, as_complex
from study.numerics.core.function import Function
from study.numerics.geometry.partitions.alignment import aligned
from study.numerics.geometry.partitions.dividers import tolerance_of
from study.numerics.geometry.regions.region import Region
from study.numerics.outputs.cubature import Integration, Spots, Square, integration
from study.numerics.outputs.evaluation import typical_change
from study.numerics.outputs.extremes import Parametrisation, chart_of
from study.numerics.outputs.paths import Path, cut_at_bumps
from study.numerics.patches.estimate import singular_points, tuning
from study.numerics.patches.estimate.comparison import Comparison
from study.numerics.patches.linear.fluxes import flux_rules, wall_moments
from study.numerics.patches.linear.readable import Readable
from study.numerics.patches.mesh.paths import line_stretches, wall_paths
from study.numerics.pde.quantity import Quantity, Value


class PatchedView:
    """The SolutionView that outputs take. `error` is the estimate for u. Of that, the `comparison`
    may not show the `even_error`."""

    def __init__(
        self,
        solution: Readable,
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

    def readings(
        self, points: Array, has_slopes: bool = True, *, toward: Array | None = None
    ) -> Array:
        function, z = self._solution.function, as_complex(points)
        found = np.empty((2 * len(points) + 2, len(z)))
        for i, own in function.owners(z if toward is None else self._beside(z, as_complex(toward))):
            jet = function.jet_on(i, z[own], has_slopes)
            found[:, own] = self._solution.patches[i].layout.zone.readings(points[:, own], jet)
        return found

    def aligned(self, line: Array) -> Array:
        return aligned(line, [zone.region for zone in self._setting.zones], self.region)

    def _beside(self, z: Array, toward: Array) -> Array:
        """Points that are clear of any slit or seam through z, which rounding would put on either
        side of it."""
        return z + 3 * tolerance_of(self.region) * toward

    def _zones(self, quantity: Quantity) -> list[int]:
        """The numbers of the zones that the quantity is over."""
        materials = [zone.equation.material for zone in self._setting.zones]
        return [i for i, own in enumerate(materials) if own in (quantity.materials or materials)]

    def holds(self, quantity: Quantity, points: Array) -> Array:
        regions = [self._setting.zones[i].region for i in self._zones(quantity)]
        regions = regions if quantity.materials else [self.region]
        return np.asarray(np.any([region.strictly_contains(points) for region in regions], axis=0))

    def _paths(self, quantity: Quantity) -> list[Path]:
        function, region = self._solution.function, self.region
        poles = [pole for own in self._setting.poles for pole in own]
        if quantity.line is None:
            feet = [foot for pole in poles for foot in pole.feet]
            return wall_paths(function.shapes, quantity.on_parts(region), region.dimension, feet)
        sources = [pole.green.centre for pole in poles]
        stretches = line_stretches(function.shapes, quantity.line, region, sources)
        middles = np.array([as_complex(0.507 * a + 0.493 * b) for a, b in stretches])
        steps = np.array([as_complex(b - a) for a, b in stretches])
        if region.dimension == 2:
            middles = self._beside(middles, 1j * np.exp(1j * np.angle(steps)))
        owners = {k: i for i, which in function.owners(middles) for k in which.tolist()}
        return [Path.segment(owners[k], *ends) for k, ends in enumerate(stretches)]

    def _cells(self, quantity: Quantity) -> list[tuple[int, Square]]:
        """Squares that cover what the quantity is over, each after the number of its patch."""
        patches, function = self._solution.patches, self._solution.function

        def read(i: int, points: Array) -> Array:
            jet = function.jet_on(i, as_complex(points), quantity.has_slopes)
            return patches[i].layout.zone.readings(points, jet)

        def sample(i: int, square: Square, a: Array, b: Array) -> tuple[Array, Array, Array]:
            points, jacobian, jet = square(a, b)
            return points, jacobian, patches[i].layout.zone.readings(points, jet)

        if quantity.is_on_path:
            paths = cut_at_bumps(self._paths(quantity), quantity.bumps, self.region)
            return [(path.owner, path.square(read, self.region)) for path in paths]
        zones, squares = self._zones(quantity), function.squares(quantity.has_slopes)
        return [
            (i, partial(sample, i, own)) for i, own in squares if patches[i].shape.zone in zones
        ]

    def _dimension(self, quantity: Quantity) -> int:
        return 1 if quantity.is_on_path else self.region.dimension

    def _approaches(self, quantity: Quantity) -> Iterator[singular_points.Approach]:
        if not quantity.is_on_path:
            return singular_points.inside(
                self._solution, self._zones(quantity), quantity.has_slopes
            )
        return singular_points.on_paths(self._solution, [own for _, own in self._cells(quantity)])

    def is_unbounded(self, quantity: Quantity, sign: int) -> bool:
        approaches = self._approaches(quantity) if self._solution.function.singular else ()
        return any(own.is_source and own.is_unbounded(quantity, sign) for own in approaches)

    def charts(self, quantity: Quantity) -> list[Parametrisation]:
        dimension, steps = self._dimension(quantity), self._setting.nodes_a_side
        return [chart_of(square, dimension, steps) for _, square in self._cells(quantity)]

    def integration(self, quantity: Quantity, spots: Spots) -> Integration:
        setting = self._setting
        count = max(setting.nodes_a_side + 2, 12)
        count = min(count, tuning.HARMONIC_CUBATURE_NODES) if setting.is_harmonic else count
        counts = count, count if self._dimension(quantity) == 2 else 1
        caution = tuning.CAUTION_AT_SOURCES if self._solution.function.singular else 1
        tolerance = max(setting.tolerance * tuning.CUBATURE_SHARE / caution, 1e-13)
        rule = integration(
            [square for _, square in self._cells(quantity)],
            quantity.formula,
            spots,
            counts,
            tolerance,
            tuning.SMALLEST_CELL * setting.rounding,
            lambda *at: tuning.INTEGRAND_NOISE * typical_change(quantity, self, *at),
            quantity.is_rough,
        )
        return rule._replace(error=caution * rule.error)

    def integral_doubt(self, quantity: Quantity, rule: Integration) -> float:
        """The error of an integral, beyond what the error in u's values and the rule itself
        cause."""
        doubt = self._misplaced(quantity, rule)
        if not self._comparison:
            return math.inf if quantity.has_slopes else doubt
        owners = [i for i, _ in self._cells(quantity)]
        z, readings = as_complex(rule.points), rule.readings.copy()
        for square, span in rule.pieces:
            jet = self._comparison.finer_jet(owners[square], z[span], quantity.has_slopes)
            readings[: len(jet), span] = jet
        finer, own = (quantity.formula(rule.points, at) for at in (readings, rule.readings))
        changes = rule.weights * np.nan_to_num(finer - own)
        doubt += self._safety * abs(float(changes.sum()))
        if quantity.is_on_path:
            # Along a curve the errors do not cancel by design, as they do over the patches.
            doubt += tuning.UNCANCELLED_ON_PATHS * self._safety * float(abs(changes).sum())
        even = np.full(1 + self.region.dimension, self.size / self.region.size)
        approaches = self._approaches(quantity)
        return doubt + sum(
            own.unseen_integral(quantity, even, self.region.size) for own in approaches
        )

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
            least / setting.breadth * np.r_[self.size, self._solution.least_size]
        )
        return float(np.clip(everywhere, min(from_rounding, on_square), on_square))

    def flux(self, wanted: Array) -> Value:
        """The flux through the parts of the boundary for which `wanted` is true, with its error."""
        total, traffic, tips, leakage = _flux(self._solution, wanted)
        if not math.isfinite(total):
            return Value(total, math.inf, self._typical_flux, True)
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


def _flux(solution: Readable, wanted: Array) -> list[float]:
    """The net flux, the integral of its absolute value, the share of the first that the nodes
    nearest to corners have, and what the penalty would let through for a misfit of 1."""
    sums = np.zeros(4)
    for u in solution.local:
        for rule in flux_rules(u.patch, wanted):
            shares = rule.shares(u)
            at_tips = shares[:-1][rule.tips].sum()
            sums += shares.sum(), abs(shares).sum(), at_tips, abs(rule.leakage).sum()
    return list(sums.tolist())
