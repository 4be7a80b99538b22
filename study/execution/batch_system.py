"""Workers as jobs of a batch system."""

import secrets
import shutil
from collections.abc import Collection
from pathlib import Path
from typing import Any

from study.errors import RunError
from study.execution.jobs import JobScript, plain_name, worker_script
from study.execution.keys import Keys
from study.execution.launcher import Launcher
from study.execution.profile import Profile, working_seconds
from study.execution.queues import JobState, cancel_jobs, job_states
from study.store.records import Records

_CANCEL_SECONDS = 12


class BatchLauncher(Launcher):
    system: str

    def __init__(self, profile: Profile, records: Records) -> None:
        settings = profile.workers
        self._profile, self.system, self.processes = profile, profile.system, settings["processes"]
        self.logs = Path(settings["log-directory"] or records.logs)
        self.shared_folder = Path(settings["shared-temp-directory"] or records.folder).absolute()
        self.lifetime = working_seconds(profile.system, settings)
        self._prefix = f"{plain_name(str(settings['name']))}-{secrets.token_hex(2)}"

    def scheduler_options(self) -> dict[str, Any]:
        settings = self._profile.workers
        options = {k.replace("-", "_"): v for k, v in settings["scheduler-options"].items()}
        return options if "host" in options else {"interface": settings["interface"]} | options

    def job_name(self, number: int) -> str:
        return f"{self._prefix}-{number}"

    def example_script(self) -> JobScript:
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
        return worker_script(self._profile, name, self.logs, address, keys).submit()

    def states(self) -> dict[str, JobState] | None:
        return job_states(self.system)

    def cancel(self, ids: Collection[str]) -> None:
        cancel_jobs(self.system, self.cancel_command(), ids, _CANCEL_SECONDS)

    def cancel_command(self) -> list[str]:
        return self.example_script().cancel_command
