"""The numbers that a user gives for N, δ or a parameter, checked."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from study.errors import InputError
from study.inputs.table import as_list, as_number
from study.numerics.core.arrays import Array
from study.numerics.one_box.precise.limits import FLOAT_BITS, MAX_BITS
from study.problems.expressions.parser import constant

MAX_N = 100_000
# Relative. Numbers this close differ by how they were worked out, not by intent.
SAME = 1e-14


def tidy(value: float) -> float:
    """The short decimal that a value is a rounding error away from, if there is one.

    >>> tidy(0.1 + 0.2), tidy(1 / 3)
    (0.3, 0.3333333333333333)
    """
    short = float(f"{value:.11e}")
    return (short if abs(short - value) <= SAME / 2 * abs(value) else value) + 0.0


@dataclass(frozen=True)
class Rule:
    """Which numbers an axis takes."""

    allows: Callable[[Array], Any]
    expected: str
    whole: bool = False

    def apply(self, values: Array, place: str) -> Array:
        good = self.allows(values) & (values == np.round(values) if self.whole else True)
        if not np.all(good):
            raise InputError(f"{place}: {values[np.argmin(good)]:.15g} is not {self.expected}.")
        return values.astype(np.int64) if self.whole else values

    def one(self, value: object, place: str) -> Any:
        return self.apply(np.array([tidy(number(value, place))]), place).item()


ANY = Rule(np.isfinite, "finite")
POSITIVE = Rule(lambda v: v > 0, "allowed; use a number above 0")
TOLERANCE = Rule(
    lambda v: (v > 0) & (v < 1),
    "allowed; it is relative to max |u|, so use a number between 0 and 1",
)
SIZE = Rule(
    lambda v: (v >= 3) & (v <= MAX_N), f"allowed; use a whole number from 3 to {MAX_N:,}", True
)
PRECISION = Rule(
    lambda v: (v >= FLOAT_BITS) & (v <= MAX_BITS),
    f"allowed; use a whole number of bits from {FLOAT_BITS}, which is float64, to {MAX_BITS:,}",
    True,
)


def number(value: object, place: str) -> float:
    return constant(value, place) if isinstance(value, str) else as_number(value, place)


def read_delta_scale(value: object, dimension: int, place: str) -> Array:
    if value is None:
        return np.ones(dimension)
    listed = as_list(value, place, f"{dimension} factors, one for each direction", [dimension])
    return np.array([POSITIVE.one(factor, place) for factor in listed])
