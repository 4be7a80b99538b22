"""The batch jobs that a store's records tell of, as the queue has them now."""

import re
import time
from pathlib import Path
from typing import Any

from study.errors import RunError, warn
from study.execution.batch.commands import CommandFailed
from study.execution.batch.queues import RUNNING, IsOurs, JobState, Queue, named
from study.store.lock import Process, StoreBusy
from study.store.records import Records


def _recogniser(record: dict[str, Any]) -> IsOurs:
    """Release 0.1 kept no names, but a driver's log has its name, and a worker's has a pattern."""
    if "prefix" in record or "log" in record:
        return named(record.get("prefix") or Path(record["log"]).stem)
    return lambda job, name: job in record["ids"] and bool(re.search(r"-[0-9a-f]{4}-\d+$", name))


def driver_state(job: dict[str, Any]) -> JobState | None:
    """The state of a submitted driver that does not hold the lock, or None if it is gone. One that
    has started may have been requeued. Raises CommandFailed if the queue cannot be asked."""
    if not job:
        return None
    if job["system"] is None:
        process = Process(**job["process"])
        alive = not job.get("started") and process.is_alive()
        # From another machine there is only the lock, which a driver takes within moments.
        return RUNNING if alive or (alive is None and time.time() < process.started + 60) else None
    queue = Queue.of(job)
    queue.jobs(tries=5)
    return next(iter(queue.ours(_recogniser(job)).values()), None)


def end_jobs(*records: dict[str, Any]) -> None:
    """End the batch jobs of these records, or raise a RunError."""
    batch = [record for record in records if record.get("system")]
    places = {str(Queue.of(record).record): Queue.of(record) for record in batch}
    recognisers = list(map(_recogniser, batch))
    for queue in places.values():
        queue.end(lambda job, name: any(is_ours(job, name) for is_ours in recognisers))


def end_leftover_workers(records: Records) -> None:
    """End the workers of a driver that was killed along with its watchdog."""
    jobs = records.progress().get("jobs") or {}
    try:
        end_jobs(jobs)
    except RunError as error:
        warn(f"An earlier run may have left jobs whose names begin {jobs.get('prefix')}. {error}")


def require_no_queued_driver(store: Path) -> None:
    job = Records(store).driver_job()
    try:
        if not driver_state(job):
            return
        claim = "is about to work on this store"
    except CommandFailed as error:
        if job.get("started"):
            return
        claim = f"may be about to work on this store, and the queue does not say ({error})"
    raise StoreBusy(
        f"{store}: submitted job {job['id']} {claim}. "
        "Wait for it, stop it with `study cancel`, or use another --out."
    )
