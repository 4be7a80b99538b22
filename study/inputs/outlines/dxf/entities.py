"""DXF, as text or binary: which entities are the outline."""

import contextlib
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from itertools import islice
from pathlib import Path
from typing import Any, NamedTuple

from ezdxf.math import Matrix44

from study.errors import InputError, listing, warn
from study.inputs.outlines import strokes
from study.inputs.outlines.clips import Clip, is_shown
from study.inputs.outlines.drawing import Drawing, require_short
from study.inputs.outlines.dxf import sheets
from study.inputs.outlines.dxf.clipping import clips_of
from study.inputs.outlines.dxf.curves import CURVES, width_of
from study.inputs.outlines.dxf.loading import load, unescaped
from study.numerics.core.arrays import describe_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.tracing.chaining import Stroke, chain
from study.numerics.geometry.tracing.rings import Ring, extent

# The drawing's unit, by the value of $INSUNITS.
_UNITS = (
    *(None, "in", "ft", "mi", "mm", "cm", "m", "km", "µin", "mil", "yd", "Å", "nm", "µm", "dm"),
    *("dam", "hm", "Gm", "au", "ly", "pc", "US ft", "US in", "US yd", "US mi"),
)
# These entities cannot be read. They may well be the shape or a hole in it, so they are refused
# rather than left out.
_BODIES = ("REGION", "BODY", "3DSOLID", "3DFACE", "MESH", "MLINE", "SURFACE", "PLANESURFACE")
# Layers with such names are left out, unless they are chosen.
_ANNOTATION = re.compile(
    r"(defpoints|dim(ension)?|cent(er|re)|construction|hidden|hatch(ing)?|text|note|annotation"
    r"|axis|axes|title[ _-]?block)([ _-]?(line|mark))?s?( \(\w+\))?",
    re.IGNORECASE,
)
# A linetype that the file does not define is taken for dashed if it has such a name.
_DASHED = re.compile(r"center|dash|hidden|phantom|dot|divide", re.IGNORECASE)
# A polyline's width is taken for a pen's if it is within the first of these shares of the drawing's
# size, and the second of its own.
_PEN_TO_DRAWING, _PEN_TO_POLYLINE = 0.005, 0.1
# Blocks may be nested this deep.
_DEEPEST = 30


class _Placed(NamedTuple):
    """An entity, with what it takes from the blocks that it is in."""

    entity: Any
    matrix: Any
    layer: str
    linetype: str
    outer_layers: tuple[str, ...]
    clips: tuple[Clip, ...] = ()


def read(path: Path, layers: Sequence[str], join: float | None = None) -> Drawing:
    """The drawing in a DXF file, from the given layers or else from all that look like walls."""
    document, layers = load(path), [unescaped(name) for name in layers]
    space = sheets.space_to_read(document, layers, path)
    top = _Placed(None, Matrix44(), "0", "Continuous", ())
    placed = list(islice(_walk(space, top, path), strokes.MAX_ELEMENTS + 1))
    strokes.require_bounded(len(placed), path)
    chosen = strokes.chosen_layers(layers, {item.layer for item in placed}, path)
    wanted = {name.lower() for name in chosen}
    placed = [
        item
        for item in placed
        if item.entity.dxftype() != "INSERT"
        and (not wanted or wanted & {name.lower() for name in (item.layer, *item.outer_layers)})
    ]
    reasons = [_reason_to_skip(item, document, bool(chosen)) for item in placed]
    if chosen and all(reasons):
        reasons = ["" if reason == "dashed line" else reason for reason in reasons]
    require_short(reasons.count(""))
    reasons = [
        reason or _reason_if_clipped(item) for item, reason in zip(placed, reasons, strict=True)
    ]
    notes = strokes.left_out_note(Counter(filter(None, reasons)))
    kept = [item for item, reason in zip(placed, reasons, strict=True) if not reason]
    if not kept:
        raise _no_outline(document, space, notes, path)
    if not space.is_modelspace:
        notes.append(f"The model space is empty, so {sheets.named([space])} is read.")
    try:
        drawn = list(_strokes(kept))
        _check_widths(kept, drawn, path)
        rings = strokes.distinct(strokes.rings_from(drawn, path, join))
        rings = strokes.joined_plates(rings, path, join)
        if not chosen:
            strokes.require_no_frame(rings, path)
            pairs = zip(placed, reasons, strict=True)
            _check_dashed([item for item, why in pairs if why == "dashed line"], rings, path)
        return Drawing.of(rings, _units(document), notes)
    except IllPosed as error:
        names = [f'"{name}"' for name in sorted({item.layer for item in kept})]
        raise IllPosed(f"{error}. It draws on {listing(names[:20])}") from None


def _no_outline(document: Any, space: Any, notes: list[str], path: Path) -> InputError:
    where = "in its model space" if space.is_modelspace else f"on {sheets.named([space])}"
    advice = f"An outline is made of {listing(CURVES, 'or')}."
    if space.is_modelspace and (drawn := sheets.drawn_sheets(document)):
        advice += f" To read {sheets.named(drawn)}, empty the model space."
    return InputError(" ".join([f"{path}: has no outline {where}.", *notes, advice]))


