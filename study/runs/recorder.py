"""Results on their way to the store. A write costs the same however small, so they go by time."""

import threading
from collections import Counter, defaultdict
from typing import Protocol, Self

import numpy as np

from study.numerics.core.arrays import Array
from study.runs.plan import Plan
from study.store.revision import Revision
from study.sweep.cells import Results, Status

# The results in hand are written this often.
FLUSH_SECONDS = 2.5
# With this many cells unsaved, the driver hands out no more work until the disk has caught up.
_MOST_UNSAVED = 500_000
# Each kept solution is synced by itself, so far fewer of those can be written in a few seconds.
_MOST_UNSAVED_SOLUTIONS = 500


class Destination(Protocol):
    """A store's Writer, or something that passes results on to one."""

    def write(self, revision: Revision, cells: Array, results: Results) -> None: ...


class Recorder:
    """`saved` counts cells on the disk by status, and `received` those in hand as well."""

    def __init__(self, writer: Destination) -> None:
        self._writer = writer
        self.saved: Counter[int] = Counter()
        self.received: Counter[int] = Counter()
        self._waiting: defaultdict[Plan, list[tuple[Array, Results]]] = defaultdict(list)
        self._guard, self._closing = threading.Lock(), threading.Event()
        self._error: Exception | None = None
        self._most_unsaved: float = _MOST_UNSAVED

    def add(self, plan: Plan, cells: Array, results: Results) -> None:
        with self._guard:
            self._waiting[plan].append((cells, results))
            if plan.kept_bytes.any():
                self._most_unsaved = _MOST_UNSAVED_SOLUTIONS
        self.received.update(dict(enumerate(np.bincount(results.status).tolist())))

    def add_without_values(self, plan: Plan, cells: Array, status: Status, message: str) -> None:
        outputs = len(plan.task.outputs)
        self.add(plan, cells, Results.without_values(len(cells), outputs, status, message))

    @property
    def is_behind(self) -> bool:
        with self._guard:
            return self.received.total() - self.saved.total() > self._most_unsaved

    def raise_if_broken(self) -> None:
        if self._error:
            raise self._error

    def _flush(self) -> None:
        with self._guard:
            waiting, self._waiting = self._waiting, defaultdict(list)
        for plan, parts in waiting.items():
            results = Results.joined([results for _, results in parts])
            self._writer.write(plan.revision, np.concatenate([c for c, _ in parts]), results)
            with self._guard:
                self.saved.update(dict(enumerate(np.bincount(results.status).tolist())))

    def _keep_flushing(self) -> None:
        try:
            while not self._closing.wait(FLUSH_SECONDS):
                self._flush()
            self._flush()
        except Exception as error:
            self._error = error

    def __enter__(self) -> Self:
        self._closing.clear()
        self._thread = threading.Thread(target=self._keep_flushing, daemon=True)
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        self._thread.join()
        self.raise_if_broken()
