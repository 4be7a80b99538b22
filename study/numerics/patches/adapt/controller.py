"""Solve, cut the patches that hold the error, and solve again, until a tolerance or a limit.

The local errors are cheap, and guide each step. Once they meet their goal, the whole error is
estimated. If that or an output falls short, the goal is lowered, or the estimate names the patches.
"""

import math
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.failures import CellFailure, TooIntricate
from study.numerics.patches.adapt import tuning
from study.numerics.patches.adapt.limits import Clock, Limits
from study.numerics.patches.adapt.marking import marked, overlooked
from study.numerics.patches.adapt.outcome import Outcome, OverLimit, Reason, Stop
from study.numerics.patches.adapt.refinement import across_the_flow, refined
from study.numerics.patches.adapt.stopping import (
    Progress,
    at_the_floor,
    attainable,
    require_hope,
    worst_place,
)
from study.numerics.patches.estimate.local_errors import LocalErrors
from study.numerics.patches.estimate.total_error import ErrorEstimate
from study.numerics.patches.estimate.tuning import SAFETY
from study.numerics.patches.linear.operator import JoinedOperator, assemble
from study.numerics.patches.linear.solution import JoinedSolution, solve
from study.numerics.patches.local.cover import TooManyPatches
from study.numerics.patches.local.load import Load
from study.numerics.patches.local.patch import Patch
from study.numerics.patches.local.setting import Setting
from study.numerics.patches.mesh.patch_mesh import UNCUT, PatchMesh
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.pde.quantity import Quantity, Tolerance


class Answer(NamedTuple):
    """The best solution with its `estimate`. `shortfall` is empty if the outcome is MET, and
    otherwise tells the user why it is not.

    If the setting keeps factors, `operator` is the one on that solution's patches.
    """

    estimate: ErrorEstimate
    outcome: Outcome
    shortfall: str
    operator: JoinedOperator | None

    @property
    def mesh(self) -> PatchMesh:
        return PatchMesh.of(self.estimate.function.shapes)


@dataclass
class AdaptiveState:
    """All that changes from one step to the next."""

    solution: JoinedSolution
    errors: LocalErrors
    # The worst local error to aim for, relative to the solution's size. An estimate may lower it,
    # and a limit may raise it.
    goal: float
    clock: Clock
    # The limit that has raised the goal, if one has.
    limit_met: Reason | None = None
    progress: Progress = field(default_factory=Progress)
    estimates: list[ErrorEstimate] = field(default_factory=list)
    # How far the outputs were from their goals, each time the goal was lowered for them.
    output_excesses: list[float] = field(default_factory=list)
    # The patches that are as small as rounding allows.
    uncuttable: set[Patch] = field(default_factory=set)
    # The numbers of the patches to cut next, if an estimate knows better than the local errors,
    # and whether to cut them across the flow.
    suspects: Array | None = None
    cuts_across_flow: bool = False

    @property
    def error(self) -> float:
        """The worst local error, relative to the solution's size."""
        size, worst = self.solution.size, self.errors.worst
        return worst / size if size else math.inf if worst else 0.0


