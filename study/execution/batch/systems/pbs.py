"""The commands and the listings of PBS Professional, OpenPBS and Torque."""

import os
import re

from study.execution.batch.commands import CommandFailed, call
from study.execution.batch.systems.system import (
    BatchSystem,
    JobState,
    Listing,
    directives_in,
    has_option,
)

# A row of qstat's table, with the job's number and its state.
_ROW = re.compile(r"(?m)^(\d+)(?:\.\S*)? .* ([A-Z]) +\S+ *$")
# The letters of the states in which a job is over.
_ENDED = "CFX"
# qstat's complaint about a job that has ended.
_GONE = re.compile(r"(?m)^qstat: (?:Unknown Job Id\D*(\d+)|(\d+)\S* Job has finished)")


def _described(jobs: list[str]) -> str:
    """The jobs in qstat's full form. qstat fails if any of the jobs has just ended, though it
    describes all the others."""
    try:
        return call(["qstat", "-f", *jobs])
    except CommandFailed as error:
        gone = {unknown or finished for unknown, finished in _GONE.findall(error.said)}
        described = set(re.findall(r"(?m)^Job Id: *(\d+)", error.said))
        if {job.partition(".")[0] for job in jobs} <= gone | described:
            return error.said
        raise


class PBS(BatchSystem):
    job_class = "PBSJob"
    answer = r"(\d+)(?:\.[\w.:@-]+)?"

    def options(self, name: str) -> list[str]:
        return ["-N", name]

    def directives(self, name: str, given: list[str], is_driver: bool) -> list[str]:
        # PBS copies its file into place as the job ends, so that must not be NAME.log.
        ours = ["-j oe", f"-o {name}.pbs.log", *["-r y"] * is_driver]
        return [line for line in ours if not has_option(given, line[:3])] + given

    def destination(self, command: list[str], script: str) -> str:
        """The server of queue@server, or else the one that the environment names."""
        queues = re.findall(r"""\s-q\s*["']?([\w.:@-]+)""", directives_in(script, "#PBS"))
        named = queues[-1].partition("@")[2] if queues else ""
        default = os.environ.get("PBS_DEFAULT", "")
        # Torque also takes a list of servers to fall back on, which is no destination.
        return named or ("" if "," in default else default)

    def listing(self, user: str, destination: str) -> str:
        """The user's jobs in full form. That takes two commands: the table cuts names short, and
        the full form cannot be asked for by user."""
        if destination:
            # The table cuts ids short too, and another server knows a job only by its whole id.
            selected = call(["qselect", "-u", user, "-q", f"@{destination}"])
            jobs = [f"{job}@{destination}" for job in re.findall(r"(?m)^\d+\.[^@\s]+", selected)]
        else:
            jobs = [job for job, _ in self.read(call(["qstat", "-u", user]))]
        return _described(jobs) if jobs else ""

    def read(self, listing: str) -> Listing:
        _, *blocks = re.split(r"(?m)^Job Id: *", listing.replace("\n\t", ""))
        rows = [] if blocks else _ROW.findall(listing)
        jobs = {job: {"job_state": state} for job, state in rows}
        for block in blocks:
            jobs[re.split(r"[@\s]", block)[0]] = dict(re.findall(r"(?m)^ +(\S+) = (.*)", block))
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
                    full_id=job,
                )
                yield job.partition(".")[0], found

    def cancel(self, command: list[str], jobs: dict[str, JobState], destination: str) -> None:
        there = [f"{state.full_id}@{destination}" for state in jobs.values()]
        call([*command, *(there if destination else jobs)])
