"""The program of a submitted driver: python -m study.runs.submitted_driver STORE GENERATION."""

import contextlib
import sys
import time
from pathlib import Path

import psutil

from study.errors import RunError, StudyError
from study.execution.choice import Resources
from study.execution.profile import Profile, working_seconds
from study.files import read_json
from study.inputs.document import Document
from study.inputs.table import Table
from study.runs.display import progress_display
from study.runs.locked_run import LockedRun, OutOfTime
from study.runs.submission import start_driver
from study.store.lock import LEASE_SECONDS, StoreBusy
from study.store.records import Records
from study.store.revision import Redo
from study.sweep.loading import load_sweeps


def drive(store: Path, generation: int) -> int:
    with contextlib.ExitStack() as stack:
        locked = _take_over(store, stack)
        try:
            return _work(locked, generation)
        except StudyError as error:
            locked.records.note_progress(outcome=str(error))
            locked.records.note_driver_job(None)
            raise


def _take_over(store: Path, stack: contextlib.ExitStack) -> LockedRun:
    """Whoever submitted this job may still hold the store."""
    deadline = time.monotonic() + 2 * LEASE_SECONDS
    while True:
        try:
            return stack.enter_context(LockedRun(store))
        except StoreBusy:
            if time.monotonic() > deadline:
                raise
            time.sleep(0.2)


def _work(locked: LockedRun, generation: int) -> int:
    records = locked.records
    if job := records.driver_job():
        records.note_driver_job(job | {"started": True})
    resources = _frozen_resources(records)
    table = Table(read_json(records.frozen / "sweep.json"), f"{records.frozen}:")
    locked.prepare(load_sweeps(Document("submitted", table, records.frozen)), Redo())
    profile = resources.profile
    seconds = working_seconds(profile.system, profile.driver) if profile else None
    deadline = seconds and psutil.Process().create_time() + seconds
    try:
        with progress_display(True) as show:
            counts = locked.compute(lambda: resources.pool(records), show, deadline)
    except OutOfTime:
        assert profile and seconds
        if locked.barren_seconds > seconds / 2:
            raise RunError(
                "No cell finished in this driver's whole walltime, so a successor would fare no "
                "better. Raise the walltime of the workers and the driver, or drop the largest N."
            ) from None
        if generation >= profile.successors:
            raise RunError(
                f"The driver's walltime ran out, and it has had its {profile.successors} "
                "successors. The results so far are saved; submit again to go on."
            ) from None
        job = start_driver(resources, records, generation + 1)
        print(f"Near the walltime: handed over to job {job['id']}.", file=sys.stderr)
        return 0
    records.note_driver_job(None)
    print(f"Finished: {counts}", file=sys.stderr)
    return int(counts.failed > 0)


def _frozen_resources(records: Records) -> Resources:
    saved = read_json(records.frozen / "resources.json")
    saved["profile"] = saved["profile"] and Profile(**saved["profile"])
    return Resources(**saved)


if __name__ == "__main__":
    try:
        sys.exit(drive(Path(sys.argv[1]), int(sys.argv[2])))
    except StudyError as error:
        sys.exit(str(error))
