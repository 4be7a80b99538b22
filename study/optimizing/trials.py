"""What each solve of a search is worth to its question."""

from collections import Counter
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.trust import is_useless
from study.numerics.search.landscape import snapped
from study.optimizing.cells import SearchCells, Varied
from study.optimizing.question import INTEGRAL, Question, eigenvalue_names
from study.problems.definitions.problem import ParsedProblem
from study.problems.definitions.time_and_modes import EIGENVALUES
from study.runs.plan import Plan
from study.sweep import messages
from study.sweep.cells import Status, output_variables
from study.text import error_name

_MEASURES = (INTEGRAL, "error_estimate", "box_length", "message")


class Trial(NamedTuple):
    """`known` has all that a formula can use, and `errors` those of the outputs. `functions` are
    the question's. They are NaN if the search cannot use it, and `fault` says why. `shortfall` says
    why it missed its tolerance."""

    known: dict[str, float]
    errors: dict[str, float]
    functions: Array
    fault: str
    shortfall: str


class Trials:
    """`compute` runs a plan on the workers, and gives its results to the `cells`."""

    def __init__(
        self,
        question: Question,
        problem: ParsedProblem,
        cells: SearchCells,
        compute: Callable[[list[Plan]], None],
    ) -> None:
        self._question, self._problem, self.cells, self._compute = question, problem, cells, compute
        self._by_values: dict[Varied, Trial] = {}

    def __len__(self) -> int:
        return len(self._by_values)

    @property
    def faults(self) -> Counter[str]:
        return Counter(trial.fault for trial in self._by_values.values() if trial.fault)

    def at(self, point: Array) -> Trial:
        """That of a point which has been evaluated."""
        return self._by_values[self._values_at(point)]

    def _values_at(self, point: Array) -> Varied:
        return tuple(self._question.varied_at(snapped(point)).values())

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The question's functions at points of the unit cube, as a Landscape needs them."""
        wanted = dict.fromkeys(map(self._values_at, points))
        if new := [values for values in wanted if values not in self._by_values]:
            outputs = [*self._problem.numbers, *[EIGENVALUES] * self._problem.has_modes]
            names = [*_MEASURES, *output_variables(dict.fromkeys(outputs, ""))]
            cells = self.cells.solve(new, names, self._compute)
            self._by_values |= zip(new, map(self._trial, new, cells), strict=True)
        found = np.array([self.at(point).functions for point in points])
        return found[:, 0], found[:, 1]

    def _trial(self, row: Varied, cell: dict[str, Any]) -> Trial:
        is_done = cell["status"] == Status.DONE
        question, problem, message = self._question, self._problem, str(cell["message"])
        known = question.fixed | dict(zip(question.ranges, row, strict=True))
        known |= {name: float(v) for name, v in problem.derived.evaluated(known).items()}
        errors = {name: cell[error_name(name)] for name in problem.numbers}
        for index, name in enumerate(names := eigenvalue_names(problem)):
            if name in question.names:
                both = (cell[own] for own in (EIGENVALUES, error_name(EIGENVALUES)))
                cell[name], errors[name] = (
                    float(np.broadcast_to(own, len(names))[index]) for own in both
                )
        # The integral of the error is at most its maximum times the volume of the box.
        errors[INTEGRAL] = cell["error_estimate"] * cell["box_length"] ** problem.dimension
        known |= {name: cell[name] for name in errors}
        shortfall, empty = messages.parts_of(message) if is_done else ("", [])
        used, fault = question.names & errors.keys(), "" if is_done else message
        if shortfall and any(is_useless(errors[name], abs(known[name])) for name in used):
            fault = shortfall
        functions = question.functions(known, errors)
        if not np.isfinite(functions).all():
            fault = fault or "; ".join(empty) or "a formula has no finite value"
        return Trial(known, errors, np.where(bool(fault), np.nan, functions), fault, shortfall)
