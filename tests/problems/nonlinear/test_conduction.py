"""Conductivities that depend on u, against Kirchhoff's transform worked out by SciPy."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.optimize import brentq

import study
from study.numerics.pde.potential import potential_of
from tests.problems.statements.helpers import DISC, INSULATED, assert_outputs, solved

ROD, SQUARE = {"box": [[0, 1]]}, {"box": [[0, 1], [0, 1]]}
# Carbon steel, in kelvin and W/(m K).
T, K = [300, 400, 600, 900, 1200], [50, 42, 35, 27, 30]
STEEL = {"k": {"values": [{"T": a, "k": b} for a, b in zip(T, K, strict=True)]}}


def steel_at(potential):
    def integral(top):
        return quad(np.interp, 300, top, (T, K), points=T, epsabs=0, epsrel=1e-13)[0]

    return brentq(lambda top: integral(top) - potential, 300, 1200, xtol=1e-13)


def heated_bar(source, **options):
    keys = {"conductivity": "k(u)", "source": source, "boundary": 300, "data": STEEL}
    outputs = {"core": {"max": "u"}, "loss": {"flux": "outer"}}
    return study.solve(study.Problem(domain="unit-disc", outputs=outputs, **keys), **options)


def test_a_table_with_kinks():
    u = heated_bar(1e5, tolerance=1e-9)
    assert u.meets_tolerance
    assert u.outputs == pytest.approx({"core": steel_at(25e3), "loss": -1e5 * np.pi}, rel=1e-11)
    total = quad(lambda r: 2 * np.pi * r * steel_at(25e3 * (1 - r * r)), 0, 1, epsrel=1e-7)[0]
    assert (u.integral, u.solution_max) == pytest.approx((total, steel_at(25e3)), rel=1e-3)
    assert u.integral == pytest.approx(total, rel=1e-7)


def test_a_table_that_ends_too_soon_is_named():
    with pytest.raises(study.InputError, match=r"T from 300 to 1200.* The solution reaches beyond"):
        heated_bar(2e5, tolerance=1e-4)


def test_a_corner_costs_no_more_than_with_a_constant_conductivity():
    """u + u³/3 is 20 times the torsion function, whose value is from hp finite elements."""
    problem = study.Problem(domain="l-shape", conductivity="1 + u^2", source=20, boundary=0)
    u = study.solve(problem, tolerance=1e-8)
    assert u(-0.5, -0.5) == pytest.approx(1.4987867795, abs=1e-9) and u.patches < 20


@pytest.mark.parametrize("contact", [0, 0.3])
@pytest.mark.parametrize("first", ["1 + u", "1 + u + 0*x"])
def test_two_materials(first, contact):
    """With x in its formula a conductivity has no potential, so both ways meet at the seam."""

    def sides(flux):
        return np.sqrt(1 + flux) - 1, np.log(np.e - flux / 10)

    flux = brentq(lambda q: np.diff(sides(q))[0] - contact * q, 0, 10, xtol=1e-15)
    wall = {"conductivity": first, "source": 0, "boundary": INSULATED}
    wall["conditions"] = {"left": 0, "right": 1}
    wall["materials"] = {"half": {"conductivity": "5*exp(u)", "contact": contact}}
    outputs = {
        "flux": ({"flux": "right"}, flux),
        "left": ({"at": [0.25, 0.3]}, np.sqrt(1 + flux / 2) - 1),
        "k": ({"at": [0.75, 0.4], "of": "conductivity"}, 5 * np.e - flux / 4),
    }
    # The material reaches beyond the square, so that only its left edge has the contact.
    assert_outputs(wall, SQUARE, outputs, half={"box": [[0.5, 2], [-1, 2]]})


@pytest.mark.parametrize("k", ["1 + u", "1 + u + 0*x"])
def test_a_floating_bore(k):
    problem = {"conductivity": k, "source": 0, "boundary": 0}
    problem["conditions"] = {"bore": {"type": "floating", "flux": 5}}
    outputs = {"bore": ({"at": [0.5, 0]}, np.sqrt(1 + 5 * np.log(2) / np.pi) - 1)}
    assert_outputs(problem, DISC | {"holes": ["bore"]}, outputs, bore={"polar": 0.5})


def test_a_conductivity_may_jump():
    """Frozen ground conducts three times as well. The potential goes from −3 to 2."""
    ground = {"conductivity": "where(u < 0, 3, 1)", "source": 0, "boundary": "3*x - 1"}
    outputs = {"flux": ({"flux": "right"}, 5), "frost": ({"at": [0.3]}, -0.5)}
    assert_outputs(ground, ROD, outputs)


def test_a_conductivity_that_vanishes_says_so():
    u = solved({"conductivity": "u^2.5", "source": 0, "boundary": "x"}, ROD, {"tolerance": 1e-6})
    x = np.array([0, 1e-9, 0.25])
    assert abs(u(x) - x ** (1 / 3.5)).max() < u.error_estimate < 1e-3
    assert "all but vanishes" in u.advice


def test_no_conductivity_carries_more_than_its_integral():
    """∫(1 − u) du is at most 1/2, and the source needs 5/8."""
    with pytest.raises(study.RunError, match="no solution"):
        solved({"conductivity": "1 - u", "source": 5, "boundary": 0}, ROD)


@settings(max_examples=15, derandomize=True, deadline=None)
@given(st.lists(st.floats(0.01, 100), min_size=2, max_size=12), st.floats(-1e3, 1e3))
def test_the_potential_of_any_table_is_its_trapezoidal_sum(values, level):
    knots = level + np.arange(len(values)) / 3
    potential = potential_of(lambda u: np.interp(u, knots, values), level, np.empty(0))
    sums = np.r_[0, np.cumsum(np.add(values[1:], values[:-1]) / 2 * np.diff(knots))]
    assert potential(knots) - level == pytest.approx(sums, abs=1e-9)
    assert potential.inverse(potential(knots + 0.1)) == pytest.approx(knots + 0.1, abs=1e-9)
