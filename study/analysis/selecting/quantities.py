"""The quantities of a sweep's dataset, each of which is an axis, a column or a variable."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from study.analysis.datasets import axes_of
from study.errors import listing
from study.numerics.core.arrays import Array
from study.numerics.core.capabilities import AUTO
from study.problems.quantities import RATIO
from study.sweep.cells import CHOSEN_METHOD
from study.sweep.grid.cases import CASE
from study.sweep.grid.grid import COLUMNS, LABELS
from study.sweep.grid.rules import LENGTH, rule_name
from study.text import figure

DELTAS = ("delta", RATIO)
# The attribute that marks a selection of the best δ.
AT_BEST = "at_best_delta"
_SYMBOLS = {"delta": "δ", RATIO: "δ/L"}
# More columns than this would not fit in a title or a legend.
_MOST_NAMED_COLUMNS = 3


def symbol(name: str) -> str:
    return _SYMBOLS.get(name, name)


def quantity_of(name: str) -> str:
    """The quantity whose formulas a coordinate of this name holds."""
    return name.removesuffix(rule_name(""))


def describe(values: dict[str, Any]) -> str:
    """
    >>> describe({"domain": "star", "N": 8, "delta_rule": "2*box_length/N"})
    'star, N = 8, δ = 2*L/N'
    """

    def words(name: str, value: Any) -> str:
        if name in ("domain", "method", CHOSEN_METHOD, "label") and isinstance(value, str):
            return value
        if quantity_of(name) != name and isinstance(value, str):
            name, value = quantity_of(name), value.replace(LENGTH, "L")
        return f"{symbol(name)} = {figure(value, '.4g')}"

    return ", ".join(words(name, value) for name, value in values.items())


def is_text(values: Array | xr.DataArray) -> bool:
    return values.dtype.kind in "OUT"


def is_geometric(values: Array) -> bool:
    """Whether their steps are more even as ratios than as differences."""
    if len(values) < 3:
        return bool(values.max() >= 100 * values.min())
    ratios, steps = (np.diff(np.sort(v)) for v in (np.log(values), values))
    return bool(
        values.max() >= 10 * values.min()
        and ratios.max() / ratios.mean() < steps.max() / steps.mean()
    )


def columns_of(group: xr.Dataset) -> list[str]:
    """Those that decide a case's results."""
    return [name for name in group.attrs.get(COLUMNS, ()) if name in group.coords]


def labels_of(group: xr.Dataset) -> list[str]:
    return [name for name in group.attrs.get(LABELS, ()) if name in group.coords]


def coordinates_of(*groups: xr.Dataset) -> list[str]:
    """Their axes, and the columns and labels of their cases."""
    along_cases = (name for g in groups for name in (*columns_of(g), *labels_of(g)))
    return list(dict.fromkeys([*axes_of(*groups), *along_cases]))


def given_in(group: xr.Dataset) -> list[str]:
    """The axes and the columns that tell its cells apart."""
    columns = columns_of(group)
    return [*columns, *(axis for axis in axes_of(group) if axis != CASE or not columns)]


def varies(group: xr.Dataset, name: str) -> bool:
    values = group[name].values.ravel()
    return bool((values != values[0]).any())


def axis_along(group: xr.Dataset, name: str) -> str | None:
    """The axis that a coordinate runs along. A variable has none."""
    return str(group[name].dims[0]) if name in group.coords and group[name].ndim == 1 else None


def coordinate_for(group: xr.Dataset, name: str) -> str:
    """The coordinate with a quantity's formulas, if it has some, and else its own name."""
    has_rules = name not in group.coords and rule_name(name) in group.coords
    return rule_name(name) if has_rules else name


def delta_axis(group: xr.Dataset) -> str | None:
    """The axis of δ or δ/L, if the sweep has one."""
    return next((name for name in DELTAS if name in group["status"].dims), None)


def has_several_deltas(groups: Sequence[xr.Dataset]) -> bool:
    """Whether these sweeps give some class more than one δ, δ/L or formula for δ."""
    given: dict[str, set[Any]] = {}
    for group in groups:
        for name in (name for name in given_in(group) if quantity_of(name) in DELTAS):
            values = group[name].values.ravel().tolist()
            given.setdefault(group.attrs.get("problem_class", ""), set()).update(values)
    return any(len(values - {AUTO}) > 1 for values in given.values())


def has_plane(group: xr.Dataset) -> bool:
    """Whether its cells fill the plane of N and δ, which the plots of errors rest on."""
    return "N" in group["status"].dims and delta_axis(group) is not None


def case_names(group: xr.Dataset) -> list[str]:
    """A name for each case: its first label, or else what tells it from the others."""
    differing = [name for name in columns_of(group) if varies(group, name)]
    named = differing if 0 < len(differing) <= _MOST_NAMED_COLUMNS else [CASE]
    rows = zip(*(group[name].values.tolist() for name in named), strict=True)
    names = [describe(dict(zip(named, row, strict=True))) for row in rows]
    for label in labels_of(group)[:1]:
        names = [text or name for text, name in zip(group[label].values, names, strict=True)]
    if len(set(names)) < len(names):
        return [f"{name} ({case})" for name, case in zip(names, group[CASE].values, strict=True)]
    return names


def title_of(group: xr.Dataset, fixed: dict[str, Any], pooled: Sequence[str] = ()) -> str:
    """Of the axes that a plot does not show, some are `fixed` at a value. It has all the values of
    the `pooled` ones."""
    cases = group.sel({CASE: [fixed[CASE]]}) if CASE in fixed and columns_of(group) else group
    shared = [name for name in columns_of(group) if not varies(cases, name)]
    if shared and cases.sizes[CASE] == 1:
        shared = labels_of(group)[:1] + shared
    values = {name: cases[name].values.tolist()[0] for name in shared}
    words = [describe(values | {a: v for a, v in fixed.items() if a != CASE or not shared})]
    words += ["best δ"] * (AT_BEST in group.attrs)
    if pooled:
        words.append(f"every {listing(symbol(quantity_of(axis)) for axis in pooled)}")
    text, problem = ", ".join(filter(None, words)), group.attrs.get("problem")
    return f"{problem}: {text}" if problem else text


def flat(frame: xr.Dataset, name: str) -> Array:
    """A quantity's value in each cell."""
    own, cells = frame[name], frame["status"]
    shape = [own.sizes.get(axis, 1) for axis in cells.dims]
    values = own.transpose(*cells.dims, missing_dims="ignore").values
    return np.broadcast_to(values.reshape(shape), cells.shape).ravel()
