"""Closed rings of pieces: their sides, and which lies inside which."""

import cmath
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from itertools import pairwise
from typing import Any

import numpy as np
import shapely

from study.numerics.core.arrays import EPSILON, Array, as_points, describe_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.closeness.contacts import clearance_of, first_contact, nesting
from study.numerics.geometry.closeness.overlay import near_panels, pinches
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.curves.pieces import Piece, lines
from study.numerics.geometry.tracing.combining import around_the_outside, combined
from study.numerics.geometry.tracing.touching import Nest, nest_of_touching, uncrossed_loops
from study.numerics.geometry.tracing.untangling import self_crossings

# Ends are meant to meet if they are no further apart than this share of the drawing's size.
GAP = 1e-4
# Two pieces are one smooth side if their directions differ by less than the first of these, in
# radians, and their curvatures by less than the second, relatively.
_KINK, _CURVATURE_JUMP = 1e-6, 1e-4
# Straight sides of plates that are united become one side if they turn by less than this.
_IN_LINE = 1e-11


def extent(pieces: Sequence[Piece]) -> float:
    """The longer side of the box around the pieces' control points."""
    points = np.concatenate([piece.points.ravel() for piece in pieces])
    return float(max(np.ptp(points.real), np.ptp(points.imag)))


@dataclass(frozen=True, eq=False)
class Ring:
    """A closed outline as it was drawn. Each piece starts where the one before it ends. `layers`
    are those it was drawn on."""

    pieces: list[Piece]
    layers: frozenset[str] = frozenset()

    @classmethod
    def polygon(cls, vertices: Array) -> "Ring":
        return cls.of([lines(*vertices, vertices[0])])

    @classmethod
    def of(cls, pieces: Sequence[Piece], layers: frozenset[str] = frozenset()) -> "Ring":
        """The ring of these pieces, with spans of no length dropped and small gaps closed."""
        if not all(np.isfinite(piece.points).all() for piece in pieces):
            raise IllPosed("a point is not finite")
        size, kept = extent(pieces), []
        if size == 0:
            return cls([lines(pieces[0].start, pieces[0].start)], layers)
        if not 1e-100 < size < 1e100:
            place = describe_complex(pieces[0].start)
            raise IllPosed(f"the outline at {place} has a size of {size:g}")
        for piece in pieces:
            moves = abs(piece.points - piece.points[:, :1]).max(axis=1) > 1e-12 * size
            if moves.any():
                kept.append(Piece(piece.points[moves], piece.weights[moves]))
        _require_closed(kept, size)
        joints = [joint(kept[i - 1], piece) for i, piece in enumerate(kept)]
        ends = zip(kept, joints, joints[1:] + joints[:1], strict=True)
        return cls([piece.between(start, end) for piece, start, end in ends], layers)

    @cached_property
    def panels(self) -> Panels:
        """The ring as a chain. Its parts are the sides: a new one starts at each corner or jump in
        curvature."""
        size, chains = extent(self.pieces), []
        for index, piece in enumerate(self.pieces):
            coefficients = piece.coefficients()
            singular = np.full(len(coefficients), piece.degree == 1)
            singular[0] = not _continues(self.pieces[index - 1], piece, size)
            chains.append(Panels(coefficients, np.zeros(len(singular), int), singular))
        return _numbered(Panels.join(chains))

    @cached_property
    def is_speck(self) -> bool:
        """Whether it encloses no area, since it comes back the way it went."""
        chain = self.panels
        least = chain.size * (1e-12 * chain.size + 4 * EPSILON * abs(self.pieces[0].start))
        # The lobes of a figure of eight cancel in the signed area.
        return len(chain.polyline) < 3 or (
            abs(chain.area) <= least and polygon_of(chain).area <= 1000 * least
        )

    @cached_property
    def pinched_loops(self) -> list[Panels] | None:
        """The loops around its inside if it touches itself, or else None. A ring that crosses
        itself is refused."""
        chain = self.panels
        if not shapely.is_simple(shapely.linearrings(as_points(chain.polyline).T)):
            # This refuses a scribble, whose crossings would take minutes to find.
            near_panels([[chain]], clearance_of([chain]), itself=True)
        try:
            contacts = chain.at(self_crossings(chain))
        except IllPosed:
            if chain.curved.any():
                raise
            # A polygon may touch itself more often than a curve may cross itself.
            return uncrossed_loops(chain, np.empty(0, complex))
        return uncrossed_loops(chain, contacts) if len(contacts) else None

    @property
    def loops(self) -> list[Panels]:
        """The loops that have its inside on their left."""
        chain = self.panels
        return self.pinched_loops or [chain if chain.area > 0 else chain.reversed()]

    @cached_property
    def shape(self) -> Any:
        """The polygon of its chords, which is too coarse to tell whether two rings touch. A speck
        has only their ends."""
        if self.is_speck:
            return shapely.multipoints(as_points(self.panels.polyline).T)
        # This refuses a ring that crosses itself.
        _ = self.pinched_loops
        return polygon_of(self.panels)

    def from_the_left(self) -> "Ring":
        """The same ring, anticlockwise from the lowest of its leftmost corners. So its sides get
        the same numbers however it was drawn."""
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


