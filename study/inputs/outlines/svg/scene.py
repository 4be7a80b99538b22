"""The shapes that an SVG file shows, each in its place and with its paint.

svgelements has such a walk too, but it draws markers and unused symbols, drops a broken shape
without a word, and follows `use` without a bound.
"""

from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np
import shapely
from shapely.affinity import affine_transform
from svgelements import Matrix

from study.errors import InputError, shown
from study.inputs.outlines.clips import Clip, filled_area, is_shown
from study.inputs.outlines.drawing import require_short
from study.inputs.outlines.strokes import require_bounded
from study.inputs.outlines.svg import shapes as svg_shapes
from study.inputs.outlines.svg.document import SvgDocument
from study.inputs.outlines.svg.paint import FAINTEST, Ink, ink_of, keeps_shape
from study.inputs.outlines.svg.style import Style, as_styled
from study.inputs.outlines.svg.transforms import transform
from study.inputs.outlines.svg.tree import Element
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.tracing.chaining import Stroke

# The elements whose children are drawn.
_GROUPS = ("g", "a", "svg", "switch")
# The side of a viewport that takes its size from a page that has none.
_BOUNDLESS = 1e9


@dataclass(frozen=True)
class Context:
    """What an element takes from those around it. `top` is the root, or the original of the copy
    that it is part of. `opacity` is the product of all theirs."""

    matrix: Any
    viewport: complex
    is_chosen: bool
    top: Element
    style: Style
    opacity: float = 1
    layer: str = ""
    clips: tuple[Clip, ...] = ()


@dataclass(frozen=True, eq=False)
class PaintedShape:
    """A shape as it is drawn, from this `line` of the file."""

    line: int
    strokes: list[Stroke]
    fill: Ink | None
    is_even_odd: bool
    is_stroked: bool

    @cached_property
    def paint(self) -> Any:
        """The polygon that it fills."""
        return filled_area(self.strokes, self.is_even_odd) if self.fill else shapely.Polygon()


class Scene:
    """A walk through the file's elements, which counts in `left_out` what it passes over. `chosen`
    are the groups or shapes to keep; with none, all that shows is kept."""

    def __init__(self, document: SvgDocument, chosen: set[Element]) -> None:
        self.left_out: Counter[str] = Counter()
        self._document, self._chosen = document, chosen
        self._visits = self._spans = 0

    def shapes(self, matrix: Any, viewport: complex) -> list[PaintedShape]:
        """All shapes in the order of drawing, placed by the page's matrix."""
        root = self._document.root
        found = list(self._visit(root, Context(matrix, viewport, not self._chosen, root, {})))
        # A straight line with no stroke cannot be seen. But in a file of nothing but loose pieces
        # with no stroke, that was only forgotten.
        if not any(it.is_stroked or any(s.is_closed for s in it.strokes) for it in found):
            return found
        seen = [it for it in found if it.is_stroked or not all(s.is_line for s in it.strokes)]
        self.left_out += Counter({"hidden element": len(found) - len(seen)})
        return seen

    def _visit(
        self, element: Element, outer: Context, use: Element | None = None
    ) -> Iterator[PaintedShape]:
        """The shapes of an element, or of the copy of it that `use` makes."""
        self._count(element)
        if element.tag in ("text", "image"):
            self.left_out[element.tag] += 1
        is_group = element.tag in _GROUPS or (use and element.tag == "symbol")
        if not (is_group or element.tag in ("use", *svg_shapes.SHAPES)):
            return
        try:
            if not (context := self._within(element, outer, use)):
                self.left_out["hidden element"] += 1
            elif element.tag == "use":
                original = self._document.target(element.get("href"))
                if original in element.lineage():
                    raise IllPosed("the copy holds itself")
                styled = as_styled(element, context.style)
                yield from self._visit(original, replace(context, top=original), styled)
            elif is_group:
                for child in _drawn_children(element):
                    yield from self._visit(child, context)
            elif context.is_chosen:
                yield from self._shape(element, context)
        except IllPosed as error:
            raise InputError(
                f"{self._document.path}, line {element.line}: in this <{element.tag}>, {error}. "
                "Mend it, or delete it."
            ) from None

    def _count(self, element: Element) -> None:
        # Each copy of a long attribute is parsed again.
        texts = len(element.get("d")) + 10 * len(element.get("transform") + element.get("style"))
        self._visits += 1 + texts // 1000
        require_bounded(self._visits, self._document.path)

    def _within(self, element: Element, outer: Context, use: Element | None) -> Context | None:
        """The context inside an element, or None if nothing in it can show. One that is chosen by
        name is read even if it is turned off."""
        style = self._document.style(element, outer.top, outer.style)
        is_named = element in self._chosen
        opacity = outer.opacity * style["opacity"]
        is_off = style["display"] == "none" or "requiredExtensions" in element.attributes
        if (is_off or opacity <= FAINTEST) and not is_named:
            return None
        own = transform(element, style, outer.viewport)
        if own.a * own.d == own.b * own.c:
            return None
        is_layer = element.tag == "g" and element.get("groupmode") == "layer"
        context = replace(
            outer,
            matrix=own * outer.matrix,
            is_chosen=outer.is_chosen or is_named,
            style=style,
            opacity=opacity if opacity > FAINTEST else 1,
            layer=element.get("label") or element.get("id") if is_layer else outer.layer,
        )
        if element.tag == "use":
            context = _shifted(as_styled(element, style), context)
        elif element.tag in ("svg", "symbol") and element.parent:
            context = _in_viewport(element, use, context)
        return replace(context, clips=(*context.clips, *self._clips(element, context)))

    def _clips(self, element: Element, context: Context) -> Iterator[Clip]:
        """Whatever the element has that may hide a part of it."""
        style = context.style
        if style["mask"]:
            yield Clip("a mask", None)
        if style["filter"] and not keeps_shape(style["filter"], self._document):
            yield Clip(f"the filter {shown(style['filter'])}", None)
        if "systemLanguage" in element.attributes:
            yield Clip("a systemLanguage", None)
        if link := style["clip-path"]:
            is_link = link.lower().startswith("url(")
            area = self._clip_area(self._document.target(link), context) if is_link else None
            yield Clip(f"the clip {shown(link)}", area)

    def _clip_area(self, clip: Element, context: Context) -> Any:
        """The polygon that a clipPath leaves showing, or None if that cannot be told. Its shapes
        count by their outlines, whatever their paint."""
        document, style = self._document, self._document.style_in_place(clip)
        is_plain = clip.tag == "clipPath" and clip.get("clipPathUnits") != "objectBoundingBox"
        if not is_plain or style["clip-path"] or style["display"] == "none":
            return None
        matrix = transform(clip, style, context.viewport) * context.matrix
        areas = []
        for child in clip.children:
            self._count(child)
            inner = replace(context, matrix=matrix, top=document.root, style=style)
            # A copy in a clip must be that of a shape.
            for part in (child, document.find(child.get("href")))[: 1 + (child.tag == "use")]:
                if not part or part.tag in ("text", *_GROUPS, "symbol"):
                    return None
                own = document.style(part, inner.top if part is child else part, inner.style)
                if own["clip-path"] or (part.tag == "use" and part is not child):
                    return None
                if own["display"] == "none":
                    break
                placed = transform(part, own, inner.viewport) * inner.matrix
                inner = replace(inner, matrix=placed, style=own)
                if part.tag == "use":
                    inner = _shifted(as_styled(part, own), inner)
                elif part.tag in svg_shapes.SHAPES and own["visibility"] == "visible":
                    strokes = self._strokes(part, inner)
                    areas += (
                        [filled_area(strokes, own["clip-rule"] == "evenodd")] if strokes else []
                    )
        return shapely.union_all([shapely.Polygon(), *areas])

    def _shape(self, element: Element, context: Context) -> Iterator[PaintedShape]:
        style = context.style
        fill, stroke = (
            ink_of(k, style, context.opacity, self._document) for k in ("fill", "stroke")
        )
        is_stroked = bool(stroke and style["stroke-width"])
        is_bare_line = element.tag == "line" and style["stroke"] is None
        fill = None if element.tag == "line" else fill
        if style["visibility"] != "visible" or not (fill or is_stroked or is_bare_line):
            self.left_out["hidden element"] += 1
        elif not fill and style["stroke-dasharray"]:
            self.left_out["dashed line"] += 1
        elif strokes := self._strokes(element, context):
            is_even_odd = style["fill-rule"] == "evenodd"
            shape = PaintedShape(element.line, strokes, fill, is_even_odd, is_stroked)
            if not context.clips or is_shown(strokes, context.clips, shape.paint):
                yield shape
            else:
                self.left_out["shape outside its clip"] += 1

    def _strokes(self, element: Element, context: Context) -> list[Stroke]:
        m, styled = context.matrix, as_styled(element, context.style)
        axes = complex(m.e, m.f), complex(m.a, m.b), complex(m.c, m.d)
        strokes = [
            Stroke([piece.mapped(*axes) for piece in drawn.pieces], context.layer)
            for drawn in svg_shapes.SHAPES[element.tag](styled, context.viewport)
        ]
        pieces = [piece for drawn in strokes for piece in drawn.pieces]
        self._spans += sum(len(piece.points) for piece in pieces)
        require_short(self._spans)
        if not all(np.isfinite(piece.points).all() for piece in pieces):
            raise IllPosed("a point is not finite")
        return strokes


