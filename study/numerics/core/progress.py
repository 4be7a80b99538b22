"""How far a long computation has come. Whoever started it may listen, in the same thread."""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# A computation reports at most once in so many seconds, and not at all if it takes fewer.
SECONDS_BETWEEN_REPORTS = 5.0

_listener = ContextVar[Callable[[str], None] | None]("listener", default=None)


@contextmanager
def progress_to(tell: Callable[[str], None]) -> Iterator[None]:
    """Within the block, pass on a few words from time to time."""
    last = time.monotonic()

    def seldom(text: str) -> None:
        nonlocal last
        if time.monotonic() - last >= SECONDS_BETWEEN_REPORTS:
            last = time.monotonic()
            tell(text)

    token = _listener.set(seldom)
    try:
        yield
    finally:
        _listener.reset(token)


def report_progress(text: str) -> None:
    if listener := _listener.get():
        listener(text)
