"""Whether a fill or a stroke can be seen, and whether a filter leaves it so."""

from typing import Any, NamedTuple

from study.inputs.outlines.svg.document import SvgDocument
from study.inputs.outlines.svg.style import Style
from study.inputs.outlines.svg.tree import Element

# Paint with no more opacity than this cannot be seen. Programs use it for areas to click on.
FAINTEST = 0.0101
# A colour is white if its red, green and blue all reach this.
_WHITE = 0xF0 / 0xFF - 1e-9
# The elements that a paint can link to.
_SERVERS = ("linearGradient", "radialGradient", "pattern", "meshgradient", "hatch", "solidColor")
# Gradients may borrow from each other this deep.
_DEEPEST = 30


class Ink(NamedTuple):
    """Paint that shows. `name` is the same for the same paint."""

    name: str
    is_white: bool
    is_opaque: bool


def ink_of(key: str, style: Style, opacity: float, document: SvgDocument) -> Ink | None:
    """The "fill" or the "stroke" of a shape, or None if it cannot be seen. `opacity` is that of the
    shape and of the groups around it."""
    if (paint := style[key]) is None:
        return None
    opacity *= style[f"{key}-opacity"]
    if (server := document.find(paint.link)) and server.tag in _SERVERS:
        alpha = _most_opacity(server, document) * opacity
        return Ink(paint.link, False, False) if alpha > FAINTEST else None
    colour = _resolved(paint.colour, style)
    if colour is None or colour.alpha * opacity <= FAINTEST:
        return None
    if colour.space in ("hsl", "hwb"):
        colour = colour.to("srgb")
    is_white = colour.space == "srgb" and min(it or 0 for it in colour.coordinates) >= _WHITE
    return Ink(repr(colour), is_white, colour.alpha * opacity == 1)


def _resolved(colour: Any, style: Style) -> Any:
    return style["color"] if isinstance(colour, str) else colour


def _most_opacity(server: Element, document: SvgDocument) -> float:
    """The greatest opacity in a gradient or a pattern. An empty one may borrow another's
    content."""
    if not server.tag.endswith(("Gradient", "pattern")):
        return 1
    for _ in range(_DEEPEST):
        if server.children or not (lender := document.find(server.get("href"))):
            break
        server = lender
    if server.tag == "pattern":
        return float(bool(server.children))
    stops = [document.style_in_place(it) for it in server.children if it.tag == "stop"]
    alphas = (_resolved(it["stop-color"], it).alpha * it["stop-opacity"] for it in stops)
    return float(max(alphas, default=0))


def keeps_shape(filter_text: str, document: SvgDocument) -> bool:
    """Whether a filter only adorns a shape, as a shadow or a blur does. Another may hide or move
    it."""
    if not (found := document.find(filter_text)):
        return "opacity(" not in filter_text.lower() and "url(" not in filter_text.lower()[1:]
    steps = [it for step in found.children for it in (step, *step.children)]
    merged = (it for it in steps if it.tag in ("feMergeNode", "feBlend", "feComposite"))
    return any("SourceGraphic" in (it.get("in"), it.get("in2")) for it in merged) or (
        bool(steps) and all(it.tag in ("feGaussianBlur", "feDropShadow") for it in steps)
    )
