"""A Dask cluster of the run's own: a scheduler in the driver, mutual TLS, and worker jobs."""

import logging
import tempfile
from collections import defaultdict
from pathlib import Path
from typing import Any

import dask
from distributed import Client, Scheduler, SchedulerPlugin, SpecCluster

from study.errors import RunError
from study.execution.keys import Keys
from study.execution.launcher import Launcher
from study.execution.logs import quiet_dask
from study.execution.pool import Pool, Worker
from study.execution.watchdog import Watchdog
from study.execution.worker_jobs import WorkerJobs

_SETTINGS = {
    # The driver finds out which cell killed a worker; Dask would only try the whole batch again.
    "distributed.scheduler.allowed-failures": 0,
    # A long factorisation holds the GIL, and its worker sends no heartbeat meanwhile.
    "distributed.scheduler.worker-ttl": None,
    "distributed.scheduler.idle-timeout": None,
    "distributed.scheduler.active-memory-manager.start": False,
    "distributed.worker.profile.enabled": False,
    "distributed.admin.tick.interval": "1s",
    "distributed.admin.system-monitor.interval": "2s",
}


class _Arrivals(SchedulerPlugin):  # type: ignore[misc]
    def __init__(self) -> None:
        self.order: defaultdict[str, int] = defaultdict(int)

    def add_worker(self, scheduler: Any, worker: str) -> None:
        self.order[str(scheduler.workers[worker].name)] = len(self.order)


class OwnCluster(Pool):
    def __init__(self, launcher: Launcher, most_workers: int, dashboard: bool) -> None:
        super().__init__()
        self._launcher, self._most_workers, self._with_dashboard = launcher, most_workers, dashboard
        self.lifetime, self.logs = launcher.lifetime, launcher.logs
        self._arrivals = _Arrivals()

    def _start(self) -> None:
        launcher, cleanup = self._launcher, self._cleanup
        cleanup.enter_context(dask.config.set(_SETTINGS))
        cleanup.enter_context(quiet_dask(logging.CRITICAL + 1))
        if launcher.shared_folder:
            launcher.shared_folder.mkdir(parents=True, exist_ok=True)
        keys = Keys(Path(tempfile.mkdtemp(prefix="keys-", dir=launcher.shared_folder)))
        self._cancel_command = launcher.cancel_command()
        watchdog = Watchdog(keys.folder, self._cancel_command)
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

    def _tend(self) -> None:
        async def look() -> tuple[list[Worker], set[str], set[str], set[str]]:
            # The youngest first: it has the most walltime left.
            states = sorted(
                self._scheduler.running, key=lambda s: -self._arrivals.order[str(s.name)]
            )
            return (
                [Worker(s.address, s.nthreads, (s.memory_limit or 0) / s.nthreads) for s in states],
                {str(s.name) for s in self._scheduler.workers.values()},
                {str(s.name) for s in states if s.processing or s.has_what},
                set(self._arrivals.order),
            )

        self.workers, connected, busy, ever = self.client.sync(look)
        self._worker_jobs.tend(self.demand, connected, busy, ever)
        self.note = self._worker_jobs.note(connected)

    def jobs(self) -> dict[str, Any]:
        system, ids = self._launcher.system, list(self._worker_jobs.jobs)
        return {"system": system, "cancel": self._cancel_command, "ids": ids} if system else {}
