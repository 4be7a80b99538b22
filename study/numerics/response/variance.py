"""The distribution of a fitted response, and each parameter's share of its variance.

The response costs almost nothing to evaluate, so its integrals are taken on many Sobol points. Each
error has two parts: that of those sums, from the spread between independent scramblings, and the
fit's own. If the fit is off by ε standard deviations in the root mean square, then so are the mean
and the standard deviation at most, and the angle whose sine is the root of an index moves by at
most arcsin ε.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.response.fitting import ResponseFit, points_at

QUANTILES = (0.01, 0.05, 0.25, 0.5, 0.75, 0.95, 0.99)
_SCRAMBLINGS, _LOG2_POINTS = 8, 15
# An error of the sums is this many standard errors of their mean over the scramblings.
_STANDARD_ERRORS = 4
# A main effect is drawn at this many values of its parameter, and averaged over this many points.
_EFFECT_VALUES, _LOG2_EFFECT_POINTS = 41, 10
# Of an unbounded distribution, it leaves out this share at each end.
_EFFECT_TAIL = 0.01


class WithError(NamedTuple):
    value: Array
    error: Array


class VarianceAnalysis(NamedTuple):
    """`quantiles` has an entry for each of QUANTILES. The indices have one for each parameter."""

    mean: WithError
    std: WithError
    quantiles: WithError
    first: WithError
    total: WithError


def _sobol_points(laws: Sequence[Any], log2_count: int, seed: int) -> Array:
    from scipy.stats import qmc

    shares = qmc.Sobol(len(laws), rng=seed).random_base2(log2_count).T
    # SciPy's points are multiples of 2^-30, and a share of zero may have no quantile.
    return points_at(shares + 2.0**-31, laws)


def _one_scrambling(fit: ResponseFit, laws: Sequence[Any], seed: int) -> list[Any]:
    """With f(AB) the response at the points A, where one parameter is taken from the points B:
    first = E[f(B) (f(AB) − f(A))] / V, after Saltelli, and total = E[(f(AB) − f(A))²] / 2V, after
    Jansen."""
    A, B = np.split(_sobol_points([*laws, *laws], _LOG2_POINTS, seed), 2)
    at_A, at_B = both = np.array([fit.surface(A), fit.surface(B)])
    swapped = np.eye(len(laws), dtype=bool)[..., None]
    changes = np.array([fit.surface(np.where(row, B, A)) for row in swapped]) - at_A
    mean, variance = both.mean(), both.var()
    with np.errstate(all="ignore"):
        first = np.mean((at_B - mean) * changes, axis=1) / variance
        total = np.mean(changes**2, axis=1) / (2 * variance)
    # Evenly spread points lie in the middles of equal shares, as Hazen's rule takes them to.
    return [mean, np.sqrt(variance), np.quantile(both, QUANTILES, method="hazen"), first, total]


def _averaged(estimates: Sequence[Any], more_error: Any = 0.0) -> WithError:
    spread = np.std(estimates, axis=0, ddof=1) / np.sqrt(len(estimates))
    return WithError(np.mean(estimates, axis=0), _STANDARD_ERRORS * spread + more_error)


def _index(estimates: Sequence[Array], share_of_error: float) -> WithError:
    value, error = _averaged(estimates)
    value = value.clip(0, 1)
    angle, turn = np.arcsin(np.sqrt(value)), np.arcsin(min(share_of_error, 1))
    ends = np.sin(np.clip([angle - turn, angle + turn], 0, np.pi / 2)) ** 2
    return WithError(value, np.minimum(error + abs(ends - value).max(axis=0), 1))


def analyse_variance(fit: ResponseFit, laws: Sequence[Any]) -> VarianceAnalysis:
    """The parameters are independent, with these distributions of scipy.stats."""
    runs = (_one_scrambling(fit, laws, seed) for seed in range(_SCRAMBLINGS))
    means, stds, quantiles, first, total = zip(*runs, strict=True)
    std = _averaged(stds, fit.rms_error)
    share = fit.rms_error / float(std.value) if std.value else 1.0
    return VarianceAnalysis(
        _averaged(means, fit.rms_error),
        std,
        _averaged(quantiles, fit.error),
        _index(first, share),
        _index(total, share),
    )


def main_effects(fit: ResponseFit, laws: Sequence[Any]) -> list[tuple[Array, Array]]:
    """For each parameter, some of its values, and the mean of the response at each of those."""
    others, effects = _sobol_points(laws, _LOG2_EFFECT_POINTS, 0), []
    for index, law in enumerate(laws):
        tail = _EFFECT_TAIL * np.isinf(law.support()[1])
        values = law.ppf(np.linspace(tail, 1 - tail, _EFFECT_VALUES))
        points = np.tile(others, len(values))
        points[index] = np.repeat(values, others.shape[1])
        effects.append((values, fit.surface(points).reshape(len(values), -1).mean(axis=1)))
    return effects
