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
from study.numerics.core.memory import tabulated
from study.numerics.patches.linear import tuning
from study.numerics.patches.linear.readable import BesideSeries, Placed, ReadablePatch, Walled
from study.numerics.patches.local.setting import Setting
from study.numerics.patches.mesh.quadrature import line_rule, wiggle
from study.numerics.patches.mesh.sides import Arc, Corner
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.mesh.zone import Flux


class FluxRule(NamedTuple):
    """A quadrature of the flux through one arc of this `part` of the boundary.

    `rows` takes a function's coefficients to each node's share. The shares of the `tips`, the
    nodes nearest to a corner, show whether the integral exists. `leakage` takes the function's
    misfit on all the patch's walls to what the penalty lets through this one. `nodes` has the
    points, their normals, and each one's share of a Flux: its terms b and c, and its fixed part.
    """

    part: int
    rows: Array
    tips: Array
    leakage: Array
    nodes: Array

    def total(self, coefficients: Array, misfit: Array) -> Array:
        """The flux of one function, or of each column of these matrices."""
        return np.asarray(self.rows.sum(axis=0) @ coefficients - self.leakage @ misfit)

    def of_load(self, load: BesideSeries) -> Array:
        """Each node's share of the flux that no coefficient has, as that of the singular part."""
        z, normals, directions, on_value, fixed = self.nodes
        flux = Flux(Terms.slopes(directions)._replace(c=on_value.real.copy()), fixed.real)
        return load.singular.apply(z, flux.terms, normals)[1] + flux.of_load(load.offset)

    def shares(self, u: ReadablePatch) -> Array:
        """The terms of the flux of a solution: one for each node, and last the leakage."""
        shares = self.rows @ u.coefficients + self.of_load(u.load)
        # At the start of a problem in time, the misfit on another wall may be infinite.
        return np.append(shares, -self.leakage @ np.where(self.leakage, u.misfit, 0))


def flux_rules(patch: Walled, wanted: Array) -> Iterator[FluxRule]:
    """A rule for each of the patch's arcs on the parts for which `wanted` is true."""
    layout = patch.layout
    for edge, span in zip(layout.edges, layout.spans, strict=True):
        if not isinstance(arc := edge.side, Arc):
            continue
        part = arc.bank.wall if arc.bank else arc.part
        if part is None or not wanted[part]:
            continue
        leakage = np.zeros(layout.on_walls)
        if not arc.bank:
            z = layout.setting.inset(layout.z[span], layout.normals[span])
            areas = layout.lengths[span] * layout.zone.breadth_at(layout.z[span])
            weights = areas * layout.zone.diffusion(z) / layout.setting.breadth
            leakage[span] = weights * patch.leakage[span]
        rules = [_along(patch, piece) for piece in _smooth_pieces(layout.setting, arc)]
        rows, tips, nodes = map(np.concatenate, zip(*rules, strict=True))
        yield FluxRule(part, rows, tips, leakage, nodes.T)


def _smooth_pieces(setting: Setting, arc: Arc) -> list[Arc]:
    """The arc, halved where a Gauss rule would not follow it. A patch's own nodes follow a wall
    only as well as u needs, and a flux may be far more accurate than u."""
    done, pending = list[Arc](), [arc]
    fractions = line_rule(2 * setting.nodes_a_side)[0]
    allowed = tuning.FLUX_WIGGLE * setting.tolerance * abs(arc.end - arc.start)
    while pending and not arc.is_straight and len(done + pending) < tuning.MOST_FLUX_PIECES:
        piece = pending.pop(0)
        if wiggle(piece.nodes(fractions)) <= allowed + tuning.WIGGLE_ROUNDINGS * setting.rounding:
            done.append(piece)
        else:
            pending += piece.halves()
    return done + pending


def wall_moments(u: ReadablePatch) -> Iterator[tuple[int, float, float]]:
    """For each of the patch's arcs on the boundary: its part, and roughly ∮|a∂u/∂n| and
    ∮a(∂u/∂n)² along it, from the nodes of the edge."""
    layout = u.patch.layout
    for edge, span in zip(layout.edges, layout.spans, strict=True):
        if not isinstance(arc := edge.side, Arc):
            continue
        if (part := arc.bank.wall if arc.bank else arc.part) is not None:
            z = layout.setting.inset(layout.z, layout.normals)[span]
            areas = layout.lengths[span] * layout.zone.breadth_at(z) / layout.setting.breadth
            shares = abs(layout.zone.diffusion(z) * u.flux[span]) * areas
            yield part, float(shares.sum()), float(shares @ abs(u.flux[span]))


@tabulated
def _tanh_sinh(steps: int) -> tuple[Array, Array]:
    """Nodes and weights on [0, 1], with this many steps to a unit of t. At t = 4.93 the nodes are
    1e-95 from the ends."""
    t = np.arange(-int(4.93 * steps), int(4.93 * steps) + 1) / steps
    fractions = expit(np.pi * np.sinh(t))
    return fractions, np.pi * np.cosh(t) * fractions * fractions[::-1] / steps


def _along(patch: Placed, arc: Arc) -> tuple[Array, Array, Array]:
    """The `rows`, the `tips` and the `nodes` of the arc's rule, each with a row for each node."""
    setting, zone = patch.layout.setting, patch.layout.zone
    fractions, weights = line_rule(1 if setting.modes.is_flat else 2 * setting.nodes_a_side)
    if patch.space.corners:
        fractions, weights = _tanh_sinh(setting.nodes_a_side)
    z, velocity = arc.nodes(fractions)
    normals = right_normals(velocity)
    # The formulas may be singular at the corner itself.
    inset = setting.inset(arc.nodes(fractions.clip(1e-12, 1 - 1e-12)).z, normals)
    (terms, fixed), diffusion = zone.flux(inset, normals), zone.diffusion(inset)
    terms = terms._replace(c=diffusion * terms.c, b=diffusion * terms.b)
    areas = abs(velocity) * weights * zone.breadth_at(z) / setting.breadth

    def offsets(corner: Corner) -> Array:
        found = z - corner.point
        for own, along in ((arc.start_corner, fractions), (arc.end_corner, -fractions[::-1])):
            if own is corner:
                near = abs(along) < (0.5 if arc.is_straight else tuning.STRAIGHT_SHARE)
                found = np.where(near, velocity * along, found)
        return found

    own = [offsets(functions.corner) for functions in patch.space.corners]
    rows = patch.space.rows(z, terms, own)[1] * areas
    tips = np.minimum(fractions, fractions[::-1]) < tuning.TIP_SHARE
    fixed = 0 * areas if fixed is None else diffusion * fixed
    return rows.T, tips, np.transpose([z, normals, terms.b * areas, terms.c * areas, fixed * areas])
