"""All that decides what a user's function returns, as far as can be seen without running it.

That is its source, and every function, class and value of the user's that it names, at any depth.
Comments, docstrings and layout do not count, nor does the rest of its file. A library counts by its
name alone. What the function reads from files as it runs cannot be seen.
"""

import ast
import dis
import functools
import hashlib
import importlib.util
import inspect
import linecache
import os
import sys
import warnings
from collections.abc import Iterator, Mapping
from contextlib import suppress
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any

import numpy as np

from study.errors import warn
from study.inputs.code.origins import is_library, is_library_file, package_of

_PLAIN = (type(None), bool, int, float, complex, str, bytes, range)
# Values are followed this deep into each other, and only so far into a library's objects.
_DEEPEST, _DEEPEST_IN_LIBRARY = 12, 3


def digest(content: str | bytes) -> str:
    data = content.encode(errors="replace") if isinstance(content, str) else content
    return hashlib.sha256(data).hexdigest()[:16]


class Ingredients:
    """`digests` has one for the function itself, under "source", and one for each name that it
    rests on. `modules` are the user's modules that those come from."""

    def __init__(self, function: Any) -> None:
        self.digests: dict[str, str] = {}
        self.modules: dict[str, ModuleType] = {}
        self._package = package_of(getattr(function, "__module__", None))
        self._known: dict[int, tuple[Any, str]] = {}
        self.digests["source"] = digest(self._described(function, 0))

    def _is_own(self, module: str | None) -> bool:
        """An installed plugin is the user's too, since its function is the one that is swept."""
        is_plugin = package_of(module) == self._package and self._package != "builtins"
        if is_library(module) and not is_plugin:
            return False
        if module != "__main__" and module in sys.modules:
            self.modules[module] = sys.modules[module]
        return True

    def _described(self, value: Any, depth: int) -> str:
        if isinstance(value, _PLAIN):
            return repr(value.item() if isinstance(value, np.generic) else value)
        if id(value) not in self._known:
            # Whatever names itself meets this first entry. The value is held to keep its id.
            self._known[id(value)] = value, "itself"
            self._known[id(value)] = value, digest(self._parts(value, depth + 1))
        return self._known[id(value)][1]

    def _parts(self, value: Any, depth: int) -> str:
        def each(values: Any) -> list[str]:
            return [self._described(own, depth) for own in values]

        if isinstance(value, ModuleType):
            return value.__name__
        if isinstance(value, FunctionType) and self._is_own(value.__globals__.get("__name__")):
            return self._of_function(value)
        if isinstance(value, MethodType):
            return str(each([value.__func__, value.__self__]))
        if isinstance(value, functools.partial):
            return str(each([value.func, value.args, value.keywords]))
        if isinstance(value, property | functools.cached_property):
            return str(each([getattr(value, "fget", None), getattr(value, "func", None)]))
        if isinstance(value, type) and self._is_own(value.__module__):
            members = {k: v for k, v in vars(value).items() if _is_member(k, v)}
            return str(each([value.__bases__, members]))
        if (inner := _wrapped(value)) is not None:
            return self._described(inner, depth)
        if isinstance(value, type | FunctionType | np.ufunc) or inspect.isbuiltin(value):
            return f"{package_of(getattr(value, '__module__', None))}.{value.__name__}"
        if depth > _DEEPEST:
            return type(value).__name__
        if isinstance(value, Mapping) and value is not os.environ:
            return str(sorted(zip(each(value), each(value.values()), strict=True)))
        if isinstance(value, list | tuple | set | frozenset):
            return str(each(value) if isinstance(value, list | tuple) else sorted(each(value)))
        return self._of_object(value, depth)

    def _of_object(self, value: Any, depth: int) -> str:
        if isinstance(value, os.PathLike):
            return str(os.fspath(value))
        if hasattr(value, "__array__"):
            array = np.asarray(value)
            content = str(array.tolist()) if array.dtype.kind in "OT" else array.tobytes()
            labels = [*getattr(value, "axes", ()), *getattr(value, "indexes", {}).values()]
            return f"{array.shape} {digest(content)} {self._described(labels, depth)}"
        if hasattr(value, "data_vars"):
            return self._described(dict(value.variables), depth)
        if package_of(type(value).__module__) in ("sympy", "fractions", "decimal", "datetime"):
            return str(value)
        slots = (name for kind in type(value).__mro__ for name in getattr(kind, "__slots__", ()))
        state = {name: getattr(value, name, None) for name in slots if not name.startswith("__")}
        state |= getattr(value, "__dict__", {})
        if is_library(type(value).__module__) and self._package != package_of(
            type(value).__module__
        ):
            if package_of(type(value).__module__) in ("logging", "threading", "_io", "os"):
                return type(value).__name__
            depth = max(depth, _DEEPEST - _DEEPEST_IN_LIBRARY)
        return f"{self._described(type(value), 0)} {self._described(state, depth)}"

    def _of_function(self, function: FunctionType) -> str:
        code, named = function.__code__, globals_of(function) | enclosed_in(function)
        attributes = {name for own in _codes(code) for name in own.co_names}
        found: dict[str, str] = {}
        for name, value in named.items():
            found |= self._with_attributes(name, value, attributes)
        for name, value in vars(function).items():
            if not name.startswith("_"):
                found[f"{code.co_name}.{name}"] = self._described(value, 0)
        for step in (step for step in _instructions(code) if step.opname == "IMPORT_NAME"):
            found |= _imported_within(step.argval)
        self.digests |= {name: digest(text) for name, text in found.items()}
        defaults = self._described([function.__defaults__, function.__kwdefaults__], 0)
        return f"{source_of(function) or _bytecode(code)} {sorted(found.items())} {defaults}"

    def _with_attributes(self, name: str, value: Any, attributes: set[str]) -> dict[str, str]:
        """A value by its name. Of a user's module, the attributes that the code may read count."""
        found = {name: self._described(value, 0)}
        if isinstance(value, ModuleType) and self._is_own(value.__name__) and name.count(".") < 4:
            for attribute in sorted(attributes & vars(value).keys()):
                found |= self._with_attributes(
                    f"{name}.{attribute}", vars(value)[attribute], attributes
                )
        return found


