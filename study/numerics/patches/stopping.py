"""When to stop short of the tolerance."""

import math
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import EPSILON, Array, describe_point
from study.numerics.patches.audit import Audit
from study.numerics.patches.patch import Patch
from study.numerics.patches.space import Modes
from study.numerics.patches.system import System

# Peak memory over what a system holds: fronts being assembled, and an audit's second solve.
_OVERHEAD = 1.9
# Of the solution's size: below this, rounding may be why errors stop falling.
_NEAR_ROUNDING = 1e-9
# The error must halve in so many steps: near rounding, and anywhere. And in so many audits.
_PATIENCE, _UTMOST_PATIENCE, _AUDITS = 8, 60, 4
# After so many of those steps, other patches are tried too.
_SLOW = 2
NO_CONSTANT = "at this N and δ the sines come no nearer to a constant; raise either"


def attainable(modes: Modes) -> float:
    """The local error of a constant, on a patch of any size; zero if rounding is worse."""
    return 20 * modes.floor * (modes.floor > 1e-14)


class Stop(Exception):
    """With the reason."""


class OverLimit(Stop):
    pass


class Limits(NamedTuple):
    patches: int
    bytes: float

    def room(self, modes: Modes) -> int:
        """The patches that could fit, before any is made."""
        least_bytes = 25_000 + 1000 * modes.N ** len(modes.stretches)
        return int(min(self.patches, self.bytes / (_OVERHEAD * least_bytes)))

    def exceeded(self, modes: Modes) -> OverLimit:
        if self.room(modes) < self.patches:
            return self._out_of_memory()
        return OverLimit(f"it needs more than the limit of {self.patches:,} patches")

    def require_memory(self, system: System) -> None:
        if _OVERHEAD * system.bytes > self.bytes:
            raise self._out_of_memory()

    def _out_of_memory(self) -> OverLimit:
        return OverLimit(f"it needs more than the limit of {self.bytes / 1e9:.2g} GB of memory")


class Progress:
    """Of the worst local error, relative to the solution's size. `best` is the patches that had the
    least."""

    def __init__(self) -> None:
        self.least, self.best = math.inf, list[Patch]()
        self._halved_to, self._steps_since, self._patches_then = math.inf, 0, 1

    @property
    def is_slow(self) -> bool:
        return self._steps_since > _SLOW

    def require(self, system: System, errors: Array, error: float) -> None:
        if error <= self.least:
            self.least, self.best = error, system.patches
        if error < self._halved_to / 2:
            self._halved_to, self._steps_since, self._patches_then = error, 0, len(errors)
        self._steps_since += 1
        steps, growth = self._steps_since, len(errors) / self._patches_then
        if steps > 3 and growth > 2 and self.least < 10 * attainable(system.setting.modes):
            raise Stop(NO_CONSTANT)
        is_stuck = (steps > _PATIENCE and growth > 1.3) or (steps > 3 and growth > 12)
        if is_stuck and (
            self.least < _NEAR_ROUNDING or self.least * system.size < 10 * system.noise()
        ):
            raise Stop("rounding errors keep smaller patches from doing better")
        if steps > _UTMOST_PATIENCE:
            raise Stop(f"smaller patches do no better near {worst_place(system, errors)}")


def require_hope(audits: list[Audit], allowed: float) -> None:
    last, estimates = audits[-1], [audit.relative for audit in audits]
    if last.trapped and last.true_gain * EPSILON > 1:
        raise Stop("the flow amplifies rounding errors beyond the solution's size")
    if last.is_trapping and len(audits) <= _AUDITS:
        return
    if last.noise > max(allowed, last.local, last.pollution):
        raise Stop("rounding errors are amplified too much for smaller patches to do better")
    if min(estimates) > min(estimates[:-_AUDITS], default=math.inf) / 2:
        raise Stop("the problem amplifies errors, and smaller patches have stopped helping")


def worst_place(system: System, errors: Array) -> str:
    centre, size = system.patches[errors.argmax()].shape.frame.centre, system.setting.region.size
    point = system.setting.points(np.array([centre]))[:, 0]
    return describe_point(np.round(point / size, 9) * size + 0)
