"""A limit of a nanosecond is met at once, and one of an hour never, on any machine."""

from pathlib import Path

import pytest

import study
from study.execution.choice import Resources
from study.runs import submission, submitted_driver
from study.store.writer import Writer
from tests.helpers import assert_same_results, cli, line_sweep
from tests.sweep.test_tolerance_axis import LAYER, layers

INSTANT, HOUR = 1e-9, 3600


def counts(result):
    return result.computed, result.reused, result.skipped, result.fell_short


@pytest.mark.slow
def test_patches_gives_its_best_answer_and_betters_it_with_more_time(run):
    result = run(layers(cell_seconds=INSTANT))
    cell = result.open("s").squeeze()
    assert counts(result) == (1, 0, 0, 1)
    assert "limit of 1e-09 s" in cell.message.item()
    # ∫u = 1/2 − 1/Re, to within exp(−Re).
    assert 1e-6 < abs(cell.integral - 0.49) < cell.error_estimate
    assert "cell_seconds" not in cell.coords
    for limit, again in ((INSTANT, 0), (INSTANT / 2, 0), (2 * INSTANT, 1), (None, 1)):
        assert run(layers(cell_seconds=limit), dry_run=True).to_compute == again
    assert counts(run(layers(cell_seconds=HOUR))) == (1, 0, 0, 0)
    assert counts(run(layers(cell_seconds=INSTANT))) == (0, 1, 0, 0)
    assert_same_results("out.zarr", run(layers(), "unlimited.zarr").store)


def test_other_cells_are_skipped_until_the_limit_is_raised(run):
    sweep = line_sweep(N=5, delta=1, precision=[53, 80])
    sweep["lebesgue"] = {"constants": {"N": 5, "delta": 1, "cell_seconds": INSTANT}}
    result = run(sweep, cell_seconds=INSTANT)
    assert counts(result) == (0, 0, 3, 0)
    causes = {cause.message for cause in study.status(result).causes}
    assert causes == {"it needs more than the limit of 1e-09 s; raise cell_seconds"}
    plan = run(sweep, dry_run=True)
    assert (plan.to_compute, plan.out_of_time) == (2, 1)
    assert counts(run(sweep)) == (2, 0, 1, 0)
    assert counts(run(sweep, cell_seconds=HOUR)) == (1, 2, 0, 0)


def test_an_answer_is_never_replaced_by_one_that_had_less_time(run):
    before = run(layers()).open("s").integral.item()
    hurried = layers(cell_seconds=INSTANT) | {
        "problem": {"layer": LAYER | {"outputs": {"top": {"max": "u"}}}}
    }
    with pytest.warns(study.StudyWarning, match="lack"):
        assert run(hurried).open("s").integral.item() == before


@pytest.mark.slow
def test_a_merge_prefers_the_answer_that_had_more_time(run):
    run(layers(cell_seconds=INSTANT), "hurried.zarr")
    run(layers(), "whole.zarr")
    study.merge("hurried.zarr", "whole.zarr", out="one.zarr")
    study.merge("whole.zarr", "hurried.zarr", out="other.zarr")
    for store in ("one.zarr", "other.zarr"):
        assert_same_results(store, "whole.zarr")


def test_a_crash_while_an_answer_is_bettered_leaves_no_mixture(run, monkeypatch):
    run(layers(cell_seconds=INSTANT))
    fill = Writer.fill

    def fill_in_part(self, revision, cells, columns):
        fill(self, revision, cells, dict(list(columns.items())[:3]))
        if len(columns) > 3:
            raise study.RunError("the power failed")

    monkeypatch.setattr(Writer, "fill", fill_in_part)
    with pytest.raises(study.RunError, match="power"):
        run(layers())
    status = study.status("out.zarr")
    assert (status.done, status.damage) == (0, [])


def test_a_submitted_driver_has_the_limit(client, monkeypatch):
    job = {"id": "1", "log": "", "system": None}
    monkeypatch.setattr(submission, "start_driver", lambda *_, **__: job)
    monkeypatch.setattr(submitted_driver, "_frozen_resources", lambda _: Resources(existing=client))
    Path("s.toml").write_text("[lebesgue.s]\nN = 5\ndelta = 1")
    cli("submit", "s.toml", "--cell-seconds", INSTANT)
    submitted_driver.drive(Path("s.zarr"), generation=0)
    assert study.status("s.zarr").skipped == 1


def test_a_problems_own_parameter_of_that_name_wins(run):
    problem = {
        "domain": "unit-interval",
        "exact": "cell_seconds",
        "parameters": {"cell_seconds": 1},
    }
    sweep = {"problem": "p", "N": 12, "delta": 10, "cell_seconds": [INSTANT, 2]}
    cells = run({"problem": {"p": problem}, "sweep": {"s": sweep}}).open("s")
    assert cells.integral.values.ravel() == pytest.approx([INSTANT, 2])


def test_a_dry_run_expects_no_more_than_the_limit():
    plan = study.run(line_sweep(N=5000, cell_seconds=0.9), dry_run=True)
    assert plan.core_hours == pytest.approx(2 * 0.9 / 3600)


@pytest.mark.parametrize("limit", [0, -1, [1, 2], "soon", True])
def test_a_bad_limit_is_refused(limit):
    with pytest.raises(study.InputError, match=r"\[sweep.line\] cell_seconds"):
        study.run(line_sweep(cell_seconds=limit))
    with pytest.raises(study.InputError, match=r"^cell_seconds"):
        study.run(line_sweep(), cell_seconds=limit)
