"""Where the points of a text file are: their lines, their separator and their columns."""

import re
from pathlib import Path
from typing import NamedTuple

from study.inputs.point_files.lines import (
    BLANKS,
    SEPARATORS,
    TextLine,
    are_numbers,
    as_float,
    cells_of,
)
from study.inputs.point_files.notes import is_heading, is_point, without_notes

# A header or a title is looked for in this many lines at the top.
_MOST_HEADING_LINES = 20
# With no header, the separator and the usual row are judged from this many lines at the top.
_SAMPLE_LINES = 200
# The names of an x column and of a y column.
_CARTESIAN = re.compile(r"x(?![a-z])"), re.compile(r"y(?![a-z])")
# What may follow a polar column's name: a unit at most. "r = 2" is a remark on points that may well
# be Cartesian.
_UNIT = r"(\s*[_/(\[°][^=]*|\s+(in\s+)?(deg|rad|mm|cm|m\b)\w*)?$"
# The names of a column of angles and of a column of radii.
_POLAR = (
    re.compile(rf"(theta|θ|ϑ|phi|φ|ϕ|alpha|α|t|th|ang|angle|azimuth|deg|degrees|radians){_UNIT}"),
    re.compile(rf"(r|radius|rho|ρ){_UNIT}"),
)
# The name of a column that says which ring a point belongs to.
_RING = re.compile(r"(ring|part|loop|contour|polygon|shape|hole|path|body)(?![a-z])")


class PointTable(NamedTuple):
    """The lines that hold points, and how to read them. `columns` are those of x and y, or of an
    angle and a radius, if a header names them. The header has `width` names; `angle` is what it
    says of an angle, and `ring` is a column that tells rings apart."""

    lines: list[TextLine]
    separator: str
    columns: tuple[int, int] | None = None
    angle: str | None = None
    ring: int | None = None
    width: int = 0


def find_table(lines: list[TextLine], comments: list[TextLine], path: Path) -> PointTable:
    """The table of points among a file's lines, without its titles and notes. NumPy and gnuplot put
    the header in a comment; there, only a polar one changes what is read."""
    table = (
        _named_table(lines, _CARTESIAN)
        or _named_table(lines, _POLAR)
        or _named_table(sorted(lines + comments), _POLAR, comments)
        or _plain_table(lines)
    )
    return table._replace(lines=without_notes(table.lines, table.separator, table.columns, path))


def _named_table(
    lines: list[TextLine], axes: tuple[re.Pattern[str], ...], comments: list[TextLine] | None = None
) -> PointTable | None:
    """The table under a header that names both axes, or None. Its other columns may hold
    anything."""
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
                # After three rows of numbers, the line is a note among the points and no header.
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
    points = [i for i, row in enumerate(rows) if is_point(row, table.columns)]
    # Under a header of another width, the columns are not the ones that it names.
    numeric = [i for i, row in enumerate(rows) if are_numbers(row)]
    if not points or sum(fits[i] for i in {*points, *numeric}) <= len({*points, *numeric}) / 2:
        return None
    if is_polar and len(rows[points[0]]) != len(names):
        return None
    ring = next((i for i, name in enumerate(names) if _RING.match(name)), None)
    return table._replace(
        lines=body, angle=angle if is_polar else None, ring=ring, width=len(names)
    )


def _plain_table(lines: list[TextLine]) -> PointTable:
    """The table of a file with no header, by the separator that reads the most rows."""
    top = lines[:_SAMPLE_LINES]

    def rows_read(separator: str) -> int:
        return sum(are_numbers(cells_of(line.text, separator)) for line in top)

    separator = max(SEPARATORS, key=rows_read)
    rows = [cells for line in top if are_numbers(cells := cells_of(line.text, separator))]
    sample = [[as_float(c) for c in row] for row in rows if len(row) == len(rows[len(rows) // 2])]
    headings = [is_heading(line.text, separator, sample) for line in lines[:_MOST_HEADING_LINES]]
    return PointTable(lines[[*headings, False].index(False) :], separator)
