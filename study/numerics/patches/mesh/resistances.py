"""Which seams have a contact resistance, and how much."""

from collections.abc import Sequence

import numpy as np

from study.numerics.core.arrays import as_points
from study.numerics.geometry.closeness.strands import Strand
from study.numerics.geometry.partitions.partition import Seam, ZoneOutline
from study.numerics.pde.equation import Resistance


def seam_resistances(
    outlines: Sequence[ZoneOutline], resistances: Sequence[Resistance], tolerance: float
) -> dict[Seam, float]:
    """The resistance of each seam that has one. Where the edges of several materials run together,
    their resistances are in series. Curves within the `tolerance` of each other are one.

    A material ends at a seam if it is on one bank, but neither beyond that bank nor on the other.
    The two differ across a period, where a material may go on outside the cell, or come in again.
    """
    found = {}
    for outline in outlines if resistances else ():
        for loop, banks in zip(outline.region.loops, outline.banks, strict=True):
            for bank in {bank for bank in banks if bank and bank.upper}:
                curve = Strand(loop.panels.take(bank.first + np.arange(bank.seam.panels)))
                (z,), (tangent,) = curve.frame(curve.position_at(np.array([0.493 * curve.length])))
                steps = 3j * tolerance * tangent * np.array([1, -1])
                points = as_points(np.r_[z + steps, z - bank.seam.shift - steps])
                total = 0.0
                for material, resistance in resistances:
                    upper, past_upper, lower, past_lower = material.strictly_contains(
                        points[: material.dimension]
                    )
                    if upper != lower and not (past_upper if upper else past_lower):
                        total += resistance
                if total:
                    found[bank.seam] = total
    return found
