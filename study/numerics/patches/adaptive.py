"""Solve, cut the patches that hold the error, and solve again, until a tolerance or a limit."""

import math
from typing import NamedTuple

import numpy as np

from study.numerics.arrays import Array, describe_point
from study.numerics.failures import CellFailure, TooIntricate
from study.numerics.patches.audit import SAFETY, Audit
from study.numerics.patches.cover import TooManyPatches, patches_on
from study.numerics.patches.errors import LocalErrors
from study.numerics.patches.patch import Patch
from study.numerics.patches.refinement import refined
from study.numerics.patches.setting import Setting
from study.numerics.patches.shapes import Shape
from study.numerics.patches.system import System

# A patch is left alone if a neighbour's error times this is above its own: it may be that one's.
_PASSED_ON = 0.6
# Once a solve costs as much as many patches, this part of all is cut at once, if they have this
# part of their neighbours' errors.
_BULK, _BULK_PASSED_ON, _MANY = 0.25, 0.4, 1500
# Peak memory over what a system holds: fronts being assembled, and an audit's second solve.
_OVERHEAD = 1.5
# Of the worst error. Anything less can wait.
_PRESSING = 1e-4
# Of the solution's size: below this, rounding may be why errors stop falling.
_NEAR_ROUNDING = 1e-9
# In so many steps the error must halve: near rounding, and anywhere.
_PATIENCE, _UTMOST_PATIENCE = 8, 60


class Answer(NamedTuple):
    """`shortfall` says why the tolerance was not reached, and is empty if it was."""

    audit: Audit
    shortfall: str


class _Stop(Exception):
    """With the reason."""


def adapt(setting: Setting, most_patches: int, most_bytes: float) -> Answer:
    run = _Run(setting, most_patches, most_bytes)
    try:
        while not run.is_done():
            run.refine()
    except _Stop as stop:
        best = run.best_audit()
        return Answer(best, str(stop) if best.relative > setting.tolerance else "")
    return Answer(run.audits[-1], "")


