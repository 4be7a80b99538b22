"""Data that are zero but for rounding give u = 0, and real data beside them are kept."""

import math

import numpy as np
import pytest

from tests.helpers import solve_own
from tests.numerics.patches.helpers import DISC, INSULATED, SQUARE, solved

# Saint-Venant's warping function, and the torsion constant that it gives.
WARPING = {
    "source": "0",
    "boundary": {"type": "neumann", "value": "y*nx - x*ny"},
    "outputs": {"J": {"integral": "(u_x - y)^2 + (u_y + x)^2"}},
}


def ellipse(a):
    return {"polar": f"1/sqrt(cos(theta)^2/{a!r}^2 + sin(theta)^2)"}


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("more", "shape", "J"),
    [
        ({}, DISC, math.pi / 2),
        ({}, {"polar": "0.02", "holes": ["core"]}, math.pi / 2 * (0.02**4 - 0.013**4)),
        ({}, {"implicit": "x^2 + y^2 - 1", "box": [[-2, 2], [-2, 2]]}, math.pi / 2),
        ({"conductivity": 1, "materials": {"core": {"conductivity": 3}}}, DISC, math.pi / 2),
    ],
)
def test_a_round_bar_does_not_warp(more, shape, J):
    """J is then the polar moment of area."""
    u = solved(WARPING | more, shape, holes={"core": {"polar": "0.013"}})
    assert (u.meets_tolerance, u.solution_max, u.advice) == (True, 0, "")
    assert abs(u.outputs["J"] - J) <= u.output_errors["J"] < 1e-8 * J


@pytest.mark.parametrize(
    ("problem", "shape"),
    [
        ({"source": "0", "boundary": "x^2 + y^2 - 1"}, DISC),
        ({"source": "sin(x)^2 + cos(x)^2 - 1", "boundary": "0"}, SQUARE),
        ({"source": "0", "boundary": "sin(pi*x)*sin(pi*y)*sin(pi*z)"}, {"box": [[0, 1]] * 3}),
    ],
)
def test_one_box_gives_zero_too(problem, shape):
    u = solve_own(problem, shape, 8, 2)
    assert (u.solution_max, u.useless) == (0, False)


def test_a_source_that_cancels_is_no_imbalance():
    file = {"parameters": {"a": 0.1}, "source": "3*a - 0.3", "boundary": INSULATED}
    assert solved(file, SQUARE).solution_max == 0


@pytest.mark.parametrize("size", [1, 1e-30])
@pytest.mark.slow
def test_a_narrow_source_beside_noise_is_kept(size):
    """Far from a Gaussian source of mass m, u = −m·log(r)/2π."""
    problem = {"source": f"{size}*exp(-1e4*(x^2 + y^2))", "boundary": "x^2 + y^2 - 1"}
    u = solved(problem, DISC, 1e-4)
    assert u(0.5, 0) == pytest.approx(size * 1e-4 * np.log(2) / 2, rel=1e-3, abs=0)


@pytest.mark.slow
def test_data_just_above_their_rounding_stop_soon_and_say_so():
    """An ellipse with half axes a and 1 warps by −xy·(a² − 1)/(a² + 1)."""
    a = 1 + 1e-9
    u = solved(WARPING, ellipse(a))
    assert "rounding errors in the data" in u.shortfall
    assert u.patches < 100
    assert u(0.6, 0.6) == pytest.approx(-0.36 * (a * a - 1) / (a * a + 1), rel=1e-4, abs=0)
