"""Keeping Dask's own log out of a user's terminal, and telling what matters of a job's."""

import logging
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from study.files import tail

# The lines of a traceback start in these ways, except the last, which names the error.
_OF_A_TRACEBACK = (" ", "Traceback", "The above exception", "During handling")


def last_words(log: Path) -> str:
    """The end of a log, without tracebacks and repeats. Dask chains several, and the cause is at
    the end of the first."""
    lines = [
        line
        for line in tail(log, 200).splitlines()
        if line and not line.startswith(_OF_A_TRACEBACK)
    ]
    return "\n".join(list(dict.fromkeys(lines))[-15:])


@contextmanager
def quiet_dask(level: int) -> Iterator[None]:
    """Hide Dask's messages below this level. A worker that dies is routine here, and Dask reports
    it with tracebacks."""
    loggers = [logging.getLogger(name) for name in ("distributed", "tornado", "bokeh", "asyncio")]
    loggers += [logging.getLogger("tornado.application"), logging.getLogger("distributed.client")]
    levels = [logger.level for logger in loggers]
    try:
        for logger in loggers:
            logger.setLevel(level)
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="distributed")
            yield
    finally:
        for logger, old in zip(loggers, levels, strict=True):
            logger.setLevel(old)
