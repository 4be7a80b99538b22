"""Writing files so that a kill or a power cut leaves the old content or the new."""

import contextlib
import errno
import json
import os
import re
import secrets
from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any

from study.errors import InputError, RunError, listing

PARTIAL = ".partial"
# How network and FUSE file systems say that they do not sync a folder.
_NOT_OFFERED = (errno.EINVAL, errno.ENOTSUP, errno.ENOSYS, errno.EBADF, errno.EACCES, errno.EPERM)
# A name that ends in one of these promises that format.
_FORMATS = re.compile(
    r"\.(arrow|bmp|bz2|cdf|csv|db|docx?|eps|feather|gif|gz|h5|hdf5?|html?|ipynb|jpe?g|jsonl?|mat|md"
    r"|nc4?|netcdf|np[yz]|od[st]|orc|parquet|pdf|pickle|pkl|png|pptx|ps|rds|rtf|sqlite|svg|tar|tex"
    r"|tgz|tiff?|toml|tsv|vt[ku]|webp|xls[bmx]?|xml|xz|ya?ml|zarr|zip|zst)"
)
_URL = re.compile(r"((?:[a-z][\w+.-]*::)*[a-z][\w+.-]+):/(/?)(.*)", re.IGNORECASE | re.DOTALL)


def as_url(place: object) -> str | None:
    """pathlib makes s3:/bucket of s3://bucket, so that counts too, unless such a folder exists."""
    text = os.fspath(place) if isinstance(place, str | os.PathLike) else ""
    if not (match := _URL.fullmatch(text)) or (not match[2] and os.path.exists(text)):
        return None
    return text if match[2] else f"{match[1]}://{'/' * match[1].endswith('file')}{match[3]}"


def as_path(place: object) -> Path:
    if not isinstance(place, str | os.PathLike):
        raise InputError(f"Expected a path, got {type(place).__name__}.")
    return Path(place).expanduser()


def writable_path(place: object) -> Path:
    if url := as_url(place):
        raise InputError(
            f"{url}: cannot write to a URL. Give a path on a mounted disk, and copy the result "
            "there when it is finished. A store can be read from a URL."
        )
    return as_path(place)


def require_format(path: Path, suffixes: Sequence[str]) -> None:
    """Refuse a name that promises a format other than these."""
    if (suffix := path.suffix.lower()) not in suffixes and _FORMATS.fullmatch(suffix):
        raise InputError(
            f"{path}: {suffix} names a format that this cannot be written in. "
            f"End the name in {listing(suffixes, 'or')}."
        )


def sync(path: Path) -> None:
    """Put a file's content, or a folder's names, on the disk."""
    try:
        descriptor = os.open(path, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)
    except OSError as error:
        if error.errno not in _NOT_OFFERED or not path.is_dir():
            raise


@contextlib.contextmanager
def replacing(path: Path, durable: bool = True) -> Iterator[Path]:
    """A temporary path, which becomes `path` if the block ends well."""
    temporary = path.with_name(f".{secrets.token_hex(6)}{PARTIAL}")
    try:
        yield temporary
        if durable:
            sync(temporary)
        temporary.replace(path)
        if durable:
            sync(path.parent)
    finally:
        with contextlib.suppress(OSError):
            temporary.unlink(missing_ok=True)


def write_json(path: Path, content: Any, durable: bool = True) -> None:
    with replacing(path, durable) as temporary:
        temporary.write_text(json.dumps(content, indent=1), "utf-8")


def read_json(path: Path) -> dict[str, Any]:
    """The file's content, which is empty if the file is missing or broken."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


def require_output(path: Path, suffix: str, *others: str) -> None:
    """Refuse an unfit name for a file that the user asked for. The suffixes are those of the
    formats that the caller can write."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give the name of a file.")
    if path.exists() and path.suffix.lower() not in (suffix, *others):
        raise InputError(f"{path}: exists, and is not a {suffix} file. Give another name.")
    require_format(path, (suffix, *others))
    if (path.parent / "zarr.json").exists():
        raise InputError(f"{path}: is inside a Zarr store. Put it somewhere else.")


@contextlib.contextmanager
def output_file(path: Path, suffix: str, *others: str) -> Iterator[Path]:
    """Such a file is written whole or not at all, with a clear error if not."""
    require_output(path, suffix, *others)
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as temporary:
            yield temporary
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror}.") from None


def tail(path: Path, lines: int = 15) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 30_000))
            return "\n".join(file.read().decode(errors="replace").splitlines()[-lines:])
    except OSError:
        return ""
