"""Slurm. With --clusters, a job's id is written as sbatch writes it: 17;name."""

import os
import re
from collections import defaultdict
from contextlib import suppress

from study.execution.batch.commands import CommandFailed, call
from study.execution.batch.systems.system import BatchSystem, JobState, Listing, has_option

_ROW = re.compile(r"\s*(\d\S*) ([A-Z_]+) ([^|]*)(?:\|([^|]*)\|(.*))?")
_WAITING = ("PENDING", "CONFIGURING", "REQUEUED", "REQUEUE_HOLD", "REQUEUE_FED", "RESV_DEL_HOLD")


class Slurm(BatchSystem):
    job_class = "SLURMJob"
    answer = r"(?:Submitted batch job )?(\d+)(?:;\S+| on cluster \S+)?"

    def options(self, name: str) -> list[str]:
        return ["--parsable", f"--job-name={name}"]

    def directives(self, name: str, given: list[str], is_driver: bool) -> list[str]:
        requeue = ["--requeue"] * (is_driver and not has_option(given, "--no-requeue"))
        return [f"--output={name}.log", "--open-mode=append", *requeue, *given]

    def clusters(self, directives: list[str]) -> str:
        """
        >>> [Slurm().clusters([line]) for line in ("-M east", "-Meast,west", "--clusters='all'")]
        ['east', 'east,west', 'all']
        """
        pattern = r"""(?:^|\s)(?:-M\s*|--clusters?[=\s]+)["']?([\w,.-]+)"""
        named = re.findall(pattern, " ".join(directives))
        given = os.environ.get("SBATCH_CLUSTERS") or os.environ.get("SLURM_CLUSTERS")
        return given or (named[-1] if named else "")

    def listing(self, user: str, clusters: str) -> str:
        # With no header, it does not say which cluster a job is on either.
        where = f"--clusters={clusters}" if clusters else "--noheader"
        return call(["squeue", "--all", where, f"--user={user}", "--format=%i %T %r|%P|%j"])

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
                    broken=reason.startswith(("launch failed", "JobHoldMaxRequeue")),
                    has_choices="," in partitions,
                )
                yield job + cluster, found

    def cancel(self, command: list[str], ids: list[str]) -> None:
        by_cluster = defaultdict(list)
        for job, _, cluster in (each.partition(";") for each in ids):
            by_cluster[cluster].append(job)
        for cluster, jobs in by_cluster.items():
            call([*command, *[f"--clusters={cluster}"] * bool(cluster), *jobs])

    def is_preempting_us(self) -> bool:
        for _ in range(5 * ("SLURM_JOB_ID" in os.environ)):
            with suppress(CommandFailed):
                job = call(["scontrol", "show", "job", os.environ["SLURM_JOB_ID"]])
                is_requeued = f" Restarts={os.environ.get('SLURM_RESTART_COUNT', 0)} " not in job
                return bool(re.search(r"PreemptTime=\d", job)) and not is_requeued
        return False
