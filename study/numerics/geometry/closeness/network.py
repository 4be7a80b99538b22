"""Curves in the plane as a graph: a vertex wherever two meet, and the faces between them."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
import shapely
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.spatial import cKDTree

from study.numerics.core.arrays import Array, as_points, describe_complex
from study.numerics.core.failures import IllPosed, TooIntricate
from study.numerics.geometry.closeness.strands import Strand, meetings
from study.numerics.geometry.curves.panels import bracketed_roots

# Curves are refused as too intricate if more pairs of them than this come near each other.
MAX_MEETINGS = 5000


class Tangled(IllPosed):
    """The walls that meet at this `point` do not have an inside and an outside by turns."""

    def __init__(self, point: complex) -> None:
        super().__init__(point)
        self.point = point

    def __str__(self) -> str:
        return (
            f"the curves that meet at {describe_complex(self.point)} are too close to tell apart. "
            "Make them coincide there, or move them further apart"
        )


@dataclass(frozen=True, eq=False)
class GraphEdge:
    """A stretch of strand `number`, between two positions and the vertices there."""

    number: int
    strand: Strand
    first: float
    last: float
    start: int
    end: int

    @cached_property
    def curve(self) -> Strand:
        return Strand(self.strand.piece(self.first, self.last))

    @cached_property
    def middle(self) -> tuple[complex, complex]:
        """A point near its middle, and the unit tangent there."""
        z, tangent = self.curve.frame(self.curve.position_at(np.array([0.493 * self.curve.length])))
        return complex(z[0]), complex(tangent[0])


class Side(NamedTuple):
    """What lies on the left of an edge, going along it or against it."""

    edge: GraphEdge
    forward: bool

    @property
    def start(self) -> int:
        return self.edge.start if self.forward else self.edge.end

    @property
    def end(self) -> int:
        return self.edge.end if self.forward else self.edge.start


def edges_of(
    strands: Sequence[Strand], apart: int, marks: Array, tolerance: float
) -> tuple[Array, list[GraphEdge]]:
    """Vertices and edges, in the strands' order; a shared stretch is the first one's. The first
    `apart` strands meet each other only at their ends. Each of the `marks` is a vertex too."""
    positions = cut_positions(strands, _near_pairs(strands, apart, tolerance), tolerance)
    for strand, own in zip(strands[: apart * bool(len(marks))], positions, strict=False):
        nearest = strand.nearest(marks)
        own.append(nearest[abs(strand.panels.at(nearest) - marks) < tolerance])
    vertices, bundles = bundles_of(strands, positions, tolerance)
    return vertices, [bundle[0] for bundle in bundles]


def cut_positions(
    strands: Sequence[Strand], pairs: Iterable[tuple[int, int]], tolerance: float
) -> list[list[Array]]:
    """For each strand, the positions of its ends and of its meetings within these pairs."""
    positions = [[np.array([0.0, len(strand.panels)])] for strand in strands]
    for i, j in pairs:
        for k, found in zip((i, j), meetings(strands[i], strands[j], tolerance), strict=True):
            positions[k].append(found)
    return positions


def bundles_of(
    strands: Sequence[Strand], positions: list[list[Array]], tolerance: float
) -> tuple[Array, list[list[GraphEdge]]]:
    """The vertices and edges of the strands, cut at these positions. Edges that coincide make one
    bundle, in the strands' order."""
    sorted_positions = [np.unique(np.concatenate(own)) for own in positions]
    points = [s.panels.at(own) for s, own in zip(strands, sorted_positions, strict=True)]
    vertices, numbers = _merged(np.concatenate(points), tolerance)
    bundles, between = [], defaultdict[frozenset[int], list[list[GraphEdge]]](list)
    for number, (strand, along) in enumerate(zip(strands, sorted_positions, strict=True)):
        here, numbers = numbers[: len(along)], numbers[len(along) :]
        for (first, last), (start, end) in zip(pairwise(along), pairwise(here), strict=True):
            edge = GraphEdge(number, strand, float(first), float(last), int(start), int(end))
            if (
                start == end
                and abs(strand.panels.at(np.array([(first + last) / 2]))[0] - vertices[start])
                < 100 * tolerance
            ):
                continue
            rivals = between[frozenset((edge.start, edge.end))]
            for bundle in rivals:
                if _lies_on(edge.middle[0], bundle[0].curve, tolerance):
                    bundle.append(edge)
                    break
            else:
                rivals.append([edge])
                bundles.append(rivals[-1])
    return vertices, bundles


