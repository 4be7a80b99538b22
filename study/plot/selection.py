"""Choosing the cells that a plot shows."""

import os
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from study.analysis.best_cells import error_of, unfit
from study.analysis.datasets import (
    Data,
    axes_of,
    groups_of,
    inner_axes_in,
    inner_axes_of,
    require_groups,
    unfolded,
    whole_groups,
)
from study.analysis.outputs.observations import outputs_in
from study.analysis.selecting.narrowing import narrowed_each
from study.analysis.selecting.quantities import (
    AT_BEST,
    DELTAS,
    axis_along,
    columns_of,
    labels_of,
)
from study.errors import InputError, listing
from study.inputs.location import stem_of
from study.inputs.table import as_python, choose, match_name
from study.numerics.core.arrays import Array
from study.plot.charts import ON_THE_GRID, with_unasked
from study.sweep.cells import Status
from study.sweep.grid.cases import CASE
from study.sweep.grid.rules import rule_name


def one_sweep(
    data: Data, sweep: str | None, kind: str | None, drawn: Sequence[str] | None = None
) -> xr.Dataset:
    """With no `kind`, of solves; unless it is named, or there are none. If one of the quantities
    that are `drawn` is a profile or its axis, that becomes an axis of the cells."""
    groups = whole_groups(data)
    if (
        kind
        or not groups
        or (sweep is None and any(g.attrs["kind"] == "sweep" for g in groups.values()))
    ):
        groups = require_groups(groups, data, kind or "sweep")
    if sweep is None and len(groups) > 1:
        raise InputError(
            f"There are several sweeps; name one of {listing(groups, 'or')}. To draw the parts of "
            "one sweep together, join their stores with `study merge`."
        )
    group = groups[choose(sweep, groups, "sweep", "plot") if sweep else next(iter(groups))]
    if drawn is not None and (axes := _inner_axes(group, drawn)):
        return with_unasked(unfolded(group, *axes))
    return with_unasked(group.drop_dims(inner_axes_of(group)))


def _inner_axes(group: xr.Dataset, drawn: Sequence[str]) -> tuple[str, ...]:
    """The axes of the profile or series among these names. With no names, the first output's."""
    names = [match_name(name, map(str, group.variables)) for name in drawn or outputs_in(group)[:1]]
    each = [inner_axes_in(group, name) for name in names if name]
    most = max(each, key=len, default=())
    if others := [own[-1] for own in each if not {*own} <= {*most}]:
        lines = listing([most[-1], *others])
        raise InputError(f"plot: {lines} are different lines. Draw one profile at a time.")
    return most


def one_sweep_of_each(
    data: Data, sweep: str | None, drawn: Sequence[str] | None = None
) -> dict[str, xr.Dataset]:
    """By a name for each store of a list. Those that lack the sweep that is named are left out."""
    stores: list[Any] = list(data) if isinstance(data, list | tuple) else [data]
    if sweep is not None and len(stores) > 1:
        stores = [store for store in stores if sweep in groups_of([store])] or [data]
    names = [stem_of(s) if isinstance(s, str | os.PathLike) else "" for s in stores]
    if len(set(names)) < len(names):
        paths = (os.fspath(s) if isinstance(s, str | os.PathLike) else "" for s in stores)
        names = [f"{path} ({number})".strip() for number, path in enumerate(paths, start=1)]
    wrapped = (store if len(stores) == 1 else [store] for store in stores)
    return {
        name: one_sweep(store, sweep, None, drawn)
        for name, store in zip(names, wrapped, strict=True)
    }


def selected_each(
    groups: dict[str, xr.Dataset], selection: dict[str, Any]
) -> dict[str, xr.Dataset]:
    """`narrowed_each`, where delta="best" keeps the δ with the least error."""
    best = [
        name
        for name, value in selection.items()
        if match_name(name, DELTAS) and as_python(value) in ("best", ["best"])
    ]
    groups = narrowed_each(groups, {k: v for k, v in selection.items() if k not in best})
    return {name: at_best_delta(group) for name, group in groups.items()} if best else groups


def at_best_delta(group: xr.Dataset) -> xr.Dataset:
    """For each other coordinate, the cell with the least error or Λ. δ becomes a variable."""
    delta = next((n for n in (*DELTAS, rule_name("delta")) if n in group.coords), None)
    if delta is None or (axis := axis_along(group, delta)) is None:
        return group
    group = group.drop_vars(ON_THE_GRID, errors="ignore")
    others = [name for name in axes_of(group) if name != axis]
    ranks = _ranks(group.transpose(*others, axis))
    if axis == delta:
        best = xr.Variable(others, ranks.argmin(axis=-1))
        return group.isel({axis: best}).reset_coords(delta).assign_attrs({AT_BEST: True})
    # Cases are rivals if they differ in δ alone.
    columns = [name for name in columns_of(group) if name != delta]
    rivals: dict[tuple[Any, ...], list[int]] = {}
    for case, *row in zip(
        range(group.sizes[CASE]), *(group[c].values for c in columns), strict=True
    ):
        rivals.setdefault(tuple(row), []).append(case)
    winners = [np.take(own, ranks[..., own].argmin(axis=-1)) for own in rivals.values()]
    firsts = group.isel({CASE: [own[0] for own in rivals.values()]})
    shared = {name: firsts[name].variable for name in (CASE, *columns)}
    for label in labels_of(group):
        texts = group[label].values
        shared[label] = xr.Variable(
            CASE,
            np.array(["; ".join(dict.fromkeys(texts[own])) for own in rivals.values()], object),
        )
    chosen = group.reset_coords(delta).drop_vars(list(shared))
    chosen = chosen.isel({CASE: xr.Variable([*others, CASE], np.stack(winners, axis=-1))})
    return chosen.assign_coords(shared).assign_attrs({AT_BEST: True})


def _ranks(group: xr.Dataset) -> Array:
    """Each cell's place along the last axis, the best first. A useless answer comes after every
    useful one, and a cell that was not asked for comes last."""
    status, is_solve = group["status"].values, group.attrs["kind"] == "sweep"
    errors = group[error_of(group.attrs) if is_solve else "log10_lebesgue"].values
    is_useless = unfit(group).values if is_solve else np.zeros(status.shape, bool)
    keys = (errors, is_useless, np.isnan(errors) | (status != Status.DONE), status < 0)
    return np.asarray(np.lexsort(keys).argsort())
