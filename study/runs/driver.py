"""The loop that hands batches to Dask and takes their results."""

import asyncio
import math
import queue
import secrets
import time
from collections import Counter, deque
from concurrent.futures import CancelledError, Future
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from dask.utils import format_bytes
from distributed import KilledWorker

from study.errors import RunError
from study.execution.pools.pool import Demand, Pool, Worker
from study.runs.batches import Batch, PendingCells
from study.runs.plan import Plan, usable_memory
from study.runs.recorder import Recorder
from study.sweep.cells import Results, Status
from study.sweep.worker import compute_batch, numerics_versions

BATCH_SECONDS = 0.5
BATCHES_PER_THREAD = 2
MAX_DEATHS = 3
_SHORTEST_BATCH_SECONDS = 0.03
_PIECES_OF_A_SUSPECT = 12
# A batch that outlasts this many workers in turn is treated like one that killed its worker.
_MOST_LIFETIMES = 2
# How long Dask has to report on a batch after the workers that may run it have gone.
_GRACE_SECONDS = 2
# The driver spends a few milliseconds on a batch, so a batch is at least this long for each thread
# that it feeds. Towards the end it may be half of that.
_SECONDS_FOR_EACH_THREAD = 0.012
# A worker that is silent for this long, and for far longer than its cells take, is suspended.
SILENCE_SECONDS, _SILENT_CELLS = 45, 5


@dataclass
class _SentBatch:
    """`workers` are the only ones that may run it; empty for any."""

    batch: Batch
    task: Any
    workers: list[str]
    seconds_with_workers: float = 0.0
    seconds_stranded: float = 0.0


