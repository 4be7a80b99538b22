"""When a number is of no use. It needs no library, so that `study status` stays quick."""

from typing import Any

# Of the solution's size.
USELESS = 1e-2
# A factorisation shows a condition number that leaves this many of the arithmetic's digits.
SPARE_DIGITS = 3
TRUSTED_LOG10_COND = 16.0 - SPARE_DIGITS


def is_useless(error: Any, size: Any) -> Any:
    """For numbers or arrays. An error that is not known, NaN, is no verdict.

    >>> is_useless(0.1, 8), is_useless(0.0, 0.0), is_useless(float("nan"), 1)
    (True, False, False)
    """
    return error > USELESS * size
