"""`study.status` and `study.cancel`: a run seen from outside."""

import contextlib
import os
import signal
import time
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from study.errors import RunError
from study.execution.queues import RUNNING, JobState, cancel_jobs, job_states
from study.files import tail, writable_path
from study.store.counts import Cause, Tally, count_cells
from study.store.layout import RUN_FOLDER
from study.store.location import Remote, locate
from study.store.lock import Process, StoreBusy, holder
from study.store.metadata import Snapshot
from study.store.records import Records

_STOP_SECONDS = 40


@dataclass(frozen=True)
class StoreStatus(Tally):
    """`state` is queued, running, finished, interrupted or damaged; `note` says why, where that
    helps. `damage` names the files that are lost, and `warnings` other reasons for doubt."""

    store: Path | str
    state: str
    note: str
    job: str | None
    driver: str | None
    host: str | None
    workers: int
    seconds_left: float | None
    dashboard: str | None
    logs: str
    sweeps: dict[str, Tally]
    causes: list[Cause]
    warnings: list[str] = field(default_factory=list)
    damage: list[str] = field(default_factory=list)


def _driver_job_state(job: dict[str, Any]) -> JobState | None:
    """None once the job is gone, or has started: from then on the lock speaks for it."""
    if not job or job.get("started"):
        return None
    if job["system"] is None:
        process = Process(**job["process"])
        alive = process.is_alive()
        # From another machine there is only the lock, which a driver takes within moments.
        return RUNNING if alive or (alive is None and time.time() < process.started + 60) else None
    states = job_states(job["system"])
    return (
        JobState(True, "the queue cannot be asked from here")
        if states is None
        else states.get(job["id"])
    )


def require_no_queued_driver(store: Path) -> None:
    job = Records(store).driver_job()
    if _driver_job_state(job):
        raise StoreBusy(
            f"{store}: submitted job {job['id']} is about to work on this store. "
            "Wait for it, stop it with `study cancel`, or use another --out."
        )


def _run_at(path: Path) -> tuple[Process | None, dict[str, Any], JobState | None, dict[str, Any]]:
    """The live driver, the submitted one's job, that job's state if it waits, and the progress."""
    records = Records(path)
    # In this order: a driver records its successor before it lets go, and its results before both.
    driver, job = holder(path), records.driver_job()
    waiting = None if driver else _driver_job_state(job)
    return driver or holder(path), job, waiting, records.progress()


def status(store: str | os.PathLike[str]) -> StoreStatus:
    """How far a store is, and whether anything is at work on it. Needs no connection to a run."""
    place = locate(store)
    path = Snapshot(place).path
    # Behind a URL there is no run to look at: only a copy of its records.
    driver, job, waiting, progress = (
        (None, {}, None, {}) if isinstance(path, Remote) else _run_at(path)
    )
    sweeps, causes, warnings, damage = count_cells(place)
    total, done, failed, skipped, useless = (
        sum(getattr(tally, name) for tally in sweeps.values())
        for name in ("total", "done", "failed", "skipped", "useless")
    )
    if driver:
        state, note = "running", progress.get("note", "starting")
    elif waiting:
        where = "is waiting in the queue" if waiting.waiting else "is starting"
        state, note = (
            "queued",
            f"the driver {where}{f' ({waiting.reason})' if waiting.reason else ''}",
        )
    elif damage:
        state, note = "damaged", ""
    elif sweeps and done + failed + skipped == total:
        state, note = "finished", ""
    else:
        state, note = "interrupted", progress.get("outcome") or _last_words(job)
    live = progress if driver else {}
    return StoreStatus(
        total,
        done,
        failed,
        skipped,
        useless=useless,
        store=path if isinstance(path, Path) else str(path),
        state=state,
        note=note,
        job=job.get("id"),
        driver=str(driver) if driver else None,
        host=driver.host if driver else None,
        workers=live.get("workers", 0),
        seconds_left=live.get("seconds_left"),
        dashboard=live.get("dashboard"),
        logs=progress.get("logs") or str(path / RUN_FOLDER / "logs"),
        sweeps=sweeps,
        causes=causes,
        warnings=warnings,
        damage=damage,
    )


def _last_words(job: dict[str, Any]) -> str:
    said = tail(Path(job["log"])) if job else ""
    return (
        f"the driver died. Its log, {job['log']}, ends:\n{said}" if said else "no driver is alive"
    )


def cancel(store: str | os.PathLike[str]) -> StoreStatus:
    """End the driver and its worker jobs. Every saved result stays."""
    before = status(writable_path(store))
    path = Path(before.store)
    records = Records(path)
    try:
        records.cancel_request.touch()
    except FileNotFoundError:
        return before
    except OSError as error:
        if not _signal(holder(path), signal.SIGTERM):
            raise RunError(f"{path}: cannot leave a request to stop: {error.strerror}.") from None
    workers = records.progress().get("jobs")
    job = records.driver_job()
    if not _wait_until_free(path, _STOP_SECONDS):
        _signal(holder(path), signal.SIGKILL)
    # A driver may have queued its successor before it saw the request.
    for each in (job, records.driver_job()):
        if each.get("system"):
            _end_jobs(each["system"], each["cancel"], [each["id"]])
        elif each:
            _signal(Process(**each["process"]), signal.SIGKILL)
    for jobs in (workers, records.progress().get("jobs")):
        if jobs:
            _end_jobs(jobs["system"], jobs["cancel"], jobs["ids"])
    if not _wait_until_free(path, 5):
        raise RunError(f"{path}: the driver has not stopped: {holder(path)}. End that process.")
    records.note_driver_job(None)
    if before.state in ("queued", "running"):
        records.note_progress(outcome="cancelled")
    return status(path)


def _end_jobs(system: str, command: list[str], ids: list[str]) -> None:
    states = job_states(system)
    cancel_jobs(system, command, [id for id in ids if states is None or id in states], patience=30)


def _signal(process: Process | None, number: int) -> bool:
    if process and process.is_alive():
        with contextlib.suppress(OSError):
            os.kill(process.pid, number)
            return True
    return False


def _wait_until_free(path: Path, seconds: float) -> bool:
    deadline = time.monotonic() + seconds
    while holder(path) and time.monotonic() < deadline:
        time.sleep(0.1)
    return holder(path) is None
