import math
import re

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from study import InputError
from study.problems.expressions.calculus import derivatives
from study.problems.expressions.intervals import INTERVALS
from study.problems.expressions.parser import parse


def read(text, *parameters):
    return parse(text, "here", {"x": "x", "y": "y"}, parameters)


@pytest.mark.parametrize(
    ("text", "value"),
    [
        ("2^3^2", 512),
        ("-2**2", -4),
        ("2^-1*4", 2),
        ("8/4/2 - 1 - 1", -1),
        ("1e5 + 1E-1 + .5 + 2.", 100002.6),
        ("Sin(π/2) + LN(e) + PI", 2 + math.pi),
        ("−X² + 3×y⁻¹", -3),
        ("log10(1000) + log2(8) + hypot(3, 4) + pow(x, 3)", 19),
        ("max(1, x, y) - min(x, y) + abs(-1) + arctan(1)", 2 + math.pi / 4),
        ("x\n  + y", 5),
        ("where(x < 2.5 and not y <= 2, 1, 2)", 1),
        ("where(x > 5 or y ≥ 3 and x != 2, 1, 2)", 2),
        ("WHERE(1 < x < y < 3, 1, 2) + where(x == 2 AND y > x, 10, sqrt(-1))", 12),
        ("5*(x < y) - (y < x)", 5),
        # Abramowitz and Stegun, tables 9.1 and 9.8.
        ("besselj(0, x) + bessely(1, x)", 0.2238907791 - 0.1070324315),
        ("besseli(0, x)/exp(x) + besselk(1, x)*exp(x)", 0.3085083225 + 1.0334768471),
    ],
)
def test_what_people_type(text, value):
    assert read(text)({"x": 2.0, "y": 3.0}) == pytest.approx(value)


def test_a_declared_name_is_the_users_own():
    values = {"E": 2.0, "S": 3.0, "gamma": 5.0, "lambda": 7.0, "I": 11.0, "x": 1.0}
    formula = read("E*S*γ*lambda*I*x^3", *values)
    assert derivatives(formula, "x", [(2,)], "")[2,](values) == 6 * 2310


@pytest.mark.parametrize(
    ("text", "position", "cause"),
    [
        ("2x", 2, "operator is missing"),
        ("x + sinn(y)", 5, 'Did you mean "sin"'),
        ("x*Re", 3, 'unknown name "Re"'),
        ("(x + 1", 7, "closing"),
        ("0,5", 2, "Decimals take a point"),
        ("sin x", 1, "brackets"),
        ("atan2(x)", 1, "two arguments"),
        ("", 1, "formula ends"),
        ("where(x, 1, 2)", 1, "needs a comparison"),
        ("where(x < 1 and y, 1, 2)", 13, "needs a comparison"),
        ("where(x < 1, 2)", 1, "three arguments"),
        ("where(x = 1, 1, 2)", 9, "write =="),
        ("where(x < 1 & y < 1, 1, 2)", 13, "Write and"),
        ("besselj(x, 0)", 1, "order comes first"),
        ("x.real", 2, "not allowed"),
        ("__import__('os')", 1, "unknown function"),
        ("9^9^9", 2, "exponent"),
        ("((x + x)^100)^100", 14, "exponent"),
        ("1e999", 1, "too large"),
        ("(" * 200 + "x" + ")" * 200, 52, "nested"),
        ("-" * 200 + "x", 52, "nested"),
    ],
)
def test_a_mistake_is_pointed_at(text, position, cause):
    with pytest.raises(InputError, match=f"here, character {position}: .*{re.escape(cause)}"):
        read(text)


def test_limits_of_size():
    with pytest.raises(InputError, match="longer than 4000"):
        read("x+" * 3000 + "x")
    product = read("*".join(f"sin(x+{i})" for i in range(300)))
    with pytest.raises(InputError, match="limit of 40,000"):
        derivatives(product, "x", [(2,)], "here")
    assert derivatives(read("+".join(["x*x"] * 900)), "x", [(2,)], "")[2,]({}) == 1800


def test_a_power_that_runs_out_has_slope_zero_at_zero():
    second = derivatives(read("x^n", "n"), "x", [(2,)], "")[2,]
    assert [second({"x": 0.0, "n": n}) for n in (1.0, 2.0, 3.0)] == [0, 2, 0]


@pytest.mark.parametrize(
    ("text", "power"),
    [
        ("max(x, 0)^1.1", 1.1),
        ("(-min(0, -x))^2.5", 2.5),
        ("((x + abs(x))/2)^1.5", 1.5),
        ("sqrt(max(0, x))^5", 2.5),
    ],
)
def test_a_power_is_flat_where_its_base_is_held_at_zero(text, power):
    second = derivatives(read(text), "x", [(2,)], "")[2,]
    expected = [0, 0, power * (power - 1) * 0.5 ** (power - 2)]
    assert second({"x": np.array([-0.5, 0, 0.5])}) == pytest.approx(expected)


