"""Running a batch system's commands."""

import contextlib
import os
import re
import signal
import subprocess
import time
from collections.abc import Collection
from pathlib import Path

from study.errors import RunError

# A command that gives no answer in this time is killed.
COMMAND_SECONDS = 60
# A complaint that is neither busy nor final is given up on after this many tries. The pause between
# tries doubles, up to this many seconds.
_MOST_TRIES, _LONGEST_PAUSE_SECONDS = 5, 120
# The environment variables that a command does not get. A job submitted from a job must not inherit
# the first one's allocation, and a user's defaults must not hide a job from a listing or spare it
# from a cancel. Nor may they make a submission wait, multiply, skip the script's directives, keep
# the job's id back, or send no job at all.
_NOT_PASSED_ON = re.compile(
    r"SLURM_(JOB|MEM|CPU|N|TASK|STEP|PROCID|LOCALID|GTIDS|SUBMIT|TOPOLOGY|RESTART)"
    r"|SQUEUE_|SCANCEL_|SBATCH_(WAIT|ARRAY_INX)$|PBS_DPREFIX$|BSUB_(QUIET|STDERR|CHK_RESREQ)$"
)


def _any_of(*patterns: str) -> re.Pattern[str]:
    return re.compile("|".join(patterns), re.IGNORECASE)


# The complaints that pass by themselves: the system is out of reach, or the user has too many jobs
# in it.
_BUSY = _any_of(
    r"no answer|timed? ?out|unable to (contact|send)|\bconnect|temporar|try again|commlib|is down",
    r"not responding|standby mode|server shutting down|find address of local schedd",
    r"(Max|Grp)Submit|jobs? limit|max(imum)? number of (\w+ )?jobs|jobs are allowed per",
    r"would exceed|exceed\w* .{0,40}limit .{0,20}\bjobs|pending job (slots )?threshold",
)
# The complaints about the request itself, which no retry will mend. They win over any word in
# _BUSY.
_FINAL = _any_of(
    r"cannot be run|unrecognized option|unknown (queue|resource|option)|does not exist",
    # Slurm names the limit on a line of its own. As a job is sent, it is held against each limit
    # by itself; only the limits on the number of jobs count the user's other jobs.
    r"error: (?!\w*(Submit|Jobs))(QOS|Assoc|Max)(?-i:[A-Z])\w+\s*(\n|$)",
    r"invalid (partition|account|qos|generic|feature|time)|time limit is invalid",
    r"can ?not be satisfied|configuration is not available|more processors requested than",
    r"(node|CPU|task) count specification invalid|not permitted to use this partition",
    # PBS and Torque.
    r"(exceeds|violates) queue (and/or server )?resource limits|resource limit exceeds allowable",
    r"illegal attribute or resource value|access to queue is denied|rejected by all possible",
    # LSF.
    r"cannot exceed \w+'s|too (many|few) processors requested|user cannot use the queue",
    r"no such (queue|user|project)|bad (\w+ ){1,2}(specification|syntax)",
    # Grid Engine.
    r"no suitable queues|no access to project|not allowed to submit jobs",
    # HTCondor.
    r"submit requirement \S+ not met|parse error in expression",
)


class CommandFailed(RunError):
    """A command failed, and `said` this. Most complaints are neither busy nor final: nothing shows
    whether they will pass."""

    def __init__(self, message: str, said: str = "") -> None:
        super().__init__(message)
        self.said = said or message

    @property
    def is_busy(self) -> bool:
        return not self.is_final and bool(_BUSY.search(self.said))

    @property
    def is_final(self) -> bool:
        return bool(_FINAL.search(self.said))


class Backoff:
    """The growing pauses between tries of one command that keeps failing."""

    def __init__(self) -> None:
        self._failures, self._since = 0, time.monotonic()

    def failed(self) -> float:
        """Count a failure, and return the seconds to wait now."""
        self._since = self._since if self._failures else time.monotonic()
        self._failures += 1
        return float(min(2 ** (self._failures - 1), _LONGEST_PAUSE_SECONDS))

    def is_spent(self, error: CommandFailed, seconds: float, has_worked: bool = False) -> bool:
        """Whether to give up. A busy system gets `seconds`, and so does any complaint of a request
        that has worked."""
        if error.is_busy or has_worked:
            return time.monotonic() - self._since > seconds
        return error.is_final or self._failures >= _MOST_TRIES


def call(
    command: list[str], folder: Path | None = None, feed: str = "", without: Collection[str] = ()
) -> str:
    """Run the command in `folder` with `feed` as its input, and return its output. If it fails, its
    own complaint is raised as CommandFailed. It does not see the environment variables in
    `without`."""
    environment = {
        name: value
        for name, value in os.environ.items()
        if name not in without and not _NOT_PASSED_ON.match(name)
    }
    try:
        process = subprocess.Popen(
            command,
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.PIPE,
            errors="replace",
            cwd=folder,
            env=environment,
            start_new_session=True,
        )
    except OSError as error:
        raise CommandFailed(f'"{command[0]}" cannot be run here: {error.strerror}.') from None
    with process:
        try:
            output, complaint = process.communicate(feed, COMMAND_SECONDS)
        except subprocess.TimeoutExpired:
            raise CommandFailed(f'"{command[0]}" gave no answer in {COMMAND_SECONDS} s.') from None
        finally:
            # With all that it started: a site's wrapper would leave the real command to act later.
            if process.returncode is None:
                with contextlib.suppress(OSError):
                    os.killpg(process.pid, signal.SIGKILL)
    if process.returncode:
        said = (complaint + output).strip()
        raise CommandFailed(f'"{command[0]}" refused (exit status {process.returncode}):\n{said}')
    return output
