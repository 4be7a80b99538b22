"""Which variable judges a sweep's cells, and its best cell by that."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from study.store.coordinates import from_runs
from study.store.metadata import Snapshot, read_consistently


def error_of(attributes: dict[str, Any]) -> str:
    """The variable that says how good a solve is, in the group with these attributes."""
    exact = "exact" in attributes["definition"]["sweep"]["problem"]
    return "error_max" if exact else "error_estimate"


def best_cells(store: Path, sweeps: Collection[str]) -> list[dict[str, Any]]:
    """Of the cells asked for: the least error, or the least Λ at the largest N."""
    return read_consistently(store, lambda snapshot: [_best(snapshot, name) for name in sweeps])


def _best(snapshot: Snapshot, name: str) -> dict[str, Any]:
    attributes, axes = snapshot.attributes(name), snapshot.axes(name)
    asked = {axis: from_runs(attributes["requested"][axis]) for axis in axes}
    measure = error_of(attributes) if attributes["kind"] == "sweep" else "lebesgue"
    varying = [axis for axis in axes if len(asked[axis]) > 1 or axis in ("N", "delta")]
    if measure == "lebesgue":
        asked["N"] = asked["N"][-1:]
    values = snapshot.read(name, measure)[np.ix_(*asked.values())]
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
