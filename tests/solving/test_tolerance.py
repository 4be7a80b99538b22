import pickle

import pytest

import study
from tests.helpers import cli, cli_json


@pytest.mark.parametrize(
    ("problem", "options", "method"),
    [
        ("convection-1d", {}, "total-degree"),
        ("chiu", {}, "total-degree"),
        ("poisson-3d", {"tolerance": 1e-5}, "total-degree"),
        ("torsion", {"domain": "star"}, "enriched"),
        ("drift", {"domain": "l-shape", "Re": 1}, "patches"),
    ],
)
def test_the_cheapest_method_that_reaches_it_is_taken(problem, options, method):
    u = study.solve(problem, method="auto", **options)
    assert (u.method, u.meets_tolerance, u.advice) == (method, True, "")
    assert u.error_estimate <= options.get("tolerance", 1e-8) * u.solution_max
    assert u.solves <= 4


def test_the_command_says_which_and_how_many_patches():
    found = cli_json("solve", "drift", "--tolerance", 1e-4, "--at", "0,0")
    assert (found["method"], found["meets_tolerance"]) == ("patches", True)
    assert found["patches"] > 1
    # From a Bessel series.
    assert found["values"] == pytest.approx([0.702088847824], abs=1e-4)


def test_a_tolerance_out_of_reach_gives_the_answer_and_status_1():
    printed = cli("solve", "poisson-1d", "--tolerance", 1e-17, expect=1).stdout
    assert printed.startswith("The tolerance 1e-17 was not reached")
    assert "\nintegral " in printed


def test_a_named_method_gets_the_N_that_it_needs():
    u = study.solve("chiu", tolerance=1e-6, method="least-squares")
    assert (u.method, u.meets_tolerance) == ("least-squares", True)
    assert (
        study.solve("chiu", 8, 2, tolerance=1e-8, method="least-squares").meets_tolerance is False
    )


def test_a_given_N_is_that_of_the_patches():
    u = study.solve("chiu", 8, tolerance=1e-6)
    assert (u.method, u.N, u.meets_tolerance) == ("patches", 8, True)
    assert pickle.loads(pickle.dumps(u))(0.3, 0.4) == u(0.3, 0.4)


def test_a_problems_own_tolerance_stays_its_parameter():
    problem = {"domain": "unit-interval", "exact": "tolerance*x", "parameters": {"tolerance": 1}}
    u = study.solve("own", 12, 4, file={"problem": {"own": problem}}, tolerance=3)
    assert (u.method, u.tolerance, u(1)) == ("collocation", None, pytest.approx(3))


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("solve chiu --tolerance 0", "between 0 and 1"),
        ("solve chiu --tolerance nan", "tolerance"),
        ("solve chiu --method auto --N 10", "auto chooses N"),
        ("tune chiu --method patches", "study solve --tolerance"),
    ],
)
def test_bad_requests(arguments, said):
    assert said in cli(*arguments.split(), expect=2).stderr
