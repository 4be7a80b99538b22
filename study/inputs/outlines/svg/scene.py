"""The shapes that an SVG file shows, each in its place and with its paint.

svgelements has such a walk too, but it draws markers and unused symbols, drops a broken shape
without a word, and follows `use` without a bound.
"""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

import numpy as np
import shapely
from svgelements import Matrix

from study.errors import InputError, shown
from study.inputs.outlines.drawing import require_short
from study.inputs.outlines.strokes import require_bounded
from study.inputs.outlines.svg import shapes as svg_shapes
from study.inputs.outlines.svg.tree import Element
from study.numerics.core.arrays import as_points
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.tracing.chaining import Stroke

# The properties of style that pass from a group to its children, with their defaults.
_INHERITED = {
    "fill": "black",
    "fill-rule": "nonzero",
    "fill-opacity": "1",
    "visibility": "visible",
    "stroke": "none",
    "stroke-dasharray": "none",
    "stroke-opacity": "1",
}
# The elements whose children are drawn.
_GROUPS = ("g", "a", "svg", "switch")
# An opacity of zero, in any spelling.
_ZERO = re.compile(r"0*\.?0+%?")


@dataclass(frozen=True)
class Context:
    """What an element takes from those around it. `clips` are the shapes that it is cut to."""

    matrix: Any
    viewport: complex
    is_chosen: bool
    style: dict[str, str]
    layer: str = ""
    clips: tuple[Any, ...] = ()


@dataclass(frozen=True, eq=False)
class PaintedShape:
    """A shape as it is drawn, from this `line` of the file. `fill` is a colour, or empty."""

    line: int
    strokes: list[Stroke]
    fill: str
    is_even_odd: bool
    is_stroked: bool


