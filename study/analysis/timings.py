"""For `patches`, whose error is given: the N and δ/L that reach it in the least time."""

import itertools
from collections import defaultdict
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import xarray as xr

from study.analysis.best_cells import error_of
from study.analysis.curves import identities
from study.analysis.datasets import wanted
from study.numerics.methods.method import Goal
from study.sweep.cells import Status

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

    @property
    def stretch(self) -> float:
        return float(self.labels["delta"] / self.length)


def timed_cells(groups: dict[str, xr.Dataset]) -> Iterator[Timed]:
    for name, group in groups.items():
        if "patches" in group.data_vars:
            yield from _cells_of(name, group)


def _cells_of(name: str, group: xr.Dataset) -> Iterator[Timed]:
    attributes, axes = group.attrs, [str(axis) for axis in group["status"].dims]
    identity, has_axis = identities(attributes, axes), "has_tolerance_axis" in attributes
    about = {"class": attributes["problem_class"], "problem": attributes["problem"], "sweep": name}
    columns = ("status", "box_length", "seconds", "solution_max", "patches", "message")
    worst = np.fmax(group["error_estimate"].values, group["error_max"].values)
    for values, asked, bound, error, status, length, seconds, size, patches, message in zip(
        itertools.product(*(group[axis].values.tolist() for axis in axes)),
        wanted(group).flat,
        worst.flat,
        group[error_of(attributes)].values.flat,
        *(group[column].values.flat for column in columns),
        strict=True,
    ):
        labels = dict(zip(axes, values, strict=True))
        if asked and labels["method"] == "patches" and not str(message).startswith("patches "):
            tolerance = labels["tolerance"] if has_axis else Goal().tolerance
            relative = bound / max(size, 1e-300) if status == Status.DONE else np.inf
            figures = map(float, (length, seconds, error, relative, patches))
            yield Timed(identity(labels), labels | about, tolerance, int(status), *figures)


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
        "notes": ["No cell has a result, so no δ converges."],
    }
    if not done:
        return row
    choices = dict(_choices(done, tolerance))

    def cost(choice: tuple[int, float]) -> tuple[int, int, float]:
        found = choices[choice]
        served = sum(cell.relative <= tolerance for cell in found)
        worst = max(cell.relative for cell in found)
        return -served, -len(found), sum(c.seconds for c in found) if worst <= tolerance else worst

    N, stretch = best = min(choices, key=cost)
    chosen, met = choices[best], -cost(best)[0] == members
    rivals = [choice for choice in choices if choice[0] == N and cost(choice)[:2] == cost(best)[:2]]
    good = [choice[1] for choice in rivals if cost(choice)[2] <= _AS_QUICK * cost(best)[2]]
    length = sorted(cell.length for cell in chosen)[(len(chosen) - 1) // 2]
    short = f"No (N, δ) in the store reaches {tolerance:g} on every member; this is the nearest."
    far = any(abs(np.log(cell.stretch / stretch)) > np.log(_NEAR) for cell in chosen)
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
        "notes": [short] * (not met)
        + ["Some members were timed at another δ/L, the nearest that they have."] * far,
    }


def _choices(
    done: list[Timed], tolerance: float
) -> Iterator[tuple[tuple[int, float], list[Timed]]]:
    """Each N and δ/L, with each member's best cell at the nearest δ/L that it has."""
    by_size: defaultdict[int, defaultdict[str, list[Timed]]] = defaultdict(
        lambda: defaultdict(list)
    )
    for cell in done:
        by_size[cell.labels["N"]][cell.member].append(cell)
    for N, members in by_size.items():
        for stretch in sorted({cell.stretch for own in members.values() for cell in own}):
            yield (N, stretch), [_nearest(own, stretch, tolerance) for own in members.values()]


def _nearest(cells: list[Timed], stretch: float, tolerance: float) -> Timed:
    return min(
        cells,
        key=lambda c: (abs(np.log(c.stretch / stretch)), max(c.relative, tolerance), c.seconds),
    )
