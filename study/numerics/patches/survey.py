"""A solution on a second Gauss rule: its measures, and what the first rule got wrong."""

import math

import numpy as np

from study.numerics.arrays import Array
from study.numerics.patches import residuals
from study.numerics.patches.layout import volume_rule
from study.numerics.patches.patch import Patch
from study.numerics.patches.quadrature import Rule, line_rule
from study.numerics.patches.residuals import OnWalls
from study.numerics.patches.setting import NO_PART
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
            second = (values @ (rule.weights * found.residual)) @ patch.combinations[:, :-1]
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
        edge = residuals.on_walls(system, walls).values()
        z = np.concatenate([rule.z for rule in self._rules])
        weights = np.concatenate([rule.weights for rule in self._rules]) / setting.breadth
        residual = np.concatenate([found.residual for found in self._found.values()])
        values = np.concatenate([f.values for f in self._found.values()] + [f.values for f in edge])
        measures = {
            "error_max": math.nan,
            "error_l2": math.nan,
            "residual_interior": np.nanmax(abs(residual * setting.diffusion(z))),
            "residual_boundary": max(abs(found.residual).max() for found in edge),
            "solution_max": max(abs(values).max(), system.size),
            "integral": sum(map(self._integral, range(len(self._rules)))) / setting.breadth,
        }
        if exact := setting.equation.exact:
            z = np.concatenate([z, *(setting.inset(w.z, w.normals) for w in walls.values())])
            # A removable singularity may lie on a node, and the source has shown any other.
            error = np.nan_to_num(abs(values - exact(setting.points(z))), posinf=0)
            measures["error_max"] = error.max()
            measures["error_l2"] = math.sqrt(abs(weights @ error[: len(weights)] ** 2))
        return {name: float(value) for name, value in measures.items()}


def _second_rule(patch: Patch) -> Rule:
    """Its count is odd: all even ones make the same error on a jump near the middle."""
    setting = patch.layout.setting
    count = 2 * setting.nodes_a_side if setting.modes.is_flat else setting.nodes_inside
    line = line_rule(2 * count + 1, True) if patch.space.corners else line_rule((count + 1) | 1)
    return volume_rule(setting, patch.layout, line)


def _wall_nodes(patch: Patch, rule: Rule) -> OnWalls:
    walls = [
        (nodes.z, -1j * np.exp(1j * np.angle(nodes.velocity)), np.full(len(nodes.z), part))
        for side, nodes in zip(patch.shape.sides, rule.sides, strict=True)
        if (part := getattr(side, "part", NO_PART)) != NO_PART
    ]
    return OnWalls(*map(np.concatenate, zip(*walls, strict=True)))
