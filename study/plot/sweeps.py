"""Plots of a sweep.

Each takes a dataset, or a store, tree or list of those and a sweep's name. Keywords fix or narrow
axes and columns, as in Re=100 or N=[10, 20], and delta="best" keeps the δ with the least error.
Every other axis with several values gets a widget.
"""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import holoviews as hv
import xarray as xr

from study.analysis.best_cells import error_of
from study.analysis.datasets import UNFOLDED, Data, axes_of, groups_of, names_in
from study.analysis.recommendation import recommend
from study.analysis.selecting.quantities import (
    axis_along,
    coordinate_for,
    coordinates_of,
    delta_axis,
    has_plane,
    is_text,
    title_of,
)
from study.errors import InputError, listing
from study.inputs.table import choose
from study.plot import charts, choices, relations
from study.plot.canvas import Chart
from study.plot.drawing import DynamicMap, draw
from study.plot.overlays import overlaid
from study.plot.selection import at_best_delta, one_sweep, one_sweep_of_each, selected_each
from study.problems.axes import as_items
from study.sweep.cells import SAMPLES
from study.sweep.grid.cases import CASE

_NOT_DRAWN = ("status", "message", charts.ON_THE_GRID)
# The plots of what `recommend` chooses, and what each has along the bottom by default.
_CHOICES = {"digits_lost": "delta", "best_delta": "N"}
# These have the units of u, so one axis serves them all.
_ERRORS_OF_U = ("error_max", "error_l2", "error_estimate")


def _selected(data: Data, sweep: str | None, kind: str, selection: dict[str, Any]) -> xr.Dataset:
    return selected_each({"": one_sweep(data, sweep, kind)}, selection)[""]


def _with_widgets(group: xr.Dataset, others: list[str], make: Callable[[xr.Dataset], Chart]) -> Any:
    return _of_several(
        {"": group}, [a for a in map(str, group["status"].dims) if a not in others], make
    )


def _of_several(
    groups: dict[str, xr.Dataset],
    shown: Sequence[str | None],
    make: Callable[[xr.Dataset], Chart],
    is_pooled: Callable[[xr.Dataset, str], bool] = lambda group, axis: False,
) -> Any:
    """A widget for each axis that is neither `shown` nor pooled with the others in each series, if
    some group has several values on it. A column shows the axis of the cases."""
    pooled, values = {}, []
    for name, group in groups.items():
        drawn = [axis_along(group, quantity) for quantity in shown if quantity]
        others = [axis for axis in axes_of(group) if axis not in drawn]
        pooled[name] = [a for a in others if group.sizes[a] > 1 and is_pooled(group, a)]
        values.append({a: group[a].values.tolist() for a in others if a not in pooled[name]})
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
                title = f"{name}, " * (len(groups) > 1) + title_of(group, labels, pooled[name])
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
    otherwise: tuple[str, str] | None,
) -> Any:
    """A sweep without axes of both N and δ gets the error against the first of `otherwise`, with a
    series for each value of the second."""
    group = _selected(data, sweep, "sweep", selection)
    variable = variable and _variable(group, variable)
    if has_plane(group) and (chart is not charts.methods or "method" in group.dims):
        make = partial(chart, variable=variable)
        return _with_widgets(group, charts.other_axes(group, chart), make)
    if otherwise is None:
        raise _no_plane()
    group = at_best_delta(group) if chart is charts.methods else group
    return _off_the_plane(group, variable or error_of(group.attrs), *otherwise)


def _no_plane() -> InputError:
    return InputError(
        "This plot needs a sweep with an axis of N and one of δ or δ/L. Use plot.against instead."
    )


def _off_the_plane(group: xr.Dataset, y: str, x: str, by: str) -> Any:
    """δ/L and a formula take the place of δ, and of N, where the sweep has them."""
    x = delta_axis(group) or x if x == "delta" else x
    by = coordinate_for(group, delta_axis(group) or by if by == "delta" else by)
    return _of_variables({"": group}, x, [y], [by] if axis_along(group, by) else [])[0]


def _variable(group: xr.Dataset, name: str) -> str:
    numbers = [str(name) for name in group.data_vars if group[name].dtype.kind == "f"]
    return choose(name, numbers, "variable", "plot", others=axes_of(group))


