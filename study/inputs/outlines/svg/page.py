"""SVG: the page, and which of its shapes are walls and holes."""

import math
import re
from collections import Counter, defaultdict
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely
from svgelements import Matrix

from study.errors import InputError, warn
from study.inputs.outlines import strokes
from study.inputs.outlines.drawing import Drawing, require_few
from study.inputs.outlines.svg import shapes as svg_shapes
from study.inputs.outlines.svg.document import SvgDocument
from study.inputs.outlines.svg.scene import PaintedShape, Scene
from study.inputs.outlines.svg.style import as_styled
from study.inputs.outlines.svg.tree import Element
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.tracing.rings import Ring, enclosing


class _Page(NamedTuple):
    """`matrix` leads from the file's coordinates to the domain's, where the page is `paper`."""

    matrix: Any
    viewport: complex
    units: str
    paper: Any


def read(path: Path, layers: Sequence[str], join: float | None = None) -> Drawing:
    """The drawing in an SVG file. `layers` are the ids or labels of what to read; with none, all
    that shows is read."""
    document = SvgDocument(path)
    scene = Scene(document, _chosen(layers, document))
    page = _page(as_styled(document.root, document.style_in_place(document.root)))
    if not (shapes := scene.shapes(page.matrix, page.viewport)):
        advice = "An outline is a path or a basic shape, with a fill or a stroke that shows."
        notes = strokes.left_out_note(scene.left_out)
        raise InputError(" ".join([f"{path}: has no closed outline.", *notes, advice]))
    try:
        owners = _rings(shapes, scene.left_out, path, join or 0, close=False)
    except IllPosed:
        # A fill closes an open path, but a line drawing may only have forgotten to turn fills off.
        owners = _rings(shapes, scene.left_out, path, join, close=True)
    drawn = strokes.distinct(_showing(owners, page, scene.left_out))
    rings = strokes.joined_plates(drawn, path, join)
    owners = {ring: owners[old] for ring, old in zip(rings, drawn, strict=True)}
    if not layers and not (owners[rings[0]] and len({owners[ring] for ring in rings}) == 1):
        _require_uncovered(rings, shapes, path)
        strokes.require_no_frame(rings, path)
        _check_painted_holes(rings, owners, page, path)
    notes = strokes.left_out_note(scene.left_out)
    reach = page.paper and page.paper.buffer(1e-3 * page.paper.length)
    if reach and not all(reach.covers(ring.shape) for ring in rings):
        notes.append("An outline runs over the edge of the page, and is read whole.")
    if not math.isclose(page.matrix.a, 1, rel_tol=1e-9):
        notes.append(f"One unit of the file's coordinates is {page.matrix.a:.9g} {page.units}.")
    return Drawing.of(rings, page.units, notes)


def _chosen(layers: Sequence[str], document: SvgDocument) -> set[Element]:
    """The groups and shapes with these names."""
    drawn = [e for e in document.elements if e.tag in ("g", "use", *svg_shapes.SHAPES)]
    written, as_shown = (defaultdict[str, set[Element]](set) for _ in range(2))
    for element in drawn if layers else []:
        for name in element.get("id"), element.get("label"):
            written[name].add(element)
        for name in _illustrators_names(element):
            as_shown[name].add(element)
    named = as_shown | written
    wanted = strokes.chosen_layers(layers, named.keys() - {""}, document.path)
    return {element for name in wanted for element in named[name]}


def _illustrators_names(element: Element) -> set[str]:
    """What Illustrator may have shown as the name. In an id it writes a space as _, and a sign that
    XML forbids there by its number, as in _x31_."""
    escape = r"_x([0-9A-Fa-f]{2,4})_"
    ids = (
        re.sub(pattern, lambda it: chr(int(it[1], 16)) if it[1] else " ", element.get("id"))
        for pattern in (escape, f"{escape}|_")
    )
    return {name for name in (element.get("data-name"), *ids) if name.isprintable()}


def _page(root: Element) -> _Page:
    """Lengths are those on paper if the page has a size there, and otherwise as they are written.
    y is mirrored about the page's middle, so that the shape stands as it was drawn."""
    given = {key: svg_shapes.unit_of(root.get(key)) for key in ("width", "height") if root.get(key)}
    given = {key: unit for key, unit in given.items() if unit in svg_shapes.UNITS}
    units = next((unit for unit in given.values() if unit not in ("", "px")), "")
    pixels = [
        svg_shapes.length(root, k, 0) if k in given else math.nan for k in ("width", "height")
    ]
    box = svg_shapes.view_box(root)
    corner, size = box or (0j, complex(*pixels))
    x = y = 1 / svg_shapes.UNITS[units]
    if box:
        is_stretched = len(given) == 2 and "none" in root.get("preserveAspectRatio")
        x = y = 1
        if units or is_stretched:
            width, height = np.divide(pixels, svg_shapes.UNITS[units])
            # A side that is not given follows from the other.
            width, height = np.where(
                np.isnan([width, height]),
                [height * size.real / size.imag, width * size.imag / size.real],
                [width, height],
            )
            fit = svg_shapes.fitting(root, corner, size, complex(width, height))
            x, y = (round(float(scale), 14) for scale in (fit.a, fit.d))
    far = corner + size
    if math.isnan(abs(size)):
        return _Page(Matrix(x, 0, 0, -y, 0, 0), size, units or "px", None)
    paper = shapely.box(x * corner.real, y * corner.imag, x * far.real, y * far.imag)
    return _Page(Matrix(x, 0, 0, -y, 0, y * (corner + far).imag), size, units or "px", paper)