def _drawn_children(group: Element) -> list[Element]:
    """A switch draws only the first child that needs no extension."""
    if group.tag != "switch":
        return group.children
    drawn = (*_GROUPS, "use", "text", "image", *svg_shapes.SHAPES)
    fit = (it for it in group.children if "requiredExtensions" not in it.attributes)
    return [it for it in fit if it.tag in drawn][:1]


def _shifted(element: Element, context: Context) -> Context:
    shift = svg_shapes.point(element, "x", "y", context.viewport)
    return replace(context, matrix=Matrix.translate(shift.real, shift.imag) * context.matrix)


def _in_viewport(element: Element, use: Element | None, context: Context) -> Context:
    """The context inside a nested svg or a symbol, whose size its `use` may give."""
    context, box = _shifted(element, context), svg_shapes.view_box(element)
    sides = []
    for key, whole in ("width", context.viewport.real), ("height", context.viewport.imag):
        sizer = use if use and use.get(key) else element
        is_given = box or sizer.get(key) not in ("", "auto", "100%")
        sides.append(svg_shapes.length(sizer, key, context.viewport, "100%") if is_given else whole)
    size, m, clips = complex(*sides), context.matrix, context.clips
    is_open = context.style["overflow"] in ("visible", "auto")
    if any(side <= 0 for side in sides):
        # The standard draws nothing in it, but browsers do if it lets its content overflow.
        empty = Clip("a viewport of no size", None if is_open else shapely.Polygon())
        return replace(context, clips=(*clips, empty))
    if not is_open:
        window = shapely.box(0, 0, *np.nan_to_num(sides, nan=_BOUNDLESS))
        area = affine_transform(window, [m.a, m.c, m.b, m.d, m.e, m.f])
        clips = (*clips, Clip(f"the edge of the <{element.tag}> of line {element.line}", area))
    if box:
        m, size = svg_shapes.fitting(element, *box, size) * m, box[1]
    return replace(context, matrix=m, viewport=size, clips=clips)
