"""When a number is of no use. It needs no library, so that `study status` stays quick."""

from typing import Any

# An answer is useless if its error is over this share of the solution's size.
USELESS = 1e-2
# A computed condition number is trusted only if it leaves this many of the arithmetic's digits.
SPARE_DIGITS = 3
# The largest log10 of a condition number that float64 shows reliably.
TRUSTED_LOG10_COND = 16.0 - SPARE_DIGITS


def is_useless(error: Any, size: Any) -> Any:
    """Whether the error is too large for a solution of this size. Both may be arrays. An error that
    is not known, NaN, does not count as useless.

    >>> is_useless(0.1, 8), is_useless(0.0, 0.0), is_useless(float("nan"), 1)
    (True, False, False)
    """
    return error > USELESS * size
