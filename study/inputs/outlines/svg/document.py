"""An SVG file's elements by their ids, and their styles where they stand."""

import re
from pathlib import Path

from study.errors import shown
from study.inputs.outlines.svg.cascade import Cascade
from study.inputs.outlines.svg.style import Style, style_of
from study.inputs.outlines.svg.tree import Element, read_elements
from study.numerics.core.failures import IllPosed

# The elements that change another as time passes.
_ANIMATIONS = ("set", "animate", "animateTransform", "animateMotion", "animateColor")


class SvgDocument:
    def __init__(self, path: Path) -> None:
        self.path, self.elements = path, read_elements(path)
        self.root, self._cascade = self.elements[0], Cascade(self.elements, path)
        self._by_id = {element.get("id"): element for element in self.elements[::-1]}
        animations = (it for it in self.elements if it.tag in _ANIMATIONS)
        self._animated = {self.find(it.get("href")) or it.parent for it in animations}
        self._styles: dict[Element, Style] = {}

    def find(self, link: str) -> Element | None:
        """The element that "#id" or "url(#id)" names, if there is one."""
        name = re.sub(r"""(?i)^(url\(\s*["']?)?#|["']?\s*\)$""", "", link)
        return self._by_id.get(name) if name else None

    def target(self, link: str) -> Element:
        """As `find`, for a link that must lead somewhere."""
        if found := self.find(link):
            return found
        raise IllPosed(f"{shown(link)} names nothing in the file")

    def style(self, element: Element, top: Element, outer: Style | None) -> Style:
        """The style of an element that is drawn inside one with the style `outer`. `top` is the
        root, or the original of the copy that the element is part of."""
        if element in self._animated:
            raise IllPosed("an animation changes what shows")
        return style_of(element, self._cascade.tree(top)[element], outer)

    def style_in_place(self, element: Element) -> Style:
        """The style of a clip or a gradient, which takes nothing from the shape that uses it."""
        if element not in self._styles:
            outer = self.style_in_place(element.parent) if element.parent else None
            self._styles[element] = self.style(element, self.root, outer)
        return self._styles[element]
