"""Files of outline points, from spreadsheets, CAD programs and aerofoil collections."""

import math
import re
from pathlib import Path
from typing import NamedTuple

from study.errors import InputError, shown
from study.inputs.text import read_text

MAX_POINTS = 20_000

_MOST_HEADING_LINES = 20
_SEPARATORS = (";", ",", "\t", r"\s+")
_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?|nan|inf)", re.IGNORECASE | re.A)
# A spreadsheet's #DIV/0! is a broken point, not a comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|#+[,;\t]).*")
# A quoted cell keeps its decimal comma, whatever separates the cells.
_QUOTED = re.compile(r'"([^"]*)"')
_LAYOUT = "Each line needs x and y, separated by a comma, a semicolon, a tab or spaces."


class _Line(NamedTuple):
    number: int
    text: str


class _Table(NamedTuple):
    """`columns` are those of x and y, if a header names them."""

    lines: list[_Line]
    separator: str
    columns: tuple[int, int] | None = None


def read_points(path: Path) -> list[tuple[float, float]]:
    lines = [
        _Line(number, text)
        for number, line in enumerate(read_text(path).split("\n"), start=1)
        if (text := _COMMENT.sub("", line).replace("−", "-").rstrip()).strip(' \t,;"')
    ]
    table = _named_table(lines) or _plain_table(lines)
    if len(table.lines) > MAX_POINTS:
        raise InputError(f"{path}: has more than the limit of {MAX_POINTS:,} points.")
    if len(table.lines) < 3:
        raise InputError(f"{path}: an outline needs at least three points. {_LAYOUT}")
    cells = [_cells(line.text, table.separator) for line in table.lines]
    width = len(cells[len(cells) // 2])
    if table.columns:
        cells, width = [[c for i in table.columns for c in row[i : i + 1]] for row in cells], 2
    rows = [
        _numbers(row, width, f"{path}, line {line.number}", line.text)
        for row, line in zip(cells, table.lines, strict=True)
    ]
    _require_one_decimal_mark(path, cells)
    x, y = _coordinate_columns(path, rows, table.separator)
    return _in_order([(row[x], row[y]) for row in rows])


def _cells(line: str, separator: str) -> list[str]:
    line = _QUOTED.sub(lambda cell: cell[1].strip().replace(",", "\0"), line).rstrip(" \t;,")
    parts = re.split(separator, line.lstrip() if separator == r"\s+" else line)
    return [part.strip().replace("\0", ",") for part in parts]


def _are_numbers(cells: list[str]) -> bool:
    return len(cells) > 1 and all(map(_NUMBER.fullmatch, cells))


def _named_table(lines: list[_Line]) -> _Table | None:
    """Under a header that names x and y, other columns may hold anything."""
    for index, header in enumerate(lines[:_MOST_HEADING_LINES]):
        for separator in _SEPARATORS:
            names = _cells(header.text.lower(), separator)
            axes = [(re.match(r"([xy])(?![a-z])", name) or "  ")[1] for name in names]
            if axes.count("x") != 1 or axes.count("y") != 1:
                continue
            columns, body = (axes.index("x"), axes.index("y")), lines[index + 1 :]
            # A line of units.
            body = body[bool(body) and not re.search(r"\d|#", body[0].text) :]
            rows = [_cells(line.text, separator) for line in body]
            fitting = (max(columns) < len(row) <= len(names) for row in rows)
            if all(fitting) and any(_are_numbers([row[i] for i in columns]) for row in rows):
                return _Table(body, separator, columns)
    return None


def _plain_table(lines: list[_Line]) -> _Table:
    def rows_read(separator: str) -> int:
        return sum(_are_numbers(_cells(line.text, separator)) for line in lines[:200])

    separator = max(_SEPARATORS, key=rows_read)
    headings = [_is_heading(line.text, separator) for line in lines[:_MOST_HEADING_LINES]]
    return _Table(lines[[*headings, False].index(False) :], separator)


def _is_heading(line: str, separator: str) -> bool:
    """A title, column names or a count. A first point with a fault in it is none of those."""
    cells = _cells(line, separator)
    words = [cell for cell in cells if not _NUMBER.fullmatch(cell)]
    if len(words) == len(cells):
        return any(re.search(r"[^\W\d]", word) for word in words)
    if len(cells) == 1:
        return cells[0].isdigit() and int(cells[0][:9]) > 2
    # An aerofoil's name, such as NACA 0012.
    named = (re.match(r"[^\W\d]{2}|[A-NP-Z]\d{2,}$|[A-Z]$", word) for word in words)
    return separator == r"\s+" and any(named)


def _numbers(cells: list[str], width: int, place: str, line: str) -> list[float]:
    if not _are_numbers(cells):
        raise InputError(f"{place}: {shown(line)} is not a point. {_LAYOUT}")
    if len(cells) != width:
        raise InputError(
            f"{place}: {shown(line)} has {len(cells)} numbers, and other lines have {width}. "
            "With decimal commas, separate x and y by a semicolon or a tab."
        )
    row = [float(cell.lower().replace(",", ".").replace("d", "e")) for cell in cells]
    if not all(map(math.isfinite, row)):
        raise InputError(f"{place}: {shown(line)} is not a finite point.")
    return row


def _require_one_decimal_mark(path: Path, cells: list[list[str]]) -> None:
    examples = {mark: cell for row in cells for cell in row for mark in ".," if mark in cell}
    if len(examples) == 2:
        raise InputError(
            f"{path}: has both {examples['.']} and {examples[',']}, so the decimal mark is "
            "ambiguous. Use one mark, and no thousands separator."
        )


def _coordinate_columns(path: Path, rows: list[list[float]], separator: str) -> tuple[int, int]:
    width, first = len(rows[0]), rows[0][0]
    if width == 2 or (width == 3 and len({row[2] for row in rows}) == 1):
        return 0, 1
    if width == 3 and first in (0, 1) and all(row[0] == first + i for i, row in enumerate(rows)):
        return 1, 2
    advice = " With decimal commas, separate x and y by a semicolon." if separator == "," else ""
    raise InputError(
        f"{path}: has {width} numbers on a line, so it is ambiguous which are x and y. "
        f"Keep two columns, or name them x and y in a header line.{advice}"
    )


def _in_order(points: list[tuple[float, float]]) -> list[tuple[float, float]]:
    """Lednicer's aerofoil layout starts with two counts, and runs both surfaces nose to tail."""
    (upper, lower), rest = points[0], points[1:]
    counts = upper.is_integer() and min(upper, lower) >= 2 and upper + lower == len(rest)
    if counts and min(upper, lower) > 1.5 * max(abs(y) for _, y in rest):
        top, bottom = rest[: int(upper)], rest[int(upper) :]
        if all(side == sorted(side, key=lambda point: point[0]) for side in (top, bottom)):
            return top[::-1] + bottom
    return points
