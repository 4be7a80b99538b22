"""Shapes laid over each other: their walls cut at every meeting, and what lies beside each edge.

A shape is a list of loops with its inside on their left. Only the panels that come near another
are compared, and the runs between those stay whole. So the work grows with the number of meetings
and not with the length of the outlines.
"""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy.spatial import cKDTree

from study.numerics.core.arrays import Array, as_points, describe_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.closeness.contacts import Spans, enclosed_by
from study.numerics.geometry.closeness.network import (
    GraphEdge,
    Side,
    Tangled,
    bundles_of,
    cut_positions,
    cycles,
)
from study.numerics.geometry.closeness.strands import Strand
from study.numerics.geometry.curves.panels import Panels

# Shapes are refused if more pairs of their panels than this come near each other.
MAX_NEAR_PAIRS = 20_000
# Neighbours are sought for this many chords at once, so that a scribble is refused early.
_CHORDS_AT_ONCE = 200


class Retraced(Tangled):
    """A shape's wall runs along itself at this `point`, with the inside on both sides."""

    def __str__(self) -> str:
        return (
            f"the outline runs along itself at {describe_complex(self.point)}. "
            "If that is a crack, list it under slits"
        )


class KeptSide(NamedTuple):
    """A side that is to bound a new shape. It gets the number `part`, or else keeps its own."""

    side: Side
    part: int | None = None


class Superposition:
    """The `vertices` and the `bundles` of coinciding edges that some shapes make. Curves meet if
    they come within the `tolerance`. A shape is compared with `itself` only if that is asked."""

    def __init__(
        self, shapes: Sequence[Sequence[Panels]], tolerance: float, itself: bool = False
    ) -> None:
        self._shapes, self._tolerance = shapes, tolerance
        self._loops = [loop for shape in shapes for loop in shape]
        self._owners = np.repeat(np.arange(len(shapes)), [len(shape) for shape in shapes])
        # Panels are numbered through all the loops, and so are the positions on them.
        self._firsts = np.cumsum([0, *map(len, self._loops)])
        chain = Panels.join(self._loops)
        pairs = near_panels(shapes, tolerance, itself)
        cuts = [self._firsts, pairs.ravel(), pairs.ravel() + 1, pinches(chain, tolerance)]
        self._breaks = np.unique(np.concatenate(cuts))
        self._loop_of = np.searchsorted(self._firsts, self._breaks, "right") - 1
        strands = [Strand(chain.take(np.arange(*run))) for run in pairwise(self._breaks)]
        near = self._breaks.searchsorted(pairs).tolist()
        positions = cut_positions(strands, near, tolerance)
        _share_cuts(strands, near, positions, tolerance)
        self.vertices, self.bundles = bundles_of(strands, positions, tolerance)

    def shape_of(self, edge: GraphEdge) -> int:
        """The index of the shape whose wall the edge is."""
        return int(self._owners[self._loop_of[edge.number]])

    def sides_along(self, bundle: list[GraphEdge]) -> list[Side]:
        """The bundle's edges, each taken in the direction of the first."""
        first = bundle[0]
        if first.start != first.end:
            return [Side(edge, edge.start == first.start) for edge in bundle]
        return [Side(e, (e.middle[1] / first.middle[1]).real > 0) for e in bundle]

    @cached_property
    def covers(self) -> Array:
        """Whether each shape covers the left and the right of each bundle's first edge, shaped
        (2, bundles, shapes)."""
        middles = np.array([bundle[0].middle[0] for bundle in self.bundles], complex)
        inside = np.transpose([enclosed_by(shape, middles) for shape in self._shapes])
        found = np.array([inside, inside])
        for index, bundle in enumerate(self.bundles):
            ways: dict[int, int] = {}
            for edge, forward in self.sides_along(bundle):
                shape = self.shape_of(edge)
                ways[shape] = ways.get(shape, 0) + (1 if forward else -1)
            for shape, way in ways.items():
                if abs(way) != 1:
                    self._require_spike(shape, bundle[0], way)
                found[:, index, shape] = way > 0, way < 0
        return found

    def _require_spike(self, shape: int, edge: GraphEdge, way: int) -> None:
        """A wall may go out and back along an edge, since that adds nothing to the shape. But with
        the shape on both sides it may be a crack, which must not be lost."""
        z, tangent = edge.middle
        if (
            way
            or enclosed_by(self._shapes[shape], np.array([z + 4j * self._tolerance * tangent]))[0]
        ):
            raise Retraced(z)

    def loops(self, walls: Sequence[KeptSide]) -> list[Panels]:
        """The loops that the walls make. Where walls touch, each turns into the next one round the
        inside, so that the angle of every corner is that of the domain."""
        parts = dict(walls)
        forks = np.bincount([side.start for side in parts], minlength=len(self.vertices)) > 1
        loops = []
        for cycle in cycles(list(parts), self.vertices):
            starts = [
                index
                for index, (before, side) in enumerate(pairwise([cycle[-1], *cycle]))
                if forks[side.start]
                or parts[before] != parts[side]
                or not self._continues(before, side)
            ]
            if starts:
                runs = [(2 * cycle)[a:b] for a, b in pairwise([*starts, starts[0] + len(cycle)])]
                loops.append(Panels.join([self._run(run, parts[run[0]]) for run in runs]))
            else:
                whole = self._loops[self._loop_of[cycle[0].edge.number]]
                loops.append(_as_wall(whole, cycle[0].forward, parts[cycle[0]]))
        return loops

    @cached_property
    def _next(self) -> dict[GraphEdge, GraphEdge]:
        """The edge that comes after each one on its own loop."""
        on_loops: list[list[GraphEdge]] = [[] for _ in self._loops]
        edges = (edge for bundle in self.bundles for edge in bundle)
        for edge in sorted(edges, key=lambda edge: (edge.number, edge.first)):
            on_loops[self._loop_of[edge.number]].append(edge)
        return {a: b for own in on_loops for a, b in pairwise(own + own[:1])}

    def _continues(self, before: Side, after: Side) -> bool:
        one, other = (before, after) if before.forward else (after, before)
        return before.forward == after.forward and self._next[one.edge] is other.edge

    def _run(self, sides: list[Side], part: int | None) -> Panels:
        """The panels of sides that follow each other along one loop."""
        forward = sides[0].forward
        head, tail = (sides[end].edge for end in ((0, -1) if forward else (-1, 0)))
        loop = self._loop_of[head.number]
        first = self._breaks[head.number] - self._firsts[loop] + head.first
        last = self._breaks[tail.number] - self._firsts[loop] + tail.last
        chain = self._loops[loop].between(first, last + len(self._loops[loop]) * (last <= first))
        return _as_wall(chain, forward, part).pinned(
            *self.vertices[[sides[0].start, sides[-1].end]]
        )


