"""What outputs need of one series on one box.

Its error is a wave of about N swings, so by Markov's inequality its slope is at most about N² times
as large, over the domain's width.
"""

import math
from functools import cached_property, partial

import numpy as np

from study.numerics.core.arrays import Array, as_complex, as_points, clustered, gauss, tensor_grid
from study.numerics.core.memory import remembered
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.regions.box import Box
from study.numerics.geometry.regions.outline import as_planar
from study.numerics.geometry.regions.planar import join_boundary_points
from study.numerics.geometry.regions.region import BoundaryPoints, Region
from study.numerics.one_box.measures import Function
from study.numerics.outputs.evaluation import Integration, Spots, jet_of, response
from study.numerics.outputs.extremes import Chart
from study.numerics.outputs.quantity import Quantity, Value
from study.numerics.patches.mesh.zone import Zone
from study.numerics.patches.mesh.zoning import zones_of
from study.numerics.pde.equation import Equation, conormals

# On the difference between two rules.
_SAFETY = 4


class SeriesView:
    def __init__(
        self,
        equation: Equation,
        region: Region,
        function: Function,
        N: int,
        size: float,
        error: float,
    ) -> None:
        self._equation, self._N = equation, N
        self.region, self.function, self.size, self.error = region, function, size, error
        self._slope_error = error * 2 * N**2 / float(region.sides.min())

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

    def readings(self, points: Array, has_slopes: bool = True, zone: Zone | None = None) -> Array:
        return (zone or self._whole).readings(points, jet_of(self.function, points, has_slopes))

    def slope_error(self, point: Array) -> float:
        """Near a corner, the solution may be far steeper than any wave of the series."""
        nearest, size = math.inf, self.region.size
        for loop in as_planar(self.region).loops if self.region.dimension == 2 else []:
            distances = abs(loop.corners.point - as_complex(point))
            if ((distances < 1e-7 * size) & (loop.corners.angle > math.pi + 1e-3)).any():
                return math.inf
            nearest = distances.min(initial=nearest)
        return self._slope_error + self.error / max(nearest, 1e-4 * size)

    def charts(self, quantity: Quantity) -> list[Chart]:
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
            charts.append(Chart(axes, partial(inside, zone)))
            for loop in [] if isinstance(region, Box) else as_planar(region).loops:
                # It runs on past the loop's start, where a peak may lie.
                along = np.union1d(
                    np.linspace(0, 1.1 * loop.length, 8 * count), loop.corners.distance
                )
                charts.append(Chart([along], partial(on_loop, zone, loop)))
        return charts

    def integration(self, quantity: Quantity, spots: Spots) -> Integration:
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

    def integral_doubt(self, quantity: Quantity, rule: Integration) -> float:
        """Away from the boundary the factor is N, not N²."""
        moved = response(quantity, rule.points, rule.readings, 0, self._slope_error / self._N)
        return float(abs(rule.weights) @ moved)

    def flux(self, wanted: Array) -> Value:
        found = []
        for count in (self._N + 6, 3 * self._N // 2 + 13):
            wall = _wall_rule(self.region, count)
            wall = wall.take(wanted[wall.parts])
            directions = (
                conormals(self._equation.operator, wall.points, wall.normals) * wall.weights
            )
            found.append((directions * jet_of(self.function, wall.points)[1:]).sum(axis=0))
        conductance = float(np.linalg.norm(directions, axis=0).sum())
        error = _rule_error(*found) + conductance * self._slope_error
        scale = abs(found[1]).sum() + conductance * self.size / self.region.size
        return Value(float(found[1].sum()), error, float(scale), True)


def _rule_error(coarse: Array, fine: Array) -> float:
    return _SAFETY * abs(float(coarse.sum() - fine.sum()))


@remembered
def _volume_rule(region: Region, count: int) -> tuple[Array, Array]:
    chords, (nodes, weights) = region.chords(count), gauss(count + 6)
    points = chords.middles.repeat(len(nodes), axis=1)
    points[0] += np.outer(chords.lengths, nodes - 0.5).ravel()
    return points, np.outer(chords.lengths * chords.weights, weights).ravel()


@remembered
def _wall_rule(region: Region, count: int) -> BoundaryPoints:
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
