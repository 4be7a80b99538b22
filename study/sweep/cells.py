"""What a sweep asks of a store, and what comes back for its cells."""

from collections.abc import Mapping
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple

from study.numerics.core.arrays import Array
from study.text import error_name

MAX_CELLS = 20_000_000
# Axes of a solve that exist only where a sweep names them, and no parameter has their name.
SETTINGS = ("tolerance", "basis", "precision")
BOUND, BOUND_MEANING = "cond_is_bound", "1 where the true log10_cond may be far larger"


def output_variables(definitions: Mapping[str, str]) -> dict[str, str]:
    """Those of a problem's own outputs, and what each means."""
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
    label. `defaults` gives the value that cells had on an axis before it was named.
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


class Results(NamedTuple):
    """Of some cells: `values` has a row for each output and a last one for the seconds."""

    status: Array
    values: Array
    messages: dict[int, str]
