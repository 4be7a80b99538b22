"""A call with a limit on its time. A user's code heeds no deadline, so it runs in a child process,
which can be ended."""

import os
import pickle
import select
import signal
import sys
import time
import warnings
from collections.abc import Callable
from contextlib import suppress
from typing import Any, NoReturn, TypeVar

import psutil

from study.numerics.core.deadline import TimeLimitMet
from study.numerics.core.failures import UserFault

Result = TypeVar("Result")

# A child whose worker has died ends by itself, this long after its limit.
_ORPHAN_SECONDS = 5


def within_seconds(call: Callable[[], Result], seconds: float) -> Result:
    """What the call returns or raises, or else TimeLimitMet."""
    deadline, (reading, writing) = time.monotonic() + seconds, os.pipe()
    with warnings.catch_warnings():
        # Python warns that a child may meet another thread's lock. It then runs out of time.
        warnings.simplefilter("ignore", DeprecationWarning)
        pid = os.fork()
    if not pid:
        _answer(call, writing, seconds)
    os.close(writing)
    try:
        content = _received(reading, deadline)
    finally:
        os.close(reading)
        code = _ended(pid)
    if content is None:
        raise TimeLimitMet.at(seconds)
    if not content:
        how = f"the signal {signal.Signals(-code).name}" if code < 0 else f"exit status {code}"
        raise UserFault(f"the function's process ended with {how}")
    result, error = pickle.loads(content)
    if error:
        raise error
    return result  # type: ignore[no-any-return]


def _answer(call: Callable[[], Any], pipe: int, seconds: float) -> NoReturn:
    try:
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.setitimer(signal.ITIMER_REAL, min(seconds, 1e8) + _ORPHAN_SECONDS)
        try:
            content = pickle.dumps((call(), None))
        except Exception as error:
            content = pickle.dumps((None, error))
        for stream in (sys.stdout, sys.stderr):
            with suppress(Exception):
                stream.flush()
        with open(pipe, "wb") as file:
            file.write(len(content).to_bytes(8, "little") + content)
    finally:
        os._exit(1)


def _received(pipe: int, deadline: float) -> bytes | None:
    """The child's message, which is empty if it died, or None if it came too late. Its length comes
    first, since a process that the function started may hold the pipe open."""
    content, poll = bytearray(), select.poll()
    poll.register(pipe, select.POLLIN)
    while len(content) < 8 or len(content) < 8 + int.from_bytes(content[:8], "little"):
        if (left := deadline - time.monotonic()) <= 0:
            return None
        if poll.poll(1000 * min(left, 60)):
            if not (part := os.read(pipe, 1 << 20)):
                return b""
            content += part
    return bytes(content[8:])


def _ended(pid: int) -> int:
    """End the child and all that it started, and return its exit code."""
    with suppress(psutil.Error):
        child = psutil.Process(pid)
        for process in [*child.children(recursive=True), child]:
            with suppress(psutil.Error):
                process.kill()
    return os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
