"""`study.recommend`: a δ for each class of problem, with what it costs."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from itertools import chain, compress
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from study.analysis.class_cells import declined_cells
from study.analysis.curves import FAILED, ErrorCurve, error_curves, with_enriched_judged
from study.analysis.datasets import Data, ResultRows, groups_of, names_in, require_groups
from study.analysis.growth import lebesgue_table, nearest_constant
from study.analysis.ladders import Ladders
from study.analysis.lines import descriptions_of, quantities_of
from study.analysis.notes import (
    NOTHING_COMPARED,
    SKIPPED,
    on_convergence,
    on_left_out,
    out_of_reach,
)
from study.analysis.notes import doubts as doubts
from study.analysis.regret import DeltaCandidates
from study.analysis.rounding import RoundingLimits
from study.analysis.timings import Timed, quickest, timed_cells
from study.inputs.table import choose
from study.numerics.core.capabilities import ADAPTING
from study.problems.quantities import POSITIVE
from study.store.layout import has_exact, settings_of

# The δ that the paper uses, against which a recommendation's gain is measured.
PAPER_DELTA = 2.0
_FIGURES = (
    *("delta", "delta_over_length", "length", "worst_regret_digits", "held_out_regret_digits"),
    *("good_range", "good_range_over_length", "expected_error", "worst_error", "gain_digits"),
    *("seconds", "lebesgue", "limited_by", "limit_is_measured", "gain_from_N"),
)
# These are None if every δ gives some member a useless answer.
_OF_A_CHOICE = (
    *("delta", "delta_over_length", "worst_regret_digits", "held_out_regret_digits"),
    *("good_range", "good_range_over_length", "gain_digits"),
)


class Advice(NamedTuple):
    """A row, and the curves that it was chosen from; `patches` has none."""

    row: dict[str, Any]
    candidates: DeltaCandidates | None = None


def recommend(
    store: Data, by: str | Sequence[str] = (), tolerance: float | None = None
) -> ResultRows:
    """A row for each class, method, basis, precision and N, and each value of the axes in `by`.

    With a `tolerance`, only the smallest N that reaches it on every member is kept, or else the N
    that comes nearest. `patches` has a row for each class and tolerance, with the N and δ that
    reach it in the least time. docs/reference/recommend.md explains the fields.
    """
    return ResultRows(advice.row for advice in advise(store, by, tolerance))


def advise(
    store: Data, by: str | Sequence[str] = (), tolerance: float | None = None
) -> list[Advice]:
    limit = None if tolerance is None else POSITIVE.one(tolerance, "--tolerance")
    groups = groups_of(store)
    solves = require_groups(groups, store, "sweep")
    split = split_by(by, solves)
    named = {setting for group in solves.values() for setting in settings_of(group.attrs)}
    arithmetic: list[str] = [name for name in ("basis", "precision") if name in named]
    labelled = (axis for axis in split if axis not in ("method", "N"))
    keys = list(dict.fromkeys(["class", *labelled, "method", *arithmetic]))
    members = with_enriched_judged(error_curves(solves, [*keys, "N"]))
    families: defaultdict[tuple[Any, ...], list[ErrorCurve]] = defaultdict(list)
    for member in members:
        labels = member.labels | {name: getattr(member, name) for name in arithmetic}
        families[tuple(map(labels.get, keys))].append(member)
    ladders, limits, constants = Ladders(members), RoundingLimits(members), lebesgue_table(groups)
    advice: list[Advice] = []
    for values in sorted(families, key=_in_order):
        family = families[values]
        whole = {member.identity: member.labels for member in family}
        ladder = []
        for N in sorted({member.labels["N"] for member in family}):
            found, candidates = _judge(
                [m for m in family if m.labels["N"] == N], whole, ladders, limit, limits
            )
            found["lebesgue"] = nearest_constant(constants.get(N, []), found["delta_over_length"])
            ladder.append(Advice(_row(keys, values, {"N": N} | found), candidates))
        advice += ladder if limit is None else [_cheapest(ladder, limit)]
    advice += map(Advice, _for_patches(solves, keys, arithmetic, limit))
    parts = keys[: keys.index("method") + ("method" in split)]
    return [*advice, *_for_declined(solves, keys, parts, advice, limit)] if split else advice


def split_by(by: str | Sequence[str], groups: dict[str, xr.Dataset]) -> list[str]:
    """The names in `by`, as the sweeps of solves spell them."""
    solves = [group for group in groups.values() if group.attrs["kind"] == "sweep"]
    names = (name for group in solves for name in (*quantities_of(group), *descriptions_of(group)))
    choices = [*dict.fromkeys(name for name in names if name != "delta"), "problem", "sweep"]
    asked = [by] if isinstance(by, str) else by
    return [choose(name, choices, "axis", "--by", names_in(*solves)) for name in asked]


def _in_order(values: tuple[Any, ...]) -> list[tuple[bool, bool, Any]]:
    """One sweep's label may have the name of another's parameter, so texts are kept apart."""
    return [
        (value is None, isinstance(value, str), 0 if value is None else value) for value in values
    ]


def _row(keys: list[str], values: Sequence[Any], found: dict[str, Any]) -> dict[str, Any]:
    names = (f"{key}_parameter" if key in found and key != "tolerance" else key for key in keys)
    labels = dict(zip(names, values, strict=True))
    return labels | found | labels


def _for_patches(
    groups: dict[str, xr.Dataset], keys: list[str], arithmetic: list[str], limit: float | None
) -> ResultRows:
    families: defaultdict[tuple[Any, ...], list[Timed]] = defaultdict(list)
    for cell in timed_cells(groups):
        labels = cell.labels | dict.fromkeys(arithmetic)
        families[*map(labels.get, keys), limit or cell.tolerance].append(cell)
    rows = ResultRows()
    for *values, tolerance in sorted(families, key=_in_order):
        cells = families[*values, tolerance]
        found: dict[str, Any] = dict.fromkeys(("N", *_FIGURES)) | quickest(cells, tolerance)
        sweeps = (groups[cell.labels["sweep"]].attrs for cell in cells)
        found["estimated"] = not all(map(has_exact, sweeps))
        warnings = (
            groups[cell.labels["sweep"]].attrs.get("warnings", {}).get(cell.labels["domain"], ())
            for cell in cells
        )
        found["notes"] += [*dict.fromkeys(chain(*warnings)), *doubts(found)]
        rows.append(_row(keys, values, found))
    return rows


def _for_declined(
    groups: dict[str, xr.Dataset],
    keys: list[str],
    parts: list[str],
    advice: list[Advice],
    limit: float | None,
) -> Iterator[Advice]:
    """A row with the cause for each split that has no `advice`, since none of its cells can be
    computed. `parts` are the leading `keys`, which tell one split from another."""
    seen = {tuple(each.row.values())[: len(parts)] for each in advice}
    for labels, cause in declined_cells(groups):
        if (part := tuple(map(labels.get, parts))) not in seen:
            seen.add(part)
            found = {"N": labels["N"]} | _judge([], {}, Ladders([]), limit, RoundingLimits([])).row
            found["notes"] = [f"{SKIPPED}{cause}."]
            if labels["method"] in ADAPTING:
                found |= {"tolerance": limit or labels.get("tolerance"), "patches": None}
            yield Advice(_row(keys, [labels.get(key) for key in keys], found))


def _judge(
    members: list[ErrorCurve],
    whole: dict[str, dict[str, Any]],
    ladders: Ladders,
    tolerance: float | None,
    limits: RoundingLimits,
) -> Advice:
    """`whole` has the labels of the class's members at any N."""
    # A curve that has hardly begun would narrow the choice for all the others.
    usable = [m for m in members if m.established] or [m for m in members if len(m.deltas)]
    row: dict[str, Any] = dict.fromkeys(_FIGURES) | {"members": 0, "at_edge": False}
    ill_served, candidates = False, None
    served: set[str] = set()
    if usable:
        # A member that no δ serves has no say in the others' δ.
        candidates = DeltaCandidates([m for m in usable if not m.is_hopeless] or usable)
        choice = (
            candidates.least_regret() if tolerance is None else candidates.least_error(tolerance)
        )
        row |= _figures(candidates, choice, limits, ladders, tolerance)
        reached = candidates.digits[:, choice] < FAILED
        served = {member.identity for member in compress(candidates.members, reached)}
        if ill_served := bool(candidates.barred[:, choice].any()):
            row |= dict.fromkeys(_OF_A_CHOICE)
        elif candidates.is_blind:
            row |= dict.fromkeys(_FIGURES) | {"members": len(usable), "at_edge": False}
            served = {member.identity for member in usable}
    hopeless = [m for m in usable if m.is_hopeless or ladders.stall(m)]
    row |= {
        "missing_cells": sum(member.missing for member in members),
        "failed_cells": sum(member.failed for member in members),
        "left_out": len(whole) - row["members"],
        "estimated": any(member.estimated for member in members),
        "converges": bool(usable) and not hopeless and not ill_served,
        "meets_tolerance": tolerance
        and 0 < row["members"] == len(whole)
        and row["delta"] is not None
        and row["worst_error"] <= tolerance,
    }
    notes = list(on_convergence(usable, ill_served, ladders))
    if candidates and candidates.is_blind and not ill_served:
        notes.insert(0, NOTHING_COMPARED)
    if candidates and row["delta"]:
        notes += _on_interpolation(candidates.members, row["delta_over_length"])
    if usable:
        notes += on_left_out(
            whole, {m.identity for m in members if len(m.deltas) or m.failed}, served
        )
    notes += dict.fromkeys(text for member in members for text in member.warnings)
    return Advice(row | {"notes": notes + doubts(row)}, candidates)


