"""A search's solves as the cases of one sweep, so that they run and resume as any cells do.

Each new case reshapes the group, which takes longer than a cheap solve. So the search reads new
results from memory, and they go to the store every few seconds.
"""

import time
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import Any, TypeAlias

import numpy as np

from study.numerics.core.arrays import Array
from study.optimizing.question import Question
from study.runs.plan import Plan
from study.runs.recorder import FLUSH_SECONDS
from study.store.layout import inner_shape
from study.store.revision import Redo, Revision
from study.store.writer import Writer
from study.sweep.cells import SEARCH, SHORTFALL, Results, Status
from study.sweep.grid.cases import CASE, case_axis
from study.sweep.task import Sweep

# The values of the parameters that vary.
Varied: TypeAlias = tuple[float, ...]


class SearchCells:
    """The `sweep` has a column for each parameter, and lends its settings to the search's cases.
    `computed` counts the solves that the store lacked. The store keeps the `outcome` too."""

    def __init__(self, question: Question, sweep: Sweep, redo: Redo, writer: Writer) -> None:
        self._question, self._sweep, self._redo, self._writer = question, sweep, redo, writer
        self._asked: list[Varied] = []
        self._batch: dict[int, Varied] = {}
        self._fresh: dict[Varied, dict[str, Any]] = {}
        self._unsaved: list[tuple[list[Varied], Results]] = []
        self._last_save, self.computed = time.monotonic(), 0
        self.outcome = {"found": "", SHORTFALL: ""}

    def solve(
        self, cases: list[Varied], names: list[str], compute: Callable[[list[Plan]], None]
    ) -> list[dict[str, Any]]:
        """The status and these variables of each case, all of which are new to this search."""
        plan = Plan(self._sweep_of(cases), self._writer.snapshot, self._redo)
        cells = _cells_of(plan.revision)
        found = self._stored(plan.revision, cells, names) if plan.pending < plan.total else []
        self._asked += cases
        self._batch, self._fresh = dict(zip(cells.tolist(), cases, strict=True)), {}
        compute([plan])
        return [self._fresh.get(case) or found[index] for index, case in enumerate(cases)]

    def _stored(self, revision: Revision, cells: Array, names: list[str]) -> list[dict[str, Any]]:
        columns = {"status": revision.status.flat[cells].tolist()}
        for name in names:
            inner = inner_shape(revision.inner_axes, name)
            values = np.full((*revision.status.shape, *inner), np.nan, object)
            if (stored := revision.aligned(self._writer.snapshot, name)) is not None:
                values[np.ix_(*revision.carried.values())] = stored
            columns[name] = values.reshape(-1, *inner)[cells].tolist()
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]

    def write(self, revision: Revision, cells: Array, results: Results) -> None:
        """The recorder brings the results of the current batch here."""
        cases = [self._batch[cell] for cell in cells.tolist()]
        for index, case in enumerate(cases):
            cell = dict(zip(revision.spec.outputs, results.values[:, index].tolist(), strict=False))
            cell |= {"status": results.status[index], "message": results.messages.get(index, "")}
            self._fresh[case] = cell
        # A skipped cell is looked at again by every run, which is no new solve.
        self.computed += int((results.status != Status.SKIPPED).sum())
        self._unsaved.append((cases, results))
        if time.monotonic() - self._last_save > FLUSH_SECONDS:
            self.save()

    def save(self) -> None:
        """Afterwards the store has every result, and its last run has all the cases so far."""
        if not self._asked:
            return
        spec, redo = self._sweep_of(self._asked).spec, Redo(changed=self._redo.discards)
        search = {SEARCH: {"question": str(self._question)} | self.outcome}
        spec = replace(spec, attributes=spec.attributes | search)
        revision = Revision(self._writer.snapshot, spec, redo)
        self._writer.revise(revision)
        if self._unsaved:
            places = dict(zip(self._asked, _cells_of(revision), strict=True))
            cells = np.array([places[case] for cases, _ in self._unsaved for case in cases])
            self._writer.write(revision, cells, Results.joined([r for _, r in self._unsaved]))
        self._unsaved, self._last_save = [], time.monotonic()

    def _sweep_of(self, cases: Iterable[Varied]) -> Sweep:
        spec, varied = self._sweep.spec, np.array(list(cases)).T
        columns = {n: np.full(varied.shape[1], value) for n, value in self._question.fixed.items()}
        columns |= zip(self._question.ranges, varied, strict=True)
        axis = case_axis({name: columns[name] for name in spec.grid.columns})
        return Sweep(self._sweep.task, spec.on(replace(spec.grid, axes=spec.axes | {CASE: axis})))


def _cells_of(revision: Revision) -> Array:
    """The flat index in the group of each case of the sweep, in the sweep's order."""
    return np.ravel(np.ravel_multi_index(np.ix_(*revision.placed.values()), revision.status.shape))
