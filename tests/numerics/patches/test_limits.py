"""A tolerance that cannot be reached ends with the best answer, a true estimate and the reason."""

import numpy as np
import pytest
from scipy import special

import study
from study.numerics.core.failures import TooIntricate
from study.numerics.methods.method import Goal
from study.numerics.solve import solve_and_measure
from tests.helpers import case_of
from tests.numerics.patches.helpers import DISC, HEATED, INSULATED, INTERVAL, SQUARE, solved

FRONT = {"problem": {"front": {"exact": "atan(60*(hypot(x + 0.05, y + 0.05) - 0.7))"}}}


def measures(case, goal):
    return solve_and_measure(case.equation, case.region, "patches", 12, np.full(2, 9.0), goal)[1]


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("goal", "reason"),
    [(Goal(patches=30), "limit of 30 patches"), (Goal(bytes=2.5e7), "limit of 0.025 GB")],
)
def test_at_a_limit(goal, reason):
    found = measures(case_of("front", "unit-square", FRONT), goal)
    assert reason in found["shortfall"]
    assert found["patches"] <= goal.patches
    assert 1e-8 < found["error_max"] < 2 * found["error_estimate"] < 1


def test_with_no_time_to_refine_the_first_patches_give_the_answer():
    found = measures(case_of("front", "unit-square", FRONT), Goal(seconds=1e-9))
    assert "limit of 1e-09 s" in found["shortfall"]
    assert found["patches"] == 1
    assert found["error_max"] < 2 * found["error_estimate"]


def test_an_outline_that_is_over_the_limit_by_itself():
    with pytest.raises(TooIntricate, match="limit of 5 patches"):
        measures(case_of(domain="dart"), Goal(patches=5))


@pytest.mark.parametrize(
    ("problem", "shape", "options", "reason"),
    [
        ({"exact": "exp(x)*sin(y)"}, SQUARE, {"tolerance": 1e-16}, "rounding"),
        ({"exact": "exp(x)*sin(y)"}, SQUARE, {"N": 8, "delta": 0.5}, "raise either"),
        ({"exact": "x^0.1"}, INTERVAL, {}, "as small as rounding allows"),
    ],
)
def test_where_smaller_patches_do_not_help(problem, shape, options, reason):
    u = solved(problem, shape, **options)
    assert u.meets_tolerance is False
    assert reason in u.shortfall
    assert u.error_max < 2 * u.error_estimate
    assert u.patches < 500


def test_a_resonance_is_useless_and_named():
    u = solved(HEATED | {"reaction": "-pi^2"}, INTERVAL)
    assert u.useless
    assert u.advice.startswith("This answer is useless")
    assert "resonance" in u.advice


def test_zero_meets_any_tolerance():
    u = solved({"source": "0", "boundary": "0"}, DISC)
    assert (u.meets_tolerance, u.solution_max, u.advice) == (True, 0, "")


@pytest.mark.parametrize(
    ("problem", "N", "said"), [("poisson-3d", None, "1-D and 2-D"), ("chiu", 60, "N from 4 to 40")]
)
def test_what_is_not_covered_is_refused(problem, N, said):
    with pytest.raises(study.InputError, match=said):
        study.solve(problem, N, method="patches")


def spreading_flow(shape, diffusion, N=None):
    """−εu″ + (x − a)u′ = 0 gives erfi((x − a)/√(2ε)), and amplifies errors by exp(a²/2ε)."""
    problem = {"diffusion": diffusion, "velocity": ["x - 0.45", 0][: len(shape["box"])]}
    problem |= {"source": "0", "boundary": INSULATED, "conditions": {"left": "0", "right": "1"}}
    u, x = solved(problem, shape, 1e-4, N=N), np.linspace(0, 1, 41)
    F = special.erfi((x - 0.45) / np.sqrt(2 * diffusion))
    return u, abs(u(*[x, 0.3][: len(shape["box"])]) - (F - F[0]) / (F[-1] - F[0])).max()


@pytest.mark.parametrize("shape", [INTERVAL, SQUARE])
@pytest.mark.parametrize(("diffusion", "can_be_solved"), [(0.005, True), (0.002, False)])
def test_a_flow_that_spreads_from_a_point_is_right_or_useless(shape, diffusion, can_be_solved):
    u, error = spreading_flow(shape, diffusion)
    assert error < 2 * u.error_estimate
    assert (u.meets_tolerance, u.useless) == (can_be_solved, not can_be_solved)


@pytest.mark.slow
def test_amplified_rounding_is_covered_however_it_falls():
    """Each of these rounds in its own way, and a million times that is the whole error."""
    for diffusion in np.linspace(0.004995, 0.005005, 15):
        u, error = spreading_flow(SQUARE, float(diffusion), N=18)
        assert error < u.error_estimate < 1e-8


def entering_through_a_neumann_wall(Re):
    """The solution is exp(Re·(x − 1)). But u = 1 misses the flux on the left by only Re·exp(−Re),
    so the problem amplifies every residual by about exp(Re)."""
    problem = {"diffusion": 1 / Re, "velocity": [1, 0], "exact": f"exp({Re}*(x - 1))"}
    return solved(problem | {"boundary": "neumann", "conditions": {"right": "1"}}, SQUARE, 1e-3)


def test_a_flow_through_a_neumann_wall_is_solved_while_float64_has_the_digits():
    """exp(20) is 5e8, which leaves more than the three digits that are asked for."""
    u = entering_through_a_neumann_wall(20)
    assert u.meets_tolerance and not u.useless
    assert u.error_max < min(1e-3, 2 * u.error_estimate)


@pytest.mark.parametrize("Re", [30, 60])
def test_a_faster_flow_through_a_neumann_wall_is_called_useless(Re):
    """exp(30) is 1e13, past the 1e11 that the docs give as the limit."""
    u = entering_through_a_neumann_wall(Re)
    assert u.useless and "the flow amplifies rounding errors" in u.advice
    assert u.error_max < 2 * u.error_estimate
