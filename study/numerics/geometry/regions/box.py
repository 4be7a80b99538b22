"""Intervals, rectangles and cuboids."""

from functools import partial

import numpy as np

from study.numerics.core.arrays import Array, clustered, gauss, midpoints, tensor_grid
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.regions.region import (
    ON_BOUNDARY,
    BoundaryCells,
    BoundaryPoints,
    Chords,
    CollocationGrid,
    Region,
)

# The names of a box's faces: the low and the high end of x, then of y, then of z.
FACES = ("left", "right", "bottom", "top", "back", "front")


class Box(Region):
    """The box with these `bounds`, shaped (dimension, 2). Face 2i is the low end of direction i,
    and face 2i + 1 the high end."""

    def __init__(self, bounds: Array) -> None:
        if not (np.isfinite(bounds).all() and (bounds[:, 0] < bounds[:, 1]).all()):
            raise IllPosed("each side of a box must be [low, high] with low < high")
        self.bounds = self.box = bounds
        self.parts = [(face, "outer") for face in FACES[: 2 * len(bounds)]]

    @property
    def area(self) -> float:
        return float(self.sides.prod())

    def trimmed(self, bounds: Array) -> "Box":
        """A box that is the same within these bounds, and no larger than it need be. One that
        reaches to 1e9 for a half-plane would lose the digits of its near end."""
        sides = bounds[:, 1:] - bounds[:, :1]
        box = Box(self.bounds.clip(bounds[:, :1] - sides * [1, 0], bounds[:, 1:] + sides * [0, 1]))
        box.parts = self.parts
        return box

    def _place(self, fractions: Array) -> Array:
        low, high = self.bounds[:, :1], self.bounds[:, 1:]
        return np.asarray(np.clip(low * (1 - fractions) + high * fractions, low, high))

    def on_faces(self, points: Array, faces: Array, weights: Array) -> BoundaryPoints:
        """These points as points of the boundary, each with the outward normal of its face."""
        normals = np.zeros_like(points)
        normals[faces // 2, np.arange(len(faces))] = 2.0 * (faces % 2) - 1
        return BoundaryPoints(points, normals, faces, weights)

    def contains(self, points: Array) -> Array:
        slack = ON_BOUNDARY * self.sides[:, None]
        within = (points >= self.bounds[:, :1] - slack) & (points <= self.bounds[:, 1:] + slack)
        return np.asarray(within.all(axis=0))

    def strictly_contains(self, points: Array) -> Array:
        within = (points > self.bounds[:, :1]) & (points < self.bounds[:, 1:])
        return np.asarray(within.all(axis=0))

    def grid(self, N: int, preferred: Array) -> CollocationGrid:
        return self.grid_at(np.linspace(0, 1, N), preferred)

    def grid_at(self, along_each: Array, preferred: Array) -> CollocationGrid:
        """The grid with nodes at these fractions of each side, which include 0 and 1."""
        fractions = tensor_grid([along_each] * self.dimension)
        touches = np.stack([along == end for along in fractions for end in (0, 1)])
        moved = np.flatnonzero(touches.any(axis=0))
        faces = np.argmax(touches[:, moved] * (1 + preferred[:, None]), axis=0)
        nodes = self._place(fractions)
        return CollocationGrid(
            nodes, moved, self.on_faces(nodes[:, moved], faces, np.zeros(len(moved)))
        )

    def interior_points(self, count: int) -> Array:
        return self._place(tensor_grid([clustered(midpoints(count))] * self.dimension))

    def boundary_points(self, count: int) -> BoundaryPoints:
        along = clustered(midpoints(count))
        share = np.diff(clustered(np.linspace(0, 1, count + 1)))
        points, weights = [], []
        for face in range(2 * self.dimension):
            axes = [along] * self.dimension
            shares = [share * side for side in self.sides]
            axes[face // 2], shares[face // 2] = np.array([face % 2.0]), np.ones(1)
            points.append(tensor_grid(axes))
            weights.append(tensor_grid(shares).prod(axis=0))
        faces = np.repeat(np.arange(len(points)), len(weights[0]))
        return self.on_faces(self._place(np.hstack(points)), faces, np.concatenate(weights))

    def boundary_cells(self, count: int) -> list[BoundaryCells]:
        if self.dimension == 1:
            return []
        low = tensor_grid([np.arange(count) / count] * (self.dimension - 1))
        cells = []
        for face in range(2 * self.dimension):
            measures = np.full(low.shape[1], np.delete(self.sides, face // 2).prod() / low.shape[1])
            cells.append(
                BoundaryCells(low, low + 1 / count, measures, partial(self._on_face, face))
            )
        return cells

    def _on_face(self, face: int, fractions: Array) -> BoundaryPoints:
        points, count = (
            self._place(np.insert(fractions, face // 2, face % 2, 0)),
            fractions.shape[1],
        )
        return self.on_faces(points, np.full(count, face), np.zeros(count))

    def quadrature(self, count: int) -> tuple[Array, Array]:
        nodes, weights = gauss(count)
        volume = tensor_grid([weights * side for side in self.sides]).prod(axis=0)
        return self._place(tensor_grid([nodes] * self.dimension)), volume

    def chords(self, N: int) -> Chords:
        nodes, weights = gauss(N + 12)
        middles = tensor_grid([np.full(1, 0.5)] + [nodes] * (self.dimension - 1))
        areas = tensor_grid([np.ones(1), *(weights * side for side in self.sides[1:])]).prod(axis=0)
        return Chords(self._place(middles), np.full(len(areas), self.sides[0]), areas)
