"""Joining strokes, drawn in any order and direction, into rings."""

from collections import defaultdict
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass

import numpy as np
import shapely
from numpy.polynomial.chebyshev import chebval
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from study.numerics.core.arrays import Array, as_points, describe_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.closeness.contacts import enclosed_by
from study.numerics.geometry.curves.pieces import Piece, lines
from study.numerics.geometry.tracing.rings import GAP, Ring, extent, joint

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
# A gap wider than this share of its ring's size is no slip, however far ends may be joined.
_WIDEST_GAP = 0.25
# Two lines are carried on to their corner if it is no more than this many gaps away.
_FURTHEST_CORNER = 10
# Loose strokes may touch at this many points, each of which takes a search.
_MOST_PINCHES = 500


class OpenOutline(IllPosed):
    """An outline has a gap, which a wider limit on joining would close."""

    def __init__(self, fault: str, gap: float) -> None:
        super().__init__(fault, gap)
        self.fault, self.gap = fault, gap

    def __str__(self) -> str:
        return (
            f"{self.fault}. To close such gaps, set join = {1.1 * self.gap:.2g} in the domain's "
            "table, or give --join to study show"
        )


class Fork(IllPosed):
    """More than two lines meet, and they could be made into rings in several ways."""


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
        if not (is_short and len(ring.pieces) > 2) or ring.is_speck:
            return ring
        with suppress(IllPosed):
            back, _ = drawn[-1].reversed().departure()
            retraces = abs(np.angle((closing.end - closing.start) * back.conjugate())) < 1e-6
            if not (ring.pinched_loops and retraces):
                return ring
        last = drawn[-1].between(drawn[-1].start, closing.end)
        return Ring.of([*drawn[:-1], last], ring.layers)


def chain(strokes: Sequence[Stroke], join: float = 0) -> tuple[list[Ring], list[Stroke]]:
    """The rings, and the lone straight lines that belong to none. Any other loose end is refused:
    to drop an outline that has a gap would leave its hole as the domain. Ends meet if they are
    within GAP of the drawing's size, or within the length `join`."""
    if not strokes:
        return [], []
    size = extent([piece for stroke in strokes for piece in stroke.pieces])
    if not size < 1e100:
        raise IllPosed("a point is not finite")
    strokes = [stroke for stroke in strokes if extent(stroke.pieces) > _REACHES[0] * size]
    rings = [stroke.ring() for stroke in strokes if stroke.is_closed]
    if not (loose := [stroke for stroke in strokes if not stroke.is_closed]):
        return rings, []
    loose, copies = _without_twins(loose, size)
    try:
        joined, strays = _joined(loose, size, join)
    except Fork:
        if not (joined := _around_plates(loose, copies, size, join)):
            raise
        strays = []
    _require_unfenced(rings + joined, strays)
    return rings + joined, strays


