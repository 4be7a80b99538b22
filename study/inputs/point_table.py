"""Which lines of a text file are points: after the titles, and before the notes."""

import math
import re
from itertools import pairwise
from pathlib import Path
from typing import NamedTuple

from study.errors import InputError, shown
from study.inputs.point_lines import (
    BLANKS,
    LAYOUT,
    NUMBER,
    SEPARATORS,
    Line,
    are_numbers,
    as_float,
    cells_of,
)

_MOST_HEADING_LINES = 20
_CARTESIAN = re.compile(r"x(?![a-z])"), re.compile(r"y(?![a-z])")
_POLAR = (
    re.compile(r"(theta|θ|ϑ|phi|φ|ϕ|alpha|α|t|th|ang|angle|deg|degrees|radians|winkel)(?![a-z])"),
    re.compile(r"(r|radius|rho|ρ)(?![a-z])"),
)
_RING = re.compile(r"(ring|part|loop|contour|polygon|shape|hole|path|body)(?![a-z])")
_WORD = re.compile(r"[^\W\d].?[^\W\d]")
_MISSING = re.compile(r"#.*|n/?a|null|none|[-.?]+", re.IGNORECASE)


class PointTable(NamedTuple):
    """`columns` are those of x and y, or of an angle and a radius, if a header names them.
    The header has `width` names; `angle` is what it says of an angle, and `ring` is a column that
    tells rings apart."""

    lines: list[Line]
    separator: str
    columns: tuple[int, int] | None = None
    angle: str | None = None
    ring: int | None = None
    width: int = 0


def find_table(lines: list[Line], comments: list[Line], path: Path) -> PointTable:
    """NumPy and gnuplot put the header in a comment. Only a polar one changes what is read."""
    table = (
        _named_table(lines, _CARTESIAN)
        or _named_table(lines, _POLAR)
        or _named_table(sorted(lines + comments), _POLAR, comments)
        or _plain_table(lines)
    )
    return table._replace(lines=_without_notes(table, path))


