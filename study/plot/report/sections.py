"""The plots and the provenance of one sweep in a report."""

import itertools
import json
import math
from typing import Any, NamedTuple

import xarray as xr
from bokeh.layouts import row

from study.analysis.datasets import axes_of
from study.analysis.outputs.observations import outputs_in
from study.analysis.selecting.quantities import (
    axis_along,
    case_names,
    columns_of,
    coordinates_of,
    delta_axis,
    has_plane,
    symbol,
    title_of,
)
from study.plot import charts, relations
from study.plot.canvas import Chart
from study.plot.switchable import fixed_figure, selector, switchable_figure
from study.store.layout import outputs_of
from study.sweep.cells import SAMPLES, Status
from study.sweep.grid.cases import CASE
from study.text import duration, figure

# For one sweep, a report has at most this many choices of its selects, cells in its plots, and
# plots of one quantity against another. With more, the page would be slow to open.
MAX_FRAMES = 120
MAX_PLOTTED_CELLS = 20_000
MAX_VIEWS = 12
# A plot of an output has a curve for each value of further axes while that makes this many.
_MOST_CURVES = 9
# The provenance lists this many numbers, or names, of one axis.
_MOST_LISTED, _MOST_NAMES = 8, 100


def _thinned(group: xr.Dataset, limits: list[tuple[list[str], int]]) -> xr.Dataset:
    """Evenly fewer values on the longest axes, their ends included, until each list of axes has no
    more combinations than its limit."""
    sizes = {str(axis): size for axis, size in group["status"].sizes.items()}
    for axes, limit in limits:
        while math.prod(sizes[axis] for axis in axes) > limit:
            longest = max(axes, key=sizes.__getitem__)
            sizes[longest] = sizes[longest] * 3 // 4
    kept = {
        a: [round(i * (group.sizes[a] - 1) / max(n - 1, 1)) for i in range(n)]
        for a, n in sizes.items()
    }
    # Every second point of a Sobol sample lies in half of the space, but its start fills it all.
    return group.isel(kept | {CASE: list(range(sizes[CASE]))} if SAMPLES in group.attrs else kept)


def sweep_section(name: str, group: xr.Dataset, advice: list[dict[str, Any]]) -> dict[str, Any]:
    on_plane = has_plane(group) and group.attrs["kind"] != "task"
    if on_plane and (columns_of(group) or outputs_in(group)):
        on_plane = group.sizes["N"] * group.sizes[delta_axis(group)] > 1
    parts = [_of_the_plane(group, advice)] if on_plane else []
    if columns_of(group) or not on_plane:
        views = relations.usual_views(group)
        parts.append(figures_of(group, [v for v in views if v.y not in outputs_of(group.attrs)]))
    return {
        "name": name,
        "models": [model for part in parts for model in part.models],
        "has_selects": parts[0].has_selects,
        "left_out": group["status"].size - min(part.cells for part in parts),
        "axes": {symbol(c): _span(group[c].values.tolist()) for c in coordinates_of(group)},
        "attributes": group.attrs,
        "definition": json.dumps(group.attrs["definition"], indent=2, ensure_ascii=False),
        "time": duration(float(group["seconds"].sum())),
    }


class Figures(NamedTuple):
    """If it `has_selects`, the first model is their row. `cells` counts those that are drawn."""

    models: list[Any]
    has_selects: bool
    cells: int


def figures_of(group: xr.Dataset, views: list[relations.View]) -> Figures:
    """They have no widgets, since each has a series for the values of the other axes."""
    views = views[:MAX_VIEWS]
    shown = _thinned(group, [(axes_of(group), MAX_PLOTTED_CELLS // len(views))])
    figures = []
    for x, y, by in views:
        held = _held(shown, by) if y in outputs_of(group.attrs) else {}
        by = tuple(axis for axis in by if axis not in held)
        others = [axis for axis in axes_of(shown) if axis not in (axis_along(shown, x), *by)]
        fixed = {axis: shown[axis].item() for axis in others if shown.sizes[axis] == 1} | held
        title = title_of(shown, fixed, [axis for axis in others if axis not in fixed])
        figures.append(fixed_figure(relations.against(shown.sel(fixed), x, y, by), title))
    return Figures(figures, False, shown["status"].size)


def _held(group: xr.Dataset, by: tuple[str, ...]) -> dict[str, Any]:
    """A middle value for each of the last axes of `by`, so that the first ones make few curves."""
    held: dict[str, Any] = {}
    curves = 1
    for axis in by:
        curves *= group.sizes[axis]
        if curves > _MOST_CURVES and axis != by[0]:
            done = (group["status"].sel(held) == Status.DONE).sum(
                set(axes_of(group)) - {axis, *held}
            )
            fullest = group[axis].values[(done == done.max()).values].tolist()
            held[axis] = fullest[len(fullest) // 2]
    return held


def _of_the_plane(group: xr.Dataset, advice: list[dict[str, Any]]) -> Figures:
    """The plots over N and δ, with a select for each other axis."""
    limits = [(charts.other_axes(group, None), MAX_FRAMES), (axes_of(group), MAX_PLOTTED_CELLS)]
    shown = _thinned(group, limits)
    values = {axis: shown[axis].values.tolist() for axis in charts.other_axes(shown, None)}
    names = {axis: [figure(value, "g") for value in listed] for axis, listed in values.items()}
    names |= {CASE: case_names(shown)} if columns_of(shown) else {}
    selects = {axis: selector(symbol(axis), own) for axis, own in names.items() if len(own) > 1}

    def marked(frame: xr.Dataset) -> Chart:
        return charts.error_vs_delta(frame, advised=charts.advised_stretches(advice, frame))

    def switchable(make: Any) -> Any:
        axes = charts.other_axes(shown, make)
        frames = (
            dict(zip(axes, v, strict=True)) for v in itertools.product(*(values[a] for a in axes))
        )
        drawn = [(title_of(shown, labels), make(shown.sel(labels))) for labels in frames]
        return switchable_figure(drawn, [selects[axis] for axis in axes if axis in selects])

    makers: list[Any] = [
        charts.lebesgue_vs_N,
        *[charts.lebesgue_vs_delta] * (shown.sizes[delta_axis(shown)] > 1),
    ]
    if group.attrs["kind"] == "sweep":
        makers = [marked, charts.error_vs_N, charts.error_map, charts.error_vs_conditioning]
        makers += [charts.methods] * ("method" in selects)
    widgets = row(list(selects.values()), styles={"flex-wrap": "wrap"}, sizing_mode="stretch_width")
    models = [*[widgets] * bool(selects), *map(switchable, makers)]
    return Figures(models, bool(selects), shown["status"].size)


def _span(values: list[Any]) -> str:
    values = list(dict.fromkeys(values))
    if len(values) > _MOST_LISTED and not isinstance(values[0], str):
        low, high = (figure(end(values), ".4g") for end in (min, max))
        return f"{len(values):,} values from {low} to {high}"
    listed = ", ".join(figure(value, ".4g") for value in values[:_MOST_NAMES])
    return listed + f" and {len(values) - _MOST_NAMES:,} more" * (len(values) > _MOST_NAMES)
