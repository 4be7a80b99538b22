"""Seeded properties of the search for switches and pulses."""

import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from study.numerics.methods.unsteady.transients import schedule_for
from tests.helpers import case_of
from tests.problems.unsteady.test_transients import ROD

MOMENTS, LENGTHS = st.floats(0.05, 0.8), st.floats(-8, -1).map(lambda power: 10**power)


def schedule(source):
    case = case_of("p", file={"problem": {"p": ROD | {"source": source, "times": [1]}}})
    return schedule_for(case.equation, case.region)


@settings(max_examples=15)
@given(MOMENTS, LENGTHS, st.sampled_from(["{} < t < {}", "x < 0.3 and t > {} and not t > {}"]))
def test_each_switch_starts_an_epoch(start, length, condition):
    found = schedule(f"where({condition.format(start, start + length)}, 1, 0)")
    starts = [epoch.start for epoch in found.epochs]
    np.testing.assert_allclose(starts, [0, start, start + length], atol=1e-13, rtol=0)


@settings(max_examples=15)
@given(MOMENTS, LENGTHS)
def test_steps_are_short_at_a_smooth_pulse(middle, width):
    found = schedule(f"exp(-((t - {middle})/{width})^2)")
    is_near = abs(found.starts - middle) < 2 * width
    assert found.widths[is_near].min() < 2 * width
