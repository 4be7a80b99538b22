import shutil

import numpy as np
import pytest
import xarray as xr
import zarr

import study
from study import plot
from tests.helpers import ROOT, cli_json, line_sweep, plain_groups

OLD = ROOT / "tests/data/format-1.zarr"


def square(**axes):
    sweep = {"problem": "poisson-square", "method": ["collocation", "least-squares"]}
    return {"sweep": {"square": sweep | {"N": [6, 10], "delta": [1, 2]} | axes}}


def test_they_are_dimensions_only_once_named_and_keep_the_cells(run):
    run(line_sweep())
    before = plain_groups("out.zarr")["line"]
    assert before.status.dims == ("domain", "method", "k", "N", "delta")
    result = run(line_sweep(basis=["stable", "sine"], precision=[53, 128]))
    assert (result.computed, result.reused) == (12, 4)
    after = plain_groups("out.zarr")["line"]
    assert after.status.dims == ("domain", "method", "k", "basis", "precision", "N", "delta")
    xr.testing.assert_equal(after.sel(basis="sine", precision=53, drop=True), before)
    assert run(line_sweep()).computed == 0


@pytest.mark.slow
def test_stores_with_different_ones_merge(run):
    run(line_sweep(basis="stable"), "a.zarr")
    run(line_sweep(precision=128), "b.zarr")
    merged = study.open(study.merge("a.zarr", "b.zarr", out="both.zarr"), "line")
    done = (merged.status == 1).sum(["domain", "method", "k", "N", "delta"])
    assert done.sel(basis=["stable", "sine"], precision=[53, 128]).values.tolist() == [
        [4, 0],
        [0, 4],
    ]


def test_a_method_without_more_bits_is_skipped_or_refused(run):
    assert run(line_sweep(method=["collocation", "patches"], precision=128)).skipped == 4
    with pytest.raises(study.InputError, match="precision: patches works in 53 bits only"):
        run(line_sweep(method="patches", precision=128))
    with pytest.raises(study.InputError, match="N = 5000 has 5,000 unknowns"):
        run(line_sweep(N=5000, precision=[53, 128]))


def test_the_dry_run_knows_the_cost(tmp_path):
    def estimate(bits):
        text = f'[sweep.s]\nproblem = "chiu"\nN = 20\ndelta = 2\nprecision = {bits}'
        (tmp_path / "s.toml").write_text(text)
        return cli_json("run", "s.toml", "--dry-run")

    plain, fine, finer = map(estimate, (53, 384, 2048))
    assert 100 * plain["core_hours"] < fine["core_hours"] < finer["core_hours"] / 3
    assert 10 * plain["largest_cell_bytes"] < fine["largest_cell_bytes"]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", ["basis", "precision", "cond_is_bound"])
def test_a_parameter_of_the_same_name_wins(run, name):
    problem = {"domain": "unit-interval", "exact": f"{name}*x", "parameters": {name: 1}}
    sweep = {"problem": "own", "N": 14, "delta": [2, 4], name: [2, 100]}
    run({"problem": {"own": problem}, "sweep": {"s": sweep}})
    data = study.open(study.merge("out.zarr", out="merged.zarr"), "s")
    assert data.integral.sel(delta=2).values.ravel() == pytest.approx([1, 50])
    assert [row["members"] for row in study.recommend(data)] == [2]


def test_an_older_store_has_its_noise_marked_and_is_extended_as_it_is(run):
    store = shutil.copytree(OLD, "old.zarr")
    stored, opened = plain_groups(store)["square"], study.open(store, "square")
    noise = stored.log10_cond.where(stored.status == 1)
    assert "cond_is_bound" not in stored
    assert np.array_equal(opened.cond_is_bound, (noise > 13).where(noise.notnull()), equal_nan=True)
    with pytest.warns(study.StudyWarning, match="rounding noise"):
        result = run(square(delta=[1, 2, 30]), store)
    assert (result.computed, result.reused) == (4, 8)
    now = plain_groups(store)["square"]
    xr.testing.assert_equal(now.sel(delta=[1, 2]), opened.sel(delta=[1, 2]))
    assert (now.log10_cond.sel(delta=30, N=10) > 24).all()
    assert not now.cond_is_bound.sel(delta=30).any()


def test_an_older_stores_large_values_count_as_bounds(run):
    store = shutil.copytree(OLD, "old.zarr")
    zarr.open_array(f"{store}/square/log10_cond")[0, 0, 1, 1] = 19.7
    study.merge(store, out="merged.zarr")
    for data in (study.open(store, "square"), plain_groups("merged.zarr")["square"]):
        assert data.cond_is_bound[0, 0, :, :2].values.tolist() == [[0, 0], [0, 1]]


@pytest.fixture
def rounding(run):
    problem = {"domain": "unit-interval", "parameters": {"k": 1}}
    problems = {
        "cubic": problem | {"exact": "k*x^3"},
        "bump": problem | {"exact": "1/(k + 9*(x - 0.4)^2)"},
    }
    axes = {"N": 16, "delta": {"log": [0.125, 64], "count": 10}, "precision": [53, 256]}
    run({"problem": problems, "sweep": {name: {"problem": name} | axes for name in problems}})
    return study.open("out.zarr")


def test_recommend_says_what_limits_a_class(rounding):
    def verdicts(data):
        rows = [row for row in study.recommend(data) if row["precision"] == 53]
        return {row["class"]: (row["limited_by"], row["limit_is_measured"]) for row in rows}

    assert verdicts(rounding) == {"bump": ("method", True), "cubic": ("rounding", True)}
    assert verdicts(rounding.sel(precision=[53]))["cubic"] == ("rounding", False)
    fine = study.recommend(rounding["cubic"])[1]
    assert (fine["precision"], fine["delta"], fine["limited_by"]) == (256, 64, "method")
    assert fine["worst_error"] == pytest.approx(rounding["cubic"].error_max.min().item(), 1e-9, 0)


def test_the_figure_has_both_errors_and_the_condition_number(rounding):
    errors, conditions = plot.rounding(rounding, "cubic")
    data = rounding["cubic"].to_dataset().squeeze()

    def curves(panel):
        return {c.label: c.dimension_values(1) for c in panel if type(c).__name__ == "Curve"}

    assert curves(errors).keys() == {"float64", "256 bits"}
    assert np.array_equal(curves(errors)["256 bits"], data.error_max.sel(precision=256))
    assert np.allclose(
        curves(conditions)["true value"], data.log10_cond.sel(precision=256), atol=0.1
    )
