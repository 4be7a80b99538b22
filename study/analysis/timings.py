"""For `patches`, whose error is given: the N and δ/L that reach it in the least time."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from study.analysis.best_cells import error_of
from study.analysis.curves import compares_deltas, identities
from study.analysis.lines import descriptions_of, labels_at, quantities_of
from study.analysis.notes import NO_RESULT, USELESS, on_left_out, on_shortfalls, out_of_reach
from study.analysis.selecting.quantities import flat
from study.numerics.core.capabilities import ADAPTING, ON_OUTPUTS
from study.numerics.core.trust import is_useless
from study.numerics.methods.method import Goal
from study.problems.quantities import tidy
from study.sweep.cells import Status
from study.sweep.messages import is_declined, parts_of

# Times of one cell differ by this factor from run to run.
_AS_QUICK = 1.25
# A member that has no δ/L within this factor of the one advised was hardly tried there.
_NEAR = 2


class Timed(NamedTuple):
    """One cell. `relative` is the larger of its error and estimate, over the solution's size."""

    member: str
    labels: dict[str, Any]
    tolerance: float
    status: int
    length: float
    seconds: float
    error: float
    relative: float
    patches: float
    shortfall: str = ""
    is_on_outputs: bool = False

    def meets(self, tolerance: float) -> bool:
        """A cell that fell short counts only for a looser tolerance, and only if u fell short:
        an output that alone missed its goal may miss the looser one too."""
        if self.is_on_outputs:
            return self.is_useful and tolerance >= self.tolerance and not self.shortfall
        excused = tolerance > self.tolerance and self.relative > self.tolerance
        return self.relative <= tolerance and (excused or not self.shortfall)

    @property
    def stretch(self) -> float:
        return tidy(self.labels["delta"] / self.length)

    @property
    def is_useful(self) -> bool:
        return not is_useless(self.relative, 1)


def timed_cells(groups: dict[str, xr.Dataset]) -> Iterator[Timed]:
    for name, group in groups.items():
        if "patches" in group.data_vars:
            yield from _cells_of(name, group)


def _cells_of(name: str, group: xr.Dataset) -> Iterator[Timed]:
    attributes, axes = group.attrs, quantities_of(group)
    identity, has_axis = identities(attributes, axes), "has_tolerance_axis" in attributes
    about = {"class": attributes["problem_class"], "problem": attributes["problem"], "sweep": name}
    columns = ("status", "box_length", "seconds", "solution_max", "patches", "message")
    cells = np.flatnonzero(compares_deltas(group) & np.isin(flat(group, "method"), ADAPTING))
    for labels, bound, error, status, length, seconds, size, patches, message in zip(
        labels_at(group, [*axes, *descriptions_of(group)], cells),
        np.fmax(flat(group, "error_estimate"), flat(group, "error_max"))[cells],
        *(flat(group, column)[cells] for column in (error_of(attributes), *columns)),
        strict=True,
    ):
        if not is_declined(str(message), labels["method"]):
            tolerance = labels["tolerance"] if has_axis else Goal().tolerance
            relative = bound / max(size, 1e-300) if status == Status.DONE else np.inf
            is_on_outputs = labels.get("tolerance_on") == ON_OUTPUTS
            has_remark = status == Status.DONE and isinstance(message, str)
            yield Timed(
                *(identity(labels), labels | about, tolerance, int(status)),
                *(float(length), float(seconds), float(error), float(relative), float(patches)),
                shortfall=parts_of(message)[0] if has_remark else "",
                is_on_outputs=is_on_outputs,
            )


