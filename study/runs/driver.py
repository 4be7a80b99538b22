"""The loop that hands batches to Dask and takes their results."""

import math
import queue
import secrets
import time
from collections import Counter, deque
from collections.abc import Sequence
from concurrent.futures import CancelledError, Future
from contextlib import suppress
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from dask.utils import format_bytes
from distributed import KilledWorker

from study.errors import RunError
from study.execution.pools.pool import Demand, Pool, Worker
from study.runs.batches import Batch, PendingCells
from study.runs.plan import Plan, usable_memory
from study.runs.recalls import Recalls, Report, in_background
from study.runs.recorder import Recorder
from study.sweep.cells import Results, Status
from study.sweep.worker import compute_batch, numerics_versions

# A batch holds at most about this much work, unless very many threads call for more.
BATCH_SECONDS = 0.5
# Each thread has a batch waiting behind the one that it computes, so that it is never idle.
BATCHES_PER_THREAD = 2
# A cell has failed once this many workers have died while it ran alone.
MAX_DEATHS = 3
# Towards the end of a run, batches get shorter so that all workers finish together.
# They still hold at least this much work, since each one has a fixed cost.
_SHORTEST_BATCH_SECONDS = 0.03
# A batch whose worker died is cut into this many pieces, to find the cell at fault.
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
    """`workers` are the only ones that may run it; empty for any. If it is known to be at a slow
    cell, `holds_up` is its worker. The `taken` cells before that one are recorded already."""

    batch: Batch
    task: Any
    workers: list[str]
    seconds_with_workers: float = 0.0
    seconds_stranded: float = 0.0
    holds_up: str = ""
    taken: int = 0


