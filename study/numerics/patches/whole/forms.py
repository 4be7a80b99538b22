"""The terms of the hybridised interior penalty, node by node.

On each element and for each of its functions v, with the equation over its mean diffusion,

    ∫(ρ·u_t + Lu − f)·v + ∮ w·m·(σv − a∂v/∂n) = 0.

On a wall the misfit m is αu + β∂u/∂n − g, and w = 1/(α + σβ/a), as in `local/walls`. On a joint it
is u − û, plus half of any contact resistance times the flux. σ has the inflow added to it. For each
û, the fluxes n·a∇u − σ·w·m of its nodes must add up to zero, or to a floating part's net flux
(Cockburn, Gopalakrishnan and Lazarov, SIAM J. Numer. Anal. 47, 2009).

The true solution meets all of this at every node, whatever w and σ are. So those are frozen along
with Newton's matrix, and no error of a quadrature rule limits the accuracy.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.patches.local.coefficients import WallPoints
from study.numerics.patches.local.setting import Setting
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.mesh.zone import Zone
from study.numerics.patches.whole.sampling import (
    InsideRows,
    flux_rows,
    operator_on_edge,
    rows_inside,
    wall_rows,
)
from study.numerics.patches.whole.skeleton import ElementMesh, NodalValues

# The zones are kept for so many times, which is enough for the stages of both twins' steps.
_KEPT_TIMES = 24


class ZonesInTime:
    """A setting's zones, with their equations as they are at any time."""

    def __init__(self, setting: Setting) -> None:
        self._zones, self._recent = setting.zones, dict[float, list[Zone]]()
        evolution = setting.equation.evolution
        self.uses_time = bool(evolution and evolution.timing)

    def __call__(self, time: float) -> list[Zone]:
        if not self.uses_time:
            return self._zones
        if time not in self._recent:
            if len(self._recent) == _KEPT_TIMES:
                del self._recent[next(iter(self._recent))]
            self._recent[time] = [replace(z, equation=z.equation.at(time)) for z in self._zones]
        return self._recent[time]


class EdgeRows(NamedTuple):
    """The `misfit` but for û, and the `flux`, at all nodes of the edges. Each has rows of weights
    on u and its slopes, and a last row to subtract. The flux is zero where it is not
    `is_weighed`."""

    misfit: Array
    flux: Array


def applied(rows: Array, u: Array) -> Array:
    return np.asarray(rows[0] * u[0] + rows[1] * u[1] + rows[2] * u[2] - rows[3])


def is_weighed(mesh: ElementMesh) -> Array:
    """At which nodes of the edges the flux itself counts, and not just the slope: those of floating
    parts, and of seams between conductors."""
    edge = mesh.edge
    floats = (edge.sides == 0) & (edge.links >= 0)
    return np.asarray(floats | (edge.on_seam & mesh.setting.equation.conducts))


def all_rows_inside(mesh: ElementMesh, zones: list[Zone], u: NodalValues, row: int) -> InsideRows:
    """The equation at all nodes inside, where u is this row of the values."""

    def derivatives(nodes: slice, kind: int) -> Array:
        return np.asarray(u.inside(kind)[row, nodes])

    each = [
        rows_inside(zone, mesh.z[nodes], partial(derivatives, nodes))
        for zone, (nodes, _) in zip(zones, mesh.zones, strict=True)
    ]
    return each[0] if len(each) == 1 else InsideRows(*map(np.hstack, zip(*each, strict=True)))


def edge_rows(mesh: ElementMesh, zones: list[Zone], u: Array) -> EdgeRows:
    """The conditions at all nodes of the edges, where u has these values and slopes."""
    edge, weighed = mesh.edge, is_weighed(mesh)
    z = mesh.setting.inset(edge.z, edge.normals)
    misfit, flux = np.zeros((2, 4, len(z)))
    misfit[0] = 1
    for zone, (_, nodes) in zip(zones, mesh.zones, strict=True):
        if len(here := nodes.start + np.flatnonzero(edge.sides[nodes] == 0)):
            where = WallPoints(z[here], edge.normals[here], edge.parts[here])
            misfit[:, here] = wall_rows(zone, where, u[:, here])
        if len(here := nodes.start + np.flatnonzero(weighed[nodes])):
            flux[:, here] = flux_rows(zone, z[here], edge.normals[here], u[:, here])
    for part in np.unique(edge.periodic[edge.periodic >= 0]).tolist():
        condition = zones[0].equation.condition_on(mesh.setting.region.parts[part])
        misfit[3, edge.periodic == part] = condition.jump
    return EdgeRows(misfit + edge.resistances * flux, flux)


class EdgeWeights(NamedTuple):
    """What is frozen, at all nodes of the edges."""

    # The vectors a·n, over the mean diffusion.
    conormal: Array
    # The factor w on a misfit, and σ·w with the inflow added to σ.
    on_flux: Array
    on_value: Array
    # Where the flux is not weighed, these rows take its place.
    slope: Array
    # The flux that a misfit of 1 lets through a node.
    leak: Array
    # A misfit is about this many times the error in u that it causes.
    scale: Array


def edge_weights(mesh: ElementMesh, zones: list[Zone], u: Array, rows: EdgeRows) -> EdgeWeights:
    edge, weighed, setting = mesh.edge, is_weighed(mesh), mesh.setting
    operator, diffusion = _over_diffusion(mesh, zones, u)
    conormal, flow = operator.conormal(edge.normals), (operator.b * edge.normals.conj()).real
    # Where only the slope must be continuous, both sides must take it in the same direction.
    shared = edge.sides * (mesh.gather.T @ (mesh.gather @ (edge.sides * conormal))) / 2
    conormal = np.where(weighed | (edge.sides == 0), conormal, shared)
    across = (conormal * edge.normals.conj()).real
    steepness = np.concatenate([rim.penalty for rim in mesh.rims])
    alpha, beta = (
        rows.misfit[0],
        rows.misfit[1] * edge.normals.real + rows.misfit[2] * edge.normals.imag,
    )
    sign = np.where(np.where(beta, beta, alpha) < 0, -1, 1)
    weight = 1 / (abs(alpha) + steepness * abs(beta))
    inflow, outflow = (np.maximum(way * flow, 0) * abs(alpha) * weight for way in (-1, 1))
    penalty, zero = across * steepness, np.zeros(len(flow))
    return EdgeWeights(
        conormal,
        sign * weight,
        sign * weight * (penalty + inflow),
        np.array([zero, conormal.real, conormal.imag, zero]) * ~weighed,
        np.where(weighed, diffusion, 1)
        * weight
        * (penalty + np.where(edge.sides, outflow, inflow)),
        abs(alpha) + abs(beta) * (steepness / setting.modes.N + np.maximum(flow, 0) / across),
    )


def _over_diffusion(mesh: ElementMesh, zones: list[Zone], u: Array) -> tuple[Terms, Array]:
    """The operator over its mean diffusion at the nodes of the edges, and that diffusion. Terms
    that are infinite, as on an axis, are left out."""
    z = mesh.setting.inset(mesh.edge.z, mesh.edge.normals)
    pairs = zip(zones, mesh.zones, strict=True)
    whole = Terms.join(*(operator_on_edge(zone, z[own], u[:, own]) for zone, (_, own) in pairs))
    keep: Callable[[Array], Array] = partial(np.nan_to_num, posinf=0, neginf=0)
    b = np.where(whole.are_infinite(mesh.setting.region.size), 0, keep(whole.b / -whole.q))
    zero = np.zeros(len(z))
    return Terms(zero, b, zero - 1, keep(whole.d / -whole.q)), abs(keep(whole.q))
