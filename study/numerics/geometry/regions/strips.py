"""A rule for ∬ over a plane domain that has a bounded number of points, whatever its outline.

Ω is cut into vertical strips, with Gauss rules across each strip and along each chord in it. Every
solve is checked at these points, so they must be few, and a few digits are enough. `chords` has the
rule that is right to rounding, whose points grow in number with the outline's sides.
"""

from collections.abc import Callable, Sequence

import numpy as np

from study.numerics.core.arrays import Array, composite_gauss, crowded
from study.numerics.geometry.curves.loop import Loop

# A domain starts with about this many strips at most. Halving may make them twice as many.
_MOST_STRIPS = 48
# A strip is halved if a rule twice as fine changes its area by this share of the whole area.
_TOLERANCE = 1e-7


class Strips:
    """The strips of the domain within some loops. A step in x below `rounding` counts as none.
    `vertical_chords` takes sorted xs, and gives each chord's line, lower end and length."""

    def __init__(
        self,
        loops: Sequence[Loop],
        bounds: Array,
        rounding: float,
        vertical_chords: Callable[[Array], tuple[Array, Array, Array]],
    ) -> None:
        self._loops, self._bounds, self._sides = loops, bounds, bounds[:, 1] - bounds[:, 0]
        self._rounding, self._vertical_chords = rounding, vertical_chords

    def _first_edges(self) -> Array:
        """The x of corners and of vertical tangents: between them, chords vary smoothly."""
        edges = []
        for loop in self._loops:
            steps = np.diff(loop.polyline.real)
            moving = np.flatnonzero(abs(steps) > self._rounding)
            turns = moving[steps[moving] * np.roll(steps[moving], 1) < 0]
            edges += [loop.polyline.real[turns], loop.corners.point.real[loop.sharpest]]
        inner = np.sort(np.concatenate(edges))
        inner = inner[np.diff(inner, prepend=self._bounds[0, 0]) > 1e-9 * self._sides[0]]
        inner = inner[inner < self._bounds[0, 1] - 1e-9 * self._sides[0]]
        inner = inner[:: len(inner) // _MOST_STRIPS + 1]
        return np.asarray(np.r_[self._bounds[0, 0], inner, self._bounds[0, 1]])

    def _across(self, edges: Array, counts: Array) -> tuple[Array, Array, Array]:
        """Strip, x and weight of Gauss rules in a variable that takes out the square root at a
        vertical tangent."""
        strip, nodes, weights = composite_gauss(counts)
        widths = np.diff(edges)[strip]
        nodes, weights = crowded(nodes, weights)
        return strip, edges[strip] + widths * nodes, widths * weights

    def _areas(self, edges: Array, counts: Array) -> Array:
        strip, xs, dx = self._across(edges, counts)
        line, _, lengths = self._vertical_chords(xs)
        return np.bincount(strip[line], dx[line] * lengths, len(counts))

    def _resolved(self, count: int) -> tuple[Array, Array]:
        """Edges and node counts. A strip is halved while a finer rule disagrees on its area."""
        edges = self._first_edges()
        while True:
            counts = np.ceil(1.2 * count * np.diff(edges) / self._sides[0]).astype(int) + 6
            coarse, fine = (self._areas(edges, n) for n in (counts, 2 * counts))
            rough = abs(coarse - fine) > _TOLERANCE * fine.sum()
            if not rough.any() or len(edges) + rough.sum() > 2 * _MOST_STRIPS:
                return edges, counts
            edges = np.union1d(edges, (edges[:-1] + edges[1:])[rough] / 2)

    def rule(self, count: int) -> tuple[Array, Array]:
        """Points of Ω, about `count` across, and their weights."""
        _, xs, dx = self._across(*self._resolved(count))
        line, low, lengths = self._vertical_chords(xs)
        along = np.ceil(count * lengths / self._sides[1]).astype(int) + 4
        chord, nodes, weights = composite_gauss(along)
        points = np.array([xs[line[chord]], low[chord] + lengths[chord] * nodes])
        return points, dx[line[chord]] * lengths[chord] * weights
