"""A solution on a second Gauss rule: its measures, and what the first rule got wrong."""

import math

import numpy as np

from study.numerics.core.arrays import Array, right_normals
from study.numerics.patches.estimate import residuals
from study.numerics.patches.estimate.residuals import OnWalls
from study.numerics.patches.layout import volume_rule
from study.numerics.patches.mesh.quadrature import Rule, line_rule
from study.numerics.patches.mesh.sides import is_wall
from study.numerics.patches.mesh.zone import NO_PART
from study.numerics.patches.patch import Patch
from study.numerics.patches.system import System

# Along a side, for an integral.
_MOST_NODES = 130


class Survey:
    def __init__(self, system: System) -> None:
        self.system = system
        self._rules = [_second_rule(patch) for patch in system.patches]
        self._found = residuals.inside(system, dict(enumerate(rule.z for rule in self._rules)))

    def defects(self) -> Array:
        """By how much the two rules differ on ∫(Lu − f), for each patch. Where the data have a kink
        or a jump, that is a source whose effect reaches far beyond the patch."""
        system = self.system
        first = [p.total_residual @ x for p, x in zip(system.patches, system.own, strict=True)]
        second = [rule.weights @ self._found[i].residual for i, rule in enumerate(self._rules)]
        return abs(np.subtract(second, first))

    def pollution(self, which: Array) -> float:
        """How much u would change if these patches used the second rule."""
        loads = {}
        for i in which.tolist():
            patch, rule, found = self.system.patches[i], self._rules[i], self._found[i]
            values = patch.space.rows(rule.z, found.operator)[0]
            second = (values @ (rule.weights * found.residual)) @ patch.combinations[
                :, : patch.count
            ]
            loads[patch] = second - patch.volume @ self.system.own[i]
        return self.system.response(loads) if loads else 0.0

    def _integral(self, i: int) -> float:
        """Powers of r take ever finer rules, until two agree."""
        system, patch = self.system, self.system.patches[i]
        found = self._rules[i].weights @ self._found[i].values
        before, count = patch.integrals @ system.own[i], 2 * system.setting.nodes_inside
        allowed = system.setting.tolerance * system.size * patch.layout.area
        while patch.space.corners and abs(found - before) > allowed and count < _MOST_NODES:
            rule = volume_rule(system.setting, patch.layout, line_rule(count := 2 * count, True))
            before, found = found, rule.weights @ residuals.values(system, i, rule.z)
        return float(found)

    def measures(self) -> dict[str, float]:
        system, setting = self.system, self.system.setting
        walls = {
            i: _wall_nodes(patch, rule)
            for i, (patch, rule) in enumerate(zip(system.patches, self._rules, strict=True))
            if patch.layout.on_walls
        }
        edge = residuals.on_walls(system, walls)
        values = [f.values for f in self._found.values()] + [f.values for f in edge.values()]
        measures = {
            "error_max": math.nan,
            "error_l2": math.nan,
            "residual_interior": max(
                np.nanmax(abs(self._found[i].residual * patch.layout.zone.diffusion(rule.z)))
                for i, (patch, rule) in enumerate(zip(system.patches, self._rules, strict=True))
            ),
            "residual_boundary": max((abs(f.residual).max() for f in edge.values()), default=0),
            "solution_max": max(system.size, abs(np.concatenate(values)).max()),
            "integral": sum(map(self._integral, range(len(self._rules)))) / setting.breadth,
        }
        if setting.equation.exact:
            on_walls = {
                i: (setting.inset(w.z, w.normals), edge[i].values) for i, w in walls.items()
            }
            measures |= self._errors(on_walls)
        return {name: float(value) for name, value in measures.items()}

    def _errors(self, on_walls: dict[int, tuple[Array, Array]]) -> dict[str, float]:
        """In a body, u is known only up to a constant."""
        setting, patches, exact = (
            self.system.setting,
            self.system.patches,
            self.system.setting.equation.exact,
        )
        assert exact
        samples = [(i, r.z, self._found[i].values, r.weights) for i, r in enumerate(self._rules)]
        samples += [(i, z, values, np.zeros(len(z))) for i, (z, values) in on_walls.items()]
        bodies = np.concatenate([np.full(len(z), patches[i].body) for i, z, _, _ in samples])
        z, values, weights = (np.concatenate(part) for part in list(zip(*samples, strict=True))[1:])
        # A removable singularity may lie on a node, and the source has shown any other.
        error = np.nan_to_num(values - exact(setting.points(z)), posinf=0, neginf=0)
        for body in range(setting.shared.body_count):
            error[bodies == body] -= np.average(error, weights=weights * (bodies == body))
        squares = abs(weights @ error**2) / setting.breadth
        return {"error_max": abs(error).max(), "error_l2": math.sqrt(squares)}


def _second_rule(patch: Patch) -> Rule:
    """Its count is odd: all even ones make the same error on a jump near the middle."""
    setting = patch.layout.setting
    count = 2 * setting.nodes_a_side if setting.modes.is_flat else setting.nodes_inside
    line = line_rule(2 * count + 1, True) if patch.space.corners else line_rule((count + 1) | 1)
    return volume_rule(setting, patch.layout, line)


def _wall_nodes(patch: Patch, rule: Rule) -> OnWalls:
    walls = [
        (nodes.z, right_normals(nodes.velocity), np.full(len(nodes.z), part))
        for side, nodes in zip(patch.shape.sides, rule.sides, strict=True)
        if is_wall(side) and (part := side.part) != NO_PART
    ]
    return OnWalls(*map(np.concatenate, zip(*walls, strict=True)))
