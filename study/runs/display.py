"""A run's progress on standard error: a bar on a terminal, plain lines anywhere else."""

import contextlib
import sys
import time
from collections.abc import Callable, Iterator

from study.runs.locked_run import RunProgress
from study.text import duration

# In a log, the pause between lines of progress is a tenth of the run's age, within these limits.
_FIRST_PAUSE_SECONDS = 5
_LONGEST_PAUSE_SECONDS = 300


def describe(progress: RunProgress) -> str:
    parts = [f"{progress.finished:,}/{progress.total:,} cells"]
    if progress.failed:
        parts.append(f"{progress.failed:,} failed")
    if progress.seconds_left is not None and progress.finished < progress.total:
        parts.append(f"about {duration(progress.seconds_left)} left")
    if progress.workers:
        parts.append(f"{progress.workers} worker{'s' * (progress.workers > 1)}")
    return ", ".join([*parts, progress.note] if progress.note else parts)


@contextlib.contextmanager
def progress_display(enabled: bool) -> Iterator[Callable[[RunProgress], None]]:
    if not enabled:
        yield lambda _: None
    elif sys.stderr.isatty():
        with _bar() as show:
            yield show
    else:
        yield _Lines()


@contextlib.contextmanager
def _bar() -> Iterator[Callable[[RunProgress], None]]:
    from rich import progress as bars
    from rich.console import Console

    columns = bars.BarColumn(24), bars.TextColumn("{task.description}", markup=False)
    with bars.Progress(
        *columns, console=Console(stderr=True), refresh_per_second=2, transient=True
    ) as bar:
        task = bar.add_task("starting", total=1)
        announced = False

        def show(progress: RunProgress) -> None:
            nonlocal announced
            if progress.dashboard and not announced:
                bar.console.print(f"Dashboard: {progress.dashboard}")
                announced = True
            bar.update(task, completed=progress.fraction, description=describe(progress))

        yield show


class _Lines:
    """Ever fewer as a run goes on, so that a week's log stays short."""

    def __init__(self) -> None:
        self._begun = time.monotonic()
        self._last: float | None = None
        self._note = ""

    def __call__(self, progress: RunProgress) -> None:
        now = time.monotonic()
        if self._last is None and progress.dashboard:
            self._say(f"Dashboard: {progress.dashboard}")
        pause = min(max((now - self._begun) / 10, _FIRST_PAUSE_SECONDS), _LONGEST_PAUSE_SECONDS)
        news = progress.finished == progress.total or (
            "queue" in progress.note and progress.note != self._note
        )
        if self._last is None or now - self._last > pause or news:
            self._last, self._note = now, progress.note
            self._say(describe(progress))

    @staticmethod
    def _say(line: str) -> None:
        # A closed pipe or terminal is no reason to lose a run.
        with contextlib.suppress(OSError):
            print(line, file=sys.stderr, flush=True)
