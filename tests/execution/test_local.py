import json
import subprocess
import sys
from pathlib import Path

import psutil
import pytest

import study
from tests.execution.privacy import address_and_keys, assert_private, assert_refuses_strangers
from tests.helpers import (
    assert_same_results,
    cells_done,
    cli,
    cli_json,
    is_gone,
    line_sweep,
    one_worker,
    star_sweep_file,
    wait_for,
)


@pytest.mark.slow
def test_a_detached_driver_is_private_and_can_be_cancelled(tmp_path, monkeypatch):
    monkeypatch.setenv("VECLIB_MAXIMUM_THREADS", "8")
    sweep = star_sweep_file(tmp_path / "s.toml", 50_000)
    driver = psutil.Process(int(cli_json("submit", sweep, "--workers", 1, cwd=".")["job"]))
    try:
        assert "study cancel" in cli("submit", sweep, expect=2).stderr
        done = wait_for(lambda: cells_done("s.zarr"))
        children = driver.children()
        worker = next(child for child in children if "--tls-key" in child.cmdline())
        assert worker.environ()["VECLIB_MAXIMUM_THREADS"] == "1"
        address, keys = address_and_keys(worker)
        assert_private(driver, keys)
        assert_refuses_strangers(address, keys)
    finally:
        status = cli_json("cancel", "s.zarr")
    assert (status["state"], status["note"]) == ("interrupted", "cancelled")
    assert status["done"] >= done
    assert all(map(is_gone, children))
    assert not keys.exists()


@pytest.mark.slow
def test_a_submitted_sweep_is_frozen(run):
    text = '[sweep.s]\nproblem = "torsion"\ndomain = "d"\nN = 8\ndelta = [1, 2]\n'
    text += '[domain.d]\npoints = "d.csv"'
    Path("s.toml").write_text(text)
    Path("d.csv").write_text("0,0\n1,0\n0,1")
    run("s.toml", "local.zarr")
    study.submit("s.toml", workers=1)
    Path("s.toml").unlink()
    Path("d.csv").write_text("0,0\n9,0\n0,9")
    assert cli_json("status", "s.zarr", "--watch")["state"] == "finished"
    assert_same_results("s.zarr", "local.zarr")


@pytest.mark.slow
def test_a_script_needs_no_main_guard_and_may_stand_beside_a_folder_called_study():
    Path("study").mkdir()
    Path("script.py").write_text(
        f"import study\nprint(study.run({line_sweep()}, workers=1).computed)"
    )
    assert subprocess.check_output([sys.executable, "script.py"], text=True) == "4\n"


def test_a_running_cluster_is_joined_and_left_running(client):
    Path("scheduler.json").write_text(json.dumps({"address": client.scheduler.address}))
    for number, target in enumerate((client.scheduler.address, "scheduler.json")):
        assert (
            study.run(line_sweep(), f"{number}.zarr", scheduler=target, progress=False).computed
            == 4
        )
    assert client.submit(abs, -3).result() == 3


@pytest.mark.parametrize(
    ("damage", "message"),
    [
        ("import study.numerics; study.numerics.SOLVE_NUMERICS = 99", "has numerics"),
        (
            "import sys; sys.modules['study'] = sys.modules['study.numerics'] = None",
            "lacks the deltastudy package",
        ),
    ],
)
@pytest.mark.slow
def test_an_unfit_worker_is_named_before_work_starts(damage, message):
    with one_worker() as client:
        (address,) = client.run(exec, damage, {})
        with pytest.raises(study.RunError, match=f"{address} {message}"):
            study.run(line_sweep(), client=client, progress=False)
    assert study.status("study.zarr").done == 0
