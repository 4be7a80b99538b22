"""From a store or a selection of it, and some coordinates, to cells of one sweep of solves."""

import os
from contextlib import suppress
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from study.analysis.selecting.narrowing import narrowed_each
from study.analysis.selecting.quantities import DELTAS, describe, quantity_of
from study.errors import InputError, listing, shown
from study.inputs.location import Location, locate
from study.inputs.table import as_python, choose, match_name
from study.numerics.core.arrays import Array
from study.store.counts import JUDGES, error_of, unfit, wanted_cells
from study.store.inspection import Group, announce
from study.store.metadata import Snapshot, read_consistently
from study.sweep.cells import Status
from study.sweep.coordinates import SINGLE, positions
from study.sweep.differences import compare_definitions
from study.sweep.grid.cases import CASE, row_numbers

_READ = (*JUDGES, "error_max", "integral", "seconds", "message")
# A message lists this many values of an axis.
_MOST_LISTED = 6


@dataclass(frozen=True, eq=False)
class StoredCells:
    """The cells with these flat `indices` in a `group` of the `store`."""

    store: Location
    group: Group
    indices: Array

    def value(self, variable: str, index: int) -> Any:
        return self.group.variables[variable].flat[index]

    def coordinate(self, name: str) -> Array:
        """Its value in each of the cells."""
        grid = self.group.grid
        return np.broadcast_to(grid.spread(name, grid.coordinates[name]), grid.shape).flat[
            self.indices
        ]

    @property
    def varying(self) -> list[str]:
        """The axes and the columns that tell the cells apart."""
        return [
            name for name in self.group.grid.given if len(set(self.coordinate(name).tolist())) > 1
        ]

    def place(self, index: int) -> str:
        grid = self.group.grid
        at = {
            n: v.tolist()[0]
            for n, v in grid.at(np.array([index])).items()
            if len(grid.given.get(n, ())) > 1
        }
        return f'{self.store}: the cell of "{self.group.name}"' + f" at {describe(at)}" * bool(at)

    def only_one(self) -> int:
        if (count := len(self.indices)) > 1:
            raise InputError(
                f'{self.store}: {count:,} cells of "{self.group.name}" match. {self.hint()}'
            )
        return int(self.indices[0])

    def hint(self, but: tuple[str, ...] = ()) -> str:
        """Which coordinates are still to choose."""

        def values(name: str) -> str:
            own = [
                shown(v) if isinstance(v, str) else f"{v:.6g}"
                for v in dict.fromkeys(self.coordinate(name).tolist())
            ]
            return f"{name} ({', '.join(own[:_MOST_LISTED] + ['…'] * (len(own) > _MOST_LISTED))})"

        names = [name for name in self.varying if name not in but]
        best = ' δ may be "best".' * any(quantity_of(name) in DELTAS for name in names)
        case = f" A case may also be chosen by its number, as {CASE}." * bool(
            self.group.grid.columns.keys() & {*names}
        )
        return f"Choose {listing(map(values, names))}.{best}{case}"


def cells_of(data: Any, sweep: str | None, selection: dict[str, Any]) -> StoredCells:
    """Those that `data` has and the `selection` asks for, without any that no run asked for."""
    if isinstance(data, xr.DataTree):
        names = [] if data.has_data else list(data.children)
        if sweep or len(names) == 1:
            data = data[choose(sweep or names[0], names, "sweep", "The store")] if names else data
        data = (
            data.to_dataset()
            if data.has_data
            else locate(_source_of(data[names[0]].to_dataset())).parent
        )
    is_selection = isinstance(data, xr.Dataset | xr.DataArray)
    if not is_selection and not isinstance(data, str | os.PathLike | Location):
        raise InputError(
            f"Expected a store's path, or a selection from study.open; got {type(data).__name__}."
        )
    best = [
        n
        for n, v in selection.items()
        if match_name(n, DELTAS) and as_python(v) in ("best", ["best"])
    ]
    selection = {name: value for name, value in selection.items() if name not in best}

    def read(snapshot: Snapshot) -> StoredCells:
        names = _candidates(snapshot, sweep, data.attrs if is_selection else {})
        found, refusals = [], []
        for group in (Group(snapshot, name, _READ) for name in names):
            try:
                within = _selected_in(data, group) if is_selection else np.arange(group.status.size)
                found.append(StoredCells(snapshot.path, group, _narrowed(group, within, selection)))
            except InputError as refusal:
                refusals.append(refusal)
        if len(found) == 1:
            return found[0]
        if len(names) == 1:
            raise refusals[0]
        raise InputError(
            f"{snapshot.path}: has several sweeps; name one of {listing(names, 'or')}."
        )

    cells = read_consistently(locate(_source_of(data) if is_selection else data), read)
    announce(
        [f"{cells.store}: damaged: {line}. Run the sweep again." for line in cells.group.damage]
    )
    return _at_best_delta(cells) if best else cells


