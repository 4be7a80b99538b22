"""What the driver needs of a cluster."""

import threading
from abc import ABC, abstractmethod
from contextlib import ExitStack
from pathlib import Path
from typing import Any, NamedTuple, Self

from study.errors import RunError, StudyError

_TEND_SECONDS = 0.1


class Worker(NamedTuple):
    address: str
    threads: int
    # For each thread; 0 if there is no limit.
    memory: float


class Demand(NamedTuple):
    cells: int
    core_seconds: float


class Pool(ABC):
    """A thread keeps `workers` and `note` current, so a slow queue never holds up results."""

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
    def _tend(self) -> None: ...

    def jobs(self) -> dict[str, Any]:
        """What `study cancel` must end if the driver cannot."""
        return {}

    def raise_if_broken(self) -> None:
        if isinstance(self._error, StudyError):
            raise self._error
        if self._error:
            raise RunError(f"The Dask cluster was lost: {self._error}") from self._error

    def _keep_tending(self) -> None:
        try:
            while not self._closing.is_set():
                self._tend()
                self._closing.wait(_TEND_SECONDS)
        except Exception as error:
            self._error = error

    def __enter__(self) -> Self:
        try:
            self._start()
        except BaseException:
            self._cleanup.close()
            raise
        tender = threading.Thread(target=self._keep_tending, daemon=True)
        tender.start()
        self._cleanup.callback(tender.join, 60)
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._cleanup.close()
