"""A plane domain divided into zones, which meet along seams.

A seam is a curve across which the data jump, a pair of periodic sides, or a slit carried on from
its tip. So no zone has both banks of a slit around one point.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from itertools import accumulate
from typing import NamedTuple

import numpy as np

from study.numerics.arrays import Array, as_points, describe_point
from study.numerics.failures import CellFailure
from study.numerics.geometry.loop import Loop
from study.numerics.geometry.network import Edge, Side, cycles, edges_of, incident, rejoined
from study.numerics.geometry.panels import Panels
from study.numerics.geometry.planar import Planar
from study.numerics.geometry.strands import Strand, strands_of

# Of the domain's size. Curves that come nearer than this meet.
_MEETING = 1e-11
# The names of the part that all seams make up in a zone.
SEAM = ("",)


class Untraceable(CellFailure):
    def __init__(self, z: complex, dimension: int = 2) -> None:
        place = describe_point(as_points(np.asarray(z))[:dimension])
        super().__init__(
            f"the curve on which the data jump cannot be traced near {place}. Compare formulas "
            "that are smooth a little beyond the domain, or give that region as a material"
        )


@dataclass(frozen=True, eq=False)
class Seam:
    """It has this many `panels`. A point of its lower bank, plus `shift`, is that of the upper."""

    panels: int
    is_closed: bool
    shift: complex = 0j


@dataclass(frozen=True, eq=False)
class Bank:
    """One side of a seam, from position `first` of a zone's loop. The upper one runs forward.
    `wall` is the part of the domain's boundary that it is, if it is periodic."""

    seam: Seam
    upper: bool
    wall: int | None
    first: int

    def convert(self, position: float) -> float:
        """From the loop's to the seam's."""
        along = position - self.first
        return along if self.upper else self.seam.panels - along


class ZoneOutline(NamedTuple):
    """`banks` has, for each loop of `region`, the bank of each panel that is on one."""

    region: Planar
    banks: list[list[Bank | None]]
    inner_point: complex


def tolerance_of(region: Planar) -> float:
    return _MEETING * region.size + 100 * region.rounding


def partition(
    region: Planar,
    curves: Sequence[Strand],
    label: Callable[[Array], Array],
    periodic: Collection[tuple[int, int]] = (),
) -> list[ZoneOutline]:
    """Along those stretches of the `curves` where the `label` of points changes. `periodic` has
    pairs of parts."""
    graph = _Graph(region, curves, label, np.empty(0, complex))
    if periodic:
        graph = _Graph(region, curves, label, graph.mirrored_vertices(periodic))
    return _Faces(graph, periodic).zones()


class _Graph:
    """The edges that bound zones: `walls` on one side, `slits` and `seams` on both."""

    def __init__(
        self,
        region: Planar,
        curves: Sequence[Strand],
        label: Callable[[Array], Array],
        marks: Array,
    ) -> None:
        self.region, self.label, self.tolerance = region, label, tolerance_of(region)
        groups = [
            [strand for loop in region.loops for strand in strands_of(loop)],
            [Strand(slit.take(np.array([i]))) for slit in region.slits for i in range(len(slit))],
            list(curves),
            [_ray(slit, end, 2 * region.size) for slit in region.slits for end in (0, 1)],
        ]
        strands, limits = [s for group in groups for s in group], list(accumulate(map(len, groups)))
        self.vertices, edges = edges_of(strands, limits[0], marks, self.tolerance)
        kinds = np.searchsorted(limits, [edge.number for edge in edges], "right")
        left, right = (self.beside(edges, side) for side in (True, False))
        inside = region.strictly_contains(as_points(left)) & (kinds > 0)
        jumps = label(as_points(left)) != label(as_points(right))
        needed = (kinds == 0) | (inside & ((kinds == 1) | jumps))
        kept = {edge for edge, keep in zip(edges, needed, strict=True) if keep}
        self._carry_on(
            kept,
            [edge for edge, keep in zip(edges, inside, strict=True) if keep],
            strands[limits[2] :],
        )
        marked = np.flatnonzero(
            abs(self.vertices[:, None] - marks).min(axis=1, initial=np.inf) < 2 * self.tolerance
        )
        edges = rejoined([edge for edge in edges if edge in kept], set(marked.tolist()))
        for vertex, meeting in incident(edges).items():
            if len(meeting) == 1:
                raise Untraceable(self.vertices[vertex])
        self.walls = [edge for edge in edges if edge.number < limits[0]]
        self.slits = [edge for edge in edges if limits[0] <= edge.number < limits[1]]
        self.seams = [edge for edge in edges if limits[1] <= edge.number]

    def beside(self, edges: Sequence[Edge], left: bool) -> Array:
        z, tangent = np.transpose([edge.middle for edge in edges])
        return np.asarray(z + tangent * (3j if left else -3j) * self.tolerance)

    def _carry_on(self, kept: set[Edge], inside: list[Edge], rays: list[Strand]) -> None:
        """From each free tip of a slit, along its ray until that meets another edge."""
        at = incident(inside)
        for ray in rays:
            vertex = int(abs(self.vertices - ray.points[0]).argmin())
            direction = (ray.points[-1] - ray.points[0]) / ray.length
            while len(incident(list(kept))[vertex]) == 1:
                onward = [
                    edge
                    for edge in at[vertex]
                    if edge not in kept
                    and abs(((edge.middle[0] - ray.points[0]) / direction).imag)
                    < 4 * self.tolerance
                ]
                if not onward:
                    break
                kept.add(onward[0])
                vertex = onward[0].start + onward[0].end - vertex

    def along(self, part: int) -> list[Edge]:
        """In the order that the wall runs."""
        return [edge for edge in self.walls if edge.strand.panels.parts[0] == part]

    def shift(self, pair: tuple[int, int]) -> complex:
        one, other = (self.along(part) for part in pair)
        return complex(self.vertices[one[0].start] - self.vertices[other[-1].end])

    def mirrored_vertices(self, periodic: Collection[tuple[int, int]]) -> Array:
        """Those of each periodic side, on itself and on its twin."""
        return np.array(
            [
                self.vertices[edge.end] + moved
                for pair in periodic
                for part, sign in zip(pair, (-1, 1), strict=True)
                for edge in self.along(part)[:-1]
                for moved in (0, sign * self.shift(pair))
            ],
            complex,
        )


