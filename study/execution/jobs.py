"""Job scripts, written by dask-jobqueue's Job classes, and their submission."""

import importlib
import os
import re
import shlex
import sys
from pathlib import Path
from typing import Any

import dask

from study.errors import InputError, RunError
from study.execution.keys import Keys
from study.execution.launcher import LOOPBACK_HTTP, WORKER_ENVIRONMENT
from study.execution.profile import Profile, working_seconds
from study.execution.queues import SYSTEMS, call, cancel_jobs


def plain_name(text: str) -> str:
    """Directives have no quoting that all systems share, so a job's name needs none.

    >>> plain_name("my $(sweep) 2")
    'my_sweep_2'
    """
    return re.sub(r"[^A-Za-z0-9.-]+", "_", text).strip("_.-")[:40] or "study"


def _keeping_variables(path: str) -> str:
    """For a folder such as $TMPDIR, which only the compute node knows."""
    parts = re.split(r"(\$\w+|\$\{\w+\})", path)
    return "".join(f'"{p}"' if i % 2 else p and shlex.quote(p) for i, p in enumerate(parts))


def _python(settings: dict[str, Any]) -> str:
    """A path is quoted. Anything else is a command, such as "apptainer exec image python"."""
    python = str(settings["python"] or sys.executable)
    # -P: a folder called "study" in the working directory must not be taken for this package.
    return (shlex.quote(python) if os.path.exists(python) else python) + " -P"


class JobScript:
    """The job starts in the folder that it was made in, and writes to logs/NAME.log."""

    def __init__(
        self, profile: Profile, settings: dict[str, Any], name: str, logs: Path, address: str = ""
    ) -> None:
        self.name, self._logs, system = name, logs, profile.system
        self.log = logs / f"{name}.log"
        prologue = [
            f"exec >>{shlex.quote(str(self.log))} 2>&1",
            f"cd {shlex.quote(os.getcwd())}",
            *settings["job-script-prologue"],
            "export " + " ".join(f"{key}={value}" for key, value in WORKER_ENVIRONMENT.items()),
        ]
        settings = settings | {"job-script-prologue": prologue, "log-directory": None}
        settings |= {"name": name, "python": _python(settings)}
        if system == "slurm":
            into_log = [f"--output={name}.log", "--open-mode=append"]
            settings["job-extra-directives"] = into_log + settings["job-extra-directives"]
        if settings["local-directory"]:
            settings["local-directory"] = _keeping_variables(str(settings["local-directory"]))
        module = importlib.import_module(f"dask_jobqueue.{system}")
        try:
            with dask.config.set({"jobqueue.deltastudy": settings}):
                job_class = getattr(module, SYSTEMS[system].job_class)
                self._job = job_class(address, name, config_name="deltastudy")
        except (ValueError, TypeError, KeyError) as error:
            raise InputError(f"{profile.origin}: dask-jobqueue refuses it: {error}") from None
        self._system, self._python = system, settings["python"]

    def run_instead(self, arguments: list[str]) -> None:
        """Run Python with these arguments in place of a Dask worker."""
        prologue = self._job._command_template.rpartition(f"{self._python} -m ")[0]
        # The shell outlives a killed driver for a moment, or the watchdog would go with the job.
        command = f"{self._python} {shlex.join(arguments)}"
        self._job._command_template = f"{prologue}trap : TERM; {command}; [ $? -ne 137 ] || sleep 5"

    @property
    def text(self) -> str:
        text = str(self._job.job_script())
        # condor_submit expands $(...) wherever it stands, quoted or not.
        if self._system == "htcondor":
            return re.sub(r"(?m)^Arguments = .*", lambda m: m[0].replace("$", "$(DOLLAR)"), text)
        return text

    @property
    def submit_command(self) -> list[str]:
        return shlex.split(self._job.submit_command)

    @property
    def cancel_command(self) -> list[str]:
        return shlex.split(self._job.cancel_command)

    def rehearse(self) -> None:
        """Have Slurm judge the job, and take it back. Its own --test-only says too little."""
        if self._system == "slurm":
            cancel_jobs("slurm", self.cancel_command, [self.submit("--begin=now+1hour")])

    def submit(self, *options: str) -> str:
        """The job's id."""
        self._logs.mkdir(parents=True, exist_ok=True)
        script = self._logs / f"{self.name}.sh"
        script.write_text(self.text, "utf-8")
        command = [*self.submit_command, *options]
        try:
            if getattr(self._job, "use_stdin", False):
                said = call(command, self._logs, self.text)
            else:
                said = call([*command, script.name], self._logs)
            job = str(self._job._job_id_from_submit_output(said))
        except (RunError, ValueError) as error:
            raise RunError(f"{error}\nThe job script is {script}") from None
        script.unlink()
        return job


def worker_script(profile: Profile, name: str, logs: Path, address: str, keys: Keys) -> JobScript:
    settings, ours = dict(profile.workers), [*LOOPBACK_HTTP, *keys.worker_arguments()]
    extra = settings["worker-extra-args"]
    lifetime = working_seconds(profile.system, settings)
    if lifetime and not any(re.search(r"--lifetime(?!-)", argument) for argument in extra):
        stagger = min(0.02 * lifetime, 60)
        ours += [
            "--lifetime",
            f"{lifetime - stagger:.0f}s",
            "--lifetime-stagger",
            f"{stagger:.0f}s",
        ]
    settings["worker-extra-args"] = [*extra, *map(shlex.quote, ours)]
    return JobScript(profile, settings, name, logs, shlex.quote(address))


def driver_script(profile: Profile, name: str, logs: Path, arguments: list[str]) -> JobScript:
    script = JobScript(profile, profile.driver, name, logs)
    script.run_instead(arguments)
    return script
