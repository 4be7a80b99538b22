import math

import numpy as np
import pytest

import study
from tests.helpers import solve_own

SMOOTH_METHODS = ["collocation", "least-squares", "total-degree"]
SQUARE = {"box": [[0, 1], [0, 1]]}


@pytest.mark.parametrize(("problem", "expected"), [("poisson-square", 7.129e-2), ("chiu", 1.62e-5)])
def test_errors_far_above_rounding_match_an_independent_prototype(problem, expected):
    assert study.solve(problem, 10, 1).error_max == pytest.approx(expected, rel=0.01)


def test_collocation_equals_the_textbook_system():
    """The expected values come from the definitions, written out here with no shared code."""
    N, deltas = 7, np.array([0.5, 0.25])
    x, y = (part.ravel() for part in np.meshgrid(*[np.linspace(0, 2, N)] * 2))
    j, k = (part.ravel() * np.pi for part in np.meshgrid(*[np.arange(1, N + 1)] * 2))
    p, q = j / (2 + 2 * deltas[0]), k / (2 + 2 * deltas[1])

    def sines(x, y):
        return np.sin(np.outer(x + deltas[0], p)) * np.sin(np.outer(y + deltas[1], q))

    edge = np.isin(x, (0, 2)) | np.isin(y, (0, 2))
    matrix = sines(x, y) * np.where(edge[:, None], 1, p**2 + q**2)
    weights = np.linalg.solve(matrix, np.where(edge, x**2 * y**3, -2 * y**3 - 6 * x**2 * y))
    u = study.solve("poisson-square", N, 0.5, delta_scale=[1, 0.5])
    at = np.array([[0.3, 1.9], [1.1, 0.2]])
    assert u(at) == pytest.approx(sines(*at.T) @ weights, abs=1e-10)
    scaled = matrix / np.linalg.norm(matrix, axis=1, keepdims=True)
    assert u.log10_cond == pytest.approx(np.log10(np.linalg.cond(scaled, 1)), abs=0.5)
    nodes, rule = np.polynomial.legendre.leggauss(40)
    x, y = (part.ravel() for part in np.meshgrid(nodes + 1, nodes + 1))
    squares = np.outer(rule, rule).ravel() @ (sines(x, y) @ weights - x**2 * y**3) ** 2
    assert u.error_l2 == pytest.approx(math.sqrt(squares), rel=1e-9)


@pytest.mark.parametrize("method", SMOOTH_METHODS)
@pytest.mark.parametrize(
    ("problem", "sizes"),
    [
        ("convection-1d", [4, 7, 10, 13, 16]),
        ("poisson-square", [6, 10, 14, 18]),
        ("convection-star", [10, 14, 18, 22, 26]),
        ("poisson-3d", [4, 6, 8, 10]),
    ],
)
@pytest.mark.slow
def test_convergence_is_exponential(method, problem, sizes):
    digits = np.log10([study.solve(problem, N, 2, method=method).error_max for N in sizes])
    slope, intercept = np.polyfit(sizes, digits, 1)
    assert slope < -0.35
    assert abs(digits - intercept - slope * np.array(sizes)).max() < 0.12 * np.ptp(digits)


@pytest.mark.parametrize(
    ("problem", "delta", "exact"),
    [
        ("poisson-square", 8, 32 / 3),  # (8/3)·4
        ("poisson-disc", 11, 8 * math.pi),  # 2π ∫ (4 − r²) r dr
        ("poisson-1d", 2, (math.e * (math.cos(2) + 2 * math.sin(2)) - 1) / 5),
    ],
)
def test_integrals_match_closed_forms(problem, delta, exact):
    assert study.solve(problem, 20, delta).integral == pytest.approx(exact, abs=1e-9)


def test_the_l2_error_on_a_curved_domain_matches_a_polar_rule():
    u = study.solve("convection-star", 10, 1)
    nodes, weights = np.polynomial.legendre.leggauss(40)
    angle = np.linspace(0, 2 * np.pi, 300, endpoint=False)[:, None]
    edge = 0.7 + 0.2 * np.sin(5 * angle)
    r = edge * (nodes + 1) / 2
    squares = (u(r * np.cos(angle), r * np.sin(angle)) - np.sin(r**2)) ** 2
    expected = math.sqrt((squares * r * edge * weights / 2).sum() * 2 * np.pi / 300)
    assert u.error_l2 == pytest.approx(expected, rel=1e-3)


def test_a_hole():
    problem = {"exact": "exp(x)*cos(2*y)", "velocity": ["y", "-x"], "reaction": "1 + x^2"}
    u = solve_own(problem, {"polar": "1", "holes": ["bore"]}, 22, 3, bore={"polar": "0.3"})
    assert u(0.5, 0.4) == pytest.approx(math.exp(0.5) * math.cos(0.8), abs=1e-9)
    assert u.error_max < 1e-9
    assert np.isnan(u([0, 2], [0.1, 0])).all()


