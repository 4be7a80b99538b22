"""The batch systems of cluster/single-node-*.sh, and a site's wrappers around their commands."""

import os
import re
import shlex
import shutil
import subprocess
from pathlib import Path

import psutil
import xarray as xr
import yaml

import study
from tests.helpers import ROOT, assert_done_cells_have_values, unavailable, wait_for


class Site:
    """Tests share the batch system; a job is a test's own if it was sent from its folder."""

    def __init__(self):
        self._path = os.environ["PATH"]
        self._wrappers = Path.cwd() / "site-bin"
        # Never a site's own batch system: these tests would spend its allocation.
        if not self.is_rehearsal():
            unavailable(f"needs the {self.system} of cluster/single-node-{self.system}.sh")

    def call(self, *command, check=True):
        """The real command, whatever is wrapped."""
        options = {"env": os.environ | {"PATH": self._path}, "capture_output": True, "text": True}
        return subprocess.run(command, check=check, **options).stdout

    def profile(self, own=None, **settings):
        content = yaml.safe_load((ROOT / "cluster" / self.shipped).read_text())
        path = f"export PATH={shlex.quote(str(self._wrappers))}:$PATH"
        content["jobqueue"][self.system] |= {"job-script-prologue": [path]}
        content["jobqueue"][self.system] |= {k.replace("_", "-"): v for k, v in settings.items()}
        Path("site.yaml").write_text(yaml.safe_dump(content | {"study": own or {}}))
        return "site.yaml"

    def wrap(self, command, script):
        """In the shell `script`, `real` is the command, and `$call` counts its calls from 1."""
        self._wrappers.mkdir(exist_ok=True)
        log, real = self._wrappers / f"{command}.calls", shutil.which(command, path=self._path)
        (wrapper := self._wrappers / command).write_text(
            f'#!/bin/bash\nreal() {{ {real} "$@"; }}\n'
            f'echo "$(date +%s.%N) $*" >>{log}; call=$(wc -l <{log})\n{script}\n'
        )
        wrapper.chmod(0o755)
        os.environ["PATH"] = f"{self._wrappers}:{self._path}"

    def calls(self, command):
        """The time and then the arguments of each."""
        log = self._wrappers / f"{command}.calls"
        return [line.split() for line in log.read_text().splitlines()] if log.exists() else []

    def queue(self, name=""):
        return [
            job
            for job, title, folder in self.jobs()
            if Path(folder).is_relative_to(Path.cwd()) and title.startswith(name)
        ]

    def final_status(self, store):
        wait_for(lambda: study.status(store).state not in ("queued", "running"), 600)
        wait_for(lambda: not self.queue(), 30)
        return study.status(store)

    def close(self):
        os.environ["PATH"] = self._path
        if left := self.queue():
            self.call(self.cancel, *left, check=False)


class Slurm(Site):
    system, shipped = "slurm", "single-node.yaml"
    submit, look, cancel = "sbatch", "squeue", "scancel"
    later = "--begin=now+1hour"

    def is_rehearsal(self):
        return shutil.which("scontrol") and "= rehearsal" in self.call(
            "scontrol", "show", "config", check=False
        )

    def jobs(self):
        lines = self.call("squeue", "--noheader", "--format=%i %j %Z").splitlines()
        return [line.split(" ", 2) for line in lines]

    def bystander(self):
        return self.call("sbatch", "--parsable", "--hold", "-J", "other", "--wrap", "true").strip()

    def suspend(self, job):
        self.call("scontrol", "suspend", job)

    def requeue(self, job):
        self.call("scontrol", "requeuehold", job)

    def release(self, job):
        self.call("scontrol", "release", job)


class GridEngine(Site):
    system, shipped = "sge", "single-node-sge.yaml"
    submit, look, cancel = "qsub", "qstat", "qdel"
    later = "-h"

    def is_rehearsal(self):
        return os.environ.get("SGE_CELL") == "rehearsal"

    def jobs(self):
        blocks = self.call("qstat", "-j", "*", check=False).split("job_number:")[1:]
        fields = [dict(re.findall(r"(?m)^(\w+): +(.*)", block)) for block in blocks]
        return [
            (block.split()[0], found["job_name"], found["sge_o_workdir"])
            for block, found in zip(blocks, fields, strict=True)
        ]

    def bystander(self):
        return self.call("qsub", "-terse", "-h", "-N", "other", "-b", "y", "true").strip()

    def suspend(self, job):
        self.call("qmod", "-sj", job)

    def requeue(self, job):
        self.call("qhold", job)
        self.call("qmod", "-rj", job)

    def release(self, job):
        # While the one node still knows the job's last run, it takes that for the next one too.
        node = Path(os.environ["SGE_ROOT"], "node")
        wait_for(lambda: not any(node.glob(f"*/active_jobs/{job}.*")))
        self.call("qrls", job)


class HTCondor(Site):
    system, shipped = "htcondor", "single-node-htcondor.yaml"
    submit, look, cancel = "condor_submit", "condor_q", "condor_rm"
    later = "hold = true"

    def is_rehearsal(self):
        return shutil.which("condor_config_val") and (
            self.call("condor_config_val", "COLLECTOR_NAME", check=False) == "rehearsal\n"
        )

    def profile(self, own=None, job_extra_directives=(), **settings):
        """Takes the directives as lines, like the other systems, and keeps the shipped ones."""
        shipped = yaml.safe_load((ROOT / "cluster" / self.shipped).read_text())
        directives = shipped["jobqueue"][self.system]["job-extra-directives"]
        directives |= dict(line.split(" = ") for line in job_extra_directives)
        return super().profile(own, job_extra_directives=directives, **settings)

    def jobs(self, *where):
        is_live = "JobStatus != 3 && JobStatus != 4"
        columns = ["-af:j", "JobBatchName", "Iwd"]
        lines = self.call("condor_q", *where, "-constraint", is_live, *columns).splitlines()
        return [line.split(" ", 2) for line in lines]

    def bystander(self):
        Path("other.sub").write_text("executable = /bin/true\nhold = true\nqueue\n")
        return self.call("condor_submit", "-terse", "-batch-name", "other", "other.sub").split()[0]

    def suspend(self, job):
        self.call("condor_suspend", job)

    def requeue(self, job):
        self.call("condor_hold", job)

    def release(self, job):
        self.call("condor_release", job)


def workers_here():
    """The processes of the worker jobs that were sent from this folder."""
    found = psutil.process_iter(["cmdline", "cwd"])
    return [
        process
        for process in found
        if process.info["cwd"] == os.getcwd()
        and "distributed.cli.dask_worker" in (process.info["cmdline"] or ())
    ]


def assert_equals_a_local_run(store, run):
    """Every cell has its values, and every seventh is computed again here."""
    assert_done_cells_have_values(store)
    sample = study.open(store, "star").isel(delta=slice(None, None, 7)).drop_vars("seconds")
    sweep = {"problem": "convection-star", "N": sample.N.values, "delta": sample.delta.values}
    xr.testing.assert_equal(
        run({"sweep": {"star": sweep}}).open("star").drop_vars("seconds"), sample
    )
