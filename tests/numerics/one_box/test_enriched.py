import math

import numpy as np
import pytest

import study
from tests.helpers import solve_own

TORSION = {"source": "1", "boundary": "0"}
# Each agreed to 1e-12 between two of: boundary integrals, rational least squares, hp-FEM.
REFERENCES = {
    "fish": ({(1, 0): 0.086095817119, (-0.2, 0): 0.005228325745}, 0.051981011401),
    "dart": ({(0, 0): 0.099192498240}, 0.111375848236),
    "star": ({(0, 0): 0.089367243922}, 0.058981624064),
    "l-shape": ({(-0.5, -0.5): 0.131052962031}, 0.214075802687),
}


def torsion(shape, delta=3, **holes):
    return solve_own(TORSION, shape, 16, delta, "enriched", **holes)


@pytest.mark.parametrize("domain", REFERENCES)
@pytest.mark.slow
def test_reference_values(domain):
    values, integral = REFERENCES[domain]
    u = study.solve("torsion", 20, 2, domain=domain, method="enriched")
    error = max(abs(u(*point) - value) for point, value in values.items())
    assert error < 1e-8
    assert u.integral == pytest.approx(integral, abs=1e-8)
    assert error <= u.error_estimate < 1e-7
    # On the boundary the error is u itself. These points are not the estimate's own.
    assert np.nanmax(abs(u(*u.case.region.boundary_points(397).points))) < 1.1 * u.error_estimate


def test_a_rectangle_matches_saint_venants_series():
    a, b, odd = 1, 2, np.arange(1.0, 4000, 2)
    series = (np.tanh(odd * np.pi * b / (2 * a)) / odd**5).sum()
    expected = a**3 * b / 12 * (1 - 192 * a / (np.pi**5 * b) * series)
    assert torsion({"box": [[0, a], [0, b]]}).integral == pytest.approx(expected, abs=1e-10)


def test_an_equilateral_triangle_matches_its_cubic():
    """u is the product of the distances from the three sides, over the height."""
    u = torsion({"polygon": [[0, 0], [1, 0], [0.5, "sqrt(3)/2"]]})
    assert u(0.5, math.sqrt(3) / 6) == pytest.approx(1 / 36, abs=1e-10)
    assert u.integral == pytest.approx(math.sqrt(3) / 320, abs=1e-10)


@pytest.mark.parametrize(
    ("condition", "strength"),
    [
        ("0", (0.3**2 - 1) / (4 * math.log(0.3))),
        ({"type": "neumann", "value": "0"}, 0.3**2 / 2),
        ({"type": "robin", "value": "0"}, ((1 - 0.09) / 4 + 0.15) / (1 / 0.3 - math.log(0.3))),
    ],
)
def test_an_annulus_matches_its_logarithm(condition, strength):
    """u = (1 − r²)/4 + strength·log r, with the strength from the condition at r = 0.3."""
    problem = TORSION | {"conditions": {"bore": condition}}
    u = solve_own(
        problem, {"polar": "1", "holes": ["bore"]}, 16, 4, "enriched", bore={"polar": "0.3"}
    )
    assert u(0.3, 0.4) == pytest.approx(0.75 / 4 + strength * math.log(0.5), abs=1e-10)


def test_a_cardioid_with_its_inward_cusp():
    """Saint-Venant's torsion constant of r = 1 + cos t is 17π/16, and it is 4∫u."""
    assert torsion({"polar": "1 + cos(t)"}, 4).integral == pytest.approx(17 * np.pi / 64, abs=1e-7)


def test_rotating_shifting_and_scaling_changes_nothing():
    corners = np.array([-1 - 1j, 1 - 1j, 1, 0, 1j, -1 + 1j])[::-1]

    def moved(z):
        z = 1e3 * np.exp(0.7j) * z + (4e3 - 9e3j)
        return np.c_[z.real, z.imag]

    u = torsion({"polygon": moved(corners).tolist()}, delta=4e3)
    values, integral = REFERENCES["l-shape"]
    assert u(moved(np.array([-0.5 - 0.5j]))) / 1e6 == pytest.approx(values[-0.5, -0.5], abs=1e-9)
    assert u.integral / 1e12 == pytest.approx(integral, abs=1e-9)


def test_the_fish_as_an_implicit_function():
    level = "(2*x^2 + y^2)^2 - 2*sqrt(2)*x*(2*x^2 - 3*y^2) + 2*(y^2 - x^2)"
    u = torsion({"implicit": level, "box": [[-1, 2], [-1, 1]]})
    assert u.integral == pytest.approx(REFERENCES["fish"][1], abs=1e-8)


def test_a_varying_source_with_a_corner_singularity():
    angle = "(atan2(x - y, -x - y) + 3*pi/4)"
    singular = f"(x^2 + y^2)^(1/3)*sin(2*{angle}/3)"
    problem = {"source": "5*sin(x)*cos(2*y)", "exact": f"sin(x)*cos(2*y) + {singular}"}
    u = study.solve(
        "own", 20, 3, file={"problem": {"own": problem}}, domain="l-shape", method="enriched"
    )
    assert u.error_max <= u.error_estimate < 1e-7


