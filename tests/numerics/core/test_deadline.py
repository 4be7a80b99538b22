import itertools
from types import SimpleNamespace

import numpy as np
import pytest

from study.numerics.core import deadline
from study.numerics.core.deadline import TimeLimitMet, time_limit
from study.numerics.lebesgue.constants import lebesgue_measures
from study.numerics.lebesgue.system import LebesgueSetting
from study.numerics.methods.method import Goal
from study.numerics.one_box.dense_solvers import RidgeFit, SquareFit, solve_nearly_square
from study.numerics.solve import solve_and_measure
from tests.helpers import case_of


def solve(method, **goal):
    case = case_of("poisson-square")
    aim, deltas = case.aiming_at(Goal(**goal)), np.full(2, 20.0)
    return solve_and_measure(case.equation, case.region, method, 7, deltas, aim)[1]


@pytest.mark.parametrize(
    "compute",
    [
        lambda: solve("collocation"),
        lambda: solve("least-squares", precision=80),
        lambda: lebesgue_measures(LebesgueSetting(6, 1.0)),
    ],
)
def test_wherever_the_time_ends_there_is_no_answer_or_the_same_one(compute, monkeypatch):
    """The clock gains a second at each look."""
    looks = itertools.count()
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: next(looks)))
    expected, steps = compute(), next(looks)
    for seconds in np.linspace(0.5, steps - 0.5, 6):
        with pytest.raises(TimeLimitMet, match=f"limit of {seconds:g} s"), time_limit(seconds):
            compute()
    with time_limit(steps + 0.5):
        assert compute() == expected


@pytest.mark.parametrize("factorise", [SquareFit, RidgeFit, lambda a: solve_nearly_square(a, a[0])])
def test_a_factorisation_that_cannot_end_in_time_is_not_begun(factorise, monkeypatch):
    monkeypatch.setattr(deadline, "time", SimpleNamespace(monotonic=lambda: 0))
    with pytest.raises(TimeLimitMet), time_limit(1e-6):
        factorise(np.eye(100, order="F"))
