"""Where the table is among a file's rows: its header, its columns and its cases."""

import math
import re
from collections import Counter
from collections.abc import Iterable, Iterator
from itertools import chain, islice
from typing import NamedTuple

from study.errors import InputError, shown
from study.inputs.error_cells import is_error_cell
from study.inputs.spreadsheets.numerals import is_number, with_numbers
from study.inputs.spreadsheets.sheet import (
    MAX_CASES,
    Cell,
    Origin,
    Sheet,
    index_name,
    require_distinct,
    require_rows,
)

# The header and the separator are judged from this many rows.
LEADING_ROWS = 100
_UNNAMED = re.compile(r"(Unnamed: \d+)?")
_TOTAL = re.compile(r"(grand )?(totals?|totaal|totale|sum(me|a)?|somme|gesamt|итого|合计)\W*", re.I)
_UNIT = re.compile(r"\[.*\]|\(\D*\)")


class Row(NamedTuple):
    """`number` is the one that a spreadsheet shows. An empty cell is an empty text."""

    number: int
    cells: list[Cell]

    @property
    def filled(self) -> list[Cell]:
        return [cell for cell in self.cells if cell != ""]

    @property
    def is_text(self) -> bool:
        """A row of nothing but errors was a case, so it is no row of names."""
        return not (any(map(is_number, self.cells)) or self.has_only_errors)

    @property
    def has_only_errors(self) -> bool:
        return bool(self.filled) and all(is_error_cell(str(cell)) for cell in self.filled)

    @property
    def is_comment(self) -> bool:
        """#3 before other cells is a label, and #N/A is an error."""
        first = self.cells[0]
        if not isinstance(first, str) or not first.startswith(("#", "```")):
            return False
        is_alone = len(self.filled) == 1
        return not is_error_cell(first) and (is_alone or first.startswith(("# ", "## ")))


def sheet_of(rows: Iterable[Row], name: str, separator: str | None, count: int = 0) -> Sheet:
    """The table in a file's rows, of which none is blank.

    If the rows have been counted, `count` lets too many be refused before they are read.
    """
    rows = iter(rows)
    leading = list(islice(rows, LEADING_ROWS))
    header = _find_header(leading, name)
    below = [row for row in leading if row.number > header.number]
    if count > MAX_CASES:
        require_rows(count - len(leading) + len(below), name)
    body = [row for row in chain(below, rows) if not row.is_comment]
    require_rows(len(body), name)
    origin, header_place = (
        Origin(name, [row.number for row in body]),
        f"{name}, row {header.number}",
    )
    written = _named(header, _columns(header, body, origin, separator), origin, header_place)
    _require_no_units(body, origin)
    sheet = Sheet(with_numbers(written, origin, separator), written, origin, header_place)
    _require_no_totals(sheet)
    return sheet


