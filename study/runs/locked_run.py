"""One driver's time with a store: take it, bring it up to date, compute, and let go."""

import contextlib
import signal
import socket
import threading
import time
from collections import Counter
from collections.abc import Callable, Iterator
from dataclasses import asdict, dataclass
from pathlib import Path

from study.errors import Interrupted, StudyError
from study.execution.pools.pool import Pool
from study.runs.plan import Plan, announce_findings
from study.runs.recorder import Destination, Recorder
from study.runs.rounds import Rounds
from study.store.lock import Lock
from study.store.metadata import Snapshot
from study.store.records import Records
from study.store.revision import Redo
from study.store.writer import Writer, explaining_disk_errors
from study.sweep.cells import Status
from study.sweep.task import Sweep

# Progress is shown, and a request to stop is noticed, this often.
_NEWS_SECONDS = 0.5


@dataclass(frozen=True)
class Counts:
    """What became of the cells that a run asked for. When the run is through, the last four add up
    to `total`."""

    total: int
    computed: int
    reused: int
    failed: int
    skipped: int


@dataclass(frozen=True)
class RunProgress:
    """How far a run has come. `fraction` is by estimated cost, since the costly cells go first."""

    finished: int
    total: int
    failed: int
    fraction: float
    seconds_left: float | None
    workers: int
    note: str
    dashboard: str | None


class OutOfTime(Interrupted):
    pass


class Signalled(Interrupted):
    pass


