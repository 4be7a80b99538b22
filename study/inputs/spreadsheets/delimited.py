"""The rows of a text file whose cells are parted by commas, semicolons, tabs or blanks."""

import csv
import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from study.errors import InputError
from study.inputs.spreadsheets.header import LEADING_ROWS, Row, sheet_of
from study.inputs.spreadsheets.numerals import is_number
from study.inputs.spreadsheets.sheet import MAX_CASES, Cell, Sheet, cleaned

_DECLARATION = re.compile(r'"?sep=([^\w\n"])"?[,;\t ]*\n', re.IGNORECASE)
_FILLED_LINE = re.compile(r'\n[ \t,;"]*[^\s,;"#]')
# No text file holds this, so each line is one cell.
_NO_SEPARATOR = "\0"
# A line in which a pattern is found has its cells parted by something else. Ties go to the first.
_SEPARATORS = {
    "\t": re.compile(r"[,;] *\t"),
    ";": re.compile(r"(?!)"),
    ",": re.compile(r"\d[;\t][-−]?\d"),
    "|": re.compile(r"(?!)"),
}


def read_delimited(text: str, name: str, unnamed: Sequence[str] = ()) -> Sheet:
    """If the file starts with as many numbers as there are `unnamed`, those name its columns."""
    # Excel obeys a first line such as sep=; and does not show it as a row.
    declared = _DECLARATION.match(text)
    text = text[declared.end() :] if declared else text
    count = len(_FILLED_LINE.findall("\n" + text)) if text.count("\n") >= MAX_CASES else 0
    lines = text.split("\n")
    for separator in "\t;, " if unnamed else ():
        rows = (row for row in _rows(lines[:LEADING_ROWS], separator, name) if not row.is_comment)
        cells = next((row.filled for row in rows), [])
        if len(cells) == len(unnamed) and all(map(is_number, cells)):
            headed = chain([Row(0, list(unnamed))], _rows(lines, separator, name))
            return sheet_of(headed, name, separator, count)
    separator = declared[1] if declared else _find_separator(lines, name)
    return sheet_of(_rows(lines, separator, name), name, separator, count)


def _rows(lines: list[str], separator: str, name: str) -> Iterator[Row]:
    ended = (f"{line.strip() if separator == ' ' else line}\n" for line in lines)
    reader = csv.reader(ended, delimiter=separator, skipinitialspace=True)
    number = start = 0
    try:
        for number, texts in enumerate(reader, start=1):
            if reader.line_num > start + 1:
                # The lenient reader would let a stray quote swallow the rows below it.
                spanned = lines[start : reader.line_num]
                strict = csv.reader(
                    spanned, delimiter=separator, skipinitialspace=True, strict=True
                )
                try:
                    next(strict)
                except csv.Error:
                    raise _open_quote(name, number) from None
            start = reader.line_num
            cells: list[Cell] = [
                text.strip() if text.isascii() else cleaned(text) for text in texts
            ]
            if separator == " " and cells[:1] == ["#"]:
                cells[:2] = [" ".join(texts[:2])]
            if any(cells):
                yield Row(number, cells)
    except csv.Error:
        raise InputError(
            f"{name}, row {number + 1}: a cell is over {csv.field_size_limit():,} characters long. "
            "Is a quote left open?"
        ) from None


def _open_quote(name: str, number: int) -> InputError:
    return InputError(
        f'{name}, row {number}: a cell starts with a quote (") that is not closed. '
        "Close it, or delete it."
    )


def _find_separator(lines: list[str], name: str) -> str:
    """The one that splits the most lines, among those that split a line of names."""
    sample = list(islice(filter(str.strip, lines), LEADING_ROWS))

    def rows(separator: str) -> list[tuple[str, Row]]:
        return [(line, row) for line in sample for row in _rows([line], separator, name)]

    scores, with_names = {}, []
    for separator, contrary in _SEPARATORS.items():
        split = [r for line, r in rows(separator) if len(r.cells) > 1 and not contrary.search(line)]
        scores[separator] = sum(not row.is_comment for row in split)
        if scores[separator] > 1 and any(row.is_text for row in split):
            with_names.append(separator)
    if with_names:
        return max(with_names, key=scores.__getitem__)
    words = [row for _, row in rows(" ")]
    widths = {len(row.cells) for row in words[-1:] if not row.is_text} - {1}
    if any(row.is_text and len(row.cells) in widths for row in words):
        return " "
    # Under a single name, a comma is a decimal comma.
    first = next((row for _, row in rows(_NO_SEPARATOR) if not row.is_comment), None)
    is_one_name = first and first.is_text and "," not in str(first.cells[0])
    if is_one_name and not any(score for separator, score in scores.items() if separator != ","):
        return _NO_SEPARATOR
    return max(scores, key=scores.__getitem__)
