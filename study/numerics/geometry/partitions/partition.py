"""A plane domain divided into zones, which meet along seams.

A seam is a curve across which the data jump, a pair of periodic sides, or a slit carried on from
its tip. So no zone has both banks of a slit around one point.
"""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array, as_points
from study.numerics.geometry.closeness.network import Side, cycles
from study.numerics.geometry.closeness.strands import Strand
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.partitions.dividers import Dividers, Untraceable
from study.numerics.geometry.regions.planar import Planar

# The names of the part that all seams make up in a zone.
SEAM = ("",)


@dataclass(frozen=True, eq=False)
class Seam:
    """A curve along which two zones meet, made of this many `panels`. A point of its lower bank,
    plus `shift`, is the matching point of the upper."""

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
        """The position along the seam that goes with this position on the zone's loop."""
        along = position - self.first
        return along if self.upper else self.seam.panels - along


class ZoneOutline(NamedTuple):
    """One zone's geometry. `banks` has, for each loop of `region`, the bank of each panel that is
    on one."""

    region: Planar
    banks: list[list[Bank | None]]
    inner_point: complex


def partition(
    region: Planar,
    curves: Sequence[Strand],
    label: Callable[[Array], Array],
    periodic: Collection[tuple[int, int]] = (),
) -> list[ZoneOutline]:
    """The zones that the region falls into, when it is cut along those stretches of the `curves`
    where the `label` of points changes. `periodic` has the pairs of parts that are joined."""
    graph = Dividers(region, curves, label, np.empty(0, complex))
    if periodic:
        graph = Dividers(region, curves, label, graph.mirrored_vertices(periodic))
    return _Faces(graph, periodic).zones()


class _Faces:
    """Builds the zones from the edges that bound them."""

    def __init__(self, graph: Dividers, periodic: Collection[tuple[int, int]]) -> None:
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
            around = (face for face in faces if face[0].loop.encloses(np.array([x, y]))[0])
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
        region = Planar(loops, [*whole.parts, SEAM], whole.box, whole.slits, keeps_all_corners=True)
        return ZoneOutline(region, banks, points[0])


class _Ring(NamedTuple):
    """One loop of a zone, the sides that make it up, and a point just inside each of those."""

    loop: Loop
    cycle: list[Side]
    points: Array
