"""What a batch system is. dask-jobqueue writes its job scripts; all else is here."""

import re
from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any, NamedTuple, TypeAlias

from study.execution.batch.commands import call

# Such a job is accepted, and then held for ever.
_HOPELESS = re.compile(r"Partition(TimeLimit|Config)|PerJob|Can Never Run")
# These also come and go while a controller catches up.
_DOUBTFUL = re.compile(r"Invalid(Account|QOS)|BadConstraints|DependencyNeverSatisfied")


class JobState(NamedTuple):
    """A `broken` job failed to start, and stays in the queue. With `has_choices`, the `reason` is
    that of only one of the places where it may run."""

    waiting: bool
    reason: str = ""
    name: str = ""
    suspended: bool = False
    ending: bool = False
    broken: bool = False
    has_choices: bool = False

    @property
    def is_hopeless(self) -> bool:
        return self.waiting and not self.has_choices and bool(_HOPELESS.search(self.reason))

    @property
    def is_doubtful(self) -> bool:
        return self.waiting and not self.has_choices and bool(_DOUBTFUL.search(self.reason))

    def why_hopeless(self, job: str) -> str:
        return (
            f"The queue holds job {job} and will never start it: {self.reason}. "
            "Change the profile's queue, account, walltime, cores or memory."
        )


Listing: TypeAlias = Iterator[tuple[str, JobState]]


def has_option(directives: list[str], pattern: str) -> bool:
    return any(re.search(rf"(^|\s)({pattern})", line) for line in directives)


class BatchSystem(ABC):
    job_class: str
    # Of the line that answers a submission. A site's banner may stand before or after it.
    answer: str
    reads_stdin = False

    @abstractmethod
    def options(self, name: str) -> list[str]:
        """For the submit command, where they beat any directive: a job is known by its name."""

    def directives(self, name: str, given: Any, is_driver: bool) -> Any:
        """The profile's, with ours: the system's own words go to NAME.log, and a driver may be
        requeued."""
        return given

    def job_id(self, said: str) -> str | None:
        found = re.findall(rf"(?m)^{self.answer}\s*$", said)
        return str(found[-1]) if found else None

    def clusters(self, directives: Any) -> str:
        """Where jobs go, if that is not where this node's commands look."""
        return ""

    def verify(self, command: list[str], script: str) -> None:
        """Refuse a job that would be accepted, and then wait for ever with no word."""
        return

    @abstractmethod
    def listing(self, user: str, clusters: str) -> str: ...

    @abstractmethod
    def read(self, listing: str) -> Listing:
        """The jobs that have not ended."""

    def cancel(self, command: list[str], ids: list[str]) -> None:
        call([*command, *ids])

    def explain(self, job: str) -> str:
        """Why a job is broken, where the listing does not say."""
        return ""

    def is_preempting_us(self) -> bool:
        """Whether the job that this process is in is being ended for good, to make room."""
        return False
