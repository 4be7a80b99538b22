"""Job scripts, written by dask-jobqueue's Job classes, and their submission."""

import importlib
import os
import re
import shlex
import sys
import time
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any

import dask

from study.errors import InputError
from study.execution.batch.commands import Backoff, CommandFailed, call
from study.execution.batch.folders import for_the_shell
from study.execution.batch.profile import Profile, walltime_for_the_script, working_seconds
from study.execution.batch.queues import SYSTEMS, Queue, named
from study.execution.launchers.keys import Keys
from study.execution.launchers.launcher import END_OF_LOG, LOOPBACK_HTTP, WORKER_ENVIRONMENT


def plain_name(text: str) -> str:
    """The text as a job's name that needs no quoting, since directives have none that all systems
    share.

    >>> plain_name("my $(sweep) 2")
    'my_sweep_2'
    """
    return re.sub(r"[^A-Za-z0-9.-]+", "_", text).strip("_.-")[:40] or "study"


def python_command(settings: dict[str, Any]) -> str:
    """How a job script starts Python. A path is quoted. Anything else is a command, such as
    "apptainer exec image python"."""
    python = str(settings["python"] or sys.executable)
    # -P: a folder called "study" in the working directory must not be taken for this package.
    return (shlex.quote(python) if os.path.exists(python) else python) + " -P"


class JobScript:
    """One job's script. The job starts in the folder that it was made in, and writes to
    logs/NAME.log. One with no `address` is a driver."""

    def __init__(
        self, profile: Profile, settings: dict[str, Any], name: str, logs: Path, address: str = ""
    ) -> None:
        self.name, self._logs, system = name, logs, profile.system
        self.log = logs / f"{name}.log"
        prologue = [
            f"exec >>{shlex.quote(str(self.log))} 2>&1",
            *[f"trap 'echo \"{END_OF_LOG}\"' EXIT"] * bool(address),
            f"cd {shlex.quote(os.getcwd())}",
            *settings["job-script-prologue"],
            "export " + " ".join(f"{key}={value}" for key, value in WORKER_ENVIRONMENT.items()),
        ]
        settings = settings | {"job-script-prologue": prologue, "log-directory": None}
        settings |= {"name": name, "python": python_command(settings)}
        settings["walltime"] = walltime_for_the_script(system, settings.get("walltime"))
        given = settings["job-extra-directives"]
        settings["job-extra-directives"] = SYSTEMS[system].directives(name, given, not address)
        if settings["local-directory"]:
            settings["local-directory"] = for_the_shell(str(settings["local-directory"]))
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
        # These variables are withheld when this job is submitted, since they would beat its
        # directives. The script sets them again, for the jobs that this one submits.
        for name in SYSTEMS[self._system].overriding_variables(self.text):
            prologue = f"export {name}={shlex.quote(os.environ[name])}\n{prologue}"
        command = f"{self._python} {shlex.join(arguments)}"
        self._job._command_template = prologue + SYSTEMS[self._system].supervised(command)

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

    def queue(self) -> Queue:
        """The queue in which this job will be listed."""
        destination = SYSTEMS[self._system].destination(self.submit_command, self.text)
        return Queue(self._system, self.cancel_command, destination)

    def verify(self) -> None:
        """Refuse the job if the system can say, without taking it, that it will never start."""
        SYSTEMS[self._system].verify(self.submit_command, self.text)

    def rehearse(self) -> None:
        """Have the system judge the job. Slurm gets it, and gives it back: its own --test-only says
        too little."""
        self.verify()
        if self._system == "slurm":
            submit_surely(lambda _: self, self.name, options=["--begin=now+1hour"])
            self.queue().end(named(self.name))

    def submit(self, *options: str) -> str:
        """Submit the job, and return its id, or "" if the answer showed none. After a failure, the
        job may exist too."""
        self._logs.mkdir(parents=True, exist_ok=True)
        script, system = self._logs / f"{self.name}.sh", SYSTEMS[self._system]
        script.write_text(self.text, "utf-8")
        command = [*self.submit_command, *system.options(self.name), *options]
        withheld = system.overriding_variables(self.text)
        try:
            if system.reads_stdin:
                said = call(command, self._logs, self.text, withheld)
            else:
                said = call([*command, script.name], self._logs, without=withheld)
        except CommandFailed as error:
            raise CommandFailed(f"{error}\nThe job script is {script}", error.said) from None
        script.unlink()
        return system.job_id(said) or ""


def worker_script(profile: Profile, name: str, logs: Path, address: str, keys: Keys) -> JobScript:
    """The script of a job whose workers join the scheduler at `address`, and retire before the
    walltime."""
    settings, ours = dict(profile.workers), [*LOOPBACK_HTTP, *keys.worker_arguments()]
    extra = settings["worker-extra-args"]
    lifetime = working_seconds(profile.system, settings)
    if lifetime and not any(re.search(r"--lifetime(?!-)", argument) for argument in extra):
        # Workers retire at slightly different times, so that they do not all leave at once.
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
    """The script of a job that runs Python with these arguments."""
    script = JobScript(profile, profile.driver, name, logs)
    script.run_instead(arguments)
    return script


def submit_surely(
    make: Callable[[int], JobScript],
    prefix: str,
    seconds: float = 120,
    has_worked: bool = False,
    options: Sequence[str] = (),
) -> tuple[str, str]:
    """Submit exactly one job, retrying for up to `seconds`, and return its name and id. `make`
    writes the script for each attempt, with a name that begins with `prefix`. A submission that
    failed may yet have made a job, so the queue is looked at before each retry.

    `has_worked` says that the system has taken this same request before. No refusal is then
    believed to be final. `options` are added to the submit command.
    """
    backoff, attempt = Backoff(), 1
    script = make(attempt)
    queue = script.queue()
    while True:
        failure = None
        try:
            if job := script.submit(*options):
                return script.name, job
        except CommandFailed as error:
            if (failure := error).is_final and not has_worked:
                raise
        while True:
            time.sleep(backoff.failed())
            try:
                queue.jobs()
                break
            except CommandFailed as error:
                if backoff.is_spent(failure or error, seconds, has_worked):
                    raise failure or error from None
        for job, state in queue.ours(named(prefix)).items():
            return state.name[state.name.index(prefix) :], job
        if not failure:
            return script.name, ""
        if backoff.is_spent(failure, seconds, has_worked):
            raise failure
        script = make(attempt := attempt + 1)
