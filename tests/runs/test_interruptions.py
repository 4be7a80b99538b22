"""Real drivers and workers, stopped at seeded moments."""

import contextlib
import random
import signal
import time

import psutil
import pytest

import study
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


@pytest.mark.parametrize("seed", [0, 1])
def test_killing_drivers_and_workers_changes_no_result(seed, run, tmp_path):
    draws, sweep, done = random.Random(seed), tmp_path / "s.toml", 0
    for deltas in (150, 300, 450, 600):
        driver = start_cli("run", star_sweep_file(sweep, deltas, N=20), *RUN)
        wait_for(lambda pid=driver.pid: workers_of(pid))
        for _ in range(draws.randint(1, 3)):
            time.sleep(draws.uniform(0.3, 3))
            if driver.poll() is None and (workers := workers_of(driver.pid)):
                with contextlib.suppress(psutil.NoSuchProcess):
                    draws.choice(workers).kill()
        time.sleep(draws.uniform(0, 3))
        children = psutil.Process(driver.pid).children() if driver.poll() is None else []
        driver.kill()
        driver.communicate()
        wait_for(lambda children=children: all(map(is_gone, children)), 90)
        assert_done_cells_have_values("out.zarr")
        status = study.status("out.zarr")
        assert status.state == ("finished" if status.done == deltas else "interrupted")
        assert status.done >= done
        done = status.done
    assert cli_json("run", sweep, *RUN)["reused"] == done
    assert_same_results("out.zarr", run(sweep, "undisturbed.zarr").store)


@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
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
