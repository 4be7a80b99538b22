"""The only code that changes a store.

A group is reshaped by writing a second set of chunks, under names that the live metadata does not
use, and then replacing the root's zarr.json. Results go in place: values first, status last.
"""

import asyncio
import errno
import re
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.abc.buffer import Buffer
from zarr.codecs import ZstdCodec
from zarr.storage import LocalStore

from study.errors import InputError, RunError
from study.files import PARTIAL, read_json, replacing, sync, write_json
from study.numerics.core.arrays import Array
from study.store.inspection import Group, is_altered
from study.store.layout import (
    CHUNK_CELLS,
    ENCODINGS,
    FORMAT_VERSION,
    MOST_COPIED,
    RUN_FOLDER,
    STATUS_ATTRIBUTES,
)
from study.store.lock import Lock
from study.store.metadata import Snapshot, consolidated
from study.store.revision import Revision
from study.sweep.cells import Results, Status

_OUR_FILE = re.compile(rf"(c\.)?\d+(\.\d+)*|zarr\.json|\.\w+\{PARTIAL}")
# Zarr writes no chunk that is all fill value, and a reader could not tell that from a lost one.
_EVERY_CHUNK: Any = {"write_empty_chunks": True}


class _DurableStore(LocalStore):
    """Zarr's own local store never calls fsync."""

    async def set(self, key: str, value: Buffer) -> None:
        await asyncio.to_thread(self._write, self.root / key, value.to_bytes())

    async def set_if_not_exists(self, key: str, value: Buffer) -> None:
        if not (self.root / key).exists():
            await self.set(key, value)

    @staticmethod
    def _write(path: Path, content: bytes) -> None:
        path.parent.mkdir(parents=True, exist_ok=True)
        with replacing(path) as temporary:
            temporary.write_bytes(content)


