"""A solution on a mesh that follows its domain, for drawing it in another program."""

import math
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array, tensor_grid
from study.numerics.geometry.regions.box import Box
from study.numerics.geometry.regions.coarse_mesh import covering_mesh
from study.numerics.geometry.regions.region import Region
from study.numerics.one_box.measures import Function
from study.numerics.outputs.evaluation import jet_of
from study.numerics.patches.piecewise import Piecewise

# Of a brick, anticlockwise and then the same one layer on.
_CORNERS = np.array([[0, 1, 1, 0] * 2, [0, 0, 1, 1] * 2, [0] * 4 + [1] * 4])
# Along each side of a patch, however small.
_LEAST_STEPS = 6


class Sampled(NamedTuple):
    """`cells` has a row of points for each segment, triangle, quadrilateral or brick."""

    points: Array
    jet: Array
    cells: Array


def sampled(function: Function, region: Region, count: int) -> Sampled:
    """About `count` points across. Each patch has points of its own, so that layers show, and u can
    jump across a slit and its slope between materials."""
    if isinstance(function, Piecewise):
        return _on_patches(function, region, count)
    if isinstance(region, Box):
        points = tensor_grid([np.linspace(low, high, count) for low, high in region.bounds])
        cells = _bricks([count] * region.dimension)
    else:
        mesh = covering_mesh(region, count)
        points, cells = mesh.nodes, mesh.simplices
    return Sampled(points, jet_of(function, points), cells)


def _bricks(counts: list[int]) -> Array:
    first = tensor_grid([np.arange(count - 1) for count in counts])
    corners = first[:, :, None] + _CORNERS[: len(counts), None, : 2 ** len(counts)]
    return np.asarray(np.ravel_multi_index(tuple(corners), counts))


def _on_patches(function: Piecewise, region: Region, count: int) -> Sampled:
    parts, start = [], 0
    for _, square in function.squares(has_slopes=True):
        ends = np.array([0.0, 0.5, 1.0])
        frame = square(ends[:, None], ends)[0].reshape(-1, 3, 3)
        lengths = [np.linalg.norm(np.diff(frame, axis=axis), axis=0).max() for axis in (1, 2)]
        counts = [
            max(math.ceil(2 * count * side / region.size), _LEAST_STEPS) + 1 for side in lengths
        ]
        a, b = (np.linspace(0, 1, n) for n in counts)
        points, _, jet = square(a[:, None], b if region.dimension == 2 else b[:1])
        parts.append(Sampled(points, jet, start + _bricks(counts[: region.dimension])))
        start += points.shape[1]
    placed, jets, cells = zip(*parts, strict=True)
    return Sampled(np.hstack(placed), np.hstack(jets), np.vstack(cells))
