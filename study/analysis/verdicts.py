"""For each class, the one row of `recommend` to act on, in a few plain sentences."""

from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from study.analysis.class_cells import ClassCells
from study.analysis.notes import NO_RESULT, NOTHING_COMPARED, SKIPPED, USELESS, doubts, method_of
from study.analysis.recommendation import Advice, split_by
from study.analysis.regret import NEARLY
from study.analysis.selecting.quantities import has_several_deltas
from study.errors import listing
from study.numerics.core.capabilities import ADAPTING
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.problems.quantities import tidy
from study.sweep.cells import Status
from study.sweep.coordinates import as_labels
from study.sweep.defaults import CHOSEN
from study.sweep.grid.rules import RATIO
from study.text import figure

# Errors within these factors of the least are as good, and the quickest of those wins.
_AS_GOOD = {"worst_error": 3, "expected_error": 10}
# Past a best δ at the edge, the advice is to try this many doublings or halvings.
_DOUBLINGS = 4


class Verdict(NamedTuple):
    """`sentences` has a few on each point, and the advice first. `lines` are for sweep files: by
    sweep, the axis that goes on past a δ at the edge."""

    title: str
    sentences: list[str]
    lines: dict[str, str]
    chosen: Advice


def verdicts(
    advice: list[Advice], groups: dict[str, xr.Dataset], by: str | Sequence[str] = ()
) -> list[Verdict]:
    """`by` is what the advice was split by."""
    split = split_by(by, groups)
    classes: defaultdict[tuple[tuple[str, Any], ...], list[Advice]] = defaultdict(list)
    for each in advice:
        keys = list(each.row)
        keys = keys[: keys.index("method")] + [key for key in ("method", "N") if key in split]
        classes[tuple((key, each.row[key]) for key in keys)].append(each)
    return [_verdict(dict(labels), own, groups) for labels, own in classes.items()]


def best_of(advice: Sequence[Advice]) -> Advice:
    """One that serves its whole class, if any does; in float64, if that will do."""

    def standing(each: Advice) -> tuple[Any, ...]:
        row = each.row
        return (
            row["delta"] is None,
            not (row["meets_tolerance"] or row["converges"]),
            row["meets_tolerance"] is False,
            # Where nothing else serves, patches comes in by the lines above.
            row["method"] in ADAPTING,
            row["left_out"] > 0,
            # A method that was tried on the easy members alone must not win by that.
            -row["members"],
            (row.get("precision") or FLOAT_BITS) > FLOAT_BITS,
        )

    rivals = [each for each in advice if standing(each) == min(map(standing, advice))]
    good = [a for a in rivals if a.row["meets_tolerance"] and a.row["method"] not in ADAPTING]
    if not good:
        good = rivals
        for key, factor in _AS_GOOD.items():
            least = min(each.row[key] or np.inf for each in good)
            good = [each for each in good if (each.row[key] or np.inf) <= factor * least]
    return min(good, key=lambda each: each.row["seconds"] or np.inf)


def setting_of(row: dict[str, Any]) -> str:
    return method_of(row, f" at N = {row['N']}")


def _verdict(
    labels: dict[str, Any], advice: list[Advice], groups: dict[str, xr.Dataset]
) -> Verdict:
    chosen, cells = best_of(advice), ClassCells(groups, labels)
    row, lines = chosen.row, {}
    curves = chosen.candidates.members if chosen.candidates else []
    splits = (f"{k} = {figure(v, 'g')}" for k, v in list(labels.items())[1:] if v is not None)
    # A row's counts are of one method and N. The sentences below are of the whole class.
    retold = doubts(row, ("at_edge", "missing_cells", "failed_cells"))
    notes = [note for note in row["notes"] if note not in (*retold, NO_RESULT)]
    if not cells.count(Status.DONE):
        is_open = cells.count(Status.NOT_COMPUTED) > 0
        paragraphs = [[f"This class has no result{' yet' * is_open}."]]
        paragraphs[0] += [note for note in notes if note.startswith(SKIPPED)]
    elif NOTHING_COMPARED in notes:
        paragraphs = [notes]
    elif row["delta"] is None:
        paragraphs = [["No δ gives this class a useful answer in the cells computed."], notes]
    else:
        members = cells.count_members()
        own = [g for g in groups.values() if g.attrs.get("problem_class") == row["class"]]
        had_choice = has_several_deltas(own)
        expect = [*_what_to_expect(chosen, had_choice), *_what_limits(chosen), *notes]
        use = [*_what_to_use(chosen, members, had_choice), *_what_to_leave_out(row, own)]
        paragraphs = [use, expect, list(_others(advice, row, members))]
    paragraphs.append([*_not_to_trust(cells), *_fell_short(cells), *_not_there(cells)])
    if row["at_edge"] and row["delta"] and (lines := dict(_wider(chosen))):
        edge = "The best δ is at the edge of those computed. To look past it, run again with:"
        paragraphs.append([edge])
    elif row["at_edge"] and row["delta"] and any(member.axis is None for member in curves):
        paragraphs.append(["The best δ is at the edge of those computed; add some past it."])
    sentences = [" ".join(paragraph) for paragraph in paragraphs if paragraph]
    return Verdict(", ".join([labels["class"], *splits]), sentences, lines, chosen)


