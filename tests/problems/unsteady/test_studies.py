"""Problems in time and of eigenvalues in sweeps, files, plots and searches, and on one box."""

import pickle
from pathlib import Path
from xml.etree import ElementTree

import meshio
import numpy as np
import pytest
import xarray as xr

import study
from study.numerics.core.progress import progress_to
from tests.helpers import cli, cli_json
from tests.problems.unsteady.test_transients import INSULATED, ROD, solved

TIMES = np.array([0.02, 0.1])
FADING = {"domain": "unit-interval", "parameters": {"a": 1}, "diffusion": "a", "boundary": 0}
FADING |= {"initial": "sin(pi*x)", "times": TIMES.tolist()}
FADING["outputs"] = {"mid": {"at": [0.5]}, "half": {"when": "mid < 0.5"}}
STRING = {"domain": "rod", "boundary": 0, "eigenvalues": 3}
FILE = {
    "problem": {"fading": FADING, "string": STRING},
    "domain": {"rod": {"parameters": {"length": 1}, "box": [[0, "length"]]}},
}
WAVE = study.Problem(source=0, exact="exp(-2*t)*sin(x + y + 1)", times=[0.3])


def test_a_sweep_has_outputs_along_time_and_mode(run):
    def sweeps(*values):
        kept = {"keep": "solution"}
        own = {"f": {"problem": "fading", "a": list(values)}, "s": {"problem": "string"}}
        return FILE | {"sweep": {"f": own["f"] | kept, "s": own["s"] | kept | {"length": [1, 2]}}}

    run(sweeps(1))
    result = run(sweeps(1, 2))
    assert result.computed == 1
    fading, string = (result.open(name).squeeze() for name in "fs")
    assert abs(fading.mid - np.exp(-(np.pi**2) * fading.a * fading.time)).max() < 1e-8
    assert fading.half.values == pytest.approx(np.log(2) / np.pi**2 / np.array([1, 2]), rel=1e-7)
    assert abs(string.eigenvalues - (np.pi * string["mode"] / string.length) ** 2).max() < 1e-8
    kept = study.solution("out.zarr", "f", a=2)
    assert kept(0.5, t=0.02) == pytest.approx(fading.mid.sel(a=2, time=0.02).item(), abs=1e-13)
    assert abs(study.solution("out.zarr", "s", length=2)(0.5, mode=2)) == pytest.approx(1)
    figure = study.plot.against(result.open("s"), x="length", y="eigenvalues")
    assert {f"mode = {n}" for n in (1, 2, 3)} <= {*figure.traverse(lambda own: own.label)}
    assert "eigenvalues" in study.report("out.zarr", "report.html").read_text("utf-8")


def test_a_cell_that_blows_up_keeps_its_early_times(run):
    keys = ROD | {"source": "u^2", "parameters": {"start": 1}, "initial": "start"}
    keys |= {"times": [0.25, 1.5], "outputs": {"m": {"at": [0.5]}}}
    sweep = {"problem": "p", "start": [0.5, 2, 8], "tolerance": 1e-6}
    data = run({"problem": {"p": keys}, "sweep": {"s": sweep}}).open("s").squeeze()
    assert data.status.values.tolist() == [1, 1, 2] and "t = 0.125" in data.message.values[2]
    assert data.m.values[:2].ravel() == pytest.approx([4 / 7, 2, 4, np.nan], rel=1e-5, nan_ok=True)
    assert data.blows_up_at.values[:2] == pytest.approx([np.nan, 0.5], rel=1e-5, nan_ok=True)


@pytest.mark.slow
def test_a_cell_keeps_to_its_seconds_and_has_the_times_that_it_reached(run):
    keys = ROD | {"source": "cos(3000*t)", "times": [1e-3, 5], "outputs": {"m": {"at": [0.5]}}}
    sweep = {"problem": "p", "tolerance": 1e-8, "cell_seconds": 3}
    data = run({"problem": {"p": keys | {"capacity": "1 + 0*u"}}, "sweep": {"s": sweep}}).open("s")
    assert data.m.values.ravel() == pytest.approx([np.sin(3) / 3000, np.nan], nan_ok=True)
    assert "got to t =" in data.message.item()


def test_a_long_solve_reports_its_progress(monkeypatch):
    monkeypatch.setattr("study.numerics.core.progress.SECONDS_BETWEEN_REPORTS", 0)
    with progress_to((said := []).append):
        solved(FADING)
    assert said[-1].startswith("t = 0.1 of 0.1")


