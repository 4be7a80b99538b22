"""`study.submit`: a driver that works on without the user, from a frozen copy of the sweep."""

import json
import os
import secrets
import shutil
import time
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any

from study.errors import InputError, RunError
from study.execution.batch.commands import CommandFailed
from study.execution.choice import Resources, choose_resources
from study.execution.launchers.local import start_python
from study.files import write_json
from study.inputs.code.permission import Imports
from study.inputs.document import Document, Source, read_document
from study.inputs.spreadsheets import read_sheet
from study.inputs.table import is_frame, match_name
from study.runs.locked_run import LockedRun
from study.runs.recorded_jobs import (
    driver_state,
    end_jobs,
    end_leftover_workers,
    require_no_queued_driver,
)
from study.runs.running import DryRun, estimate_run, store_path
from study.store.lock import Process
from study.store.precedents import precedents
from study.store.records import Records
from study.store.revision import Redo
from study.store.writer import explaining_disk_errors
from study.sweep.loading import KINDS, load_sweeps
from study.sweep.reading.reader import CASES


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
    document = read_document(sweep, imports)
    resources = choose_resources(workers, cluster, None, memory, dashboard)
    if resources.existing is not None:
        raise InputError("submit starts its own cluster. To use a running one, call study.run.")
    store = store_path(document, out)
    sweeps = load_sweeps(document, precedents(store), cell_seconds)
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
        options = {"refine": refine, "cell_seconds": cell_seconds and sweeps[0].task.cell_seconds}
        _freeze(document, resources, records.frozen, options)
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


def _freeze(
    document: Document, resources: Resources, folder: Path, options: dict[str, Any]
) -> None:
    shutil.rmtree(folder, ignore_errors=True)
    folder.mkdir()
    content = json.loads(json.dumps(document.table, default=_plain))
    tables = (table for kind in KINDS for table in content.get(kind, {}).values())
    for number, table in enumerate(tables, start=1):
        if key := match_name(CASES, table):
            table[key] = _frozen_cases(table[key], document.folder, folder / f"cases-{number}")
    for number, domain in enumerate(content.get("domain", {}).values(), start=1):
        key = match_name("points", domain)
        if key and isinstance(domain[key], str):
            copy = f"outline-{number}.txt"
            shutil.copyfile(document.folder / Path(domain[key]).expanduser(), folder / copy)
            domain[key] = copy
    write_json(folder / "sweep.json", content)
    write_json(folder / "resources.json", asdict(resources))
    write_json(folder / "options.json", options)


def _frozen_cases(value: Any, source: Path, copy: Path) -> Any:
    """What `cases` says once its file is copied. Any other value stays, as a parameter's must."""
    key = match_name("file", value) if isinstance(value, dict) else None
    name = value[key] if key else value
    if not isinstance(name, str) or not os.path.isfile(path := source / Path(name).expanduser()):
        return value
    copy = copy.with_suffix(path.suffix)
    shutil.copyfile(path, copy)
    return value | {key: copy.name} if key else copy.name


def _plain(value: Any) -> Any:
    if is_frame(value):
        columns = read_sheet(value, CASES, Path()).columns
        return [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=True)]
    return os.fspath(value) if isinstance(value, os.PathLike) else list(value)
