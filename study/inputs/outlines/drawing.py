"""What every format is read into: rings sorted into outer walls and holes."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from study.inputs.point_files.reading import MAX_POINTS
from study.numerics.core.arrays import Array, describe_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.regions.outline import Outline
from study.numerics.geometry.tracing.combining import renumbered
from study.numerics.geometry.tracing.rings import (
    Ring,
    extent,
    left_to_right,
    nest_of,
    polygon_of,
    walls_around,
)

# A file with more closed outlines than this is refused.
MAX_RINGS = 500
# An outline of no area may be meant as a crack if it is longer than this share of the drawing.
_LONGEST_SPECK = 0.05

Item = TypeVar("Item")


@dataclass(frozen=True, eq=False)
class Drawing:
    """An outline file's content. `geometry` is a digest of the curves, by which stores know it
    again, and `notes` tell what the reader left out or assumed. `doubts` are worth a warning."""

    outline: Outline
    geometry: str
    units: str | None = None
    notes: tuple[str, ...] = ()
    path: Path | None = None
    doubts: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, rings: Sequence[Ring], units: str | None = None, notes: Sequence[str] = ()
    ) -> "Drawing":
        """The drawing of these rings. A ring inside an odd number of others is a hole. Those that
        share an edge are united."""
        require_few(rings)
        specks = [ring for ring in rings if ring.is_speck]
        if len(specks) == len(rings):
            place = describe_complex(specks[0].pieces[0].start)
            raise IllPosed(f"the outline through {place} encloses no area")
        # Of rings with one centre, the larger comes first.
        rings = sorted((r for r in rings if not r.is_speck), key=lambda ring: -ring.shape.area)
        size = extent([piece for ring in rings for piece in ring.pieces])
        nest = nest_of(rings)
        is_hole = nest.inside.sum(axis=1) % 2 == 1
        outer, holes = _sorted(*_walls(rings, nest.plates, is_hole), size)
        named = {f"hole{number}": _outline([loop]) for number, loop in enumerate(holes, start=1)}
        is_pinched = nest.is_pinched or any(ring.pinched_loops for ring in rings)
        outline = replace(_outline(outer), holes=named, is_pinched=is_pinched)
        notes = list(notes)
        if len(set(nest.plates)) < len(rings):
            notes.append("Outlines that share an edge are united.")
        if len(outer) > 1:
            notes.append(f"The domain is {len(outer)} separate bodies.")
        doubts = []
        if specks:
            longest = max(specks, key=lambda speck: speck.panels.size)
            place = describe_complex(longest.pieces[0].start)
            notes.append(f"Left out: {len(specks)} × outline of no area, as at {place}.")
            if longest.panels.size > _LONGEST_SPECK * size:
                doubts.append(f"{notes[-1]} If that is a crack, list it under slits.")
        drawn = _sorted(rings, [ring.shape for ring in rings], is_hole, size)
        digest = _digest([*drawn[0], *drawn[1]], size)
        return cls(outline, digest, units, tuple(notes), doubts=tuple(doubts))


def _walls(
    rings: list[Ring], plates: Array, is_hole: Array
) -> tuple[list[Panels], list[Any], list[bool]]:
    """The walls that the rings make, with the polygon of each and whether it is a hole's. A ring is
    one wall, unless it touches itself or shares an edge."""
    found = []
    for plate in dict.fromkeys(plates):
        members = np.flatnonzero(plates == plate)
        ring, kind = rings[members[0]], bool(is_hole[members[0]])
        if len(members) == 1 and not ring.pinched_loops:
            found.append((ring.panels, ring.shape, kind))
        else:
            walls = walls_around([rings[index] for index in members])
            found += [(wall, polygon_of(wall), kind != (wall.area < 0)) for wall in walls]
    loops, shapes, kinds = zip(*found, strict=True)
    return list(loops), list(shapes), list(kinds)


def _sorted(
    items: list[Item], shapes: list[Any], is_hole: Sequence[bool] | Array, size: float
) -> tuple[list[Item], list[Item]]:
    """The outer walls and the holes among the items, in the order of their shapes' centroids."""
    order = left_to_right(np.array([complex(*s.centroid.coords[0]) for s in shapes]), size)
    return [items[i] for i in order if not is_hole[i]], [items[i] for i in order if is_hole[i]]


def require_few(rings: Sequence[Ring]) -> None:
    """Refuse a drawing that has no ring, or too many rings or spans."""
    if not rings:
        raise IllPosed("it has no closed outline")
    if len(rings) > MAX_RINGS:
        raise IllPosed(f"it has more than the limit of {MAX_RINGS} closed outlines")
    require_short(sum(len(piece.points) for ring in rings for piece in ring.pieces))


def require_short(spans: int) -> None:
    """Refuse a drawing that has too many spans."""
    if spans > MAX_POINTS:
        raise IllPosed(f"it has more than the limit of {MAX_POINTS:,} lines and pieces of curves")


def _outline(walls: list[Panels]) -> Outline:
    loops, count = [], 0
    for wall in walls:
        loop = renumbered(wall, count)
        loops.append(loop if wall.area > 0 else loop.reversed())
        count = int(loop.parts.max()) + 1
    return Outline(loops, tuple(f"side{index + 1}" for index in range(count)))


def _digest(rings: list[Ring], size: float) -> str:
    """A hash of the rings' control points. They are rounded, since sines differ in their last bit
    from one machine to the next. The step is a power of two over π, so that no round number lies
    where the rounding tips."""
    far = max(abs(ring.pieces[0].start) for ring in rings)
    power = math.floor(math.log2(max(1e-9 * size, 1e-11 * far)))
    digest = hashlib.sha256(str(power).encode())
    for ring in rings:
        for piece in ring.pieces:
            points = piece.points * (math.pi / 2.0**power)
            numbers = np.c_[points.real, points.imag, piece.weights * (1e8 * math.pi)]
            for span in np.rint(numbers).astype("<i8"):
                digest.update(span.tobytes() + b",")
        digest.update(b";")
    return digest.hexdigest()
