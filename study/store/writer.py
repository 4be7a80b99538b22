"""The only code that changes a store.

A group is reshaped by writing a second set of chunks, under names that the live metadata does not
use, and then replacing the root's zarr.json. Results go in place: values first, status last.
"""

import asyncio
import errno
import re
import shutil
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np
import zarr
from zarr.abc.buffer import Buffer
from zarr.codecs import ZstdCodec
from zarr.storage import LocalStore

from study.errors import InputError, RunError, warn
from study.files import PARTIAL, read_json, replacing, sync, write_json
from study.numerics.core.arrays import Array
from study.solving.keeping import KeptSolution
from study.store.attached.results import ResultLayout
from study.store.attached.solutions import as_files, drop_other_solutions, write_solutions
from study.store.attached.sweep_files import drop_other_archives, write_archives
from study.store.inspection import Group, is_altered
from study.store.layout import (
    ENCODINGS,
    FORMAT_VERSION,
    MEASURES,
    MOST_COPIED,
    PLAIN_FORMAT,
    RUN_FOLDER,
    STATUS_ATTRIBUTES,
    case_twins,
    inner_coordinates,
    inner_shape,
)
from study.store.lock import Lock
from study.store.metadata import Snapshot, consolidated
from study.store.revision import Redo, Revision
from study.sweep.cells import COUNT, KEPT, Results, Status
from study.sweep.functions.returned import Returned
from study.sweep.grid.cases import CASE
from study.sweep.grid.grid import Grid
from study.sweep.messages import time_limits_met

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
        with explaining_disk_errors(self._path):
            self._lock.require_held()
            write_archives(self._path, revision.spec.archives)
            if revision.found:
                self._repair(revision.found)
        is_plain = not (revision.grid.attributes or revision.inner_axes or revision.keeps)
        version = (
            PLAIN_FORMAT if is_plain and COUNT not in revision.spec.outputs else FORMAT_VERSION
        )
        attributes = revision.attributes() | {"deltastudy_format": version}
        metadata = self.snapshot.arrays(name)
        with explaining_disk_errors(self._path):
            if revision.needs_rewrite or attributes != self.snapshot.attributes(name):
                self._replace(revision, attributes, metadata)
            self._lock.require_held()
            names = set(revision.kept().flat) if revision.keeps else set()
            if drop_other_solutions(self._path / name, names):
                self._settle(name)

    def _replace(
        self, revision: Revision, attributes: dict[str, Any], metadata: dict[str, Any]
    ) -> None:
        name = revision.spec.name
        try:
            if revision.needs_rewrite:
                metadata = self._stage(revision)
                self._introduce(name, attributes, metadata)
            self._commit(name, attributes, metadata)
        finally:
            shutil.rmtree(self._staging, ignore_errors=True)
        self._settle(name)
        self._drop_unnamed_archives()

    def _drop_unnamed_archives(self) -> None:
        """Another program may have stripped a group of its attributes, and then all are kept."""
        groups = self.snapshot.our_groups
        if groups == self.snapshot.groups:
            drop_other_archives(self._path, map(self.snapshot.attributes, groups))

    def write(self, revision: Revision, cells: Array, results: Results) -> None:
        """`cells` are flat indices into the group. One whose results do not fit there is marked as
        failed, in the `results` too."""
        columns = dict(zip([*revision.spec.outputs, "seconds"], results.values, strict=True))
        returned = self._taken_from_function(revision, columns, results)
        solutions = columns.pop(KEPT, np.full(len(cells), "")) if revision.keeps else None
        messages = np.full(len(cells), "", object)
        messages[list(results.messages)] = list(results.messages.values())
        columns = returned | {
            name: _as_texts(values)
            if name in revision.texts
            else _as_numbers(values, inner_shape(revision.inner_axes, name))
            for name, values in columns.items()
            if name in (*revision.variables, "seconds")
        }
        # A done cell is computed again for a new output, or with more time. Its result must not be
        # lost if that fails, or is cut shorter.
        was_done, had = (
            revision.status.flat[cells] == Status.DONE,
            revision.time_limits_met.flat[cells],
        )
        kept = ~was_done | ((results.status == Status.DONE) & (time_limits_met(messages) >= had))
        if solutions is not None:
            # A cell that is solved again without its solution loses the one that it had.
            wanted = zip(solutions, kept, strict=True)
            columns[KEPT] = self.keep(
                revision,
                (
                    as_files(u) if is_kept and isinstance(u, KeptSolution) else None
                    for u, is_kept in wanted
                ),
            )
        columns |= {"message": messages, "status": results.status}
        # A crash must not leave a better answer's small error beside the old one's values.
        bettered = cells[was_done & kept & np.isfinite(had)]
        self.fill(revision, bettered, {"status": np.full(len(bettered), Status.NOT_COMPUTED)})
        self.fill(revision, cells[kept], {name: values[kept] for name, values in columns.items()})

    def keep(self, revision: Revision, solutions: Iterable[list[bytes] | None]) -> Array:
        """Write the files of some solutions, and return their names for `fill`."""
        with explaining_disk_errors(self._path):
            self._lock.require_held()
            return np.array(write_solutions(self._path / revision.spec.name, solutions), object)

    def _taken_from_function(
        self, revision: Revision, columns: dict[str, Array], results: Results
    ) -> dict[str, Array]:
        """The columns of what a user's function returned, for which the group is widened if need
        be. That takes the place of their count in `columns`, unless a merge has counted already."""
        if COUNT not in MEASURES.get(revision.spec.kind, ()):
            return {}
        others = {*revision.grid.coordinates, *revision.variables} - {*revision.results}
        layout = ResultLayout(
            revision.results, revision.texts, revision.inner_axes, others, revision.status.size
        )
        layout.admit(returned := list(columns[COUNT]), results)
        if layout.has_grown:
            self.revise(wider := Revision(self.snapshot, layout.added_to(revision.spec), Redo()))
            revision.take_variables_of(wider)
        columns[COUNT] = np.array(
            [own.count if isinstance(own, Returned) else own for own in returned]
        )
        return layout.columns(returned)

    def fill(self, revision: Revision, cells: Array, columns: dict[str, Array]) -> None:
        """Write only these variables of the cells, in this order."""
        where = np.unravel_index(cells, revision.status.shape)
        with explaining_disk_errors(self._path):
            for variable, values in columns.items() if len(cells) else ():
                self._lock.require_held()
                array = self.snapshot.array(revision.spec.name, variable, self._store)
                array = array.with_config(_EVERY_CHUNK) if _is_whole(revision, variable) else array
                within = np.indices(values.shape[1:])[:, None]
                widened = (index.reshape(-1, *[1] * len(within)) for index in where)
                array.vindex[(*widened, *within)] = values

    def _repair(self, group: Group) -> None:
        """Make the files say what inspecting them found, and add the safeguards that an older
        release did not write. Lost cells are unmarked before any of their chunks is deleted."""
        name, metadata = group.name, self.snapshot.arrays(group.name)
        arrays = {
            "status": group.status,
            **group.grid.coordinates,
            **inner_coordinates(group.inner_axes),
        }
        guarded = {
            array: metadata[array]
            | {"attributes": metadata[array]["attributes"] | _safeguards(array, values, group.grid)}
            for array, values in arrays.items()
        }
        if not group.damage and metadata | guarded == metadata:
            return
        arrays |= {} if group.kept is None else {KEPT: group.kept}
        renewed = tuple(f"{name}/{array}/" for array in ("status", KEPT) if array in arrays)
        for key in (key for key in group.broken if key.startswith(renewed)):
            (self._path / key).unlink()
        for array, values in arrays.items():
            self._lock.require_held()
            self.snapshot.array(name, array, self._store).with_config(_EVERY_CHUNK)[...] = values
        for key in (key for key in group.broken if not key.startswith(renewed)):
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
        metadata, staged = {}, {}
        inner = inner_coordinates(revision.inner_axes)
        for number, (name, values, attributes) in enumerate(self._contents(revision)):
            staged[name] = self._staging / str(number)
            is_axis = name in revision.grid.coordinates or name in inner
            dimensions, chunks = _arrangement(revision, name)
            text = values.dtype == object
            array = zarr.create_array(
                _DurableStore(staged[name]),
                shape=values.shape,
                dtype=str if text else values.dtype,
                chunks=chunks,
                fill_value="" if text else np.nan if values.dtype.kind == "f" else 0,
                dimension_names=dimensions,
                chunk_key_encoding=encoding,
                compressors=ZstdCodec(checksum=True),
                attributes=attributes,
                config=_EVERY_CHUNK if is_axis or _is_whole(revision, name) else None,
            )
            if is_axis or values.flags.writeable:
                array[...] = values
            metadata[name] = read_json(staged[name] / "zarr.json")
        for name in metadata:
            self._lock.require_held()
            (folder / name).mkdir(parents=True, exist_ok=True)
            for leftover in (folder / name).iterdir():
                if _is_chunk(leftover.name, encoding):
                    leftover.unlink()
        # All are cleared before any is filled, since two arrays may share a folder.
        for name in metadata:
            self._lock.require_held()
            for chunk in staged[name].iterdir():
                if _is_chunk(chunk.name, encoding):
                    chunk.replace(folder / name / chunk.name)
            sync(folder / name)
        sync(folder)
        sync(self._path)
        return metadata

    def _contents(self, revision: Revision) -> Iterator[tuple[str, Array, dict[str, Any]]]:
        grid = revision.grid
        for one, other in case_twins(grid.coordinates) + case_twins(revision.variables):
            clash = f'"{one}" and "{other}" of "{revision.spec.name}" differ only in letter case'
            if (self._path / "ZARR.JSON").exists():
                raise InputError(
                    f"{self._path}: {clash}, which this file system ignores. Rename one."
                )
            if one in revision.variables:
                warn(f"{self._path}: {clash}. A copy on macOS would lose one; export it instead.")
        for name, values in (grid.coordinates | inner_coordinates(revision.inner_axes)).items():
            yield name, values, _safeguards(name, values, grid)
        safeguards = _safeguards("status", revision.status, grid)
        yield "status", revision.status, STATUS_ATTRIBUTES | safeguards
        described = revision.variables | {
            "seconds": "time that the cell took",
            "message": "why the cell failed, was skipped or fell short of its tolerance",
        }
        for name, description in described.items():
            blank, dtype = ("", object) if name in ("message", *revision.texts) else (np.nan, float)
            # With nothing to carry over, this takes no memory and no chunk is written.
            values = np.broadcast_to(np.array(blank, dtype), revision.shape_of(name))
            if name == KEPT and revision.keeps:
                values = revision.kept()
            elif (old := revision.aligned(self.snapshot, name)) is not None:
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
        version = max(
            document["attributes"]["deltastudy_format"],
            (attributes or {}).get("deltastudy_format", 0),
        )
        document["attributes"] = document["attributes"] | {"deltastudy_format": version}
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
            # Where letter case is ignored, a folder keeps the spelling that it was made with.
            alike = (own for own in metadata if own.casefold() == array.name.casefold())
            owners = (metadata[own] for own in alike if array.samefile(folder / own))
            live = next((node.get("chunk_key_encoding") for node in owners), None)
            files = list(array.iterdir())
            if not live and all(_OUR_FILE.fullmatch(file.name) for file in files):
                shutil.rmtree(array)
            elif live in ENCODINGS:
                for file in (file for file in files if file.name != "zarr.json"):
                    if _OUR_FILE.fullmatch(file.name) and not _is_chunk(file.name, live):
                        file.unlink()
        for partial in [*folder.glob(f".*{PARTIAL}"), *self._path.glob(f".*{PARTIAL}")]:
            partial.unlink()


