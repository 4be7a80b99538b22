"""Whether the method or rounding limits a member's error."""

from collections import defaultdict
from typing import NamedTuple

import numpy as np

from study.analysis.curves import ErrorCurve, log10_epsilon

# The share of its digits that the arithmetic still gives where rounding has taken over.
_FLOOR = 2 / 3
# And the share that shows a smaller N to have converged.
_CONVERGED = 0.4


class Limit(NamedTuple):
    """`by` is "rounding" if more bits would gain a digit at some δ, and else "method"."""

    by: str
    is_measured: bool


class Limits:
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
        delta = member.deltas[member.digits.argmin()]
        if any(other.deltas[0] <= delta <= other.deltas[-1] for other in finer):
            return Limit("method", True)
        return Limit("rounding" if _looks_like_rounding(member, kin) else "method", False)


def _looks_like_rounding(member: ErrorCurve, kin: list[ErrorCurve]) -> bool:
    """It is near the arithmetic's floor, or a smaller N did clearly better."""
    epsilon, size = log10_epsilon(member.precision), np.log10(member.size)
    relative = member.least_digits - size
    return bool(relative < _FLOOR * epsilon) or any(
        other.least_digits - size < min(relative - 1, _CONVERGED * epsilon)
        for other in kin
        if other.labels["N"] < member.labels["N"]
        and (other.basis, other.precision) == (member.basis, member.precision)
    )
