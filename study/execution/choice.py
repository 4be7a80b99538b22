"""From a user's options to the pool of workers that a run computes on."""

import shutil
from dataclasses import dataclass
from pathlib import Path
from typing import TYPE_CHECKING, Any

from study.errors import InputError, shown
from study.execution.launchers.allocation import (
    StepLauncher,
    allocated_cores,
    allocated_memory,
    spread,
)
from study.execution.launchers.local import LocalLauncher
from study.execution.pools.pool import Pool
from study.inputs.table import as_python
from study.store.records import Records

if TYPE_CHECKING:
    from study.execution.batch.profile import Profile

# The largest value of --workers.
MAX_WORKERS = 10_000
# Without --workers, a run on a batch system has at most this many jobs.
DEFAULT_JOBS = 4


@dataclass(frozen=True)
class Resources:
    """Where to compute. `existing` is a Client, a cluster object, a scheduler's address or a
    scheduler file. `memory` is a local worker's, in bytes."""

    workers: int | None = None
    profile: "Profile | None" = None
    existing: Any = None
    memory: float | None = None
    dashboard: bool = True

    @property
    def description(self) -> str:
        """Where the workers are, for a store's record."""
        if self.profile:
            return f"jobs of {self.profile.system}"
        return "local" if self.existing is None else "a running Dask cluster"

    def worker_memory(self) -> float | None:
        """The bytes that one cell may take. That is known before a cluster starts, unless the
        cluster is someone else's."""
        from dask.utils import parse_bytes

        if self.profile:
            settings = self.profile.workers
            return float(parse_bytes(settings["memory"]) / settings["cores"])
        if self.existing is not None or self.memory:
            return self.memory
        if counts := self._on_nodes():
            return allocated_memory(counts)
        from distributed.system import MEMORY_LIMIT

        return float(MEMORY_LIMIT / self._most_workers())

    def _on_nodes(self) -> list[int]:
        """The workers on each node of the job that this is in, if it has several."""
        return spread(self.workers, allocated_cores()) if shutil.which("srun") else []

    def _most_workers(self) -> int:
        from dask.system import CPU_COUNT

        by_default = DEFAULT_JOBS * self.profile.workers["processes"] if self.profile else CPU_COUNT
        return int(self.workers or by_default)

    def check(self, records: Records) -> None:
        """Raise whatever can be known to fail before the store is touched."""
        if self.profile:
            from study.execution.launchers.batch_system import BatchLauncher

            BatchLauncher(self.profile, records).require_commands()
        elif self.existing is not None:
            self.pool(records)

    def rehearse(self, records: Records) -> None:
        """Find out now whether the cluster will have us, where that can be asked."""
        if self.existing is not None:
            with self.pool(records):
                return
        if self.profile:
            from study.execution.launchers.batch_system import BatchLauncher

            BatchLauncher(self.profile, records).example_script().rehearse()

    def pool(self, records: Records) -> Pool:
        """The pool for these resources. It starts when it is entered."""
        if self.existing is not None:
            from study.execution.pools.existing_cluster import ExistingCluster

            return ExistingCluster(self.existing)
        from study.execution.pools.own_cluster import OwnCluster

        if self.profile:
            from study.execution.launchers.batch_system import BatchLauncher

            launcher = BatchLauncher(self.profile, records)
            return OwnCluster(launcher, self._most_workers(), self.dashboard)
        if counts := self._on_nodes():
            steps = StepLauncher(records, self.worker_memory() or 0, counts)
            return OwnCluster(steps, steps.most_workers, self.dashboard)
        local = LocalLauncher(records.logs, self.worker_memory() or 0)
        return OwnCluster(local, self._most_workers(), self.dashboard)


def choose_resources(
    workers: int | None,
    cluster: str | Path | None,
    existing: Any,
    memory: str | float | None,
    dashboard: bool,
) -> Resources:
    """Check the options of a run, and load the profile that `cluster` names."""
    workers, memory = as_python(workers), as_python(memory)
    if existing is None and hasattr(cluster, "scheduler_address"):
        cluster, existing = None, cluster
    if workers is not None and not (isinstance(workers, int) and 1 <= workers <= MAX_WORKERS):
        raise InputError(f"--workers {workers}: expected a whole number from 1 to {MAX_WORKERS}.")
    if cluster is not None and existing is not None:
        raise InputError("--cluster starts a cluster and --scheduler joins one; give one of them.")
    if memory is not None and (cluster is not None or existing is not None):
        raise InputError("--memory is for local workers; a cluster's are set where it is defined.")
    profile = None
    if cluster is not None:
        from study.execution.batch.profile import load_profile

        profile = load_profile(cluster)
    return Resources(workers, profile, existing, _as_bytes(memory), dashboard)


def _as_bytes(memory: str | float | None) -> float | None:
    from dask.utils import parse_bytes

    if memory is None:
        return None
    try:
        if (size := float(parse_bytes(memory))) >= 1e8:
            return size
    except (ValueError, OverflowError):
        pass
    raise InputError(f"--memory {shown(memory)}: expected 100MB or more, such as 4GB.")
