"""The error where a flow holds residuals in, and the patches are too coarse to show it.

A flow that enters through a wall where u is not given, or spreads from a point, amplifies residuals
by exp(∫|b|/a). A series that does not resolve that exponential shows a far smaller gain.
"""

from study.numerics.core.arrays import EPSILON
from study.numerics.patches.estimate import tuning
from study.numerics.patches.estimate.evidence import Evidence, Finding


def trapping(evidence: Evidence) -> Finding:
    """It has suspects only if the flow traps: the patches that do not resolve it."""
    coarse = evidence.too_coarse_for_flow
    if not (len(coarse) and (gain := evidence.model_gain) > tuning.STRONG_GAIN):
        return Finding(0.0)
    if evidence.gain > gain / tuning.MODEL_GAIN_FACTOR:
        return Finding(0.0, coarse)
    local = max(evidence.local.worst, EPSILON * evidence.size)
    return Finding(gain * evidence.solution.setting.modes.N**2 * local, coarse)
