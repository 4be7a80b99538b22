"""Telling a user's own modules from libraries."""

import site
import sys
import sysconfig
from functools import cache
from pathlib import Path
from types import ModuleType


@cache
def _library_folders() -> tuple[Path, ...]:
    installed = [sysconfig.get_path(name) for name in ("stdlib", "purelib", "platlib")]
    folders = [*installed, *site.getsitepackages(), site.getusersitepackages()]
    return *(Path(folder).resolve() for folder in folders), Path(__file__).resolve().parents[2]


def file_of(module: ModuleType | None) -> Path | None:
    name = getattr(module, "__file__", None)
    return Path(name) if isinstance(name, str) and Path(name).is_file() else None


def is_library(name: str | None) -> bool:
    """Whether the module of this name came with Python, or was installed as this package was."""
    if not name or name == "__main__":
        return False
    if file := file_of(sys.modules.get(name)):
        return is_library_file(str(file))
    return package_of(name) in sys.stdlib_module_names


def is_library_file(name: str) -> bool:
    if name.startswith("<frozen") or name in ("frozen", "built-in"):
        return True
    return any(map(Path(name).resolve().is_relative_to, _library_folders()))


def package_of(name: str | None) -> str:
    return (name or "").partition(".")[0]


def search_folder(module: ModuleType) -> Path | None:
    """The folder that must be on Python's path for the module to be found by its name."""
    if not (file := file_of(module)):
        return None
    depth = module.__name__.count(".") + (file.stem == "__init__")
    return file.absolute().parents[depth]
