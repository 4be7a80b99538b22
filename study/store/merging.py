"""`study.merge`: the cells of several stores in one."""

import itertools
import math
import os
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import reduce
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np

from study.errors import InputError, listing, warn
from study.files import require_format, writable_path
from study.store.counts import asked_cells, has_older_measures
from study.store.inspection import Group, Survey, announce
from study.store.layout import (
    MEASURES,
    has_bounds,
    lacks_output,
    measure_versions,
    optional_measures,
    outputs_of,
)
from study.store.location import Location, locate
from study.store.lock import Lock
from study.store.metadata import Snapshot, read_consistently
from study.store.revision import Redo, Revision, compare_definitions, compare_outputs
from study.store.writer import Writer, explaining_disk_errors
from study.sweep.cells import (
    BOUND,
    BOUND_MEANING,
    MAX_CELLS,
    GroupSpec,
    Results,
    Status,
    output_variables,
)
from study.sweep.coordinates import from_runs, merged, positions
from study.text import error_name

Store: TypeAlias = str | os.PathLike[str]

# By status: a result replaces one of a lower rank. Of two with one rank, the earlier stays.
_RANK = np.array([0, 3, 2, 1])
_CELLS_AT_ONCE = 1_000_000
_SET_BY_THE_WRITER = (
    "kind",
    "definition",
    "fingerprint",
    "defaults",
    "requested",
    "requested_outputs",
)


@dataclass(frozen=True)
class Merged:
    """`added` counts the cells that the store gained. It can stand wherever its path can."""

    store: Path
    sweeps: tuple[str, ...]
    added: int

    def __fspath__(self) -> str:
        return str(self.store)


@dataclass(frozen=True)
class _Source:
    place: Location
    attributes: dict[str, Any]
    spec: GroupSpec
    is_finished: bool


def merge(stores: Store | Sequence[Store], *more: Store, out: Store | None = None) -> Merged:
    """Join `stores` into `out`, which may be new or one of them. Sweeps of one name must have one
    definition, and get the union of their axes. Of a cell that is done twice, the first is kept,
    unless an older release measured it."""
    if isinstance(stores, list | tuple):
        if out is None and len(more) == 1:
            (out,) = more
            more = ()
        listed = [*stores, *more]
    else:
        listed = [stores, *more]
    if out is None or not listed:
        raise InputError("merge takes the stores to join, and out: the store to put them in.")
    path, places = writable_path(out), list(map(locate, listed))
    if is_new := not Snapshot(path, may_be_new=True).our_groups:
        require_format(path, [".zarr"])
    sources: defaultdict[str, list[_Source]] = defaultdict(list)
    for place in places if is_new else [path, *places]:
        for source in _sources(place):
            sources[source.spec.name].append(source)
    _require_agreement(sources)
    with explaining_disk_errors(path):
        lock = Lock(path)
    try:
        writer = Writer(path, lock)
        added = sum(_join(writer, group) for group in sources.values())
    finally:
        lock.release()
    return Merged(path, tuple(sources), added)


def _sources(place: Location) -> list[_Source]:
    def read(snapshot: Snapshot) -> tuple[list[_Source], list[str]]:
        survey = Survey(snapshot)
        found = [_source(place, snapshot, group) for group in survey.groups()]
        return found, survey.complaints

    sources, complaints = read_consistently(place, read)
    announce(complaints)
    return sources


def _source(place: Location, snapshot: Snapshot, group: Group) -> _Source:
    stored, metadata = group.attributes, snapshot.arrays(group.name)
    measures = [*MEASURES[stored["kind"]], *optional_measures(metadata, group.axes)]
    outputs = {m: metadata[m]["attributes"].get("long_name", m) for m in measures}
    outputs |= {BOUND: BOUND_MEANING} if has_bounds(stored) else {}
    outputs |= output_variables(outputs_of(stored))
    if others := metadata.keys() - {*group.axes, *outputs, "status", "message", "seconds"}:
        warn(f"{place}: another program added {listing(sorted(others))}, which is not merged.")
    attributes = {key: value for key, value in stored.items() if key not in _SET_BY_THE_WRITER}
    if versions := measure_versions(stored):
        attributes["measure_versions"] = versions
    spec = GroupSpec(
        name=group.name,
        kind=stored["kind"],
        axes=group.axes,
        defaults=stored["defaults"],
        outputs=outputs,
        slow_axes=tuple(axis for axis in ("domain", "method", "N") if axis in group.axes),
        definition=stored["definition"]["sweep"],
        label_definitions=stored["definition"]["labels"],
        attributes=attributes,
    )
    return _Source(place, stored, spec, bool(group.status[asked_cells(group)].all()))


