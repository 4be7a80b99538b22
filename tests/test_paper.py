"""The whole `paper` preset, and the notebooks, which run on it."""

import shutil

import nbformat
import numpy as np
import pytest
import xarray as xr
from nbclient import NotebookClient

import study
from tests.helpers import ROOT


def execute(name):
    notebook = nbformat.read(shutil.copy(ROOT / "notebooks" / name, "."), as_version=4)
    code = [cell for cell in notebook.cells if cell.cell_type == "code"]
    assert not any(cell.outputs or cell.execution_count for cell in code)
    NotebookClient(notebook, timeout=400).execute()
    shown = [output.get("data", {}) for cell in code for output in cell.outputs]
    assert sum("application/vnd.holoviews_exec.v0+json" in data for data in shown) >= 2


@pytest.mark.parametrize(
    "name",
    [
        "first-sweep",
        "your-own-class",
        "layers",
        "design-curve",
        "uncertain-design",
        "thermal-runaway",
    ],
)
@pytest.mark.slow
def test_notebook(name):
    execute(f"{name}.ipynb")


@pytest.mark.paper
@pytest.mark.timeout(900)
def test_the_papers_notebook_and_what_its_store_holds():
    execute("the-paper.ipynb")
    status = study.status("paper.zarr")
    assert status.done == status.total
    tree = xr.open_datatree("paper.zarr", engine="zarr")
    smooth = [
        tree[name].to_dataset() for name in ("square", "chiu", "disc", "ellipse", "circle", "star")
    ]
    for method, limit in (("collocation", 1e-9), ("least-squares", 1e-12)):
        chosen = [data.sel({"method": method}) for data in smooth]
        assert max(data.error_max.sel(N=30).min("delta").max() for data in chosen) < limit
        error, estimate = (
            np.concatenate([d[name].values.ravel() for d in chosen])
            for name in ("error_max", "error_estimate")
        )
        ratio = (estimate / error)[(error > 1e-11) & (error < 1)]
        assert np.mean((ratio > 1 / 3) & (ratio < 100)) >= 0.95
    assert tree["disc"].error_max.sel({"method": "collocation", "N": 20}).min() < 1e-11
    assert (
        tree["chiu"].error_max.sel({"method": "least-squares", "N": 20, "delta": 2}).max() < 1e-13
    )
    torsion = tree["torsion"].error_estimate.sel(N=30).min("delta")
    assert (
        torsion.sel({"method": "enriched"}).max()
        < 1e-7
        < 1e-4
        < torsion.sel({"method": "collocation"}).min()
    )
    appendix = [
        row for row in study.lebesgue_growth("paper.zarr").fits if row["sweep"] == "appendix"
    ]
    assert [row["growth"] for row in appendix] == ["exponential"] * 10
    enriched = [row for row in study.recommend("paper.zarr") if row["method"] == "enriched"]
    assert enriched[-1]["converges"]
    assert study.report("paper.zarr").stat().st_size < 10_000_000
