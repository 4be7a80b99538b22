"""What rounding does to a solution. No smaller patch lowers it."""

import numpy as np

from study.numerics.core.arrays import EPSILON
from study.numerics.patches.estimate import tuning
from study.numerics.patches.estimate.evidence import Evidence, Finding
from study.numerics.patches.linear.solution import JoinedSolution


def rounding(evidence: Evidence) -> Finding:
    solution = evidence.solution
    noise = (
        _amplified_noise(solution)
        if evidence.gain > tuning.STRONG_GAIN
        else rounding_noise(solution)
    )
    return Finding(noise + _misplacement(solution))


def rounding_noise(solution: JoinedSolution) -> float:
    """The size of a step of iterative refinement, which is about that of the solve's rounding."""
    return solution.operator.response(solution.operator.apply(solution.x) + solution.b)


def _amplified_noise(solution: JoinedSolution) -> float:
    """The solve's rounding where one mode amplifies it all. A single step of refinement may miss
    that mode by chance, so each equation is also moved by its own rounding, ε·(|A||x| + |b|), under
    several choices of sign."""
    operator = solution.operator
    vectors = solution.load.vectors(operator.patches, operator.joints)
    sizes = [
        abs(part.block) @ abs(solution.x[part.slots]) + abs(vector)
        for part, vector in zip(operator.parts, vectors, strict=True)
    ]
    # Without the first draws, the signs are those that the values in older stores came from.
    signs = np.random.default_rng(0).choice([-1, 1], (tuning.SIGN_DRAWS, 1 + operator.length))[
        :, 1:
    ]
    changes = map(operator.response, EPSILON * operator.gathered(sizes) * signs)
    return max(rounding_noise(solution), *changes)


def _misplacement(solution: JoinedSolution) -> float:
    """What the rounding δ of the seams' positions may do to u. No residual shows it, since the
    solve sees the rounded shapes.

    A layer's thickness t is off by δ/t, and so is its effect on u. That effect is at most all of
    u, and for a layer of little weight it is t times its resistance across, its conductance along,
    or its other terms, each against the rest of the domain.
    """
    zones, size = solution.setting.zones, solution.size
    if len(zones) < 2 or not size:
        return 0.0
    nodes = {patch.shape.zone: patch.layout.rule.z for patch in solution.patches}
    found = [zone.interior(nodes[number]) for number, zone in enumerate(zones)]
    diffusions = np.concatenate([k for _, k in found])
    extent = np.ptp(np.hstack([zone.region.bounds for zone in zones]), axis=1)
    rounding, worst = max(zone.region.rounding for zone in zones), 0.0
    for number, (zone, (terms, k)) in enumerate(zip(zones, found, strict=True)):
        source = solution.load.zones[number].source(nodes[number])
        others = abs(terms.b) + (abs(terms.c) + abs(source) / size) * extent.max()
        across = diffusions.max() / k / extent.min()
        along = k / diffusions.min() * (1 / extent.min() + others)
        worst = max(worst, min(1 / zone.region.thickness, np.maximum(across, along).max()))
    return float(size * rounding * worst)
