"""The limits on an adaptive solve's patches, memory and time."""

import math
import time
from typing import NamedTuple

from study.numerics.patches.adapt import tuning
from study.numerics.patches.adapt.outcome import Outcome, OverLimit
from study.numerics.patches.linear.operator import JoinedOperator
from study.numerics.patches.local.setting import Setting
from study.numerics.patches.local.tuning import PATCH_OVERHEAD_BYTES


class Limits(NamedTuple):
    """The methods named `require_…` raise OverLimit."""

    patches: int
    bytes: float
    # By `time.monotonic`, the solve has these seconds from when it had begun.
    seconds: float = math.inf
    begun: float = 0.0

    @property
    def _usable_bytes(self) -> float:
        return (1 - tuning.MEMORY_RESERVE) * self.bytes

    def room(self, setting: Setting) -> int:
        """The most patches that could fit, as judged before any is made."""
        power = 1 if setting.is_harmonic else setting.region.dimension
        least = PATCH_OVERHEAD_BYTES + tuning.LEAST_BYTES_PER_MODE * setting.modes.N**power
        return int(min(self.patches, self._usable_bytes / (tuning.PEAK_PER_PART_BYTE * least)))

    def exceeded(self, setting: Setting) -> OverLimit:
        """The error for more patches than there is `room` for."""
        if self.room(setting) < self.patches:
            return self._out_of_memory()
        text = f"it needs more than the limit of {self.patches:,} patches"
        return OverLimit(Outcome.PATCH_LIMIT, text)

    def require_memory(self, operator: JoinedOperator) -> None:
        """There must be room to factorise the operator, and to estimate a solution's error."""
        fronts = operator.elimination.front_bytes
        peak = tuning.PEAK_PER_PART_BYTE * operator.bytes + tuning.PEAK_PER_FRONT_BYTE * sum(fronts)
        peak += tuning.PEAK_PER_LARGEST_FRONT_BYTE * max(fronts)
        if operator.setting.keeps_factors:
            # The second solve cannot take the place of factors that are kept.
            peak += operator.factor_bytes + sum(fronts)
        self.require_bytes(peak)

    def require_bytes(self, needed: float) -> None:
        if needed > self._usable_bytes:
            raise self._out_of_memory()

    def _out_of_memory(self) -> OverLimit:
        text = f"it needs more than the limit of {self.bytes / 1e9:.2g} GB of memory"
        return OverLimit(Outcome.MEMORY_LIMIT, text)


class Clock:
    """It ends a step of refinement as soon as that is seen to leave no time for the estimate."""

    def __init__(self, limits: Limits) -> None:
        self._limits, self._made, self._making = limits, 0, 0.0

    def require_time(self, kept: int, seconds: float, to_make: int, planned: int) -> None:
        """A patch has just taken these `seconds`. It is one of those `planned` beside the `kept`
        ones, and `to_make` of them are left."""
        self._made, self._making = self._made + 1, self._making + seconds
        pace = self._making / self._made if self._made >= tuning.PATCHES_FOR_A_PACE else 0.0
        needed = pace * (to_make + tuning.ESTIMATE_COST * (kept + planned))
        if time.monotonic() + needed > self._limits.begun + self._limits.seconds:
            text = f"it needs more than the limit of {self._limits.seconds:g} s"
            raise OverLimit(Outcome.TIME_LIMIT, text)
