"""The batch systems that cannot run here are tested by the text of their scripts."""

import json
import re
import shlex
import subprocess
import sys
import time
from pathlib import Path

import dask
import pytest
import yaml

import study
from study.execution.batch.profile import load_profile, walltime_seconds
from study.execution.batch.queues import read_listing
from study.execution.launchers.keys import Keys
from tests.helpers import ROOT, line_sweep, wait_for

AWKWARD = "a b'c\"d$HOME$(touch owned);`touch owned`.zarr"


def scripts(profile, out="out.zarr"):
    return study.submit(line_sweep(), out, cluster=profile, dry_run=True).scripts


def write_profile(settings, system="slurm"):
    Path("site.yaml").write_text(
        f"jobqueue:\n  {system}:\n" + "".join(f"    {s}\n" for s in settings)
    )
    return "site.yaml"


@pytest.mark.parametrize(
    ("system", "worker", "driver"),
    [
        (
            "slurm",
            ["#SBATCH --cpus-per-task=16", "#SBATCH -t 04:00:00"],
            ["#SBATCH --cpus-per-task=1", "#SBATCH -t 24:00:00"],
        ),
        ("pbs", ["#PBS -l select=1:ncpus=16:mem=64GB"], ["#PBS -l walltime=24:00:00"]),
        ("sge", ["#$ -pe smp 8", "#$ -l h_rt=04:00:00"], ["#$ -l h_rt=24:00:00"]),
        ("lsf", ["#BSUB -n 16", "#BSUB -W 04:00"], ["#BSUB -n 1", "#BSUB -W 24:00"]),
    ],
)
def test_the_shipped_profiles(system, worker, driver):
    found = scripts(ROOT / f"cluster/{system}.yaml")
    assert set(worker) <= set(found["worker"].splitlines())
    assert set(driver) <= set(found["driver"].splitlines())
    assert "-pe smp" not in found["driver"]
    for option in (
        "--nthreads 1",
        "VECLIB_MAXIMUM_THREADS=1",
        "--protocol tls",
        "--lifetime 14040s",
        "--dashboard-address 127.0.0.1:0",
    ):
        assert option in found["worker"]
    assert not Path("out.zarr").exists()


@pytest.mark.parametrize("system", ["slurm", "pbs", "sge", "lsf", "htcondor"])
def test_paths_stay_text_when_a_shell_runs_the_script(system, tmp_path):
    echo = tmp_path / "my $python"
    echo.write_text('#!/bin/sh\nprintf "%s\\n" "$@"\n')
    echo.chmod(0o755)
    settings = ["cores: 1", "memory: 1GB", f"python: '{echo}'", "name: it's $(mine)"]
    profile = write_profile(settings + ["disk: 1GB"] * (system == "htcondor"), system)
    logs = tmp_path / AWKWARD / ".study/logs"
    logs.mkdir(parents=True)
    for script in scripts(profile, AWKWARD).values():
        subprocess.run(
            ["bash", "-c", condor_command(script) if system == "htcondor" else script], check=True
        )
    arguments = [line for log in logs.iterdir() for line in log.read_text().splitlines()]
    assert str(tmp_path / AWKWARD) in arguments
    assert str(tmp_path / AWKWARD / ".study/keys-of-the-run/key.pem") in arguments
    assert not Path("owned").exists()


def condor_command(script):
    """Undo condor_submit's quoting, in which a quote is written twice."""
    (line,) = (line for line in script.splitlines() if line.startswith("Arguments"))
    assert "$(" not in line.replace("$(DOLLAR)", "")
    quoted = line.removeprefix("Arguments = \"-c '").removesuffix("'\"")
    return quoted.replace('""', '"').replace("''", "'").replace("$(DOLLAR)", "$")


def test_htcondors_shell_passes_term_on_and_waits_for_the_driver(tmp_path):
    driver = tmp_path / "driver"
    driver.write_text(
        "#!/bin/sh\ntrap 'sleep 0.2; touch saved; exit' TERM; touch started\n"
        "for _ in $(seq 50); do sleep 0.1; done\n"
    )
    driver.chmod(0o755)
    Path("out.zarr/.study/logs").mkdir(parents=True)
    profile = write_profile(
        ["cores: 1", "memory: 1GB", "disk: 1GB", f"python: {driver}"], "htcondor"
    )
    with subprocess.Popen(["sh", "-c", condor_command(scripts(profile)["driver"])]) as shell:
        wait_for(Path("started").exists)
        shell.terminate()
    assert Path("saved").exists()


def test_a_systems_name_takes_the_users_dask_configuration():
    settings = {
        "cores": 4,
        "memory": "8GB",
        "queue": "long",
        "worker-extra-args": ["--resources", "X=1"],
    }
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in settings.items()}):
        worker = scripts("slurm")["worker"]
    assert "#SBATCH -p long" in worker
    assert "--nworkers 4" in worker
    assert "--resources X=1" in worker
    assert shlex.quote(sys.executable) in worker


def test_an_unquoted_walltime_is_not_read_as_a_number():
    profile = load_profile(write_profile(["cores: 1", "memory: 1GB", "walltime: 12:00:00"]))
    assert profile.workers["walltime"] == "12:00:00"


@pytest.mark.parametrize(
    ("system", "text", "seconds"),
    [
        ("slurm", "2-12", 216000),
        ("slurm", "1-00:30", 88200),
        ("slurm", 90, 5400),
        ("slurm", "0", None),
        ("sge", "3600", 3600),
        ("lsf", "90", 5400),
        ("pbs", "1:00:30", 3630),
    ],
)
def test_walltimes_follow_each_systems_manual(system, text, seconds):
    assert walltime_seconds(system, text) == seconds


