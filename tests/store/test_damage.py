"""Stores that were copied badly, or edited."""

import contextlib
import shutil
import tempfile
import warnings
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st

import study
from study.inputs.sources.stored import SOURCE_FOLDER
from study.sweep.cells import KEPT
from tests.helpers import ROOT, assert_same_results, cli, cli_json, line_sweep, plain_groups


def powers(n):
    return {"all": 2.0 ** np.arange(n), "gap": np.nan if n == 1 else n, "word": "ab"[:n]}


# With done, failed and skipped cells, with and without an exact solution, an axis of just 0, kept
# solutions, and a function's results.
SMALL = {
    "sweep": {
        "line": {"problem": "convection-1d", "N": [6, 9], "delta": [1, 2, 1e300]}
        | {"method": ["collocation", "enriched"]},
        "bare": {"problem": "rod", "N": 8, "delta": [1, 2], "keep": "solution"},
    },
    "task": {"calls": {"function": powers, "n": [1, 2]}},
    "lebesgue": {"constants": {"N": [4, 5], "delta": 1, "seed": 0}},
    "problem": {"rod": {"domain": "unit-interval", "source": "1", "boundary": "0"}},
}
OTHER = {"exact": "3*exp(k*x)", "parameters": {"k": 1}}


@pytest.fixture(scope="module")
def whole(client, tmp_path_factory):
    return study.run(
        SMALL, tmp_path_factory.mktemp("whole") / "s.zarr", client=client, progress=False
    ).store


def copy_of(store):
    return Path(shutil.copytree(store, Path(tempfile.mkdtemp(dir=".")) / "s.zarr"))


def files_of(store):
    found = (path.relative_to(store) for path in sorted(store.rglob("*")) if path.is_file())
    return [path for path in found if path.parts[0] != ".study"]


@contextlib.contextmanager
def complaints():
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        said = []
        yield said
    said += [str(w.message) for w in caught if w.category is study.StudyWarning]


def assert_nothing_wrong(tree, truth):
    """Each cell is as it was, or is not computed and blank."""
    for name, group in truth.children.items():
        found, lost = tree[name].to_dataset(), tree[name].status == 0
        xr.testing.assert_identical(found.coords.to_dataset(), group.coords.to_dataset())
        for variable in set(group.data_vars) - {"seconds"}:
            blank = {"status": 0, "message": "", "word": ""}.get(variable, np.nan)
            xr.testing.assert_equal(found[variable], group[variable].where(~lost, blank))


@pytest.fixture(scope="module")
def read_whole(whole):
    return study.open(whole), study.recommend(whole), study.status(whole)


@settings(max_examples=24)
@given(st.data())
@pytest.mark.slow
def test_any_one_file_may_be_lost_or_cut_short(run, whole, read_whole, data):
    store, (truth, advice, complete) = copy_of(whole), read_whole
    chunks = [path for path in files_of(whole) if path.name != "zarr.json"]
    attached = [path for path in files_of(whole) if {KEPT, SOURCE_FOLDER} & {*path.parts}]
    victim = data.draw(st.one_of(*map(st.sampled_from, (attached, chunks, files_of(whole)))))
    content = (store / victim).read_bytes()
    (store / victim).unlink()
    if (kept := data.draw(st.none() | st.integers(0, len(content) - 1))) is not None:
        (store / victim).write_bytes(content[:kept])
    with complaints() as said:
        tree, rows = study.open(store), study.recommend(store)
        study.export(store, store.parent / "cells.csv")
    status = study.status(store)
    assert len(said) == 3
    assert all(victim.as_posix() in text for text in (*said, *status.damage))
    assert_nothing_wrong(tree, truth)
    done = sum(int((group.status == 1).sum()) for group in tree.children.values())
    assert (status.state, status.done) == ("damaged", done)
    assert (pd.read_csv(store.parent / "cells.csv").status == 1).sum() == done
    right = {(row["class"], row["N"]): row["delta"] for row in advice}
    assert all(
        row["delta"] in (None, right[row["class"], row["N"]])
        for row in rows
        if row["N"] in (6, 8, 9)
    )
    if SOURCE_FOLDER not in victim.parts:
        with complaints():
            for delta in (1, 2):
                u, stored = (study.solution(own, "bare", delta=delta) for own in (store, whole))
                assert u(0.3) == stored(0.3)
    # A cell that has lost only its solution stays done, and is solved again for that.
    names = plain_groups(whole)["bare"][KEPT].values.ravel()
    has_lost_names = victim.parent.name == KEPT and victim.name != "zarr.json"
    without_solution = sum(has_lost_names or name in victim.parts for name in names)
    with complaints():
        assert run(SMALL, store).computed == complete.done - done + without_solution
    assert_same_results(store, whole)
    assert (files_of(store), study.status(store).state) == (files_of(whole), "finished")


def test_only_the_cells_of_a_lost_chunk_are_computed_again(run, monkeypatch):
    monkeypatch.setattr("study.store.layout.CHUNK_CELLS", 2)
    sweep = line_sweep(N=[5, 6, 7])
    run(sweep, "whole.zarr")
    store = copy_of("whole.zarr")
    (store / "line/integral/c.0.0.0.1.0").unlink()
    assert "integral/c.0.0.0.1.0 is missing" in cli("status", store).stdout
    assert "Warning: " in cli("export", store).stderr
    assert cli_json("status", store)["done"] == 4
    with pytest.warns(study.StudyWarning, match="damaged"):
        assert run(sweep, store, dry_run=True).to_compute == run(sweep, store).computed == 2
    assert_same_results(store, "whole.zarr")


