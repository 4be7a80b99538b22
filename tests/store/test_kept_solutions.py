"""A cell's solution, solved again or read from the store."""

import json
import shutil
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
import zarr

import study
from study.solving import attempts
from study.solving.keeping import KeptSolution
from study.store.attached.solutions import as_files, from_files
from tests.helpers import ROOT, assert_same_results, cli, line_sweep

KEEP = {"keep": "solution"}
INSULATED = {"type": "neumann", "value": 0}
PLATE = {"domain": "unit-square", "source": 1, "boundary": 0}
BEAD = study.Domain("bead", polar=0.2, center=[0.4, 0.5])
TWO_LOBES = study.Domain(implicit="((abs(x) - 1)^2 + y^2)/0.25 - 1", box=[[-2, 2], [-1, 1]])
CRACKED = study.Domain(box=[[0, 1], [0, 1]], slits=[[[0.2, 0.5], [0.6, 0.5]]])
PROFILE = {"cut": {"profile": "u", "over": [[-0.5, 0.5], [1, 0.5]], "points": 7}}


def never_solves(monkeypatch):
    monkeypatch.setattr(attempts, "solve_and_measure", pytest.fail)


def assert_same_solution(one, other):
    bounds = one.case.region.bounds
    points = np.random.default_rng(0).uniform(*bounds.T, (300, len(bounds))).T
    points = np.hstack([points, one.case.region.boundary_points(5).points])
    np.testing.assert_array_equal(one.jets(*points), other.jets(*points))
    for name in ("error_estimate", "integral", "N", "delta", "method", "patches", "parameters"):
        assert getattr(one, name) == getattr(other, name)
    np.testing.assert_equal((one.outputs, one.output_errors), (other.outputs, other.output_errors))


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("keys", "settings"),
    [
        (PLATE | {"materials": {BEAD: {"conductivity": 5}}, "outputs": PROFILE}, {}),
        (PLATE | {"domain": CRACKED, "reaction": "x"}, {}),
        (PLATE | {"domain": study.Domain(polar=2, holes=[BEAD])}, {}),
        (PLATE | {"point_sources": [{"at": [0.3, 0.4], "strength": 2}], "reaction": -3}, {}),
        (PLATE | {"domain": "unit-interval", "conductivity": "1 + (x > 0.3)"}, {}),
        (PLATE | {"source": "w_x", "fields": {"w": study.Problem(**PLATE)}}, {}),
        (PLATE | {"conditions": {"left": 1}}, {"method": "enriched", "N": 8, "delta": 2}),
        (PLATE | {"domain": TWO_LOBES}, {"method": "enriched", "N": 8, "delta": 2}),
        (PLATE | {"domain": "dart"}, {"method": "enriched", "N": 8, "delta": 2}),
        (PLATE, {"N": 6, "delta": 2, "precision": 200}),
        (PLATE, {"N": 9, "delta": 2, "basis": "stable", "method": "total-degree"}),
        (PLATE | {"domain": study.Domain(box=[[0, 1]] * 3)}, {"N": 5, "method": "chebyshev"}),
    ],
)
def test_every_kind_of_solution_comes_back_bit_for_bit(keys, settings):
    u = study.solve(study.Problem(**keys), **(settings or {"method": "patches", "tolerance": 1e-4}))
    files = as_files(KeptSolution.of(u))
    json.loads(files[0], parse_constant=pytest.fail)
    bare = type(u.case)(u.case.problem, u.case.domain, u.case.values)
    back = from_files(files).solution(bare, lambda _: study.numerics.methods.CHEBYSHEV, 0)
    assert_same_solution(back, u)
    assert back.save("back.vtu", 9).read_bytes() == u.save("u.vtu", 9).read_bytes()


