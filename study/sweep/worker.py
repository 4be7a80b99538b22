"""What a worker does."""

import time

import numpy as np

import study.numerics as numerics
from study.errors import RunError
from study.numerics.core.arrays import Array
from study.numerics.core.failures import CellFailure, NotApplicable
from study.numerics.core.threads import one_blas_thread
from study.sweep.cells import Results, Status
from study.sweep.task import Task

# Finished cells wait on a worker no longer than this, however wrong their estimated cost was.
DEADLINE_SECONDS = 1.0


def numerics_versions() -> tuple[int, int]:
    return numerics.SOLVE_NUMERICS, numerics.LEBESGUE_NUMERICS


def compute_batch(
    task: Task, cells: dict[str, Array], versions: tuple[int, int], deadline: float | None = None
) -> Results:
    """Results of the first cells, at least one; the driver sends the others out again."""
    if versions != numerics_versions():
        raise RunError(f"it has numerics {numerics_versions()}, and the driver has {versions}")
    statuses, rows, messages = [], [], {}
    with one_blas_thread():
        begun = now = time.perf_counter()
        for index, values in enumerate(
            zip(*(axis.tolist() for axis in cells.values()), strict=True)
        ):
            status, row = Status.DONE, [np.nan] * len(task.outputs)
            try:
                found = task.compute(dict(zip(cells, values, strict=True)))
                row = [found[name] for name in task.outputs]
                if found.get("shortfall"):
                    messages[index] = found["shortfall"]
            except Exception as error:
                status = Status.SKIPPED if isinstance(error, NotApplicable) else Status.FAILED
                prefix = "" if isinstance(error, CellFailure) else f"{type(error).__name__}: "
                messages[index] = f"{prefix}{error}"[:500]
            before, now = now, time.perf_counter()
            statuses.append(status)
            rows.append([*row, now - before])
            if now - begun > (deadline or DEADLINE_SECONDS):
                break
    return Results(np.array(statuses, np.int8), np.array(rows, float).T, messages)
