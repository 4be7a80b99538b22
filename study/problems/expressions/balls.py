"""Formulas in ball arithmetic."""

import math
from collections.abc import Callable
from functools import partial
from operator import and_, methodcaller, not_, or_
from typing import Any, NoReturn

import numpy as np
from flint import arb

from study.numerics.core.failures import NotApplicable
from study.numerics.one_box.precise.numbers import decimal
from study.problems.expressions.given import GivenFunction
from study.problems.expressions.tape import (
    ARITHMETIC,
    BESSEL,
    COMPARISONS,
    ELEMENTARY,
    INVERSES,
    Operations,
)


def _bessel(name: str, order: arb, argument: arb) -> arb:
    return getattr(argument, f"bessel_{name[-1]}")(order)


def _compare(sign: str, a: arb, b: arb) -> bool:
    """Balls that overlap count as equal, as a node does that lies on the switch."""
    return bool(COMPARISONS[sign](0 if a.overlaps(b) else a - b, 0))


def _power_slope(base: arb, exponent: arb, order: arb, is_clamped: bool = False) -> arb:
    """A derivative of base^exponent. As in `tape`, it is 0, not 0·∞, where the power has run out or
    its base is held at zero."""
    factor = math.prod((exponent - step for step in range(int(float(order)))), start=arb(1))
    slope = factor * base ** (exponent - order)
    is_flat = is_clamped and base.is_zero() and exponent > 0 and not slope.is_finite()
    return arb(0) if factor.is_zero() or is_flat else slope


def _refuse(function: GivenFunction) -> NoReturn:
    raise NotApplicable(
        f"{function.name} is known in float64 only, so more bits would gain nothing"
    )


# The operations on single balls.
BALLS: Operations = {
    **ARITHMETIC,
    **{name: methodcaller(name) for name in (*ELEMENTARY, *INVERSES, "erf")},
    # A ball around zero has a square, though it has no logarithm.
    "^": lambda a, b: a * a if b == 2 else a**b,
    "sqrt": lambda a: (a.nonnegative_part() if a.contains(0) else a).sqrt(),
    "atan2": arb.atan2,
    "abs": abs,
    "sign": methodcaller("sgn"),
    "min": arb.min,
    "max": arb.max,
    **{name: partial(_bessel, name) for name in BESSEL},
    **{sign: partial(_compare, sign) for sign in COMPARISONS},
    "and": and_,
    "or": or_,
    "not": not_,
    "where": lambda holds, a, b: a if holds else b,
    "power_slope": _power_slope,
    "clamped_power_slope": partial(_power_slope, is_clamped=True),
    "number": decimal,
    "pi": arb.pi,
}


def _on_arrays(operation: Callable[..., Any], *arguments: Any) -> Any:
    return np.frompyfunc(operation, len(arguments), 1)(*arguments) if arguments else operation()


# The same operations on arrays of balls.
BALL_ARRAYS: Operations = {
    **{name: partial(_on_arrays, one) for name, one in BALLS.items()},
    "given": _refuse,
}
