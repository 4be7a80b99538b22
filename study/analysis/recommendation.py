"""`study.recommend`: a δ for each class of problem, with what it costs."""

from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from study.analysis import stalling
from study.analysis.members import FAILED, Member, members_of
from study.analysis.regret import Contest
from study.analysis.tables import Data, Rows, groups_of, require_groups
from study.inputs.table import choose
from study.sweep.axes import POSITIVE

PAPER_DELTA = 2.0
_FIGURES = (
    *("delta", "delta_over_length", "length", "worst_regret_digits", "held_out_regret_digits"),
    *("good_range", "good_range_over_length", "expected_error", "worst_error", "gain_digits"),
    *("seconds", "lebesgue"),
)


def recommend(store: Data, by: str | Sequence[str] = (), tolerance: float | None = None) -> Rows:
    """A row for each class, method and N, and each value of the axes in `by`.

    With a `tolerance`, only the smallest N that reaches it on every member is kept, or else the N
    that comes nearest. docs/choosing-delta.md explains the fields.
    """
    limit = None if tolerance is None else POSITIVE.one(tolerance, "--tolerance")
    groups = groups_of(store)
    solves = require_groups(groups, store, "sweep")
    axes = dict.fromkeys(str(a) for group in solves.values() for a in group["status"].dims[:-1])
    names = [by] if isinstance(by, str) else by
    split = [choose(name, [*axes, "problem", "sweep"], "axis", "--by") for name in names]
    keys = list(dict.fromkeys(["class", *split, "method", "N"]))
    members = members_of(solves, by_sweep="sweep" in split)
    pools: defaultdict[tuple[Any, ...], list[Member]] = defaultdict(list)
    for member in members:
        pools[tuple(member.labels.get(key) for key in keys)].append(member)
    stalled, constants = _stalled(members), _lebesgue_table(groups)
    rows = Rows()
    for values in sorted(pools, key=lambda values: [(v is None, v or 0) for v in values]):
        row = dict(zip(keys, values, strict=True)) | _judge(pools[values], stalled, limit)
        if row["delta"] is not None and (beside := constants.get(row["N"])):
            row["lebesgue"] = min(
                beside,
                key=lambda c: round(
                    abs(np.log(c["delta_over_length"] / row["delta_over_length"])), 9
                ),
            )
        rows.append(row)
    return rows if limit is None else _cheapest(rows, [key for key in keys if key != "N"], limit)


def _judge(members: list[Member], stalled: set[Member], tolerance: float | None) -> dict[str, Any]:
    # A curve that has hardly begun would narrow the choice for all the others.
    usable = [m for m in members if len(m.deltas) > m.missing] or [
        m for m in members if len(m.deltas)
    ]
    row: dict[str, Any] = dict.fromkeys(_FIGURES) | {"members": len(usable), "at_edge": False}
    row |= {
        "missing_cells": sum(m.missing for m in members),
        "failed_cells": sum(m.failed for m in members),
    }
    row["left_out"] = len(members) - len(usable)
    if usable:
        contest = Contest(usable)
        choice = contest.least_regret() if tolerance is None else contest.least_error(tolerance)
        row |= _figures(contest, choice)
        row["left_out"] += contest.uncovered
    row["estimated"] = any(member.estimated for member in members)
    useless = [m for m in usable if 10 ** m.digits.min() > stalling.USELESS * m.size]
    row["converges"] = bool(usable) and not useless and stalled.isdisjoint(usable)
    return row | {"notes": _notes(row, [m for m in usable if m in stalled], useless)}


