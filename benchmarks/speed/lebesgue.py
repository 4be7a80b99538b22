"""A Lebesgue cell against the same quantities in mpmath, by the same route and precision."""

import mpmath as mp
import numpy as np
from scipy.optimize import minimize_scalar

import study
from benchmarks.support.measuring import fastest, seconds


def with_mpmath(N, delta, k, samples):
    """One inverse, one determinant, as many samples as our search takes, and Brent's method."""
    delta = mp.mpf(str(delta))
    width = 1 + 2 * delta
    waves = [(omega, mp.atan(k / omega)) for omega in (j * mp.pi / width for j in range(1, N + 1))]
    norm = mp.sqrt(2 / width)

    def row(x):
        return [norm * mp.sin(omega * (x + delta) + theta) for omega, theta in waves]

    matrix = mp.matrix([row(mp.mpf(i) / (N - 1)) for i in range(N)])
    inverse = mp.inverse(matrix)
    columns = inverse.T.tolist()

    def total(x):
        values = row(mp.mpf(x))
        return float(mp.fsum(abs(mp.fdot(values, column)) for column in columns))

    x = np.sin(np.linspace(0, np.pi / 2, samples)) ** 2
    totals = np.array([total(at) for at in x])
    # The two ends' peaks are nearly level, so climb both.
    tops = (totals[: samples // 2].argmax(), samples // 2 + totals[samples // 2 :].argmax())
    climbs = (
        minimize_scalar(lambda at: -total(at), bracket=x[t - 1 : t + 2], tol=1e-7) for t in tops
    )
    condition = mp.mnorm(matrix, 1) * mp.mnorm(inverse, 1)
    return -min(climb.fun for climb in climbs), mp.log10(abs(mp.det(matrix))), mp.log10(condition)


def main():
    ours, theirs = study.lebesgue(40, 2.01, 100), []
    with mp.workprec(ours.precision_bits):
        slow = fastest(lambda: theirs.append(with_mpmath(40, 2.01, 100, 77)), 3)
    expected = (ours.lebesgue, ours.log10_det, ours.log10_cond)
    np.testing.assert_allclose(np.array(theirs[0], float), expected, rtol=1e-9)
    quick = fastest(lambda: study.lebesgue(40, 2.01, 100), 9)
    print(f"N = 40: {quick * 1e3:.0f} ms; mpmath {slow * 1e3:.0f} ms; ratio {slow / quick:.1f}")
    for N in (100, 200):
        print(f"N = {N}: {seconds(study.lebesgue, N, 2.01, 100):.2f} s")
