"""What 100,000 cases cost, beside a grid of the same cells."""

import numpy as np

from benchmarks.support.measuring import (
    PEAK_BYTES,
    files_and_size,
    in_fresh_process,
    scratch,
    smallest_cells,
)
from study.text import size, table

COUNT = 100_000
# The time is the processor time of the driver and its worker together.
RUN = """
import json, os
import study
result = study.run({sweep}, {store!r}, workers=1, progress=False)
assert result.computed == result.total
print(json.dumps([result.total, sum(os.times()[:4]), {peak}]))
"""


def sweeps(folder):
    """Each grid, followed by cases that ask as much of a worker."""
    grid = smallest_cells(COUNT)["sweep"]["s"]
    plain = {"problem": grid["problem"], "N": grid["N"]}
    k, delta = np.meshgrid(grid["k"], np.linspace(1, 2, COUNT // len(grid["k"])), indexing="ij")
    rows = np.column_stack([k.ravel(), delta.ravel()])
    np.savetxt(folder / "rows.csv", rows, "%.12g", ",", header="k,delta", comments="")
    # Each k has a set-up of its own, which costs many times the solve, so fewer are enough.
    few = COUNT // 20
    return {
        "a grid of 100 k by 1,000 δ": grid,
        "the same cells from a CSV file": plain | {"cases": str(folder / "rows.csv")},
        "an axis of δ": plain | {"delta": {"linear": [1, 2], "count": COUNT}},
        "samples of δ": plain | {"delta": {"uniform": [1, 2]}, "samples": {"latin": COUNT}},
        "an axis of k": plain | {"delta": 1, "k": {"linear": [0, 99], "count": few}},
        "samples of k": plain | {"delta": 1, "k": {"uniform": [0, 99]}, "samples": {"latin": few}},
    }


def main():
    rows = []
    with scratch() as folder:
        for number, (title, sweep) in enumerate(sweeps(folder).items()):
            store = folder / f"{number}.zarr"
            code = RUN.format(sweep={"sweep": {"s": sweep}}, store=str(store), peak=PEAK_BYTES)
            cells, used, peak = in_fresh_process(code)
            files, stored = files_and_size(store)
            rows.append((title, f"{cells:,}", 1e3 * used / cells, size(peak), files, stored))
    print(table(("sweep", "cells", "ms a cell", "driver's peak", "files", "store"), rows))
