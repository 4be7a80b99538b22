"""The optima are closed forms, or those published for Hock and Schittkowski's problem 71."""

import zlib

import numpy as np
import pytest
from scipy.optimize import rosen

from study.numerics.search.descent import Aim
from study.numerics.search.landscape import Landscape
from study.numerics.search.minimum import Ending, find_minimum
from study.numerics.search.uncertainty import uncertainty_at

BAR = 1e-8
ON_CIRCLE = [-(0.5**0.5)] * 2


def search(function, low, high, is_equality=(), most=1000, fits=False):
    """The function's values get noise within their bars, which is the same at the same point."""

    def evaluate(points):
        values = np.array([function(low + point * (high - low)) for point in points], float)
        values[np.isnan(values).any(axis=1)] = np.nan
        bars = BAR * (1 + abs(values))
        for row, point in enumerate(points):
            draws = np.random.default_rng(zlib.crc32(point.tobytes()))
            values[row] += bars[row] * draws.uniform(-0.2, 0.2, values.shape[1])
        if fits:
            bars = np.c_[(bars * (2 * abs(values) + bars)).sum(axis=1), bars]
            values = np.c_[(values**2).sum(axis=1), values]
        return values, bars

    low, high, aim = np.array(low), np.array(high), Aim(np.array(is_equality, bool))
    landscape = Landscape(evaluate, len(low), most)
    assert landscape.survey(4 * len(low) + 4)
    found = find_minimum(landscape, aim)
    return low + found.point * (high - low), found, landscape, aim


def problem_71(x):
    return x[0] * x[3] * x[:3].sum() + x[2], x.prod() - 25, x @ x - 40


SMOOTH = {
    "steep at one end": (lambda x: [np.exp(x[0]) - 2 * x[0]], [-5], [15], (), [np.log(2)]),
    "in a corner": (lambda x: [x[0] ** 2 + x[1]], [1, 0], [2, 1], (), [1, 0]),
    "Rosenbrock": (lambda x: [rosen(x)], [-2] * 2, [2] * 2, (), 1),
    "deepest of three": (lambda x: [x[0] ** 2 / 9 - np.cos(3 * x[0])], [-5], [1], (), 0),
    "in a disc": (lambda x: [x.sum(), 1 - x @ x], [-2] * 2, [2] * 2, [False], ON_CIRCLE),
    "on a circle": (lambda x: [x.sum(), 1 - x @ x], [-2] * 2, [2] * 2, [True], ON_CIRCLE),
    "problem 71": (problem_71, [1] * 4, [5] * 4, [False, True], [1, 4.743, 3.82115, 1.379408]),
    "behind a hole": (
        lambda x: [((x - 0.8) ** 2).sum() if ((x - 0.55) ** 2).sum() > 0.09 else np.nan],
        [0, 0], [1, 1], (), 0.8,
    ),
}  # fmt: skip


@pytest.mark.parametrize("name", SMOOTH)
def test_a_smooth_optimum_is_found_and_confirmed(name):
    *problem, true = SMOOTH[name]
    point, found, landscape, aim = search(*problem)
    assert found.ending is Ending.SMOOTH and not aim.misses(landscape, found.point).any()
    assert abs(point - true).max() < 2e-4


@pytest.mark.parametrize(
    ("function", "true"),
    [
        (lambda x: [10 * abs(x[0] - x[1]) + (x.sum() - 1.2) ** 2], [0.6, 0.6]),
        (lambda x: [x[0] if x[0] > 0.31 else np.nan], [0.31]),
    ],
    ids=["a kinked valley", "the edge of the possible"],
)
def test_a_rough_optimum_is_found_and_called_so(function, true):
    point, found, *_ = search(function, [0] * len(true), [1] * len(true))
    assert found.ending is Ending.ROUGH and abs(point - true).max() < 1e-3


def test_a_search_keeps_to_its_limit():
    _, found, landscape, _ = search(*SMOOTH["Rosenbrock"][:4], most=30)
    assert found.ending is Ending.OUT_OF_SOLVES and len(landscape.points) <= 30


def test_a_straight_lines_uncertainty_is_that_of_linear_regression():
    t, y = np.arange(5.0), np.array([1.1, 2.9, 5.2, 6.8, 9.1])
    point, found, landscape, aim = search(lambda x: x[0] * t + x[1] - y, [0, 0], [4, 4], fits=True)
    coefficients, covariance = np.polyfit(t, y, 1, cov=True)
    assert point == pytest.approx(coefficients, abs=1e-5)
    deviations = 4 * uncertainty_at(landscape, aim, found.point, has_sigmas=False).deviations
    assert deviations == pytest.approx(np.sqrt(covariance.diagonal()), rel=1e-4)


def test_only_the_parameters_of_a_product_are_left_free():
    def residuals(x):
        return x[0] * x[1] - 2, (x[0] * x[1]) ** 2 - 4, x[2] - 1

    _, found, landscape, aim = search(residuals, [0.1, 0.1, 0], [5, 5, 4], fits=True)
    deviations = uncertainty_at(landscape, aim, found.point, has_sigmas=True).deviations
    assert deviations == pytest.approx([np.inf, np.inf, 1 / 4], rel=1e-4)


def test_noise_in_a_condition_does_not_prolong_the_search():
    """The least x with 1/(x + 0.2) ≤ limit. As in a real search, the objective has no error bar."""
    for limit in np.linspace(1, 4, 40):

        def evaluate(points, limit=limit):
            draws = [np.random.default_rng(zlib.crc32(p.tobytes())).random(2) for p in points]
            (size, noise), x = np.transpose(draws), points[:, 0]
            bars = BAR * (0.1 + size)
            slack = limit - 1 / (x + 0.2) + bars * (noise - 0.5) / 2
            return np.c_[x, slack], np.c_[0 * x, bars]

        landscape = Landscape(evaluate, 1, 1000)
        assert landscape.survey(8)
        found = find_minimum(landscape, Aim(np.array([False])))
        assert found.point == pytest.approx(1 / limit - 0.2, abs=1e-7)
        assert found.ending is Ending.SMOOTH and len(landscape.points) < 40