def _named_table(
    lines: list[Line], axes: tuple[re.Pattern[str], ...], comments: list[Line] | None = None
) -> PointTable | None:
    """Under a header that names the axes, other columns may hold anything."""
    for index, header in enumerate(lines[:_MOST_HEADING_LINES]):
        for separator in SEPARATORS:
            text = header.text.lower()
            spellings = [cells_of(text, separator)]
            if separator == BLANKS:
                spellings.append(re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", text.replace('"', "")))
            for names in spellings[::-1]:
                found = [[i for i, name in enumerate(names) if axis.match(name)] for axis in axes]
                if [len(places) for places in found] != [1, 1]:
                    continue
                before = [are_numbers(cells_of(line.text, separator)) for line in lines[:index]]
                if before[-3:] == [True] * 3:
                    return None
                body = [line for line in lines[index + 1 :] if line not in (comments or [])]
                table = PointTable(body, separator, (found[0][0], found[1][0]))
                if fitted := _under(names, table, axes is _POLAR):
                    return fitted
    return None


def _under(names: list[str], table: PointTable, is_polar: bool) -> PointTable | None:
    """The table, if its lines fit the header."""
    assert table.columns
    body, angle = table.lines, names[table.columns[0]]
    if body and not re.search(r"\d|#", body[0].text):
        body, angle = body[1:], f"{angle} {body[0].text.lower()}"
    rows = [cells_of(line.text, table.separator) for line in body]
    fits = [max(table.columns) < len(row) <= len(names) for row in rows]
    points = [i for i, row in enumerate(rows) if _is_point(row, table.columns)]
    # Under a header of another width, the columns are not the ones that it names.
    numeric = [i for i, row in enumerate(rows) if are_numbers(row)]
    if not points or sum(fits[i] for i in {*points, *numeric}) <= len({*points, *numeric}) / 2:
        return None
    ring = next((i for i, name in enumerate(names) if _RING.match(name)), None)
    return table._replace(
        lines=body, angle=angle if is_polar else None, ring=ring, width=len(names)
    )


def _is_point(cells: list[str], columns: tuple[int, int] | None) -> bool:
    if not columns:
        return are_numbers(cells)
    return len(cells) > max(columns) and are_numbers([cells[i] for i in columns])


def _plain_table(lines: list[Line]) -> PointTable:
    def rows_read(separator: str) -> int:
        return sum(are_numbers(cells_of(line.text, separator)) for line in lines[:200])

    separator = max(SEPARATORS, key=rows_read)
    rows = [cells for line in lines[:200] if are_numbers(cells := cells_of(line.text, separator))]
    sample = [[as_float(c) for c in row] for row in rows if len(row) == len(rows[len(rows) // 2])]
    headings = [_is_heading(line.text, separator, sample) for line in lines[:_MOST_HEADING_LINES]]
    return PointTable(lines[[*headings, False].index(False) :], separator)


def _is_among(cells: list[str], rows: list[list[float]]) -> bool:
    """Whether each number among the cells is about as large as those in its column."""
    return bool(rows) and all(
        2 * min(column) - max(column) <= as_float(cell) <= 2 * max(column) - min(column)
        for cell, column in zip(cells, zip(*rows, strict=True), strict=False)
        if NUMBER.fullmatch(cell)
    )


def _is_heading(line: str, separator: str, rows: list[list[float]]) -> bool:
    """A title, column names or a count. A first point with a fault in it is none of those."""
    cells, width = cells_of(line, separator), len(rows[0]) if rows else 2
    words = [cell for cell in cells if not NUMBER.fullmatch(cell)]
    if len(words) == len(cells):
        return bool(
            re.search(r"[^\W\d]", line) or re.fullmatch(r"\s*(\d+[-/(%][\d)/-]*|\W+)", line)
        )
    if len(cells) == 1:
        return cells[0].isdigit() and int(cells[0][:9]) > 2
    if not words:
        return separator == BLANKS and width == 2 and _is_grid_box(cells, rows)
    starts_as_point = are_numbers(cells[:2]) or (len(cells) == width and "." in cells[0])
    if starts_as_point and NUMBER.fullmatch(cells[0]) and _is_among(cells[:2], rows):
        return False
    # An aerofoil's name, such as NACA 0012.
    named = any(_WORD.search(w) or re.fullmatch(r"[A-NP-Z][\d.-]{2,}|[A-Z]", w) for w in words)
    return named and (separator == BLANKS or len(cells) != width or not _is_among(cells, rows))


def _is_grid_box(cells: list[str], rows: list[list[float]]) -> bool:
    """MSES lists the ends of its grid in x and in y before the points."""
    if len(cells) not in (4, 5) or not rows:
        return False
    left, right, bottom, top = map(as_float, cells[:4])
    return sum(left < x < right and bottom < y < top for x, y in rows) >= len(rows) - 5 > -3


def _without_notes(table: PointTable, path: Path) -> list[Line]:
    """Notes start at the first line that is no point, if no point follows it. Otherwise that line
    is a fault, and stays to be reported."""
    lines, columns = table.lines, table.columns
    rows = [cells_of(line.text, table.separator) for line in lines]
    count = next((i for i, row in enumerate(rows) if not _is_point(row, columns)), len(rows))
    if not 3 <= count < len(rows):
        return lines
    width = len(rows[count // 2])
    picked = [[row[i] for i in columns or range(len(row))] for row in rows[:count]]
    points = [[as_float(c) for c in row] for row in picked if len(row) == len(picked[count // 2])]
    is_parted = lines[count].number > lines[count - 1].number + 1
    if _is_damaged(rows[count], width, columns, [] if is_parted else points):
        return lines
    steps = [math.dist(*pair) for pair in pairwise(points)]
    is_closed = len(steps) > 8 and math.dist(points[0], points[-1]) <= max(steps)
    for line, row in zip(lines[count + 1 :], rows[count + 1 :], strict=True):
        readings = (cells_of(line.text, separator) for separator in SEPARATORS)
        is_whole = any(are_numbers(cells) and len(cells) == width for cells in readings)
        if is_whole or (not is_closed and _is_point(row if columns else row[:2], columns)):
            raise InputError(
                f"{path}, line {lines[count].number}: {shown(lines[count].text)} is not a point, "
                f"but line {line.number} is one. Start each line of notes with #. {LAYOUT}"
            )
    return lines[:count]


def _is_damaged(
    cells: list[str], width: int, columns: tuple[int, int] | None, above: list[list[float]]
) -> bool:
    """Whether this is rather a last point with a fault than a note. `above` are the points, unless
    a blank line parts it from them."""
    is_short = len(cells) <= width
    if columns:
        cells = [cells[i] for i in columns if i < len(cells)]
    text = " ".join(cells)
    pair = r"\s*[+-]?[\d.,]*\d[.,]?(e[+-]?\d+)?[\s,;]+[+-]?[.,]?\d[\d.,e+-]*(\s|[,;]|$)"
    if re.match(pair, text, re.IGNORECASE) or any(cell.startswith("#") for cell in cells):
        return True
    if not is_short:
        return not _WORD.search(text) and bool(re.match(r"[+-]?\d*[.,]\d", text))
    if above and cells and all(map(_MISSING.fullmatch, cells)) and len(cells) > 1:
        return True
    if any(map(NUMBER.fullmatch, cells)):
        return (
            not _WORD.search(text)
            or (_is_among(cells, above) and len(cells) > 1)
            or (bool(NUMBER.fullmatch(cells[0])) and not cells[0].isdigit())
        )
    return not _WORD.search(text) and bool(re.search(r"\d[.,]\d|^\W*\d+[ ,;\t]", text))
