"""`study.rates`. Where rounding takes over is checked against the same solves in 256 bits."""

import csv
from pathlib import Path

import numpy as np
import pytest

import study
from study.analysis.convergence.floor import ConvergenceCurve, floor_of
from tests.helpers import cli, cli_json

NAME = "=a_b & $c|<i>"


def line(exact, **keys):
    sweep = {"problem": "own", "method": "least-squares", "basis": "stable", "delta": 2} | keys
    own = {
        "problem": {"own": {"domain": "line", "exact": exact}},
        "domain": {"line": {"box": [[0, 1]]}},
    }
    return own | {"sweep": {NAME: sweep}}


def test_a_pole_sets_the_exponential_rate_and_the_floor_is_left_out(run):
    """At a large δ the sines are polynomials, whose error falls like ρ^−N. A pole at s = 2 on the
    scale of [−1, 1] has ρ = 2 + √3 (Bernstein)."""
    store = run(line("1/(1.5 - x)", N=list(range(6, 44, 3)), delta=1000))
    (row,) = cli_json("rates", store.store)
    assert (row["sweep"], row["model"], row["is_clear"]) == (NAME, "exponential", True)
    assert row["rate"] == pytest.approx(np.log10(2 + 3**0.5), rel=0.07)
    assert row["last_N"] < row["rounding_N"] <= 33 and row["rounding_error"] < 1e-13


def test_a_weak_singularity_sets_the_order(run):
    """The best polynomials for |x|^p are wrong by N^−p at most (Bernstein). A fit to the equation
    may lose some of that, since it sees the singularity in u″."""
    (row,) = study.rates(run(line("abs(x - 0.37)^5.5", N=[12, 16, 22, 30, 40, 54, 72])))
    assert (row["model"], row["rounding_N"]) == ("algebraic", None)
    assert row["rate"] == pytest.approx(5.5, abs=1)


@pytest.mark.slow
def test_the_floor_is_found_without_more_bits_where_they_show_it(run):
    sweep = line("exp(x)/(1 + x^2)", N=list(range(4, 40, 3)), method="collocation", delta=[2, 8])
    sweep["sweep"][NAME] |= {"basis": ["sine", "stable"], "precision": [53, 256]}
    store = run(sweep)
    measured = [row for row in study.rates(store) if row["precision"] == 53]
    judged = study.rates(store, precision=53)
    assert len(measured) == 4
    for sure, guess in zip(measured, judged, strict=True):
        assert sure["rounding_is_sure"]
        assert abs(guess["rounding_N"] - sure["rounding_N"]) <= 3
        assert guess["rate"] == pytest.approx(sure["rate"], rel=0.1)


@pytest.mark.parametrize(
    ("digits", "log10_cond", "clear"),
    [
        ([-2, -4, -6, -8, -8.7, -8.6, -8.8], 40, 4),
        ([-2, -4, -6, -8, -8.7, -8.6, -8.8], 3, 7),
        ([-2, -4, -6, -6.1, -10, -12, -14], 40, 7),
    ],
    ids=["a floor", "a stall that rounding is too small for", "a wobble"],
)
def test_only_a_lasting_bend_that_rounding_could_make_is_a_floor(digits, log10_cond, clear):
    N = np.arange(4, 32, 4)
    curve = ConvergenceCurve(N, np.array(digits, float), np.full(7, log10_cond), 53, 1, False, True)
    assert floor_of(curve).clear == clear


def test_tables_keep_names_as_text(run):
    store = run(line("exp(x)", N=[4, 6, 8, 10], delta=[1, 2])).store
    for suffix in ("tex", "md", "csv"):
        cli("rates", store, "--out", f"rates.{suffix}")
    assert r"=a\_b \& \$c$|$$<$i$>$ & 1 & error\_max & exponential" in Path("rates.tex").read_text()
    assert r"| =a\_b \& \$c\|\<i\> | 2 | error\_max |" in Path("rates.md").read_text("utf-8")
    rows = list(csv.DictReader(Path("rates.csv").read_text("utf-8-sig").splitlines()))
    assert [row["sweep"] for row in rows] == ["'" + NAME] * 2
    assert [float(row["rate"]) for row in rows] == [row["rate"] for row in study.rates(store)]
    assert ".tex" in cli("rates", store, "--out", "rates.pdf", expect=2).stderr


def test_a_sweep_with_no_curve_is_refused(run):
    with pytest.raises(study.InputError, match="3 or more values of N"):
        study.rates(run(line("exp(x)", N=[6, 8])))


@pytest.mark.slow
def test_the_verdict_on_theorems_2_and_4(run):
    """docs/background/paper.md rests on these rows."""
    rows = study.rates(run("theorems"), "error_l2", delta=2)
    assert len(rows) == 12
    for row in rows:
        if row["method"] == "collocation":
            assert row["rate"] < 0
        else:
            assert row["model"] == "algebraic" and row["rate"] > row["m"]
