"""Stores as xarray objects."""

import os

import xarray as xr

from study.store.counts import OLDER_CONDITION
from study.store.index import forgiving_index
from study.store.inspection import Group, Survey, announce
from study.store.layout import FORMAT_VERSION
from study.store.location import Location, locate
from study.store.metadata import Snapshot, read_consistently
from study.sweep.cells import BOUND, BOUND_MEANING


def open_store(store: str | os.PathLike[str], group: str | None = None) -> xr.DataTree | xr.Dataset:
    """All of a store's sweeps as a tree, or one of them as a dataset; loaded into memory.

    `store` is a path or a URL, of the store or of one sweep's folder in it.
    """
    place = locate(store)
    groups, group = read_groups(place, group), group or Snapshot(place).only
    root = {"/": xr.Dataset(attrs={"deltastudy_format": FORMAT_VERSION})}
    return xr.DataTree.from_dict(root | groups) if group is None else groups[group]


def read_groups(path: Location, group: str | None = None) -> dict[str, xr.Dataset]:
    """In memory and of one moment, also while a run is writing. Damage gives a StudyWarning."""

    def read(snapshot: Snapshot) -> tuple[dict[str, xr.Dataset], list[str]]:
        if group is not None:
            snapshot.require_group(group)
        survey = Survey(snapshot, None if group is None else [group])
        found = {group.name: _dataset(snapshot, group) for group in survey.groups(keep=None)}
        return found, survey.complaints

    groups, complaints = read_consistently(path, read)
    announce(complaints)
    return groups


def _dataset(snapshot: Snapshot, group: Group) -> xr.Dataset:
    found = group.variables | {"status": group.status}
    nodes = snapshot.arrays(group.name)
    nodes.setdefault(
        BOUND, {"attributes": {"long_name": BOUND_MEANING, "comment": OLDER_CONDITION}}
    )
    variables = {
        name: (list(group.axes), found[name], node["attributes"])
        for name, node in nodes.items()
        if name in found
    }
    axes = {axis: forgiving_index(values) for axis, values in group.axes.items()}
    return xr.Dataset(variables, axes, group.attributes)
