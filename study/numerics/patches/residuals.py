"""The solution and its residuals at points that the solve did not use."""

from typing import NamedTuple

import numpy as np

from study.numerics.arrays import Array, spans
from study.numerics.patches.system import System
from study.numerics.patches.terms import Terms

# The formulas are evaluated for this many patches at once.
_BATCH = 200
_POINTS_AT_ONCE = 4000


class Sampled(NamedTuple):
    """Lu − f is divided by the mean diffusion, and is zero where the data are not finite."""

    values: Array
    residual: Array
    operator: Terms


def inside(system: System, points: dict[int, Array]) -> dict[int, Sampled]:
    """The keys number the patches."""
    found, keys = {}, list(points)
    for start in range(0, len(keys), _BATCH):
        batch = keys[start : start + _BATCH]
        z = np.concatenate([points[i] for i in batch])
        operator, source = system.setting.operator(z), system.setting.source(z)
        for i, span in zip(batch, spans(len(points[i]) for i in batch), strict=True):
            terms = operator.take(span)
            u, applied = _applied(system, i, points[i], terms)
            residual = applied - source[span]
            found[i] = Sampled(u, np.where(np.isfinite(residual), residual, 0), terms)
    return found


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
    if not points:
        return {}
    z, normals, parts = map(np.concatenate, zip(*points.values(), strict=True))
    conditions = system.setting.conditions(system.setting.inset(z, normals), normals, parts)
    found = {}
    for i, span in zip(points, spans(len(wall.z) for wall in points.values()), strict=True):
        alpha, beta, g = conditions.take(span)
        u, slopes = _applied(system, i, z[span], Terms.slopes(normals[span]))
        found[i] = Misfit(u, alpha * u + np.where(beta, beta * slopes, 0) - g, alpha, beta)
    return found


def values(system: System, index: int, z: Array) -> Array:
    blocks = np.array_split(z, 1 + len(z) // _POINTS_AT_ONCE)
    return np.concatenate([_applied(system, index, b, Terms.slopes(0 * b))[0] for b in blocks])


def _applied(system: System, index: int, z: Array, terms: Terms) -> tuple[Array, Array]:
    patch = system.patches[index]
    return patch.space.apply(patch.combinations @ system.own[index], z, terms)
