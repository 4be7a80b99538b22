"""Telling the titles above a file's points and the notes below them from points with a fault."""

import math
import re
from itertools import pairwise
from pathlib import Path

from study.errors import InputError, shown
from study.inputs.point_files.lines import (
    BLANKS,
    LAYOUT,
    NUMBER,
    SEPARATORS,
    TextLine,
    are_numbers,
    as_float,
    cells_of,
    error_among,
)

# Two letters close together, which a mistyped number seldom has.
_WORD = re.compile(r"[^\W\d].?[^\W\d]")
# Signs that a title made of figures has, such as a thickness and its place.
_TITLE_SIGN = re.compile("[%‰@&°=]")
# What programs write in place of a missing value.
_MISSING = re.compile(r"n/?a|null|none|[-.?]+", re.IGNORECASE)


def is_point(cells: list[str], columns: tuple[int, int] | None) -> bool:
    """Whether the cells are numbers: those in `columns`, or all if there are none."""
    if not columns:
        return are_numbers(cells)
    return len(cells) > max(columns) and are_numbers([cells[i] for i in columns])


def _is_among(cells: list[str], rows: list[list[float]]) -> bool:
    """Whether each number among the cells is about as large as those in its column."""
    return bool(rows) and all(
        2 * min(column) - max(column) <= as_float(cell) <= 2 * max(column) - min(column)
        for cell, column in zip(cells, zip(*rows, strict=True), strict=False)
        if NUMBER.fullmatch(cell)
    )


def is_heading(line: str, separator: str, rows: list[list[float]]) -> bool:
    """Whether the line is a title, column names or a count. A first point with a fault in it is
    none of those. `rows` are a sample of the file's points."""
    cells, width = cells_of(line, separator), len(rows[0]) if rows else 2
    words = [cell for cell in cells if not NUMBER.fullmatch(cell)]
    if error_among(words[:1]):
        return False
    if _TITLE_SIGN.search(line) and not are_numbers(cells[:2]):
        # One stray sign does not turn a point into a title.
        bare = [_TITLE_SIGN.sub("", cell) for cell in cells]
        if not (len(cells) == width and are_numbers(bare) and _is_among(bare, rows)):
            return True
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
    """Whether the cells are the ends of a grid in x and in y, which MSES lists before the
    points."""
    if len(cells) not in (4, 5) or not rows:
        return False
    left, right, bottom, top = map(as_float, cells[:4])
    return sum(left < x < right and bottom < y < top for x, y in rows) >= len(rows) - 5 > -3


def without_notes(
    lines: list[TextLine], separator: str, columns: tuple[int, int] | None, path: Path
) -> list[TextLine]:
    """The lines without any notes at the end. Notes start at the first line that is no point, if no
    point follows it. Otherwise that line is a fault, and stays to be reported."""
    rows = [cells_of(line.text, separator) for line in lines]
    count = next((i for i, row in enumerate(rows) if not is_point(row, columns)), len(rows))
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
    later = []
    for line, row in zip(lines[count + 1 :], rows[count + 1 :], strict=True):
        readings = (cells_of(line.text, other) for other in SEPARATORS)
        is_whole = any(are_numbers(cells) and len(cells) == width for cells in readings)
        if is_whole or (not is_closed and is_point(row if columns else row[:2], columns)):
            later.append((line, row))
    # After a whole outline, a stray pair of numbers of another size is part of the notes.
    is_stray = is_closed and not columns and len(later) < 3
    if later and not (is_stray and not any(_is_among(row, points) for _, row in later)):
        raise InputError(
            f"{path}, line {lines[count].number}: {shown(lines[count].text)} is not a point, but "
            f"line {later[0][0].number} is one. Start each line of notes with #. {LAYOUT}"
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
    if re.match(pair, text, re.IGNORECASE) or error_among(cells):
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
