"""What a worker does."""

import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from typing import Any, NamedTuple

import numpy as np

import study.numerics as numerics
from study.errors import RunError
from study.numerics.core.arrays import Array
from study.numerics.core.deadline import TimeLimitMet
from study.numerics.core.failures import CellFailure, IllPosed, NotApplicable
from study.numerics.core.progress import progress_to
from study.numerics.core.threads import one_blas_thread
from study.sweep.cells import Results, Status
from study.sweep.messages import impossible
from study.sweep.task import Cell, Task

# Finished cells wait on a worker no longer than this, however wrong their estimated cost was.
DEADLINE_SECONDS = 1.0


def numerics_versions() -> tuple[int, int]:
    return numerics.SOLVE_NUMERICS, numerics.LEBESGUE_NUMERICS


class _Outcome(NamedTuple):
    """What became of one cell. `row` has its outputs, and then its seconds."""

    status: Status
    row: list[Any]
    message: str


@dataclass
class _Work:
    """A batch that is being computed. Its current cell began at `since`."""

    since: float
    outcomes: list[_Outcome] = field(default_factory=list)
    is_recalled: bool = False


# The batches that have begun, by name. `recall` reads them from another thread of the worker.
_in_progress: dict[str, _Work] = {}
_guard = threading.Lock()


def compute_batch(
    task: Task,
    cells: dict[str, Array],
    versions: tuple[int, int],
    deadline: float | None = None,
    name: str = "",
    topic: str = "",
) -> Results:
    """Results of the first cells, at least one; the driver sends the others out again. A long cell
    tells its progress in Dask's events of this `topic`."""
    if versions != numerics_versions():
        raise RunError(f"it has numerics {numerics_versions()}, and the driver has {versions}")
    with one_blas_thread(), _known_as(name) as work:
        begun = work.since
        for values in zip(*(axis.tolist() for axis in cells.values()), strict=True):
            with progress_to(partial(_tell, topic, name)):
                status, row, message = _compute_cell(task, dict(zip(cells, values, strict=True)))
            with _guard:
                before, work.since = work.since, time.perf_counter()
                work.outcomes.append(_Outcome(status, [*row, work.since - before], message))
                if work.is_recalled or work.since - begun > (deadline or DEADLINE_SECONDS):
                    break
    return _results(work.outcomes)


def _tell(topic: str, name: str, text: str) -> None:
    if topic:
        from distributed import get_worker

        get_worker().log_event(topic, [name, text])


def recall(names: list[str], patience: float) -> dict[str, Results | None]:
    """The batches among these that have begun. One whose current cell has lasted longer than
    `patience` will end with that cell, and gives the results of those before it. Others give None.
    """
    found: dict[str, Results | None] = {}
    with _guard:
        for name in names:
            if work := _in_progress.get(name):
                work.is_recalled |= time.perf_counter() - work.since > patience
                found[name] = _results(work.outcomes) if work.is_recalled else None
    return found


@contextmanager
def _known_as(name: str) -> Iterator[_Work]:
    work = _in_progress[name] = _Work(time.perf_counter())
    try:
        yield work
    finally:
        _in_progress.pop(name, None)


def _compute_cell(task: Task, cell: Cell) -> tuple[Status, list[Any], str]:
    try:
        found = task.compute(cell)
        row = [found[name] if name in found else cell[name] for name in task.outputs]
        return Status.DONE, row, found.get("shortfall") or ""
    except IllPosed as error:
        status, message = Status.SKIPPED, impossible(error)
    except TimeLimitMet as error:
        status, message = Status.SKIPPED, f"{error}; raise cell_seconds"
    except Exception as error:
        status = Status.SKIPPED if isinstance(error, NotApplicable) else Status.FAILED
        prefix = "" if isinstance(error, CellFailure) else f"{type(error).__name__}: "
        message = f"{prefix}{error}"
    return status, [np.nan] * len(task.outputs), message[:500]


def _results(outcomes: list[_Outcome]) -> Results:
    return Results(
        np.array([outcome.status for outcome in outcomes], np.int8),
        Results.packed(list(zip(*(outcome.row for outcome in outcomes), strict=True))),
        {index: outcome.message for index, outcome in enumerate(outcomes) if outcome.message},
    )
