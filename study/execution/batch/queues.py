"""Looking at a batch system's queue, and ending jobs in it.

An id can be misread, reused, or another cluster's. So a job is ours only if the queue lists it
under one of our names, and no other is ever cancelled.

python -m study.execution.batch.queues RECORD PREFIX ends the jobs whose names begin so.
"""

import json
import sys
import time
from collections.abc import Callable, Collection
from contextlib import suppress
from typing import Any, TypeAlias

from study.errors import RunError
from study.execution.batch.commands import CommandFailed
from study.execution.batch.commands import call as call
from study.execution.batch.systems import SYSTEMS as SYSTEMS
from study.execution.batch.systems.system import JobState as JobState
from study.execution.batch.systems.system import Listing as Listing
from study.store.lock import user_name

# The state of a job that is at work.
RUNNING = JobState(False)
# Sites ban those who ask for the queue more often than this.
MOST_LISTINGS_A_MINUTE = 6
# After this long, a cancelled job that is still listed as ending counts as gone.
_LEAVING_SECONDS = 12

# A test of a job's id and name, for whether the job is one of ours.
IsOurs: TypeAlias = Callable[[str, str], bool]


def named(prefix: str) -> IsOurs:
    """The test for jobs whose names hold the prefix. A site may put a label of its own before
    it."""
    return lambda _, name: prefix in name


def read_listing(system: str, text: str) -> dict[str, JobState]:
    """The state of each job in a system's listing, by id."""
    return dict(SYSTEMS[system].read(text))


class Queue:
    """One user's jobs in a batch system. `seen` is the last listing. `clusters` is the jobs'
    destination, in the system's own form."""

    def __init__(self, system: str, cancel: list[str], clusters: str = "", user: str = "") -> None:
        self.system, self._cancel, self._clusters = system, cancel, clusters
        self._user = user or user_name()
        self.seen: dict[str, JobState] = {}
        self._asked: list[float] = []

    @classmethod
    def of(cls, record: dict[str, Any]) -> "Queue":
        """The queue that a `record` describes."""
        return cls(
            record["system"], record["cancel"], *(record.get(k, "") for k in ("clusters", "user"))
        )

    @property
    def record(self) -> dict[str, Any]:
        """What another process needs to find this queue, as JSON."""
        return {
            "system": self.system,
            "cancel": self._cancel,
            "clusters": self._clusters,
            "user": self._user,
        }

    @property
    def recent_listings(self) -> int:
        """How often the queue was asked in the last minute."""
        self._asked = [then for then in self._asked if time.monotonic() - then < 61]
        return len(self._asked)

    def jobs(self, tries: int = 1) -> dict[str, JobState]:
        """The user's jobs that have not ended."""
        while self.recent_listings >= MOST_LISTINGS_A_MINUTE:
            time.sleep(0.5)
        self._asked.append(time.monotonic())
        try:
            listing = SYSTEMS[self.system].listing(self._user, self._clusters)
        except CommandFailed as error:
            if tries == 1 or error.is_final:
                raise
            time.sleep(1)
            return self.jobs(tries - 1)
        self.seen = read_listing(self.system, listing)
        return self.seen

    def ours(self, is_ours: IsOurs) -> dict[str, JobState]:
        """Our jobs in the last listing."""
        return {job: state for job, state in self.seen.items() if is_ours(job, state.name)}

    def cancel(self, is_ours: IsOurs) -> None:
        """Cancel our jobs in the last listing. That includes one that is ending, which may be on
        its way back into the queue."""
        if jobs := self.ours(is_ours):
            SYSTEMS[self.system].cancel(self._cancel, jobs, self._clusters)

    def end(self, is_ours: IsOurs, tries: int = 6) -> None:
        """Cancel our jobs, and return only once a listing shows that they have ended or are
        ending."""
        begun, fault, pause = time.monotonic(), "", 0.4
        for tries_left in reversed(range(tries)):
            try:
                if was_cancelled := bool(self.ours(is_ours)):
                    # Some systems complain of a job that has just ended; the listing decides.
                    fault = self._complaint_on_cancel(is_ours) or fault
                    time.sleep(pause)
                self.jobs()
            except CommandFailed as error:
                fault = str(error)
                if error.is_final:
                    break
                time.sleep(pause)
            else:
                left = self.ours(is_ours).values()
                is_late = time.monotonic() - begun > _LEAVING_SECONDS or not tries_left
                if not left or (was_cancelled and is_late and all(state.ending for state in left)):
                    return
            pause *= 2
        ids = self.ours(is_ours)
        which = f"The jobs {', '.join(ids)} were" if ids else "The jobs were"
        raise RunError(f"{which} not cancelled, as far as can be seen. {fault}".strip())

    def _complaint_on_cancel(self, is_ours: IsOurs) -> str:
        for tries_left in (2, 1, 0):
            try:
                self.cancel(is_ours)
                break
            except CommandFailed as error:
                if not tries_left:
                    return str(error)
                time.sleep(0.3)
        return ""


def job_states(system: str) -> dict[str, JobState] | None:
    """The user's jobs, or None if the queue cannot be asked. It is kept for scripts of release
    0.1."""
    with suppress(CommandFailed):
        return Queue(system, []).jobs()
    return None


def cancel_jobs(system: str, command: list[str], ids: Collection[str], patience: float = 0) -> bool:
    """Cancel these ids, and say whether they are known to have ended. It is kept for scripts of
    release 0.1."""
    with suppress(RunError):
        Queue(system, command).end(lambda job, _: job in ids, 6 if patience else 2)
        return True
    return False


if __name__ == "__main__":
    Queue.of(json.loads(sys.argv[1])).end(named(sys.argv[2]))
