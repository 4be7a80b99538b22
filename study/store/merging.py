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
from study.inputs.location import Location, locate
from study.inputs.sources.stored import SOURCES
from study.numerics.core.arrays import Array
from study.store.attached.results import regridded
from study.store.attached.solutions import read_files
from study.store.attached.sweep_files import archives_named, read_archives
from study.store.counts import asked_cells, has_older_measures
from study.store.inspection import Group, StoreSurvey, announce
from study.store.layout import (
    MEASURES,
    XARRAY_COORDINATES,
    has_bounds,
    inner_coordinates,
    inner_shape,
    is_text,
    iteration_counts,
    lacks_output,
    measure_versions,
    optional_measures,
    outputs_of,
)
from study.store.lock import Lock
from study.store.metadata import Snapshot, read_consistently
from study.store.precedents import chosen_for
from study.store.revision import Redo, Revision
from study.store.writer import Writer, explaining_disk_errors
from study.sweep.cells import (
    BOUND,
    BOUND_MEANING,
    KEPT,
    KEPT_MEANING,
    MAX_CELLS,
    GroupSpec,
    Results,
    Status,
    output_variables,
    results_of,
)
from study.sweep.coordinates import as_axis, from_runs
from study.sweep.defaults import CHOSEN
from study.sweep.differences import compare_definitions, compare_outputs
from study.sweep.grid.grid import COLUMNS, LABELS, STAND_INS, Grid
from study.sweep.grid.recasting import in_one_form
from study.sweep.messages import time_limits_met
from study.text import error_name

Store: TypeAlias = str | os.PathLike[str]

