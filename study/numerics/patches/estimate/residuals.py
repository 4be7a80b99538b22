"""The solution and its residuals at points that the solve did not use."""

from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array, spans
from study.numerics.patches.data import batches
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.system import System

_POINTS_AT_ONCE = 4000


class Sampled(NamedTuple):
    """Lu − f is divided by the mean diffusion, and is zero where the data are not finite."""

    values: Array
    residual: Array
    operator: Terms


def inside(system: System, points: dict[int, Array]) -> dict[int, Sampled]:
    """The keys number the patches."""
    found = {}
    for zone, batch in batches((i, system.patches[i].layout.zone) for i in points):
        z = np.concatenate([points[i] for i in batch])
        operator, source = (
            zone.operator(z),
            zone.source(z, system.taken_off(system.patches[batch[0]].body)),
        )
        for i, span in zip(batch, spans(len(points[i]) for i in batch), strict=True):
            terms = operator.take(span)
            u, applied = _applied(system, i, points[i], terms)
            residual = applied - source[span]
            found[i] = Sampled(u, np.where(np.isfinite(residual), residual, 0), terms)
    return {i: found[i] for i in points}


class OnWalls(NamedTuple):
    z: Array
    normals: Array
    parts: Array


class Misfit(NamedTuple):
    """αu + β∂u/∂n − g, with α and β."""

    values: Array
    residual: Array
    alpha: Array
    beta: Array


def on_walls(system: System, points: dict[int, OnWalls]) -> dict[int, Misfit]:
    found, setting = {}, system.setting
    for zone, batch in batches((i, system.patches[i].layout.zone) for i in points):
        z, normals, parts = map(np.concatenate, zip(*(points[i] for i in batch), strict=True))
        conditions = zone.conditions(setting.inset(z, normals), normals, parts)
        directions = zone.slope_directions(setting.inset(z, normals), normals)
        constants = system.shared_value(setting.shared.floating[parts])
        for i, span in zip(batch, spans(len(points[i].z) for i in batch), strict=True):
            alpha, beta, g = conditions.take(span)
            u, slopes = _applied(system, i, z[span], Terms.slopes(directions[span]))
            misfit = alpha * u + np.where(beta, beta * slopes, 0) - g - constants[span]
            found[i] = Misfit(u, misfit, alpha, beta)
    return {i: found[i] for i in points}


def values(system: System, index: int, z: Array) -> Array:
    blocks = np.array_split(z, 1 + len(z) // _POINTS_AT_ONCE)
    return np.concatenate([_applied(system, index, b, Terms.slopes(0 * b))[0] for b in blocks])


def _applied(system: System, index: int, z: Array, terms: Terms) -> tuple[Array, Array]:
    patch = system.patches[index]
    return patch.space.apply(patch.combinations @ system.own[index], z, terms)
