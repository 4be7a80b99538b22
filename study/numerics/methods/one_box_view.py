"""What outputs need of one series on one box.

The error of its slopes takes its shape from the difference to series of a lower N, and its size
from the error estimate of u. That error is a wave of about N swings, so by Markov's inequality its
slope is at most about N² times as large, over the domain's width. This bound serves where no lower
N is a guide.
"""

import math
from collections.abc import Callable
from functools import cached_property, partial

import numpy as np

from study.numerics.core.arrays import Array, as_complex, as_points, clustered, gauss, tensor_grid
from study.numerics.core.function import Function
from study.numerics.core.memory import remembered
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.regions.box import Box
from study.numerics.geometry.regions.outline import as_planar
from study.numerics.geometry.regions.planar import join_boundary_points
from study.numerics.geometry.regions.region import BoundaryPoints, Region
from study.numerics.methods.one_box_paths import paths_of
from study.numerics.outputs.cubature import Integration, Spots, Square, integration
from study.numerics.outputs.evaluation import jet_of, response, typical_change
from study.numerics.outputs.extremes import Parametrisation, chart_of
from study.numerics.outputs.paths import cut_at_bumps
from study.numerics.patches.mesh.zone import Zone
from study.numerics.patches.mesh.zoning import zones_of
from study.numerics.pde.equation import Equation, conormals
from study.numerics.pde.features import boundary_features, interior_features, narrow_spots
from study.numerics.pde.quantity import Quantity, Value
from study.numerics.pde.revolution import girth

# A quadrature's error is taken to be this many times the difference between two rules.
_SAFETY = 4
# The error of the slopes may be this many times what the lower N suggest.
_SLOPE_SAFETY = 3
# This share of the terms' errors counts even if they cancel, since they may do so by chance.
# `python -m benchmarks slopes` tests both factors.
_UNCANCELLED = 0.1
# u is taken to vary by at least this part of its size, so that a constant's slopes have a scale.
_LEAST_VARIATION = 1e-6
# The rule on a wall or a line may be off by this share of u's error. Its pieces are at least this
# share of the domain's size.
_CUBATURE_SHARE, _SMALLEST_PIECE = 1e-3, 1e-11


