"""`Launcher`, which is what it takes to start and end workers somewhere, and the settings that all
workers get."""

from abc import ABC, abstractmethod
from collections.abc import Collection
from pathlib import Path
from typing import Any

from study.execution.batch.queues import JobState
from study.execution.launchers.keys import Keys

# Each worker has one BLAS thread, and does as little as it can besides its cells.
WORKER_ENVIRONMENT = {
    "OMP_NUM_THREADS": "1",
    "OPENBLAS_NUM_THREADS": "1",
    "MKL_NUM_THREADS": "1",
    # threadpoolctl cannot limit Accelerate, the BLAS of macOS, so only this variable does.
    "VECLIB_MAXIMUM_THREADS": "1",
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
# A worker serves HTTP even with no dashboard, so these options keep that on loopback.
LOOPBACK_HTTP = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]


class Launcher(ABC):
    """Starts, lists and ends jobs. A job is a batch job or a local process, and holds `processes`
    workers."""

    logs: Path
    processes = 1
    # Jobs in a row that may end without reaching the driver before the run gives up.
    most_failed_starts = 3
    # Why `states` is unknown.
    fault = ""
    # The seconds that a job may work, if it has a walltime.
    lifetime: float | None = None
    # The batch system's name. Jobs there cost the user's allocation, so idle ones are ended.
    system: str | None = None
    # Where a run's keys go; None for this machine's temporary folder.
    shared_folder: Path | None = None

    @abstractmethod
    def scheduler_options(self) -> dict[str, Any]:
        """The options for Dask's scheduler with which these jobs can reach it."""

    @abstractmethod
    def job_name(self, number: int) -> str:
        """The name of the run's n-th job."""

    @abstractmethod
    def start(self, name: str, address: str, keys: Keys) -> str:
        """Start a job whose workers join the scheduler at `address`, and return its id if that is
        known. Its output goes to logs/NAME.log."""

    @abstractmethod
    def states(self) -> dict[str, JobState] | None:
        """The state of each of our jobs that has not ended, by id; None if that is unknown for
        now."""

    @abstractmethod
    def cancel(self, ids: Collection[str]) -> None:
        """End some of the jobs that `states` gave. It may fail, and is then tried again."""

    def close(self) -> None:
        """End every job."""
        self.cancel(list(self.states() or ()))

    def may_ask(self) -> bool:
        """Whether `states` can be called now without asking the queue too often."""
        return True

    def explain(self, job: str) -> str:
        """Why a job is broken, where its state does not say."""
        return ""

    def record(self) -> dict[str, Any]:
        """What `study cancel` needs, while jobs may be left."""
        return {}

    def cancel_command(self) -> list[str]:
        """The command with which the watchdog ends the jobs. It appends what `watched` last
        returned."""
        return []

    def watched(self) -> list[str]:
        """What names our jobs to the watchdog."""
        return list(self.states() or ())
