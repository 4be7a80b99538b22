import copy
import functools
import itertools
import json
import shutil
import tempfile
import warnings
from pathlib import Path

import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import study
from tests.helpers import ROOT, line_sweep

LONG_NAME = "an interval with a very long name, δ"
DOMAINS = {"a": {"box": [[0, 1]]}, LONG_NAME: {"box": [[0, 2]]}}
OWN = {
    "sweep": {"s": {"problem": "p", "domain": ["a", LONG_NAME], "N": 6, "delta": [1, 2]}},
    "problem": {"p": {"exact": "x^2 + sin(x)", "parameters": {"c": 1}, "reaction": "c"}},
    "domain": DOMAINS,
}


def some(*values):
    return st.lists(st.sampled_from(values), min_size=1, max_size=3)


requests = st.fixed_dictionaries(
    {
        "domain": some(*DOMAINS),
        "method": some("least-squares", "collocation"),
        "k": some(-1, 0, 2.5),
        "N": some(4, 5, 9),
        "delta": some(0.1 + 0.2, 0.3, 0.25, 1 / 3, 2),
    }
)


@functools.cache
def error_of(domain, method, k, N, delta):
    options = {"file": {"domain": DOMAINS}, "domain": domain, "method": method, "k": k}
    return study.solve("convection-1d", N, delta, **options).error_max


@settings(max_examples=10)
@given(st.lists(st.tuples(st.sampled_from(["first", "second"]), requests), min_size=2, max_size=5))
@pytest.mark.slow
def test_runs_extensions_and_shrinks_match_a_dict(run, steps):
    store, model = Path(tempfile.mkdtemp(dir=".")), {}
    for name, axes in steps:
        result = run(
            {"sweep": {name: {"problem": "convection-1d", **axes}}, "domain": DOMAINS}, store
        )
        values = axes | {"delta": [0.3 if delta == 0.1 + 0.2 else delta for delta in axes["delta"]]}
        asked = set(
            itertools.product([name], *(values[a] for a in ("domain", "method", "k", "N", "delta")))
        )
        assert (result.computed, result.reused) == (
            len(asked - set(model)),
            len(asked & set(model)),
        )
        for cell in asked - set(model):
            _, domain, method, k, N, delta = cell
            model[cell] = error_of(domain, method, k, N, delta)
        stored = {
            (group, *cell): error
            for group, data in xr.open_datatree(store, engine="zarr").children.items()
            for cell, error in data["error_max"].to_series().dropna().items()
        }
        assert stored == model
        status = study.status(store)
        assert (status.state, status.total) == ("finished", len(model))


def test_plain_xarray_reads_an_extended_store_without_a_warning(run):
    run(line_sweep(delta=[2, 0.1 + 0.2]))
    run(line_sweep(delta=[1]))
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        for data in (xr.open_zarr("out.zarr", group="line"), xr.open_zarr("out.zarr/line")):
            assert data.status.dims == ("domain", "method", "k", "N", "delta")
            assert data.delta.values.tolist() == [0.3, 1, 2]
            assert (data.status.sel(delta=0.3) == 1).all()
            assert data.status.flag_meanings == "not_computed done failed skipped"


def changed(section, name, **keys):
    document = copy.deepcopy(OWN)
    document[section][name] |= keys
    return document


@pytest.mark.slow
def test_spelling_defaults_and_class_are_no_change(run):
    run(OWN)
    assert (
        run(
            changed("problem", "p", exact="X**2.0+SIN( x )", diffusion="1", **{"class": "new"})
        ).computed
        == 0
    )
    assert run(changed("problem", "p", parameters={"c": 2})).computed == 4
    assert run(changed("problem", "p", parameters={"unused": 3, "c": 2})).computed == 0
    assert run(OWN).computed == 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("document", "difference", "affected"),
    [
        (changed("problem", "p", exact="x^3"), r'exact: was "x\^2 \+ sin\(x\)", is now "x\^3"', 4),
        (changed("sweep", "s", delta_scale=[2]), "delta_scale", 4),
        (changed("domain", "a", box=[[0, 3]]), "domain a box", 2),
    ],
)
def test_a_changed_definition_is_refused_and_then_replaced(run, document, difference, affected):
    before = run(OWN).open("s")
    with pytest.raises(study.InputError, match=f"(?s){difference}.*--out.*--recompute"):
        run(document)
    xr.testing.assert_identical(study.open("out.zarr", "s"), before)
    assert run(document, recompute_changed=True).computed == affected
    xr.testing.assert_equal(
        study.open("out.zarr", "s").integral, run(document, "new.zarr").open("s").integral
    )
    assert run(document, recompute=True).computed == 4


