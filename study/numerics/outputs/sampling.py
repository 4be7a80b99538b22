"""A solution on a mesh that follows its domain, for drawing it in another program."""

import math
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np

from study.numerics.core.arrays import Array, tensor_grid
from study.numerics.core.function import Function
from study.numerics.geometry.regions.box import Box
from study.numerics.geometry.regions.coarse_mesh import covering_mesh
from study.numerics.geometry.regions.region import Region
from study.numerics.outputs.cubature import Square
from study.numerics.outputs.evaluation import jet_of

# The offsets of a brick's corners in VTK's order: anticlockwise, and then the same one layer on.
_CORNERS = np.array([[0, 1, 1, 0] * 2, [0, 0, 1, 1] * 2, [0] * 4 + [1] * 4])
# However small a patch is, it is drawn with this many steps along each side.
_LEAST_STEPS = 6


@runtime_checkable
class Tiled(Protocol):
    """A function that brings its own division of Ω into curved squares, as one on patches does."""

    def squares(self, has_slopes: bool) -> list[tuple[int, Square]]:
        """Each square, after the number of its patch."""


class SampledMesh(NamedTuple):
    """A mesh with u and its gradient, the `jet`, at its points. `cells` has a row of points for
    each segment, triangle, quadrilateral or brick."""

    points: Array
    jet: Array
    cells: Array


def sampled(function: Function, region: Region, count: int) -> SampledMesh:
    """The function on a mesh of about `count` points across the region. Each patch has points of
    its own, so that layers show, and so that u can jump across a slit and its slope between
    materials."""
    if isinstance(function, Tiled):
        return _on_patches(function, region, count)
    if isinstance(region, Box):
        points = tensor_grid([np.linspace(low, high, count) for low, high in region.bounds])
        cells = _bricks([count] * region.dimension)
    else:
        mesh = covering_mesh(region, count)
        points, cells = mesh.nodes, mesh.simplices
    return SampledMesh(points, jet_of(function, points), cells)


def _bricks(counts: list[int]) -> Array:
    first = tensor_grid([np.arange(count - 1) for count in counts])
    corners = first[:, :, None] + _CORNERS[: len(counts), None, : 2 ** len(counts)]
    return np.asarray(np.ravel_multi_index(tuple(corners), counts))


def _on_patches(function: Tiled, region: Region, count: int) -> SampledMesh:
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
        parts.append(SampledMesh(points, jet, start + _bricks(counts[: region.dimension])))
        start += points.shape[1]
    placed, jets, cells = zip(*parts, strict=True)
    return SampledMesh(np.hstack(placed), np.hstack(jets), np.vstack(cells))