def _check_widths(kept: list[_Placed], drawn: list[Stroke], path: Path) -> None:
    """Refuse a wide polyline, which may be a band of material, such as a ring or a thin wall, or
    only a bold line. One that is as thin as a pen is read along its middle, with a warning."""
    wide = [(item, width) for item in kept if (width := width_of(item.entity, item.matrix))]
    if not (wide and drawn):
        return
    size = extent([piece for stroke in drawn for piece in stroke.pieces])
    for item, width in wide:
        for stroke in _strokes([item]):
            if not width <= min(_PEN_TO_DRAWING * size, _PEN_TO_POLYLINE * extent(stroke.pieces)):
                raise InputError(
                    f"{path}: the polyline at {describe_complex(stroke.ends[0])} on layer "
                    f'"{item.layer}" has a width of {width:g}, so it may be a band or a bold line. '
                    "Draw both edges of a band; or set the width to 0, to read the middle."
                )
    warn(
        f"{path}: polylines with a width of up to {max(width for _, width in wide):g} are read "
        "along their middles. If they are thin walls, draw both edges of each."
    )


def _check_dashed(dashed: list[_Placed], rings: list[Ring], path: Path) -> None:
    """Warn of a dashed outline around all the rest. If that is the wall, what is left is its
    holes."""
    with contextlib.suppress(IllPosed):
        for wall in chain(list(_strokes(dashed)))[0]:
            if all(wall.shape.contains(ring.shape) for ring in rings):
                warn(
                    f"{path}: a dashed outline round all the rest is left out. "
                    "If it is the domain's wall, draw it with a continuous line."
                )


def _units(document: Any) -> str | None:
    code = document.header.get("$INSUNITS", 0)
    return _UNITS[code] if 0 <= code < len(_UNITS) else None


def _walk(entities: Any, block: _Placed, path: Path) -> Iterator[_Placed]:
    """Every entity, and in place after each INSERT those of its block."""
    for entity in entities:
        # An entity of a kind that ezdxf does not know has no attributes.
        layer, linetype = (getattr(entity.dxf, key, "0") for key in ("layer", "linetype"))
        item = block._replace(
            entity=entity,
            layer=block.layer if layer == "0" else layer,
            linetype=block.linetype if linetype.upper() == "BYBLOCK" else linetype,
        )
        yield item
        if entity.dxftype() != "INSERT" or entity.dxf.invisible:
            continue
        content, name = entity.block(), entity.dxf.name
        if content is None or content.block.is_xref:
            raise InputError(f'{path}: the block "{name}" is not in this file. Bind or delete it.')
        if len(item.outer_layers) >= _DEEPEST:
            raise InputError(
                f'{path}: the block "{name}" holds itself, or lies too deep in others.'
            )
        strokes.require_bounded(entity.dxf.row_count * entity.dxf.column_count, path)
        for copy in entity.multi_insert() if entity.mcount > 1 else [entity]:
            matrix, outer = copy.matrix44() * block.matrix, (*item.outer_layers, item.layer)
            yield item
            clips = (*item.clips, *clips_of(entity, matrix))
            inner = item._replace(matrix=matrix, outer_layers=outer, clips=clips)
            yield from _walk(content, inner, path)


def _reason_to_skip(item: _Placed, document: Any, is_chosen: bool) -> str:
    """What to call the entity in the note on what was left out; empty if it is to be read."""
    kind = item.entity.dxftype()
    if kind not in CURVES and kind not in _BODIES:
        return str(kind)
    if item.entity.dxf.invisible:
        return "invisible line"
    layer, *outer = (
        document.layers.get(name) if document.layers.has_entry(name) else None
        for name in (item.layer, *item.outer_layers)
    )
    is_hidden = (layer and layer.is_off()) or any(it and it.is_frozen() for it in (layer, *outer))
    if not is_chosen and (is_hidden or _ANNOTATION.fullmatch(item.layer)):
        return f'line on layer "{item.layer}"'
    by_layer = item.linetype.upper() == "BYLAYER" and layer
    name = layer.dxf.linetype if by_layer and layer else item.linetype
    if document.linetypes.has_entry(name):
        # Group code 49 is the length of a dash, negative for a gap.
        tags = document.linetypes.get(name).pattern_tags.tags
        return "dashed line" * any(tag.code == 49 and tag.value < 0 for tag in tags)
    return "dashed line" * bool(_DASHED.search(name))


def _reason_if_clipped(item: _Placed) -> str:
    if not item.clips:
        return ""
    drawn = list(_strokes([item]))
    with _naming(item):
        return "" if not drawn or is_shown(drawn, item.clips) else "line outside its block's clip"


@contextlib.contextmanager
def _naming(item: _Placed) -> Iterator[None]:
    """Say which entity a fault is in."""
    try:
        yield
    except IllPosed as error:
        raise IllPosed(f'in a {item.entity.dxftype()} on layer "{item.layer}", {error}') from None


def _strokes(placed: list[_Placed]) -> Iterator[Stroke]:
    spans = 0
    for item in placed:
        kind = item.entity.dxftype()
        with _naming(item):
            if kind in _BODIES:
                raise IllPosed("it cannot be read until it is exploded into lines and arcs")
            pieces, is_closed = CURVES[kind](item.entity, item.matrix)
        require_short(spans := spans + sum(len(piece.points) for piece in pieces))
        if pieces:
            stroke = Stroke(pieces, item.layer)
            yield stroke.closed() if is_closed else stroke
