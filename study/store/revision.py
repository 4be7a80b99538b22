"""How a group must change to take a sweep: which axes grow, and which results are stale."""

import hashlib
import json
import math
from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from study.errors import InputError, listing, shown
from study.numerics.core.arrays import Array
from study.store.inspection import Group, LostAxis
from study.store.layout import (
    CHUNK_CELLS,
    assumed_bounds,
    chunk_shape,
    lacks_output,
    measure_versions,
    optional_measures,
    outputs_of,
)
from study.store.metadata import Snapshot
from study.sweep.cells import BOUND, MAX_CELLS, GroupSpec, Status, output_variables
from study.sweep.coordinates import as_runs, merged, positions
from study.text import error_name


@dataclass(frozen=True)
class Redo:
    """Which stored results to replace."""

    failed: bool = False
    changed: bool = False
    everything: bool = False
    # Those of an older release, which a merge replaces where it has others.
    older: bool = False

    @property
    def discards(self) -> bool:
        return self.changed or self.everything


class Revision:
    """`status` is the group's after the change. `asked` has the sweep's positions on each axis,
    and `carried` those of the stored values. `found` is the stored group. Nothing is written here.
    `variables` are the sweep's outputs, and any others that an earlier run had. `lacking` has, for
    each of the problem's outputs, the cells that are asked for and done, but without it.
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
        stale_labels = self._compare(redo)
        stored_axes = self.found.axes if self.found and self._stored else {}
        self._merge_axes(stored_axes)
        before = np.zeros([len(values) for values in self.axes.values()], np.int8)
        if self.found and self._stored:
            before[np.ix_(*self.carried.values())] = self._with_new_axes(self.found.status)
        self.status = before.copy()
        for axis, label in stale_labels:
            self.status.swapaxes(0, list(self.axes).index(axis))[self.axes[axis] == label] = 0
        asked = np.ix_(*self.asked.values())
        again = self.status[asked]
        self.retried = int((again == Status.FAILED).sum()) if redo.failed else 0
        again[(again == Status.FAILED) & redo.failed | redo.everything] = Status.NOT_COMPUTED
        self.status[asked] = again
        had = snapshot.arrays(spec.name) if self._stored else {}
        self.variables = spec.outputs | {
            name: had[name]["attributes"]["long_name"]
            for name in optional_measures(had, stored_axes)
        }
        self.variables = output_variables(outputs_of(self._stored)) | self.variables
        self.lacking = self._lacking(snapshot)
        ours = {*self.axes, *self.variables, "status", "message", "seconds"}
        foreign = had.keys() - ours
        is_reshaped = (
            bool(self._stale_variables)
            or stored_axes.keys() != self.axes.keys()
            or any(not np.array_equal(stored_axes[a], self.axes[a]) for a in self.axes)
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

    def _lacking(self, snapshot: Snapshot) -> dict[str, Array]:
        found = {}
        for name in outputs_of(self.spec.attributes) if self._stored else ():
            lacks = np.ones(self.status.shape, bool)
            value, error = (
                self.aligned(snapshot, variable) for variable in (name, error_name(name))
            )
            if value is not None and error is not None:
                lacks[np.ix_(*self.carried.values())] = lacks_output(value, error)
            found[name] = lacks[np.ix_(*self.asked.values())] & (self.asked_status == Status.DONE)
        return {name: cells for name, cells in found.items() if cells.any()}

    def _inspect(self, snapshot: Snapshot, redo: Redo) -> Group | None:
        """None if nothing of the stored group can be used."""
        try:
            return None if snapshot.is_gone(self.spec.name) else Group(snapshot, self.spec.name)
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

    def _merge_axes(self, stored: dict[str, Array]) -> None:
        spec = self.spec
        self._defaults = self._stored.get("defaults", {}) | spec.defaults
        names = list(stored or spec.axes)
        for name in spec.axes:
            if name not in names:
                names.insert(min(list(spec.axes).index(name), names.index("N")), name)
        self.axes, self.asked, self.carried = {}, {}, {}
        for name in names:
            value = self._defaults.get(name)
            default = np.array([value], object if isinstance(value, str) else None)
            wanted = spec.axes.get(name, default)
            old = stored.get(name, default) if stored else wanted
            self.axes[name] = merged(old, wanted)
            self.asked[name] = np.unique(positions(wanted, self.axes[name]))
            self.carried[name] = positions(old, self.axes[name])
        if (cells := math.prod(map(len, self.axes.values()))) > MAX_CELLS:
            raise InputError(
                f"{self._place}: with the stored axes this makes {cells:,} cells, over the limit "
                f"of {MAX_CELLS:,}. Give the sweep another name, or use another --out."
            )

    def aligned(self, snapshot: Snapshot, variable: str) -> Array | None:
        """A stored variable with the new group's dimensions, or None if nothing is carried."""
        is_there = self._stored and variable in snapshot.arrays(self.spec.name)
        if variable == BOUND and self._stored and not is_there:
            return assumed_bounds(self._with_new_axes(snapshot.read(self.spec.name, "log10_cond")))
        if not is_there or variable in self._stale_variables:
            return None
        return self._with_new_axes(snapshot.read(self.spec.name, variable))

    def _with_new_axes(self, stored: Array) -> Array:
        return stored.reshape([len(indices) for indices in self.carried.values()])

    @property
    def asked_status(self) -> Array:
        return np.asarray(self.status[np.ix_(*self.asked.values())])

    @property
    def chunks(self) -> tuple[int, ...]:
        return chunk_shape({a: len(v) for a, v in self.axes.items()}, self.spec.slow_axes)

    def footprint(self) -> tuple[int, int]:
        """Bytes and files of the full group, before compression."""
        chunks = math.prod(-(-n // c) for n, c in zip(self.status.shape, self.chunks, strict=True))
        variables = len(self.variables) + 3
        coordinates = sum(2 + len(values) // CHUNK_CELLS for values in self.axes.values())
        size = self.status.size * (8 * len(self.variables) + 9) + 2500 * (
            variables + len(self.axes)
        )
        return size, 1 + variables * (1 + chunks) + coordinates

    def attributes(self) -> dict[str, Any]:
        spec, stored = self.spec, self._stored
        labels = stored["definition"]["labels"] if stored else {}
        labels = {axis: labels.get(axis, {}) | new for axis, new in spec.label_definitions.items()}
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
        if "outputs" in attributes:
            attributes["requested_outputs"] = list(outputs_of(spec.attributes))
        return attributes | {
            "kind": spec.kind,
            "definition": definition,
            "fingerprint": digest[:16],
            "defaults": self._defaults,
            "requested": {axis: as_runs(indices) for axis, indices in self.asked.items()},
        }


def _definition(sweep: dict[str, Any], labels: dict[str, dict[str, Any]]) -> dict[str, Any]:
    return {"sweep": sweep, "labels": labels}


def compare_definitions(
    old: dict[str, Any], new: dict[str, Any], form: str = "was {}, is now {}"
) -> tuple[list[str], dict[tuple[str, str], list[str]]]:
    """Of two groups' attributes: the differences that affect every cell, and each label's."""

    def differences(was: Any, now: Any, path: str = "") -> Iterator[str]:
        if isinstance(was, dict) and isinstance(now, dict):
            for key in {**was, **now}:
                yield from differences(was.get(key), now.get(key), f"{path} {key}".strip())
        elif was != now:
            values = ("not given" if value is None else shown(value, 200) for value in (was, now))
            yield f"{path}: {form.format(*values)}"

    before, after = old["definition"], new["definition"]
    overall = list(differences(old["kind"], new["kind"], "kind"))
    return overall or list(differences(before["sweep"], after["sweep"])), {
        (axis, label): found
        for axis, labels in after["labels"].items()
        for label, now in labels.items()
        if label in before["labels"].get(axis, {})
        and (found := list(differences(before["labels"][axis][label], now, f"{axis} {label}")))
    }


def compare_outputs(
    old: dict[str, Any], new: dict[str, Any], form: str = "was {}, is now {}"
) -> dict[str, str]:
    """Likewise, a line for each output that both define, and differently."""
    before = outputs_of(old)
    return {
        name: f"output {name}: {form.format(shown(before[name], 200), shown(now, 200))}"
        for name, now in outputs_of(new).items()
        if before.get(name, now) != now
    }
