"""A cell is known by its values, however a sweep spells them."""

import itertools
import json
import shutil
import tempfile
from pathlib import Path

import pandas as pd
import pytest
import xarray as xr
import zarr
from hypothesis import given, settings
from hypothesis import strategies as st

import study
from tests.helpers import ROOT
from tests.rods import assert_true_middles, rods

pytestmark = pytest.mark.filterwarnings("ignore:.*earlier cases")

ROWS = [
    {"label": "a", "k": 2, "q": 3},
    {"label": "b", "k": 5, "q": 3},
    {"label": "c", "k": 2, "q": 7},
]
VALUES = {
    "k": [1, 2, 4],
    "q": [1, 3],
    "w": [1, 2],
    "N": [12, 14],
    "method": ["collocation", "least-squares"],
}


@st.composite
def sweeps(draw):
    """A sweep's keys, and the set of the cells that they ask for."""
    forms = {name: draw(st.sampled_from(["axis", "column", "left out"])) for name in VALUES}
    forms["N"] = forms["N"].replace("left out", "axis")
    stretch = draw(st.sampled_from([{"delta": 4}, {"delta_over_length": 4}, {"delta": "4*L"}]))
    keys, choices = {"delta": None} | stretch, []
    for name, values in VALUES.items():
        if forms[name] == "axis":
            keys[name] = draw(
                st.lists(st.sampled_from(values), min_size=1, max_size=2, unique=True)
            )
        if forms[name] != "column":
            choices.append([{name: value} for value in keys.get(name, values[:1])])
    if columns := {n: st.sampled_from(v) for n, v in VALUES.items() if forms[n] == "column"}:
        rows = st.lists(
            st.fixed_dictionaries(columns),
            min_size=1,
            max_size=3,
            unique_by=lambda row: str(sorted(row.items())),
        )
        keys = {"N": None} | keys | {"cases": draw(rows)}
        choices.append(keys["cases"])
    cells = (
        {k: v for part in parts for k, v in part.items()} for parts in itertools.product(*choices)
    )
    return keys, {
        ("delta" in stretch and stretch["delta"] == 4, *map(c.get, VALUES)) for c in cells
    }


@pytest.mark.slow
@settings(max_examples=8)
@given(st.lists(sweeps(), min_size=2, max_size=3))
def test_any_sequence_of_forms_computes_each_cell_once_and_merges_alike(client, sequence):
    with tempfile.TemporaryDirectory() as folder:
        had, parts, store = set(), [], Path(folder, "all.zarr")
        for number, (keys, cells) in enumerate(sequence):
            result = study.run(rods(**keys), store, client=client, progress=False)
            assert (result.computed, result.reused) == (len(cells - had), len(cells & had))
            had |= cells
            parts.append(
                study.run(
                    rods(**keys), Path(folder, f"{number}.zarr"), client=client, progress=False
                )
            )
        merged = study.merge(parts, out=Path(folder, "merged.zarr"))
        for each in (store, merged):
            assert_true_middles(data := study.open(each, "s"), len(had))
            assert (
                ((data.delta == 4) | (data.delta == 4 * data.w)).where(data.status == 1, True).all()
            )
            assert (data.unknowns == data.N).where(data.status == 1, True).all()
        assert study.run(rods(**sequence[0][0]), merged, dry_run=True).to_compute == 0


def test_adding_reordering_and_relabelling_rows_computes_only_what_is_new(run):
    run(rods(cases=ROWS))
    rows = [{"label": "new", "q": 1, "k": 9}, ROWS[2] | {"label": "renamed"}, ROWS[0]]
    assert study.run(rods(cases=rows), "out.zarr", dry_run=True).to_compute == 1
    result = run(rods(cases=rows))
    assert (result.total, result.computed, result.reused) == (3, 1, 2)
    assert_true_middles(data := result.open("s"), 4)
    assert data.label.values.tolist() == ["a", "b", "renamed", "new"]


@pytest.mark.slow
def test_a_grid_that_becomes_a_table_keeps_only_the_combinations_with_results(run):
    run(rods(k=2, q=3))
    run(rods(k=5, q=7))
    result = run(rods(cases=ROWS))
    assert (result.computed, result.reused) == (2, 1)
    assert_true_middles(data := result.open("s"), 4)
    assert data.sizes["case"] == 4


