"""Where a solution is checked."""

from dataclasses import dataclass, replace
from functools import lru_cache

import numpy as np
from scipy.spatial import cKDTree

from study.numerics.arrays import Array
from study.numerics.equation import Equation
from study.numerics.geometry.lattice import lattice
from study.numerics.geometry.region import BoundaryPoints, Region

_SURVEY_ACROSS = {1: 2048, 2: 200, 3: 36}
_ROUGH_POINTS = 16


@dataclass(frozen=True, eq=False)
class Sample:
    """Points with the volume that each stands for and their depth in Ω, and points of ∂Ω. The
    first `nodes` points are a quadrature rule."""

    points: Array
    weights: Array
    depth: Array
    boundary: BoundaryPoints
    nodes: int


def _depth(points: Array, boundary: BoundaryPoints) -> Array:
    # A weight in an estimate needs no exact distance, and the search is far quicker for it.
    return np.asarray(cKDTree(boundary.points.T).query(points.T, eps=0.1)[0])


@lru_cache(maxsize=16)
def _geometric_sample(region: Region, N: int) -> Sample:
    across, along = {
        1: (8 * N + 40, 1),
        2: (2 * N + 24, 10 * N + 61),
        3: (2 * N + 8, 4 * N + 9),
    }[region.dimension]
    points, weights = region.quadrature(across)
    boundary = region.boundary_points(along)
    return Sample(points, weights, _depth(points, boundary), boundary, len(weights))


@lru_cache(maxsize=256)
def _roughest_source(equation: Equation, region: Region) -> tuple[Array, Array]:
    """Points and weights. A narrow source can fall between all the points that N gives, and the
    solve would then look exact."""
    grid = lattice(region, _SURVEY_ACROSS[region.dimension])
    values = grid.spread(equation.source(grid.points), np.nan)
    roughness = sum(
        abs(np.diff(values, 4, axis, *[np.full_like(values.take([0, 0], axis), np.nan)] * 2))
        for axis in range(region.dimension)
    )
    roughness = np.nan_to_num(np.asarray(roughness)[grid.inside], posinf=0)
    chosen = np.argsort(roughness, kind="stable")[-_ROUGH_POINTS:]
    chosen = np.sort(chosen[roughness[chosen] > 0])
    return grid.points[:, chosen], np.full(len(chosen), grid.cell_volume)


def check_sample(equation: Equation, region: Region, N: int) -> Sample:
    sample = _geometric_sample(region, N)
    points, weights = _roughest_source(equation, region)
    return replace(
        sample,
        points=np.hstack([sample.points, points]),
        weights=np.append(sample.weights, weights),
        depth=np.append(sample.depth, _depth(points, sample.boundary)),
    )