@dataclass(frozen=True)
class Controller:
    """It refines within these `limits`, until u and the outputs `quantities` meet their goals.

    `solve` is the whole loop. Its steps are public too, for a driver that has a loop of its own.
    """

    limits: Limits
    quantities: Mapping[str, Quantity] = field(default_factory=dict)
    # Whether the setting's tolerance holds for the outputs alone.
    is_on_outputs: bool = False
    # The local errors may at first take this share of the tolerance, and the other indicators the
    # rest.
    local_share: float = 0.9
    # When an estimate falls short, the goal becomes the local error over a factor in this range.
    least_tightening: float = 3
    most_tightening: float = 100
    # For the sake of outputs, it is lowered by up to this factor at once, and down to this value.
    most_output_tightening: float = 300
    finest_goal: float = 1e-12
    # After a step that was over a limit, a lesser goal is tried if it would still gain this factor.
    least_gain: float = 30

    def solve(self, setting: Setting, load: Load | None = None, mesh: PatchMesh = UNCUT) -> Answer:
        """Solve for the `load`, by default that of the setting's own equation, from this `mesh` on.

        Raises TooIntricate if the first patches are over a limit already, and CellFailure if no
        solution is finite.
        """
        shapes = mesh.shapes(setting.whole)
        return self.finish(self.start(self.first_solution(setting, shapes, load or Load(setting))))

    def first_solution(self, setting: Setting, shapes: list[Shape], load: Load) -> JoinedSolution:
        """Its patches are made however long they take, so that there is an answer."""
        try:
            return solve(self._assembled(setting, shapes, load), load)
        except OverLimit as stop:
            raise TooIntricate(f"the outline is too intricate: {stop}") from None

    def start(self, solution: JoinedSolution) -> AdaptiveState:
        """The state from which to refine any solution, such as that for a further load."""
        tolerance = Tolerance(solution.setting.tolerance, self.is_on_outputs)
        goal = self.local_share * tolerance.likely_need(self.quantities.values()) / SAFETY
        return AdaptiveState(solution, LocalErrors(solution), goal, Clock(self.limits))

    def finish(self, state: AdaptiveState) -> Answer:
        try:
            while not self.is_done(state):
                self.refine(state)
        except Stop as stop:
            reason = stop.reason
        else:
            return _answer(state, state.estimates[-1], Reason(Outcome.OUTPUT_MISSED, ""))
        # Only outside the handler does the traceback let go of the operator that was too large.
        return _answer(state, self._best_estimate(state), reason)

    def approach(self, state: AdaptiveState) -> None:
        """Refine until the local errors meet their goal, or cannot. It makes no estimate."""
        with suppress(Stop):
            while not self._passes_locally(state):
                self.refine(state)

    def _passes_locally(self, state: AdaptiveState) -> bool:
        if not math.isfinite(state.solution.size + state.errors.worst):
            raise Stop(Outcome.SINGULAR, "the joined system is singular")
        _take_off_offset(state)
        if state.error > state.goal:
            state.progress.require(state.solution, state.errors.total, state.error)
        return state.error <= state.goal

    def is_done(self, state: AdaptiveState) -> bool:
        """Whether all goals are met. If not, the state is left ready for `refine`, or Stop is
        raised."""
        if not self._passes_locally(state):
            return False
        state.estimates.append(estimate := self._estimate(state))
        state.errors, state.progress = estimate.local, Progress()
        is_short = estimate.relative > estimate.tolerance.of_u
        if not is_short and estimate.output_excess <= 1:
            return True
        if state.limit_met:
            raise Stop(*state.limit_met)
        if is_short:
            self._aim_at_whole_error(state, estimate)
        else:
            self._aim_at_outputs(state, estimate.output_excess)
        return False

    def refine(self, state: AdaptiveState) -> None:
        """Cut some patches, and solve again. Raises Stop if none can be cut within the limits."""
        setting, load = state.solution.setting, state.solution.load
        while True:
            pieces = _pieces(state)
            kept = [patch for patch in state.solution.patches if patch not in pieces]
            shapes = [shape for shapes in pieces.values() for shape in shapes]
            try:
                operator = self._assembled(setting, shapes, load, kept, state)
                break
            except OverLimit as limit:
                # A layer is laid all at once, and a coarser one may fit.
                error = min(state.error, 1)
                if error < self.least_gain**2 * state.goal:
                    raise
                state.goal, state.limit_met = math.sqrt(state.goal * error), limit.reason
        for patch in pieces:
            patch.release()
        # The fronts that the new operator does not share must be gone before it is factorised.
        del state.solution
        state.solution = solve(operator, load)
        state.errors = LocalErrors(state.solution, state.errors)
        state.suspects, state.cuts_across_flow = None, False

    def _estimate(self, state: AdaptiveState) -> ErrorEstimate:
        return ErrorEstimate(state.solution, self.quantities, self.is_on_outputs)

    def _aim_at_whole_error(self, state: AdaptiveState, estimate: ErrorEstimate) -> None:
        """The local errors have passed, and the whole error has not."""
        allowed = estimate.tolerance.of_u * estimate.size / SAFETY
        require_hope(state.estimates, allowed)
        if state.error > state.goal:
            # The estimate has searched all patches afresh, and its local errors tell where to cut.
            return
        if len(coarse := estimate.findings["trapping"].suspects):
            state.suspects, state.cuts_across_flow = coarse, True
        elif estimate.sum_of("rough data") > estimate.sum_of("local", "second solve"):
            state.suspects = estimate.findings["rough data"].suspects
        else:
            excess = estimate.error / (SAFETY * allowed)
            state.goal = state.error / np.clip(excess, self.least_tightening, self.most_tightening)

    def _aim_at_outputs(self, state: AdaptiveState, excess: float) -> None:
        """u is good enough, but an output that is small, or a slope, needs more."""
        solution, earlier = state.solution, state.output_excesses
        factor = min(self.least_tightening * (excess + 1), self.most_output_tightening)
        of_offset = solution.load.least_size * solution.setting.tolerance / (solution.size or 1)
        goal = max(state.error / factor, self.finest_goal, of_offset / 4)
        if goal > state.error / 2:
            raise Stop(Outcome.ROUNDING, "u is as accurate as rounding allows")
        if len(earlier) > 1 and excess > min(earlier) / 2:
            raise Stop(Outcome.STALLED, "a more accurate u has stopped improving it")
        state.goal = goal
        earlier.append(excess)

    def _assembled(
        self,
        setting: Setting,
        shapes: list[Shape],
        load: Load,
        kept: list[Patch] | None = None,
        state: AdaptiveState | None = None,
    ) -> JoinedOperator:
        """The operator on the shapes, and on the patches that are `kept` of the state's. Raises
        OverLimit as soon as it is seen to pass a limit."""
        kept, earlier = kept or [], state.solution.operator if state else None
        held: float = earlier.factor_bytes if earlier and setting.keeps_factors else 0

        def after_each(patch: Patch, seconds: float, to_make: int, planned: int) -> None:
            nonlocal held
            held += tuning.PEAK_PER_PART_BYTE * patch.bytes
            held += patch.factor_bytes * setting.keeps_factors
            self.limits.require_bytes(held)
            if state:
                state.clock.require_time(len(kept), seconds, to_make, planned)

        room = self.limits.room(setting) - len(kept)
        try:
            operator = assemble(
                setting, shapes, load, earlier=earlier, kept=kept, most=room, after_each=after_each
            )
        except TooManyPatches:
            raise self.limits.exceeded(setting) from None
        self.limits.require_memory(operator)
        return operator

    def _best_estimate(self, state: AdaptiveState) -> ErrorEstimate:
        """The best among those so far, and that of the best step since the last of them."""
        if best := state.progress.best:
            if best is not state.solution.patches:
                load = state.solution.load
                operator = JoinedOperator(best, state.solution.operator, load)
                del state.solution
                state.solution = solve(operator, load)
            state.estimates.append(self._estimate(state))
        sound = [estimate for estimate in state.estimates if math.isfinite(estimate.error)]
        if not sound:
            raise CellFailure("the matrix is singular: the solution is not finite")
        return min(sound, key=lambda estimate: (estimate.excess, estimate.relative))


