"""The corners of several zones that are one point, and the exponents that they share."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from study.numerics.core.arrays import Array, describe_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.partitions.partition import Bank
from study.numerics.geometry.regions.planar import Planar
from study.numerics.patches.mesh.exponents import Sector, all_round, between_walls
from study.numerics.pde.equation import Equation


class Border(NamedTuple):
    """One loop of a zone, with the bank of each panel that is on one."""

    equation: Equation
    region: Planar
    loop: Loop
    banks: list[Bank | None]

    def bank_at(self, position: float) -> Bank | None:
        return self.banks[int(position) % len(self.banks)]


class Arm(NamedTuple):
    """One side of a corner. `values` are the Dirichlet data beside it, and 100 times nearer."""

    bank: Bank | None
    name: str | None
    is_floating: bool
    is_free: bool
    values: Array
    is_axis: bool


@dataclass(frozen=True, eq=False)
class Bend:
    """A corner as one zone sees it."""

    border: Border
    position: float
    point: complex
    sector: Sector
    after: Arm
    before: Arm
    is_jump: bool


def junctions_of(bends: list[Bend]) -> list[list[Bend]]:
    """The bends around each point, anticlockwise from a wall if there is one."""
    opening = {
        (b.seam, b.upper): bend
        for bend in bends
        if (b := bend.after.bank) and bend.position == b.first
    }
    junctions, seen = [], set[Bend]()
    for first in sorted(bends, key=lambda bend: bool(bend.after.bank)):
        junction, bend = list[Bend](), first
        while bend not in seen:
            seen.add(bend)
            junction.append(bend)
            if (bank := bend.before.bank) and (
                bank is not bend.after.bank or bend.position == bank.first
            ):
                bend = opening.get((bank.seam, not bank.upper), bend)
        junctions += [junction] * bool(junction)
    return junctions


def exponents_at(junction: list[Bend]) -> tuple[float, ...]:
    """With 0 first, if the Dirichlet data jump."""
    sectors, first, last = (
        [bend.sector for bend in junction],
        junction[0].after,
        junction[-1].before,
    )
    if first.is_axis or last.is_axis:
        return ()
    if first.bank or last.bank:
        return all_round(sectors) if sum(sector.angle for sector in sectors) > 6 else ()
    if (first.is_floating or last.is_floating) and not (
        first.is_free or last.is_free or first.name == last.name
    ):
        raise IllPosed(
            f"a floating part touches another on which u is fixed at "
            f"{describe_complex(junction[0].point)}, which shorts it"
        )
    far, near = first.values - last.values
    is_jump = abs(near - far) < abs(near) / 2 and abs(near) > 1e-10 * abs(first.values[0])
    angles = [
        0
        if not arm.is_free
        else math.pi / 2
        if junction[0].border.equation.conducts
        else sector.normal_angle(wall)
        for arm, sector, wall in (
            (first, sectors[0], sectors[0].leaving),
            (last, sectors[-1], sectors[-1].returning),
        )
    ]
    has_angle = junction[0].is_jump if len(junction) == 1 else bool(is_jump)
    return (0.0,) * has_angle + between_walls(sectors, *angles)
