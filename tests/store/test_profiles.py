"""Outputs that are an array in each cell. −u″ = q with u = 0 at both ends gives q·x(1 − x)/2."""

import shutil
import warnings
from pathlib import Path

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import study
from tests.helpers import assert_same_results, plain_groups

CUT = {"cut": {"profile": "u", "over": [0, 1], "points": 5}}
TOP = {"top": {"max": "u"}}
X = np.linspace(0, 1, 5)


def rod(outputs, **axes):
    problem = {"domain": "unit-interval", "source": "q", "boundary": "0", "outputs": outputs}
    sweep = {"problem": "rod", "method": "least-squares", "N": 12, "delta": 9}
    return {
        "problem": {"rod": problem | {"parameters": {"q": 1, "L": 1}}},
        "sweep": {"rod": sweep | (axes or {"q": [1, 2]})},
    }


def assert_true_profiles(store, q):
    data = study.open(store, "rod")
    cut, bars = (data[name].values.reshape(len(q), -1) for name in ("cut", "cut_error"))
    assert (abs(cut - np.outer(q, X * (1 - X) / 2)) <= bars).all()
    assert bars.max() < 1e-8


@pytest.fixture
def store(run):
    return Path(run(rod(CUT | TOP)).store)


def test_a_profile_is_an_array_with_a_coordinate_for_plain_xarray_and_in_exports(store):
    assert_true_profiles(store, [1, 2])
    plain = plain_groups(store)["rod"]
    assert (plain.cut.dims[-1], plain.attrs["deltastudy_format"]) == ("cut_distance", 2)
    assert plain.cut.sel(cut_distance=0.5).values.ravel() == pytest.approx([1 / 8, 1 / 4])
    study.export(store, "cells.csv")
    assert pd.read_csv("cells.csv")["cut[0.25]"].tolist() == pytest.approx([3 / 32, 3 / 16])
    study.export(store, "cells.nc", "rod")
    xr.testing.assert_equal(xr.load_dataset("cells.nc").cut, study.open(store, "rod").cut)


@pytest.mark.slow
def test_profiles_are_drawn_along_their_line_and_analyses_pass_over_them(store):
    curves = study.plot.against(store).traverse(specs=[hv.Curve])
    assert [curve.label for curve in curves] == ["q = 1", "q = 2"]
    np.testing.assert_allclose(curves[1].array(), np.c_[X, X * (1 - X)], atol=1e-9)
    (curve,) = study.plot.against(store, x="q", y="cut", cut_distance=0.5).traverse(
        specs=[hv.Curve]
    )
    np.testing.assert_allclose(curve.array(), [[1, 1 / 8], [2, 1 / 4]])
    assert "cut_distance" in study.report(store).read_text()
    with pytest.raises(study.InputError, match='"cut" is a profile'):
        study.response(store, "cut")
    (curve,) = study.plot.profile(study.solve("rod", file=rod(CUT))).traverse(specs=[hv.Curve])
    np.testing.assert_allclose(curve.array(), np.c_[X, X * (1 - X) / 2], atol=1e-7)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:.*earlier cases")
def test_profiles_survive_new_values_a_table_of_cases_and_being_dropped(run, store):
    assert run(rod(CUT | TOP, q=[0.5, 2])).computed == 1
    assert run(rod(CUT | TOP, cases=[{"q": 1}, {"q": 3}])).computed == 1
    assert run(rod(TOP, cases=[{"q": 1}])).computed == 0
    assert_true_profiles(store, study.open(store, "rod").q.values)


@pytest.mark.slow
def test_a_profile_can_be_added_and_redefined(run):
    run(rod(TOP))
    longer = {"cut": {"profile": "u", "over": [0, "L"], "points": 7}}
    with pytest.warns(study.StudyWarning, match="lack"):
        assert run(rod(TOP | longer)).computed == 2
    assert study.open("out.zarr", "rod").sizes["cut_fraction"] == 7
    with pytest.raises(study.InputError, match="another definition"):
        run(rod(TOP | CUT))
    for outputs in ({"cut": {"min": "u"}}, CUT):
        with pytest.warns(study.StudyWarning, match="lack"):
            assert run(rod(TOP | outputs), recompute_changed=True).computed == 2
    assert_true_profiles("out.zarr", [1, 2])
    assert not Path("out.zarr/rod/cut_fraction").exists()


@pytest.mark.slow
def test_a_merge_brings_profiles_to_cells_that_lack_them(run, store):
    run(rod(TOP), "bare.zarr")
    run(rod(CUT, q=[3]), "more.zarr")
    study.merge(["bare.zarr", store, "more.zarr"], out="all.zarr")
    assert_true_profiles("all.zarr", [1, 2, 3])


@pytest.mark.slow
def test_any_file_of_a_profile_may_be_lost_or_cut_short(run, store):
    victims = [path.relative_to(store) for path in sorted(store.glob("rod/cut*/*"))]
    assert len(victims) == 6
    for number, victim in enumerate(victims * 2):
        copy = Path(shutil.copytree(store, f"{number}.zarr"))
        (copy / victim).unlink()
        if number >= len(victims):
            (copy / victim).write_bytes((store / victim).read_bytes()[:9])
        status = study.status(copy)
        assert status.damage or status.done < 2, victim
        with warnings.catch_warnings(action="ignore", category=study.StudyWarning):
            run(rod(CUT | TOP), copy)
        assert_same_results(copy, store)


def test_too_many_numbers_are_refused_before_anything_is_computed():
    outputs = {"cut": CUT["cut"] | {"points": 2001}}
    with pytest.raises(study.InputError, match="over the limit of 100,000,000"):
        study.run(rod(outputs, q={"start": 1, "stop": 30_000, "step": 1}), "big.zarr", dry_run=True)


@pytest.mark.slow
def test_a_formula_is_stale_when_its_input_changes_and_empty_when_that_is(run):
    def outputs(at):
        return {"probe": {"at": at}, "twice": {"formula": "2*probe"}}

    with pytest.warns(study.StudyWarning, match="Leaving an output empty in 1 of 2"):
        run(rod(outputs("L"), L=[0.5, 2]))
    twice = study.open("out.zarr", "rod").twice.values.ravel()
    assert twice == pytest.approx([0.25, np.nan], nan_ok=True)
    with pytest.raises(study.InputError, match="output twice: was"):
        run(rod(outputs("L/4"), L=[0.5, 2]))
