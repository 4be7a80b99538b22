"""Whether the method or rounding limits a member's error."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from study.analysis.curves import ErrorCurve, log10_epsilon
from study.analysis.regret import NEARLY

# The share of its digits that the arithmetic still gives where rounding has taken over.
_FLOOR = 2 / 3
# And the share that shows a smaller N to have converged.
_CONVERGED = 0.4
# With fewer bits more than this, an error that rounding sets need not fall by a digit.
TELLING_BITS = 10
# An error within this many digits of ε is rounding, whatever the curve's shape.
LAST_DIGITS = 1.5


class Limit(NamedTuple):
    """`by` is "rounding" if more bits would gain a digit at some δ, and else "method". It is None
    if the store does not tell."""

    by: str | None
    is_measured: bool


class RoundingLimits:
    def __init__(self, members: list[ErrorCurve]) -> None:
        self._kin: defaultdict[tuple[str, str], list[ErrorCurve]] = defaultdict(list)
        for member in members:
            if len(member.deltas):
                self._kin[member.identity, member.labels["method"]].append(member)

    def of(self, member: ErrorCurve) -> Limit:
        method, N, best = member.labels["method"], member.labels["N"], member.least_digits
        kin = self._kin[member.identity, method]
        # The basis sets the rows' weights, which only a square system does not feel.
        finer = [
            other
            for other in kin
            if other.labels["N"] == N
            and other.precision > member.precision
            and (other.basis == member.basis or method == "collocation")
        ]
        if any(other.least_digits < best - 1 for other in finer):
            return Limit("rounding", True)
        # Rounding cannot make an error larger than about ε times the condition number.
        if best - np.log10(member.size) > log10_epsilon(member.precision) + member.log10_cond + 2:
            return Limit("method", True)
        telling = (other for other in finer if other.precision >= member.precision + TELLING_BITS)
        if any(other.was_tried_at(member.best_delta) for other in telling):
            return Limit("method", True)
        return Limit(_likely_limit(member, kin), False)


def _likely_limit(member: ErrorCurve, kin: list[ErrorCurve]) -> str | None:
    """Rounding, if a smaller N did clearly better, or the curve levels off near the floor."""
    epsilon, size = log10_epsilon(member.precision), np.log10(member.size)
    relative = member.least_digits - size
    if any(
        other.least_digits - size < min(relative - 1, _CONVERGED * epsilon)
        for other in kin
        if other.labels["N"] < member.labels["N"]
        and (other.basis, other.precision) == (member.basis, member.precision)
    ):
        return "rounding"
    if relative >= _FLOOR * epsilon:
        return "method"
    return None if relative > epsilon + LAST_DIGITS and _may_fall_further(member) else "rounding"


def _may_fall_further(member: ErrorCurve) -> bool:
    """Whether its least error is at an end of the curve, with no sign of levelling off."""
    digits, best = member.digits, int(member.digits.argmin())
    if 0 < best < len(digits) - 1:
        return False
    return len(digits) == 1 or bool(digits[1 if best == 0 else -2] > digits[best] + NEARLY)
