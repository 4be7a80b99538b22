"""Cases in which small residuals hide a large error."""

import math

import numpy as np
import pytest
from scipy.integrate import quad
from scipy.special import j0

import study
from benchmarks.errors.estimates import trial
from benchmarks.support.known_solutions import KINDS
from tests.helpers import solve_own

METHODS = ["collocation", "least-squares"]


@pytest.mark.mostly_slow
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


@pytest.mark.parametrize("speed", [26, 32, 60])
def test_an_amplification_beyond_float64(speed):
    problem = {"source": "1", "velocity": [speed], "conditions": {"right": "0"}}
    u = solve_own(problem | {"boundary": {"type": "neumann", "value": "0"}}, {"box": [0, 1]}, 20, 1)
    assert u.error_estimate > math.expm1(speed) / speed**2 / 3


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


@pytest.mark.mostly_slow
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


WALL = {"source": "0", "conditions": {"left": "0", "right": {"type": "neumann", "value": "10"}}}


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("width", [1e-4, 1e-8])
def test_a_thin_interface(method, width):
    """−(k u′)′ = 0 with a unit flux, so u is the integral of 1/k: 0.47 + 3.3 to within `width`."""
    front = f"tanh((x - 0.47)/{width})"
    problem = {"diffusion": f"0.55 - 0.45*{front}", "velocity": [f"0.45/{width}*(1 - {front}^2)"]}
    u = solve_own(WALL | problem, {"box": [0, 1]}, 20, 2, method)
    assert u.error_estimate > abs(u(0.8) - 3.77) > 1


@pytest.mark.parametrize("method", METHODS)
def test_near_a_resonance(method):
    """−Δu − k²u = 1 on the unit disc has u(0) = (1/J₀(k) − 1)/k², and J₀(2.40483) = 0."""
    k, problem = 2.4048, {"reaction": "-2.4048^2", "source": "1", "boundary": "0"}
    u = solve_own(problem, {"polar": "1"}, 20, 4, method)
    assert abs(u(0, 0) - (1 / j0(k) - 1) / k**2) / 3 < u.error_estimate < 1e-5 * u.solution_max


@pytest.mark.parametrize("method", METHODS)
def test_at_a_resonance_no_digit_is_claimed(method):
    """Any multiple of sin(πx) can be added to a solution."""
    u = solve_own({"reaction": "-pi^2", "exact": "x^2"}, {"box": [0, 1]}, 20, 2, method)
    assert u.error_estimate > max(u.error_max, 1e-2)


@pytest.mark.parametrize("method", [*METHODS, "enriched"])
@pytest.mark.parametrize("shape", [{"box": [[0, 1], [0, 1]]}, {"polar": "1"}])
@pytest.mark.slow
def test_boundary_data_too_narrow_for_any_sample(method, shape):
    """On the wall the solution is its data, which is 1 where x = 0.3217."""
    problem = {"source": "0", "boundary": "x + exp(-((x - 0.3217)/1e-7)^2)"}
    u = solve_own(problem, shape, 12, 4, method)
    assert u.error_estimate > 0.5


@pytest.mark.slow
def test_random_problems_of_every_kind():
    """The start of `python -m benchmarks estimates`."""
    found = [trial(seed) for seed in range(4 * len(KINDS))]
    ratios = np.array([u.error_estimate / error for _, u, error in found if error is not None])
    assert len(ratios) >= 40
    assert ratios.min() > 1 / 3
    assert np.mean(ratios < 100) >= 0.9


@pytest.mark.parametrize(("width", "least"), [(1e-4, 1e-8), (1e-2, 1e-6), (1e-5, 1e-10)])
def test_a_deep_dip_in_the_diffusion(width, least):
    """−u″ = 1/a is 1 plus a near point source of mass πw/√ε, and G(c, c) = c(1 − c)."""
    problem = {"source": "1", "boundary": "0"}
    problem["diffusion"] = f"1 - (1 - {least})/(1 + ((x - 0.4137)/{width})^2)"
    u, green = solve_own(problem, {"box": [0, 1]}, 16, 2), 0.4137 * (1 - 0.4137)
    assert u.error_estimate > abs(u(0.4137) - green * (0.5 + np.pi * width / least**0.5)) / 3


@pytest.mark.parametrize("boundary", ["dirichlet", "robin"])
@pytest.mark.parametrize("inner", [0.99, 0.9995])
def test_a_ring_thinner_than_the_chords_of_a_coarse_mesh(inner, boundary):
    problem = {"exact": "sin(x + 2*y + 1)", "boundary": boundary}
    u = solve_own(problem, {"polar": "1", "holes": ["bore"]}, 12, 1, bore={"polar": inner})
    assert u.error_max / 3 < u.error_estimate < 100 * u.error_max
