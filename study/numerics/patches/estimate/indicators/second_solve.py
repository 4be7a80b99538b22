"""The difference from a second solve at a larger N, where a small residual may be a large error.

That difference includes the local errors, so only its excess over the worst of them is counted.
"""

import numpy as np

from study.numerics.patches.estimate import tuning
from study.numerics.patches.estimate.comparison import JoinedComparison
from study.numerics.patches.estimate.evidence import Evidence, Finding
from study.numerics.patches.linear.solution import JoinedSolution
from study.numerics.pde.features import boundary_features, interior_features


def second_solve(evidence: Evidence) -> Finding:
    solution = evidence.solution
    if evidence.gain < tuning.AMPLIFYING_GAIN and not _may_amplify(solution):
        return Finding(0.0)
    difference = _difference(evidence.comparison) if evidence.comparison else solution.size
    return Finding(max(0.0, difference - evidence.local.worst))


def _may_amplify(solution: JoinedSolution) -> bool:
    """Whether local errors may add up to far more. In 1-D it is quicker to check than to ask."""
    setting, equation = solution.setting, solution.load.equation
    return bool(
        setting.modes.is_flat
        or equation.nonlinear
        or setting.floor > tuning.HARMLESS_FLOOR * setting.tolerance
        or any(patch.character.may_amplify for patch in solution.patches)
        or setting.seam_cuts
        or equation.is_axisymmetric
        or equation.point_sources
        or setting.shared.count
        or interior_features(equation, setting.region)[1].size
        or boundary_features(equation, setting.zones[0].walled)
    )


def _difference(comparison: JoinedComparison) -> float:
    """The largest difference, on a sample of the nodes and at the steep corners."""
    solution, changes = comparison.solution, []
    for i, patch in enumerate(solution.patches):
        corners = (corner for corner in patch.shape.corners if corner.exponents)
        tips = [c.point for c in corners if 0 < c.exponents[0] < tuning.STEEP_EXPONENT]
        z = np.append(patch.layout.rule.z[:: solution.setting.stride], tips)
        changes.append(comparison.changes(i, z)[0].max())
    return float(np.max(changes))