class Driver:
    def __init__(self, plans: list[Plan], pool: Pool, recorder: Recorder) -> None:
        self._pool, self._recorder = pool, recorder
        self._pending = PendingCells(plans)
        self._suspects: deque[Batch] = deque()
        self._sent: dict[Future[Results], _SentBatch] = {}
        self._returned: queue.SimpleQueue[Future[Results]] = queue.SimpleQueue()
        self.cells_left = sum(plan.pending for plan in plans)
        # An integer: one absurd estimate, added and then taken away, would swamp a float.
        self._microseconds_left = sum(
            int(count) * _microseconds(seconds)
            for plan in plans
            for count, seconds in zip(plan.counts, plan.seconds, strict=True)
        )
        self._measured = self._estimated = 1.0
        self._clock = time.monotonic()
        # The pool's list of workers is a moment behind.
        self._last_dead = ""
        self._silences: dict[str, float] = {}
        # By a batch's first cell: how often it was taken from a silent worker.
        self._stalls: Counter[tuple[Plan, int]] = Counter()
        pool.demand = self.demand

    @property
    def demand(self) -> Demand:
        return Demand(self.cells_left, self._microseconds_left / 1e6 * self._slowness)

    @property
    def fraction_done(self) -> float:
        return self._measured / (self._measured + self.demand.core_seconds)

    @property
    def _slowness(self) -> float:
        return self._measured / self._estimated

    def step(self) -> None:
        """Hand out work, and wait a moment for results."""
        self._pool.raise_if_broken()
        self._recorder.raise_if_broken()
        workers = [worker for worker in self._pool.workers if worker.address != self._last_dead]
        if workers and not self._recorder.is_behind:
            self._hand_out(workers)
        self.collect(0.1 if self.cells_left else 0)
        self._take_back_the_stuck(workers)
        self._pool.demand = self.demand

    def collect(self, patience: float = 0) -> None:
        try:
            self._receive(self._returned.get(timeout=patience))
            while True:
                self._receive(self._returned.get_nowait())
        except queue.Empty:
            pass

    def abandon(self) -> None:
        """Take back what was sent, so that a cluster which stays up is left idle."""
        for sent in self._sent.values():
            sent.task.release()
        self._sent.clear()

    def _hand_out(self, workers: list[Worker]) -> None:
        threads = sum(worker.threads for worker in workers)
        largest = max(workers, key=lambda worker: usable_memory(worker.memory)).memory
        longest, until = _longest_batch(threads), time.monotonic() + 0.5
        shortest = max(_SHORTEST_BATCH_SECONDS, _SECONDS_FOR_EACH_THREAD * threads / 2)
        while self._pending and len(self._sent) < BATCHES_PER_THREAD * threads:
            if time.monotonic() > until:
                return
            # Batches shrink towards the end, so that the workers finish together.
            share = self.demand.core_seconds / (4 * threads)
            seconds = min(longest, max(share, shortest)) / self._slowness
            batch = self._pending.take(seconds, usable_memory(largest))
            if batch.bytes > usable_memory(largest):
                self._give_up(batch, Status.SKIPPED, _too_large(batch.bytes, largest))
                if self._recorder.is_behind:
                    return
            else:
                roomy = [w.address for w in workers if batch.bytes <= usable_memory(w.memory)]
                self._send(batch, roomy if len(roomy) < len(workers) else [], workers)
        if not self._pending and all(sent.batch.suspect for sent in self._sent.values()):
            self._hand_out_suspects(workers, largest)

    def _hand_out_suspects(self, workers: list[Worker], largest: float) -> None:
        """A suspect has a worker to itself, so that a death is its own doing."""
        taken = {address for sent in self._sent.values() for address in sent.workers}
        for worker in (worker for worker in workers if worker.address not in taken):
            if not self._suspects:
                return
            if worker.memory == largest or self._suspects[0].bytes <= usable_memory(worker.memory):
                self._send(self._suspects.popleft(), [worker.address], workers)

    def _send(self, batch: Batch, workers: list[str], present: list[Worker]) -> None:
        client = self._pool.client
        memory = min(
            usable_memory(w.memory) for w in present if not workers or w.address in workers
        )
        task = client.submit(
            compute_batch,
            batch.plan.task.within(memory),
            batch.plan.coordinates(batch.cells),
            numerics_versions(),
            2 * _longest_batch(sum(worker.threads for worker in present)),
            key=f"{batch.plan.task.kind}-{secrets.token_hex(16)}",
            workers=workers or None,
        )

        # Fetching waits if the worker dies with the result, so it must not block this thread.
        async def fetch() -> Any:
            return await client.gather(task, asynchronous=True)

        outcome = asyncio.run_coroutine_threadsafe(fetch(), client.loop.asyncio_loop)
        self._sent[outcome] = _SentBatch(batch, task, workers)
        outcome.add_done_callback(self._returned.put)

    def _receive(self, outcome: "Future[Results]") -> None:
        if (sent := self._sent.pop(outcome, None)) is None:
            return
        batch = sent.batch
        sent.task.release()
        try:
            results = outcome.result()
        except KilledWorker as death:
            self._last_dead = death.last_worker.address
            self._after_death(batch)
            return
        except CancelledError:
            raise RunError(
                "The Dask scheduler went away, or cancelled the work. "
                "Run the same command to go on."
            ) from None
        except Exception as error:
            raise RunError(
                f"A worker cannot run this sweep: {error}. "
                + (
                    "Run the same command to go on."
                    if isinstance(error, OSError)
                    else "Install the driver's version of deltastudy where the workers run."
                )
            ) from error
        done, rest = (
            batch.part(s) for s in (slice(len(results.status)), slice(len(results.status), None))
        )
        self._recorder.add(batch.plan, done.cells, results)
        self._count_off(done)
        solved = results.status == Status.DONE
        self._measured += results.values[-1, solved].sum()
        self._estimated += done.seconds[solved].sum()
        if len(rest):
            self._put_back(rest)

    def _after_death(self, batch: Batch) -> None:
        if batch.suspect and len(batch) == 1:
            batch = replace(batch, deaths=batch.deaths + 1)
            if batch.deaths == MAX_DEATHS:
                cause = f"its worker died {MAX_DEATHS} times with this cell alone"
                hint = "out of memory or of walltime?" if self._pool.lifetime else "out of memory?"
                self._give_up(batch, Status.FAILED, f"{cause} ({hint})")
                return
        size = math.ceil(len(batch) / _PIECES_OF_A_SUSPECT)
        batch = replace(batch, suspect=True)
        self._suspects.extend(batch.part(slice(i, i + size)) for i in range(0, len(batch), size))

    def _take_back_the_stuck(self, workers: list[Worker]) -> None:
        """Dask waits for ever for a named worker that has gone, and passes a task from one
        retiring worker to the next without end."""
        if time.monotonic() - self._clock < 0.25:
            return
        before, self._clock = self._clock, time.monotonic()
        elapsed, present = min(self._clock - before, 1), {worker.address for worker in workers}
        patience = _MOST_LIFETIMES * (self._pool.lifetime or math.inf)
        for outcome, sent in list(self._sent.items()):
            sent.seconds_with_workers += elapsed * bool(present)
            stranded = sent.workers and present.isdisjoint(sent.workers)
            sent.seconds_stranded = sent.seconds_stranded + elapsed if stranded else 0
            if sent.seconds_stranded > _GRACE_SECONDS or sent.seconds_with_workers > patience:
                del self._sent[outcome]
                sent.task.release()
                self._after_death(sent.batch)
        self._silences = {
            w.address: self._silences.get(w.address, 0) + elapsed for w in workers if w.stalled
        }
        for worker in workers:
            if self._silences.get(worker.address, 0) > SILENCE_SECONDS:
                self._take_from_the_silent(worker)

    def _take_from_the_silent(self, worker: Worker) -> None:
        """A long factorisation is silent too, so cells that were taken get longer next time."""
        held = {o: sent for o, sent in self._sent.items() if sent.task.key in worker.stalled}
        firsts = [(sent.batch.plan, int(sent.batch.cells[0])) for sent in held.values()]
        expected = max((sent.batch.seconds.max() for sent in held.values()), default=0)
        patience = max(SILENCE_SECONDS, _SILENT_CELLS * expected * max(self._slowness, 1))
        if self._silences[worker.address] < patience * 4 ** max(
            map(self._stalls.__getitem__, firsts), default=0
        ):
            return
        self._stalls.update(firsts)
        for outcome, sent in held.items():
            del self._sent[outcome]
            sent.task.release()
            self._put_back(sent.batch)
        self._last_dead = worker.address
        self._pool.drop(worker.address)

    def _put_back(self, batch: Batch) -> None:
        (self._suspects.appendleft if batch.suspect else self._pending.put_back)(batch)

    def _give_up(self, batch: Batch, status: Status, message: str) -> None:
        self._recorder.add_without_values(batch.plan, batch.cells, status, message)
        self._count_off(batch)

    def _count_off(self, batch: Batch) -> None:
        self.cells_left -= len(batch)
        costs, counts = np.unique(batch.seconds, return_counts=True)
        self._microseconds_left -= sum(
            int(count) * _microseconds(cost) for cost, count in zip(costs, counts, strict=True)
        )


def _longest_batch(threads: int) -> float:
    return max(BATCH_SECONDS, _SECONDS_FOR_EACH_THREAD * threads)


def _microseconds(seconds: float) -> int:
    return math.ceil(seconds * 1e6)


def _too_large(needed: float, limit: float) -> str:
    return (
        f"needs about {format_bytes(int(needed))} of memory, too much for a worker with "
        f"{format_bytes(int(limit))}; use fewer or larger workers"
    )
