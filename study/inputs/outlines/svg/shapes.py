"""SVG's lengths, viewports and basic shapes."""

import math
import re
from collections.abc import Callable
from typing import Any

from svgelements import Matrix

from study.errors import shown
from study.inputs.outlines.svg.paths import path_strokes
from study.inputs.outlines.svg.tree import Element
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.curves.pieces import ellipse, lines
from study.numerics.geometry.tracing.chaining import Stroke

# Each unit's length in user units, which are pixels. svgelements' own millimetre is right to six
# digits only.
UNITS = {"": 1, "px": 1, "in": 96, "cm": 96 / 2.54, "mm": 96 / 25.4, "pt": 96 / 72, "pc": 16}
NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:[eE][+-]?\d+)?"


def unit_of(text: str) -> str:
    """What follows the number in a length, such as "mm"."""
    return re.sub(rf"^{NUMBER}\s*", "", text).lower()


def length(element: Element, name: str, viewport: complex, default: str = "0") -> float:
    """An attribute's length in user units. A percentage is of the viewport."""
    text = element.get(name).removesuffix("auto") or default
    whole = viewport.real if "x" in name or name == "width" else viewport.imag
    return length_of(text, name, abs(viewport) / math.sqrt(2) if name == "r" else whole)


def length_of(text: str, name: str, whole: float) -> float:
    """The length of this text in user units. A percentage is of `whole`."""
    factors = UNITS | {"%": whole / 100}
    number, factor = re.match(NUMBER, text), factors.get(unit_of(text), math.nan)
    if not number or math.isnan(factor):
        raise IllPosed(f"{name} = {shown(text)} is not a length that the file fixes")
    return float(number[0]) * factor


def view_box(element: Element) -> tuple[complex, complex] | None:
    """The corner and the size of the element's viewBox, or None if it has none."""
    if not (text := element.get("viewBox") or element.get("viewbox")):
        return None
    numbers = [float(number) for number in re.findall(NUMBER, text)]
    if len(numbers) != 4 or min(numbers[2:]) <= 0:
        raise IllPosed(f"the viewBox {shown(text)} is not a corner, a width and a height")
    return complex(*numbers[:2]), complex(*numbers[2:])


def fitting(element: Element, corner: complex, box: complex, size: complex) -> Any:
    """The map of a viewBox into a viewport of this size."""
    rule = element.get("preserveAspectRatio").lower()
    x, y = size.real / box.real, size.imag / box.imag
    if "none" not in rule:
        x = y = max(x, y) if "slice" in rule else min(x, y)
    left, top = (0 if f"{a}min" in rule else 1 if f"{a}max" in rule else 0.5 for a in "xy")
    return Matrix(
        *(x, 0, 0, y),
        left * (size.real - x * box.real) - x * corner.real,
        top * (size.imag - y * box.imag) - y * corner.imag,
    )


def point(element: Element, x: str, y: str, viewport: complex) -> complex:
    """The point that the attributes named x and y give."""
    return complex(length(element, x, viewport), length(element, y, viewport))


def _radii(element: Element, viewport: complex) -> tuple[float, float]:
    """The element's rx and ry. One that is not given equals the other."""
    given = [name for name in ("rx", "ry") if element.get(name) not in ("", "auto")] or ["rx"]
    return length(element, given[0], viewport), length(element, given[-1], viewport)


def _rectangle(element: Element, viewport: complex) -> list[Stroke]:
    """Its outline runs clockwise on the page, from the top side."""
    corner, size = point(element, "x", "y", viewport), point(element, "width", "height", viewport)
    if min(size.real, size.imag) <= 0:
        return []
    rx, ry = _radii(element, viewport)
    rx, ry = min(rx, size.real / 2), min(ry, size.imag / 2)
    if min(rx, ry) <= 0:
        return [Stroke([lines(*(corner + z for z in (0, size.real, size, 1j * size.imag, 0)))])]
    left, right, top, bottom = rx, size.real - rx, 1j * ry, 1j * (size.imag - ry)
    centres = right + top, right + bottom, left + bottom, left + top
    arcs = [
        ellipse(corner + centre, rx, 1j * ry, (index - 1) * math.pi / 2, math.pi / 2)
        for index, centre in enumerate(centres)
    ]
    return [Stroke([p for i, a in enumerate(arcs) for p in (lines(arcs[i - 1].end, a.start), a)])]


def _ellipse(element: Element, viewport: complex) -> list[Stroke]:
    is_circle = element.tag == "circle"
    rx, ry = [length(element, "r", viewport)] * 2 if is_circle else _radii(element, viewport)
    centre = point(element, "cx", "cy", viewport)
    return [Stroke([ellipse(centre, rx, 1j * ry)])] * (min(rx, ry) > 0)


def _line(element: Element, viewport: complex) -> list[Stroke]:
    return [Stroke([lines(*(point(element, f"x{end}", f"y{end}", viewport) for end in "12"))])]


def _polyline(element: Element, _: complex) -> list[Stroke]:
    points = element.get("points")
    return path_strokes(f"M {points} {'Z' * (element.tag == 'polygon')}") if points else []


# The reader for each basic shape. It takes the element and the size of its viewport.
SHAPES: dict[str, Callable[[Element, complex], list[Stroke]]] = {
    "path": lambda element, _: path_strokes(element.get("d")),
    "rect": _rectangle,
    "circle": _ellipse,
    "ellipse": _ellipse,
    "line": _line,
    "polyline": _polyline,
    "polygon": _polyline,
}
