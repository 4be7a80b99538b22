"""The tables of δ for each class, as Markdown, and the picture that goes with them; and what
--refine saves. CLASSES_STORE names a store of the `classes` preset to keep and reuse."""

import os
from pathlib import Path

import study
from benchmarks.support.measuring import scratch
from study.text import figure

PICTURES = Path(__file__).parents[2] / "docs" / "pictures"


def line(*cells):
    print("| " + " | ".join(map(str, cells)) + " |")


def tabulate(rows):
    header = ("class", "method", "N", "members", "δ/L", "nearly as good")
    line(*header, "held-out regret", "typical error", "worst")
    print("|---" * 9 + "|")
    for row in rows:
        served, good = row["members"], row["good_range_over_length"]
        members = f"{served} of {served + row['left_out']}" if row["left_out"] else served
        line(
            *(row["class"], f"`{row['method']}`", row["N"], members),
            figure(row["delta_over_length"], ".2g"),
            f"{good[0]:.2g} to {good[1]:.2g}" if good else "–",
            figure(row["held_out_regret_digits"], ".1f"),
            *(
                figure(row[key], ".0e").replace("e-0", "e-")
                for key in ("expected_error", "worst_error")
            ),
        )


def refinement(folder):
    axes = {"method": ["collocation", "least-squares"], "N": [10, 15, 20]}
    problems = ("poisson-square", "poisson-disc", "chiu", "convection-ellipse", "convection-star")
    sweeps = {name: {"problem": name, "delta": [0.5, 2, 8, 32]} | axes for name in problems}
    run = study.run({"sweep": sweeps}, folder / "refined.zarr", refine=True, progress=False)
    print(f"--refine: {run.total} cells, {run.refined} of them added; {run.cells_saved} saved")


def main():
    with scratch() as folder:
        store = os.environ.get("CLASSES_STORE") or folder / "classes.zarr"
        tree = study.run("classes", store, progress=False).open()
        tabulate(sorted(study.recommend(tree), key=lambda row: row["class"]))
        chosen = study.plot.digits_lost(tree, method="least-squares", N=30)
        disc = study.run("quickstart", folder / "quickstart.zarr", progress=False).open("disc")
        study.plot.save(chosen, PICTURES / "classes.png", dpi=160, width=4.4)
        study.plot.save(study.plot.error_vs_delta(disc), PICTURES / "disc.png", dpi=130, width=4.4)
        refinement(folder)
