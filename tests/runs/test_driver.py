from pathlib import Path

import dask
import numpy as np
import pytest

import study
from study.execution.choice import Resources
from study.inputs.document import read_document
from study.runs.batches import MAX_BATCH_CELLS, PendingCells
from study.runs.plan import Plan
from study.runs.running import run_sweeps
from study.store.metadata import Snapshot
from study.store.revision import Redo
from study.sweep.loading import load_sweeps
from tests.helpers import assert_same_results, line_sweep, one_worker
from tests.runs.squares import Squares


def run_squares(task, count, resources, redo=None):
    return run_sweeps([task.sweep(count)], Path("out.zarr"), resources, redo or Redo(), False)


@pytest.mark.slow
def test_a_cell_that_kills_its_worker_fails_alone_and_can_be_retried(tmp_path):
    (tmp_path / "armed").touch()
    task, workers = Squares(17, str(tmp_path / "armed")), Resources(2, dashboard=False)
    result = run_squares(task, 60, workers)
    cells = result.open("s")
    assert (result.computed, result.failed) == (59, 1)
    assert "worker died 3 times" in cells.message.sel(N=17).item()
    assert (cells.square == cells.N**2).sum() == 59
    (tmp_path / "armed").unlink()
    assert run_squares(task, 60, workers).failed == 1
    retried = run_squares(task, 60, workers, Redo(failed=True))
    assert (retried.computed, retried.reused, retried.failed) == (1, 59, 0)
    assert retried.open("s").message.sel(N=17) == ""


@pytest.mark.slow
def test_a_deadly_cell_is_isolated_on_someone_elses_cluster_too(tmp_path):
    """There Dask retries a task itself, and holds one that names a dead worker for ever."""
    (tmp_path / "armed").touch()
    # By default a LocalCluster gives up on a worker that takes 15 s to restart.
    settings = {"scheduler.allowed-failures": 1, "deploy.lost-worker-timeout": "1h"}
    with (
        dask.config.set({f"distributed.{key}": value for key, value in settings.items()}),
        one_worker() as client,
    ):
        result = run_squares(Squares(1, str(tmp_path / "armed")), 3, Resources(existing=client))
    assert result.open("s").status.values.tolist() == [2, 1, 1]


def test_recompute_discards_nothing_if_the_cluster_is_unusable(run):
    run(line_sweep())
    with pytest.raises(study.RunError, match="cannot connect"):
        study.run(line_sweep(), "out.zarr", scheduler="nonsense://127.0.0.1:1", recompute=True)
    assert study.status("out.zarr").done == 4


@pytest.mark.slow
def test_a_batch_far_slower_than_its_estimate_comes_back_in_parts(client):
    cells = run_squares(Squares(pause=0.3), 9, Resources(existing=client)).open("s")
    assert (cells.square == cells.N**2).all()


@pytest.mark.slow
def test_results_do_not_depend_on_workers_or_batch_mates(run):
    sweep = {"problem": "convection-star", "domain": ["star", "l-shape"], "k": 0, "N": [8, 14]}
    sweep |= {"method": ["collocation", "least-squares", "enriched"], "delta": [1, 2, 4]}
    study.run({"sweep": {"s": sweep}}, "three.zarr", workers=3, progress=False, dashboard=False)
    cells = run({"sweep": {"s": sweep}}, "one.zarr").open("s")
    assert_same_results("one.zarr", "three.zarr")
    alone = study.solve("convection-star", 14, 2, k=0)
    assert (
        cells.error_max.sel({"domain": "star", "method": "collocation", "N": 14, "delta": 2})
        == alone.error_max
    )


def test_cells_that_cannot_be_computed_are_recorded_and_the_rest_go_on(run):
    result = run(
        {
            "sweep": {
                "source": {"problem": "pole", "N": [5, 6], "delta": 1},
                "missed": {"problem": "torsion", "domain": "plate", "N": [6, 13], "delta": 1},
                "singular": {"problem": "poisson-square", "N": 6, "delta": [1, 1e300]},
            },
            "problem": {
                "pole": {"domain": "unit-square", "source": "1/(x - 0.5)", "boundary": "0"}
            },
            "domain": {"plate": {"polar": "1", "holes": ["pin"]}, "pin": {"polar": "0.01"}},
        }
    )
    causes = {cause.sweep: cause.message for cause in study.status(result).causes}
    assert (result.computed, result.failed) == (3, 3)
    assert "source is not finite at (0.5, " in causes["source"]
    assert 'misses the hole "pin"' in causes["missed"]
    assert "singular" in causes["singular"]


@pytest.mark.slow
def test_a_cell_too_large_for_a_worker_is_skipped():
    sweep = {"sweep": {"s": {"problem": "poisson-square", "N": [5, 120, 9000], "delta": 1}}}
    plan = study.run(sweep, dry_run=True, memory="1GB")
    assert (plan.to_compute, plan.too_large) == (3, 2)
    assert plan.largest_cell_bytes == pytest.approx(8 * 9000**4, rel=0.5)
    assert not Path("study.zarr").exists()
    result = study.run(sweep, workers=1, memory="1GB", progress=False, dashboard=False)
    assert (result.computed, result.skipped) == (1, 2)
    assert "of memory" in result.open("s").message.sel(N=120).item()


def test_a_dry_run_counts_what_a_run_then_does(run):
    run(line_sweep())
    plan = run(line_sweep(delta=[1, 2, 3]), dry_run=True)
    result = run(line_sweep(delta=[1, 2, 3]))
    assert (plan.to_compute, plan.reused) == (result.computed, result.reused) == (2, 4)
    files = [
        path
        for path in Path("out.zarr").rglob("*")
        if path.is_file() and ".study" not in path.parts
    ]
    assert len(files) <= plan.store_files < 1.2 * len(files)


def test_a_task_whose_cells_all_cost_the_same_needs_no_cost_axes(monkeypatch):
    monkeypatch.setattr(Squares, "cost_axes", ())
    plan = Plan(Squares().sweep(5), Snapshot(Path("new.zarr"), may_be_new=True), Redo())
    (cells,) = plan.cells(0)
    assert plan.seconds.tolist() == [1e-3]
    assert plan.coordinates(cells)["N"].tolist() == [1, 2, 3, 4, 5]


def test_batches_hold_each_cell_once_and_the_costliest_come_first():
    (sweep,) = load_sweeps(read_document(line_sweep(N=[5, 200, 900], delta=list(range(1, 5001)))))
    plan = Plan(sweep, Snapshot(Path("new.zarr"), may_be_new=True), Redo())
    pending, batches = PendingCells([plan]), []
    while pending:
        batches.append(pending.take(5.0, np.inf))
    cells = np.concatenate([batch.cells for batch in batches])
    assert sorted(cells) == list(range(15000))
    assert (np.diff(plan.coordinates(cells)["N"]) <= 0).all()
    assert len(batches[0]) < max(map(len, batches)) == MAX_BATCH_CELLS