def test_a_cell_is_solved_again_as_it_was(run):
    sweep = {"problem": "chiu", "Re": [10, 100], "N": 8, "delta": [1, 2], "delta_scale": [1, 5]}
    data = run({"sweep": {"s": sweep}}).open("s")
    truth = study.solve("chiu", 8, 2, Re=10, delta_scale=[1, 5])
    cell = data.sel(Re=10, delta=2)
    plain = xr.open_zarr("out.zarr", group="s").sel(Re=10, delta=2)
    for found in (cell, cell.squeeze(), cell.integral, plain):
        assert_same_solution(study.solution(found), truth)
    assert_same_solution(study.solution("out.zarr", Re=10, delta=2), truth)
    best = data.error_max.sel(Re=100).squeeze().idxmin().item()
    assert study.solution(study.open("out.zarr"), re=100, delta="best").delta == best
    with pytest.raises(study.InputError, match=r"2 cells .* Choose delta \(1, 2\)"):
        study.solution("out.zarr", Re=10)
    with pytest.raises(study.InputError, match="has no Re = 7"):
        study.solution("out.zarr", Re=7, delta=1)


def test_a_case_is_found_by_its_label_and_a_skipped_cell_says_why(run):
    cases = [{"name": "thin", "k": 30}, {"name": "thick", "k": 2}]
    sweep = {"problem": "convection-1d", "cases": cases, "method": ["patches", "enriched"]}
    cell = run({"sweep": {"s": sweep | {"N": 12, "delta": 5}}}).open("s").isel(case=0, method=0)
    u = study.solution("out.zarr", name="thin", method="patches")
    assert (u.parameters["k"], u.integral) == (30, cell.integral.item())
    with pytest.raises(study.InputError, match="was skipped: enriched needs a 2-D domain"):
        study.solution("out.zarr", case=1, method="enriched")


def test_kept_solutions_are_read_and_follow_their_cells(run, monkeypatch):
    run(line_sweep())
    with pytest.warns(study.StudyWarning, match="4 finished cells lack a kept solution"):
        assert run(line_sweep(**KEEP)).computed == 4
    assert run(line_sweep(delta=[0.5, 2], **KEEP)).computed == 2
    run(line_sweep(N=6, delta=1, **KEEP), "other.zarr")
    run(line_sweep(N=6), "bare.zarr")
    study.merge(["bare.zarr", "out.zarr", "other.zarr"], out="all.zarr")
    shutil.make_archive("all", "zip", "all.zarr")
    truths = {at: study.solve("convection-1d", *at) for at in ((5, 0.5), (8, 2), (6, 1))}
    assert "kept_solution" not in study.open("all.zarr", "line")
    never_solves(monkeypatch)
    monkeypatch.setattr("pickle.loads", pytest.fail)
    for (N, delta), truth in truths.items():
        assert_same_solution(study.solution("all.zarr", N=N, delta=delta), truth)
        assert_same_solution(
            study.solution(study.open("all.zip", "line").sel(N=N, delta=delta)), truth
        )
    names = xr.open_zarr("all.zarr", group="line", chunks=None).kept_solution
    name = names.sel(N=8, delta=2).values.item()
    numbers = zarr.open_array(f"all.zarr/line/kept_solution/{name}")[:]
    assert set(truths[8, 2].function.coefficients) <= set(numbers)


def test_solutions_that_an_earlier_version_kept_are_still_read(monkeypatch):
    """With k = 1 + x, u is log₂(1 + x). The L-shape's value is from hp finite elements."""
    never_solves(monkeypatch)
    store = ROOT / "tests/data/kept.zip"
    for method in ("patches", "least-squares", "chebyshev"):
        u = study.solution(store, "wall", method=method)
        assert u(0.5, 0.3) == pytest.approx(np.log2(1.5), abs=1e-6)
    for method in ("patches", "enriched"):
        u = study.solution(store, "corner", method=method)
        assert u(-0.5, -0.5) == pytest.approx(0.1310530, abs=2e-6)


