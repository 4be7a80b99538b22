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
from study.sweep.cells import WITHOUT_DELTA
from study.sweep.coordinates import from_runs
from study.sweep.grid.rules import CHOOSABLE, RATIO


def best_cells(
    store: Path, sweeps: Collection[str], any_delta: bool = False
) -> list[dict[str, Any]]:
    """A row for each sweep, with the best useful cell of those that it asked for, or the least Λ at
    the largest N. With `any_delta`, every δ in the store counts."""

    def read(snapshot: Snapshot) -> list[dict[str, Any]]:
        # A user's function has no measure that could say which cell is best.
        names = (name for name in sweeps if snapshot.attributes(name)["kind"] != "task")
        return [_best(snapshot, name, any_delta) for name in names]

    return read_consistently(store, read)


def _best(snapshot: Snapshot, name: str, any_delta: bool) -> dict[str, Any]:
    group = Group(snapshot, name, (*JUDGES, "error_max", "lebesgue", *CHOOSABLE))
    attributes, grid = group.attributes, group.grid
    asked = {axis: from_runs(attributes["requested"][axis]) for axis in grid.axes}
    if any_delta and (last := list(asked)[-1]) in ("delta", RATIO):
        asked[last] = np.arange(len(grid.axes[last]))
    grid, found = (
        grid.part(asked),
        {n: v[np.ix_(*asked.values())] for n, v in group.variables.items()},
    )
    quantities = grid.values() | found
    measure = error_of(attributes) if attributes["kind"] == "sweep" else "lebesgue"
    if measure == "lebesgue":
        is_out = quantities["N"] != np.nanmax(grid.values()["N"])
    else:
        has_no_delta = np.isin(quantities["method"], list(attributes.get(WITHOUT_DELTA, ())))
        is_out = unfit(found) | (has_no_delta & ~has_no_delta.all())
    values = np.where(is_out, np.nan, found[measure])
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
    labels = {label: grid.spread(label, texts) for label, texts in grid.labels.items()}
    varying = {n: v for n, v in labels.items() if v.size > 1} | {
        n: quantities[n] for n, v in grid.given.items() if len(v) > 1
    }
    varying |= {quantity: quantities[quantity] for quantity in CHOOSABLE}
    at = {n: np.broadcast_to(v, values.shape).item(where) for n, v in varying.items()}
    return row | {
        "value": float(values[where]),
        "delta": at.pop("delta"),
        "at": at | {"N": int(at["N"])},
    }
