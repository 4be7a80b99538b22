"""The commands and the listing of Slurm. With --clusters, a job's id is written as sbatch writes
it: 17;name."""

import os
import re
from collections import defaultdict
from contextlib import suppress

from study.execution.batch.commands import CommandFailed, call
from study.execution.batch.systems.system import (
    BatchSystem,
    JobState,
    Listing,
    directives_in,
    has_option,
)

# A row of `listing`: the job's id, state, reason, partitions and name.
_ROW = re.compile(r"\s*(\d\S*) ([A-Z_]+) ([^|]*)(?:\|([^|]*)\|(.*))?")
# The states that a job never leaves by itself.
_HELD_FOR_GOOD = ("RESV_DEL_HOLD", "SPECIAL_EXIT")
# The states in which a job has not started.
_WAITING = ("PENDING", "CONFIGURING", "REQUEUED", "REQUEUE_HOLD", "REQUEUE_FED", *_HELD_FOR_GOOD)
# Slurm holds a job that it failed to start, until someone releases it.
_FAILED_TO_START = re.compile(r"requeued[ _]held|JobHoldMaxRequeue")
# The variable SBATCH_SOME_NAME overrides the directive --some-name. These also override the options
# that are listed beside them.
_RIVALS = {
    "ACCOUNT": "-A",
    "BURST_BUFFER": "--bb",
    "CLUSTERS": "-M --cluster",
    "CONSTRAINT": "-C",
    "CPU_FREQ_REQ": "--cpu-freq",
    "DISTRIBUTION": "-m",
    "ERROR": "-e --output",
    "EXCLUSIVE": "-s --oversubscribe",
    "GPUS": "-G",
    "INPUT": "-i",
    "MEM_PER_CPU": "--mem --mem-per-gpu",
    "MEM_PER_GPU": "--mem --mem-per-cpu",
    "MEM_PER_NODE": "--mem --mem-per-cpu --mem-per-gpu",
    "NO_KILL": "-k",
    "NO_REQUEUE": "--requeue",
    "PARTITION": "-p",
    "QOS": "-q",
    "REQ_SWITCH": "--switches",
    "REQUEUE": "--no-requeue",
    "TIMELIMIT": "-t --time",
    "WAIT4SWITCH": "--switches",
}
# The environment variables that sbatch takes as options.
_VARIABLE = re.compile(r"SBATCH_(\w+)|SLURM_(CLUSTERS|HINT)")
# squeue and scancel read this too, and would look for a job on a cluster that it was not sent to.
_ELSEWHERE = ["SLURM_CLUSTERS"]


def _options_overridden_by(variable: str) -> set[str]:
    if not (found := _VARIABLE.fullmatch(variable)):
        return set()
    name = found[1] or found[2]
    return {"--" + name.lower().replace("_", "-"), *_RIVALS.get(name, "").split()}


class Slurm(BatchSystem):
    job_class = "SLURMJob"
    answer = r"(?:Submitted batch job )?(\d+)(?:;\S+| on cluster \S+)?"
    walltime_form = ".*"

    def options(self, name: str) -> list[str]:
        return ["--parsable", f"--job-name={name}"]

    def directives(self, name: str, given: list[str], is_driver: bool) -> list[str]:
        is_forbidden = has_option(given, "--no-requeue") or "SBATCH_NO_REQUEUE" in os.environ
        requeue = ["--requeue"] * (is_driver and not is_forbidden)
        return [f"--output={name}.log", "--open-mode=append", *requeue, *given]

    def destination(self, command: list[str], script: str) -> str:
        """The clusters that the script names, or else the environment.

        >>> lines = "-M east", "-Meast,west", "--clusters='all'"
        >>> [Slurm().destination(["sbatch"], f"#SBATCH {line}") for line in lines]
        ['east', 'east,west', 'all']
        """
        pattern = r"""\s(?:-M\s*|--clusters?[=\s]+)["']?([\w,.-]+)"""
        named = re.findall(pattern, directives_in(script, "#SBATCH"))
        given = os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS")
        return named[-1] if named else given or ""

    def overriding_variables(self, script: str) -> list[str]:
        options = set(re.findall(r"\s(--[\w-]+|-\w)", directives_in(script, "#SBATCH")))
        return [name for name in os.environ if options & _options_overridden_by(name)]

    def listing(self, user: str, destination: str) -> str:
        # With no header, it does not say which cluster a job is on either.
        where = f"--clusters={destination}" if destination else "--noheader"
        command = ["squeue", "--all", where, f"--user={user}", "--format=%i %T %r|%P|%j"]
        return call(command, without=_ELSEWHERE)

    def read(self, listing: str) -> Listing:
        cluster = ""
        for line in listing.splitlines():
            if line.startswith("CLUSTER: "):
                cluster = ";" + line.split()[1]
            elif row := _ROW.fullmatch(line):
                job, state, reason, partitions, name = row.groups("")
                waiting = state in _WAITING
                found = JobState(
                    waiting,
                    reason if waiting and reason != "None" else "",
                    name,
                    suspended=state in ("SUSPENDED", "STOPPED"),
                    ending=state == "COMPLETING",
                    broken=state in _HELD_FOR_GOOD or bool(_FAILED_TO_START.search(reason)),
                    has_choices="," in partitions,
                )
                yield job + cluster, found

    def cancel(self, command: list[str], jobs: dict[str, JobState], destination: str) -> None:
        by_cluster = defaultdict(list)
        for job, _, cluster in (each.partition(";") for each in jobs):
            by_cluster[cluster].append(job)
        for cluster, ids in by_cluster.items():
            call([*command, *[f"--clusters={cluster}"] * bool(cluster), *ids], without=_ELSEWHERE)

    def is_preempting_us(self) -> bool:
        for _ in range(5 * ("SLURM_JOB_ID" in os.environ)):
            with suppress(CommandFailed):
                job = call(["scontrol", "show", "job", os.environ["SLURM_JOB_ID"]])
                is_requeued = f" Restarts={os.environ.get('SLURM_RESTART_COUNT', 0)} " not in job
                return bool(re.search(r"PreemptTime=\d", job)) and not is_requeued
        return False
