"""∮a∂u/∂n along a patch's share of the boundary.

Beside a corner the flux grows like r^(α − 1), so it takes Takahasi and Mori's tanh-sinh rule, which
goes down to r = 1e-95. What Nitsche's penalty lets through is added: with that the fluxes balance
the source, and are far more accurate than the slope at any one point.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from scipy.special import expit

from study.numerics.core.arrays import Array, right_normals
from study.numerics.core.memory import remembered
from study.numerics.patches.mesh.quadrature import line_rule
from study.numerics.patches.mesh.sides import Arc, Corner
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.patch import Patch

# Of a wall: within this of its corner it is as good as straight, and within that, an integral that
# converges has nothing left.
_STRAIGHT, _TIP = 1e-8, 1e-75


class Flux(NamedTuple):
    """Through one arc of this `part`. `terms` has a row for each node, and the patch's columns;
    those of the `tips` show whether the integral exists."""

    part: int
    terms: Array
    tips: Array


def fluxes(patch: Patch, wanted: Array) -> Iterator[Flux]:
    """`wanted` says which of the boundary's parts."""
    layout = patch.layout
    for edge, span in zip(layout.edges, layout.spans, strict=True):
        if not isinstance(arc := edge.side, Arc):
            continue
        part = arc.bank.wall if arc.bank else arc.part
        if part is None or not wanted[part]:
            continue
        terms, tips = _along(patch, arc)
        if not arc.bank:
            z = layout.setting.inset(layout.z[span], layout.normals[span])
            weights = layout.lengths[span] * layout.zone.diffusion(z) * patch.leakage[span]
            leaked = weights @ patch.misfit[span] / layout.setting.breadth
            terms, tips = np.vstack([terms, -leaked]), np.r_[tips, False]
        yield Flux(part, terms, tips)


@remembered
def _tanh_sinh(steps: int) -> tuple[Array, Array]:
    t = np.arange(-int(4.93 * steps), int(4.93 * steps) + 1) / steps
    fractions = expit(np.pi * np.sinh(t))
    return fractions, np.pi * np.cosh(t) * fractions * fractions[::-1] / steps


def _along(patch: Patch, arc: Arc) -> tuple[Array, Array]:
    setting, zone = patch.layout.setting, patch.layout.zone
    fractions, weights = line_rule(1 if setting.modes.is_flat else 2 * setting.nodes_a_side)
    if patch.space.corners:
        fractions, weights = _tanh_sinh(setting.nodes_a_side)
    z, velocity = arc.nodes(fractions)
    normals = right_normals(velocity)
    # The formulas may be singular at the corner itself.
    inset = setting.inset(arc.nodes(fractions.clip(1e-12, 1 - 1e-12)).z, normals)
    conormals = zone.diffusion(inset) * zone.operator(inset).conormal(normals)

    def offsets(corner: Corner) -> Array:
        found = z - corner.point
        for own, along in ((arc.start_corner, fractions), (arc.end_corner, -fractions[::-1])):
            if own is corner:
                near = abs(along) < (0.5 if arc.is_straight else _STRAIGHT)
                found = np.where(near, velocity * along, found)
        return found

    own = [offsets(functions.corner) for functions in patch.space.corners]
    rows = patch.space.rows(z, Terms.slopes(conormals), own)[1] * (abs(velocity) * weights)
    tips = np.minimum(fractions, fractions[::-1]) < _TIP
    return rows.T @ patch.combinations / setting.breadth, tips
