"""Bounds that no ordinary problem reaches, and that keep an odd one from running on or away."""

import tracemalloc

import numpy as np
import pytest

import study
from study.numerics.patches.adapt import tuning
from study.numerics.patches.adapt.layers import peeled
from study.numerics.patches.adapt.outcome import Outcome, Stop
from study.numerics.patches.adapt.stopping import Progress, attainable
from study.numerics.patches.linear.operator import assemble
from study.numerics.patches.linear.solution import solve
from study.numerics.patches.local.cover import cover
from study.numerics.patches.local.load import Load
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.sides import Cut, Face
from tests.numerics.patches.helpers import DISC, HEATED, INSULATED, assert_right, setting_of, solved

# As in a whole solve, terms that are not finite are dealt with where they arise.
pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


def unrefined(setting):
    load = Load(setting)
    return solve(assemble(setting, setting.whole, load), load)


def polygon(vertices):
    cut, ends = Cut(0j, 1j, 0), np.roll(vertices, -1)
    return Shape([[Face(*pair, cut, True) for pair in zip(vertices, ends, strict=True)]])


def test_an_error_that_never_falls_ends_the_solve():
    """An error of 1 % is far above what rounding or the basis could explain."""
    solution, progress = unrefined(setting_of()), Progress()
    with pytest.raises(Stop, match="smaller patches do no better") as stop:
        for _ in range(1000):
            progress.require(solution, np.array([0.01 * solution.size]), 0.01)
    assert stop.value.reason.outcome is Outcome.STALLED


def stuck_at(error, solution):
    """Why the solve ends if each step doubles the patches, and leaves this relative error."""
    progress = Progress()
    with pytest.raises(Stop) as stop:
        for step in range(10):
            progress.require(solution, np.full(2**step, error * solution.size), error)
    return stop.value.reason.outcome


def test_an_error_that_sticks_just_above_the_floor_of_the_basis_ends_the_solve():
    setting = setting_of(N=8, stretch=0.5)
    assert stuck_at(2 * attainable(setting.modes), unrefined(setting)) is Outcome.BASIS_FLOOR


def test_a_tiny_error_that_sticks_is_put_down_to_rounding():
    """A solve on one patch rounds to far less than 5e-10, so no measured noise explains it."""
    assert stuck_at(5e-10, unrefined(setting_of(N=18))) is Outcome.ROUNDING


def test_a_very_thin_layer_is_laid_a_bounded_number_of_strips_at_a_time(monkeypatch):
    """A layer 1e-4 wide on a curved wall needs strips about √1e-4 long, so about a hundred on each
    patch. The last cut may leave a few pieces over the bound."""
    monkeypatch.setattr(tuning, "MOST_STRIPS", 20)
    solution = unrefined(setting_of(HEATED | {"diffusion": 1e-8, "reaction": 1}, "disc"))
    assert 20 < max(len(peeled(u, 1e-8)) for u in solution.local) < 25


@pytest.mark.parametrize(("length", "width"), [(10, 10), (1e6, 0.01)])
def test_a_shape_at_the_scale_of_rounding_is_not_cut_for_a_better_rule(length, width):
    """The sizes are in thinnest patches. The sides cross, as rounding can make them, so no rule
    has positive weights."""
    setting = setting_of()
    x, y = length * setting.thinnest, 1j * width * setting.thinnest
    (layout,) = cover(setting, [polygon(0.5 + 0.5j + np.array([0, x, y, x + y]))], 1)
    assert layout.rule.weights.min() > 0


def test_the_box_of_a_shape_with_many_sides_takes_little_memory():
    """Turning 2,000 vertices to each of 2,000 sides would take 64 MB."""
    shape = polygon(np.exp(2j * np.pi * np.arange(2000) / 2000))
    tracemalloc.start()
    try:
        half, peak = shape.frame.half, tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert half == pytest.approx((1, 1), rel=1e-5)
    assert peak < 8e6


def test_jumps_that_make_too_many_zones_are_refused(monkeypatch):
    """The two lines divide the square into three zones."""
    monkeypatch.setattr("study.numerics.patches.mesh.tuning.MAX_ZONES", 2)
    with pytest.raises(study.InputError, match="over 2 pieces"):
        setting_of(HEATED | {"conductivity": "where(abs(x - 0.5) < 0.2, 1, 2)"})


def test_data_that_balance_to_seven_digits_are_accepted():
    """−Δu = x on the insulated disc has u = (3r − r³)·cos θ/8, which is 11/64 at (1/2, 0)."""
    u = solved({"source": "x + 1e-7", "boundary": INSULATED}, DISC)
    assert_right(u, [[0.5], [0.0]], 11 / 64)


def test_rounding_on_an_interval_is_not_blamed_on_a_gap():
    file = {"problem": {"p": {"domain": "unit-interval", "exact": "sin(30*x)"}}}
    u = study.solve("p", file=file, method="patches", N=16, tolerance=1e-16)
    assert "rounding" in u.shortfall
    assert "gap" not in u.shortfall
