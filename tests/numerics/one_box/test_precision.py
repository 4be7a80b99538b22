import pickle

import mpmath
import pytest

import study
from tests.helpers import cli, cli_json

UNIT_CIRCLE = {"exact": "1 - x^2 - y^2", "source": "4", "boundary": "0"}
SQUARE = {"box": [[0, "1/3"], [0, 0.1]]}
# Polynomials, with boundary data that hold only on the true boundary.
POLYNOMIALS = {
    "polar": (UNIT_CIRCLE, {"polar": "1"}),
    "implicit": (UNIT_CIRCLE, {"implicit": "x^2 + y^2 - 1", "box": [[-2, 2], [-2, 2]]}),
    "arcs": (
        UNIT_CIRCLE,
        {
            "polygon": [[1, 0], [-1, 0]],
            "arcs": {"side1": {"through": [0, 1]}, "side2": {"through": [0.6, -0.8]}},
        },
    ),
    "curve": (
        {"exact": "1 - (x - 0.1)^2 - 9*y^2", "boundary": "0"},
        {"curve": {"x": "cos(t)", "y": "sin(t)/3"}, "center": [0.1, 0]},
    ),
    "polygon": (
        {"exact": "y*(x - y)*(pi/3 - x)", "boundary": "0", "velocity": ["y/3", "pi"]},
        {"polygon": [[0, 0], ["pi/3", 0], ["pi/3", "pi/3"]]},
    ),
    "box": ({"exact": "x*(1 - 3*x)*y*(1 - 10*y)", "boundary": "0", "reaction": "e^x"}, SQUARE),
    "robin": (
        {"exact": "x*y", "boundary": {"type": "robin", "alpha": 0.1, "value": "2.1*x*y"}},
        {"polar": "1"},
    ),
    "hole": (
        {
            "exact": "x^2 + y^2",
            "conductivity": "1 + x^2",
            "boundary": "1",
            "conditions": {"bore": {"type": "neumann", "value": "-0.6*(1 + x^2)"}},
        },
        {"polar": "1", "holes": ["bore"]},
    ),
    "where": ({"exact": "x^2", "boundary": "where(x >= 1/3, 1/9, x^2)"}, SQUARE),
    "interval": ({"exact": "x*(pi - x)", "source": "2", "boundary": "0"}, {"box": [[0, "pi"]]}),
}


def own(problem, shape):
    domains = {"shape": shape, "bore": {"polar": "0.3"}}
    return {"problem": {"own": problem | {"domain": "shape"}}, "domain": domains}


# From the full inverse in python-flint at 384 bits, on another sample of points.
@pytest.mark.parametrize(
    ("N", "delta", "condition", "error"),
    [(10, 1, 6.072, 7.129e-2), pytest.param(20, 64, 72.288, 1.411e-31, marks=pytest.mark.slow)],
)
def test_the_error_and_the_condition_number_without_rounding(N, delta, condition, error):
    found = cli_json("solve", "poisson-square", "--N", N, "--delta", delta, "--precision", 384)
    assert found["log10_cond"] == pytest.approx(condition, abs=0.01)
    assert found["error_max"] == pytest.approx(error, rel=0.05, abs=0)
    assert error < found["error_estimate"] < 10 * error
    assert (found["precision"], found["cond_is_bound"]) == (384, False)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", POLYNOMIALS)
def test_points_and_data_have_the_bits_too(name):
    # At this δ the stable basis is polynomial to 60 digits.
    file = own(*POLYNOMIALS[name])
    u = study.solve(
        "own", 4, 1e30, file=file, method="least-squares", basis="stable", precision=256
    )
    assert u.error_max <= u.error_estimate < 1e-50


@pytest.mark.slow
@pytest.mark.parametrize("method", ["collocation", "least-squares", "total-degree"])
def test_it_agrees_with_float64_where_that_is_enough(method):
    for problem, N in (("convection-star", 7), ("poisson-3d", 3)):
        rounded, fine = (study.solve(problem, N, 0.5, method=method, precision=p) for p in (53, 99))
        for measure in ("error_max", "error_l2", "error_estimate", "integral"):
            assert getattr(fine, measure) == pytest.approx(getattr(rounded, measure), rel=1e-6)


def test_real_data_outputs_and_pickles():
    # −u″ + u = 1 has u = 1 − cosh(x − 1/2)/cosh(1/2).
    problem = {"source": "1", "reaction": "1", "boundary": "0", "outputs": {"mid": {"at": [0.5]}}}
    u = study.solve("own", 40, 20, file=own(problem, {"box": [[0, 1]]}), precision=512)
    middle = float(1 - mpmath.sech(0.5))
    assert u.error_estimate < 1e-40
    assert u.integral == pytest.approx(float(1 - 2 * mpmath.tanh(0.5)), abs=2e-16)
    assert abs(u.outputs["mid"] - middle) <= u.output_errors["mid"] < 1e-14
    assert pickle.loads(pickle.dumps(u))(0.5) == u(0.5) == pytest.approx(middle, abs=2e-16)


@pytest.mark.parametrize("method", ["collocation", "least-squares"])
@pytest.mark.parametrize(("delta", "bits"), [(1e3, 64), (1e3, 128), (1e5, 192)])
def test_the_integral_is_as_good_as_u_where_the_bits_run_out(method, delta, bits):
    file = own({"exact": "exp(x)"}, {"box": [[0, 1]]})
    u = study.solve("own", 30, delta, file=file, method=method, precision=bits)
    assert abs(u.integral - float(mpmath.e - 1)) <= u.error_max + 1e-15


@pytest.mark.parametrize("k", ["k", "pi"])
def test_a_parameter_has_16_digits_and_a_misfit_from_that_is_named(k):
    problem = {"exact": f"sin({k}*x)", "boundary": "0", "parameters": {"k": "pi"}}
    u = study.solve("own", 30, 20, file=own(problem, {"box": [[0, 1]]}), precision=300)
    assert (u.error_max > 1e-17) == ("16 digits" in u.advice) == (k == "k")


def test_too_few_bits_for_the_condition_number_still_give_it():
    few, many = (study.solve("poisson-1d", 20, 30, precision=bits) for bits in (64, 256))
    assert (few.log10_cond, few.cond_is_bound) == (pytest.approx(many.log10_cond, abs=0.1), False)
    assert many.error_max < 1e-19 < few.error_max


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (["--precision", 24], "bits from 53"),
        (["--precision", 100.5], "a whole number"),
        (["--precision", 5000], "to 4,096"),
        (["--precision", 128, "--N", 65], "4,225 unknowns"),
        (["--precision", 128, "--method", "patches"], "patches works in 53 bits only"),
        (["--basis", "chebyshev"], "sine or stable"),
    ],
)
def test_refusals(options, cause):
    assert cause in cli("solve", "poisson-square", *options, expect=2).stderr


@pytest.mark.parametrize("name", ["basis", "precision"])
def test_a_parameter_of_the_same_name_wins(name):
    file = own({"exact": f"{name}*x", "parameters": {name: 1}}, {"box": [[0, 1]]})
    u = study.solve("own", 12, 2, file=file, **{name: 7})
    assert (u.basis, u.precision, u(1)) == ("sine", 53, pytest.approx(7))