# The rank of each status. A result replaces one of a lower rank; if they tie, the earlier stays.
_RANK = np.array([0, 3, 2, 1])
_CELLS_AT_ONCE = 1_000_000
_SET_BY_THE_WRITER = (
    "kind",
    "definition",
    "fingerprint",
    "defaults",
    "requested",
    "requested_outputs",
    *(COLUMNS, LABELS, STAND_INS, XARRAY_COORDINATES),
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
    unless an older release measured it, or it was cut shorter by a limit on its time."""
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
        survey = StoreSurvey(snapshot)
        found = [_source(place, snapshot, group) for group in survey.groups()]
        return found, survey.complaints

    sources, complaints = read_consistently(place, read)
    announce(complaints)
    return sources


def _source(place: Location, snapshot: Snapshot, group: Group) -> _Source:
    stored, metadata = group.attributes, snapshot.arrays(group.name)
    measures = [*MEASURES[stored["kind"]], *optional_measures(metadata, group.grid.given)]
    measures += iteration_counts(stored)
    outputs = {m: metadata[m]["attributes"].get("long_name", m) for m in measures}
    outputs |= {BOUND: BOUND_MEANING} if has_bounds(stored) else {}
    outputs |= output_variables(outputs_of(stored))
    outputs |= {name: name for name in results_of(stored)}
    outputs |= {KEPT: KEPT_MEANING} if group.kept is not None else {}
    ours = {
        *group.grid.coordinates,
        *group.grid.variables,
        *inner_coordinates(group.inner_axes),
        *outputs,
        "status",
        "message",
        "seconds",
    }
    if others := metadata.keys() - ours:
        warn(f"{place}: another program added {listing(sorted(others))}, which is not merged.")
    attributes = {key: value for key, value in stored.items() if key not in _SET_BY_THE_WRITER}
    if versions := measure_versions(stored):
        attributes["measure_versions"] = versions
    archives = read_archives(snapshot.path, archives_named(stored))
    attributes[SOURCES] = [own for own in stored.get(SOURCES, ()) if own["archive"] in archives]
    if stored["kind"] == "sweep":
        attributes[CHOSEN] = chosen_for(snapshot, group.name)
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
        stand_ins=group.grid.stand_ins,
        text_outputs=tuple(
            name for name in outputs if name in metadata and is_text(metadata[name])
        ),
        inner_axes=group.inner_axes,
        archives=archives,
    )
    return _Source(place, stored, spec, bool(group.status[asked_cells(group)].all()))


def _require_agreement(sources: dict[str, list[_Source]]) -> None:
    """Refuse sweeps that cannot be joined, before anything is written."""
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
        if (cells := math.prod(_union([source.spec for source in group]).shape)) > MAX_CELLS:
            raise InputError(
                f'The union of the axes of "{name}" has {cells:,} cells, over the limit of '
                f"{MAX_CELLS:,}. Nothing was merged; recommend takes a list of stores in Python."
            )


def _union(specs: list[GroupSpec]) -> Grid:
    defaults = {name: value for spec in specs for name, value in spec.defaults.items()}

    def joined(one: Grid, other: Grid) -> Grid:
        first, second = in_one_form(one, other, lambda name: as_axis(defaults[name]))
        return first.grid.joined_with(second.grid)

    return reduce(joined, (spec.grid for spec in specs))


def _join(writer: Writer, group: list[_Source]) -> int:
    group = _with_one_choice(group)
    added = sum(_copy(writer, source) for source in group)
    # The union has corners that nobody asked for. What somebody still waits for stays asked for.
    last = next((source for source in group if not source.is_finished), group[-1])
    asked = {axis: from_runs(runs) for axis, runs in last.attributes["requested"].items()}
    writer.revise(
        Revision(writer.snapshot, last.spec.on(last.spec.grid.part(asked)), Redo(merging=True))
    )
    return added


def _with_one_choice(group: list[_Source]) -> list[_Source]:
    """If the stores chose differently for an axis that was left out, the first's choice holds."""
    if CHOSEN not in group[0].spec.attributes:
        return group
    chosen: dict[str, Any] = {}
    for source in group:
        own = source.spec.attributes[CHOSEN]
        chosen = own | chosen
        if "delta" in own and own["delta"] != chosen["delta"]:
            warn(
                f'{source.place}: "{source.spec.name}" has δ = {own["delta"]:g} by default, and an '
                f"earlier store {chosen['delta']:g}. All cells are kept, but a sweep that leaves δ "
                "out goes on with the earlier one. Give the parts of a sweep the same delta."
            )
    return [
        replace(s, spec=replace(s.spec, attributes=s.spec.attributes | {CHOSEN: chosen}))
        for s in group
    ]


def _copy(writer: Writer, source: _Source) -> int:
    spec = source.spec
    found, folder = read_consistently(
        source.place, lambda snapshot: (Group(snapshot, spec.name, None), snapshot.path / spec.name)
    )
    if found.attributes["definition"] != source.attributes["definition"]:
        raise InputError(f"{source.place}: a run changed it during the merge. Merge again.")
    redo = Redo(older=not has_older_measures(found.attributes), merging=True)
    revision = Revision(writer.snapshot, spec.on(found.grid), redo)
    renews = redo.older and has_older_measures(revision.attributes())
    writer.revise(revision)
    status, variables = revision.recast.apply(found.status), _recast_variables(found, revision)
    added = 0
    for start in range(0, status.size, _CELLS_AT_ONCE):
        block = np.arange(start, min(start + _CELLS_AT_ONCE, status.size))
        where = zip(revision.placed.values(), np.unravel_index(block, status.shape), strict=True)
        cells = np.ravel_multi_index([places[at] for places, at in where], revision.status.shape)
        better = _RANK[status.flat[block]] > _RANK[revision.status.flat[cells]]
        added += int(better.sum())
        is_done = status.flat[block] == Status.DONE
        limits = time_limits_met(variables["message"][block])
        better |= is_done & (renews | (limits > revision.time_limits_met.flat[cells]))
        if better.any():
            results = _results(status, variables, revision.spec, block[better])
            writer.write(revision, cells[better], results)
        for name in outputs_of(spec.attributes):
            columns = {v: variables[v][block] for v in (name, error_name(name))}
            _copy_output(writer, revision, cells, columns)
        if found.kept is not None:
            # A cell that is further on here has no use for the solution of one that was cut short.
            names = np.where(
                limits >= revision.time_limits_met.flat[cells], variables[KEPT][block], ""
            )
            _copy_solutions(writer, revision, cells, folder, names)
    return added


def _recast_variables(found: Group, revision: Revision) -> dict[str, Array]:
    """A group's variables in the form of the store that they go into, where one of the group's axes
    may be a variable too. Each has a row for every cell."""
    grid = revision.recast.grid
    rows = {
        name: np.broadcast_to(grid.values()[name], grid.shape).ravel() for name in grid.variables
    }
    for name, values in found.variables.items():
        inner = inner_shape(found.inner_axes, name)
        rows[name] = revision.recast.apply(values, inner).reshape(-1, *inner)
        if name in revision.results and inner:
            rows[name] = regridded(rows[name], found.inner_axes[name], revision.inner_axes[name])
    return rows


def _copy_output(writer: Writer, revision: Revision, cells: Any, columns: dict[str, Any]) -> None:
    """Copy an output to the cells that were done already, but without it."""
    where = np.unravel_index(cells, revision.status.shape)
    value, error = (writer.snapshot.read(revision.spec.name, name)[where] for name in columns)
    gained = lacks_output(value, error, value.ndim - 1)
    value, error = columns.values()
    gained &= ~lacks_output(value, error, value.ndim - 1)
    writer.fill(revision, cells[gained], {name: values[gained] for name, values in columns.items()})


def _copy_solutions(
    writer: Writer, revision: Revision, cells: Array, folder: Location, names: Array
) -> None:
    """Copy the solutions of these names to the cells that have none."""
    had = writer.snapshot.read(revision.spec.name, KEPT).flat[cells]
    gained = (had == "") & (names != "")
    copied = writer.keep(revision, (read_files(folder, name) for name in names[gained]))
    if lost := int((copied == "").sum()):
        warn(f"{folder}: damaged: {lost:,} of its kept solutions are corrupt, and were not merged.")
    writer.fill(revision, cells[gained], {KEPT: copied})


def _results(status: Array, variables: dict[str, Array], spec: GroupSpec, cells: Array) -> Results:
    values = Results.packed([variables[name][cells] for name in (*spec.outputs, "seconds")])
    explained = np.flatnonzero(variables["message"][cells] != "")
    messages = variables["message"][cells[explained]]
    return Results(status.flat[cells], values, dict(zip(explained.tolist(), messages, strict=True)))
