"""Keeping the right number of worker jobs alive, and noticing when none can start."""

import math
import re
import time
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass

from study.errors import RunError
from study.execution.batch.commands import Backoff, CommandFailed
from study.execution.batch.queues import JobState
from study.execution.launchers.keys import Keys
from study.execution.launchers.launcher import END_OF_LOG, Launcher
from study.execution.pools.logs import last_words
from study.execution.pools.pool import Demand
from study.execution.pools.watchdog import Watchdog
from study.files import tail

# A running job that has had no worker connected for this long is given up on.
CONNECT_SECONDS = 600
# For how long a doubtful reason to wait must stay the same before it counts as final.
DOUBT_SECONDS = 900
# For how long an unattended run with no job goes on trying to get one.
OUTAGE_SECONDS = 6 * 3600
# A job is not worth queueing for less work than this.
_LEAST_WORK_SECONDS = 2
# The most jobs that one round starts.
_STARTS_AT_ONCE = 8
# The seconds between looks at a queue: just after a change, while jobs are awaited, and while all
# are at work.
_SOON, _WAITING, _QUIET = 4, 120, 600
# An accepted job may be missing from listings for this long, since some sites serve them from a
# cache.
_LISTING_LAG_SECONDS = 60
# A batch job whose workers went silent gets this long to come back.
_STALL_SECONDS = 120


@dataclass
class _Job:
    """`id` is from a listing. `heard` is when it was last waiting or at work, and `changed` when
    its state last did. It is not `accepted` if its submission failed, though it may exist."""

    name: str
    state: JobState
    heard: float
    changed: float
    accepted: bool
    id: str = ""
    stalled: bool = False


