"""A tolerance on the outputs alone, the N that suits it, and the sharpness of the error bars."""

import math

import numpy as np
import pytest

import study
from benchmarks.errors.bars import TRUE_TOLERANCE, random_problem, ratios
from benchmarks.support import designs
from tests.helpers import cli, cli_json, plain_groups

# The pipe is three resistances in series, and the wire follows from bipolar coordinates. The others
# are NGSolve's, at a high order on meshes that are graded toward the corners.
FLOWS = {
    designs.sink: 0.0849641456,
    designs.pipe: 2 * math.pi / (math.log(1.25) / 50 + math.log(2) / 0.04 + 1),
    designs.capacitor: 2 * math.pi / math.acosh((1 + 0.3**2 - 0.65**2) / 0.6),
    designs.plate: 0.496722384,
}
BAR = """
[problem.bar]
domain = "l-shape"
parameters = { f = 1 }
source = "f"
boundary = "0"
outputs = { W = { integral = "u" } }
"""
# ∫u for the torsion function of the L-shape, as in tests/numerics/patches/test_answers.py.
W = 0.214075802687


@pytest.mark.mostly_slow
@pytest.mark.parametrize("family", FLOWS, ids=lambda family: family.__name__)
def test_a_flow_has_six_sure_digits(family):
    u = study.solve("own", file=family().file(), tolerance=1e-6, tolerance_on="outputs")
    assert u.meets_tolerance
    # The last term is for the digits that the true value lacks.
    error = abs(u.outputs["Q"] - FLOWS[family]) - 2e-9 * FLOWS[family]
    assert error <= u.output_errors["Q"] <= 1e-6 * FLOWS[family]


def test_u_is_refined_only_as_far_as_the_outputs_need(tmp_path):
    (file := tmp_path / "bar.toml").write_text(BAR)
    command = "solve", "bar", "--file", file, "--tolerance", 1e-7
    on_u, on_outputs = cli_json(*command), cli_json(*command, "--tolerance-on", "outputs")
    assert on_outputs["meets_tolerance"]
    assert abs(on_outputs["outputs"]["W"] - W) <= on_outputs["output_errors"]["W"] <= 1e-7 * W
    assert on_outputs["unknowns"] < on_u["unknowns"]


def test_a_sweep_has_it_as_an_axis_and_keeps_the_cells_without_it(run, tmp_path):
    sweep = BAR + '[sweep.bar]\nproblem = "bar"\nmethod = "patches"\nf = [1, 3]\ntolerance = 1e-5\n'
    (file := tmp_path / "bar.toml").write_text(sweep)
    run(file)
    file.write_text(sweep + 'tolerance_on = ["u", "outputs"]\n')
    result = run(file)
    assert (result.computed, result.reused, result.fell_short) == (2, 2, 0)
    data = plain_groups("out.zarr")["bar"].sel(tolerance_on="outputs")
    assert (abs(data.W - W * data.f) <= data.W_error).all()
    assert (data.W_error <= 1e-5 * data.W).all()


def test_a_tolerance_on_outputs_needs_an_output():
    refusal = cli("solve", "torsion", "--tolerance-on", "outputs", expect=2).stderr
    assert "[problem.torsion.outputs]" in refusal
    sweep = {"problem": "torsion", "tolerance_on": "outputs"}
    with pytest.raises(study.InputError, match=r"\[problem.torsion.outputs\]"):
        study.run({"sweep": {"s": sweep}}, "out.zarr", dry_run=True)


def test_an_output_that_cannot_reach_it_falls_short():
    file = designs.pipe().file()
    u = study.solve("own", file=file, tolerance=1e-15, tolerance_on="outputs")
    assert u.meets_tolerance is False
    assert 'the output "Q" is known only to within' in u.advice
    assert abs(u.outputs["Q"] - FLOWS[designs.pipe]) <= u.output_errors["Q"]


def test_N_follows_the_tolerance_unless_it_is_named():
    def N_of(tolerance, **named):
        return study.solve("drift", method="patches", Re=1, tolerance=tolerance, **named).N

    assert N_of(1e-3) < N_of(1e-6) < N_of(1e-9)
    assert N_of(1e-3, N=18) == 18


@pytest.mark.slow
def test_error_bars_are_honest_and_sharp_on_random_problems():
    """The start of `python -m benchmarks bars`, on other seeds."""
    found = []
    for _, file, tolerance in filter(None, map(random_problem, range(500, 512))):
        u, truth = (
            study.solve("own", file=file, method="patches", tolerance=goal)
            for goal in (tolerance, TRUE_TOLERANCE)
        )
        found += [ratio for _, ratio in ratios(u, truth)]
    assert len(found) > 30
    assert min(found) > 1 / 3
    assert np.median(found) < 30


@pytest.mark.parametrize(("b", "tolerance"), [(0.2, 1e-4), (0.03, 1e-4), (0.01, 1e-6)])
def test_a_flux_follows_a_sharply_bent_wall_where_u_needs_no_cut(b, tolerance):
    """u is a parabola, which one patch holds exactly. All that the source gives, 2πb, flows out."""
    problem = {"domain": "bar", "source": "2", "boundary": "0", "outputs": {"F": {"flux": "outer"}}}
    bar = {"curve": {"x": "cos(t)", "y": f"{b}*sin(t)"}}
    file = {"problem": {"own": problem}, "domain": {"bar": bar}}
    u = study.solve("own", file=file, tolerance=tolerance, tolerance_on="outputs")
    assert u.meets_tolerance
    assert abs(u.outputs["F"] + 2 * math.pi * b) <= u.output_errors["F"]
