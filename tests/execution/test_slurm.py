"""On the Slurm of cluster/single-node-slurm.sh."""

import shlex
import subprocess
from pathlib import Path

import psutil
import pytest
import xarray as xr
import yaml

import study
from study.store.lock import holder
from tests.execution.privacy import address_and_keys, assert_private, assert_refuses_strangers
from tests.helpers import (
    ROOT,
    STUDY,
    assert_done_cells_have_values,
    cells_done,
    cli,
    cli_json,
    is_gone,
    line_sweep,
    star_sweep_file,
    unavailable,
    wait_for,
    workers_of,
)

pytestmark = [pytest.mark.slurm, pytest.mark.timeout(700)]


@pytest.fixture(autouse=True)
def _slurm(_in_an_empty_folder):
    try:
        said = subprocess.run(["scontrol", "show", "config"], capture_output=True, text=True).stdout
    except OSError:
        said = ""
    # Never a site's own Slurm: these tests would spend its allocation.
    if "= rehearsal" not in said:
        unavailable("needs the Slurm of cluster/single-node-slurm.sh, and its SLURM_CONF")
    yield
    if left := queue():
        subprocess.run(["scancel", *left], check=False)


def queue(name=""):
    """This test's jobs; other tests share the Slurm."""
    lines = subprocess.check_output(["squeue", "--noheader", "--format=%i %j %Z"], text=True)
    rows = (line.split(" ", 2) for line in lines.splitlines())
    return [
        job
        for job, title, folder in rows
        if Path(folder).is_relative_to(Path.cwd()) and title.startswith(name)
    ]


def profile(own=None, **settings):
    content = yaml.safe_load((ROOT / "cluster/single-node.yaml").read_text())
    content["jobqueue"]["slurm"] |= settings
    Path("site.yaml").write_text(yaml.safe_dump(content | {"study": own or {}}))
    return "site.yaml"


def processes_of(job):
    listing = subprocess.check_output(["scontrol", "listpids", job], text=True)
    return [psutil.Process(int(line.split()[0])) for line in listing.splitlines()[1:]]


def dask_worker_of(job):
    return next(w for process in processes_of(job) for w in workers_of(process.pid))


def assert_equals_a_local_run(store, run):
    """Every cell has its values, and every seventh is computed again here."""
    assert_done_cells_have_values(store)
    sample = study.open(store, "star").isel(delta=slice(None, None, 7)).drop_vars("seconds")
    sweep = {"problem": "convection-star", "N": sample.N.values, "delta": sample.delta.values}
    xr.testing.assert_equal(
        run({"sweep": {"star": sweep}}).open("star").drop_vars("seconds"), sample
    )


def final_status(store):
    wait_for(lambda: study.status(store).state not in ("queued", "running"), 600)
    wait_for(lambda: not queue(), 30)
    return study.status(store)


def test_a_submitted_sweep_outlives_its_shell_and_a_worker(run, tmp_path):
    sweep, store = star_sweep_file(tmp_path / "s.toml", 2500, N=20), 'it\'s a "$store".zarr'
    command = [
        *STUDY,
        "submit",
        str(sweep),
        "--out",
        store,
        "--cluster",
        profile(),
        "--workers",
        "2",
    ]
    subprocess.run(["bash", "-c", f"{shlex.join(command)}; kill -HUP 0"], start_new_session=True)
    wait_for(lambda: cells_done(store))
    subprocess.run(["scancel", queue("dask-worker")[0]], check=True)
    assert (final_status(store).state, cells_done(store)) == ("finished", 2500)
    assert_equals_a_local_run(store, run)


def stall_the_first_worker(store):
    """Keep a short sweep unfinished until a walltime comes, without spending the processor."""
    wait_for(lambda: cells_done(store))
    (job,) = queue("dask-worker")
    for process in processes_of(job):
        process.suspend()
    assert study.status(store).state == "running"


def test_a_driver_hands_over_before_its_walltime(run, tmp_path):
    sweep = star_sweep_file(tmp_path / "s.toml", 2000, N=20)
    first = study.submit(sweep, cluster=profile({"driver": {"walltime": "00:01:00"}}), workers=1)
    stall_the_first_worker(first.store)
    assert final_status(first.store).state == "finished"
    assert "handed over to job" in Path(first.log).read_text()
    assert_equals_a_local_run(first.store, run)


