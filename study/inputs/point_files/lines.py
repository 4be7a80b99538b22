"""The lines of a file of points, and the cells and numbers of one line."""

import re
from pathlib import Path
from typing import NamedTuple

from study.errors import InputError
from study.inputs.text import read_text

# The pattern of any run of white space, as a separator.
BLANKS = r"\s+"
# The separators that are tried. Where two read a file equally well, the earlier wins.
SEPARATORS = (";", ",", "\t", BLANKS)
# A number, with a decimal point or comma, and an exponent in e or in Fortran's d.
NUMBER = re.compile(r"[+-]?((\d+[.,]?\d*|[.,]\d+)([ed][+-]?\d+)?|nan|inf)", re.IGNORECASE | re.A)
# The advice that ends an error about a line.
LAYOUT = "Each line needs x and y, separated by a comma, a semicolon, a tab or spaces."
# A longer line, in characters, is refused before any pattern is tried on it.
_LONGEST_LINE = 50_000
# A comment runs from # to the line's end. A spreadsheet's #DIV/0! is a broken point, not a comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?]|#+[,;\t]).*")
# A quoted cell keeps its decimal comma, whatever separates the cells.
_QUOTED = re.compile(r'"([^"]*)"')


class TextLine(NamedTuple):
    number: int
    text: str


def read_lines(path: Path) -> tuple[list[TextLine], list[TextLine]]:
    """The lines that hold anything, and the last few comments before the first of them."""
    lines, comments = list[TextLine](), list[TextLine]()
    for number, line in enumerate(read_text(path).split("\n"), start=1):
        if len(line) > _LONGEST_LINE:
            raise InputError(
                f"{path}, line {number}: is over {_LONGEST_LINE:,} characters. {LAYOUT}"
            )
        if (text := _COMMENT.sub("", line).replace("−", "-").rstrip()).strip(' \t,;"'):
            lines.append(TextLine(number, text))
        elif not lines and line.strip().startswith("#"):
            comments.append(TextLine(number, line.strip("# \t")))
    return lines, comments[-5:]


def cells_of(line: str, separator: str) -> list[str]:
    """The line's cells, without their quotes and the blanks around them."""
    line = _QUOTED.sub(lambda cell: cell[1].strip().replace(",", "\0"), line).rstrip(" \t;,")
    parts = re.split(separator, line.lstrip() if separator == BLANKS else line)
    return [part.strip().replace("\0", ",") for part in parts]


def are_numbers(cells: list[str]) -> bool:
    """Whether there are at least two cells, and all are numbers."""
    return len(cells) > 1 and all(map(NUMBER.fullmatch, cells))


def as_float(cell: str) -> float:
    return float(cell.lower().replace(",", ".").replace("d", "e"))