def _what_to_use(chosen: Advice, members: int, had_choice: bool) -> Iterator[str]:
    """`members` counts those of the class, with any method. It `had_choice` of several δ."""
    row, candidates = chosen
    delta, stretch = row["delta"], row["delta_over_length"]
    setting = f"δ = {delta:.3g} (δ/L = {stretch:.3g}) with {setting_of(row)}"
    yield (
        f"Use {setting}." if had_choice else f"No δ were compared. These figures are for {setting}."
    )
    if candidates and len({f"{member.length:.3g}" for member in candidates.members}) > 1:
        yield f"That δ is for L = {row['length']:.3g}; for another size, keep δ/L."
    if row["members"] < members:
        yield f"This rests on {row['members']} of the class's {members} members."


def _what_to_leave_out(row: dict[str, Any], sweeps: list[xr.Dataset]) -> Iterator[str]:
    """Advise leaving N and δ out, if its `sweeps` did. A user who names them gets sines, even where
    the stored cells had the quicker harmonic patches."""
    choices = [sweep.attrs.get(CHOSEN, {}) for sweep in sweeps]
    if row["method"] in ADAPTING and any("delta" in c and c.get("N") == row["N"] for c in choices):
        yield (
            "Those were its own choices, so you can leave N and δ out. For Laplace's equation in "
            "2-D that is quicker than naming them."
        )


def _what_to_expect(chosen: Advice, had_choice: bool) -> Iterator[str]:
    row, candidates = chosen
    typical, worst = (f"{row[key]:.0e}" for key in ("expected_error", "worst_error"))
    spread = f", and {worst} on the worst of {row['members']} members" * (worst != typical)
    yield f"Expect an error of about {typical}{spread}."
    low, high = row["good_range"]
    if low < high and had_choice:
        place = row["delta_over_length"], row["good_range_over_length"]
        by_error = row["meets_tolerance"] is not None
        loss = candidates.loss_within(*place, by_error) if candidates else 0
        luck = f", but for dips of up to {loss:.1f} digits that may be luck" * (loss > NEARLY)
        yield f"Any δ from {low:.3g} to {high:.3g} that was tried is nearly as good{luck}."
    if (held_out := row["held_out_regret_digits"] or 0) >= 0.1:
        yield f"A new member may lose {held_out:.1f} digits against its own best δ."


def _what_limits(chosen: Advice) -> Iterator[str]:
    row, candidates = chosen
    if not candidates:
        # If patches falls short, a note says so.
        if row["converges"]:
            yield (
                f"It reaches the tolerance, {row['tolerance']:g}, and no other N and δ of patches "
                "in the store does so in less time."
            )
        return
    hedge = "" if row["limit_is_measured"] else " probably"
    by_method = row["limited_by"] == "method"
    cause, other = ("the method", "rounding") if by_method else ("rounding", "the method")
    limit = f"{cause}{hedge} limits it, not {other}."
    if row["limited_by"] is None:
        limit = "the store does not show what limits it: the error may fall further past the edge."
    # The limit is that of the worst member at its own best δ, which may be far from this one.
    if (regret := row["worst_regret_digits"]) < 1:
        yield limit.capitalize()
    elif len(candidates.members) == 1:
        yield f"A less dependable δ has {regret:.1f} digits more. There, {limit}"
    else:
        yield f"Sharing one δ costs a member up to {regret:.1f} digits; --by splits the class."
        yield f"With each member at its own δ, {limit}"
    if by_method and row["converges"]:
        yield _what_N_gains(row)