def _is_whole(revision: Revision, variable: str) -> bool:
    """Whether even its empty chunks are written, so that a missing one tells of damage."""
    return variable in ("status", *revision.results) or (variable == KEPT and revision.keeps)


def _group_node(attributes: dict[str, Any]) -> dict[str, Any]:
    node = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
    return node | {"consolidated_metadata": consolidated({})}


def _arrangement(revision: Revision, array: str) -> tuple[list[str], tuple[int, ...]]:
    """The names of an array's dimensions, and the shape of its chunks."""
    if array in revision.grid.coordinates:
        return [revision.grid.dimension_of(array)], (revision.chunk_of(array),)
    if (values := inner_coordinates(revision.inner_axes).get(array)) is not None:
        return [array], values.shape
    return [*revision.axes, *revision.inner_axes.get(array, ())], revision.chunks(array)


def _as_numbers(values: Array, inner: tuple[int, ...]) -> Array:
    """Where each cell has an array of the shape `inner`, a single number stands for all of it."""
    if not inner:
        return values.astype(float, copy=False)
    return np.array([np.broadcast_to(value, inner) for value in values], float)


def _as_texts(values: Array) -> Array:
    """A cell that has no result has NaN for every output."""
    return np.array([value if isinstance(value, str) else "" for value in values], object)


def _safeguards(array: str, values: Array, grid: Grid) -> dict[str, Any]:
    """Attributes that restore a lost axis, and show up another program's changes."""
    if array == "status":
        return {"sizes": list(values.shape)}
    # The cases' numbers run from 0, so they need no copy.
    needs_copy = not (array == CASE and grid.columns)
    return {"copy": values.tolist()} if needs_copy and len(values) <= MOST_COPIED else {}


def _is_chunk(name: str, encoding: dict[str, Any]) -> bool:
    return name.startswith("c.") if encoding["name"] == "default" else name[0].isdigit()
