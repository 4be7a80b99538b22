"""What a store says of Λ: how it grows with N, and where Theorem 1's bound holds."""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr

from study.analysis.convergence.laws import ALGEBRAIC, CLEARLY, EXPONENTIAL, fit_law
from study.analysis.datasets import Data, ResultRows, groups_of, require_groups
from study.analysis.lines import labels_at, lines_of, quantities_of
from study.analysis.selecting.quantities import flat, given_in
from study.numerics.core.arrays import Array
from study.sweep.cells import Status

# A law of growth is fitted only to this many values of N, or more.
_LEAST_SIZES = 4


@dataclass(frozen=True)
class Growth:
    """`fits` has a row for each δ with four or more N, and `bound` a row for each N."""

    fits: ResultRows
    bound: ResultRows


def lebesgue_growth(store: Data) -> Growth:
    """Fit Λ ≈ C·N^exponent and Λ ≈ C·factor^N, and find the δ with Λ ≤ 2N cot(πδ/W).

    The misfits are root-mean-square, in digits. `holds` lists ranges of the δ that were computed.
    """
    growth = Growth(ResultRows(), ResultRows())
    for name, group in require_groups(groups_of(store), store, "lebesgue").items():
        for labels, line in _lines(group, "N"):
            if len(line["N"]) >= _LEAST_SIZES:
                growth.fits.append(
                    {"sweep": name, **labels, **_fit(line["N"], line["log10_lebesgue"])}
                )
        for labels, line in _lines(group, "delta"):
            holds = line["log10_lebesgue"] <= np.log10(line["theorem_bound"])
            least = line["log10_lebesgue"].argmin()
            found = {"holds": _ranges(line["delta"], holds), "deltas": len(holds)}
            found |= {
                "best_delta": line["delta"][least].item(),
                "least_lebesgue": line["lebesgue"][least].item(),
            }
            growth.bound.append({"sweep": name, **labels, **found})
    return growth


def _lines(group: xr.Dataset, along: str) -> Iterator[tuple[dict[str, Any], dict[str, Array]]]:
    """A line along N keeps to one formula or one δ/L, though its δ may change."""
    fixed = [n for n, q in zip(given_in(group), quantities_of(group), strict=True) if q != along]
    names = ("lebesgue", "log10_lebesgue", "theorem_bound", along)
    columns = {name: flat(group, name) for name in names}
    for labels, cells in lines_of(group, along, fixed, flat(group, "status") == Status.DONE):
        own = {name: labels[name] for name in fixed}
        yield own, {name: values[cells] for name, values in columns.items()}


def _fit(N: Array, logarithms: Array) -> dict[str, Any]:
    # At large k, Λ is digits higher for odd N than for even, so each gets a constant of its own.
    classes = [N % 2, 1 - N % 2] if len(N) > _LEAST_SIZES else []
    power, geometric = (
        fit_law(model, N, logarithms, classes) for model in (ALGEBRAIC, EXPONENTIAL)
    )
    if geometric.slope <= 0 or CLEARLY * power.misfit < geometric.misfit:
        verdict = ALGEBRAIC
    else:
        verdict = EXPONENTIAL if CLEARLY * geometric.misfit < power.misfit else "undecided"
    return {
        "growth": verdict,
        "exponent": power.slope,
        "factor": 10**geometric.slope,
        "algebraic_misfit": power.misfit,
        "exponential_misfit": geometric.misfit,
    }


def _ranges(deltas: Array, holds: Array) -> list[list[float]]:
    edges = np.flatnonzero(np.diff(np.r_[False, holds, False])).reshape(-1, 2)
    return [[deltas[start].item(), deltas[stop - 1].item()] for start, stop in edges]


def lebesgue_table(groups: dict[str, xr.Dataset]) -> dict[int, list[dict[str, Any]]]:
    """For each N, the constants on unmoved nodes, with the k nearest zero first."""
    table: defaultdict[int, list[dict[str, Any]]] = defaultdict(list)
    for group in (g for g in groups.values() if g.attrs["kind"] == "lebesgue"):
        is_unmoved = flat(group, "jitter") == 0 if "jitter" in group.variables else True
        cells = np.flatnonzero((flat(group, "status") == Status.DONE) & is_unmoved)
        for cell in labels_at(group, ("lebesgue", "N", "delta", "L", "k", "phase"), cells):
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


def nearest_constant(
    constants: list[dict[str, Any]], stretch: float | None
) -> dict[str, Any] | None:
    if stretch is None:
        return None
    return min(
        constants,
        key=lambda c: round(abs(np.log(c["delta_over_length"] / stretch)), 9),
        default=None,
    )
