"""How a group must change to take a sweep: which axes grow, and which results are stale."""

import hashlib
import json
import math
from collections.abc import Collection
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from study.errors import InputError, listing
from study.inputs.sources.stored import SOURCES
from study.numerics.core.arrays import Array
from study.store.attached.results import joined_axes, regridded
from study.store.attached.solutions import FILES, bytes_of
from study.store.attached.sweep_files import archives_named, joined_entries, lost_archives, outdated
from study.store.inspection import Group, LostAxis
from study.store.layout import (
    CHUNK_CELLS,
    MAX_INNER_VALUES,
    XARRAY_COORDINATES,
    assumed_bounds,
    chunk_shape,
    inner_coordinates,
    inner_shape,
    is_text,
    lacks_output,
    measure_versions,
    optional_measures,
    outputs_of,
    settings_of,
)
from study.store.metadata import Snapshot
from study.sweep.cells import (
    BOUND,
    DERIVED,
    DISTRIBUTIONS,
    KEPT,
    KEPT_MEANING,
    MAX_CELLS,
    MAX_KEPT,
    RUNS,
    SAMPLES,
    SEARCH,
    GroupSpec,
    Status,
    output_variables,
    results_of,
)
from study.sweep.coordinates import as_axis, as_runs, distinct, positions
from study.sweep.differences import compare_definitions, compare_outputs
from study.sweep.grid.cases import CASE, case_axis, is_case_axis
from study.sweep.grid.grid import COLUMNS, LABELS, STAND_INS, Grid, coordinates_along_cases
from study.sweep.grid.recasting import Recast, in_one_form
from study.sweep.grid.rules import UNSET
from study.sweep.messages import time_limits_met
from study.text import error_name

# These attributes describe the group as it is now, so an earlier run's do not carry over.
_OF_LAST_RUN = (
    SAMPLES,
    SEARCH,
    DISTRIBUTIONS,
    DERIVED,
    COLUMNS,
    LABELS,
    STAND_INS,
    XARRAY_COORDINATES,
)


@dataclass(frozen=True)
class Redo:
    """Which stored results to replace."""

    failed: bool = False
    changed: bool = False
    everything: bool = False
    # Those of an older release, which a merge replaces where it has others.
    older: bool = False
    # In a merge, no sweep file takes the place of another.
    merging: bool = False

    @property
    def discards(self) -> bool:
        return self.changed or self.everything


