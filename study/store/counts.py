"""How far each sweep of a store has come, and why cells failed."""

import re
from collections import Counter
from collections.abc import Collection, Iterable
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from study.inputs.location import Location
from study.numerics import MEASURES_VERSION
from study.numerics.core.arrays import Array
from study.numerics.core.trust import TRUSTED_LOG10_COND, is_useless
from study.store.inspection import Group, StoreSurvey
from study.store.layout import has_exact, lacks_output, measure_versions, outputs_of
from study.store.metadata import Snapshot, read_consistently
from study.sweep.cells import SAMPLES, SEARCH, SHORTFALL, Status, output_variables
from study.sweep.coordinates import from_runs
from study.sweep.messages import parts_of
from study.text import error_name

JUDGES = ("error_estimate", "solution_max")
OLDER_CONDITION = (
    f"A log10_cond of release 0.1 above {TRUSTED_LOG10_COND:g} may be rounding noise, far below "
    "the true value; cond_is_bound marks those."
)
OLDER_MEASURES = (
    "Some cells were measured by release 0.1, whose error_estimate can be far too low, and whose "
    "integral can be wrong on a domain with a hole or a hollow. "
    f"{OLDER_CONDITION} --recompute renews them."
)


@dataclass(frozen=True)
class Cause:
    sweep: str
    status: str
    cells: int
    message: str


@dataclass(frozen=True)
class Tally:
    """`total` is the cells that the sweep's last run asked for, and any others with a result.
    `useless` counts the done cells whose estimated error is over 1 % of their solution."""

    total: int
    done: int
    failed: int
    skipped: int
    useless: int = field(default=0, kw_only=True)


class CellCounts(NamedTuple):
    """`warnings` are about results that are whole, and `damage` about those that are not."""

    tallies: dict[str, Tally]
    causes: list[Cause]
    warnings: list[str]
    damage: list[str]


def error_of(attributes: dict[str, Any]) -> str:
    """The variable that says how good a solve is, in the group with these attributes."""
    return "error_max" if has_exact(attributes) else "error_estimate"


def unfit(variables: Any) -> Any:
    """The cells that are never a best δ: useless by their estimate, or by their true error."""
    errors = np.fmax(variables["error_estimate"], variables["error_max"])
    return is_useless(errors, variables["solution_max"])


def wanted_cells(status: Array, requested: list[list[list[int]]]) -> Array:
    wanted = status != Status.NOT_COMPUTED
    wanted[np.ix_(*map(from_runs, requested))] = True
    return np.asarray(wanted)


def useless_cells(group: Group) -> Array:
    """`group` must have kept JUDGES."""
    if "error_estimate" not in group.variables:
        return np.zeros(group.status.shape, bool)
    return np.asarray(
        is_useless(group.variables["error_estimate"], group.variables["solution_max"])
    )


def asked_cells(group: Group) -> tuple[Array, ...]:
    """An index for the cells that the sweep's last run asked for."""
    return np.ix_(*(from_runs(group.attributes["requested"][axis]) for axis in group.axes))


def _remarks(messages: Array, status: Array) -> tuple[list[str], list[list[str]]]:
    """The shortfall of each done cell that has one, and the causes of each that has empty
    outputs."""
    parts = [parts_of(text) for text in messages[(status == Status.DONE) & (messages != "")]]
    return [short for short, _ in parts if short], [causes for _, causes in parts if causes]


def count_doubtful(path: Location, sweeps: Collection[str]) -> dict[str, int]:
    """How many of the cells asked for are `useless`, how many `fell_short`, and how many are
    `with_empty_outputs`."""

    def count(snapshot: Snapshot) -> dict[str, int]:
        found = {"useless": 0, "fell_short": 0, "with_empty_outputs": 0}
        for group in (Group(snapshot, name, ("message", *JUDGES)) for name in sweeps):
            asked = asked_cells(group)
            short, empty = _remarks(group.variables["message"][asked], group.status[asked])
            found["useless"] += int(useless_cells(group)[asked].sum())
            found["fell_short"] += len(short)
            found["with_empty_outputs"] += len(empty)
        return found

    return read_consistently(path, count)


def has_older_measures(attributes: dict[str, Any]) -> bool:
    return min(measure_versions(attributes), default=MEASURES_VERSION) < MEASURES_VERSION


def census(path: Location) -> tuple[dict[str, Tally], list[Cause]]:
    """The tallies and causes of `count_cells`, in the form that release 0.1 returned."""
    return count_cells(path)[:2]


def count_cells(path: Location) -> CellCounts:
    return read_consistently(path, _count)


def _count(snapshot: Snapshot) -> CellCounts:
    found, survey = CellCounts({}, [], [], []), StoreSurvey(snapshot)
    outputs = (output_variables(outputs_of(snapshot.attributes(n))) for n in snapshot.our_groups)
    for group in survey.groups(keep={"message", *JUDGES}.union(*outputs), strict=False):
        name, status, attributes = group.name, group.status, group.attributes
        wanted = wanted_cells(status, [attributes["requested"][axis] for axis in group.axes])
        if waiting := _unmark_incomplete(group):
            found.warnings.append(
                f"{name}: {waiting:,} cells lack an output, and count as not done until a run of "
                "the sweep has added it."
            )
        counts = (int((status == state).sum()) for state in list(Status)[1:])
        tally = Tally(int(wanted.sum()), *counts, useless=int(useless_cells(group).sum()))
        found.tallies[name] = tally
        for state in (Status.FAILED, Status.SKIPPED):
            alike = _alike(group.variables["message"][status == state])
            found.causes.extend(Cause(name, state.name.lower(), n, text) for text, n in alike)
        short, empty = _remarks(group.variables["message"], status)
        found.warnings.extend(
            f"{name}: {count:,} of its cells fell short of their tolerance: {text}."
            for text, count in _alike(short)
        )
        found.warnings.extend(
            f"{name}: {count:,} of its cells have an empty output: {text}."
            for text, count in _alike(cause for causes in empty for cause in causes)
        )
        doubts = [text for texts in attributes.get("warnings", {}).values() for text in texts]
        doubts += filter(
            None, (attributes.get(key, {}).get(SHORTFALL) for key in (SAMPLES, SEARCH))
        )
        doubts += [OLDER_MEASURES] * bool(tally.done and has_older_measures(attributes))
        found.warnings.extend(f"{name}: {text}" for text in doubts)
    return found._replace(damage=survey.complaints)


def _unmark_incomplete(group: Group) -> int:
    """Cells that the last run asked for an output that they lack; how many."""
    asked, before = asked_cells(group), np.count_nonzero(group.status)
    for name in group.attributes.get("requested_outputs", ()):
        value, error = (group.variables[v][asked] for v in (name, error_name(name)))
        lacks = lacks_output(value, error, len(group.inner_axes.get(name, ())))
        group.status[asked] *= ~lacks | (group.status[asked] != Status.DONE)
    return int(before - np.count_nonzero(group.status))


def _alike(messages: Iterable[str]) -> list[tuple[str, int]]:
    """Messages that differ only in their numbers have one cause; the first stands for it."""
    examples: dict[str, str] = {}
    counts: Counter[str] = Counter()
    for message, count in Counter(messages).items():
        counts[examples.setdefault(re.sub(r"-?\d[\d.,e+-]*", "#", message), message)] += count
    return counts.most_common()
