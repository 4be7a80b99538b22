"""A coarse mesh of simplices. No solution is computed on it: it carries error estimates, and a
finer one carries a solution into a .vtu file."""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
from scipy.spatial import Delaunay, cKDTree

from study.numerics.core.arrays import Array, clustered, tensor_grid
from study.numerics.core.failures import CellFailure
from study.numerics.core.memory import remembered
from study.numerics.geometry.regions.box import Box
from study.numerics.geometry.regions.region import BoundaryPoints, Region

# The nodes across the domain, by dimension. That is under a thousand in all, so that a solve costs
# next to nothing.
_NODES_ACROSS = {1: 65, 2: 25, 3: 9}
# The factors on the number of wall nodes that are tried in turn. Each follows a curved strip
# sixteen times thinner than the one before.
_WALL_REFINEMENTS = (1, 4, 16, 64, 256)
# A mesh will do once its area is within this share of the domain's.
_AREA_MISFIT = 0.1


@dataclass(frozen=True, eq=False)
class CoarseMesh:
    """`simplices` has a row of nodes for each. Point i of `wall` is node `wall_nodes[i]`; a node
    on an edge of a box is there once for each face. `find` gives a point's simplex, or −1."""

    nodes: Array
    simplices: Array
    wall: BoundaryPoints
    wall_nodes: Array
    find: Callable[[Array], Array]

    @cached_property
    def _edges(self) -> Array:
        corners = self.nodes.T[self.simplices]
        return np.asarray(corners[:, 1:] - corners[:, :1])

    @cached_property
    def volumes(self) -> Array:
        return np.asarray(abs(np.linalg.det(self._edges)) / math.factorial(len(self.nodes)))

    @cached_property
    def centroids(self) -> Array:
        return np.asarray(self.nodes[:, self.simplices].mean(axis=2))

    @cached_property
    def gradients(self) -> Array:
        """The gradient of each corner's hat function, shaped (simplex, corner, direction)."""
        later = np.linalg.inv(self._edges).swapaxes(1, 2)
        return np.concatenate([-later.sum(axis=1, keepdims=True), later], axis=1)

    @cached_property
    def heights(self) -> Array:
        """Each simplex's least width."""
        return np.asarray(1 / np.linalg.norm(self.gradients, axis=2).max(axis=1))

    def hats(self, points: Array) -> tuple[Array, Array]:
        """Each point's simplex and the hat functions there. A point between the mesh and a curved
        wall goes with the nearest simplex."""
        simplex = self.find(points)
        if (lost := simplex < 0).any():
            simplex[lost] = cKDTree(self.centroids.T).query(points[:, lost].T)[1]
        offsets = (points - self.centroids[:, simplex]).T
        values = np.einsum("pcd,pd->pc", self.gradients[simplex], offsets)
        values = np.maximum(values + 1 / self.simplices.shape[1], 0)
        return simplex, values / values.sum(axis=1, keepdims=True)

    @cached_property
    def _wall_tree(self) -> Any:
        return cKDTree(self._facing(self.wall))

    def _facing(self, where: BoundaryPoints) -> Array:
        # Across a narrow gap the nearest point of all is on the other bank.
        apart = np.ptp(self.nodes, axis=1).min() / _NODES_ACROSS[len(self.nodes)]
        return np.asarray(np.vstack([where.points, apart * where.normals]).T)

    def nearest_wall_nodes(self, where: BoundaryPoints) -> Array:
        """For each point of ∂Ω, the nearest node on a wall that faces the same way."""
        return np.asarray(self.wall_nodes[self._wall_tree.query(self._facing(where))[1]])


@remembered
def coarse_mesh(region: Region) -> CoarseMesh:
    """The mesh on which the errors in this region are estimated."""
    count = _NODES_ACROSS[region.dimension]
    return _box_mesh(region, count) if isinstance(region, Box) else covering_mesh(region, count)


def _box_mesh(box: Box, count: int) -> CoarseMesh:
    """Each brick of a grid that crowds towards the faces is cut into a simplex for each order of
    the directions (Kuhn's triangulation)."""
    dimension, along = box.dimension, clustered(np.linspace(0, 1, count))
    strides = count ** np.arange(dimension)[::-1]
    orders = np.array(list(itertools.permutations(range(dimension))))
    paths = np.pad(strides[orders].cumsum(axis=1), ((0, 0), (1, 0)))
    bricks = strides @ tensor_grid([np.arange(count - 1)] * dimension)
    indices = tensor_grid([np.arange(count)] * dimension)
    nodes = box.bounds[:, :1] + box.sides[:, None] * along[indices]
    face, wall_nodes = np.nonzero([index == end for index in indices for end in (0, count - 1)])
    shares = np.convolve(np.diff(along), [0.5, 0.5])[indices[:, wall_nodes]] * box.sides[:, None]
    shares[face // 2, np.arange(len(face))] = 1

    def find(points: Array) -> Array:
        fractions = (points - box.bounds[:, :1]) / box.sides[:, None]
        steps = np.interp(fractions, along, np.arange(count))
        brick = np.minimum(steps.astype(int), count - 2)
        order = np.argsort(brick - steps, axis=0, kind="stable")
        which = (orders[:, :, None] == order).all(axis=1).argmax(axis=0)
        return np.asarray(
            np.ravel_multi_index(tuple(brick), (count - 1,) * dimension) * len(orders) + which
        )

    wall = box.on_faces(nodes[:, wall_nodes], face, shares.prod(axis=0))
    return CoarseMesh(
        nodes, (bricks[:, None, None] + paths).reshape(-1, dimension + 1), wall, wall_nodes, find
    )


def covering_mesh(region: Region, count: int) -> CoarseMesh:
    """Triangles that cover a plane domain, about `count` across. A thin curved strip needs more
    nodes along its walls, or their chords cut right across it."""
    area = region.quadrature(count)[1].sum()
    for refinement in _WALL_REFINEMENTS:
        mesh = _plane_mesh(region, count, count * refinement)
        if abs(mesh.volumes.sum() - area) < _AREA_MISFIT * area:
            break
    if not len(mesh.simplices):
        raise CellFailure("the domain is too thin for its error to be estimated")
    return mesh


def _plane_mesh(region: Region, count: int, along_wall: int) -> CoarseMesh:
    """Delaunay's triangles with their centroid in Ω. With no inner node close to the wall, they
    follow it."""
    wall = region.boundary_points(along_wall)
    inner = region.interior_points(count * 3 // 4)
    depth, nearest = cKDTree(wall.points.T).query(inner.T)
    nodes = np.hstack([wall.points, inner[:, depth > 0.6 * wall.weights[nearest]]])
    origin = region.bounds.mean(axis=1, keepdims=True)
    triangulation = Delaunay((nodes - origin).T / region.size)
    kept_as = np.full(len(triangulation.simplices) + 1, -1)

    def find(points: Array) -> Array:
        return np.asarray(kept_as[triangulation.find_simplex((points - origin).T / region.size)])

    hull = CoarseMesh(nodes, triangulation.simplices, wall, np.arange(len(wall.weights)), find)
    # Points in a row along a straight wall make triangles of no area.
    longest = np.ptp(nodes[:, hull.simplices], axis=2).max(axis=0)
    kept = region.strictly_contains(hull.centroids) & (hull.volumes > 1e-7 * longest**2)
    kept_as[:-1][kept] = np.arange(kept.sum())
    return replace(hull, simplices=hull.simplices[kept])
