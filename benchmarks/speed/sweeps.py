"""How busy the workers are kept, and the smallest cells against other ways to run a sweep."""

import time
import warnings
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context

import numpy as np
from distributed import Client

import study
from benchmarks.support.measuring import scratch, seconds, smallest_cells
from study.execution.choice import Resources
from study.inputs.document import read_document
from study.runs.locked_run import LockedRun
from study.store.revision import Redo
from study.sweep.loading import load_sweeps
from study.text import table

CELLS = 20_000
_TASK = load_sweeps(read_document(smallest_cells(100)))[0].task


def efficiency():
    """From when both workers are there until the last result is on the disk."""
    begun = []

    def note(progress):
        if progress.workers == 2 or progress.finished:
            # News comes twice a second, so count from the last time that nothing had started.
            return
        begun[:] = [time.perf_counter()]

    with scratch() as folder, LockedRun(folder / "paper.zarr") as locked:
        locked.prepare(load_sweeps(read_document("paper")), Redo())
        locked.compute(lambda: Resources(workers=2).pool(locked.records), note)
        wall = time.perf_counter() - begun[0]
        own = sum(group["seconds"].sum().item() for group in study.open(locked.store).values())
    print(
        f"paper on 2 workers: cells {own:.1f} s, wall {wall:.1f} s, efficiency {own / 2 / wall:.0%}"
    )


def empty(_):
    return None


def one_cell(k, delta):
    cell = {"domain": "unit-interval", "method": "collocation", "N": 3, "k": k, "delta": delta}
    return _TASK.compute(cell)["error_max"]


def with_xyzpy(folder, axes, pool):
    import xyzpy

    harvester = xyzpy.Harvester(
        xyzpy.Runner(one_cell, "error"), str(folder / "x.zarr"), engine="zarr"
    )
    harvester.harvest_combos(axes, executor=pool, verbosity=0)


def with_pipefunc(folder, axes, pool):
    from pipefunc import PipeFunc, Pipeline

    pipeline = Pipeline([PipeFunc(one_cell, "error", mapspec="k[i], delta[j] -> error[i, j]")])
    pipeline.map(axes, run_folder=folder / "p", executor=pool, show_progress=False)


def throughput():
    """Each side has two worker processes, started and warmed before the clock."""
    axes = {"k": list(map(float, range(100))), "delta": np.linspace(1, 2, CELLS // 100).tolist()}
    loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    times = {}
    with scratch() as folder:
        with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", **loopback) as client:
            client.run(one_cell, 1.0, 1.0)
            times["Dask, an empty task a cell"] = seconds(
                lambda: client.gather(client.map(empty, range(CELLS)))
            )
        with Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", **loopback) as client:
            client.run(one_cell, 1.0, 1.0)
            times["deltastudy"] = seconds(
                study.run, smallest_cells(CELLS), folder / "s.zarr", client=client, progress=False
            )
        warnings.filterwarnings("ignore", "Consolidated metadata")
        with ProcessPoolExecutor(2, get_context("spawn")) as pool:
            list(pool.map(one_cell, [1.0] * 500, [1.0] * 500))
            for name, peer in (("xyzpy", with_xyzpy), ("pipefunc", with_pipefunc)):
                __import__(name)
                times[name] = seconds(peer, folder, axes, pool)
    rows = ((name, 1e3 * t / CELLS, t / times["deltastudy"]) for name, t in times.items())
    print(table((f"{CELLS:,} cells", "ms a cell", "times deltastudy's"), rows))


def main():
    efficiency()
    throughput()
