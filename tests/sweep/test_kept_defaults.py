import json
from pathlib import Path

import pytest

import study
from study.execution.choice import Resources
from study.runs import submission, submitted_driver
from tests.helpers import cli

DOMAINS = {
    "fin": {"box": [[0, "length"]]},
    "square": {"box": [[0, 1], [0, 1]]},
    "cracked": {"box": [[0, 1], [0, 1]], "slits": [[0.25, 0.5], [0.75, 0.5]]},
}


def fins(lengths, source="1", **axes):
    """By itself, a length of 0.3 gets δ = 1, and one of 0.5 gets δ = 10."""
    problem = {"domain": "fin", "parameters": {"length": 1}, "source": source, "boundary": "0"}
    sweep = {"problem": "p", "method": "patches", "length": lengths} | axes
    return {"problem": {"p": problem}, "domain": {"fin": DOMAINS["fin"]}, "sweep": {"s": sweep}}


def plates(*domains, **axes):
    shapes = {name: DOMAINS[name] for name in ("square", "cracked")}
    sweep = {"problem": "p", "domain": domains} | axes
    problem = {"source": "0", "boundary": "1"}
    return {"problem": {"p": problem}, "domain": shapes, "sweep": {"s": sweep}}


def forget_the_record(store):
    """Release 0.2 wrote the same store, but for this attribute."""
    for file in (Path(store, "zarr.json"), Path(store, "s/zarr.json")):
        without = json.loads(
            file.read_text(),
            object_hook=lambda table: {k: v for k, v in table.items() if k != "chosen_defaults"},
        )
        file.write_text(json.dumps(without))


def deltas(store="out.zarr"):
    return study.open(store, "s").delta.values.tolist()


@pytest.mark.slow
@pytest.mark.parametrize("is_recorded", [True, False])
def test_a_longer_fin_joins_the_stored_ones(is_recorded, run):
    run(fins([0.2, 0.3]))
    if not is_recorded:
        forget_the_record("out.zarr")
    longer = fins([0.2, 0.3, 0.5])
    for plan in (
        run(longer, dry_run=True),
        study.submit(longer, "out.zarr", dry_run=True).estimate,
    ):
        assert (plan.to_compute, plan.reused) == (1, 2)
    result = run(longer, refine=True)
    assert (result.computed, result.reused, result.fell_short, deltas()) == (1, 2, 0, [1])
    # −u″ = 1 with u = 0 at both ends integrates to L³/12.
    assert result.open("s").integral.sel(length=0.5).item() == pytest.approx(0.5**3 / 12)
    cli("plot", "out.zarr", "--x", "length", "--y", "integral", "--out", "fins.html")


@pytest.mark.slow
def test_the_choice_outlasts_a_dropped_fin_a_named_delta_and_recomputing(run):
    run(fins([0.3, 0.5]))
    assert run(fins([0.3])).reused == 1
    assert run(fins([0.3], delta=2)).computed == 1
    assert run(fins([0.3])).reused == 1
    run(fins([0.3]), recompute=True)
    assert deltas() == [2, 10]


def test_a_value_that_was_named_is_no_default(run):
    run(fins([0.3], delta=100, N=12))
    assert run(fins([0.3])).open("s").status.sel(N=18, delta=1) == 1


def test_a_default_N_of_another_release_stays(run, monkeypatch):
    run(fins([0.3]))
    monkeypatch.setattr("study.numerics.methods.patches.DEFAULT_N", 20)
    assert run(fins([0.3]), dry_run=True).reused == 1


def test_a_delta_that_is_too_small_for_a_new_fin_gets_a_warning(run):
    run(fins([0.3]))
    with pytest.warns(study.StudyWarning, match="δ stays 1, .* write delta = 100"):
        assert run(fins([0.3, 20]), dry_run=True).reused == 1


@pytest.mark.slow
def test_the_choice_is_made_anew_once_all_results_are_stale(run):
    run(fins([0.3]))
    run(fins([20], source="2"), recompute_changed=True)
    assert deltas() == [100]
    in_other_units = fins([20], source="2") | {"domain": {"fin": {"box": [[0, "1000*length"]]}}}
    assert run(in_other_units, recompute_changed=True).open("s").status.sel(delta=1e5) == 1


@pytest.mark.slow
@pytest.mark.parametrize("is_recorded", [True, False])
def test_the_method_stays_as_domains_come_and_go(is_recorded, run):
    run(plates("square", N=6, delta=10), "box.zarr")
    run(plates("square", "cracked", tolerance=0.1), "patches.zarr")
    for store in ("box.zarr", "patches.zarr") * (not is_recorded):
        forget_the_record(store)
    assert run(plates("square", tolerance=0.1), "patches.zarr").reused == 1
    with pytest.warns(study.StudyWarning, match="the method stays collocation"):
        result = run(plates("square", "cracked", N=6, delta=10), "box.zarr")
    assert (result.reused, result.skipped) == (1, 1)
    assert run(plates("cracked", N=6, delta=10, tolerance=0.1), "box.zarr").computed == 1


def test_a_dropped_domains_parameter_takes_a_value_that_is_stored(run):
    def rods(**axes):
        sweep = {"problem": "poisson-1d", "N": 5, "delta": 1} | axes
        return {
            "domain": {"rod": {"box": [[0, "a"]], "parameters": {"a": 1}}},
            "sweep": {"s": sweep},
        }

    run(rods(domain=["unit-interval", "rod"], a=[2, 3]))
    assert run(rods(domain="unit-interval")).reused == 1


@pytest.mark.slow
def test_a_merged_store_keeps_the_first_choice(run):
    run(fins([0.3]), "short.zarr")
    run(fins([0.5]), "long.zarr")
    forget_the_record("short.zarr")
    with pytest.warns(study.StudyWarning, match="δ = 10 by default"):
        study.merge("short.zarr", "long.zarr", out="out.zarr")
    assert run(fins([0.3, 0.7]), dry_run=True).reused == 1


def test_a_submitted_driver_keeps_the_choice(run, client, monkeypatch):
    run(fins([0.3]))
    job = {"id": "1", "log": "", "system": None}
    monkeypatch.setattr(submission, "start_driver", lambda *_, **__: job)
    monkeypatch.setattr(submitted_driver, "_frozen_resources", lambda _: Resources(existing=client))
    study.submit(fins([0.3, 0.5]), "out.zarr")
    submitted_driver.drive(Path("out.zarr"), generation=0)
    assert (study.status("out.zarr").done, deltas()) == (2, [1])


def test_a_store_whose_delta_moved_without_a_record_keeps_the_cells_of_both(run):
    run(fins([0.2, 0.3]))
    run(fins([0.3, 0.5], delta=10))
    forget_the_record("out.zarr")
    for lengths in ([0.2, 0.3], [0.3, 0.5]):
        assert run(fins(lengths), dry_run=True).to_compute == 0
