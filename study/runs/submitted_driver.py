"""The program of a submitted driver: python -m study.runs.submitted_driver STORE GENERATION [NAME].

NAME is its batch job's. The store's record names the one job that is to drive; any other, such as
that of a submission which seemed to fail, ends at once.
"""

import contextlib
import sys
import time
from pathlib import Path

import psutil

from study.errors import Interrupted, RunError, StudyError
from study.execution.batch.profile import Profile, working_seconds
from study.execution.batch.systems import SYSTEMS
from study.execution.choice import Resources
from study.files import read_json
from study.runs.display import progress_display
from study.runs.locked_run import LockedRun, OutOfTime, Signalled
from study.runs.recorded_jobs import end_leftover_workers
from study.runs.steps.frozen import frozen_step
from study.runs.submission import start_driver
from study.store.lock import LEASE_SECONDS, SKEW_SECONDS, StoreBusy
from study.store.records import Records
from study.store.revision import Redo


class _Superseded(RunError):
    def __init__(self) -> None:
        super().__init__("This job has nothing to do: the run is over, or another job drives it.")


def drive(store: Path, generation: int, name: str = "") -> int:
    with contextlib.ExitStack() as stack:
        locked = _take_over(store, name, stack)
        if name and locked.records.driver_job().get("name") != name:
            raise _Superseded
        try:
            return _work(locked, generation)
        except Signalled:
            # The job may be requeued, so its record stays.
            raise
        except StudyError as error:
            jobs = locked.records.progress().get("jobs")
            locked.records.note_progress(outcome=str(error), jobs=jobs)
            locked.records.note_driver_job(None)
            raise


def _take_over(store: Path, name: str, stack: contextlib.ExitStack) -> LockedRun:
    """Whoever submitted this job may still hold the store, or its own earlier self seem to."""
    deadline = time.monotonic() + 2 * LEASE_SECONDS + SKEW_SECONDS
    while True:
        try:
            return stack.enter_context(LockedRun(store))
        except StoreBusy:
            job = Records(store).driver_job()
            if name and job.get("started") and job.get("name") != name:
                raise _Superseded from None
            if time.monotonic() > deadline:
                raise
            time.sleep(0.2)


def _work(locked: LockedRun, generation: int) -> int:
    records = locked.records
    if job := records.driver_job():
        records.note_driver_job(job | {"started": True})
    end_leftover_workers(records)
    resources, step = _frozen_resources(records), frozen_step(records.frozen)
    locked.prepare(step.sweeps(locked.store, resources.description), Redo())
    profile = resources.profile
    seconds = working_seconds(profile.system, profile.driver) if profile else None
    deadline = seconds and psutil.Process().create_time() + seconds
    has_successor = False

    def on_stop(stop: Interrupted) -> None:
        nonlocal has_successor
        if isinstance(stop, OutOfTime):
            _hand_over(locked, resources, generation, "its walltime ran out", locked.finished == 0)
        elif isinstance(stop, Signalled) and profile and SYSTEMS[profile.system].is_preempting_us():
            _hand_over(locked, resources, generation, "it was preempted", False)
        else:
            return
        has_successor = True

    try:
        with progress_display(True) as show:
            counts = locked.compute(
                lambda: resources.pool(records), show, deadline, step.refine, on_stop
            )
    except Interrupted:
        if has_successor:
            return 0
        raise
    records.note_driver_job(None)
    print(f"Finished: {counts}", file=sys.stderr)
    return int(counts.failed > 0)


def _hand_over(
    locked: LockedRun, resources: Resources, generation: int, why: str, was_barren: bool
) -> None:
    assert resources.profile
    faults = []
    if was_barren and locked.barren_seconds:
        faults.append(
            "No cell finished in all its time, so a successor would fare no better. Raise the "
            "walltime of the workers and the driver, or drop the largest N."
        )
    elif was_barren:
        faults.append(
            f"No cell finished, since no worker started in all its time: {locked.last_note}. "
            "Ask for smaller or shorter worker jobs, or try `study check --cluster`."
        )
    if generation >= (most := resources.profile.successors):
        faults.append(f"It has had its {most} successors. What was done is saved; submit again.")
    if faults:
        raise RunError(" ".join([f"The driver stopped: {why}.", *faults]))
    job = start_driver(resources, locked.records, generation + 1)
    print(f"The driver stopped: {why}. It handed over to job {job['id']}.", file=sys.stderr)


def _frozen_resources(records: Records) -> Resources:
    saved = read_json(records.frozen / "resources.json")
    saved["profile"] = saved["profile"] and Profile(**saved["profile"])
    return Resources(**saved)


if __name__ == "__main__":
    try:
        sys.exit(drive(Path(sys.argv[1]), int(sys.argv[2]), *sys.argv[3:4]))
    except StudyError as error:
        sys.exit(str(error))