@contextmanager
def explaining_disk_errors(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        full = error.errno in (errno.ENOSPC, errno.EDQUOT)
        cause = f"the disk is full ({error.strerror})" if full else error.strerror or error
        raise RunError(
            f"{path}: cannot write to the store: {cause}. What was saved is intact. "
            f"{'Free some space' if full else 'Mend that'}, then run the same command to go on."
        ) from None


class Writer:
    def __init__(self, path: Path, lock: Lock) -> None:
        self._path, self._lock = path, lock
        self._staging = path / RUN_FOLDER / "staging"
        self._store = _DurableStore(path)
        self.snapshot = Snapshot(path, may_be_new=True)
        with explaining_disk_errors(path):
            if self.snapshot.root_fault or not (path / "zarr.json").exists():
                write_json(path / "zarr.json", self.snapshot.document)
                sync(path.absolute().parent)
            for group in self.snapshot.our_groups:
                if self.snapshot.is_gone(group):
                    self._commit(group, None, {})
                elif not is_altered(self.snapshot, group):
                    self._settle(group)

    def revise(self, revision: Revision) -> None:
        name = revision.spec.name
        if revision.found:
            with explaining_disk_errors(self._path):
                self._repair(revision.found)
        attributes = revision.attributes() | {"deltastudy_format": FORMAT_VERSION}
        metadata = self.snapshot.arrays(name)
        if not revision.needs_rewrite and attributes == self.snapshot.attributes(name):
            return
        with explaining_disk_errors(self._path):
            try:
                if revision.needs_rewrite:
                    metadata = self._stage(revision)
                    self._introduce(name, attributes, metadata)
                self._commit(name, attributes, metadata)
            finally:
                shutil.rmtree(self._staging, ignore_errors=True)
            self._settle(name)

    def write(self, revision: Revision, cells: Array, results: Results) -> None:
        """`cells` are flat indices into the group."""
        messages = np.full(len(cells), "", object)
        messages[list(results.messages)] = list(results.messages.values())
        columns = dict(zip([*revision.spec.outputs, "seconds"], results.values, strict=True))
        columns = {
            name: columns[name] for name in columns if name in (*revision.variables, "seconds")
        }
        columns |= {"message": messages, "status": results.status}
        # A done cell is computed again for a new output, and must not be lost if that fails.
        kept = (results.status == Status.DONE) | (revision.status.flat[cells] != Status.DONE)
        self.fill(revision, cells[kept], {name: values[kept] for name, values in columns.items()})

    def fill(self, revision: Revision, cells: Array, columns: dict[str, Array]) -> None:
        """Only these variables, in this order."""
        where = np.unravel_index(cells, revision.status.shape)
        with explaining_disk_errors(self._path):
            for variable, values in columns.items() if len(cells) else ():
                self._lock.require_held()
                self.snapshot.array(revision.spec.name, variable, self._store).vindex[where] = (
                    values
                )

    def _repair(self, group: Group) -> None:
        """Make the files say what inspecting them found, and add the safeguards that an older
        release did not write. Lost cells are unmarked before any of their chunks is deleted."""
        name, metadata = group.name, self.snapshot.arrays(group.name)
        arrays = {"status": group.status, **group.axes}
        guarded = {
            array: metadata[array]
            | {"attributes": metadata[array]["attributes"] | _safeguards(array, values)}
            for array, values in arrays.items()
        }
        if not group.damage and metadata | guarded == metadata:
            return
        for key in (key for key in group.broken if key.startswith(f"{name}/status/")):
            (self._path / key).unlink()
        for array, values in arrays.items():
            self._lock.require_held()
            self.snapshot.array(name, array, self._store).with_config(_EVERY_CHUNK)[...] = values
        for key in (key for key in group.broken if not key.startswith(f"{name}/status/")):
            (self._path / key).unlink()
        self._commit(name, group.attributes, metadata | guarded)
        self._settle(name)

    def _introduce(self, name: str, attributes: dict[str, Any], metadata: dict[str, Any]) -> None:
        """What is new gets its zarr.json before the root names it, so a missing one is damage."""
        for path, node in self._own_files(name, _group_node(attributes), metadata):
            if path.relative_to(self._path).as_posix() not in self.snapshot.nodes:
                write_json(path / "zarr.json", node)

    def _own_files(
        self, name: str, node: dict[str, Any], metadata: dict[str, Any]
    ) -> list[tuple[Path, dict[str, Any]]]:
        folder = self._path / name
        arrays = [(folder / array, own) for array, own in metadata.items()]
        return [*arrays, (folder, node | {"consolidated_metadata": consolidated(metadata)})]

    def _stage(self, revision: Revision) -> dict[str, Any]:
        """Write the new chunks beside the live ones, and return their arrays' metadata."""
        spec, folder = revision.spec, self._path / revision.spec.name
        live = self.snapshot.arrays(spec.name).get("status", {}).get("chunk_key_encoding")
        encoding = ENCODINGS[live is not None and live["name"] == ENCODINGS[0]["name"]]
        shutil.rmtree(self._staging, ignore_errors=True)
        metadata = {}
        for name, values, attributes in self._contents(revision):
            is_axis = name in revision.axes
            text = values.dtype == object
            array = zarr.create_array(
                _DurableStore(self._staging / name),
                shape=values.shape,
                dtype=str if text else values.dtype,
                chunks=(min(len(values), CHUNK_CELLS),) if is_axis else revision.chunks,
                fill_value="" if text else np.nan if values.dtype.kind == "f" else 0,
                dimension_names=[name] if is_axis else list(revision.axes),
                chunk_key_encoding=encoding,
                compressors=ZstdCodec(checksum=True),
                attributes=attributes,
                config=_EVERY_CHUNK if is_axis or name == "status" else None,
            )
            if is_axis or values.flags.writeable:
                array[...] = values
            metadata[name] = read_json(self._staging / name / "zarr.json")
        for name in metadata:
            self._lock.require_held()
            (folder / name).mkdir(parents=True, exist_ok=True)
            for leftover in (folder / name).iterdir():
                if _is_chunk(leftover.name, encoding):
                    leftover.unlink()
            for chunk in (self._staging / name).iterdir():
                if _is_chunk(chunk.name, encoding):
                    chunk.replace(folder / name / chunk.name)
            sync(folder / name)
        sync(folder)
        sync(self._path)
        return metadata

    def _contents(self, revision: Revision) -> Iterator[tuple[str, Array, dict[str, Any]]]:
        names = [*revision.axes, *revision.variables]
        if (
            len({name.casefold() for name in names}) < len(names)
            and (self._path / "ZARR.JSON").exists()
        ):
            raise InputError(
                f"{self._path}: this file system ignores letter case, and a parameter of "
                f'"{revision.spec.name}" differs from another name only in case. Rename it.'
            )
        for axis, values in revision.axes.items():
            yield axis, values, _safeguards(axis, values)
        yield "status", revision.status, STATUS_ATTRIBUTES | _safeguards("status", revision.status)
        described = revision.variables | {
            "seconds": "time that the cell took",
            "message": "why the cell failed, was skipped or fell short of its tolerance",
        }
        for name, description in described.items():
            blank, dtype = ("", object) if name == "message" else (np.nan, float)
            # With nothing to carry over, this takes no memory and no chunk is written.
            values = np.broadcast_to(np.array(blank, dtype), revision.status.shape)
            if (old := revision.aligned(self.snapshot, name)) is not None:
                values = values.copy()
                values[np.ix_(*revision.carried.values())] = old
                values[revision.status == Status.NOT_COMPUTED] = blank
            yield name, values, {"long_name": description}

    def _commit(
        self, name: str, attributes: dict[str, Any] | None, metadata: dict[str, Any]
    ) -> None:
        """Without attributes, the group is forgotten."""
        nodes = {k: v for k, v in self.snapshot.nodes.items() if not k.startswith(name + "/")}
        if attributes is None:
            del nodes[name]
        else:
            nodes[name] = _group_node(attributes)
        nodes |= {f"{name}/{array}": node for array, node in metadata.items()}
        self._lock.require_held()
        document = self.snapshot.document | {"consolidated_metadata": consolidated(nodes)}
        write_json(self._path / "zarr.json", document)
        self.snapshot = Snapshot(self._path)

    def _settle(self, name: str) -> None:
        """Make the group's own files agree with the root, and drop what it no longer uses."""
        folder, metadata = self._path / name, self.snapshot.arrays(name)
        for path, node in self._own_files(name, self.snapshot.nodes[name], metadata):
            path.mkdir(parents=True, exist_ok=True)
            if read_json(path / "zarr.json") != node:
                write_json(path / "zarr.json", node)
        for array in (path for path in folder.iterdir() if path.is_dir()):
            live = metadata.get(array.name, {}).get("chunk_key_encoding")
            files = list(array.iterdir())
            if not live and all(_OUR_FILE.fullmatch(file.name) for file in files):
                shutil.rmtree(array)
            elif live in ENCODINGS:
                for file in (file for file in files if file.name != "zarr.json"):
                    if _OUR_FILE.fullmatch(file.name) and not _is_chunk(file.name, live):
                        file.unlink()
        for partial in [*folder.glob(f".*{PARTIAL}"), *self._path.glob(f".*{PARTIAL}")]:
            partial.unlink()


def _group_node(attributes: dict[str, Any]) -> dict[str, Any]:
    node = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    return node | {"consolidated_metadata": consolidated({})}


def _safeguards(array: str, values: Array) -> dict[str, Any]:
    """Attributes that restore a lost axis, and show up another program's changes."""
    if array == "status":
        return {"sizes": list(values.shape)}
    return {"copy": values.tolist()} if len(values) <= MOST_COPIED else {}


def _is_chunk(name: str, encoding: dict[str, Any]) -> bool:
    return name.startswith("c.") if encoding["name"] == "default" else name[0].isdigit()
