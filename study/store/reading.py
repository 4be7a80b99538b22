"""Stores as xarray objects."""

import os
from pathlib import Path

import numpy as np
import xarray as xr

from study.store.layout import Status
from study.store.metadata import Snapshot, read_consistently


def open_store(store: str | os.PathLike[str], group: str | None = None) -> xr.DataTree | xr.Dataset:
    """All of a store's sweeps as a tree, or one of them as a dataset; loaded into memory."""
    groups = read_groups(Path(store).expanduser(), group)
    return xr.DataTree.from_dict(groups) if group is None else groups[group]


def read_groups(path: Path, group: str | None = None) -> dict[str, xr.Dataset]:
    """In memory and of one moment, also while a run is writing."""

    def read(snapshot: Snapshot) -> dict[str, xr.Dataset]:
        if group is not None:
            snapshot.require_group(group)
        return {name: _dataset(snapshot, name) for name in snapshot.groups if group in (None, name)}

    return read_consistently(path, read)


def _dataset(snapshot: Snapshot, group: str) -> xr.Dataset:
    axes = snapshot.axes(group)
    # The writer puts the status last, so what it calls done has its values by now.
    status = snapshot.read(group, "status")
    variables = {}
    for name, node in snapshot.members(group).items():
        if name in axes or node.get("dimension_names") != list(axes):
            continue
        values = status if name == "status" else snapshot.read(group, name)
        if name == "message":
            values[status < Status.FAILED] = ""
        elif values.dtype.kind == "f":
            values[status == 0 if name == "seconds" else status != Status.DONE] = np.nan
        variables[name] = (list(axes), values, node["attributes"])
    return xr.Dataset(variables, axes, snapshot.attributes(group))
