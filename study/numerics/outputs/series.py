"""What outputs need of one series on one box.

Its error is a wave of about N swings, so by Markov's inequality its slope is at most about N² times
as large, over the domain's width.
"""

import math
from functools import partial

import numpy as np

from study.numerics.arrays import Array, as_points, clustered, gauss, tensor_grid
from study.numerics.equation import Equation, conormals
from study.numerics.geometry.box import Box
from study.numerics.geometry.loop import Loop
from study.numerics.geometry.outline import as_planar
from study.numerics.geometry.planar import join_boundary_points
from study.numerics.geometry.region import BoundaryPoints, Region
from study.numerics.measures import Function
from study.numerics.memory import remembered
from study.numerics.outputs.evaluation import Integration, jet_of, response
from study.numerics.outputs.extremes import Chart
from study.numerics.outputs.quantity import Quantity, Value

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

    def slope_error(self, point: Array) -> float:
        """Near a corner, the solution may be far steeper than any wave of the series."""
        loops = as_planar(self.region).loops if self.region.dimension == 2 else []
        corners = np.concatenate([[], *(loop.corners.point for loop in loops)])
        distance = abs(corners - point[0] - 1j * point[-1]).min(initial=np.inf)
        inward = any(
            (
                loop.corners.angle[
                    abs(loop.corners.point - complex(*point[:, 0])) < 1e-7 * self.region.size
                ]
                > 3.15
            ).any()
            for loop in loops
        )
        return (
            math.inf
            if inward
            else self._slope_error + self.error / max(distance, 1e-4 * self.region.size)
        )

    def charts(self, has_slopes: bool) -> list[Chart]:
        region, count = self.region, 2 * self._N + 9

        def inside(points: Array) -> tuple[Array, Array]:
            jet = jet_of(self.function, points, has_slopes)
            return points, jet if isinstance(region, Box) else np.where(
                region.strictly_contains(points), jet, np.nan
            )

        def on_loop(loop: Loop, distances: Array) -> tuple[Array, Array]:
            points = as_points(loop.point_at(distances[0]))
            return points, jet_of(self.function, points, has_slopes)

        steps = clustered(np.linspace(0, 1, count))
        charts = [Chart([low + (high - low) * steps for low, high in region.bounds], inside)]
        for loop in [] if isinstance(region, Box) else as_planar(region).loops:
            distances = np.union1d(np.linspace(0, loop.length, 8 * count), loop.corners.distance)
            charts.append(Chart([distances], partial(on_loop, loop)))
        return charts

    def integration(self, quantity: Quantity) -> Integration:
        rules = [_volume_rule(self.region, count) for count in (self._N + 6, 3 * self._N // 2 + 13)]
        jets = [jet_of(self.function, points, quantity.has_slopes) for points, _ in rules]
        coarse, fine = (
            w * quantity.formula(p, jet) for (p, w), jet in zip(rules, jets, strict=True)
        )
        return Integration(*rules[1], jets[1], _rule_error(coarse, fine))

    def integral_doubt(self, quantity: Quantity, rule: Integration) -> float:
        """Away from the boundary the factor is N, not N²."""
        moved = response(quantity, rule.points, rule.jet, 0, self._slope_error / self._N)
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
