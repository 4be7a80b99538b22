"""What it takes to start workers somewhere."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from pathlib import Path
from typing import Any

from study.execution.batch.queues import JobState
from study.execution.launchers.keys import Keys

WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # A cell's matrix cannot be spilled, and a paused worker would never finish it.
    "DASK_DISTRIBUTED__WORKER__MEMORY__TARGET": "False",
    "DASK_DISTRIBUTED__WORKER__MEMORY__SPILL": "False",
    "DASK_DISTRIBUTED__WORKER__MEMORY__PAUSE": "False",
    # Dask's own 64 kB makes every array of a cell fault its pages in anew.
    "MALLOC_TRIM_THRESHOLD_": "67108864",
    "MALLOC_MMAP_THRESHOLD_": "33554432",
    "DASK_DISTRIBUTED__WORKER__PROFILE__ENABLED": "False",
    "DASK_DISTRIBUTED__ADMIN__TICK__INTERVAL": "1s",
    "DASK_DISTRIBUTED__ADMIN__TICK__LIMIT": "1h",
    "DASK_DISTRIBUTED__ADMIN__SYSTEM_MONITOR__INTERVAL": "2s",
}
# The last line of a worker job's log, unless it was killed.
END_OF_LOG = "(the job ended)"
# A worker serves HTTP even with no dashboard.
LOOPBACK_HTTP = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Launcher(ABC):
    """A job is a batch job or a local process, and holds `processes` workers."""

    logs: Path
    processes = 1
    # Jobs in a row that may end without reaching the driver before the run gives up.
    most_failed_starts = 3
    # Why `states` is unknown.
    fault = ""
    lifetime: float | None = None
    # The batch system's name. Jobs there cost the user's allocation, so idle ones are ended.
    system: str | None = None
    # Where a run's keys go; None for this machine's temporary folder.
    shared_folder: Path | None = None

    @abstractmethod
    def scheduler_options(self) -> dict[str, Any]: ...

    @abstractmethod
    def job_name(self, number: int) -> str: ...

    @abstractmethod
    def start(self, name: str, address: str, keys: Keys) -> str:
        """The job's id, if that is known. Its output goes to logs/NAME.log."""

    @abstractmethod
    def states(self) -> dict[str, JobState] | None:
        """Of our jobs that have not ended, under our names; None if that is unknown for now."""

    @abstractmethod
    def cancel(self, ids: Collection[str]) -> None:
        """Of those that `states` gave. It may fail, and is then tried again."""

    def close(self) -> None:
        """End every job."""
        self.cancel(list(self.states() or ()))

    def may_ask(self) -> bool:
        return True

    def explain(self, job: str) -> str:
        return ""

    def record(self) -> dict[str, Any]:
        """What `study cancel` needs, while jobs may be left."""
        return {}

    def cancel_command(self) -> list[str]:
        """For the watchdog, which gives it what `watched` last did."""
        return []

    def watched(self) -> list[str]:
        return list(self.states() or ())