class Driver:
    def __init__(self, plans: list[Plan], pool: Pool, recorder: Recorder) -> None:
        self._pool, self._recorder = pool, recorder
        self._pending = PendingCells(plans)
        self._recalls = Recalls(pool)
        self._suspects: deque[Batch] = deque()
        self._sent: dict[Future[Results], _SentBatch] = {}
        self._returned: queue.Queue[Future[Results]] = queue.Queue()
        self.cells_left = sum(plan.pending for plan in plans)
        # An integer: one absurd estimate, added and then taken away, would swamp a float.
        self._microseconds_left = sum(
            int(count) * _microseconds(seconds)
            for plan in plans
            for count, seconds in zip(plan.counts, plan.seconds, strict=True)
        )
        self._measured = self._estimated = 1.0
        # Slow cells are taken to need as long again, so that jobs are kept for the other cells.
        self._seconds_held_up = 0.0
        self._clock = time.monotonic()
        # The pool's list of workers is a moment behind.
        self._last_dead = ""
        self._silences: dict[str, float] = {}
        # How often each batch, known by its first cell, was taken from a silent worker.
        self._stalls: Counter[tuple[Plan, int]] = Counter()
        pool.demand = self.demand
        # What a long cell last said of its progress, by the key of its batch.
        self._topic, self._news = f"study-{secrets.token_hex(8)}", dict[str, str]()
        self._listens = False

    @property
    def note(self) -> str:
        """How far the longest cell has come, if it says so."""
        said = (self._news.get(sent.task.key) for sent in self._sent.values())
        return next((f"a long cell is at {text}" for text in said if text), "")

    def _hear(self, event: tuple[float, list[str]]) -> None:
        _, (key, text) = event
        self._news[key] = text

    @property
    def demand(self) -> Demand:
        estimated = self._microseconds_left / 1e6 * self._slowness
        return Demand(self.cells_left, estimated + self._seconds_held_up * bool(self.cells_left))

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
        self._recalls.abandon()
        if self._listens:
            # A client that has closed has nothing more to hear.
            with suppress(Exception):
                self._pool.client.unsubscribe_topic(self._topic)

    def _hand_out(self, workers: list[Worker]) -> None:
        threads = sum(worker.threads for worker in workers)
        largest = max(workers, key=lambda worker: usable_memory(worker.memory)).memory
        longest, until = _longest_batch(threads), time.monotonic() + 0.5
        shortest = max(_SHORTEST_BATCH_SECONDS, _SECONDS_FOR_EACH_THREAD * threads / 2)
        slow_cells = Counter(sent.holds_up for sent in self._sent.values() if sent.holds_up)
        free = [worker for worker in workers if slow_cells[worker.address] < worker.threads]
        free_threads = sum(worker.threads - slow_cells[worker.address] for worker in free)
        room = BATCHES_PER_THREAD * free_threads + slow_cells.total()
        while self._pending and len(self._sent) < room:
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
                allowed = roomy if len(roomy) < len(workers) else []
                self._send(batch, allowed, workers, [worker.address for worker in free])
        are_placed = all(sent.batch.suspect or sent.holds_up for sent in self._sent.values())
        if not self._pending and are_placed:
            self._hand_out_suspects([w for w in workers if not slow_cells[w.address]], largest)

    def _hand_out_suspects(self, workers: list[Worker], largest: float) -> None:
        """A suspect has a worker to itself, so that a death is its own doing."""
        taken = {address for sent in self._sent.values() for address in sent.workers}
        for worker in (worker for worker in workers if worker.address not in taken):
            if not self._suspects:
                return
            if worker.memory == largest or self._suspects[0].bytes <= usable_memory(worker.memory):
                self._send(self._suspects.popleft(), [worker.address], workers)

    def _send(
        self, batch: Batch, workers: list[str], present: list[Worker], free: Sequence[str] = ()
    ) -> None:
        """Send a batch to one of `workers`, or to any. One that is `free` of slow cells is best."""
        client, key = self._pool.client, f"{batch.plan.task.kind}-{secrets.token_hex(16)}"
        if workers:
            workers = choice = sorted(set(workers) & set(free)) or workers
        else:
            choice = list(free) if len(free) < len(present) else []
        memory = min(
            usable_memory(w.memory) for w in present if not workers or w.address in workers
        )
        if not self._listens:
            self._listens = True
            client.subscribe_topic(self._topic, self._hear)
        task = client.submit(
            compute_batch,
            batch.plan.task.within(memory),
            batch.plan.coordinates(batch.cells),
            numerics_versions(),
            _deadline(present),
            key,
            self._topic,
            key=key,
            workers=choice or None,
            allow_other_workers=bool(choice and not workers),
        )
        # Fetching waits if the worker dies with the result, so it must not block this thread.
        outcome = in_background(self._pool, lambda: client.gather(task, asynchronous=True))
        self._sent[outcome] = _SentBatch(batch, task, workers)
        outcome.add_done_callback(self._returned.put)

    def _receive(self, outcome: "Future[Results]") -> None:
        if (sent := self._sent.pop(outcome, None)) is None:
            return
        batch = sent.batch
        self._news.pop(sent.task.key, None)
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
        results = results.part(sent.taken, sent.taken + len(batch))
        self._record(batch, results)
        self._put_back(batch.part(slice(len(results.status), None)))

    def _record(self, batch: Batch, results: Results) -> None:
        """They are of its first cells."""
        if not len(done := batch.part(slice(len(results.status)))):
            return
        self._recorder.add(batch.plan, done.cells, results)
        self._count_off(done)
        solved = results.status == Status.DONE
        self._measured += results.values[-1, solved].sum()
        self._estimated += done.seconds[solved].sum()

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
        self._free_the_held_up(workers)

    def _free_the_held_up(self, workers: list[Worker]) -> None:
        """Take back the cells that wait behind a slow one."""
        deadline, by_address = _deadline(workers), {worker.address: worker for worker in workers}
        outcomes = {sent.task.key: outcome for outcome, sent in self._sent.items()}
        overdue = {
            sent.task.key
            for sent in self._sent.values()
            if sent.seconds_with_workers > 2 * deadline and not sent.holds_up
        }
        for report in self._recalls.reports(list(outcomes), overdue, deadline):
            held = {k: outcomes[k] for k in report.keys if outcomes.get(k) in self._sent}
            if worker := by_address.get(report.address):
                for key in self._heed(report, worker, {k: self._sent[o] for k, o in held.items()}):
                    sent = self._sent.pop(held[key])
                    sent.task.release()
                    self._put_back(sent.batch)
        slow = (sent for sent in self._sent.values() if sent.holds_up)
        self._seconds_held_up = sum(sent.seconds_with_workers for sent in slow)

    def _heed(self, report: Report, worker: Worker, held: dict[str, _SentBatch]) -> list[str]:
        """Cut each batch that is at a slow cell down to that cell. The keys that are returned are
        of the batches that cannot begin until such a cell ends."""
        if report.begun is None:
            # A worker takes its batches in the order that they came. If it did not, a cell only
            # starts again elsewhere, and only once there is nothing else to do.
            for sent in list(held.values())[: worker.threads]:
                sent.holds_up = worker.address
            return [] if self._pending else list(held)[worker.threads :]
        for key, sent in held.items():
            sent.holds_up = ""
            if (results := report.begun.get(key)) is not None:
                count, batch = len(results.status) - sent.taken, sent.batch
                if 0 < count < len(batch):
                    self._record(batch, results.part(sent.taken, sent.taken + count))
                    batch, sent.taken = batch.part(slice(count, None)), sent.taken + count
                self._put_back(batch.part(slice(1, None)))
                sent.batch, sent.holds_up = batch.part(slice(1)), worker.address
        is_full = sum(bool(sent.holds_up) for sent in held.values()) >= worker.threads
        return [key for key in held if key not in report.begun] if is_full else []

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
        if len(batch):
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


def _deadline(workers: list[Worker]) -> float:
    """After this long a worker returns what it has of a batch, and one cell counts as slow."""
    return 2 * _longest_batch(sum(worker.threads for worker in workers))


def _microseconds(seconds: float) -> int:
    return math.ceil(seconds * 1e6)


def _too_large(needed: float, limit: float) -> str:
    return (
        f"needs about {format_bytes(int(needed))} of memory, too much for a worker with "
        f"{format_bytes(int(limit))}; use fewer or larger workers"
    )
