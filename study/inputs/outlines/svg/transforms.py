"""An element's transform, from its attribute or its style."""

import re
from typing import Any

from svgelements import Matrix

from study.errors import shown
from study.inputs.outlines.svg.shapes import NUMBER, UNITS, length_of
from study.inputs.outlines.svg.style import Style, Tokens, significant
from study.inputs.outlines.svg.tree import Element
from study.numerics.core.failures import IllPosed

# One well-formed step of a `transform` attribute.
_STEP = re.compile(
    rf"(?:matrix|translate[XY]?|scale[XY]?|rotate|skew[XY])\s*\((?:[\s,]*+(?>{NUMBER})"
    r"(?:px|deg|rad)?){1,6}\s*\)[\s,]*"
)
_DEGREES = {"deg": 1, "grad": 0.9, "rad": 57.29577951308232, "turn": 360}
_LENGTHS = {unit: size for unit, size in UNITS.items() if unit}
# The steps that a style may have: the units that each takes, and how many numbers.
_CSS_STEPS: dict[str, tuple[dict[str, float], tuple[int, ...]]] = {
    "matrix": ({"": 1}, (6,)),
    "translate": (_LENGTHS, (1, 2)),
    "scale": ({"": 1, "%": 0.01}, (1, 2)),
    **dict.fromkeys(("translateX", "translateY"), (_LENGTHS, (1,))),
    **dict.fromkeys(("scaleX", "scaleY"), ({"": 1, "%": 0.01}, (1,))),
    **dict.fromkeys(("rotate", "skewX", "skewY"), (_DEGREES, (1,))),
}
_SIDES = {"left": "0", "top": "0", "center": "50%", "right": "100%", "bottom": "100%"}


def transform(element: Element, style: Style, viewport: complex) -> Any:
    """The matrix from the element's coordinates to those around it."""
    is_styled = style["transform"] is not None
    text = _as_attribute(style["transform"]) if is_styled else element.get("transform")
    text = re.sub(r"(?<=\d)\.(?!\d)", ".0", text.removesuffix("none"))
    # svgelements passes over what it does not understand.
    is_known = len(text) < 10_000 and not _STEP.sub("", text)
    matrices = re.findall(r"matrix[^)]*", text)
    if not is_known or any(len(re.findall(NUMBER, matrix)) != 6 for matrix in matrices):
        raise IllPosed(f"the transform {shown(text)} cannot be read")
    matrix = Matrix(text)
    # A shift is the same about any point.
    if (matrix.a, matrix.b, matrix.c, matrix.d) == (1, 0, 0, 1):
        return matrix
    if style["transform-box"] != "view-box":
        raise IllPosed(f"a transform about the {style['transform-box']} is not supported")
    x, y = _origin(style["transform-origin"].lower().split(), viewport)
    return Matrix.translate(-x, -y) * matrix * Matrix.translate(x, y)


def _as_attribute(tokens: Tokens) -> str:
    """A style's transform in the attribute's syntax, which has no units and need have no commas."""
    steps = []
    for token in tokens:
        text = token.serialize()
        if text.lower() == "none" and len(tokens) == 1:
            return ""
        name = next((it for it in _CSS_STEPS if text.lower().startswith(f"{it.lower()}(")), "")
        units, counts = _CSS_STEPS.get(name, ({}, ()))
        parts = significant(token.arguments) if name else []
        numbers = [_number(part, units) for part in parts[::2]]
        if None in numbers or len(numbers) not in counts or any(it != "," for it in parts[1::2]):
            raise IllPosed(
                f"the style's transform {shown(text)} cannot be read: it must be in the plane, "
                "with commas and with units such as px and deg"
            )
        steps.append(f"{name}({' '.join(map(repr, numbers))})")
    return " ".join(steps)


def _number(token: Any, units: dict[str, float]) -> float | None:
    if token.type not in ("number", "percentage", "dimension"):
        return None
    unit = getattr(token, "lower_unit", "%" if token.type == "percentage" else "")
    return float(token.value * units.get(unit, 0)) if unit in units or not token.value else None


def _origin(words: list[str], viewport: complex) -> tuple[float, float]:
    if not words:
        return 0, 0
    x, y = [*words, "center"][:2]
    if x in ("top", "bottom") or y in ("left", "right"):
        x, y = y, x
    return (
        length_of(_SIDES.get(x, x), "transform-origin", viewport.real),
        length_of(_SIDES.get(y, y), "transform-origin", viewport.imag),
    )