def polygon_of(loop: Panels) -> Any:
    """Shapely's polygon of the loop's chords."""
    polygon = shapely.polygons(as_points(loop.polyline).T)
    return shapely.make_valid(polygon, method="structure", keep_collapsed=False)


def _numbered(chain: Panels) -> Panels:
    """The closed chain with a new part from each corner on."""
    sides = np.cumsum(chain.singular) - chain.singular[0]
    return replace(chain, parts=sides % max(chain.singular.sum(), 1))


def _require_closed(pieces: list[Piece], size: float) -> None:
    for before, after in pairwise([pieces[-1], *pieces]):
        if abs(after.start - before.end) > 100 * GAP * size:
            end, start = describe_complex(before.end), describe_complex(after.start)
            raise IllPosed(f"the outline is open between {end} and {start}")


def joint(before: Piece, after: Piece) -> complex:
    """The point where two pieces are made to meet. A line gives way to a curve, whose radius was
    chosen on purpose."""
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
    """The rings, with only the first of any that were drawn on top of each other."""
    shapes = [ring.shape for ring in rings]
    twins = {
        second
        for first, second in shapely.STRtree(shapes).query(shapes, "intersects").T
        if first < second
        and not (rings[first].is_speck or rings[second].is_speck)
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
    """Whether ring j encloses ring i, at [i, j]. Rings that cross are refused. A speck neither
    encloses nor is enclosed."""
    real = [index for index, ring in enumerate(rings) if not ring.is_speck]
    inside = np.zeros((len(rings), len(rings)), bool)
    if real:
        inside[np.ix_(real, real)] = nest_of([rings[i] for i in real]).inside
    return inside


def nest_of(rings: Sequence[Ring]) -> Nest:
    """How the rings lie, none of which is a speck."""
    shapes, loops = [ring.loops for ring in rings], [ring.panels for ring in rings]
    if first_contact(loops, np.arange(len(loops)), clearance_of(loops)):
        return nest_of_touching(shapes)
    return Nest(nesting(loops), np.arange(len(loops)), False)


def walls_around(rings: Sequence[Ring]) -> list[Panels]:
    """The walls of all that the rings enclose together: anticlockwise round the outside, and
    clockwise round each void. Their sides are numbered as by `Ring.from_the_left`."""
    loops = rings[0].loops if len(rings) == 1 else combined([r.loops for r in rings], [], 0)[0]
    walls = []
    for loop in around_the_outside(loops):
        wall = _straightened(loop if loop.area > 0 else loop.reversed())
        if len(corners := np.flatnonzero(wall.singular)):
            first = corners[left_to_right(wall.at(corners.astype(float)), wall.size)[0]]
            wall = wall.take(np.roll(np.arange(len(wall)), -first))
        walls.append(_numbered(wall).reversed() if loop.area > 0 else _numbered(wall))
    return walls


def _straightened(loop: Panels) -> Panels:
    """The loop with one panel for each run of straight ones that are in line."""
    steps, starts = loop.coefficients[:, 1], loop.at(np.arange(len(loop), dtype=float))
    goes_on = ~loop.curved & ~np.roll(loop.curved, 1)
    goes_on &= abs(np.angle(steps * np.roll(steps, 1).conj())) < _IN_LINE
    goes_on[pinches(loop, clearance_of([loop]))] = False
    kept = loop.take(np.flatnonzero(~goes_on))
    chords = Panels.polygon(starts[~goes_on]).coefficients
    kept.coefficients[:, :2] = np.where(kept.curved[:, None], kept.coefficients[:, :2], chords)
    return kept
