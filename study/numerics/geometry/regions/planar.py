"""Plane domains bounded by curves: any number of lobes and holes."""

from collections.abc import Sequence
from functools import cached_property, partial

import numpy as np
from scipy.spatial import cKDTree

from study.numerics.core.arrays import (
    Array,
    as_complex,
    as_points,
    clustered,
    composite_gauss,
    midpoints,
    ragged_range,
    right_normals,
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
    Grid,
    Region,
)

MARGIN = 0.05
_MOST_STRIPS = 48
_STRIP_TOLERANCE = 1e-7
_LINING_DEPTHS = (0.25, 0.8)
# Of the shorter side. Here the second derivatives of r^(2/3) still cancel to about 1e-9.
_CORNER_CLEARANCE = 1e-5


class Planar(Region):
    """Without a `box`, the basis takes the bounds widened by MARGIN of each side at both ends.

    `slits` are open chains with a wall on either side. No sample here heeds them: only a
    `partition` does.
    """

    def __init__(
        self,
        loops: Sequence[Panels],
        parts: list[tuple[str, ...]],
        box: Array | None = None,
        slits: Sequence[Panels] = (),
    ) -> None:
        self.loops = [Loop(panels) for panels in loops]
        self.parts, self.slits = parts, slits
        outline = as_points(np.concatenate([loop.polyline for loop in self.loops]))
        self.bounds = np.stack([outline.min(axis=1), outline.max(axis=1)], axis=1)
        widened = self.bounds + MARGIN * self.sides[:, None] * [-1, 1]
        self.box = widened if box is None else box
        # Boundary points step inward by more than their rounding error, so that data such as
        # sqrt(1 − x² − y²) is never asked for outside.
        self._inset = 4 * self.rounding

    @property
    def area(self) -> float:
        return sum(loop.panels.area for loop in self.loops)

    def on_loop(self, loop: Loop, positions: Array, weights: Array) -> BoundaryPoints:
        panel, fraction = loop.panels.locate(positions)
        point, velocity = loop.panels.jet(panel, fraction)
        normal = right_normals(velocity)
        points = as_points(point - self._inset * normal)
        return BoundaryPoints(points, as_points(normal), loop.panels.parts[panel], weights)

    def _cuts_along_verticals(self, xs: Array) -> tuple[Array, Array]:
        """Line index and y of each cut, ordered by line and then by y."""
        cuts = [loop.cuts(0, xs) for loop in self.loops]
        line = np.concatenate([line for line, _ in cuts])
        y = np.concatenate(
            [loop.panels.at(at).imag for loop, (_, at) in zip(self.loops, cuts, strict=True)]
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
        order = np.argsort(points[0])
        inside = np.empty(len(order), bool)
        inside[order] = sum(loop.cuts_below(*points[:, order]) for loop in self.loops) % 2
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
        """A grid line can run along a wall, or through a corner. There a source that is derived
        from a singular solution is the difference of two huge terms, and so mere noise."""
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

    def grid(self, N: int, preferred: Array) -> Grid:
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
            positions = np.r_[loop.cuts(0, axes[0])[1], loop.cuts(1, axes[1])[1], starts, ends]
            found.append(self.on_loop(loop, positions, np.zeros(len(positions))))
        cuts = join_boundary_points(found)
        node = nearest_node(cuts.points)
        move = np.round(np.hypot(*(cuts.points - nodes[:, node])) / self.size, 10)
        order = np.lexsort((~preferred[cuts.parts], move, node))
        winners = order[np.diff(node[order], prepend=-1) > 0]
        grid = Grid(nodes, node[winners], cuts.take(winners))
        self._require_seen(grid, N)
        return grid

    def _require_seen(self, grid: Grid, N: int) -> None:
        seen = {self.parts[part][-1] for part in np.unique(grid.boundary.parts)}
        if "outer" not in seen or not self.strictly_contains(grid.unmoved).any():
            raise CellFailure(f"the {N}×{N} grid misses the domain; raise N")
        if missed := sorted({names[-1] for names in self.parts} - seen):
            raise CellFailure(f'the {N}×{N} grid misses the hole "{missed[0]}"; raise N')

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
        chords = np.diff(self.loops[0].polyline)
        turns = (np.roll(chords, 1).conj() * chords).imag
        return len(self.loops) == 1 and bool(turns.min() > -1e-12 * self.size**2)

    def _lining(self, count: int) -> Array:
        """Vertical chords do not crowd towards a steep wall in the middle of the domain, and a
        series could swing there unseen. These points follow the boundary just inside."""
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

    @cached_property
    def _strip_edges(self) -> Array:
        """The x of corners and of vertical tangents: between them, chords vary smoothly."""
        edges = []
        for loop in self.loops:
            steps = np.diff(loop.polyline.real)
            moving = np.flatnonzero(abs(steps) > self._inset)
            turns = moving[steps[moving] * np.roll(steps[moving], 1) < 0]
            edges += [loop.polyline.real[turns], loop.corners.point.real[loop.sharpest]]
        inner = np.sort(np.concatenate(edges))
        inner = inner[np.diff(inner, prepend=self.bounds[0, 0]) > 1e-9 * self.sides[0]]
        inner = inner[inner < self.bounds[0, 1] - 1e-9 * self.sides[0]]
        inner = inner[:: len(inner) // _MOST_STRIPS + 1]
        return np.asarray(np.r_[self.bounds[0, 0], inner, self.bounds[0, 1]])

    def _across_strips(self, edges: Array, counts: Array) -> tuple[Array, Array, Array]:
        """Strip, x and weight of Gauss rules in a variable that takes out the square root at a
        vertical tangent."""
        strip, nodes, weights = composite_gauss(counts)
        widths = np.diff(edges)[strip]
        dx = widths * weights * np.pi / 2 * np.sin(np.pi * nodes)
        return strip, edges[strip] + widths * clustered(nodes), dx

    def _strip_areas(self, edges: Array, counts: Array) -> Array:
        strip, xs, dx = self._across_strips(edges, counts)
        line, _, lengths = self._vertical_chords(xs)
        return np.bincount(strip[line], dx[line] * lengths, len(counts))

    def _resolved_strips(self, count: int) -> tuple[Array, Array]:
        """Edges and node counts. A strip is halved while a finer rule disagrees on its area."""
        edges = self._strip_edges
        while True:
            counts = np.ceil(1.2 * count * np.diff(edges) / self.sides[0]).astype(int) + 6
            coarse, fine = (self._strip_areas(edges, n) for n in (counts, 2 * counts))
            rough = abs(coarse - fine) > _STRIP_TOLERANCE * fine.sum()
            if not rough.any() or len(edges) + rough.sum() > 2 * _MOST_STRIPS:
                return edges, counts
            edges = np.union1d(edges, (edges[:-1] + edges[1:])[rough] / 2)

    def quadrature(self, count: int) -> tuple[Array, Array]:
        """Gauss rules along vertical chords, and across the strips that hold them."""
        _, xs, dx = self._across_strips(*self._resolved_strips(count))
        line, low, lengths = self._vertical_chords(xs)
        along = np.ceil(count * lengths / self.sides[1]).astype(int) + 4
        chord, nodes, weights = composite_gauss(along)
        points = np.array([xs[line[chord]], low[chord] + lengths[chord] * nodes])
        return points, dx[line[chord]] * lengths[chord] * weights

    def chords(self, N: int) -> Chords:
        return horizontal_chords(self.loops, self.bounds, N)


def join_boundary_points(samples: Sequence[BoundaryPoints]) -> BoundaryPoints:
    if len(samples) == 1:
        return samples[0]
    return BoundaryPoints(
        np.hstack([sample.points for sample in samples]),
        np.hstack([sample.normals for sample in samples]),
        np.concatenate([sample.parts for sample in samples]),
        np.concatenate([sample.weights for sample in samples]),
    )
