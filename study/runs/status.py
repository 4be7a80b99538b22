"""`study.status` and `study.cancel`: a run seen from outside."""

import contextlib
import os
import signal
import time
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

from study.errors import RunError
from study.execution.batch.commands import CommandFailed
from study.execution.batch.queues import JobState
from study.files import tail, writable_path
from study.inputs.location import Remote, locate
from study.runs.recorded_jobs import driver_state, end_jobs
from study.runs.recorded_jobs import require_no_queued_driver as require_no_queued_driver
from study.store.counts import Cause, Tally, count_cells
from study.store.layout import RUN_FOLDER
from study.store.lock import LEASE_SECONDS, Process, holder, is_silent, release_for_the_dead
from study.store.metadata import Snapshot
from study.store.records import Records

# A cancelled driver gets this long to save its results and stop by itself, before it is killed.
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


class _Activity(NamedTuple):
    """`state` is running, queued, or empty if nothing is at work. `asked` is whether it took a
    question to the batch system to know that."""

    state: str = ""
    note: str = ""
    driver: Process | None = None
    job: dict[str, Any] = {}  # noqa: RUF012
    progress: dict[str, Any] = {}  # noqa: RUF012
    asked: bool = False


def _run_at(path: Path) -> _Activity:
    records = Records(path)
    # In this order: a driver records its successor before it lets go, and its results before both.
    driver, job = holder(path), records.driver_job()
    is_doubtful = bool(driver and not driver.is_alive() and is_silent(path))
    queued, fault, is_unsure = None, "", is_doubtful or not driver
    asked = is_unsure and bool(job.get("system"))
    try:
        queued = driver_state(job) if is_unsure else None
    except CommandFailed as error:
        fault = f"the queue cannot be asked: {' '.join(str(error).split())}"
    if is_doubtful and job.get("system") and not fault and (not queued or queued.waiting):
        driver = None
    elif not driver:
        driver = holder(path)
        # While the queue was asked, a driver may have handed over.
        if not driver and not queued and records.driver_job() not in (job, {}):
            return _run_at(path)
    progress = records.progress()
    if driver:
        silent = (
            f"the driver shows no sign of life. If it died, its lock lapses in {LEASE_SECONDS} s"
        )
        note = silent if is_doubtful else progress.get("note", "starting")
        return _Activity("running", note, driver, job, progress, asked)
    if queued or (fault and not job.get("started")):
        note = (
            _about_the_queued(queued, job) if queued else f"the driver was submitted, and {fault}"
        )
        return _Activity("queued", note, None, job, progress, asked)
    note = progress.get("outcome") or _last_words(job)
    return _Activity(
        "", note + f"\nIt may have been requeued; {fault}" * bool(fault), None, job, progress
    )


def _about_the_queued(state: JobState, job: dict[str, Any]) -> str:
    if state.is_hopeless:
        return f"{state.why_hopeless(job['id'])} End it with `study cancel`."
    if state.broken:
        return (
            f"the driver's job could not be started, and the queue keeps it ({state.reason}). "
            "Release it, or end it with `study cancel` and submit again."
        )
    if state.waiting:
        again = "was requeued, and " * bool(job.get("started"))
        return (
            f"the driver {again}is waiting in the queue{f' ({state.reason})' * bool(state.reason)}"
        )
    if not job["system"]:
        return "the driver is starting"
    phase = "suspended" if state.suspended else "ending" if state.ending else "starting"
    return f"the driver's job is {phase}"


def status(store: str | os.PathLike[str]) -> StoreStatus:
    """How far a store is, and whether anything is at work on it. Needs no connection to a run."""
    return next(watch(store))


def watch(store: str | os.PathLike[str]) -> Iterator[StoreStatus]:
    """The status again and again until nothing is at work: ever more seldom, and six times more so
    while each look is a question to the batch system."""
    begun = time.monotonic()
    while True:
        found, run = _look_at(store)
        yield found
        if not run.state:
            return
        time.sleep(min(2 + (time.monotonic() - begun) / 30, 30) * (6 if run.asked else 1))


def _look_at(store: str | os.PathLike[str]) -> tuple[StoreStatus, _Activity]:
    place = locate(store)
    path = Snapshot(place).path
    # Behind a URL there is no run to look at: only a copy of its records.
    run = _Activity() if isinstance(path, Remote) else _run_at(path)
    state, note, driver, job, progress, _ = run
    sweeps, causes, warnings, damage = count_cells(place)
    total, done, failed, skipped, useless = (
        sum(getattr(tally, name) for tally in sweeps.values())
        for name in ("total", "done", "failed", "skipped", "useless")
    )
    is_through = done + failed + skipped == total and not progress.get("is_unfinished")
    if not state and damage:
        state, note = "damaged", ""
    elif not state and sweeps and is_through:
        state, note = "finished", ""
    elif not state:
        state, note = "interrupted", note or _last_words({})
    live = progress if driver else {}
    found = StoreStatus(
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
    return found, run


def _last_words(job: dict[str, Any]) -> str:
    said = tail(Path(job["log"])) if job else ""
    if job.get("system") and not job.get("started") and not said:
        return f"job {job['id']} never started, and is not in this node's queue"
    if said or job.get("started"):
        return f"the driver died. Its log, {job['log']}, ends:\n{said or '(nothing)'}"
    return "no driver is alive"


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
    workers, job, driver = records.progress().get("jobs") or {}, records.driver_job(), holder(path)
    is_deaf = driver and not driver.is_alive() and is_silent(path)
    if not _wait_until_free(path, 0 if is_deaf else _STOP_SECONDS):
        _signal(holder(path), signal.SIGKILL)
    # A driver may have queued its successor before it saw the request.
    drivers = job, records.driver_job()
    for each in drivers:
        if each and not each["system"]:
            _signal(Process(**each["process"]), signal.SIGKILL)
    try:
        end_jobs(*drivers, workers, records.progress().get("jobs") or {})
    except RunError as error:
        raise RunError(
            f"{path}: {error}\nThe request to stop stands, and a driver that sees it will obey. "
            "Cancel again, on a node where the batch system's commands work."
        ) from None
    if driver and job.get("system") and job.get("started"):
        release_for_the_dead(path, driver)
    if not _wait_until_free(path, 5):
        raise RunError(
            f"{path}: the driver has not stopped: {holder(path)}. End that process there. If it "
            f"has died, its lock lapses within {LEASE_SECONDS} s."
        )
    records.note_driver_job(None)
    outcome = (
        "cancelled" if before.state in ("queued", "running") else records.progress().get("outcome")
    )
    records.note_progress(outcome=outcome)
    return status(path)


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
