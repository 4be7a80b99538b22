"""A formula of numbers that are known only to within some error."""

import math
from collections.abc import Mapping

import numpy as np

from study.numerics.core.arrays import EPSILON
from study.numerics.pde.quantity import Value
from study.problems.expressions.intervals import INTERVALS
from study.problems.expressions.tape import Expression

# The formula's sensitivity to each input is taken over this share of that input's size.
_NUDGE = 1e-6


def propagated(
    formula: Expression, exact: Mapping[str, float], inputs: Mapping[str, Value]
) -> Value:
    """The formula's value, with an error that covers all values of the inputs within theirs. It
    comes of interval arithmetic, so it holds across a kink, and is infinite across a pole."""
    at = {**exact, **{name: own.value for name, own in inputs.items()}}
    has_slopes = any(own.has_slopes for own in inputs.values())
    if not all(math.isfinite(own.value) for own in inputs.values()):
        return Value(math.nan, math.inf, 0, has_slopes)
    value, errors = float(formula(at)), {name: own.error for name, own in inputs.items()}
    ranges = {
        name: np.float64(number) + errors.get(name, 0) * np.array([-1, 1])
        for name, number in at.items()
    }
    with np.errstate(all="ignore"):
        low, high = formula.fold(INTERVALS, {name: tuple(ends) for name, ends in ranges.items()})
    error = float(np.maximum(high - value, value - low) + len(formula.steps) * EPSILON * abs(value))
    # A difference that cancels is judged against its terms, as any output near zero is.
    nudged = (at | {name: own.value + _NUDGE * own.size} for name, own in inputs.items())
    scale = float(np.nansum([abs(formula(there) - value) for there in nudged])) / _NUDGE
    is_from_u = all(own.is_from_u for own in inputs.values())
    return Value(value, error, scale if math.isfinite(scale) else 0, has_slopes, is_from_u)
