"""A limit on the time of a computation that has no answer until its end.

Nothing is interrupted from outside, which could leave a lock or a remembered result half made. Long
computations call `require_time` between their steps instead. The limit belongs to the thread that
set it, and a computation that finishes gives the same bits as without it.
"""

import math
import time
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

# The seconds allowed, and the value of `time.monotonic` at which they end.
_limit = ContextVar("limit", default=(math.inf, math.inf))


class TimeLimitMet(Exception):
    """The time has run out. This is no CellFailure, since a method may answer one of those by
    trying another way."""

    @classmethod
    def at(cls, seconds: float) -> "TimeLimitMet":
        return cls(f"it needs more than the limit of {seconds:g} s")


@contextmanager
def time_limit(seconds: float) -> Iterator[None]:
    """Allow the block so many seconds. After that, `require_time` raises in this thread."""
    token = _limit.set((seconds, time.monotonic() + seconds))
    try:
        yield
    finally:
        _limit.reset(token)


def require_time(least_seconds: float = 0.0) -> None:
    """Raise TimeLimitMet unless `least_seconds` are left. Call it before a step that cannot be
    interrupted and takes at least that long."""
    seconds, end = _limit.get()
    if time.monotonic() + least_seconds > end:
        raise TimeLimitMet.at(seconds)
