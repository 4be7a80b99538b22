"""What calamine does not tell of a sheet in an .xlsx file.

It gives errors and formulas that were never computed as empty cells, so a whole row of them would
vanish. It also makes room for the full rectangle around the cells, however far one has strayed.
"""

import html
import io
import re
import zipfile
import zlib
from xml.etree import ElementTree

from study.errors import InputError
from study.inputs.spreadsheets.sheet import MAX_SHEET_BYTES

UNCOMPUTED = "=?"
_MOST_CELLS = 30_000_000
_ADDRESS = re.compile(rb"""\sr=["']([A-Z]+)(\d+)""")
_ERROR = re.compile(
    rb' t="e"[^>]*(?<!/)>(?:<(?:\w+:)?f\b[^>]*>(?:[^<]*</[\w:]+>)?)?<[\w:]+>(#[^<]*)'
)
# A formula that gives an empty text has been computed, and its cell has the type "str".
_NO_RESULT = re.compile(rb"(?:f>|<(?:\w+:)?f\b[^>]*/>)(?:<(?:\w+:)?v ?/>|<v></v>)?</(?:\w+:)?c>")
# XlsxWriter gives each formula the result 0, and asks the next program to compute them all.
_ZERO_RESULT = re.compile(rb"f><v>0</v>")
_FAR_RIGHT = re.compile(rb'c r="([A-Z]{2,3})\d+"[^>]*(?<!/)>')


def valueless_cells(content: bytes, title: str, name: str) -> dict[tuple[int, int], str] | None:
    """The text of each error, and UNCOMPUTED for each formula without a result, by row and column
    from 0. Other formats than .xlsx give None."""
    parts = _parts(content, title, name)
    if parts is None:
        return None
    book, xml = parts
    _require_compact(xml, name)
    found = [(error.start(), html.unescape(error[1].decode())) for error in _ERROR.finditer(xml)]
    if b"f>" in xml:
        found += [(formula.start(), UNCOMPUTED) for formula in _NO_RESULT.finditer(xml)]
    if book.find("{*}calcPr[@fullCalcOnLoad='1']") is not None:
        found += [(formula.start(), UNCOMPUTED) for formula in _ZERO_RESULT.finditer(xml)]
    cells = {}
    for position, text in found:
        tag = _cell_tag(xml, position)
        if (address := _ADDRESS.search(tag)) and b't="str"' not in tag:
            cells[int(address[2]) - 1, _column(address[1])] = text
    return cells


def _parts(content: bytes, title: str, name: str) -> tuple[ElementTree.Element, bytes] | None:
    """The XML of the workbook, and of one sheet."""
    if not content.startswith(b"PK"):
        return None
    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            if "xl/workbook.xml" not in archive.namelist():
                return None
            book, links = (
                ElementTree.fromstring(archive.read(part))
                for part in ("xl/workbook.xml", "xl/_rels/workbook.xml.rels")
            )
            sheet = next(s for s in book.iterfind(".//{*}sheet") if s.get("name") == title)
            link = next(value for key, value in sheet.items() if key.endswith("}id"))
            target = next(item.attrib["Target"] for item in links if item.get("Id") == link)
            part = archive.getinfo("xl/" + target.lstrip("/").removeprefix("xl/"))
            if part.file_size > MAX_SHEET_BYTES:
                raise InputError(
                    f"{name}: unpacks to more than the limit of {MAX_SHEET_BYTES // 10**6} MB. "
                    "Save it as CSV."
                )
            return book, archive.read(part)
    except (zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError, StopIteration):
        raise InputError(f"{name}: is damaged. Save it again, as .xlsx or as CSV.") from None


def _require_compact(xml: bytes, name: str) -> None:
    last_value = max(xml.rfind(b"v></"), xml.rfind(b"is></"), 0)
    last = _ADDRESS.search(_cell_tag(xml, last_value))
    right = max(set(_FAR_RIGHT.findall(xml)), key=_column, default=b"Z")
    if last and int(last[2]) * _column(right) > _MOST_CELLS:
        raise InputError(
            f"{name}: has cells as far as row {int(last[2]):,} and column {right.decode()}, which "
            f"is over the limit of {_MOST_CELLS:,} cells. Delete those outside the table."
        )


def _cell_tag(xml: bytes, position: int) -> bytes:
    """The opening tag of the cell that `position` lies in."""
    nearby = max(position - 40_000, 0)
    start = xml.rfind(b"<c ", nearby, position + 1)
    if start < 0:
        start = xml.rfind(b":c ", nearby, position + 1)
    return xml[start : xml.find(b">", start)] if start >= 0 else b""


def _column(letters: bytes) -> int:
    return sum((letter - ord("A") + 1) * 26**i for i, letter in enumerate(letters[::-1])) - 1
