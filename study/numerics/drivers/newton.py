"""Newton's method, for any method that can solve a linear equation.

Each step is solved only as accurately as its iterate deserves, so most are cheap. The size of a
step is the measure of progress, since it is in the units of u and has the operator's amplification
in it.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from study.numerics.core.failures import CellFailure, NotApplicable, TooIntricate, UserFault
from study.numerics.core.function import Function
from study.numerics.drivers.bands import thin_bands
from study.numerics.drivers.damping import StepLine
from study.numerics.drivers.iterate import Iterate
from study.numerics.drivers.linearising import About
from study.numerics.drivers.steps import History, NewtonStep, Stepper
from study.numerics.geometry.regions.region import Region
from study.numerics.pde.equation import Equation
from study.numerics.pde.nonlinear import UNEASED, Easing, Nonlinearity

# The relative accuracy of the first steps, and the least that a step with no progress asks for.
FIRST_ACCURACY, _STALLED_ACCURACY = 3e-3, 1e-4
# What the iteration leaves may take this share of the tolerance.
LEFT_SHARE = 0.02
# A step is taken back if the next one is this many times as long, and then shortened by the second.
_MOST_GROWTH, _SHORTENING = 1.5, 3
# That may happen so many times, or in haste the second.
_MOST_TAKEN_BACK = (6, 2)
# A step of less than this share of the solution's size is never damped.
_SMALL_STEP, _SMALL_BLURRED_STEP = 0.02, 0.3
# Without damping, each step must be shorter than the last by this factor.
_STRICT_RATE = 0.8
# A step may be noise if it is under this many times a solve's error, or a share of its size: the
# first if that error is not known, and the second if it is.
_NOISE_PER_ERROR, _NEVER_DIVERGED = 10, (1e-2, 1e-3)
# Past a fold the steps go round in a cycle. It is seen when so many long ones have been longer than
# the last.
_MOST_RISES = 6
# Steps creep if no more than this share of each can be taken, and they hardly shrink.
_CREEPING, _MOST_CREEPING = 1 / 16, 3
# After refinement for its measures, an answer may have this many times as much left.
_MOST_LEFT = 10
_MOST_STEPS = 60


class Diverged(CellFailure):
    """Newton's method has not converged from this start."""


class Converged(NamedTuple):
    """The last `step`, and the error that the iteration has `left` in it. It `was_direct` if every
    long step was whole, and shorter than the last."""

    step: NewtonStep
    left: float
    measures: dict[str, Any]
    was_direct: bool = True


class _Taken(NamedTuple):
    """A step that may yet be taken back: from the `start`, by this `length` of the `change`."""

    start: Iterate
    step: NewtonStep
    change: float
    length: float
    was_too_long: bool = False

    @property
    def end(self) -> Iterate:
        return self.start.toward(Iterate.of(self.step.function), self.length)


