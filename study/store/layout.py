"""What a store holds, and where."""

import math
from dataclasses import dataclass
from enum import IntEnum
from typing import Any, NamedTuple, TypeAlias

from numpy.typing import NDArray

Array: TypeAlias = NDArray[Any]

FORMAT_VERSION = 1
MAX_CELLS = 20_000_000
CHUNK_CELLS = 32_768
# The lock, logs and other records of runs. Results never depend on what is in here.
RUN_FOLDER = ".study"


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
    defaults: dict[str, float]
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


def chunk_shape(sizes: dict[str, int], slow_axes: tuple[str, ...]) -> tuple[int, ...]:
    """Cells that are computed together share a chunk, so that a flush rewrites few of them.

    >>> chunk_shape({"k": 100, "N": 10, "delta": 1000}, ("N",))
    (25, 1, 1000)
    """
    room, chunks = CHUNK_CELLS, {}
    for axis in reversed([*slow_axes, *(axis for axis in sizes if axis not in slow_axes)]):
        chunks[axis] = math.ceil(sizes[axis] / math.ceil(sizes[axis] / room))
        room //= chunks[axis]
    return tuple(chunks[axis] for axis in sizes)
