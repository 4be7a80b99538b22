"""Which declarations of style an element has, from the file's style sheets and its own attribute.

tinycss2 parses them, and cssselect2 matches the selectors. The viewer is taken to be a screen with
a light theme, and with no pointer on the drawing.
"""

import re
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import cssselect2
import tinycss2

from study.errors import InputError, shown
from study.inputs.outlines.svg.style import Declaration, matters, significant
from study.inputs.outlines.svg.tree import Element

# The limit on tests of a selector against an element, which bounds the time that styles take.
_MOST_TESTS = 5_000_000
# These rules style no element.
_DEFINITIONS = re.compile(r"charset|page|font-.*|(-\w+-)?keyframes|color-profile|counter-style")
# What is true, and what is false, in a media query. Anything else depends on the viewer.
_MEDIA = dict.fromkeys(("", "all", "screen", "(prefers-color-scheme:light)"), True) | dict.fromkeys(
    ("print", "speech", "(prefers-color-scheme:dark)", "(forced-colors:active)"), False
)
# Diagram editors ask whether a colour can follow the theme, which it can in any current browser.
_THEMED_COLOURS = re.compile(r"\(\s*color\s*:\s*light-dark\([^()]*\)\s*\)")
# cssselect2 would take the top of a copy for `:root`, so the true root gets this attribute instead.
_ROOT_MARK = "is-the-root"


class Cascade:
    """The style sheets of a file."""

    def __init__(self, elements: Sequence[Element], path: Path) -> None:
        self._path, self._matcher = path, cssselect2.Matcher()
        self._elements = {element.node: element for element in elements}
        self._trees: dict[Element, dict[Element, list[Declaration]]] = {}
        self._inline: dict[str, list[Declaration]] = {}
        self._selectors = self._tests = 0
        elements[0].node.set(_ROOT_MARK, "")
        for sheet in elements:
            if sheet.tag == "style" and sheet.get("type").lower() in ("", "text/css"):
                rules = tinycss2.parse_stylesheet(sheet.text, True, True)
                self._add_for_media(sheet.get("media"), rules, sheet, {}, "")

    def tree(self, top: Element) -> dict[Element, list[Declaration]]:
        """The declarations of `top` and of all in it, the strongest last. Selectors see nothing
        around `top`, which is how a browser styles the copy that `use` makes."""
        if top not in self._trees:
            nodes = self._counting_wrapper().from_xml_root(top.node).iter_subtree()
            self._trees[top] = dict(map(self._declarations, nodes))
        return self._trees[top]

    def _declarations(self, node: Any) -> tuple[Element, list[Declaration]]:
        self._count(1 + self._selectors)
        element = self._elements[node.etree_element]
        rules = [rule for _, _, pseudo, rule in self._matcher.match(node) if not pseudo]
        # Programs write the same style on thousands of shapes.
        if (inline := element.get("style")) not in self._inline:
            self._inline[inline] = _that_matter(tinycss2.parse_blocks_contents(inline), "")
        found = [it for rule in (*rules, self._inline[inline]) for it in rule]
        self._count(len(found))
        return element, sorted(found, key=lambda it: it.is_important)

    def _count(self, tests: int) -> None:
        self._tests += tests
        if self._tests > _MOST_TESTS:
            raise InputError(
                f"{self._path}: has too many styles and elements. Save the outline on its own."
            )

    def _counting_wrapper(self) -> Any:
        """cssselect2's view of an element, made to count the relatives that a selector visits."""

        def counted(name: str) -> property:
            def relatives(node: Any) -> Any:
                found = getattr(cssselect2.ElementWrapper, name).__get__(node)
                self._count(len(found))
                return found

            return property(relatives)

        names = "ancestors", "previous_siblings"
        return type("Counting", (cssselect2.ElementWrapper,), {n: counted(n) for n in names})

    def _add_for_media(
        self, media: str, rules: list[Any], sheet: Element, spaces: dict[Any, str], condition: str
    ) -> None:
        answers = {_holds(query) for query in media.lower().split(",")}
        if answers != {False}:
            doubt = "" if True in answers else f"@media {media.strip()}"
            self._add(rules, sheet, spaces, condition or doubt)

    def _add(
        self, rules: list[Any], sheet: Element, spaces: dict[Any, str], condition: str
    ) -> None:
        """Add the rules of a sheet. `spaces` are its prefixes for namespaces, and `condition` is
        the text of a rule around these that may or may not hold."""
        for rule in rules:
            if rule.type == "qualified-rule":
                self._add_rule(rule, sheet, spaces, condition)
            elif rule.type != "at-rule" or _DEFINITIONS.fullmatch(kind := rule.lower_at_keyword):
                continue
            elif kind == "namespace":
                *prefix, address = significant(rule.prelude)
                address = (
                    significant(address.arguments)[0] if address.type == "function" else address
                )
                spaces[prefix[0].value if prefix else None] = address.value
            elif rule.content:
                prelude = tinycss2.serialize(rule.prelude)
                inner = tinycss2.parse_rule_list(rule.content, True, True)
                if kind == "media":
                    self._add_for_media(prelude, inner, sheet, spaces, condition)
                elif kind == "supports" and _THEMED_COLOURS.fullmatch(prelude.strip()):
                    self._add(inner, sheet, spaces, condition)
                elif kind == "property":
                    raise self._unreadable(rule, sheet)
                else:
                    self._add(inner, sheet, spaces, f"@{kind}{prelude}".strip())

    def _add_rule(self, rule: Any, sheet: Element, spaces: dict[Any, str], condition: str) -> None:
        content = tinycss2.parse_blocks_contents(rule.content)
        if any(it.type in ("qualified-rule", "at-rule") for it in content):
            raise self._unreadable(rule, sheet)
        if not (declarations := _that_matter(content, condition)):
            return
        text = re.sub(r"(?i):(root|scope)\b", f"[{_ROOT_MARK}]", tinycss2.serialize(rule.prelude))
        try:
            selectors = cssselect2.compile_selector_list(text, spaces)
        except (cssselect2.SelectorError, NotImplementedError):
            raise self._unreadable(rule, sheet) from None
        for selector in selectors:
            self._matcher.add_selector(selector, declarations)
        self._selectors += len(selectors)

    def _unreadable(self, rule: Any, sheet: Element) -> InputError:
        return InputError(
            f"{self._path}, line {sheet.line + rule.source_line - 1}: the style rule "
            f"{shown(' '.join(rule.serialize().split()))} cannot be applied. Simplify or delete it."
        )


def _that_matter(content: list[Any], condition: str) -> list[Declaration]:
    kept = (it for it in content if it.type == "declaration" and matters(it.lower_name))
    # Only the name of a variable minds its case.
    return [
        Declaration(
            it.name if it.name.startswith("--") else it.lower_name,
            significant(it.value),
            it.important,
            condition,
        )
        for it in kept
    ]


def _holds(query: str) -> bool | None:
    """Whether one media query holds, or None if that depends on the viewer."""
    prefix, _, rest = query.strip().partition(" ")
    terms = re.split(r"\band\b", rest if prefix in ("not", "only") else query)
    answers = {_MEDIA.get("".join(term.split())) for term in terms}
    if False not in answers and None in answers:
        return None
    return (False not in answers) != (prefix == "not")