@dataclass
class Newton:
    """`count` is the number of linear solves so far. No more than `most` are made."""

    equation: Equation
    region: Region
    stepper: Stepper
    most: int
    count: int = 0
    # Whether an answer's goals are met, given the error that the iteration has left.
    is_enough: Callable[[Converged], bool] = field(default=lambda _: True)

    # What `stability` has found of each solution.
    responses: dict[Function, Any] = field(default_factory=dict)

    def line(self, start: Iterate, end: Iterate, sampled: NewtonStep) -> StepLine:
        return StepLine(self.equation, self.region, start, end, sampled.points, sampled.volumes)

    @property
    def laws(self) -> Nonlinearity:
        assert self.equation.nonlinear
        return self.equation.nonlinear

    def solved(
        self, about: About, accuracy: float, earlier: NewtonStep | None, is_step: bool = True
    ) -> NewtonStep:
        """One linear solve. Raises Diverged if the equation about this iterate has no solution."""
        if is_step and self.count >= self.most:
            raise Diverged(f"it has taken the limit of {self.most} linear solves")
        self.count += is_step
        try:
            step = self.stepper.solve(about, accuracy, earlier)
        except (UserFault, NotApplicable, TooIntricate):
            raise
        except CellFailure as failure:
            raise Diverged(str(failure)) from None
        if not math.isfinite(step.size + step.error):
            raise Diverged("an iterate is not finite")
        return step

    def converge(
        self,
        start: Iterate,
        earlier: NewtonStep | None = None,
        *,
        easing: Easing = UNEASED,
        accuracy: float = FIRST_ACCURACY,
        rough: float = 0.0,
        is_strict: bool = False,
        is_hasty: bool = False,
    ) -> Converged:
        """Iterate from the start, at first with this `accuracy`, on the mesh of an `earlier` step.

        With a `rough` tolerance it stops there, and takes no measures. If it `is_strict`, it gives
        up as soon as the steps do not shrink, and so stays on its branch. If it `is_hasty`, it
        gives up early, since there is a surer way.
        """
        iterate, taken, taken_back, rises, creeping = start, None, 0, 0, 0
        was_direct, history = (
            True,
            History(self.laws.is_rough and not (self.stepper.adapts and self.laws.only_conducts)),
        )
        for _ in range(_MOST_STEPS):
            if not self.stepper.adapts or accuracy <= max(rough, self.stepper.tolerance):
                accuracy = rough
            bands = None
            if earlier and accuracy < _STALLED_ACCURACY and easing.share == 1 and iterate.terms:
                bands = thin_bands(self.laws, self.region, iterate, earlier.points, earlier.volumes)
            try:
                step = self.solved(About(iterate, easing, bands), accuracy, earlier)
                change = change_of(iterate, step)
                # As a blur is lowered, a step may overshoot and the next come back by itself.
                if not (easing.blur and change < _SMALL_BLURRED_STEP * step.size):
                    _require_progress(taken, step, change, is_strict)
            except Diverged:
                if (
                    is_strict
                    or not taken
                    or (taken_back := taken_back + 1) > _MOST_TAKEN_BACK[is_hasty]
                ):
                    raise
                taken = taken._replace(length=taken.length / _SHORTENING, was_too_long=True)
                iterate = taken.end
                accuracy = min(accuracy, max(accuracy / _SHORTENING, _STALLED_ACCURACY))
                continue
            if taken and not easing.blur and change > max(1.1 * taken.change, 0.1 * step.size):
                rises += 1
            if rises > _MOST_RISES:
                raise Diverged("its steps do not shrink")
            if taken and (
                taken.length < 1
                or change > max(_STRICT_RATE * taken.change, _SMALL_STEP * step.size)
            ):
                was_direct = False
            history.add(change, follows=bool(taken and taken.length == 1))
            if rough and accuracy == rough and history.is_within(rough * step.size, step):
                return Converged(step, history.left, {})
            if not rough and (not accuracy or self.stepper.is_late()):
                step, found = self._concluded(iterate, step, history)
                if found:
                    return found._replace(was_direct=was_direct)
            length = self._length(iterate, step, change, easing, taken)
            is_short = taken and length <= min(taken.length, _CREEPING)
            creeping = creeping + 1 if taken and is_short and change > 0.95 * taken.change else 0
            if creeping > _MOST_CREEPING:
                raise Diverged("its steps must be ever shorter")
            taken = _Taken(iterate, step, history.last, length)
            iterate, earlier = taken.end, step
            if self.stepper.adapts and history.last < accuracy * step.size:
                # The iteration has settled at this accuracy. A longer step at the next is news.
                taken = taken._replace(change=math.inf)
            accuracy = min(accuracy, _deserved(step, history, accuracy))
            if length < 1 and change < 10 * step.error and accuracy > rough:
                # It may be only its own error that takes a step past a pole.
                accuracy = max(accuracy / 10, rough)
        raise Diverged(f"its steps have not settled in {_MOST_STEPS}")

    def _length(
        self, start: Iterate, step: NewtonStep, change: float, easing: Easing, last: _Taken | None
    ) -> float:
        """The share of the step to take."""
        if (
            last
            and change > _STRICT_RATE * last.change
            and change_of(last.start, step) < change / 2
        ):
            # It would go back to where it came from, as on a table whose slopes zigzag.
            return 0.5
        is_exact = self.stepper.adapts and self.laws.only_conducts and easing == UNEASED
        if is_exact or (change < _SMALL_STEP * step.size and not self.laws.has_poles):
            return 1.0
        longest = min(1.0, _SHORTENING * last.length) if last and last.was_too_long else 1.0
        line = self.line(start, Iterate.of(step.function), step)
        if change < _SMALL_STEP * step.size and not line.passes_pole(1.0, easing.share):
            return 1.0
        if not (length := line.safe_length(easing, longest)):
            raise Diverged("a formula has no value, or the operator is not elliptic, on its way")
        return length

    def _concluded(
        self, start: Iterate, step: NewtonStep, history: History
    ) -> tuple[NewtonStep, Converged | None]:
        """The step as refined for its measures, if it was short enough to be worth them. And the
        answer, if it is one."""
        wanted = LEFT_SHARE * self.stepper.tolerance * step.size
        has_stalled = history.has_stalled(step)
        if not (has_stalled or history.left <= max(wanted, LEFT_SHARE * step.error)):
            return step, None
        step, measures = self.stepper.conclude()
        history.amend(change_of(start, step))
        error, is_late = measures["error_estimate"], self.stepper.is_late()
        if not has_stalled:
            found = Converged(step, history.left, measures)
            is_short = found.left <= _MOST_LEFT * max(wanted, LEFT_SHARE * error)
            return step, found if is_late or (is_short and self.is_enough(found)) else None
        found = Converged(step, history.noise, measures)
        is_noise, is_lower = found.left <= _NOISE_PER_ERROR * error, history.note_stall()
        # Where a formula is not smooth, the nodes make the noise, and smaller patches lower it.
        may_improve = is_lower and self.stepper.adapts and not is_late
        if is_noise and not (may_improve and not self.is_enough(found)):
            return step, found
        if not is_lower:
            raise Diverged(f"its steps stall at {found.left:.1e}")
        self.stepper.tighten()
        return step, None


def change_of(start: Iterate, step: NewtonStep) -> float:
    return float(np.nan_to_num(abs(step.values - start.values(step.points)), posinf=0).max())


def _require_progress(
    last: _Taken | None, step: NewtonStep, change: float, is_strict: bool
) -> None:
    """Raises Diverged if the step is longer than the last, and too long to be noise."""
    if not last or change < _NOISE_PER_ERROR * (step.error + last.step.error):
        return
    limit = (_STRICT_RATE if is_strict else _MOST_GROWTH) * last.change
    if change > max(limit, _NEVER_DIVERGED[bool(step.error)] * step.size):
        raise Diverged("its steps grow")


def _deserved(step: NewtonStep, history: History, accuracy: float) -> float:
    """The accuracy for the next solve. Newton's method squares the error of its iterate."""
    rate = min(history.rate, 1.0)
    error = max(history.last * rate, step.error) / (step.size or 1.0)
    wanted = min(0.03 * error, max(error**2 / 10, 0.1 * error * rate**2))
    # Steps that do not shrink may be held up by the solves' own errors.
    is_slow = history.count > 1 and rate > _STRICT_RATE
    return min(wanted, max(accuracy / 2, _STALLED_ACCURACY)) if is_slow else wanted
