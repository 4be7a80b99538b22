"""Asking workers what holds their batches up, without ever waiting for an answer.

A cell may take far longer than its estimate. The rest of its batch, and the batch that is queued
behind it, could then wait for hours while other workers idle. Only the worker knows which cell it
is at.
"""

import asyncio
import time
from collections.abc import Callable, Collection, Coroutine, Iterator
from concurrent.futures import Future
from typing import Any, NamedTuple

from study.execution.pools.pool import Pool
from study.sweep.cells import Results
from study.sweep.worker import recall

# At least this long passes between two questions to Dask about which worker has which batch.
_PAUSE_SECONDS = 0.5
# Some factorisations hold Python's lock, and their worker cannot answer until they are over.
_ANSWER_SECONDS = 3


class Report(NamedTuple):
    """`keys` are those of a worker's batches. `begun` is its answer to `recall`, or None if it has
    not given one in good time."""

    address: str
    keys: list[str]
    begun: dict[str, Results | None] | None


class _Inquiry(NamedTuple):
    keys: list[str]
    answer: "Future[Any]"
    asked_at: float


def in_background(pool: Pool, call: Callable[[], Coroutine[Any, Any, Any]]) -> "Future[Any]":
    """Run a call of the client's on its own loop, where it gives a coroutine and does not block."""

    async def awaited() -> Any:
        return await call()

    return asyncio.run_coroutine_threadsafe(awaited(), pool.client.loop.asyncio_loop)


class Recalls:
    """An inquiry that fails is dropped: the driver learns of a lost worker from its batches."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._placements: Future[Any] | None = None
        self._inquiries: dict[str, _Inquiry] = {}
        self._next_look = 0.0

    def reports(
        self, keys: list[str], overdue: Collection[str], patience: float
    ) -> Iterator[Report]:
        """The reports that have come in. The workers that have an `overdue` batch are asked for
        more. `keys` names all the batches, in the order in which they were sent."""
        for address, (held, answer, asked_at) in list(self._inquiries.items()):
            if answer.done():
                del self._inquiries[address]
                if _has_succeeded(answer) and isinstance(answer.result().get(address), dict):
                    yield Report(address, held, answer.result()[address])
            elif time.monotonic() - asked_at > _ANSWER_SECONDS:
                yield Report(address, held, None)
        if self._placements and self._placements.done():
            placements, self._placements = self._placements, None
            order = {key: number for number, key in enumerate(keys)}
            for address, held in placements.result().items() if _has_succeeded(placements) else ():
                if address not in self._inquiries and any(key in overdue for key in held):
                    ours = sorted(order.keys() & set(held), key=order.__getitem__)
                    self._ask(address, ours, patience)
        elif overdue and not self._placements and time.monotonic() > self._next_look:
            self._next_look = time.monotonic() + max(_PAUSE_SECONDS, patience / 4)
            self._placements = in_background(self._pool, self._pool.client.processing)

    def _ask(self, address: str, keys: list[str], patience: float) -> None:
        run = self._pool.client.run
        answer = in_background(
            self._pool, lambda: run(recall, keys, patience, workers=[address], on_error="return")
        )
        self._inquiries[address] = _Inquiry(keys, answer, time.monotonic())

    def abandon(self) -> None:
        for inquiry in self._inquiries.values():
            inquiry.answer.cancel()


def _has_succeeded(future: "Future[Any]") -> bool:
    return not future.cancelled() and future.exception() is None
