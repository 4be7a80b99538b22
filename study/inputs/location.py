"""Where a store is: a folder, or for reading, a zip file or any URL that fsspec opens."""

import os
import posixpath
import zipfile
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, TypeAlias

from study.errors import InputError, RunError
from study.files import as_path, as_url

_ABSENT = (FileNotFoundError, NotADirectoryError, IsADirectoryError, KeyError)


@dataclass(frozen=True)
class Remote:
    """A store's URL, with as much of a Path's behaviour as reading needs."""

    url: str
    system: Any
    root: str

    def __str__(self) -> str:
        return self.url

    def __truediv__(self, name: str) -> "Remote":
        return replace(self, url=f"{self.url}/{name}", root=posixpath.join(self.root, name))

    @property
    def parent(self) -> "Remote":
        return replace(self, url=posixpath.dirname(self.url), root=posixpath.dirname(self.root))

    @property
    def name(self) -> str:
        return posixpath.basename(self.root or self.url)


Location: TypeAlias = Path | Remote


def locate(store: "str | os.PathLike[str] | Remote") -> Location:
    if isinstance(store, Remote):
        return store
    if not (url := as_url(store)):
        path = as_path(store)
        return _in_archive(path) if path.suffix.lower() == ".zip" and path.is_file() else path
    import fsspec

    try:
        system, root = fsspec.url_to_fs(url)
    # Each protocol's package has errors of its own.
    except Exception as error:
        raise InputError(f"{url}: cannot be opened: {error}.") from None
    if "file" in system.protocol and not hasattr(system, "fs"):
        return Path(root)
    return Remote(url.rstrip("/"), system, root.rstrip("/"))


def _in_archive(path: Path) -> Remote:
    """The one store in a zip file, at any depth."""
    from fsspec.implementations.zip import ZipFileSystem

    try:
        system = ZipFileSystem(str(path))
    except (OSError, zipfile.BadZipFile) as error:
        raise InputError(f"{path}: cannot be read as a zip file: {error}.") from None
    names = [name for name in system.zip.namelist() if posixpath.basename(name) == "zarr.json"]
    depth = min((name.count("/") for name in names), default=0)
    roots = [posixpath.dirname(name) for name in names if name.count("/") == depth]
    if len(roots) != 1:
        way_out = f" Name one, as in zip://{roots[0]}::{path}." if roots else ""
        raise InputError(f"{path}: has {len(roots) or 'no'} stores in it.{way_out}")
    return Remote(str(path), system, roots[0])


def address_of(place: Location) -> str:
    """A text that `locate` takes for the same place, from any working folder."""
    if isinstance(place, Path):
        return os.path.abspath(place)
    if "zip" in place.system.protocol:
        archive = place.url.rpartition("::")[2].rpartition(".zip")[0] + ".zip"
        return f"zip://{place.root}::{archive if as_url(archive) else os.path.abspath(archive)}"
    return place.url


def name_of(place: Location) -> str:
    return place.name if isinstance(place, Remote) else Path(os.path.abspath(place)).name


def stem_of(store: str | os.PathLike[str]) -> str:
    """What a file that is made from the store is called by default."""
    return Path(name_of(locate(store))).stem


def fetch(place: Location, keys: Iterable[str]) -> dict[str, bytes]:
    """The files that exist. One that exists but cannot be read is an error, not damage."""
    keys = list(keys)
    found = _fetch_remote(place, keys) if isinstance(place, Remote) else _fetch_local(place, keys)
    for key, content in zip(keys, found, strict=True):
        if isinstance(content, Exception) and not isinstance(content, _ABSENT):
            cause = getattr(content, "strerror", None) or content
            raise RunError(f"{place / key}: cannot be read: {cause}.")
    return {key: data for key, data in zip(keys, found, strict=True) if isinstance(data, bytes)}


def _fetch_local(folder: Path, keys: Sequence[str]) -> list[bytes | Exception]:
    found: list[bytes | Exception] = []
    for key in keys:
        try:
            found.append((folder / key).read_bytes())
        except OSError as error:
            found.append(error)
    return found


def _fetch_remote(place: Remote, keys: Sequence[str]) -> list[bytes | Exception]:
    # Unlike `cat`, this takes no name for a pattern. It is concurrent where the system can be.
    paths, ends = [(place / key).root for key in keys], [None] * len(keys)
    return list(place.system.cat_ranges(paths, ends, ends, on_error="return")) if keys else []
