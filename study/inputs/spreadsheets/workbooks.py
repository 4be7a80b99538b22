"""The rows of a sheet in an Excel or OpenDocument workbook."""

import datetime
import io
from collections.abc import Iterator
from itertools import islice
from typing import TYPE_CHECKING

from study.errors import InputError, listing, shown
from study.inputs.spreadsheets.header import LEADING_ROWS, Row, sheet_of
from study.inputs.spreadsheets.sheet import Cell, Sheet, cleaned
from study.inputs.spreadsheets.xlsx import UNCOMPUTED, valueless_cells
from study.inputs.table import choose

if TYPE_CHECKING:
    from python_calamine import CalamineWorkbook

_SIGNATURES = (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")


def is_workbook(content: bytes) -> bool:
    return content.startswith(_SIGNATURES)


def read_workbook(content: bytes, name: str, wanted: str | None) -> Sheet:
    """The sheet that is `wanted`, or else the only visible one that holds a table."""
    from python_calamine import CalamineError, CalamineWorkbook, PasswordError

    try:
        with CalamineWorkbook.from_filelike(io.BytesIO(content)) as book:
            if wanted is None:
                tab = _only_table(book, content, name)
            else:
                tab = _Tab(book, content, name, choose(wanted, book.sheet_names, "sheet", name))
    except PasswordError:
        raise InputError(f"{name}: has a password. Save a copy without one.") from None
    except CalamineError as error:
        raise InputError(
            f"{name}: cannot be read as a workbook ({error}). Save it again, as .xlsx or as CSV."
        ) from None
    return tab.read()


class _Tab:
    """One sheet of a workbook, before its table is found."""

    def __init__(self, book: "CalamineWorkbook", content: bytes, name: str, title: str) -> None:
        self.title = title
        self._name = f"{name}, sheet {shown(title)}" if len(book.sheet_names) > 1 else name
        self._valueless = valueless_cells(content, title, self._name)
        self._cells = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
        for (row, column), text in (self._valueless or {}).items():
            self._cells.extend([] for _ in range(row + 1 - len(self._cells)))
            self._cells[row].extend([""] * (column + 1 - len(self._cells[row])))
            self._cells[row][column] = text

    def rows(self) -> Iterator[Row]:
        for number, values in enumerate(self._cells, start=1):
            cells = list(map(_as_cell, values))
            if cells.count("") < len(cells):
                yield Row(number, cells)

    def likeness_to_a_table(self) -> int:
        """This is 0 for an empty sheet, 1 for notes, and 2 for names with cases under them."""
        rows = list(islice(self.rows(), LEADING_ROWS))
        has_numbers = any(not row.is_text for row in rows[1:])
        return 2 if has_numbers or sum(len(row.filled) > 1 for row in rows) > 1 else int(bool(rows))

    def read(self) -> Sheet:
        sheet = sheet_of(self.rows(), self._name, None)
        for column, cells in sheet.columns.items():
            if UNCOMPUTED in cells:
                raise InputError(
                    f"{sheet.place(cells.index(UNCOMPUTED), column)}: the formula has never been "
                    "computed. Open the file in a spreadsheet program, and save it."
                )
        if self._valueless is None:
            filled = {row.number for row in self.rows()}
            if blank := set(range(sheet.origin.rows[0] - 1, len(self._cells) + 1)) - filled:
                raise InputError(
                    f"{self._name}, row {min(blank)}: is empty or holds only errors, which look "
                    "alike in this format. Delete the row, or save the file as .xlsx."
                )
        return sheet


def _only_table(book: "CalamineWorkbook", content: bytes, name: str) -> _Tab:
    from python_calamine import SheetTypeEnum, SheetVisibleEnum

    tabs = [
        _Tab(book, content, name, about.name)
        for about in book.sheets_metadata
        if (about.typ, about.visible) == (SheetTypeEnum.WorkSheet, SheetVisibleEnum.Visible)
    ]
    if not tabs:
        raise InputError(f"{name}: has no visible sheet of cells.")
    best = max(tab.likeness_to_a_table() for tab in tabs)
    first, *others = (tab for tab in tabs if tab.likeness_to_a_table() == best)
    if others and best:
        raise InputError(
            f"{name}: has the sheets {listing(shown(tab.title) for tab in (first, *others))}. "
            f'Choose one, as in {{ file = "…", sheet = {shown(first.title)} }}.'
        )
    return first


def _as_cell(value: object) -> Cell:
    if isinstance(value, float):
        return int(value) if value.is_integer() and abs(value) < 1e15 else value
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, datetime.datetime):
        return str(value).removesuffix(" 00:00:00")
    return value if isinstance(value, int) else cleaned(str(value))
