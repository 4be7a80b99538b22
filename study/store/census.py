"""How far each sweep of a store has come, and why cells failed."""

import re
from collections import Counter
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from study.store.coordinates import from_runs
from study.store.layout import Array, Status
from study.store.metadata import Snapshot, read_consistently


@dataclass(frozen=True)
class Cause:
    sweep: str
    status: str
    cells: int
    message: str


@dataclass(frozen=True)
class Tally:
    """`total` is the cells that the sweep's last run asked for, and any others with a result."""

    total: int
    done: int
    failed: int
    skipped: int


def wanted_cells(status: Array, requested: list[list[list[int]]]) -> Array:
    wanted = status != Status.NOT_COMPUTED
    wanted[np.ix_(*map(from_runs, requested))] = True
    return np.asarray(wanted)


def census(path: Path) -> tuple[dict[str, Tally], list[Cause]]:
    return read_consistently(path, _census)


def _census(snapshot: Snapshot) -> tuple[dict[str, Tally], list[Cause]]:
    tallies, causes = {}, []
    for group in snapshot.groups:
        status, requested = snapshot.read(group, "status"), snapshot.attributes(group)["requested"]
        wanted = wanted_cells(status, [requested[axis] for axis in snapshot.dimensions(group)])
        counts = (int((status == state).sum()) for state in list(Status)[1:])
        tally = tallies[group] = Tally(int(wanted.sum()), *counts)
        if tally.failed or tally.skipped:
            messages = snapshot.read(group, "message")
            for state in (Status.FAILED, Status.SKIPPED):
                alike = _alike(messages[status == state])
                causes += [Cause(group, state.name.lower(), n, text) for text, n in alike]
    return tallies, causes


def _alike(messages: Array) -> list[tuple[str, int]]:
    """Messages that differ only in their numbers have one cause; the first stands for it."""
    examples: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for message, count in Counter(messages).items():
        counts[examples.setdefault(re.sub(r"-?\d[\d.,e+-]*", "#", message), message)] += count
    return counts.most_common()
