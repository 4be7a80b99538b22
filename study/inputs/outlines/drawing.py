"""What every format is read into: rings sorted into outer walls and holes."""

import hashlib
import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np

from study.inputs.point_files.reading import MAX_POINTS
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.regions.outline import Outline
from study.numerics.geometry.tracing.rings import Ring, enclosing, extent, left_to_right

# A file with more closed outlines than this is refused.
MAX_RINGS = 500


@dataclass(frozen=True, eq=False)
class Drawing:
    """An outline file's content. `geometry` is a digest of the curves, by which stores know it
    again, and `notes` tell what the reader left out or assumed."""

    outline: Outline
    geometry: str
    units: str | None = None
    notes: tuple[str, ...] = ()
    path: Path | None = None

    @classmethod
    def of(
        cls, rings: Sequence[Ring], units: str | None = None, notes: Sequence[str] = ()
    ) -> "Drawing":
        """The drawing of these rings. A ring inside an odd number of others is a hole."""
        require_few(rings)
        # Of rings with one centre, the larger comes first.
        rings = sorted(rings, key=lambda ring: -ring.shape.area)
        size = extent([piece for ring in rings for piece in ring.pieces])
        is_hole = enclosing(rings).sum(axis=1) % 2 == 1
        middles = np.array([complex(*ring.shape.centroid.coords[0]) for ring in rings])
        order = left_to_right(middles, size)
        outer, holes = ([rings[i] for i in order if is_hole[i] == kind] for kind in (False, True))
        named = {f"hole{number}": _outline([ring]) for number, ring in enumerate(holes, start=1)}
        outline = replace(_outline(outer), holes=named)
        if len(outer) > 1:
            notes = [*notes, f"The domain is {len(outer)} separate bodies."]
        return cls(outline, _digest(outer + holes, size), units, tuple(notes))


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


def _outline(rings: list[Ring]) -> Outline:
    loops, count = [], 0
    for ring in rings:
        loop = replace(ring.panels, parts=ring.panels.parts + count)
        loops.append(loop if ring.panels.area > 0 else loop.reversed())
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
