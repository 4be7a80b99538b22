"""How a group must change to take a sweep: which axes grow, and which results are stale."""

import hashlib
import json
import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np

from study.errors import InputError, listing, shown
from study.store.coordinates import as_runs, merged, positions
from study.store.layout import CHUNK_CELLS, MAX_CELLS, Array, GroupSpec, Status, chunk_shape
from study.store.metadata import Snapshot


@dataclass(frozen=True)
class Redo:
    """Which stored results to compute again."""

    failed: bool = False
    changed: bool = False
    everything: bool = False

    @property
    def discards(self) -> bool:
        return self.changed or self.everything


class Revision:
    """`status` is the group's after the change. `asked` has the sweep's positions on each axis,
    and `carried` those of the stored values. Nothing is written here."""

    def __init__(self, snapshot: Snapshot, spec: GroupSpec, redo: Redo) -> None:
        self.spec = spec
        self._place = f"{snapshot.path}: [{spec.kind}.{spec.name}]"
        self._stored = snapshot.attributes(spec.name) if spec.name in snapshot.groups else {}
        if not self._stored and spec.name in snapshot.nodes:
            raise InputError(
                f"{self._place}: another program made a group of this name; rename it."
            )
        stale_labels = self._compare(redo)
        stored_axes = snapshot.axes(spec.name) if self._stored else {}
        self._merge_axes(stored_axes)
        before = np.zeros([len(values) for values in self.axes.values()], np.int8)
        if (stored_status := self.aligned(snapshot, "status")) is not None:
            before[np.ix_(*self.carried.values())] = stored_status
        self.status = before.copy()
        for axis, label in stale_labels:
            self.status.swapaxes(0, list(self.axes).index(axis))[self.axes[axis] == label] = 0
        asked = np.ix_(*self.asked.values())
        again = self.status[asked]
        self.retried = int((again == Status.FAILED).sum()) if redo.failed else 0
        again[(again == Status.FAILED) & redo.failed | redo.everything] = Status.NOT_COMPUTED
        self.status[asked] = again
        self.needs_rewrite = (
            stored_axes.keys() != self.axes.keys()
            or any(not np.array_equal(stored_axes[a], self.axes[a]) for a in self.axes)
            or not np.array_equal(before, self.status)
            or not spec.outputs.keys() <= snapshot.members(spec.name).keys()
        )
        ours = {*self.axes, *spec.outputs, "status", "message", "seconds"}
        foreign = snapshot.members(spec.name).keys() - ours
        if foreign and self._stored and self.needs_rewrite:
            raise InputError(
                f"{self._place}: another program added {listing(sorted(foreign))} to this group, "
                "and changing the group would lose that. Use another name or another --out."
            )

    def _compare(self, redo: Redo) -> list[tuple[str, str]]:
        """The labels whose results are stale. If all are, the stored group is forgotten."""
        if not self._stored:
            return []
        spec, stored = self.spec, self._stored["definition"]
        overall = list(_differences({"kind": self._stored["kind"]}, {"kind": spec.kind}))
        overall = overall or list(_differences(stored["sweep"], spec.definition))
        partial = {
            (axis, label): found
            for axis, labels in spec.label_definitions.items()
            for label, now in labels.items()
            if label in stored["labels"].get(axis, {})
            and (found := list(_differences(stored["labels"][axis][label], now, f"{axis} {label}")))
        }
        differences = overall + [line for found in partial.values() for line in found]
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
            default = np.array([self._defaults.get(name)])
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
        if not self._stored or variable not in snapshot.members(self.spec.name):
            return None
        shape = [len(indices) for indices in self.carried.values()]
        return snapshot.read(self.spec.name, variable).reshape(shape)

    @property
    def asked_status(self) -> Array:
        return np.asarray(self.status[np.ix_(*self.asked.values())])

    @property
    def chunks(self) -> tuple[int, ...]:
        return chunk_shape({a: len(v) for a, v in self.axes.items()}, self.spec.slow_axes)

    def footprint(self) -> tuple[int, int]:
        """Bytes and files of the full group, before compression."""
        chunks = math.prod(-(-n // c) for n, c in zip(self.status.shape, self.chunks, strict=True))
        variables = len(self.spec.outputs) + 3
        coordinates = sum(2 + len(values) // CHUNK_CELLS for values in self.axes.values())
        size = self.status.size * (8 * len(self.spec.outputs) + 9) + 2500 * (
            variables + len(self.axes)
        )
        return size, 1 + variables * (1 + chunks) + coordinates

    def attributes(self) -> dict[str, Any]:
        spec, stored = self.spec, self._stored
        labels = stored["definition"]["labels"] if stored else {}
        labels = {axis: labels.get(axis, {}) | new for axis, new in spec.label_definitions.items()}
        definition = {"sweep": spec.definition, "labels": labels}
        digest = hashlib.sha256(json.dumps(definition, sort_keys=True).encode()).hexdigest()
        attributes = stored | spec.attributes
        for key, value in spec.attributes.items():
            # Notes on labels, and lists of versions, also describe the cells that are kept.
            if isinstance(value, dict):
                attributes[key] = stored.get(key, {}) | value
            elif isinstance(value, list):
                attributes[key] = [v for v in stored.get(key, []) if v not in value] + value
        return attributes | {
            "kind": spec.kind,
            "definition": definition,
            "fingerprint": digest[:16],
            "defaults": self._defaults,
            "requested": {axis: as_runs(indices) for axis, indices in self.asked.items()},
        }


def _differences(old: Any, new: Any, path: str = "") -> Iterator[str]:
    if isinstance(old, dict) and isinstance(new, dict):
        for key in {**old, **new}:
            yield from _differences(old.get(key), new.get(key), f"{path} {key}".strip())
    elif old != new:
        was, now = ("not given" if value is None else shown(value, 200) for value in (old, new))
        yield f"{path}: was {was}, is now {now}"
