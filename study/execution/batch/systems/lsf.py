"""The commands and the listing of IBM Spectrum LSF."""

import math
import re

from study.execution.batch.commands import CommandFailed, call
from study.execution.batch.systems.system import BatchSystem, JobState, Listing, has_option


class LSF(BatchSystem):
    job_class = "LSFJob"
    answer = r"Job <(\d+)> is submitted.*"
    # Given a file's name instead, bsub reads no directives, and runs that file only later.
    reads_stdin = True
    walltime_form = r"(\d+:)?\d+"

    def walltime(self, seconds: int) -> str:
        """-W takes hours and minutes, so a part of a minute is rounded up."""
        hours, minutes = divmod(math.ceil(seconds / 60), 60)
        return f"{hours:02}:{minutes:02}"

    def options(self, name: str) -> list[str]:
        return ["-J", name]

    def directives(self, name: str, given: list[str], is_driver: bool) -> list[str]:
        # With no -o, LSF mails its report of the job, such as why it was killed.
        ours = [f"-o {name}.log"] * (not has_option(given, "-oo? "))
        return ours + ["-r"] * (is_driver and not has_option(given, r"-rn?\b")) + given

    def listing(self, user: str, destination: str) -> str:
        try:
            return call(["bjobs", "-noheader", "-u", user, "-o", "jobid stat job_name"])
        except CommandFailed as error:
            if "No unfinished job found" not in str(error):
                raise
            return ""

    def read(self, listing: str) -> Listing:
        for job, state, name in re.findall(r"(?m)^ *(\d+) +([A-Z]+)\b *(.*?) *$", listing):
            if state not in ("DONE", "EXIT"):
                found = JobState(
                    state in ("PEND", "PSUSP", "WAIT", "PROV"),
                    "held" * (state == "PSUSP"),
                    name,
                    suspended=state in ("USUSP", "SSUSP"),
                    ending=state == "ZOMBI",
                )
                yield job, found