def _ray(slit: Panels, end: int, length: float) -> Strand:
    tip, behind = slit.at(np.array([len(slit), len(slit) - 1.0] if end else [0.0, 1.0]))
    return Strand(Panels.line(np.array([tip, tip + (tip - behind) / abs(tip - behind) * length])))


class _Faces:
    def __init__(self, graph: _Graph, periodic: Collection[tuple[int, int]]) -> None:
        self._graph, self._banks = graph, dict[Side, tuple[Seam, bool, int | None]]()
        for edge in graph.seams:
            is_closed = edge.strand.is_closed and edge.start == edge.end
            seam = Seam(len(edge.curve.panels), is_closed)
            self._banks |= {Side(edge, upper): (seam, upper, None) for upper in (False, True)}
        for pair in periodic:
            for upper, lower in zip(graph.along(pair[0]), graph.along(pair[1])[::-1], strict=True):
                seam = Seam(1, False, graph.shift(pair))
                self._banks |= {
                    Side(upper, True): (seam, True, pair[0]),
                    Side(lower, True): (seam, False, pair[1]),
                }

    def zones(self) -> list[ZoneOutline]:
        graph = self._graph
        sides = [Side(edge, True) for edge in graph.walls]
        sides += [Side(edge, way) for edge in graph.slits + graph.seams for way in (True, False)]
        rings = [
            _Ring(Loop(self._panels(cycle)), cycle, self._points(cycle))
            for cycle in cycles(sides, graph.vertices)
        ]
        outer = sorted((r for r in rings if not r.loop.is_hole), key=lambda r: r.loop.panels.area)
        faces = [[ring] for ring in outer]
        for hole in (ring for ring in rings if ring.loop.is_hole):
            x, y = as_points(hole.points[:1])
            around = (face for face in faces if face[0].loop.cuts_below(x, y)[0] % 2)
            if not (face := next(around, None)):
                raise Untraceable(hole.points[0])
            face.append(hole)
        return [self._zone(face) for face in faces]

    def _points(self, cycle: list[Side]) -> Array:
        return np.concatenate([self._graph.beside([side.edge], side.forward) for side in cycle])

    def _panels(self, cycle: list[Side]) -> Panels:
        pieces = []
        for side in cycle:
            piece, ends = side.edge.curve.panels, self._graph.vertices[[side.start, side.end]]
            if side.edge.strand.is_straight:
                piece = Panels.line(ends, piece.parts[0])
            elif not side.forward:
                piece = piece.reversed()
            if side in self._banks:
                piece = replace(piece, parts=np.full(len(piece), len(self._graph.region.parts)))
            is_smooth = len(cycle) == 1 and side.edge.strand.is_closed
            pieces.append(replace(piece, singular=np.arange(len(piece)) < (not is_smooth)))
        return Panels.join(pieces)

    def _zone(self, face: list["_Ring"]) -> ZoneOutline:
        whole, points = self._graph.region, np.concatenate([ring.points for ring in face])
        labels = self._graph.label(as_points(points))
        if (labels != labels[0]).any():
            raise Untraceable(points[(labels != labels[0]).argmax()])
        banks: list[list[Bank | None]] = []
        for ring in face:
            banks.append(own := list[Bank | None]())
            for side in ring.cycle:
                bank = Bank(*self._banks[side], len(own)) if side in self._banks else None
                own += [bank] * len(side.edge.curve.panels)
        loops = [ring.loop.panels for ring in face]
        return ZoneOutline(
            Planar(loops, [*whole.parts, SEAM], whole.box, whole.slits), banks, points[0]
        )


class _Ring(NamedTuple):
    """With a point just inside each of its sides."""

    loop: Loop
    cycle: list[Side]
    points: Array
