"""Files of outline points, from spreadsheets, CAD programs and aerofoil collections."""

import math
import statistics
from pathlib import Path

import numpy as np

from study.errors import InputError, shown
from study.inputs.point_files import order as point_order
from study.inputs.point_files import polar
from study.inputs.point_files.columns import PointTable, find_table
from study.inputs.point_files.lines import (
    LAYOUT,
    TextLine,
    are_numbers,
    as_float,
    cells_of,
    error_among,
    read_lines,
)
from study.inputs.point_files.rings import rings_of
from study.numerics.core.arrays import Array

# The most points in a file, and the most spans in a drawing of any format.
MAX_POINTS = 20_000
# A file may have this many lines. That is far more than the points and any notes, and few enough to
# sort out quickly.
_MOST_LINES = 2 * MAX_POINTS


def read_points(path: Path) -> list[tuple[float, float]]:
    """The points of a file that has one ring."""
    ring, *others = read_rings(path)
    if others:
        raise InputError(f"{path}: has {len(others) + 1} rings, where one was expected.")
    return [(x, y) for x, y in ring.tolist()]


def read_rings(path: Path) -> list[Array]:
    """The points of each ring in the file, one to a row."""
    lines, comments = read_lines(path)
    table = find_table(lines, comments, path) if len(lines) <= _MOST_LINES else None
    if table is None or len(table.lines) > MAX_POINTS:
        raise InputError(f"{path}: has more than the limit of {MAX_POINTS:,} points.")
    table, dividers = _without_dividers(table)
    lines, cells = table.lines, _coordinate_cells(table, path)
    if len(lines) > 3 and len(cells[0]) != len(cells[1]) and _counts(cells[0], len(lines) - 1):
        lines, cells = lines[1:], cells[1:]
    if len(lines) < 3:
        raise InputError(f"{path}: an outline needs at least three points. {LAYOUT}")
    points = _points(lines, cells, table.separator, path)
    if table.angle is not None:
        blocks = np.split(points, _breaks(lines, table))
        if (
            len(blocks) > 1
            and min(np.ptp(block[:, 0]) for block in blocks) > np.ptp(points[:, 0]) / 2
        ):
            return [polar.from_polar(block, table.angle, path) for block in blocks]
        return [polar.from_polar(points, table.angle, path)]
    if (surfaces := point_order.counted_surfaces(points)) is not None:
        return [surfaces]
    if not table.columns and len(cells[0]) == 2:
        if point_order.is_count(points, cells, f"{path}, line {lines[0].number}"):
            lines, points = lines[1:], points[1:]
        polar.require_not_polar(points, path)
    numbers = [line.number for line in lines]
    rings = rings_of(points, _breaks(lines, table), numbers, path)
    if len(rings) == 1 and (inner := [d for d in dividers if numbers[0] < d.number < numbers[-1]]):
        raise InputError(
            f"{path}, line {inner[0].number}: {shown(inner[0].text)} is not a finite point, "
            "nor does it part two rings. Mend it, or delete it."
        )
    if len(rings) > 1:
        return rings
    if not table.columns:
        point_order.require_no_outliers(points, _breaks(lines, table), numbers, path)
    return [point_order.uncounted_surfaces(points)]


def _without_dividers(table: PointTable) -> tuple[PointTable, list[TextLine]]:
    """The table without the lines that only part two rings, and those lines. MATLAB puts NaN NaN
    between rings, and MSES 999 999 between the elements of a wing."""
    rows = [cells_of(line.text, table.separator) for line in table.lines]
    numbers = [[as_float(cell) for cell in row] if are_numbers(row) else [0.0] for row in rows]
    largest = max((abs(v) for row in numbers if row != [999, 999] for v in row), default=0)
    dividers = [
        line
        for line, row in zip(table.lines[1:], numbers[1:], strict=True)
        if all(map(math.isnan, row)) or (row == [999, 999] and largest < 50)
    ]
    left_out = set(dividers)
    return table._replace(lines=[line for line in table.lines if line not in left_out]), dividers


def _breaks(lines: list[TextLine], table: PointTable) -> list[int]:
    """The rows at which a ring may start: those after a wider gap than others have, or with a new
    value in the column of rings."""
    gaps = np.diff([line.number for line in lines])
    if table.ring is not None:
        labels = [cells_of(line.text, table.separator)[table.ring :][:1] for line in lines]
        if changes := [i for i in range(1, len(lines)) if labels[i] != labels[i - 1]]:
            return changes
    return list((np.flatnonzero(gaps > gaps.min()) + 1).tolist())


def _counts(cells: list[str], count: int) -> bool:
    return all(cell.isdigit() for cell in cells) and int(cells[0][:9]) == count


def _coordinate_cells(table: PointTable, path: Path) -> list[list[str]]:
    rows = [cells_of(line.text, table.separator) for line in table.lines]
    if not table.columns:
        return rows
    for line, row in zip(table.lines, rows, strict=True):
        if len(row) > table.width and are_numbers(row):
            raise _wrong_width(f"{path}, line {line.number}", line.text, len(row), table.width)
    return [[cell for i in table.columns for cell in row[i : i + 1]] for row in rows]


def _points(lines: list[TextLine], cells: list[list[str]], separator: str, path: Path) -> Array:
    width = statistics.mode([len(row) for row in cells if are_numbers(row)] or [2])
    rows = [
        _numbers(row, width, f"{path}, line {line.number}", line.text)
        for row, line in zip(cells, lines, strict=True)
    ]
    _require_one_decimal_mark(path, cells)
    return np.array(rows)[:, _coordinate_columns(path, rows, separator)]


def _wrong_width(place: str, line: str, found: int, width: int) -> InputError:
    return InputError(
        f"{place}: {shown(line)} has {found} numbers, and other lines have {width}. "
        "With decimal commas, separate x and y by a semicolon or a tab."
    )


def _numbers(cells: list[str], width: int, place: str, line: str) -> list[float]:
    if not are_numbers(cells):
        if error := error_among(cells):
            raise InputError(
                f"{place}: {shown(line)} is not a point, since a cell shows the error {error}. "
                "Fill it in, or delete the line. If it is a comment, put a space after the #."
            )
        raise InputError(f"{place}: {shown(line)} is not a point. {LAYOUT}")
    if len(cells) != width:
        raise _wrong_width(place, line, len(cells), width)
    row = [as_float(cell) for cell in cells]
    if not all(abs(value) < 1e150 for value in row):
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
