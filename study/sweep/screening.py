"""Which cases of a sweep are impossible, as far as that is worth finding out before it runs.

Workers judge every cell for themselves, so what is missed here costs only an early word. A fault
names the parameters that it depends on, and so rules out all the cells that share their values.
"""

import itertools
import math
import random
import time
from collections.abc import Collection, Iterator
from typing import Any

import numpy as np

from study.errors import InputError
from study.numerics.core.arrays import Array
from study.problems.case import Case, Fault, influences
from study.problems.definitions.definition import names_in
from study.problems.definitions.outputs import places_of
from study.sweep.grid.grid import Grid
from study.sweep.solve_task import Solves
from study.sweep.task import Obstacle

# Combinations of parameters that are checked before a sweep starts.
CHECKED_COMBINATIONS = 64
# If none of those is possible, others are tried for this long before the workers are left to it.
_SEARCH_SECONDS = 10


class Screening:
    """`cases` has, for each domain, the possible cases that were checked. A sweep that is shown to
    have no possible cell, or that misnames a part, is refused."""

    def __init__(self, task: Solves, grid: Grid, place: str) -> None:
        self._task, self._place = task, place
        values = grid.values()
        self._values = {name: values[name] for name in ("domain", *task.parameters)}
        self.cases: dict[str, list[Case]] = {domain: [] for domain in task.domains}
        self.obstacles: list[Obstacle] = []
        self._checked: set[tuple[int, ...]] = set()
        self._first_refusals: dict[str | None, str] = {}
        # The grid's shape, with 1 for each axis that changes neither the domain nor a parameter.
        self._shape = np.broadcast_shapes(*(own.shape for own in self._values.values()))
        # The combinations with no known obstacle: to the solve, under None, and to each probe.
        probes = [name for name in task.problem.outputs if places_of(task.problem.outputs, name)]
        self._open = {output: np.ones(self._shape, bool) for output in (None, *probes)}
        for domain in task.domains:
            self._check_domain(domain)
        until = time.monotonic() + _SEARCH_SECONDS
        for output in self._open:
            self._require_one_possible(output, until)
        self.obstacles.sort(key=lambda obstacle: list(obstacle.at.items()))

    @property
    def is_complete(self) -> bool:
        """Whether every combination is known to be possible or impossible."""
        return int(self._open[None].sum()) == sum(map(len, self.cases.values()))

    def _check_domain(self, domain: str) -> None:
        cases = [self._check(indices) for indices in self._sample(domain)]
        # A name that fits in some cases is no misspelling: a side may shrink to nothing in others.
        for case in [] if self.cases[domain] else filter(None, cases):
            if case.fault and case.fault.is_misnamed:
                case.check(self._place)

    def _check(self, indices: tuple[int, ...]) -> Case | None:
        """The case at these positions on the axes, unless it is settled already."""
        if indices in self._checked or not self._open[None][indices]:
            return None
        self._checked.add(indices)
        at = {n: np.broadcast_to(v, self._shape).item(indices) for n, v in self._values.items()}
        case = self._task.case(at)
        if case.fault:
            self._rule_out(case, case.fault, at, None)
            return case
        self.cases[case.domain.name].append(case)
        for output, fault in case.empty_outputs.items():
            if self._open[output][indices]:
                self._rule_out(case, fault, at, output)
        return case

    def _rule_out(self, case: Case, fault: Fault, at: dict[str, Any], output: str | None) -> None:
        deciding = {"domain", *self._task.problem.derived.sources(fault.parameters)}
        obstacle = Obstacle({n: v for n, v in at.items() if n in deciding}, fault.cause, output)
        self._open[output] &= ~obstacle.covers(self._values)
        self.obstacles += [] if fault.is_exception else [obstacle]
        self._first_refusals.setdefault(output, f"{self._place}: {case.describe(fault)}.")

    def _require_one_possible(self, output: str | None, until: float) -> None:
        """Look for a case that can be solved, and that has this output if one is named."""
        draws = random.Random(0)
        while time.monotonic() < until:
            if any(output not in c.empty_outputs for found in self.cases.values() for c in found):
                return
            if not len(left := np.flatnonzero(self._open[None] & self._open[output])):
                others = " No other cell is possible either." * (math.prod(self._shape) > 1)
                raise InputError(self._first_refusals[output] + others)
            self._check(tuple(map(int, np.unravel_index(draws.choice(left), self._shape))))

    def _sample(self, domain: str) -> Iterator[tuple[int, ...]]:
        """Positions in the grid, of combinations on this domain."""
        axes = [np.arange(size) for size in self._shape]
        for axis in self._axes_of("domain"):
            axes[axis] = np.flatnonzero(self._values["domain"] == domain)
        if math.prod(map(len, axes)) > CHECKED_COMBINATIONS:
            ends = [self._ends(axis, positions) for axis, positions in enumerate(axes)]
            yield from itertools.islice(itertools.product(*ends), CHECKED_COMBINATIONS // 2)
            draws = random.Random(0)
            for _ in range(CHECKED_COMBINATIONS // 4):
                yield tuple(
                    int(own[draws.randrange(len(own)) if len(own) > 1 else 0]) for own in axes
                )
        for suspects in self._suspects(domain):
            names = self._task.problem.derived.sources(suspects) & self._values.keys()
            varied = {axis for name in names for axis in self._axes_of(name)}
            tried = [own if axis in varied else own[:1] for axis, own in enumerate(axes)]
            if math.prod(map(len, tried)) <= CHECKED_COMBINATIONS:
                yield from itertools.product(*(own.tolist() for own in tried))
                return

    def _axes_of(self, name: str) -> list[int]:
        """The axes along which this quantity changes."""
        return [axis for axis, size in enumerate(self._values[name].shape) if size > 1]

    def _ends(self, axis: int, positions: Array) -> list[int]:
        """Trouble is likeliest where a parameter is least, greatest, or nearest to zero."""
        found = {0, len(positions) - 1}
        for name in self._task.parameters:
            if self._axes_of(name) == [axis]:
                own = self._values[name].ravel()[positions]
                found |= {*map(int, (own.argmin(), own.argmax(), abs(own).argmin()))}
        return [int(positions[index]) for index in sorted(found)]

    def _suspects(self, domain: str) -> list[Collection[str]]:
        """Ever smaller sets of parameters, of which the last are the likeliest to make a fault."""
        problem = self._task.problem
        deciding = influences(problem, self._task.domains[domain])
        of_probes = names_in([places_of(problem.outputs, name) for name in problem.outputs])
        return [
            self._task.parameters,
            deciding.operator | of_probes,
            deciding.materials | of_probes,
        ]