class _Run:
    def __init__(self, setting: Setting, most_patches: int, most_bytes: float) -> None:
        self.setting, self.most_patches, self.most_bytes = setting, most_patches, most_bytes
        self.audits: list[Audit] = []
        self.errors: LocalErrors | None = None
        # For the local errors, relative to the solution's size. An audit may lower it.
        self.goal = 0.9 * setting.tolerance / SAFETY
        self.next_slot, self.uncuttable = 1, set[Patch]()
        self.least_error, self.best_patches, self.is_best_audited = math.inf, list[Patch](), False
        self.last_halved, self.steps_since, self.patches_then = math.inf, 0, 1
        self.polluted: Array | None = None
        try:
            self.system = self._joined([], setting.whole, None)
        except _Stop as stop:
            raise TooIntricate(f"the outline is too intricate: {stop}") from None

    def is_done(self) -> bool:
        self.errors, self.polluted = LocalErrors(self.system, self.errors), None
        size, worst = self.system.size, self.errors.total.max()
        if not math.isfinite(size + worst):
            raise _Stop("the joined system is singular")
        error = worst / size if size else math.inf if worst else 0.0
        if error <= max(self.least_error, self.goal):
            self.least_error, self.best_patches = error, self.system.patches
            self.is_best_audited = error <= self.goal
        if error > self.goal:
            self._require_progress(error)
            return False
        self.audits.append(audit := Audit(self.system))
        if audit.relative <= self.setting.tolerance:
            return True
        self._heed(audit)
        return False

    def _require_progress(self, error: float) -> None:
        count = len(self.system.patches)
        if error < self.last_halved / 2:
            self.last_halved, self.steps_since, self.patches_then = error, 0, count
        self.steps_since += 1
        growth = count / self.patches_then
        if (self.steps_since > _PATIENCE and growth > 1.3) or (
            self.steps_since > 3 and growth > 12
        ):
            if 100 * self.setting.modes.floor > max(self.least_error, 1e-11):
                raise _Stop(
                    "at this N and δ the sines cannot come nearer to a constant; raise either"
                )
            if self.least_error < max(_NEAR_ROUNDING, 10 * self.system.noise() / self.system.size):
                raise _Stop("rounding errors keep smaller patches from doing better")
        if self.steps_since > _UTMOST_PATIENCE:
            raise _Stop(f"smaller patches do no better near {self._worst_place()}")

    def _heed(self, audit: Audit) -> None:
        """The local errors passed, and the whole did not."""
        self.errors, allowed = audit.errors, self.setting.tolerance * audit.size / SAFETY
        self.least_error = self.last_halved = math.inf
        earlier = [other.relative for other in self.audits[: -_PATIENCE // 2]]
        stalled = earlier and min(other.relative for other in self.audits) > min(earlier) / 2
        if audit.noise > max(allowed, audit.local, audit.pollution):
            raise _Stop("rounding errors are amplified too much for smaller patches to do better")
        if stalled:
            raise _Stop("the problem amplifies errors, and smaller patches have stopped helping")
        if audit.local > self.goal * self.system.size:
            self.audits.pop()
            self.is_best_audited = False
        elif audit.pollution > max(audit.local, audit.disagreement):
            self.polluted = np.flatnonzero(audit.defects > 0.1 * audit.defects.max())
        else:
            gain = np.clip(audit.estimate / (SAFETY * allowed), 3, 100)
            self.goal = min(self.goal, audit.local / self.system.size) / gain

    def refine(self) -> None:
        assert self.errors
        patches, target = self.system.patches, self.goal * self.system.size
        pieces: dict[Patch, list[Shape]] = {}
        while not pieces:
            if not len(marked := self._marked(target)):
                raise _Stop(f"a patch at {self._worst_place()} is as small as rounding allows")
            for i in marked:
                if len(shapes := refined(self.system, self.errors, i, target)) > 1:
                    pieces[patches[i]] = shapes
                else:
                    self.uncuttable.add(patches[i])
        kept = [patch for patch in patches if patch not in pieces]
        shapes = [shape for shapes in pieces.values() for shape in shapes]
        self.system = self._joined(kept, shapes, self.system)

    def _marked(self, target: float) -> list[int]:
        assert self.errors
        errors = self.errors.total
        cuttable = np.array([patch not in self.uncuttable for patch in self.system.patches])
        if self.polluted is not None:
            return list(self.polluted[cuttable[self.polluted]])
        threshold = max(target, _PRESSING * errors[cuttable].max(initial=0))
        pressing = np.flatnonzero(cuttable & (errors > threshold))
        shares = (errors / self.system.spread(errors, _PASSED_ON))[pressing] * _PASSED_ON
        order = np.argsort(-shares, kind="stable")
        bulk = min(
            int(min(_BULK, len(errors) / _MANY) * len(errors)), (shares > _BULK_PASSED_ON).sum()
        )
        return list(pressing[order[: max(bulk, (shares > _PASSED_ON).sum())]])

    def _joined(self, kept: list[Patch], shapes: list[Shape], earlier: System | None) -> System:
        try:
            new = patches_on(self.setting, shapes, self.next_slot, self.most_patches - len(kept))
        except TooManyPatches:
            raise _Stop(f"it needs more than the limit of {self.most_patches:,} patches") from None
        self.next_slot += sum(patch.count for patch in new)
        system = System(kept + new, earlier)
        if _OVERHEAD * system.bytes > self.most_bytes:
            raise _Stop(f"it needs more than the limit of {self.most_bytes / 1e9:.2g} GB of memory")
        return system

    def _worst_place(self) -> str:
        assert self.errors
        centre = self.system.patches[self.errors.total.argmax()].shape.frame.centre
        size = self.setting.region.size
        return describe_point(
            np.round(self.setting.points(np.array([centre]))[:, 0] / size, 9) * size + 0
        )

    def best_audit(self) -> Audit:
        if self.best_patches and not self.is_best_audited:
            if self.best_patches is not self.system.patches:
                self.system = System(self.best_patches, self.system)
            self.audits.append(Audit(self.system))
        sound = [audit for audit in self.audits if math.isfinite(audit.estimate)]
        if not sound:
            raise CellFailure("the matrix is singular: the solution is not finite")
        return min(sound, key=lambda audit: audit.relative)
