"""Where a solution is checked.

A fit makes its residual small at its own points, so those say nothing. Between them the residual of
a series with N modes is a wave of about N swings across the domain. A Gauss rule twice as fine sees
each swing's peak to some per cent, and integrates it against the coarse mesh's hat functions.

That holds only while the data are no finer than the series. Where they are, `features` adds points.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse

from study.numerics.core.arrays import Array
from study.numerics.core.memory import remembered
from study.numerics.geometry.regions.coarse_mesh import coarse_mesh
from study.numerics.geometry.regions.planar import join_boundary_points
from study.numerics.geometry.regions.region import BoundaryPoints, Region
from study.numerics.pde.equation import Equation
from study.numerics.pde.features import boundary_features, interior_features


@dataclass(frozen=True, eq=False)
class Sample:
    """Points of Ω with the volume that each stands for, and points of ∂Ω. The first `nodes` and
    `boundary_nodes` are quadrature rules; the others lie in narrow features.

    `simplices` places the points of Ω in the coarse mesh. `hats` has a row for each of that mesh's
    nodes, with its hat function at the points of Ω and then of ∂Ω.
    """

    points: Array
    weights: Array
    boundary: BoundaryPoints
    nodes: int
    boundary_nodes: int
    simplices: Array
    hats: Any


def _placed(
    region: Region,
    points: Array,
    weights: Array,
    boundary: BoundaryPoints,
    nodes: int,
    boundary_nodes: int,
) -> Sample:
    mesh, count = coarse_mesh(region), len(weights) + len(boundary.weights)
    simplices, values = mesh.hats(points)
    rows = np.r_[mesh.simplices[simplices].ravel(), mesh.nearest_wall_nodes(boundary)]
    columns = np.r_[np.arange(len(weights)).repeat(values.shape[1]), len(weights) : count]
    entries = np.r_[values.ravel(), np.ones(len(boundary.weights))]
    hats = sparse.csr_array((entries, (rows, columns)), (mesh.nodes.shape[1], count))
    return Sample(points, weights, boundary, nodes, boundary_nodes, simplices, hats)


@remembered
def _geometric_sample(region: Region, N: int, boundary: BoundaryPoints | None) -> Sample:
    # Points are cheap in 1-D, and along ∂Ω, where the residual is largest and is the error itself.
    # The constants serve the smallest N, and odd counts avoid the fits' own points.
    across, along = {
        1: (8 * N + 40, 1),
        2: (2 * N + 24, 10 * N + 61),
        3: (2 * N + 8, 4 * N + 9),
    }[region.dimension]
    points, weights = region.quadrature(across)
    boundary = boundary or region.boundary_points(along)
    return _placed(region, points, weights, boundary, len(weights), len(boundary.weights))


def check_sample(
    equation: Equation,
    region: Region,
    N: int,
    boundary: BoundaryPoints | None = None,
    checkable: Callable[[Array], Array] | None = None,
) -> Sample:
    """The points at which a series with N modes a direction is checked. A method may bring its own
    points of ∂Ω as `boundary`, and say by `checkable` which points of ∂Ω can be checked."""
    points, weights = interior_features(equation, region)
    edges = boundary_features(equation, region)
    if checkable:
        boundary = boundary and boundary.take(checkable(boundary.points))
        edges = [edge.take(checkable(edge.points)) for edge in edges]
    plain = _geometric_sample(region, N, boundary)
    if not len(weights) and not edges:
        return plain
    return _placed(
        region,
        np.hstack([plain.points, points]),
        np.r_[plain.weights, weights],
        join_boundary_points([plain.boundary, *edges]),
        plain.nodes,
        plain.boundary_nodes,
    )
