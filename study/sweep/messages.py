"""The wordings of a cell's `message` that are read back from a store."""

import math
import re
from collections.abc import Iterable

import numpy as np

from study.numerics.core.arrays import Array

_IMPOSSIBLE = "impossible: "
_EMPTY = "left empty: "
_TIME_LIMIT = re.compile(r"limit of (\d+(?:\.\d+)?(?:e[+-]\d+)?) s\b")


def impossible(cause: object) -> str:
    """The message of a cell that no method could solve."""
    return f"{_IMPOSSIBLE}{cause}"


def is_declined(message: str, method: str) -> bool:
    """Whether no run will ever compute this cell: it is impossible, or its method does not cover
    the problem, which a method says under its own name."""
    return message.startswith((_IMPOSSIBLE, f"{method} "))


def of_done_cell(shortfall: str, empty_outputs: Iterable[str]) -> str:
    """
    >>> of_done_cell("rounding", ["a is outside", "b is outside"])
    'rounding; left empty: a is outside; left empty: b is outside'
    """
    return "; ".join(filter(None, [shortfall, *(_EMPTY + cause for cause in empty_outputs)]))


def parts_of(message: str) -> tuple[str, list[str]]:
    """A done cell's shortfall, and the cause of each output that was left empty.

    >>> parts_of(of_done_cell("", ["a is outside", "b is outside"]))
    ('', ['a is outside', 'b is outside'])
    """
    shortfall, *causes = (part.removesuffix("; ") for part in message.split(_EMPTY))
    return shortfall, causes


def time_limits_met(messages: Array) -> Array:
    """The seconds at which each cell was cut short; infinite for one that was not.

    >>> time_limits_met(np.array(["", "over the limit of 2.5 s", "the limit of 9 patches"], object))
    array([inf, 2.5, inf])
    """
    cells = np.flatnonzero(messages != "")
    texts = messages.flat[cells].tolist()
    limits = {text: float(found[1]) for text in set(texts) if (found := _TIME_LIMIT.search(text))}
    if not limits:
        return np.broadcast_to(math.inf, messages.shape)
    seconds = np.full(messages.shape, math.inf)
    seconds.flat[cells] = [limits.get(text, math.inf) for text in texts]
    return seconds
