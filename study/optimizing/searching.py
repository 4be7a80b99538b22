"""`study.optimize`."""

import os
import re
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from study.errors import RunError, warn
from study.execution.choice import choose_resources
from study.inputs.code.permission import Imports
from study.inputs.document import Source, document_with
from study.inputs.table import Table, match_name
from study.numerics.core.capabilities import AUTO, ON_OUTPUTS
from study.numerics.search.landscape import Landscape, OutOfSolves, survey_points
from study.numerics.search.minimum import find_minimum
from study.numerics.search.uncertainty import uncertainty_at
from study.optimizing.cells import SearchCells
from study.optimizing.optimum import Assessment, Optimum
from study.optimizing.question import INTEGRAL, Question, read_question
from study.optimizing.trials import Trials
from study.problems.catalogue import Catalogue
from study.problems.definitions.problem import ParsedProblem
from study.problems.public.statements import Domain, Problem
from study.problems.quantities import TOLERANCE, TOLERANCE_ON, NumberRule
from study.runs.display import progress_display
from study.runs.locked_run import LockedRun, RunProgress
from study.runs.running import taken_for_a_run
from study.runs.steps.reading import store_path
from study.store.revision import Redo
from study.sweep.axes import read_cell_seconds
from study.sweep.cells import SHORTFALL
from study.sweep.provenance import with_provenance
from study.sweep.solves import read_solves
from study.sweep.task import Sweep

# The name of the search's sweep in its store.
SWEEP = "search"
DEFAULT_TOLERANCE = 1e-8
MOST_SOLVES = 100_000
_COUNT = NumberRule(
    lambda v: (v >= 1) & (v <= MOST_SOLVES),
    f"allowed; use a whole number from 1 to {MOST_SOLVES:,}",
    True,
)
# Before any solve, the problem is checked at this many points.
_CHECKED_POINTS = 48


def optimize(
    problem: str | Problem,
    vary: Mapping[str, Any],
    *,
    minimize: str | None = None,
    maximize: str | None = None,
    match: Mapping[str, Any] | None = None,
    subject_to: str | Sequence[str] = (),
    file: Source | None = None,
    domain: str | Domain | None = None,
    parameters: Mapping[str, Any] | None = None,
    tolerance: float = DEFAULT_TOLERANCE,
    survey: int | None = None,
    most: int | None = None,
    out: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    cluster: Any = None,
    scheduler: str | Path | None = None,
    client: Any = None,
    memory: str | float | None = None,
    cell_seconds: float | None = None,
    retry_failed: bool = False,
    recompute: bool = False,
    recompute_changed: bool = False,
    progress: bool = True,
    imports: Imports = (),
) -> Optimum:
    """Find the parameters that make a formula least or greatest, or that match measured values.

    `vary` has the ends of each range, as in {"R": (0.07, 0.2)}, and `parameters` fixes any others.
    Formulas and the conditions in `subject_to` may use outputs and parameters. `match` has a value,
    or a value and its standard deviation, for each output. The search first tries `survey` points
    all over the ranges, and ends after `most` solves. Those run as in `run`, and go into the store
    `out`, so the same call resumes. If the result has a `shortfall`, it is not what was asked for.
    """
    document, (problem, domain) = document_with(file, imports, problem, domain)
    catalogue, place = Catalogue.of(document), document.table.place
    found, (shape,), defaults = catalogue.resolve(
        problem, None if domain is None else [domain], place
    )
    goals = {"minimize": minimize, "maximize": maximize, "match": match}
    question = read_question(found, defaults, vary, parameters, goals, subject_to)
    count = len(question.ranges)
    survey = _COUNT.one(4 * count + 4 if survey is None else survey, "--survey")
    first_points = len(survey_points(count, survey))
    most = _COUNT.one(min(survey + 200 * count, MOST_SOLVES) if most is None else most, "--most")
    resources = choose_resources(
        workers, cluster, scheduler if client is None else client, memory, False
    )
    name = re.sub(r"[^\w.-]", "_", found.name[:60]).lstrip(".")
    store = store_path(f"{name}-search", out)
    sweep = _sweep_for(question, found, shape.name, catalogue, tolerance, cell_seconds)
    (sweep,) = with_provenance([sweep], document.bundle(), resources.description, search=True)
    redo = Redo(retry_failed, recompute_changed, recompute)
    with taken_for_a_run(store, resources, redo) as locked, progress_display(progress) as show:
        locked.prepare([], redo)
        show = _over_all_batches(show, locked, most)
        cells = SearchCells(question, sweep, redo, locked.writer)
        make_pool = partial(resources.pool, locked.records)
        with locked.computing(make_pool, show, destination=cells, adds_cells=True) as compute:
            trials = Trials(question, found, cells, compute)
            landscape = Landscape(trials.evaluate, count, max(most, first_points))
            try:
                optimum = _search(question, trials, landscape, survey).optimum(store)
                cells.outcome = {"found": str(optimum), SHORTFALL: optimum.shortfall}
            finally:
                cells.save()
    for text in optimum.warnings:
        warn(text)
    return optimum


def _sweep_for(
    question: Question,
    problem: ParsedProblem,
    domain: str,
    catalogue: Catalogue,
    tolerance: object,
    cell_seconds: object,
) -> Sweep:
    """A sweep of cases from all over the ranges. Reading it finds any fault of the problem."""
    points = survey_points(len(question.ranges), _CHECKED_POINTS)
    cases = [question.fixed | question.varied_at(point) for point in points]
    settings = {"tolerance": TOLERANCE.one(tolerance, "--tolerance")}
    if problem.outputs and INTEGRAL not in question.names:
        settings[TOLERANCE_ON] = ON_OUTPUTS
    # The problem's own parameter of such a name wins.
    keys = {key: value for key, value in settings.items() if not match_name(key, cases[0])}
    keys |= {"problem": problem.name, "domain": domain, "method": AUTO, "cases": cases}
    sweep = read_solves(SWEEP, Table(keys, "The search"), catalogue)
    limit = read_cell_seconds(cell_seconds, "--cell-seconds")
    return replace(sweep, task=sweep.task.limited_to(limit))


def _over_all_batches(
    show: Callable[[RunProgress], None], locked: LockedRun, most: int
) -> Callable[[RunProgress], None]:
    """The number of solves is not known beforehand, so progress is shown against their limit."""

    def shown(batch: RunProgress) -> None:
        done, share = locked.finished, min(locked.finished / most, 1)
        show(replace(batch, finished=done, fraction=share, total=most, seconds_left=None))

    return shown


def _search(question: Question, trials: Trials, landscape: Landscape, survey: int) -> Assessment:
    if not landscape.survey(survey):
        raise RunError(
            f"None of the {len(trials):,} points that were tried has an answer. One cause: "
            f"{trials.faults.most_common(1)[0][0]}. Change the ranges."
        )
    minimum, uncertainty = find_minimum(landscape, question.aim), None
    if question.measurements:
        with suppress(OutOfSolves):
            uncertainty = uncertainty_at(
                landscape, question.aim, minimum.point, question.has_sigmas
            )
    return Assessment(question, trials, landscape, minimum, uncertainty)
