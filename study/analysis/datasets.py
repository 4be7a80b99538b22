"""What analyses take and give."""

import itertools
import os
from collections.abc import Sequence
from typing import Any, TypeAlias

import numpy as np
import xarray as xr

from study.errors import InputError, listing
from study.inputs.location import locate
from study.numerics.core.arrays import Array
from study.store.counts import wanted_cells
from study.store.export import from_netcdf
from study.store.layout import outputs_of, quantity_names
from study.store.reading import read_groups
from study.sweep.grid.cases import CASE
from study.sweep.grid.grid import coordinates_along_cases
from study.sweep.grid.rules import RATIO

OneStore: TypeAlias = str | os.PathLike[str] | xr.Dataset | xr.DataTree | dict[str, xr.Dataset]
Data: TypeAlias = OneStore | Sequence[OneStore]

# The attribute that names the inner axis which has become an axis of the cells.
UNFOLDED = "unfolded axis"
_NEEDED = {"sweep": ("error_max", "error_estimate", "solution_max", "box_length")}


class ResultRows(list[dict[str, Any]]):
    """A list of dicts, as in the JSON output, that a notebook shows as a table."""

    def to_dataframe(self) -> Any:
        import pandas as pd

        return pd.DataFrame(self)

    def _repr_html_(self) -> str:
        return str(self.to_dataframe().to_html(index=False, float_format="{:.3g}".format))


# A pickled recommendation of release 0.2 names the class so.
Rows = ResultRows


def groups_of(data: Data) -> dict[str, xr.Dataset]:
    """The sweeps of a store, or of what was opened or selected from one, with every axis a
    dimension; or of a list of those. They have only the variables that are numbers in a cell."""
    return {
        name: group.drop_dims(inner_axes_of(group)) for name, group in whole_groups(data).items()
    }


def inner_axes_of(group: xr.Dataset) -> list[str]:
    """The dimensions that some outputs have within a cell, as a profile has."""
    return [str(axis) for axis in group.dims if axis not in group["status"].dims]


def inner_axes_in(group: xr.Dataset, name: str) -> tuple[str, ...]:
    """Those that one variable has: a time or a mode, and then a profile's line."""
    return tuple(str(axis) for axis in group[name].dims if axis not in group["status"].dims)


def unfolded(group: xr.Dataset, *axes: str) -> xr.Dataset:
    """The sweep with some of its inner axes taken for more axes of its cells, so that whatever
    draws cells can draw the entries of a profile or a series. Its outputs are those along the last
    axis."""
    group, axis = group.drop_dims([a for a in inner_axes_of(group) if a not in axes]), axes[-1]
    requested = group.attrs["requested"] | {own: [[0, group.sizes[own]]] for own in axes}
    outputs = {
        n: text
        for n, text in outputs_of(group.attrs).items()
        if axis in group.get(n, group["status"]).dims
    }
    cells = xr.broadcast(group)[0].transpose(*requested)
    return cells.assign_attrs(group.attrs, requested=requested, outputs=outputs, **{UNFOLDED: axis})


def whole_groups(data: Data) -> dict[str, xr.Dataset]:
    """`groups_of`, with the variables that are arrays in a cell too."""
    if isinstance(data, list | tuple):
        return _of_several(data)
    if isinstance(data, dict) and all(isinstance(group, xr.Dataset) for group in data.values()):
        groups = data
    elif isinstance(data, xr.Dataset):
        groups = {"": data}
    elif isinstance(data, xr.DataTree):
        nodes = [data] if data.has_data else data.children.values()
        groups = {str(node.name or ""): node.to_dataset() for node in nodes}
    elif isinstance(data, xr.DataArray):
        raise InputError(f'Pass the whole dataset; a plot takes variable="{data.name}".')
    elif isinstance(data, str | os.PathLike):
        groups = read_groups(locate(data))
    else:
        raise InputError(
            "Expected a store's path, what study.open gives, or a list of those; "
            f"got {type(data).__name__}."
        )
    return {name: _with_all_axes(group) for name, group in groups.items() if "kind" in group.attrs}


def _of_several(listed: Sequence[Data]) -> dict[str, xr.Dataset]:
    """A name that is taken gets a number, as in "disc 2"."""
    groups: dict[str, xr.Dataset] = {}
    for number, data in enumerate(listed, start=1):
        if not (found := whole_groups(data)):
            raise InputError(f"Item {number} of the list has no results of a sweep.")
        for name, group in found.items():
            base = name or group.attrs.get("problem", group.attrs["kind"])
            names = itertools.chain([base], (f"{base} {n}" for n in itertools.count(2)))
            groups[next(free for free in names if free not in groups)] = group
    return groups


def require_groups(groups: dict[str, xr.Dataset], data: Data, kind: str) -> dict[str, xr.Dataset]:
    if found := {name: group for name, group in groups.items() if group.attrs["kind"] == kind}:
        return found
    if isinstance(data, str | os.PathLike):
        raise InputError(
            f"{os.fspath(data)}: has no [{kind}.NAME] results. Run such a sweep first."
        )
    raise InputError(
        f"The data has no [{kind}.NAME] results, or has lost the attributes from study.open."
    )


def _with_all_axes(group: xr.Dataset) -> xr.Dataset:
    if isinstance(group.attrs.get("requested"), str):
        group = group.assign_attrs(from_netcdf(group.attrs))
    axes = list(group.attrs["requested"])
    if lost := [
        name
        for name in (*quantity_names(group.attrs), "status", *_NEEDED.get(group.attrs["kind"], ()))
        if name not in group.variables
    ]:
        raise InputError(f"The data has lost {listing(lost)}. Keep all variables and coordinates.")
    if not group["status"].size:
        raise InputError("The selection has no cells.")
    # A user may have indexed the cases by a label or a column.
    if CASE in axes and CASE not in group.dims and group[CASE].ndim == 1:
        group = group.swap_dims({group[CASE].dims[0]: CASE})
    for axis in axes:
        values = np.atleast_1d(group[axis].values)
        known = group[axis].attrs.get("copy", values[values != 0] if axis == "N" else values)
        if not set(values.tolist()) <= set(np.asarray(known, object).tolist()):
            raise InputError(f"The data's axis {axis} is damaged. study.open says how to mend it.")
    if "message" not in group:
        group = group.assign(message=xr.full_like(group["status"], "", object))
    # Dataset.where turns what it hides into NaN, in the status too.
    group = group.assign(status=group["status"].fillna(0))
    group = group.expand_dims([axis for axis in axes if axis not in group.dims])
    # Selecting one case leaves its columns without a dimension.
    scalars = [
        n for n in coordinates_along_cases(group.attrs) if n in group.coords and not group[n].ndim
    ]
    group = group.assign_coords({name: (CASE, group[name].values[None]) for name in scalars})
    ordered = [axis for axis in ("N", "delta", RATIO) if axis in axes]
    return (group.sortby(ordered) if ordered else group).transpose(*axes, ...).compute()


def axes_of(*groups: xr.Dataset) -> list[str]:
    return list(dict.fromkeys(str(axis) for group in groups for axis in group["status"].dims))


def names_in(*groups: xr.Dataset) -> set[str]:
    """The names of their axes and variables."""
    return {str(name) for group in groups for name in group.variables}


def wanted(group: xr.Dataset) -> Array:
    """The cells that were asked for. Of a selection from a sweep, that is taken to be all."""
    status, requested = group["status"].values, group.attrs["requested"]
    try:
        return wanted_cells(status, [requested[axis] for axis in group["status"].dims])
    except IndexError:
        return status >= 0
