"""The commands and the listing of Grid Engine."""

import re
from contextlib import suppress

from study.execution.batch.commands import CommandFailed, call
from study.execution.batch.systems.system import BatchSystem, JobState, Listing, has_option

# A row of qstat's table, with the job's number, name and state. The table cuts a name to ten
# characters; the whole one is on the next line.
_ROW = re.compile(r"(?m)^ *(\d+) +[\d.]+ +(\S+) +\S+ +(\w+) .*(?:\n +Full jobname: +(\S+))?")
# A request for a load value, such as free memory. Verification knows no load values, and takes a
# request for one as impossible.
_LOAD_VALUE = re.compile(r"\b(\w+_(free|used|total)|(np_)?load_\w+|mf|vf|sf)=[^\s,]+")


class GridEngine(BatchSystem):
    job_class = "SGEJob"
    answer = r"(?:Your job )?(\d+)(?: \(.*\) has been submitted)?"

    def options(self, name: str) -> list[str]:
        return ["-terse", "-N", name]

    def directives(self, name: str, given: list[str], is_driver: bool) -> list[str]:
        # A queue's own shell is often csh, whatever the script's first line says.
        ours = ["-S /bin/bash", f"-o {name}.log", *["-r y"] * is_driver]
        return [line for line in ours if not has_option(given, line[:3])] + given

    def verify(self, command: list[str], script: str) -> None:
        if re.search(r"(?m)^#\$.* -w n", script):
            return
        try:
            call([*command, "-w", "v"], feed=_LOAD_VALUE.sub("arch=*", script))
        except CommandFailed as error:
            if "no suitable queues" in str(error):
                raise CommandFailed(
                    f"Grid Engine will never start this job. {error}\nChange the profile's queue, "
                    'walltime or resources; or if the job can run, add the directive "-w n".'
                ) from None

    def listing(self, user: str, destination: str) -> str:
        return call(["qstat", "-r", "-s", "prs", "-u", user])

    def read(self, listing: str) -> Listing:
        for job, short, state, name in _ROW.findall(listing):
            reason = "in error state Eqw" if "E" in state else "held" if "hq" in state else ""
            found = JobState(
                "q" in state,
                reason,
                name or short,
                suspended=bool(set(state) & set("sST")),
                ending="d" in state,
                broken="E" in state,
            )
            yield job, found

    def explain(self, job: str) -> str:
        with suppress(CommandFailed):
            return "\n".join(re.findall(r"(?m)^error reason.*", call(["qstat", "-j", job])))
        return ""