def test_a_branch_that_is_not_taken_does_not_spoil_a_slope():
    second = derivatives(read("where(x > 0, x^2*log(x), x^3)"), "x", [(2,)], "")[2,]
    assert second({"x": np.array([-1.0, 1.0])}) == pytest.approx([-6, 3])


@pytest.mark.parametrize(("kind", "sign"), [("j", 1), ("y", 1), ("i", -1), ("k", -1)])
def test_bessel_functions_obey_their_equations(kind, sign):
    formula, at = read(f"bessel{kind}(n, x)", "n"), {"x": 1.7, "n": 2.5}
    first, second = (d(at) for d in derivatives(formula, "x", [(1,), (2,)], "").values())
    assert 1.7**2 * second + 1.7 * first == pytest.approx((2.5**2 - sign * 1.7**2) * formula(at))


def test_the_new_words_can_still_name_parameters():
    values = {"where": 2.0, "not": 3.0, "or": 5.0, "besselj": 7.0}
    assert read("where*not + or*besselj", *values)(values) == 41


formulas = st.recursive(
    st.sampled_from(["x", "y", "2", "0.5", "pi"]),
    lambda inner: (
        st.builds("{} {} {}".format, inner, st.sampled_from("+-*"), inner)
        | st.builds(
            "{}({})".format, st.sampled_from(["sin", "cos", "atan", "tanh", "erf", "-", ""]), inner
        )
        | st.builds("(2 + cos({})){}".format, inner, st.sampled_from(["**2", "**-1.5", "**y"]))
        | st.builds("{} / sqrt(1 + ({})**2)".format, inner, inner)
        | st.builds("where(x < 1 and not (y > 0 or x < y), {}, {})".format, inner, inner)
        | st.builds("log(abs(2 + sin({})))".format, inner)
    ),
    max_leaves=6,
)


@given(formulas)
def test_values_agree_with_python_and_survive_respelling(text):
    point = {"x": 0.7, "y": -0.4, "where": np.where}
    assert read(text)(point) == pytest.approx(eval(text, vars(math) | point), abs=1e-12)
    assert read(str(read(text))) == read(text)


@settings(max_examples=60)
@given(formulas)
def test_derivatives_agree_with_differences(text):
    formula, h = read(text), 1e-4
    values = formula(
        {"x": 0.7 + h * np.c_[[-1, 0, 1]], "y": -0.4 + h * np.r_[-1, 0, 1]}
    ) + np.zeros((3, 3))
    stencils = [np.array([0, 1, 0]), np.array([-1, 0, 1]) / (2 * h), np.array([1, -2, 1]) / h**2]
    for (i, j), slope in derivatives(formula, "xy", [(1, 0), (1, 1), (0, 2)], "").items():
        expected = stencils[i] @ values @ stencils[j]
        assert slope({"x": 0.7, "y": -0.4}) == pytest.approx(expected, rel=1e-4, abs=1e-4)


@given(
    formulas
    | st.builds(
        str.format,
        st.sampled_from(
            [
                *(
                    f"{name}({{}})"
                    for name in ("tan", "cosh", "sinh", "exp", "sign", "acos", "log")
                ),
                *("({})^3", "({})^-2", "1/({})", "max({}, y)", "min(x, {})", "atan2({}, x)"),
                *("where({} < x or not y >= 1, x, -y)", "where(0 <= {} <= y, sqrt(y), 3)"),
                *("besselj(0, 3*({}))", "besselj(2, {})", "besseli(0, {})", "besselk(1, {})"),
            ]
        ),
        formulas,
    ),
    st.floats(-3, 3),
    st.floats(-3, 3),
    st.floats(1e-3, 2),
)
def test_intervals_hold_every_value_of_their_box(text, x, y, side):
    corners = {"x": np.array([x]), "y": np.array([y])}
    with np.errstate(all="ignore"):
        low, high = read(text).fold(INTERVALS, {n: (c, c + side) for n, c in corners.items()})
    inside = side * np.random.default_rng(0).random((2, 200))
    values = read(text)({"x": x + inside[0], "y": y + inside[1]})
    slack = 1e-12 * (1 + abs(values))
    assert not ((values < low - slack) | (values > high + slack)).any()


@settings(max_examples=400)
@given(st.text("xy12.e+-*/^(), πsin²'[_<=", max_size=12) | st.text(max_size=8))
def test_any_text_gives_a_formula_or_a_located_error(text):
    try:
        assert read(text).names <= {"x", "y"}
    except InputError as error:
        assert str(error).startswith("here, character ")
