"""A response's stated error against its true largest one, on seeded smooth, kinked and
discontinuous functions of 1 to 6 parameters, from 32 to 256 Sobol or random points."""

import numpy as np

from benchmarks.support.responses import KINDS, random_response, true_error
from study.numerics.response.fitting import fit_response
from study.text import table

SEEDS = range(5000, 5300)
COUNTS = (32, 64, 128, 256)


def trial(kind, seed):
    """The ratio of the errors, and whether the fit is called rough, and whether coarse."""
    known = random_response(kind, seed)
    points = known.sample(COUNTS[seed % 4], seed, "random" if seed % 5 == 0 else "sobol")
    fit = fit_response(points, known.function(points), np.zeros(points.shape[1]), known.laws)
    # Errors at the level of rounding count as equal.
    noise = 1e-13 * fit.size
    ratio = (fit.error + noise) / (true_error(known, fit.surface) + noise)
    return ratio, fit.is_rough, fit.is_coarse


def main():
    rows = []
    for kind in KINDS:
        ratios, rough, coarse = np.transpose([trial(kind, seed) for seed in SEEDS])
        silent = ratios[rough + coarse == 0]
        counts = len(ratios), int(rough.sum()), len(silent), int((silent < 1 / 3).sum())
        rows.append((kind, *counts, float(silent.min()), float(np.median(silent))))
    header = ("kind", "cases", "called rough", "no warning", "under 1/3", "least", "median")
    print(table(header, rows))