def _quantity(group: xr.Dataset, name: str, of_numbers: bool = False) -> str:
    """An axis, a column or a variable, as the sweep spells it."""
    variables = [str(v) for v in group.data_vars if v not in _NOT_DRAWN]
    names = (
        [*variables, *coordinates_of(group)] if of_numbers else [*coordinates_of(group), *variables]
    )
    names = [each for each in names if not (of_numbers and is_text(group[each]))]
    return choose(
        name, names, "variable" if of_numbers else "axis or variable", "plot", names_in(group)
    )


def against(
    data: Data,
    sweep: str | None = None,
    *,
    x: str | None = None,
    y: str | Sequence[str] | None = None,
    by: str | Sequence[str] | None = None,
    **selection: Any,
) -> Any:
    """`y` against `x`, with a series for each value of `by`, and for each store of a list. Each is
    an axis, a column of the cases, a variable or an output, which has bars for its estimated error.
    `y` may also be digits_lost or best_delta, for those plots.

    A series is a line if one number alone varies along it, and else a scatter. If `x` is a
    variable, such as seconds, a series has the cells of every axis that is not in `by`.

    Several `by` give a series for each combination. Of several `y`, the measures of error share a
    panel, and each other one has its own. By default `y` is the first output or else the error, and
    `x` is the first thing that varies, with the other axes in `by`. For a profile, `x` is the
    distance along its line. For an output in time it is the time, and for one of each mode the
    mode.
    """
    if x is None and y is not None:
        x = _CHOICES.get(as_items(y, "y")[0])
    asked = [name for given in (x, y) if given is not None for name in as_items(given, "y")]
    if x is None or y is None:
        first = next(iter(selected_each(one_sweep_of_each(data, sweep, asked), selection).values()))
        usual = relations.usual_views(first)
        taken = [_quantity(first, name) for name in as_items(by, "by")] if by else []
        view = next((view for view in usual if view.x not in taken), usual[0])
        if x is None:
            drawn = [axis_along(first, name) for name in taken]
            x, by = view.x, [*taken, *(axis for axis in view.by if axis not in drawn)]
        y = view.y if y is None else y
    names = list(dict.fromkeys(as_items(y, "y")))
    split = list(dict.fromkeys(as_items(by, "by"))) if by else []
    stored = groups_of(data).values() if set(names) & set(_CHOICES) else ()
    chosen = [name for name in names if name in _CHOICES and not any(name in g for g in stored)]
    variables = [name for name in names if name not in chosen]
    panels = []
    if variables:
        groups = selected_each(one_sweep_of_each(data, sweep, [x, *variables]), selection)
        first = next(iter(groups.values()))
        along = first.attrs.get(UNFOLDED)
        if along and not by and along != _quantity(first, x) and first.sizes.get(along, 0) > 1:
            # Eigenvalues against a parameter are read as one curve for each mode.
            split = [along]
        panels = _of_variables(groups, x, variables, split)
    panels += [_of_choices(data, sweep, x, name, split, dict(selection)) for name in chosen]
    return hv.Layout(panels).opts(shared_axes=False) if len(panels) > 1 else panels[0]


def _of_variables(groups: dict[str, xr.Dataset], x: str, ys: list[str], by: list[str]) -> list[Any]:
    for group in groups.values():
        x, ys = _quantity(group, x), list(dict.fromkeys(_quantity(group, y, True) for y in ys))
        by = list(dict.fromkeys(coordinate_for(group, _quantity(group, name)) for name in by))
    if x in by:
        raise InputError(f"plot: {x} is along the bottom already. Split by something else.")
    panels: dict[str, list[str]] = {}
    for y in ys:
        panels.setdefault("" if y in _ERRORS_OF_U else y, []).append(y)

    def chart(names: list[str], frame: xr.Dataset) -> Chart:
        each = [(name, relations.against(frame, x, name, by)) for name in names]
        return replace(overlaid(each)[1], y_label="error") if len(each) > 1 else each[0][1]

    def is_pooled(group: xr.Dataset, axis: str) -> bool:
        return x in group.data_vars or (axis == CASE and SAMPLES in group.attrs)

    return [
        _of_several(groups, (x, *by, *names), partial(chart, names), is_pooled)
        for names in panels.values()
    ]