class SeriesView:
    """The `SolutionView` of a function with N modes a direction. `size` is max |u|, `error` its
    estimated error, and `coarser` solves the same problem at some lower N."""

    def __init__(
        self,
        equation: Equation,
        region: Region,
        function: Function,
        N: int,
        size: float,
        error: float,
        coarser: Callable[[], list[Function]] = list,
    ) -> None:
        self._equation, self._N, self._coarser = equation, N, coarser
        self.region, self.function, self.error = region, function, error
        self._slope_bound = error * 2 * N**2 / float(region.sides.min())
        self._points = spread_over(region, N + 3)
        self._values = jet_of(function, self._points, False)[0]
        self.size = float(np.clip(np.ptp(self._values), _LEAST_VARIATION * size, size))

    @cached_property
    def _guides(self) -> list[tuple[Function, float]]:
        """Each coarser series, and the factor that makes its difference as large as u's error. None
        shows the steep error of a feature that they all miss."""
        equation, region = self._equation, self.region
        if interior_features(equation, region)[1].size or boundary_features(equation, region):
            return []
        guides = []
        for other in self._coarser():
            change = abs(jet_of(other, self._points, False)[0] - self._values).max()
            if 0 < change < math.inf:
                # An estimate far above the change is partly the estimate's own caution.
                ratio = self.error / change
                guides.append((other, _SLOPE_SAFETY * min(ratio, math.sqrt(ratio))))
        return guides

    def _slope_errors(self, points: Array) -> list[Array]:
        """By each guide, the error of the gradient at these points, with its sign."""
        own = jet_of(self.function, points)[1:]
        return [factor * (jet_of(other, points)[1:] - own) for other, factor in self._guides]

    @cached_property
    def _whole(self) -> Zone:
        return Zone(self._equation, self.region, self.region, [])

    @property
    def is_divided(self) -> bool:
        return (
            self.region.dimension < 3 and zones_of(self._equation, self.region)[0].inner is not None
        )

    def _zones(self, quantity: Quantity) -> list[Zone]:
        is_needed = quantity.is_piecewise and self.is_divided
        return zones_of(self._equation, self.region) if is_needed else [self._whole]

    def readings(
        self,
        points: Array,
        has_slopes: bool = True,
        zone: Zone | None = None,
        *,
        toward: Array | None = None,
    ) -> Array:
        """A single series has no jumps, so it needs no side."""
        return (zone or self._whole).readings(points, jet_of(self.function, points, has_slopes))

    def aligned(self, line: Array) -> Array:
        return line

    @property
    def even_error(self) -> float:
        return self.error

    @property
    def finer(self) -> None:
        return None

    def value_error(self, point: Array, readings: Array) -> float:
        return self.error

    def slope_error(self, point: Array, readings: Array, anywhere: bool) -> float:
        """The estimated error of the gradient at a point. Near a corner, the solution may be far
        steeper than any wave of the series."""
        nearest, size = math.inf, self.region.size
        for loop in as_planar(self.region).loops if self.region.dimension == 2 else []:
            distances = abs(loop.corners.point - as_complex(point))
            if ((distances < 1e-7 * size) & (loop.corners.angle > math.pi + 1e-3)).any():
                return math.inf
            nearest = distances.min(initial=nearest)
        # The series may happen to agree at one point, but not at all of those around it.
        distances = np.linalg.norm((self._points - point) / self.region.sides[:, None], axis=0)
        around = self._points[:, np.argsort(distances)[: None if anywhere else 3 ** len(point)]]
        guided = max(
            (abs(e).max() for e in self._slope_errors(np.c_[point, around])), default=np.inf
        )
        # A term r²·log r is below u's error within this distance of its corner, so it goes unseen.
        unseen = size * min(1e-4, math.sqrt(self.error / (self.size or 1)))
        return float(np.fmin(guided, self._slope_bound) + self.error / (max(nearest, unseen) or 1))

    def holds(self, quantity: Quantity, points: Array) -> Array:
        return self.region.strictly_contains(points)

    def is_unbounded(self, quantity: Quantity, sign: int) -> bool:
        return False

    def _paths(self, quantity: Quantity) -> list[tuple[int, Square]]:
        """The pieces of the quantity's wall or line, each after its dimension."""

        def read(_: int, points: Array) -> Array:
            return self.readings(points, quantity.has_slopes)

        paths = cut_at_bumps(
            paths_of(quantity, self._equation, self.region), quantity.bumps, self.region
        )
        return [(path.dimension, path.square(read, self.region)) for path in paths]

    def charts(self, quantity: Quantity) -> list[Parametrisation]:
        if quantity.is_on_path:
            return [chart_of(square, d, 2 * self._N + 8) for d, square in self._paths(quantity)]

        def inside(zone: Zone, points: Array) -> tuple[Array, Array]:
            found = self.readings(points, quantity.has_slopes, zone)
            if not isinstance(zone.region, Box):
                found[:, ~zone.region.strictly_contains(points)] = np.nan
            return points, found

        def on_loop(zone: Zone, loop: Loop, distances: Array) -> tuple[Array, Array]:
            points = as_points(loop.point_at(distances[0]))
            return points, self.readings(points, quantity.has_slopes, zone)

        charts, count = [], 2 * self._N + 9
        for zone in self._zones(quantity):
            steps, region = clustered(np.linspace(0, 1, count)), zone.region
            axes = [low + (high - low) * steps for low, high in region.bounds]
            charts.append(Parametrisation(axes, partial(inside, zone)))
            for loop in [] if isinstance(region, Box) else as_planar(region).loops:
                # It runs on past the loop's start, where a peak may lie.
                along = np.union1d(
                    np.linspace(0, 1.1 * loop.length, 8 * count), loop.corners.distance
                )
                charts.append(Parametrisation([along], partial(on_loop, zone, loop)))
        return charts

    def integration(self, quantity: Quantity, spots: Spots) -> Integration:
        if quantity.is_on_path:
            return self._path_integration(quantity, spots)

        def rule(count: int) -> tuple[Array, ...]:
            parts = [
                (points, weights, self.readings(points, quantity.has_slopes, zone))
                for zone in self._zones(quantity)
                for points, weights in [_volume_rule(zone.region, count)]
            ]
            return tuple(map(np.hstack, zip(*parts, strict=True)))

        rules = [rule(count) for count in (self._N + 6, 3 * self._N // 2 + 13)]
        coarse, fine = (w * quantity.formula(points, found) for points, w, found in rules)
        # Two rules may both miss a bump, or agree by chance on a jump.
        error = _rule_error(coarse, fine) + _SAFETY * np.nansum(spots.volumes * abs(spots.values))
        error += quantity.is_rough * abs(fine).sum() / self._N
        points, weights, readings = rules[1]
        return Integration(points, weights, readings, float(error))

    def _path_integration(self, quantity: Quantity, spots: Spots) -> Integration:
        paths, count = self._paths(quantity), 2 * (self._N // 2) + 12
        is_face = any(dimension == 2 for dimension, _ in paths)
        found = integration(
            [square for _, square in paths],
            quantity.formula,
            spots,
            (count, count if is_face else 1),
            max(_CUBATURE_SHARE * self.error / (self.size or 1), 1e-13),
            _SMALLEST_PIECE * self.region.size,
            lambda *at: _LEAST_VARIATION * typical_change(quantity, self, *at),
            quantity.is_rough,
        )
        # A face is not cut at narrow bumps, so the rule may miss one.
        if is_face and quantity.bumps and narrow_spots(quantity.bumps, self.region)[1].size:
            return found._replace(error=math.inf)
        return found

    def integral_doubt(self, quantity: Quantity, rule: Integration) -> float:
        if not quantity.has_slopes:
            return 0.0
        # Away from the boundary the factor of the bound is N, not N².
        points, weights, readings = rule[:3]
        bound = self._slope_bound / (1 if quantity.is_on_path else self._N)
        moved = response(quantity, points, readings, 0, bound)
        values, changes = quantity.formula(points, readings), []
        for errors in self._slope_errors(points):
            other = readings.copy()
            other[1 : 1 + len(points)] += errors
            changes.append(weights * (quantity.formula(points, other) - values))
        return _error_of_sum(changes, abs(weights) @ moved)

    def flux(self, wanted: Array) -> Value:
        found = []
        for count in (self._N + 6, 3 * self._N // 2 + 13):
            wall = _wall_rule(self.region, count)
            wall = wall.take(wanted[wall.parts])
            areas = wall.weights * self._equation.breadth_at(wall.points)
            directions = conormals(self._equation.operator, wall.points, wall.normals) * areas
            found.append((directions * jet_of(self.function, wall.points)[1:]).sum(axis=0))
            if self._equation.flux:
                rows = self._equation.flux(wall.located)
                found[-1] = (self.function.apply(rows)[0] - rows.target) * areas
        conductance = float(np.linalg.norm(directions, axis=0).sum())
        changes = [(directions * e).sum(axis=0) for e in self._slope_errors(wall.points)]
        error = _rule_error(*found) + _error_of_sum(changes, conductance * self._slope_bound)
        scale = abs(found[1]).sum() + conductance * self.size / self.region.size
        return Value(float(found[1].sum()), error, float(scale), True)


def _error_of_sum(changes: list[Array], bound: float) -> float:
    """The error of a sum, from each guide's errors in its terms, which mostly cancel. It is at most
    `bound`."""
    guided = (abs(terms.sum()) + _UNCANCELLED * abs(terms).sum() for terms in changes)
    return float(np.fmin(max(guided, default=np.inf), bound))


def _rule_error(coarse: Array, fine: Array) -> float:
    return _SAFETY * abs(float(coarse.sum() - fine.sum()))


@remembered
def spread_over(region: Region, count: int) -> Array:
    """Points of the closed domain, about `count` across."""
    return np.hstack([region.interior_points(count), region.boundary_points(count).points])


def volume_integral(function: Function, region: Region, N: int) -> float:
    """∫u over the region, for any series with N modes."""
    points, weights = _volume_rule(region, N + 6)
    return float(weights @ jet_of(function, points, False)[0])


def revolved_integral(function: Function, region: Region, N: int) -> float:
    """∫u over the body of revolution whose section is the region, for a series with N modes."""
    points, weights = _volume_rule(region, N + 6)
    return float(weights * girth(points) @ jet_of(function, points, False)[0])


@remembered
def _volume_rule(region: Region, count: int) -> tuple[Array, Array]:
    """Points of Ω and weights that integrate `count` half-waves to rounding."""
    chords, (nodes, weights) = region.chords(count), gauss(count + 6)
    points = chords.middles.repeat(len(nodes), axis=1)
    points[0] += np.outer(chords.lengths, nodes - 0.5).ravel()
    return points, np.outer(chords.lengths * chords.weights, weights).ravel()


@remembered
def _wall_rule(region: Region, count: int) -> BoundaryPoints:
    """A Gauss rule on ∂Ω, with about `count` points along a length of the domain's size."""
    found = []
    if isinstance(region, Box):
        for face in range(2 * region.dimension):
            lines = [
                (low + side * gauss(count)[0], side * gauss(count)[1])
                for (low, _), side in zip(region.bounds, region.sides, strict=True)
            ]
            lines[face // 2] = region.bounds[face // 2, [face % 2]], np.ones(1)
            points, weights = (tensor_grid([line[k] for line in lines]) for k in (0, 1))
            found.append(
                region.on_faces(points, np.full(points.shape[1], face), weights.prod(axis=0))
            )
        return join_boundary_points(found)
    planar = as_planar(region)
    for loop in planar.loops:
        breaks = np.arange(len(loop.panels) + 1.0)
        shares = np.diff(loop.distance_at(breaks)) / region.size
        positions, _, steps = loop.gauss_rule(breaks, (count * (0.3 + shares)).astype(int) + 2)
        found.append(planar.on_loop(loop, positions, abs(steps)))
    return join_boundary_points(found)
