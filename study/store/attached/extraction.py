"""`study.extract`: the files that define a store."""

import json
import os
from dataclasses import dataclass
from pathlib import Path

from study.errors import InputError, RunError, warn
from study.files import writable_path
from study.inputs.location import locate, stem_of
from study.inputs.sources.bundle import Bundle
from study.inputs.sources.stored import lack_of_source, stored_sources
from study.store.metadata import Snapshot
from study.sweep.cells import RUNS

# The file that says when, where and with which versions each sweep ran.
RUNS_FILE = "runs.json"


@dataclass(frozen=True)
class Extracted:
    """`sweep_files` are those of the `files` that can be run, the latest first."""

    folder: Path
    files: list[Path]
    sweep_files: list[Path]


def extract(store: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Extracted:
    """Write a store's sweep file into the folder `out`, with its outlines, tables and code, and
    runs.json. Any earlier sweep files get the folders earlier-1, earlier-2 and so on. Nothing is
    run, and no file is overwritten with other content."""
    folder = writable_path(f"{stem_of(store)}-files" if out is None else out)
    sources, lacking = stored_sources(store)
    if lacking:
        warn(lack_of_source(store, lacking))
    files, sweep_files = dict[str, bytes](), []
    for age, source in enumerate(reversed(sources)):
        bundle, prefix = source.bundle(), f"earlier-{age}/" * bool(age)
        files |= {prefix + name: content for name, content in bundle.files.items()}
        sweep_files.append(folder / (prefix + bundle.sweep_file))
    snapshot = Snapshot(locate(store))
    runs = {name: snapshot.attributes(name).get(RUNS, []) for name in snapshot.groups}
    files.setdefault(RUNS_FILE, json.dumps(runs, indent=2, ensure_ascii=False).encode() + b"\n")
    if (folder / "zarr.json").exists() or folder.is_file():
        raise InputError(f"{folder}: is a store or a file. Give a folder of its own.")
    try:
        for name, content in files.items():
            if os.path.lexists(path := folder / name) and path.read_bytes() != content:
                raise InputError(f"{path}: exists with other content. Give another folder.")
        return Extracted(folder, Bundle(files).write(folder), sweep_files)
    except OSError as error:
        raise RunError(f"{error.filename}: cannot be written: {error.strerror}.") from None