def _instructions(code: CodeType) -> list[dis.Instruction]:
    return [step for own in _codes(code) for step in dis.get_instructions(own)]


def globals_of(function: FunctionType) -> dict[str, Any]:
    """The values of its module that it names."""
    steps = _instructions(function.__code__)
    names = (step.argval for step in steps if step.opname in ("LOAD_GLOBAL", "LOAD_NAME"))
    known = function.__globals__
    return {name: known[name] for name in names if name in known and not name.startswith("__")}


def enclosed_in(function: FunctionType) -> dict[str, Any]:
    """The values that it has from the function that made it."""
    found = {}
    for name, cell in zip(function.__code__.co_freevars, function.__closure__ or (), strict=True):
        with suppress(ValueError):
            found[name] = cell.cell_contents
    return found


def _is_member(name: str, value: Any) -> bool:
    """Whether an entry of a class is the user's own, and not one that Python put there."""
    if isinstance(value, FunctionType):
        return bool(linecache.getlines(value.__code__.co_filename)) or not name.startswith("__")
    return not name.startswith(("__", "_abc_"))


def _wrapped(value: Any) -> Any:
    """The function inside a library's decorator."""
    for attribute in ("__wrapped__", "py_func", "pyfunc"):
        with suppress(Exception):
            if callable(inner := getattr(value, attribute)) and not isinstance(value, type):
                return inner
    return None


def _codes(code: CodeType) -> Iterator[CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, CodeType):
            yield from _codes(constant)


def _bytecode(code: CodeType) -> str:
    def constant(value: Any) -> str:
        if isinstance(value, CodeType):
            return value.co_name
        return str(sorted(map(repr, value)) if isinstance(value, frozenset) else repr(value))

    return str(
        [
            (own.co_code, own.co_names, own.co_varnames, [*map(constant, own.co_consts)])
            for own in _codes(code)
        ]
    )


def has_no_file(function: Any) -> bool:
    """Whether it cannot be imported under its own name."""
    module = sys.modules.get(getattr(function, "__module__", None) or "__main__")
    is_there = getattr(module, getattr(function, "__name__", ""), None) is function
    return not is_there or getattr(module, "__name__", "__main__") == "__main__"


def source_of(function: FunctionType) -> str | None:
    """Its definition in one spelling, or None if Python no longer has its text."""
    code = function.__code__
    linecache.checkcache(code.co_filename)
    text = "".join(linecache.getlines(code.co_filename, function.__globals__))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            tree, compiled = ast.parse(text), compile(text, "", "exec", dont_inherit=True)
    except (SyntaxError, ValueError):
        return None
    namesakes = (own for own in _codes(compiled) if own.co_qualname == code.co_qualname)
    # pytest rewrites the asserts of the files that it loads.
    is_comparable = os.path.isfile(code.co_filename) and "@pytest_ar" not in str(code.co_names)
    if is_comparable and not any(_bytecode(own) == _bytecode(code) for own in namesakes):
        warn(
            f"{code.co_filename} has changed since {code.co_name} was imported. The version that "
            "Python has in memory is used. To use the file's, reload its module."
        )
        return None
    places = {(line, column) for line, _, column, _ in code.co_positions() if column}
    nodes = [node for node in ast.walk(tree) if _defines(node, code, places)]
    return ast.unparse(_without_docstrings(nodes[-1])) if nodes else None


def _defines(node: ast.AST, code: CodeType, places: set[tuple[Any, Any]]) -> bool:
    if isinstance(node, ast.Lambda):
        # One line may have several, which only the places of their instructions tell apart.
        ends = (node.lineno, node.col_offset), (node.end_lineno, node.end_col_offset)
        is_around = all(ends[0] <= place <= ends[1] for place in places)
        return code.co_name == "<lambda>" and node.lineno == code.co_firstlineno and is_around
    if not isinstance(node, ast.FunctionDef | ast.AsyncFunctionDef) or node.name != code.co_name:
        return False
    return code.co_firstlineno in (node.lineno, *(own.lineno for own in node.decorator_list))


def _without_docstrings(tree: ast.AST) -> ast.AST:
    for node in ast.walk(tree):
        if isinstance(node, ast.FunctionDef | ast.ClassDef | ast.Module) and ast.get_docstring(
            node
        ):
            node.body = node.body[1:] or [ast.Pass()]
    return tree


def _imported_within(name: str) -> dict[str, str]:
    """A user's module that a function imports as it runs counts as a whole."""
    with suppress(Exception):
        spec = importlib.util.find_spec(package_of(name))
        if spec and spec.origin and not is_library_file(spec.origin):
            text = "".join(linecache.updatecache(spec.origin))
            return {name: ast.unparse(_without_docstrings(ast.parse(text)))}
    return {}
