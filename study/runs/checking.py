"""`study.check`: one short job that shows whether a profile works, before a sweep waits on it."""

import shlex
import shutil
import tempfile
import time
from collections.abc import Callable, Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any

from dask.utils import parse_bytes

from study.errors import RunError
from study.execution.batch.probe import environment
from study.execution.batch.profile import Profile, load_profile
from study.execution.launchers.batch_system import BatchLauncher
from study.execution.launchers.job_scripts import python_command
from study.execution.pools.logs import last_words
from study.execution.pools.own_cluster import OwnCluster
from study.files import read_json
from study.problems.quantities import POSITIVE
from study.store.records import Records
from study.store.writer import explaining_disk_errors
from study.text import size

STEPS = ("accepted", "started", "environment", "reaches the driver", "cores", "memory")
# A job that runs has this long to show its next sign of life.
_STEP_SECONDS = 180


@dataclass(frozen=True)
class Step:
    """`verdict` is ok, warning, failed, or skipped after a failure."""

    name: str
    verdict: str
    detail: str
    way_out: str = ""


@dataclass(frozen=True)
class Check:
    """`logs` is a folder that was kept because a step failed."""

    ok: bool
    steps: list[Step]
    logs: Path | None


class _OneJob(BatchLauncher):
    most_failed_starts = 1
    was_accepted = False

    def start(self, *arguments: Any) -> str:
        job = super().start(*arguments)
        self.was_accepted = True
        return job


def check(
    cluster: str | Path, *, wait: float = 15, show: Callable[[Step], None] | None = None
) -> Check:
    """Send one worker's job, and end it as soon as it has reported. `wait` is the minutes that it
    may spend in the queue. It works in the current folder, which should be where stores will be."""
    profile, seconds = load_profile(cluster), 60 * POSITIVE.one(wait, "--wait")
    with explaining_disk_errors(Path.cwd()):
        folder = Path(tempfile.mkdtemp(prefix="study-check-", dir=".")).absolute()
    steps = []
    for step in _Trial(profile, folder, seconds).steps():
        steps.append(step)
        if show:
            show(step)
    seen = {step.name for step in steps}
    steps += [Step(name, "skipped", "not reached") for name in STEPS if name not in seen]
    ok = all(step.verdict in ("ok", "warning") for step in steps)
    is_kept = not ok and any(path.is_file() for path in folder.rglob("*"))
    if not is_kept:
        shutil.rmtree(folder, ignore_errors=True)
    return Check(ok, steps, folder if is_kept else None)


class _Trial:
    def __init__(self, profile: Profile, folder: Path, seconds: float) -> None:
        self._settings, self._seconds, self._report = profile.workers, seconds, folder / "node.json"
        self._submit = BatchLauncher(profile, Records(folder)).example_script().submit_command[0]
        arguments = shlex.join(
            ["-m", "study.execution.batch.probe", str(self._report), self._submit]
        )
        probe = f"{python_command(profile.workers)} {arguments} || exit 1"
        prologue = {"job-script-prologue": [*profile.workers["job-script-prologue"], probe]}
        self._launcher = _OneJob(
            replace(profile, workers=profile.workers | prologue), Records(folder)
        )
        self._pool = OwnCluster(self._launcher, self._launcher.processes, dashboard=False)
        self._fault = ""

    def steps(self) -> Iterator[Step]:
        try:
            self._launcher.require_commands()
        except RunError as error:
            yield Step("accepted", "failed", str(error))
            return
        with self._pool:
            if not self._awaited(
                lambda: self._launcher.was_accepted or self._logs(), self._seconds
            ):
                yield self._failed("accepted", "Mend what the batch system names, in the profile.")
                return
            yield Step("accepted", "ok", f"by {self._launcher.system}")
            if not self._awaited(self._logs, self._seconds):
                yield self._failed(
                    "started",
                    "Ask for less, or for another queue; or raise --wait. "
                    "The nodes must see this folder.",
                )
                return
            yield Step("started", "ok", "it writes its log")
            if not self._awaited(self._report.exists, _STEP_SECONDS):
                yield self._failed(
                    "environment",
                    "The nodes must see this Python. "
                    "Load what it needs in job-script-prologue, or set python.",
                )
                return
            node = read_json(self._report)
            yield self._environment(node)
            if self._awaited(lambda: self._pool.workers, _STEP_SECONDS):
                yield Step("reaches the driver", "ok", f"from {node['host']}, over TLS")
            else:
                yield self._failed(
                    "reaches the driver",
                    "Set interface, or scheduler-options: host, to a network that the nodes share "
                    "with this one. If they reach only each other, `study submit` may still work.",
                )
        yield self._cores(node)
        yield self._memory(node)

    def _logs(self) -> list[Path]:
        """The logs that have the job's own name, and not the batch system's files beside them."""
        return sorted(self._launcher.logs.glob(self._launcher.job_name(0)[:-1] + "*[0-9].log"))

    def _awaited(self, condition: Callable[[], object], seconds: float) -> bool:
        deadline = time.monotonic() + seconds
        while not condition():
            try:
                self._pool.raise_if_broken()
            except RunError as error:
                self._fault = str(error)
                return bool(condition())
            if time.monotonic() > deadline:
                said = "".join(f"\nIts log ends:\n{last_words(log)}" for log in self._logs()[-1:])
                self._fault = f"not within {seconds:.0f} s; {self._pool.note}{said}"
                return False
            time.sleep(0.2)
        return True

    def _failed(self, name: str, way_out: str) -> Step:
        return Step(name, "failed", self._fault, way_out)

    def _environment(self, node: dict[str, Any]) -> Step:
        ours, theirs = environment(), node["environment"]
        if differences := [
            f"{k} is {theirs.get(k)} there and {v} here"
            for k, v in ours.items()
            if theirs.get(k) != v
        ]:
            way_out = (
                "Use one environment for both: leave python out of the profile, or run from it."
            )
            return Step("environment", "failed", "; ".join(differences), way_out)
        same = f"deltastudy {ours['deltastudy']} and the same libraries on {node['host']}"
        if node["can_submit"]:
            return Step("environment", "ok", same)
        way_out = "A submitted driver could start no workers. Use `study run --cluster` from here."
        return Step("environment", "warning", f"{same}, but no {self._submit}", way_out)

    def _cores(self, node: dict[str, Any]) -> Step:
        asked = self._settings["cores"]
        detail = f"{node['cores']} to use, and {asked} asked for"
        way_out = "Lower cores, or ask for them in the site's own way, such as with -pe."
        return (
            Step("cores", "ok", detail)
            if node["cores"] >= asked
            else Step("cores", "failed", detail, way_out)
        )

    def _memory(self, node: dict[str, Any]) -> Step:
        asked = parse_bytes(self._settings["memory"])
        found = min(
            node["memory"], (node["process_memory"] or node["memory"]) * self._settings["processes"]
        )
        detail = f"{size(found)} to use, and {size(asked)} asked for"
        way_out = "Lower memory, or ask for it in the site's own way, such as resource-spec."
        # Sites round, and mix up GB and GiB.
        return (
            Step("memory", "ok", detail)
            if found >= 0.92 * asked
            else Step("memory", "failed", detail, way_out)
        )