@pytest.mark.slow
def test_a_changed_domain_makes_only_its_own_rows_stale(run):
    file = rods(cases=[{"domain": "rod", "k": 2}, {"domain": "twin", "k": 3}])
    run(file)
    file["domain"] = file["domain"] | {"twin": {"box": [[0, "1*w"]]}}
    result = run(file, recompute_changed=True)
    assert (result.computed, result.reused) == (1, 1)


@pytest.mark.slow
@pytest.mark.parametrize("array", ["k", "label", "case", "delta", "N", "chosen_method", "status"])
def test_damage_is_seen_and_mended(array, run):
    file = rods(cases=ROWS, method="auto", tolerance=1e-6, N=None, delta=None)
    before = run(file).open("s")
    for chunk in Path("out.zarr/s", array).glob("c.*"):
        chunk.unlink()
    with pytest.warns(study.StudyWarning, match=f"damaged: s/{array}/"):
        result = run(file)
    assert result.computed == (0 if array in ("k", "label", "case") else 3)
    xr.testing.assert_equal(result.open("s").drop_vars("seconds"), before.drop_vars("seconds"))


def test_a_column_that_another_program_changed_is_refused(run):
    run(rods(cases=ROWS))
    zarr.open_array("out.zarr/s/k")[0] = 2.5
    with pytest.raises(study.InputError, match="another program changed this group"):
        study.open("out.zarr")


@pytest.mark.slow
def test_a_merge_keeps_the_choices_of_auto(run):
    auto = run(rods(cases=ROWS, method="auto", tolerance=1e-6, N=None, delta=None), "auto.zarr")
    merged = study.open(study.merge(run(rods(k=9)), auto, out="both.zarr"), "s")
    assert_true_middles(merged, 4)
    done = merged.to_dataframe().query("status == 1")
    assert done.chosen_method.tolist() == ["", *auto.open("s").chosen_method.values.flat]
    assert done.N.tolist() == [14, *auto.open("s").N.values.flat]


def test_only_a_store_that_needs_it_gets_the_newer_format(run):
    def version():
        return json.loads(Path("out.zarr/zarr.json").read_text())["attributes"]["deltastudy_format"]

    run(rods())
    assert version() == 1
    run(rods(cases=ROWS))
    assert version() == 2


def test_a_released_store_takes_cases_and_formulas_with_nothing_computed_again(run):
    old = shutil.copytree(ROOT / "tests/data/format-1-outputs.zarr", "old.zarr")
    before = study.open(old, "bits").sel({"method": "collocation", "N": 12, "delta": 4})
    rows = [{"N": 12, "precision": 128}, {"N": 8, "precision": 53}]
    bits = {"problem": "convection-1d", "cases": rows, "delta": [4, "48/N"]}
    result = run({"sweep": {"bits": bits}}, old)
    assert (result.reused, result.computed, study.status(old).done) == (2, 2, 22)
    after = result.open("bits").to_dataframe().reset_index().query("N == 12 and delta == 4")
    kept = after.query("method == 'collocation' and precision == 128").error_max
    assert kept.tolist() == [before.error_max.sel(precision=128).item()] * 2


@pytest.mark.slow
def test_the_cases_of_an_earlier_sample_are_marked_and_announced(run):
    assert (
        "in_last_run" not in run(rods(samples={"sobol": 2}, k={"uniform": [8, 9]})).open("s").coords
    )
    with pytest.warns(study.StudyWarning, match="keeps 2 earlier cases"):
        result = run(rods(samples={"sobol": 4}, k={"uniform": [1, 2]}))
    with pytest.warns(
        study.StudyWarning, match="2 of its 6 cases are not of the last run's sample"
    ):
        data = result.open("s")
    current = data.isel(case=data.in_last_run)
    assert (current.sizes["case"], float(current.k.max()) < 2) == (4, True)
    assert study.recommend(current)[0]["members"] == 4
    study.export(result, "all.csv")
    assert pd.read_csv("all.csv").in_last_run.tolist() == [False] * 2 + [True] * 4
    assert study.export(result, "all.nc") == 6
