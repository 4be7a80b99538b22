"""Stores as xarray objects."""

import os

import numpy as np
import xarray as xr

from study.errors import warn
from study.inputs.location import Location, address_of, locate
from study.numerics.core.arrays import Array
from study.problems.expressions.parser import parse
from study.store.counts import OLDER_CONDITION
from study.store.index import forgiving_index
from study.store.inspection import Group, StoreSurvey, announce
from study.store.layout import PLAIN_FORMAT, XARRAY_COORDINATES, inner_coordinates
from study.store.metadata import Snapshot, read_consistently
from study.sweep.cells import (
    BOUND,
    BOUND_MEANING,
    COUNT,
    DERIVED,
    IN_LAST_RUN,
    KEPT,
    SAMPLES,
    results_of,
)
from study.sweep.coordinates import from_runs
from study.sweep.grid.cases import CASE
from study.sweep.grid.rules import LENGTH
from study.text import error_name


def open_store(store: str | os.PathLike[str], group: str | None = None) -> xr.DataTree | xr.Dataset:
    """All of a store's sweeps as a tree, or one of them as a dataset; loaded into memory.

    `store` is a path or a URL, of the store or of one sweep's folder in it.
    """
    place = locate(store)
    groups, group = read_groups(place, group), group or Snapshot(place).only
    versions = (data.attrs.get("deltastudy_format", PLAIN_FORMAT) for data in groups.values())
    for name, data in groups.items():
        if SAMPLES in data.attrs and IN_LAST_RUN in data.coords:
            warn(
                f"{name}: {int((~data[IN_LAST_RUN]).sum()):,} of its {data.sizes[CASE]:,} cases "
                "are not of the last run's sample, and would bias its statistics. Select that "
                f"sample with data.isel(case=data.{IN_LAST_RUN})."
            )
    root = {"/": xr.Dataset(attrs={"deltastudy_format": max(versions, default=PLAIN_FORMAT)})}
    return xr.DataTree.from_dict(root | groups) if group is None else groups[group]


def read_groups(path: Location, group: str | None = None) -> dict[str, xr.Dataset]:
    """A dataset for each sweep, or for one `group`, loaded into memory. They show the store at one
    moment, even while a run is writing. Damage gives a StudyWarning."""

    def read(snapshot: Snapshot) -> tuple[dict[str, xr.Dataset], list[str]]:
        if group is not None:
            snapshot.require_group(group)
        survey = StoreSurvey(snapshot, None if group is None else [group])
        found = {group.name: _dataset(snapshot, group) for group in survey.groups(keep=None)}
        return found, survey.complaints

    groups, complaints = read_consistently(path, read)
    announce(complaints)
    return groups


def _dataset(snapshot: Snapshot, group: Group) -> xr.Dataset:
    found = group.variables | {"status": group.status}
    nodes = snapshot.arrays(group.name)
    if group.kept is not None:
        del found[KEPT]
    nodes.setdefault(
        BOUND, {"attributes": {"long_name": BOUND_MEANING, "comment": OLDER_CONDITION}}
    )
    variables = {
        name: ([*group.axes, *group.inner_axes.get(name, ())], found[name], node["attributes"])
        for name, node in nodes.items()
        if name in found
    }
    grid, attributes = group.grid, dict(group.attributes)
    for name, (values, meaning) in _from_formulas(group).items():
        variables[name] = (list(group.axes), values, {"long_name": meaning})
    coordinates = {
        name: forgiving_index(values) if name in grid.axes else (grid.dimension_of(name), values)
        for name, values in grid.coordinates.items()
    }
    for name, values in inner_coordinates(group.inner_axes).items():
        coordinates[name] = forgiving_index(values)
    if grid.columns:
        is_asked = np.isin(grid.coordinates[CASE], from_runs(attributes["requested"][CASE]))
        if not is_asked.all() and IN_LAST_RUN not in (*coordinates, *variables):
            coordinates[IN_LAST_RUN] = (CASE, is_asked)
    attributes.pop(XARRAY_COORDINATES, None)
    if group.attributes["kind"] == "task":
        variables.pop(COUNT, None)
        attributes["outputs"] = _as_outputs(group)
    dataset = xr.Dataset(variables, coordinates, attributes)
    # So `study.solution` finds the store from any selection. Encodings take no part in comparisons.
    dataset.encoding["source"] = address_of(snapshot.path / group.name)
    for variable in dataset.variables.values():
        variable.encoding["source"] = dataset.encoding["source"]
    return dataset


def _as_outputs(group: Group) -> dict[str, str]:
    """A function's numeric results, which the analyses take as they do a problem's outputs. One
    that is named as another's error is that output's bar."""
    names = [name for name in results_of(group.attributes) if group.variables[name].dtype != object]
    return {name: name for name in names if name not in map(error_name, names)}


def _from_formulas(group: Group) -> dict[str, tuple[Array, str]]:
    """The values and the meaning of each quantity that a formula gives. The store has them only in
    the cells that are done, and has no derived parameters, but they follow from the grid."""
    grid, formulas = group.grid, group.attributes.get(DERIVED, {})
    values = grid.values(group.variables.get(LENGTH, np.nan))
    found = {}
    for name, meaning in grid.variables.items():
        stored = group.variables[name]
        found[name] = np.where(np.isnan(stored), values[name], stored), meaning
    for name, text in formulas.items():
        values[name] = parse(text, f"{group.name}: {name}", {}, values)(values)
        if name not in group.variables and name not in grid.coordinates:
            found[name] = np.broadcast_to(values[name], grid.shape).copy(), text
    return found
