"""Which code a sweep file may name. The file itself is data, and imports nothing."""

import importlib
import numbers
import os
import re
import sys
from collections.abc import Callable, Mapping, Sequence
from importlib import metadata
from pathlib import Path
from types import ModuleType
from typing import Any, TypeAlias

from study.errors import InputError, listing, shown, suggestion
from study.inputs.code.ingredients import has_no_file
from study.inputs.code.origins import file_of, is_library, package_of
from study.inputs.code.user_code import UserCode, explained
from study.inputs.text import read_bytes

_Import: TypeAlias = str | os.PathLike[str] | ModuleType | Callable[..., Any]
# Files or modules whose functions a sweep file may name, or such functions themselves.
Imports: TypeAlias = _Import | Sequence[_Import]

# A package offers a module of its own under this group of entry points.
PLUGINS = "deltastudy.plugins"
# The module of a function that has no file of its own to import.
NOTEBOOK = "notebook"
_REFERENCE = re.compile(r"\s*([\w.-]+?)(?:\.py)?\s*:\s*([^\W\d]\w*)\s*")


class Code:
    """The functions that one command may run: those of the `imports`, of plugins, and those that
    were handed over in Python. `used` has the ones that were asked for, by their names. If code
    `may_be_absent`, any other is refused only when it is called."""

    def __init__(self, imports: Imports = (), may_be_absent: bool = False) -> None:
        is_one = callable(imports) or isinstance(imports, str | os.PathLike | ModuleType)
        listed: list[Any] = [imports] if is_one else list(imports)  # type: ignore[arg-type]
        self._modules = dict(_imported(own) for own in listed if not callable(own))
        self._may_be_absent = may_be_absent
        self.used: dict[str, UserCode] = {}
        for function in filter(callable, listed):
            self.adopt(function)

    def adopt(self, function: Callable[..., Any]) -> str:
        """Allow a function, and return the name that a table can have for it."""
        for name, code in self.used.items():
            if not code.is_absent and code.function is function:
                return name
        own = str(getattr(function, "__name__", type(function).__name__))
        own = own if own.isidentifier() else "function"
        stem = f"{NOTEBOOK if has_no_file(function) else function.__module__}:{own}"
        names = (stem + f"_{number}" * (number > 1) for number in range(1, len(self.used) + 2))
        name = next(name for name in names if name not in self.used)
        self.used[name] = UserCode(name, function)
        return name

    def find(self, reference: object, place: str) -> UserCode:
        if not isinstance(reference, str) or not (parts := _REFERENCE.fullmatch(reference)):
            raise InputError(
                f'{place}: expected "module:name", such as "model:drag" for the function drag in '
                f"model.py, got {shown(reference)}."
            )
        if (name := f"{parts[1]}:{parts[2]}") not in self.used:
            if module := self._module(parts[1]):
                self.used[name] = UserCode(name, self._function(module, parts[2], place))
            elif self._may_be_absent:
                return UserCode(name, None)
            else:
                allowed = f" You imported {listing(self._modules)}." * bool(self._modules)
                raise InputError(
                    f'{place}: "{name}" is code, and a sweep file or a store runs none by itself.'
                    f"{allowed} If you trust it, add --import {parts[1]}.py, or the "
                    "module's name if it is installed; in Python, give imports= that or the "
                    "function itself. `study extract` gives "
                    "a store's code back."
                )
        return self.used[name]

    def _module(self, name: str) -> ModuleType | None:
        if name in self._modules:
            return self._modules[name]
        plugins = (entry.module for entry in metadata.entry_points(group=PLUGINS))
        is_allowed = any(f"{name}.".startswith(f"{own}.") for own in (*self._modules, *plugins))
        return _by_name(name) if is_allowed and not name.endswith("__main__") else None

    def _function(self, module: ModuleType, name: str, place: str) -> Callable[..., Any]:
        def is_offered(value: Any) -> bool:
            # Otherwise a file could reach whatever the module has imported, such as os.system.
            home = getattr(value, "__module__", None)
            if hasattr(value, "func") or hasattr(value, "pyfunc"):
                return callable(value)
            is_foreign = is_library(home) and package_of(home) != package_of(module.__name__)
            return callable(value) and not is_foreign

        listed = getattr(module, "__all__", ()) if module.__name__ == NOTEBOOK else ()
        offered = [key for key, value in vars(module).items() if is_offered(value) or key in listed]
        if name not in offered:
            public = [key for key in offered if not key.startswith("_")]
            raise InputError(
                f"{place}: {module.__name__} defines no function {shown(name)}."
                f"{suggestion(name, public)} It has {listing(public[:20])}."
            )
        function: Callable[..., Any] = vars(module)[name]
        return function


def or_parameter(imports: Any, parameters: Mapping[str, Any]) -> tuple[Imports, Mapping[str, Any]]:
    """A number under the keyword `imports` is a problem's own parameter of that name."""
    if isinstance(imports, numbers.Real):
        return (), {**parameters, "imports": imports}
    return imports, parameters


def _imported(given: str | os.PathLike[str] | ModuleType) -> tuple[str, ModuleType]:
    if isinstance(given, ModuleType):
        return given.__name__, given
    if not isinstance(given, str | os.PathLike):
        raise InputError(f"imports: expected a file or a module, got {type(given).__name__}.")
    path = Path(given).expanduser()
    is_name = isinstance(given, str) and all(map(str.isidentifier, given.split(".")))
    if is_name and path.suffix != ".py":
        return str(given), _by_name(str(given))
    return (
        (path.name, _by_name(path.name, path.parent)) if path.is_dir() else (path.stem, _run(path))
    )


def _look_in(folder: Path) -> None:
    """It comes last, so that a user's file hides no library."""
    sys.path += [name for name in [str(folder.absolute())] if name not in sys.path]
    importlib.invalidate_caches()


def _by_name(name: str, folder: Path = Path()) -> ModuleType:
    _look_in(folder)
    try:
        return importlib.import_module(name)
    except (Exception, SystemExit) as error:
        if isinstance(error, ModuleNotFoundError) and f"{name}.".startswith(f"{error.name}."):
            raise InputError(f"--import {name}: there is no such file or module.") from None
        raise InputError(f"--import {name}: {explained(error, name)}") from None


def _run(path: Path) -> ModuleType:
    """The module of a file, run anew so that it is what the file says now."""
    content, name = read_bytes(path), path.stem
    if name in sys.stdlib_module_names or is_library(name) or not name.isidentifier():
        name = "_" + re.sub(r"\W", "_", name)
    _look_in(path.parent)
    earlier, module = sys.modules.get(name), ModuleType(name)
    module.__file__, sys.modules[name] = str(path.absolute()), module
    try:
        exec(compile(content, module.__file__, "exec", dont_inherit=True), vars(module))
    except (Exception, SystemExit) as error:
        del sys.modules[name]
        sys.modules |= {name: earlier} if file_of(earlier) and earlier else {}
        raise InputError(f"--import {path}: {explained(error, path.name)}") from None
    return module
