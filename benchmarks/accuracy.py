"""The errors that the docs quote, from the `paper` preset."""

import numpy as np

import study
from benchmarks.measuring import scratch
from study.text import figure, table

METHODS = ("collocation", "least-squares", "total-degree")


def main():
    with scratch() as folder:
        tree = study.run("paper", folder / "paper.zarr", progress=False).open()
    smooth = {
        name: g.to_dataset()
        for name, g in tree.items()
        if name in ("square", "chiu", "disc", "ellipse", "circle", "star")
    }
    rows = []
    for name, data in smooth.items():
        best = data.error_max.sel(N=30).min("delta").reindex({"method": list(METHODS)})
        worst = best.max([axis for axis in best.dims if axis != "method"])
        rows.append((name, *(figure(error, ".0e") for error in worst.values.tolist())))
    print(table(("N = 30, best δ", *METHODS), rows))
    for method in METHODS:
        chosen = [data.sel({"method": method}) for data in smooth.values() if method in data.method]
        error, estimate = (
            np.concatenate([d[n].values.ravel() for d in chosen])
            for n in ("error_max", "error_estimate")
        )
        ratio = (estimate / error)[(error > 1e-11) & (error < 1)]
        within = np.mean((ratio > 1 / 3) & (ratio < 100))
        print(
            f"{method}: estimate / error from {ratio.min():.2f} to {ratio.max():.0f}; "
            f"{within:.1%} of {len(ratio)} in [1/3, 100]"
        )
    torsion = tree["torsion"].error_estimate.sel(N=30).min("delta")
    print(
        "torsion, least error_estimate at N = 30:",
        torsion.to_pandas().to_string(float_format="%.0e"),
        sep="\n",
    )
