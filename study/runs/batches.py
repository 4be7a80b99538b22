"""Batches of cells, the costliest first, made only when a worker is ready for them."""

from collections import deque
from dataclasses import dataclass, replace
from itertools import islice

import numpy as np

from study.numerics.core.arrays import Array
from study.runs.plan import Plan

# However cheap the cells are, a batch has no more than this many.
MAX_BATCH_CELLS = 4000


@dataclass(frozen=True, eq=False)
class Batch:
    """`seconds` is each cell's estimate, and `bytes` the largest. A `suspect` batch was on a worker
    that died; `deaths` counts the workers that died with this one cell alone."""

    plan: Plan
    cells: Array
    seconds: Array
    bytes: float
    suspect: bool = False
    deaths: int = 0

    def __len__(self) -> int:
        return len(self.cells)

    def part(self, selection: slice) -> "Batch":
        return replace(self, cells=self.cells[selection], seconds=self.seconds[selection])


class PendingCells:
    def __init__(self, plans: list[Plan]) -> None:
        # Within a factor of two in cost a sweep's classes stay together, to share batches.
        order = sorted(
            (-np.floor(np.log2(plan.seconds[index])), number, -plan.seconds[index], index)
            for number, plan in enumerate(plans)
            for index in np.flatnonzero(plan.counts)
        )
        self._unopened = (
            Batch(plan, cells, np.broadcast_to(plan.seconds[index], len(cells)), plan.bytes[index])
            for _, number, _, index in order
            for plan in [plans[number]]
            for cells in plan.cells(int(index))
        )
        self._open: deque[Batch] = deque()

    def __bool__(self) -> bool:
        if not self._open:
            self._open.extend(islice(self._unopened, 1))
        return bool(self._open)

    def put_back(self, batch: Batch) -> None:
        self._open.appendleft(batch)

    def _take_from_head(self, count: int) -> Batch:
        head = self._open.popleft()
        if count < len(head):
            self._open.appendleft(head.part(slice(count, None)))
        return head.part(slice(count))

    def take(self, seconds: float, memory: float) -> Batch:
        """About `seconds` of work; or, if the next cells do not fit in `memory`, those alone.

        Call it only after finding that some cells are pending.
        """
        first = self._open[0]
        if first.bytes > memory:
            return self._take_from_head(len(first))
        parts: list[Batch] = []
        room = MAX_BATCH_CELLS
        while self and (head := self._open[0]).plan is first.plan and head.bytes <= memory:
            count = min(int(seconds / head.seconds[0]), room)
            if parts and count < 1:
                break
            parts.append(self._take_from_head(max(count, 1)))
            seconds, room = seconds - parts[-1].seconds.sum(), room - len(parts[-1])
        cells, costs = (
            np.concatenate([getattr(p, n) for p in parts]) for n in ("cells", "seconds")
        )
        return Batch(first.plan, cells, costs, max(part.bytes for part in parts))
