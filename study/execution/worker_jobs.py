"""Keeping the right number of worker jobs alive, and noticing when none can start."""

import math
import time
from collections import Counter
from collections.abc import Collection
from dataclasses import dataclass

from study.errors import RunError
from study.execution.keys import Keys
from study.execution.launcher import Launcher
from study.execution.pool import Demand
from study.execution.queues import JobState
from study.execution.watchdog import Watchdog
from study.files import tail

CONNECT_SECONDS = 600
# A job is not worth queueing for less work than this.
_LEAST_WORK_SECONDS = 2
_STARTS_AT_ONCE = 8


@dataclass
class _Job:
    name: str
    state: JobState
    last_waiting: float

    def runs(self, workers: Collection[str]) -> bool:
        return any(name == self.name or name.startswith(self.name + "-") for name in workers)


class WorkerJobs:
    def __init__(
        self, launcher: Launcher, most_workers: int, address: str, keys: Keys, watchdog: Watchdog
    ) -> None:
        self._launcher, self._most_workers = launcher, most_workers
        self._address, self._keys, self._watchdog = address, keys, watchdog
        self.jobs: dict[str, _Job] = {}
        self._started = self._failed_starts = self._connected = 0
        self._last_change = self._last_answer = time.monotonic()
        self._last_query = self._next_start = 0.0
        self._refusal = ""

    def tend(self, demand: Demand, connected: set[str], busy: set[str], ever: set[str]) -> None:
        """The sets hold names of workers: those here now, those with a task, and all so far."""
        now = time.monotonic()
        if len(connected) != self._connected:
            self._connected, self._last_change = len(connected), now
        # A batch system is shared: ask less often the longer nothing happens.
        pause = min(max((now - self._last_change) / 10, 1), 30) if self._launcher.system else 0
        if now - self._last_query >= pause:
            self._last_query = now
            self._update(ever, now)
        surplus = len(self.jobs) - self._wanted(demand)
        if surplus > 0 and self._launcher.system:
            idle = [id for id, job in self.jobs.items() if not job.runs(busy)]
            self._end(sorted(idle, key=lambda id: self.jobs[id].runs(connected))[:surplus])
        for _ in range(min(-surplus, _STARTS_AT_ONCE)):
            if now >= self._next_start:
                self._start(now)

    def _wanted(self, demand: Demand) -> int:
        workers = min(self._most_workers, demand.cells)
        if self._launcher.system:
            workers = min(workers, math.ceil(demand.core_seconds / _LEAST_WORK_SECONDS))
        processes = self._launcher.processes
        return max(1, min(math.ceil(workers / processes), self._most_workers // processes))

    def _start(self, now: float) -> None:
        self._started += 1
        name = self._launcher.job_name(self._started)
        try:
            id = self._launcher.start(name, self._address, self._keys)
        except RunError as error:
            if not self.jobs:
                raise
            # Most likely a limit on jobs in the queue; those that are there can do the work.
            self._refusal, self._next_start = " ".join(str(error).split()), now + 60
            return
        self.jobs[id] = _Job(name, JobState(waiting=bool(self._launcher.system)), now)
        self._refusal = ""
        self._watchdog.watch(self.jobs)

    def _update(self, ever: set[str], now: float) -> None:
        if (states := self._launcher.states()) is None:
            if not self._connected and now - self._last_answer > CONNECT_SECONDS:
                raise RunError(f"The queue has not answered for {CONNECT_SECONDS} s.")
            return
        self._last_answer = now
        for id, job in list(self.jobs.items()):
            job.state = states.get(id, job.state)
            if job.state.is_hopeless:
                raise RunError(job.state.why_hopeless(id))
            job.last_waiting = now if job.state.waiting else job.last_waiting
            started = job.runs(ever)
            if id not in states or (not started and now - job.last_waiting > CONNECT_SECONDS):
                self._end([id], cancel=id in states)
                self._failed_starts = 0 if started else self._failed_starts + 1
                failing = self._failed_starts >= self._launcher.most_failed_starts
                if failing and not self._connected:
                    raise RunError(self._startup_failure(job))
                self._next_start = now + (30 if failing else 0)

    def _startup_failure(self, job: _Job) -> str:
        log = self._launcher.logs / f"{job.name}.log"
        said = tail(log) or "(nothing; can the compute nodes write to this folder?)"
        return (
            f"{self._failed_starts} worker jobs in a row ended before they reached the driver. "
            f"The last one's log, {log}, ends:\n{said}"
        )

    def _end(self, ids: list[str], cancel: bool = True) -> None:
        if not ids:
            return
        if cancel:
            self._launcher.cancel(ids)
        self.jobs = {id: job for id, job in self.jobs.items() if id not in ids}
        self._watchdog.watch(self.jobs)

    def close(self) -> None:
        self._end(list(self.jobs))

    def note(self, connected: set[str]) -> str:
        absent = [job.state for job in self.jobs.values() if not job.runs(connected)]
        reasons = Counter(state.reason for state in absent if state.waiting)
        notes = [
            f"{count} job{'s' * (count > 1)} waiting in the queue{f' ({why})' if why else ''}"
            for why, count in reasons.items()
        ]
        if not connected and not notes:
            notes.append("workers are starting")
        return "; ".join([*notes, self._refusal] if self._refusal else notes)
