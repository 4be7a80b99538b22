"""A solution at the nodes of a second Gauss rule, none of which the solve has used."""

from typing import NamedTuple

from study.numerics.patches.estimate.residuals import InteriorResidual, inside
from study.numerics.patches.linear.solution import JoinedSolution
from study.numerics.patches.local.layout import volume_rule
from study.numerics.patches.local.patch import Patch
from study.numerics.patches.mesh.quadrature import Rule, line_rule
from study.numerics.patches.mesh.sides import is_wall


class SecondRule(NamedTuple):
    """Each patch's rule, and u with its residual at that rule's nodes."""

    rules: list[Rule]
    residuals: list[InteriorResidual]


def on_second_rule(solution: JoinedSolution) -> SecondRule:
    rules = [_rule(patch) for patch in solution.patches]
    found = inside(solution, dict(enumerate(rule.z for rule in rules)))
    return SecondRule(rules, list(found.values()))


def _rule(patch: Patch) -> Rule:
    """Its count is odd: all even ones make the same error on a jump near the middle."""
    setting = patch.layout.setting
    count = 2 * setting.nodes_a_side if setting.modes.is_flat else setting.nodes_inside
    layout, line = patch.layout, line_rule((count + 1) | 1)
    if layout.is_harmonic and not (setting.equation.exact):
        # Its functions solve the equation everywhere, so only the walls need other nodes.
        sides = [side.nodes(line[0][: None if is_wall(side) else 0]) for side in patch.shape.sides]
        return Rule(layout.rule.z[:1], layout.rule.weights[:1], sides, 0, 0)
    if patch.space.corners and not layout.is_harmonic:
        line = line_rule(2 * count + 1, True)
    return volume_rule(setting, layout, line)
