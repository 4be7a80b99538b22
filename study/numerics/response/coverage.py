"""Whether points fill their ranges, or lie along a line or a surface within them.

A held-out point lies where the others do, so it cannot show that a fit is wrong elsewhere. The
leverage φᵀ(ΦᵀΦ)⁻¹φ of a low polynomial can: it is the factor by which a fit amplifies the variance
of its data at a point. Over well-spread points its mean is the number of terms over that of points.
"""

import itertools
import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array

_HIGHEST_DEGREE, _MOST_TERMS, _POINTS_PER_TERM = 4, 200, 3
_PROBES, _MOST_POINTS = 1024, 20_000
# The points leave a gap if the mean leverage is this many times that of well-spread ones.
_GAP = 50


def fill_their_ranges(points: Array, laws: Sequence[Any]) -> bool:
    """`points` has a row for each parameter, and `laws` has their distributions."""
    size, draws = len(points), np.random.default_rng(0)
    points = points[:, draws.permutation(points.shape[1])[:_MOST_POINTS]]
    count = points.shape[1]
    # Each parameter takes its own values in a new order, so that only their ties are judged.
    probes = np.array([draws.choice(row, _PROBES) for row in points])
    most = min(count / _POINTS_PER_TERM, _MOST_TERMS)
    degree = max([1, *(d for d in range(_HIGHEST_DEGREE + 1) if math.comb(size + d, d) <= most)])
    terms = list(itertools.combinations_with_replacement(range(size + 1), degree))

    def monomials(at: Array) -> Array:
        scaled = [2 * law.cdf(row) - 1 for row, law in zip(at, laws, strict=True)]
        return np.asarray(np.array([*scaled, np.ones(at.shape[1])])[terms, :].prod(axis=1))

    own = monomials(points)
    # The small shift keeps the matrix regular, and makes a missing direction count as a wide gap.
    gram = own @ own.T / count + 1e-10 * np.eye(len(terms))
    at_probes = monomials(probes)
    leverage = (at_probes * np.linalg.solve(gram, at_probes)).sum(axis=0).mean()
    return bool(leverage < _GAP * len(terms))
