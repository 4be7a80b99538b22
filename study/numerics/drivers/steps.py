"""Newton's steps: what a method must offer for them, and what their sizes tell."""

from typing import Any, NamedTuple, Protocol

from study.numerics.core.arrays import Array
from study.numerics.core.function import Function
from study.numerics.drivers.linearising import About

# Steps have stalled if so many have not been shorter than the shortest by the second factor, and
# are under this share of the solution's size.
_STALLED_STEPS, _PROGRESS, _MOST_NOISE = 3, 0.8, 1e-2
# A later stall counts as lower than the last by this factor.
_LOWER_STALL = 2


class NewtonStep(NamedTuple):
    """A linear solve, with a sample that resolves it. `error` is a rough one, and zero if there is
    none to be had cheaply. `size` is what errors are relative to. A next solve starts from `mesh`.
    """

    function: Function
    points: Array
    volumes: Array
    values: Array
    size: float
    error: float = 0.0
    mesh: Any = None


class Stepper(Protocol):
    """A method, as Newton's method sees it."""

    @property
    def tolerance(self) -> float:
        """The relative error that is wanted."""

    @property
    def adapts(self) -> bool:
        """Whether a lower accuracy is any cheaper."""

    def solve(self, about: About, accuracy: float, earlier: NewtonStep | None) -> NewtonStep:
        """Solve the linearised equation. An `accuracy` of 0 asks for the tolerance."""

    def conclude(self) -> tuple[NewtonStep, dict[str, Any]]:
        """The last solve, refined if need be, with its measures and outputs."""

    def tighten(self) -> None:
        """Make the next solves more accurate than the tolerance alone would."""

    def is_late(self) -> bool:
        """Whether its time has run out."""


class History:
    """The sizes of the steps since the last one that was damped. If a formula `is_rough`, a step
    may be short by chance."""

    def __init__(self, is_rough: bool) -> None:
        self._is_rough, self._changes, self._lowest_stall = is_rough, list[float](), float("inf")

    def add(self, change: float, follows: bool) -> None:
        self._changes = [*self._changes * follows, change]

    def amend(self, change: float) -> None:
        """The last step has been refined. If that changed it much, the earlier steps were on
        patches too coarse to be compared with the next."""
        is_new = change > 3 * self.last and self.count > 1 and change > self._changes[-2]
        self._changes[-1] = change
        self._changes = self._changes[-1:] if is_new else self._changes

    @property
    def count(self) -> int:
        return len(self._changes)

    @property
    def last(self) -> float:
        return self._changes[-1]

    @property
    def rate(self) -> float:
        return self.last / max(self._changes[-2], 1e-300) if self.count > 1 else 1.0

    @property
    def left(self) -> float:
        """The sum of all further steps, if each shrank as the last one did."""
        return self.last * max(self.rate / max(1 - self.rate, 0.1), self._is_rough)

    @property
    def noise(self) -> float:
        return max(self._changes[-_STALLED_STEPS:])

    def has_stalled(self, step: NewtonStep) -> bool:
        earlier, recent = self._changes[:-_STALLED_STEPS], self._changes[-_STALLED_STEPS:]
        is_idle = bool(earlier) and min(recent) > _PROGRESS * min(earlier)
        return is_idle and self.noise < _MOST_NOISE * step.size

    def is_within(self, error: float, step: NewtonStep) -> bool:
        """Whether a rough answer will do. Noise may be some tens of times a local error."""
        is_noise = not step.error or self.noise < 30 * max(error, step.error)
        return self.left <= error or (self.has_stalled(step) and is_noise)

    def note_stall(self) -> bool:
        """Start afresh, and tell whether this stall was lower than all before it."""
        is_lower = _LOWER_STALL * self.noise < self._lowest_stall
        self._lowest_stall, self._changes = min(self._lowest_stall, self.noise), [self.last]
        return is_lower
