"""Files of outline points, from spreadsheets, CAD programs and aerofoil collections."""

import math
import re
from pathlib import Path

from study.errors import InputError, shown
from study.inputs.text import read_text

MAX_POINTS = 20_000

_NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?|nan|inf)", re.IGNORECASE | re.A)
# A quoted cell keeps its decimal comma, whatever separates the cells.
_QUOTED = re.compile(r'"([^"]*)"')
_LAYOUT = "Each line needs x and y, separated by a comma, a semicolon, a tab or spaces."


def read_points(path: Path) -> list[tuple[float, float]]:
    lines = [
        (number, text)
        for number, line in enumerate(read_text(path).split("\n"), start=1)
        if (text := _without_comment(line)).strip(' \t,;"')
    ]
    if len(lines) > MAX_POINTS + 20:
        raise InputError(f"{path}: has more than the limit of {MAX_POINTS:,} points.")
    start = next((i for i, (_, text) in enumerate(lines) if not _is_heading(text)), len(lines))
    body = lines[start:]
    if len(body) < 3:
        raise InputError(f"{path}: an outline needs at least three points. {_LAYOUT}")
    separator = _separator([text for _, text in body])
    cells = [_cells(text, separator) for _, text in body]
    rows = [
        _numbers(row, len(cells[len(cells) // 2]), f"{path}, line {number}", text)
        for row, (number, text) in zip(cells, body, strict=True)
    ]
    _require_one_decimal_mark(path, cells)
    names = _cells(lines[start - 1][1], separator) if start else []
    x, y = _coordinate_columns(path, rows, names, separator)
    return _in_order([(row[x], row[y]) for row in rows])


def _without_comment(line: str) -> str:
    return line.partition("#")[0].replace("−", "-").strip()


def _is_heading(line: str) -> bool:
    """A title or column names. A first point with a typing error in it is neither."""
    cells = [cell for cell in re.split(r'[\s;,"]+', line) if cell]
    words = [cell for cell in cells if not _NUMBER.fullmatch(cell)]
    if len(cells) == 1:
        return True
    if len(words) == len(cells):
        return any(re.match(r"\W*[^\W\d]", word) for word in words)
    return any(re.match(r"\W*[^\W\d]{2}|[A-NP-Z]\d{2,}$|[A-Z]$", word) for word in words)


def _cells(line: str, separator: str) -> list[str]:
    line = _QUOTED.sub(lambda cell: cell[1].strip().replace(",", "\0"), line)
    parts = re.split(separator, line.strip(" \t;").rstrip(","))
    return [part.strip().replace("\0", ",") for part in parts]


def _separator(lines: list[str]) -> str:
    """The one that makes rows of numbers out of the most lines."""

    def rows_read(separator: str) -> int:
        rows = (_cells(line, separator) for line in lines[:200])
        return sum(len(row) > 1 and all(map(_NUMBER.fullmatch, row)) for row in rows)

    return max((";", ",", r"\s+"), key=rows_read)


def _numbers(cells: list[str], width: int, place: str, line: str) -> list[float]:
    if len(cells) < 2 or not all(map(_NUMBER.fullmatch, cells)):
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


def _coordinate_columns(
    path: Path, rows: list[list[float]], names: list[str], separator: str
) -> tuple[int, int]:
    width = len(rows[0])
    axes = [(re.match(r"([xy])(?![a-z])", name.lower()) or "  ")[1] for name in names]
    if len(axes) == width and axes.count("x") == axes.count("y") == 1:
        return axes.index("x"), axes.index("y")
    if width == 2 or (width == 3 and len({row[2] for row in rows}) == 1):
        return 0, 1
    if (
        width == 3
        and rows[0][0] in (0, 1)
        and all(row[0] == rows[0][0] + index for index, row in enumerate(rows))
    ):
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
