"""Junctions: the points where corners of one or more zones meet, and the exponents that those
corners share."""

import math
from dataclasses import dataclass
from typing import NamedTuple

from study.numerics.core.arrays import Array, describe_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.partitions.partition import Bank
from study.numerics.geometry.regions.planar import Planar
from study.numerics.patches.mesh import tuning
from study.numerics.patches.mesh.exponents import Sector, all_round, between_walls
from study.numerics.pde.equation import Equation


class Border(NamedTuple):
    """One loop of a zone's edge. For each of its panels, `banks` has the side of a seam that it
    lies on, or None on a wall."""

    equation: Equation
    region: Planar
    loop: Loop
    banks: list[Bank | None]

    def bank_at(self, position: float) -> Bank | None:
        return self.banks[int(position) % len(self.banks)]


class Arm(NamedTuple):
    """One side of a corner: a seam's `bank`, or a wall with the condition of this `name`.

    The wall `is_free` if that condition has ∂u/∂n in it, and `is_axis` if a coefficient is infinite
    on it. `values` are its Dirichlet data beside the corner, and 100 times nearer. It `is_plain`
    if it is straight, and has no Robin condition.
    """

    bank: Bank | None
    name: str | None
    is_floating: bool
    is_free: bool
    values: Array
    is_axis: bool
    is_plain: bool


@dataclass(frozen=True, eq=False)
class Bend:
    """A corner as one zone sees it, at this `position` of its border, with the arms `after` and
    `before` it. It `is_jump` if the Dirichlet data jump there."""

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
    """The exponents α of the terms r^α at a junction. They start with 0 if the Dirichlet data jump
    there."""
    sectors, first, last = (
        [bend.sector for bend in junction],
        junction[0].after,
        junction[-1].before,
    )
    if first.is_axis or last.is_axis:
        return ()
    if first.bank or last.bank:
        # Seams surround the point if their sectors add up to a full turn.
        return all_round(sectors) if sum(sector.angle for sector in sectors) > 6 else ()
    if (first.is_floating or last.is_floating) and not (
        first.is_free or last.is_free or first.name == last.name
    ):
        raise IllPosed(
            f"a floating part touches another on which u is fixed at "
            f"{describe_complex(junction[0].point)}, which shorts it"
        )
    far, near = first.values - last.values
    is_jump = abs(near - far) < abs(near) / 2 and abs(near) > tuning.LEAST_JUMP * abs(
        first.values[0]
    )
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