@pytest.mark.parametrize(
    ("system", "typed", "written"),
    [
        ("lsf", "04:00:00", ["04:00"]),
        ("lsf", "00:59:01", ["01:00"]),
        ("lsf", "2-01", ["49:00"]),
        ("lsf", "90", ["90"]),
        ("lsf", "unlimited", []),
        ("pbs", "1-12:00:30", ["36:00:30"]),
        ("sge", "1:30", ["00:01:30"]),
        ("slurm", "1-12", ["1-12"]),
    ],
)
def test_a_walltime_is_written_in_a_form_that_the_system_reads(system, typed, written):
    profile = write_profile(["cores: 1", "memory: 1GB", f"walltime: '{typed}'"], system)
    for script in scripts(profile).values():
        assert re.findall(r"(?m)^#\S+ (?:-W |-t |-l walltime=|-l h_rt=)(.*)", script) == written


@pytest.mark.parametrize(
    ("settings", "message"),
    [
        (["cores: 1"], 'needs "memory"'),
        (["cores: 1", "memory: 1GB", "waltime: 5"], 'Did you mean "walltime"'),
        (["cores: many", "memory: 1GB"], "cores: expected a whole number"),
        (["cores: 1", "memory: lots"], "memory"),
        (["cores: 1", "memory: 1GB", "walltime: soon"], "is not a time"),
        (["cores: 1", "memory: 1GB", 'queue: "a\\nb"'], "one line"),
        (["cores: 1", "memory: 1GB", "log-directory: $NO_SUCH/x"], r"\$NO_SUCH is not set"),
        (["cores: [1"], "not valid YAML.*line"),
    ],
)
def test_a_bad_profile_is_refused(settings, message):
    with pytest.raises(study.InputError, match=f"site.yaml.*{message}"):
        scripts(write_profile(settings))


def test_a_missing_sbatch_is_said_at_once(monkeypatch):
    monkeypatch.setenv("PATH", "/nowhere")
    for start in (study.run, study.submit):
        with pytest.raises(study.RunError, match='"sbatch" was not found'):
            start(line_sweep(), cluster=ROOT / "cluster/slurm.yaml")
    assert not Path("study.zarr").exists()


@pytest.mark.parametrize(
    ("system", "listing", "waiting"),
    [
        ("slurm", "7 PENDING Resources\n8 RUNNING None\n", {"7": True, "8": False}),
        (
            "pbs",
            "Job ID User Queue Name S Time\n--- ---\n"
            "7.head me q w -- 1 1 1gb 04:00 Q --\n"
            "8.head me q w 5 1 1 1gb 04:00 R 00:01\n"
            "9.head me q w 5 1 1 1gb 04:00 C 00:01",
            {"7": True, "8": False},
        ),
        (
            "sge",
            "job-ID prior name user state\n---\n"
            "  7 0.5 w me qw 01/01/2026\n  8 0.5 w me r 01/01/2026",
            {"7": True, "8": False},
        ),
        ("lsf", "7 PEND\n8 RUN\n9 DONE\n", {"7": True, "8": False}),
        ("htcondor", "7.0 1\n8.0 2\n9.0 4\n", {"7.0": True, "8.0": False}),
    ],
    ids=["slurm", "pbs", "sge", "lsf", "htcondor"],
)
def test_queue_listings(system, listing, waiting):
    assert {job: state.waiting for job, state in read_listing(system, listing).items()} == waiting


def test_nor_is_it_in_dasks_own_configuration(monkeypatch):
    Path("jobqueue.yaml").write_text(
        "jobqueue:\n  slurm: {cores: 1, memory: 1GB, walltime: 12:00:00}"
    )
    monkeypatch.setattr(dask.config, "paths", [str(Path.cwd())])
    read = yaml.safe_load(Path("jobqueue.yaml").read_text())["jobqueue"]["slurm"]
    with dask.config.set({f"jobqueue.slurm.{key}": value for key, value in read.items()}):
        assert "#SBATCH -t 12:00:00" in scripts("slurm")["worker"]


@pytest.mark.parametrize(
    ("written", "meant"),
    [
        ("~/dask space", "/home/me/dask space"),
        ("${TMPDIR:-/tmp}/x", "/tmp/x"),
        ("${TMPDIR:-${SCRATCH}/a b}", "/big disk/a b"),
        ("${TMPDIR:-~/t}", "/home/me/t"),
        ('$SCRATCH/$(touch owned)`touch owned`\\"', '/big disk/$(touch owned)`touch owned`\\"'),
        ("${TMPDIR:-/$(touch owned)}", "/$(touch owned)"),
    ],
)
def test_folders_are_read_as_a_shell_would_but_run_nothing(written, meant, monkeypatch):
    for name, value in {"HOME": "/home/me", "SCRATCH": "/big disk", "TMPDIR": ""}.items():
        monkeypatch.setenv(name, value)
    given = [f"{key}: {json.dumps(written)}" for key in ("local-directory", "log-directory")]
    profile = load_profile(write_profile(["cores: 1", "memory: 1GB", *given]))
    assert profile.workers["log-directory"] == meant
    word = re.search(r"--local-directory (.*) --no-dashboard", scripts("site.yaml")["worker"])[1]
    assert subprocess.check_output(["sh", "-c", f"printf %s {word}"], text=True) == meant
    assert not Path("owned").exists()


def test_the_certificate_allows_for_a_clock_that_is_ten_minutes_off(tmp_path):
    Keys(tmp_path).create()
    for offset in (-600, 600):
        at = ["-attime", str(int(time.time()) + offset)]
        subprocess.run(["openssl", "verify", *at, "-CAfile", *["certificate.pem"] * 2], check=True)
