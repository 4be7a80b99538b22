"""The values that an element's style ends up with, for the properties that change what shows.

As in a browser, a declaration that is invalid is passed over for the next strongest. One that is
valid, but that we cannot follow, is refused.
"""

import re
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeAlias

import tinycss2
from tinycss2.color4 import parse_color

from study.errors import shown
from study.inputs.outlines.svg.tree import Element
from study.numerics.core.failures import IllPosed

# A value as tinycss2 splits it, without blanks and comments.
Tokens: TypeAlias = list[Any]
# Each property's value, and the tokens of each variable.
Style: TypeAlias = dict[str, Any]

# The attributes of each element that a style may set in their place.
_GEOMETRY = {
    "rect": ("x", "y", "width", "height", "rx", "ry"),
    "circle": ("cx", "cy", "r"),
    "ellipse": ("cx", "cy", "rx", "ry"),
    "path": ("d",),
    "use": ("x", "y"),
}
# Other names for a property.
_ALIASES = {"overflow-x": "overflow", "mask-image": "mask", "animation-name": "animation"}
# These move or hide a shape in ways that are not followed, unless they are turned off.
_NOT_FOLLOWED = (
    *("translate", "rotate", "scale", "offset", "offset-path", "animation"),
    *("content-visibility", "all"),
)
# The colours that the viewer or a marker's path supplies.
_BORROWED_COLOUR = re.compile(r"(context-|canvas|window|button|field|highlight|accent).*|.*text")
# Variables may name each other this deep, and grow to this many characters.
_DEEPEST, _LONGEST = 20, 10_000
# What an invalid declaration gives. None is a value.
_INVALID = object()


class Declaration(NamedTuple):
    """`condition` is the text of a rule around it that may or may not hold, if there is one."""

    name: str
    value: Tokens
    is_important: bool = False
    condition: str = ""


class Paint(NamedTuple):
    """`colour` is tinycss2's, or "currentcolor", or None for no paint. With a `link` to a gradient
    or a pattern, it is what stands in if that is missing."""

    colour: Any
    link: str = ""


class _Unfollowed(Exception):
    """A value may be valid, but what it does cannot be told."""


def significant(tokens: Tokens) -> Tokens:
    return [token for token in tokens if token.type not in ("whitespace", "comment")]


def _word(tokens: Tokens) -> str:
    return str(tokens[0].lower_value) if [token.type for token in tokens] == ["ident"] else ""


def _text(tokens: Tokens) -> str:
    return " ".join(token.serialize() for token in tokens)


def _one_of(words: str) -> Callable[[Tokens], str | None]:
    return lambda tokens: word if re.fullmatch(words, word := _word(tokens)) else None


def _display(tokens: Tokens) -> str | None:
    if _word(tokens) == "contents":
        raise _Unfollowed
    kinds = r"none|(inline|block|flow|flex|grid|table|list-item|ruby)[\w -]*"
    return text if re.fullmatch(kinds, text := _text(tokens).lower()) else None


def _numbers(tokens: Tokens, kinds: Sequence[str]) -> list[float] | None:
    if any(token.type == "function" for token in tokens):
        raise _Unfollowed
    if not tokens or any(token.type not in kinds for token in tokens):
        return None
    return [token.value / (100 if token.type == "percentage" else 1) for token in tokens]


def _opacity(tokens: Tokens) -> float | None:
    numbers = _numbers(tokens, ("number", "percentage"))
    return min(max(numbers[0], 0), 1) if numbers and len(numbers) == 1 else None


def _sizes(tokens: Tokens) -> list[float] | None:
    """Lengths without their units, which is enough to tell them from zero."""
    numbers = _numbers([it for it in tokens if it != ","], ("number", "percentage", "dimension"))
    return numbers if numbers and min(numbers) >= 0 else None


def _has_width(tokens: Tokens) -> bool | None:
    return sizes[0] > 0 if (sizes := _sizes(tokens)) and len(sizes) == 1 else None


