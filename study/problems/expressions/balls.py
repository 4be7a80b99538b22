"""Formulas in ball arithmetic."""

from operator import methodcaller

from flint import arb

from study.numerics.lebesgue.system import decimal
from study.problems.expressions.tape import ARITHMETIC, ELEMENTARY, INVERSES, Operations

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
    "number": decimal,
    "pi": arb.pi,
}
