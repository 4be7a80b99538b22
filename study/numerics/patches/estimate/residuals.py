"""The solution and its residuals at points that the solve did not use."""

from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array, spans
from study.numerics.patches.linear.solution import JoinedSolution
from study.numerics.patches.local.coefficients import WallPoints, batches
from study.numerics.patches.mesh.terms import Terms


class InteriorResidual(NamedTuple):
    """u, Lu − f and the operator at some points. The last two are divided by the mean diffusion,
    and are zero where the data are not finite."""

    values: Array
    residual: Array
    operator: Terms


def inside(solution: JoinedSolution, points: dict[int, Array]) -> dict[int, InteriorResidual]:
    """The residual at some points of each patch. The keys are the patches' numbers."""
    found = {}
    for number, batch in batches((i, solution.patches[i].shape.zone) for i in points):
        load = solution.load.zones[number]
        z = np.concatenate([points[i] for i in batch])
        operator, source = (
            load.zone.operator(z),
            load.source(z, solution.taken_off(solution.patches[batch[0]].body)),
        )
        for i, span in zip(batch, spans(len(points[i]) for i in batch), strict=True):
            terms = operator.take(span)
            u, applied = _applied(solution, i, points[i], terms)
            residual = applied - source[span]
            found[i] = InteriorResidual(u, np.where(np.isfinite(residual), residual, 0), terms)
    return {i: found[i] for i in points}


class Misfit(NamedTuple):
    """u, the residual αu + β∂u/∂n − g, α and β at some points of walls."""

    values: Array
    residual: Array
    alpha: Array
    beta: Array


def on_walls(solution: JoinedSolution, points: dict[int, WallPoints]) -> dict[int, Misfit]:
    """The misfit at some points of each patch's walls. The keys are the patches' numbers."""
    found, setting = {}, solution.setting
    for number, batch in batches((i, solution.patches[i].shape.zone) for i in points):
        load = solution.load.zones[number]
        z, normals, parts = map(np.concatenate, zip(*(points[i] for i in batch), strict=True))
        conditions = load.conditions(WallPoints(setting.inset(z, normals), normals, parts))
        constants = solution.global_value(setting.shared.floating[parts])
        for i, span in zip(batch, spans(len(points[i].z) for i in batch), strict=True):
            alpha, beta, g, directions = conditions.take(span)
            u, slopes = _applied(solution, i, z[span], Terms.slopes(directions))
            misfit = alpha * u + np.where(beta, beta * slopes, 0) - g - constants[span]
            found[i] = Misfit(u, misfit, alpha, beta)
    return {i: found[i] for i in points}


def values(solution: JoinedSolution, index: int, z: Array) -> Array:
    """u at any number of points of one patch."""
    return _applied(solution, index, z, Terms.slopes(0 * z))[0]


def _applied(solution: JoinedSolution, index: int, z: Array, terms: Terms) -> tuple[Array, Array]:
    u = solution.local[index]
    return u.patch.space.apply(u.coefficients, z, terms)
