"""`study.run`."""

import os
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import asdict, dataclass, field, replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

from study.errors import warn
from study.execution.choice import Resources, choose_resources
from study.inputs.code.permission import Imports
from study.inputs.document import Source
from study.runs.display import progress_display
from study.runs.locked_run import Counts, LockedRun
from study.runs.plan import Estimate, Plan, announce_findings, estimate
from study.runs.recorded_jobs import end_leftover_workers, require_no_queued_driver
from study.runs.steps.reading import announce_unrepeated, steps_of
from study.store.counts import count_doubtful
from study.store.metadata import Snapshot
from study.store.records import Records
from study.store.revision import Redo
from study.sweep.task import Sweep

if TYPE_CHECKING:
    import xarray as xr


@dataclass(frozen=True)
class Run(Counts):
    """What a run did. It can stand wherever its store's path can."""

    store: Path
    sweeps: tuple[str, ...]
    # Of the cells asked for, those whose estimated error is over 1 % of their solution.
    useless: int = 0
    fell_short: int = 0
    # The cells that a refinement added, and how many more a full grid as fine would take.
    refined: int = 0
    cells_saved: int = 0
    # The done cells in which an output's point lies outside the domain.
    with_empty_outputs: int = 0
    # For each sweep whose sample has `until`: its `count` of points, the largest relative `error`
    # of a response, and a `shortfall` if that is over the goal.
    samples: dict[str, dict[str, Any]] = field(default_factory=dict, hash=False)

    def __fspath__(self) -> str:
        return str(self.store)

    def open(self, group: str | None = None) -> "xr.DataTree | xr.Dataset":
        from study.store.reading import open_store

        return open_store(self.store, group)


@dataclass(frozen=True)
class DryRun(Estimate):
    store: Path


Outcome = TypeVar("Outcome", Run, DryRun)


def estimate_run(sweeps: list[Sweep], store: Path, redo: Redo, resources: Resources) -> DryRun:
    snapshot = Snapshot(store, may_be_new=True)
    plans = [Plan(sweep, snapshot, redo) for sweep in sweeps]
    announce_findings(plans, snapshot)
    for sweep in (sweep for sweep in sweeps if sweep.until):
        warn(
            f"[sweep.{sweep.spec.name}]: this estimate is for all `most` points. The run ends "
            f"sooner if its responses reach {sweep.until:g}."
        )
    return DryRun(**asdict(estimate(plans, snapshot, resources.worker_memory())), store=store)


def run(
    sweep: Source,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    cluster: Any = None,
    scheduler: str | Path | None = None,
    client: Any = None,
    memory: str | float | None = None,
    retry_failed: bool = False,
    recompute: bool = False,
    recompute_changed: bool = False,
    dry_run: bool = False,
    progress: bool = True,
    dashboard: bool = True,
    refine: bool = False,
    cell_seconds: float | None = None,
    imports: Imports = (),
) -> Run | DryRun:
    """Compute what the store lacks of a sweep file, a preset, or a dict of the same form. Given a
    store, it repeats the runs that made it.

    The cells run on local workers, on batch jobs (`cluster`), or on a running Dask cluster
    (`scheduler`, or your own Client or cluster object as `client`), which is left running.
    With `refine`, more cells follow around each best δ, until that is known to about a tenth.
    `cell_seconds` limits each cell's time, in place of any limit that a sweep has.
    `imports` are files or modules whose functions the sweep may name.
    """
    steps, store = steps_of(sweep, out, imports, refine, cell_seconds)
    resources = choose_resources(
        workers, cluster, scheduler if client is None else client, memory, dashboard
    )
    loaded = [step.sweeps(store, resources.description) for step in steps]
    redo = Redo(retry_failed, recompute_changed, recompute)
    if dry_run:
        return _summed([estimate_run(sweeps, store, redo, resources) for sweeps in loaded])
    result = _summed(
        [
            run_sweeps(sweeps, store, resources, redo, progress, step.refine)
            for step, sweeps in zip(steps, loaded, strict=True)
        ]
    )
    if original := steps[0].original:
        announce_unrepeated(original, store, result.sweeps)
    return result


def _summed(results: list[Outcome]) -> Outcome:
    """The counts of several steps. A cell that two of them ask for counts twice."""
    total = vars(results[0]).copy()
    for name, value in (pair for result in results[1:] for pair in vars(result).items()):
        if name == "sweeps":
            total[name] = tuple(dict.fromkeys(total[name] + value))
        elif name == "samples":
            total[name] = total[name] | value
        elif name == "largest_cell_bytes":
            total[name] = max(total[name], value)
        elif name != "store":
            total[name] += value
    return replace(results[0], **total)


@contextmanager
def taken_for_a_run(store: Path, resources: Resources, redo: Redo) -> Iterator[LockedRun]:
    """The locked store, with nothing left of an earlier run but its results."""
    resources.check(Records(store))
    with LockedRun(store) as locked:
        require_no_queued_driver(store)
        end_leftover_workers(locked.records)
        locked.records.clear()
        if redo.discards:
            resources.rehearse(locked.records)
        yield locked


def run_sweeps(
    sweeps: list[Sweep],
    store: Path,
    resources: Resources,
    redo: Redo,
    progress: bool,
    refine: bool = False,
) -> Run:
    with taken_for_a_run(store, resources, redo) as locked:
        locked.prepare(sweeps, redo)
        with progress_display(progress) as show:
            counts = locked.compute(lambda: resources.pool(locked.records), show, refine=refine)
    names = tuple(sweep.spec.name for sweep in sweeps)
    doubtful, refinement = count_doubtful(store, names), locked.rounds.refinement
    assert refinement
    return Run(
        **asdict(counts),
        store=store.absolute(),
        sweeps=names,
        **doubtful,
        refined=refinement.added,
        cells_saved=refinement.cells_saved,
        samples=locked.rounds.samples,
    )
