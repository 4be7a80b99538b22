"""Workers on all the nodes of the Slurm job that this process is in: a step for each node."""

import os
import re
import socket
import subprocess
from collections.abc import Collection
from contextlib import suppress
from typing import Any

from study.execution.batch.commands import CommandFailed, call
from study.execution.launchers.keys import Keys
from study.execution.launchers.launcher import LOOPBACK_HTTP
from study.execution.launchers.local import LocalLauncher
from study.store.records import Records


def allocated_cores() -> list[int]:
    """The cores of each node of this job. The list is empty unless there are several nodes, and
    this process is not already one task of many."""
    if int(os.environ.get("SLURM_STEP_NUM_TASKS") or 1) > 1:
        return []
    runs = re.findall(r"(\d+)(?:\(x(\d+)\))?", os.environ.get("SLURM_JOB_CPUS_PER_NODE", ""))
    cores = [int(count) for count, repeats in runs for _ in range(int(repeats or 1))]
    return cores if len(cores) > 1 and "SLURM_JOB_ID" in os.environ else []


def spread(workers: int | None, cores: list[int]) -> list[int]:
    """How many of the workers each node gets: evenly, as far as the cores allow. None takes every
    core.

    >>> spread(7, [2, 4, 4]), spread(None, [2, 4]), spread(1, [2, 4])
    ([2, 3, 2], [2, 4], [1, 0])
    """
    places = sorted((core, node) for node, count in enumerate(cores) for core in range(count))
    nodes = [node for _, node in places[:workers]]
    return [nodes.count(node) for node in range(len(cores))]


def allocated_memory(counts: list[int]) -> float:
    """The bytes for each worker of the fullest node. Slurm's figures are in MiB, and 0 means
    all."""
    from distributed.system import MEMORY_LIMIT

    if each := int(os.environ.get("SLURM_MEM_PER_CPU") or 0):
        cores = allocated_cores()
        return 2**20 * each * min(c / n for c, n in zip(cores, counts, strict=True) if n)
    return float(
        (2**20 * int(os.environ.get("SLURM_MEM_PER_NODE") or 0) or MEMORY_LIMIT) / max(counts)
    )


class StepLauncher(LocalLauncher):
    """Starts workers with srun. `counts` has the workers of each node."""

    def __init__(self, records: Records, memory: float, counts: list[int]) -> None:
        super().__init__(records.logs, memory)
        self.shared_folder, self.processes = records.folder, max(counts)
        self._counts = {node: count for node, count in enumerate(counts) if count}
        self._steps: dict[int, str] = {}

    @property
    def most_workers(self) -> int:
        """The limit on workers, counted as if each step were of the largest size."""
        return self.processes * len(self._counts)

    def scheduler_options(self) -> dict[str, Any]:
        """The scheduler listens on the address at which Slurm itself reaches this node."""
        with suppress(CommandFailed, KeyError):
            described = call(["scontrol", "show", "node", os.environ["SLURMD_NODENAME"]])
            if found := re.search(r"NodeAddr=(\S+)", described):
                return {"host": found[1]}
        return {"host": socket.gethostname()}

    def job_name(self, number: int) -> str:
        return f"step{number}"

    def start(self, name: str, address: str, keys: Keys) -> str:
        live = self.states()
        node = min(self._counts, key=lambda node: self._steps.get(node) in live)
        count = str(self._counts[node])
        step = [
            *("srun", "--nodes=1", "--ntasks=1", "--ntasks-per-node=1", f"--relative={node}"),
            *(f"--cpus-per-task={allocated_cores()[node]}", "--overlap", "--cpu-bind=none"),
            *("--mpi=none", "--export=ALL", f"--job-name=study-{name}"),
        ]
        arguments = [
            *(
                "-m",
                "study.execution.launchers.step_worker",
                address,
                "--name",
                name,
                "--nworkers",
                count,
            ),
            *("--nthreads", "1", "--memory-limit", str(int(self._memory)), "--death-timeout", "60"),
            *LOOPBACK_HTTP,
            *keys.worker_arguments(),
        ]
        self._steps[node] = self._spawn(name, arguments, step)
        return self._steps[node]

    def cancel(self, ids: Collection[str]) -> None:
        """Ask each srun to end first, since one that is killed outright leaves its step running."""
        children = [self._children[pid] for pid in ids if pid in self._children]
        for child in children:
            child.terminate()
        for child in children:
            with suppress(subprocess.TimeoutExpired):
                child.wait(10)
        super().cancel(ids)
