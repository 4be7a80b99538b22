import holoviews as hv
import numpy as np
import pytest
import xarray as xr

import study
from study import plot
from tests.helpers import cli_json, line_sweep

# Its best δ is the method's own, so the curve has no noise there.
BUMP = {"domain": "unit-interval", "exact": "exp(-30*(x - 0.4)^2)"}


def bump(delta):
    sweep = {"problem": "bump", "method": "least-squares", "N": [14, 20], "delta": delta}
    return {"problem": {"bump": BUMP}, "sweep": {"s": sweep}}


@pytest.mark.slow
def test_it_finds_a_full_grids_optimum_with_fewer_cells(run):
    fine = run(bump({"log": [0.01, 4], "count": 200}), "fine.zarr").open("s").error_max
    # The optimum is below this range.
    result = run(bump([0.27, 0.6]), refine=True)
    found = result.open("s").error_max
    assert np.allclose(found.idxmin("delta"), fine.idxmin("delta"), rtol=0.12)
    assert result.computed == result.total == 4 + result.refined == found.count()
    # A full grid has 24 values of δ in a decade.
    swept = found.delta.where(found.notnull())
    full = 24 * np.log10(swept.max("delta") / swept.min("delta")).sum()
    assert result.cells_saved > 10
    assert abs(result.cells_saved + result.computed - full) < 4


@pytest.mark.slow
def test_the_store_is_finished_and_is_drawn_without_gaps(run):
    result = run(bump([0.05, 1, 4]), refine=True)
    status = study.status(result)
    assert (status.state, status.done, status.total) == ("finished", result.total, result.total)
    assert [row["missing_cells"] for row in study.recommend(result)] == [0, 0]
    again = run(bump([0.05, 1, 4]), refine=True)
    assert (again.computed, again.cells_saved) == (0, result.cells_saved)
    drawn = plot.error_vs_delta(result)
    values = np.concatenate(
        [curve.dimension_values(1) for curve in drawn.traverse(specs=[hv.Curve])]
    )
    assert np.isfinite(values).sum() == len(values) == result.total
    assert "Hidden" not in hv.render(drawn, backend="bokeh").title.text
    assert plot.error_map(result).data["δ"].size == 3 + 1
    for on_the_grid in (plot.error_map(result), plot.error_vs_N(result)):
        title = hv.render(on_the_grid, backend="bokeh").title.text
        assert f"{result.refined} cells off the grid" in title


@pytest.mark.slow
def test_the_command_reports_the_refined_optimum(tmp_path):
    (tmp_path / "s.toml").write_text('[sweep.s]\nproblem = "poisson-1d"\nN = 9\ndelta = [0.5, 32]')
    found = cli_json("run", "s.toml", "--refine", "--workers", 1)
    assert found["best"][0]["value"] == study.open("s.zarr", "s").error_max.min()
    assert found["best"][0]["delta"] not in (0.5, 32)


@pytest.mark.slow
def test_a_submitted_driver_refines_as_a_run_does(run):
    sent = study.submit(bump([0.27, 0.6]), "sent.zarr", workers=1, refine=True)
    assert cli_json("status", sent.store, "--watch")["done"] > 4
    expected = run(bump([0.27, 0.6]), refine=True).open("s").error_max
    xr.testing.assert_equal(study.open(sent, "s").error_max, expected)


@pytest.mark.slow
def test_patches_and_lebesgue_constants_are_left_alone(run):
    sweeps = line_sweep(method="patches", N=18, delta=10) | {
        "lebesgue": {"c": {"N": 5, "delta": 1}}
    }
    assert run(sweeps, refine=True).refined == 0
