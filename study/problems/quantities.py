"""The numbers that a user gives for N, δ or a parameter, checked."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from typing import Any

import numpy as np

from study.errors import InputError
from study.inputs.table import as_list, as_number
from study.numerics.core.arrays import Array
from study.numerics.one_box.precise.limits import FLOAT_BITS, MAX_BITS
from study.problems.expressions.parser import constant

# The largest N that can be asked for.
MAX_N = 100_000
# The name of δ/L, where L is the longest side of the box.
RATIO = "delta_over_length"
# Numbers with a relative difference below this differ by how they were worked out, not by intent.
SAME = 1e-14


def tidy(value: float) -> float:
    """The short decimal that a value is a rounding error away from, if there is one.

    >>> tidy(0.1 + 0.2), tidy(1 / 3)
    (0.3, 0.3333333333333333)
    """
    short = float(f"{value:.11e}")
    return (short if abs(short - value) <= SAME / 2 * abs(value) else value) + 0.0


@dataclass(frozen=True)
class NumberRule:
    """Which numbers an axis takes. `expected` ends the error "VALUE is not ..."."""

    allows: Callable[[Array], Any]
    expected: str
    whole: bool = False

    def admits(self, values: Array) -> Array:
        return np.asarray(
            self.allows(values) & (values == np.round(values) if self.whole else True)
        )

    def apply(self, values: Array, place: str) -> Array:
        """The values, as integers if they must be `whole`, or an InputError that names the
        `place`."""
        good = self.admits(values)
        if not np.all(good):
            raise InputError(f"{place}: {values[np.argmin(good)]:.15g} is not {self.expected}.")
        return values.astype(np.int64) if self.whole else values

    def one(self, value: object, place: str) -> Any:
        """`apply` for a single number, or for a formula that gives one."""
        return self.apply(np.array([tidy(number(value, place))]), place).item()


# The setting that says whether the tolerance is on u or on the outputs.
TOLERANCE_ON = "tolerance_on"
# The rules for a parameter, for δ, for a tolerance, for N and for the bits of precision.
ANY = NumberRule(np.isfinite, "finite")
POSITIVE = NumberRule(lambda v: v > 0, "allowed; use a number above 0")
TOLERANCE = NumberRule(
    lambda v: (v > 0) & (v < 1),
    "allowed; it is relative to max |u|, so use a number between 0 and 1",
)
SIZE = NumberRule(
    lambda v: (v >= 3) & (v <= MAX_N), f"allowed; use a whole number from 3 to {MAX_N:,}", True
)
PRECISION = NumberRule(
    lambda v: (v >= FLOAT_BITS) & (v <= MAX_BITS),
    f"allowed; use a whole number of bits from {FLOAT_BITS}, which is float64, to {MAX_BITS:,}",
    True,
)


def number(value: object, place: str) -> float:
    """A number, or the value of a formula for one."""
    return constant(value, place) if isinstance(value, str) else as_number(value, place)


def delta_from_ratio(ratio: object, length: float, delta: object = None) -> float:
    """δ from δ/L. `delta` is what the user gave for δ itself, which must be nothing."""
    if delta is not None:
        raise InputError(f"Both delta and {RATIO} are given; keep one.")
    return tidy(POSITIVE.one(ratio, RATIO) * length)


def read_delta_scale(value: object, dimension: int, place: str) -> Array:
    """The factor on δ in each direction, which is 1 if none are given."""
    if value is None:
        return np.ones(dimension)
    listed = as_list(value, place, f"{dimension} factors, one for each direction", [dimension])
    return np.array([POSITIVE.one(factor, place) for factor in listed])


def require_outputs(problem: str, outputs: Collection[str], place: str) -> None:
    """Refuse a tolerance on the outputs of a problem that has none."""
    if not outputs:
        raise InputError(
            f'{place}: problem "{problem}" has no outputs to put the tolerance on. '
            f"Add a table [problem.{problem}.outputs], or leave {TOLERANCE_ON} out."
        )
