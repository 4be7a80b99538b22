"""A search's solves. They are the cases of one sweep, so they run and resume as any cells do."""

from collections import Counter
from collections.abc import Callable, Iterable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.trust import is_useless
from study.optimizing.question import INTEGRAL, Question
from study.problems.definitions.problem import Problem
from study.runs.plan import Plan
from study.store.inspection import Group
from study.store.revision import Redo, Revision
from study.store.writer import Writer
from study.sweep import messages
from study.sweep.cells import Status, output_variables
from study.sweep.grid.cases import CASE, case_axis
from study.sweep.task import Sweep
from study.text import error_name

_MEASURES = (INTEGRAL, "error_estimate", "box_length", "message")


class Trial(NamedTuple):
    """`known` has all that a formula can use, and `errors` those of the outputs. `fault` says why
    the search cannot use it, and `shortfall` why it missed its tolerance."""

    known: dict[str, float]
    errors: dict[str, float]
    fault: str
    shortfall: str


class Trials:
    """The `sweep` has a column for each parameter, and lends its settings to the search's cases.
    `computed` counts the solves that the store lacked."""

    def __init__(
        self,
        question: Question,
        problem: Problem,
        sweep: Sweep,
        redo: Redo,
        writer: Writer,
        compute: Callable[[list[Plan]], None],
    ) -> None:
        self._question, self._problem, self._sweep = question, problem, sweep
        self._redo, self._writer, self._compute = redo, writer, compute
        self._by_values: dict[tuple[float, ...], Trial] = {}
        self.computed = 0

    def __len__(self) -> int:
        return len(self._by_values)

    @property
    def faults(self) -> Counter[str]:
        return Counter(trial.fault for trial in self._by_values.values() if trial.fault)

    def at(self, point: Array) -> Trial:
        """That of a point which has been evaluated."""
        return self._by_values[self._values_at(point)]

    def _values_at(self, point: Array) -> tuple[float, ...]:
        return tuple(self._question.varied_at(point.round(12)).values())

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The question's functions at points of the unit cube, as a Landscape needs them."""
        wanted = dict.fromkeys(map(self._values_at, points))
        if new := [values for values in wanted if values not in self._by_values]:
            self._solve(new)
        trials = [self.at(point) for point in points]
        found = np.array([self._question.functions(t.known, t.errors) for t in trials])
        found[[bool(trial.fault) for trial in trials]] = np.nan
        return found[:, 0], found[:, 1]

    def record(self) -> None:
        """Have the store say that this search asked for all its cases, and not just the last."""
        spec = self._sweep_of(self._by_values).spec
        self._writer.revise(Revision(self._writer.snapshot, spec, Redo()))

    def _sweep_of(self, rows: Iterable[tuple[float, ...]]) -> Sweep:
        spec, varied = self._sweep.spec, np.array(list(rows)).T
        columns = {n: np.full(varied.shape[1], value) for n, value in self._question.fixed.items()}
        columns |= zip(self._question.ranges, varied, strict=True)
        cases = case_axis({name: columns[name] for name in spec.grid.columns})
        return Sweep(self._sweep.task, spec.on(replace(spec.grid, axes=spec.axes | {CASE: cases})))

    def _solve(self, rows: list[tuple[float, ...]]) -> None:
        plan = Plan(self._sweep_of(rows), self._writer.snapshot, self._redo)
        revision = plan.revision
        if plan.pending or revision.needs_rewrite:
            self._writer.revise(revision)
            self._compute([plan])
        names = [*_MEASURES, *output_variables(self._problem.output_definitions)]
        group = Group(self._writer.snapshot, revision.spec.name, names)
        cells = np.ix_(*revision.placed.values())
        status = group.status[cells].ravel()
        stored = {name: group.variables[name][cells].ravel().tolist() for name in names}
        # A skipped cell is looked at again by every run, which is no new solve.
        self.computed += plan.pending - int((status == Status.SKIPPED).sum())
        for index, row in enumerate(rows):
            cell = {name: values[index] for name, values in stored.items()}
            self._by_values[row] = self._trial(row, cell, status[index] == Status.DONE)

    def _trial(self, row: tuple[float, ...], cell: dict[str, float], is_done: bool) -> Trial:
        question, problem, message = self._question, self._problem, str(cell["message"])
        known = question.fixed | dict(zip(question.ranges, row, strict=True))
        known |= {name: float(v) for name, v in problem.derived.evaluated(known).items()}
        errors = {name: cell[error_name(name)] for name in problem.outputs}
        # The integral of the error is at most its maximum times the volume of the box.
        errors[INTEGRAL] = cell["error_estimate"] * cell["box_length"] ** problem.dimension
        known |= {name: cell[name] for name in errors}
        shortfall, empty = messages.parts_of(message) if is_done else ("", [])
        used, fault = question.names & errors.keys(), "" if is_done else message
        if shortfall and any(is_useless(errors[name], abs(known[name])) for name in used):
            fault = shortfall
        if not np.isfinite(question.functions(known, errors)).all():
            fault = fault or "; ".join(empty) or "a formula has no finite value"
        return Trial(known, errors, fault, shortfall)
