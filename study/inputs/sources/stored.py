"""The sweep files that a store keeps, read back."""

import atexit
import json
import shutil
import tempfile
from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

from study.errors import InputError, RunError, listing, shown
from study.files import as_path, as_url
from study.inputs.location import Location, Remote, fetch, locate, name_of
from study.inputs.sources.bundle import Bundle, archive_name

# The attribute of a group with an entry for each sweep file that gave it cells, the latest last.
SOURCES = "sources"
# The folder of a store that has their archives. Zarr reserves such names, so no sweep has one.
SOURCE_FOLDER = "__sources__"

# The sweep file of each archive that this process has unpacked.
_unpacked: dict[str, Path] = {}


class StoredSource(NamedTuple):
    """One sweep file in a store, with the `entry` of each sweep that it gave cells."""

    store: Location
    archive: str
    entries: dict[str, dict[str, Any]]

    def bundle(self) -> Bundle:
        key = f"{SOURCE_FOLDER}/{Path(self.archive).name}"
        if archive_name(content := fetch(self.store, [key]).get(key, b"")) != self.archive:
            raise RunError(
                f"{self.store}: damaged: {key}, which has its sweep file, is missing or corrupt. "
                "Restore it from a copy, or run the sweep file on the store again."
            )
        return Bundle.unpacked(content, f"{self.store}: {key}")

    def sweep_file(self) -> Path:
        """It lies among its other files, in a folder that lasts as long as this process."""
        if not (self.archive in _unpacked and _unpacked[self.archive].exists()):
            bundle, folder = self.bundle(), Path(tempfile.mkdtemp(prefix="deltastudy-"))
            atexit.register(shutil.rmtree, folder, ignore_errors=True)
            _unpacked[self.archive] = bundle.write(folder)[0]
        return _unpacked[self.archive]


def is_store(source: object) -> bool:
    """Whether what stands for a sweep file is a folder, a zip file or a URL."""
    if isinstance(source, Mapping):
        return False
    if as_url(source):
        return True
    path = as_path(source)
    is_archive = path.suffix.lower() == ".zip" and path.is_file()
    return is_archive or any(map(Path.exists, (path / "zarr.json", path / SOURCE_FOLDER)))


def lack_of_source(store: object, sweeps: list[str]) -> str:
    return (
        f"{store}: lacks the sweep file of {listing(map(shown, sweeps))}, and any outlines and "
        "tables, since an earlier release kept only their fingerprints. Run that file on the "
        "store once: no cell is computed again, and the store then keeps it."
    )


def _document(place: Location) -> dict[str, Any]:
    try:
        return dict(json.loads(fetch(place, ["zarr.json"])["zarr.json"]))
    except (KeyError, TypeError, ValueError):
        return {}


def _groups(place: Location) -> tuple[Location, dict[str, dict[str, Any]]]:
    """The store, and the attributes of each sweep in it, or of the one whose folder this is."""
    root = _document(place)
    if "kind" in root.get("attributes", {}):
        around = place.parent if isinstance(place, Remote) else place.resolve().parent
        return around, {name_of(place): root["attributes"]}
    nodes = (root.get("consolidated_metadata") or {}).get("metadata", {})
    if not nodes and isinstance(place, Path):
        nodes = {file.parent.name: _document(file.parent) for file in place.glob("*/zarr.json")}
    found = {name: node.get("attributes", {}) for name, node in nodes.items() if "/" not in name}
    return place, {name: own for name, own in found.items() if "requested" in own}


def stored_sources(store: Any) -> tuple[list[StoredSource], list[str]]:
    """A store's sweep files, the latest last, and the names of the sweeps that have none."""
    place, groups = _groups(locate(store))
    if not groups:
        raise InputError(f"{store}: is no deltastudy store, or has no sweeps yet.")
    entries = [(own, name) for name, group in groups.items() for own in group.get(SOURCES, ())]
    found: dict[str, StoredSource] = {}
    for entry, name in sorted(entries, key=lambda pair: pair[0]["added"]):
        source = found.pop(entry["archive"], StoredSource(place, entry["archive"], {}))
        found[entry["archive"]] = source._replace(entries=source.entries | {name: entry})
    lacking = [name for name, group in groups.items() if not group.get(SOURCES)]
    if not found:
        raise InputError(lack_of_source(store, lacking))
    return list(found.values()), lacking