def test_a_flipped_bit_is_found_out(whole):
    chunk = copy_of(whole) / "line/integral/c.0.0.0.0.0"
    content = bytearray(chunk.read_bytes())
    content[len(content) // 2] ^= 1
    chunk.write_bytes(content)
    assert "corrupt" in study.status(chunk.parents[2]).damage[0]


@pytest.mark.slow
def test_a_copy_with_a_newer_status_than_its_values(run):
    """As `cp -r` leaves it when a run flushes between two of its files."""
    run(line_sweep(delta=[1, 2]))
    run(line_sweep(delta=3, N=5))
    early = copy_of("out.zarr")
    run(line_sweep(delta=[1, 2, 3]))
    shutil.copytree("out.zarr/line/status", early / "line/status", dirs_exist_ok=True)
    with pytest.warns(study.StudyWarning, match="copy that was taken during a run"):
        assert study.open(early, "line").status.sel(N=8, delta=3) == 0
    with complaints():
        assert run(line_sweep(delta=[1, 2, 3]), early).computed == 1
    assert_same_results(early, "out.zarr")


@pytest.mark.slow
def test_a_copy_with_an_older_root_than_its_chunks(run):
    run(line_sweep())
    root = Path("out.zarr/zarr.json").read_bytes()
    run(line_sweep(delta=3))
    Path("out.zarr/zarr.json").write_bytes(root)
    assert (study.status("out.zarr").state, study.status("out.zarr").done) == ("damaged", 6)
    assert run(line_sweep()).computed == 0
    assert study.status("out.zarr").state == "finished"


def test_a_groups_folder_from_another_store_brings_its_definition(run):
    run(line_sweep())
    run(line_sweep(domain="unit-interval") | {"problem": {"convection-1d": OTHER}}, "other.zarr")
    shutil.copytree("other.zarr/line", "out.zarr/line", dirs_exist_ok=True)
    with pytest.warns(study.StudyWarning, match="does not describe the folder line"):
        xr.testing.assert_identical(study.open("out.zarr"), study.open("other.zarr"))
    with pytest.raises(study.InputError, match="another definition"):
        run(line_sweep())


def test_deleting_a_groups_folder_gives_a_clean_group(run, whole):
    store = copy_of(whole)
    for name in ("line", "bare", "calls"):
        shutil.rmtree(store / name)
    with pytest.warns(study.StudyWarning, match="folder of the sweep (line|bare|calls) is missing"):
        assert list(study.open(store)) == ["constants"]
    other = line_sweep(problem="poisson-1d", N=7)
    assert run(other, store).computed == 2
    assert xr.open_zarr(store, group="line").N.values.tolist() == [7]
    assert (list(study.status(store).sweeps), study.status(store).damage) == (
        ["constants", "line"],
        [],
    )


@pytest.mark.slow
def test_a_first_release_store_has_no_spare_axes_until_a_run_adds_them(run):
    sweep, old = ROOT / "tests/data/format-1.toml", ROOT / "tests/data/format-1.zarr"
    store = copy_of(old)
    (store / "square/N/c.0").unlink()
    for use in (lambda: study.open(store, "square"), lambda: run(sweep, store)):
        with pytest.raises(study.RunError, match=r"square/N/c\.0, which holds the axis N"):
            use()
    store = copy_of(old)
    with pytest.warns(study.StudyWarning, match="measured by release 0.1"):
        run(sweep, store)
    (store / "square/N/c.0").unlink()
    with complaints():
        assert run(sweep, store).computed == 0
    assert_same_results(store, old)
    assert "release 0.1" in study.status(store).warnings[0]
    run(sweep, store, recompute=True)
    assert study.status(store).warnings == []


def shifted(data):
    return data.assign_coords(N=data.N + 10)


@pytest.mark.mostly_slow
@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("consolidated", [True, False])
@pytest.mark.parametrize(
    "edit",
    [
        lambda data: (xr.Dataset({"remark": ("N", [1.0, 2.0])}), {"mode": "a"}),
        lambda data: (shifted(data).drop_attrs(), {"append_dim": "N"}),
        lambda data: (shifted(data), {"append_dim": "N"}),
        lambda data: (data.drop_attrs(), {"mode": "w"}),
        lambda data: (data.isel(delta=[1]), {"mode": "w"}),
        lambda data: (data.assign(integral=data.integral.transpose(..., "N")), {"mode": "w"}),
    ],
)
def test_a_group_that_xarray_changed_gets_a_message(run, edit, consolidated):
    data, options = edit(run(line_sweep()).open("line"))
    data.to_zarr("out.zarr", group="line", consolidated=consolidated, **options)
    before = {path: Path("out.zarr", path).read_bytes() for path in files_of(Path("out.zarr"))}
    for use in (study.open, study.recommend, lambda store: run(line_sweep(), store)):
        with pytest.raises(study.InputError, match="another program changed this group"):
            use("out.zarr")
    assert "another program" in study.status("out.zarr").damage[0]
    assert before == {path: Path("out.zarr", path).read_bytes() for path in before}
    shutil.rmtree("out.zarr/line")
    assert run(line_sweep()).computed == 4


def test_a_lost_axis_is_noticed_in_data_that_plain_xarray_opened(whole):
    store = copy_of(whole)
    (store / "line/N/c.0").unlink()
    with pytest.raises(study.InputError, match="axis N is damaged"):
        study.recommend(xr.open_zarr(store, group="line"))
