"""Problems with several solutions, of which only one is what a slowly rising load would give."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

from tests.problems.nonlinear.test_branches import FOLD, ROD
from tests.problems.statements.helpers import INSULATED, assert_outputs, solved

SIGMA = 5.67e-8


def flux(value):
    return {"type": "neumann", "value": value}


def half_width(rate, wall, top):
    """Where u″ = −rate(u) has come down from its top to the wall's value, by the first integral."""

    def per_root(s):
        return 2 * s / np.sqrt(2 * quad(rate, top - s * s, top)[0])

    return quad(per_root, 0, np.sqrt(top - wall))[0]


def test_a_wire_past_its_linear_runaway_is_hot_and_not_below_zero():
    def rate(u):
        return (1e8 * (1 + 0.0045 * (u - 300)) - 1.2e4 * SIGMA * (u**4 - 300**4)) / 170

    source = "1e8*(1 + 0.0045*(u - 300)) - 1.2e4*5.67e-8*(u^4 - 300^4)"
    u = solved({"conductivity": 170, "source": source, "boundary": 300}, {"box": [[0, 0.1]]})
    assert u(0.05) > 300 and half_width(rate, 300, u(0.05)) == pytest.approx(0.05, abs=1e-7)


@pytest.mark.parametrize("K", [1e-2, 1e-3])
def test_a_concentration_stays_on_its_side_of_a_pole(K):
    """Nothing reaches the far end, so the slope at the wall is √(2∫rate du) from 0 to 1."""
    problem = {"source": f"-100*u/({K} + u)", "conditions": {"left": 1, "right": INSULATED}}
    taken = np.sqrt(200 * (1 - K * np.log(1 + 1 / K)))
    assert_outputs(problem, ROD, {"taken": ({"flux": "left"}, taken)}, {"tolerance": 1e-6})


def test_boiling_is_nucleate_below_the_critical_flux():
    """The wall's superheat is the least one that carries the flux."""
    law = "140*{0}^3/(1 + ({0}/30)^3)^2 + 200*{0}".format("(u - 373)")
    walls = {"left": flux(9e5), "right": flux(f"-({law})")}
    wet = brentq(lambda s: 140 * s**3 / (1 + (s / 30) ** 3) ** 2 + 200 * s - 9e5, 0, 30)
    problem = {"conductivity": 400, "source": 0, "conditions": walls}
    assert_outputs(problem, {"box": [[0, 0.01]]}, {"wall": ({"at": [0.01]}, 373 + wet)})


def test_a_narrow_heater_sets_the_level_of_a_radiating_body():
    """The ends radiate all of the heater's 1000 W/m²."""
    heater = "1e7/sqrt(pi)*exp(-((x - 0.37)/1e-4)^2)"
    u = solved({"conductivity": 200, "source": heater, "boundary": flux("-5.67e-8*u^4")}, ROD)
    assert u(0) > 0 and SIGMA * (u(0) ** 4 + u(1) ** 4) == pytest.approx(1000, rel=1e-6)


def test_a_wall_between_two_natural_convections():
    """By symmetry each side has the same difference d, and the wall has the rest of 50 K."""
    walls = {"left": flux("1.5*(350 - u)^1.25"), "right": flux("-1.5*(u - 300)^1.25")}
    d = brentq(lambda d: 1.5 * d**1.25 - (50 - 2 * d) / 0.1, 0, 25)
    outputs = {"cold": ({"at": [0.1]}, 300 + d)}
    assert_outputs({"source": 0, "conditions": walls}, {"box": [[0, 0.1]]}, outputs)


def test_a_front_that_could_stand_anywhere_is_no_answer():
    """The true front is at 0, and an exponentially small force holds it there."""
    problem = {"diffusion": 0.0025, "source": "u - u^3", "boundary": "x"}
    problem["guess"] = "tanh((x - 0.1)/0.05)"
    u = solved(problem, {"box": [[-1, 1]]}, {"tolerance": 1e-6})
    assert abs(u(0)) < u.error_estimate and "all but fails to fix" in u.advice


def test_a_fold_is_found_from_a_parameter_of_zero():
    problem = {"parameters": {"p": 0}, "source": "1e-6*p*exp(u)", "boundary": 0}
    assert_outputs(problem, ROD, {"fold": ({"fold": "p"}, 1e6 * FOLD)})