def _near_pairs(strands: Sequence[Strand], apart: int, tolerance: float) -> list[tuple[int, int]]:
    lines, sags = np.array([s.line for s in strands]), np.array([s.sag for s in strands])
    later, earlier = shapely.STRtree(lines).query(
        lines[apart:], "dwithin", 2 * (sags[apart:] + sags.max()) + tolerance
    )
    pairs = [(int(i), int(j)) for i, j in zip(earlier, later + apart, strict=True) if i < j]
    if len(pairs) > MAX_MEETINGS:
        raise TooIntricate(f"the curves inside the domain meet over {MAX_MEETINGS:,} times")
    return pairs


def _merged(points: Array, tolerance: float) -> tuple[Array, Array]:
    """The first of each cluster, and each point's cluster."""
    pairs = cKDTree(as_points(points).T).query_pairs(2 * tolerance, output_type="ndarray")
    graph = sparse.coo_array((np.ones(len(pairs)), tuple(pairs.T)), (len(points),) * 2)
    numbers = connected_components(graph, directed=False)[1]
    return points[np.unique(numbers, return_index=True)[1]], numbers


def _lies_on(z: complex, curve: Strand, tolerance: float) -> bool:
    return bool(curve.distances(np.array([z]))[0] < 2 * tolerance)


def incident(edges: Sequence[GraphEdge]) -> defaultdict[int, list[GraphEdge]]:
    """The edges that end at each vertex."""
    found = defaultdict[int, list[GraphEdge]](list)
    for edge in edges:
        found[edge.start].append(edge)
        found[edge.end].append(edge)
    return found


def rejoined(edges: Sequence[GraphEdge], kept: set[int]) -> list[GraphEdge]:
    """The edges, joined again at each vertex that merely divides one strand and is not to be
    `kept`."""
    at, joined = incident(edges), list[GraphEdge]()

    def continues(one: GraphEdge, other: GraphEdge) -> bool:
        plain = one.end == other.start and len(at[one.end]) == 2 and one.end not in kept
        return plain and one.number == other.number

    firsts: dict[int, int] = {}
    for edge in edges:
        if joined and continues(joined[-1], edge):
            joined[-1] = replace(joined[-1], last=edge.last, end=edge.end)
        else:
            firsts.setdefault(edge.number, len(joined))
            joined.append(edge)
    lasts, absorbed = {edge.number: index for index, edge in enumerate(joined)}, set()
    for number, index in lasts.items():
        tail, head = joined[index], joined[firsts[number]]
        if tail is not head and tail.strand.is_closed and continues(tail, head):
            joined[index] = replace(tail, last=head.last + len(tail.strand.panels), end=head.end)
            absorbed.add(head)
    return [edge for edge in joined if edge not in absorbed]


def cycles(sides: Sequence[Side], vertices: Array) -> Iterator[list[Side]]:
    """The sides in cycles. Each cycle goes round one face, or one hole in a face, by taking the
    sharpest turn to the left at every vertex. Sides that make no such cycles raise Tangled."""
    leaving = defaultdict[int, list[Side]](list)
    for side in sides:
        leaving[side.start].append(side)
    unused = dict.fromkeys(sides)
    while unused:
        cycle = [side := next(iter(unused))]
        while True:
            del unused[side]
            side = _following(side, leaving[side.end], vertices[side.end])
            if side not in unused:
                break
            cycle.append(side)
        if side != cycle[0]:
            raise Tangled(vertices[side.start])
        yield cycle


def _following(side: Side, choices: list[Side], vertex: complex) -> Side:
    if not choices:
        raise Tangled(vertex)
    if len(choices) == 1:
        return choices[0]
    back = Side(side.edge, not side.forward)
    # Tangents agree where two curves touch. But edges do not cross, so they leave any circle about
    # the vertex in their true order, and a wide circle tells them apart best.
    radius = 0.3 * min(abs(s.edge.curve.points - vertex).max() for s in (back, *choices))
    behind = _heading(back, vertex, radius)
    return min(
        choices,
        key=lambda s: (
            7 if s == back else np.angle(behind / _heading(s, vertex, radius)) % (2 * np.pi)
        ),
    )


def _heading(side: Side, vertex: complex, radius: float) -> complex:
    """The step from the vertex to where the side first leaves the circle of this radius."""
    curve, way = side.edge.curve, slice(None, None, 1 if side.forward else -1)
    beyond = max(int(np.argmax(abs(curve.points[way] - vertex) > radius)), 1)
    within, without = curve.positions[way][beyond - 1 : beyond + 1, None]

    def excess(_: object, positions: Array) -> tuple[Array, Array]:
        z, velocity = curve.panels.jet(*curve.panels.locate(positions))
        return abs(z - vertex) - radius, (velocity * np.exp(-1j * np.angle(z - vertex))).real

    position = bracketed_roots(excess, within, without, (within + without) / 2)
    return complex(curve.panels.at(position)[0] - vertex)
