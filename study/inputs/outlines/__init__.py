"""Outline files. A format is a module with a `read`, and a line in FORMATS."""

import importlib
import re
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

import numpy as np

from study.errors import InputError, StudyError, listing, shown, warn
from study.inputs.outlines.drawing import Drawing
from study.inputs.point_files.reading import read_rings
from study.inputs.text import read_bytes
from study.numerics.core.arrays import Array, as_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.tracing.rings import Ring


class Format(NamedTuple):
    """A kind of outline file. `module` has its reader, and `opening` is a pattern for its first
    characters, by which it is known under any name.

    The reader is `read(path)`, or `read(path, layers, join)` if the format `has_layers`, and so
    loose lines too. It returns a Drawing, or None if the file is a plain list of points after all.
    """

    title: str
    module: str
    suffixes: tuple[str, ...]
    opening: str | None = None
    has_layers: bool = False


FORMATS = (
    Format("DXF", "dxf.entities", (".dxf",), r"AutoCAD Binary DXF|0\s+SECTION\s", has_layers=True),
    Format("SVG", "svg.page", (".svg",), r"<(\?xml|svg\s|!DOCTYPE svg)", has_layers=True),
    Format("GeoJSON", "geojson", (".geojson", ".json"), r'\{\s*"'),
    Format("WKT", "wkt", (".wkt", ".ewkt"), r"(?i)(SRID=\d+;\s*)?(MULTI)?POLYGON[\sZM]*\(\s*\("),
    Format("Triangle", "triangle", (".poly",)),
)
# The suffixes of files that cannot be read, and what to save each as instead.
_TO_CONVERT = {".dwg": "DXF", ".svgz": "plain SVG", ".shp": "GeoJSON", ".xlsx": "CSV"}


def read_outline(
    path: Path, layers: Sequence[str] = (), join: float | None = None
) -> Drawing | Array:
    """The drawing in a file of any format, limited to some `layers` if they are given. Loose ends
    are joined if they are within the length `join`. A plain list of points in one ring comes back
    as those points, one to a row."""
    if wanted := _TO_CONVERT.get(path.suffix.lower()):
        raise InputError(f"{path}: {path.suffix} files cannot be read. Save it as {wanted}.")
    kind = _format_of(path)
    if (layers or join is not None) and not (kind and kind.has_layers):
        layered = listing((other.title for other in FORMATS if other.has_layers), "or")
        what, key = ("layers", "layer") if layers else ("loose ends to join", "join")
        raise InputError(f"{path}: only a {layered} file has {what}. Leave {key} out.")
    try:
        with np.errstate(all="ignore"):
            found = _read(path, kind, layers, join) if kind else _read_points(path)
    except IllPosed as error:
        advice = ', or choose what to read with layer = "NAME"' * bool(kind and kind.has_layers)
        raise InputError(f"{path}: {error}. Mend that in the file{advice}.") from None
    if not isinstance(found, Drawing):
        return found
    for doubt in found.doubts:
        warn(f"{path}: {doubt}")
    return replace(found, path=path)


def _format_of(path: Path) -> Format | None:
    opening = read_bytes(path)[:400].replace(b"\0", b"").decode("ascii", "ignore").lstrip()
    if not opening and path.stat().st_size < 400:
        raise InputError(f"{path}: is empty. Save the outline in it again.")
    by_content = (kind for kind in FORMATS if kind.opening and re.match(kind.opening, opening))
    by_name = (kind for kind in FORMATS if path.suffix.lower() in kind.suffixes)
    return next(by_content, None) or next(by_name, None)


def _read(path: Path, kind: Format, layers: Sequence[str], join: float | None) -> Drawing | Array:
    reader = importlib.import_module(f"{__name__}.{kind.module}").read
    try:
        drawing: Drawing | None = reader(path, layers, join) if kind.has_layers else reader(path)
    except (StudyError, IllPosed):
        raise
    except Exception as error:
        # On a damaged file the libraries raise whatever they happen to run into.
        cause = "it is nested too deeply" if isinstance(error, RecursionError) else str(error)
        raise InputError(
            f"{path}: is damaged, or is not a {kind.title} file: "
            f"{shown(cause.strip() or type(error).__name__, 200)}. Save it again."
        ) from None
    # A reader declines a plain list of points that only has its suffix.
    return drawing or _read_points(path)


def _read_points(path: Path) -> Drawing | Array:
    rings = [np.array(ring) for ring in read_rings(path)]
    if len(rings) == 1:
        return rings[0]
    return Drawing.of([Ring.polygon(as_complex(ring.T)) for ring in rings])
