"""Closed rings of pieces: their sides, and which lies inside which."""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from study.numerics.core.arrays import Array, as_points, describe_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.curves.pieces import Piece, lines
from study.numerics.geometry.tracing.untangling import self_crossings

# Of a drawing's size: ends no further apart than this are meant to meet.
GAP = 1e-4
_KINK, _CURVATURE_JUMP = 1e-6, 1e-4


def extent(pieces: Sequence[Piece]) -> float:
    points = np.concatenate([piece.points.ravel() for piece in pieces])
    return float(max(np.ptp(points.real), np.ptp(points.imag)))


@dataclass(frozen=True, eq=False)
class Ring:
    """Each piece starts where the one before it ends. `layers` are those it was drawn on."""

    pieces: list[Piece]
    layers: frozenset[str] = frozenset()

    @classmethod
    def polygon(cls, vertices: Array) -> "Ring":
        return cls.of([lines(*vertices, vertices[0])])

    @classmethod
    def of(cls, pieces: Sequence[Piece], layers: frozenset[str] = frozenset()) -> "Ring":
        """Spans of no length are dropped, and small gaps closed."""
        if not all(np.isfinite(piece.points).all() for piece in pieces):
            raise IllPosed("a point is not finite")
        size, kept = extent(pieces), []
        if not 1e-100 < size < 1e100:
            place = describe_complex(pieces[0].start)
            raise IllPosed(f"the outline at {place} has a size of {size:g}")
        for piece in pieces:
            moves = abs(piece.points - piece.points[:, :1]).max(axis=1) > 1e-12 * size
            if moves.any():
                kept.append(Piece(piece.points[moves], piece.weights[moves]))
        joints = [_joint(kept[i - 1], piece, size) for i, piece in enumerate(kept)]
        ends = zip(kept, joints, joints[1:] + joints[:1], strict=True)
        return cls([piece.between(start, end) for piece, start, end in ends], layers)

    @cached_property
    def panels(self) -> Panels:
        """Its parts are the sides: a new one starts at each corner or jump in curvature."""
        size, chains = extent(self.pieces), []
        for index, piece in enumerate(self.pieces):
            coefficients = piece.coefficients()
            singular = np.full(len(coefficients), piece.degree == 1)
            singular[0] = not _continues(self.pieces[index - 1], piece, size)
            chains.append(Panels(coefficients, np.zeros(len(singular), int), singular))
        chain = Panels.join(chains)
        sides = np.cumsum(chain.singular) - chain.singular[0]
        return replace(chain, parts=sides % max(chain.singular.sum(), 1))

    @cached_property
    def shape(self) -> Any:
        """An approximation, good for telling what lies within what."""
        chain = self.panels
        if len(chain.polyline) > 2 and len(crossings := self_crossings(chain)):
            place = describe_complex(chain.at(crossings[:1])[0])
            raise IllPosed(f"the outline crosses itself at {place}")
        if abs(chain.area) < 1e-12 * chain.size**2:
            raise IllPosed(
                f"the outline through {describe_complex(self.pieces[0].start)} encloses no area"
            )
        return shapely.make_valid(
            shapely.polygons(as_points(chain.polyline).T), method="structure", keep_collapsed=False
        )

    def from_the_left(self) -> "Ring":
        """Anticlockwise from its leftmost corner, the lowest of them: however it was listed."""
        pieces = [
            Piece(piece.points[span], piece.weights[span])
            for piece in self.pieces
            for span in (
                [slice(i, i + 1) for i in range(len(piece.points))]
                if piece.degree == 1
                else [slice(None)]
            )
        ]
        if self.panels.area < 0:
            pieces = [piece.reversed() for piece in pieces[::-1]]
        size = self.panels.size
        smooth = np.array([_continues(pieces[i - 1], p, size) for i, p in enumerate(pieces)])
        corners = np.flatnonzero(~smooth | smooth.all())
        starts = np.array([pieces[corner].start for corner in corners])
        first = corners[left_to_right(starts, size)[0]]
        return Ring(pieces[first:] + pieces[:first], self.layers)


def _joint(before: Piece, after: Piece, size: float) -> complex:
    """A line gives way to a curve, whose radius was chosen."""
    if abs(after.start - before.end) > 100 * GAP * size:
        end, start = describe_complex(before.end), describe_complex(after.start)
        raise IllPosed(f"the outline is open between {end} and {start}")
    if (before.degree == 1) != (after.degree == 1):
        return after.start if before.degree == 1 else before.end
    return (before.end + after.start) / 2


def _continues(before: Piece, after: Piece, size: float) -> bool:
    if before.degree == 1 or after.degree == 1:
        return False
    (back, unbend), (ahead, bend) = before.reversed().departure(), after.departure()
    straight_on = abs(cmath.phase(-ahead * back.conjugate())) < _KINK
    return straight_on and abs(bend + unbend) < _CURVATURE_JUMP * max(abs(bend), 1 / size)


def left_to_right(points: Array, size: float) -> Array:
    """The order of points by x, and by y where their x differ by no more than a gap."""

    def ranks(values: Array) -> Array:
        rising = np.sort(values)
        steps = np.cumsum(np.diff(rising, prepend=-np.inf) > GAP * size)
        return np.asarray(steps[np.searchsorted(rising, values)])

    return np.lexsort((ranks(points.imag), ranks(points.real)))


def without_twins(rings: Sequence[Ring]) -> list[Ring]:
    """Of rings that were drawn on top of each other, the first."""
    shapes = [ring.shape for ring in rings]
    twins = {
        second
        for first, second in shapely.STRtree(shapes).query(shapes, "intersects").T
        if first < second
        and abs(abs(rings[first].panels.area / rings[second].panels.area) - 1) < 1e-7
        and _lies_on(rings[first].panels, rings[second].panels)
    }
    return [ring for index, ring in enumerate(rings) if index not in twins]


def _lies_on(first: Panels, second: Panels) -> bool:
    one, other = (shapely.polygons(as_points(chain.polyline).T) for chain in (first, second))
    # Two polylines of one curve differ by their chords' sag, but have the same centroid.
    apart = shapely.hausdorff_distance(one, other), one.centroid.distance(other.centroid)
    return bool(apart[0] < 10 * GAP * first.size and apart[1] < GAP * first.size)


def enclosing(rings: Sequence[Ring]) -> Array:
    """Whether ring j encloses ring i, at [i, j]. Rings that meet are refused."""
    shapes = np.array([ring.shape for ring in rings])
    walls = shapely.boundary(shapes)
    for first, second in shapely.STRtree(walls).query(walls, "intersects").T:
        if first != second:
            x, y = shapely.get_coordinates(walls[first] & walls[second])[0]
            raise IllPosed(f"two outlines touch or cross at {describe_complex(complex(x, y))}")
    inside = np.zeros((len(rings), len(rings)), bool)
    outer, inner = shapely.STRtree(shapes).query(shapes, "contains_properly")
    inside[inner, outer] = True
    return inside
