"""Real drivers and workers, stopped at seeded moments."""

import contextlib
import random
import signal
import threading
import time
from functools import partial
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import study
from study.runs.driver import Driver
from study.store.records import Records
from tests.helpers import (
    assert_done_cells_have_values,
    assert_same_results,
    cells_done,
    cli,
    cli_json,
    is_gone,
    star_sweep_file,
    start_cli,
    wait_for,
    workers_of,
)

RUN = ("--out", "out.zarr", "--workers", 2, "--no-dashboard")


def results_in_hand():
    return Records(Path("out.zarr")).progress().get("finished", 0)


@pytest.mark.parametrize("seed", [0, 1])
@pytest.mark.slow
def test_killing_drivers_and_workers_changes_no_result(seed, run, tmp_path):
    """Each driver loses a worker as that starts or works, and dies itself at another stage: as its
    workers start, with results that are not saved yet, or just after it saved some."""
    draws, sweep, done = random.Random(seed), tmp_path / "s.toml", 0
    for deltas, stage in zip((200, 400, 600), draws.sample(range(3), 3), strict=True):
        Records(Path("out.zarr")).clear()
        driver = start_cli("run", star_sweep_file(sweep, deltas, N=16), *RUN)
        stages = [partial(workers_of, driver.pid), results_in_hand]
        stages.append(lambda done=done: cells_done("out.zarr") > done)

        def reach(event, driver=driver):
            wait_for(lambda: driver.poll() is not None or event())

        reach(stages[min(stage, draws.randrange(2))])
        with contextlib.suppress(psutil.NoSuchProcess, IndexError):
            draws.choice(workers_of(driver.pid)).kill()
        reach(stages[stage])
        children = psutil.Process(driver.pid).children() if driver.poll() is None else []
        driver.kill()
        driver.communicate()
        wait_for(lambda children=children: all(map(is_gone, children)), 90)
        assert_done_cells_have_values("out.zarr")
        status = study.status("out.zarr")
        assert status.state == ("finished" if status.done == deltas else "interrupted")
        assert status.done >= done
        done = status.done
    assert run(sweep).reused == done
    assert_same_results("out.zarr", run(sweep, "undisturbed.zarr").store)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
@pytest.mark.slow
def test_a_signal_saves_explains_and_leaves_no_worker(number, tmp_path):
    sweep = star_sweep_file(tmp_path / "s.toml", 50_000)
    driver = start_cli("run", sweep, *RUN)
    seen = wait_for(lambda: cells_done("out.zarr"))
    assert study.open("out.zarr", "star").error_max.count() >= seen
    status = cli_json("status", "out.zarr")
    assert status["state"] == "running"
    assert status["workers"] > 0
    assert f"process {driver.pid}" in cli("run", sweep, *RUN, expect=2).stderr
    children = psutil.Process(driver.pid).children()
    driver.send_signal(number)
    _, said = driver.communicate()
    assert driver.returncode == 1
    assert f"{cells_done('out.zarr'):,} of this run's 50,000 cells are saved" in said
    assert "run the same command again" in said
    assert "Traceback" not in said
    assert all(map(is_gone, children))
    assert number.name in study.status("out.zarr").note


def test_a_signal_that_outlasts_the_drivers_wait_does_not_make_it_endless():
    """The first signal's handler runs past the end of the wait, as any may on a busy node. The
    second comes only if the driver is still waiting long after that."""
    driver, handled = Driver([], SimpleNamespace(), None), []

    def handle(*_):
        assert not handled, "the driver waits for ever"
        handled.append(True)
        time.sleep(0.3)

    arguments = [threading.get_ident(), signal.SIGUSR1]
    timers = [threading.Timer(delay, signal.pthread_kill, arguments) for delay in (0.05, 20)]
    previous = signal.signal(signal.SIGUSR1, handle)
    try:
        for timer in timers:
            timer.start()
        while not handled:
            driver.collect(0.2)
    finally:
        timers[1].cancel()
        signal.signal(signal.SIGUSR1, previous)