def column_letters(index: int) -> str:
    """
    >>> column_letters(0), column_letters(26)
    ('A', 'AA')
    """
    return (column_letters(index // 26 - 1) if index >= 26 else "") + chr(ord("A") + index % 26)


def _find_header(leading: list[Row], name: str) -> Row:
    rows = [row for row in leading if not row.is_comment]
    require_rows(len(rows), name)
    weights = Counter(len(row.filled) for row in rows for _ in row.filled)
    width = max(weights, key=lambda count: (weights[count], count))
    first = next(_possible_headers(rows[_preface_length(rows) :], width))
    if first.is_text:
        return first
    # NumPy writes the header as a comment.
    comments = [row for row in leading if row.is_comment and row.number < first.number]
    if comments and comments[-1].is_text:
        number, (start, *others) = comments[-1]
        cells = [str(start).lstrip("# "), *others]
        if len(cells) >= width:
            return Row(number, cells)
    numbers = (f"the number {cell}" for cell in first.cells if is_number(cell))
    found = next(numbers, f"the error {first.filled[0]}")
    raise InputError(
        f"{name}, row {first.number}: expected the names of the columns, got "
        f"{found}. Put a row of names above the values."
    )


def _preface_length(rows: list[Row]) -> int:
    """How many rows of remarks stand above a blank row, and a header after it."""
    for index in range(1, len(rows) - 1):
        above, row, below = rows[:index], rows[index], rows[index + 1 :]
        if row.number == above[-1].number + 1 or not row.is_text:
            continue
        if any(len(other.filled) >= max(len(row.filled), 3) for other in above):
            break
        # A header stands over numbers, which do not go on in the same column above it.
        starts_numbers = any(
            re.fullmatch(r"[^\W\d][\w ]*", str(cell))
            and all(_has_number(other, column) for other in below[:3])
            and not all(_has_number(other, column) for other in above[1:] or above)
            for column, cell in enumerate(row.cells)
        )
        is_lone_header = index == 1 and all(str(cell).isidentifier() for cell in above[0].filled)
        if starts_numbers and not (is_lone_header and len(above[0].filled) >= len(row.filled)):
            return index
    return 0


def _has_number(row: Row, column: int) -> bool:
    return column < len(row.cells) and is_number(row.cells[column])


def _possible_headers(rows: list[Row], width: int) -> Iterator[Row]:
    """The best comes first. A row with too few cells is a title only if a full header follows."""
    for index, row in enumerate(rows):
        # pandas leaves the first name empty.
        is_full = len(row.filled) + (row.cells[0] == "" and len(row.cells) >= width) >= width
        if not is_full:
            continue
        above = rows[:index]
        wide = [other for other in above if len(other.filled) > 1]
        heads_numbers = any(not other.is_text for other in rows[index + 1 : index + 2])
        if row.is_text and (not wide or (heads_numbers and _are_remarks(wide, width))):
            yield row
        yield from wide
        yield from (other for other in above[-1:] if other.is_text)
        yield row
    yield rows[0]


def _are_remarks(rows: list[Row], width: int) -> bool:
    """Whether these are a title, pairs of key and value, or names for groups of columns."""
    return all(len(row.filled) <= max(2, width / 2) for row in rows)


def _columns(
    header: Row, body: list[Row], origin: Origin, separator: str | None
) -> list[list[Cell]]:
    width = len(header.cells)
    for index, (_, cells) in enumerate(body):
        if len(cells) == width:
            continue
        if beyond := [i for i in range(width, len(cells)) if cells[i] != ""]:
            advice = "Name the column, or empty the cell."
            if separator == ",":
                advice += " A decimal comma or a comma in text needs quotes around its cell."
            raise InputError(
                f"{origin.place(index)}: has more cells than the header has names: "
                f"{shown(cells[beyond[0]])} is in column {column_letters(beyond[0])}. {advice}"
            )
        cells[:] = cells[:width] + [""] * (width - len(cells))
    return [[row.cells[column] for row in body] for column in range(width)]


def _named(
    header: Row, columns: list[list[Cell]], origin: Origin, place: str
) -> dict[str, list[Cell]]:
    """The columns by name, without empty ones and without pandas' numbering of the rows."""
    names = [str(cell) for cell in header.cells]
    kept: list[tuple[str, list[Cell]]] = []
    for index, (name, cells) in enumerate(zip(names, columns, strict=True)):
        row = next((i for i, cell in enumerate(cells) if cell != ""), None)
        if not _UNNAMED.fullmatch(name):
            kept.append((name, cells))
        elif row is None or (not kept and all(str(cell).isdecimal() for cell in cells)):
            continue
        elif not kept and not any(map(is_number, cells)):
            kept.append((index_name(names), cells))
        else:
            raise InputError(
                f"{place}: column {column_letters(index)} has no name, though row "
                f"{origin.rows[row]} has {shown(cells[row])} there. Name the column, or empty it."
            )
    if not kept:
        raise InputError(f"{place}: no column has a name. Put a row of names above the values.")
    require_distinct([name for name, _ in kept], place)
    return dict(kept)


def _require_no_units(body: list[Row], origin: Origin) -> None:
    """A row of units cannot be skipped, since millimetres would then be taken for metres."""
    if len(body) < 2 or not body[0].is_text:
        return
    cells = body[0].cells
    over_numbers = [cell for i, cell in enumerate(cells) if cell and _has_number(body[1], i)]
    # A column of labels has no unit, so its cell is left empty.
    has_gap = over_numbers == body[0].filled and len(over_numbers) < len(body[1].filled)
    if units := [cell for cell in over_numbers if has_gap or _UNIT.fullmatch(str(cell))]:
        raise InputError(
            f"{origin.place(0)}: {shown(units[0])} looks like a unit, and units are not converted. "
            "Delete the row, and give the numbers in the problem's units."
        )


def _require_no_totals(sheet: Sheet) -> None:
    columns = sheet.columns.values()
    if not any(_TOTAL.fullmatch(str(cells[-1])) for cells in columns):
        return
    for cells in columns:
        *above, last = numbers = [cell for cell in cells if not isinstance(cell, str)] or [0]
        # The cells may have been rounded when they were saved.
        if len(numbers) == len(cells) > 2 and math.isclose(sum(above), last, rel_tol=0.01):
            raise InputError(
                f"{sheet.place(len(above))}: has the totals of the rows above it, so it is no "
                "case. Delete the row."
            )
