"""A row's reasons for doubt, in words. Each says what the store shows, and predicts nothing."""

from collections.abc import Collection, Iterable, Iterator
from typing import Any

from study.analysis.curves import ErrorCurve
from study.analysis.ladders import Ladders, LadderStep
from study.errors import listing
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.solving import stalling
from study.text import figure

NO_RESULT = "No cell has a result, so there is no δ to recommend."
NOTHING_COMPARED = (
    "Each member was solved at only one δ/L, and no two at the same, so the store cannot say which "
    "δ is better. Give each several, as with delta_over_length = [1, 2, 4]."
)
SKIPPED = "No cell can be computed. The first is skipped with this message: "
USELESS = "an error or estimate over 1 %"
_DOUBTS = {
    "at_edge": "The best δ is at the edge of the sweep; extend the δ axis.",
    "missing_cells": "{:,} cells are missing: not computed yet, or skipped.",
    "failed_cells": "{:,} cells failed, so their results are missing.",
    "estimated": "Where there is no exact solution, errors are error_estimate.",
}
_UNFINISHED_EDGE = "The best δ is at the edge of the sweep, as far as that is computed."
_NOT_PARAMETERS = (
    *("class", "problem", "sweep", "domain", "method", "N", "delta"),
    *("basis", "precision", "tolerance", "tolerance_on"),
)
# A note names this many members, and counts the rest.
_MOST_NAMED = 3


def doubts(row: dict[str, Any], fields: Iterable[str] = _DOUBTS) -> list[str]:
    texts = _DOUBTS | ({"at_edge": _UNFINISHED_EDGE} if row["missing_cells"] else {})
    return [texts[field].format(row[field]) for field in fields if row[field]]


def on_left_out(
    members: dict[str, dict[str, Any]], tried: Collection[str], served: Collection[str]
) -> Iterator[str]:
    """`members` has each one's labels. Those `tried` have a cell at this N, done or failed."""
    reasons = {
        False: "with no result at this N",
        True: "with too few useful results at this N and δ/L",
    }
    for was_tried, reason in reasons.items():
        own = (key for key in members if key not in served and (key in tried) == was_tried)
        if names := [_name_of(members[key]) for key in own]:
            more = [f"{len(names) - _MOST_NAMED:,} more"] * (len(names) > _MOST_NAMED)
            yield f"Left out, {reason}: {listing(names[:_MOST_NAMED] + more)}."


def _name_of(labels: dict[str, Any]) -> str:
    own = (f"{k} = {figure(v, 'g')}" for k, v in labels.items() if k not in _NOT_PARAMETERS)
    return f"{labels['problem']} on {labels['domain']} ({', '.join(own)})".removesuffix(" ()")


def on_shortfalls(shortfalls: Iterable[str]) -> list[str]:
    """The first cause stands for all, since each has figures of its own."""
    causes = list(filter(None, shortfalls))
    count = f"{len(causes):,} of these cells fell short"
    return [f"{count}{'; in the first,' if causes[1:] else ':'} {cause}." for cause in causes[:1]]


def method_of(row: dict[str, Any], at: str = "") -> str:
    """
    >>> method_of({"method": "collocation", "basis": "stable", "precision": 200}, " at N = 8")
    'collocation in the stable basis at N = 8 in 200 bits'
    """
    basis = " in the stable basis" * (row.get("basis") == "stable")
    bits = f" in {row.get('precision')} bits" * ((row.get("precision") or 0) > FLOAT_BITS)
    return f"{row['method']}{basis}{at}{bits}"


def out_of_reach(row: dict[str, Any], tolerance: float) -> str:
    """It names the method, since another in the same store may reach the tolerance."""
    return (
        f"No (N, δ) in the store reaches {tolerance:g} on every member with {method_of(row)}; "
        "this is the nearest."
    )


def on_convergence(members: list[ErrorCurve], ill_served: bool, ladders: Ladders) -> Iterator[str]:
    """`members` are a class's curves at one method and N."""
    if not members:
        yield NO_RESULT
        return
    stalls = {member: step for member in members if (step := ladders.stall(member))}
    hopeless = [member for member in members if member.is_hopeless]
    if hopeless:
        yield (
            f"No δ converges on {len(hopeless)} of {len(members)} members at N = "
            f"{members[0].labels['N']} in the store: every answer is useless, with {USELESS}. "
            "`study solve` names the cause."
        )
    elif ill_served:
        yield (
            f"No one δ serves this class in the store: each leaves a member with {USELESS}. "
            "Try --by, or a larger N."
        )
    elif stalls:
        count = f"{len(stalls)} of {len(members)} members"
        yield f"No δ converges on {count} in the store; this is only the least bad."
    yield from _on_unresolved([member for member in hopeless if member not in stalls], ladders)
    if stalls:
        yield _on_stalls(stalls)


def _on_unresolved(members: list[ErrorCurve], ladders: Ladders) -> Iterator[str]:
    """Notes on members that have no useful answer, and are not known to have stalled."""
    sizes = {member: ladders.next_useful_N(member) for member in members}
    if resolved := list(filter(None, sizes.values())):
        yield f"The store has a useful answer for {len(resolved)} of them by N = {max(resolved)}."
    if unknown := [member for member in members if not sizes[member]]:
        which = f"the other {len(unknown)}" if resolved else "them"
        patches = ", or the patches method" * any(member.suits_patches for member in unknown)
        yield (
            f"The store does not show whether a larger N resolves {which}: try one above "
            f"{max(map(ladders.largest_N, unknown))}{patches}."
        )


def _on_stalls(stalls: dict[ErrorCurve, LadderStep]) -> str:
    """A note on members that have stalled, with the figures of the one that ends worst."""
    step = max(stalls.values(), key=lambda step: step.upper.least_digits)
    first, last = (f"{10**m.least_digits:.1e} at N = {m.labels['N']}" for m in step)
    evidence = f"a member's least error is {first}, and {last}"
    method, curable = step.upper.labels["method"], [m for m in stalls if m.suits_patches]
    if not curable:
        return f"{method} stalls here: {evidence}."
    return stalling.advice(method, any(member.suits_enriched for member in curable), evidence)
