"""The measures that a store keeps of a solution on patches, all but its estimated error."""

import math

import numpy as np

from study.numerics.core.arrays import Array, right_normals
from study.numerics.patches.estimate import residuals, tuning
from study.numerics.patches.estimate.second_rule import SecondRule
from study.numerics.patches.linear.solution import JoinedSolution
from study.numerics.patches.local.coefficients import WallPoints
from study.numerics.patches.local.layout import volume_rule
from study.numerics.patches.local.patch import Patch
from study.numerics.patches.local.setting import Setting
from study.numerics.patches.mesh.quadrature import Rule, line_rule
from study.numerics.patches.mesh.sides import is_wall
from study.numerics.patches.mesh.zone import NO_PART
from study.numerics.pde.fields import Field


def measures_of(solution: JoinedSolution, second: SecondRule) -> dict[str, float]:
    """The measures by name, taken on the second rule. The errors are NaN with no exact solution."""
    setting, patches, offset = solution.setting, solution.patches, solution.load.offset
    walls = {
        i: _wall_nodes(patch, second.rules[i])
        for i, patch in enumerate(patches)
        if patch.layout.on_walls
    }
    misfits = residuals.on_walls(solution, walls)
    values = [found.values for found in second.residuals] + [m.values for m in misfits.values()]
    if solution.load.has_point_sources:
        # These lack the singular part, which the solution's range has.
        values = []
    integral = sum(_integral(solution, second, i) for i in range(len(patches)))
    integral += sum(u.patch.singular_total(u.load.singular) for u in solution.local)
    if offset:
        integral += offset * sum(_volumes(setting, patch.layout.rule).sum() for patch in patches)
    largest = abs(np.concatenate([*values, solution.range]) + offset).max()
    if solution.has_potentials:
        inside = [
            solution.function.from_series(i, own) for i, own in enumerate(values[: len(patches)])
        ]
        largest = abs(np.concatenate([*inside, *solution.ranges_of_u])).max()
    measures = {
        "error_max": math.nan,
        "error_l2": math.nan,
        "residual_interior": max(
            np.nanmax(abs(found.residual * patch.layout.zone.diffusion(rule.z)))
            for patch, rule, found in zip(patches, *second, strict=True)
        ),
        "residual_boundary": max((abs(m.residual).max() for m in misfits.values()), default=0),
        "solution_max": largest,
        "integral": integral / setting.breadth,
    }
    if exact := solution.load.equation.exact:
        on_walls = {i: (setting.inset(w.z, w.normals), misfits[i].values) for i, w in walls.items()}
        measures |= _errors(solution, exact, second, on_walls)
    return {name: float(value) for name, value in measures.items()} | {
        "log10_cond": solution.operator.log10_cond(),
        # A few steps of the power method fall short of both eigenvalues.
        "cond_is_bound": True,
        "unknowns": solution.operator.unknowns,
        "patches": len(patches),
    }


def _volumes(setting: Setting, rule: Rule) -> Array:
    """The rule's weights for an integral over the whole body."""
    return np.asarray(rule.weights * setting.equation.breadth_at(setting.points(rule.z)))


def _integral(solution: JoinedSolution, second: SecondRule, i: int) -> float:
    """∫u over patch `i`. Powers of r take ever finer rules, until two agree."""
    setting, patch = solution.setting, solution.patches[i]
    if patch.layout.is_harmonic:
        return solution.local[i].integral
    found = float(_volumes(setting, second.rules[i]) @ second.residuals[i].values)
    before, count = solution.local[i].integral, 2 * setting.nodes_inside
    allowed = setting.tolerance * solution.size * _volumes(setting, patch.layout.rule).sum()
    while (
        patch.space.corners and abs(found - before) > allowed and count < tuning.MOST_INTEGRAL_NODES
    ):
        rule = volume_rule(setting, patch.layout, line_rule(count := 2 * count, True))
        before, found = (
            found,
            float(_volumes(setting, rule) @ residuals.values(solution, i, rule.z)),
        )
    return found


def _errors(
    solution: JoinedSolution,
    exact: Field,
    second: SecondRule,
    on_walls: dict[int, tuple[Array, Array]],
) -> dict[str, float]:
    """The true errors. `on_walls` has points and values of u, by the number of their patch."""
    setting, patches = solution.setting, solution.patches
    samples = [(i, r.z, second.residuals[i].values, r.weights) for i, r in enumerate(second.rules)]
    samples += [(i, z, values, np.zeros(len(z))) for i, (z, values) in on_walls.items()]
    singular = [solution.local[i].load.singular.values(z) for i, z, _, _ in samples]
    bodies = np.concatenate([np.full(len(z), patches[i].body) for i, z, _, _ in samples])
    z, values, weights = (np.concatenate(part) for part in list(zip(*samples, strict=True))[1:])
    # A removable singularity may lie on a node, and the source has shown any other.
    truth = exact(setting.points(z))
    if solution.has_potentials:
        pairs = zip(samples, singular, strict=True)
        values = np.concatenate(
            [solution.function.from_series(s[0], s[2] + more) for s, more in pairs]
        )
    else:
        truth = truth - solution.load.offset - np.concatenate(singular)
    error = np.nan_to_num(values - truth, posinf=0, neginf=0)
    # In a body, u is known only up to a constant.
    for body in range(setting.shared.body_count):
        error[bodies == body] -= np.average(error, weights=weights * (bodies == body))
    squares = abs(weights @ error**2) / setting.breadth
    return {"error_max": abs(error).max(), "error_l2": math.sqrt(squares)}


def _wall_nodes(patch: Patch, rule: Rule) -> WallPoints:
    walls = [
        (nodes.z, right_normals(nodes.velocity), np.full(len(nodes.z), part))
        for side, nodes in zip(patch.shape.sides, rule.sides, strict=True)
        if is_wall(side) and (part := side.part) != NO_PART
    ]
    return WallPoints(*map(np.concatenate, zip(*walls, strict=True)))
