"""What a sweep asks of a store, and what comes back for its cells."""

from collections.abc import Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass, field, replace
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from study.numerics.core.arrays import Array
from study.sweep.grid.grid import Grid
from study.text import error_name

# The driver holds a few arrays over all the cells of a file in its memory.
MAX_CELLS = 20_000_000
# Axes of a solve that exist only where a sweep names them, and no parameter has their name.
SETTINGS = ("tolerance", "basis", "precision", "tolerance_on")
# The attributes that say how the last run's samples were drawn.
SAMPLES, DISTRIBUTIONS = "samples", "distributions"
# The entry of the first that says why a sample which grew did not reach its goal.
SHORTFALL = "shortfall"
# The attribute with the `question` of a search, what it `found`, and any shortfall.
SEARCH = "search"
# The attribute with the formula of each parameter that the problem derives.
DERIVED = "derived_parameters"
# The attribute that has, among its keys, each method to which δ makes no difference.
WITHOUT_DELTA = "methods_without_delta"
# The attribute that says when, where and with which versions each run computed cells.
RUNS = "runs"
# The coordinate that a reader adds if a store has cases that its last run did not ask for.
IN_LAST_RUN = "in_last_run"
# The variable that names the method which "auto" chose.
CHOSEN_METHOD = "chosen_method"
# The variable that names each cell's kept solution, in the folder of that same name.
KEPT, KEPT_MEANING = "kept_solution", "the name of the array that has the cell's solution"
# A kept solution takes a folder with two files, so a sweep may keep no more than this many.
MAX_KEPT = 200_000
# The attribute that lists what a user's function has returned, and the variable that counts the
# values which it gave in each cell.
RESULTS, COUNT, COUNT_MEANING = "results", "result_count", "how many values the function returned"
BOUND, BOUND_MEANING = "cond_is_bound", "1 where the true log10_cond may be far larger"


# For each variable that is an array in every cell, the values along each of its own dimensions.
InnerAxes: TypeAlias = dict[str, dict[str, Array]]


def outputs_of(attributes: dict[str, Any]) -> dict[str, str]:
    """The definition of each of the problem's own outputs that the group has had."""
    return dict(attributes.get("outputs", {}))


def results_of(attributes: Mapping[str, Any]) -> list[str]:
    """The variables that a user's function has filled."""
    return list(attributes.get(RESULTS, ()))


def output_variables(definitions: Mapping[str, str]) -> dict[str, str]:
    """The variables that store a problem's outputs and their errors, and what each means."""
    return {
        variable: meaning
        for name, text in definitions.items()
        for variable, meaning in ((name, text), (error_name(name), f"estimated error of {name}"))
    }


class Status(IntEnum):
    NOT_COMPUTED = 0
    DONE = 1
    FAILED = 2
    SKIPPED = 3


@dataclass(frozen=True)
class GroupSpec:
    """What one sweep asks of the store.

    `definition` decides every cell's result; `label_definitions[axis][label]` only those of one
    label. `defaults` gives the value that cells had on an axis before it was named. The `axes` and
    the `stand_ins` make its `grid`. Every output is a number, except the `text_outputs`, and
    those that are an array in each cell. `inner_axes` has the axes of each such array.
    `archives` has the content of the sweep files that its attributes name.
    """

    name: str
    kind: str
    axes: dict[str, Array]
    defaults: dict[str, Any]
    outputs: dict[str, str]
    slow_axes: tuple[str, ...]
    definition: dict[str, Any]
    label_definitions: dict[str, dict[str, Any]]
    attributes: dict[str, Any]
    stand_ins: dict[str, str] = field(default_factory=dict)
    text_outputs: tuple[str, ...] = ()
    inner_axes: InnerAxes = field(default_factory=dict)
    archives: dict[str, bytes] = field(default_factory=dict, repr=False)

    @property
    def grid(self) -> Grid:
        return Grid(self.axes, self.stand_ins)

    def on(self, grid: Grid) -> "GroupSpec":
        return replace(self, axes=grid.axes, stand_ins=grid.stand_ins)


class Results(NamedTuple):
    """What became of some cells. `values` has a row for each output and a last one for the seconds,
    and holds objects if an output is text or an array. `messages` are by a cell's position."""

    status: Array
    values: Array
    messages: dict[int, str]

    @classmethod
    def joined(cls, parts: "list[Results]") -> "Results":
        messages, offset = {}, 0
        for part in parts:
            messages.update({offset + index: text for index, text in part.messages.items()})
            offset += len(part.status)
        status = np.concatenate([part.status for part in parts])
        return cls(status, np.hstack([part.values for part in parts]), messages)

    @classmethod
    def without_values(cls, count: int, outputs: int, status: Status, message: str) -> "Results":
        values = np.broadcast_to(np.nan, (outputs + 1, count))
        return cls(np.full(count, status, np.int8), values, dict.fromkeys(range(count), message))

    @staticmethod
    def packed(rows: Sequence[Any]) -> Array:
        """The `values`, from a list of each output's."""
        with suppress(ValueError, TypeError):
            if (numbers := np.array(rows)).dtype.kind in "fiub" and numbers.ndim == 2:
                return numbers.astype(float, copy=False)
        return np.array([np.fromiter(row, object, len(row)) for row in rows])

    def part(self, start: int, stop: int) -> "Results":
        messages = {i - start: text for i, text in self.messages.items() if start <= i < stop}
        return Results(self.status[start:stop], self.values[:, start:stop], messages)