class LockedRun:
    """Holds the store's lock from entry to exit."""

    def __init__(self, store: Path) -> None:
        self.store, self.records = store, Records(store)
        self.plans: list[Plan] = []
        # For how long there have been workers but no result.
        self.barren_seconds = 0.0
        self.finished, self.last_note = 0, ""
        # The plans of all rounds so far, and the cells of theirs that were saved, by status.
        self._driven: list[Plan] = []
        self._saved: Counter[int] = Counter()

    def __enter__(self) -> "LockedRun":
        Snapshot(self.store, may_be_new=True)
        with explaining_disk_errors(self.store):
            self._lock = Lock(self.store)
        return self

    def __exit__(self, *_: object) -> None:
        self._lock.release()

    def prepare(self, sweeps: list[Sweep], redo: Redo) -> None:
        """No group changes unless every sweep is acceptable."""
        self.writer = Writer(self.store, self._lock)
        self.rounds = Rounds(sweeps, self.writer.snapshot, redo)
        self.plans = [Plan(sweep, self.writer.snapshot, redo) for sweep in self.rounds.sweeps]
        announce_findings(self.plans, self.writer.snapshot)
        for plan in self.plans:
            self.writer.revise(plan.revision)
            plan.obstacles.record(self.writer)

    def compute(
        self,
        make_pool: Callable[[], Pool],
        show: Callable[[RunProgress], None],
        deadline: float | None = None,
        refine: bool = False,
        on_stop: Callable[[Interrupted], None] = lambda stop: None,
    ) -> Counts:
        """Compute what was prepared, and the rounds that follow from its results."""
        adds_cells = refine or bool(self.rounds.samples)
        with self.computing(make_pool, show, deadline, on_stop, adds_cells=adds_cells) as compute:
            compute(self.plans)
            while plans := self.rounds.next_plans(self.writer, refine):
                compute(plans)
        return self.counts

    @contextlib.contextmanager
    def computing(
        self,
        make_pool: Callable[[], Pool],
        show: Callable[[RunProgress], None],
        deadline: float | None = None,
        on_stop: Callable[[Interrupted], None] = lambda stop: None,
        destination: Destination | None = None,
        adds_cells: bool = False,
    ) -> Iterator[Callable[[list[Plan]], None]]:
        """A function that computes plans and saves their cells, with the same workers each time.
        `deadline` is a value of time.time(). `on_stop` comes before the workers are ended, which
        can take a while. A `destination` takes the results in place of the store's writer.
        A run that `adds_cells` as it goes is not finished by having all its cells so far."""
        recorder = Recorder(destination or self.writer)
        outcome = "the driver met an unexpected error"
        pool: Pool | None = None
        self._saved = recorder.saved

        def compute(plans: list[Plan]) -> None:
            nonlocal pool
            self._driven += plans
            if not any(plan.pending for plan in plans):
                return
            pool = pool or stack.enter_context(make_pool())
            try:
                self._drive(
                    plans, pool, recorder, show, lambda: self._stop(caught, deadline), adds_cells
                )
            except Interrupted as stop:
                on_stop(stop)
                raise

        try:
            with (
                _catching_signals() as caught,
                explaining_disk_errors(self.store),
                contextlib.ExitStack() as stack,
            ):
                yield compute
            outcome = ""
        except Interrupted as stop:
            outcome = str(stop)
            saved, pending = recorder.saved.total(), sum(plan.pending for plan in self._driven)
            raise type(stop)(
                f"Interrupted: {stop}. {saved:,} of this run's {pending:,} cells are saved in "
                f"{self.store}. To resume, run the same command again, without any --recompute."
            ) from None
        except StudyError as error:
            outcome = str(error)
            raise
        finally:
            self.records.note_progress(
                outcome=outcome,
                jobs=pool and pool.jobs(),
                is_unfinished=adds_cells and bool(outcome),
            )

    @property
    def counts(self) -> Counts:
        plans, saved = self._driven, self._saved
        return Counts(
            total=sum(plan.total for plan in plans),
            computed=saved[Status.DONE],
            reused=sum(plan.reused for plan in plans),
            failed=saved[Status.FAILED] + sum(plan.failed for plan in plans),
            skipped=saved[Status.SKIPPED] + sum(p.impossible + p.out_of_time for p in plans),
        )

    def _stop(self, caught: list[str], deadline: float | None) -> Interrupted | None:
        if self.records.cancel_request.exists():
            return Interrupted("cancelled")
        if deadline and time.time() > deadline:
            return OutOfTime("the driver's walltime ran out")
        return Signalled(f"stopped by {caught[0]}") if caught else None

    def _drive(
        self,
        plans: list[Plan],
        pool: Pool,
        recorder: Recorder,
        show: Callable[[RunProgress], None],
        reason_to_stop: Callable[[], Interrupted | None],
        adds_cells: bool,
    ) -> None:
        from study.runs.driver import Driver

        driver = Driver(plans, pool, recorder)
        total, next_news, earlier = driver.cells_left, 0.0, self.finished

        def tell() -> None:
            threads, left = sum(w.threads for w in pool.workers), driver.demand.core_seconds
            progress = RunProgress(
                finished=total - driver.cells_left,
                total=total,
                failed=recorder.received[Status.FAILED],
                fraction=driver.fraction_done,
                seconds_left=left / threads if threads and total > driver.cells_left else None,
                workers=len(pool.workers),
                note=pool.note or driver.note,
                dashboard=pool.dashboard,
            )
            self.finished, self.last_note = earlier + progress.finished, progress.note
            self.barren_seconds = (
                0 if self.finished else self.barren_seconds + _NEWS_SECONDS * bool(threads)
            )
            show(progress)
            host, logs = socket.gethostname(), pool.logs and str(pool.logs)
            self.records.note_progress(
                **asdict(progress),
                host=host,
                logs=logs,
                jobs=pool.jobs(),
                is_unfinished=adds_cells,
            )

        with recorder:
            try:
                while driver.cells_left:
                    if time.monotonic() >= next_news:
                        next_news = time.monotonic() + _NEWS_SECONDS
                        tell()
                        if stop := reason_to_stop():
                            driver.collect()
                            raise stop
                    driver.step()
                tell()
            finally:
                driver.abandon()


@contextlib.contextmanager
def _catching_signals() -> Iterator[list[str]]:
    """Note a request to stop, and act on it where stopping is safe."""
    caught: list[str] = []
    previous = {}
    if threading.current_thread() is threading.main_thread():
        for number in (signal.SIGINT, signal.SIGTERM, signal.SIGHUP):
            # nohup asks for SIGHUP to be ignored.
            if number != signal.SIGHUP or signal.getsignal(number) != signal.SIG_IGN:
                previous[number] = signal.signal(
                    number, lambda n, _: caught.append(signal.Signals(n).name)
                )
    try:
        yield caught
    finally:
        for number, handler in previous.items():
            signal.signal(number, handler or signal.SIG_DFL)
