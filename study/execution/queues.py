"""Asking a batch system about jobs. dask-jobqueue submits and cancels them, but never looks."""

import os
import re
import subprocess
import time
from collections.abc import Callable, Collection, Iterator
from pathlib import Path
from typing import NamedTuple

from study.errors import RunError
from study.store.lock import user_name

_COMMAND_SECONDS = 60
# A job submitted from a job must not inherit the first one's allocation.
_ALLOCATION = re.compile(r"SLURM_(JOB|MEM|CPU|N|TASK|STEP|PROCID|LOCALID|GTIDS|SUBMIT|TOPOLOGY)")
# Slurm accepts such a job, and then holds it for ever.
_HOPELESS = re.compile(r"Partition(Time|Node)Limit|PartitionConfig|BadConstraints|Invalid|PerJob")


class JobState(NamedTuple):
    waiting: bool
    reason: str = ""

    @property
    def is_hopeless(self) -> bool:
        return self.waiting and bool(_HOPELESS.search(self.reason))

    def why_hopeless(self, job: str) -> str:
        return (
            f"The queue holds job {job} and will never start it: {self.reason}. "
            "Change the profile's queue, walltime, cores or memory."
        )


RUNNING = JobState(False)
Listing = Iterator[tuple[str, JobState]]


def _slurm(rows: list[list[str]]) -> Listing:
    for job, state, *reason in rows:
        waiting = state in ("PENDING", "CONFIGURING")
        yield job, JobState(waiting, " ".join(reason) if waiting and reason != ["None"] else "")


def _pbs(rows: list[list[str]]) -> Listing:
    for row in rows:
        if row[-2] not in "CFX":
            yield row[0].split(".")[0], JobState(row[-2] in "QHWT")


def _sge(rows: list[list[str]]) -> Listing:
    for row in rows:
        yield row[0], JobState("qw" in row[4], "Invalid job (Eqw)" if "E" in row[4] else "")


def _lsf(rows: list[list[str]]) -> Listing:
    for job, state, *_ in rows:
        if state not in ("DONE", "EXIT"):
            yield job, JobState(state in ("PEND", "PSUSP", "WAIT"))


def _htcondor(rows: list[list[str]]) -> Listing:
    for job, state, *_ in rows:
        if state not in ("3", "4"):
            yield job, JobState(state in ("1", "5"), "held" if state == "5" else "")


class System(NamedTuple):
    job_class: str
    query: str
    read: Callable[[list[list[str]]], Listing]


SYSTEMS = {
    "slurm": System("SLURMJob", "squeue|--all|--noheader|--user={user}|--format=%i %T %r", _slurm),
    "pbs": System("PBSJob", "qstat|-u|{user}", _pbs),
    "sge": System("SGEJob", "qstat|-u|{user}", _sge),
    "lsf": System("LSFJob", "bjobs|-a|-noheader|-o|jobid stat", _lsf),
    "htcondor": System("HTCondorJob", "condor_q|-af:j|JobStatus", _htcondor),
}


def call(command: list[str], folder: Path | None = None, feed: str = "") -> str:
    """A batch system's command: its output, or its own complaint as an error."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if not _ALLOCATION.match(name) and not name.startswith("SQUEUE_")
    }
    try:
        done = subprocess.run(
            command,
            input=feed,
            capture_output=True,
            errors="replace",
            cwd=folder,
            env=environment,
            timeout=_COMMAND_SECONDS,
            start_new_session=True,
            check=False,
        )
    except OSError as error:
        raise RunError(
            f'"{command[0]}" cannot be run: {error.strerror}. Run this on a node that can submit '
            "jobs, or leave out --cluster to use this machine."
        ) from None
    except subprocess.TimeoutExpired:
        raise RunError(f'"{command[0]}" gave no answer in {_COMMAND_SECONDS} s.') from None
    if done.returncode:
        said = (done.stderr + done.stdout).strip()
        raise RunError(f'"{command[0]}" refused (exit status {done.returncode}):\n{said}')
    return done.stdout


def read_listing(system: str, text: str) -> dict[str, JobState]:
    rows = [line.split() for line in text.splitlines() if re.match(r"\s*\d\S*\s+\S", line)]
    return dict(SYSTEMS[system].read(rows))


def job_states(system: str) -> dict[str, JobState] | None:
    """The user's jobs that have not ended, or None if the queue cannot be asked."""
    command = [part.format(user=user_name()) for part in SYSTEMS[system].query.split("|")]
    try:
        return read_listing(system, call(command))
    except (RunError, IndexError):
        return None


def cancel_jobs(system: str, command: list[str], ids: Collection[str], patience: float = 0) -> bool:
    """Whether they are known to have left the queue within `patience` seconds."""
    deadline = time.monotonic() + patience
    try:
        if ids:
            call([*command, *ids])
    except RunError:
        # Some systems complain of a job that has just ended.
        pass
    while ids and time.monotonic() < deadline:
        if (states := job_states(system)) is None:
            return False
        ids = [job for job in ids if job in states]
        time.sleep(0.3 if ids else 0)
    return not ids
