"""What the driver needs of a cluster."""

import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple, Self

from study.errors import RunError, StudyError
from study.execution.batch.commands import COMMAND_SECONDS

# The pause between two rounds of a pool's chores.
_TEND_SECONDS = 0.1


class Worker(NamedTuple):
    """One Dask worker, as the driver sees it."""

    address: str
    threads: int
    # The bytes for each thread, or 0 if there is no limit.
    memory: float
    # If it has missed its heartbeats, these are the keys of the tasks and results that are held up.
    stalled: frozenset[str] = frozenset()


class Demand(NamedTuple):
    """The work that is left, from which a pool decides how many workers it needs."""

    cells: int
    core_seconds: float


class Pool(ABC):
    """A Dask `client` and its workers, for use in a `with` block. Threads keep `workers` and `note`
    current, so a slow queue never holds up results."""

    client: Any
    dashboard: str | None = None
    logs: Path | None = None
    # How long a worker lives, if it has a limit.
    lifetime: float | None = None

    def __init__(self) -> None:
        self.workers: list[Worker] = []
        self.note = "starting"
        self.demand = Demand(0, 0.0)
        self._error: Exception | None = None
        self._closing = threading.Event()
        self._cleanup = ExitStack()

    @abstractmethod
    def _start(self) -> None:
        """Set `client`, and register on `_cleanup` how to undo each step."""

    @abstractmethod
    def _tend(self) -> None:
        """Bring `workers` and `note` up to date, once."""

    def jobs(self) -> dict[str, Any]:
        """What `study cancel` must end if the driver cannot."""
        return {}

    def drop(self, address: str) -> None:
        """Give up on a worker that is `stalled`."""
        return

    def _chores(self) -> list[Callable[[], None]]:
        """The tasks that are repeated while the pool is open, each in a thread of its own."""
        return [self._tend]

    def raise_if_broken(self) -> None:
        """Raise the error that ended one of the chores, if any did."""
        if isinstance(self._error, StudyError):
            raise self._error
        if self._error:
            raise RunError(f"The Dask cluster was lost: {self._error}") from self._error

    def _keep_tending(self, chore: Callable[[], None]) -> None:
        try:
            while not self._closing.is_set():
                chore()
                self._closing.wait(_TEND_SECONDS)
        except Exception as error:
            self._error = error

    def __enter__(self) -> Self:
        try:
            self._start()
        except BaseException:
            self._cleanup.close()
            raise
        for chore in self._chores():
            tender = threading.Thread(target=self._keep_tending, args=[chore], daemon=True)
            tender.start()
            # A submission that is under way must be over before the jobs are ended.
            self._cleanup.callback(tender.join, 3 * COMMAND_SECONDS)
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._cleanup.close()
