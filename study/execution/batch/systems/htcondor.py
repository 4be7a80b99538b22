"""HTCondor."""

import re
from typing import Any

from study.execution.batch.commands import call
from study.execution.batch.systems.system import BatchSystem, JobState, Listing

_IDLE, _REMOVED, _COMPLETED, _HELD, _SUSPENDED = "13457"


class HTCondor(BatchSystem):
    job_class = "HTCondorJob"
    answer = r"(\d+\.\d+) - \d+\.\d+"

    def options(self, name: str) -> list[str]:
        return ["-terse", "-batch-name", name]

    def directives(self, name: str, given: dict[str, Any], is_driver: bool) -> dict[str, Any]:
        # The store, the keys and Python itself are on a file system that all nodes share.
        ours = {"log": f"{name}.condor.log", "should_transfer_files": "NO"}
        return ours | {"transfer_executable": "false"} | dict(given or {})

    def listing(self, user: str, clusters: str) -> str:
        return call(["condor_q", user, "-af:j", "JobStatus", "JobBatchName", "HoldReason"])

    def read(self, listing: str) -> Listing:
        for job, state, name, why in re.findall(r"(?m)^(\d+\.\d+) (\d)\b ?(\S*) ?(.*)", listing):
            if state not in (_REMOVED, _COMPLETED):
                is_held = state == _HELD
                found = JobState(
                    is_held or state == _IDLE,
                    f"held: {why}" * is_held,
                    name,
                    suspended=state == _SUSPENDED,
                    broken=is_held and "via condor_hold" not in why and "user's request" not in why,
                )
                yield job, found
