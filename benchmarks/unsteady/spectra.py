"""Whether any eigenvalue of a random problem is missed or spurious, and how honest the bars are."""

import numpy as np
from scipy.optimize import linear_sum_assignment

import study
from benchmarks.errors.nonlinear import print_trials
from benchmarks.support.known_spectra import KINDS

PROBLEMS = 108
# The true values are known to about this share of the largest.
ROUNDING = 1e-13


def trial(seed, tolerance=None):
    """Its kind, whether it met its tolerance, the least bar over the error of a real part and of a
    whole eigenvalue, its seconds, and what it says if it fell short. The real parts are compared in
    order, so one that is missed or spurious makes their ratio tiny."""
    draws, kind = np.random.default_rng(seed), KINDS[seed % len(KINDS)]
    problem, domains, values = kind(draws)
    file = {
        "domain": domains,
        "problem": {"p": problem | {"eigenvalues": int(draws.integers(1, 13))}},
    }
    tolerance = tolerance or 10.0 ** -draws.choice([3, 6, 8])
    try:
        u = study.solve("p", file=file, domain="d", tolerance=tolerance)
    except study.StudyError as error:
        return kind.__name__, False, np.nan, np.nan, np.nan, str(error)
    values, found = np.sort_complex(values.ravel()), u.eigenvalues + 1j * u.eigenvalues_imag
    gaps = abs(found[:, None] - values)
    errors = abs(found.real - values.real[: len(found)]), gaps[linear_sum_assignment(gaps)]
    floor = ROUNDING * abs(found).max()
    ratios = (min(u.eigenvalue_errors[e > floor] / e[e > floor], default=np.inf) for e in errors)
    return kind.__name__, u.meets_tolerance, *ratios, u.seconds, u.shortfall


def main(seeds=range(20_000, 20_000 + PROBLEMS)):
    print_trials(KINDS, seeds, list(map(trial, seeds)), ("least bar/error of Re λ", "of λ"))
