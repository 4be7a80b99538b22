"""`study.submit`: a driver that works on without the user, from a frozen copy of the sweep."""

import os
import secrets
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from study.errors import InputError, RunError
from study.execution.batch.commands import CommandFailed
from study.execution.choice import Resources, choose_resources
from study.execution.launchers.local import start_python
from study.inputs.code.permission import Imports
from study.inputs.document import Source
from study.runs.locked_run import LockedRun
from study.runs.recorded_jobs import (
    driver_state,
    end_jobs,
    end_leftover_workers,
    require_no_queued_driver,
)
from study.runs.running import DryRun, estimate_run
from study.runs.steps.frozen import freeze
from study.runs.steps.reading import steps_of
from study.store.lock import Process
from study.store.records import Records
from study.store.revision import Redo
from study.store.writer import explaining_disk_errors


@dataclass(frozen=True)
class Submission:
    """`job` is the batch system's id, or a local driver's process id. A dry run has none, and has
    the `estimate` and the `scripts` instead."""

    store: Path
    job: str | None = None
    log: str | None = None
    estimate: DryRun | None = None
    scripts: dict[str, str] | None = None

    def __fspath__(self) -> str:
        return str(self.store)


def submit(
    sweep: Source,
    out: str | os.PathLike[str] | None = None,
    *,
    workers: int | None = None,
    cluster: str | Path | None = None,
    memory: str | float | None = None,
    retry_failed: bool = False,
    recompute: bool = False,
    recompute_changed: bool = False,
    dry_run: bool = False,
    dashboard: bool = True,
    refine: bool = False,
    cell_seconds: float | None = None,
    imports: Imports = (),
) -> Submission:
    """Check a sweep, start its driver as a batch job or a detached process, and return. The
    options are those of `run`."""
    (step, *others), store = steps_of(sweep, out, imports, refine, cell_seconds)
    if others:
        raise InputError(
            f"{sweep}: several sweep files made this store, and a submission takes one. Use "
            "`study run`, or submit each of the files that `study extract` gives."
        )
    resources = choose_resources(workers, cluster, None, memory, dashboard)
    if resources.existing is not None:
        raise InputError("submit starts its own cluster. To use a running one, call study.run.")
    sweeps = step.sweeps(store, resources.description)
    redo, records = Redo(retry_failed, recompute_changed, recompute), Records(store)
    if dry_run:
        estimate = estimate_run(sweeps, store, redo, resources)
        return Submission(store, estimate=estimate, scripts=_scripts(resources, records))
    resources.check(records)
    with LockedRun(store) as locked, explaining_disk_errors(store):
        require_no_queued_driver(store)
        end_leftover_workers(records)
        records.clear()
        resources.rehearse(records)
        if resources.profile:
            script = _driver_script(resources, records, 0, _driver_prefix(records) + "0")
            script.rehearse() if redo.discards else script.verify()
        locked.prepare(sweeps, redo)
        step.cell_seconds = cell_seconds and sweeps[0].task.cell_seconds
        freeze(step, resources, records.frozen)
        job = start_driver(resources, records, generation=0)
        _require_startable(job, records)
    return Submission(store, job["id"], job["log"])


def _driver_arguments(records: Records, generation: int) -> list[str]:
    return ["-m", "study.runs.submitted_driver", str(records.folder.parent), str(generation)]


def _driver_prefix(records: Records) -> str:
    from study.execution.launchers.job_scripts import plain_name

    return f"study-{plain_name(records.folder.parent.stem)}-{secrets.token_hex(4)}-"


def _driver_script(resources: Resources, records: Records, generation: int, name: str) -> Any:
    from study.execution.launchers.job_scripts import driver_script

    assert resources.profile
    logs = Path(resources.profile.driver["log-directory"] or records.logs)
    arguments = [*_driver_arguments(records, generation), name]
    return driver_script(resources.profile, name, logs, arguments)


def _scripts(resources: Resources, records: Records) -> dict[str, str]:
    if not resources.profile:
        return {}
    from study.execution.launchers.batch_system import BatchLauncher

    worker = BatchLauncher(resources.profile, records).example_script()
    driver = _driver_script(resources, records, 0, _driver_prefix(records) + "1")
    return {"driver": driver.text, "worker": worker.text}


def start_driver(resources: Resources, records: Records, generation: int) -> dict[str, Any]:
    """`generation` counts the drivers that this submission has had before."""
    if resources.profile:
        job = _queue_driver(resources, records, generation)
    else:
        log = records.logs / "driver.log"
        child = start_python(_driver_arguments(records, generation), log, {})
        job = {"id": str(child.pid), "log": str(log), "system": None}
        job["process"] = asdict(Process.local(child.pid))
    records.note_driver_job(job)
    return job


def _queue_driver(resources: Resources, records: Records, generation: int) -> dict[str, Any]:
    """Each attempt is recorded first, so that `study cancel` finds its job whatever happens."""
    from study.execution.launchers.job_scripts import submit_surely

    prefix = _driver_prefix(records)
    attempts: dict[str, dict[str, Any]] = {}

    def make(attempt: int) -> Any:
        script = _driver_script(resources, records, generation, f"{prefix}{attempt}")
        about = {"id": script.name, "name": script.name, "prefix": prefix, "log": str(script.log)}
        attempts[script.name] = script.queue().record | about
        records.note_driver_job(attempts[script.name])
        return script

    try:
        name, job = submit_surely(make, prefix, 3600 if generation else 120, generation > 0)
    except CommandFailed:
        # A job that turns up after all finds no record of itself, and ends.
        records.note_driver_job(None)
        raise
    return attempts[name] | {"id": job.partition(";")[0] or name}


def _require_startable(job: dict[str, Any], records: Records) -> None:
    if not job["system"]:
        return
    time.sleep(0.5)
    try:
        state = driver_state(job)
    except CommandFailed:
        return
    if state and state.is_hopeless:
        end_jobs(job)
        records.note_driver_job(None)
        raise RunError(state.why_hopeless(job["id"]))
