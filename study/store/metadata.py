"""The root's zarr.json. It holds all the store's metadata, so replacing it is a commit."""

import os
from collections.abc import Callable
from pathlib import Path
from typing import Any, TypeVar

import zarr
from zarr.storage import LocalStore, StorePath

from study.errors import InputError, RunError, StudyError, listing, shown, suggestion
from study.files import PARTIAL, read_json
from study.store.layout import FORMAT_VERSION, RUN_FOLDER, Array

Result = TypeVar("Result")


def consolidated(nodes: dict[str, Any]) -> dict[str, Any]:
    return {"kind": "inline", "must_understand": False, "metadata": nodes}


def is_vacant(path: Path) -> bool:
    """Whether a new store may be made here. A run killed at its start leaves such a folder."""
    try:
        names = os.listdir(path)
    except FileNotFoundError:
        return True
    except OSError as error:
        raise InputError(f"{path}: cannot hold a store: {error.strerror}.") from None
    ours = RUN_FOLDER in names
    return all(ours and (name == RUN_FOLDER or name.endswith(PARTIAL)) for name in names)


class Snapshot:
    """A store's groups and arrays as of one commit."""

    def __init__(self, path: Path, may_be_new: bool = False) -> None:
        self.path = path
        vacant = is_vacant(path)
        self.document = read_json(path / "zarr.json")
        if vacant and not self.document:
            if not may_be_new and not (path / RUN_FOLDER).is_dir():
                raise InputError(f"{path}: there is no store here. `study run` makes one.")
            attributes = {"deltastudy_format": FORMAT_VERSION}
            self.document = {"zarr_format": 3, "node_type": "group", "attributes": attributes}
            self.document["consolidated_metadata"] = consolidated({})
        self._check_format()
        self.nodes: dict[str, Any] = self.document["consolidated_metadata"]["metadata"]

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
        return [
            name
            for name, node in self.nodes.items()
            if "/" not in name and "requested" in node.get("attributes", {})
        ]

    def require_group(self, name: str) -> None:
        if name not in self.groups:
            raise InputError(
                f"{self.path}: has no sweep {shown(name)}.{suggestion(name, self.groups)} "
                f"It has {listing(self.groups)}."
            )

    def attributes(self, group: str) -> dict[str, Any]:
        return dict(self.nodes[group]["attributes"])

    def members(self, group: str) -> dict[str, Any]:
        prefix = group + "/"
        return {k.removeprefix(prefix): v for k, v in self.nodes.items() if k.startswith(prefix)}

    def dimensions(self, group: str) -> list[str]:
        return list(self.nodes[f"{group}/status"]["dimension_names"])

    def array(self, group: str, name: str, store: LocalStore | None = None) -> "zarr.Array[Any]":
        store = LocalStore(self.path, read_only=True) if store is None else store
        key = f"{group}/{name}"
        return zarr.Array.from_dict(StorePath(store, key), dict(self.nodes[key]))

    def read(self, group: str, name: str, region: Any = ...) -> Array:
        try:
            values: Any = self.array(group, name)[region]
        except (RuntimeError, ValueError) as error:
            raise RunError(
                f"{self.path / group / name}: a chunk is damaged ({error}). "
                "Restore it from a copy, or compute the sweep again into another --out."
            ) from None
        return values.astype(object) if values.dtype.kind == "T" else values  # type: ignore[no-any-return]

    def axes(self, group: str) -> dict[str, Array]:
        return {axis: self.read(group, axis) for axis in self.dimensions(group)}


def read_consistently(path: Path, read: Callable[[Snapshot], Result]) -> Result:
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
