"""Choosing the cells that a plot shows."""

import os
from typing import Any

import numpy as np
import xarray as xr

from study.analysis.datasets import Data, groups_of, require_groups
from study.errors import InputError, listing, shown
from study.inputs.table import Table, as_python, choose
from study.plot.charts import with_unasked
from study.store.location import stem_of
from study.sweep.coordinates import as_typed, positions


def one_sweep(data: Data, sweep: str | None, kind: str | None) -> xr.Dataset:
    """With no `kind`, of solves; unless it is named, or there are none."""
    groups = groups_of(data)
    if (
        kind
        or not groups
        or (sweep is None and any(g.attrs["kind"] == "sweep" for g in groups.values()))
    ):
        groups = require_groups(groups, data, kind or "sweep")
    if sweep is None and len(groups) > 1:
        raise InputError(
            f"There are several sweeps; name one of {listing(groups, 'or')}. To draw the parts of "
            "one sweep together, join their stores with `study merge`."
        )
    return with_unasked(
        groups[choose(sweep, groups, "sweep", "plot") if sweep else next(iter(groups))]
    )


def one_sweep_of_each(data: Data, sweep: str | None) -> dict[str, xr.Dataset]:
    """By a name for each store of a list. Those that lack the sweep that is named are left out."""
    stores: list[Any] = list(data) if isinstance(data, list | tuple) else [data]
    if sweep is not None and len(stores) > 1:
        stores = [store for store in stores if sweep in groups_of([store])] or [data]
    names = [stem_of(s) if isinstance(s, str | os.PathLike) else "" for s in stores]
    if len(set(names)) < len(names):
        paths = (os.fspath(s) if isinstance(s, str | os.PathLike) else "" for s in stores)
        names = [f"{path} ({number})".strip() for number, path in enumerate(paths, start=1)]
    wrapped = (store if len(stores) == 1 else [store] for store in stores)
    return {name: one_sweep(store, sweep, None) for name, store in zip(names, wrapped, strict=True)}


def _places(stored: Any, value: Any) -> Any:
    asked = np.atleast_1d(as_python(value))
    if stored.dtype.kind in "OUT":
        return positions(asked, stored.astype(object))
    order = np.argsort(stored)
    found = as_typed(asked, stored[order]) if asked.dtype.kind in "fiu" else np.full(len(asked), -1)
    return np.where(found < 0, -1, order[found])


def narrowed_each(
    groups: dict[str, xr.Dataset], selection: dict[str, Any]
) -> dict[str, xr.Dataset]:
    """Some group must have each value. One that has none of an axis's values is left out, and one
    that lacks the axis stays whole."""
    axes = dict.fromkeys(str(axis) for group in groups.values() for axis in group["status"].dims)
    for axis, value in Table(selection, "The sweep").known(axes, "axis").items():
        found = {n: _places(g[axis].values, value) for n, g in groups.items() if axis in g.dims}
        if not found or min(np.max(list(found.values()), axis=0), default=-1) < 0:
            stored = dict.fromkeys(v for name in found for v in groups[name][axis].values.tolist())
            raise InputError(
                f"The sweep has no {axis} = {shown(value)}. It has {shown(list(stored), 300)}."
            )
        groups = {
            name: group.isel({axis: np.unique(at[at >= 0])}) if at is not None else group
            for name, group in groups.items()
            if (at := found.get(name)) is None or at.max() >= 0
        }
    return groups