def near_panels(shapes: Sequence[Sequence[Panels]], tolerance: float, itself: bool) -> Array:
    """The pairs of panels that may meet, a pair to a row. They are numbered through all loops."""
    if len(shapes) == 1 and not itself:
        return np.empty((0, 2), int)
    spans = [Spans.of(loop) for shape in shapes for loop in shape]
    owners = np.repeat(np.arange(len(shapes)), [len(shape) for shape in shapes])
    firsts = np.cumsum([0, *(len(own.chain) for own in spans)])
    counts = np.array([len(own.panel) for own in spans])
    chords = np.concatenate([own.chords() for own in spans])
    reaches = 2 * np.concatenate([own.sags for own in spans]) + tolerance
    loop = np.repeat(np.arange(len(spans)), counts)
    panel = np.concatenate([own.panel for own in spans]) + firsts[loop]
    tree, total, found = shapely.STRtree(chords), firsts[-1], np.empty(0, int)
    for first in range(0, len(chords), _CHORDS_AT_ONCE):
        batch = slice(first, first + _CHORDS_AT_ONCE)
        i, j = tree.query(chords[batch], "dwithin", reaches[batch])
        i += first
        kept = owners[loop[i]] != owners[loop[j]]
        if itself:
            adjoin = (loop[i] == loop[j]) & ((i - j + 1) % counts[loop[i]] <= 2)
            kept |= ~adjoin & (panel[i] != panel[j])
        low, high = np.sort([panel[i[kept]], panel[j[kept]]], axis=0)
        if len(found := np.union1d(found, low * total + high)) > MAX_NEAR_PAIRS:
            raise IllPosed(
                f"more than the limit of {MAX_NEAR_PAIRS:,} pairs of lines and pieces of curves "
                "touch or cross"
            )
    return np.transpose(np.divmod(found, total))


def _share_cuts(
    strands: list[Strand], pairs: list[list[int]], positions: list[list[Array]], tolerance: float
) -> None:
    """Add to each strand's `positions` the cuts of its neighbours that lie on it. Where three
    curves are tangent, each pair may find its meeting at a slightly different place."""
    points = []
    for strand, own in zip(strands, positions, strict=True):
        cuts = np.concatenate(own)
        points.append(strand.panels.at(cuts[(cuts > 0) & (cuts < len(strand.panels))]))
    for pair in pairs:
        for one, other in (pair, pair[::-1]):
            if len(z := points[other]):
                nearest = strands[one].nearest(z)
                positions[one].append(nearest[abs(strands[one].panels.at(nearest) - z) < tolerance])


def _as_wall(chain: Panels, forward: bool, part: int | None) -> Panels:
    if part is not None:
        chain = Panels(chain.coefficients, np.full(len(chain), part), chain.singular)
    return chain if forward else chain.reversed()


def pinches(chain: Panels, tolerance: float) -> Array:
    """The panels that start at a corner which lies on another corner."""
    corners = np.flatnonzero(chain.singular)
    points = as_points(chain.at(corners.astype(float))).T
    gaps = cKDTree(points).query(points, k=2)[0][:, 1]
    return np.asarray(corners[gaps < tolerance])
