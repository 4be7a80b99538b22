"""Points of a float64 boundary, moved onto the curve that the domain's formulas define.

They lie about 1e-16 off it, and data such as u = 0 would be wrong by that much.
"""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from flint import arb, ctx
from scipy.spatial import cKDTree

from study.numerics.core.arrays import Array
from study.numerics.geometry.regions.region import BoundaryPoints
from study.numerics.one_box.precise.numbers import decimals, doubled_bits, midpoints

# A wall that is further from a point than this share of the domain's size is not the one that it
# lies on.
_NEAR = 1e-9
# A wall with another normal counts as further away by this share of the largest coordinate, which
# is well above rounding.
_ASKEW = 1e-13
# To find a point's t, a curve is sampled this often. Newton's method then starts from this many of
# the nearest samples, and takes this many steps.
_SAMPLES, _STARTS, _NEWTON_STEPS = 8192, 6, 12


class Wall(Protocol):
    """A part of the boundary, as its formulas define it."""

    def misses(self, where: BoundaryPoints) -> Array:
        """How far each point is from the wall, in float64."""

    def place(self, where: BoundaryPoints) -> tuple[Array, Array]:
        """Points of the wall beside these, and normals of any length and either sign."""


def _turned(vectors: Array) -> Array:
    return np.array([vectors[1], -vectors[0]])


def _unless_askew(misses: Array, across: Array, where: BoundaryPoints) -> Array:
    """The misses, made larger where the wall's normals are not the points'. A point at a corner is
    on two walls, and belongs to the one whose normal it has."""
    sines = abs((_turned(across) * where.normals).sum(axis=0)) / np.hypot(*across)
    return np.asarray(misses + _ASKEW * abs(where.points).max(initial=0) * (sines > 1e-4))