def test_fields_go_out_with_their_times():
    keys = {"domain": "unit-square", "boundary": 0, "times": TIMES.tolist()}
    u = pickle.loads(pickle.dumps(solved(keys | {"initial": "sin(pi*x)*sin(pi*y)"}, 1e-6)))
    heights = np.exp(-2 * np.pi**2 * TIMES)
    field = xr.load_dataset(u.save("u.nc", 11))
    assert field.u.sel(x=0.5, y=0.5).values == pytest.approx(heights, abs=1e-6)
    listed = list(ElementTree.parse(u.save("u.pvd")).iter("DataSet"))
    assert [float(own.get("timestep")) for own in listed] == TIMES.tolist()
    for own, height in zip(listed, heights, strict=True):
        mesh = meshio.read(own.get("file"))
        true = height * np.sin(np.pi * mesh.points[:, :2]).prod(axis=1)
        assert mesh.point_data["u"].ravel() == pytest.approx(true, abs=1e-6)
    assert study.plot.solution(u).keys() == TIMES.tolist()
    with pytest.raises(study.InputError, match=r"nearest is 0\.1"):
        u(0.5, 0.5, t=0.09)


def test_the_command_gives_a_value_for_each_time():
    text = 'domain = "unit-interval"\nboundary = 0\ninitial = "sin(pi*x)"\ntimes = [0.02, 0.1]'
    Path("p.toml").write_text(f"[problem.p]\n{text}")
    found = cli_json("solve", "p", "--file", "p.toml", "--at", 0.5)
    assert found["times"] == TIMES.tolist()
    assert found["values"][0] == pytest.approx(np.exp(-(np.pi**2) * TIMES), abs=1e-6)
    assert "0.372707" in cli("solve", "p", "--file", "p.toml", "--at", 0.5).stdout


@pytest.mark.slow
def test_an_eigenvalue_is_matched(client):
    vary, match = {"length": (0.5, 3)}, {"lambda_2": 10}
    best = study.optimize("string", file=FILE, vary=vary, match=match, client=client)
    assert best.parameters["length"] == pytest.approx(2 * np.pi / np.sqrt(10), rel=1e-6)


@pytest.mark.parametrize(
    ("method", "domain"), [("collocation", "window"), ("least-squares", "star")]
)
def test_one_box_converges_spectrally_in_time(method, domain):
    coarse, fine = (study.solve(WAVE, N, 2, method=method, domain=domain) for N in (8, 14))
    assert fine.error_max < min(1e-2 * coarse.error_max, fine.error_estimate)


def test_an_unstable_scheme_says_so():
    with pytest.raises(study.RunError, match="unstable in time"):
        study.solve(WAVE, 16, 4, method="collocation", domain="star")


def test_a_field_with_times_cannot_drive_a_problem_in_time():
    driven = ROD | {"fields": {"w": "fading"}, "source": "w", "times": [1]}
    with pytest.raises(study.InputError, match="would not follow t"):
        study.solve("driven", file={"problem": {"fading": FADING, "driven": driven}})


@pytest.mark.parametrize(
    ("keys", "said"),
    [
        ({"times": [-1, 1]}, "starts at t = 0"),
        ({"times": [0]}, "at least one time after"),
        ({"times": {"linear": [0, 1], "count": 10**9}}, "limit of 2,001"),
        ({"times": None}, "needs times too"),
        ({"initial": None}, "initial"),
        ({"capacity": "x - 0.5"}, "capacity"),
        ({"eigenvalues": 3}, "takes no times"),
        ({"source": "where(sin(1e6*t) > 0, 1, 0)"}, "switch"),
        ({"point_sources": [{"at": ["t"], "strength": 1}]}, "cannot move"),
        ({"conductivity": "where(x < t, 1, 2)"}, "curve that moves"),
        ({"outputs": {"top": {"peak": "u"}}}, "formula of other outputs"),
        ({"outputs": {"m": {"mean": "u"}, "w": {"when": "m"}}}, "expected a condition"),
        ({"outputs": {"m": {"mean": "u"}, "w": {"when": "m == 1"}}}, "only for an instant"),
        ({"outputs": {"time": {"mean": "u"}}}, "already has a meaning"),
        ({"times": None, "initial": None, "eigenvalues": 201}, "from 1 to 200"),
        ({"times": None, "initial": None, "eigenvalues": 2, "source": 1}, "has no source"),
    ],
)
def test_bad_input_names_its_cause(keys, said):
    given = ROD | {"times": [1], "boundary": INSULATED} | keys
    with pytest.raises(study.StudyError, match=said):
        solved({name: own for name, own in given.items() if own is not None})