def _require_agreement(sources: dict[str, list[_Source]]) -> None:
    """Before anything is written."""
    for first, second in itertools.combinations(sources, 2):
        if first.casefold() == second.casefold():
            raise InputError(f'The sweeps "{first}" and "{second}" differ only in letter case.')
    for name, group in sources.items():
        for one, other in itertools.combinations(group, 2):
            form = "is {} in the first, and {} in the second"
            overall, partial = compare_definitions(one.attributes, other.attributes, form)
            outputs = compare_outputs(one.attributes, other.attributes, form)
            if lines := [*overall, *itertools.chain(*partial.values()), *outputs.values()]:
                raise InputError(
                    f'{one.place} and {other.place} disagree on the definition of "{name}":\n'
                    + "".join(f"  {line}\n" for line in lines[:10])
                    + "Nothing was merged. Keep them apart, or compute one again with the other's."
                )
        axes = dict.fromkeys(axis for source in group for axis in source.spec.axes)
        unions = (reduce(merged, (s.spec.axes[a] for s in group if a in s.spec.axes)) for a in axes)
        if (cells := math.prod(map(len, unions))) > MAX_CELLS:
            raise InputError(
                f'The union of the axes of "{name}" has {cells:,} cells, over the limit of '
                f"{MAX_CELLS:,}. Nothing was merged; recommend takes a list of stores in Python."
            )


def _join(writer: Writer, group: list[_Source]) -> int:
    added = sum(_copy(writer, source) for source in group)
    # The union has corners that nobody asked for. What somebody still waits for stays asked for.
    last = next((source for source in group if not source.is_finished), group[-1])
    asked = {a: v[from_runs(last.attributes["requested"][a])] for a, v in last.spec.axes.items()}
    writer.revise(Revision(writer.snapshot, replace(last.spec, axes=asked), Redo()))
    return added


def _copy(writer: Writer, source: _Source) -> int:
    spec = source.spec
    found = read_consistently(source.place, lambda snapshot: Group(snapshot, spec.name, None))
    if found.attributes["definition"] != source.attributes["definition"]:
        raise InputError(f"{source.place}: a run changed it during the merge. Merge again.")
    redo = Redo(older=not has_older_measures(found.attributes))
    revision = Revision(writer.snapshot, replace(spec, axes=found.axes), redo)
    renews = redo.older and has_older_measures(revision.attributes())
    writer.revise(revision)
    added, indices = 0, {a: positions(v, revision.axes[a]) for a, v in found.axes.items()}
    for start in range(0, found.status.size, _CELLS_AT_ONCE):
        block = np.arange(start, min(start + _CELLS_AT_ONCE, found.status.size))
        where = dict(zip(found.axes, np.unravel_index(block, found.status.shape), strict=True))
        there = tuple(
            indices[a][where[a]] if a in where else revision.asked[a] for a in revision.axes
        )
        cells = np.ravel_multi_index(there, revision.status.shape)
        better = _RANK[found.status.flat[block]] > _RANK[revision.status.flat[cells]]
        added += int(better.sum())
        better |= renews & (found.status.flat[block] == Status.DONE)
        if better.any():
            writer.write(revision, cells[better], _results(found, spec, block[better]))
        for name in outputs_of(spec.attributes):
            _copy_output(
                writer,
                revision,
                cells,
                {v: found.variables[v].flat[block] for v in (name, error_name(name))},
            )
    return added


def _copy_output(writer: Writer, revision: Revision, cells: Any, columns: dict[str, Any]) -> None:
    """To the cells that were done already, but without it."""
    stored = (writer.snapshot.read(revision.spec.name, name).flat[cells] for name in columns)
    gained = lacks_output(*stored) & ~lacks_output(*columns.values())
    writer.fill(revision, cells[gained], {name: values[gained] for name, values in columns.items()})


def _results(found: Group, spec: GroupSpec, cells: Any) -> Results:
    status = found.status.flat[cells]
    values = np.array([found.variables[name].flat[cells] for name in (*spec.outputs, "seconds")])
    explained = np.flatnonzero(found.variables["message"].flat[cells] != "")
    messages = found.variables["message"].flat[cells[explained]]
    return Results(status, values, dict(zip(explained.tolist(), messages, strict=True)))
