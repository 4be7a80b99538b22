"""The lines of a file of points, and the cells and numbers of one line."""

import re
from pathlib import Path
from typing import NamedTuple

from study.errors import InputError
from study.inputs.error_cells import is_error_cell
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
# A word that starts with # and fills its cell. With blanks for separators, a number or another such
# word comes next. Add-ins put their reasons after #N/A.
_HASHED_CELL = re.compile(r'#N/A|#+[^\s#,;"]*(?="?[ ]*([,;\t]|$)|"? +"?[-+.]?[\d#])')
# What parts the cells in a spreadsheet's file.
_BETWEEN_CELLS = re.compile(r'"? *[,;\t] *"?')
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
        text = _without_comment(line, is_at_top=not lines)
        if (text := text.replace("−", "-").rstrip()).strip(' \t,;"'):
            lines.append(TextLine(number, text))
        elif not lines and line.strip().startswith("#"):
            comments.append(TextLine(number, line.strip("# \t")))
    return lines, comments[-5:]


def _without_comment(line: str, is_at_top: bool) -> str:
    """The line up to its first # that starts no error of a spreadsheet. An error stays, since its
    row is a broken point and not a remark."""
    if "#" not in line or _is_failed_row(line, is_at_top):
        return line
    end = 0
    while (start := line.find("#", end)) >= 0:
        cell = _HASHED_CELL.match(line, start)
        word = cell[0] if cell else ""
        end = start + len(word)
        if word.strip("#"):
            is_error = is_error_cell(word)
        else:
            # A narrow column shows a row of #. Away from any separator, that is a drawn rule.
            is_error = len(word) > 1 and bool(
                {*line[start - 1 : start], *line[end : end + 1]} & {*",;\t"}
            )
        if not is_error:
            return line[:start]
    return line


def _is_failed_row(line: str, is_at_top: bool) -> bool:
    """Whether the line has the form of a point with an error that we do not know: one word in
    capitals after #, in place of one coordinate or of all. At the top, such a word before a
    number is rather a setting, as in #SCALE;10."""
    cells = _BETWEEN_CELLS.split(line.strip(' \t,;"'))
    words = {cell for cell in cells if not NUMBER.fullmatch(cell)}
    if len(words) != 1 or len(cells) < 2 or are_numbers(cells[:2]):
        return False
    word = words.pop()
    if is_at_top and set(cells) != {word}:
        return False
    return bool(re.fullmatch(r"#[^\W\d_][^\s\d#]+", word)) and word == word.upper()


def error_among(cells: list[str]) -> str | None:
    """The first cell that shows a spreadsheet's error. Comments are gone by now, so any cell that
    starts with # is one."""
    return next((cell for cell in cells if cell.startswith("#") or is_error_cell(cell)), None)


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
