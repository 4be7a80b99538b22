import numpy as np

import study
from study.numerics.patches.local.setting import setting_for
from study.numerics.patches.local.space import Modes
from tests.helpers import case_of

HEATED = {"source": "1", "boundary": "0"}
INSULATED = {"type": "neumann", "value": "0"}
DISC, SQUARE, INTERVAL = {"polar": "1"}, {"box": [[0, 1], [0, 1]]}, {"box": [[0, 1]]}
# u at the centre of the HEATED SQUARE, from its double sine series.
AT_SQUARES_CENTRE = 0.0736713532815138


def setting_of(problem=HEATED, domain="unit-square", N=12, tolerance=1e-8, stretch=3.0, **options):
    case = case_of("own", domain, {"problem": {"own": problem}})
    modes = Modes(N, (stretch,) * case.region.dimension)
    return setting_for(case.equation, case.region, modes, tolerance, **options)


def solved(problem, shape, tolerance=1e-8, holes=None, **options):
    file = {"problem": {"own": problem}, "domain": {"shape": shape, **(holes or {})}}
    options |= {"file": file, "domain": "shape", "tolerance": tolerance}
    return study.solve("own", method="patches", **options)


def assert_right(u, points, truth):
    """The tolerance is met, and the estimate is at least half of the error at these points."""
    error = np.abs(u(*points) - truth).max()
    assert u.meets_tolerance, u.advice
    assert error <= min(u.tolerance * u.solution_max, 2 * u.error_estimate)
