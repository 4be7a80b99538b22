import math

import pytest

import study
from benchmarks.errors.tuning import PROBLEMS, digits_lost
from study.solving import attempts as solving


@pytest.mark.parametrize("method", ["collocation", "least-squares"])
@pytest.mark.slow
def test_tuning_is_within_a_digit_of_a_fine_sweep_on_nine_problems_in_ten(method):
    losses = [digits_lost(name, method, N=16)["tuned"] for name in PROBLEMS["problem"]]
    assert len(losses) >= 12
    assert sum(loss <= 1 for loss in losses) >= 0.9 * len(losses)


def test_it_takes_at_most_15_solves_and_never_looks_at_the_exact_solution(monkeypatch):
    calls, solve = [], solving.solve_and_measure
    monkeypatch.setattr(solving, "solve_and_measure", lambda *a: calls.append(a) or solve(*a))
    given = {"domain": "disc", "source": "4", "boundary": "0"}
    file = {"problem": {"blind": given, "misled": given | {"exact": "x"}}}
    blind = study.tune("blind", 20, file=file)
    assert blind.solves == len(calls) <= 15
    assert blind.delta == study.tune("misled", 20, file=file).delta
    assert blind(math.pi, math.pi) == pytest.approx(4, abs=1e-11)


def test_a_tolerance_finds_N_too():
    loose, tight = (study.tune("chiu", tolerance=tolerance) for tolerance in (1e-4, 1e-10))
    assert loose.N < tight.N
    assert loose.error_max < 1e-4
    assert tight.error_max < 1e-10
