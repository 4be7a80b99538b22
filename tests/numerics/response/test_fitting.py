"""True values are those of the closed forms that the fits are made from."""

import numpy as np
import pytest

from benchmarks.support.responses import KINDS, USUAL, Known, random_response, true_error, uniform
from study.numerics.response.coverage import fill_their_ranges
from study.numerics.response.fitting import fit_response, usable


def fitted(known, points, bars=0.0):
    values = known.function(points)
    return fit_response(points, values, np.full(len(values), bars), known.laws)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", range(4))
@pytest.mark.parametrize("kind", KINDS)
def test_an_error_is_a_third_of_the_true_one_at_least_or_is_doubted(kind, seed):
    known = random_response(kind, seed)
    fit = fitted(known, known.sample(96, seed))
    assert fit.error > true_error(known, fit.surface) / 3 or fit.is_rough or fit.is_coarse


@pytest.mark.parametrize(
    ("function", "is_rough"),
    [
        (lambda p: np.exp(p[0] * p[1]), False),
        (lambda p: np.exp(p[0] * p[1]) + abs(p[0] - 0.4), True),
        (lambda p: np.exp(p[0] * p[1]) + (p[0] + p[1] > 0.9), True),
    ],
    ids=KINDS,
)
def test_a_kink_or_a_jump_is_told_from_a_smooth_response(function, is_rough):
    known = Known(function, uniform((0, 1), (0, 1)))
    assert fitted(known, known.sample(64)).is_rough == is_rough


def test_a_grids_error_counts_what_lies_between_its_values():
    known = Known(lambda p: np.sin(5 * p[0]) + p[1], uniform((0, 1), (0, 1)))
    grid = np.reshape(np.meshgrid(np.linspace(0, 1, 5), np.linspace(0, 1, 12)), (2, -1))
    fit = fitted(known, grid)
    assert fit.error > true_error(known, fit.surface) > 1e-3


def test_the_values_own_bars_count_in_the_error():
    known = Known(lambda p: 2 + p[0], uniform((0, 1)))
    fit = fitted(known, known.sample(16), bars=1e-3)
    assert fit.is_noise and fit.error == pytest.approx(1e-3)


def test_too_few_points_are_doubted():
    assert fitted(USUAL["borehole"], USUAL["borehole"].sample(16)).is_coarse


def test_a_few_large_values_among_tiny_ones_are_kept():
    values = np.exp(-np.linspace(0, 200, 50))
    assert usable(values, 1e-12 * values + 1e-30).all()


@pytest.mark.parametrize(
    ("tie", "fills"),
    [
        (lambda t: t, True),
        (lambda t: [*t[:2], np.round(t[2])], True),
        (lambda t: [t[0], t[0], t[2]], False),
        (lambda t: [t[0], np.sin(3 * t[0]), t[2]], False),
        (lambda t: t / t.sum(axis=0), False),
    ],
    ids=["independent", "two values", "a plane", "a curved sheet", "shares of one"],
)
def test_columns_that_change_together_are_found(tie, fills):
    points = np.array(tie(np.random.default_rng(0).random((3, 60))))
    assert fill_their_ranges(points, Known(None, uniform(*[(0, 1)] * 3)).laws) == fills


def test_a_useless_value_among_good_ones_is_left_out():
    values, bars = np.array([1, 2, 3, 4, np.nan]), np.array([1e-6, 1e-6, 2, 1e-6, 0])
    assert usable(values, bars).tolist() == [True, True, False, True, False]
