from pathlib import Path

import numpy as np
import pytest

import study
from tests.helpers import cli, one_worker, plain_groups

LAYER = {"domain": "unit-interval", "parameters": {"Re": 100}, "diffusion": "1/Re"}
LAYER |= {"velocity": [1], "source": "1", "boundary": "0"}


def layers(**axes):
    sweep = {"problem": "layer", "method": "patches"} | axes
    return {"problem": {"layer": LAYER}, "sweep": {"s": sweep}}


def test_N_and_delta_may_be_left_out_and_each_tolerance_is_met(run):
    run(layers(Re=[100, 1e4], tolerance=[1e-3, 1e-9]))
    data = plain_groups("out.zarr")["s"]
    assert data.status.dims == ("domain", "method", "Re", "tolerance", "N", "delta")
    assert (data.error_estimate <= data.tolerance * data.solution_max).all()
    assert (data.patches.diff("tolerance") < 0).all()
    # ∫u = 1/2 − 1/Re, to within exp(−Re).
    assert (abs(data.integral - (0.5 - 1 / data.Re)) < data.tolerance).all()


@pytest.mark.slow
def test_naming_the_axis_later_keeps_the_default_tolerances_cells(run):
    run(layers())
    assert "tolerance" not in plain_groups("out.zarr")["s"].dims
    result = run(layers(tolerance=[1e-4, 1e-8]))
    assert (result.computed, result.reused) == (1, 1)
    assert run(layers()).computed == 0


@pytest.mark.slow
def test_the_variable_comes_with_the_method_and_stays(run):
    plain = {"method": "least-squares", "delta": 10}
    run(layers(N=18, **plain))
    assert "patches" not in plain_groups("out.zarr")["s"]
    assert run(layers()).computed == 1
    assert run(layers(N=[8, 18], **plain)).computed == 1
    study.merge("out.zarr", out="merged.zarr")
    for store in ("out.zarr", "merged.zarr"):
        assert plain_groups(store)["s"].patches.sel({"method": "patches", "N": 18}) > 1
        assert study.status(store).damage == []


def test_a_lost_count_is_damage(run):
    run(layers())
    for chunk in Path("out.zarr/s/patches").iterdir():
        if chunk.name != "zarr.json":
            chunk.unlink()
    assert "patches" in study.status("out.zarr").damage[0]


def test_a_cell_that_falls_short_keeps_its_answer_and_its_reason(run):
    assert run(layers(tolerance=[1e-17, 1e-6])).fell_short == 1
    study.merge("out.zarr", out="merged.zarr")
    data = study.open("merged.zarr")["s"].to_dataset()
    short, met = (data.sel({"tolerance": t}).squeeze() for t in (1e-17, 1e-6))
    assert (short.status, met.message) == (1, "")
    assert "rounding" in short.message.item()
    assert "1 of its cells fell short" in cli("status", "merged.zarr").stdout


@pytest.mark.slow
def test_a_cell_keeps_within_its_workers_memory():
    sweep = {"sweep": {"s": {"problem": "drift", "method": "patches", "Re": 1000}}}
    with one_worker(memory_limit="500MB") as client:
        assert study.run(sweep, "out.zarr", client=client, progress=False).fell_short == 1
    data = plain_groups("out.zarr")["s"].squeeze()
    assert "GB of memory" in data.message.item()
    assert data.error_estimate < 0.01


def test_3d_cells_are_skipped_with_the_reason(run):
    assert run({"sweep": {"s": {"problem": "poisson-3d", "method": "patches"}}}).skipped == 1
    assert "1-D and 2-D" in study.status("out.zarr").causes[0].message
    assert study.recommend("out.zarr") == []


def test_a_problems_own_tolerance_is_its_parameter(run):
    problem = {"domain": "unit-interval", "exact": "tolerance*x", "parameters": {"tolerance": 1}}
    sweep = {"problem": "p", "method": "patches", "tolerance": [2, 4]}
    run({"problem": {"p": problem}, "sweep": {"s": sweep}})
    assert plain_groups("out.zarr")["s"].integral.values.ravel() == pytest.approx([1, 2])
    (row,) = study.recommend("out.zarr")
    assert (row["members"], row["tolerance"]) == (2, 1e-8)


def test_the_dry_run_expects_more_of_harder_cells():
    def hours(**axes):
        sweep = {"sweep": {"s": {"problem": "drift", "method": "patches"} | axes}}
        return study.run(sweep, "out.zarr", dry_run=True).core_hours

    assert np.all(np.diff([hours(tolerance=1e-3), hours(), hours(Re=1e4)]) > 0)


@pytest.mark.parametrize(
    ("axes", "said"),
    [
        ({"tolerance": [1e-3, 2]}, "2 is not allowed"),
        ({"method": "collocation", "N": 8, "delta": 1, "tolerance": 1e-3}, "only patches"),
        ({"method": ["patches", "collocation"]}, "N"),
    ],
)
def test_bad_sweeps(axes, said, run):
    with pytest.raises(study.InputError, match=said):
        run(layers(**axes))


@pytest.mark.parametrize("sizes", [{}, {"N": 12}])
def test_the_advice_is_to_leave_out_what_patches_chose_itself(run, sizes):
    sweep = {"problem": "torsion", "domain": "l-shape", "method": "patches", "tolerance": 1e-3}
    run({"sweep": {"s": sweep | sizes}})
    advice = " ".join(cli("recommend", "out.zarr").stdout.split())
    assert ("you can leave N and δ out" in advice) == (not sizes)
