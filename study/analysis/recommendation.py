"""`study.recommend`: a δ for each class of problem, with what it costs."""

from collections import defaultdict
from collections.abc import Iterable, Sequence
from itertools import chain
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from study.analysis.curves import (
    FAILED,
    ErrorCurve,
    error_curves,
    stalled_curves,
    with_enriched_judged,
)
from study.analysis.datasets import Data, Rows, groups_of, require_groups
from study.analysis.growth import lebesgue_table, nearest_constant
from study.analysis.regret import DeltaCandidates
from study.analysis.rounding import Limits
from study.analysis.timings import Timed, quickest, timed_cells
from study.inputs.table import choose
from study.problems.quantities import POSITIVE
from study.solving import stalling
from study.store.layout import settings_of

PAPER_DELTA = 2.0
_FIGURES = (
    *("delta", "delta_over_length", "length", "worst_regret_digits", "held_out_regret_digits"),
    *("good_range", "good_range_over_length", "expected_error", "worst_error", "gain_digits"),
    *("seconds", "lebesgue", "limited_by", "limit_is_measured"),
)
# These are None if every δ gives some member a useless answer.
_OF_A_CHOICE = (
    *("delta", "delta_over_length", "worst_regret_digits", "held_out_regret_digits"),
    *("good_range", "good_range_over_length", "gain_digits"),
)
_DOUBTS = {
    "at_edge": "The best δ is at the edge of the sweep; extend the δ axis.",
    "missing_cells": "{:,} cells are missing: not computed yet, or skipped.",
    "failed_cells": "{:,} cells failed, so their results are missing.",
    "left_out": "Left out, with no result at this N and δ/L: {:,} of the class's members.",
    "estimated": "There is no exact solution, so errors are error_estimate.",
}


class Advice(NamedTuple):
    """A row, and the curves that it was chosen from; `patches` has none."""

    row: dict[str, Any]
    candidates: DeltaCandidates | None = None


def recommend(store: Data, by: str | Sequence[str] = (), tolerance: float | None = None) -> Rows:
    """A row for each class, method, basis, precision and N, and each value of the axes in `by`.

    With a `tolerance`, only the smallest N that reaches it on every member is kept, or else the N
    that comes nearest. `patches` has a row for each class and tolerance, with the N and δ that
    reach it in the least time. docs/choosing-delta.md explains the fields.
    """
    return Rows(advice.row for advice in advise(store, by, tolerance))


def advise(
    store: Data, by: str | Sequence[str] = (), tolerance: float | None = None
) -> list[Advice]:
    limit = None if tolerance is None else POSITIVE.one(tolerance, "--tolerance")
    groups = groups_of(store)
    solves = require_groups(groups, store, "sweep")
    axes = dict.fromkeys(str(a) for group in solves.values() for a in group["status"].dims[:-1])
    asked = [by] if isinstance(by, str) else by
    split = [choose(name, [*axes, "problem", "sweep"], "axis", "--by") for name in asked]
    named = {setting for group in solves.values() for setting in settings_of(group.attrs)}
    arithmetic: list[str] = [name for name in ("basis", "precision") if name in named]
    keys = list(dict.fromkeys(["class", *(a for a in split if a != "N"), "method", *arithmetic]))
    members = with_enriched_judged(error_curves(solves, [*keys, "N"]))
    families: defaultdict[tuple[Any, ...], list[ErrorCurve]] = defaultdict(list)
    for member in members:
        labels = member.labels | {name: getattr(member, name) for name in arithmetic}
        families[tuple(map(labels.get, keys))].append(member)
    stalled, limits, constants = stalled_curves(members), Limits(members), lebesgue_table(groups)
    advice: list[Advice] = []
    for values in sorted(families, key=_in_order):
        family = families[values]
        whole = len({member.identity for member in family})
        ladder = []
        for N in sorted({member.labels["N"] for member in family}):
            found, candidates = _judge(
                [m for m in family if m.labels["N"] == N], whole, stalled, limit, limits
            )
            found["lebesgue"] = nearest_constant(constants.get(N, []), found["delta_over_length"])
            ladder.append(Advice(_row(keys, values, {"N": N} | found), candidates))
        advice += ladder if limit is None else [_cheapest(ladder, limit)]
    return [*advice, *map(Advice, _for_patches(solves, keys, arithmetic, limit))]


def _in_order(values: tuple[Any, ...]) -> list[tuple[bool, Any]]:
    return [(value is None, value or 0) for value in values]


def _row(keys: list[str], values: Sequence[Any], found: dict[str, Any]) -> dict[str, Any]:
    names = (f"{key}_parameter" if key in found and key != "tolerance" else key for key in keys)
    labels = dict(zip(names, values, strict=True))
    return labels | found | labels


