"""What a store holds, and where."""

import itertools
import math
from collections.abc import Collection
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array as Array
from study.numerics.core.capabilities import ADAPTING, AUTO
from study.numerics.core.trust import TRUSTED_LOG10_COND
from study.sweep.cells import BOUND, CHOSEN_METHOD, COUNT, KEPT, SETTINGS, InnerAxes, Status
from study.sweep.cells import MAX_CELLS as MAX_CELLS
from study.sweep.cells import GroupSpec as GroupSpec
from study.sweep.cells import Results as Results
from study.sweep.cells import outputs_of as outputs_of
from study.sweep.grid.grid import COLUMNS, LABELS, STAND_INS

# The newest format of a store that this release reads and writes.
FORMAT_VERSION = 2
# A group that is a plain product of axes keeps this format, so that earlier releases can read it.
PLAIN_FORMAT = 1
# The most numbers that the arrays in a group's cells may hold together, since a reader loads them.
MAX_INNER_VALUES = 100_000_000
# The most numbers in one file of a variable.
CHUNK_CELLS = 32_768
# An axis of up to this many values has a spare copy in the metadata, which every reader parses.
MOST_COPIED = 10_000
# The lock, logs and other records of runs. Results never depend on what is in here.
RUN_FOLDER = ".study"
# The attribute of a group in which xarray looks for coordinates that are no dimensions.
XARRAY_COORDINATES = "coordinates"


STATUS_ATTRIBUTES = {
    "long_name": "state of the cell",
    "flag_values": [status.value for status in Status],
    "flag_meanings": " ".join(status.name.lower() for status in Status),
}
# Chunk (0, 1) is "c.0.1" in one and "0.1" in the other.
ENCODINGS: tuple[Any, Any] = (
    {"name": "default", "configuration": {"separator": "."}},
    {"name": "v2", "configuration": {"separator": "."}},
)
# For each kind of group, the variables in which every release has given a done cell a number.
MEASURES = {
    "sweep": (
        *("error_max", "error_l2", "error_estimate", "residual_interior", "residual_boundary"),
        *("integral", "solution_max", "log10_cond", "unknowns", "box_length"),
    ),
    "lebesgue": (
        *("lebesgue", "log10_lebesgue", "x_max", "log10_det", "log10_cond", "cofactor_bound"),
        *("log10_cofactor_bound", "theorem_bound", "precision_bits"),
    ),
    "task": (COUNT,),
}
# Variables that only the cells of these methods have. A group has them once it has had such a one.
OF_A_METHOD = {
    "patches": (*ADAPTING, AUTO),
    CHOSEN_METHOD: (AUTO,),
}
NEED_EXACT = ("error_max", "error_l2")


def case_twins(arrays: Collection[str]) -> list[tuple[str, str]]:
    """The pairs that have one folder on a file system that ignores letter case, as macOS's does.

    An axis and a variable can live there together: a chunk's name has a number for each dimension,
    and the root describes both. Two axes, or two variables, overwrite each other's chunks.
    """
    pairs = itertools.combinations(arrays, 2)
    return [(one, other) for one, other in pairs if one.casefold() == other.casefold()]


def quantity_names(attributes: dict[str, Any]) -> list[str]:
    """The group's axes and columns, and the quantities that those stand in for."""
    stand_ins = attributes.get(STAND_INS, {})
    return [*attributes["requested"], *attributes.get(COLUMNS, ()), *stand_ins.values()]


def has_exact(attributes: dict[str, Any]) -> bool:
    return "exact" in attributes["definition"]["sweep"].get("problem", ())


def optional_measures(arrays: Collection[str], axes: dict[str, Array]) -> list[str]:
    """`axes` may include the columns of the cases."""
    methods = set(axes.get("method", ()))
    return [name for name, own in OF_A_METHOD.items() if name in arrays and methods & set(own)]


def iteration_counts(attributes: dict[str, Any]) -> list[str]:
    """The variable that the group of a nonlinear problem has, or none."""
    problem = attributes["definition"]["sweep"].get("problem")
    return ["iterations"] if isinstance(problem, dict) and problem.get("nonlinear") else []


def is_text(metadata: dict[str, Any]) -> bool:
    return bool(metadata["data_type"] == "string")


def keeps_solutions(arrays: dict[str, Any], attributes: dict[str, Any]) -> bool:
    """A parameter or an output of that name wins."""
    is_other = KEPT in (*quantity_names(attributes), *attributes.get(LABELS, ()))
    return (
        attributes["kind"] == "sweep" and KEPT in arrays and is_text(arrays[KEPT]) and not is_other
    )


def has_bounds(attributes: dict[str, Any]) -> bool:
    """Whether `cond_is_bound` is the group's variable. A parameter of that name wins."""
    return bool(attributes["kind"] == "sweep" and BOUND not in quantity_names(attributes))


def assumed_bounds(log10_cond: Array) -> Array:
    """`cond_is_bound` for a group that was stored without it, whose factorisations showed only
    noise past a condition number of 1e16."""
    return np.where(np.isnan(log10_cond), np.nan, log10_cond > TRUSTED_LOG10_COND)


def settings_of(attributes: dict[str, Any]) -> list[str]:
    """The group's axes that have such a name and are no parameters."""
    return [name for name in SETTINGS if f"has_{name}_axis" in attributes]


def lacks_output(value: Array, error: Array, inner: int = 0) -> Array:
    """An output that has no value has an infinite error; one that was never computed, NaN. If it is
    an array, with this many `inner` dimensions, a cell lacks it unless it has every entry."""
    lacks = np.isnan(error) | (np.isnan(value) & np.isfinite(error))
    return np.asarray(lacks.any(axis=tuple(range(-inner, 0))))


def inner_shape(axes: InnerAxes, variable: str) -> tuple[int, ...]:
    """The shape of what each cell holds of a variable."""
    return tuple(map(len, axes.get(variable, {}).values()))


def inner_coordinates(axes: InnerAxes) -> dict[str, Array]:
    """The values along each dimension that any variable has within a cell."""
    return {name: values for own in axes.values() for name, values in own.items()}


def measure_versions(attributes: dict[str, Any]) -> list[int]:
    """The values of MEASURES_VERSION that a sweep's cells may have been measured with. The first
    release recorded none."""
    return list(attributes.get("measure_versions", [1] if attributes["kind"] == "sweep" else []))


def chunk_shape(
    sizes: dict[str, int], slow_axes: tuple[str, ...], inner: tuple[int, ...] = ()
) -> tuple[int, ...]:
    """Cells that are computed together share a chunk, so that a flush rewrites few of them. A
    cell's array, of the shape `inner`, is never divided.

    >>> chunk_shape({"k": 100, "N": 10, "delta": 1000}, ("N",))
    (25, 1, 1000)
    """
    room, chunks = max(CHUNK_CELLS // math.prod(inner), 1), {}
    slow = [axis for axis in slow_axes if axis in sizes]
    for axis in reversed([*slow, *(axis for axis in sizes if axis not in slow)]):
        chunks[axis] = math.ceil(sizes[axis] / math.ceil(sizes[axis] / room))
        room //= chunks[axis]
    return (*(chunks[axis] for axis in sizes), *inner)
