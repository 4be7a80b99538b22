"""The archives of the sweep files that gave a store its cells."""

from collections.abc import Collection, Iterable, Mapping
from pathlib import Path
from typing import Any

from study.files import replacing, sync
from study.inputs.location import Location, fetch
from study.inputs.sources.bundle import archive_name
from study.inputs.sources.stored import SOURCE_FOLDER, SOURCES


def archives_named(attributes: Mapping[str, Any]) -> list[str]:
    return list(dict.fromkeys(entry["archive"] for entry in attributes.get(SOURCES, ())))


def read_archives(store: Location, names: Iterable[str]) -> dict[str, bytes]:
    """Those that are there, and whole."""
    keys = {name: f"{SOURCE_FOLDER}/{Path(name).name}" for name in names}
    found = fetch(store, keys.values())
    return {n: found[key] for n, key in keys.items() if archive_name(found.get(key, b"")) == n}


def lost_archives(store: Location, names: Collection[str]) -> list[str]:
    whole = read_archives(store, names)
    return [name for name in names if name not in whole]


def damage_of(lost: Iterable[str]) -> list[str]:
    return [
        f"{SOURCE_FOLDER}/{name}, which has a sweep file, is missing or corrupt" for name in lost
    ]


def write_archives(store: Path, archives: Mapping[str, bytes]) -> None:
    for name in lost_archives(store, archives):
        (store / SOURCE_FOLDER).mkdir(exist_ok=True)
        with replacing(store / SOURCE_FOLDER / name) as temporary:
            temporary.write_bytes(archives[name])
        sync(store)


def drop_other_archives(store: Path, groups: Iterable[Mapping[str, Any]]) -> None:
    named = {name for attributes in groups for name in archives_named(attributes)}
    for file in (store / SOURCE_FOLDER).glob("*"):
        if file.name not in named and file.suffix in (".zip", ".partial"):
            file.unlink()


def joined_entries(
    stored: list[dict[str, Any]], new: list[dict[str, Any]], replaces_all: bool
) -> list[dict[str, Any]]:
    """A group's entries, once it has the `new` ones. If those ask for every cell that it has, they
    may be taken for one that `replaces_all` the others. A run that repeats one changes nothing."""

    def content(entry: dict[str, Any]) -> dict[str, Any]:
        return {key: value for key, value in entry.items() if key != "added"}

    known = list(map(content, stored))
    if not (fresh := [entry for entry in new if content(entry) not in known]):
        return stored
    return new if replaces_all else sorted(stored + fresh, key=lambda entry: entry["added"])


def outdated(
    entry: dict[str, Any], labels: Iterable[tuple[str, str]], outputs: bool
) -> dict[str, Any]:
    """The entry, marked if the store has since been given another definition for one of these
    labels, or for some of its `outputs`. Such a file cannot be run on the store again."""
    is_stale = outputs or any(label in entry["labels"].get(axis, ()) for axis, label in labels)
    return entry | {"superseded": True} if is_stale else entry
