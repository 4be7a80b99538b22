"""Modules and classes of release 0.1 answer to their old names, for scripts, pickles and the job
scripts of drivers that are still queued.

A name that left a module which still exists is imported there as `name as name`.
"""

import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import sys
from typing import Any

# The old name: the new one, and what it had that now has another name or another home.
_MOVED: dict[str, tuple[str, dict[str, str]]] = {
    "analysis.charts": ("plot.charts", {}),
    "analysis.figures": ("plot.switchable", {"as_text": "plot.drawing:as_text"}),
    "analysis.lebesgue": ("solving.lebesgue", {}),
    "analysis.members": (
        "analysis.curves",
        {"Member": "ErrorCurve", "members_of": "error_curves", "stalled_members": "stalled_curves"},
    ),
    "analysis.report": ("plot.report", {}),
    "analysis.search": ("solving.search", {}),
    "analysis.solution": ("solving.solution", {}),
    "analysis.solving": ("solving.solver", {}),
    "analysis.stalling": ("solving.stalling", {}),
    "analysis.summary": ("analysis.best_cells", {}),
    "analysis.tables": ("analysis.datasets", {}),
    "execution.cluster": ("execution.pools.own_cluster", {}),
    "execution.fleet": ("execution.pools.worker_jobs", {"Fleet": "WorkerJobs"}),
    "execution.joined": ("execution.pools.existing_cluster", {"JoinedPool": "ExistingCluster"}),
    "execution.reaper": ("execution.pools.watchdog", {"Reaper": "Watchdog"}),
    "store.census": ("store.counts", {}),
    "store.coordinates": ("sweep.coordinates", {"tidy": "problems.quantities:tidy"}),
    "sweep.backlog": ("runs.batches", {"Backlog": "PendingCells"}),
    "sweep.batch": ("sweep.worker", {}),
    "sweep.detached": ("runs.submitted_driver", {}),
    "sweep.display": ("runs.display", {}),
    "sweep.document": ("inputs.document", {}),
    "sweep.driver": ("runs.driver", {}),
    "sweep.monitor": ("runs.status", {}),
    "sweep.plan": ("runs.plan", {}),
    "sweep.recorder": ("runs.recorder", {}),
    "sweep.running": ("runs.running", {}),
    "sweep.submission": ("runs.submission", {}),
    "sweep.tenure": ("runs.locked_run", {"Tenure": "LockedRun"}),
}


class _OldNames(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """The old name becomes the new module itself, so the two cannot drift apart."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> importlib.machinery.ModuleSpec | None:
        known = name.startswith("study.") and name.removeprefix("study.") in _MOVED
        return importlib.machinery.ModuleSpec(name, self) if known else None

    def exec_module(self, module: Any) -> None:
        home, renamed = _MOVED[module.__name__.removeprefix("study.")]
        real = sys.modules[module.__name__] = importlib.import_module(f"study.{home}")
        for old, new in renamed.items():
            elsewhere, _, name = new.rpartition(":")
            setattr(real, old, getattr(importlib.import_module(f"study.{elsewhere or home}"), name))

    def get_code(self, name: str) -> Any:
        """For `python -m`."""
        spec: Any = importlib.util.find_spec(f"study.{_MOVED[name.removeprefix('study.')][0]}")
        return spec.loader.get_code(spec.name)


def install() -> None:
    # Last, so that it costs an ordinary import nothing.
    sys.meta_path.append(_OldNames())
