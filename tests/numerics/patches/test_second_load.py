"""An operator that was built for one problem solves for the data of another."""

import numpy as np
import pytest

import study
from study.numerics.core.failures import CellFailure
from study.numerics.core.rows import Rows
from study.numerics.patches.estimate.total_error import ErrorEstimate
from study.numerics.patches.linear.elimination import Front
from study.numerics.patches.linear.operator import assemble
from study.numerics.patches.linear.solution import solve
from study.numerics.patches.local.fitting.reduction import Reduction
from study.numerics.patches.local.load import Load
from study.numerics.patches.local.setting import setting_for
from study.numerics.patches.local.space import Modes
from study.numerics.pde.fields import Field
from tests.helpers import case_of
from tests.numerics.patches.helpers import DISC, HEATED, INTERVAL, SQUARE
from tests.numerics.patches.test_shapes import cut_up

L_SHAPE = {"polygon": [[-1, -1], [1, -1], [1, 0], [0, 0], [0, 1], [-1, 1]]}
CUTS = [(0, 0.1), (np.pi / 2, -0.2)]


def file_of(problem, shape, **others):
    return {"problem": {"own": problem}, "domain": {"shape": shape, **others}}


def case_on(problem, shape, **others):
    return case_of("own", "shape", file_of(problem, shape, **others))


def first_solution(case, cuts=CUTS, for_many_loads=True):
    modes = Modes(16, (10.0,) * case.region.dimension)
    setting = setting_for(case.equation, case.region, modes, 1e-8, for_many_loads)
    load = Load(setting)
    return solve(assemble(setting, cut_up(setting.whole, cuts), load), load)


def second_solution(first, data):
    return solve(first.operator, Load(first.setting, data))


def at(solution, points):
    return solution.function.apply(Rows.values(np.array(points, float)))[1]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("for_many_loads", [True, False])
@pytest.mark.parametrize(
    ("operator", "shape"),
    [
        ({"velocity": ["3*y", 1], "reaction": "1 + x^2"}, DISC),
        ({"diffusion": [[2, 0.9], [0.9, 1]], "reaction": -0.5, "boundary": "robin"}, DISC),
        ({"conductivity": "2 + x", "boundary": "robin"}, L_SHAPE),
        ({"velocity": [2], "boundary": "robin"}, INTERVAL),
    ],
    ids=["a flow", "an oblique condition", "corners", "an interval"],
)
def test_it_matches_a_fresh_solve_and_the_exact_solution(operator, shape, for_many_loads):
    """The source and the wall data of the second problem are derived from its exact solution."""
    is_flat = shape is INTERVAL
    other = operator | {"exact": "exp(x)*sin(2*x + 1)" if is_flat else "exp(x)*sin(2*y + 1)"}
    case = case_on(operator | {"exact": "cos(x)"}, shape)
    first = first_solution(case, CUTS[: 2 - is_flat], for_many_loads)
    second = second_solution(first, case_on(other, shape).equation.data)
    fresh = study.solve("own", file=file_of(other, shape), domain="shape", method="patches")
    points = case.region.interior_points(9)
    exact = np.exp(points[0]) * np.sin(2 * points[-1] + 1)
    assert at(second, points) == pytest.approx(exact, abs=1e-8 * fresh.solution_max)
    assert at(second, points) == pytest.approx(fresh(*points), abs=1e-8 * fresh.solution_max)
    assert at(first, points) == pytest.approx(np.cos(points[0]), abs=1e-8)


def test_with_materials_and_a_floating_part():
    """In a ring with k = 1 around k = 4, a source f and a flux Q in through r = 1/4 give
    −2πr·k·u′ = Q + πf(r² − 1/16). The outer wall is at g."""
    problem = {"conductivity": 1, "materials": {"core": {"conductivity": 4}}, "source": "0"}
    problem |= {"boundary": "0", "conditions": {"bore": {"type": "floating", "flux": 1}}}
    shapes = {"core": {"polar": "0.5"}, "bore": {"polar": "0.25"}}
    case, (f, g, Q) = case_on(problem, DISC | {"holes": ["bore"]}, **shapes), (3, 0.7, -2)
    data = case.equation.data._replace(
        source=Field.constant(f), boundary=Field.constant(g), net_fluxes={"bore": Q}
    )
    second = second_solution(first_solution(case), data)

    def drop(inner, outer, k):
        logarithm = (Q / np.pi - f / 16) * np.log(outer / inner)
        return (logarithm + f * (outer**2 - inner**2) / 2) / (2 * k)

    truth = [g + drop(0.8, 1, 1), g + drop(0.5, 1, 1) + drop(0.3, 0.5, 4)]
    assert at(second, [[0.8, 0], [0, 0.3]]) == pytest.approx(truth, abs=1e-6)


def test_with_a_free_level():
    """cos(πx)·cos(πy) has no flux through the square's sides, and a mean of zero."""
    problem = {"boundary": "neumann", "exact": "x^2"}
    other = case_on(problem | {"exact": "cos(pi*x)*cos(pi*y)"}, SQUARE)
    second = second_solution(first_solution(case_on(problem, SQUARE)), other.equation.data)
    points = other.region.interior_points(9)
    assert at(second, points) == pytest.approx(np.cos(np.pi * points).prod(axis=0), abs=1e-8)


def test_nothing_is_factorised_again(monkeypatch):
    case = case_on(HEATED, DISC)
    first = first_solution(case)
    ErrorEstimate(first, {})
    monkeypatch.delattr(Reduction, "__init__")
    monkeypatch.delattr(Front, "factorise")
    second = second_solution(first, case.equation.data._replace(source=Field.constant(4)))
    # −Δu = 4 on the disc gives 1 − r².
    assert at(second, [[0.5], [0]]) == pytest.approx(0.75, abs=1e-9)


def test_factors_are_let_go_unless_they_are_wanted():
    case = case_on(HEATED, DISC)
    assert first_solution(case, for_many_loads=False).operator.factor_bytes == 0
    operator = first_solution(case).operator
    assert operator.factor_bytes > operator.bytes


@pytest.mark.parametrize("exact", ["sin(60*x*y)", "x + exp(-((x - 0.3)^2 + (y - 0.2)^2)/1e-7)"])
def test_the_estimate_is_of_the_second_load(exact):
    """The patches that suit the first problem are far too coarse for these."""
    first = first_solution(case_on({"exact": "x*y"}, SQUARE))
    second = second_solution(first, case_on({"exact": exact}, SQUARE).equation.data)
    assert ErrorEstimate(first, {}).error < 1e-9
    assert ErrorEstimate(second, {}).error > 0.1


def test_the_load_of_another_operator_is_refused():
    """A load is divided by its own equation's diffusion, so it would give a wrong answer."""
    first, other = (first_solution(case_on(HEATED | {"diffusion": a}, DISC)) for a in (1, 2))
    with pytest.raises(ValueError, match="another equation"):
        solve(first.operator, other.load)


def test_a_source_that_is_not_finite_is_named():
    case = case_on(HEATED, DISC)
    data = case.equation.data._replace(source=Field.constant(np.nan))
    with pytest.raises(CellFailure, match="the source is not finite at"):
        second_solution(first_solution(case), data)
