"""Joints along seams: between patches of different zones, and across a period. Unlike a cut, a seam
may be curved."""

from collections.abc import Iterator
from functools import partial

from study.numerics.core.arrays import Array, right_normals
from study.numerics.geometry.partitions.partition import Seam
from study.numerics.patches.local.joints import (
    NO_CONTRAST,
    FromCoefficients,
    Half,
    Joint,
    JointNodes,
)
from study.numerics.patches.local.layout import arc_rule
from study.numerics.patches.local.neighbours import facing_on_seams, shared_arc
from study.numerics.patches.local.patch import Patch
from study.numerics.patches.mesh.sides import Arc
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.mesh.zone import Flux


def seam_joints(patches: list[Patch], old: set[Patch]) -> Iterator[Joint]:
    """The joints along all seams, except those between two `old` patches."""
    for seam, lower, upper in facing_on_seams([patch.shape for patch in patches]):
        if not old.issuperset(pair := (patches[lower.owner], patches[upper.owner])):
            sample = partial(_nodes_on_seam, seam, shared_arc(lower, upper, seam.shift), pair)
            yield Joint(pair[0].layout.setting.seam_cuts[seam], sample, seam)


def _nodes_on_seam(seam: Seam, arc: Arc, patches: tuple[Patch, Patch]) -> JointNodes:
    setting = patches[1].layout.setting
    fractions, weights = arc_rule(
        1 if setting.modes.is_flat else setting.nodes_a_side + 2,
        any(patch.space.corners for patch in patches),
        any(patch.shape.is_crescent for patch in patches),
        any(patch.layout.is_harmonic for patch in patches),
    )
    z, velocity = arc.nodes(fractions)
    normals = right_normals(velocity)
    sides = (patches[0], z - seam.shift, -normals), (patches[1], z, normals)
    operators = [patch.layout.zone.operator(setting.inset(at, n)) for patch, at, n in sides]
    below, above = (patch.layout.zone.flux(setting.inset(at, n), n) for patch, at, n in sides)
    tangents = [patch.layout.zone.tangent(setting.inset(at, n)) for patch, at, n in sides]
    contrast, resistance = NO_CONTRAST, None
    if setting.equation.conducts:
        k = [patch.layout.zone.diffusion(setting.inset(at, n)) for patch, at, n in sides]
        k = [own / tangent[0] if tangent else own for own, tangent in zip(k, tangents, strict=True)]
        contrast = k[1] / k[0]
        if contact := patches[1].layout.zone.resistances.get(seam):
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
    penalty = across * patch.layout.penalty(z, normals, patch.space)
    return Half(patch, read, flow, penalty, (z, normals, flux), tangent)
