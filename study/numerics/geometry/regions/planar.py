"""Plane domains bounded by curves: any number of lobes and holes."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property, partial, reduce
from typing import NamedTuple

import numpy as np
from scipy.spatial import cKDTree

from study.numerics.compiled.chains import is_convex
from study.numerics.compiled.curves import beside
from study.numerics.compiled.polylines import extent
from study.numerics.core.arrays import (
    Array,
    as_complex,
    as_points,
    clustered,
    midpoints,
    ragged_range,
    tensor_grid,
)
from study.numerics.core.failures import CellFailure
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.regions.chords import horizontal_chords
from study.numerics.geometry.regions.region import (
    ON_BOUNDARY,
    BoundaryCells,
    BoundaryPoints,
    Chords,
    CollocationGrid,
    Region,
)
from study.numerics.geometry.regions.strips import Strips
from study.numerics.geometry.tracing.combining import voids_within

# By default the basis's box is wider than the domain by this share of a side, at both ends.
MARGIN = 0.05
# Points that line the wall lie at these two depths by turns, in units of the mean spacing.
_LINING_DEPTHS = (0.25, 0.8)
# Sample points keep this share of the shorter side away from corners. At that distance the second
# derivatives of r^(2/3) still cancel to about 1e-9.
_CORNER_CLEARANCE = 1e-5


class Void(NamedTuple):
    """A piece of the outside that a domain encloses. Its `loops` have it on their left: the first
    goes round it, and any others round its islands. Their panels keep the domain's parts.

    Where a void touches another, or the outer wall, they share one of the domain's own loops.
    """

    name: str
    loops: list[Panels]
    area: float


class Planar(Region):
    """The domain on the left of some closed `loops`. Without a `box`, the basis takes the bounds
    widened by MARGIN of each side at both ends.

    `slits` are open chains with a wall on either side. No sample here heeds them: only a
    `partition` does.
    """

    def __init__(
        self,
        loops: Sequence[Panels],
        parts: list[tuple[str, ...]],
        box: Array | None = None,
        slits: Sequence[Panels] = (),
        keeps_all_corners: bool = False,
    ) -> None:
        self.loops = [Loop(panels, keeps_all_corners) for panels in loops]
        self.parts, self.slits = parts, slits
        outline = np.concatenate([loop.polyline for loop in self.loops])
        self.bounds = np.array([extent(outline, 0, 1), extent(outline, 0, 1j)])
        widened = self.bounds + MARGIN * self.sides[:, None] * [-1, 1]
        self.box = widened if box is None else box
        # Boundary points step inward by more than their rounding error, so that data such as
        # sqrt(1 − x² − y²) is never asked for outside.
        self._inset = 4 * self.rounding

    @property
    def area(self) -> float:
        return sum(loop.panels.area for loop in self.loops)

    @property
    def thickness(self) -> float:
        return 2 * abs(self.area) / sum(loop.length for loop in self.loops)

    @cached_property
    def voids(self) -> list[Void]:
        """The voids that it encloses. Each is named after its wall, and is "void1" and so on if
        that has no name of its own. The lobes of one hole share their name."""
        uses = self._uses_of_names([loop.panels for loop in self.loops])
        voids = []
        for number, loops in enumerate(voids_within([o.panels for o in self.loops]), start=1):
            around = [self.parts[part] for part in np.unique(loops[0].parts)]
            own = self._uses_of_names(loops)
            names = [
                *(n for n in around[0][::-1] if own[n] >= uses[n] and all(n in a for a in around)),
                *(names[-1] for names in around),
            ]
            name = next((name for name in names if name != "outer"), f"void{number}")
            voids.append(Void(name, loops, sum(loop.area for loop in loops)))
        return voids

    def _uses_of_names(self, loops: list[Panels]) -> Counter[str]:
        """For each name, how many of these loops' panels have it."""
        parts = np.concatenate([loop.parts for loop in loops])
        return Counter(name for part in parts for name in self.parts[part])

    def on_loop(self, loop: Loop, positions: Array, weights: Array) -> BoundaryPoints:
        """The points of ∂Ω at these positions of one of its loops, each standing for its weight."""
        points, normals, panel = beside(loop.panels.jets, positions, self._inset)
        return BoundaryPoints(points, normals, loop.panels.parts[panel], weights)

    def _cuts_along_verticals(self, xs: Array) -> tuple[Array, Array]:
        """Line index and y of each cut, ordered by line and then by y."""
        cuts = [loop.cuts(0, xs) for loop in self.loops]
        line = np.concatenate([own.line for own in cuts])
        y = np.concatenate(
            [loop.panels.at(own.position).imag for loop, own in zip(self.loops, cuts, strict=True)]
        )
        order = np.lexsort((y, line))
        return line[order], y[order]

    def _vertical_chords(self, xs: Array) -> tuple[Array, Array, Array]:
        """The pieces inside Ω of the vertical lines at sorted `xs`: line, lower end and length."""
        line, y = self._cuts_along_verticals(xs)
        lengths = y[1::2] - y[::2]
        kept = lengths > 100 * self._inset
        return line[::2][kept], y[::2][kept], lengths[kept]

    def strictly_contains(self, points: Array) -> Array:
        order = np.argsort(points[0], kind="stable")
        ordered = np.asarray(points, float).take(order, axis=1)
        inside = np.empty(len(order), bool)
        inside[order] = reduce(np.logical_xor, (loop.encloses(ordered) for loop in self.loops))
        return inside

    def contains(self, points: Array) -> Array:
        inside = self.strictly_contains(points)
        slack = ON_BOUNDARY * self.size
        for shift in ([slack, 0], [-slack, 0], [0, slack], [0, -slack]):
            inside[~inside] = self.strictly_contains(points[:, ~inside] + np.c_[shift])
        for loop in self.loops:
            for corner in loop.corners.point[loop.sharpest]:
                inside |= abs(as_complex(points) - corner) < slack
        return inside

    def well_inside(self, points: Array) -> Array:
        """Which points are inside by more than rounding, and clear of corners. A grid line can run
        along a wall, or through a corner. There a source that is derived from a singular solution
        is the difference of two huge terms, and so mere noise."""
        shifts = 16 * self._inset * np.array([[1, 1, -1, -1], [1, -1, 1, -1]])
        shifted = (points[:, None] + shifts[:, :, None]).reshape(2, -1)
        inside = self.strictly_contains(shifted).reshape(4, -1).all(axis=0)
        return np.asarray(inside & self.clear_of_corners(points))

    def clear_of_corners(self, points: Array) -> Array:
        corners = np.concatenate([loop.corners.point for loop in self.loops])
        if not len(corners):
            return np.ones(points.shape[1], bool)
        reach = _CORNER_CLEARANCE * self.sides.min()
        distances, _ = cKDTree(as_points(corners).T).query(points.T, distance_upper_bound=reach)
        return np.asarray(distances > reach)

    def grid(self, N: int, preferred: Array) -> CollocationGrid:
        """Where ∂Ω cuts an edge of the grid, the nearer end moves there; the shortest move wins."""
        axes = [np.linspace(low, high, N) for low, high in self.box]
        nodes = tensor_grid(axes)
        spacing = (self.box[:, 1:] - self.box[:, :1]) / (N - 1)

        def nearest_node(points: Array) -> Array:
            index = np.clip(np.floor((points - self.box[:, :1]) / spacing + 0.5), 0, N - 1)
            return np.asarray(N * index[0] + index[1], int)

        found = []
        for loop in self.loops:
            # A line that only touches the loop at a vertex has no cut, so offer the vertices too.
            starts = np.flatnonzero(loop.panels.singular).astype(float)
            vertices = as_points(loop.panels.at(starts))
            on_node = abs(vertices - nodes[:, nearest_node(vertices)]) < 1e-9 * spacing
            starts = starts[on_node.all(axis=0)]
            ends = (starts - 1e-13) % len(loop.panels)
            on_lines = [loop.cuts(axis, levels).position for axis, levels in enumerate(axes)]
            positions = np.concatenate([*on_lines, starts, ends])
            found.append(self.on_loop(loop, positions, np.zeros(len(positions))))
        cuts = join_boundary_points(found)
        node = nearest_node(cuts.points)
        move = np.round(np.hypot(*(cuts.points - nodes[:, node])) / self.size, 10)
        order = np.lexsort((~preferred[cuts.parts], move, node))
        winners = order[np.diff(node[order], prepend=-1) > 0]
        grid = CollocationGrid(nodes, node[winners], cuts.take(winners))
        self._require_seen(grid, N)
        return grid

    def _require_seen(self, grid: CollocationGrid, N: int) -> None:
        seen = set(grid.boundary.parts.tolist())
        missed = {names[-1] for names in self.parts} - {self.parts[part][-1] for part in seen}
        if "outer" in missed or not seen or not self.strictly_contains(grid.unmoved).any():
            raise CellFailure(f"the {N}×{N} grid misses the domain; raise N")
        # The holes of a combined shape may all have its name last.
        missed |= {void.name for void in self.voids if seen.isdisjoint(void.loops[0].parts)}
        if missed:
            raise CellFailure(f'the {N}×{N} grid misses the hole "{min(missed)}"; raise N')

    def interior_points(self, count: int) -> Array:
        xs = self.bounds[0, 0] + self.sides[0] * clustered(midpoints(count))
        line, low, lengths = self._vertical_chords(xs)
        counts = np.ceil(count * np.sqrt(lengths / self.sides[1]) * 0.9).astype(int)
        chord, step = ragged_range(counts)
        ys = low[chord] + lengths[chord] * clustered((step + 0.5) / counts[chord])
        points = np.array([xs[line[chord]], ys])
        if self._is_convex:
            return points
        points = np.hstack([points, self._lining(count)])
        return np.asarray(points[:, self.clear_of_corners(points)])

    @cached_property
    def _is_convex(self) -> bool:
        return len(self.loops) == 1 and is_convex(self.loops[0].polyline, 1e-12 * self.size**2)

    def _lining(self, count: int) -> Array:
        """Points just inside the boundary. Vertical chords do not crowd towards a steep wall in the
        middle of the domain, and a series could swing there unseen."""
        edge = self.boundary_points(2 * count)
        depths = np.resize(_LINING_DEPTHS, len(edge.parts)) * self.sides.mean() / count
        points = edge.points - depths * edge.normals
        return np.asarray(points[:, self.strictly_contains(points)])

    def boundary_points(self, count: int) -> BoundaryPoints:
        # Measured against the mean side, so that a long thin shape is sampled at its ends too.
        spacing = self.sides.mean() / count
        samples = [self.on_loop(loop, *loop.sample(spacing, count)) for loop in self.loops]
        return join_boundary_points(samples)

    def boundary_cells(self, count: int) -> list[BoundaryCells]:
        def place(loop: Loop, positions: Array) -> BoundaryPoints:
            return self.on_loop(loop, positions[0], np.zeros(positions.shape[1]))

        cells = []
        for loop in self.loops:
            even = loop.position_at(np.arange(0, loop.length, self.size / count))
            breaks = np.union1d(loop.positions, even)
            # A cell ends just short of the next, whose normal may be another side's.
            low, high = breaks[None, :-1], np.nextafter(breaks[None, 1:], 0)
            lengths = np.diff(loop.distance_at(breaks))
            cells.append(BoundaryCells(low, high, lengths, partial(place, loop)))
        return cells

    def quadrature(self, count: int) -> tuple[Array, Array]:
        return Strips(self.loops, self.bounds, self._inset, self._vertical_chords).rule(count)

    def chords(self, N: int) -> Chords:
        return horizontal_chords(self.loops, self.bounds, N)


def join_boundary_points(samples: Sequence[BoundaryPoints]) -> BoundaryPoints:
    """The points of all the samples, one sample after another."""
    if len(samples) == 1:
        return samples[0]
    return BoundaryPoints(
        np.hstack([sample.points for sample in samples]),
        np.hstack([sample.normals for sample in samples]),
        np.concatenate([sample.parts for sample in samples]),
        np.concatenate([sample.weights for sample in samples]),
    )
