"""Which cells of a sweep are still to compute, in classes of equal cost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from study.errors import listing, warn
from study.numerics.core.arrays import Array
from study.runs.obstacles import Obstacles
from study.store.attached.solutions import FILES
from study.store.attached.sweep_files import damage_of
from study.store.counts import OLDER_MEASURES, has_older_measures
from study.store.layout import CHUNK_CELLS
from study.store.metadata import Snapshot
from study.store.revision import Redo, Revision
from study.sweep.cells import IN_LAST_RUN, KEPT, Status
from study.sweep.grid.cases import CASE, row_numbers
from study.sweep.task import Sweep

# What a worker needs before it has a cell: Python, Dask and SciPy.
_WORKER_BYTES = 3e8


def usable_memory(limit: float | None) -> float:
    return max(limit - _WORKER_BYTES, limit / 2) if limit else np.inf


class Plan:
    """`counts`, `seconds` and `bytes` have an entry for each class; the costs are one cell's.
    `only` marks some of the cells that the sweep asks for, and the others are left alone and
    not counted.
    `impossible` counts the cells that are known to be so, and have no result. `out_of_time`
    counts those that were skipped at a limit on their time which is no lower than the sweep's."""

    def __init__(
        self, sweep: Sweep, snapshot: Snapshot, redo: Redo, only: Array | None = None
    ) -> None:
        self.revision = Revision(snapshot, sweep.spec, redo)
        self.task, asked = sweep.task.storing(self.revision.spec.outputs), self.revision.asked
        self.obstacles = Obstacles(sweep, self.revision)
        status, is_possible = self.revision.asked_status, ~self.obstacles.impossible
        for cells in self.revision.lacking.values():
            status[cells & is_possible] = Status.NOT_COMPUTED
        limits_met = self.revision.time_limits_met[np.ix_(*asked.values())]
        status[is_possible & (limits_met < self.task.cell_seconds)] = Status.NOT_COMPUTED
        if only is not None:
            status[~only] = Status.DONE
        self.total = status.size if only is None else int(only.sum())
        self.reused = int((status == Status.DONE).sum()) - (status.size - self.total)
        self.failed = int(((status == Status.FAILED) & is_possible).sum())
        self.impossible = int(((status != Status.DONE) & ~is_possible).sum())
        is_late = is_possible & (status == Status.SKIPPED) & np.isfinite(limits_met)
        self.out_of_time = int(is_late.sum())
        # Any other skipped cell is looked at again: the next cluster may have the memory for it.
        pending = is_possible & ~is_late & np.isin(status, (Status.NOT_COMPUTED, Status.SKIPPED))
        self._sort_by_cost(pending)
        if not self.pending:
            self.revision.computes_nothing()

    def _sort_by_cost(self, pending: Array) -> None:
        """`_pending` gets a row for each position on the axes that decide the cost. The rows of a
        class, which has many if it is a set of cases, stand together in `_rows`."""
        values = self.revision.asked_grid.values()
        deciding = {name: values[name] for name in self.task.cost_axes}
        shape = np.broadcast_shapes((1,) * pending.ndim, *(own.shape for own in deciding.values()))
        self._order = sorted(range(pending.ndim), key=lambda axis: shape[axis] == 1)
        self._shape = tuple(pending.shape[axis] for axis in self._order)
        self._pending = pending.transpose(self._order).reshape(math.prod(shape), -1)
        columns = {n: np.nan_to_num(np.broadcast_to(v, shape).ravel()) for n, v in deciding.items()}
        classes = row_numbers(columns)
        self._rows = np.argsort(classes, kind="stable")
        self._starts = np.r_[0, np.bincount(classes).cumsum()]
        self.counts = np.add.reduceat(self._pending.sum(axis=1)[self._rows], self._starts[:-1])
        firsts = {n: own[self._rows[self._starts[:-1]]].tolist() for n, own in columns.items()}
        cells = [{n: own[i] for n, own in firsts.items()} for i in range(len(self.counts))]
        self.kept_bytes = np.array([*map(self.task.kept_bytes, cells)])
        self.seconds, self.bytes = np.array([*map(self.task.cost, cells)], float).T

    @cached_property
    def pending(self) -> int:
        return int(self.counts.sum())

    def cells(self, cost_class: int) -> Iterator[Array]:
        """Its pending cells, as flat indices into the group, a chunk's worth at a time."""
        rows = self._rows[self._starts[cost_class] : self._starts[cost_class + 1]]
        width = self._pending.shape[1]
        for start in range(0, len(rows) * width, CHUNK_CELLS):
            row, column = np.divmod(
                np.arange(start, min(start + CHUNK_CELLS, len(rows) * width)), width
            )
            indices = rows[row] * width + column
            if len(indices := indices[self._pending.flat[indices]]):
                yield self._in_group(indices)

    def _in_group(self, indices: Array) -> Array:
        where = dict(zip(self._order, np.unravel_index(indices, self._shape), strict=True))
        in_group = tuple(own[where[axis]] for axis, own in enumerate(self.revision.asked.values()))
        return np.asarray(np.ravel_multi_index(in_group, self.revision.status.shape))

    def coordinates(self, cells: Array) -> dict[str, Array]:
        return self.revision.grid.at(cells)


