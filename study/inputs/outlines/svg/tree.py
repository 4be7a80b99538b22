"""An SVG file's elements. Nothing outside the file is opened."""

import re
from collections import ChainMap, Counter
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import NoReturn
from xml.etree import ElementTree
from xml.parsers import expat

from study.errors import InputError, shown
from study.inputs.outlines.strokes import require_bounded
from study.inputs.text import MAX_FILE_BYTES, read_text

_SVG = "http://www.w3.org/2000/svg"
# A reference in a style to anything outside the file.
_OUTSIDE = re.compile(r"""@import[^;]{0,200}|url\(\s*+["']?+(?!#|data:)[^)]{1,200}""", re.I)
# The address in this rule is only a name.
_NAMESPACE_RULE = re.compile(r"@namespace[^;]{0,200}")
# The use of an entity, and those that XML defines itself.
_ENTITY = re.compile(r"&([^\s&;#]+);")
_XML_ENTITIES = {"amp", "lt", "gt", "quot", "apos"}


@dataclass(eq=False)
class Element:
    """One XML element. Names have lost their prefixes, but for the tags of other languages than
    SVG. `node` is the same element with its names in full, which selectors are matched against."""

    tag: str
    attributes: dict[str, str]
    line: int
    parent: "Element | None"
    node: ElementTree.Element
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


def read_elements(path: Path) -> list[Element]:
    """All elements in the file's order, so the root is the first."""
    elements = _parse(path)
    if elements[0].tag != "svg":
        raise InputError(f"{path}: is XML, but not SVG: it starts with <{elements[0].tag}>.")
    for element in elements:
        link = element.get("href")
        if link and not link.startswith(("#", "data:")) and element.tag != "a":
            _refuse_outside(path, element.line, link)
        for text in (element.text, *element.attributes.values()):
            if found := _OUTSIDE.search(_NAMESPACE_RULE.sub("", text)):
                _refuse_outside(path, element.line, found[0])
    return elements


def _refuse_outside(path: Path, line: int, target: str) -> NoReturn:
    raise InputError(
        f"{path}, line {line}: refers to {shown(target)}, outside the file, which is not allowed. "
        "Embed that, or delete it."
    )


def _node(tag: str, attributes: dict[str, str], spaces: Mapping[str, str]) -> ElementTree.Element:
    """expat can resolve prefixes too, but it refuses one that a file forgot to declare."""

    def in_full(name: str) -> str:
        prefix, _, local = name.rpartition(":")
        return f"{{{spaces[prefix]}}}{local}" if spaces.get(prefix) else local

    named = {in_full(key) if ":" in key else key: value for key, value in attributes.items()}
    return ElementTree.Element(in_full(tag), named)


def _parse(path: Path) -> list[Element]:
    parser, elements, stack = expat.ParserCreate(), list[Element](), list[Element]()
    # The namespace of each prefix, inside each element on the stack.
    spaces = [ChainMap[str, str]()]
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
        declared = {
            key[len("xmlns:") :]: it for key, it in attributes.items() if key.startswith("xmlns")
        }
        spaces.append(spaces[-1].new_child(declared) if declared else spaces[-1])
        node = _node(tag, attributes, spaces[-1])
        space = spaces[-1].get(tag.rpartition(":")[0])
        is_foreign = (
            parent
            and space
            and space != _SVG
            and not elements[0].node.tag.startswith(f"{{{space}}}")
        )
        name = node.tag if is_foreign else tag.rpartition(":")[2]
        element = Element(name, kept, parser.CurrentLineNumber, parent, node)
        if parent:
            parent.children.append(element)
            parent.node.append(node)
        elements.append(element)
        stack.append(element)
        require_bounded(len(elements), path)

    def end(_: str) -> None:
        stack.pop()
        spaces.pop()

    def text(content: str) -> None:
        stack[-1].node.text = content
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
    parser.StartElementHandler, parser.EndElementHandler = start, end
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
