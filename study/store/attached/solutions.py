"""Kept solutions. Each is a Zarr array of one chunk, with its description in its attributes.

They lie in the folder of the variable that names them. A name is a digest of the two files, and
then their sizes. So a file that is missing or cut short shows without being read.
"""

import hashlib
import json
import re
import secrets
import shutil
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.buffer import cpu
from zarr.codecs import ZstdCodec
from zarr.storage import MemoryStore, StorePath

from study.files import PARTIAL, sync
from study.inputs.location import Location, fetch
from study.solving.keeping import KeptSolution
from study.store.layout import ENCODINGS
from study.sweep.cells import KEPT

# The version of the descriptions that this release writes, and the newest that it reads.
_VERSION = 1
FILES = ("zarr.json", "c.0")
_NAME = re.compile(r"u[0-9a-f]{24}-(\d+)-(\d+)")

# The files that this process has found whole, with the time of their last change.
_verified: set[tuple[Path, int]] = set()


def _name_of(files: Collection[bytes]) -> str:
    digest = hashlib.sha256(b"".join(files)).hexdigest()[:24]
    return f"u{digest}-{'-'.join(str(len(content)) for content in files)}"


def as_files(solution: KeptSolution) -> list[bytes]:
    files: dict[str, Any] = {}
    array = zarr.create_array(
        MemoryStore(files),
        shape=solution.numbers.shape,
        dtype=float,
        chunks=solution.numbers.shape,
        chunk_key_encoding=ENCODINGS[0],
        compressors=ZstdCodec(checksum=True),
        dimension_names=["number"],
        attributes={"version": _VERSION, "solution": solution.description},
        config={"write_empty_chunks": True},
    )
    array[...] = solution.numbers
    metadata = json.dumps(json.loads(files[FILES[0]].to_bytes()), separators=(",", ":"))
    return [metadata.encode(), files[FILES[1]].to_bytes()]


def read_files(group: Location, name: str) -> list[bytes] | None:
    """The files of a solution in a group's folder, or None unless they are as they were written."""
    found = fetch(group / KEPT / name, FILES) if _NAME.fullmatch(name) else {}
    files = [found.get(file, b"") for file in FILES]
    return files if _name_of(files) == name else None


def from_files(files: list[bytes]) -> KeptSolution | None:
    """None for a solution that a later release wrote in a newer way."""
    metadata = json.loads(files[0])
    if metadata["attributes"]["version"] > _VERSION:
        return None
    chunks = MemoryStore({FILES[1]: cpu.Buffer.from_bytes(files[1])})
    numbers = np.asarray(zarr.Array.from_dict(StorePath(chunks), metadata)[...])
    return KeptSolution(metadata["attributes"]["solution"], numbers)


def write_solutions(group: Path, solutions: Iterable[list[bytes] | None]) -> list[str]:
    """Put these files on the disk for good, and return the name of each solution, or ""."""
    names = []
    for files in solutions:
        names.append(name := _name_of(files) if files else "")
        if files and not read_files(group, name):
            (temporary := group / KEPT / f".{secrets.token_hex(6)}-solution{PARTIAL}").mkdir()
            for file, content in zip(FILES, files, strict=True):
                (temporary / file).write_bytes(content)
                sync(temporary / file)
            sync(temporary)
            shutil.rmtree(group / KEPT / name, ignore_errors=True)
            temporary.rename(group / KEPT / name)
    sync(group / KEPT)
    return names


def lost_solutions(group: Location, names: Iterable[str], by_content: bool) -> dict[str, str]:
    """The file at fault in each of these solutions that has one. Only their sizes are compared,
    unless it is to go `by_content`. At a URL, a fault shows only when a solution is read."""
    if not isinstance(group, Path):
        return {}
    faults = {name: _fault(group, name, by_content) for name in set(names) - {""}}
    return {name: f"{group.name}/{KEPT}/{name}/{file}" for name, file in faults.items() if file}


def _fault(group: Path, name: str, by_content: bool) -> str:
    if not (sizes := _NAME.fullmatch(name)):
        return FILES[0]
    stamps = set()
    for file, size in zip(FILES, sizes.groups(), strict=True):
        try:
            found = (group / KEPT / name / file).stat()
        except (FileNotFoundError, NotADirectoryError):
            return file
        if found.st_size != int(size):
            return file
        stamps.add((group / KEPT / name / file, found.st_mtime_ns))
    if by_content and not stamps <= _verified:
        if not read_files(group, name):
            return " or ".join(FILES)
        _verified.update(stamps)
    return ""


def drop_other_solutions(group: Path, names: Collection[str]) -> bool:
    """Delete all but these, and say whether there were any."""
    has_dropped = False
    with suppress(FileNotFoundError):
        for folder in (group / KEPT).iterdir():
            is_ours = _NAME.fullmatch(folder.name) or folder.name.endswith(f"-solution{PARTIAL}")
            if is_ours and folder.name not in names:
                shutil.rmtree(folder)
                has_dropped = True
    return has_dropped


def bytes_of(names: Iterable[str]) -> int:
    return sum(int(found[1]) + int(found[2]) for found in map(_NAME.fullmatch, names) if found)
