"""A store as a table with one row a cell, or as NetCDF."""

import csv
import json
import os
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from study.errors import warn
from study.files import output_file, writable_path
from study.inputs.location import locate
from study.numerics.core.arrays import Array
from study.store.counts import OLDER_MEASURES, has_older_measures, wanted_cells
from study.store.reading import read_groups
from study.sweep.cells import IN_LAST_RUN
from study.sweep.grid.cases import CASE
from study.sweep.grid.grid import COLUMNS, LABELS

_ENTRIES_AT_ONCE = 500_000
_NETCDF = (".nc", ".nc4", ".netcdf", ".cdf")


def as_text(text: str) -> str:
    """A leading apostrophe keeps a spreadsheet from reading text as a formula.

    >>> as_text("=1+1"), as_text("star")
    ("'=1+1", 'star')
    """
    risky = text.lstrip().startswith(tuple("=+-@＝＋－＠")) or text.startswith(("\t", "\r", "\n"))
    return "'" + text if risky else text


def _cells(values: Array) -> list[Any]:
    if values.dtype.kind in "OUT":
        return [as_text(text) for text in values]
    return ["" if v != v else repr(v).removesuffix(".0") for v in values.tolist()]


def export(
    store: str | os.PathLike[str], out: str | os.PathLike[str], group: str | None = None
) -> int:
    """Write the file and count its cells. It is CSV unless its name ends in .tsv or .nc."""
    target = writable_path(out)
    groups, suffix = read_groups(locate(store), group), target.suffix.lower()
    for name in (name for name, data in groups.items() if has_older_measures(data.attrs)):
        warn(f"{name}: {OLDER_MEASURES}")
    formats = [".csv", ".tsv", ".nc", *[suffix] * (suffix in _NETCDF)]
    with output_file(target, *formats) as path:
        if suffix in _NETCDF:
            return _write_netcdf(groups, path, as_root=group is not None)
        return _write_table(groups, path, "\t" if suffix == ".tsv" else ",")


def _write_netcdf(groups: dict[str, xr.Dataset], path: Path, as_root: bool) -> int:
    """A group for each sweep, as in the store. NetCDF has no nested attributes: those are JSON."""

    def flat(attributes: dict[str, Any]) -> dict[str, Any]:
        plain = {k: v for k, v in attributes.items() if type(v) in (str, int, float)}
        return {k: plain.get(k, json.dumps(v, ensure_ascii=False)) for k, v in attributes.items()}

    nodes = {
        "/" if as_root else name: xr.Dataset(data.data_vars, attrs=flat(data.attrs))
        for name, data in groups.items()
    }
    xr.DataTree.from_dict(nodes).to_netcdf(path, engine="h5netcdf")
    return sum(len(_cells_of(data)) for data in groups.values())


def from_netcdf(attributes: dict[str, Any]) -> dict[str, Any]:
    """A sweep's attributes as they were before the export."""
    names = ("problem", "problem_class")
    return {
        key: json.loads(value) if key not in names and str(value)[:1] in ("{", "[") else value
        for key, value in attributes.items()
    }


def _cells_of(data: xr.Dataset) -> Array:
    requested = [data.attrs["requested"][axis] for axis in data["status"].dims]
    return np.flatnonzero(wanted_cells(data["status"].values, requested))


def _coordinates_of(data: xr.Dataset) -> list[str]:
    """Each dimension, followed by any labels and columns along it."""
    marks = [IN_LAST_RUN] * (IN_LAST_RUN in data.coords)
    along = {CASE: [*marks, *data.attrs.get(LABELS, ()), *data.attrs.get(COLUMNS, ())]}
    return [name for axis in map(str, data.status.dims) for name in (axis, *along.get(axis, ()))]


def _columns_of(data: xr.Dataset) -> dict[str, Array]:
    """Each variable's value in every cell. An array in a cell gets a column for each entry, which
    is named by its coordinates, as in T[0.25]."""
    columns = {}
    for name, variable in data.data_vars.items():
        inner = [data[axis].values for axis in variable.dims[data["status"].ndim :]]
        for index in np.ndindex(*map(len, inner)):
            place = ", ".join(f"{axis[i]:.12g}" for axis, i in zip(inner, index, strict=True))
            columns[f"{name}[{place}]" if inner else str(name)] = variable.values[(..., *index)]
    return columns


def _write_table(groups: dict[str, xr.Dataset], path: Path, delimiter: str) -> int:
    """A column that a sweep lacks is empty in its rows."""
    axes = dict.fromkeys(name for data in groups.values() for name in _coordinates_of(data))
    variables = dict.fromkeys(name for data in groups.values() for name in _columns_of(data))
    columns, rows = list(axes | variables), 0
    # The byte-order mark is how Excel knows that δ is δ; pandas and R's readr skip it.
    with path.open("w", newline="", encoding="utf-8-sig") as file:
        writer = csv.writer(file, delimiter=delimiter)
        writer.writerow(["sweep", "problem", *columns])
        for name, data in groups.items():
            status, dimensions = data.status.values, data.status.dims
            cells, own = _cells_of(data), _columns_of(data)
            labels = as_text(name), as_text(data.attrs.get("problem", ""))
            for block in np.array_split(cells, len(cells) * len(columns) // _ENTRIES_AT_ONCE + 1):
                where = np.unravel_index(block, status.shape)
                along = dict(zip(dimensions, where, strict=True))
                found = {c: data[c].values[along[data[c].dims[0]]] for c in _coordinates_of(data)}
                found |= {column: values[where] for column, values in own.items()}
                table = [_cells(found[c]) if c in found else [""] * len(block) for c in columns]
                writer.writerows((*labels, *row) for row in zip(*table, strict=True))
            rows += len(cells)
    return rows
