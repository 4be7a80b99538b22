"""A constant added to u costs no digits, and an output that misses its goal is a shortfall."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import study
from benchmarks.errors.slopes import fin
from tests.helpers import cli, cli_json
from tests.numerics.patches.helpers import DISC, INSULATED, INTERVAL, SQUARE, solved

PIPE = {"polar": "0.02", "holes": ["bore"]}, {"bore": {"polar": "0.008"}}


def film(h, ambient):
    return {"type": "robin", "alpha": h, "value": f"{h}*({ambient})"}


def between_two_films(T):
    """Three resistances in series."""
    conditions = {"bore": film(5000, f"{T} + 0.01"), "outer": film(900, T)}
    problem = {"conductivity": 15, "source": "0", "conditions": conditions}
    resistance = 1 / (5000 * 0.008) + math.log(2.5) / 15 + 1 / (900 * 0.02)
    return problem, *PIPE, "bore", 2 * math.pi * 0.01 / resistance


def cooled_rod(T):
    """u − T = 0.01·cosh(m(1 − x))/cosh(m), with m = 3."""
    problem = {"reaction": 9, "source": f"9*({T})"}
    problem["conditions"] = {"left": f"{T} + 0.01", "right": INSULATED}
    return problem, INTERVAL, None, "left", 0.03 * math.tanh(3)


def floating_core(T):
    """All that the core gives off leaves through the wall."""
    conditions = {"bore": {"type": "floating", "flux": "1e-3"}, "outer": T}
    return {"source": "0", "conditions": conditions}, *PIPE, "outer", -1e-3


def two_layers(T):
    problem = {"conductivity": "where(x < 0.3, 400, 2)", "source": "0", "boundary": INSULATED}
    problem["conditions"] = {"left": T, "right": f"{T} + 0.01"}
    return problem, SQUARE, None, "right", 0.01 / (0.3 / 400 + 0.7 / 2)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("kind", [cooled_rod, between_two_films, floating_core, two_layers])
@settings(max_examples=3)
@given(T=st.sampled_from([-1, 1]).flatmap(lambda s: st.floats(1, 4).map(lambda e: s * 10**e)))
def test_adding_a_constant_changes_no_flux(kind, T):
    found = []
    for offset in (0.0, T):
        problem, shape, holes, part, truth = kind(repr(offset))
        u = solved(problem | {"outputs": {"Q": {"flux": part}}}, shape, 1e-5, holes)
        assert (u.meets_tolerance, u.advice) == (True, "")
        assert abs(u.outputs["Q"] - truth) <= u.output_errors["Q"] < 1e-3 * abs(truth)
        found.append(u)
    assert found[1].outputs["Q"] == pytest.approx(found[0].outputs["Q"], rel=1e-6)
    area = np.ptp(shape["box"], axis=1).prod() if "box" in shape else math.pi * (4e-4 - 6.4e-5)
    assert found[1].integral == pytest.approx(found[0].integral + T * area, rel=1e-9)


def test_a_via_in_kelvin():
    """The square's conformal radius about its centre is 4√π/Γ(1/4)² of its side."""
    problem = {"conductivity": 400, "source": "0", "outputs": {"Q": {"flux": "via"}}}
    problem["conditions"] = {"outer": "293.15", "via": "293.15 + 0.01"}
    die, via = {"box": [[0, 2e-4]] * 2, "holes": ["via"]}, {"polar": "1e-6", "center": [1e-4] * 2}
    u = solved(problem, die, 1e-3, {"via": via})
    truth = 8 * math.pi / math.log(200 * 4 * math.sqrt(math.pi) / math.gamma(0.25) ** 2)
    assert abs(u.outputs["Q"] - truth) <= u.output_errors["Q"] < 0.003 * truth


def test_the_field_keeps_its_digits_too():
    u = solved({"exact": "300 + 1e-4*sin(9*x)*exp(y)"}, SQUARE, 1e-6)
    assert u.error_max < 1e-6 * 1e-3
    assert u.solution_max == pytest.approx(300.0002718, abs=1e-6)
    assert u.gradient(0, 0)[0] == pytest.approx(9e-4, rel=1e-4)


