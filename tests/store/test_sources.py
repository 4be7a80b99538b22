"""A store keeps all that defines it."""

import functools
import json
import pickle
import shutil
import socket
import zipfile
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy.interpolate import CubicSpline

import study
from study.inputs.code.user_code import UserCode
from study.inputs.sources.bundle import Bundle
from tests.helpers import ROOT, assert_same_results, cli, cli_json, line_sweep, wait_for

SWEEP = """\
# A comment, which stays.
[data.k]
file = "../shared/k.csv"

[domain.part]
points = 'outlines/part.csv'

[problem.plate]
domain = "part"
parameters = { a = 1 }
reaction = "a*k(x)"
source = 1
boundary = 0

[sweep.plate]
problem = "plate"
cases = "cases.csv"
N = 8
delta = 2
delta_scale = [1, 3]
"""


@pytest.fixture
def project():
    files = {"work/plate.toml": SWEEP, "shared/k.csv": "x,k\n-1,1\n3,2\n"}
    files |= {"work/outlines/part.csv": "0,0\n2,0\n1.5,1\n0,1\n", "work/cases.csv": "a\n1\n5\n"}
    for name, text in files.items():
        Path(name).parent.mkdir(parents=True, exist_ok=True)
        Path(name).write_text(text)
    return "work/plate.toml"


def test_a_zipped_store_gives_the_same_numbers_with_every_other_file_gone(run, project):
    first = study.open(run(project, "first.zarr"))
    shutil.rmtree("first.zarr/.study")
    shutil.make_archive("moved", "zip", ".", "first.zarr")
    for folder in ("work", "shared", "first.zarr"):
        shutil.rmtree(folder)
    assert run("moved.zip", "again.zarr").computed == 2
    shutil.unpack_archive("moved.zip", "elsewhere")
    assert_same_results("again.zarr", "elsewhere/first.zarr")
    assert run("elsewhere/first.zarr", None).computed == 0
    u = study.solve("plate", 8, 2, file="moved.zip", a=5, delta_scale=[1, 3])
    assert u.integral == first["plate"].integral.values.ravel()[1]
    assert cli_json("show", "part", "--file", "again.zarr")["area"] == pytest.approx(1.75)


def test_extract_gives_files_that_run_as_they_are(run, project):
    store = run(project).store
    files = cli_json("extract", store, "--out", "back")["files"]
    names = ["plate.toml", "k.csv", "outlines/part.csv", "cases.csv", "runs.json"]
    assert sorted(files) == sorted(f"back/{name}" for name in names)
    assert Path("back/plate.toml").read_text() == SWEEP.replace("../shared/", "")
    (record,) = json.loads(Path("back/runs.json").read_text())["plate"]
    assert (record["host"], record["workers"]) == (socket.gethostname(), "a running Dask cluster")
    assert f"numpy {np.__version__}" in record["versions"] and record["started"] > "2025"
    assert run("back/plate.toml", store).computed == 0
    assert len(study.open(store, "plate").attrs["runs"]) == 1
    Path("back/k.csv").write_text("mine")
    assert "exists with other content" in cli("extract", store, "--out", "back", expect=2).stderr
    assert Path("back/k.csv").read_text() == "mine"


def test_every_file_that_gave_cells_is_repeated(run):
    other = {"lebesgue": {"constants": {"N": 4, "delta": 1}}}
    for sweep in (line_sweep(N=5), line_sweep(), line_sweep(N=9, delta=3), other):
        run(sweep, "one.zarr")
    run(line_sweep(N=6, delta=1), "two.zarr")
    study.merge(["one.zarr", "two.zarr"], out="both.zarr")
    assert run("both.zarr", "again.zarr").computed == 7
    assert_same_results("again.zarr", "both.zarr")
    # The first file's cells are all among the second's.
    assert len(study.extract("both.zarr").sweep_files) == 4


def test_a_file_that_was_superseded_is_not_repeated(run):
    def sweep(end, **axes):
        axes = {"domain": ["a", "b"]} | axes
        return line_sweep(**axes) | {"domain": {"a": {"box": [0, 1]}, "b": {"box": [0, end]}}}

    run(sweep(2))
    run(sweep(3, domain="b"), recompute_changed=True)
    with pytest.warns(study.StudyWarning, match="4 fewer finished cells"):
        assert run("out.zarr", "again.zarr").computed == 4
    assert study.solution("out.zarr", domain="b", N=5, delta=1).box_length == 3
    assert study.solution("out.zarr", domain="a", N=5, delta=1).box_length == 1


