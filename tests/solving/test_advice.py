import pickle
import re
import shlex

import pytest

import study
from tests.helpers import cli, cli_json, solve_own

HEATED = {"source": "1", "boundary": "0"}
SQUARE, DISC = {"box": [[0, 1], [0, 1]]}, {"polar": "1"}
L_SHAPE = {"polygon": [[-1, -1], [1, -1], [1, 0], [0, 0], [0, 1], [-1, 1]]}
INFLOW = {"left": {"type": "neumann", "value": "0"}}


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("problem", "shape", "cause"),
    [
        (HEATED | {"diffusion": 0.01, "velocity": [-1, -1]}, DISC, "layer about 0.007 wide"),
        (HEATED | {"velocity": [-1, -1]}, L_SHAPE, "singular at a corner"),
        (HEATED | {"source": "exp(-((x - 0.3)^2 + (y - 0.5)^2)/1e-5)"}, SQUARE, r"near \(0\.[23]"),
        (HEATED | {"reaction": 5, "conditions": {"top": "1"}}, SQUARE, r"jump at \([01], 1\)"),
        (
            HEATED | {"conditions": {"top": "exp(-(x - 0.4)^2/1e-6)"}},
            SQUARE,
            r"near \(0\.[34]\d*, 1\)",
        ),
        (HEATED | {"reaction": "-pi^2"}, {"box": [0, 1]}, "resonance"),
        (HEATED | {"velocity": 40, "conditions": INFLOW}, {"box": [0, 1]}, "flow holds"),
    ],
)
def test_the_cause_is_named_and_so_is_patches_where_it_helps(problem, shape, cause):
    u = solve_own(problem, shape, 16, 2, "collocation")
    assert u.useless
    assert re.match(f"This answer is useless.*{cause}", u.advice)
    helps = cause not in ("resonance", "flow holds")
    assert re.findall(r"--method (\S+)", u.advice) == ["patches"] * helps


@pytest.mark.parametrize(
    ("problem", "method"),
    [
        (HEATED | {"conditions": {"top": "1"}}, "enriched"),
        ({"exact": "sin(25*x*y)"}, "total-degree"),
    ],
)
def test_the_way_out_that_is_offered_works(problem, method):
    advice = solve_own(problem, SQUARE, 10, 2, "collocation").advice
    _, offered, _, N, _, delta = shlex.split(re.search(r"With (.*) the estimate", advice)[1])
    assert offered == method
    assert solve_own(problem, SQUARE, int(N), delta, offered).error_estimate < 1e-3


@pytest.mark.parametrize("command", ["solve", "tune"])
def test_the_command_says_so_first(command):
    printed = cli(command, "torsion", "--domain", "l-shape", "--N", 10).stdout
    assert printed.startswith("This answer is useless")
    assert "\nsolution_max " in printed


def test_zero_is_not_useless():
    assert solve_own({"source": "0", "boundary": "0"}, DISC, 8, 2).advice == ""


@pytest.mark.parametrize("method", ["collocation", "enriched"])
def test_a_solution_pickles(method):
    u = study.solve("torsion", 10, 2, domain="l-shape", method=method)
    copy = pickle.loads(pickle.dumps(u))
    assert (copy(-0.5, 0.2), copy.advice) == (u(-0.5, 0.2), u.advice)


def test_with_no_settings_a_useless_default_gives_way_to_a_method_that_works():
    found = cli_json("solve", "torsion", "--domain", "l-shape")
    assert (found["method"], found["useless"], found["tolerance"]) == ("patches", False, None)
    assert "collocation, was passed over" in found["advice"]
    # This is the L-shape's ∫u by hp finite elements.
    assert found["integral"] == pytest.approx(0.214075802687, rel=1e-6)


def test_a_large_offset_does_not_hide_that_the_default_is_useless():
    kelvin = {"problem": {"warm": {"domain": "l-shape", "source": "1", "boundary": "300"}}}
    u = study.solve("warm", file=kelvin)
    assert "collocation, was passed over" in u.advice
    # This is the same integral, and 300 over an area of 3.
    assert u.integral - 900 == pytest.approx(0.214075802687, rel=1e-5)


@pytest.mark.slow
def test_a_default_that_works_is_kept_and_so_is_any_choice_of_the_users():
    assert study.solve("poisson-disc").method == "collocation"
    chosen = study.solve("torsion", domain="l-shape", N=20)
    assert (chosen.method, chosen.useless) == ("collocation", True)
