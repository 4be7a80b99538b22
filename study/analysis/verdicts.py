"""For each class, the one row of `recommend` to act on, in a few plain sentences."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from study.analysis.best_cells import unfit
from study.analysis.datasets import wanted
from study.analysis.recommendation import Advice, doubts
from study.errors import listing
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.sweep.cells import Status
from study.sweep.coordinates import as_labels
from study.text import figure

# Errors within these factors of the least are as good, and the quickest of those wins.
_AS_GOOD = {"worst_error": 3, "expected_error": 10}
_DOUBLINGS = 4


class Verdict(NamedTuple):
    """`sentences` has a few on each point, and the advice first. `lines` are for sweep files: by
    sweep, the axis that would settle a δ at the edge."""

    title: str
    sentences: list[str]
    lines: dict[str, str]
    chosen: Advice


def verdicts(advice: list[Advice], groups: dict[str, xr.Dataset]) -> list[Verdict]:
    classes: defaultdict[tuple[tuple[str, Any], ...], list[Advice]] = defaultdict(list)
    for each in advice:
        keys = list(each.row)
        classes[tuple((key, each.row[key]) for key in keys[: keys.index("method")])].append(each)
    return [_verdict(dict(labels), own, groups) for labels, own in classes.items()]


def best_of(advice: Sequence[Advice]) -> Advice:
    """One that serves its whole class, if any does; in float64, if that will do."""

    def standing(each: Advice) -> tuple[Any, ...]:
        row = each.row
        return (
            row["delta"] is None,
            not (row["meets_tolerance"] or row["converges"]),
            # Where nothing else serves, patches comes in by the line above.
            row["method"] == "patches",
            row["left_out"] > 0,
            row["meets_tolerance"] is False,
            (row.get("precision") or FLOAT_BITS) > FLOAT_BITS,
        )

    rivals = [each for each in advice if standing(each) == min(map(standing, advice))]
    good = [a for a in rivals if a.row["meets_tolerance"] and a.row["method"] != "patches"]
    if not good:
        good = rivals
        for key, factor in _AS_GOOD.items():
            least = min(each.row[key] or np.inf for each in good)
            good = [each for each in good if (each.row[key] or np.inf) <= factor * least]
    return min(good, key=lambda each: each.row["seconds"] or np.inf)


def setting_of(row: dict[str, Any]) -> str:
    basis = " in the stable basis" * (row.get("basis") == "stable")
    bits = f" in {row.get('precision')} bits" * ((row.get("precision") or 0) > FLOAT_BITS)
    return f"{row['method']}{basis} at N = {row['N']}{bits}"


def _verdict(
    labels: dict[str, Any], advice: list[Advice], groups: dict[str, xr.Dataset]
) -> Verdict:
    chosen, own = best_of(advice), dict(_selected(groups, labels))
    row, lines = chosen.row, {}
    splits = (f"{k} = {figure(v, 'g')}" for k, v in list(labels.items())[1:] if v is not None)
    # A row's counts are of one method and N. The sentences below are of the whole class.
    retold = doubts(row, ("at_edge", "missing_cells", "failed_cells"))
    notes = [note for note in row["notes"] if note not in retold]
    if not any((group["status"] == Status.DONE).any() for group in own.values()):
        paragraphs = [["This class has no result yet."]]
    elif row["delta"] is None:
        paragraphs = [["No δ gives this class a useful answer."], notes]
    else:
        expect = [*_what_to_expect(row), *_what_limits(row), *notes]
        paragraphs = [list(_what_to_use(chosen)), expect, list(_others(advice, row))]
    paragraphs.append([*_not_to_trust(own), *_not_there(own)])
    if row["at_edge"] and row["delta"] and (lines := dict(_wider(chosen))):
        paragraphs.append(["The best δ is at the edge of the sweep. To settle it, run again with:"])
    sentences = [" ".join(paragraph) for paragraph in paragraphs if paragraph]
    return Verdict(", ".join([labels["class"], *splits]), sentences, lines, chosen)


def _what_to_use(chosen: Advice) -> Iterator[str]:
    row, candidates = chosen
    delta, stretch = row["delta"], row["delta_over_length"]
    yield f"Use δ = {delta:.3g} (δ/L = {stretch:.3g}) with {setting_of(row)}."
    if candidates and len({f"{member.length:.3g}" for member in candidates.members}) > 1:
        yield f"That δ is for L = {row['length']:.3g}; for another size, keep δ/L."


def _what_to_expect(row: dict[str, Any]) -> Iterator[str]:
    typical, worst = (f"{row[key]:.0e}" for key in ("expected_error", "worst_error"))
    spread = f", and {worst} on the worst of {row['members']} members" * (worst != typical)
    yield f"Expect an error of about {typical}{spread}."
    low, high = row["good_range"]
    if low < high:
        yield f"Any δ from {low:.3g} to {high:.3g} is nearly as good."
    if (held_out := row["held_out_regret_digits"] or 0) >= 0.1:
        yield f"A new member may lose {held_out:.1f} digits against its own best δ."


def _what_limits(row: dict[str, Any]) -> Iterator[str]:
    if row["method"] == "patches":
        limit = f"The tolerance, {row['tolerance']:g}, sets the error"
        yield f"{limit}; δ and N only set the time." if row["converges"] else "It falls short."
        return
    hedge = "" if row["limit_is_measured"] else " probably"
    if row["limited_by"] == "rounding":
        limit = f"rounding{hedge} limits it, not the method."
    else:
        gains = row["converges"] and row["method"] != "enriched"
        limit = f"the method{hedge} limits it, not rounding{': raise N for more digits' * gains}."
    # The limit is that of the worst member at its own best δ, which may be far from this one.
    if (regret := row["worst_regret_digits"]) < 1:
        yield limit[0].upper() + limit[1:]
    else:
        yield f"Sharing one δ costs a member up to {regret:.1f} digits; --by splits the class."
        yield f"With each member at its own δ, {limit}"


def _others(advice: list[Advice], chosen: dict[str, Any]) -> Iterator[str]:
    methods = dict.fromkeys(a.row["method"] for a in advice if a.row["method"] != chosen["method"])
    rows = [best_of([a for a in advice if a.row["method"] == name]).row for name in methods]
    parts = []
    for row in (row for row in rows if row["delta"] is not None):
        some = f" on {row['members']} members" * (row["members"] != chosen["members"])
        stretch, error = row["delta_over_length"], row["worst_error"]
        parts.append(f"{setting_of(row)} and δ/L = {stretch:.3g} ({error:.0e}{some})")
    if parts:
        yield f"Other choices, with their worst errors: {'; '.join(parts)}."


def _selected(
    groups: dict[str, xr.Dataset], labels: dict[str, Any]
) -> Iterator[tuple[str, xr.Dataset]]:
    """The class's sweeps, with a variable that says which cells were asked for."""
    for name, group in groups.items():
        own = {"class": group.attrs.get("problem_class"), "problem": group.attrs.get("problem")}
        own["sweep"], cells = name, group["status"].copy(data=wanted(group))
        for key, value in labels.items():
            axis = key if key in group.dims else key.removesuffix("_parameter")
            if axis in group.dims and key not in own:
                cells = cells & (group[axis] == value)
            elif own.get(key) != value:
                cells = cells & False
        if cells.any():
            yield name, group.assign({"is wanted": cells})