class Scene:
    """A walk through the file's elements, which counts in `left_out` what it passes over. `chosen`
    are the names of the groups or shapes to keep; with none, all that shows is kept."""

    def __init__(self, elements: list[Element], chosen: set[str], path: Path) -> None:
        self.left_out: Counter[str] = Counter()
        self._root, self._chosen, self._path = elements[0], chosen, path
        self._by_id = {element.get("id"): element for element in elements[::-1]}
        self._visits = self._spans = 0

    def shapes(self, matrix: Any, viewport: complex) -> list[PaintedShape]:
        """All shapes in the order of drawing, placed by the page's matrix."""
        return list(self._visit(self._root, Context(matrix, viewport, not self._chosen, {})))

    def _visit(self, element: Element, outer: Context) -> Iterator[PaintedShape]:
        # Each copy of a long attribute is parsed again.
        self._visits += 1 + (len(element.get("d")) + 10 * len(element.get("transform"))) // 1000
        require_bounded(self._visits, self._path)
        if element.tag in ("text", "image"):
            self.left_out[element.tag] += 1
        if element.tag not in (*_GROUPS, "use", *svg_shapes.SHAPES):
            return
        is_named = bool(self._chosen & {element.get("id"), element.get("label")})
        if not is_named and (
            element.get("display") == "none" or _ZERO.fullmatch(element.get("opacity"))
        ):
            self.left_out["hidden element"] += 1
            return
        try:
            context = self._within(element, replace(outer, is_chosen=outer.is_chosen or is_named))
            if element.tag == "use":
                yield from self._copy(element, context)
            elif element.tag in _GROUPS:
                yield from self._group(element, element, context)
            elif context.is_chosen:
                yield from self._shape(element, context)
        except IllPosed as error:
            raise InputError(
                f"{self._path}, line {element.line}: in this <{element.tag}>, {error}. "
                "Mend it, or delete it."
            ) from None

    def _within(self, element: Element, outer: Context) -> Context:
        """The context inside an element: the outer one with its style, transform and clips."""
        own = {key: element.get(key).lower() for key in _INHERITED}
        style = outer.style | {key: it for key, it in own.items() if it not in ("", "inherit")}
        is_layer = element.tag == "g" and element.get("groupmode") == "layer"
        layer = element.get("label") or element.get("id") if is_layer else outer.layer
        matrix = svg_shapes.transform(element) * outer.matrix
        context = replace(outer, matrix=matrix, style=style, layer=layer)
        for key in ("clip-path", "mask"):
            if element.get(key) not in ("", "none"):
                context = replace(
                    context, clips=(*context.clips, self._clip(element, key, context))
                )
        return context

    def _target(self, link: str) -> Element:
        name = re.sub(r"""^(url\(\s*["']?)?#|["']?\s*\)$""", "", link)
        if not name or name not in self._by_id:
            raise IllPosed(f"{shown(link)} names nothing in the file")
        return self._by_id[name]

    def _clip(self, element: Element, key: str, context: Context) -> Any:
        """The area that a clip leaves showing. Programs clip whole drawings to the page, which
        changes nothing. A mask may hide anything, so it leaves no area."""
        clip = self._target(element.get(key))
        if key == "mask" or clip.get("clipPathUnits") == "objectBoundingBox":
            return shapely.Polygon()
        matrix = svg_shapes.transform(clip) * context.matrix
        inner = Context(matrix, context.viewport, True, {})
        strokes = [s for shape in self._group(clip, clip, inner) for s in shape.strokes]
        areas = [s.closed().ring().shape for s in strokes if not s.is_line]
        # Where two of them overlap there may be a hole.
        area = shapely.Polygon()
        for other in areas:
            area ^= other
        return area.buffer(1e-4 * np.sqrt(area.area))

    def _copy(self, use: Element, context: Context) -> Iterator[PaintedShape]:
        original = self._target(use.get("href"))
        if original in use.lineage():
            raise IllPosed("the copy holds itself")
        shift = svg_shapes.point(use, "x", "y", context.viewport)
        context = replace(context, matrix=Matrix.translate(shift.real, shift.imag) * context.matrix)
        if original.tag in ("symbol", "svg"):
            yield from self._group(original, use, self._within(original, context))
        else:
            yield from self._visit(original, context)

    def _group(self, group: Element, sizer: Element, context: Context) -> Iterator[PaintedShape]:
        """The shapes of a group's children. `sizer` may give the width and height of a viewport."""
        if group.tag in ("svg", "symbol") and group is not self._root:
            matrix, size = Matrix(), context.viewport
            if sizer.get("width") or group.get("width") or svg_shapes.view_box(group):
                width, height = (
                    svg_shapes.length(sizer if sizer.get(key) else group, key, size, "100%")
                    for key in ("width", "height")
                )
                size = complex(width, height)
            if box := svg_shapes.view_box(group):
                matrix, size = svg_shapes.fitting(group, *box, size), box[1]
            shift = svg_shapes.point(group, "x", "y", context.viewport)
            matrix = matrix * Matrix.translate(shift.real, shift.imag) * context.matrix
            context = replace(context, matrix=matrix, viewport=size)
        children = group.children
        if group.tag == "switch":
            drawn = (*_GROUPS, "use", "text", "image", *svg_shapes.SHAPES)
            children = [c for c in children if c.tag in drawn and not c.get("requiredExtensions")]
        for child in children[:1] if group.tag == "switch" else children:
            yield from self._visit(child, context)

    def _shape(self, element: Element, context: Context) -> Iterator[PaintedShape]:
        style, m = _INHERITED | context.style, context.matrix
        fill, stroke = (
            style[key] not in ("none", "transparent")
            and not _ZERO.fullmatch(style[f"{key}-opacity"])
            for key in ("fill", "stroke")
        )
        fill &= element.tag != "line"
        if style["visibility"] != "visible" or not (fill or stroke or element.tag == "line"):
            self.left_out["hidden element"] += 1
            return
        if not fill and re.search(r"[1-9]", style["stroke-dasharray"]):
            self.left_out["dashed line"] += 1
            return
        axes = complex(m.e, m.f), complex(m.a, m.b), complex(m.c, m.d)
        strokes = [
            Stroke([piece.mapped(*axes) for piece in drawn.pieces], context.layer)
            for drawn in svg_shapes.SHAPES[element.tag](element, context.viewport)
        ]
        pieces = [piece for drawn in strokes for piece in drawn.pieces]
        self._spans += sum(len(piece.points) for piece in pieces)
        require_short(self._spans)
        if not all(np.isfinite(piece.points).all() for piece in pieces):
            raise IllPosed("a point is not finite")
        for piece in pieces if context.clips else []:
            count = len(coefficients := piece.coefficients())
            samples = Panels(coefficients, *np.zeros((2, count))).at(np.linspace(0, count, 17))
            if not all(shapely.intersects_xy(c, *as_points(samples)).all() for c in context.clips):
                raise IllPosed("a clip or a mask hides a part, and must be applied to the path")
        if strokes:
            is_even_odd = style["fill-rule"] == "evenodd"
            yield PaintedShape(element.line, strokes, style["fill"] * fill, is_even_odd, stroke)