@pytest.mark.filterwarnings("ignore::study.StudyWarning")
def test_what_was_given_in_python_is_kept_too(run):
    x, gain = np.linspace(0, 1, 5), np.array([2.0, 3.0])
    problem = study.Problem(
        domain=study.Domain(box=[0, 1]),
        parameters={"a": 1},
        reaction=xr.DataArray(1 + x, {"x": x}),
        source=lambda x, a: a * gain[0] * np.cos(x),
        boundary=0,
        resolution=0.01,
    )
    cases = pd.DataFrame({"a": [1, 2]}, index=["007", "b"])
    run({"sweep": {"s": {"problem": problem, "cases": cases, "N": range(6, 8), "delta": 2}}})
    with pytest.raises(study.InputError, match="runs none by itself"):
        run("out.zarr", "again.zarr")
    study.extract("out.zarr", "back")
    run("out.zarr", "again.zarr", imports="back/notebook.py")
    assert_same_results("again.zarr", "out.zarr")
    Path("back/notebook.py").write_text(Path("back/notebook.py").read_text().replace("2.0", "2.5"))
    with pytest.raises(study.InputError, match="would not be repeated as it was"):
        run("out.zarr", "third.zarr", imports="back/notebook.py")


@pytest.mark.filterwarnings("ignore::study.StudyWarning")
def test_an_older_store_says_what_it_lacks_and_gains_it_for_nothing(run):
    store = shutil.copytree(ROOT / "tests/data/format-1.zarr", "old.zarr")
    for command in (
        ("run", store, "--out", "new.zarr"),
        ("extract", store),
        ("list", "--file", store),
    ):
        assert "lacks the sweep file" in cli(*command, expect=2).stderr
    cell = study.open(store, "square").isel(domain=0, method=0, N=0, delta=0)
    with pytest.raises(study.InputError, match="lacks the sweep file"):
        study.solution(cell)
    assert run(ROOT / "tests/data/format-1.toml", store).computed == 0
    assert study.solution(cell).error_max == pytest.approx(cell.error_max.item(), rel=1e-3)


def test_an_archive_cannot_write_outside_its_folder():
    with zipfile.ZipFile("bad.zip", "w") as archive:
        archive.writestr("../sweep.toml", "")
    with pytest.raises(study.InputError, match="not an archive that deltastudy wrote"):
        Bundle.unpacked(Path("bad.zip").read_bytes(), "bad.zip")


@pytest.mark.slow
def test_a_store_can_be_submitted_and_a_refined_one_is_refined_again(run, project):
    run(project)
    shutil.rmtree("shared")
    study.submit("out.zarr", "again.zarr", workers=1, dashboard=False)
    wait_for(lambda: study.status("again.zarr").state == "finished")
    assert_same_results("again.zarr", "out.zarr")
    assert run(line_sweep(delta=[0.5, 2, 8]), "fine.zarr", refine=True).refined
    run("fine.zarr", "finer.zarr")
    assert_same_results("finer.zarr", "fine.zarr")


@pytest.mark.filterwarnings("ignore::study.StudyWarning")
def test_closures_defaults_and_objects_come_back_with_their_own_values(run):
    def heating(power):
        return lambda x: power + 0 * x

    @functools.cache
    def doubled(n):
        return 2 * n

    spline = CubicSpline([0, 0.5, 1], [1, 3, 2])
    sources = [heating(1), heating(2), lambda x: spline(x), spline]
    sources += [lambda x, a=a: a + x for a in (3, 4)]
    sweeps = {
        f"s{i}": {
            "N": 8,
            "delta": 2,
            "problem": study.Problem(
                f"p{i}", domain="unit-interval", source=f, boundary=0, resolution=0.1
            ),
        }
        for i, f in enumerate(sources)
    }
    first = run({"sweep": sweeps})
    study.extract("out.zarr", "back")
    run("out.zarr", "again.zarr", imports="back/notebook.py")
    assert_same_results("again.zarr", "out.zarr")
    assert study.solution(first, "s0", imports=sources[0])(0.5) == pytest.approx(1 / 8, rel=1e-4)
    packed = UserCode("notebook:f", lambda n: doubled(n)).packed()[0]
    assert pickle.loads(packed)(4) == 8
