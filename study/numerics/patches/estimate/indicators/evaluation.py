"""The rounding that neither a residual nor a second solve shows."""

from study.numerics.core.arrays import EPSILON
from study.numerics.patches.estimate import tuning
from study.numerics.patches.estimate.evidence import Evidence, Finding


def evaluation(evidence: Evidence) -> Finding:
    """A patch's coefficients may be far larger than their sum, and the penalty multiplies the
    rounding of values by about N²."""
    solution, setting = evidence.solution, evidence.solution.setting
    share = tuning.PENALTY_ROUNDING * setting.modes.N**2 * EPSILON
    if solution.load.has_point_sources:
        # A cut that is meant to pass through a source may miss it by about the thinnest patch.
        share += setting.thinnest / setting.region.size
    return Finding(float(solution.function.rounding[0] + share * solution.size))