def _figures(contest: Contest, choice: int) -> dict[str, Any]:
    members, stretch = contest.members, float(contest.stretches[choice])
    length = sorted(member.length for member in members)[(len(members) - 1) // 2]
    digits, good = contest.digits[:, choice], contest.nearly_as_good(choice)
    at_paper = np.array([m.at(np.array(PAPER_DELTA / m.length), m.digits) for m in members])
    comparable = np.isfinite(at_paper - digits) & (at_paper < FAILED / 2) & (digits < FAILED / 2)
    return {
        "delta": float(f"{stretch * length:.12g}"),
        "delta_over_length": stretch,
        "length": length,
        "worst_regret_digits": max(float(np.nanmax(contest.regret[:, choice])), 0.0),
        "held_out_regret_digits": contest.held_out_regret(),
        "good_range": [end * length for end in good],
        "good_range_over_length": list(good),
        "expected_error": float(10 ** np.nanmean(digits)),
        "worst_error": float(10 ** np.nanmax(digits)),
        "gain_digits": float((at_paper - digits)[comparable].mean()) if comparable.any() else None,
        "seconds": float(np.mean([member.seconds for member in members])),
        "at_edge": choice in (0, len(contest.stretches) - 1),
    }


def _stalled(members: list[Member]) -> set[Member]:
    """Members whose best error hardly falls on the way to the largest N that they have."""
    ladders: defaultdict[tuple[str, str], list[Member]] = defaultdict(list)
    for member in members:
        if len(member.deltas):
            ladders[member.identity, member.labels["method"]].append(member)
    stalled = set()
    for ladder in ladders.values():
        ladder.sort(key=lambda member: member.labels["N"])
        top, N = ladder[-1], ladder[-1].labels["N"]
        lower = [10 ** m.digits.min() for m in ladder if m.labels["N"] <= stalling.coarser(N)]
        if stalling.has_stalled(10 ** top.digits.min(), top.size, N, lower[-1] if lower else None):
            stalled.update(ladder)
    return stalled


def _notes(row: dict[str, Any], stalled: list[Member], useless: list[Member]) -> list[str]:
    notes = []
    if row["delta"] is None:
        notes.append("No cell has a result, so no δ converges.")
    elif not row["converges"]:
        count = len({*stalled, *useless})
        notes.append(
            f"No δ converges on {count} of {row['members']} members; this is only the least bad."
        )
    if helped := [m for m in stalled if m.suits_enriched and m.labels["method"] != "enriched"]:
        notes.append(stalling.advice(helped[0].labels["method"]))
    if row["at_edge"]:
        notes.append("The best δ is at the edge of the sweep; extend the δ axis.")
    if row["missing_cells"]:
        notes.append(f"{row['missing_cells']:,} cells are missing: not computed yet, or skipped.")
    if row["failed_cells"]:
        notes.append(f"{row['failed_cells']:,} cells failed, so their results are missing.")
    if row["left_out"] and row["delta"] is not None:
        notes.append(
            f"{row['left_out']:,} members are left out: they have no results near this δ/L."
        )
    if row["estimated"]:
        notes.append("There is no exact solution, so errors are error_estimate.")
    return notes


def _cheapest(rows: Rows, keys: list[str], tolerance: float) -> Rows:
    ladders: defaultdict[tuple[Any, ...], list[dict[str, Any]]] = defaultdict(list)
    for row in rows:
        row["meets_tolerance"] = not row["left_out"] and (row["worst_error"] or np.inf) <= tolerance
        ladders[tuple(row[key] for key in keys)].append(row)
    kept = Rows()
    for ladder in ladders.values():
        if meeting := [row for row in ladder if row["meets_tolerance"]]:
            kept.append(min(meeting, key=lambda row: row["N"]))
        else:
            kept.append(min(ladder, key=lambda row: row["worst_error"] or np.inf))
            kept[-1]["notes"].insert(
                0, f"No (N, δ) in the store reaches {tolerance:g}; this is the nearest."
            )
    return kept


def _lebesgue_table(groups: dict[str, xr.Dataset]) -> dict[int, list[dict[str, Any]]]:
    """For each N, the constants on unmoved nodes, with the k nearest zero first."""
    table: defaultdict[int, list[dict[str, Any]]] = defaultdict(list)
    for group in (g for g in groups.values() if g.attrs["kind"] == "lebesgue"):
        cells = group[["lebesgue", "status"]].to_dataframe().reset_index()
        cells = cells[(cells["status"] == 1) & (cells.get("jitter", 0) == 0)]
        for cell in cells.to_dict("records"):
            stretch = cell["delta"] / cell["L"]
            table[cell["N"]].append(
                {
                    "value": cell["lebesgue"],
                    "delta_over_length": stretch,
                    "k": cell["k"],
                    "phase": cell["phase"],
                }
            )
    for constants in table.values():
        constants.sort(
            key=lambda c: (c["phase"], np.inf if isinstance(c["k"], str) else abs(c["k"]))
        )
    return table
