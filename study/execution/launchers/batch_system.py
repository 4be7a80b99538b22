"""Workers as jobs of a batch system."""

import json
import secrets
import shutil
import sys
from collections.abc import Collection
from contextlib import suppress
from pathlib import Path
from typing import Any

from study.errors import RunError, warn
from study.execution.batch.commands import CommandFailed
from study.execution.batch.profile import Profile, working_seconds
from study.execution.batch.queues import MOST_LISTINGS_A_MINUTE, SYSTEMS, JobState, named
from study.execution.launchers.job_scripts import JobScript, plain_name, worker_script
from study.execution.launchers.keys import Keys
from study.execution.launchers.launcher import Launcher
from study.store.records import Records


class BatchLauncher(Launcher):
    """Submits worker jobs, whose names all begin with a prefix that is this run's alone."""

    system: str

    def __init__(self, profile: Profile, records: Records) -> None:
        settings = profile.workers
        self._profile, self.system, self.processes = profile, profile.system, settings["processes"]
        self.logs = Path(settings["log-directory"] or records.logs)
        self.shared_folder = Path(settings["shared-temp-directory"] or records.folder).absolute()
        self.lifetime = working_seconds(profile.system, settings)
        self._prefix = f"{plain_name(str(settings['name']))}-{secrets.token_hex(4)}-"
        self._is_ours, self._may_have_jobs = named(self._prefix), False
        self._queue = self.example_script().queue()

    def scheduler_options(self) -> dict[str, Any]:
        settings = self._profile.workers
        options = {k.replace("-", "_"): v for k, v in settings["scheduler-options"].items()}
        return options if "host" in options else {"interface": settings["interface"]} | options

    def job_name(self, number: int) -> str:
        return f"{self._prefix}{number}"

    def example_script(self) -> JobScript:
        """A worker's job script with made-up keys and address, for checking and showing."""
        keys = Keys(Path(self.shared_folder or "") / "keys-of-the-run")
        return worker_script(self._profile, self.job_name(1), self.logs, "tls://DRIVER:PORT", keys)

    def require_commands(self) -> None:
        script = self.example_script()
        for command in (script.submit_command[0], script.cancel_command[0]):
            if not shutil.which(command):
                raise RunError(
                    f'"{command}" was not found on PATH. Run this on a node that can submit '
                    f"{self.system} jobs, or leave out --cluster to use this machine."
                )

    def start(self, name: str, address: str, keys: Keys) -> str:
        script = worker_script(self._profile, name, self.logs, address, keys)
        if not self._may_have_jobs:
            script.verify()
        self._may_have_jobs = True
        return script.submit()

    def may_ask(self) -> bool:
        """Only half of the allowed listings are spent here. The other half is kept for ending
        jobs."""
        return self._queue.recent_listings < MOST_LISTINGS_A_MINUTE // 2

    def states(self) -> dict[str, JobState] | None:
        try:
            self._queue.jobs()
        except CommandFailed as error:
            self.fault = str(error)
            return None
        return {
            job: state._replace(name=state.name[state.name.index(self._prefix) :])
            for job, state in self._queue.ours(self._is_ours).items()
        }

    def explain(self, job: str) -> str:
        return SYSTEMS[self.system].explain(job)

    def cancel(self, ids: Collection[str]) -> None:
        with suppress(CommandFailed):
            self._queue.cancel(lambda job, name: job in ids and self._is_ours(job, name))

    def close(self) -> None:
        try:
            if self._may_have_jobs:
                self._queue.end(self._is_ours)
            self._may_have_jobs = False
        except RunError as error:
            warn(f"{error}\nWorkers end by themselves with no driver; `study cancel` tries again.")

    def record(self) -> dict[str, Any]:
        ids = list(self._queue.ours(self._is_ours))
        return (
            self._queue.record | {"prefix": self._prefix, "ids": ids} if self._may_have_jobs else {}
        )

    def cancel_command(self) -> list[str]:
        return [
            sys.executable,
            "-P",
            "-m",
            "study.execution.batch.queues",
            json.dumps(self._queue.record),
        ]

    def watched(self) -> list[str]:
        return [self._prefix] * self._may_have_jobs
