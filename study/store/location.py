"""Where a store is: a folder, or for reading, any URL that fsspec opens."""

import os
import posixpath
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
        return as_path(store)
    import fsspec

    try:
        system, root = fsspec.url_to_fs(url)
    # Each protocol's package has errors of its own.
    except Exception as error:
        raise InputError(f"{url}: cannot be opened: {error}.") from None
    if "file" in system.protocol and not hasattr(system, "fs"):
        return Path(root)
    return Remote(url.rstrip("/"), system, root.rstrip("/"))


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
