"""Where Σ|l_j(x)| is greatest.

The cardinal functions are smooth, so a Chebyshev interpolant of their exact values follows them to
float64's accuracy relative to Λ. The search runs on that, over every local maximum.
"""

from collections.abc import Callable
from itertools import pairwise

import numpy as np
from numpy.polynomial.chebyshev import chebvander
from scipy.fft import dct

from study.numerics.core.arrays import Array, clustered
from study.numerics.core.failures import CellFailure

# The search fails if the interpolant needs more pieces than this.
MAX_PIECES = 300
# A piece is resolved when its last coefficients are below this share of Λ.
_TOLERANCE = 1e-13
# Local maxima are looked for at this many points between two neighbouring nodes.
_SAMPLES_PER_GAP = 16


def find_peak(cardinals: Callable[[Array], Array], nodes: Array, degree: int, cuts: Array) -> float:
    """The point of [0, 1] at which Σ|l_j| is greatest. `degree` is that of the first interpolant.
    `cardinals` gives l_j at points of [0, 1], a row for each point, on one fixed scale. Pieces
    begin at the `cuts`, where their points crowd."""
    gaps = np.diff(nodes)[:, None] * clustered(np.arange(_SAMPLES_PER_GAP) / _SAMPLES_PER_GAP)
    sample = (nodes[:-1, None] + gaps).ravel()
    pending = [(low, high, degree) for low, high in pairwise(np.union1d(cuts, [0.0, 1.0]))]
    peaks, size = [], 0.0
    for _ in range(MAX_PIECES):
        low, high, order = pending.pop()
        points = low + (high - low) * clustered(np.linspace(1, 0, order + 1))
        values = cardinals(points)
        size = max(size, abs(values).sum(axis=1).max())
        coefficients = dct(values, type=1, axis=0) / order
        coefficients[[0, -1]] /= 2
        if abs(coefficients[-3:]).sum(axis=1).max() < _TOLERANCE * size:
            starts = np.union1d(sample[(sample > low) & (sample < high)], points)
            value, where = _climb(coefficients, 2 * (starts - low) / (high - low) - 1)
            peaks.append((value, low + (high - low) * (where + 1) / 2))
        elif high - low < _TOLERANCE:
            # A jump in k: the ends of this piece are its two sides.
            peaks += zip(abs(values).sum(axis=1), points, strict=True)
        else:
            middle, order = (low + high) / 2, max(24, 3 * order // 4)
            pending += [(low, middle, order), (middle, high, order)]
        if not pending:
            return float(np.clip(max(peaks)[1], 0, 1))
    raise CellFailure(f"k(x) is too rough to follow with {MAX_PIECES} pieces, so Λ was not found")


def _climb(coefficients: Array, x: Array) -> tuple[float, float]:
    """The greatest Σ|l_j| of one piece and its place, by closing in on the highest of the samples
    x."""

    def total(at: Array) -> Array:
        return np.asarray(abs(chebvander(at, len(coefficients) - 1) @ coefficients).sum(axis=-1))

    values = total(x)
    padded = np.r_[-np.inf, values, -np.inf]
    tops = np.flatnonzero((values >= padded[:-2]) & (values >= padded[2:]))
    tops = tops[values[tops] > 0.8 * values.max()]
    low, high = x[np.maximum(tops - 1, 0)], x[np.minimum(tops + 1, len(x) - 1)]
    row = np.arange(len(tops))
    for _ in range(6):
        grid = np.linspace(low, high, 33, axis=1)
        values = total(grid)
        best = values.argmax(axis=1)
        low, high = grid[row, np.maximum(best - 1, 0)], grid[row, np.minimum(best + 1, 32)]
    return float(values.max()), float(grid.ravel()[values.argmax()])
