"""The true indices come from their definitions, by quadrature or in closed form."""

import numpy as np
import pytest
from scipy import stats

from benchmarks.support.responses import USUAL, Known, true_indices
from study.numerics.response.variance import QUANTILES, analyse_variance, main_effects
from tests.numerics.response.test_fitting import fitted


def assert_covered(found, true, most_error):
    assert np.all(abs(found.value - true) <= found.error)
    assert np.all(found.error < most_error)


@pytest.mark.slow
@pytest.mark.parametrize(("name", "most_error"), [("Ishigami", 2e-3), ("Sobol's g", 0.5)])
def test_the_errors_of_the_usual_functions_indices_cover_the_true_ones(name, most_error):
    known = USUAL[name]
    found = analyse_variance(fitted(known, known.sample(256)), known.laws)
    assert_covered(found.first, true_indices(name).first, most_error)
    assert_covered(found.total, true_indices(name).total, most_error)


def test_a_sum_of_normal_parameters_is_normal():
    """3x + 4y, for x ~ N(1, 1) and y ~ N(2, 1), has the mean 11 and the standard deviation 5."""
    known = Known(lambda p: 3 * p[0] + 4 * p[1], [{"normal": [1, 1]}, {"normal": [2, 1]}])
    fit = fitted(known, known.sample(32))
    found = analyse_variance(fit, known.laws)
    assert_covered(found.mean, 11, 1e-3)
    assert_covered(found.std, 5, 1e-3)
    assert_covered(found.quantiles, stats.norm(11, 5).ppf(QUANTILES), 0.05)
    assert_covered(found.first, [9 / 25, 16 / 25], 1e-3)
    assert_covered(found.total, [9 / 25, 16 / 25], 1e-3)
    x, effect = main_effects(fit, known.laws)[0]
    assert effect == pytest.approx(3 * x + 8, abs=0.02)
