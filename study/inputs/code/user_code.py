"""One function of a user's, ready to be called here or on a worker."""

import functools
import inspect
import io
import marshal
import pickle
import sys
import threading
import traceback
from collections.abc import Callable
from functools import cached_property
from pathlib import Path
from types import CodeType
from typing import Any

from study.errors import InputError
from study.inputs.code.ingredients import Ingredients, digest
from study.inputs.code.origins import is_library, is_library_file, search_folder
from study.numerics.core.failures import CellFailure, UserFault
from study.numerics.core.memory import remembered

# cloudpickle's list of the modules to send whole is the process's own.
_packing = threading.Lock()


class UserCode:
    """`name` is "module:name". It travels as bytes that only a worker unpacks, so the scheduler
    needs none of the user's modules, and a worker needs only the libraries."""

    def __init__(self, name: str, function: Callable[..., Any] | None) -> None:
        """With no `function`, it stands for code that the user has not allowed to run."""
        self.name, self._function = name, function
        self._packed: tuple[bytes, tuple[str, ...]] | None = None
        self.ingredients = function and Ingredients(function)
        self.definition = self.ingredients.digests if self.ingredients else {}
        self.fingerprint = digest(self.definition.get("source", name))

    @property
    def function(self) -> Callable[..., Any]:
        if self._function is None and self._packed is None:
            raise InputError(f"This needs the function {self.name}. Give its file with --import.")
        return self._function or _unpacked(self.name, *self._packed or ())

    @property
    def is_absent(self) -> bool:
        return self._function is None and self._packed is None

    @cached_property
    def parameters(self) -> list[inspect.Parameter] | None:
        """Those of its signature, if Python can tell it."""
        try:
            return (
                None if self.is_absent else [*inspect.signature(self.function).parameters.values()]
            )
        except (TypeError, ValueError):
            return None

    def __call__(self, /, *arguments: Any, **keywords: Any) -> Any:
        function = self.function
        try:
            return function(*arguments, **keywords)
        except (Exception, SystemExit) as error:
            raise UserFault(explained(error, self.name)) from None

    def packed(self) -> tuple[bytes, tuple[str, ...]]:
        """Its pickle, and the folders of its modules, for what it imports as it runs."""
        if self._packed is None:
            modules = self.ingredients.modules if self.ingredients else {}
            own = [module for name, module in modules.items() if not is_library(name)]
            folders = tuple(dict.fromkeys(str(f) for f in map(search_folder, own) if f))
            self._packed = pickled(self.name, self.function, own), folders
        return self._packed

    def __getstate__(self) -> dict[str, Any]:
        state = {key: value for key, value in vars(self).items() if key != "parameters"}
        packed = None if self.is_absent else self.packed()
        return state | {"_function": None, "_packed": packed, "ingredients": None}


def explained(error: BaseException, name: str) -> str:
    """The exception, after the last place in the user's own files that it passed."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    places = [(frame.filename, frame.lineno, frame.name) for frame in frames]
    if isinstance(error, SyntaxError) and error.filename:
        places.append((error.filename, error.lineno, "<module>"))
    own = [place for place in places if not is_library_file(place[0])] or places[:1]
    where = name
    if own:
        file, line, within = own[-1]
        name = "a notebook's cell" if "ipykernel_" in file else Path(file).name
        where = f"{name}, line {line}" + f", in {within}" * (within != "<module>")
    text = error.msg if isinstance(error, SyntaxError) else str(error)
    return f"{where}: {type(error).__name__}: {text}".removesuffix(": ")


def pickled(name: str, function: Callable[..., Any], modules: list[Any]) -> bytes:
    """The user's own modules go by value, so that a later edit of their files changes no run."""
    import cloudpickle

    class Packer(cloudpickle.Pickler):  # type: ignore[misc]
        def reducer_override(self, value: Any) -> Any:
            # cloudpickle would drop the name of the file, which an exception's message needs.
            if isinstance(value, CodeType):
                return marshal.loads, (marshal.dumps(value),)
            # A cached function would go by its name, which a worker does not have.
            if hasattr(value, "cache_parameters") and not is_library(value.__module__):
                return _cached, (value.__wrapped__, value.cache_parameters())
            return super().reducer_override(value)

    def dumped() -> bytes:
        Packer(buffer := io.BytesIO()).dump(function)
        return buffer.getvalue()

    with _packing:
        fresh = [
            m for m in modules if m.__name__ not in cloudpickle.list_registry_pickle_by_value()
        ]
        fresh = [module for module in fresh if sys.modules.get(module.__name__) is module]
        try:
            for module in fresh:
                cloudpickle.register_pickle_by_value(module)
            return dumped()
        except Exception as error:
            cause = f"{type(error).__name__}: {error}"
        finally:
            for module in fresh:
                cloudpickle.unregister_pickle_by_value(module)
        try:
            return dumped()
        except Exception:
            raise InputError(
                f"{name} cannot be sent to a worker: {cause}. Make any lock, open file or "
                "connection inside the function, and not beside it."
            ) from None


def _cached(function: Callable[..., Any], settings: dict[str, Any]) -> Callable[..., Any]:
    cached: Callable[..., Any] = functools.lru_cache(**settings)(function)  # noqa: TID251
    return cached


@remembered
def _unpacked(name: str, content: bytes, folders: tuple[str, ...]) -> Callable[..., Any]:
    sys.path += [folder for folder in folders if folder not in sys.path]
    try:
        function: Callable[..., Any] = pickle.loads(content)
    except Exception as error:
        cause = f"{type(error).__name__}: {error}"
        raise CellFailure(f"{name} cannot be loaded where the workers run: {cause}") from None
    return function
