"""Cases in which small residuals hide a large error."""

import math

import pytest
from scipy.integrate import quad

import study
from tests.helpers import solve_own

METHODS = ["collocation", "least-squares"]


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("speed", [5, 10, 20])
@pytest.mark.parametrize("box", [[[0, 1]], [[0, 1], [0, 0.5]]])
def test_a_flow_that_enters_through_a_neumann_boundary(method, speed, box):
    """−u″ + b u′ = 1 with u′(0) = u(1) = 0 has u(0) = (e^b − 1)/b² − 1/b."""
    problem = {"source": "1", "velocity": [speed, 0][: len(box)], "conditions": {"right": "0"}}
    problem["boundary"] = {"type": "neumann", "value": "0"}
    u = solve_own(problem, {"box": box}, 20, 1, method)
    error = abs(u(*[0] * len(box)) - (math.expm1(speed) / speed**2 - 1 / speed))
    assert error / 3 < u.error_estimate < 1e3 * error


@pytest.mark.parametrize("method", METHODS)
def test_a_flow_that_diverges(method):
    """−u″ + 20x u′ = 1 with u(±1) = 0, by its integrating factor."""
    exact = quad(
        lambda x: math.exp(10 * x * x) * math.sqrt(math.pi / 40) * math.erf(math.sqrt(10) * x), 0, 1
    )[0]
    u = solve_own(
        {"source": "1", "velocity": ["20*x"], "boundary": "0"}, {"box": [-1, 1]}, 20, 1, method
    )
    assert u.error_estimate > abs(u(0) - exact) / 3


@pytest.mark.parametrize("method", [*METHODS, "enriched"])
@pytest.mark.parametrize("N", [8, 21])
def test_a_source_too_narrow_for_the_grid(method, N):
    """It is nearly a unit point source, whose solution in the disc is −log(r)/2π."""
    problem = {"source": "1 + exp(-(x^2 + y^2)/0.004^2)/(pi*0.004^2)", "boundary": "0"}
    u = solve_own(problem, {"polar": "1"}, N, 6, method)
    assert u.error_estimate > abs(u(0.5, 0) - 0.1875 - math.log(2) / (2 * math.pi)) / 3


def test_a_robin_condition_that_feeds_the_solution_is_refused():
    """On the unit disc, x and y both solve u − ∂u/∂n = 0."""
    problem = {"source": "1", "boundary": {"type": "robin", "beta": -1, "value": "0"}}
    with pytest.raises(study.InputError, match="opposite signs"):
        solve_own(problem, {"polar": "1"}, 10, 2)


def test_an_exact_solution_that_is_none_is_pointed_out():
    assert (
        "Check that exact"
        in solve_own({"exact": "x^2 + y^2", "source": "4"}, {"polar": "1"}, 12, 8).advice
    )
