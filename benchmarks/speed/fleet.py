"""One driver with many workers on cells of a second. The driver, Dask's scheduler, the workers and
TLS are real; the jobs are Slurm's or Grid Engine's, from cluster/single-node-*.sh."""

import os
import time
from pathlib import Path

import numpy as np

from benchmarks.support.measuring import scratch
from benchmarks.support.stand_ins import Waiting
from study.execution.batch.profile import load_profile
from study.execution.choice import Resources
from study.runs.locked_run import LockedRun
from study.store.revision import Redo
from study.sweep.task import Sweep
from study.text import table

ROOT = Path(__file__).parents[2]
PROFILES = {"SLURM_CONF": "single-node.yaml", "SGE_ROOT": "single-node-sge.yaml"}
JOBS, SECONDS = 4, 200


def measure(profile, workers):
    profile = load_profile(ROOT / "cluster" / profile)
    profile.workers.update(
        {"cores": workers // JOBS, "job-cpu": 1, "worker-command": "benchmarks.support.stand_ins"},
        **{"job-script-prologue": ["ulimit -n hard", f"export PYTHONPATH={ROOT}"]},
    )
    task, seen = Waiting(), []
    axes = {"N": np.ones(1, int), "delta": np.arange(workers * SECONDS)}

    def note(progress):
        seen.append((time.perf_counter(), time.process_time(), progress.finished, progress.workers))

    with scratch() as folder, LockedRun(folder / "s.zarr") as locked:
        locked.prepare([Sweep(task, task.spec("s", axes, {}, {}, {}))], Redo())
        counts = locked.compute(lambda: Resources(JOBS, profile).pool(locked.records), note)
    assert counts.computed == workers * SECONDS
    wall, processor, finished, present = np.array(seen).T
    first = np.argmax(present == workers)
    # Cells over worker-seconds, from the first worker's arrival to the last result.
    whole = finished[-1] / np.trapezoid(present, wall)
    last = np.argmax(finished > 0.8 * finished[-1])
    busy = (processor[last] - processor[first]) / (wall[last] - wall[first])
    return profile.system, int(present.max()), f"{whole:.0%}", f"{busy:.0%}"


def main():
    rows = [measure(name, 1000) for variable, name in PROFILES.items() if variable in os.environ]
    header = ("jobs of", "workers", "their time in cells", "driver's core in use")
    print(table(header, rows) if rows else "Start one of cluster/single-node-*.sh first.")
