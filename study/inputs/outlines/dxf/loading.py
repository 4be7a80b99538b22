"""A DXF file as an ezdxf document, with the flaws that programs leave in it mended.

ezdxf's `recover` does most of that. But it also reads 1,5 as 1, drops a point that lacks its y, and
drops entities that stand outside a section or in one that is cut short. Those faults are mended or
refused here first. Its audit is not run, since that deletes the entities that it finds fault with.
"""

import io
import logging
import re
from collections.abc import Iterable, Iterator
from itertools import chain
from pathlib import Path
from typing import Any, NamedTuple

from ezdxf.document import Drawing
from ezdxf.lldxf import repair
from ezdxf.lldxf.encoding import decode_dxf_unicode, decode_mif_to_unicode
from ezdxf.lldxf.tagger import binary_tags_loader
from ezdxf.lldxf.types import TYPE_TABLE, DXFTag
from ezdxf.recover import Recover, bytes_loader
from ezdxf.tools.codepage import toencoding

from study.errors import InputError, shown
from study.inputs.outlines.dxf.curves import CURVES
from study.inputs.text import as_text, read_bytes

# The kinds of record whose numbers decide the outline.
_GEOMETRY = {*CURVES, "VERTEX", "INSERT", "BLOCK", "SPATIAL_FILTER"}
# The sections outside which ezdxf would pass over such a record.
_HOMES = {kind: ["ENTITIES", "BLOCKS"] for kind in (*CURVES, "INSERT")} | {"LAYER": ["TABLES"]}
# ezdxf finds the data of these entities only behind their subclass marker.
_SUBCLASSES = {"LWPOLYLINE": "AcDbPolyline", "SPLINE": "AcDbSpline"}
# The group codes of an entity's handle and links, and those that any drawn entity may have.
_LINKS = {5, 102, 330, 360}
_COMMON = {6, 8, 48, 60, 62, 67, 370, 410, 420, 430, 440}
# Every file is given this header, ahead of its own. It says that the text is UTF-8 by now, and
# keeps ezdxf from dropping all that release 12 lacked from a file that states no release.
_HEADER = b"0\nSECTION\n2\nHEADER\n9\n$ACADVER\n1\nAC1021\n9\n$DWGCODEPAGE\n3\nANSI_1252\n"

# ezdxf logs each repair, which Python would print among our own messages.
logging.getLogger("ezdxf").addHandler(logging.NullHandler())


class _Tag(NamedTuple):
    """A group code and its value, which stands on this `line`, or on 0 in a binary file."""

    code: int
    value: str
    line: int = 0


def load(path: Path) -> Any:
    """The document in a text or binary DXF file."""
    content = read_bytes(path)
    is_binary = content.startswith(b"AutoCAD Binary")
    tags = _binary_tags(content) if is_binary else _text_tags(content, path)
    mended = (tag for record in _mended(_records(tags), path) for tag in record)
    raw = (DXFTag(tag.code, unescaped(tag.value).encode()) for tag in mended)
    sections = Recover.run(
        io.BytesIO(_HEADER), lambda it: chain(bytes_loader(it), raw)
    ).section_dict
    return Drawing.from_tags(_joined(sections.values()))


def unescaped(text: str) -> str:
    r"""The text with the letters that \U+ and \M+ stand for.

    >>> unescaped(r"Fl\U+00E4che \M+18AF1")
    'Fläche 寄'
    """
    if "\\" in text or not text.isascii():
        text = decode_mif_to_unicode(decode_dxf_unicode(text))
        # A letter beyond U+FFFF comes as two escapes.
        text = text.encode("utf-16", "surrogatepass").decode("utf-16", "replace")
    return text


def _place(path: Path, tag: _Tag) -> str:
    return f"{path}, line {tag.line}" if tag.line else str(path)


def _binary_tags(content: bytes) -> Iterator[_Tag]:
    for code, value in binary_tags_loader(content):
        yield _Tag(code, value.hex() if isinstance(value, bytes) else str(value))


def _text_tags(content: bytes, path: Path) -> Iterator[_Tag]:
    stated = re.search(rb"\$DWGCODEPAGE\s+3\s+(\w+)", content)
    text = as_text(content, path, toencoding(stated[1].decode() if stated else ""))
    lines = enumerate(map(str.strip, text.split("\n")), start=1)
    for number, code in lines:
        # A value may be blank, but a group code never is.
        if not code:
            continue
        if not re.fullmatch(r"[+-]?[0-9]{1,9}", code):
            raise InputError(
                f"{path}, line {number}: is damaged, or is not a DXF file: {shown(code)} stands "
                "where a group code should. Save it again."
            )
        yield _Tag(int(code), next(lines, (0, ""))[1], number + 1)


