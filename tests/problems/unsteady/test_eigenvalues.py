"""Eigenvalues, against published values and closed forms."""

import numpy as np
import pytest
from scipy import special

from benchmarks.unsteady.spectra import trial
from tests.problems.unsteady.test_transients import INSULATED, assert_within_bars, solved

DRUMS = [
    [[-1, -1], [1, -1], [1, -3], [3, -1], [3, 1], [-1, 1], [-1, 3], [-3, 1]],
    [[1, 1], [-1, 1], [-1, 3], [-3, 3], [-3, 1], [1, -3], [1, -1], [3, -1]],
]


def test_the_l_shaped_membrane():
    """From Trefethen and Betcke, Computed eigenmodes of planar regions, 2006."""
    u = solved({"domain": "l-shape", "boundary": 0, "eigenvalues": 4})
    true = [9.6397238440219, 15.197251926454, 19.739208802179, 29.521481114145]
    assert_within_bars(u, "eigenvalues", true)


@pytest.mark.slow
@pytest.mark.parametrize("corners", DRUMS)
def test_two_drums_sound_alike(corners):
    """From Driscoll, SIAM Review 39, 1997."""
    u = solved({"domain": "d", "boundary": 0, "eigenvalues": 3}, 1e-8, {"d": {"polygon": corners}})
    assert_within_bars(u, "eigenvalues", [2.53794399980, 3.65550971352, 5.17555935622], 1e-11)


def test_a_free_disc_has_zero_and_pairs_with_orthonormal_functions():
    u = solved({"domain": "unit-disc", "boundary": INSULATED, "eigenvalues": 4})
    one, two = (special.jnp_zeros(order, 1)[0] ** 2 for order in (1, 2))
    assert_within_bars(u, "eigenvalues", [0, one, one, two])
    assert abs(u(0.3, 0.1, mode=1)) == pytest.approx(np.pi**-0.5)
    # Only for such a pair is the sum of squares the same all round the rim.
    x, y = 0.9 * np.cos([0, 1, 2]), 0.9 * np.sin([0, 1, 2])
    assert np.ptp(u(x, y, mode=2) ** 2 + u(x, y, mode=3) ** 2) < 1e-7


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", [*range(3, 12), 18, 21, 35, 68, 9062])
def test_none_is_missed_on_random_problems(seed):
    _, is_met, *ratios, _, _ = trial(seed)
    assert is_met and min(ratios) > 1


def test_a_narrow_well_far_from_the_other_modes_is_found():
    """The well of Pöschl and Teller has one level, −1/w² above its floor of x²·1e6, to first
    order. The oscillator's own modes, (2n + 1)·1e3, are below 1e-100 there."""
    reaction = "1e6*x^2 - 2e8*(1 - tanh((x - 0.7)/1e-4)^2)"
    keys = {"domain": "d", "boundary": 0, "reaction": reaction, "eigenvalues": 3}
    u = solved(keys, 1e-6, {"d": {"box": [[-1, 1]]}})
    assert u.eigenvalues == pytest.approx([-1e8 + 4.9e5, 1e3, 3e3], rel=1e-6)


def test_a_ring_with_a_flow_has_complex_pairs():
    """The mode exp(2πi·n·x) has λ = 4π²n²·a + 2πi·n·b."""
    keys = {"domain": "unit-interval", "boundary": "periodic", "diffusion": 0.01, "velocity": [3]}
    u, waves = solved(keys | {"eigenvalues": 5}), 2 * np.pi * np.array([0, 1, -1, 2, -2])
    errors = u.eigenvalues + 1j * u.eigenvalues_imag - (0.01 * waves**2 + 3j * waves)
    assert (abs(errors) < u.eigenvalue_errors).all() and u.meets_tolerance


@pytest.mark.parametrize("speed", [40, 60, 70, 100, 400])
def test_a_strong_flow_has_a_bar_that_covers_its_rounding(speed):
    """With u = exp(bx/2)·v, the first eigenvalue is b²/4 + π²."""
    keys = {"domain": "unit-interval", "boundary": 0, "velocity": [speed], "eigenvalues": 1}
    u = solved(keys, 1e-3)
    assert abs(u.eigenvalues - speed**2 / 4 - np.pi**2) < u.eigenvalue_errors
    assert (u.meets_tolerance, "rounding errors" in u.advice) == (speed < 70, speed >= 70)


def test_outputs_of_each_mode_and_of_single_eigenvalues():
    """The string has λ = (nπ)²/4, and functions sin(nπx)/√2 since its capacity is 4."""
    outputs = {"f": {"formula": "sqrt(lambda)/pi"}, "ratio": {"formula": "lambda_3/lambda_1"}}
    keys = {"domain": "unit-interval", "boundary": 5, "capacity": 4, "eigenvalues": 3}
    u = solved(keys | {"outputs": outputs | {"square": {"at": [0.3], "of": "u^2"}}})
    assert_within_bars(u, "f", [0.5, 1, 1.5])
    assert_within_bars(u, "ratio", 9)
    assert_within_bars(u, "square", np.sin(0.3 * np.pi * np.arange(1, 4)) ** 2 / 2)
