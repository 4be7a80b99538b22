"""A module that defines anew the functions which have no file to import, as those of a notebook.

It is only ever written. It runs if a user imports it.
"""

import ast
import base64
import textwrap
from collections.abc import Mapping
from contextlib import suppress
from types import FunctionType, ModuleType
from typing import Any

import numpy as np

from study.errors import InputError
from study.inputs.code.ingredients import enclosed_in, globals_of, has_no_file, source_of
from study.inputs.code.user_code import pickled


def module_text(functions: Mapping[str, Any]) -> str:
    """The text of a module that offers these functions under these names."""
    writer = _Writer()
    for name, function in functions.items():
        writer.at_top(name, function)
    offered = f"__all__ = {list(functions)!r}"
    return "\n\n".join(["from __future__ import annotations", offered, *writer.statements]) + "\n"


class _Writer:
    def __init__(self) -> None:
        self.statements, self._stated = list[str](), dict[str, Any]()
        self._open = list[FunctionType]()

    def at_top(self, name: str, value: Any) -> None:
        if name not in self._stated:
            self._stated[name] = value
            statement = self._statement(name, value)
            self.statements.append(statement)
        elif self._stated[name] is not value:
            # To go on with either would give one of its users a wrong value.
            self.statements.append(f'raise NameError("{name} meant two things. Rename one.")')

    def _statement(self, name: str, value: Any) -> str:
        """Python that gives the name this value."""
        if isinstance(value, ModuleType):
            return f"import {value.__name__}" + f" as {name}" * (name != value.__name__)
        if callable(value) and not has_no_file(value):
            alias = f" as {name}" * (name != value.__name__)
            return f"from {value.__module__} import {value.__name__}{alias}"
        if (inner := _undecorated(value)) and (source := source_of(inner)):
            return self._definition(name, inner, source)
        with suppress(ValueError, SyntaxError, TypeError, RecursionError, MemoryError):
            plain = value.tolist() if isinstance(value, np.ndarray | np.generic) else value
            ast.literal_eval(repr(plain))
            if isinstance(value, np.ndarray):
                return f"from numpy import array as _array\n{name} = _array({plain!r})"
            return f"{name} = {plain!r}"
        try:
            content = base64.b64encode(pickled(name, value, [])).decode()
        except InputError:
            return (
                f"# {name} was a {type(value).__name__}, which cannot be written. Define it anew."
            )
        return (
            f"# {name} was a {type(value).__name__}.\nimport base64 as _base64, pickle as _pickle\n"
            f'{name} = _pickle.loads(_base64.b64decode("{content}"))'
        )

    def _definition(self, name: str, function: FunctionType, source: str) -> str:
        own, node = function.__code__.co_name, ast.parse(source).body[0]
        decorators = getattr(node, "decorator_list", [])
        used = {n.id for d in decorators for n in ast.walk(d) if isinstance(n, ast.Name)}
        named = {
            key: function.__globals__[key] for key in sorted(used & function.__globals__.keys())
        }
        for key, value in (named | globals_of(function)).items():
            self.at_top(key, value)
        self._open.append(function)
        # A function that calls itself is defined by its own text.
        enclosed = [
            self._statement(key, value)
            for key, value in enclosed_in(function).items()
            if not any(value is other for other in self._open)
        ]
        # A default, as in lambda x, a=a: …, had its value when the function was made.
        enclosed += [self._statement(*pair) for pair in _defaults(node, function).items()]
        self._open.pop()
        definition = f"{name} = {source}" if own == "<lambda>" else source
        if not enclosed and own in (name, "<lambda>"):
            return definition
        # Each has a scope of its own, since two may enclose one name with different values.
        body = "\n".join([*enclosed, definition, f"return {name if own == '<lambda>' else own}"])
        return f"def _make():\n{textwrap.indent(body, '    ')}\n{name} = _make()"


def _undecorated(value: Any) -> FunctionType | None:
    """The function whose text, with its decorators, gives this value."""
    inner = getattr(value, "__wrapped__", None)
    if isinstance(inner, FunctionType):
        return inner if (source_of(inner) or "").startswith("@") else None
    return value if isinstance(value, FunctionType) else None


def _defaults(node: ast.stmt, function: FunctionType) -> dict[str, Any]:
    """The values of the names in its defaults."""
    arguments = getattr(node, "value", node).args  # type: ignore[union-attr]
    pairs = list(zip(arguments.defaults, function.__defaults__ or (), strict=False))
    keywords = zip(arguments.kwonlyargs, arguments.kw_defaults, strict=True)
    pairs += [
        (text, (function.__kwdefaults__ or {}).get(own.arg)) for own, text in keywords if text
    ]
    found = dict[str, Any]()
    for text, value in pairs:
        names = {own.id for own in ast.walk(text) if isinstance(own, ast.Name)}
        found |= {name: function.__globals__[name] for name in names & function.__globals__.keys()}
        found |= {text.id: value} if isinstance(text, ast.Name) else {}
    return found
