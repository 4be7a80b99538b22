"""Joining strokes, drawn in any order and direction, into rings."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import shapely
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from study.numerics.core.arrays import Array, as_points, describe_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.curves.pieces import Piece, lines
from study.numerics.geometry.tracing.rings import GAP, Ring, extent
from study.numerics.geometry.tracing.untangling import self_crossings

# Ends are joined within each of these shares of the drawing's size in turn. Nearer ones go first,
# so that strokes shorter than a gap keep their places.
_REACHES = (1e-10, 1e-8, 1e-7, 1e-6, 1e-5, GAP)
# If another loose end is within this share of a lone line's length, the two were perhaps meant to
# meet.
_NEAR_MISS = 0.1
# More lone lines than this are hatching, and cross each other too often to follow.
_MOST_FENCES = 300
# A closing line shorter than this share of its ring's size may only undo an overshoot.
_OVERSHOOT = 5e-3


@dataclass(frozen=True, eq=False)
class Stroke:
    """Pieces that were drawn in one go, each from the end of the one before."""

    pieces: list[Piece]
    layer: str = ""

    @property
    def ends(self) -> tuple[complex, complex]:
        return self.pieces[0].start, self.pieces[-1].end

    @property
    def is_line(self) -> bool:
        return len(self.pieces) == 1 and self.pieces[0].points.size == 2

    @property
    def is_closed(self) -> bool:
        start, end = self.ends
        return not self.is_line and abs(end - start) <= GAP * extent(self.pieces)

    def closed(self) -> "Stroke":
        """The stroke, with a straight line back to its start if it is open."""
        if self.is_closed:
            return self
        return Stroke([*self.pieces, lines(*self.ends[::-1])], self.layer)

    def ring(self) -> Ring:
        """The ring of a closed stroke. Rounded steps can add up to a last side that overshoots the
        start, and a short closing line that crosses it on the way back. That side then ends at the
        start instead."""
        ring, (*drawn, closing) = Ring.of(self.pieces, frozenset([self.layer])), self.pieces
        is_short = closing.degree == 1 and closing.reach < _OVERSHOOT * extent(self.pieces)
        if not (is_short and len(ring.pieces) > 2 and len(self_crossings(ring.panels))):
            return ring
        last = drawn[-1].between(drawn[-1].start, closing.end)
        return Ring.of([*drawn[:-1], last], ring.layers)


def chain(strokes: Sequence[Stroke]) -> tuple[list[Ring], list[Stroke]]:
    """The rings, and the lone straight lines that belong to none. Any other loose end is refused:
    to drop an outline that has a gap would leave its hole as the domain."""
    if not strokes:
        return [], []
    size = extent([piece for stroke in strokes for piece in stroke.pieces])
    if not size < 1e100:
        raise IllPosed("a point is not finite")
    strokes = [stroke for stroke in strokes if extent(stroke.pieces) > _REACHES[0] * size]
    rings = [stroke.ring() for stroke in strokes if stroke.is_closed]
    if not (loose := [stroke for stroke in strokes if not stroke.is_closed]):
        return rings, []
    loose = _without_twins(loose, size)
    ends = np.array([stroke.ends for stroke in loose]).ravel()
    nodes = _nodes(ends, size)
    # End 2i is the start of stroke i, and end 2i + 1 its end.
    meeting: dict[int, set[int]] = defaultdict(set)
    for end, node in enumerate(nodes):
        if node != nodes[end ^ 1] or extent(loose[end // 2].pieces) > 2 * GAP * size:
            meeting[node].add(end)
    strays = _prune(meeting, nodes)
    _require_lone_lines([loose[index] for index in strays])
    for met in meeting.values():
        if len(met) > 2:
            place = describe_complex(ends[min(met)])
            raise IllPosed(f"{len(met)} lines meet at {place}, so the outline forks")
    onward = {end: other for met in meeting.values() for end in met for other in met - {end}}
    while onward:
        rings.append(_walk(loose, onward))
    _require_unfenced(rings, [loose[index] for index in strays])
    return rings, [loose[index] for index in strays]


def _groups(points: Array, reach: float) -> Array:
    """A label for each row; those within reach of each other share one."""
    # Few neighbours of each are enough to link them, and bound the work on a heap of copies.
    points, copies = np.unique(points, axis=0, return_inverse=True)
    near = cKDTree(points).query(points, k=4, distance_upper_bound=reach)[1]
    row, rank = np.nonzero(near < len(points))
    links = coo_array((np.ones(len(row)), (row, near[row, rank])), shape=(len(points),) * 2)
    return np.asarray(connected_components(links, directed=False)[1][copies])


def _without_twins(strokes: list[Stroke], size: float) -> list[Stroke]:
    """A stroke that was drawn twice, either way round, counts once."""
    marks = []
    for stroke in strokes:
        start, end = stroke.ends
        middle = np.concatenate([piece.points.ravel() for piece in stroke.pieces]).mean()
        # The chord with its angle doubled has no direction.
        marks.append([(start + end) / 2, (end - start) ** 2 / abs(end - start), middle])
    labels = _groups(np.array(marks).view(float), 1e-8 * size)
    return [strokes[index] for index in np.sort(np.unique(labels, return_index=True)[1])]


def _nodes(ends: Array, size: float) -> list[int]:
    """A number for each end. Ends that meet share one."""
    nodes = np.arange(len(ends))
    for reach in _REACHES:
        if len(free := np.flatnonzero(np.bincount(nodes)[nodes] == 1)):
            nodes[free] = nodes.max() + 1 + _groups(as_points(ends[free]).T, reach * size)
    return list(nodes.tolist())


def _prune(meeting: dict[int, set[int]], nodes: list[int]) -> list[int]:
    """Take away the strokes that lead nowhere, and return them."""
    strays, tips = [], [node for node, met in meeting.items() if len(met) == 1]
    while tips:
        if met := meeting[tips.pop()]:
            far = met.pop() ^ 1
            strays.append(far // 2)
            meeting[nodes[far]].discard(far)
            tips += [nodes[far]] * (len(meeting[nodes[far]]) == 1)
    return strays


def _require_lone_lines(strays: list[Stroke]) -> None:
    """Refuse the strays if they look like an outline with a gap, rather than like construction
    lines."""
    if not strays:
        return
    ends = np.array([stroke.ends for stroke in strays]).ravel()
    points = as_points(ends).T
    gaps, nearest = (found[:, 1] for found in cKDTree(points).query(points, k=2))
    lengths = abs(ends[::2] - ends[1::2]).repeat(2)
    bent = np.repeat([not stroke.is_line for stroke in strays], 2)
    suspect = bent | (gaps < _NEAR_MISS * lengths)
    if suspect.any():
        # The widest gap among them is the one that kept the rest from closing.
        end = int(np.argmax(np.where(suspect | suspect[np.arange(len(ends)) ^ 1], gaps, -1)))
        layer = f' on layer "{strays[end // 2].layer}"' * bool(strays[end // 2].layer)
        raise IllPosed(
            f"the outline{layer} is open at {describe_complex(ends[end])}: "
            f"the nearest loose end is {gaps[end]:.3g} away, "
            f"at {describe_complex(ends[nearest[end]])}"
        )


def _require_unfenced(rings: list[Ring], strays: list[Stroke]) -> None:
    """Refuse lone lines that go round a ring: they may be a wall whose lines run past its
    corners."""
    if not 2 < len(strays) < _MOST_FENCES:
        return
    fence = shapely.node(
        shapely.MultiLineString([list(as_points(np.array(s.ends)).T) for s in strays])
    )
    for field in shapely.get_parts(shapely.polygonize(shapely.get_parts(fence))):
        if any(field.contains(ring.shape) for ring in rings):
            corner = describe_complex(complex(*field.exterior.coords[0]))
            raise IllPosed(f"the outline is open at {corner}, where its lines run past each other")


def _walk(strokes: list[Stroke], onward: dict[int, int]) -> Ring:
    """One ring, whose ends are taken out of `onward`."""
    pieces, layers, entry = [], set(), next(iter(onward))
    while entry in onward:
        stroke = strokes[entry // 2]
        pieces += [p.reversed() for p in stroke.pieces[::-1]] if entry % 2 else stroke.pieces
        layers.add(stroke.layer)
        del onward[entry]
        entry = onward.pop(entry ^ 1)
    return Ring.of(pieces, frozenset(layers)).from_the_left()
