"""One cell against LAPACK alone, its memory against its matrix, and its cost as N grows."""

import numpy as np
from scipy.linalg import lapack

import study
from benchmarks.support.measuring import PEAK_BYTES, in_fresh_process, scratch, seconds
from study.text import table

MEMORY = f"""
import study
study.solve("convection-star", 8, 2)
before = {PEAK_BYTES}
study.solve("convection-star", 60, 2)
print({PEAK_BYTES} - before)
"""


def bare_lu(size):
    matrix = np.random.default_rng(0).standard_normal((size, size))
    return [
        seconds(lapack.dgetrf, np.array(matrix, order="F"), overwrite_a=True) for _ in range(40)
    ]


def sweep_seconds(**axes):
    with scratch() as folder:
        sweep = {"sweep": {"s": {"problem": "convection-star", **axes}}}
        return study.run(sweep, folder / "s.zarr", workers=1, progress=False).open("s").seconds


def main():
    for kind, deltas in (("one factorisation", [0.02, 0.1]), ("two", [1, 8])):
        lu = bare_lu(900)
        cell = sweep_seconds(N=30, delta={"log": deltas, "count": 200}).median().item()
        lu = np.median(lu + bare_lu(900))
        print(
            f"star, N = 30, {kind}, median in a sweep: {cell * 1e3:.1f} ms; "
            f"dgetrf {lu * 1e3:.1f} ms; ratio {cell / lu:.2f}"
        )
    print(
        f"star, N = 60, peak memory over its matrix: {in_fresh_process(MEMORY) / (8 * 60**4):.2f}"
    )
    methods, sizes = ["collocation", "least-squares", "total-degree"], [10, 20, 30, 40, 50]
    times = sweep_seconds(method=methods, N=sizes, delta=[1, 2, 3, 4, 5]).median("delta").squeeze()
    rows = (
        (method, *(1e3 * row).tolist()) for method, row in zip(methods, times.values, strict=True)
    )
    print(table(("ms a cell at N =", *map(str, sizes)), rows))