def _joined(loose: list[Stroke], size: float, join: float) -> tuple[list[Ring], list[Stroke]]:
    ends = np.array([stroke.ends for stroke in loose]).ravel()
    nodes = _nodes(ends, size, join)
    # End 2i is the start of stroke i, and end 2i + 1 its end.
    meeting: dict[int, set[int]] = defaultdict(set)
    for end, node in enumerate(nodes):
        if node != nodes[end ^ 1] or extent(loose[end // 2].pieces) > 2 * GAP * size:
            meeting[node].add(end)
    strays = [loose[index] for index in _prune(meeting, nodes)]
    _require_lone_lines(strays)
    rings, onward = [], _pairs(meeting, ends)
    while onward:
        pieces, layers = _walk(loose, onward)
        pieces = _without_wide_gaps(pieces, GAP * size) if join else pieces
        rings.append(Ring.of(pieces, layers).from_the_left())
    return rings, strays


def _around_plates(loose: list[Stroke], copies: Array, size: float, join: float) -> list[Ring]:
    """The rings around plates whose common sides were drawn once for each, or none if the strokes
    are not that."""
    walls = [stroke for stroke, count in zip(loose, copies, strict=True) if count == 1]
    shared = [stroke for stroke, count in zip(loose, copies, strict=True) if count > 1]
    if walls and shared:
        with suppress(IllPosed):
            rings, strays = _joined(walls, size, join)
            middles = np.array([chebval(0, s.pieces[0].coefficients()[0]) for s in shared])
            if not strays and enclosed_by([ring.panels for ring in rings], middles).all():
                return rings
    return []


def _pairs(meeting: dict[int, set[int]], ends: Array) -> dict[int, int]:
    """The end that goes on from each. Where rings touch, two ends go together if a path joins them
    that does not pass through that point."""
    forks = [node for node, met in meeting.items() if len(met) > 2]
    groups = [met for met in meeting.values() if len(met) == 2]
    links = np.array([(node, end, min(met)) for node, met in meeting.items() for end in met])
    for fork in forks:
        rows, columns = links[links[:, 0] != fork, 1:].T // 2
        graph = coo_array((np.ones(len(rows)), (rows, columns)), shape=(len(ends) // 2,) * 2)
        branch = connected_components(graph, directed=False)[1]
        for label in {branch[end // 2] for end in meeting[fork]}:
            groups.append({end for end in meeting[fork] if branch[end // 2] == label})
            if len(groups[-1]) != 2 or len(forks) > _MOST_PINCHES:
                place = describe_complex(ends[min(meeting[fork])])
                raise Fork(f"{len(meeting[fork])} lines meet at {place}, so the outline forks")
    return {end: other for met in groups for end in met for other in met - {end}}


def _groups(points: Array, reach: float) -> Array:
    """A label for each row; those within reach of each other share one."""
    # Few neighbours of each are enough to link them, and bound the work on a heap of copies.
    points, copies = np.unique(points, axis=0, return_inverse=True)
    near = cKDTree(points).query(points, k=4, distance_upper_bound=reach)[1]
    row, rank = np.nonzero(near < len(points))
    links = coo_array((np.ones(len(row)), (row, near[row, rank])), shape=(len(points),) * 2)
    return np.asarray(connected_components(links, directed=False)[1][copies])


def _without_twins(strokes: list[Stroke], size: float) -> tuple[list[Stroke], Array]:
    """One of each stroke, and how often it was drawn, either way round."""
    marks = []
    for stroke in strokes:
        start, end = stroke.ends
        middle = np.concatenate([piece.points.ravel() for piece in stroke.pieces]).mean()
        # The chord with its angle doubled has no direction.
        marks.append([(start + end) / 2, (end - start) ** 2 / abs(end - start), middle])
    labels = _groups(np.array(marks).view(float), 1e-8 * size)
    firsts = np.sort(np.unique(labels, return_index=True)[1])
    return [strokes[index] for index in firsts], np.bincount(labels)[labels[firsts]]


def _nodes(ends: Array, size: float, join: float) -> list[int]:
    """A number for each end. Ends that meet share one."""
    nodes = np.arange(len(ends))
    wider = np.geomspace(GAP, np.clip(join / size, GAP, 2), 20 if join else 1)[1:]
    for reach in (*_REACHES, *wider):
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
        raise OpenOutline(
            f"the outline{layer} is open at {describe_complex(ends[end])}: "
            f"the nearest loose end is {gaps[end]:.3g} away, "
            f"at {describe_complex(ends[nearest[end]])}",
            gaps[end],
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


def _walk(strokes: list[Stroke], onward: dict[int, int]) -> tuple[list[Piece], frozenset[str]]:
    """The pieces and the layers of one ring, whose ends are taken out of `onward`."""
    pieces, layers, entry = [], set(), next(iter(onward))
    while entry in onward:
        stroke = strokes[entry // 2]
        pieces += [p.reversed() for p in stroke.pieces[::-1]] if entry % 2 else stroke.pieces
        layers.add(stroke.layer)
        del onward[entry]
        entry = onward.pop(entry ^ 1)
    return pieces, frozenset(layers)


def _without_wide_gaps(pieces: list[Piece], least: float) -> list[Piece]:
    """A ring's pieces, with the gaps closed that are wider than `least`. Two lines are carried on
    or cut back to their corner, since moving their ends would tilt whole sides."""
    pieces, size = list(pieces), extent(pieces)
    for index in range(len(pieces)):
        before, after = pieces[index - 1], pieces[index]
        if (gap := abs(after.start - before.end)) <= least:
            continue
        if gap > _WIDEST_GAP * size:
            raise IllPosed(
                f"the outline is open at {describe_complex(before.end)}, by {gap:.3g}. "
                "That is too much of it to join"
            )
        point = joint(before, after)
        if before.degree == after.degree == 1:
            back, ahead = before.reversed().departure()[0], after.departure()[0]
            if sine := (back * ahead.conjugate()).imag:
                step = back * ((after.start - before.end) * ahead.conjugate()).imag / sine
                corner = before.end + step
                is_short = (step / back).real < 1 and ((corner - after.start) / ahead).real < 1
                point = corner if is_short and abs(step) < _FURTHEST_CORNER * gap else point
        pieces[index - 1] = before.between(before.start, point)
        pieces[index] = pieces[index].between(point, pieces[index].end)
    return pieces