def test_the_dry_run_gives_their_size(run):
    sweep = {"sweep": {"s": {"problem": "poisson-disc", "N": [20, 30], "delta": [4, 8]} | KEEP}}
    planned = run(sweep, dry_run=True)
    files = list(run(sweep).store.glob("s/kept_solution/*/*"))
    assert planned.solution_bytes == pytest.approx(sum(f.stat().st_size for f in files), rel=0.3)
    assert run(sweep, dry_run=True).solution_bytes == 0
    assert run(sweep, dry_run=True).store_files == planned.store_files


def test_a_flipped_bit_is_found_and_mended_and_discarded_solutions_go(run):
    sweep = line_sweep(N=5, delta=1, **KEEP)
    run(sweep, "whole.zarr")
    (chunk,) = run(sweep).store.glob("line/kept_solution/*/c.0")
    content = bytearray(chunk.read_bytes())
    content[40] ^= 1
    chunk.write_bytes(content)
    with pytest.warns(study.StudyWarning, match="corrupt, so the cell is solved again"):
        assert_same_solution(study.solution("out.zarr"), study.solution("whole.zarr"))
    with pytest.warns(study.StudyWarning, match="damaged|lack a kept"):
        assert run(sweep).computed == 1
    assert_same_results("out.zarr", "whole.zarr")
    run(line_sweep(N=5, delta=1), recompute=True)
    assert not list(Path("out.zarr/line/kept_solution").glob("*/c.0"))


@pytest.mark.filterwarnings("ignore::study.StudyWarning")
def test_a_kept_solution_needs_none_of_the_users_code(run, monkeypatch):
    Path("mine.py").write_text("def k(x):\n    return 1 + x\n")
    rod = {"domain": "unit-interval", "conductivity": "k", "source": 0, "boundary": "x"}
    sweep = {"data": {"k": {"function": "mine:k"}}, "problem": {"rod": rod | {"resolution": 0.01}}}
    axes = {"problem": "rod", "tolerance": 1e-8}
    run(sweep | {"sweep": {"kept": axes | KEEP, "bare": axes}}, imports="mine.py")
    with pytest.raises(study.InputError, match="runs none by itself"):
        study.solution("out.zarr", "bare")
    assert study.solution("out.zarr", "bare", imports="mine.py")(0.5) == pytest.approx(np.log2(1.5))
    never_solves(monkeypatch)
    assert study.solution("out.zarr", "kept")(0.5) == pytest.approx(np.log2(1.5))


def test_a_parameter_called_keep_stays_one(run):
    rod = {"domain": "unit-interval", "source": "keep", "boundary": 0, "parameters": {"keep": 1}}
    axes = {"problem": "rod", "keep": [8, 16], "N": 14, "delta": 2}
    run({"problem": {"rod": rod}, "sweep": {"s": axes}})
    assert study.solution("out.zarr", keep=16)(0.5) == pytest.approx(2)


@pytest.mark.slow
def test_solutions_are_drawn_over_an_axis(run):
    sweep = {"problem": "chiu", "Re": [10, 100, 1000], "N": [8, 10], "delta": 1} | KEEP
    run({"sweep": {"s": sweep}})
    slider = study.plot.solution("out.zarr", N=10)
    assert (slider.kdims[0].name, slider.keys()) == ("Re", [10, 100, 1000])
    image, u = slider[100].Image.I, study.solve("chiu", 10, 1, Re=100)
    x, y, shown = (image.dimension_values(name) for name in ("x", "y", "value"))
    assert shown == pytest.approx(u(x, y))
    with pytest.raises(study.InputError, match=r"same Re. Choose N \(8, 10\)"):
        study.plot.solution("out.zarr", over="Re")
    done = cli("plot", "out.zarr", "--over", "Re", "--set", "N=8", "--out", "u.svg")
    assert not done.stderr and all(f"Re = {Re}" in Path("u.svg").read_text() for Re in (10, 1000))
