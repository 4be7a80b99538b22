"""Data that are mostly their own rounding, as y·nx − x·ny is on a circle.

No method can resolve such noise, and none should try. A datum that is within its rounding error of
zero counts as zero. That is decided at each point by itself, so a real feature that a sample misses
is never dropped.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.memory import remembered
from study.numerics.geometry.regions.region import BoundaryPoints, Region
from study.numerics.pde.equation import (
    Condition,
    Equation,
    Pieces,
    first_order_size,
    zero_order,
)
from study.numerics.pde.features import interior_features
from study.numerics.pde.fields import Blur, Field
from study.numerics.pde.influence import mean_diffusion

# The data are compared with their rounding on a sample with this many points across.
_POINTS_ACROSS = 8
# The errors allowed in a point and a normal, in roundings of a coordinate. A point of a curved wall
# is off by about 6, and its normal, times the domain's size, by 200 on a polar curve and up to
# 40,000 on a traced one.
_POSITION_ERROR, _NORMAL_ERROR = 32, 1e5


@remembered
def without_noise(equation: Equation, region: Region) -> Equation:
    """The equation itself, unless its data are no larger than their rounding errors. Then each
    datum that is only noise becomes zero."""
    if not _share(equation, region, *_sample(region)) >= 1:
        return equation
    return _flushed(equation, _blur(region))


@remembered
def relative_rounding(equation: Equation, region: Region) -> float:
    """An estimate of how far the rounding of the data moves u, relative to its size."""
    samples = _sample(region), interior_features(equation, region)
    return _share(equation, region, *map(np.hstack, zip(*samples, strict=True)))


def _blur(region: Region) -> Blur:
    return Blur(_POSITION_ERROR * region.rounding, _NORMAL_ERROR * region.rounding / region.size)


@remembered
def _sample(region: Region) -> tuple[Array, Array]:
    """Points of Ω, and the volume that each stands for."""
    points = region.interior_points(_POINTS_ACROSS)
    return points, np.full(points.shape[1], region.sides.prod() / max(points.shape[1], 1))


@remembered
def _wall(region: Region) -> BoundaryPoints:
    return region.boundary_points(_POINTS_ACROSS)


def _share(equation: Equation, region: Region, points: Array, volumes: Array) -> float:
    """The data's rounding errors over the data. Each counts by the u that it would cause in a
    domain of size L: f·L²/a inside, and g/(α + β/L) on a wall."""
    conditions = [equation.boundary, *equation.conditions.values()]
    if not (equation.source.rounding or any(condition.value.rounding for condition in conditions)):
        return 0.0
    bounds, wall = _bounds(equation, _blur(region)), _wall(region)
    inside, edge = equation.interior_rows(points), equation.boundary_rows(region, wall)
    weights = np.concatenate(
        [
            volumes / region.sides.prod() * region.size**2 / mean_diffusion(inside),
            1 / (abs(zero_order(edge)) + first_order_size(edge) / region.size) / len(edge),
        ]
    )
    data = abs(np.r_[inside.target, edge.target])
    errors = np.r_[bounds.source(points), bounds.boundary_rows(region, wall).target]
    return float(weights @ (errors * (data > 0)) / (weights @ data)) if data.any() else 0.0


def _bounds(equation: Equation, blur: Blur) -> Equation:
    """The equation whose data are the bounds on the rounding errors of this one's."""

    def bound(datum: Field) -> Field:
        if not (rounding := datum.rounding):
            return Field.constant(0)
        return replace(datum, values=lambda points: rounding(points, blur))

    return _with_data(equation, bound)


def _flushed(equation: Equation, blur: Blur) -> Equation:
    """The equation with each datum set to zero wherever it is below its rounding error."""

    def flush(datum: Field) -> Field:
        if not (rounding := datum.rounding):
            return datum

        def flushed(points: Array) -> Array:
            values = datum(points)
            return np.where(abs(values) < rounding(points, blur), 0.0, values)

        return replace(datum, values=flushed)

    def in_zones(pieces: Pieces | None) -> Pieces | None:
        return pieces and replace(pieces, at=lambda point: _flushed(pieces.at(point), blur))

    flushed = _with_data(equation, flush)
    return replace(
        flushed, pieces=in_zones(equation.pieces), interfaces=in_zones(equation.interfaces)
    )


def _with_data(equation: Equation, changed: Callable[[Field], Field]) -> Equation:
    def condition(own: Condition) -> Condition:
        return replace(own, value=changed(own.value))

    return replace(
        equation,
        source=changed(equation.source),
        boundary=condition(equation.boundary),
        conditions={name: condition(own) for name, own in equation.conditions.items()},
    )
