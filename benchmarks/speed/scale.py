"""Time a cell, the driver's memory and the store's files as a sweep grows tenfold."""

import time
from unittest import mock

import numpy as np

from benchmarks.support.measuring import (
    PEAK_BYTES,
    files_and_size,
    in_fresh_process,
    scratch,
    smallest_cells,
)
from study.execution.choice import Resources
from study.numerics.core.cost import Cost
from study.runs.running import run_sweeps
from study.store.revision import Redo
from study.sweep.task import Sweep, Task
from study.text import size, table

RUN = """
import json, time
import study, study.runs.running
wall, processor = time.perf_counter(), time.process_time()
result = study.run({sweep}, {store!r}, workers=2, progress=False)
assert result.computed == {count}
print(json.dumps([time.perf_counter() - wall, time.process_time() - processor, {peak}]))
"""


class Empty(Task):
    """Cells that do nothing, to time the driver alone."""

    kind, outputs, cost_axes = "empty", {}, ("N",)

    def cost(self, cell):
        return Cost(1.0, 0)

    def compute(self, cell):
        return {}


def driver_seconds(batches):
    task, begun = Empty(), time.process_time()
    sweep = Sweep(task, task.spec("s", {"N": np.arange(batches)}, {}, {}, {}))
    with scratch() as folder, mock.patch("study.runs.batches.MAX_BATCH_CELLS", 1):
        run_sweeps([sweep], folder / "s.zarr", Resources(2), Redo(), progress=False)
    return time.process_time() - begun


def main():
    rows, processor = [], []
    for count in (100_000, 1_000_000):
        with scratch() as folder:
            store = folder / "s.zarr"
            code = RUN.format(
                sweep=smallest_cells(count), store=str(store), count=count, peak=PEAK_BYTES
            )
            wall, used, peak = in_fresh_process(code)
            files, stored = files_and_size(store)
        rows.append((f"{count:,}", 1e3 * wall / count, size(peak), files, stored))
        processor.append(used)
    print(table(("cells", "ms a cell", "driver's peak", "files", "store"), rows))
    each = (processor[1] - processor[0]) / 900_000
    print(f"driver's processor time for each further cell: {1e6 * each:.1f} µs")
    _, few, many = map(driver_seconds, (10, 10, 2010))
    print(f"and for each further batch: {1e3 * (many - few) / 2000:.1f} ms")