def _what_N_gains(row: dict[str, Any]) -> str:
    if not (gain := row["gain_from_N"]):
        return "The store has no other N to compare with, so it cannot say what a larger one gains."
    who = "the worst member" if row["members"] > 1 else "it"
    step = f"From N = {gain['N'][0]} to {gain['N'][1]}"
    if gain["digits"] < NEARLY:
        return f"{step} {who} gains less than half a digit."
    hedge = "" if gain["N"][1] > row["N"] else ", if that goes on"
    return f"{step} {who} gains {gain['digits']:.1f} digits: raise N for more digits{hedge}."


def _others(advice: list[Advice], chosen: dict[str, Any], members: int) -> Iterator[str]:
    methods = dict.fromkeys(a.row["method"] for a in advice if a.row["method"] != chosen["method"])
    rows = [best_of([a for a in advice if a.row["method"] == name]).row for name in methods]
    parts = []
    for row in (row for row in rows if row["delta"] is not None):
        alike = row["members"] == chosen["members"] == members
        some = f" on {row['members']} members" * (not alike)
        stretch, error = row["delta_over_length"], row["worst_error"]
        parts.append(f"{setting_of(row)} and δ/L = {stretch:.3g} ({error:.0e}{some})")
    if parts:
        yield f"Other choices, with their worst errors: {'; '.join(parts)}."


def _fell_short(cells: ClassCells) -> Iterator[str]:
    if count := cells.count_shortfalls():
        yield f"{count:,} cells fell short of their goal; see `study status`."
    if count := cells.count_cut_short():
        yield f"The time limit stopped {count:,} cells; raise cell_seconds to let them finish."


def _not_there(cells: ClassCells) -> Iterator[str]:
    for state, what in {Status.NOT_COMPUTED: "not computed yet", Status.SKIPPED: "skipped"}.items():
        if count := cells.count(state):
            yield f"{count:,} cells are {what}; see `study status`."


def _not_to_trust(cells: ClassCells) -> list[str]:
    places, total = cells.untrusted(), cells.count(Status.DONE, Status.FAILED)
    if not places:
        return [f"None of its {total:,} cells is useless or failed."] * (
            total > 0 and not cells.count_shortfalls()
        )
    parts = (
        f"{len(own):,} of {method} (N = {_span(sizes)}, δ = {_span(deltas)})"
        for method, own in places.items()
        for sizes, deltas in [zip(*own, strict=True)]
    )
    return [
        f"Do not trust {sum(map(len, places.values())):,} of its {total:,} cells, which failed or "
        f"have {USELESS}: {listing(parts)}."
    ]


def _span(values: Sequence[float]) -> str:
    """A cell that failed may have neither its δ nor its N, if the solver was to choose them."""
    if not (known := [value for value in values if value > 0]):
        return "not known"
    return " to ".join(dict.fromkeys(f"{end:.3g}" for end in (min(known), max(known))))


def _wider(chosen: Advice) -> Iterator[tuple[str, str]]:
    """For each sweep, the last two δ of the member that ends first, and some doublings past them.
    A store keeps the others."""
    assert chosen.candidates
    stretch, ends = chosen.row["delta_over_length"], chosen.candidates.stretches[[0, -1]]
    steps, members = 2.0 ** np.arange(1, _DOUBLINGS + 1), chosen.candidates.members
    for name in dict.fromkeys(member.labels["sweep"] for member in members):
        own = [member for member in members if member.labels["sweep"] == name]
        if not (axis := own[0].axis):
            continue
        if axis == RATIO:
            own = [
                replace(m, deltas=np.array([*map(tidy, m.deltas / m.length)]), length=1.0)
                for m in own
            ]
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
            yield name, f"{axis} = [{', '.join(as_labels(np.unique(kept + more)))}]"
