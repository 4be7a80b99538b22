import math
from pathlib import Path

import numpy as np
import pytest

import study
from study.inputs.document import read_document
from study.numerics.core.failures import IllPosed
from study.problems.case import Case
from study.sweep import screening
from study.sweep.loading import load_sweeps
from tests.helpers import cli, cli_json

# −u″ = q on (0, gap) with u = 0 at both ends, so u = q·x(gap − x)/2.
GAP = """
[problem.p]
domain = "gap"
parameters = { gap = 1, q = 1 }
source = "q"
boundary = "0"
outputs = { probe = { at = [0.75] }, top = { max = "u" } }

[domain.gap]
box = [[0, "gap"]]

[sweep.s]
problem = "p"
N = 16
delta = [4, 8]
"""


def gap_file(axes):
    Path("s.toml").write_text(GAP + axes)
    return "s.toml"


def rod(problem, domains=None, **axes):
    problem = {"domain": "unit-interval", "source": "1", "boundary": "0"} | problem
    sweep = {"problem": "p", "N": 8, "delta": 10} | axes
    return {"problem": {"p": problem}, "domain": domains or {}, "sweep": {"s": sweep}}


def test_an_impossible_cell_is_skipped_and_a_probe_outside_is_left_empty(run):
    with pytest.warns(study.StudyWarning) as said:
        result = run(gap_file("gap = [0, 0.5, 1]"))
    skipping, leaving = (str(warning.message) for warning in said)
    assert "Skipping 2 of 6 cells as impossible:\n  gap = 0: each side of a box" in skipping
    assert 'empty in 2 of 6 cells:\n  gap = 0.5: the output "probe" is at (0.75)' in leaving
    assert (result.computed, result.skipped, result.failed) == (4, 2, 0)
    assert (result.fell_short, result.with_empty_outputs) == (0, 2)
    none, narrow, wide = (result.open("s").sel(gap=g, delta=4).squeeze() for g in (0, 0.5, 1))
    assert (none.status, narrow.status, wide.status) == (3, 1, 1)
    assert none.message.item().startswith("impossible: each side of a box")
    assert (math.isnan(narrow.probe), narrow.probe_error) == (True, math.inf)
    assert "outside the domain" in narrow.message.item()
    assert [narrow.top, wide.probe] == pytest.approx([1 / 32, 3 / 32], rel=1e-6)
    status = study.status(result)
    assert status.state == "finished"
    assert ["have an empty output" in text for text in status.warnings] == [True]
    assert [row["missing_cells"] for row in study.recommend(result)] == [0]
    # With nothing to compute, no cluster is needed.
    with pytest.warns(study.StudyWarning):
        again = study.run("s.toml", result, scheduler="nonsense://127.0.0.1:1", progress=False)
    assert (again.computed, again.reused, again.skipped) == (0, 4, 2)


def test_a_dry_run_says_so_and_a_single_solve_is_refused():
    file = gap_file("gap = [0, 0.5, 1]")
    said = cli("run", file, "--dry-run")
    assert "gap = 0: each side of a box" in said.stderr
    assert "Impossible" in said.stdout
    for command in ("run", "submit"):
        found = cli_json(command, file, "--dry-run")
        assert (found["to_compute"], found["skipped"], found["impossible"]) == (4, 2, 2)
    assert not Path("s.zarr").exists()
    for gap in (0, 0.5):
        with pytest.raises(study.InputError, match=f"gap = {gap}"):
            study.solve("p", 8, 1, file=file, gap=gap)


@pytest.mark.parametrize(
    ("axes", "said"),
    [
        ("gap = [0, -1]", "low < high. No other cell is possible"),
        ("gap = 0\nq = { linear = [1, 2], count = 100000 }", "low < high"),
        ("gap = { linear = [-2, 0], count = 100 }", "low < high"),
        ("gap = [0, 0.25, 0.5]", '"probe" is at .* outside the domain'),
    ],
)
def test_a_sweep_with_no_possible_cell_is_refused(axes, said):
    with pytest.raises(study.InputError, match=said):
        study.run(gap_file(axes))
    assert not Path("s.zarr").exists()


