"""Patches that differ only by a shift share a fit, and no others do."""

import numpy as np
import pytest

from study.numerics.patches.local import tuning
from study.numerics.patches.local.fitting.congruence import Fitted
from tests.numerics.patches.helpers import DISC, HEATED, assert_right, solved

POINTS = np.random.default_rng(0).uniform(0, [8, 1], (50, 2))


def comb(nudge=0.0):
    """Eight teeth on a bar. Each is longer than the last by the `nudge`."""
    outline = [[0, 0], [8, 0], [8, 1]]
    for k in range(8, 0, -1):
        tip = 3 + k * nudge
        outline += [[k - 0.25, 1], [k - 0.25, tip], [k - 0.75, tip], [k - 0.75, 1]]
    return {"polygon": [*outline, [0, 1]]}


@pytest.fixture
def with_count_of_fits(monkeypatch):
    made, fit = [], Fitted.of
    monkeypatch.setattr(Fitted, "of", lambda factors: made.append(None) or fit(factors))

    def solve(*arguments, **options):
        made.clear()
        return solved(*arguments, 1e-3, **options), len(made)

    return solve


@pytest.mark.parametrize("sizes", [{}, {"N": 10}], ids=["harmonic", "sines"])
def test_sharing_saves_fits_and_changes_no_answer(with_count_of_fits, monkeypatch, sizes):
    shared, fewer = with_count_of_fits(HEATED, comb(), **sizes)
    monkeypatch.setattr(tuning, "CONGRUENT", -1)
    alone, more = with_count_of_fits(HEATED, comb(), **sizes)
    assert fewer < more
    assert shared.patches == alone.patches
    assert shared(POINTS) == pytest.approx(alone(POINTS), abs=1e-9)
    assert shared.integral == pytest.approx(alone.integral, rel=1e-10)


@pytest.mark.parametrize(
    ("problem", "nudge"),
    [(HEATED, 1e-9), (HEATED | {"reaction": "1e-9*x"}, 0)],
    ids=["shapes", "coefficients"],
)
def test_patches_that_differ_slightly_share_nothing(
    with_count_of_fits, monkeypatch, problem, nudge
):
    fits = with_count_of_fits(problem, comb(nudge), N=10)[1]
    monkeypatch.setattr(tuning, "CONGRUENT", -1)
    assert with_count_of_fits(problem, comb(nudge), N=10)[1] == fits


@pytest.mark.parametrize("m", [12, 16])
def test_squares_that_rounding_turns_different_ways_keep_their_own_functions(m):
    """Halving a ring leaves many equal squares. Rounding decides which side of each is the longer,
    and its harmonic polynomials follow that side. The truth is by separation of variables."""
    problem = {"source": "0", "conditions": {"outer": "0", "bore": f"cos({m}*atan2(y, x))"}}
    u = solved(problem, DISC | {"holes": ["bore"]}, 1e-6, {"bore": {"polar": 0.1}})
    r, angle = np.meshgrid(np.geomspace(0.1, 1, 40), np.linspace(0, 2 * np.pi, 100))
    truth = (r**-m - r**m) / (0.1**-m - 0.1**m) * np.cos(m * angle)
    assert_right(u, (r * np.cos(angle), r * np.sin(angle)), truth)
