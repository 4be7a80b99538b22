"""PBS, LSF and HTCondor do not run here. Their commands are stand-ins that answer in the forms that
their manuals give."""

import os
from pathlib import Path

import pytest

import study
from study.execution.batch.queues import SYSTEMS, read_listing
from tests.helpers import ROOT, line_sweep

# By system: how a submission is answered, the listing's command, a job's entry, and the cancel.
FORMS = {
    "pbs": (
        "qsub",
        "7.head.example",
        "qstat",
        'if [ "$1" = -f ]; then printf "Job Id: $id.head\\n    Job_Name = $name\\n"'
        '; echo "    job_state = Q"'
        '; else echo "$id.head me workq study-out* -- 1 1 2gb 24:00 Q -- "; fi',
        "qdel",
    ),
    "lsf": (
        "bsub",
        "Job <7> is submitted to queue <normal>.",
        "bjobs",
        'echo "$id PEND $name"',
        "bkill",
    ),
    "htcondor": (
        "condor_submit",
        "7.0 - 7.0",
        "condor_q",
        'echo "$id.0 1 $name undefined"',
        "condor_rm",
    ),
}


@pytest.mark.parametrize("system", FORMS)
def test_a_job_is_known_and_cancelled_by_its_name(system, monkeypatch):
    submit, answer, look, entry, cancel = FORMS[system]
    jobs = Path.cwd() / "jobs"
    jobs.write_text("4217 other\n")
    scripts = {
        submit: f'echo 7 $(echo "$*" | grep -o "study-[^ .]*" | head -1) >>{jobs}\n'
        f'cat >{jobs}.input; echo "4217 core-hours are left"; echo "{answer}"',
        look: f"while read id name; do {entry}; done <{jobs}",
        cancel: f'for id; do sed -i "/^${{id%.0}} /d" {jobs}; done',
    }
    for command, script in scripts.items():
        Path(command).write_text(f"#!/bin/sh\n{script}\n")
        Path(command).chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path.cwd()}:{os.environ['PATH']}")
    profile = (ROOT / f"cluster/{system}.yaml").read_text().replace("stdin: true", "stdin: false")
    Path("site.yaml").write_text(profile)
    sent = study.submit(line_sweep(), cluster="site.yaml")
    assert (sent.job.removesuffix(".0"), study.status(sent).state) == ("7", "queued")
    if system == "lsf":
        assert f"#BSUB -o {Path(sent.log).name}" in Path("jobs.input").read_text()
    assert study.cancel(sent).state == "interrupted"
    assert jobs.read_text() == "4217 other\n"


@pytest.mark.parametrize(
    ("system", "said", "job"),
    [
        ("slurm", "Project has 4217 core-hours left\n88;east\n", "88"),
        ("slurm", "Project has 4217 core-hours left\n", None),
        ("sge", 'Welcome to node 3\nYour job 88 ("w") has been submitted\n', "88"),
        ("pbs", "88.head-1.example\n3 days to maintenance\n", "88"),
    ],
)
def test_the_id_among_a_sites_words(system, said, job):
    assert SYSTEMS[system].job_id(said) == job


@pytest.mark.parametrize(
    ("system", "listing", "what"),
    [
        ("slurm", "7 PENDING PartitionTimeLimit|short|w", "is_hopeless"),
        ("slurm", "7 PENDING InvalidAccount|short|w", "is_doubtful"),
        ("slurm", "7 PENDING launch failed requeued held|short|w", "broken"),
        (
            "pbs",
            "Job Id: 7.h\n    job_state = Q\n    comment = Can Never R\n\tun: no ncpus",
            "is_hopeless",
        ),
        ("pbs", "Job Id: 7.h\n    job_state = S\n", "suspended"),
        ("lsf", "7 SSUSP w", "suspended"),
        ("htcondor", "7.0 5 w Error from slot1: Failed to execute", "broken"),
        ("htcondor", "7.0 7 w undefined", "suspended"),
    ],
)
def test_what_a_listing_says_of_a_job(system, listing, what):
    (state,) = read_listing(system, f"12 users are logged in\n{listing}\n").values()
    kinds = ("is_hopeless", "is_doubtful", "broken", "suspended")
    assert [kind for kind in kinds if getattr(state, kind)] == [what]