def _of_choices(
    data: Data, sweep: str | None, x: str, y: str, by: list[str], selection: dict[str, Any]
) -> Any:
    lines = "class" if y == "digits_lost" else "method"
    if others := [axis for axis in by if axis != lines]:
        raise InputError(
            f"{y} has a line for each {lines}. Choose one {listing(others)} with --set instead."
        )
    if sweep is not None:
        data = one_sweep_of_each(data, sweep)
    name, *more = as_items(selection.pop("class", [None]), "class")
    if more:
        raise InputError(f"{y} takes one class, but was given {listing([name, *more])}. Keep one.")
    if y == "best_delta":
        return choices.best_delta(data, x, name, **selection)
    choose(x, ["delta"], "axis", "digits_lost")
    return choices.digits_lost(data, name, **selection)


def error_vs_N(
    data: Data, sweep: str | None = None, variable: str | None = None, **selection: Any
) -> Any:
    """A line for each δ. `variable` is error_max, or error_estimate without an exact solution."""
    return _of_errors(charts.error_vs_N, data, sweep, variable, selection, ("N", "delta"))


def error_vs_delta(
    data: Data, sweep: str | None = None, variable: str | None = None, **selection: Any
) -> Any:
    """A line for each N, with a star at the δ that `recommend` gives for the class in `data`."""
    advice = recommend(data)

    def marked(frame: xr.Dataset, variable: str | None) -> Chart:
        return charts.error_vs_delta(frame, variable, charts.advised_stretches(advice, frame))

    return _of_errors(marked, data, sweep, variable, selection, ("delta", "N"))


def error_map(
    data: Data, sweep: str | None = None, variable: str | None = None, **selection: Any
) -> Any:
    """The error over the (δ, N) plane."""
    return _of_errors(charts.error_map, data, sweep, variable, selection, None)


def error_vs_conditioning(
    data: Data, sweep: str | None = None, variable: str | None = None, **selection: Any
) -> Any:
    """A point for each (δ, N)."""
    return _of_errors(
        charts.error_vs_conditioning, data, sweep, variable, selection, ("log10_cond", "N")
    )


def methods(
    data: Data, sweep: str | None = None, variable: str | None = None, **selection: Any
) -> Any:
    """The methods side by side against N, each at its best δ."""
    return _of_errors(charts.methods, data, sweep, variable, selection, ("N", "method"))


def rounding(
    data: Data, sweep: str | None = None, variable: str | None = None, **selection: Any
) -> Any:
    """Against δ: the error in each basis and precision, and beside it the condition number."""
    group = _selected(data, sweep, "sweep", selection)
    errors = partial(charts.rounding_errors, variable=variable and _variable(group, variable))
    if not delta_axis(group):
        raise _no_plane()
    shown = (delta_axis(group), *(a for a in charts.arithmetic_axes(group) if a in group.dims))
    left, right = (
        _of_several({"": group}, shown, make) for make in (errors, charts.true_conditioning)
    )
    return left + right


def lebesgue_vs_N(data: Data, sweep: str | None = None, **selection: Any) -> Any:
    """A line for each δ, with Theorem 1's bound dashed in the same colour."""
    group = _selected(data, sweep, "lebesgue", selection)
    if not has_plane(group):
        return _off_the_plane(group, "log10_lebesgue", "N", "delta")
    return _with_widgets(group, charts.other_axes(group, None), charts.lebesgue_vs_N)


def lebesgue_vs_delta(data: Data, sweep: str | None = None, **selection: Any) -> Any:
    """A line for each N, with Theorem 1's bound dashed in the same colour."""
    group = _selected(data, sweep, "lebesgue", selection)
    if not has_plane(group):
        return _off_the_plane(group, "log10_lebesgue", "delta", "N")
    return _with_widgets(group, charts.other_axes(group, None), charts.lebesgue_vs_delta)


def require_one_frame(plot: Any) -> Any:
    """A file has no widgets."""
    panels = list(plot) if isinstance(plot, hv.Layout) else [plot]
    if axes := next((panel.kdims for panel in panels if isinstance(panel, hv.DynamicMap)), None):
        raise InputError(
            f"The sweep has several values of {listing(d.name for d in axes)}. Choose one of "
            f"each, as in --set {axes[0].name}={axes[0].values[0]}, or give the axis to --by."
        )
    return plot
