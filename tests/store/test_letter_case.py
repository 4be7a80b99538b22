"""Names that differ only in letter case. With u = wx, the flux W is w."""

import csv
import shutil
from pathlib import Path

import holoviews as hv
import pytest
import xarray as xr

import study
from tests.helpers import cli, cli_json, plain_groups

pytestmark = pytest.mark.filterwarnings("error::study.StudyWarning")
ROD = """
[problem.rod]
domain = "unit-interval"
parameters = { w = 1 }
source = "0"
conditions = { left = "0", right = "w" }
outputs = { W = { flux = "right" } }
"""


def rod(outputs=None, right="w", **axes):
    problem = {"domain": "unit-interval", "parameters": {"w": 1}, "source": "0"}
    problem |= {"conditions": {"left": "0", "right": right}}
    problem |= {"outputs": {"W": {"flux": "right"}} if outputs is None else outputs}
    sweep = {"problem": "rod", "method": "patches"} | (axes or {"w": [2, 3]})
    return {"problem": {"rod": problem}, "sweep": {"s": sweep}}


def ignore_case(first, second, overwrite=True):
    """Leave out.zarr as a copy on macOS is: one folder, which answers to both spellings."""
    kept, lost = Path("out.zarr/s", first), Path("out.zarr/s", second)
    if kept.samefile(lost):
        return
    if overwrite:
        shutil.copytree(lost, kept, dirs_exist_ok=True)
    shutil.rmtree(lost)
    lost.symlink_to(first)
    Path("out.zarr/ZARR.JSON").symlink_to("zarr.json")


def fluxes(data):
    return dict(zip(data.w.values.tolist(), data.W.values.round(7).ravel().tolist(), strict=True))


def test_solve_tells_the_output_from_the_parameter():
    Path("rod.toml").write_text(ROD)
    command = ("solve", "rod", "--file", "rod.toml", "--method", "patches", "--set")
    found = cli_json(*command, "w=3")
    assert (found["parameters"], found["outputs"]) == ({"w": 3}, {"W": pytest.approx(3)})
    assert 'no parameter "W"' in cli(*command, "W=3", expect=2).stderr
    with pytest.raises(study.InputError, match='"w" would clash with "w"'):
        study.solve("rod", file=rod({"w": {"flux": "right"}}))


@pytest.mark.slow
def test_so_do_the_store_the_export_and_the_plots(run):
    run(rod())
    assert fluxes(study.open("out.zarr", "s")) == fluxes(plain_groups("out.zarr")["s"])
    study.export("out.zarr", "out.nc", "s")
    assert fluxes(xr.load_dataset("out.nc")) == {2: 2, 3: 3}
    study.export("out.zarr", "out.csv")
    rows = csv.DictReader(Path("out.csv").read_text("utf-8-sig").splitlines())
    assert [(row["w"], round(float(row["W"]), 7)) for row in rows] == [("2", 2), ("3", 3)]
    (curve,) = study.plot.against("out.zarr", x="w", y="W").traverse(specs=[hv.Curve])
    assert curve.array().round(7).tolist() == [[2, 2], [3, 3]]
    (curve,) = study.plot.against("out.zarr", x="W", y="w").traverse(specs=[hv.Curve])
    assert [dimension.label for dimension in curve.dimensions()] == ["W", "w"]
    with pytest.raises(study.InputError, match="name of something else"):
        study.plot.against("out.zarr", x="N", y="W", W=2)
    assert 'no axis "W"' in cli("recommend", "out.zarr", "--by", "W", expect=2).stderr
    with pytest.raises(study.InputError, match='no axis "W"'):
        run(rod(W=[2, 3]))


@pytest.mark.slow
@pytest.mark.parametrize("folders", ["Ww", "wW"])
def test_a_copy_that_ignores_case_is_whole_and_can_be_extended(folders, run):
    run(rod())
    ignore_case(*folders)
    assert fluxes(study.open("out.zarr", "s")) == {2: 2, 3: 3}
    assert run(rod(w=[1, 2, 3])).reused == 2
    for data in (study.open("out.zarr", "s"), plain_groups("out.zarr")["s"]):
        assert fluxes(data) == {1: 1, 2: 2, 3: 3}
    run(rod({}, right="2*w"), recompute=True)
    assert study.open("out.zarr", "s").integral.values.ravel() == pytest.approx([2, 3])


@pytest.mark.slow
def test_a_copy_that_left_out_the_second_folder_is_damaged(run):
    run(rod())
    for chunk in Path("out.zarr/s/W").glob("c.0.*"):
        chunk.unlink()
    ignore_case("w", "W", overwrite=False)
    with pytest.warns(study.StudyWarning, match=r"s/W/c[.0]+ is missing"):
        study.open("out.zarr")
    with pytest.warns(study.StudyWarning):
        assert run(rod()).computed == 2
    assert fluxes(study.open("out.zarr", "s")) == {2: 2, 3: 3}


@pytest.mark.slow
def test_two_outputs_in_one_folder_are_never_read_as_each_other(run):
    run(rod({"Q": {"flux": "right"}}))
    if Path("out.zarr/ZARR.JSON").exists():
        pytest.skip("this file system cannot hold both")
    with pytest.warns(study.StudyWarning) as caught:
        run(rod({"q": {"at": 0.5}}))
    assert "A copy on macOS would lose one" in " ".join(str(each.message) for each in caught)
    ignore_case("Q", "q")
    with pytest.raises(study.InputError, match='put "Q" and "q" in one folder'):
        study.open("out.zarr")