def test_a_worker_that_slurm_ends_at_its_walltime_is_replaced(run, tmp_path):
    sweep = star_sweep_file(tmp_path / "s.toml", 2000, N=20)
    site = profile({"driver": {"walltime": "00:10:00"}}, walltime="00:01:00")
    store = study.submit(sweep, cluster=site, workers=1).store
    stall_the_first_worker(store)
    assert final_status(store).state == "finished"
    assert "DUE TO TIME LIMIT" in next(store.glob(".study/logs/dask-worker-*-1.log")).read_text()
    assert_equals_a_local_run(store, run)


def test_workers_retire_and_are_replaced(run, tmp_path):
    sweep = star_sweep_file(tmp_path / "s.toml", 2500, N=20)
    site = profile(**{"worker-extra-args": ["--host", "127.0.0.1", "--lifetime", "9s"]})
    result = cli_json("run", sweep, "--cluster", site, "--workers", 1)
    assert (result["computed"], queue()) == (2500, [])
    assert len(list(Path("s.zarr/.study/logs").glob("*.log"))) > 1
    assert_equals_a_local_run("s.zarr", run)


def test_successors_are_bounded_and_waiting_is_shown_as_that():
    driver = {"walltime": "00:01:00", "job-extra-directives": []}
    site = profile(
        {"successors": 0, "driver": driver}, **{"job-extra-directives": ["--begin=now+1hour"]}
    )
    store = study.submit(line_sweep(), cluster=site).store
    wait_for(lambda: "waiting in the queue (BeginTime)" in study.status(store).note)
    status = final_status(store)
    assert status.state == "interrupted"
    assert "has had its 0 successors" in status.note


def test_a_run_is_private_and_cancel_empties_the_queue(tmp_path):
    sweep = star_sweep_file(tmp_path / "s.toml", 50_000)
    store = study.submit(sweep, cluster=profile(cores=2), workers=2).store
    done = wait_for(lambda: cells_done(store))
    worker = dask_worker_of(queue("dask-worker")[0])
    address, keys = address_and_keys(worker)
    assert_private(worker, keys)
    assert_private(psutil.Process(holder(store).pid), keys)
    assert_refuses_strangers(address, keys)
    status = study.cancel(store)
    assert (status.state, queue()) == ("interrupted", [])
    assert status.done >= done


def test_a_queued_driver_can_be_cancelled():
    store = study.submit(
        line_sweep(), cluster=profile(**{"job-extra-directives": ["--begin=now+1hour"]})
    ).store
    assert study.status(store).state == "queued"
    with pytest.raises(study.InputError, match="about to work on this store"):
        study.run(line_sweep())
    assert (study.cancel(store).state, queue()) == ("interrupted", [])


@pytest.mark.parametrize("with_its_watchdog", [False, True])
def test_no_worker_job_outlives_a_killed_driver(with_its_watchdog, tmp_path):
    store = study.submit(
        star_sweep_file(tmp_path / "s.toml", 50_000), cluster=profile(), workers=1
    ).store
    wait_for(lambda: cells_done(store))
    driver = psutil.Process(holder(store).pid)
    for process in [*driver.children() * with_its_watchdog, driver]:
        process.kill()
    wait_for(lambda: is_gone(driver) and not queue())
    assert study.status(store).state == "interrupted"
    assert "the driver died" in study.status(store).note


@pytest.mark.parametrize("command", ["run", "submit"])
@pytest.mark.parametrize(
    ("settings", "said"),
    [
        ({"queue": "nowhere"}, "nvalid partition"),
        ({"memory": "9000GB"}, "Memory specification can not be satisfied"),
        ({"walltime": "9-00:00:00"}, "will never start it: Partition(TimeLimit|Config)"),
    ],
)
def test_a_rejected_job_gives_slurms_own_words(command, settings, said):
    with pytest.raises(study.RunError, match=said):
        getattr(study, command)(line_sweep(), cluster=profile(**settings))
    assert queue() == []


def test_workers_that_die_at_start_up_give_their_log():
    site = profile(**{"job-script-prologue": ["echo no such module", "exit 1"]})
    assert "no such module" in cli("run", "quickstart", "--cluster", site, expect=1).stderr
    assert queue() == []
