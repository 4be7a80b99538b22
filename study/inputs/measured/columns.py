"""Data from a table, which has a row for each point of a line or of a grid."""

import math

import numpy as np

from study.errors import InputError, listing, shown
from study.inputs.measured.gridded import Gridded, described, require_size
from study.inputs.spreadsheets import Sheet
from study.inputs.spreadsheets.sheet import without_unit
from study.inputs.table import choose
from study.numerics.core.arrays import Array


def from_sheet(sheet: Sheet, variable: str | None, arguments: list[str]) -> Gridded:
    """The column `variable` as a function of the columns `arguments`. Either may be left out."""
    *headers, of_values = _chosen(sheet, variable, arguments)
    *points, values = (_numbers(sheet, header) for header in (*headers, of_values))
    names = [without_unit(header) for header in headers]
    found = [np.unique(column, return_inverse=True) for column in points]
    axes = {name: axis for name, (axis, _) in zip(names, found, strict=True)}
    shape = tuple(map(len, axes.values()))
    if math.prod(shape) > 4 * len(values):
        raise InputError(
            f"{sheet.origin.name}: its points are scattered, and data must be on a grid, with a "
            f"row for every combination of {listing(names)}. Interpolate them onto one first."
        )
    require_size(dict(zip(axes, shape, strict=True)), sheet.origin.name)
    places = np.ravel_multi_index([indices for _, indices in found], shape)
    grid = np.full(shape, np.nan)
    grid.flat[places] = values
    if len(clashes := np.flatnonzero(grid.flat[places] != values)):
        row = int(clashes[0])
        raise InputError(
            f"{sheet.place(row)}: {described(names, (column[row] for column in points))} has two "
            f"values, {values[row]:g} and {grid.flat[places[row]]:g}. Keep one. For a jump, give "
            "each side data of its own, and choose between them with where."
        )
    return Gridded.sorted(axes, grid, sheet.origin.name)


def _chosen(sheet: Sheet, variable: str | None, arguments: list[str]) -> list[str]:
    """The headers of the arguments, and last that of the values."""
    place = sheet.header_place
    spellings = {without_unit(h): h for h in sheet.columns} | {h: h for h in sheet.columns}
    wanted = [spellings[choose(name, spellings, "column", place)] for name in arguments]
    of_values = [spellings[choose(variable, spellings, "column", place)]] if variable else []
    if len({*wanted, *of_values}) < len(wanted + of_values):
        raise InputError(f"{place}: variable and arguments name one column twice.")
    # A column of notes is no candidate for either.
    free = [
        header
        for header, cells in sheet.columns.items()
        if header not in wanted + of_values and not all(isinstance(cell, str) for cell in cells)
    ]
    if not wanted:
        by_name = {without_unit(header).lower(): header for header in free}
        wanted = [by_name[axis] for axis in "xyz" if axis in by_name]
        if len(free) == 2 and not of_values:
            wanted = [by_name.get("x", free[0])]
        elif len(wanted) == len(free) and not of_values:
            wanted = wanted[:-1]
        wanted = wanted or free[:1]
    of_values = of_values or [header for header in free if header not in wanted]
    if not wanted or not of_values:
        raise InputError(
            f"{place}: data need a column of numbers for the argument and one for the values. "
            f"The columns are {listing(map(shown, sheet.columns))}."
        )
    if len(of_values) > 1:
        raise InputError(
            f"{place}: the values may be {listing(map(shown, of_values), 'or')}. Say which, as in "
            f"variable = {shown(without_unit(of_values[-1]))}. For a function of several columns, "
            "list those under arguments."
        )
    return wanted + of_values


def _numbers(sheet: Sheet, header: str) -> Array:
    for row, cell in enumerate(sheet.columns[header]):
        if isinstance(cell, str):
            raise InputError(
                f"{sheet.place(row, header)}: {shown(cell)} is not a number. "
                "Fill the gap in, or delete the row."
            )
    return np.array(sheet.columns[header], float)
