"""The N from which rounding, and not the method, sets an error.

The same curve in more bits shows that directly. Without one, rounding is taken to have begun where
the curve leaves its trend, provided that rounding could be so large there.
"""

from typing import NamedTuple

import numpy as np

from study.analysis.convergence.laws import abscissa, both_laws
from study.analysis.curves import log10_epsilon
from study.analysis.rounding import LAST_DIGITS
from study.numerics.core.arrays import Array

# Until log₁₀ of the relative error is below this, the solution is not resolved.
RESOLVED = -1
# While its matrix is not singular to working precision, least squares loses at most this many
# digits. Collocation may lose more, since a uniform grid amplifies noise by its Lebesgue constant.
_DIGITS_LOST = 5
# A curve has left its trend if it falls by less than this share of what the trend predicts.
_LEVELLED = 0.6
# Errors differ if they are this many digits apart.
_APART = 0.3
# The trend is that of this many points before the place in question.
_BEHIND = 4


class ConvergenceCurve(NamedTuple):
    """`digits` is log₁₀ of the error over the solution's size, at each `N` in rising order.
    `log10_cond` is that of the matrix in sines, and infinite where it is not known."""

    N: Array
    digits: Array
    log10_cond: Array
    bits: int
    dimension: int
    is_collocation: bool
    is_in_sines: bool

    def may_be_rounding(self) -> Array:
        epsilon = log10_epsilon(self.bits)
        # The Lebesgue constant is at most that of polynomials, about 2^N / (e N ln N).
        lebesgue = self.N * np.log10(2) - np.log10(np.e * self.N * np.log(self.N))
        growth = self.is_collocation * lebesgue * self.dimension
        lost = np.minimum(self.log10_cond + LAST_DIGITS, np.maximum(growth, _DIGITS_LOST))
        # The condition number is about a product, of one factor for each direction.
        is_singular = self.is_in_sines & (self.log10_cond / self.dimension > -epsilon - 1)
        return np.asarray((is_singular | (self.digits < epsilon + lost)) & (self.digits < RESOLVED))


class Floor(NamedTuple):
    """The first `clear` points of a curve are the method's own. It `is_sure` if more bits showed
    that, or if the next error is hardly above ε."""

    clear: int
    is_sure: bool


def floor_of(curve: ConvergenceCurve, finer: ConvergenceCurve | None = None) -> Floor:
    """`finer` is the same curve in more bits."""
    last = _first(curve.digits < log10_epsilon(curve.bits) + LAST_DIGITS)
    if finer is not None and np.isin(curve.N[:last], finer.N).all():
        twins = finer.digits[np.searchsorted(finer.N, curve.N[:last])]
        return Floor(_first(abs(curve.digits[:last] - twins) > _APART), True)
    suspects = np.flatnonzero(curve.may_be_rounding()[:last]).tolist()
    bend = next((i for i in suspects if i > 1 and _leaves_trend(curve, i)), None)
    if bend is None:
        return Floor(last, True)
    # The point before the bend may be partly rounding already, if it is hardly above the next.
    is_shared = bend - 1 in suspects and curve.digits[bend - 1] < curve.digits[bend] + 2 * _APART
    return Floor(bend - int(is_shared), False)


def _first(marks: Array) -> int:
    return int(marks.argmax()) if marks.any() else len(marks)


def _leaves_trend(curve: ConvergenceCurve, index: int) -> bool:
    """Whether every point from this one on lags behind. A curve that catches up only wobbled."""
    N, digits = curve.N, curve.digits
    x = abscissa(both_laws(N[:index], digits[:index])[0].model, N)
    start, ahead = max(index - _BEHIND, 0), slice(index, None)
    slope = np.polyfit(x[start:index], digits[start:index], 1)[0]
    expected, fallen = slope * (x[index - 1] - x[ahead]), digits[index - 1] - digits[ahead]
    is_slower = (fallen < _LEVELLED * expected) & (fallen < expected - _APART)
    return bool(slope < 0 and is_slower.all())
