"""The rounding of the sum of a patch's series, whose coefficients may be far larger than u."""

from study.numerics.patches.estimate.evidence import Evidence, Finding


def evaluation(evidence: Evidence) -> Finding:
    return Finding(float(evidence.solution.function.rounding[0]))
