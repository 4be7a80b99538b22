"""What is known of a field decides how it is searched, and a solution can be a field."""

from dataclasses import replace

import numpy as np
import pytest

from study.numerics.core.failures import CellFailure
from study.numerics.core.rows import Rows
from study.numerics.methods.method import Goal
from study.numerics.pde.features import boundary_features, interior_features
from study.numerics.pde.fields import Bounded, Constant, Field, Sampled
from study.numerics.solve import field_of, solve_and_measure
from tests.helpers import case_of
from tests.numerics.patches.helpers import DISC, HEATED, INTERVAL, SQUARE


def case_on(shape, problem=HEATED):
    return case_of("own", "shape", {"problem": {"own": problem}, "domain": {"shape": shape}})


def with_data(case, **data):
    return case.equation.with_data(case.equation.data._replace(**data))


def solved(equation, region, method="patches", tolerance=1e-8):
    deltas = np.full(region.dimension, 10.0)
    return solve_and_measure(equation, region, method, 18, deltas, Goal(tolerance))


def at(function, *coordinates):
    return function.apply(Rows.values(np.array(coordinates, float)))[1]


def bump(points, width):
    return np.exp(-((points[0] - 0.3) ** 2 + (points[1] - 0.2) ** 2) / width**2)


def test_each_formula_says_what_is_known_of_it():
    equation = case_on(SQUARE, {"source": "sin(x)", "boundary": "2"}).equation
    assert isinstance(equation.source.known, Bounded)
    assert equation.boundary.value.known == equation.operator[2, 0].known == Constant()
    assert (equation.varies_inside, equation.varies_on_walls) == (True, False)


@pytest.mark.parametrize(
    "background",
    [lambda p: 0, lambda p: 1e3 * np.sin(5 * p[0]), lambda p: np.sqrt(1 - p[0] ** 2 - p[1] ** 2)],
    ids=["alone", "on a steep slope", "with no values outside"],
)
def test_a_bump_in_a_function_is_found_at_its_resolution(background):
    case = case_on(DISC)
    source = Field(lambda p: background(p) + bump(p, 2e-3), Sampled(2e-3))
    with np.errstate(invalid="ignore"):
        points, _ = interior_features(with_data(case, source=source), case.region)
    assert bump(points, 2e-3).max() > 0.5


def test_a_gentle_function_has_no_features():
    case, gentle = case_on(SQUARE), Field(lambda p: np.sin(3 * p[0]) * np.exp(p[1]), Sampled(0.01))
    equation = with_data(case, source=gentle, boundary=gentle)
    assert not interior_features(equation, case.region)[1].size
    assert not boundary_features(equation, case.region)


def test_a_search_that_would_take_minutes_is_refused():
    case = case_on(SQUARE)
    with pytest.raises(CellFailure, match="coarser resolution"):
        interior_features(with_data(case, source=Field(np.sum, Sampled(1e-6))), case.region)


def test_a_narrow_source_in_a_function_is_solved_for():
    """A Gaussian of unit mass at c. Away from it, u is Green's function of the disc."""
    case, width, c, z = case_on(DISC), 2e-3, 0.3 + 0.2j, np.array([0.3 + 0.25j, -0.5, 0.7j])
    source = Field(lambda p: bump(p, width) / (np.pi * width**2), Sampled(width))
    u, found = solved(with_data(case, source=source), case.region, tolerance=1e-4)
    truth = np.log(abs((1 - z * c.conjugate()) / (z - c))) / (2 * np.pi)
    assert abs(at(u, z.real, z.imag) - truth).max() < found["error_estimate"] < 1e-4


def test_a_narrow_peak_in_a_function_on_a_wall_is_solved_for():
    """On the unit disc, u at the centre is the mean of the data: width·√π/2π."""
    case, width = case_on(DISC, {"source": "0", "boundary": "0"}), 1e-3
    peak = Field(lambda p: np.exp(-(((np.arctan2(p[1], p[0]) - 0.7) / width) ** 2)), Sampled(width))
    u, found = solved(with_data(case, boundary=peak), case.region, tolerance=1e-5)
    assert abs(at(u, [0], [0]) - width / (2 * np.sqrt(np.pi))) < found["error_estimate"] < 1e-5


@pytest.mark.parametrize("method", ["patches", "total-degree"])
def test_a_solution_is_the_source_of_another(method):
    """−Δw = 1 on the disc gives w = (1 − r²)/4, and then −Δu = w gives (3 − 4r² + r⁴)/64."""
    case, r = case_on(DISC), np.linspace(0, 1, 7)
    w = field_of(solved(case.equation, case.region, method)[0], case.region, 18)
    u, found = solved(with_data(case, source=w), case.region)
    assert not found["shortfall"]
    assert at(u, 0.6 * r, 0.8 * r) == pytest.approx((3 - 4 * r**2 + r**4) / 64, abs=5e-10)


def test_a_solution_is_a_coefficient_and_the_wall_data_of_another():
    """With w = 1 + x(1 − x)/2, u = 1 solves −u″ + w·u = w, and equals w at both ends."""
    case = case_on(INTERVAL, {"source": "1", "boundary": "1"})
    w = field_of(solved(case.equation, case.region)[0], case.region, 18)
    source = Field(lambda p: 1 + p[0] * (1 - p[0]) / 2, Sampled(0.01))
    equation = with_data(case, source=source, boundary=w)
    u, _ = solved(replace(equation, operator={**equation.operator, (0,): w}), case.region)
    assert at(u, np.linspace(0, 1, 9)) == pytest.approx(1, abs=1e-10)


def test_a_narrow_peak_of_a_solution_is_not_missed_as_a_source():
    """With w a Gaussian at a, −u″ = w gives u(x) = width·√π·a(1 − x) beyond it."""
    case = case_on(INTERVAL, {"exact": "exp(-((x - 0.3)/1e-4)^2)"})
    w = field_of(solved(case.equation, case.region)[0], case.region, 18)
    plain = case_on(INTERVAL)
    u, _ = solved(with_data(plain, source=w), plain.region, tolerance=1e-5)
    assert at(u, [0.8]) == pytest.approx(1e-4 * np.sqrt(np.pi) * 0.3 * 0.2, rel=1e-4)


def test_data_for_a_part_with_no_condition_are_refused():
    with pytest.raises(ValueError, match="top"):
        with_data(case_on(SQUARE), conditions={"top": Field.constant(1)})


@pytest.mark.parametrize("data", [{"source": np.sum}, {"boundary": 1.0}])
def test_data_that_are_no_fields_are_refused_with_the_way_to_make_one(data):
    with pytest.raises(TypeError, match=r"Field\(function, Sampled"):
        with_data(case_on(SQUARE), **data)
