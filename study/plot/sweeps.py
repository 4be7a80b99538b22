"""Plots of a sweep.

Each takes a dataset, or a store, tree or list of those and a sweep's name. Keywords fix or narrow
axes, as in Re=100 or N=[10, 20]; every other axis with several values gets a widget.
"""

from collections.abc import Callable
from functools import partial
from typing import Any

import holoviews as hv
import numpy as np
import xarray as xr

from study.analysis.datasets import Data, groups_of, require_groups
from study.analysis.recommendation import recommend
from study.errors import InputError, listing, shown
from study.inputs.table import Table, as_python, choose
from study.plot import charts
from study.plot.drawing import draw
from study.sweep.coordinates import as_typed, positions


def _selected(data: Data, sweep: str | None, kind: str, selection: dict[str, Any]) -> xr.Dataset:
    groups = require_groups(groups_of(data), data, kind)
    if sweep is None and len(groups) > 1:
        raise InputError(
            f"There are several sweeps; name one of {listing(groups, 'or')}. To draw the parts of "
            "one sweep together, join their stores with `study merge`."
        )
    group = groups[choose(sweep, groups, "sweep", "plot") if sweep else next(iter(groups))]
    axes = [str(axis) for axis in group["status"].dims]
    for axis, value in Table(selection, "The sweep").known(axes, "axis").items():
        stored, asked = group[axis].values, np.atleast_1d(as_python(value))
        if stored.dtype.kind in "OUT":
            found = positions(asked, stored.astype(object))
        else:
            order = np.argsort(stored)
            found = as_typed(asked, stored[order]) if asked.dtype.kind in "fiu" else np.array([-1])
            found = np.where(found < 0, -1, order[found])
        if min(found, default=-1) < 0:
            raise InputError(
                f"The sweep has no {axis} = {shown(value)}. It has {shown(stored.tolist(), 300)}."
            )
        group = group.isel({axis: np.unique(found)})
    return group


def _with_widgets(
    group: xr.Dataset, others: list[str], make: Callable[[xr.Dataset], charts.Chart]
) -> Any:
    values = {axis: group[axis].values.tolist() for axis in others}
    free = [axis for axis in values if len(values[axis]) > 1]

    def frame(*chosen: Any) -> Any:
        labels = {a: listed[0] for a, listed in values.items()} | dict(
            zip(free, chosen, strict=True)
        )
        return draw(make(group.sel(labels)), charts.title_of(group, labels))

    if not free:
        return frame()
    return hv.DynamicMap(frame, kdims=[hv.Dimension(axis, values=values[axis]) for axis in free])


def _of_errors(
    chart: Callable[..., charts.Chart],
    data: Data,
    sweep: str | None,
    variable: str | None,
    selection: dict[str, Any],
) -> Any:
    group = _selected(data, sweep, "sweep", selection)
    variable = variable and _variable(group, variable)
    return _with_widgets(group, charts.other_axes(group, chart), partial(chart, variable=variable))


def _variable(group: xr.Dataset, name: str) -> str:
    numbers = [str(name) for name in group.data_vars if group[name].dtype.kind == "f"]
    return choose(name, numbers, "variable", "plot")


def against(
    data: Data, sweep: str | None = None, *, x: str, y: str, by: str | None = None, **selection: Any
) -> Any:
    """The variable or output `y` along the axis `x`, with a line for each value of the axis `by`.
    An output has bars for its estimated error."""
    group = _selected(data, sweep, "sweep", selection)
    axes = [str(axis) for axis in group["status"].dims]
    x = choose(x, axes, "axis", "plot")
    by = by and choose(by, [axis for axis in axes if axis != x], "other axis", "plot")
    make = partial(charts.against, x=x, y=_variable(group, y), by=by)
    return _with_widgets(group, [axis for axis in axes if axis not in (x, by)], make)


def error_vs_N(
    data: Data, sweep: str | None = None, variable: str | None = None, **selection: Any
) -> Any:
    """A line for each δ. `variable` is error_max, or error_estimate without an exact solution."""
    return _of_errors(charts.error_vs_N, data, sweep, variable, selection)


def error_vs_delta(
    data: Data, sweep: str | None = None, variable: str | None = None, **selection: Any
) -> Any:
    """A line for each N, with a star at the δ that `recommend` gives for the class in `data`."""
    advice = recommend(data)

    def marked(frame: xr.Dataset, variable: str | None) -> charts.Chart:
        return charts.error_vs_delta(frame, variable, charts.advised_stretches(advice, frame))

    return _of_errors(marked, data, sweep, variable, selection)


def error_map(
    data: Data, sweep: str | None = None, variable: str | None = None, **selection: Any
) -> Any:
    """The error over the (δ, N) plane."""
    return _of_errors(charts.error_map, data, sweep, variable, selection)


def error_vs_conditioning(
    data: Data, sweep: str | None = None, variable: str | None = None, **selection: Any
) -> Any:
    """A point for each (δ, N)."""
    return _of_errors(charts.error_vs_conditioning, data, sweep, variable, selection)


def methods(
    data: Data, sweep: str | None = None, variable: str | None = None, **selection: Any
) -> Any:
    """The methods side by side against N, each at its best δ."""
    return _of_errors(charts.methods, data, sweep, variable, selection)


def rounding(
    data: Data, sweep: str | None = None, variable: str | None = None, **selection: Any
) -> Any:
    """Against δ: the error in each basis and precision, and beside it the condition number."""
    group = _selected(data, sweep, "sweep", selection)
    errors = partial(charts.rounding_errors, variable=variable and _variable(group, variable))
    shown = ("delta", *charts.arithmetic_axes(group))
    others = [str(axis) for axis in group["status"].dims if axis not in shown]
    left, right = (
        _with_widgets(group, others, make) for make in (errors, charts.true_conditioning)
    )
    return left + right


def lebesgue_vs_N(data: Data, sweep: str | None = None, **selection: Any) -> Any:
    """A line for each δ, with Theorem 1's bound dashed in the same colour."""
    group = _selected(data, sweep, "lebesgue", selection)
    return _with_widgets(group, charts.other_axes(group, None), charts.lebesgue_vs_N)


def lebesgue_vs_delta(data: Data, sweep: str | None = None, **selection: Any) -> Any:
    """A line for each N, with Theorem 1's bound dashed in the same colour."""
    group = _selected(data, sweep, "lebesgue", selection)
    return _with_widgets(group, charts.other_axes(group, None), charts.lebesgue_vs_delta)


def require_one_frame(plot: Any) -> Any:
    """A file has no widgets."""
    if isinstance(plot, hv.DynamicMap):
        axis = plot.kdims[0]
        raise InputError(
            f"The sweep has several values of {listing(d.name for d in plot.kdims)}. Choose one of "
            f"each, as in --set {axis.name}={axis.values[0]}, or give one such axis to --by."
        )
    return plot