def _has_gaps(tokens: Tokens) -> bool | None:
    if _word(tokens) == "none":
        return False
    # Dashes and gaps take turns, so in a list of odd length each number is both.
    return any((2 * sizes)[1::2]) if (sizes := _sizes(tokens)) else None


def _colour(tokens: Tokens) -> Any:
    # Drawing programs may add the same colour for a printer.
    first, *rest = tokens
    if rest and not re.match(r"icc-|device-|cielab", _text(rest)):
        return None
    if first.type == "function" and first.lower_name == "light-dark" and first.arguments:
        return _colour(significant(first.arguments)[:1])
    colour = parse_color(first)
    if colour is None and (first.type == "function" or _BORROWED_COLOUR.fullmatch(_word(tokens))):
        raise _Unfollowed
    return colour


def _paint(tokens: Tokens) -> Paint | None:
    link = _text(tokens[:1])
    if link.lower().startswith("url("):
        stand_in = _paint(tokens[1:]) if tokens[1:] else Paint(None)
        return stand_in and Paint(stand_in.colour, link)
    if _word(tokens) == "none":
        return Paint(None)
    return None if (colour := _colour(tokens)) is None else Paint(colour)


def _effect(tokens: Tokens) -> str | None:
    """The text of a clip, a mask or a filter; empty for none."""
    if _word(tokens) == "none":
        return ""
    return text if re.search(r"\(|-box", text := _text(tokens)) else None


class _Property(NamedTuple):
    """`read` gives the value of some tokens, or None if they are invalid."""

    read: Callable[[Tokens], Any]
    initial: Any
    is_inherited: bool = False


_BLACK, _FILL_RULE = parse_color("black"), _one_of("nonzero|evenodd")
# A stroke starts as None, to tell one that was never set from one that was turned off.
_PROPERTIES = {
    "color": _Property(_colour, _BLACK, True),
    "fill": _Property(_paint, Paint(_BLACK), True),
    "fill-opacity": _Property(_opacity, 1, True),
    "fill-rule": _Property(_FILL_RULE, "nonzero", True),
    "clip-rule": _Property(_FILL_RULE, "nonzero", True),
    "stroke": _Property(_paint, None, True),
    "stroke-opacity": _Property(_opacity, 1, True),
    "stroke-width": _Property(_has_width, True, True),
    "stroke-dasharray": _Property(_has_gaps, False, True),
    "visibility": _Property(_one_of("visible|hidden|collapse"), "visible", True),
    "display": _Property(_display, "inline"),
    "opacity": _Property(_opacity, 1),
    "overflow": _Property(lambda it: _one_of("visible|auto|hidden|scroll|clip")(it[:1]), "visible"),
    "stop-color": _Property(_colour, _BLACK),
    "stop-opacity": _Property(_opacity, 1),
    "transform-origin": _Property(_text, ""),
    **dict.fromkeys(("clip-path", "mask", "filter"), _Property(_effect, "")),
}
# These are read from styles only. An attribute of the same name has a syntax of its own, or none.
_CSS_ONLY = {
    "transform": _Property(list, None),
    "transform-box": _Property(_one_of(r"(view|fill|stroke|content|border)-box"), "view-box"),
    **{name: _Property(list, None) for names in _GEOMETRY.values() for name in names},
}
_ALL = _PROPERTIES | _CSS_ONLY
_INITIAL = {name: it.initial for name, it in _ALL.items()}
_NOT_INHERITED = {name: it.initial for name, it in _ALL.items() if not it.is_inherited}


def _standard(name: str) -> str:
    name = name.removeprefix("-webkit-")
    return _ALIASES.get(name, name)


def matters(name: str) -> bool:
    """Whether a property can change which shapes show, or where."""
    return name.startswith("--") or _standard(name) in _ALL or _standard(name) in _NOT_FOLLOWED


