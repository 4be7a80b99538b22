"""The commands and the listing of HTCondor."""

import os
import re
import shlex
from itertools import pairwise
from typing import Any

from study.execution.batch.commands import call
from study.execution.batch.systems.system import BatchSystem, JobState, Listing

# The values of JobStatus.
_IDLE, _REMOVED, _COMPLETED, _HELD, _SUSPENDED = "13457"
# A hold that someone asked for, or that ends by itself, is no failure.
_HARMLESS_HOLD = re.compile(r"via condor_hold|user's request|Spooling input")
# The options that choose a scheduler, in any abbreviation, as condor_q and condor_rm spell them.
_SCHEDULER_OPTIONS = {
    "-name": r"--?(n(a|am|ame)?|r(e|em|emo|emot|emote)?)",
    "-pool": r"--?pool?|--?po",
    "-addr": r"--?ad(d|dr|dre|dres|dress)?",
}


def _scheduler_options(command: list[str]) -> list[str]:
    """The options in a command that choose a scheduler, spelled out.

    >>> _scheduler_options(["condor_submit", "-a", "x=1", "-r", "far", "-pool", "head"])
    ['-name', 'far', '-pool', 'head']
    >>> _scheduler_options(["condor_submit", "-address", "<127.0.0.1:9618>"])
    ['-addr', '<127.0.0.1:9618>']
    """
    return [
        word
        for given, value in pairwise(command)
        for option, spellings in _SCHEDULER_OPTIONS.items()
        if re.fullmatch(spellings, given)
        for word in (option, value)
    ]


class HTCondor(BatchSystem):
    job_class = "HTCondorJob"
    answer = r"(\d+\.\d+) - \d+\.\d+"

    def options(self, name: str) -> list[str]:
        return ["-terse", "-batch-name", name]

    def directives(self, name: str, given: dict[str, Any], is_driver: bool) -> dict[str, Any]:
        # The store, the keys and Python itself are on a file system that all nodes share.
        ours = {"log": f"{name}.condor.log", "should_transfer_files": "NO"}
        return ours | {"transfer_executable": "false"} | dict(given or {})

    def supervised(self, command: str) -> str:
        """HTCondor signals only the shell, so the shell passes TERM on. That also cuts its `wait`
        short, and it must wait again."""
        return (
            f"{command} & driver=$!; trap 'kill -TERM $driver' TERM; "
            "while wait $driver; ending=$?; kill -0 $driver 2>/dev/null; do :; done; "
            "[ $ending -ne 137 ] || sleep 5"
        )

    def destination(self, command: list[str], script: str) -> str:
        host = os.environ.get("_CONDOR_SCHEDD_HOST")
        return shlex.join(_scheduler_options(command) or (["-name", host] if host else []))

    def listing(self, user: str, destination: str) -> str:
        columns = ["-af:j", "JobStatus", "JobBatchName", "HoldReason"]
        return call(["condor_q", *shlex.split(destination), user, *columns])

    def cancel(self, command: list[str], jobs: dict[str, JobState], destination: str) -> None:
        # The profile's cancel-command-extra may name the scheduler already.
        where = [] if _scheduler_options(command) else shlex.split(destination)
        call([*command, *where, *jobs])

    def read(self, listing: str) -> Listing:
        for job, state, name, why in re.findall(r"(?m)^(\d+\.\d+) (\d)\b ?(\S*) ?(.*)", listing):
            if state not in (_REMOVED, _COMPLETED):
                is_held = state == _HELD
                found = JobState(
                    is_held or state == _IDLE,
                    f"held: {why}" * is_held,
                    name,
                    suspended=state == _SUSPENDED,
                    broken=is_held and not _HARMLESS_HOLD.search(why),
                )
                yield job, found
