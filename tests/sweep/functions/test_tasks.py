"""[task.NAME]: sweeps of a user's own function."""

import math
import os
import sys
import time
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import study
from tests.helpers import assert_same_results, cli, cli_json, wait_for

MODEL = '''\
import numpy as np
from helper import twice
from os import system

SCALE = 3


def rod(n: int, k=1.0, scheme="central"):
    """Some words."""
    if k < 0:
        raise ValueError("k must be positive")
    return {"total": SCALE * twice(k) * n, "u": np.arange(n) * k, "scheme used": scheme}


def unused():
    return 1
'''
SWEEP = '[task.rod]\nfunction = "model:rod"\nn = [2, 4]\nk = [-1, 0.5]\n'


@pytest.fixture
def model(monkeypatch):
    monkeypatch.setattr(sys, "path", sys.path.copy())
    Path("code").mkdir()
    Path("code/model.py").write_text(MODEL)
    Path("code/helper.py").write_text("def twice(a):\n    return 2 * a\n")
    Path("rod.toml").write_text(SWEEP)
    yield Path("code/model.py")
    for name in ("model", "helper"):
        sys.modules.pop(name, None)


def task(function, **axes):
    return {"task": {"t": {"function": function, **axes}}}


def test_numbers_arrays_and_texts_are_stored_and_an_exception_names_its_line(run, model):
    assert "--import model.py" in cli("run", "rod.toml", expect=2).stderr
    result = run("rod.toml", imports=model)
    found = result.open("rod")
    assert (result.computed, result.failed) == (2, 2)
    assert found.total.sel(k=0.5).values.tolist() == [6, 12]
    np.testing.assert_equal(found.u.sel(k=0.5).values, [[0, 0.5, np.nan, np.nan], [0, 0.5, 1, 1.5]])
    assert found["scheme used"].values.tolist() == [["", "central"]] * 2
    message = "model.py, line 11, in rod: ValueError: k must be positive"
    assert found.message.sel(n=2, k=-1).item() == message
    files = {file.name for file in study.extract(result).files}
    assert files == {"rod.toml", "model.py", "helper.py", "runs.json"}


def test_a_file_reaches_only_what_the_imported_module_defines(run, model):
    for name, message in (
        ("model:system", "defines no function"),
        ("os:system", "runs none by itself"),
    ):
        with pytest.raises(study.InputError, match=message):
            run(task(name, command="touch ran"), imports=model)
    model.write_text("x = (\n")
    assert (
        "model.py, line 1: SyntaxError"
        in cli("run", "rod.toml", "--import", model, expect=2).stderr
    )


@pytest.mark.parametrize(
    ("file", "old", "new", "changed"),
    [
        ("model.py", '"""Some words."""', "# Other words.", None),
        ("model.py", "return 1", "return 2", None),
        ("model.py", "* n,", "+ n,", "source"),
        ("model.py", "SCALE = 3", "SCALE = 4", "SCALE"),
        ("helper.py", "2 * a", "22 * a", "twice"),
    ],
)
def test_the_source_and_what_it_names_are_the_fingerprint(run, model, file, old, new, changed):
    run("rod.toml", imports=model)
    path = model.with_name(file)
    path.write_text(path.read_text().replace(old, new))
    del sys.modules["helper"]
    if changed:
        with pytest.raises(study.InputError, match=f"function {changed}: was"):
            run("rod.toml", imports=model)
    else:
        assert run("rod.toml", imports=model).computed == 0


def test_a_closure_and_a_class_count_by_their_values(run):
    class Beam:
        def __init__(self, stiffness):
            self.stiffness = np.array([stiffness])

        def sag(self, load):
            return {"sag": load / self.stiffness[0]}

    def scaled(factor):
        return lambda load: {"sag": factor * load}

    for number, make in enumerate((scaled, lambda value: Beam(value).sag)):
        assert run(task(make(2), load=[1, 2]), f"{number}.zarr").computed == 2
        assert run(task(make(2), load=[1, 2]), f"{number}.zarr").computed == 0
        with pytest.raises(study.InputError, match="another definition"):
            run(task(make(3), load=[1, 2]), f"{number}.zarr")


