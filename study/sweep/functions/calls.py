"""The task of calling a user's function in each cell."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, ClassVar

import numpy as np

from study.inputs.code.user_code import UserCode
from study.numerics.core.cost import Cost
from study.sweep.cells import COUNT, COUNT_MEANING
from study.sweep.functions.limited import within_seconds
from study.sweep.functions.returned import Returned
from study.sweep.task import Cell, Task

# What a call is taken to cost, until the driver has timed some.
_FIRST_GUESS = Cost(1.0, 0)


@dataclass(frozen=True)
class FunctionCalls(Task):
    """The function gets each of the `arguments` by keyword. A number is an int if it is whole and
    among the `integers`. `choices_of` has what each label of an argument stands for. `taken` are
    the names of the sweep's coordinates."""

    code: UserCode
    arguments: tuple[str, ...]
    integers: frozenset[str]
    choices_of: dict[str, dict[str, Any]]
    taken: frozenset[str]
    outputs: dict[str, str] = field(default_factory=lambda: {COUNT: COUNT_MEANING})
    cell_seconds: float = math.inf
    cost_axes: tuple[str, ...] = ()

    kind: ClassVar = "task"

    def cost(self, cell: Cell) -> Cost:
        return _FIRST_GUESS

    def compute(self, cell: Cell) -> Mapping[str, Any]:
        """The store takes the results from the place of their count."""
        keywords = {name: self._argument(name, cell[name]) for name in self.arguments}
        # It is unpacked here, so that a child process does not do so for each cell.
        _ = self.code.function
        call = partial(self._call, keywords)
        return {
            COUNT: call()
            if self.cell_seconds == math.inf
            else within_seconds(call, self.cell_seconds)
        }

    def _argument(self, name: str, value: Any) -> Any:
        if name in self.choices_of:
            return self.choices_of[name][value]
        return int(value) if name in self.integers and value == np.round(value) else float(value)

    def _call(self, keywords: dict[str, Any]) -> Returned:
        return Returned.of(self.code(**keywords), self.code.name, self.taken)
