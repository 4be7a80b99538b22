"""What only HTCondor has, on the pool of cluster/single-node-htcondor.sh."""

import os
from pathlib import Path

import psutil
import pytest

import study
from tests.helpers import cells_done, line_sweep, star_sweep_file, wait_for

pytestmark = [pytest.mark.batch, pytest.mark.timeout(700)]

FAR = "far@localhost"


def test_the_pool_listens_only_on_loopback(htcondor):
    master = psutil.Process(
        int((Path(os.environ["CONDOR_CONFIG"]).parent / "master.pid").read_text())
    )
    sockets = [s for daemon in (master, *master.children()) for s in daemon.net_connections()]
    assert {socket.laddr.ip for socket in sockets} == {"127.0.0.1"}


@pytest.mark.parametrize("named_by", ["-name", "both commands", "the environment"])
def test_a_job_at_another_scheduler_is_seen_and_cancelled(htcondor, named_by, monkeypatch):
    def jobs_there():
        jobs = htcondor.jobs("-name", FAR)
        return [job for job, _, folder in jobs if Path(folder).is_relative_to(Path.cwd())]

    settings = {
        "-name": {"submit_command_extra": ["-name", FAR]},
        "both commands": {f"{verb}_command_extra": ["-n", FAR] for verb in ("submit", "cancel")},
    }.get(named_by, {})
    profile = htcondor.profile(job_extra_directives=[htcondor.later], **settings)
    with monkeypatch.context() as shell:
        if named_by == "the environment":
            shell.setenv("_CONDOR_SCHEDD_HOST", FAR)
        sent = study.submit(line_sweep(), cluster=profile)
    assert (study.status(sent).state, jobs_there()) == ("queued", [sent.job])
    assert (study.cancel(sent).state, jobs_there()) == ("interrupted", [])


def test_a_removed_driver_gets_term_and_ends_its_workers(htcondor, tmp_path):
    sweep = star_sweep_file(tmp_path / "s.toml", 50_000)
    sent = study.submit(sweep, cluster=htcondor.profile(), workers=1)
    wait_for(lambda: cells_done(sent))
    htcondor.call("condor_rm", sent.job)
    wait_for(lambda: study.status(sent).state == "interrupted" and not htcondor.queue())
    assert "stopped by SIGTERM" in study.status(sent).note


def test_jobs_that_cannot_be_started_give_htcondors_reason(htcondor):
    profile = htcondor.profile(
        job_extra_directives=["input = /no/such/file", "skip_filechecks = true"]
    )
    with pytest.raises(study.RunError, match=r"could not be started.*/no/such/file"):
        study.run(line_sweep(), cluster=profile, progress=False)
    assert htcondor.queue() == []