def _not_there(groups: dict[str, xr.Dataset]) -> Iterator[str]:
    states = np.concatenate([[], *(g["status"].values[g["is wanted"]] for g in groups.values())])
    for state, what in {Status.NOT_COMPUTED: "not computed yet", Status.SKIPPED: "skipped"}.items():
        if count := int((states == state).sum()):
            yield f"{count:,} cells are {what}; see `study status`."


def _not_to_trust(groups: dict[str, xr.Dataset]) -> list[str]:
    places: defaultdict[str, list[tuple[int, float]]] = defaultdict(list)
    total = 0
    for group in groups.values():
        status = group["status"].where(group["is wanted"], 0)
        total += int(status.isin([Status.DONE, Status.FAILED]).sum())
        bad = (status == Status.FAILED) | ((status == Status.DONE) & unfit(group))
        at = dict(zip(bad.dims, np.nonzero(bad.values), strict=True))
        columns = (group[axis].values[at[axis]].tolist() for axis in ("method", "N", "delta"))
        for method, N, delta in zip(*columns, strict=True):
            places[method].append((N, delta))
    if not places:
        return [f"None of its {total:,} cells is useless or failed."] * bool(total)
    parts = (
        f"{len(cells):,} of {method} (N = {_span(sizes)}, δ = {_span(deltas)})"
        for method, cells in places.items()
        for sizes, deltas in [zip(*cells, strict=True)]
    )
    return [
        f"Do not trust {sum(map(len, places.values())):,} of its {total:,} cells, which failed or "
        f"have an error over 1 %: {listing(parts)}."
    ]


def _span(values: Sequence[float]) -> str:
    return " to ".join(dict.fromkeys(f"{end:.3g}" for end in (min(values), max(values))))


def _wider(chosen: Advice) -> Iterator[tuple[str, str]]:
    """For each sweep, the last two δ of the member that ends first, and some doublings past them.
    A store keeps the others."""
    assert chosen.candidates
    stretch, ends = chosen.row["delta_over_length"], chosen.candidates.stretches[[0, -1]]
    steps, members = 2.0 ** np.arange(1, _DOUBLINGS + 1), chosen.candidates.members
    for name in dict.fromkeys(member.labels["sweep"] for member in members):
        own = [member for member in members if member.labels["sweep"] == name]
        # After a refinement, each member has a range of its own.
        first = max((member.deltas[:2] for member in own), key=lambda pair: pair[0])
        last = min((member.deltas[-2:] for member in own), key=lambda pair: pair[-1])
        lengths = [member.length for member in own]
        lower = first[0] / steps[::-1] if stretch == ends[0] else steps[:0]
        higher = last[-1] * steps if stretch == ends[1] else steps[:0]
        # A sweep that reaches that far already is not what narrows the choice.
        lower = lower[lower > stretch * min(lengths) / steps[-1] / 1.01]
        higher = higher[higher < stretch * max(lengths) * steps[-1] * 1.01]
        if more := [float(f"{delta:.3g}") for delta in (*lower, *higher)]:
            kept = list(first) * bool(len(lower)) + list(last) * bool(len(higher))
            yield name, f"delta = [{', '.join(as_labels(np.unique(kept + more)))}]"
