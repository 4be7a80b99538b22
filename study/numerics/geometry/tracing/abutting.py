"""Plates that were meant to share an edge, but miss it because their corners were rounded.

A corner near another plate's corner moves onto it. A corner near another plate's straight side
becomes a vertex of that side too. Moving it onto the side instead would fail for staggered plates,
where each has a corner on the other's side, since the second move would undo the first. A curve
that follows another plate's curve from end to end is replaced by it.
"""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
import shapely

from study.numerics.core.arrays import Array, as_points
from study.numerics.geometry.closeness.contacts import clearance_of
from study.numerics.geometry.curves.pieces import Piece, lines
from study.numerics.geometry.tracing.rings import Ring


class Abutted(NamedTuple):
    """The rings in their old order. `gap` is the widest that was closed, at `place`; it is 0 if
    they are as they were."""

    rings: list[Ring]
    gap: float = 0.0
    place: complex = 0j


def abutted(rings: Sequence[Ring], reach: float) -> Abutted:
    """The rings, with the outermost ones made to meet wherever a corner is within `reach`."""
    if len(plates := _outermost(rings)) < 2:
        return Abutted(list(rings))
    spans = [(i, span) for i in plates for span in _spans(rings[i])]
    owners, pieces = np.array([i for i, _ in spans]), [span for _, span in spans]
    drawn = np.array([piece.start for piece in pieces])
    following = np.concatenate([np.roll(np.flatnonzero(owners == i), -1) for i in plates])
    corners = _merged(drawn, owners, reach)
    # Each miss is a corner, the span that it alters, and its distance.
    misses = [(corners[k], k, abs(corners[k] - drawn[k])) for k in range(len(drawn))]
    added = defaultdict[int, set[complex]](set)
    is_straight = np.array([piece.degree == 1 for piece in pieces])
    for corner, k, distance in _on_sides(corners, corners[following], is_straight, owners, reach):
        added[k].add(corner)
        misses.append((corner, k, distance))
    for k, twin, distance in _twin_curves(pieces, owners, reach):
        pieces[k] = twin
        misses.append((twin.start, k, distance))
    least = clearance_of([rings[i].panels for i in plates])
    found = list(rings)
    for i in {owners[k] for _, k, distance in misses if distance > least}:
        moved = [
            _through(pieces[k], corners[k], added[k], corners[following[k]])
            for k in np.flatnonzero(owners == i).tolist()
        ]
        found[i] = Ring.of(moved, rings[i].layers)
    place, _, gap = max(misses, key=lambda miss: miss[2])
    return Abutted(found, float(gap) * (gap > least), complex(place))


def _outermost(rings: Sequence[Ring]) -> list[int]:
    """The indices of the rings that are not mostly inside a larger one. They may still cross."""
    shapes = np.array([ring.shape for ring in rings])
    areas = shapely.area(shapes)
    one, other = shapely.STRtree(shapes).query(shapes, "intersects") if rings else ([], [])
    inner = {
        i
        for i, j in zip(one, other, strict=True)
        if areas[j] > areas[i] and shapes[i].intersection(shapes[j]).area > areas[i] / 2
    }
    return [i for i, ring in enumerate(rings) if i not in inner and not ring.is_speck]


def _spans(ring: Ring) -> Iterator[Piece]:
    """Each curve whole, and each straight side apart."""
    for piece in ring.pieces:
        yield from (lines(*ends) for ends in piece.points) if piece.degree == 1 else [piece]


def _merged(corners: Array, owners: Array, reach: float) -> Array:
    """The corners, each moved onto the nearest one of an earlier plate that is within reach. Of a
    plate's corners, only the nearest moves to any one place, so that no short side is lost."""
    points, merged = shapely.points(as_points(corners).T), corners.copy()
    later, earlier = shapely.STRtree(points).query(points, "dwithin", reach)
    pairs = np.array([later, earlier])[:, owners[later] > owners[earlier]]
    order = np.lexsort((abs(corners[pairs[0]] - corners[pairs[1]]), owners[pairs[0]]))
    moved, taken = set[int](), set[tuple[int, complex]]()
    for k, target in pairs.T[order]:
        if k not in moved and (claim := (owners[k], merged[target])) not in taken:
            merged[k] = merged[target]
            moved.add(k)
            taken.add(claim)
    return merged


def _on_sides(
    starts: Array, ends: Array, is_straight: Array, owners: Array, reach: float
) -> Iterator[tuple[complex, int, float]]:
    """Each corner that is within reach of another plate, but none of its corners. With it come the
    index of that plate's nearest straight side, and the distance."""
    straight, points = np.flatnonzero(is_straight), shapely.points(as_points(starts).T)
    sides = shapely.shortest_line(points, shapely.points(as_points(ends).T))
    corners, near = shapely.STRtree(sides[straight]).query(points, "dwithin", reach)
    distances = shapely.distance(points[corners], sides[near := straight[near]])
    met = set(zip(starts, owners, strict=True))
    for distance, corner, k in sorted(zip(distances, corners, near, strict=True)):
        z = starts[corner]
        if (z, owners[k]) not in met and starts[k] != ends[k]:
            met.add((z, owners[k]))
            if 0 < ((z - starts[k]) / (ends[k] - starts[k])).real < 1:
                yield complex(z), int(k), float(distance)


def _twin_curves(
    pieces: list[Piece], owners: Array, reach: float
) -> Iterator[tuple[int, Piece, float]]:
    """The index of each curve that follows an earlier plate's, that curve, and their distance."""
    curves = [k for k, piece in enumerate(pieces) if piece.degree > 1]
    centres = shapely.points(as_points(np.array([pieces[k].points.mean() for k in curves])).T)
    for later, earlier in np.take(
        curves, shapely.STRtree(centres).query(centres, "dwithin", reach)
    ).T:
        own, other = pieces[later], pieces[earlier]
        if owners[later] > owners[earlier] and own.points.shape == other.points.shape:
            for twin in other, other.reversed():
                if (distance := abs(own.points - twin.points).max()) < reach:
                    yield int(later), twin, float(distance)


def _through(piece: Piece, start: complex, corners: set[complex], end: complex) -> Piece:
    if piece.degree > 1:
        return piece.between(start, end)
    return lines(start, *sorted(corners, key=lambda z: abs(z - start)), end)
