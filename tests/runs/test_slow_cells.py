"""One cell lasts until all the others are in the store, so a run that waits for it never ends."""

from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest

from study.execution.choice import Resources
from tests.helpers import cells_done, wait_for
from tests.runs.squares import Gated
from tests.runs.test_driver import run_squares


def run_until_saved(saved, count, resources, **options):
    gate, log = Path("gate").absolute(), Path("log").absolute()
    with ThreadPoolExecutor(1) as background:
        task = Gated(gate=str(gate), log=str(log), **options)
        running = background.submit(run_squares, task, count, resources)
        try:
            wait_for(lambda: running.done() or cells_done("out.zarr") == saved, 100)
        finally:
            gate.touch()
    cells = running.result().open("s")
    assert (cells.square == cells.N**2).all()
    assert running.result().computed == count
    assert sorted(map(int, log.read_text().split())) == list(range(1, count + 1))


@pytest.mark.slow
def test_cells_that_finished_before_a_slow_one_are_saved_meanwhile(client):
    run_until_saved(4, 20, Resources(existing=client), slow=5)


@pytest.mark.slow
def test_cells_behind_a_slow_one_go_to_another_worker():
    run_until_saved(399, 400, Resources(2, dashboard=False), slow=5)


@pytest.mark.slow
def test_a_batch_queued_on_a_worker_that_cannot_answer_goes_to_another():
    run_until_saved(11, 12, Resources(2, dashboard=False), slow=1, estimate=100, is_silent=True)
