"""The root's zarr.json. It holds all the store's metadata, so replacing it is a commit."""

import json
import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import numpy as np
import zarr
from zarr.storage import LocalStore, StorePath

from study.errors import InputError, RunError, StudyError, listing, shown, suggestion
from study.files import PARTIAL
from study.inputs.location import Location, Remote, fetch, name_of
from study.inputs.sources.stored import SOURCE_FOLDER
from study.numerics.core.arrays import Array
from study.store.chunks import Chunks, read_chunks
from study.store.layout import ENCODINGS, FORMAT_VERSION, PLAIN_FORMAT, RUN_FOLDER

Result = TypeVar("Result")


def consolidated(nodes: dict[str, Any]) -> dict[str, Any]:
    return {"kind": "inline", "must_understand": False, "metadata": nodes}


def is_vacant(path: Path) -> bool:
    """Whether a new store may be made here. A run killed at its start leaves such a folder."""
    try:
        names = os.listdir(path)
    except FileNotFoundError:
        return True
    except NotADirectoryError:
        hint = " A zipped store can only be read: unzip it first." * (path.suffix == ".zip")
        raise InputError(f"{path}: is a file, and a store is a folder.{hint}") from None
    except OSError as error:
        raise InputError(f"{path}: cannot hold a store: {error.strerror}.") from None
    ours = RUN_FOLDER in names
    return all(ours and (name == RUN_FOLDER or name.endswith(PARTIAL)) for name in names)


def _parsed(content: bytes | None) -> dict[str, Any]:
    try:
        document = json.loads(content or b"")
    except ValueError:
        return {}
    return document if isinstance(document, dict) else {}


def _document(place: Location) -> dict[str, Any]:
    return _parsed(fetch(place, ["zarr.json"]).get("zarr.json"))


def _is_sweep(document: dict[str, Any]) -> bool:
    attributes = document.get("attributes")
    return isinstance(attributes, dict) and {"deltastudy_format", "kind"} <= attributes.keys()


def _root_of(groups: dict[str, dict[str, Any]]) -> dict[str, Any]:
    """Each group's own zarr.json has all that the root says of it."""
    nodes, version = {}, PLAIN_FORMAT
    for name, document in groups.items():
        metadata = (document.get("consolidated_metadata") or {}).get("metadata", {})
        nodes[name] = document | {"consolidated_metadata": consolidated({})}
        nodes |= {f"{name}/{array}": node for array, node in metadata.items()}
        version = max(version, document["attributes"]["deltastudy_format"])
    root = {"zarr_format": 3, "node_type": "group", "attributes": {"deltastudy_format": version}}
    return root | {"consolidated_metadata": consolidated(nodes)}


def _identity(nodes: dict[str, Any], group: str) -> tuple[Any, Any]:
    return nodes[group]["attributes"].get("fingerprint"), nodes[f"{group}/status"]["shape"]


