"""Solve, cut the patches that hold the error, and solve again, until a tolerance or a limit."""

import math
from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.failures import CellFailure, TooIntricate
from study.numerics.outputs.quantity import Quantity
from study.numerics.patches.adapt.refinement import across_the_flow, refined
from study.numerics.patches.audit import SAFETY, Audit
from study.numerics.patches.cover import TooManyPatches, patches_on
from study.numerics.patches.errors import LocalErrors
from study.numerics.patches.marking import marked, overlooked
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.patch import Patch
from study.numerics.patches.setting import Setting
from study.numerics.patches.stopping import (
    NO_CONSTANT,
    Limits,
    OverLimit,
    Progress,
    Stop,
    attainable,
    require_hope,
    worst_place,
)
from study.numerics.patches.system import System

# After a step that was over a limit, a lesser goal is tried if it would still gain this much.
_WORTH_A_TRY = 30
# For the sake of outputs, the goal is lowered so often, and so far.
_MOST_SHARPENINGS, _FINEST_GOAL = 2, 1e-12


class Answer(NamedTuple):
    """`shortfall` says why the tolerance was not reached, and is empty if it was."""

    audit: Audit
    shortfall: str


def adapt(setting: Setting, limits: Limits, quantities: Mapping[str, Quantity]) -> Answer:
    run = _Run(setting, limits, quantities)
    try:
        while not run.is_done():
            run.refine()
    except Stop as stop:
        best = run.best_audit()
        return Answer(best, str(stop) if best.relative > setting.tolerance else "")
    return Answer(run.audits[-1], "")


class _Run:
    def __init__(
        self, setting: Setting, limits: Limits, quantities: Mapping[str, Quantity]
    ) -> None:
        self.setting, self.limits, self.quantities = setting, limits, quantities
        self.sharpenings = 0
        # For the local errors, relative to the solution's size. An audit may lower it, and a limit
        # raise it.
        self.goal, self.limit_met = 0.9 * setting.tolerance / SAFETY, ""
        self.audits, self.progress = list[Audit](), Progress()
        self.next_slot, self.uncuttable = 1, set[Patch]()
        # Those to cut next, if an audit knows better than the local errors.
        self.suspects: Array | None = None
        self.is_trapping = False
        try:
            self.system = self._joined([], setting.whole, None)
        except OverLimit as stop:
            raise TooIntricate(f"the outline is too intricate: {stop}") from None
        self.errors = LocalErrors(self.system)

    @property
    def error(self) -> float:
        size, worst = self.system.size, float(self.errors.total.max())
        return worst / size if size else math.inf if worst else 0.0

    def is_done(self) -> bool:
        if not math.isfinite(self.system.size + self.errors.total.max()):
            raise Stop("the joined system is singular")
        if self.error > self.goal:
            self.progress.require(self.system, self.errors.total, self.error)
            return False
        self.audits.append(audit := Audit(self.system, self.quantities))
        self.errors, self.progress = audit.errors, Progress()
        if audit.relative > self.setting.tolerance:
            self._heed(audit)
            return False
        return not self._sharpens(audit)

    def _sharpens(self, audit: Audit) -> bool:
        """u is good enough, but an output that is small, or a slope, may need more."""
        tolerance = self.setting.tolerance
        excesses = [value.excess(tolerance) for value in audit.outputs.values() if value.is_from_u]
        excess = max(filter(math.isfinite, excesses), default=0)
        goal = max(self.error / min(3 * excess + 3, 300), _FINEST_GOAL)
        if (
            excess <= 1
            or self.sharpenings == _MOST_SHARPENINGS
            or self.limit_met
            or goal > self.error / 2
        ):
            return False
        self.goal, self.sharpenings = goal, self.sharpenings + 1
        return True

    def _heed(self, audit: Audit) -> None:
        """The local errors passed, and the whole did not."""
        if self.limit_met:
            raise Stop(self.limit_met)
        allowed = self.setting.tolerance * audit.size / SAFETY
        require_hope(self.audits, allowed)
        if self.error > self.goal:
            return
        if audit.is_trapping:
            self.suspects, self.is_trapping = audit.coarse, True
        elif audit.pollution > max(audit.local, audit.disagreement):
            self.suspects = np.flatnonzero(audit.defects > 0.1 * audit.defects.max())
        else:
            self.goal = self.error / np.clip(audit.estimate / (SAFETY * allowed), 3, 100)

    def refine(self) -> None:
        while True:
            try:
                pieces = self._pieces()
                kept = [patch for patch in self.system.patches if patch not in pieces]
                shapes = [shape for shapes in pieces.values() for shape in shapes]
                self.system = self._joined(kept, shapes, self.system)
                break
            except OverLimit as limit:
                # A layer is laid all at once, and a coarser one may fit.
                error = min(self.error, 1)
                if error < _WORTH_A_TRY**2 * self.goal:
                    raise
                self.goal, self.limit_met = math.sqrt(self.goal * error), str(limit)
        self.errors = LocalErrors(self.system, self.errors)
        self.suspects, self.is_trapping = None, False

    def _pieces(self) -> dict[Patch, list[Shape]]:
        system, errors, floor = self.system, self.errors, attainable(self.setting.modes)
        target = max(self.goal, floor) * system.size
        if self.suspects is None and self.error <= floor:
            raise Stop(NO_CONSTANT)
        pieces: dict[Patch, list[Shape]] = {}
        while not pieces:
            cuttable = np.array([patch not in self.uncuttable for patch in system.patches])
            if self.suspects is None:
                chosen = marked(system, errors.total, cuttable, target)
                if self.progress.is_slow:
                    more = overlooked(system, errors)
                    chosen = np.union1d(chosen, more[cuttable[more]])
            else:
                chosen = self.suspects[cuttable[self.suspects]]
            if not len(chosen):
                place = worst_place(system, errors.total)
                raise Stop(f"a patch at {place} is as small as rounding allows")
            for i in chosen:
                patch = system.patches[i]
                shapes = (
                    across_the_flow(patch)
                    if self.is_trapping
                    else refined(system, errors, i, target)
                )
                if len(shapes) > 1:
                    pieces[patch] = shapes
                else:
                    self.uncuttable.add(patch)
        return pieces

    def _joined(self, kept: list[Patch], shapes: list[Shape], earlier: System | None) -> System:
        room = self.limits.room(self.setting.modes) - len(kept)
        try:
            new = patches_on(self.setting, shapes, self.next_slot, room)
        except TooManyPatches:
            raise self.limits.exceeded(self.setting.modes) from None
        self.next_slot = int(new[-1].slots[0]) + new[-1].count
        system = System(kept + new, earlier)
        self.limits.require_memory(system)
        return system

    def best_audit(self) -> Audit:
        if best := self.progress.best:
            if best is not self.system.patches:
                self.system = System(best, self.system)
            self.audits.append(Audit(self.system, self.quantities))
        sound = [audit for audit in self.audits if math.isfinite(audit.estimate)]
        if not sound:
            raise CellFailure("the matrix is singular: the solution is not finite")
        return min(sound, key=lambda audit: audit.relative)