def test_auto_does_not_settle_for_the_digits_of_the_offset():
    """Saint-Venant's series gives 0.0736713533 at the middle of the unit square."""
    problem = {"source": "0.1", "boundary": "293.15", "outputs": {"hottest": {"max": "u"}}}
    u = study.solve("own", file={"problem": {"own": problem}}, domain="unit-square", tolerance=1e-6)
    assert abs(u.outputs["hottest"] - 293.15736713533) <= u.output_errors["hottest"] + 1e-11 < 3e-8


@pytest.mark.parametrize("level", ["0", "293.15"])
def test_outputs_that_are_truly_zero_are_no_shortfall(level):
    outputs = {
        "Q": {"flux": "top"},
        "s": {"at": [0.3, 0.3], "of": "u_y"},
        "e": {"integral": "u_y^2"},
    }
    u = solved({"source": "0", "boundary": level, "outputs": outputs}, SQUARE)
    assert (u.meets_tolerance, u.advice) == (True, "")
    assert all(abs(u.outputs[name]) <= u.output_errors[name] < 1e-9 for name in outputs)


def test_the_flux_along_a_thin_rod_has_digits_of_its_own():
    problem = {
        "source": "1e-3*sin(30*x)",
        "boundary": INSULATED,
        "outputs": {"Q": {"flux": "left"}},
    }
    problem["conditions"] = {"left": "0", "right": "1"}
    u = solved(problem, {"box": [[0, 1], [0, 1e-4]]}, 1e-4)
    truth = -1e-4 * (1 + 1e-3 * (1 / 30 - math.sin(30) / 900))
    assert abs(u.outputs["Q"] - truth) <= u.output_errors["Q"] < 1e-3 * abs(truth)


WARM = """
[problem.warm]
domain = "unit-disc"
source = "2"
boundary = "0"
outputs = { warm = { integral = "u > 0.25" }, top = { max = "u" } }

[sweep.warm]
problem = "warm"
method = "patches"
"""


@pytest.mark.slow
def test_an_output_that_misses_its_goal_is_a_shortfall(tmp_path, run):
    (tmp_path / "warm.toml").write_text(WARM)
    found = cli_json("solve", "warm", "--file", "warm.toml", "--method", "patches", expect=1)
    assert found["meets_tolerance"] is False
    assert found["shortfall"].startswith('the output "warm" is known only to within')
    assert "top" not in found["shortfall"]
    assert run("warm.toml").fell_short == 1
    assert 'the output "warm"' in cli("status", "out.zarr").stdout


def test_one_box_falls_short_in_the_same_way():
    problem = {"source": "2", "boundary": "0", "outputs": {"warm": {"integral": "u > 0.25"}}}
    file = {"problem": {"own": problem}, "domain": {"disc": DISC}}
    u = study.solve("own", 16, 4, file=file, domain="disc", method="total-degree", tolerance=1e-6)
    assert (u.u_meets_tolerance, u.meets_tolerance) == (True, False)
    assert '"warm"' in u.shortfall


@pytest.mark.parametrize("N", [12, 13])
def test_the_flux_of_a_fin_in_3d_has_a_useful_error_bar(N):
    file, heat = fin([0.05, 0.02, 0.002], 200, 25)
    u = study.solve("p", N, 0.075, file=file, domain="d", method="total-degree")
    assert abs(u.outputs["flux"] - heat) <= u.output_errors["flux"] < 0.02 * heat


def test_a_slope_does_not_chase_the_rounding_of_the_data():
    """One cosine on a wall decays like sinh(k(H − y))/sinh(kH)."""
    conditions = {"bottom": "2e7 + 0.1*cos(pi*x/50)", "top": "2e7"}
    problem = {"source": "0", "boundary": INSULATED, "conditions": conditions}
    problem["outputs"] = {"s": {"at": [0, 0], "of": "u_y"}}
    u, k = solved(problem, {"box": [[0, 100], [0, 20]]}, 1e-5), math.pi / 50
    assert abs(u.outputs["s"] + 0.1 * k / math.tanh(20 * k)) <= u.output_errors["s"]
    assert u.meets_tolerance or "rounding" in u.shortfall
    assert "limit" not in u.shortfall
