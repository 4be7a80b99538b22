"""A sweep's impossible cells and empty outputs, laid over what its store has."""

import numpy as np

from study.errors import warn
from study.numerics.core.arrays import Array
from study.store.revision import Revision
from study.store.writer import Writer
from study.sweep import messages
from study.sweep.cells import Results, Status
from study.sweep.task import Obstacle, Sweep
from study.text import figure

# A warning lists this many obstacles, and counts the rest if there are two or more.
_MOST_LISTED = 5
# Impossible cells are marked this many at a time, which bounds the memory.
_CELLS_AT_ONCE = 1_000_000


class Obstacles:
    """`impossible` marks cells among those that the sweep asks for. They need no worker."""

    def __init__(self, sweep: Sweep, revision: Revision) -> None:
        self._sweep, self._revision = sweep, revision
        self._status, self._values = revision.asked_status, revision.asked_grid.values()
        names = {name for obstacle in sweep.obstacles for name in obstacle.at}
        # There can be thousands of obstacles, so each is laid only over the axes that matter.
        self._shape = np.broadcast_shapes(
            (1,) * self._status.ndim, *(self._values[name].shape for name in names)
        )
        self._idle_axes = tuple(axis for axis, size in enumerate(self._shape) if size == 1)
        self._to_cells = [obstacle for obstacle in sweep.obstacles if not obstacle.output]
        self.impossible = self._covered_by(self._to_cells)

    def _covered_by(self, obstacles: list[Obstacle]) -> Array:
        cells = np.zeros((), bool)
        for obstacle in obstacles:
            cells = cells | obstacle.covers(self._values)
        return np.broadcast_to(cells, self._status.shape)

    def announce(self, place: str) -> None:
        is_done = self._status == Status.DONE
        to_outputs = [obstacle for obstacle in self._sweep.obstacles if obstacle.output]
        stale = (
            "The store has results for {}, though they are impossible, so those numbers mean "
            "nothing. --recompute discards them"
        )
        for obstacles, among, finding in (
            (self._to_cells, ~is_done, "Skipping {} as impossible"),
            (self._to_cells, is_done, stale),
            (to_outputs, ~self.impossible, "Leaving an output empty in {}"),
        ):
            if count := int((self._covered_by(obstacles) & among).sum()):
                is_exact = self._sweep.is_fully_checked
                cells = f"{'' if is_exact else 'at least '}{count:,} of {among.size:,} cells"
                met = among.any(axis=self._idle_axes, keepdims=True)
                lines = [
                    self._describe(o) for o in obstacles if (met & o.covers(self._values)).any()
                ]
                if len(lines) > _MOST_LISTED + 1:
                    lines[_MOST_LISTED:] = [f"and {len(lines) - _MOST_LISTED:,} more"]
                warn("\n  ".join([f"{place}: {finding.format(cells)}:", *lines]))

    def _describe(self, obstacle: Obstacle) -> str:
        at = {name: value for name, value in obstacle.at.items() if self._values[name].size > 1}
        where = ", ".join(f"{axis} = {figure(value, 'g')}" for axis, value in at.items())
        return f"{where}: {obstacle.cause}" if where else obstacle.cause

    def record(self, writer: Writer) -> None:
        """Mark the impossible cells as skipped. A result that the store has is left alone."""
        revision, outputs = self._revision, len(self._revision.spec.outputs)
        unmarked = self.impossible & np.isin(self._status, (Status.NOT_COMPUTED, Status.FAILED))
        if not unmarked.any():
            return
        texts = [messages.impossible(obstacle.cause) for obstacle in self._to_cells]
        numbers = np.zeros(self._shape, np.int32)
        for number, obstacle in enumerate(self._to_cells):
            np.copyto(numbers, number, where=obstacle.covers(self._values))
        numbers, found = np.broadcast_to(numbers, unmarked.shape), np.flatnonzero(unmarked)
        for part in np.split(found, range(_CELLS_AT_ONCE, len(found), _CELLS_AT_ONCE)):
            where = zip(
                revision.asked.values(), np.unravel_index(part, unmarked.shape), strict=True
            )
            cells = np.ravel_multi_index([asked[at] for asked, at in where], revision.status.shape)
            results = Results.without_values(len(cells), outputs, Status.SKIPPED, "")
            causes = dict(enumerate(texts[number] for number in numbers.flat[part]))
            writer.write(revision, cells, results._replace(messages=causes))
