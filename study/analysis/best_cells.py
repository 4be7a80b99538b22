"""Which variable judges a sweep's cells, and its best cell by that."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from study.numerics.trust import is_useless
from study.store.counts import JUDGES
from study.store.inspection import Group
from study.store.layout import has_exact
from study.store.metadata import Snapshot, read_consistently
from study.sweep.coordinates import from_runs


def error_of(attributes: dict[str, Any]) -> str:
    """The variable that says how good a solve is, in the group with these attributes."""
    return "error_max" if has_exact(attributes) else "error_estimate"


def unfit(variables: Any) -> Any:
    """The cells that are never a best δ: useless by their estimate, or by their true error."""
    errors = np.fmax(variables["error_estimate"], variables["error_max"])
    return is_useless(errors, variables["solution_max"])


def best_cells(store: Path, sweeps: Collection[str]) -> list[dict[str, Any]]:
    """Of the cells asked for: the best useful one, or the least Λ at the largest N."""
    return read_consistently(store, lambda snapshot: [_best(snapshot, name) for name in sweeps])


def _best(snapshot: Snapshot, name: str) -> dict[str, Any]:
    group = Group(snapshot, name, (*JUDGES, "error_max", "lebesgue"))
    attributes, axes = group.attributes, group.axes
    asked = {axis: from_runs(attributes["requested"][axis]) for axis in axes}
    measure = error_of(attributes) if attributes["kind"] == "sweep" else "lebesgue"
    varying = [axis for axis in axes if len(asked[axis]) > 1 or axis in ("N", "delta")]
    if measure == "lebesgue":
        asked["N"] = asked["N"][-1:]
    else:
        group.variables[measure][unfit(group.variables)] = np.nan
    values = group.variables[measure][np.ix_(*asked.values())]
    row: dict[str, Any] = {
        "sweep": name,
        "measure": measure,
        "value": None,
        "delta": None,
        "at": {},
    }
    if np.isnan(values).all():
        return row
    where = np.unravel_index(np.nanargmin(values), values.shape)
    at = {
        a: axes[a][asked[a]].tolist()[i] for a, i in zip(axes, where, strict=True) if a in varying
    }
    return row | {"value": float(values[where]), "delta": at.pop("delta"), "at": at}
