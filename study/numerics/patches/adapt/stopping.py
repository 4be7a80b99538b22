"""When to stop short of the tolerance, because smaller patches do no better."""

import math

import numpy as np

from study.numerics.core.arrays import EPSILON, Array, describe_point
from study.numerics.outputs.evaluation import jet_of
from study.numerics.patches.adapt import tuning
from study.numerics.patches.adapt.outcome import Outcome, Stop
from study.numerics.patches.estimate.indicators.rounding import rounding_noise
from study.numerics.patches.estimate.total_error import ErrorEstimate
from study.numerics.patches.linear.solution import JoinedSolution
from study.numerics.patches.local.patch import Patch
from study.numerics.patches.local.setting import Setting
from study.numerics.pde.data_rounding import relative_rounding


def attainable(setting: Setting) -> float:
    """The local error of a constant, on a patch of any size; zero if rounding is worse."""
    return tuning.ERROR_PER_FLOOR * setting.floor * (setting.floor > tuning.LEAST_FLOOR)


def at_the_floor() -> Stop:
    text = "at this N and δ the sines come no nearer to a constant; raise either"
    return Stop(Outcome.BASIS_FLOOR, text)


class Progress:
    """Follows the worst local error, relative to the solution's size, from step to step. `least` is
    the lowest that it has been, and `best` the patches that had it."""

    def __init__(self) -> None:
        self.least, self.best = math.inf, list[Patch]()
        self._halved_to, self._idle_steps, self._patches_then = math.inf, 0, 1

    @property
    def is_slow(self) -> bool:
        return self._idle_steps > tuning.SLOW_STEPS

    def require(self, solution: JoinedSolution, errors: Array, error: float) -> None:
        """Take note of one more step, with each patch's error and the relative worst of them.
        Raises Stop if more steps would not help."""
        if error <= self.least:
            self.least, self.best = error, solution.patches
        if error < self._halved_to / 2:
            self._halved_to, self._idle_steps, self._patches_then = error, 0, len(errors)
        self._idle_steps += 1
        growth = len(errors) / self._patches_then

        def is_stuck(pairs: tuple[tuple[int, float], ...]) -> bool:
            return any(self._idle_steps > steps and growth > factor for steps, factor in pairs)

        floor = attainable(solution.setting)
        if is_stuck(tuning.STUCK_AT_FLOOR) and self.least < tuning.EXPLAINS * floor:
            raise at_the_floor()
        if self.is_slow and self.least < _data_noise(solution):
            text = "rounding errors in the data keep smaller patches from doing better"
            raise Stop(Outcome.ROUNDING, text)
        if is_stuck(tuning.STUCK_AT_ROUNDING) and (
            self.least < tuning.NEAR_ROUNDING
            or self.least * solution.size < tuning.EXPLAINS * rounding_noise(solution)
        ):
            raise Stop(Outcome.ROUNDING, "rounding errors keep smaller patches from doing better")
        worst = int(errors.argmax())
        if self.is_slow and errors[worst] < tuning.EXPLAINS * _rounding_on_slope(solution, worst):
            place = worst_place(solution, errors)
            text = f"u is so steep at {place} that the rounding of the coordinates shows"
            raise Stop(Outcome.ROUNDING, text)
        if self._idle_steps > tuning.MOST_IDLE_STEPS:
            place = worst_place(solution, errors)
            raise Stop(Outcome.STALLED, f"smaller patches do no better near {place}")


def _rounding_on_slope(solution: JoinedSolution, index: int) -> float:
    """What u changes by over one rounding of a coordinate, on a patch between two curves. It is
    large across a narrow gap. In 1-D every patch counts, since it is a strip with two sides."""
    patch = solution.patches[index]
    if len(patch.shape.arcs) < 2 or any(corner.is_singular for corner in patch.shape.corners):
        return 0.0
    slopes = jet_of(solution.function, solution.setting.points(patch.layout.rule.z))[1:]
    return solution.setting.rounding * float(np.median(np.linalg.norm(slopes, axis=0)))


def _data_noise(solution: JoinedSolution) -> float:
    """What the rounding of the data may do to u, relative to the solution's size."""
    with_offset = 1 + abs(solution.load.offset) / (solution.size or 1)
    return with_offset * relative_rounding(solution.load.equation, solution.setting.region)


def require_hope(estimates: list[ErrorEstimate], allowed: float) -> None:
    """Raises Stop unless smaller patches may bring the last estimate's indicators down to this
    `allowed` sum."""
    last, errors = estimates[-1], [estimate.relative for estimate in estimates]
    if last.hidden_gain * EPSILON > 1:
        text = "the flow amplifies rounding errors beyond the solution's size"
        raise Stop(Outcome.ROUNDING, text)
    if len(last.findings["trapping"].suspects) and len(estimates) <= tuning.MOST_IDLE_ESTIMATES:
        return
    if last.sum_of("rounding") > max(allowed, last.sum_of("local"), last.sum_of("rough data")):
        text = "rounding errors are amplified too much for smaller patches to do better"
        raise Stop(Outcome.ROUNDING, text)
    if min(errors) > min(errors[: -tuning.MOST_IDLE_ESTIMATES], default=math.inf) / 2:
        text = "the problem amplifies errors, and smaller patches have stopped helping"
        raise Stop(Outcome.STALLED, text)


def worst_place(solution: JoinedSolution, errors: Array) -> str:
    """The centre of the patch with the largest error, as text."""
    centre, size = (
        solution.patches[errors.argmax()].shape.frame.centre,
        solution.setting.region.size,
    )
    point = solution.setting.points(np.array([centre]))[:, 0]
    return describe_point(np.round(point / size, 9) * size + 0)
