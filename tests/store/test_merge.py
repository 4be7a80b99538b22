import itertools
import os
import shutil
import tempfile
from pathlib import Path

import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import study
from tests.helpers import ROOT, assert_same_results, cli, cli_json, line_sweep


def some(*values):
    return st.lists(st.sampled_from(values), min_size=1, max_size=2)


def cells_of(store):
    return {
        (name, *cell): value
        for name, group in study.open(store).children.items()
        for cell, value in group["integral"].to_series().dropna().items()
    }


parts = st.fixed_dictionaries(
    {"method": some("least-squares", "collocation"), "N": some(4, 5, 9), "delta": some(0.3, 1, 2)}
)


@settings(max_examples=4)
@given(st.lists(parts, min_size=2, max_size=3))
@pytest.mark.slow
def test_a_merge_has_each_cell_of_each_store_and_no_other(run, axes):
    folder = Path(tempfile.mkdtemp(dir="."))
    stores = [run(line_sweep(**part), folder / f"{i}.zarr") for i, part in enumerate(axes)]
    merged = study.merge(stores, out=folder / "all.zarr")
    expected = dict(itertools.chain(*(cells_of(store).items() for store in stores)))
    assert cells_of(merged) == expected
    assert (merged.added, study.status(merged).state) == (len(expected), "finished")
    assert run(line_sweep(**axes[0]), merged).computed == 0


@pytest.mark.slow
def test_two_halves_make_the_whole_with_its_failures_and_its_other_sweeps(run):
    constants = {"lebesgue": {"c": {"N": 5, "delta": 1}}}
    run(line_sweep(delta=[1, 1e300]) | constants, "a.zarr")
    run(line_sweep(delta=[2]), "b.zarr")
    assert cli_json("merge", "a.zarr", "b.zarr", "--out", "c.zarr")["store"] == "c.zarr"
    whole = run(line_sweep(delta=[1, 2, 1e300]) | constants, "whole.zarr")
    assert_same_results("c.zarr", whole)
    assert study.merge("b.zarr", out="a.zarr").added == 2
    assert_same_results("a.zarr", whole)


@pytest.mark.slow
def test_an_axis_that_only_one_store_has(run):
    run({"lebesgue": {"c": {"N": 5, "delta": 1, "k": 2}}}, "a.zarr")
    run({"lebesgue": {"c": {"N": 5, "delta": 1, "jitter": 0.2, "k": "x"}}}, "b.zarr")
    for number, order in enumerate((["a.zarr", "b.zarr"], ["b.zarr", "a.zarr"])):
        found = study.open(study.merge(order, f"{number}.zarr"), "c").lebesgue
        assert found.sel(jitter=0, k="2") == study.lebesgue(5, 1, 2).lebesgue
        assert found.sel(jitter=0.2, k="x") == study.lebesgue(5, 1, "x", jitter=0.2).lebesgue
        assert found.count() == 2


def test_definitions_that_disagree_are_refused_before_anything_is_written(run):
    for name, end in (("a.zarr", 1), ("b.zarr", 2)):
        run(line_sweep(domain="rod") | {"domain": {"rod": {"box": [0, end]}}}, name)
    said = cli("merge", "a.zarr", "b.zarr", "--out", "c.zarr", expect=2).stderr
    assert "domain rod box: is [['0', '1']] in the first, and [['0', '2']] in the second" in said
    run(line_sweep(problem="poisson-1d"), "d.zarr")
    with pytest.raises(study.InputError, match="velocity"):
        study.merge("a.zarr", "d.zarr", out="c.zarr")
    assert not os.path.exists("c.zarr")


@pytest.mark.slow
def test_a_damaged_store_gives_what_it_has_and_an_old_one_stays_marked(run):
    old = shutil.copytree(ROOT / "tests/data/format-1.zarr", "old.zarr")
    os.remove("old.zarr/constants/lebesgue/c.0.0.0.0.0")
    new = run({"sweep": {"square": {"problem": "poisson-square", "N": 7, "delta": 1}}})
    with pytest.warns(study.StudyWarning, match="damaged"):
        merged = study.merge([new, old], out="all.zarr")
    status = study.status(merged)
    assert (status.state, status.done, status.failed, status.total) == ("interrupted", 9, 4, 15)
    assert "release 0.1" in status.warnings[0]
    kept = study.open(merged, "square").sel(N=[6, 10]).drop_attrs()
    xr.testing.assert_identical(
        kept, study.open(ROOT / "tests/data/format-1.zarr", "square").drop_attrs()
    )


@pytest.mark.slow
def test_a_cell_of_this_release_replaces_one_that_the_first_measured(run):
    new = run({"sweep": {"square": {"problem": "poisson-square", "N": 6, "delta": 1}}}).open(
        "square"
    )
    merged = study.merge(ROOT / "tests/data/format-1.zarr", "out.zarr", out="all.zarr")
    cell = study.open(merged, "square").sel(new.coords)
    xr.testing.assert_equal(cell, new)