class WorkerJobs:
    """The jobs of one run, whose workers join the scheduler at `address`."""

    def __init__(
        self, launcher: Launcher, most_workers: int, address: str, keys: Keys, watchdog: Watchdog
    ) -> None:
        self._launcher, self._most_workers = launcher, most_workers
        self._address, self._keys, self._watchdog = address, keys, watchdog
        self.jobs: dict[str, _Job] = {}
        self._started = self._failed_starts = 0
        self._connected: set[str] = set()
        self._last_change = self._last_answer = self._last_query = time.monotonic()
        self._next_start, self._has_strays = 0.0, False
        self._backoff, self._refusal, self._was_accepted = Backoff(), "", False

    def _jobs_of(self, workers: Iterable[str]) -> set[str]:
        """The names of the jobs that these workers belong to. A job's workers have its name, and a
        number if there are several."""
        names = (name if name in self.jobs else re.sub(r"-\d+$", "", name) for name in workers)
        return self.jobs.keys() & set(names)

    def tend(
        self,
        demand: Demand,
        connected: set[str],
        busy: set[str],
        ever: set[str],
        dropped: Collection[str] = (),
    ) -> None:
        """Start or end jobs to match the demand. The sets hold names of workers: those here now,
        those with a task, all so far, and those that were just dropped for their silence."""
        now, here, silent = time.monotonic(), self._jobs_of(connected), self._jobs_of(dropped)
        if here != self._connected:
            self._connected, self._last_change = here, now
        for name, job in self.jobs.items():
            job.heard = now if name in here else job.heard
            job.stalled = (job.stalled or name in silent) and name not in here
        if self._is_time_to_ask(now):
            self._last_query = now
            self._update(self._jobs_of(ever), now)
        active = [name for name, job in self.jobs.items() if not job.stalled]
        surplus = len(active) - self._wanted(demand)
        if surplus > 0 and self._launcher.system:
            at_work = self._jobs_of(busy)
            idle = [name for name in active if name not in at_work]
            self._end(sorted(idle, key=here.__contains__)[:surplus])
        for _ in range(min(-surplus, _STARTS_AT_ONCE)):
            if time.monotonic() >= self._next_start:
                self._start()

    def _is_time_to_ask(self, now: float) -> bool:
        if not self._launcher.system:
            return True
        is_quiet = self.jobs.keys() <= self._connected and not self._has_strays
        pause = _QUIET if is_quiet else min(max((now - self._last_change) / 2, _SOON), _WAITING)
        is_settled = now - self._last_change > 1 or now - self._last_query > _WAITING / 4
        return now - self._last_query >= pause and is_settled and self._launcher.may_ask()

    def _wanted(self, demand: Demand) -> int:
        workers = min(self._most_workers, demand.cells)
        if self._launcher.system:
            workers = min(workers, math.ceil(demand.core_seconds / _LEAST_WORK_SECONDS))
        processes = self._launcher.processes
        return max(1, min(math.ceil(workers / processes), self._most_workers // processes))

    def _start(self) -> None:
        self._started += 1
        name, accepted = self._launcher.job_name(self._started), True
        try:
            self._launcher.start(name, self._address, self._keys)
            self._backoff, self._refusal, self._was_accepted = Backoff(), "", True
        except CommandFailed as error:
            accepted, self._refusal = False, " ".join(str(error).split())
            self._next_start = time.monotonic() + self._backoff.failed()
            # Beside other jobs it is most likely a limit on their number, and they can do the work.
            is_alone = not any(job.accepted for job in self.jobs.values())
            if is_alone and self._backoff.is_spent(error, OUTAGE_SECONDS, self._was_accepted):
                raise
        finally:
            self._watchdog.watch(self._launcher.watched())
        now = self._last_change = time.monotonic()
        self.jobs[name] = _Job(name, JobState(bool(self._launcher.system)), now, now, accepted)

    def _update(self, started: set[str], now: float) -> None:
        if (states := self._launcher.states()) is None:
            if not self._connected and now - self._last_answer > OUTAGE_SECONDS:
                raise RunError(f"The queue has not answered for hours: {self._launcher.fault}")
            return
        self._last_answer, self._launcher.fault = now, ""
        listed = {state.name: (id, state) for id, state in states.items()}
        for name, job in list(self.jobs.items()):
            if name in listed:
                self._follow(job, *listed[name], name in started, now)
            elif name not in self._connected or not self._launcher.system:
                self._miss(job, name in started, now)
        # Jobs that a cancel missed, or that turned up long after their submission had failed.
        strays = [id for id, s in states.items() if s.name not in self.jobs and not s.ending]
        self._has_strays = bool(strays)
        self._launcher.cancel(strays)

    def _follow(self, job: _Job, id: str, state: JobState, started: bool, now: float) -> None:
        """Take in the state of a job that is listed, and give up on it if it will do no work."""
        job.changed = job.changed if state == job.state else now
        job.id, job.state, job.accepted = id, state, True
        job.heard = now if state.waiting else job.heard
        self._was_accepted = True
        patience = _STALL_SECONDS * bool(self._launcher.system) if job.stalled else CONNECT_SECONDS
        if state.is_hopeless or (state.is_doubtful and now - job.changed > DOUBT_SECONDS):
            if not self._connected:
                raise RunError(state.why_hopeless(id))
            self._forget(job, started, now)
        elif state.suspended or state.broken or now - job.heard > patience:
            self._forget(job, started or state.suspended, now)

    def _miss(self, job: _Job, started: bool, now: float) -> None:
        """Decide whether a job that is not listed has ended, or has not shown up yet."""
        said = tail(self._launcher.logs / f"{job.name}.log")
        if (
            started
            or job.id
            or END_OF_LOG in said
            or not self._launcher.system
            or (job.accepted and now - job.changed > _LISTING_LAG_SECONDS)
        ):
            self._forget(job, started, now)
        elif not job.accepted and now - job.changed >= 1:
            del self.jobs[job.name]

    def _forget(self, job: _Job, started: bool, now: float) -> None:
        """Drop a job, and raise if too many in a row have never reached the driver."""
        del self.jobs[job.name]
        self._watchdog.watch(self._launcher.watched())
        self._failed_starts = 0 if started else self._failed_starts + 1
        if self._failed_starts >= self._launcher.most_failed_starts:
            is_awaited = any(
                j.id and j.state.waiting and not j.state.broken for j in self.jobs.values()
            )
            if not self._connected and not (is_awaited and job.state.broken):
                raise RunError(self._startup_failure(job))
            self._next_start = now + 30

    def _startup_failure(self, job: _Job) -> str:
        jobs = (
            f"{self._failed_starts} worker jobs in a row" if self._failed_starts > 1 else "The job"
        )
        if job.state.broken:
            why = self._launcher.explain(job.id)
            return (
                f"{jobs} could not be started: job {job.id} is {job.state.reason}.\n{why}".strip()
            )
        log = self._launcher.logs / f"{job.name}.log"
        said = last_words(log) or (
            "(nothing: it was cancelled in the queue, or the nodes cannot write to this folder)"
        )
        return f"{jobs} did not reach the driver. The last log, {log}, ends:\n{said}"

    def _end(self, names: list[str]) -> None:
        ids = [self.jobs.pop(name).id for name in names]
        self._has_strays |= bool(ids)
        self._launcher.cancel(ids)

    def close(self) -> None:
        self._launcher.close()
        self._watchdog.watch([])

    def note(self, connected: set[str]) -> str:
        """A line for the progress display on why workers are missing; empty if none are."""
        here = self._jobs_of(connected)
        absent = [job.state for name, job in self.jobs.items() if name not in here and job.accepted]
        reasons = Counter(state.reason for state in absent if state.waiting)
        notes = [
            f"{count} job{'s' * (count > 1)} waiting in the queue{f' ({why})' if why else ''}"
            for why, count in reasons.items()
        ]
        faults = [" ".join(text.split()) for text in (self._refusal, self._launcher.fault) if text]
        return "; ".join(notes + faults) or "workers are starting" * (not connected)
