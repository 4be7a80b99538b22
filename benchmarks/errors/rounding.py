"""`collocation` with and without rounding: where the best δ lies, whether `recommend` can tell what
limits it from float64 alone, and what the extra bits cost against the dry run."""

import numpy as np

import study
from benchmarks.errors.tuning import PROBLEMS
from benchmarks.support.measuring import scratch
from study.text import table

PAPERS = ("poisson-square", "poisson-disc", "chiu", "convection-ellipse", "convection-star")
# The first two are the paper's square and disc again.
OTHERS = tuple(PROBLEMS["problem"])[2:]
AXES = {"N": [14, 20], "delta": {"log": [0.25, 64], "count": 9}, "precision": [53, 192]}


def curves(group):
    cells = group.to_dataset().sel(N=20).squeeze()
    rounded, fine = (cells.error_max.sel(precision=bits) for bits in AXES["precision"])
    best = [v.item() for errors in (rounded, fine) for v in (errors.idxmin(), errors.min())]
    condition = cells.log10_cond.sel(precision=53, delta=best[0]).item()
    return rounded.sel(delta=2).item(), fine.sel(delta=2).item(), *best, condition


def main():
    sweeps = {f"s{i}": {"problem": name} | AXES for i, name in enumerate(PAPERS + OTHERS)}
    with scratch() as folder:
        file = PROBLEMS | {"sweep": sweeps}
        planned = study.run(file, folder / "s.zarr", dry_run=True).core_hours
        tree = study.run(file, folder / "s.zarr", progress=False).open()
    header = ("N = 20", "δ = 2: float64", "192 bits", "float64: best δ", "error")
    header += ("192 bits: best δ", "error", "log10_cond at float64's best")
    print(table(header, ((g.attrs["problem"], *curves(g)) for g in tree.children.values())))
    measured, inferred = (
        np.array([r["limited_by"] for r in study.recommend(d, "sweep") if r["precision"] == 53])
        for d in (tree, tree.sel(precision=[53]))
    )
    for verdict in ("method", "rounding"):
        right = inferred[measured == verdict] == verdict
        print(f"limited by {verdict}: inferred rightly in {right.sum()} of {len(right)}")
    spent = sum(group.seconds.sum().item() for group in tree.children.values()) / 3600
    print(f"core-hours: {spent:.3f}, and {planned:.3f} in the dry run")
