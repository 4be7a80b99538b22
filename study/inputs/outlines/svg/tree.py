"""An SVG file's elements and their styles. Nothing outside the file is opened."""

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from xml.parsers import expat

from study.errors import InputError, shown
from study.inputs.outlines.strokes import require_bounded
from study.inputs.text import MAX_FILE_BYTES, read_text

# A reference in a style to anything outside the file.
_OUTSIDE = re.compile(r"""@import[^;]{0,200}|url\(\s*+["']?+(?!#|data:)[^)]{1,200}""", re.I)
# The use of an entity, and those that XML defines itself.
_ENTITY = re.compile(r"&([^\s&;#]+);")
_XML_ENTITIES = {"amp", "lt", "gt", "quot", "apos"}
# A tag, a class, an id or *. A rule with any other kind of selector is ignored.
_SIMPLE_SELECTOR = re.compile(r"[.#]?[\w-]+|\*")
# The limit on rules times elements, which bounds the time that styles take.
_MOST_MATCHES = 3_000_000


@dataclass(eq=False)
class Element:
    """One XML element. Names have lost their prefixes. `attributes` holds the style too, once that
    is applied."""

    tag: str
    attributes: dict[str, str]
    line: int
    parent: "Element | None"
    children: list["Element"] = field(default_factory=list)
    text: str = ""

    def get(self, name: str, default: str = "") -> str:
        return self.attributes.get(name, default).strip()

    def lineage(self) -> Iterator["Element"]:
        """The element itself, and then those around it up to the root."""
        element: Element | None = self
        while element:
            yield element
            element = element.parent

    def answers_to(self) -> set[str]:
        """The simple selectors that match it."""
        classes = (f".{name}" for name in self.get("class").split())
        return {"*", self.tag, f"#{self.get('id')}", *classes}


def read_elements(path: Path) -> list[Element]:
    """All elements with their styles applied, in the file's order, so the root is the first."""
    elements = _parse(path)
    if elements[0].tag != "svg":
        raise InputError(f"{path}: is XML, but not SVG: it starts with <{elements[0].tag}>.")
    for element in elements:
        link = element.get("href")
        if link and not link.startswith(("#", "data:")) and element.tag != "a":
            _refuse_outside(path, element.line, link)
        for text in (element.text, *element.attributes.values()):
            if found := _OUTSIDE.search(text):
                _refuse_outside(path, element.line, found[0])
    _apply_styles(elements, path)
    return elements


def _refuse_outside(path: Path, line: int, target: str) -> NoReturn:
    raise InputError(
        f"{path}, line {line}: refers to {shown(target)}, outside the file, which is not allowed. "
        "Embed that, or delete it."
    )


def _parse(path: Path) -> list[Element]:
    parser, elements, stack = expat.ParserCreate(), list[Element](), list[Element]()
    content = read_text(path)
    uses, expanded = Counter(_ENTITY.findall(content)), 0

    def start(tag: str, attributes: dict[str, str]) -> None:
        # Editors keep data of their own under names such as sodipodi:cx.
        kept = {
            key.rpartition(":")[2]: value
            for key, value in attributes.items()
            if ":" not in key or key.endswith((":href", ":label", ":groupmode"))
        }
        parent = stack[-1] if stack else None
        element = Element(tag.rpartition(":")[2], kept, parser.CurrentLineNumber, parent)
        if parent:
            parent.children.append(element)
        elements.append(element)
        stack.append(element)
        require_bounded(len(elements), path)

    def text(content: str) -> None:
        if stack[-1].tag == "style":
            stack[-1].text += content

    def refuse_entity(name: str, fault: str) -> NoReturn:
        raise InputError(
            f'{path}, line {parser.CurrentLineNumber}: the entity "{name}" {fault}, which is not '
            "allowed. Save it as plain SVG; in Illustrator, with Export As."
        )

    def entity(name: str, is_parameter: bool, value: str | None, *_: object) -> None:
        """Illustrator names its namespaces and styles so. Plain text cannot multiply itself."""
        nonlocal expanded
        if value is None:
            refuse_entity(name, "points outside the file")
        if is_parameter or set(_ENTITY.findall(value)) - _XML_ENTITIES:
            refuse_entity(name, "is nested")
        if (expanded := expanded + uses[name] * len(value)) > MAX_FILE_BYTES:
            refuse_entity(name, f"grows to over {MAX_FILE_BYTES // 10**6} MB")

    def doctype(_: str, address: str | None, *__: object) -> None:
        if address and not re.match(r"https?://www\.w3\.org/", address):
            _refuse_outside(path, parser.CurrentLineNumber, address)

    def instruction(target: str, content: str) -> None:
        if target == "xml-stylesheet":
            _refuse_outside(path, parser.CurrentLineNumber, content)

    parser.buffer_text = True
    parser.StartElementHandler, parser.EndElementHandler = start, lambda _: stack.pop()
    parser.CharacterDataHandler, parser.ProcessingInstructionHandler = text, instruction
    parser.EntityDeclHandler = entity
    parser.SkippedEntityHandler = lambda name, _: refuse_entity(name, "is not defined in the file")
    parser.StartDoctypeDeclHandler = doctype
    # The declaration must come first, so blank lines before it move behind it.
    content = re.sub(r"\A(\s+)(<\?xml[^>]*>)", r"\2\1", content)
    try:
        parser.Parse(content, True)
    except expat.ExpatError as error:
        raise InputError(
            f"{path}, line {error.lineno}: not valid XML: {expat.ErrorString(error.code)}. "
            "Mend it, or save it again."
        ) from None
    return elements


def _declarations(text: str) -> dict[str, str]:
    pairs = (item.partition(":") for item in text.replace("!important", "").split(";"))
    return {name.strip().lower(): value for name, colon, value in pairs if colon}


def _rules(sheet: str) -> list[tuple[list[set[str]], dict[str, str]]]:
    """A style sheet's rules, the least specific first. Each is a selector and its declarations. A
    selector lists what the element and then its ancestors must answer to."""
    found = []
    for block in re.sub(r"(?s)/\*.*?(\*/|\Z)", "", sheet).split("}"):
        selectors, _, body = block.partition("{")
        for selector in selectors.split(","):
            steps = selector.replace(">", " ").split()[::-1]
            if steps and not any(_SIMPLE_SELECTOR.sub("", step) for step in steps):
                weight = selector.count("#"), selector.count("."), len(steps) - selector.count("*")
                names = [set(_SIMPLE_SELECTOR.findall(step)) for step in steps]
                found.append((weight, names, _declarations(body)))
    return [rule[1:] for rule in sorted(found, key=lambda rule: rule[0])]


def _apply_styles(elements: list[Element], path: Path) -> None:
    rules = _rules("\n".join(element.text for element in elements))
    if len(rules) * len(elements) > _MOST_MATCHES:
        raise InputError(f"{path}: has too many styles and elements. Save the outline on its own.")
    names = {element: element.answers_to() for element in elements} if rules else {}
    for element in elements:
        inline = _declarations(element.get("style"))
        for (own, *outer), declarations in rules:
            if own <= names[element]:
                ancestors = (names[other] for other in element.lineage() if other is not element)
                if all(any(step <= other for other in ancestors) for step in outer):
                    element.attributes |= declarations
        element.attributes |= inline
