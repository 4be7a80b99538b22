"""The error of the quadrature, where the data have a kink or a jump inside a patch.

The solve's Gauss rule then misses a part of ∫(Lu − f). That part acts as a source whose effect
reaches far beyond the patch. A second rule shows it, and one more solve tells what it does to u.
"""

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.patches.estimate import tuning
from study.numerics.patches.estimate.evidence import Evidence, Finding


def rough_data(evidence: Evidence) -> Finding:
    solution, second = evidence.solution, evidence.second_rule
    totals = [rule.weights @ found.residual for rule, found in zip(*second, strict=True)]
    defects = abs(np.subtract(totals, [u.total_residual for u in solution.local]))
    # Green's function is of order 1, so a defect is about the error that it causes. An interval's
    # breadth makes that so in 1-D too.
    least = tuning.NEGLIGIBLE_DEFECTS * solution.setting.tolerance * solution.size / len(defects)
    serious = np.flatnonzero(defects > least).tolist()
    changes = {solution.patches[i]: _change(evidence, i) for i in serious}
    operator = solution.operator
    error = operator.response(operator.on_slots(changes)) if changes else 0.0
    return Finding(error, np.flatnonzero(defects > tuning.SUSPECT_DEFECT * defects.max()))


def _change(evidence: Evidence, i: int) -> Array:
    """What the second rule changes in ∫(Lu − f)w, for each test function w of patch `i`."""
    u, second = evidence.solution.local[i], evidence.second_rule
    rule, found, patch = second.rules[i], second.residuals[i], u.patch
    tested = patch.space.rows(rule.z, found.operator)[0] @ (rule.weights * found.residual)
    return np.asarray(tested @ patch.basis.coefficients[:, : patch.count] - u.tested_residual)
