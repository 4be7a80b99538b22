"""`samples = { until, most }`. The rod's middle is q w² / (8 k)."""

import numpy as np
import pytest

import study
from tests.helpers import cli, wait_for
from tests.rods import assert_true_middles, rods


def wavy(**samples):
    """The source is no low polynomial of a and b, so its response needs a few rounds."""
    unit = {"uniform": [0, 1]}
    return rods(samples=samples, a=unit, b=unit, q="2 + sin(3*a + 2*b)")


def test_a_sample_grows_until_its_response_is_good_enough_and_then_rests(run):
    first = run(wavy(until=1e-3, most=500))
    assert 24 < first.samples["s"]["count"] == first.computed == first.total < 500
    assert_true_middles(first.open("s"), first.total)
    a, b = np.random.default_rng(0).random((2, 1000))
    misses = study.response(first)(a=a, b=b) - (2 + np.sin(3 * a + 2 * b)) / 8
    assert abs(misses).max() < 1e-3 * 3 / 8
    again = run(wavy(until=1e-3, most=500))
    assert (again.computed, again.reused) == (0, first.total)


def test_a_sample_that_reaches_its_most_says_so_and_can_go_on(run):
    with pytest.warns(study.StudyWarning, match="With 30 points, .* Raise `most`"):
        short = run(wavy(until=1e-3, most=30))
    assert "Raise `most`" in cli("status", short.store).stdout
    longer = run(wavy(until=1e-3, most=500))
    assert longer.reused == 30 and longer.samples["s"]["error"] <= 1e-3
    assert study.status(longer).warnings == []


def test_a_sample_stops_once_its_cells_own_errors_are_in_the_way(run):
    sweep = rods(samples={"until": 1e-9, "most": 500}, q={"uniform": [1, 2]}, N=6)
    with pytest.warns(study.StudyWarning, match="lower the sweep's tolerance"):
        assert run(sweep).total == 16


@pytest.mark.slow
def test_a_submitted_sample_grows_in_the_background():
    study.submit(wavy(until=1e-3, most=500), "out.zarr", workers=1, dashboard=False)
    wait_for(lambda: study.status("out.zarr").state not in ("queued", "running"))
    assert study.response("out.zarr").relative_error <= 1e-3


@pytest.mark.parametrize(
    ("samples", "message"),
    [
        ({"most": 10}, "most needs until"),
        ({"until": 2}, "a relative error between 0 and 1"),
        ({"until": 1e-3, "latin": 8}, "cannot grow"),
        ({"until": 1e-3, "sobol": 64, "most": 32}, "more than most"),
    ],
)
def test_a_goal_that_makes_no_sense_is_refused(run, samples, message):
    with pytest.raises(study.InputError, match=message):
        run(wavy(**samples))
