"""The adaptive loop says how it ended, and can go on from a solution for a further load."""

import tracemalloc

import numpy as np
import pytest

from study.numerics.core.rows import Rows
from study.numerics.patches.adapt.controller import Controller
from study.numerics.patches.adapt.limits import Limits
from study.numerics.patches.adapt.outcome import Outcome
from study.numerics.patches.linear.solution import solve
from study.numerics.patches.local.load import Load
from tests.numerics.patches.helpers import setting_of

AMPLE = Limits(1000, 1e9)
FRONT = {"exact": "atan(60*(hypot(x + 0.05, y + 0.05) - 0.7))"}
SMOOTH = {"exact": "exp(x)*sin(y)"}

# As in a whole solve, terms that are not finite are dealt with where they arise.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("problem", "options", "limits", "outcome"),
    [
        (SMOOTH, {}, AMPLE, Outcome.MET),
        (SMOOTH, {"N": 18, "tolerance": 1e-16}, AMPLE, Outcome.ROUNDING),
        (SMOOTH, {"N": 8, "stretch": 0.5}, AMPLE, Outcome.BASIS_FLOOR),
        (FRONT, {}, AMPLE._replace(patches=10), Outcome.PATCH_LIMIT),
        (FRONT, {}, AMPLE._replace(bytes=1e7), Outcome.MEMORY_LIMIT),
        (FRONT, {}, AMPLE._replace(seconds=0), Outcome.TIME_LIMIT),
    ],
)
def test_the_outcome(problem, options, limits, outcome):
    answer = Controller(limits).solve(setting_of(problem, **options))
    assert answer.outcome is outcome
    assert bool(answer.shortfall) == (outcome is not Outcome.MET)


def test_it_goes_on_from_the_operator_of_an_earlier_answer():
    setting, controller = setting_of(SMOOTH, tolerance=1e-6, for_many_loads=True), Controller(AMPLE)
    first = controller.solve(setting)
    load = Load(setting, setting_of({"exact": "sin(9*x*y)"}).equation.data)
    second = controller.finish(controller.start(solve(first.operator, load)))
    points = setting.region.interior_points(9)
    values = second.estimate.function.apply(Rows.values(points))[1]
    assert second.outcome is Outcome.MET
    assert len(second.operator.patches) > len(first.operator.patches)
    assert values == pytest.approx(np.sin(9 * points.prod(axis=0)), abs=1e-6)


@pytest.mark.parametrize("for_many_loads", [False, True])
@pytest.mark.slow
def test_the_arrays_stay_within_the_limit_on_memory(for_many_loads):
    """Python's tracer counts every array. The limit must be neither passed nor far from used."""
    setting, limit = setting_of(FRONT, for_many_loads=for_many_loads), 1e8
    tracemalloc.start()
    try:
        answer = Controller(Limits(6000, limit)).solve(setting)
        peak = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert answer.outcome is Outcome.MEMORY_LIMIT
    assert limit / 3 < peak < limit