def style_of(element: Element, declarations: Sequence[Declaration], outer: Style | None) -> Style:
    """The element's style. `declarations` have the strongest last, and `outer` is the style of the
    element that it is drawn in."""
    outer = outer or _INITIAL
    style = outer | _NOT_INHERITED
    if element.tag in ("svg", "symbol"):
        style["overflow"] = "hidden"
    attributes = [
        Declaration(name, significant(tinycss2.parse_component_value_list(text)))
        for name, text in element.attributes.items()
        if name in _PROPERTIES
    ]
    variables = [it for it in declarations if it.name.startswith("--")]
    style |= {it.name: it.value for it in variables}
    settled = set[str]()
    for name, tokens, _, condition in reversed([*attributes, *declarations]):
        name = _standard(name)
        if condition:
            raise IllPosed(f"whether {name} is set depends on {shown(condition)}")
        if name in settled or not tokens:
            continue
        try:
            if name.startswith("--"):
                # A variable is worked out where it is set, and then handed down.
                style[name] = _substituted(tokens, style) or []
            elif name in _NOT_FOLLOWED:
                if _word(tokens) not in ("none", "visible", "auto"):
                    raise _Unfollowed
            elif (value := _value(name, tokens, style, outer)) is _INVALID:
                continue
            else:
                style[name] = value
        except _Unfollowed:
            raise IllPosed(
                f"the style {shown(f'{name}: {_text(tokens)}')} is not supported"
            ) from None
        settled.add(name)
    if style["color"] == "currentcolor":
        style["color"] = outer["color"]
    return style


def _value(name: str, tokens: Tokens, style: Style, outer: Style) -> Any:
    read, initial, is_inherited = _ALL[name]
    unset = outer[name] if is_inherited else initial
    plain = _substituted(tokens, style)
    if not plain:
        return unset
    if _word(plain).startswith("revert"):
        raise _Unfollowed
    keywords = {"inherit": outer[name], "initial": initial, "unset": unset}
    if _word(plain) in keywords:
        return keywords[_word(plain)]
    if (value := read(plain)) is not None:
        return value
    # A value with a variable is found invalid too late for another declaration to take its place.
    return _INVALID if plain is tokens else unset


def _substituted(tokens: Tokens, style: Mapping[str, Any], depth: int = 0) -> Tokens | None:
    """The tokens with each var() replaced, or None if one has no value."""
    if not any(it.type == "function" and "var(" in it.serialize().lower() for it in tokens):
        return tokens
    if depth > _DEEPEST:
        raise _Unfollowed
    plain: Tokens = []
    for token in tokens:
        found: Tokens | None = [token]
        if token.type == "function" and token.lower_name == "var":
            name, *rest = significant(token.arguments) or [token]
            value = style.get(name.serialize()) or rest[1:]
            found = _substituted(value, style, depth + 1) or None
        elif token.type == "function":
            inner = _substituted(token.arguments, style, depth + 1)
            found = inner and [type(token)(0, 0, token.name, inner)]
        if found is None:
            return None
        plain += found
    if len(_text(plain)) > _LONGEST:
        raise _Unfollowed
    return plain


def as_styled(element: Element, style: Style) -> Element:
    """The element with the sizes and places that its style gives, in place of its attributes."""
    is_root = element.parent is None
    found = {}
    for name in ("width", "height") if is_root else _GEOMETRY.get(element.tag, ()):
        if (tokens := style[name]) is None:
            continue
        first, text = tokens[0], _text(tokens)
        if name == "d" and (data := re.fullmatch(r'(?is)path\(\s*"(.*)"\s*\)|none', text)):
            text = data[1] or ""
        # Browsers take a bare number for a width in some places, and not in others.
        elif name in ("width", "height") and first.type == "number" and first.value and not is_root:
            raise IllPosed(f"the style {shown(f'{name}: {text}')} lacks a unit")
        elif text.startswith("-") and name not in ("x", "y", "cx", "cy"):
            raise IllPosed(f"the style {shown(f'{name}: {text}')} is negative")
        found[name] = text
    return replace(element, attributes=element.attributes | found) if found else element