def quickest(cells: list[Timed], tolerance: float) -> dict[str, Any]:
    """The least total time, for as many members as any choice serves. Fields of a row."""
    done = [cell for cell in cells if cell.status == Status.DONE]
    members = len({cell.member for cell in cells})
    row: dict[str, Any] = {
        "N": min(cell.labels["N"] for cell in cells),
        "tolerance": tolerance,
        "patches": None,
        "members": 0,
        "at_edge": False,
        "missing_cells": sum(cell.status not in (Status.DONE, Status.FAILED) for cell in cells),
        "failed_cells": sum(cell.status == Status.FAILED for cell in cells),
        "left_out": members,
        "estimated": False,
        "converges": False,
        "meets_tolerance": False,
        "notes": [NO_RESULT],
    }
    if not done:
        return row
    if not any(cell.is_useful for cell in done):
        useless = f"Every answer of patches is useless, with {USELESS}."
        return row | {"notes": [useless, *on_shortfalls(cell.shortfall for cell in done)]}
    choices = dict(_choices(_with_lengths(cells), tolerance))

    def cost(choice: tuple[int, float]) -> tuple[int, int, float]:
        found = choices[choice]
        served = sum(cell.meets(tolerance) for cell in found)
        worst = max((cell.relative for cell in found), default=np.inf)
        is_met = all(c.relative <= tolerance or (c.is_on_outputs and c.is_useful) for c in found)
        return -served, -len(found), sum(c.seconds for c in found) if found and is_met else worst

    N, stretch = best = min(choices, key=cost)
    chosen, met = choices[best], -cost(best)[0] == members
    costs = {choice[1]: cost(choice) for choice in choices if choice[0] == N}
    limit = *cost(best)[:2], _AS_QUICK * cost(best)[2]
    runs = itertools.groupby(costs, lambda each: costs[each] <= limit)
    good = next(run for run in (list(run) for _, run in runs) if stretch in run)
    length = sorted(cell.length for cell in chosen)[(len(chosen) - 1) // 2]
    far = any(abs(np.log(cell.stretch / stretch)) > np.log(_NEAR) for cell in chosen)
    ended = (cell for cell in cells if cell.status in (Status.DONE, Status.FAILED))
    left_out = on_left_out(
        {cell.member: cell.labels for cell in cells},
        {cell.member for cell in ended if cell.labels["N"] == N},
        {cell.member for cell in chosen},
    )
    return row | {
        "N": N,
        "delta": float(f"{stretch * length:.12g}"),
        "delta_over_length": stretch,
        "length": length,
        "good_range": [min(good) * length, max(good) * length],
        "good_range_over_length": [min(good), max(good)],
        "expected_error": float(np.exp(np.mean([np.log(c.error + 1e-300) for c in chosen]))),
        "worst_error": max(cell.error for cell in chosen),
        "seconds": float(np.mean([cell.seconds for cell in chosen])),
        "patches": int(max(cell.patches for cell in chosen)),
        "members": len(chosen),
        "left_out": members - len(chosen),
        "converges": met,
        "meets_tolerance": met,
        "notes": [out_of_reach({"method": cells[0].labels["method"]}, tolerance)] * (not met)
        + on_shortfalls(cell.shortfall for cell in chosen if not cell.meets(tolerance))
        + list(left_out)
        + ["Some members were timed at another δ/L, the nearest that they have."] * far,
    }


def _with_lengths(cells: list[Timed]) -> list[Timed]:
    """The cells that are done or failed. One that failed takes its box from one that is done."""
    lengths = {cell.member: cell.length for cell in cells if cell.status == Status.DONE}
    return [
        cell._replace(length=lengths[cell.member])
        for cell in cells
        if cell.status in (Status.DONE, Status.FAILED) and cell.member in lengths
        # A failed cell has no δ if that was to follow from its box.
        if np.isfinite(cell.labels["delta"])
    ]


def _choices(
    tried: list[Timed], tolerance: float
) -> Iterator[tuple[tuple[int, float], list[Timed]]]:
    """Each N and δ/L, with each member's best cell at the nearest δ/L that it has, unless that
    one failed or is useless."""
    by_size: defaultdict[int, defaultdict[str, list[Timed]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for cell in tried:
        by_size[cell.labels["N"]][cell.member].append(cell)
    for N, members in by_size.items():
        for stretch in sorted({cell.stretch for own in members.values() for cell in own}):
            nearest = (_nearest(own, stretch, tolerance) for own in members.values())
            yield (N, stretch), [cell for cell in nearest if cell.is_useful]


def _nearest(cells: list[Timed], stretch: float, tolerance: float) -> Timed:
    return min(
        cells,
        key=lambda c: (
            abs(np.log(c.stretch / stretch)),
            not c.meets(tolerance),
            max(c.relative, tolerance),
            c.seconds,
        ),
    )