def _source_of(data: xr.Dataset | xr.DataArray) -> str:
    parts = [data, *data.coords.values(), *getattr(data, "data_vars", {}).values()]
    if source := next((own.encoding["source"] for own in parts if "source" in own.encoding), None):
        return str(source)
    raise InputError(
        "This selection no longer knows its store. Give the store's path, and the cell by keywords."
    )


def _candidates(snapshot: Snapshot, sweep: str | None, attributes: Any) -> list[str]:
    """A selection from plain xarray knows its store, and only its attributes tell the sweep."""
    if sweep is not None:
        snapshot.require_group(sweep)
    names = [name for name in snapshot.groups if sweep in (None, name)]
    if not (solves := [name for name in names if snapshot.attributes(name)["kind"] == "sweep"]):
        what = f'"{sweep}" is no' if sweep else "it has no"
        raise InputError(f"{snapshot.path}: {what} [sweep.NAME], and only those have solutions.")
    if "fingerprint" not in attributes:
        return solves
    alike = [
        n for n in solves if snapshot.attributes(n)["fingerprint"] == attributes["fingerprint"]
    ]
    alike = alike or [n for n in solves if _differs_in_labels(snapshot.attributes(n), attributes)]
    if not alike:
        raise InputError(
            f"{snapshot.path}: has changed its definition since this was read. Open it again."
        )
    return [
        n for n in alike if snapshot.attributes(n)["requested"] == attributes.get("requested")
    ] or alike


def _differs_in_labels(stored: dict[str, Any], read: Any) -> bool:
    """Whether the store has only gained domains or methods since it was read."""
    with suppress(KeyError, TypeError):
        return not any(compare_definitions(read, stored))
    return False


def _selected_in(data: xr.Dataset | xr.DataArray, group: Group) -> Array:
    """The flat indices of the cells that a selection has."""
    places = []
    for axis in group.axes:
        stored = group.grid.coordinates[axis]
        if axis not in data.coords and axis not in getattr(data, "data_vars", ()):
            places.append(xr.DataArray(np.arange(len(stored)), dims=f"every {axis}"))
            continue
        own = data[axis].reset_coords(drop=True).variable
        found = positions(own.values.ravel(), stored, SINGLE if own.dtype == np.float32 else 0)
        if (found < 0).any():
            raise InputError(
                f'"{group.name}" has no {axis} = {shown(own.values.ravel()[found.argmin()])}.'
            )
        places.append(xr.DataArray(found.reshape(own.shape), dims=own.dims))
    where = [place.values.ravel() for place in xr.broadcast(*places)]
    return np.unique(np.ravel_multi_index(where, group.status.shape))


def _narrowed(group: Group, within: Array, selection: dict[str, Any]) -> Array:
    grid = group.grid
    numbers = np.arange(group.status.size).reshape(grid.shape)
    coordinates = {name: (grid.dimension_of(name), own) for name, own in grid.coordinates.items()}
    whole = xr.Dataset({"status": (list(grid.axes), numbers)}, coordinates, group.attributes)
    found = np.intersect1d(narrowed_each({"": whole}, selection)[""]["status"].values, within)
    if not len(found):
        raise InputError(f'No cell of "{group.name}" has all of these coordinates.')
    requested = [group.attributes["requested"][axis] for axis in grid.axes]
    wanted = found[wanted_cells(group.status, requested).flat[found]]
    return np.asarray(wanted if len(wanted) else found)


def _at_best_delta(cells: StoredCells) -> StoredCells:
    """Among the cells that differ in δ alone, the one with the least error."""
    group, indices = cells.group, cells.indices
    others = {n: cells.coordinate(n) for n in group.grid.given if quantity_of(n) not in DELTAS}
    errors = group.variables[error_of(group.attributes)].flat[indices]
    order = np.lexsort(
        (errors, unfit(group.variables).flat[indices], group.status.flat[indices] != Status.DONE)
    )
    firsts = np.unique(row_numbers(others)[order], return_index=True)[1]
    return StoredCells(cells.store, group, np.sort(indices[order[firsts]]))
