"""The choice of steps, from t = 0 to the last time.

A start that does not fit the walls, or a switch, leaves a layer that is at first thinner than any
mesh. So each epoch begins with an opening: some equal steps of which only the last is judged, and
for whose end the mesh is made. What those steps cannot follow they damp, as the equation itself
does. After that each step is judged, by its highest Legendre coefficients and by the method's local
errors.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.failures import CellFailure, UserFault
from study.numerics.drivers.in_time.interface import (
    Discretisation,
    Inspection,
    Outlook,
    Scheme,
    Stride,
)
from study.numerics.drivers.in_time.radau import Trajectory, Unconverged, radau_step, tableau
from study.numerics.drivers.in_time.schedule import SAME_TIME, Epoch, Schedule

FINE_STAGES, COARSE_STAGES = 8, 6
# An opening has this many steps. Each leaves at most a twentieth of a mode that is too fast for it.
OPENING_STEPS = 8
# A step may be this many times as long as an interval in which the data swing. A whole opening may
# be only as long as one, so that the data at its end are typical of it.
_WIDTHS_A_STEP = 4
# A wave outlasts a time in which it falls by fewer than so many factors of e. It may turn through
# the second number of radians in an opening.
_LASTING_E_FOLDS, _PHASE_AN_OPENING = 20, 100
# If the error in space misses its goal, that in time need only be this share of it.
_BELOW_SPACE = 0.01
# Errors in space make the twins differ by up to this many times the worst local one.
_DIFFERENCE_PER_TAIL = 10
# Rounding may leave up to this share of the size in a step's highest coefficients.
_NOISY = 3e-9
# True coefficients fall by at least this factor over two degrees.
_LEAST_FALL = 5
# However early a nonlinear step is, its errors stay below this share of the size.
_ROUGHEST = 0.03
# A new length aims at this share of the allowed error.
_AIM = 0.2
# It is between these multiples of the last one.
_MOST_SHRINKING, _MOST_GROWTH = 0.05, 6
# New factors cost as much as many steps, so a step must be able to grow by this much to be changed.
_WORTHWHILE_GROWTH = 2.5
# A step may be at most this many times the time in which a disturbance grows by a factor e. A
# longer one would damp it instead.
_MOST_E_FOLDS = 4
# Newton's method may leave this share of the allowed error. Its matrix is renewed after a step that
# took more than so many iterations.
_NEWTON_SHARE, _SLOW_ITERATIONS = 0.01, 7
# What it leaves in all the steps adds up to about this share.
_NEWTON_TOTAL = 0.04
# After it has failed, steps may grow by this factor for each one that succeeds.
_BOLDER = 1.25
# It starts from the last step's terms up to this degree.
_GUESS_DEGREE = 4
# Merging is tried after this many steps, and whenever the factors are renewed anyway.
_STEPS_BETWEEN_MERGES = 10
# Errors are measured against at least this share of the largest size so far.
_LEAST_SIZE = 1e-3
# If max |u| is this many times its change from the offset, only that change counts as its size.
_LARGE_OFFSET = 3
# A march ends if its steps fall below this share of the time since the last switch. The solution
# blows up if it then changes by more than this many times its size in all that time.
_SHORTEST_STEP, _RUNAWAY = 1e-8, 1e4
# It must also have grown in each of so many steps.
_STEPS_TO_BLOW_UP = 8
# An opening is given up once it is this share of what it was meant to be.
_SHORTEST_OPENING = 1e-14


class Stuck(Exception):
    """No step gets past this `time`. If it `blows_up`, u or its rate is infinite there."""

    def __init__(self, time: float, blows_up: bool, cause: str) -> None:
        super().__init__(cause)
        self.time, self.blows_up, self.cause = time, blows_up, cause


@dataclass(frozen=True)
class MarchingGoal:
    """Local errors may be this `share` of the solution's size. That size is taken to become at
    least `expected`. An opening ends by the next of the `times`, and takes at most the share
    `depth` of its epoch."""

    share: float
    expected: float
    depth: float
    times: Array
    # If so, errors count only as far as they last until the next of those.
    looks_ahead: bool = True
    # A typical speed of the flow, and a typical diffusivity.
    flow: tuple[float, float] = (0.0, 1.0)


class March:
    """One march through a schedule. `time` is how far it has come, after so many `steps`."""

    def __init__(self, method: Discretisation, schedule: Schedule, goal: MarchingGoal) -> None:
        self._method, self._schedule, self._goal = method, schedule, goal
        self.time, self.steps, self._largest = 0.0, 0, goal.expected
        self._epoch: Epoch = schedule.epochs[0]
        self._scheme: Scheme | None = None
        self._length, self._steps_left, self._since_merge = math.inf, 0, 0
        self._last: Stride | None = None
        self._rising_steps = 0
        self._is_continued, self._cause = False, ""
        # Newton's method is likely to converge on steps up to this length.
        self._converging = math.inf
        # The goal in space is given up for this one, if the method cannot refine.
        self._reachable = goal.share

    def strides(self) -> Iterator[Stride]:
        """Raises Stuck, or TimeLimitMet."""
        for epoch in self._schedule.epochs:
            self._epoch, self.time, opened = epoch, epoch.start, epoch.start
            yield from self._opening()
            while self._steps_left:
                if strides := self._advance(1, _SHORTEST_STEP * (self.time - self._epoch.start)):
                    yield from strides
                    continue
                stuck = self._stuck()
                if stuck.blows_up or self.time - opened < 1e3 * _SHORTEST_STEP * self.time:
                    raise stuck
                # A Python function may jump here, and a new opening steps over that.
                opened = self.time
                yield from self._opening()

    def _opening(self) -> list[Stride]:
        later = self._goal.times[self._goal.times > self.time * (1 + 10 * SAME_TIME)]
        ahead = later.min(initial=self._goal.times[-1])
        reach = min(self._within_a_wave(ahead - self.time), self._schedule.longest(self.time, 1))
        reach = min(reach, self._goal.depth * (self._epoch.end - self.time))
        self._set_length(reach / OPENING_STEPS, OPENING_STEPS)
        self._is_continued = False
        if strides := self._advance(OPENING_STEPS, _SHORTEST_OPENING * self._length):
            return strides
        raise Stuck(self.time, False, self._cause)

    def _within_a_wave(self, ahead: float) -> float:
        """How much of this time an opening may take. Its steps would damp a wave that the flow
        carries too quickly for them, even if the wave should outlast them."""
        speed, diffusivity = self._goal.flow
        wavenumber = math.sqrt(_LASTING_E_FOLDS / (diffusivity * ahead))
        return ahead / max(speed * wavenumber * ahead / _PHASE_AN_OPENING, 1)

    def _stuck(self) -> Stuck:
        assert self._last
        last, elapsed = self._last, self.time - self._epoch.start
        twins = (last.scheme.fine, last.fine), (last.scheme.coarse, last.coarse)
        speed = max(system.largest_value(own.rate_at(self.time)[None]) for system, own in twins)
        # Near a blow-up each step has a larger size than all before it.
        is_rising = self._rising_steps >= _STEPS_TO_BLOW_UP
        return Stuck(self.time, is_rising and speed * elapsed > _RUNAWAY * last.size, self._cause)

    def _set_length(self, most: float, least_steps: int = 1) -> None:
        """Take the longest steps up to this length that land on the epoch's end."""
        remaining = self._epoch.end - self.time
        self._steps_left = max(math.ceil(remaining / most - 1e-9), least_steps)
        length = remaining / self._steps_left
        # Evenly spaced switches then share their factors.
        self._length = self._length if abs(length / self._length - 1) < 1e-12 else length
        self._scheme = None

    def _size(self, scheme: Scheme, state: Array) -> float:
        ends, offset = np.array(scheme.fine.extent(state)), self._method.offset
        varies = max(
            _LARGE_OFFSET * abs(ends - offset).max(), 1e-13 * abs(offset) / self._goal.share
        )
        return float(max(min(abs(ends).max(), varies), _LEAST_SIZE * self._largest))

    def _advance(self, count: int, shortest: float) -> list[Stride]:
        """Take so many steps, of which the last is judged. There are none if they would have to be
        shorter than the `shortest`."""
        if self._length > (most := self._schedule.longest(self.time, _WIDTHS_A_STEP)) * (1 + 1e-9):
            self._set_length(most, count)
            shortest = min(shortest, most / 1e3)
        while self._length >= shortest:
            try:
                if strides := self._attempt(count):
                    return strides
            except Unconverged as failure:
                self._recover(failure, count)
        return []

    def _attempt(self, count: int) -> list[Stride]:
        """There are no strides if the mesh or the length has had to be changed."""
        method = self._method
        fine, coarse = method.states()
        if not (steps := self._fine_steps(fine, count)):
            return []
        (scheme, last), outlook = steps[-1], self._outlook(count)
        size, in_time = self._size(scheme, last.last), scheme.fine.largest_value(last.series[-2:])
        if _NOISY * size > in_time > scheme.fine.largest_value(last.series[-4:-2]) / _LEAST_FALL:
            # Coefficients this small that do not fall are rounding, and shorter steps would not
            # help.
            in_time = min(in_time, self._goal.share * size * _AIM / _MOST_GROWTH**4)
        in_time *= 1 if method.is_linear else outlook.weight
        in_space, allowed = (
            method.inspect(scheme, [own for _, own in steps], outlook),
            self._goal.share * size,
        )
        # Whichever error is larger may be the cause of the other.
        if in_space.lasting > max(self._reachable * size, in_time * (in_time > allowed)):
            if self._refined(allowed):
                return []
            self._reachable = 2 * in_space.lasting / size if size else 1.0
        allowed = max(allowed, _BELOW_SPACE * self._reachable * size)
        factor = self._factor(in_time, allowed)
        if in_time > allowed:
            self._set_length(self._length * factor, count)
            return []
        shared = in_space.shared + (not method.is_direct) * _NEWTON_TOTAL * self._goal.share * size
        if (before := self._last) and before.size:
            # What the twins shared in earlier steps fades only as the solution does.
            shared = max(shared, before.shared * min(size / before.size, 1))
        twins = zip(steps, self._coarse_steps(steps, coarse, size), strict=True)
        strides = [
            Stride(scheme, step, twin, size, shared, count - 1 - index if count > 1 else None)
            for index, ((scheme, step), twin) in enumerate(twins)
        ]
        if count > 1 and method.adapts and (excess := self._left_by(strides[-1], in_space)) > 1:
            self._set_length(self._length / np.clip(3 * excess, 8, 1000), count)
            return []
        self._accept(strides, factor)
        return strides

    def _outlook(self, count: int) -> Outlook:
        """That of so many steps from now. An error in a nonlinear problem does as much harm as a
        loss of the time that has passed since the last switch."""
        ahead = self._time_ahead(count) * self._goal.looks_ahead
        passed = self.time + count * self._length - self._epoch.start
        weight = max(passed / (passed + ahead), min(self._goal.share / _ROUGHEST, 1))
        weight = 0.0 if self._method.is_linear else weight
        return Outlook(passed + self._epoch.start, ahead, weight)

    def _time_ahead(self, count: int) -> float:
        later = self._goal.times[self._goal.times > self.time * (1 + 10 * SAME_TIME)]
        return max(
            float(later.min(initial=self._goal.times[-1])) - self.time - count * self._length, 0
        )

    def _left_by(self, opening: Stride, in_space: Inspection) -> float:
        """What the first steps of an opening have left, over what they may. They leave nothing
        unless the equation itself changes within the layer that they cannot follow."""
        passed = OPENING_STEPS * self._length
        difference = opening.scheme.instant(opening, float(opening.fine.times[-1])).difference
        if difference <= _DIFFERENCE_PER_TAIL * in_space.worst or not opening.size:
            return 0.0
        lasting = difference * passed / (passed + self._time_ahead(OPENING_STEPS))
        return lasting / (2 * self._reachable * opening.size)

    @staticmethod
    def _factor(error: float, allowed: float) -> float:
        factor = (_AIM * allowed / error) ** (1 / (FINE_STAGES - 1)) if error else math.inf
        return float(np.clip(factor, _MOST_SHRINKING, _MOST_GROWTH))

    def _refined(self, allowed: float) -> bool:
        if has_cut := self._method.refine(allowed):
            self._scheme, self._is_continued = None, False
        return has_cut

    def _recover(self, failure: Unconverged, count: int) -> None:
        """A mesh that is far too coarse makes u overshoot, which shorter steps would only
        worsen."""
        self._cause = failure.cause
        if count > 1 and failure.first and self._scheme:
            rough = _LEAST_SIZE * self._size(self._scheme, failure.first.last)
            outlook = self._outlook(1)._replace(ahead=0) if failure.cause else self._outlook(1)
            in_space = self._method.inspect(self._scheme, [failure.first], outlook)
            if in_space.lasting > rough and self._refined(rough):
                return
        self._converging = self._length / 2
        self._set_length(self._length / 4, count)

    def _times(self, index: int, stages: int) -> Array:
        times = self.time + self._length * (index + tableau(stages).nodes)
        return np.asarray(times.clip(self._epoch.earliest, self._epoch.end))

    def _step(
        self,
        scheme: Scheme,
        is_fine: bool,
        index: int,
        state: Array,
        before: Trajectory | None,
        size: float,
    ) -> Trajectory:
        times, share = (
            self._times(index, FINE_STAGES if is_fine else COARSE_STAGES),
            self._goal.share,
        )
        is_direct, start = self._method.is_direct, self.time + index * self._length
        is_guide = before and not is_direct and self._length < 3 * before.length
        guess = before.continued(times, _GUESS_DEGREE) if before and is_guide else None

        if not self._method.is_linear:
            share /= self._outlook(index + 1).weight

        def allowed(change: float) -> float:
            return max(_NEWTON_SHARE * share, 1e-13) * max(size, change)

        system = scheme.fine if is_fine else scheme.coarse
        # Rounding is worse for long steps on small elements, so it is measured for each new matrix.
        is_known = is_direct and before and before.length == self._length
        left = before.left_share if before and is_known else 1.0
        return radau_step(
            system, start, self._length, times, state, guess, allowed, is_direct, left
        )

    def _fine_steps(self, state: Array, count: int) -> list[tuple[Scheme, Trajectory]]:
        """There are none if their length has had to be changed."""
        steps: list[tuple[Scheme, Trajectory]] = []
        before = self._last.fine if self._last and self._is_continued else None
        for index in range(count):
            middle, about = self.time + (index + 0.5) * self._length, state
            for tries_left in range(2, -1, -1):
                if not (scheme := self._scheme):
                    scheme = self._scheme = self._frozen(middle, about)
                    growth = scheme.growth(_MOST_E_FOLDS / self._length)
                    if growth * self._length > _MOST_E_FOLDS:
                        self._set_length(0.7 * _MOST_E_FOLDS / growth, count)
                        return []
                try:
                    step = self._step(scheme, True, index, state, before, self._size(scheme, state))
                    break
                except Unconverged as failure:
                    if not (tries_left and (failure.best or before)):
                        raise
                    about = failure.best.at(middle) if failure.best and not failure.cause else state
                    self._scheme, before = None, None
            assert scheme
            steps.append((scheme, step))
            state, before = step.last, step if index > 1 else None
            if step.iterations > _SLOW_ITERATIONS:
                self._scheme = None
        return steps

    def _frozen(self, time: float, state: Array) -> Scheme:
        try:
            return self._method.scheme(time, state)
        except UserFault:
            raise
        except CellFailure as failure:
            raise Unconverged(None, None, str(failure)) from None

    def _coarse_steps(
        self, steps: list[tuple[Scheme, Trajectory]], state: Array, size: float
    ) -> list[Trajectory]:
        found: list[Trajectory] = []
        before = self._last.coarse if self._last and self._is_continued else None
        for index, (scheme, _) in enumerate(steps):
            try:
                found.append(self._step(scheme, False, index, state, before, size))
            except Unconverged as failure:
                # Its iterates say nothing of the fine twin's mesh.
                raise Unconverged(None, None, failure.cause) from None
            state, before = found[-1].last, found[-1] if index > 1 else None
        return found

    def _accept(self, strides: list[Stride], factor: float) -> None:
        """Move on to their end. The next step could be longer by this factor."""
        count, size = len(strides), strides[-1].size
        self._method.accept(strides[-1].fine.last, strides[-1].coarse.last)
        is_rising = self._last and size > self._last.size
        self._rising_steps = self._rising_steps + 1 if is_rising else 0
        self._last, self._is_continued, self._cause = strides[-1], True, ""
        self._largest, self._steps_left = max(self._largest, size), self._steps_left - count
        self.time = self.time + count * self._length if self._steps_left else self._epoch.end
        self.steps, self._since_merge = self.steps + count, self._since_merge + count
        longer = min(factor * self._length, self._schedule.longest(self.time, _WIDTHS_A_STEP))
        self._converging *= _BOLDER
        longer = min(longer, self._converging)
        # A scheme whose matrix must be renewed loses nothing by a new length.
        worthwhile = _WORTHWHILE_GROWTH if self._scheme else 1
        grows = longer > worthwhile * self._length and self._steps_left > 3
        if grows:
            self._set_length(longer)
        if grows or self._since_merge >= _STEPS_BETWEEN_MERGES:
            self._since_merge = 0
            if self._method.coarsen(self._goal.share * size):
                self._scheme, self._is_continued = None, False
