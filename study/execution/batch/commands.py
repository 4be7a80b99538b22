"""Running a batch system's commands."""

import contextlib
import os
import re
import signal
import subprocess
import time
from pathlib import Path

from study.errors import RunError

COMMAND_SECONDS = 60
_MOST_TRIES, _LONGEST_PAUSE_SECONDS = 5, 120
# A job submitted from a job must not inherit the first one's allocation, and a user's defaults
# must not hide a job from a listing or spare it from a cancel.
_NOT_PASSED_ON = re.compile(
    r"SLURM_(JOB|MEM|CPU|N|TASK|STEP|PROCID|LOCALID|GTIDS|SUBMIT|TOPOLOGY|RESTART)"
    r"|SQUEUE_|SCANCEL_|SBATCH_WAIT$"
)
_BUSY = re.compile(
    r"no answer|timed? ?out|unable to (contact|send)|connect|temporar|try again|commlib|is down"
    r"|not responding|MaxSubmit|jobs? (submit )?limit|exceed\w* .{0,40}limit|max(imum)? number",
    re.IGNORECASE,
)
_FINAL = re.compile(
    r"cannot be run|invalid (partition|account|qos|generic|feature|time)|unrecognized option"
    r"|can ?not be satisfied|configuration is not available|unknown (queue|resource|option)"
    r"|no suitable queues|does not exist|no such (queue|user|project)",
    re.IGNORECASE,
)


class CommandFailed(RunError):
    """Most complaints are neither busy nor final: nothing shows whether they will pass."""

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
    """Of one command that keeps failing."""

    def __init__(self) -> None:
        self._failures, self._since = 0, time.monotonic()

    def failed(self) -> float:
        """The seconds to wait now."""
        self._since = self._since if self._failures else time.monotonic()
        self._failures += 1
        return float(min(2 ** (self._failures - 1), _LONGEST_PAUSE_SECONDS))

    def is_spent(self, error: CommandFailed, seconds: float, has_worked: bool = False) -> bool:
        """A busy system gets `seconds`, and so does any complaint of a request that has worked."""
        if error.is_busy or has_worked:
            return time.monotonic() - self._since > seconds
        return error.is_final or self._failures >= _MOST_TRIES


def call(command: list[str], folder: Path | None = None, feed: str = "") -> str:
    """Its output, or its own complaint as an error."""
    environment = {k: v for k, v in os.environ.items() if not _NOT_PASSED_ON.match(k)}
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
