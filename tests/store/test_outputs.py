"""A problem's own outputs in a store."""

import warnings
from pathlib import Path

import holoviews as hv
import numpy as np
import pytest

import study
from study.sweep.solve_task import Solves
from tests.helpers import cli, plain_groups

HEAT, JOINT = {"heat": {"flux": "right"}}, {"joint": {"at": 0.5}}


def wall(outputs, k=(1, 3, 9), **more):
    """Two layers in series: the heat is 2k/(1 + k), and the joint is at k/(1 + k)."""
    problem = {"domain": "unit-interval", "parameters": {"k": 1}, "source": "0", "outputs": outputs}
    problem |= {"conductivity": "where(x < 0.5, 1, k)", "conditions": {"left": "0", "right": "1"}}
    return {
        "problem": {"wall": problem},
        "sweep": {"wall": {"problem": "wall", "k": list(k)} | more},
    }


def stored(name, store="out.zarr"):
    return plain_groups(store)["wall"][name].values.ravel()


def test_outputs_are_variables_with_errors_and_one_box_is_skipped(run):
    result = run(wall(HEAT, method=["patches", "collocation"], N=14, delta=10))
    assert (result.computed, result.skipped) == (3, 3)
    data = study.open("out.zarr", "wall")
    solved = data.sel({"method": "patches"}).squeeze()
    assert (abs(solved.heat - [1, 1.5, 1.8]) <= solved.heat_error).all()
    assert data.heat.long_name == "flux through right"
    assert "patches can" in data.message.sel({"method": "collocation"}).values.flat[0]
    study.export("out.zarr", "out.csv")
    assert "heat,heat_error" in Path("out.csv").read_text()


@pytest.mark.slow
def test_a_new_output_recomputes_only_what_is_asked_for_and_says_so(run):
    run(wall(HEAT))
    with pytest.warns(study.StudyWarning, match='2 finished cells lack "joint"'):
        assert study.run(wall(HEAT | JOINT, (1, 3)), "out.zarr", dry_run=True).to_compute == 2
    with pytest.warns(study.StudyWarning, match="lack"):
        assert run(wall(HEAT | JOINT, (1, 3))).computed == 2
    assert stored("joint") == pytest.approx([0.5, 0.75, np.nan], nan_ok=True)
    assert stored("heat") == pytest.approx([1, 1.5, 1.8])
    with warnings.catch_warnings():
        warnings.simplefilter("error", study.StudyWarning)
        assert run(wall(JOINT, (1, 3))).computed == run(wall({})).computed == 0
    assert stored("heat") == pytest.approx([1, 1.5, 1.8])


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::study.StudyWarning")
def test_a_cell_keeps_its_results_if_it_cannot_be_solved_again(run, monkeypatch):
    run(wall(HEAT))
    with monkeypatch.context() as patched:
        usual = Solves.cost
        patched.setattr(Solves, "cost", lambda *at: usual(*at)._replace(bytes=1e15))
        assert run(wall(HEAT | JOINT)).skipped == 3
    assert stored("heat") == pytest.approx([1, 1.5, 1.8])
    assert study.status("out.zarr").done == 0
    assert run(wall(HEAT | JOINT)).computed == study.status("out.zarr").done == 3


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::study.StudyWarning")
def test_a_changed_output_never_keeps_its_old_values(run):
    run(wall(HEAT | JOINT))
    moved = wall(HEAT | {"joint": {"at": 0.25}}, [1])
    with pytest.raises(study.InputError, match=r"output joint: was .*0.5.*is now .*0.25"):
        run(moved)
    run(moved, recompute_changed=True)
    assert stored("joint") == pytest.approx([0.25, np.nan, np.nan], nan_ok=True)
    assert stored("heat") == pytest.approx([1, 1.5, 1.8])


@pytest.mark.slow
def test_a_merge_joins_outputs_cell_by_cell(run):
    run(wall(HEAT, (1, 3)), "a.zarr")
    run(wall(JOINT, (3, 9)), "b.zarr")
    study.merge(["a.zarr", "b.zarr"], out="out.zarr")
    assert stored("heat") == pytest.approx([1, 1.5, np.nan], nan_ok=True)
    assert stored("joint") == pytest.approx([np.nan, 0.75, 0.9], nan_ok=True)
    run(wall({"heat": {"flux": "left"}}, [1]), "c.zarr")
    with pytest.raises(study.InputError, match="output heat"):
        study.merge(["c.zarr"], out="out.zarr")


@pytest.mark.slow
def test_an_output_is_plotted_against_any_axis_with_its_bars(run):
    run(wall(HEAT, (1, 9, 99), tolerance=[1e-3, 1e-6]))
    figure = study.plot.against("out.zarr", x="k", y="heat", tolerance=1e-6)
    (curve,), (bars,) = (figure.traverse(lambda e: e, [kind]) for kind in (hv.Curve, hv.ErrorBars))
    assert curve.array() == pytest.approx(np.array([[1, 1], [9, 1.8], [99, 1.98]]))
    errors = study.open("out.zarr", "wall").heat_error.sel({"tolerance": 1e-6})
    assert bars.array()[:, 2].tolist() == errors.values.ravel().tolist()
    assert hv.render(figure, backend="matplotlib").axes[0].get_xscale() == "log"
    options = "plot", "out.zarr", "--y", "heat", "--out", "heat.svg"
    assert "--set tolerance=" in cli(*options, "--x", "k", expect=2).stderr
    cli(*options, "--x", "method", "--by", "k", "--set", "tolerance=1e-3")
    assert "k = 99" in Path("heat.svg").read_text()