def _rings(
    shapes: list[PaintedShape], left_out: Counter[str], path: Path, join: float | None, close: bool
) -> dict[Ring, PaintedShape | None]:
    """Each ring, with the shape that fills it if one does. With `close`, open filled paths are
    closed."""
    owners: dict[Ring, PaintedShape | None] = {}
    loose, covered = [], 0
    for shape in shapes:
        rings = []
        for stroke in shape.strokes:
            if shape.fill and (stroke.is_closed or (close and not stroke.is_line)):
                rings.append(stroke.closed().ring())
            elif shape.is_stroked or not shape.fill or not close:
                loose.append(stroke)
        walls = rings if shape.is_even_odd or len(rings) < 2 else _nonzero_walls(rings)
        owners |= dict.fromkeys(walls, shape)
        covered += len(rings) - len(walls)
    owners |= dict.fromkeys(strokes.rings_from(loose, path, join))
    if covered:
        left_out["ring that the fill covers, as it runs the same way as the one around it"] = (
            covered
        )
    return owners


def _nonzero_walls(rings: list[Ring]) -> list[Ring]:
    """Those of one path's rings that have paint on one side only, by the nonzero fill rule."""
    require_few(rings)
    turns = np.sign([ring.panels.area for ring in rings])
    outside = enclosing(rings) @ turns
    return [r for r, o, t in zip(rings, outside, turns, strict=True) if (o == 0) != (o + t == 0)]


def _is_white(shape: PaintedShape | None) -> bool:
    return bool(shape and shape.fill and shape.fill.is_white)


def _showing(
    owners: dict[Ring, PaintedShape | None], page: _Page, left_out: Counter[str]
) -> list[Ring]:
    """The rings without those off the page, and without white ones that cover nothing, unless that
    leaves none."""
    require_few(list(owners))
    on_page = [ring for ring in owners if page.paper and page.paper.intersects(ring.shape)]
    rings = on_page or list(owners)
    blank = [r for r in rings if (it := owners[r]) and _is_white(it) and not it.is_stroked]
    inked = [ring.shape for ring in rings if ring not in blank]
    backgrounds = [
        ring
        for ring in blank
        if inked and (ring.shape.covers(inked) | ring.shape.disjoint(inked)).all()
    ]
    counts = {"shape off the page": len(owners) - len(rings), "background": len(backgrounds)}
    left_out += Counter(counts)
    return [ring for ring in rings if ring not in backgrounds]


def _require_uncovered(rings: list[Ring], shapes: list[PaintedShape], path: Path) -> None:
    """Refuse a ring that a later shape paints over. The picture shows no hole there, but a file
    for a cutter may well mean one."""
    borders = np.array([ring.shape.boundary for ring in rings])
    drawn = [(i, stroke.ends[0]) for i, shape in enumerate(shapes) for stroke in shape.strokes]
    starts = shapely.STRtree([shapely.Point(start.real, start.imag) for _, start in drawn])
    # A ring may be drawn in pieces, or twice. The last shape that starts on it decides.
    last = np.array(
        [
            max((drawn[i][0] for i in starts.query(it, "dwithin", 1e-3 * it.length)), default=-1)
            for it in borders
        ]
    )
    for index, shape in enumerate(shapes):
        earlier = (last >= 0) & (last < index)
        if not (shape.fill and shape.fill.is_opaque and earlier.any()):
            continue
        covered = last[earlier][shapely.contains_properly(shape.paint, borders[earlier])]
        if len(covered):
            raise InputError(
                f"{path}, line {shapes[covered[0]].line}: this shape is hidden under that of line "
                f"{shape.line}. Bring it to the front if it is a hole, and delete it if not."
            )


def _check_painted_holes(
    rings: list[Ring], owners: dict[Ring, PaintedShape | None], page: _Page, path: Path
) -> None:
    """Refuse, or warn of, a shape inside another that would be read as a hole though the picture
    shows none."""
    inside = enclosing(rings)
    for index in np.flatnonzero(inside.sum(axis=1) == 1):
        wall = rings[inside[index].argmax()]
        inner, outer = owners[rings[index]], owners[wall]
        if not outer or inner is outer or _is_white(inner):
            continue
        fills_page = page.paper and (page.paper - wall.shape).area < 1e-3 * page.paper.area
        if fills_page and not outer.is_stroked and not (inner and inner.fill == outer.fill):
            raise InputError(
                f"{path}, line {outer.line}: this shape fills the page, so it may be a background "
                'or the domain. Delete it, or list the ids of what to read: layer = ["ID", ...].'
            )
        if inner and not inner.is_stroked:
            warn(
                f"{path}, line {inner.line}: this filled shape lies inside another, and is read "
                "as a hole. Paint it white if it is one, and delete it if not."
            )
            return
