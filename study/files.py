"""Writing files so that a kill or a power cut leaves the old content or the new."""

import contextlib
import json
import os
import secrets
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from study.errors import InputError, RunError

PARTIAL = ".partial"


def sync(path: Path) -> None:
    """Put a file's content, or a folder's names, on the disk."""
    descriptor = os.open(path, os.O_RDONLY)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)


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
    """Empty if the file is missing or broken."""
    try:
        content = json.loads(path.read_bytes())
    except (OSError, ValueError):
        return {}
    return content if isinstance(content, dict) else {}


@contextlib.contextmanager
def output_file(path: Path, suffix: str) -> Iterator[Path]:
    """For a file that the user asked for: whole or not at all, and a clear error if not."""
    if path.is_dir():
        raise InputError(f"{path}: is a folder. Give the name of a file.")
    if path.exists() and path.suffix.lower() != suffix:
        raise InputError(f"{path}: exists, and is not a {suffix} file. Give another name.")
    if (path.parent / "zarr.json").exists():
        raise InputError(f"{path}: is inside a Zarr store. Put it somewhere else.")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as temporary:
            yield temporary
    except OSError as error:
        raise RunError(f"{path}: cannot be written: {error.strerror}.") from None


def tail(path: Path, lines: int = 15) -> str:
    try:
        with path.open("rb") as file:
            file.seek(max(0, path.stat().st_size - 8000))
            return "\n".join(file.read().decode(errors="replace").splitlines()[-lines:])
    except OSError:
        return ""