class Revision:
    """`grid` and `status` are the group's after the change. `spec` is the sweep's, in the form of
    that grid. `asked` has its positions on each axis, and `carried` those of the stored values.
    `found` is the stored group. Nothing is written here.
    `variables` are the sweep's outputs, and any others that an earlier run had. `inner_axes` has
    those of the variables that are an array in each cell. `lacking` has, for
    each of the problem's outputs, the cells that are asked for and done, but without it.
    `time_limits_met` has the seconds at which each cell of the group was cut short, or infinity.
    """

    def __init__(self, snapshot: Snapshot, spec: GroupSpec, redo: Redo) -> None:
        self.spec = spec
        self._place = f"{snapshot.path}: [{spec.kind}.{spec.name}]"
        is_ours = spec.name in snapshot.our_groups
        if not is_ours and spec.name in snapshot.nodes:
            raise InputError(
                f"{self._place}: another program made a group of this name; rename it."
            )
        self.found = self._inspect(snapshot, redo) if is_ours else None
        self._stored = self.found.attributes if self.found else {}
        self._stale_variables: Collection[str] = ()
        self._stale_labels = stale_labels = self._compare(redo)
        self._redo = redo
        self.lost_archives = lost_archives(snapshot.path, archives_named(self._stored))
        stored = self.found.grid if self.found and self._stored else Grid({})
        self._merge_grids(stored)
        spec, before = self.spec, np.zeros(self.grid.shape, np.int8)
        if self.found and self._stored:
            before[np.ix_(*self.carried.values())] = self._old.apply(self.found.status)
        self.status, self.time_limits_met = before.copy(), self._time_limits_met(before.shape)
        for axis, label in stale_labels:
            self.status *= self.grid.spread(axis, self.grid.given[axis] != label)
        asked = np.ix_(*self.asked.values())
        again = self.status[asked]
        self.retried = int((again == Status.FAILED).sum()) if redo.failed else 0
        again[(again == Status.FAILED) & redo.failed | redo.everything] = Status.NOT_COMPUTED
        self.status[asked] = again
        had = snapshot.arrays(spec.name) if self._stored else {}
        self.variables = spec.outputs | {
            name: had[name]["attributes"]["long_name"]
            for name in optional_measures(had, stored.given)
        }
        self.results = list(dict.fromkeys(results_of(self._stored) + results_of(spec.attributes)))
        self.variables |= {name: name for name in self.results}
        self._stored_kept = self.found.kept if self.found and self._stored else None
        self.keeps = KEPT in spec.text_outputs or self._stored_kept is not None
        self.variables |= {KEPT: KEPT_MEANING} if self.keeps else {}
        self.texts = {
            *spec.text_outputs,
            *(
                v
                for v in self.variables
                if v in had and is_text(had[v]) and v not in stored.coordinates
            ),
        }
        self.variables = output_variables(outputs_of(self._stored)) | self.variables
        earlier = self.found.inner_axes if self.found and self._stored else {}
        self.inner_axes = {v: axes for v, axes in earlier.items() if v not in spec.outputs}
        self.inner_axes |= spec.inner_axes
        if self.results:
            self.inner_axes = joined_axes(earlier, spec.inner_axes)
        self._require_room()
        self.lacking = self._lacking(snapshot)
        ours = {
            *inner_coordinates(earlier),
            *stored.coordinates,
            *self.grid.coordinates,
            *self.variables,
            "status",
            "message",
            "seconds",
        }
        foreign = had.keys() - ours
        is_reshaped = (
            bool(self._stale_variables)
            or any(inner_shape(earlier, v) != inner_shape(self.inner_axes, v) for v in self.results)
            or not _is_same(stored, self.grid)
            or not np.array_equal(before, self.status)
            or self._stored["fingerprint"] != self.attributes()["fingerprint"]
        )
        # Readers can do without this variable, so it is added only along with new results.
        is_open = np.isin(self.asked_status, (Status.NOT_COMPUTED, Status.SKIPPED)).any()
        if BOUND not in had and (
            foreign or not (is_reshaped or is_open or self.lacking or redo.older)
        ):
            self.variables.pop(BOUND, None)
        self.needs_rewrite = is_reshaped or not self.variables.keys() <= had.keys()
        if foreign and self.needs_rewrite:
            raise InputError(
                f"{self._place}: another program added {listing(sorted(foreign))} to this group, "
                "and changing the group would lose that. Use another name or another --out."
            )

    def _require_room(self) -> None:
        if (
            KEPT in self.spec.text_outputs
            and (count := self.asked_status.size) > MAX_KEPT
            and not self._redo.merging
        ):
            raise InputError(
                f"{self._place}: it would keep {count:,} solutions, over the limit of "
                f"{MAX_KEPT:,}. Keep those of a smaller sweep: study.solution can solve any other "
                "cell again."
            )
        each = sum(math.prod(inner_shape(self.inner_axes, name)) for name in self.inner_axes)
        if (numbers := each * self.status.size) > MAX_INNER_VALUES:
            raise InputError(
                f"{self._place}: its profiles and their errors would be {numbers:,} numbers, over "
                f"the limit of {MAX_INNER_VALUES:,}. Use fewer points, or fewer cells."
            )
        others = {*self.variables, *self.grid.coordinates}
        if clash := others.intersection(inner_coordinates(self.inner_axes)):
            raise InputError(
                f'{self._place}: "{min(clash)}" is the axis of a profile in the store, so nothing '
                "else can have that name. Rename it, or use another --out."
            )

    def _time_limits_met(self, shape: tuple[int, ...]) -> Array:
        seconds = np.broadcast_to(math.inf, shape)
        if self.found and self._stored:
            # The messages are let go, since a revision lives as long as its run.
            stored = time_limits_met(self.found.variables.pop("message"))
            if np.isfinite(stored).any():
                seconds = seconds.copy()
                seconds[np.ix_(*self.carried.values())] = self._old.apply(stored)
        return seconds

    def _lacking(self, snapshot: Snapshot) -> dict[str, Array]:
        found = {}
        for name in outputs_of(self.spec.attributes) if self._stored else ():
            lacks = np.ones(self.status.shape, bool)
            value, error = (
                self.aligned(snapshot, variable) for variable in (name, error_name(name))
            )
            if value is not None and error is not None:
                lacks[np.ix_(*self.carried.values())] = lacks_output(
                    value, error, value.ndim - lacks.ndim
                )
            found[name] = lacks[np.ix_(*self.asked.values())] & (self.asked_status == Status.DONE)
        if KEPT in self.spec.text_outputs:
            found[KEPT] = (self.kept()[np.ix_(*self.asked.values())] == "") & (
                self.asked_status == Status.DONE
            )
        return {name: cells for name, cells in found.items() if cells.any()}

    def kept(self) -> Array:
        """The name of each cell's solution after the change, or ""."""
        names = np.full(self.status.shape, "", object)
        if self._stored_kept is not None:
            names[np.ix_(*self.carried.values())] = self._old.apply(self._stored_kept)
            names[self.status != Status.DONE] = ""
        return names

    def _inspect(self, snapshot: Snapshot, redo: Redo) -> Group | None:
        """The stored group, or None if nothing of it can be used."""
        try:
            name = self.spec.name
            if snapshot.is_gone(name):
                return None
            group = Group(snapshot, name, ["message"])
            group.check_solutions(by_content=True)
            return group
        except LostAxis:
            if redo.everything:
                return None
            raise

    def _compare(self, redo: Redo) -> list[tuple[str, str]]:
        """The labels whose results are stale. If all are, the stored group is forgotten."""
        if not self._stored:
            return []
        spec = self.spec
        now = {
            "kind": spec.kind,
            "definition": _definition(spec.definition, spec.label_definitions),
        }
        overall, partial = compare_definitions(self._stored, now)
        outputs = compare_outputs(self._stored, spec.attributes)
        differences = overall + [line for found in partial.values() for line in found]
        differences += outputs.values()
        self._stale_variables = output_variables(outputs)
        if differences and not redo.discards:
            raise InputError(
                f"{self._place} was computed with another definition:\n"
                + "".join(f"  {line}\n" for line in differences[:10])
                + "Use another --out to keep those results, --recompute to replace them all, "
                "or --recompute-changed to replace only those that the change affects."
            )
        if overall:
            self._stored = {}
        return [] if overall else list(partial)

    def _merge_grids(self, stored: Grid) -> None:
        self._defaults = self._stored.get("defaults", {}) | self.spec.defaults
        if self.found and self._stored:
            old, new = in_one_form(
                self._without_clashing_labels(stored), self.spec.grid, self._unnamed
            )
            if old.is_folded:
                # A grid that was meant as a table has many combinations that nobody wants.
                status = old.apply(self.found.status)
                old = old.with_cases(np.flatnonzero(status.reshape(len(status), -1).any(axis=1)))
            self.grid = old.grid.joined_with(new.grid)
            self.carried = self.grid.positions_of(old.grid)
            self.placed = self.grid.positions_of(new.grid)
        else:
            old = new = Recast.unchanged(self.spec.grid)
            self.grid = new.grid
            self.carried = self.placed = {a: np.arange(len(v)) for a, v in self.grid.axes.items()}
        self._old, self.recast, self.axes = old, new, self.grid.axes
        self.asked = {axis: np.unique(positions) for axis, positions in self.placed.items()}
        self.spec = replace(self.spec.on(new.grid), outputs=self.spec.outputs | self.grid.variables)
        if (cells := math.prod(self.grid.shape)) > MAX_CELLS:
            raise InputError(
                f"{self._place}: with the stored axes this makes {cells:,} cells, over the limit "
                f"of {MAX_CELLS:,}. Give the sweep another name, or use another --out."
            )

    def _without_clashing_labels(self, stored: Grid) -> Grid:
        """A stored label gives way if the sweep now has another use for its name."""
        used = {*self.spec.grid.given, *self.spec.grid.variables, *self.spec.outputs}
        labels = {name: texts for name, texts in stored.labels.items() if name not in used}
        if len(labels) == len(stored.labels):
            return stored
        return replace(stored, axes=stored.axes | {CASE: case_axis(stored.columns, labels)})

    def _unnamed(self, quantity: str) -> Array:
        """The value that a quantity has where the store, or else the sweep, does not name it."""
        default = as_axis(self._defaults.get(quantity))
        stored = self.found.grid.given.get(quantity) if self.found else None
        if (
            stored is not None
            and self._is_idle(quantity)
            and positions(default, distinct(stored))[0] < 0
        ):
            return stored[:1]
        return default

    def _is_idle(self, quantity: str) -> bool:
        """Whether this quantity, which the sweep has dropped, is a parameter of domains that it has
        dropped too. Any value does for the others, and a stored one saves computing them again."""
        is_parameter = (
            quantity not in settings_of(self._stored) and self._defaults.get(quantity) != UNSET
        )
        return self.spec.kind == "sweep" and is_parameter

    def aligned(self, snapshot: Snapshot, variable: str) -> Array | None:
        """A stored variable with the new group's dimensions, or None if nothing is carried."""
        if not (self.found and self._stored) or variable in self._stale_variables:
            return None
        stored = self.found.grid
        if variable in self.grid.variables and variable not in stored.variables:
            # It was an axis or a column, or else it had its default.
            values = self._old.grid.values()[variable]
            return np.broadcast_to(values, self._old.grid.shape)
        if variable in snapshot.arrays(self.spec.name) and variable not in stored.coordinates:
            inner = inner_shape(self.found.inner_axes, variable)
            if variable in output_variables(outputs_of(self._stored)):
                # A chunk that is corrupt reads as empty, and so its cells lack the output.
                return self._old.apply(snapshot.chunks(self.spec.name, variable).values, inner)
            values = self._old.apply(snapshot.read(self.spec.name, variable), inner)
            return regridded(
                values, self.found.inner_axes.get(variable, {}), self.inner_axes.get(variable, {})
            )
        if variable == BOUND:
            return assumed_bounds(self._old.apply(snapshot.read(self.spec.name, "log10_cond")))
        return None

    @property
    def asked_grid(self) -> Grid:
        return self.grid.part(self.asked)

    @property
    def asked_status(self) -> Array:
        return np.asarray(self.status[np.ix_(*self.asked.values())])

    def chunks(self, variable: str = "status") -> tuple[int, ...]:
        sizes = {axis: len(values) for axis, values in self.axes.items()}
        return chunk_shape(sizes, self.spec.slow_axes, inner_shape(self.inner_axes, variable))

    def shape_of(self, variable: str) -> tuple[int, ...]:
        return (*self.status.shape, *inner_shape(self.inner_axes, variable))

    def chunk_of(self, coordinate: str) -> int:
        """A column is one file, so that cases take no more files than the axes of a grid do."""
        length = len(self.axes[dimension := self.grid.dimension_of(coordinate)])
        return length if is_case_axis(self.axes[dimension]) else min(length, CHUNK_CELLS)

    def footprint(self) -> tuple[int, int]:
        """Bytes and files of the full group, before compression."""
        variables, coordinates = (
            [*self.variables, "status", "message", "seconds"],
            self.grid.coordinates,
        )
        files = sum(1 + -(-len(v) // self.chunk_of(name)) for name, v in coordinates.items())
        files += 2 * len(inner_coordinates(self.inner_axes))
        for name in variables:
            pairs = zip(self.shape_of(name), self.chunks(name), strict=True)
            files += 1 + math.prod(-(-length // chunk) for length, chunk in pairs)
        size = 9 * self.status.size + 8 * sum(math.prod(self.shape_of(v)) for v in self.variables)
        size += sum(v.nbytes for v in coordinates.values()) + 2500 * (
            len(variables) + len(coordinates)
        )
        names = set(self.kept().flat) - {""} if self.keeps else set()
        return size + bytes_of(names), 1 + files + len(FILES) * len(names)

    def take_variables_of(self, wider: "Revision") -> None:
        """The group has gained results since this revision was made."""
        self.variables, self.texts = wider.variables, wider.texts
        self.results, self.inner_axes = wider.results, wider.inner_axes

    def computes_nothing(self) -> None:
        """Such a run is not recorded."""
        attributes = {key: value for key, value in self.spec.attributes.items() if key != RUNS}
        self.spec = replace(self.spec, attributes=attributes)

    def _sources(self) -> list[dict[str, Any]]:
        spec, gone = self.spec, set(self.lost_archives) - self.spec.archives.keys()
        stored = [
            outdated(entry, self._stale_labels, bool(self._stale_variables))
            for entry in self._stored.get(SOURCES, ())
            if entry["archive"] not in gone
        ]
        has_no_others = np.count_nonzero(self.status) == np.count_nonzero(self.asked_status)
        has_no_others &= outputs_of(self._stored).keys() <= outputs_of(spec.attributes).keys()
        new = spec.attributes.get(SOURCES, [])
        return joined_entries(stored, new, has_no_others and not self._redo.merging)

    def attributes(self) -> dict[str, Any]:
        spec = self.spec
        stored = {key: value for key, value in self._stored.items() if key not in _OF_LAST_RUN}
        labels = stored["definition"]["labels"] if stored else {}
        labels = labels | {a: labels.get(a, {}) | new for a, new in spec.label_definitions.items()}
        definition = _definition(spec.definition, labels)
        digest = hashlib.sha256(json.dumps(definition, sort_keys=True).encode()).hexdigest()
        attributes = stored | spec.attributes
        # Lists of versions describe the cells that are kept, and so do the notes on labels.
        kept = stored | {"measure_versions": measure_versions(stored)} if self.status.any() else {}
        for key, value in spec.attributes.items():
            if isinstance(value, dict):
                attributes[key] = stored.get(key, {}) | value
            elif isinstance(value, list):
                attributes[key] = [v for v in kept.get(key, []) if v not in value] + value
        attributes |= {SOURCES: self._sources()}
        attributes = {k: v for k, v in attributes.items() if v or k not in (SOURCES, RUNS)}
        if "outputs" in attributes:
            attributes["requested_outputs"] = list(outputs_of(spec.attributes))
        if names := coordinates_along_cases(self.grid.attributes):
            # By this convention xarray takes them for coordinates, even without our reader.
            attributes[XARRAY_COORDINATES] = " ".join(names)
        return (
            attributes
            | self.grid.attributes
            | {
                "kind": spec.kind,
                "definition": definition,
                "fingerprint": digest[:16],
                "defaults": self._defaults,
                "requested": {axis: as_runs(indices) for axis, indices in self.asked.items()},
            }
        )


def _is_same(one: Grid, other: Grid) -> bool:
    ours, theirs = one.coordinates, other.coordinates
    return (one.axes.keys(), ours.keys()) == (other.axes.keys(), theirs.keys()) and all(
        np.array_equal(values, theirs[name]) for name, values in ours.items()
    )


def _definition(sweep: dict[str, Any], labels: dict[str, dict[str, Any]]) -> dict[str, Any]:
    return {"sweep": sweep, "labels": labels}
