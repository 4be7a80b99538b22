"""Parameter studies of a stretched sine basis for scalar PDEs. See the README to begin."""

import importlib
from typing import TYPE_CHECKING, Any

from study import moved
from study.errors import InputError, Interrupted, RunError, StudyError, StudyWarning
from study.version import __version__

if TYPE_CHECKING:
    from study import plot
    from study.analysis.convergence.rates import rates
    from study.analysis.growth import lebesgue_growth
    from study.analysis.outputs.response import response
    from study.analysis.outputs.sensitivity import sensitivity
    from study.analysis.recommendation import recommend
    from study.analysis.solutions import solution
    from study.optimizing.searching import optimize
    from study.plot.outlines import show
    from study.plot.report import report
    from study.problems.public.statements import Domain, OwnMethod, Problem
    from study.runs.checking import check
    from study.runs.running import run
    from study.runs.status import cancel, status
    from study.runs.submission import submit
    from study.solving.lebesgue import lebesgue
    from study.solving.solver import solve, tune
    from study.store.attached.extraction import extract
    from study.store.export import export
    from study.store.merging import merge
    from study.store.reading import open_store as open

# Loaded on first use: a worker needs no plots, and `study --help` needs nothing.
_HOMES = {
    **dict.fromkeys(("Domain", "OwnMethod", "Problem"), "problems.public.statements"),
    "cancel": "runs.status",
    "check": "runs.checking",
    "export": "store.export",
    "extract": "store.attached.extraction",
    "lebesgue": "solving.lebesgue",
    "lebesgue_growth": "analysis.growth",
    "merge": "store.merging",
    "open": "store.reading",
    "optimize": "optimizing.searching",
    "rates": "analysis.convergence.rates",
    "recommend": "analysis.recommendation",
    "report": "plot.report",
    "response": "analysis.outputs.response",
    "run": "runs.running",
    "sensitivity": "analysis.outputs.sensitivity",
    "show": "plot.outlines",
    "solution": "analysis.solutions",
    "solve": "solving.solver",
    "status": "runs.status",
    "submit": "runs.submission",
    "tune": "solving.solver",
}

__all__ = [
    "Domain",
    "InputError",
    "Interrupted",
    "OwnMethod",
    "Problem",
    "RunError",
    "StudyError",
    "StudyWarning",
    "__version__",
    "cancel",
    "check",
    "export",
    "extract",
    "lebesgue",
    "lebesgue_growth",
    "merge",
    "open",
    "optimize",
    "plot",
    "rates",
    "recommend",
    "report",
    "response",
    "run",
    "sensitivity",
    "show",
    "solution",
    "solve",
    "status",
    "submit",
    "tune",
]

moved.install()


def __getattr__(name: str) -> Any:
    if name == "plot":
        return importlib.import_module("study.plot")
    if name not in _HOMES:
        raise AttributeError(f"module 'study' has no attribute {name!r}")
    module = importlib.import_module(f"study.{_HOMES[name]}")
    return getattr(module, "open_store" if name == "open" else name)


def __dir__() -> list[str]:
    return __all__
