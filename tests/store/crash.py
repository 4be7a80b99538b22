"""python -m tests.store.crash [--attached] OLD OUT N...: extend copies of a store, each in a
process that is killed just before its Nth change to a file's name. Prints how each one ended."""

import itertools
import os
import shutil
import signal
import sys
from pathlib import Path

import numpy as np

from study.inputs.document import read_document
from study.runs.locked_run import LockedRun
from study.store.revision import Redo
from study.sweep.loading import load_sweeps
from study.sweep.worker import compute_batch, numerics_versions

EXTENDED = {
    "sweep": {
        "line": {"problem": "convection-1d", "N": [5, 6, 8], "delta": [0.5, 1, 2]}
        | {"method": ["collocation", "least-squares"]},
        "added": {"problem": "poisson-1d", "N": 5, "delta": 1},
    }
}
WITH_ATTACHED = {
    "sweep": {"line": {"problem": "convection-1d", "N": 5, "delta": [3, 4], "keep": "solution"}},
    "task": {"calls": {"function": lambda n: {"sum": n, "all": list(range(n))}, "n": [1, 2]}},
}


def extend(store, sweeps, fatal):
    changes = itertools.count(1)

    def count_change(event, _):
        if event in ("os.rename", "os.remove", "os.link") and next(changes) == fatal:
            os.kill(os.getpid(), signal.SIGKILL)

    sys.addaudithook(count_change)
    with LockedRun(store) as locked:
        locked.prepare(sweeps, Redo())
        for plan in locked.plans:
            cells = np.concatenate(
                [part for index in range(len(plan.counts)) for part in plan.cells(index)]
            )
            results = compute_batch(plan.task, plan.coordinates(cells), numerics_versions())
            locked.writer.write(plan.revision, cells[: len(results.status)], results)
    print("changes", next(changes), flush=True)


if __name__ == "__main__":
    old, out, *moments = (word for word in sys.argv[1:] if word != "--attached")
    loaded = load_sweeps(read_document(WITH_ATTACHED if "--attached" in sys.argv else EXTENDED))
    for moment in moments:
        copy = shutil.copytree(old, Path(out) / moment)
        if (child := os.fork()) == 0:
            extend(copy, loaded, int(moment))
            os._exit(0)
        print("exit", os.waitstatus_to_exitcode(os.waitpid(child, 0)[1]), flush=True)