def test_recomputing_part_of_a_changed_sweep_leaves_no_stale_cell(run):
    run(OWN)
    document = changed("domain", "a", box=[[0, 3]])
    document["sweep"]["s"] |= {"domain": "a", "delta": 1}
    done = run(document, recompute=True).open("s").status.squeeze()
    assert done.values.tolist() == [[1, 0], [1, 1]]


def test_other_numerics_are_refused(run, monkeypatch):
    run(line_sweep())
    monkeypatch.setattr("study.sweep.solves.SOLVE_NUMERICS", 99)
    with pytest.raises(study.InputError, match=r"numerics: was \d+, is now 99"):
        run(line_sweep())


def test_an_edited_outline_file_is_a_change(run):
    document = {"sweep": {"s": {"problem": "torsion", "domain": "d", "N": 6, "delta": 1}}}
    document["domain"] = {"d": {"points": "d.csv"}}
    Path("d.csv").write_text("0,0\n1,0\n0,1")
    run(document)
    Path("d.csv").write_text("x;y\r\n0;0\r\n1,0;0\r\n0;1")
    assert run(document).reused == 1
    Path("d.csv").write_text("0,0\n1,0\n0,2")
    with pytest.raises(study.InputError, match="domain d points"):
        run(document)


def test_what_is_not_our_store_is_left_alone(run):
    Path("thesis").mkdir()
    Path("thesis/draft.tex").write_text("mine")
    xr.Dataset({"a": ("x", [1])}).to_zarr("other.zarr", consolidated=False)
    before = sorted(Path().rglob("*"))
    for out in ("thesis", "thesis/draft.tex", "other.zarr"):
        with pytest.raises(study.InputError, match=out):
            run(line_sweep(), out, recompute=True)
    assert sorted(Path().rglob("*")) == before


@pytest.mark.filterwarnings("ignore:Object at")
def test_what_a_user_added_to_a_store_is_never_deleted(run):
    run(line_sweep())
    Path("out.zarr/line/notes").mkdir()
    Path("out.zarr/line/notes/ideas.txt").write_text("mine")
    assert run(line_sweep(delta=3)).computed == 2
    assert Path("out.zarr/line/notes/ideas.txt").exists()
    mine = xr.Dataset({"remark": ("N", [1.0, 2.0])}, attrs=study.open("out.zarr", "line").attrs)
    with pytest.warns(UserWarning, match="Consolidated"):
        mine.to_zarr("out.zarr", group="line", mode="a")
    assert run(line_sweep()).reused == 4
    with pytest.raises(study.InputError, match="another program added remark"):
        run(line_sweep(delta=4))
    assert xr.open_zarr("out.zarr", group="line").remark.values.tolist() == [1, 2]


def test_a_newer_format_is_refused_by_name(run):
    root = run(line_sweep()).store / "zarr.json"
    root.write_text(
        json.dumps(json.loads(root.read_text()) | {"attributes": {"deltastudy_format": 7}})
    )
    for use in (study.open, study.status, lambda _: run(line_sweep())):
        with pytest.raises(study.InputError, match="format version 7"):
            use("out.zarr")


def test_a_store_of_format_1_opens_and_extends(run):
    """tests/data/format-1.zarr is never to be made again: it stands for what users have stored."""
    store = shutil.copytree(ROOT / "tests/data/format-1.zarr", "old.zarr")
    tree = study.open(store)
    assert tree["square"].error_max.sel(
        {"method": "collocation", "N": 10, "delta": 1}
    ).item() == pytest.approx(7.129e-2, rel=0.01)
    assert tree["constants"].lebesgue.sel(k=0).item() == pytest.approx(15.57908210)
    assert (study.status(store).done, study.status(store).failed) == (10, 4)
    assert len(study.recommend(store)) == 4
    result = run(ROOT / "tests/data/format-1.toml", store)
    assert (result.computed, result.reused) == (0, 10)
    assert run({"lebesgue": {"constants": {"N": [10, 12], "delta": 2.01}}}, store).reused == 1
