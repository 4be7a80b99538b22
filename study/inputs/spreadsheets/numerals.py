"""Numbers as spreadsheets write them, with either decimal mark and with thousands separators.

Most have one reading only, such as 0,04 or 1,234.5, and those show which decimal mark a file uses.
1.234 and 1,234 have two. The rest of the file settles them, or else they are refused.
"""

import math
import re
from typing import NamedTuple

from study.errors import InputError, shown
from study.inputs.spreadsheets.sheet import Cell, Origin, require_value

_OTHER_MARK = {".": ",", ",": "."}
_AS_ASCII = str.maketrans(
    "−–‑－＋．，％’\xa0\u202f\u2009０１２３４５６７８９", "----+.,%'   0123456789"
)
# Fortran's exponent needs its sign here, because 2d3 is more likely a label.
_NUMERAL = re.compile(
    r"(?P<sign>[+-]?)(?=[.,]?\d)"
    r"(?P<whole>\d*|[1-9]\d{0,2}(?P<group>[ '.,])\d{3}(?:(?P=group)\d{3})*)"
    r"(?:(?P<mark>[.,])(?P<fraction>\d*))?"
    r"(?:(?:[eE]|[dD](?=[+-]))(?P<exponent>[+-]?\d{1,3}))?(?P<percent> ?%)?",
    re.ASCII,
)
_TWO_READINGS = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}( ?%)?", re.ASCII)
# Nearly every cell is of this kind, which is read without the general pattern.
_PLAIN = re.compile(
    r"-?(?:(\d{1,15})|(?:0[.,]\d+|\d+[.,](?:\d\d?|\d{4,}))(?:[eE][+-]\d\d)?)", re.ASCII
)


class _Reading(NamedTuple):
    """`decimal_mark` is the one that this number shows its file to use, if it shows any."""

    value: int | float
    decimal_mark: str | None


class _Column(NamedTuple):
    """`undecided` are the rows whose cells have two readings, and are still text."""

    cells: list[Cell]
    decimal_marks: set[str]
    undecided: list[int]


def is_number(cell: Cell) -> bool:
    return not isinstance(cell, str) or _read(cell.translate(_AS_ASCII)) is not None


def with_numbers(
    written: dict[str, list[Cell]], origin: Origin, separator: str | None
) -> dict[str, list[Cell]]:
    """The columns with a number for each text that is one. `separator` parts the file's cells."""
    columns = {name: _read_column(cells, origin, name) for name, cells in written.items()}
    in_file = {mark for column in columns.values() for mark in column.decimal_marks}
    for name, (cells, in_column, undecided) in columns.items():
        for row in undecided:
            text = str(cells[row]).translate(_AS_ASCII)
            mark = "." if "." in text else ","
            decimal_mark = _settle(mark, in_column, in_file, separator)
            if decimal_mark is None:
                raise _ambiguous(text, mark, origin.place(row, name))
            reading = _read(text if decimal_mark == mark else text.replace(mark, ""))
            assert reading
            cells[row] = reading.value
    return {name: column.cells for name, column in columns.items()}


def _read_column(written: list[Cell], origin: Origin, name: str) -> _Column:
    cells, marks, undecided = column = _Column(written.copy(), set(), [])
    for row, cell in enumerate(written):
        if not isinstance(cell, str):
            continue
        if plain := _PLAIN.fullmatch(cell):
            if plain[1]:
                cells[row] = int(cell)
            else:
                cells[row] = float(cell.replace(",", "."))
                marks.add("," if "," in cell else ".")
        elif _TWO_READINGS.fullmatch(text := cell if cell.isascii() else cell.translate(_AS_ASCII)):
            undecided.append(row)
        elif reading := _read(text):
            cells[row] = reading.value
            marks.update(reading.decimal_mark or "")
        else:
            require_value(cell, origin, row, name)
    return column


def _read(text: str) -> _Reading | None:
    """A lone point or comma is taken for the decimal mark."""
    parts = _NUMERAL.fullmatch(text)
    if not parts or (parts["group"] and parts["group"] == parts["mark"]):
        return None
    sign, whole, group, mark, fraction, exponent, percent = parts.groups("")
    digits = sign + (whole.replace(group, "") if group else whole)
    # 1. is an ordinal in the countries of the decimal comma, so it shows nothing.
    shown_mark = mark if fraction else _OTHER_MARK.get(group)
    if not (mark or exponent or percent) and len(digits) < 19:
        return _Reading(int(digits), shown_mark)
    # Moving the exponent gives 0.07 for 7 %, where a division might be a rounding error off.
    value = float(f"{digits}.{fraction}0e{int(exponent or 0) - 2 * bool(percent)}")
    return _Reading(value, shown_mark) if math.isfinite(value) else None


def _settle(mark: str, in_column: set[str], in_file: set[str], separator: str | None) -> str | None:
    """The decimal mark by which to read a number with one `mark` before its last three digits."""
    other = _OTHER_MARK[mark]
    usual = {",": ".", ";": ","}.get(separator or "")
    if in_file == {mark} or in_column == {mark}:
        return mark
    if not in_file:
        return mark if mark == (usual or ".") else None
    # Another column may hold labels such as 1.10, so it does not outweigh the separator.
    return other if in_file == {other} and (in_column or usual != mark) else None


def _ambiguous(text: str, mark: str, place: str) -> InputError:
    whole, longer = text.replace(mark, ""), re.sub(r"(?<=[.,]\d{3})", "0", text)
    return InputError(
        f"{place}: {shown(text)} is ambiguous, since the {'point' if mark == '.' else 'comma'} "
        f"may mark decimals or thousands. Write {longer} or {whole}."
    )