def _difference_step(like: Array) -> Any:
    return arb(2) ** -(ctx.prec // 3) if like.dtype == object else 1e-7


@dataclass(frozen=True, eq=False)
class Sides:
    """Straight walls, from `starts` to `ends`."""

    starts: Array
    ends: Array

    def _nearest(self, where: BoundaryPoints) -> tuple[Array, Array]:
        starts, steps = self.starts.astype(float), (self.ends - self.starts).astype(float)
        squares, found = (steps**2).sum(axis=0), []
        for point, normal in zip(where.points.T, where.normals.T, strict=True):
            offsets = point[:, None] - starts
            along = np.clip((offsets * steps).sum(axis=0) / squares, 0, 1)
            distances = np.hypot(*(offsets - along * steps))
            # At a corner, the normal tells the two sides apart.
            is_square = (normal @ steps) ** 2 < 1e-8 * squares
            distances = np.where(is_square, distances, np.inf)
            found.append((distances.argmin(), distances.min()))
        sides, misses = np.reshape(found, (-1, 2)).T
        return sides.astype(int), misses

    def misses(self, where: BoundaryPoints) -> Array:
        return self._nearest(where)[1]

    def place(self, where: BoundaryPoints) -> tuple[Array, Array]:
        side = self._nearest(where)[0]
        starts, steps = self.starts[:, side], (self.ends - self.starts)[:, side]
        offsets = decimals(where.points) - starts
        along = (offsets * steps).sum(axis=0) / (steps * steps).sum(axis=0)
        return starts + along * steps, _turned(steps)


@dataclass(frozen=True, eq=False)
class Curve:
    """A parametric wall. `trace` takes t from 0 to 2π to points, in t's kind of number. A t in
    float64 will do: it only moves the point along the curve."""

    trace: Callable[[Array], Array]

    def _velocity(self, t: Array) -> Array:
        step = _difference_step(t)
        return np.asarray((self.trace(t + step) - self.trace(t - step)) / (2 * step))

    def _nearest(self, where: BoundaryPoints) -> tuple[Array, Array]:
        """From several starts, since the curve may pass twice."""
        samples = np.arange(0.5, _SAMPLES) * (2 * math.pi / _SAMPLES)
        _, starts = cKDTree(np.nan_to_num(self.trace(samples)).T).query(where.points.T, _STARTS)
        t, points = samples[starts].ravel(), where.points.repeat(_STARTS, axis=1)
        for _ in range(_NEWTON_STEPS):
            velocity = self._velocity(t)
            step = ((points - self.trace(t)) * velocity).sum(axis=0) / (velocity**2).sum(axis=0)
            t = (t + np.clip(np.nan_to_num(step), -1e-2, 1e-2)) % (2 * math.pi)
        misses = np.nan_to_num(np.hypot(*(points - self.trace(t))), nan=np.inf)
        best = misses.reshape(starts.shape).argmin(axis=1) + _STARTS * np.arange(len(starts))
        return t[best], misses[best]

    def misses(self, where: BoundaryPoints) -> Array:
        t, misses = self._nearest(where)
        return _unless_askew(misses, _turned(self._velocity(t)), where)

    def place(self, where: BoundaryPoints) -> tuple[Array, Array]:
        t = decimals(self._nearest(where)[0])
        return self.trace(t), _turned(self._velocity(t))


@dataclass(frozen=True, eq=False)
class Contour:
    """The wall on which `level` is zero. That takes points in floats or in balls."""

    level: Callable[[Array], Array]
    size: float

    def _gradient(self, points: Array) -> Array:
        step = _difference_step(points) * self.size
        shifts = np.eye(2)[:, :, None] * step
        rises = [self.level(points + s) - self.level(points - s) for s in shifts]
        return np.array([rise / (2 * step) for rise in rises])

    def misses(self, where: BoundaryPoints) -> Array:
        gradient = self._gradient(where.points)
        distances = abs(self.level(where.points)) / np.hypot(*gradient)
        return _unless_askew(np.nan_to_num(distances, nan=np.inf), gradient, where)

    def place(self, where: BoundaryPoints) -> tuple[Array, Array]:
        points = decimals(where.points)
        # Newton's method doubles the 30 bits or more that are right.
        for _ in range(math.ceil(math.log2(ctx.prec / 30))):
            gradient = self._gradient(points)
            points = midpoints(points - gradient * self.level(points) / (gradient**2).sum(axis=0))
        return points, gradient


def circle_through(first: Array, second: Array, third: Array) -> Wall:
    """The circle through three points, or the straight side if they are in line."""
    b, c = second - first, third - first
    twice_area, size = 2 * (b @ _turned(c)), float((c @ c).sqrt())
    if abs(float(twice_area)) < 1e-12 * size**2:
        return Sides(first[:, None], third[:, None])
    radius = _turned((b @ b) * c - (c @ c) * b) / twice_area

    def level(points: Array) -> Array:
        start, to_centre = (v.astype(points.dtype)[:, None] for v in (first, radius))
        return np.asarray(((points - start) * (points - start - 2 * to_centre)).sum(axis=0))

    return Contour(level, size)


def on_walls(where: BoundaryPoints, walls: Sequence[Wall], size: float) -> BoundaryPoints:
    """The points and normals in the working precision, each moved onto its wall. A point that no
    wall claims, as on a drawn outline, stays where it is."""
    points, normals = decimals(where.points), decimals(where.normals)
    misses = np.array([np.full(len(where.parts), _NEAR * size), *(w.misses(where) for w in walls)])
    for number, wall in enumerate(walls, start=1):
        if not len(own := np.flatnonzero(misses.argmin(axis=0) == number)):
            continue
        with doubled_bits():
            placed, across = map(midpoints, wall.place(where.take(own)))
            across = across / np.sqrt((across * across).sum(axis=0))
        is_near = np.hypot(*(placed.astype(float) - where.points[:, own])) < 2 * _NEAR * size
        points[:, own[is_near]] = midpoints(+placed[:, is_near])
        # At a kink or a cusp, the difference quotient is no normal.
        cosines = (across.astype(float) * where.normals[:, own]).sum(axis=0)
        agrees = abs(cosines) > 1 - 1e-9
        normals[:, own[agrees]] = midpoints((across * np.sign(cosines))[:, agrees])
    return BoundaryPoints(points, normals, where.parts, where.weights)
