"""Which patches meet, along cuts and along seams. It takes only their shapes to tell."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from study.numerics.geometry.partitions.partition import Bank, Seam
from study.numerics.patches.local import tuning
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.sides import Arc, Face


class OnCut(NamedTuple):
    """A face of the shape with the number `owner`. It reaches from `low` to `high` along its
    cut."""

    low: float
    high: float
    owner: int
    face: Face


class OnSeam(NamedTuple):
    """An arc of the shape with the number `owner`, from `low` to `high` in the seam's own
    positions."""

    low: float
    high: float
    owner: int
    arc: Arc


def facing_on_cuts(shapes: Sequence[Shape]) -> Iterator[tuple[OnCut, OnCut]]:
    """Each pair of faces that overlap, with the one on the lower side of their cut first."""
    along = defaultdict[tuple[int, ...], tuple[list[OnCut], list[OnCut]]](lambda: ([], []))
    for owner, shape in enumerate(shapes):
        for face in (side for side in shape.sides if isinstance(side, Face)):
            # A cut is known by the address of the shape that it divided.
            divided = shape.address[: len(shape.address) - len(shape.splits) + face.cut.depth]
            low, high = sorted(map(face.cut.along, face.outline))
            along[divided][face.upper].append(OnCut(low, high, owner, face))
    for sides in along.values():
        lowers, uppers = (sorted(side, key=lambda own: -own.low) for side in sides)
        while lowers and uppers:
            lower, upper = lowers[-1], uppers[-1]
            overlap = min(lower.high, upper.high) - max(lower.low, upper.low)
            if overlap > tuning.LEAST_OVERLAP * min(lower.high - lower.low, upper.high - upper.low):
                yield lower, upper
            (lowers if lower.high < upper.high else uppers).pop()


def facing_on_seams(shapes: Sequence[Shape]) -> Iterator[tuple[Seam, OnSeam, OnSeam]]:
    """Each pair of arcs that overlap, after their seam and with that of its lower bank first."""
    banks = defaultdict[Seam, tuple[list[OnSeam], list[OnSeam]]](lambda: ([], []))
    for owner, shape in enumerate(shapes):
        for arc in shape.arcs:
            if bank := arc.bank:
                banks[bank.seam][bank.upper].extend(_stretches(owner, arc, bank))
    for seam, (lowers, uppers) in banks.items():
        below, above = (np.array([own[:2] for own in side]).T for side in (lowers, uppers))
        overlaps = np.minimum.outer(below[1], above[1]) - np.maximum.outer(below[0], above[0])
        shorter = np.minimum.outer(below[1] - below[0], above[1] - above[0])
        for i, j in np.argwhere(overlaps > tuning.LEAST_OVERLAP * shorter):
            yield seam, lowers[i], uppers[j]


def _stretches(owner: int, arc: Arc, bank: Bank) -> list[OnSeam]:
    """Where an arc lies on its seam. On a closed seam a position may have gone once round on either
    bank, so the lower bank's arcs are repeated for three turns."""
    low, high = sorted(map(bank.convert, (arc.first, arc.last)))
    turns = range(3) if bank.seam.is_closed and not bank.upper else [0]
    return [
        OnSeam(low + n * bank.seam.panels, high + n * bank.seam.panels, owner, arc) for n in turns
    ]


def shared_arc(lower: OnSeam, upper: OnSeam, shift: complex) -> Arc:
    """The overlap of two stretches, as a part of the upper one's arc. `shift` is the period, if
    there is one."""
    arc = upper.arc
    start, first = arc.start, arc.first
    end, last = arc.end, arc.last
    if lower.low > upper.low:
        start, first = lower.arc.end + shift, arc.first + lower.low - upper.low
    if lower.high < upper.high:
        end, last = lower.arc.start + shift, arc.last - (upper.high - lower.high)
    return Arc(start, end, arc.loop, first, last)
