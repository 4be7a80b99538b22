"""Joints between patches of different zones, along curves, and across a period."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array, right_normals
from study.numerics.geometry.partitions.partition import Bank, Seam
from study.numerics.patches.joints import TOUCHING, Half, Joint
from study.numerics.patches.layout import arc_rule
from study.numerics.patches.mesh.sides import Arc
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.patch import Patch


class _Stretch(NamedTuple):
    """A patch's arc, from `low` to `high` in the seam's own positions."""

    patch: Patch
    arc: Arc
    low: float
    high: float


def seam_joints(patches: list[Patch], old: set[Patch]) -> list[Joint]:
    """But for those between two `old` patches."""
    banks = defaultdict[Seam, tuple[list[_Stretch], list[_Stretch]]](lambda: ([], []))
    for patch in patches:
        for arc in patch.shape.arcs:
            if bank := arc.bank:
                banks[bank.seam][bank.upper].extend(_stretches(patch, arc, bank))
    joints = []
    for lowers, uppers in banks.values():
        below, above = (np.array([stretch[2:] for stretch in side]).T for side in (lowers, uppers))
        overlaps = np.minimum.outer(below[1], above[1]) - np.maximum.outer(below[0], above[0])
        shorter = np.minimum.outer(below[1] - below[0], above[1] - above[0])
        for i, j in np.argwhere(overlaps > TOUCHING * shorter):
            if not old.issuperset((lowers[i].patch, uppers[j].patch)):
                joints.append(_joint(lowers[i], uppers[j]))
    return joints


def _stretches(patch: Patch, arc: Arc, bank: Bank) -> list[_Stretch]:
    """On a closed seam a position may have gone once round, on either bank."""
    low, high = sorted(map(bank.convert, (arc.first, arc.last)))
    turns = range(3) if bank.seam.is_closed and not bank.upper else [0]
    return [
        _Stretch(patch, arc, low + n * bank.seam.panels, high + n * bank.seam.panels) for n in turns
    ]


def _shared_arc(lower: _Stretch, upper: _Stretch, shift: complex) -> Arc:
    """As a part of the upper one."""
    arc = upper.arc
    start, first = arc.start, arc.first
    end, last = arc.end, arc.last
    if lower.low > upper.low:
        start, first = lower.arc.end + shift, arc.first + lower.low - upper.low
    if lower.high < upper.high:
        end, last = lower.arc.start + shift, arc.last - (upper.high - lower.high)
    return Arc(start, end, arc.loop, first, last)


def _joint(lower: _Stretch, upper: _Stretch) -> Joint:
    assert upper.arc.bank
    seam, setting = upper.arc.bank.seam, upper.patch.layout.setting
    arc = _shared_arc(lower, upper, seam.shift)
    patches = lower.patch, upper.patch
    fractions, weights = arc_rule(
        1 if setting.modes.is_flat else setting.nodes_a_side + 2,
        any(patch.space.corners for patch in patches),
        any(patch.shape.is_crescent for patch in patches),
    )
    z, velocity = arc.nodes(fractions)
    normals = right_normals(velocity)
    sides = (lower.patch, z - seam.shift, -normals), (upper.patch, z, normals)
    operators = [patch.layout.zone.operator(setting.inset(at, n)) for patch, at, n in sides]
    below, above = operators[0].conormal(-normals), operators[1].conormal(normals)
    contrast: Array | float = 1.0
    if setting.equation.conducts:
        k = [patch.layout.zone.diffusion(setting.inset(at, n)) for patch, at, n in sides]
        contrast = (k[1] / k[0])[:, None]
    else:
        # The whole gradient is continuous then, so both sides must take the same slope.
        below, above = (below - above) / 2, (above - below) / 2
    halves = _half(*sides[0], operators[0], below), _half(*sides[1], operators[1], above)
    return Joint(setting.seam_cuts[seam], *halves, abs(velocity) * weights, contrast)


def _half(patch: Patch, z: Array, normals: Array, operator: Terms, conormal: Array) -> Half:
    value, flux = (
        rows.T @ patch.combinations for rows in patch.space.rows(z, Terms.slopes(conormal))
    )
    across, flow = ((vector * normals.conj()).real for vector in (conormal, operator.b))
    return Half(patch, value, flux, flow[:, None], (across * patch.penalty(z, normals))[:, None])
