"""The δ/L that loses the fewest digits on the member where it loses the most."""

from typing import Any

import numpy as np

from study.analysis.curves import FAILED, ErrorCurve
from study.numerics.core.arrays import Array
from study.problems.quantities import tidy
from study.sweep.coordinates import distinct

# Choices whose errors are within this many digits of each other are a tie.
_TIE = 0.1
# A choice within this many digits of the best is nearly as good.
NEARLY = 0.5
# A longer list of δ/L is thinned to this many.
_MOST_CANDIDATES = 600


class DeltaCandidates:
    """`digits` and `regret` have a row for each member and a column for each of `stretches`: the
    computed δ/L that lie within the most members' sweeps. Where a member's answer is useless, or
    lies beside one that is, that δ/L is `barred`, and is chosen only if all are."""

    def __init__(self, members: list[ErrorCurve]) -> None:
        self.members = members
        stretches = distinct(np.concatenate([m.deltas / m.length for m in members]))
        low, high = (np.sort([m.deltas[end] / m.length for m in members]) for end in (0, -1))
        cover = np.searchsorted(low, stretches * (1 + 1e-10)) - np.searchsorted(
            high, stretches * (1 - 1e-10)
        )
        stretches = stretches[cover == cover.max()]
        picks = np.linspace(0, len(stretches) - 1, min(len(stretches), _MOST_CANDIDATES))
        # A δ/L that was typed comes back from δ and L with a rounding error.
        self.stretches = np.array([*map(tidy, stretches[picks.round().astype(int)].tolist())])
        self.digits = np.array([m.at(self.stretches, m.digits) for m in members])
        self.regret = self.digits - np.array([[m.digits.min()] for m in members])
        self.barred = np.array([m.at(self.stretches, 1.0 * m.useless) > 1e-6 for m in members])
        self._steady, self._steady_regret = self._sampled([m.steady_digits for m in members])

    def _sampled(self, curves: list[Array]) -> tuple[Array, Array]:
        """The digits and the regret at `stretches`, from one curve for each member."""
        pairs = zip(self.members, curves, strict=True)
        digits = np.array([member.at(self.stretches, curve) for member, curve in pairs])
        return digits, digits - np.array([[curve.min()] for curve in curves])

    @property
    def is_blind(self) -> bool:
        """Whether each member has one δ/L, and no two share it. Nothing then tells the effect of δ
        from that of the member, and every regret is zero."""
        is_alone = (~np.isnan(self.digits)).sum(axis=0).max() == 1
        return len(self.members) > 1 and is_alone and all(len(m.deltas) == 1 for m in self.members)

    def least_regret(self, without: int | None = None) -> int:
        rows = np.arange(len(self.members)) != without
        penalty = _penalty(~self.barred[rows].any(axis=0))
        return _choose(self._steady_regret[rows] + penalty, self.regret[rows] + penalty)

    def least_error(self, tolerance: float) -> int:
        """The steadiest choice among those that reach the tolerance, if any do."""
        allowed = ~self.barred.any(axis=0)
        reaches = allowed & (_worst(self.digits) <= np.log10(tolerance))
        penalty = _penalty(reaches if reaches.any() else allowed)
        return _choose(self._steady + penalty, self.digits + penalty)

    def nearly_as_good(
        self, choice: int, by_error: bool = False, tolerance: float | None = None
    ) -> tuple[float, float]:
        """The range of δ/L that does nearly as well as the `choice`. It is judged by the worst
        regret, as `least_regret` chooses, or by the worst error. If the choice reaches the
        `tolerance`, so must the others."""
        digits, regret = self._sampled([member.range_digits for member in self.members])
        scores = _worst(digits if by_error else regret)
        misses = _worst(self.digits) > np.log10(tolerance or np.inf)
        unfit = self.barred.any(axis=0) | (misses & ~misses[choice])
        # A δ/L that other members were tried at says nothing of the choice's members.
        unfit |= (np.isnan(self.digits) != np.isnan(self.digits[:, [choice]])).any(axis=0)
        worse = np.flatnonzero((scores > scores[choice] + NEARLY) | unfit)
        first = worse[worse < choice].max(initial=-1) + 1
        last = worse[worse > choice].min(initial=len(scores)) - 1
        return float(self.stretches[first]), float(self.stretches[last])

    def loss_within(self, stretch: float, ends: list[float], by_error: bool) -> float:
        """The most digits, as stored, that a δ/L between the `ends` loses against `stretch`."""
        scores = _worst(self.digits if by_error else self.regret)
        within = (ends[0] <= self.stretches) & (self.stretches <= ends[1])
        return float(scores[within].max() - scores[self.stretches == stretch].min())

    def held_out_regret(self) -> float | None:
        """The worst that a member loses when δ is chosen without it; None if it then fails."""
        if len(self.members) < 2:
            return None
        choices = np.full(len(self.members), self.least_regret())
        # Leaving out a member that is nowhere the worst, and bars nothing, changes nothing.
        worst = [
            np.nan_to_num(r, nan=-np.inf).argmax(axis=0) for r in (self.regret, self._steady_regret)
        ]
        for member in np.union1d(np.ravel(worst), self.barred.argmax(axis=0)):
            choices[member] = self.least_regret(without=member)
        regrets = self.regret[np.arange(len(choices)), choices]
        return (
            float(np.fmax.reduce(regrets))
            if 0 <= np.fmax.reduce(regrets) + 1e-9 < FAILED / 2
            else None
        )


# Its name in release 0.1.
Contest = DeltaCandidates


def _penalty(allowed: Any) -> Array:
    return np.where(allowed | ~allowed.any(), 0, np.inf)


def _worst(values: Array) -> Array:
    return np.asarray(np.nan_to_num(np.fmax.reduce(values, axis=0), nan=np.inf))


def _choose(steady: Array, actual: Array) -> int:
    scores = _worst(steady)
    return int(np.argmin(np.where(scores <= scores.min() + _TIE, _worst(actual), np.inf)))
