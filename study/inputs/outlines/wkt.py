"""Well-known text: one geometry, or several one after another."""

import re
from itertools import pairwise
from pathlib import Path

import shapely

from study.errors import InputError, shown
from study.inputs.outlines.drawing import Drawing, require_short
from study.inputs.outlines.polygons import drawing_of
from study.inputs.text import read_text

# Brackets may be nested this deep.
_DEEPEST = 20
# What is dropped before parsing: comments, PostGIS's prefix, and the quotes of a spreadsheet's
# cell.
_DRESSING = re.compile(r"#.*|SRID=\d+;|[\"';]", re.IGNORECASE)
# The kinds of geometry that shapely cannot read.
_CURVED = re.compile(r"CIRCULARSTRING|COMPOUNDCURVE|CURVEPOLYGON|MULTISURFACE", re.IGNORECASE)
_EXAMPLE = "POLYGON ((0 0, 1 0, 0 1, 0 0))"


def read(path: Path) -> Drawing:
    text = _DRESSING.sub("", read_text(path)).replace("\xa0", " ").replace("−", "-")
    if curved := _CURVED.search(text):
        raise InputError(f"{path}: a {curved[0]} cannot be read. Save arcs as DXF or SVG.")
    geometries = []
    for start, end in _extents(text, path):
        try:
            # All that "fix" does is to close a ring that lacks its last point.
            found = shapely.from_wkt(text[start:end], on_invalid="fix")
            geometries.append(shapely.from_wkt(text[start:end]) if found is None else found)
        except shapely.errors.ShapelyError as error:
            line = text.count("\n", 0, end - len(text[start:end].lstrip())) + 1
            raise InputError(
                f"{path}, line {line}: not valid WKT: {shown(str(error).strip(), 120)}. "
                f"It should look like {_EXAMPLE}."
            ) from None
    return drawing_of(geometries)


def _extents(text: str, path: Path) -> list[tuple[int, int]]:
    """Where each geometry starts and ends."""
    ends, depth = [0], 0
    for bracket in re.finditer(r"[()]", text):
        depth += 1 if bracket[0] == "(" else -1
        if depth > _DEEPEST:
            raise InputError(f"{path}: its brackets are nested over {_DEEPEST} deep.")
        if depth == 0:
            ends.append(bracket.end())
            require_short(len(ends))
    ends += [len(text)] * bool(text[ends[-1] :].strip())
    return list(pairwise(ends))
