"""The everyday faults of real sites, on Slurm, Grid Engine and HTCondor."""

import contextlib
import json
import shlex
import time

import psutil
import pytest

import study
from study.store.lock import holder
from tests.execution.sites import assert_equals_a_local_run, workers_here
from tests.helpers import (
    STUDY,
    cells_done,
    cli,
    line_sweep,
    star_sweep_file,
    wait_for,
)

pytestmark = [pytest.mark.batch, pytest.mark.timeout(700)]


def test_a_banner_is_not_taken_for_a_jobs_id(site):
    other = site.bystander()
    site.wrap(site.submit, f'echo "Project has {other} core-hours left"; real "$@"; echo {other}')
    assert study.run(line_sweep(), cluster=site.profile(), progress=False).computed == 4
    profile = site.profile(job_extra_directives=[site.later])
    study.cancel(study.submit(line_sweep(N=9), cluster=profile))
    assert site.queue() == [other]


def test_a_cancel_that_fails_says_so_and_can_be_repeated(site):
    sent = study.submit(line_sweep(), cluster=site.profile(job_extra_directives=[site.later]))
    site.wrap(site.cancel, 'echo "permission denied" >&2; exit 1')
    said = cli("cancel", sent.store, expect=1).stderr
    assert "not cancelled" in said
    assert "permission denied" in said
    assert study.status(sent).state == "queued"
    site.wrap(site.cancel, 'real "$@"')
    assert (study.cancel(sent).state, site.queue()) == ("interrupted", [])


def test_a_submission_that_timed_out_is_found_and_not_sent_again(site, monkeypatch):
    monkeypatch.setattr("study.execution.batch.commands.COMMAND_SECONDS", 5)
    site.wrap(site.submit, 'real "$@" >/dev/null; [[ $* == *"-w v"* ]] || sleep 99')
    sent = study.submit(line_sweep(), cluster=site.profile(job_extra_directives=[site.later]))
    assert site.queue() == [sent.job]


def test_a_queue_that_fails_one_time_in_five(site, run, tmp_path):
    other = site.bystander()
    # Half of the failures come after the work was done. The first calls are sure to fail.
    flaky = (
        "RANDOM=$((call * 7919)); draw=$((call < 3 ? call - 1 : RANDOM % 10))\n"
        '((draw > 1)) && { real "$@"; exit; }\n'
        '((draw)) && real "$@" &>/dev/null\n'
        'echo "error: the controller had a hiccup" >&2; exit 1'
    )
    for command in (site.submit, site.look, site.cancel):
        site.wrap(command, flaky)
    sweep = star_sweep_file(tmp_path / "s.toml", 600, N=20)
    store = study.submit(sweep, cluster=site.profile(), workers=3).store
    wait_for(lambda: cells_done(store) == 600 and site.queue() == [other], 600)
    assert study.status(store).state == "finished"
    assert other not in [word for call in site.calls(site.cancel) for word in call]
    assert_equals_a_local_run(store, run)


def test_a_requeued_driver_is_still_known_and_resumes(site, run, tmp_path):
    sweep = star_sweep_file(tmp_path / "s.toml", 600, N=20)
    sent = study.submit(sweep, cluster=site.profile(), workers=1)
    wait_for(lambda: cells_done(sent))
    driver = psutil.Process(holder(sent.store).pid)
    site.requeue(sent.job)
    if site.system == "sge":
        # As when its node is lost. Grid Engine itself may let the old process run on for a while.
        with contextlib.suppress(psutil.NoSuchProcess):
            driver.kill()
    wait_for(lambda: "requeued" in study.status(sent).note)
    assert (study.status(sent).state, study.status(sent).job) == ("queued", sent.job)
    site.release(sent.job)
    assert site.final_status(sent).state == "finished"
    assert_equals_a_local_run(sent.store, run)


def test_a_suspended_workers_cells_go_to_another(site, run, tmp_path):
    sweep = star_sweep_file(tmp_path / "s.toml", 600, N=20)
    store = study.submit(sweep, cluster=site.profile(), workers=1).store
    wait_for(lambda: cells_done(store))
    site.suspend(*site.queue("dask-worker"))
    assert site.final_status(store).state == "finished"
    assert_equals_a_local_run(store, run)


def test_from_a_second_login_node(slurm, tmp_path):
    def there(*arguments):
        command = f"hostname login2; exec {shlex.join([*STUDY, *map(str, arguments)])} --json"
        return json.loads(slurm.call("unshare", "--uts", "sh", "-c", command))

    sent = study.submit(
        star_sweep_file(tmp_path / "s.toml", 50_000), cluster=slurm.profile(), workers=1
    )
    wait_for(lambda: cells_done(sent))
    assert there("status", sent.store)["state"] == "running"
    # The node is lost: nothing lets go of the lock, or ends the workers.
    driver = psutil.Process(holder(sent.store).pid)
    for process in [*workers_here(), *workers_here()[0].children()]:
        process.suspend()
    for process in [*driver.children(), driver]:
        process.kill()
    wait_for(lambda: not slurm.queue("study"))
    time.sleep(8)
    assert "the driver died" in there("status", sent.store)["note"]
    assert (there("cancel", sent.store)["state"], slurm.queue()) == ("interrupted", [])


def test_a_grid_engine_job_in_error_among_healthy_ones_is_replaced(sge):
    sge.wrap("qsub", '[[ $* == *-1.sh ]] && set -- -o /no/such/folder "$@"; real "$@"')
    assert study.run(line_sweep(), cluster=sge.profile(), progress=False).computed == 4
    assert sge.queue() == []


def test_if_all_are_in_error_grid_engines_reason_is_given(sge):
    profile = sge.profile(job_extra_directives=["-o /no/such/folder"])
    assert (
        "can't open output file" in cli("run", "quickstart", "--cluster", profile, expect=1).stderr
    )
    assert sge.queue() == []


@pytest.mark.parametrize("command", ["run", "submit"])
@pytest.mark.parametrize(
    "settings", [{"walltime": "99:00:00"}, {"job_extra_directives": ["-pe smp 64"]}]
)
def test_a_request_that_grid_engine_can_never_meet_is_refused(sge, command, settings):
    with pytest.raises(study.RunError, match=r"(?s)will never start.*cannot run in"):
        getattr(study, command)(line_sweep(), cluster=sge.profile(**settings))
    assert sge.queue() == []


def test_a_request_for_a_load_value_is_not_one_of_those(sge):
    profile = sge.profile(resource_spec="mem_free=1G", job_extra_directives=["-h"])
    assert study.submit(line_sweep(), cluster=profile).job in sge.queue()


def test_grid_engine_takes_a_walltime_with_days(sge):
    profile = sge.profile(walltime="0-12:30", job_extra_directives=["-h"])
    assert "h_rt=45000" in sge.call("qstat", "-j", study.submit(line_sweep(), cluster=profile).job)
