"""GeoJSON: a geometry, a feature, or a collection of either."""

import json
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from shapely.geometry import shape

from study.errors import InputError, shown
from study.inputs.outlines.drawing import Drawing
from study.inputs.outlines.polygons import drawing_of
from study.inputs.text import read_text

# The key under which each kind of collection has its members.
_COLLECTIONS = {"featurecollection": "features", "geometrycollection": "geometries"}
_EXAMPLE = '{"type": "Polygon", "coordinates": [[[0, 0], [1, 0], [0, 1], [0, 0]]]}'


def read(path: Path) -> Drawing:
    try:
        content = json.loads(read_text(path))
    except json.JSONDecodeError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid JSON: {error.msg}. Mend it, or save it again."
        ) from None
    note = "Coordinates are taken as they stand: longitudes and latitudes are not projected."
    return drawing_of(list(_geometries(content, path)), [note])


def _geometries(item: Any, path: Path) -> Iterator[Any]:
    kind = str(item.get("type")).strip().lower() if isinstance(item, dict) else ""
    if isinstance(item, list):
        for member in item:
            yield from _geometries(member, path)
    elif kind in _COLLECTIONS:
        yield from _geometries(item.get(_COLLECTIONS[kind]), path)
    elif kind == "feature":
        if item.get("geometry") is not None:
            yield from _geometries(item["geometry"], path)
    else:
        try:
            yield shape({"type": kind, "coordinates": _flat(item["coordinates"])})
        except Exception:
            raise InputError(
                f"{path}: {shown(item, 80)} is not a GeoJSON geometry, such as {_EXAMPLE}."
            ) from None


def _flat(coordinates: list[Any]) -> list[Any]:
    """The coordinates without heights, which some positions may have and others not."""
    if coordinates and not isinstance(coordinates[0], list):
        x, y = coordinates[:2]
        return [float(x), float(y)]
    return [_flat(member) for member in coordinates]
