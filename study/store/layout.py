"""What a store holds, and where."""

import math
from collections.abc import Collection
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array as Array
from study.numerics.core.trust import TRUSTED_LOG10_COND
from study.sweep.cells import BOUND, SETTINGS, Status
from study.sweep.cells import MAX_CELLS as MAX_CELLS
from study.sweep.cells import GroupSpec as GroupSpec
from study.sweep.cells import Results as Results

FORMAT_VERSION = 1
CHUNK_CELLS = 32_768
# An axis of up to this many values has a spare copy in the metadata, which every reader parses.
MOST_COPIED = 10_000
# The lock, logs and other records of runs. Results never depend on what is in here.
RUN_FOLDER = ".study"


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
# By kind of group: what every done cell has had a number in since the format's first release.
MEASURES = {
    "sweep": (
        *("error_max", "error_l2", "error_estimate", "residual_interior", "residual_boundary"),
        *("integral", "solution_max", "log10_cond", "unknowns", "box_length"),
    ),
    "lebesgue": (
        *("lebesgue", "log10_lebesgue", "x_max", "log10_det", "log10_cond", "cofactor_bound"),
        *("log10_cofactor_bound", "theorem_bound", "precision_bits"),
    ),
}
# Variables that a group has once it has had the method of the same name.
OF_A_METHOD = ("patches",)
NEED_EXACT = ("error_max", "error_l2")


def has_exact(attributes: dict[str, Any]) -> bool:
    return "exact" in attributes["definition"]["sweep"].get("problem", ())


def optional_measures(arrays: Collection[str], axes: dict[str, Array]) -> list[str]:
    return [name for name in OF_A_METHOD if name in arrays and name in axes.get("method", ())]


def has_bounds(attributes: dict[str, Any]) -> bool:
    """Whether `cond_is_bound` is the group's variable. A parameter of that name wins."""
    return bool(attributes["kind"] == "sweep" and BOUND not in attributes["requested"])


def assumed_bounds(log10_cond: Array) -> Array:
    """For a group that was stored without them. Its factorisations showed only noise past 1e16."""
    return np.where(np.isnan(log10_cond), np.nan, log10_cond > TRUSTED_LOG10_COND)


def settings_of(attributes: dict[str, Any]) -> list[str]:
    """The group's axes that have such a name and are no parameters."""
    return [name for name in SETTINGS if f"has_{name}_axis" in attributes]


def outputs_of(attributes: dict[str, Any]) -> dict[str, str]:
    """The definition of each of the problem's own outputs that the group has had."""
    return dict(attributes.get("outputs", {}))


def lacks_output(value: Array, error: Array) -> Array:
    """An output that has no value has an infinite error; one that was never computed, NaN."""
    return np.asarray(np.isnan(error) | (np.isnan(value) & np.isfinite(error)))


def measure_versions(attributes: dict[str, Any]) -> list[int]:
    """Those of MEASURES_VERSION that a sweep's cells may have. The first release recorded none."""
    return list(attributes.get("measure_versions", [1] if attributes["kind"] == "sweep" else []))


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
