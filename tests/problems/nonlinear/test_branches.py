"""Folds, guesses and missing solutions, mostly on Bratu's problem."""

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.optimize import brentq

import study
from tests.helpers import cli
from tests.problems.statements.helpers import DISC, assert_outputs, solved

ROD = {"box": [[0, 1]]}
BRATU = {"parameters": {"lam": 1}, "source": "lam*exp(u)", "boundary": 0}
# On the rod, u(1/2) = 2·log cosh t where lam = 8t²/cosh² t. That turns where t·tanh t = 1.
TURN = brentq(lambda t: t * np.tanh(t) - 1, 1, 2, xtol=1e-15)
FOLD = 8 * TURN**2 / np.cosh(TURN) ** 2


def middle(lam, is_upper=False):
    ends = (TURN, 20) if is_upper else (0, TURN)
    t = brentq(lambda t: 8 * t * t / np.cosh(t) ** 2 - lam, *ends, xtol=1e-17)
    return 2 * np.log1p(2 * np.sinh(t / 2) ** 2)


@pytest.mark.parametrize("lam", [0.01, 3, FOLD * (1 - 1e-6)])
def test_the_fold_is_found_from_anywhere_on_the_branch(lam):
    outputs = {"fold": ({"fold": "lam"}, FOLD), "middle": ({"at": [0.5]}, middle(lam))}
    outputs["margin"] = {"formula": "fold/lam"}, FOLD / lam
    assert_outputs(BRATU | {"parameters": {"lam": lam}}, ROD, outputs)


def test_a_guess_picks_the_upper_branch():
    outputs = {"middle": ({"at": [0.5]}, middle(1, True)), "fold": ({"fold": "lam"}, FOLD)}
    assert_outputs(BRATU | {"guess": "4*sin(pi*x)"}, ROD, outputs)


@pytest.mark.slow
def test_folds_in_the_plane():
    """The square's is published. On a disc lam·R² is 2, by Liouville's solution."""
    square = study.solve("runaway", domain="unit-square", lam=6, tolerance=1e-8)
    assert square.outputs["critical"] == pytest.approx(6.808124423, abs=1e-9)
    disc = {"parameters": {"R": 1}, "source": "exp(u)", "boundary": 0}
    assert_outputs(disc, {"polar": "R"}, {"radius": ({"fold": "R"}, np.sqrt(2))})


def test_a_wall_can_have_the_fold():
    """u = c·x with c = a·exp(c), which turns at a = 1/e."""
    walls = {"left": 0, "right": {"type": "neumann", "value": "a*exp(u)"}}
    problem = {"parameters": {"a": 0.2}, "source": 0, "conditions": walls}
    assert_outputs(problem, ROD, {"fold": ({"fold": "a"}, 1 / np.e)})


def test_a_branch_with_no_fold_says_so():
    problem = {"parameters": {"a": 1}, "source": "1 - a^2*u^3", "boundary": 0}
    u = solved(problem | {"outputs": {"f": {"fold": "a"}}}, ROD, {"tolerance": 1e-4})
    assert np.isnan(u.outputs["f"]) and "does not turn back" in u.advice


@pytest.mark.parametrize("lam", [FOLD * (1 + 1e-6), 4, 1000])
def test_past_the_fold_there_is_no_answer(lam):
    with pytest.raises(study.RunError, match=r"no solution at lam = .*turns back at lam = 3\.51"):
        solved(BRATU, ROD, {"tolerance": 1e-3, "lam": lam})
    with pytest.raises(study.RunError, match="no solution"):
        solved(BRATU, ROD, {"N": 20, "delta": 2, "method": "least-squares", "lam": lam})


def test_without_a_parameter_the_fold_is_a_share_of_the_load():
    with pytest.raises(study.RunError, match=f"turns back at {25 * FOLD:.4g} % of the load"):
        solved({"source": "4*exp(u)", "boundary": 0}, ROD)


@pytest.mark.slow
def test_the_command_ends_with_status_one():
    done = cli("solve", "bratu", "--set", "lam=7", "--tolerance", "1e-6", expect=1)
    assert "turns back at lam = 6.808" in done.stderr and not done.stdout


def test_past_ignition_the_hot_branch_is_the_answer():
    """The middle's u follows from the first integral, which SciPy's quadrature gives."""

    def rate(u):
        return 6 * np.exp(u / (1 + 0.2 * u))

    def half_width(top):
        return quad(lambda s: 2 * s / np.sqrt(2 * quad(rate, top - s * s, top)[0]), 0, top**0.5)[0]

    u = solved({"source": "6*exp(u/(1 + 0.2*u))", "boundary": 0}, ROD)
    assert u(0.5) > 20 and half_width(u(0.5)) == pytest.approx(0.5, abs=1e-7)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("gap", [1e-2, 1e-4, 1e-6])
@pytest.mark.parametrize(
    "options", [{"N": 12, "delta": 4, "method": "least-squares"}, {"tolerance": 1e-4}]
)
def test_the_estimate_grows_toward_the_fold(gap, options):
    """Liouville's solution on the disc."""
    lam = 2 * (1 - gap)
    B = (4 - lam - 4 * np.sqrt(gap)) / lam
    try:
        u = solved(BRATU, DISC, options | {"lam": lam})
    except study.RunError:
        # So few sines have a fold of their own, a little before the true one.
        assert "N" in options and gap < 1e-2
    else:
        assert abs(u(0, 0) - np.log(8 * B / lam)) < u.error_estimate