def _records(tags: Iterable[_Tag]) -> Iterator[list[_Tag]]:
    """The tags up to the file's end mark, split before each code 0, and without comments."""
    record: list[_Tag] = []
    for tag in tags:
        if tag.code == 0:
            if record:
                yield record
            record = [tag._replace(value=tag.value.upper())]
            if record[0].value == "EOF":
                break
        elif tag.code != 999 and record:
            record.append(tag)
    if record:
        yield record


def _mended(records: Iterable[list[_Tag]], path: Path) -> Iterator[list[_Tag]]:
    """The records without their ENDSEC. A section then runs up to the next one, so an ENDSEC too
    many or too few loses nothing."""
    section, last, has_entities = "HEADER", _Tag(0, ""), False
    for record in records:
        last, kind = record[0], record[0].value
        if kind == "SECTION":
            section = record[1].value.upper() if record[1:] and record[1].code == 2 else ""
            has_entities |= section == "ENTITIES"
            record = [last, _Tag(2, section), *record[1 + bool(section) :]]
        if section not in _HOMES.get(kind, [section]):
            raise InputError(
                f"{_place(path, last)}: is damaged: this {kind} stands outside the section "
                f"{_HOMES[kind][0]}. Save it again."
            )
        if kind in _GEOMETRY:
            record = _with_markers(_with_whole_points(record, path))
            _require_numbers(record, path)
        if section == "HEADER":
            yield _without_release(record[kind in ("ENDSEC", "EOF") :])
        elif kind not in ("ENDSEC", "EOF"):
            yield record
    is_whole = has_entities and section not in ("ENTITIES", "BLOCKS", "TABLES")
    if last.value not in ("ENDSEC", "EOF") and not is_whole:
        raise InputError(
            f"{_place(path, last)}: is damaged: it breaks off here, so a part of the drawing may "
            "be missing. Save or copy it again."
        )
    yield [_Tag(0, "EOF")]


def _without_release(tags: list[_Tag]) -> list[_Tag]:
    at = next((i for i, tag in enumerate(tags) if tag.value == "$ACADVER"), len(tags))
    return tags[:at] + tags[at + 2 :]


def _require_numbers(record: list[_Tag], path: Path) -> None:
    for tag in record:
        try:
            if tag.code < 1000 and TYPE_TABLE.get(tag.code) in (int, float):
                float(tag.value)
        except ValueError:
            raise InputError(
                f"{_place(path, tag)}: in a {record[0].value}, {shown(tag.value)} is not a number. "
                "Mend it, or save the file again; decimals take a point."
            ) from None


def _with_whole_points(record: list[_Tag], path: Path) -> list[_Tag]:
    """The record with each x followed by its y. Some programs list all x first."""
    codes = [tag.code for tag in record]
    points = [code for code in range(10, 14) if code in codes or code + 10 in codes]
    if all(codes.count(code + axis) <= 1 for code in points for axis in (0, 10, 20)):
        record = repair.fix_coordinate_order(record, points)
    for tag, after in zip(record, record[1:] + record[:1], strict=True):
        lacks_y = tag.code in points and after.code != tag.code + 10
        if lacks_y or (after.code - 10 in points and after.code != tag.code + 10):
            raise InputError(
                f"{_place(path, tag if lacks_y else after)}: is damaged: a point of a "
                f"{record[0].value} lacks its {'y' if lacks_y else 'x'}. Save it again."
            )
    return record


def _with_markers(record: list[_Tag]) -> list[_Tag]:
    """The entity with the subclass markers that ezdxf needs. Simple programs write none."""
    head, *tags = record
    markers = [tag.value for tag in tags if tag.code == 100]
    if head.value not in _SUBCLASSES or markers == ["AcDbEntity", _SUBCLASSES[head.value]]:
        return record
    return [
        head,
        *(tag for tag in tags if tag.code in _LINKS),
        _Tag(100, "AcDbEntity"),
        *(tag for tag in tags if tag.code in _COMMON),
        _Tag(100, _SUBCLASSES[head.value]),
        *(tag for tag in tags if tag.code not in {100, *_LINKS, *_COMMON}),
    ]


def _joined(sections: Iterable[list[list[Any]]]) -> Iterator[Any]:
    for section in sections:
        yield from (tag for record in section for tag in record)
        yield DXFTag(0, "ENDSEC")
    yield DXFTag(0, "EOF")
