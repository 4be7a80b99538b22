"""Modules and classes of earlier releases answer to their old names, for scripts, pickles and the
job scripts of drivers that are still queued.

A name that left a module which still exists is imported there as `name as name`. Where that would
make an import circle, the module takes its `__getattr__` from `former_names`.
"""

import importlib
import importlib.abc
import importlib.machinery
import importlib.util
import sys
from collections.abc import Callable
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
    "execution.probe": ("execution.batch.probe", {}),
    "execution.queues": ("execution.batch.queues", {}),
    "execution.reaper": ("execution.pools.watchdog", {"Reaper": "Watchdog"}),
    "execution.step_worker": ("execution.launchers.step_worker", {}),
    "runs.refining": ("runs.rounds.refining", {}),
    "store.census": ("store.counts", {}),
    "store.coordinates": ("sweep.coordinates", {"tidy": "problems.quantities:tidy"}),
    "store.location": ("inputs.location", {}),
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
    # A pickled solution names the classes of these modules.
    "numerics.basis": ("numerics.one_box.basis", {}),
    "numerics.geometry.box": ("numerics.geometry.regions.box", {}),
    "numerics.geometry.loop": ("numerics.geometry.curves.loop", {}),
    "numerics.geometry.outline": ("numerics.geometry.regions.outline", {}),
    "numerics.geometry.panels": ("numerics.geometry.curves.panels", {}),
    "numerics.geometry.partition": ("numerics.geometry.partitions.partition", {}),
    "numerics.geometry.planar": ("numerics.geometry.regions.planar", {}),
    "numerics.geometry.region": ("numerics.geometry.regions.region", {}),
    "numerics.harmonic.jumps": ("numerics.one_box.harmonic.jumps", {}),
    "numerics.harmonic.lobes": ("numerics.one_box.harmonic.lobes", {}),
    "numerics.harmonic.rational": ("numerics.one_box.harmonic.rational", {}),
    "numerics.outputs.quantity": ("numerics.pde.quantity", {}),
    "numerics.patches.piecewise": ("numerics.patches.linear.piecewise", {}),
    "numerics.patches.shapes": ("numerics.patches.mesh.shapes", {}),
    "numerics.patches.sides": ("numerics.patches.mesh.sides", {}),
    "numerics.patches.singular": ("numerics.patches.local.singular", {}),
    "numerics.patches.space": ("numerics.patches.local.space", {}),
    "numerics.precise.bases": ("numerics.one_box.precise.bases", {}),
    "numerics.precise.solving": ("numerics.one_box.precise.solving", {}),
    "numerics.stable": ("numerics.one_box.stable", {}),
    "problems.domain": ("problems.definitions.domain", {}),
    "problems.outputs": ("problems.definitions.outputs", {}),
    "problems.problem": ("problems.definitions.problem", {}),
}
# These packages are gone, but Python imports a package before any module in it.
_EMPTIED = ("study.numerics.harmonic", "study.numerics.precise")


class _OldNames(importlib.abc.MetaPathFinder, importlib.abc.Loader):
    """The old name becomes the new module itself, so the two cannot drift apart."""

    def find_spec(self, name: str, *_: Any, **__: Any) -> importlib.machinery.ModuleSpec | None:
        if name in _EMPTIED:
            return importlib.machinery.ModuleSpec(name, None, is_package=True)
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


def former_names(**homes: str) -> Callable[[str], Any]:
    """A module's `__getattr__`, which fetches each name that left it from its new home."""

    def fetch(name: str) -> Any:
        if name not in homes:
            raise AttributeError(name)
        return getattr(importlib.import_module(f"study.{homes[name]}"), name)

    return fetch


def install() -> None:
    # Last, so that it costs an ordinary import nothing.
    sys.meta_path.append(_OldNames())
