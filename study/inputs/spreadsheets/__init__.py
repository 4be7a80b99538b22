"""Tables of cases, from CSV files, workbooks, lists of tables and DataFrames.

A file's rows come from `delimited` or `workbooks`. `header` finds the table among them, and
`numerals` reads its numbers. `records` takes what is in memory already.
"""

from collections.abc import Mapping, Sequence
from os import PathLike
from pathlib import Path

from study.errors import InputError, shown
from study.inputs.spreadsheets.delimited import read_delimited
from study.inputs.spreadsheets.records import from_frame, from_records
from study.inputs.spreadsheets.sheet import MAX_CASES, MAX_SHEET_BYTES, Sheet
from study.inputs.spreadsheets.workbooks import is_workbook, read_workbook
from study.inputs.table import Table
from study.inputs.text import as_text, read_bytes

__all__ = ["MAX_CASES", "Sheet", "read_sheet", "read_sheet_file"]


def read_sheet(value: object, place: str, folder: Path) -> Sheet:
    """The table that `value` is, or names.

    Args:
        value: a file's path, `{file = ..., sheet = ...}`, a list of mappings, or a DataFrame.
        place: where the user wrote `value`, for messages.
        folder: where a relative path starts.
    """
    if isinstance(value, str | PathLike):
        return read_sheet_file(folder / Path(value).expanduser(), None)
    if isinstance(value, Mapping):
        advice = "It takes file and sheet. Rows go in a list, such as [{ k = 1 }, { k = 2 }]."
        table = Table(value, place).known(("file", "sheet"), advice=advice)
        file = table.required("file", '"cases.xlsx"')
        path = Path(file if isinstance(file, PathLike) else table.text("file"))
        sheet = table.text("sheet") if "sheet" in table else None
        return read_sheet_file(folder / path.expanduser(), sheet)
    if isinstance(value, list | tuple):
        return from_records(value, place)
    if hasattr(value, "columns") and hasattr(value, "iloc"):
        return from_frame(value, place)
    raise InputError(
        f"{place}: expected the name of a CSV or Excel file, a list of tables or a DataFrame, "
        f"got {shown(value)}."
    )


def read_sheet_file(path: Path, sheet: str | None, unnamed: Sequence[str] = ()) -> Sheet:
    """`unnamed` are the names for the columns of a text file that has only numbers."""
    content = read_bytes(path, MAX_SHEET_BYTES)
    # The content decides, since programs give the ending .xls to plain text too.
    if is_workbook(content):
        return read_workbook(content, str(path), sheet)
    if sheet is not None:
        raise InputError(
            f"{path}: is a text file, so it has no sheet {shown(sheet)}. Leave it out."
        )
    return read_delimited(as_text(content, path), str(path), unnamed)
