"""Plots of a sweep.

Each takes a dataset, or a store, tree or list of those and a sweep's name. Keywords fix or narrow
axes, as in Re=100 or N=[10, 20]; every other axis with several values gets a widget.
"""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import holoviews as hv
import xarray as xr

from study.analysis.datasets import Data, groups_of
from study.analysis.recommendation import recommend
from study.errors import InputError, listing
from study.inputs.table import choose
from study.plot import charts, choices
from study.plot.canvas import Chart
from study.plot.drawing import DynamicMap, draw
from study.plot.overlays import overlaid
from study.plot.selection import narrowed_each, one_sweep, one_sweep_of_each
from study.sweep.axes import as_items


def _selected(data: Data, sweep: str | None, kind: str, selection: dict[str, Any]) -> xr.Dataset:
    return narrowed_each({"": one_sweep(data, sweep, kind)}, selection)[""]


def _with_widgets(group: xr.Dataset, others: list[str], make: Callable[[xr.Dataset], Chart]) -> Any:
    return _of_several(
        {"": group}, [a for a in map(str, group["status"].dims) if a not in others], make
    )


def _of_several(
    groups: dict[str, xr.Dataset],
    shown: Sequence[str | None],
    make: Callable[[xr.Dataset], Chart],
) -> Any:
    """A widget for each axis that is not `shown`, if some group has several values on it."""
    values = [
        {str(a): group[a].values.tolist() for a in group["status"].dims if a not in shown}
        for group in groups.values()
    ]
    free = {
        axis: list(dict.fromkeys(value for each in values for value in each.get(axis, ())))
        for own in values
        for axis in own
        if len(own[axis]) > 1
    }

    def frame(*chosen: Any) -> Any:
        drawn = []
        for (name, group), own in zip(groups.items(), values, strict=True):
            wanted = dict(zip(free, chosen, strict=True))
            labels = {axis: wanted.get(axis, listed[0]) for axis, listed in own.items()}
            if all(labels[axis] in own[axis] for axis in own):
                title = f"{name}, " * (len(groups) > 1) + charts.title_of(group, labels)
                drawn.append((title, make(group.sel(labels))))
        if not drawn:
            return draw(Chart("", "", False, False), "No store has these values")
        title, chart = overlaid(drawn) if len(drawn) > 1 else drawn[0]
        return draw(chart, title)

    if not free:
        return frame()
    return DynamicMap(frame, kdims=[hv.Dimension(axis, values=free[axis]) for axis in free])


def _of_errors(
    chart: Callable[..., Chart],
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
    """The variable or output `y` along the axis `x`, with a line for each value of the axis `by`,
    and for each store of a list. An output has bars for its estimated error. `y` may also be
    digits_lost or best_delta, for those plots."""
    if y in ("digits_lost", "best_delta") and not any(y in g for g in groups_of(data).values()):
        return _of_choices(data, sweep, x, y, by, selection)
    groups = narrowed_each(one_sweep_of_each(data, sweep), selection)
    for group in groups.values():
        axes = [str(axis) for axis in group["status"].dims]
        x, y = choose(x, axes, "axis", "plot"), _variable(group, y)
        by = by and choose(by, [axis for axis in axes if axis != x], "other axis", "plot")
    return _of_several(groups, (x, by), partial(charts.against, x=x, y=y, by=by))


def _of_choices(
    data: Data, sweep: str | None, x: str, y: str, by: str | None, selection: dict[str, Any]
) -> Any:
    lines = "class" if y == "digits_lost" else "method"
    if by not in (None, lines):
        raise InputError(f"{y} has a line for each {lines}. Choose one {by} with --set instead.")
    if sweep is not None:
        data = one_sweep_of_each(data, sweep)
    name = as_items(selection.pop("class", [None]), "class")[0]
    if y == "best_delta":
        return choices.best_delta(data, x, name, **selection)
    choose(x, ["delta"], "axis", "digits_lost")
    return choices.digits_lost(data, name, **selection)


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

    def marked(frame: xr.Dataset, variable: str | None) -> Chart:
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
    left, right = (
        _of_several({"": group}, shown, make) for make in (errors, charts.true_conditioning)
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
