"""A small process that ends a run's workers if the driver dies without doing so.

It reads what there is to end from a pipe, which closes however the driver ends.
"""

import contextlib
import os
import shutil
import signal
import subprocess
import sys
from collections.abc import Iterable
from pathlib import Path


class Watchdog:
    """With no `cancel_command` the ids are process ids. `private` is deleted at the end."""

    def __init__(self, private: Path, cancel_command: list[str]) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-I", "-S", __file__, str(private), *cancel_command],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            stderr=subprocess.DEVNULL,
            start_new_session=True,
            bufsize=0,
        )

    def watch(self, ids: Iterable[str]) -> None:
        """Replace the list of what is to be ended."""
        assert self._process.stdin
        with contextlib.suppress(BrokenPipeError):
            self._process.stdin.write((" ".join(ids) + "\n").encode())

    def close(self) -> None:
        """Close the pipe, and wait until the watchdog has ended what it was last told of."""
        self._process.communicate()


def _end_workers(private: str, cancel_command: list[str]) -> None:
    for number in (signal.SIGTERM, signal.SIGHUP, signal.SIGINT):
        signal.signal(number, signal.SIG_IGN)
    ids: list[str] = []
    for line in sys.stdin:
        ids = line.split() if line.endswith("\n") else ids
    try:
        if ids and cancel_command:
            subprocess.run([*cancel_command, *ids], timeout=600, check=False)
        for pid in [] if cancel_command else ids:
            with contextlib.suppress(ProcessLookupError):
                os.kill(int(pid), signal.SIGKILL)
    finally:
        shutil.rmtree(private, ignore_errors=True)


if __name__ == "__main__":
    _end_workers(sys.argv[1], sys.argv[2:])
