"""PBS Professional, OpenPBS and Torque."""

import re

from study.execution.batch.commands import call
from study.execution.batch.systems.system import BatchSystem, JobState, Listing, has_option

_ROW = re.compile(r"(?m)^(\d+)(?:\.\S*)? .* ([A-Z]) +\S+ *$")
_ENDED = "CFX"


class PBS(BatchSystem):
    job_class = "PBSJob"
    answer = r"(\d+)(?:\.[\w.-]+)?"

    def options(self, name: str) -> list[str]:
        return ["-N", name]

    def directives(self, name: str, given: list[str], is_driver: bool) -> list[str]:
        # PBS copies its file into place as the job ends, so that must not be NAME.log.
        ours = ["-j oe", f"-o {name}.pbs.log", *["-r y"] * is_driver]
        return [line for line in ours if not has_option(given, line[:3])] + given

    def listing(self, user: str, clusters: str) -> str:
        """The table cuts names short, and the full form cannot be asked for by user."""
        jobs = [job for job, _ in self.read(call(["qstat", "-u", user]))]
        return call(["qstat", "-f", *jobs]) if jobs else ""

    def read(self, listing: str) -> Listing:
        _, *blocks = re.split(r"(?m)^Job Id: *", listing.replace("\n\t", ""))
        rows = [] if blocks else _ROW.findall(listing)
        jobs = {job: {"job_state": state} for job, state in rows}
        for block in blocks:
            jobs[re.split(r"[.\s]", block)[0]] = dict(re.findall(r"(?m)^ +(\S+) = (.*)", block))
        for job, fields in jobs.items():
            if (state := fields.get("job_state", "Q")) not in _ENDED:
                waiting = state in "QHWTM"
                reason = fields.get("comment", "") * waiting
                found = JobState(
                    waiting,
                    reason,
                    fields.get("Job_Name", ""),
                    suspended=state in "SU",
                    ending=state == "E",
                    broken="too many failed attempts" in reason,
                )
                yield job, found