def test_every_kind_of_axis(run):
    def echo(N, delta, width, flag=False, label="a", spare=None):
        assert (type(N), type(delta), type(flag)) == (int, float, bool)
        return {"sum": N + delta + width + 100 * flag + 1000 * len(label) + (spare or 0), "N": N}

    axes = {"N": {"start": 2, "stop": 4, "step": 2}, "delta": "1/N", "flag": [True, False]}
    axes["cases"] = [
        {"name": "one", "width": 1, "label": "bc"},
        {"name": "two", "width": 2, "label": "e"},
    ]
    found = run(task(echo, **axes)).open("t")
    assert found["sum"].sel(N=4, flag="true").squeeze().values.tolist() == [2105.25, 1106.25]
    assert found.returned_N.sel(N=4).max() == 4
    # The cells that it has stay as they are, with no value on the new axis.
    assert run(task(echo, **axes, spare=[10, 20])).computed == 16
    assert run(task(echo, **axes)).computed == 0
    with pytest.raises(study.InputError, match="needs delta and width"):
        run(task(echo, N=1))
    with pytest.raises(study.InputError, match='has no axis "flg"'):
        run(task(echo, **axes, flg=1))


@pytest.mark.slow
def test_samples_answer_questions_as_those_of_a_solve_do(run):
    """For a + 2b with both uniform, the variances are as 1 to 4."""
    law = {"uniform": [0, 1]}
    sweep = task(lambda a, b: {"y": a + 2 * b}, a=law, b=law, samples={"until": 1e-6})
    assert run(sweep).samples["t"]["error"] < 1e-6
    assert study.sensitivity("out.zarr", "y").first["b"] == pytest.approx(0.8)
    assert study.report("out.zarr").exists()
    cli("plot", "out.zarr", "--x", "a", "--y", "y", "--out", "y.png")
    study.export("out.zarr", "y.csv")
    table = pd.read_csv("y.csv")
    assert table.y.values == pytest.approx(table.a + 2 * table.b)


def test_arrays_with_coordinates_grow_and_merge(run):
    def history(end):
        times = np.arange(end, 0, -0.5)
        return {"T": xr.DataArray(end * times, {"time": times}), f"only {end}": math.nan}

    run(task(history, end=1), "whole.zarr")
    run(task(history, end=[1, 2]), "whole.zarr")
    for end in (1, 2):
        run(task(history, end=end), f"{end}.zarr")
    study.merge(["1.zarr", "2.zarr"], out="both.zarr")
    assert_same_results("both.zarr", "whole.zarr")
    found = study.open("both.zarr", "t")
    np.testing.assert_equal(found["T"].sel(time=[0.5, 2]).values, [[0.5, np.nan], [1, 4]])
    assert study.status("both.zarr").done == 2


def test_what_cannot_be_stored_fails_its_own_cell(run):
    def odd(i):
        if i == 6:
            sys.exit(3)
        return [{"a": 1}, {"a": [1, 2]}, 5, {"a": 1j}, {"a/b": 1}, {"a": {}}][i]

    run(task(odd, i=0))
    result = run(task(odd, i=range(7)))
    words = ["", "other cells have it as a number", "must return a mapping", "complex"]
    words += ["A name has", "as a dict", "SystemExit: 3"]
    for word, message in zip(words, result.open("t").message.values, strict=True):
        assert word in message
    assert (result.reused, result.failed) == (1, 6)


@pytest.mark.slow
def test_a_limit_on_time_ends_a_call_and_a_crash_spares_the_worker(run):
    def slow(i):
        time.sleep(100 * (i == 1))
        if i == 2:
            os.abort()
        return {"a": 1 / (3 - i)}

    found = run(task(slow, i=range(4), cell_seconds=1)).open("t")
    assert found.status.values.tolist() == [1, 3, 2, 2]
    for i, word in ((1, "limit of 1 s"), (2, "SIGABRT"), (3, "ZeroDivisionError")):
        assert word in found.message.values[i]


@pytest.mark.slow
def test_a_submitted_sweep_keeps_its_code_and_a_plugin_needs_no_import(model, monkeypatch):
    cli("submit", "rod.toml", "--import", model, "--workers", 1, "--no-dashboard", cwd=".")
    model.rename("gone.py")
    wait_for(lambda: study.status("rod.zarr").state not in ("queued", "running"))
    assert study.open("rod.zarr", "rod").total.sel(n=4, k=0.5) == 12
    Path("gone.py").rename(model)
    (about := Path("code/model-1.dist-info")).mkdir()
    (about / "METADATA").write_text("Metadata-Version: 2.1\nName: model\nVersion: 1\n")
    (about / "entry_points.txt").write_text("[deltastudy.plugins]\nmodel = model\n")
    environment = os.environ | {"PYTHONPATH": str(Path("code").absolute())}
    assert cli_json("run", "rod.toml", expect=1, env=environment)["reused"] == 2