def _for_patches(
    groups: dict[str, xr.Dataset], keys: list[str], arithmetic: list[str], limit: float | None
) -> Rows:
    families: defaultdict[tuple[Any, ...], list[Timed]] = defaultdict(list)
    for cell in timed_cells(groups):
        labels = cell.labels | dict.fromkeys(arithmetic)
        families[*map(labels.get, keys), limit or cell.tolerance].append(cell)
    rows = Rows()
    for *values, tolerance in sorted(families, key=_in_order):
        cells = families[*values, tolerance]
        found: dict[str, Any] = dict.fromkeys(("N", *_FIGURES)) | quickest(cells, tolerance)
        warnings = (
            groups[cell.labels["sweep"]].attrs.get("warnings", {}).get(cell.labels["domain"], ())
            for cell in cells
        )
        found["notes"] += [*dict.fromkeys(chain(*warnings)), *doubts(found)]
        rows.append(_row(keys, values, found))
    return rows


def _judge(
    members: list[ErrorCurve],
    whole: int,
    stalled: set[ErrorCurve],
    tolerance: float | None,
    limits: Limits,
) -> Advice:
    """`whole` counts the class's members at any N."""
    # A curve that has hardly begun would narrow the choice for all the others.
    usable = [m for m in members if m.established] or [m for m in members if len(m.deltas)]
    row: dict[str, Any] = dict.fromkeys(_FIGURES) | {"members": 0, "at_edge": False}
    ill_served, candidates = False, None
    if usable:
        # A member that no δ serves has no say in the others' δ.
        candidates = DeltaCandidates([m for m in usable if not m.is_hopeless] or usable)
        choice = (
            candidates.least_regret() if tolerance is None else candidates.least_error(tolerance)
        )
        row |= _figures(candidates, choice, limits, by_error=tolerance is not None)
        if ill_served := bool(candidates.barred[:, choice].any()):
            row |= dict.fromkeys(_OF_A_CHOICE)
    hopeless = [m for m in usable if m in stalled or m.is_hopeless]
    row |= {
        "missing_cells": sum(member.missing for member in members),
        "failed_cells": sum(member.failed for member in members),
        "left_out": whole - row["members"],
        "estimated": any(member.estimated for member in members),
        "converges": bool(usable) and not hopeless and not ill_served,
        "meets_tolerance": tolerance
        and row["members"] == whole
        and not ill_served
        and row["worst_error"] <= tolerance,
    }
    notes = []
    if not usable:
        notes.append("No cell has a result, so no δ converges.")
    elif useless := sum(member.is_hopeless for member in usable):
        notes.append(
            f"No δ converges on {useless} of {len(usable)} members: every answer is useless, with "
            "an error over 1 %. `study solve` names the cause."
        )
    elif ill_served:
        notes.append(
            "No one δ serves this class: a member's error is over 1 %. Try --by, or a larger N."
        )
    elif hopeless:
        count = f"{len(hopeless)} of {len(usable)} members"
        notes.append(f"No δ converges on {count}; this is only the least bad.")
    if curable := [m for m in hopeless if m.suits_patches]:
        suits_enriched = any(m in stalled and m.suits_enriched for m in curable)
        notes.append(stalling.advice(usable[0].labels["method"], suits_enriched))
    notes += dict.fromkeys(text for member in members for text in member.warnings)
    return Advice(row | {"notes": notes + doubts(row)}, candidates)


def _figures(
    candidates: DeltaCandidates, choice: int, limits: Limits, by_error: bool
) -> dict[str, Any]:
    members, stretch = candidates.members, float(candidates.stretches[choice])
    length = sorted(member.length for member in members)[(len(members) - 1) // 2]
    digits, good = candidates.digits[:, choice], candidates.nearly_as_good(choice, by_error)
    at_paper = np.array([m.at(np.array(PAPER_DELTA / m.length), m.digits) for m in members])
    if not (served := digits < FAILED).any():
        return {}
    limit = limits.of(members[int(np.where(served, digits, -np.inf).argmax())])
    comparable = served & (at_paper < FAILED)
    return {
        "delta": float(f"{stretch * length:.12g}"),
        "delta_over_length": stretch,
        "length": length,
        "worst_regret_digits": max(float(candidates.regret[served, choice].max()), 0.0),
        "held_out_regret_digits": candidates.held_out_regret(),
        "good_range": [end * length for end in good],
        "good_range_over_length": list(good),
        "expected_error": float(10 ** digits[served].mean()),
        "worst_error": float(10 ** digits[served].max()),
        "gain_digits": float((at_paper - digits)[comparable].mean()) if comparable.any() else None,
        "seconds": float(np.mean([member.seconds for member in members])),
        "limited_by": limit.by,
        "limit_is_measured": limit.is_measured,
        "members": int(served.sum()),
        "at_edge": choice in (0, len(candidates.stretches) - 1),
    }


def doubts(row: dict[str, Any], fields: Iterable[str] = _DOUBTS) -> list[str]:
    return [_DOUBTS[field].format(row[field]) for field in fields if row[field]]


def _cheapest(ladder: list[Advice], tolerance: float) -> Advice:
    if meeting := [rung for rung in ladder if rung.row["meets_tolerance"]]:
        return meeting[0]
    row, candidates = min(ladder, key=lambda r: (r.row["left_out"], r.row["worst_error"] or np.inf))
    note = f"No (N, δ) in the store reaches {tolerance:g}; this is the nearest."
    return Advice(row | {"notes": [note, *row["notes"]]}, candidates)
