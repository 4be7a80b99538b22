"""The connected pieces of a domain, each with its own harmonic basis and boundary samples.

Lobes that meet at a point need separate bases: one's poles lie inside the other.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from scipy.spatial import cKDTree

from study.numerics.compiled.polylines import signed_area
from study.numerics.core.arrays import Array, as_complex, as_points, midpoints
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.regions.planar import Planar, join_boundary_points
from study.numerics.geometry.regions.region import BoundaryPoints
from study.numerics.geometry.tracing.untangling import encircles
from study.numerics.one_box.harmonic import poles as placement
from study.numerics.one_box.harmonic.rational import DEGREE, LOCAL_DEGREE, RationalBasis

# The fit takes this many boundary points for each unit of a sampler's demand.
_FIT_DENSITY = 2.5
# It takes at least this many for each unknown.
_POINTS_PER_UNKNOWN = 3
# The checks take this many times as many points as the fit.
_CHECK_REFINEMENT = 4.3
# The limit on the points that demand may ask for, and on the stretches of one loop.
_MOST_POINTS = 12_000
# The nodes on each stretch of the boundary, for the basis's integrals.
_GAUSS_NODES = 12


@dataclass(frozen=True, eq=False)
class Lobe:
    """One connected piece of a domain, with its harmonic basis and a sampler for each loop."""

    region: Planar
    basis: RationalBasis
    samplers: list["_Sampler"]

    @cached_property
    def fit_points(self) -> BoundaryPoints:
        return self._points(1, with_corners=False)

    @cached_property
    def check_points(self) -> BoundaryPoints:
        return self._points(_CHECK_REFINEMENT, with_corners=True)

    def _points(self, refinement: float, with_corners: bool) -> BoundaryPoints:
        demand = sum(sampler.demand[-1] for sampler in self.samplers)
        wanted = min(_FIT_DENSITY * demand, _MOST_POINTS)
        density = refinement * max(wanted, _POINTS_PER_UNKNOWN * self.basis.size) / demand
        samples = [
            self.region.on_loop(sampler.loop, *sampler.sample(density, with_corners))
            for sampler in self.samplers
        ]
        return join_boundary_points(samples)

    @cached_property
    def integrals(self) -> Array:
        rules = [
            sampler.loop.gauss_rule(sampler.breaks, np.full(len(sampler.breaks) - 1, _GAUSS_NODES))
            for sampler in self.samplers
        ]
        _, z, dz = (np.concatenate(part) for part in zip(*rules, strict=True))
        return self.basis.integrals(z, dz)

    @cached_property
    def tree(self) -> Any:
        # A lobe that was kept has no samplers.
        wall = (
            self.check_points.points if self.samplers else self.region.boundary_points(600).points
        )
        return cKDTree(wall.T)


def find_lobes(region: Planar, fixes_value: Array) -> list[Lobe]:
    """The region's lobes. `fixes_value` says which parts of the boundary have Dirichlet data."""
    outers = sorted(
        (loop for loop in region.loops if not loop.is_hole), key=lambda o: signed_area(o.polyline)
    )
    members = [[outer] for outer in outers]
    for hole in (loop for loop in region.loops if loop.is_hole):
        probe = hole.point_at(np.array([0.37 * hole.length]))
        next(group for group in members if encircles(group[0].polyline, probe)[0]).append(hole)
    if len(members) == 1:
        return [_lobe(region, fixes_value)]
    pieces = (Planar([loop.panels for loop in group], region.parts) for group in members)
    return [_lobe(piece, fixes_value) for piece in pieces]


def lobe_of_points(lobes: list[Lobe], points: Array) -> Array:
    """The lobe that holds each point, or else the one whose boundary is nearest."""
    if len(lobes) == 1:
        return np.zeros(points.shape[1], int)
    distances = np.array([lobe.tree.query(points.T)[0] for lobe in lobes])
    for distance, lobe in zip(distances, lobes, strict=True):
        distance[lobe.region.strictly_contains(points)] = 0
    return np.asarray(distances.argmin(axis=0))