class Snapshot:
    """A store's groups and arrays as of one commit.

    Given a group's folder, it is of the store around that, and `only` names the group.
    """

    def __init__(self, path: Location, may_be_new: bool = False) -> None:
        self.path, self.root_fault = path, ""
        self.only: str | None = None
        vacant = isinstance(path, Path) and is_vacant(path)
        self.document = _document(path)
        if _is_sweep(self.document):
            self._step_out_of_group(may_be_new)
        elif not self.document:
            self._do_without_root(vacant, may_be_new)
        self._check_format()
        self.nodes: dict[str, Any] = self.document["consolidated_metadata"]["metadata"]
        for group in self.groups:
            self._prefer_the_folder(group)

    def _prefer_the_folder(self, group: str) -> None:
        """A group's folder may have been copied from another store, or later than the root was.
        Its own zarr.json then describes its chunks, and the root does not."""
        own, key = _document(self.path / group), f"{group}/status"
        if not _is_sweep(own) or key not in self.nodes:
            return
        theirs = _root_of({group: own})["consolidated_metadata"]["metadata"]
        if key not in theirs:
            return
        if theirs[key]["chunk_key_encoding"] == self.nodes[key]["chunk_key_encoding"]:
            stale = _identity(theirs, group) != _identity(self.nodes, group)
        else:
            # Just after a commit it is the folder that lags, but then the root's chunks are there.
            stale = self._has_axis(theirs, group) and not self._has_axis(self.nodes, group)
        if stale:
            for name in self.arrays(group):
                del self.nodes[f"{group}/{name}"]
            self.nodes |= theirs
            self.root_fault = f"zarr.json does not describe the folder {group}"

    def _has_axis(self, nodes: dict[str, Any], group: str) -> bool:
        axis = f"{group}/{nodes[f'{group}/status']['dimension_names'][-1]}"
        first = "c.0" if nodes.get(axis, {}).get("chunk_key_encoding") == ENCODINGS[0] else "0"
        return bool(fetch(self.path, [f"{axis}/{first}"]))

    def _step_out_of_group(self, to_write: bool) -> None:
        folder = self.path if isinstance(self.path, Remote) else Path(os.path.abspath(self.path))
        if to_write:
            raise InputError(
                f'{self.path}: this is the sweep "{folder.name}" of a store, not a store. '
                f"Give the folder around it, {folder.parent}."
            )
        self.path, self.only, around = folder.parent, name_of(folder), _document(folder.parent)
        listed = (around.get("consolidated_metadata") or {}).get("metadata", {})
        self.document = around if self.only in listed else _root_of({self.only: self.document})

    def _do_without_root(self, vacant: bool, may_be_new: bool) -> None:
        path = self.path
        if isinstance(path, Remote):
            raise InputError(f"{path}: there is no store here, or its zarr.json is damaged.")
        if vacant:
            if not may_be_new and not (path / RUN_FOLDER).is_dir():
                raise InputError(f"{path}: there is no store here. `study run` makes one.")
            self.document = _root_of({})
            return
        inner = {
            file.parent.name: _document(file.parent) for file in sorted(path.glob("*/zarr.json"))
        }
        groups = {name: document for name, document in inner.items() if _is_sweep(document)}
        # A sweep's folder may also have been copied into some other folder of the user's.
        strays = {entry.name for entry in path.iterdir() if not entry.name.startswith(".")}
        if groups and strays <= {*inner, "zarr.json", SOURCE_FOLDER}:
            self.document, self.root_fault = _root_of(groups), "zarr.json is missing or cut short"

    def _check_format(self) -> None:
        attributes = self.document.get("attributes")
        version = attributes.get("deltastudy_format") if isinstance(attributes, dict) else None
        if not isinstance(version, int):
            raise InputError(
                f"{self.path}: this folder is not a deltastudy store, or its zarr.json is damaged. "
                "It was left untouched; choose another path."
            )
        if version > FORMAT_VERSION:
            raise InputError(
                f"{self.path}: the store has format version {version}, and this release reads up "
                f"to format version {FORMAT_VERSION}. Upgrade deltastudy to use it."
            )
        if not self.document.get("consolidated_metadata"):
            raise InputError(
                f"{self.path}: another program removed the store's consolidated metadata. "
                "Restore it with zarr.consolidate_metadata(path)."
            )

    @property
    def groups(self) -> list[str]:
        return [name for name in self.our_groups if "requested" in self.attributes(name)]

    @property
    def our_groups(self) -> list[str]:
        """The groups that we wrote, even if another program has stripped their attributes."""

        def is_ours(name: str) -> bool:
            arrays = (f"{name}/{array}" for array in ("status", "seconds", "N", "delta"))
            return "requested" in self.attributes(name) or all(a in self.nodes for a in arrays)

        names = (name for name in self.nodes if "/" not in name and self.only in (None, name))
        return [name for name in names if is_ours(name)]

    def require_group(self, name: str) -> None:
        if name not in self.our_groups:
            raise InputError(
                f"{self.path}: has no sweep {shown(name)}.{suggestion(str(name), self.groups)} "
                f"It has {listing(self.groups)}."
            )

    def attributes(self, group: str) -> dict[str, Any]:
        return dict(self.nodes[group].get("attributes", {}))

    def arrays(self, group: str) -> dict[str, Any]:
        prefix = group + "/"
        return {k.removeprefix(prefix): v for k, v in self.nodes.items() if k.startswith(prefix)}

    # Its name in release 0.1.
    members = arrays

    def dimensions(self, group: str) -> list[str]:
        return list(self.nodes[f"{group}/status"]["dimension_names"])

    def own_metadata(self, group: str) -> dict[str, dict[str, Any]]:
        """What the zarr.json of the group, as "", and of each array says; empty if it is lost."""
        keys = {name: f"{name}/zarr.json".lstrip("/") for name in ("", *self.arrays(group))}
        found = fetch(self.path / group, keys.values())
        return {name: _parsed(found.get(key)) for name, key in keys.items()}

    def unreadable_metadata(self, group: str) -> list[str]:
        lost = (name for name, document in self.own_metadata(group).items() if not document)
        return ["/".join(filter(None, (group, name, "zarr.json"))) for name in lost]

    def is_gone(self, group: str) -> bool:
        """Whether the group's folder was deleted, or emptied."""
        if isinstance(self.path, Remote):
            return not any(self.own_metadata(group).values())
        return not any(file.is_file() for file in (self.path / group).rglob("*"))

    def array(self, group: str, name: str, store: Any = None) -> "zarr.Array[Any]":
        store = LocalStore(str(self.path), read_only=True) if store is None else store
        key = f"{group}/{name}"
        return zarr.Array.from_dict(StorePath(store, key), dict(self.nodes[key]))

    def chunks(self, group: str, name: str) -> Chunks:
        return read_chunks(self.path, f"{group}/{name}", self.nodes[f"{group}/{name}"])

    def read(self, group: str, name: str, region: Any = ...) -> Array:
        """An array's values. It refuses chunks that cannot be decoded; `inspection` checks more."""
        found = self.chunks(group, name)
        if found.broken:
            raise RunError(
                f"{self.path}: damaged: {next(iter(found.broken))} is cut short or corrupt. "
                "Run the sweep again to restore it."
            )
        return np.asarray(found.values[region])

    def axes(self, group: str) -> dict[str, Array]:
        return {axis: self.read(group, axis) for axis in self.dimensions(group)}


def read_consistently(path: Location, read: Callable[[Snapshot], Result]) -> Result:
    """Start again if a run extended the store in the meantime."""
    while True:
        snapshot = Snapshot(path)
        try:
            result = read(snapshot)
        except StudyError:
            if Snapshot(path).document == snapshot.document:
                raise
        else:
            if Snapshot(path).document == snapshot.document:
                return result