def announce_findings(plans: list[Plan], snapshot: Snapshot) -> None:
    """What the owner of a sweep should hear before a run goes on with it."""
    for plan in plans:
        spec = plan.revision.spec
        plan.obstacles.announce(f"[{spec.kind}.{spec.name}]")
        if not (found := plan.revision.found):
            continue
        if damage := found.damage + damage_of(plan.revision.lost_archives):
            faults = "; ".join(damage)
            warn(f"{snapshot.path}: damaged: {faults}. This run restores what it needs of that.")
        if lacking := plan.revision.lacking:
            count = np.any(list(lacking.values()), axis=0).sum()
            names = listing("a kept solution" if name == KEPT else f'"{name}"' for name in lacking)
            warn(
                f"{snapshot.path / found.name}: {count:,} finished cells lack {names}, so "
                "they are solved again; until then they keep what they have."
            )
        if earlier := _cases_not_asked_for(plan.revision):
            warn(
                f"{snapshot.path / found.name}: the store keeps {earlier:,} earlier cases that the "
                f"sweep no longer has. In study.open and an export, {IN_LAST_RUN} is false for "
                "them, but recommend and plot use all. Another --out would leave them behind."
            )
        if has_older_measures(plan.revision.attributes()):
            warn(f"{snapshot.path / found.name}: {OLDER_MEASURES}")


def _cases_not_asked_for(revision: Revision) -> int:
    return len(revision.axes[CASE]) - len(revision.asked[CASE]) if revision.grid.columns else 0


@dataclass(frozen=True)
class Estimate:
    """What a run would do. `too_large` counts cells that a worker has no memory for.
    Those that are `impossible`, or that ran `out_of_time` before, are not among `to_compute`."""

    total: int
    to_compute: int
    reused: int
    failed: int
    too_large: int
    core_hours: float
    largest_cell_bytes: int
    store_bytes: int
    store_files: int
    impossible: int = field(default=0, kw_only=True)
    out_of_time: int = field(default=0, kw_only=True)
    # Of `store_bytes`, about this much is for the solutions that the run would keep.
    solution_bytes: int = field(default=0, kw_only=True)


def estimate(plans: list[Plan], snapshot: Snapshot, worker_memory: float | None) -> Estimate:
    counts = np.concatenate([plan.counts for plan in plans])
    seconds = np.concatenate([np.minimum(plan.seconds, plan.task.cell_seconds) for plan in plans])
    sizes = np.concatenate([plan.bytes for plan in plans])
    fits = sizes <= usable_memory(worker_memory)
    footprints = [plan.revision.footprint() for plan in plans]
    archives = {name: own for plan in plans for name, own in plan.revision.spec.archives.items()}
    footprints += [(len(content), 1) for content in archives.values()]
    kept = np.concatenate([plan.kept_bytes for plan in plans])
    footprints.append((int(counts @ kept), len(FILES) * int(counts[kept > 0].sum())))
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
        solution_bytes=int(counts @ kept),
        impossible=sum(plan.impossible for plan in plans),
        out_of_time=sum(plan.out_of_time for plan in plans),
    )
