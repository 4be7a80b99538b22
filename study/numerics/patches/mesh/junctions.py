"""Junctions: the points where corners of one or more zones meet, and the exponents that those
corners share."""

import math
from collections.abc import Mapping
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from study.numerics.core.arrays import Array, describe_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.partitions.partition import Bank, Seam
from study.numerics.geometry.regions.planar import Planar
from study.numerics.patches.mesh import tuning
from study.numerics.patches.mesh.exponents import Sector, all_round, between_walls
from study.numerics.pde.equation import Equation


class Border(NamedTuple):
    """One loop of a zone's edge. For each of its panels, `banks` has the side of a seam that it
    lies on, or None on a wall. Some seams have contact `resistances`."""

    equation: Equation
    region: Planar
    loop: Loop
    banks: list[Bank | None]
    resistances: Mapping[Seam, float]

    def bank_at(self, position: float) -> Bank | None:
        return self.banks[int(position) % len(self.banks)]


class Arm(NamedTuple):
    """One side of a corner: a seam's `bank`, or a wall with the condition of this `name`.

    The wall `is_free` if that condition has ∂u/∂n in it, and `is_axis` if a coefficient is infinite
    on it. `values` are its Dirichlet data beside the corner, and 100 times nearer. It `is_plain`
    if it is straight, and has no Robin condition. A bank may have a `resistance`, and a periodic
    one the `jump` that its condition gives.
    """

    bank: Bank | None
    name: str | None
    is_floating: bool
    is_free: bool
    values: Array
    is_axis: bool
    is_plain: bool
    resistance: float
    jump: float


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


def exponents_at(junction: list[Bend]) -> dict[Bend, tuple[float, ...]]:
    """The exponents α of the terms r^α in each zone at a junction.

    Near enough to a point, a contact resistance lets next to nothing through, so it counts as an
    insulated wall. What it does let through goes like u on its other side, and so each term r^α
    there causes a term r^(α + 1) here.
    """
    ends = [i + 1 for i, bend in enumerate(junction) if bend.before.resistance]
    if not ends:
        return dict.fromkeys(junction, _shared_exponents(junction))
    groups = [junction[start:end] for start, end in pairwise([0, *ends, len(junction)])]
    if junction[0].after.bank:
        # No wall starts the turn, so its last zones go on into its first.
        groups[0] = groups.pop() + groups[0]
    groups = [group for group in groups if group]
    own = [_shared_exponents(group) for group in groups]
    found: dict[Bend, tuple[float, ...]] = {}
    for number, group in enumerate(groups):
        others = [*own[:number], *own[number + 1 :]]
        caused = {alpha + 1 for exponents in others for alpha in exponents}
        found |= dict.fromkeys(group, tuple(sorted(caused.union(own[number]))))
    return found


def _shared_exponents(junction: list[Bend]) -> tuple[float, ...]:
    """The exponents of zones that no resistance separates. They start with 0 if the Dirichlet data
    jump there."""
    sectors, first, last = (
        [bend.sector for bend in junction],
        junction[0].after,
        junction[-1].before,
    )
    if first.is_axis or last.is_axis:
        return ()
    if any(arm.bank and not arm.resistance for arm in (first, last)):
        # Seams surround the point if their sectors add up to a full turn.
        return all_round(sectors) if sum(sector.angle for sector in sectors) > 6 else ()
    if (first.is_floating or last.is_floating) and not (
        first.is_free or last.is_free or first.name == last.name
    ):
        raise IllPosed(
            f"a floating part touches another on which u is fixed at "
            f"{describe_complex(junction[0].point)}, which shorts it"
        )
    rise = sum(after.after.jump - before.before.jump for before, after in pairwise(junction))
    far, near = first.values + rise - last.values
    size = abs(first.values[0]) + abs(rise)
    is_jump = abs(near - far) < abs(near) / 2 and abs(near) > tuning.LEAST_JUMP * size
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