def _lobe(region: Planar, fixes_value: Array) -> Lobe:
    """Place the poles for one connected region, and build its basis."""

    def clear(z: Array) -> Array:
        return ~region.strictly_contains(as_points(z))

    outline = region.boundary_points(600)
    boundary = as_complex(outline.points)
    at_corners = placement.corner_poles(region.loops, fixes_value, region.size, clear)
    at_bends = np.concatenate([placement.curve_poles(loop, region.size) for loop in region.loops])
    at_bends = at_bends[clear(at_bends)]
    gaps = _distances(
        np.concatenate([boundary, *(loop.polyline for loop in region.loops)]), at_bends
    )
    corners = np.concatenate([loop.corners.point for loop in region.loops])
    # Close to a corner, its own cluster does the work.
    kept = (gaps > 1e-5 * region.size) & (_distances(corners, at_bends) > 2e-3 * region.size)
    at_bends, gaps, spacing = at_bends[kept], gaps[kept], 0.02
    while len(kept := placement.thin(at_bends, spacing * gaps)) > placement.MAX_CURVE_POLES:
        spacing *= 1.5
    in_inlets = placement.inlet_poles(boundary, as_complex(outline.normals), region.size)
    poles = np.r_[at_corners, at_bends[kept], in_inlets]
    poles = poles[clear(poles)]
    holes = np.array([deep_inside(loop) for loop in region.loops if loop.is_hole], complex)
    roots = placement.notch_roots(region.loops, fixes_value, region.size, clear)
    # The samples crowd at a notch's tip as if there were poles there.
    approach = region.size * np.logspace(-12, -1, 12)
    tips = np.ravel([root.tip - root.outward * approach for root in roots])
    samplers = [_Sampler(loop, np.r_[poles, tips], holes, region.size) for loop in region.loops]
    gaps = _distances(np.concatenate([sampler.points for sampler in samplers]), poles)
    coarse = np.concatenate([sampler.points for sampler in samplers])
    coarse = np.r_[boundary, coarse[:: len(coarse) // 1000 + 1]]
    basis = RationalBasis(coarse, poles, gaps, holes, roots)
    return Lobe(region, basis, samplers)


def _distances(targets: Array, points: Array) -> Array:
    """Each point's distance from the nearest target."""
    if not len(targets):
        return np.full(len(points), np.inf)
    return np.asarray(cKDTree(as_points(targets).T).query(as_points(points).T)[0])


def deep_inside(loop: Loop) -> complex:
    """The centre of the largest circle within the loop."""
    shape = shapely.buffer(shapely.polygons(as_points(loop.polyline).T), 0)
    circle = shapely.maximum_inscribed_circle(shape, 1e-4 * loop.length)
    return complex(*shapely.get_coordinates(circle)[0])


class _Sampler:
    """Points of a loop, as dense as the basis can vary there.

    `demand` is the running total, along the loop, of how many points the basis calls for.
    """

    def __init__(self, loop: Loop, poles: Array, holes: Array, size: float) -> None:
        self.loop = loop
        self.breaks = self._resolve(np.r_[poles, holes], size)
        self._positions = np.r_[
            (self.breaks[:-1, None] + np.diff(self.breaks)[:, None] * [0, 0.5]).ravel(),
            self.breaks[-1],
        ]
        self.points = loop.panels.at(self._positions)
        lengths = abs(np.diff(self.points))
        # A pole counts for the angle that a step subtends at it, a half turn in all beside a line.
        demand = np.zeros(len(lengths))
        for block in np.array_split(poles, len(poles) // 64 + 1):
            rays = self.points - block[:, None]
            demand += abs(np.angle(rays[:, 1:] * rays[:, :-1].conj())).sum(axis=0) / np.pi
        # Nearly edge-on, as at a sharp corner, the angle says too little: add the change of scale.
        middles = (self.points[1:] + self.points[:-1]) / 2
        demand += 0.25 * lengths / _distances(np.r_[poles, holes], middles)
        demand += 1.5 * (LOCAL_DEGREE if loop.is_hole else DEGREE) * lengths / loop.length
        demand += DEGREE / 8 * lengths / size
        self.demand = np.r_[0, np.cumsum(demand)]

    def _resolve(self, poles: Array, size: float) -> Array:
        """Halve panels until each is no longer than its distance from the nearest pole."""
        tree = cKDTree(as_points(poles).T)
        breaks = [np.arange(len(self.loop.panels) + 1.0)]
        low, high = breaks[0][:-1], breaks[0][1:]
        while len(low) > 0 and sum(map(len, breaks)) < _MOST_POINTS:
            middle = (low + high) / 2
            lengths = self.loop.distance_at(high) - self.loop.distance_at(low)
            room, _ = tree.query(as_points(self.loop.panels.at(middle)).T)
            long = lengths > np.minimum(room, min(size, self.loop.length / 3) / 8)
            long &= high - low > 8 * np.spacing(high)
            breaks.append(middle[long])
            low, high = np.r_[low[long], middle[long]], np.r_[middle[long], high[long]]
        return np.sort(np.concatenate(breaks))

    def sample(self, density: float, with_corners: bool) -> tuple[Array, Array]:
        """Positions, and the length that each stands for."""
        count = int(np.ceil(density * self.demand[-1]))
        positions, edges = (
            np.interp(fractions * self.demand[-1], self.demand, self._positions)
            for fractions in (midpoints(count), np.linspace(0, 1, count + 1))
        )
        weights = np.diff(self.loop.distance_at(edges))
        if with_corners:
            corners = self.loop.position_at(self.loop.corners.distance)
            positions, weights = np.r_[positions, corners], np.r_[weights, np.zeros(len(corners))]
        return positions, weights
