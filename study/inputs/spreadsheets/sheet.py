"""A table with named columns, which knows where the user finds each of its cells."""

import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

from study.errors import InputError, shown
from study.inputs.error_cells import is_error_cell

MAX_CASES = 1_000_000
MAX_SHEET_BYTES = 300_000_000

Cell = int | float | str

_NOT_A_NUMBER = re.compile(r"[+-]?(nan|NaN|NAN)")
_DATE = re.compile(r"\d{4}([-/.])\d\d?\1\d\d?([ T].*)?|\d\d?([-/.])\d\d?\3(\d\d|19\d\d|20\d\d)")
_BRACKETED = re.compile(r"\(\s*[\d.,]+\s*\)")
_WITH_UNIT = re.compile(r"(.+?)\s*(\(.*\)|\[.*\])")
_NOT_AVAILABLE = re.compile(r"n/a|n\.a\.", re.IGNORECASE)
# People fill in such a column for only some of the rows.
_REMARKS = re.compile(r"(note|comment|remark)s?|description", re.IGNORECASE)
_INVISIBLE = str.maketrans("\xa0\u202f", "  ", "\ufeff\u200b\u200e\u200f\u202a\u202c")


class Origin(NamedTuple):
    """`rows` has the number that the user sees beside each row of the table."""

    name: str
    rows: Sequence[int]

    def place(self, row: int, column: str | None = None) -> str:
        where = f"{self.name}, row {self.rows[row]}"
        return where if column is None else f"{where}, column {shown(column)}"


@dataclass(frozen=True)
class Sheet:
    """`columns` has a number wherever a cell is one, and `written` has the cells as they came."""

    columns: dict[str, list[Cell]]
    written: dict[str, list[Cell]]
    origin: Origin
    header_place: str

    def place(self, row: int, column: str | None = None) -> str:
        """Where the user finds a row, which counts from 0 here, or one of its cells."""
        return self.origin.place(row, column)

    def texts(self, column: str) -> list[str]:
        """The cells as written, which keeps labels such as 007 and 1.10."""
        return list(map(str, self.written[column]))

    def require_quantities(self, column: str) -> None:
        """Refuse text that would pass for a formula with another value than was meant."""
        for row, cell in enumerate(self.columns[column]):
            if not isinstance(cell, str):
                continue
            if _DATE.fullmatch(cell):
                raise InputError(
                    f"{self.place(row, column)}: {shown(cell)} is a date, not a number. "
                    "A spreadsheet may turn 1/2 or 1.5 into one. Format the cell as a number."
                )
            if _NOT_AVAILABLE.fullmatch(cell):
                raise InputError(f"{self.place(row, column)}: {shown(cell)} is not a number.")
            if _BRACKETED.fullmatch(cell):
                raise InputError(
                    f"{self.place(row, column)}: {shown(cell)} may be a negative number, as "
                    "accounts write them. Write it without brackets, and with a minus if it is."
                )


def without_unit(header: str) -> str:
    return found[1] if (found := _WITH_UNIT.fullmatch(header)) else header


def cleaned(text: str) -> str:
    """Text without what cannot be seen, and with each space and accent in one spelling."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text.translate(_INVISIBLE))
    return text.strip()


def require_value(text: str, origin: Origin, row: int, column: str) -> None:
    if not text and _REMARKS.fullmatch(column):
        return
    if not text:
        complaint = "the cell is empty"
    elif _NOT_A_NUMBER.fullmatch(text):
        complaint = f"{shown(text)} is not a number"
    elif is_error_cell(text):
        complaint = f"the cell shows the error {text}"
    else:
        return
    raise InputError(f"{origin.place(row, column)}: {complaint}. Fill it in, or delete the row.")


def require_rows(count: int, name: str) -> None:
    if count < 1:
        raise InputError(f"{name}: has no rows. Give the columns' names, and a row for each case.")
    if count > MAX_CASES:
        raise InputError(
            f"{name}: has more than the limit of {MAX_CASES:,} rows. Split it into several sweeps."
        )


def require_distinct(names: Sequence[str], place: str) -> None:
    seen = set()
    for name in names:
        if name in seen:
            raise InputError(f"{place}: two columns are named {shown(name)}. Rename or delete one.")
        seen.add(name)


def index_name(names: Sequence[str]) -> str:
    """The name for a column of row labels that came without one."""
    return "index" if "label" in names else "label"
