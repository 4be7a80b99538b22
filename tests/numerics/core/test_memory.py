import numpy as np
import pytest

import study
from study.numerics.core import memory


@pytest.fixture
def small_limit(monkeypatch):
    memory.forget_everything()
    monkeypatch.setattr(memory, "LIMIT_BYTES", 3_000_000)


def test_the_longest_unused_goes_first_and_the_largest_is_not_counted(small_limit):
    made = []

    @memory.remembered
    def block(name, megabytes=1):
        made.append(name)
        return {"values": [np.zeros(megabytes * 10**6, np.uint8)]}

    for name in "abacadae":
        assert block("huge", 50) is block("huge", 50)
        block(name)
        assert memory.bytes_remembered() < 53_100_000
    block("b")
    assert made == ["huge", *"abcde", "b"]


@pytest.mark.parametrize("method", ["collocation", "enriched"])
def test_forgetting_in_the_middle_of_a_cell_changes_no_result(method, monkeypatch):
    def measures():
        u = study.solve("torsion", 10, 4, domain="circle", method=method)
        return u.error_estimate, u.integral, u(0.1, 0.2)

    expected = measures()
    memory.forget_everything()
    monkeypatch.setattr(memory, "LIMIT_BYTES", 100_000)
    assert measures() == expected
