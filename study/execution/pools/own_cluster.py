"""A Dask cluster of the run's own: a scheduler in the driver, mutual TLS, and worker jobs."""

import logging
import resource
import tempfile
from collections import defaultdict
from collections.abc import Callable
from contextlib import suppress
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Scheduler, SchedulerPlugin, SpecCluster, metrics
from distributed.scheduler import heartbeat_interval

from study.errors import RunError
from study.execution.launchers.keys import Keys
from study.execution.launchers.launcher import Launcher
from study.execution.pools.logs import quiet_dask
from study.execution.pools.pool import Pool, Worker
from study.execution.pools.watchdog import Watchdog
from study.execution.pools.worker_jobs import WorkerJobs

# Dask's configuration while the cluster lives.
_SETTINGS = {
    # The driver finds out which cell killed a worker; Dask would only try the whole batch again.
    "distributed.scheduler.allowed-failures": 0,
    # A long factorisation holds the GIL, and its worker sends no heartbeat meanwhile. The driver
    # knows how long that may last.
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "2s",
}
# A worker counts as stalled once it has missed two heartbeats and this much time more.
_SILENT_SECONDS = 3


class _Arrivals(SchedulerPlugin):  # type: ignore[misc]
    """Records the order in which workers have joined, by name."""

    def __init__(self) -> None:
        self.order: defaultdict[str, int] = defaultdict(int)

    def add_worker(self, scheduler: Any, worker: str) -> None:
        self.order[str(scheduler.workers[worker].name)] = len(self.order)


class OwnCluster(Pool):
    """Starts a scheduler, and keeps up to `most_workers` alive through the launcher."""

    def __init__(self, launcher: Launcher, most_workers: int, dashboard: bool) -> None:
        super().__init__()
        self._launcher, self._most_workers, self._with_dashboard = launcher, most_workers, dashboard
        self.lifetime, self.logs = launcher.lifetime, launcher.logs
        self._arrivals = _Arrivals()
        self._names: tuple[set[str], set[str], set[str]] = set(), set(), set()
        self._dropped: set[str] = set()

    def _start(self) -> None:
        launcher, cleanup = self._launcher, self._cleanup
        cleanup.enter_context(dask.config.set(_SETTINGS))
        cleanup.enter_context(quiet_dask(logging.CRITICAL + 1))
        if launcher.shared_folder:
            launcher.shared_folder.mkdir(parents=True, exist_ok=True)
        keys = Keys(Path(tempfile.mkdtemp(prefix="keys-", dir=launcher.shared_folder)))
        _allow_many_sockets()
        watchdog = Watchdog(keys.folder, launcher.cancel_command())
        cleanup.callback(watchdog.close)
        security = keys.create()
        options = launcher.scheduler_options()
        port = str(options.get("dashboard_address") or 0).rpartition(":")[2]
        options = {"port": 0, "dashboard": self._with_dashboard} | options
        options |= {"protocol": "tls", "security": security, "plugins": [self._arrivals]}
        options["dashboard_address"] = f"127.0.0.1:{port}"
        try:
            cluster = SpecCluster(
                scheduler={"cls": Scheduler, "options": options},
                security=security,
                shutdown_on_close=True,
            )
        except (RuntimeError, OSError, TypeError, ValueError) as error:
            raise RunError(
                f"The Dask scheduler did not start: {error.__cause__ or error}. "
                "Check the profile's interface and scheduler-options."
            ) from None
        cleanup.enter_context(cluster)
        self.client = cleanup.enter_context(Client(cluster, set_as_default=False))
        self._scheduler = cluster.scheduler
        if options["dashboard"]:
            self.dashboard = f"http://127.0.0.1:{self._scheduler.http_server.port}/status"
        address = options.get("contact_address") or self._scheduler.address
        self._worker_jobs = WorkerJobs(launcher, self._most_workers, address, keys, watchdog)
        cleanup.callback(self._worker_jobs.close)

    def _chores(self) -> list[Callable[[], None]]:
        return [self._tend, self._tend_jobs]

    def _tend(self) -> None:
        async def look() -> tuple[list[Worker], tuple[set[str], set[str], set[str]]]:
            everyone = self._scheduler.workers
            overdue = metrics.time() - 2 * heartbeat_interval(len(everyone)) - _SILENT_SECONDS
            # The youngest first: it has the most walltime left.
            states = sorted(
                self._scheduler.running, key=lambda s: -self._arrivals.order[str(s.name)]
            )
            return [_as_worker(state, overdue) for state in states], (
                {str(s.name) for s in everyone.values()},
                {str(s.name) for s in states if s.processing or s.has_what},
                set(self._arrivals.order),
            )

        self.workers, self._names = self.client.sync(look)
        self._closing.wait(len(self.workers) / 1000)

    def _tend_jobs(self) -> None:
        names = connected, _, _ = self._names
        dropped = {name for name in list(self._dropped) if name not in connected}
        self._dropped -= dropped
        self._worker_jobs.tend(self.demand, *names, dropped)
        self.note = self._worker_jobs.note(connected)
        self._closing.wait(len(connected) / 1000)

    def drop(self, address: str) -> None:
        async def remove() -> None:
            if state := self._scheduler.workers.get(address):
                self._dropped.add(str(state.name))
                await self._scheduler.remove_worker(address, expected=True, stimulus_id="silent")

        self.client.sync(remove)

    def jobs(self) -> dict[str, Any]:
        return self._launcher.record()


def _as_worker(state: Any, overdue: float) -> Worker:
    held = (*state.processing, *state.has_what) if state.last_seen < overdue else ()
    memory = (state.memory_limit or 0) / state.nthreads
    return Worker(state.address, state.nthreads, memory, frozenset(task.key for task in held))


def _allow_many_sockets() -> None:
    """Raise the limit on open files. Each worker takes three, and the usual limit is 1,024."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))