@pytest.mark.parametrize(
    ("problem", "shape"),
    [
        ({"conditions": {"left": "1"}}, {"polar": "1"}),
        ({"outputs": {"Q": {"flux": "left"}}}, {"polar": "1"}),
        ({}, {"box": [[0, 1], [0, 1]], "names": {"lefft": "inlet"}}),
    ],
)
def test_a_wrong_name_is_refused_though_another_domain_is_fine(problem, shape):
    problem = {"domain": "unit-square"} | problem
    with pytest.raises(study.InputError, match="no part"):
        study.run(rod(problem, {"odd": shape}, domain=["unit-square", "odd"]))


def test_the_one_possible_cell_is_found_outside_the_sample(run):
    shape = {"d": {"box": [[0, "0.5 - abs(a - 37)"]]}}
    sweep = rod({"domain": "d", "parameters": {"a": 0}}, shape, a=range(100), method="patches")
    del sweep["sweep"]["s"]["delta"]
    with pytest.warns(study.StudyWarning, match=r"99 of 100 cells(?s:.*)and 9\d more"):
        result = run(sweep)
    assert (result.computed, result.skipped) == (1, 99)
    assert result.open("s").integral.sel(a=37).item() == pytest.approx(0.5**3 / 12, rel=1e-3)


def test_a_fault_in_the_shape_is_counted_whatever_the_other_axes():
    file = gap_file("gap = [-1, -0.5, 0, 1, 2]\nq = { linear = [1, 2], count = 1000 }")
    with pytest.warns(study.StudyWarning, match="at least 6,000 of 10,000"):
        assert study.run(file, dry_run=True).impossible == 3 * 1000 * 2


SLAB = {"conductivity": 1, "materials": {"first": {"conductivity": 2}, "second": {}}}
LAYERS = {"first": {"box": [[0, "0.4 + 0.3*a"]]}, "second": {"box": [[0.5, 1]]}}
ASYMMETRIC = {"domain": "unit-square", "conductivity": [["2", "a"], ["0", "2"]]}
SEALED = {"source": "x - 0.5 + a", "boundary": {"type": "neumann", "value": "0"}}


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("problem", "domains", "cause"),
    [
        (SLAB, LAYERS, "overlap"),
        (SLAB, LAYERS | {"first": {"box": [["2*a", "2*a + 0.3"]]}}, "lies outside"),
        (ASYMMETRIC, {}, "symmetric"),
        (SEALED, {}, "imbalance"),
        ({"diffusion": "1 - a"}, {}, "not elliptic"),
        ({"domain": "d"}, {"d": {"box": [["a", 1]]}}, "low < high"),
    ],
)
def test_workers_judge_the_cells_that_no_sample_met(problem, domains, cause, run, monkeypatch):
    monkeypatch.setattr(screening.Screening, "_sample", lambda self, _: [(0,) * len(self._shape)])
    problem = problem | {"parameters": {"a": 0}}
    sweep = rod(problem, domains, a=[0, 1], method="patches", tolerance=1e-2)
    assert study.run(sweep, dry_run=True).impossible == 0
    cells = run(sweep).open("s").squeeze()
    assert cells.status.values.tolist() == [1, 3]
    assert cells.message[1].item().startswith("impossible: ")
    assert cause in cells.message[1].item()


def test_cells_share_the_checks_that_their_parameters_do_not_affect(monkeypatch):
    checked = []
    monkeypatch.setattr(Case, "_check_materials", lambda case: checked.append(case.values["gap"]))
    (sweep,) = load_sweeps(read_document(gap_file("gap = [1, 2]")))
    for q in np.linspace(1, 2, 5).tolist():
        cell = {"domain": "gap", "method": "collocation", "N": 5, "delta": q, "gap": 3.0, "q": q}
        sweep.task.compute(cell)
    assert checked == [1, 2, 3]


@pytest.mark.slow
def test_a_stored_result_of_an_impossible_cell_is_kept_with_a_warning(run, monkeypatch):
    """A release whose checks were laxer could have stored one."""
    run(gap_file("gap = [1, 2]"))

    def stricter(case):
        if case.values["gap"] == 2:
            raise IllPosed("the materials overlap")

    monkeypatch.setattr(Case, "_check_materials", stricter)
    with pytest.warns(study.StudyWarning, match="results for 2 of 4 cells.*mean nothing"):
        assert run("s.toml").reused == 4
    with pytest.warns(study.StudyWarning, match="Skipping 2"):
        assert run("s.toml", recompute=True).skipped == 2