@pytest.mark.parametrize("method", [*SMOOTH_METHODS, "enriched"])
def test_mixed_conditions_with_data_worked_out_by_hand(method):
    """u = eˣ sin y + x², so −Δu = −2, ∂u/∂n = u_x on the right and −u_y at the bottom."""
    problem = {
        "source": "-2",
        "boundary": "exp(x)*sin(y) + x^2",
        "conditions": {
            "right": {"type": "neumann", "value": "exp(x)*sin(y) + 2*x"},
            "bottom": {"type": "robin", "alpha": 3, "beta": 2, "value": "3*x^2 - 2*exp(x)"},
        },
    }
    u = solve_own(problem, SQUARE, 18, 3, method)
    x, y = np.array([[1, 0.5], [0.4, 0], [0.7, 0.2]]).T
    assert u(x, y) == pytest.approx(np.exp(x) * np.sin(y) + x**2, abs=1e-9)


def test_a_flux_through_a_hole_points_out_of_the_domain():
    """u = x² + y² has ∂u/∂n = −2r on a hole of radius r."""
    problem = {"source": "-4", "boundary": "x^2 + y^2"}
    problem["conditions"] = {"bore": {"type": "neumann", "value": "-0.6"}}
    u = solve_own(problem, {"polar": "1", "holes": ["bore"]}, 20, 4, bore={"polar": "0.3"})
    assert u(0.3, 0) == pytest.approx(0.09, abs=1e-9)


def test_conditions_on_a_polygons_sides_keep_their_numbers_in_either_orientation():
    for vertices, side in (
        ([[0, 0], [1, 0], [0, 1]], "side2"),
        ([[0, 1], [1, 0], [0, 0]], "side1"),
    ):
        problem = {"source": "0", "boundary": "x + y"}
        problem["conditions"] = {side: {"type": "neumann", "value": "sqrt(2)"}}
        assert solve_own(problem, {"polygon": vertices}, 16, 4)(0.5, 0.5) == pytest.approx(
            1, abs=1e-9
        )


@pytest.mark.parametrize("method", SMOOTH_METHODS)
def test_anisotropic_variable_diffusion_with_a_source_worked_out_by_hand(method):
    """u = sin x · eʸ: u_xx = −u, u_yy = u and u_xy = cos x · eʸ."""
    problem = {
        "diffusion": [["2 + x", "0.3*y"], ["0.3*y", "1 + y^2"]],
        "source": "((2 + x) - (1 + y^2))*sin(x)*exp(y) - 0.6*y*cos(x)*exp(y)",
        "boundary": "sin(x)*exp(y)",
    }
    u = solve_own(problem, SQUARE, 20, 3, method)
    assert u(0.3, 0.6) == pytest.approx(math.sin(0.3) * math.exp(0.6), abs=1e-9)
    derived = {"diffusion": problem["diffusion"], "exact": "sin(x)*exp(y)"}
    assert solve_own(derived, SQUARE, 20, 3, method).error_max < 1e-9


@pytest.mark.parametrize("method", ["least-squares", "total-degree", "enriched"])
def test_data_is_never_asked_for_outside_the_domain(method):
    nothing_outside = "0*sqrt(1 - x^2 - y^2)"
    problem = {"source": f"4 + {nothing_outside}", "boundary": nothing_outside}
    assert solve_own(problem, {"polar": "1"}, 16, 6, method)(0, 0) == pytest.approx(1, abs=1e-9)
    with pytest.raises(study.RunError, match="the source is not finite at"):
        solve_own(problem, {"polar": "1"}, 16, 6, "collocation")


@pytest.mark.parametrize("scale", [1e-6, 1e6])
@pytest.mark.parametrize("method", SMOOTH_METHODS)
def test_units_do_not_matter(scale, method):
    shape = {"polar": f"{scale}*(1 + 0.2*cos(3*t))", "center": [5 * scale, -3 * scale]}
    problem = {"exact": f"sin(x/{scale})*cos(y/{scale})"}
    assert solve_own(problem, shape, 20, 4 * scale, method).error_max < 1e-9


def test_a_problem_can_name_its_box():
    problem = {"exact": "x*y", "box": [[-2, 2], [-1.5, 1.5]]}
    assert solve_own(problem, {"polar": "1"}, 8, 1).box_length == 4


@pytest.mark.mostly_slow
@pytest.mark.parametrize("method", ["collocation", "least-squares"])
@pytest.mark.parametrize("domain", ["fish", "star", "l-shape"])
def test_a_poor_answer_says_that_it_is_poor(method, domain):
    """The truth here is `enriched`, which test_enriched.py checks against reference values."""
    u, truth = (
        study.solve("torsion", 20, 2, domain=domain, method=m) for m in (method, "enriched")
    )
    points = u.case.region.quadrature(30)[0].T
    error = np.nanmax(abs(u(points) - truth(points)))
    assert 1e-4 < error < 3 * u.error_estimate
    assert "enriched" in u.advice


def test_a_method_that_is_still_converging_gets_no_advice():
    assert study.solve("poisson-disc", 20, 2).advice == ""
