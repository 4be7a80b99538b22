"""The evaluations that Sobol indices to 1e-3 take: with our fit, with OpenTURNS' sparse polynomial
chaos, and with SciPy's Saltelli scheme.

Each gets the same closed forms, and the first two the same Sobol points. A count is the least that
was tried at which the median over the seeds of the worst index's error is within the goal.
"""

import math

import numpy as np
import openturns as ot
from scipy import stats

from benchmarks.support.responses import USUAL, true_indices
from study.numerics.response.fitting import fit_response
from study.numerics.response.variance import analyse_variance
from study.text import table

GOAL, SEEDS = 1e-3, range(3)
COUNTS = [32, 48, 64, 96, 128, 192, 256, 384, 512, 768, 1024]
# The chaos tries each degree that has at most this many terms.
_MOST_TERMS = 1500


def ours(known, count, seed):
    points = known.sample(count, seed)
    fit = fit_response(points, known.function(points), np.zeros(count), known.laws)
    found = analyse_variance(fit, known.laws)
    stated = max(found.first.error.max(), found.total.error.max())
    return found.first.value, found.total.value, stated


def chaos(known, count, seed):
    """Least-angle regression, at the total degree whose corrected leave-one-out error is least."""
    points, size = known.sample(count, seed), len(known.laws)
    x, y = ot.Sample(points.T), ot.Sample(known.function(points)[:, None])
    laws = [ot.Uniform(*map(float, law.support())) for law in known.laws]
    basis = ot.OrthogonalProductPolynomialFactory([ot.LegendreFactory()] * size)
    selection = ot.LeastSquaresMetaModelSelectionFactory(ot.LARS(), ot.CorrectedLeaveOneOut())
    results = []
    for degree in range(2, 15):
        if (terms := math.comb(size + degree, size)) <= _MOST_TERMS:
            strategies = ot.FixedStrategy(basis, terms), ot.LeastSquaresStrategy(selection)
            algorithm = ot.FunctionalChaosAlgorithm(x, y, ot.JointDistribution(laws), *strategies)
            algorithm.run()
            results.append(algorithm.getResult())
    best = ot.FunctionalChaosSobolIndices(min(results, key=lambda r: min(r.getErrorHistory())))
    first = [best.getSobolIndex(index) for index in range(size)]
    return first, [best.getSobolTotalIndex(index) for index in range(size)], None


def saltelli(known, count, seed):
    points = count // (len(known.laws) + 2)
    found = stats.sobol_indices(func=known.function, n=points, dists=known.laws, rng=seed)
    return found.first_order, found.total_order, None


def needed(method, name, counts):
    """The count as text, and for each trial its stated error over its true one."""
    true, ratios = true_indices(name), []
    for count in counts:
        errors = []
        for seed in SEEDS:
            *indices, stated = method(USUAL[name], count, seed)
            errors.append(abs(np.array(indices) - true).max())
            ratios += [stated / errors[-1]] if stated else []
        if np.median(errors) <= GOAL:
            return f"{count:,}", ratios
    return f"over {count:,} ({np.median(errors):.0e} there)", ratios


def main():
    ot.Log.Show(ot.Log.NONE)
    rows, ratios = [], []
    for name, known in USUAL.items():
        own, covers = needed(ours, name, COUNTS)
        sampled = [2**power * (len(known.laws) + 2) for power in range(5, 19)]
        rows.append((name, own, needed(chaos, name, COUNTS)[0], needed(saltelli, name, sampled)[0]))
        ratios += covers
    print(table(("function", "deltastudy", "OpenTURNS", "Saltelli"), rows))
    print(
        f"Our stated error over the true one, in {len(ratios)} trials: at least {min(ratios):.2g}"
    )
