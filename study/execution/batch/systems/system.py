"""What a batch system is. dask-jobqueue writes its job scripts; all else is here."""

import os
import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from study.execution.batch.commands import call

# A job that waits for one of these reasons was accepted, and will be held for ever.
_HOPELESS = re.compile(r"Partition(TimeLimit|Config)|PerJob|PerNode|QOSMin|MaxMemPerLimit")
# These reasons may be for ever too, but they also come and go while a controller catches up, or
# while a cluster that scales starts its nodes.
_DOUBTFUL = re.compile(
    r"Invalid(Account|QOS)|(Account|QOS)NotAllowed|BadConstraints|DependencyNeverSatisfied"
    r"|PartitionNodeLimit|Can Never Run"
)


class JobState(NamedTuple):
    """What a listing says of one job. A `broken` job failed to start, and stays in the queue. With
    `has_choices`, the `reason` is that of only one of the places where it may run. `full_id` is
    PBS's, with the server's name."""

    waiting: bool
    reason: str = ""
    name: str = ""
    suspended: bool = False
    ending: bool = False
    broken: bool = False
    has_choices: bool = False
    full_id: str = ""

    @property
    def is_hopeless(self) -> bool:
        return self.waiting and not self.has_choices and bool(_HOPELESS.search(self.reason))

    @property
    def is_doubtful(self) -> bool:
        return self.waiting and not self.has_choices and bool(_DOUBTFUL.search(self.reason))

    def why_hopeless(self, job: str) -> str:
        """The error message for a job that will never start."""
        given = [f"{k}={v}" for k, v in sorted(os.environ.items()) if k.startswith("SBATCH_")]
        from_outside = f" What it leaves out is set by {', '.join(given)}." * bool(given)
        return (
            f"The queue holds job {job} and will never start it: {self.reason}. "
            f"Change the profile's queue, account, walltime, cores or memory.{from_outside}"
        )


# The id and the state of each job.
Listing: TypeAlias = Iterator[tuple[str, JobState]]


def has_option(directives: list[str], pattern: str) -> bool:
    """Whether any of the directives has an option that matches the pattern."""
    return any(re.search(rf"(^|\s)({pattern})", line) for line in directives)


def directives_in(script: str, prefix: str) -> str:
    """The directives above the script's first command, on one line and each after a space."""
    header = re.split(r"(?m)^[^#\s]", script, maxsplit=1)[0]
    return "".join(re.findall(rf"(?m)^{prefix}(\s.*)", header))


class BatchSystem(ABC):
    """One batch system's commands and conventions."""

    # The name of dask-jobqueue's class that writes its job scripts.
    job_class: str
    # The pattern of the line that answers a submission, with the job's id as its group. A site's
    # banner may stand before or after it.
    answer: str
    # Whether the submit command takes the script as its input, rather than a file's name.
    reads_stdin = False
    # The walltimes that the submit command reads as we do. Others are rewritten by `walltime`.
    walltime_form = r"\d+(:\d+:\d+)?"

    @abstractmethod
    def options(self, name: str) -> list[str]:
        """The submit command's options that give the job its name. There they beat any directive,
        which matters because a job is known by its name."""

    def directives(self, name: str, given: Any, is_driver: bool) -> Any:
        """The profile's `given` directives together with ours, which send the system's own words to
        NAME.log and let a driver be requeued."""
        return given

    def walltime(self, seconds: int) -> str:
        """So many seconds, written as the system reads them."""
        return f"{seconds // 3600:02}:{seconds // 60 % 60:02}:{seconds % 60:02}"

    def supervised(self, command: str) -> str:
        """The shell's line that runs a driver. The shell waits for it after a TERM, and outlives a
        killed one for a moment, or the watchdog would go with the job."""
        return f"trap : TERM; {command}; [ $? -ne 137 ] || sleep 5"

    def job_id(self, said: str) -> str | None:
        """The id in what the submit command said, or None."""
        found = re.findall(rf"(?m)^{self.answer}\s*$", said)
        return str(found[-1]) if found else None

    def destination(self, command: list[str], script: str) -> str:
        """Where the submit `command` sends the job, if this node's commands do not look there by
        themselves. It is recorded, and `listing` and `cancel` get it back."""
        return ""

    def overriding_variables(self, script: str) -> list[str]:
        """The environment variables that are set here and would beat a directive of the script."""
        return []

    def verify(self, command: list[str], script: str) -> None:
        """Refuse a job that would be accepted, and then wait for ever with no word."""
        return

    @abstractmethod
    def listing(self, user: str, destination: str) -> str:
        """Ask the system for the user's jobs, and return the text that `read` takes."""

    @abstractmethod
    def read(self, listing: str) -> Listing:
        """The jobs that have not ended."""

    def cancel(self, command: list[str], jobs: dict[str, JobState], destination: str) -> None:
        """Cancel the jobs, given by id, with the profile's cancel `command`."""
        call([*command, *jobs])

    def explain(self, job: str) -> str:
        """Why a job is broken, where the listing does not say."""
        return ""

    def is_preempting_us(self) -> bool:
        """Whether the job that this process is in is being ended for good, to make room."""
        return False
