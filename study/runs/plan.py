"""Which cells of a sweep are still to compute, in classes of equal cost."""

import itertools
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

import numpy as np

from study.errors import listing, warn
from study.numerics.core.arrays import Array
from study.store.counts import OLDER_MEASURES, has_older_measures
from study.store.layout import CHUNK_CELLS
from study.store.metadata import Snapshot
from study.store.revision import Redo, Revision
from study.sweep.cells import Status
from study.sweep.task import Sweep

# What a worker needs before it has a cell: Python, Dask and SciPy.
_WORKER_BYTES = 3e8


def usable_memory(limit: float | None) -> float:
    return max(limit - _WORKER_BYTES, limit / 2) if limit else np.inf


class Plan:
    """`counts`, `seconds` and `bytes` have an entry for each class; the costs are one cell's.
    `only` marks some of the cells that the sweep asks for, and the others are left alone."""

    def __init__(
        self, sweep: Sweep, snapshot: Snapshot, redo: Redo, only: Array | None = None
    ) -> None:
        self.task, self.revision = sweep.task, Revision(snapshot, sweep.spec, redo)
        axes, asked = self.revision.axes, self.revision.asked
        slow = self.task.cost_axes
        self._order = [*slow, *(axis for axis in axes if axis not in slow)]
        status = self.revision.asked_status
        for cells in self.revision.lacking.values():
            status[cells] = Status.NOT_COMPUTED
        if only is not None:
            status[~only] = Status.DONE
        status = status.transpose([list(axes).index(a) for a in self._order])
        self.total, self._shape = status.size, status.shape
        self.reused = int((status == Status.DONE).sum())
        self.failed = int((status == Status.FAILED).sum())
        classes = list(itertools.product(*(axes[axis][asked[axis]].tolist() for axis in slow)))
        # A skipped cell is looked at again: the next cluster may have the memory for it.
        pending = (status == Status.NOT_COMPUTED) | (status == Status.SKIPPED)
        self._pending = pending.reshape(len(classes), -1)
        self.counts = self._pending.sum(axis=1)
        costs = [self.task.cost(dict(zip(slow, values, strict=True))) for values in classes]
        self.seconds, self.bytes = np.array(costs, float).T

    @cached_property
    def pending(self) -> int:
        return int(self.counts.sum())

    def cells(self, cost_class: int) -> Iterator[Array]:
        """Its pending cells, as flat indices into the group, a chunk's worth at a time."""
        pending = self._pending[cost_class]
        for start in range(0, len(pending), CHUNK_CELLS):
            if len(indices := np.flatnonzero(pending[start : start + CHUNK_CELLS])):
                yield self._in_group(indices + start + cost_class * len(pending))

    def _in_group(self, indices: Array) -> Array:
        where = dict(zip(self._order, np.unravel_index(indices, self._shape), strict=True))
        in_group = tuple(positions[where[axis]] for axis, positions in self.revision.asked.items())
        return np.asarray(np.ravel_multi_index(in_group, self.revision.status.shape))

    def coordinates(self, cells: Array) -> dict[str, Array]:
        where = np.unravel_index(cells, self.revision.status.shape)
        return {a: v[i] for (a, v), i in zip(self.revision.axes.items(), where, strict=True)}


def announce_findings(plans: list[Plan], snapshot: Snapshot) -> None:
    """What the owner of a stored group should hear before a run goes on with it."""
    for plan in plans:
        if not (found := plan.revision.found):
            continue
        if found.damage:
            faults = "; ".join(found.damage)
            warn(f"{snapshot.path}: damaged: {faults}. This run restores what it needs of that.")
        if lacking := plan.revision.lacking:
            count = np.any(list(lacking.values()), axis=0).sum()
            names = listing(f'"{name}"' for name in lacking)
            warn(
                f"{snapshot.path / found.name}: {count:,} finished cells lack {names}. A store "
                "keeps no solutions, so they are solved again; until then they keep what they have."
            )
        if has_older_measures(plan.revision.attributes()):
            warn(f"{snapshot.path / found.name}: {OLDER_MEASURES}")


@dataclass(frozen=True)
class Estimate:
    """What a run would do. `too_large` counts cells that a worker has no memory for."""

    total: int
    to_compute: int
    reused: int
    failed: int
    too_large: int
    core_hours: float
    largest_cell_bytes: int
    store_bytes: int
    store_files: int


def estimate(plans: list[Plan], snapshot: Snapshot, worker_memory: float | None) -> Estimate:
    counts, seconds, sizes = (
        np.concatenate([getattr(plan, name) for plan in plans])
        for name in ("counts", "seconds", "bytes")
    )
    fits = sizes <= usable_memory(worker_memory)
    footprints = [plan.revision.footprint() for plan in plans]
    for group in set(snapshot.groups) - {plan.revision.spec.name for plan in plans}:
        files = [file for file in Path(str(snapshot.path), group).rglob("*") if file.is_file()]
        footprints.append((sum(file.stat().st_size for file in files), len(files)))
    return Estimate(
        total=sum(plan.total for plan in plans),
        to_compute=int(counts.sum()),
        reused=sum(plan.reused for plan in plans),
        failed=sum(plan.failed for plan in plans),
        too_large=int(counts[~fits].sum()),
        core_hours=float(counts[fits] @ seconds[fits] / 3600),
        largest_cell_bytes=int(sizes[counts > 0].max(initial=0)),
        store_bytes=sum(size for size, _ in footprints),
        store_files=1 + sum(files for _, files in footprints),
    )