@pytest.mark.slow
def test_a_change_of_condition_at_a_re_entrant_corner():
    """r^(1/3) sin(θ/3) vanishes on one side of the corner, and has no flux through the other."""
    exact = "(x^2 + y^2)^(1/6)*sin((atan2(x - y, -x - y) + 3*pi/4)/3)"
    problem = {
        "source": "0",
        "exact": exact,
        "conditions": {"side3": {"type": "neumann", "value": 0}},
    }
    u = study.solve(
        "own", 8, 3, file={"problem": {"own": problem}}, domain="l-shape", method="enriched"
    )
    assert u(-0.5, -0.5) == pytest.approx(0.5 ** (1 / 6) * math.sin(math.pi / 4), abs=1e-8)


@pytest.mark.slow
def test_other_operators_are_skipped_with_the_reason(run):
    sweep = {"problem": "convection-star", "method": "enriched", "k": [0, 1], "N": 12, "delta": 2}
    result = run({"sweep": {"s": sweep}})
    assert (result.computed, result.skipped, result.failed) == (1, 1, 0)
    assert "has a velocity" in result.open("s").message.sel(k=1).item()


WEDGE = {"exact": "(x^2 + y^2)^(1/3)*sin(2/3*(atan2(-x - y, y - x) + 3*pi/4))"}
THREE_QUARTERS = {"polygon": [[0, 0], [1, 0], [1, 1], [-1, 1], [-1, -1], [0, -1]]}


@pytest.mark.slow
def test_a_source_derived_from_a_singular_solution_is_never_taken_at_its_corner():
    """An odd number of grid lines puts one through the corner, at N = 10, 12, 18, 20, 34, ..."""
    for N in (10, 12, 18, 20, 34):
        u = solve_own(WEDGE, THREE_QUARTERS, N, 2, "enriched")
        assert u.error_max < 1e-8
        assert u.error_max / 3 < u.error_estimate < 1e-7


def heated(shape, conditions, boundary="0", **holes):
    problem = {"source": "0", "boundary": boundary, "conditions": conditions}
    return solve_own(problem, shape, 12, 2, "enriched", **holes)


def test_a_plate_with_one_hot_side_matches_fouriers_series():
    """Four such plates add up to 1, which gives the centre and the integral."""
    u, odd = heated({"box": [[0, 1], [0, 1]]}, {"top": "1"}), np.pi * np.arange(1, 200, 2)
    assert (u(0.5, 0.5), u.integral) == pytest.approx((0.25, 0.25), abs=1e-10)
    series = 4 / odd @ (np.sin(0.05 * odd) * np.sinh(0.9 * odd) / np.sinh(odd))
    assert abs(u(0.05, 0.9) - series) < u.error_estimate < 1e-8


@pytest.mark.parametrize(("sides", "scale"), [(3, 1), (5, 1e3), (8, 1e-3)])
def test_a_regular_polygon_with_one_hot_side(sides, scale):
    """By symmetry, each side gives the centre an equal share."""
    z = scale * (np.exp(2j * np.pi * np.arange(sides) / sides + 0.4j) + 2)
    u = heated({"polygon": np.c_[z.real, z.imag].tolist()}, {"side2": "1"})
    assert u(2 * scale, 0) == pytest.approx(1 / sides, abs=1e-9)
    assert u.error_estimate < 1e-7


def test_a_disc_with_a_hot_half():
    """Poisson's integral gives u = (2/π) atan(2y / (1 − r²))."""
    u = heated({"polar": "1"}, {}, "sign(y)")
    assert u(0.9, 0.1) == pytest.approx(2 / np.pi * math.atan(0.2 / 0.18), abs=1e-9)
    assert (u.integral, u.error_estimate) == pytest.approx((0, 0), abs=1e-7)


def test_a_jump_at_a_re_entrant_corner():
    """The L-shape's mirror image swaps the two halves of its boundary."""
    shape = {"polygon": [[-1, -1], [1, -1], [1, 0], [0, 0], [0, 1], [-1, 1]]}
    u = heated(shape, dict.fromkeys(("side1", "side2", "side3"), "1"))
    assert (u(-0.2, -0.2), u.integral) == pytest.approx((0.5, 1.5), abs=1e-8)
    assert u.error_estimate < 1e-6


@pytest.mark.slow
def test_jumps_at_the_corners_of_a_hole():
    """With x and y swapped the data change sign, so u is zero on the diagonal."""
    bore = {"box": [[-0.3, 0.3], [-0.3, 0.3]]}
    u = heated({"polar": "1", "holes": ["bore"]}, {"bore.top": "1", "bore.right": "-1"}, bore=bore)
    assert (u(0.5, 0.5), u(0.1, 0.6) + u(0.6, 0.1)) == pytest.approx((0, 0), abs=1e-8)
    assert u(0, 0.3) == pytest.approx(1, abs=1e-7)
    assert u.error_estimate < 1e-6
