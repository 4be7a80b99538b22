"""Joints along seams: between patches of different zones, and across a period. Unlike a cut, a seam
may be curved."""

from collections import defaultdict
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array, right_normals
from study.numerics.geometry.partitions.partition import Bank, Seam
from study.numerics.patches.local import tuning
from study.numerics.patches.local.joints import (
    NO_CONTRAST,
    FromCoefficients,
    Half,
    Joint,
    JointNodes,
)
from study.numerics.patches.local.layout import arc_rule
from study.numerics.patches.local.patch import Patch
from study.numerics.patches.mesh.sides import Arc
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.mesh.zone import Flux


class _Stretch(NamedTuple):
    """A patch's arc, from `low` to `high` in the seam's own positions."""

    patch: Patch
    arc: Arc
    low: float
    high: float


def seam_joints(patches: list[Patch], old: set[Patch]) -> Iterator[Joint]:
    """The joints along all seams, except those between two `old` patches."""
    banks = defaultdict[Seam, tuple[list[_Stretch], list[_Stretch]]](lambda: ([], []))
    for patch in patches:
        for arc in patch.shape.arcs:
            if bank := arc.bank:
                banks[bank.seam][bank.upper].extend(_stretches(patch, arc, bank))
    for seam, (lowers, uppers) in banks.items():
        cut = patches[0].layout.setting.seam_cuts[seam]
        below, above = (np.array([stretch[2:] for stretch in side]).T for side in (lowers, uppers))
        overlaps = np.minimum.outer(below[1], above[1]) - np.maximum.outer(below[0], above[0])
        shorter = np.minimum.outer(below[1] - below[0], above[1] - above[0])
        for i, j in np.argwhere(overlaps > tuning.LEAST_OVERLAP * shorter):
            if not old.issuperset((lowers[i].patch, uppers[j].patch)):
                yield Joint(cut, partial(_nodes_on_seam, lowers[i], uppers[j]), seam)


def _stretches(patch: Patch, arc: Arc, bank: Bank) -> list[_Stretch]:
    """Where an arc lies on its seam. On a closed seam a position may have gone once round on either
    bank, so the lower bank's arcs are repeated for three turns."""
    low, high = sorted(map(bank.convert, (arc.first, arc.last)))
    turns = range(3) if bank.seam.is_closed and not bank.upper else [0]
    return [
        _Stretch(patch, arc, low + n * bank.seam.panels, high + n * bank.seam.panels) for n in turns
    ]


def _shared_arc(lower: _Stretch, upper: _Stretch, shift: complex) -> Arc:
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


def _nodes_on_seam(lower: _Stretch, upper: _Stretch) -> JointNodes:
    assert upper.arc.bank
    seam, setting = upper.arc.bank.seam, upper.patch.layout.setting
    arc = _shared_arc(lower, upper, seam.shift)
    patches = lower.patch, upper.patch
    fractions, weights = arc_rule(
        1 if setting.modes.is_flat else setting.nodes_a_side + 2,
        any(patch.space.corners for patch in patches),
        any(patch.shape.is_crescent for patch in patches),
        any(patch.layout.is_harmonic for patch in patches),
    )
    z, velocity = arc.nodes(fractions)
    normals = right_normals(velocity)
    sides = (lower.patch, z - seam.shift, -normals), (upper.patch, z, normals)
    operators = [patch.layout.zone.operator(setting.inset(at, n)) for patch, at, n in sides]
    below, above = (patch.layout.zone.flux(setting.inset(at, n), n) for patch, at, n in sides)
    tangents = [patch.layout.zone.tangent(setting.inset(at, n)) for patch, at, n in sides]
    contrast, resistance = NO_CONTRAST, None
    if setting.equation.conducts:
        k = [patch.layout.zone.diffusion(setting.inset(at, n)) for patch, at, n in sides]
        k = [own / tangent[0] if tangent else own for own, tangent in zip(k, tangents, strict=True)]
        contrast = k[1] / k[0]
        if contact := upper.patch.layout.zone.resistances.get(seam):
            resistance = contact * k[0]
    else:
        # The whole gradient is continuous then, so both sides must take the same slope.
        mean = (below.terms.b - above.terms.b) / 2
        below, above = Flux(Terms.slopes(mean), None), Flux(Terms.slopes(-mean), None)
    lower_half = _half(*sides[0], operators[0], below, tangents[0])
    upper_half = _half(*sides[1], operators[1], above, tangents[1])
    return JointNodes(lower_half, upper_half, abs(velocity) * weights, contrast, resistance)


def _half(
    patch: Patch,
    z: Array,
    normals: Array,
    operator: Terms,
    flux: Flux,
    tangent: tuple[Array, Array] | None,
) -> Half:
    """One patch at the points z of a seam."""
    values, fluxes = patch.space.rows(z, flux.terms)
    factor = tangent[0] if tangent else 1.0
    read = FromCoefficients(factor * values, factor * fluxes)
    across, flow = ((vector * normals.conj()).real for vector in (flux.terms.b, operator.b))
    return Half(patch, read, flow, across * patch.penalty(z, normals), (z, normals, flux), tangent)
