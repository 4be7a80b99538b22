"""Which variable judges a sweep's cells, and its best cell by that."""

from collections.abc import Collection
from pathlib import Path
from typing import Any

import numpy as np

from study.store.counts import JUDGES
from study.store.counts import error_of as error_of
from study.store.counts import unfit as unfit
from study.store.inspection import Group
from study.store.metadata import Snapshot, read_consistently
from study.sweep.coordinates import from_runs


def best_cells(
    store: Path, sweeps: Collection[str], any_delta: bool = False
) -> list[dict[str, Any]]:
    """Of the cells asked for: the best useful one, or the least Λ at the largest N."""
    return read_consistently(
        store, lambda snapshot: [_best(snapshot, name, any_delta) for name in sweeps]
    )


def _best(snapshot: Snapshot, name: str, any_delta: bool) -> dict[str, Any]:
    group = Group(snapshot, name, (*JUDGES, "error_max", "lebesgue"))
    attributes, axes = group.attributes, group.axes
    asked = {axis: from_runs(attributes["requested"][axis]) for axis in axes}
    if any_delta:
        asked["delta"] = np.arange(len(axes["delta"]))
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
