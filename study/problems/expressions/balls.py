"""Formulas in ball arithmetic."""

from functools import partial
from operator import and_, methodcaller, not_, or_

from flint import arb

from study.numerics.lebesgue.system import decimal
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
    "number": decimal,
    "pi": arb.pi,
}
