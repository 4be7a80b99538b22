"""`Region`, which is all that a method knows of a domain, and the sets of points that it hands
out."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from study.numerics.core.arrays import EPSILON, Array
from study.numerics.core.rows import Rows
from study.numerics.geometry.curves.panels import Panels

# A point within this share of the domain's size counts as on the boundary, so that it may be typed
# to six digits.
ON_BOUNDARY = 1e-6


@dataclass(frozen=True, eq=False)
class BoundaryPoints:
    """Points of ∂Ω with outward normals, indices into the region's parts, and shares of |∂Ω|."""

    points: Array
    normals: Array
    parts: Array
    weights: Array

    def take(self, selection: Array) -> "BoundaryPoints":
        return BoundaryPoints(
            self.points[:, selection],
            self.normals[:, selection],
            self.parts[selection],
            self.weights[selection],
        )

    @property
    def located(self) -> Array:
        """Coordinates and then normals: what a boundary condition is a function of."""
        return np.concatenate([self.points, self.normals])


@dataclass(frozen=True, eq=False)
class BoundaryCells:
    """Boxes of parameters from `low` to `high`, which `place` maps onto pieces of ∂Ω with these
    `measures`. Within one, each coordinate only rises or only falls."""

    low: Array
    high: Array
    measures: Array
    place: Callable[[Array], BoundaryPoints]


@dataclass(frozen=True, eq=False)
class CollocationGrid:
    """The collocation grid: `nodes` before any move, and where those at `moved` went."""

    nodes: Array
    moved: Array
    boundary: BoundaryPoints

    @property
    def unmoved(self) -> Array:
        return np.delete(self.nodes, self.moved, axis=1)


@dataclass(frozen=True, eq=False)
class Chords:
    """Segments of Ω that run along x. ∫u over Ω is the sum of `weights` times ∫u dx along each."""

    middles: Array
    lengths: Array
    weights: Array

    def take(self, selection: Array | slice) -> "Chords":
        return Chords(self.middles[:, selection], self.lengths[selection], self.weights[selection])

    def integral_rows(self) -> Rows:
        """Rows whose sum is ∫u: the antiderivative in x at both ends of each chord."""
        dimension = len(self.middles)
        reach = np.eye(dimension)[:, :1] * self.lengths / 2
        ends = np.hstack([self.middles + reach, self.middles - reach])
        signed = np.r_[self.weights, -self.weights]
        return Rows(ends, {(-1,) + (0,) * (dimension - 1): signed}, np.zeros(len(signed)))

    @classmethod
    def join(cls, parts: list["Chords"]) -> "Chords":
        return cls(
            np.hstack([part.middles for part in parts]),
            np.concatenate([part.lengths for part in parts]),
            np.concatenate([part.weights for part in parts]),
        )


class Region(ABC):
    """A domain Ω with its `bounds`, and the `box` that carries the basis; both (dimension, 2).

    `parts` has the names of each piece of the boundary, the most specific first. `vanished`
    has those of walls that it lacks, but may have at other values of its parameters.
    """

    bounds: Array
    box: Array
    parts: list[tuple[str, ...]]
    vanished: Sequence[tuple[str, ...]] = ()
    slits: Sequence[Panels] = ()

    @property
    def dimension(self) -> int:
        return len(self.bounds)

    @cached_property
    def sides(self) -> Array:
        """The extent of the domain in each direction."""
        return np.asarray(self.bounds[:, 1] - self.bounds[:, 0])

    @cached_property
    def size(self) -> float:
        """Its largest extent."""
        return float(self.sides.max())

    @cached_property
    def rounding(self) -> float:
        """The rounding error in a point's coordinates."""
        return float(EPSILON * (self.size + abs(self.bounds).max()))

    @property
    @abstractmethod
    def area(self) -> float:
        """The measure of Ω, which is a length in 1-D and a volume in 3-D."""

    @property
    def thickness(self) -> float:
        """The mean thickness of a thin domain. For a compact one it is of the order of its size."""
        return float(self.sides.min())

    @property
    def length(self) -> float:
        """L, the longest side of the basis's box."""
        return float((self.box[:, 1] - self.box[:, 0]).max())

    @abstractmethod
    def contains(self, points: Array) -> Array:
        """Which points lie in the closed domain."""

    @abstractmethod
    def strictly_contains(self, points: Array) -> Array:
        """Which points lie in the domain, with no allowance for rounding."""

    def clear_of_corners(self, points: Array) -> Array:
        """Which points are not so near a corner that rounding decides their side of it."""
        return np.ones(points.shape[1], bool)

    def well_inside(self, points: Array) -> Array:
        """Which points are sure to have data: those may not exist a rounding error further out."""
        return self.strictly_contains(points)

    @abstractmethod
    def grid(self, N: int, preferred: Array) -> CollocationGrid:
        """The N^d grid of the box, fitted to ∂Ω. Where parts meet, a preferred one wins."""

    @abstractmethod
    def interior_points(self, count: int) -> Array:
        """Points inside, about `count` across, crowding towards the boundary."""

    @abstractmethod
    def boundary_points(self, count: int) -> BoundaryPoints:
        """Points of ∂Ω, about `count` along a length of `size`, crowding towards corners."""

    @abstractmethod
    def boundary_cells(self, count: int) -> list[BoundaryCells]:
        """Pieces that make up ∂Ω, at least `count` along a length of `size`."""

    @abstractmethod
    def quadrature(self, count: int) -> tuple[Array, Array]:
        """Nodes inside Ω, about `count` across, and their positive weights."""

    @abstractmethod
    def chords(self, N: int) -> Chords:
        """Enough chords to integrate a sine series with N modes a direction to rounding."""

    def integral_rows(self, N: int) -> Rows:
        """Rows whose sum is ∫u over Ω, for a series with N modes a direction."""
        return self.chords(N).integral_rows()
