"""Measured data, from tables, NetCDF, Zarr and DataArrays, as values on a grid."""

import os
from pathlib import Path

from study.errors import InputError, shown
from study.inputs.measured.arrays import from_array, is_array_file, read_array
from study.inputs.measured.columns import from_sheet
from study.inputs.measured.gridded import Gridded
from study.inputs.spreadsheets import read_sheet, read_sheet_file
from study.inputs.table import Table, as_list, is_frame

__all__ = ["SOURCE_KEYS", "Gridded", "read_gridded"]

# The keys of a [data.NAME] table that say which numbers it has.
SOURCE_KEYS = ("file", "values", "sheet", "variable", "arguments")


def read_gridded(table: Table, folder: Path) -> Gridded:
    """The data that a table names. A relative path starts at the `folder`."""
    variable = table.text("variable") if "variable" in table else None
    listed = table.get("arguments", [])
    what = 'names of columns or dimensions, such as ["x", "y"]'
    listed = [listed] if isinstance(listed, str) else as_list(listed, table.at("arguments"), what)
    arguments = list(map(str, listed))
    if "values" in table:
        if "file" in table:
            raise InputError(f"{table.place} has both a file and values; keep one.")
        values, place = table["values"], table.at("values")
        if hasattr(values, "dims"):
            return from_array(values, variable, arguments, place)
        if not (is_frame(values) or isinstance(values, list | tuple)):
            raise InputError(
                f"{place}: expected rows such as [{{ x = 0, k = 1 }}, {{ x = 1, k = 2 }}], a "
                f"DataFrame or a DataArray, got {shown(values)}."
            )
        return from_sheet(read_sheet(values, place, folder), variable, arguments)
    file = table.required("file", '"conductivity.csv"')
    path = folder / Path(file if isinstance(file, os.PathLike) else table.text("file")).expanduser()
    if is_array_file(path):
        if "sheet" in table:
            raise InputError(f"{table.at('sheet')}: only a workbook has sheets. Leave it out.")
        return read_array(path, variable, arguments)
    sheet = table.text("sheet") if "sheet" in table else None
    unnamed = () if variable or arguments else ("x", "value")
    return from_sheet(read_sheet_file(path, sheet, unnamed), variable, arguments)
