"""What needs no batch system. The commands of PBS, LSF and HTCondor are stand-ins that answer in
the forms that their manuals give."""

import os
from pathlib import Path

import pytest

import study
from study.execution.batch.queues import SYSTEMS, Queue, call, read_listing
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


def stand_in(scripts, monkeypatch):
    for command, script in scripts.items():
        Path(command).write_text(f"#!/bin/sh\n{script}\n")
        Path(command).chmod(0o755)
    monkeypatch.setenv("PATH", f"{Path.cwd()}:{os.environ['PATH']}")


@pytest.mark.slow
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
    stand_in(scripts, monkeypatch)
    profile = (ROOT / f"cluster/{system}.yaml").read_text().replace("stdin: true", "stdin: false")
    Path("site.yaml").write_text(profile)
    sent = study.submit(line_sweep(), cluster="site.yaml")
    assert (sent.job.removesuffix(".0"), study.status(sent).state) == ("7", "queued")
    if system == "lsf":
        assert f"#BSUB -o {Path(sent.log).name}" in Path("jobs.input").read_text()
    assert study.cancel(sent).state == "interrupted"
    assert jobs.read_text() == "4217 other\n"


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("setting", "default_server"),
    [("queue: workq@far", ""), ("job-extra-directives: [-q @far]", ""), ("queue: workq", "far")],
)
def test_a_pbs_job_on_another_server(setting, default_server, monkeypatch):
    """As in OpenPBS's get_server.c, an id with no server is taken for one of the default server.
    "far" is an alias, so the id cannot be made from it."""
    job, whole = Path.cwd() / "job", "7.head-of-the-far-cluster.example"
    scripts = {
        "qsub": f'echo "$2" >{job}; echo {whole}',
        "qselect": f'[ "$4" = @far -a -e {job} ] && echo {whole}; exit 0',
        "qstat": f'[ "$*" = "-f {whole}@far" ] || exit 0\n'
        f'printf "Job Id: {whole}\n    Job_Name = $(cat {job})\n    job_state = Q\n"',
        "qdel": f'[ "$*" = {whole}@far ] && rm {job}',
    }
    stand_in(scripts, monkeypatch)
    Path("site.yaml").write_text(f"jobqueue:\n  pbs: {{cores: 1, memory: 1GB, {setting}}}")
    with monkeypatch.context() as shell:
        shell.setenv("PBS_DEFAULT", default_server)
        sent = study.submit(line_sweep(), cluster="site.yaml")
    assert (sent.job, study.status(sent).state) == ("7", "queued")
    assert (study.cancel(sent).state, job.exists()) == ("interrupted", False)


def pbs_that_says_of_one_job(complaint, monkeypatch):
    table = "".join(f"{job}.head me workq w -- 1 1 2gb 24:00 R 00:01\n" for job in (6, 7))
    full = f'echo "{complaint}" >&2; printf "Job Id: 7.head\n    job_state = R\n"; exit 153'
    stand_in({"qstat": f'[ "$1" = -f ] && {{ {full}; }}; printf "{table}"'}, monkeypatch)
    return Queue("pbs", ["qdel"])


@pytest.mark.parametrize(
    "complaint",
    [
        "qstat: Unknown Job Id 6.head",
        "qstat: Unknown Job Id Error 6.head",
        "qstat: 6.head Job has finished, use -x or -H to obtain historical job information",
    ],
)
def test_a_pbs_job_that_ends_during_a_listing_does_not_spoil_it(complaint, monkeypatch):
    assert list(pbs_that_says_of_one_job(complaint, monkeypatch).jobs()) == ["7"]


def test_a_pbs_job_that_could_not_be_asked_for_is_not_taken_for_ended(monkeypatch):
    with pytest.raises(study.RunError, match="cannot connect"):
        pbs_that_says_of_one_job("qstat: cannot connect to server head", monkeypatch).jobs()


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
        ("slurm", "7 PENDING user env retrieval failed requeued held|short|w", "broken"),
        ("slurm", "7 SPECIAL_EXIT JobHeldUser|short|w", "broken"),
        ("slurm", "7 PENDING job requeued in held state|short|w", None),
        ("slurm", "7 PENDING QOSMaxCpuPerNode|short|w", "is_hopeless"),
        ("slurm", "7 PENDING QOSMinGRES|short|w", "is_hopeless"),
        ("slurm", "7 PENDING QOSMaxNodePerUserLimit|short|w", None),
        ("slurm", "7 PENDING QOSNotAllowed|short|w", "is_doubtful"),
        (
            "pbs",
            "Job Id: 7.h\n    job_state = Q\n    comment = Can Never R\n\tun: no ncpus",
            "is_doubtful",
        ),
        ("pbs", "Job Id: 7.h\n    job_state = S\n", "suspended"),
        ("lsf", "7 SSUSP w", "suspended"),
        ("htcondor", "7.0 5 w Error from slot1: Failed to execute", "broken"),
        ("htcondor", "7.0 5 w Spooling input data files", None),
        ("htcondor", "7.0 7 w undefined", "suspended"),
    ],
)
def test_what_a_listing_says_of_a_job(system, listing, what):
    (state,) = read_listing(system, f"12 users are logged in\n{listing}\n").values()
    kinds = ("is_hopeless", "is_doubtful", "broken", "suspended")
    assert [kind for kind in kinds if getattr(state, kind)] == [what] * bool(what)


@pytest.mark.parametrize("name", ["PBS_DPREFIX", "BSUB_QUIET", "BSUB_STDERR", "BSUB_CHK_RESREQ"])
def test_a_variable_that_would_spoil_a_submission_is_kept_from_it(name, monkeypatch):
    monkeypatch.setenv(name, "1")
    monkeypatch.setenv("LSB_DEFAULTQUEUE", "long")
    seen = call(["env"]).splitlines()
    assert (f"{name}=1" in seen, "LSB_DEFAULTQUEUE=long" in seen) == (False, True)
