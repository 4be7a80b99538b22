"""An ordinary day, on Slurm, Grid Engine and HTCondor."""

import shlex
import subprocess
import time
from pathlib import Path
from types import SimpleNamespace

import psutil
import pytest

import study
from study.execution.batch.queues import MOST_LISTINGS_A_MINUTE
from study.runs.status import watch
from study.store.lock import holder
from tests.execution.privacy import address_and_keys, assert_private, assert_refuses_strangers
from tests.execution.sites import assert_equals_a_local_run, workers_here
from tests.helpers import (
    STUDY,
    cells_done,
    cli,
    cli_json,
    is_gone,
    line_sweep,
    star_sweep_file,
    wait_for,
)

pytestmark = [pytest.mark.batch, pytest.mark.timeout(700)]


def test_a_submitted_sweep_outlives_its_shell_and_a_worker(site, run, tmp_path):
    sweep, store = star_sweep_file(tmp_path / "s.toml", 600, N=20), 'it\'s a "$store".zarr'
    command = [*STUDY, "submit", str(sweep), "--out", store, "--cluster", site.profile()]
    shell = f"{shlex.join(command)} --workers 2; kill -HUP 0"
    subprocess.run(["bash", "-c", shell], start_new_session=True)
    wait_for(lambda: cells_done(store))
    site.call(site.cancel, site.queue("dask-worker")[0])
    assert (site.final_status(store).state, cells_done(store)) == ("finished", 600)
    assert_equals_a_local_run(store, run)


def test_a_run_is_private_and_cancel_empties_the_queue(site, tmp_path):
    sweep = star_sweep_file(tmp_path / "s.toml", 50_000)
    store = study.submit(sweep, cluster=site.profile(cores=2), workers=2).store
    done = wait_for(lambda: cells_done(store))
    (worker,) = workers_here()
    address, keys = address_and_keys(worker)
    assert_private(worker, keys)
    assert_private(psutil.Process(holder(store).pid), keys)
    assert_refuses_strangers(address, keys)
    status = study.cancel(store)
    assert (status.state, status.note, site.queue()) == ("interrupted", "cancelled", [])
    assert status.done >= done


def test_a_queued_driver_can_be_cancelled(site):
    sent = study.submit(line_sweep(), cluster=site.profile(job_extra_directives=[site.later]))
    assert (study.status(sent).state, site.queue()) == ("queued", [sent.job])
    with pytest.raises(study.InputError, match="about to work on this store"):
        study.run(line_sweep())
    assert (study.cancel(sent).state, site.queue()) == ("interrupted", [])


@pytest.mark.parametrize("with_its_watchdog", [False, True])
def test_no_worker_job_outlives_a_killed_driver(site, with_its_watchdog, tmp_path):
    sweep = star_sweep_file(tmp_path / "s.toml", 50_000)
    store = study.submit(sweep, cluster=site.profile(), workers=1).store
    wait_for(lambda: cells_done(store))
    driver = psutil.Process(holder(store).pid)
    for process in [*driver.children() * with_its_watchdog, driver]:
        process.kill()
    wait_for(lambda: is_gone(driver) and not site.queue())
    assert study.status(store).state == "interrupted"
    assert "the driver died" in study.status(store).note


def test_workers_that_die_at_start_up_give_their_log(site):
    profile = site.profile(job_script_prologue=["echo no such module", "exit 1"])
    assert "no such module" in cli("run", "quickstart", "--cluster", profile, expect=1).stderr
    assert site.queue() == []


def test_check_passes_a_good_profile_with_one_job(site):
    site.wrap(site.submit, 'real "$@"')
    found = cli_json("check", "--cluster", site.profile())
    assert [step["verdict"] for step in found["steps"]] == ["ok"] * 6
    assert len([call for call in site.calls(site.submit) if "-w" not in call]) == 1
    assert (site.queue(), list(Path().glob("study-check-*"))) == ([], [])


@pytest.mark.parametrize(
    ("settings", "step", "said"),
    [
        ({"queue": "nowhere"}, "accepted", "nowhere"),
        ({"job_extra_directives": ["-h"]}, "started", "waiting in the queue"),
        ({"python": "/no/python"}, "environment", "/no/python: No such file"),
        ({"worker_extra_args": ["--interface", "ib9"]}, "reaches the driver", "ib9"),
        ({"cores": 2, "processes": 1}, "cores", "1 to use, and 2 asked for"),
        ({"memory": "9GB", "resource_spec": "h_vmem=4G"}, "memory", "4.29 GB to use"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_check_names_the_step_that_fails(sge, settings, step, said):
    found = study.check(sge.profile(**settings), wait=0.1 if step == "started" else 5)
    (failed,) = (each for each in found.steps if each.verdict == "failed")
    assert (found.ok, failed.name, sge.queue()) == (False, step, [])
    assert said in failed.detail
    assert failed.way_out


def test_watching_a_queued_driver_spares_the_queue(slurm, monkeypatch):
    sent = study.submit(line_sweep(), cluster=slurm.profile(job_extra_directives=[slurm.later]))
    pauses, looks = [], watch(sent)
    with monkeypatch.context() as patched:
        clock = SimpleNamespace(monotonic=time.monotonic, sleep=pauses.append)
        patched.setattr("study.runs.status.time", clock)
        assert [next(looks).state for _ in range(3)] == ["queued"] * 3
    assert min(pauses) >= 60 / MOST_LISTINGS_A_MINUTE