def _on_interpolation(members: list[ErrorCurve], stretch: float) -> list[str]:
    reached = (m for m in members if m.at(np.array(stretch), m.digits) < FAILED)
    count = sum(not member.was_tried_at(stretch * member.length) for member in reached)
    note = f"The errors of {count} of the members are interpolated, with no cell near this δ/L."
    return [note] * bool(count)


def _figures(
    candidates: DeltaCandidates,
    choice: int,
    limits: RoundingLimits,
    ladders: Ladders,
    tolerance: float | None,
) -> dict[str, Any]:
    members, stretch = candidates.members, float(candidates.stretches[choice])
    length = sorted(member.length for member in members)[(len(members) - 1) // 2]
    digits = candidates.digits[:, choice]
    good = candidates.nearly_as_good(choice, tolerance is not None, tolerance)
    at_paper = np.array([m.at(np.array(PAPER_DELTA / m.length), m.digits) for m in members])
    if not (served := digits < FAILED).any():
        return {}
    worst = members[int(np.where(served, digits, -np.inf).argmax())]
    limit, step = limits.of(worst), ladders.trend(worst)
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
        "gain_from_N": {"N": step.sizes, "digits": step.digits_gained} if step else None,
        "members": int(served.sum()),
        "at_edge": choice in (0, len(candidates.stretches) - 1),
    }


def _cheapest(ladder: list[Advice], tolerance: float) -> Advice:
    if meeting := [rung for rung in ladder if rung.row["meets_tolerance"]]:
        return meeting[0]
    row, candidates = min(ladder, key=lambda r: (r.row["left_out"], r.row["worst_error"] or np.inf))
    notes = [out_of_reach(row, tolerance)] * bool(row["members"]) + row["notes"]
    return Advice(row | {"notes": notes}, candidates)
