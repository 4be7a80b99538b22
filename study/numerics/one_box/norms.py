"""The 1-norm of a matrix that is known only by its products."""

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.memory import remembered

# A matrix, as the function that multiplies columns by it.
Product: TypeAlias = Callable[[Array], Array]

# The ascent takes at most this many steps.
_MOST_ROUNDS = 4


@remembered
def _signs(count: int, width: int) -> Array:
    """Random signs for the first probes. Ones would be symmetric, and miss an odd mode on a
    symmetric grid."""
    return np.random.default_rng(0).choice([-1.0, 1.0], (count, width))


def one_norm(
    times: Product,
    transposed_times: Product,
    columns: int,
    width: int = 1,
    gain: float = 1.1,
    enough: float = math.inf,
) -> float:
    """An estimate of the 1-norm of a matrix with so many `columns`, which stops early once it is
    over `enough`.

    It uses Hager's ascent to the largest column sum, with `width` columns a step (Higham and
    Tisseur, 2000), until a step gains less than `gain`. It is never too high.

    LAPACK's dgecon takes only an LU, and its guards against overflow cost a third as much as that.
    """
    probes, best = _signs(columns, min(width, columns)) / columns, 0.0
    for rounds_left in reversed(range(_MOST_ROUNDS)):
        images = times(probes)
        if not np.isfinite(images).all():
            return math.inf
        before, best = best, max(best, float(abs(images).sum(axis=0).max()))
        if not rounds_left or best > enough or best <= gain * before:
            break
        # No column's sum is less than its promise.
        promises = abs(transposed_times(np.copysign(1, images))).max(axis=1)
        if promises.max() <= gain * best:
            return max(best, float(promises.max()))
        chosen = np.argsort(-promises, kind="stable")[: probes.shape[1]]
        probes = 1.0 * (np.arange(columns)[:, None] == chosen)
    return best


def rounded_log10(value: float, exponent: float = 0) -> float:
    """log10 of value·10^exponent, to four decimals."""
    # LAPACK's last bits depend on where its work arrays lie in memory; a result must not.
    return round(math.log10(value) + exponent, 4) if value > 0 else math.inf
