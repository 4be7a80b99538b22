"""What a store shows of how a member's least error changes with N.

Nothing is concluded from one N. A larger N that did no better counts only if it was tried where
the smaller one did best.
"""

from collections import defaultdict
from typing import Any, NamedTuple

from study.analysis.curves import ErrorCurve
from study.solving import stalling


class LadderStep(NamedTuple):
    """One member at two values of N."""

    lower: ErrorCurve
    upper: ErrorCurve

    @property
    def sizes(self) -> list[int]:
        return [self.lower.labels["N"], self.upper.labels["N"]]

    @property
    def digits_gained(self) -> float:
        return self.lower.least_digits - self.upper.least_digits

    @property
    def is_fair(self) -> bool:
        """Whether the larger N had its chance: more δ could only add to a gain that it shows."""
        return self.digits_gained >= 1 or self.upper.was_tried_at(self.lower.best_delta)


class Ladders:
    """Each member's curves in the order of N, for each method, basis and precision."""

    def __init__(self, members: list[ErrorCurve]) -> None:
        self._ladders: defaultdict[tuple[Any, ...], list[ErrorCurve]] = defaultdict(list)
        for member in sorted(members, key=lambda member: member.labels["N"]):
            if len(member.deltas):
                self._ladders[_key(member)].append(member)

    def stall(self, member: ErrorCurve) -> LadderStep | None:
        """The step to the member's largest N, if its error hardly fell on the way."""
        ladder = self._ladders[_key(member)]
        if not ladder:
            return None
        top = ladder[0]
        for rung in ladder[1:]:
            top = rung if LadderStep(top, rung).is_fair else top
        coarser = [m for m in ladder if m.labels["N"] <= stalling.coarser(top.labels["N"])]
        if not coarser or not (step := LadderStep(coarser[-1], top)).is_fair:
            return None
        # While neither N resolves the solution, nothing shows how the method converges.
        if all(stalling.is_unresolved(10**m.least_digits, m.size) for m in step):
            return None
        error, before = 10**top.least_digits, 10**step.lower.least_digits
        return step if stalling.has_stalled(error, top.size, before) else None

    def trend(self, member: ErrorCurve) -> LadderStep | None:
        """The step to the larger N that did best, or else the step that led to this one."""
        ladder, N = self._ladders[_key(member)], member.labels["N"]
        onward = [LadderStep(member, m) for m in ladder if m.labels["N"] > N]
        if onward := [step for step in onward if step.is_fair]:
            return max(onward, key=lambda step: step.digits_gained)
        # Here the gain would be overstated if the smaller N had missed its own best δ.
        lower = [m for m in ladder if m.labels["N"] < N and m.was_tried_at(member.best_delta)]
        return LadderStep(lower[-1], member) if lower else None

    def next_useful_N(self, member: ErrorCurve) -> int | None:
        """The next N at which the member has a useful answer, if the store has one."""
        useful = (m.labels["N"] for m in self._ladders[_key(member)] if not m.is_hopeless)
        return min((N for N in useful if member.labels["N"] < N), default=None)

    def largest_N(self, member: ErrorCurve) -> int:
        return int(self._ladders[_key(member)][-1].labels["N"])


def _key(member: ErrorCurve) -> tuple[Any, ...]:
    return member.identity, member.labels["method"], member.basis, member.precision


def stalled_curves(members: list[ErrorCurve]) -> set[ErrorCurve]:
    return set(filter(Ladders(members).stall, members))
