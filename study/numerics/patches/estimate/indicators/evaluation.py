"""The rounding of the sum of a patch's series, whose coefficients may be far larger than u."""

from study.numerics.patches.estimate.evidence import Evidence, Finding


def evaluation(evidence: Evidence) -> Finding:
    solution = evidence.solution
    # A cut that is meant to pass through a point source may miss it by about the thinnest patch.
    misplaced = solution.setting.thinnest / solution.setting.region.size * solution.size
    return Finding(
        float(solution.function.rounding[0] + misplaced * solution.load.has_point_sources)
    )
