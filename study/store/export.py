"""A store as CSV, one row a cell."""

import csv
import os
from pathlib import Path
from typing import Any

import numpy as np

from study.files import output_file
from study.store.census import wanted_cells
from study.store.layout import Array
from study.store.reading import read_groups

_ROWS_AT_ONCE = 20_000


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
    """Write the file and count its rows. A column that a sweep lacks is empty in its rows."""
    groups = read_groups(Path(store).expanduser(), group)
    axes = dict.fromkeys(str(axis) for data in groups.values() for axis in data.status.dims)
    variables = dict.fromkeys(str(name) for data in groups.values() for name in data.data_vars)
    columns, rows = list(axes | variables), 0
    # The byte-order mark is how Excel knows that δ is δ; pandas and R's readr skip it.
    with (
        output_file(Path(out).expanduser(), ".csv") as path,
        path.open("w", newline="", encoding="utf-8-sig") as file,
    ):
        writer = csv.writer(file)
        writer.writerow(["sweep", "problem", *columns])
        for name, data in groups.items():
            status, dimensions = data.status.values, data.status.dims
            cells = np.flatnonzero(wanted_cells(status, [data.requested[a] for a in dimensions]))
            labels = as_text(name), as_text(data.attrs.get("problem", ""))
            for block in np.array_split(cells, len(cells) // _ROWS_AT_ONCE + 1):
                where = np.unravel_index(block, status.shape)
                found = {a: data[a].values[i] for a, i in zip(dimensions, where, strict=True)}
                found |= {variable: data[variable].values[where] for variable in data.data_vars}
                table = [_cells(found[c]) if c in found else [""] * len(block) for c in columns]
                writer.writerows((*labels, *row) for row in zip(*table, strict=True))
            rows += len(cells)
    return rows
