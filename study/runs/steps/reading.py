"""What a run is to compute: the sweeps of a file, or those of all the files that a store keeps."""

import os
from collections.abc import Collection
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from study.errors import InputError, listing, shown, warn
from study.files import require_format, writable_path
from study.inputs.code.permission import Code, Imports
from study.inputs.document import Document, Source, read_document, stored_document
from study.inputs.location import Location, locate
from study.inputs.sources.bundle import Bundle
from study.inputs.sources.stored import (
    SOURCES,
    StoredSource,
    is_store,
    lack_of_source,
    stored_sources,
)
from study.inputs.table import Table
from study.store.counts import count_cells
from study.store.metadata import Snapshot
from study.store.precedents import precedents
from study.sweep.differences import compare_definitions
from study.sweep.loading import KINDS, load_sweeps
from study.sweep.provenance import with_provenance
from study.sweep.task import Sweep


@dataclass
class RunStep:
    """One sweep file of a run. If it comes from the store `original`, it has that store's `bundle`,
    and `limits` has the time for a cell in each of the sweeps to repeat."""

    document: Document
    refine: bool
    cell_seconds: float | None
    bundle: Bundle | None = None
    original: Location | None = None
    limits: dict[str, float | None] = field(default_factory=dict)

    def sweeps(self, store: Path, workers: str) -> list[Sweep]:
        """Its sweeps, read and checked for this store."""
        chosen = precedents(self.original) if self.original else {}
        document = only(self.document, self.limits) if self.limits else self.document
        sweeps = load_sweeps(document, chosen | precedents(store), self.cell_seconds)
        for index, sweep in enumerate(sweeps):
            if self.cell_seconds is None and (limit := self.limits.get(sweep.spec.name)):
                sweeps[index] = replace(sweep, task=sweep.task.limited_to(limit))
            if self.original:
                _require_same(sweep, Snapshot(self.original))
        self.bundle = self.bundle or self.document.bundle()
        return with_provenance(sweeps, self.bundle, workers, refine=self.refine)


def only(document: Document, names: Collection[str]) -> Document:
    """The document without its other sweeps."""
    tables = {
        section: {
            name: own for name, own in entries.items() if name in names or section not in KINDS
        }
        for section, entries in document.table.items()
    }
    return replace(document, table=Table(tables, document.table.place))


def store_path(name: str, out: str | os.PathLike[str] | None) -> Path:
    """Where the results go. The path is absolute, so it holds after a change of folder."""
    path = writable_path(f"{name}.zarr" if out is None else out)
    if not os.path.exists(path):
        require_format(path, [".zarr"])
    return path.absolute()


def steps_of(
    source: Source,
    out: str | os.PathLike[str] | None,
    imports: Imports,
    refine: bool,
    cell_seconds: float | None,
) -> tuple[list[RunStep], Path]:
    """The steps in their order, and the store for their results. A store that is given no other
    goes on in its own place."""
    if not is_store(source):
        document = read_document(source, imports)
        return [RunStep(document, refine, cell_seconds)], store_path(document.name, out)
    sources, lacking = stored_sources(source)
    if lacking:
        warn(f"{lack_of_source(source, lacking)} Until then it is left out.")
    code, original = Code(imports), sources[0].store
    steps = [step for own in sources for step in _repeating(own, code, refine, cell_seconds)]
    if not steps:
        raise InputError(
            f"{source}: its cells are those of a search. To repeat that, give the store to "
            "`study optimize` with --file, and ask the same question."
        )
    if out is None and not isinstance(original, Path):
        raise InputError(f"{source}: cannot be written to. Say where to repeat it, with --out.")
    return steps, store_path("", str(original) if out is None else out)


def _repeating(
    source: StoredSource, code: Code, refine: bool, cell_seconds: float | None
) -> list[RunStep]:
    entries = {
        n: own for n, own in source.entries.items() if not own.keys() & {"superseded", "search"}
    }
    if not entries:
        return []
    document, bundle, snapshot = (
        stored_document(source, code),
        source.bundle(),
        Snapshot(source.store),
    )
    limits: dict[bool, dict[str, Any]] = {}
    for name, entry in entries.items():
        alike = (
            own for own in snapshot.attributes(name)[SOURCES] if own["archive"] == source.archive
        )
        was_refined = any(own.get("refine") for own in alike)
        limits.setdefault(refine or was_refined, {})[name] = entry.get("cell_seconds")
    return [
        RunStep(document, refines, cell_seconds, bundle, source.store, own)
        for refines, own in limits.items()
    ]


def _require_same(sweep: Sweep, original: Snapshot) -> None:
    """The files are the store's own, but the code that they name is not."""
    spec, stored = sweep.spec, original.attributes(sweep.spec.name)
    now = {
        "kind": spec.kind,
        "definition": {"sweep": spec.definition, "labels": spec.label_definitions},
    }
    overall, partial = compare_definitions(stored, now)
    lines = overall + [line for found in partial.values() for line in found]
    place = f"{original.path}: [{spec.kind}.{spec.name}]"
    if any(not line.startswith("numerics") for line in lines):
        raise InputError(
            f"{place} would not be repeated as it was:\n"
            + "".join(f"  {line}\n" for line in lines[:10])
            + "Import the code that `study extract` gives. To run it with a change, run that file."
        )
    if lines:
        warn(f"{place} was computed with other numerics, so its numbers may move.")


def announce_unrepeated(original: Any, store: Path, sweeps: Collection[str]) -> None:
    before, after = (count_cells(place).tallies for place in (locate(original), store))
    if short := [name for name in sweeps if after[name].done < before[name].done]:
        count = sum(before[name].done - after[name].done for name in short)
        warn(
            f"{store} has {count:,} fewer finished cells of {listing(map(shown, short))} than "
            f"{original}. Either they failed here, or the store keeps no sweep file that still "
            "asks for them."
        )