def _take_off_offset(state: AdaptiveState) -> None:
    """If u is nearly constant, solve again for u less the end of its range that is nearer to zero.
    So a problem in kelvin is solved as the same problem would be with its coldest point at 0."""
    (low, high), load = state.solution.range, state.solution.load
    if max(abs(low), abs(high)) > tuning.LARGE_OFFSET * max(high - low, load.least_size):
        shifted = load.with_offset(load.offset + min(low, high, key=abs))
        state.solution = solve(state.solution.operator, shifted)
        state.errors, state.uncuttable = LocalErrors(state.solution), set()
        state.estimates, state.progress = [], Progress()


def _pieces(state: AdaptiveState) -> dict[Patch, list[Shape]]:
    """The patches to cut next, each with its pieces."""
    solution, errors = state.solution, state.errors
    floor = attainable(solution.setting)
    target = max(state.goal, floor) * solution.size
    if state.suspects is None and state.error <= floor:
        raise at_the_floor()
    pieces: dict[Patch, list[Shape]] = {}
    while not pieces:
        if not len(chosen := _chosen(state, target)):
            place = worst_place(solution, errors.total)
            raise Stop(Outcome.ROUNDING, f"a patch at {place} is as small as rounding allows")
        for i in chosen:
            patch = solution.patches[i]
            if state.cuts_across_flow:
                shapes = across_the_flow(patch)
            else:
                shapes = refined(solution, errors, i, target)
            if len(shapes) > 1:
                pieces[patch] = shapes
            else:
                state.uncuttable.add(patch)
    return pieces


def _chosen(state: AdaptiveState, target: float) -> Array:
    """The numbers of the patches to try to cut, for local errors down to the `target`."""
    cuttable = np.array([patch not in state.uncuttable for patch in state.solution.patches])
    if state.suspects is not None:
        return np.asarray(state.suspects[cuttable[state.suspects]])
    chosen = marked(state.solution, state.errors.total, cuttable, target)
    if not state.progress.is_slow:
        return chosen
    more = overlooked(state.solution, state.errors)
    return np.union1d(chosen, more[cuttable[more]])


def _answer(state: AdaptiveState, estimate: ErrorEstimate, reason: Reason) -> Answer:
    """The `reason` counts only if something does fall short."""
    shortfall, last = estimate.shortfall(reason.text), state.solution.operator
    operator = None
    if last.setting.keeps_factors:
        is_last = estimate.patches is last.patches
        operator = last if is_last else JoinedOperator(estimate.patches, last)
    return Answer(estimate, reason.outcome if shortfall else Outcome.MET, shortfall, operator)
