"""Workers as processes on this machine.

They are started as commands, not by multiprocessing, so a user's script needs no __main__ guard.
"""

import os
import subprocess
import sys
from collections.abc import Collection, Sequence
from pathlib import Path
from typing import Any

from study.execution.batch.queues import JobState
from study.execution.launchers.keys import Keys
from study.execution.launchers.launcher import LOOPBACK_HTTP, WORKER_ENVIRONMENT, Launcher


def start_python(
    arguments: list[str], log: Path, environment: dict[str, str], through: Sequence[str] = ()
) -> "subprocess.Popen[bytes]":
    """Start Python with this process's import path, and out of reach of its terminal. Its output
    goes to `log`, and `through` is a command such as srun that starts it."""
    path = os.pathsep.join(os.path.abspath(entry) for entry in sys.path)
    log.parent.mkdir(parents=True, exist_ok=True)
    with log.open("wb") as output:
        return subprocess.Popen(
            [*through, sys.executable, "-P", *arguments],
            env={**os.environ, **environment, "PYTHONPATH": path},
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            start_new_session=True,
        )


class LocalLauncher(Launcher):
    """Starts each worker as a process with so many bytes of `memory`. A job's id is its process
    id."""

    most_failed_starts = 10

    def __init__(self, logs: Path, memory: float) -> None:
        self.logs, self._memory = logs, memory
        self._children: dict[str, subprocess.Popen[bytes]] = {}
        self._names: dict[str, str] = {}

    def scheduler_options(self) -> dict[str, Any]:
        return {"host": "127.0.0.1"}

    def job_name(self, number: int) -> str:
        return f"worker-{number}"

    def start(self, name: str, address: str, keys: Keys) -> str:
        arguments = [
            *("-m", "distributed.cli.dask_worker", address, "--name", name, "--host", "127.0.0.1"),
            *("--nthreads", "1", "--no-nanny", "--memory-limit", str(int(self._memory))),
            *("--death-timeout", "20", "--local-directory", str(keys.folder)),
            *LOOPBACK_HTTP,
            *keys.worker_arguments(),
        ]
        return self._spawn(name, arguments)

    def _spawn(self, name: str, arguments: list[str], through: Sequence[str] = ()) -> str:
        child = start_python(arguments, self.logs / f"{name}.log", WORKER_ENVIRONMENT, through)
        self._children[str(child.pid)], self._names[str(child.pid)] = child, name
        return str(child.pid)

    def states(self) -> dict[str, JobState]:
        self._children = {pid: c for pid, c in self._children.items() if c.poll() is None}
        return {pid: JobState(False, name=self._names[pid]) for pid in self._children}

    def cancel(self, ids: Collection[str]) -> None:
        for child in (self._children[pid] for pid in ids if pid in self._children):
            child.kill()
            child.wait()
