"""Plots of an output's sensitivities, and of its response to two parameters."""

from dataclasses import replace
from typing import Any

import holoviews as hv
import numpy as np

from study.analysis.datasets import Data
from study.analysis.outputs.observations import Observations, observe
from study.analysis.outputs.response import Response
from study.analysis.outputs.sensitivity import Sensitivity
from study.analysis.outputs.sensitivity import sensitivity as analysed
from study.analysis.selecting.quantities import describe, is_text, symbol
from study.errors import InputError, listing, warn
from study.inputs.table import choose
from study.numerics.core.arrays import Array
from study.numerics.response.fitting import is_axis, points_at
from study.numerics.response.variance import main_effects
from study.plot.canvas import DISTINCT, Chart, Heatmap, Series, edges_around
from study.plot.drawing import draw
from study.sweep.sampling.distributions import LogUniform

# Main effects are drawn for this many parameters at most, the most important ones.
_MOST_EFFECTS = 7
# The two indices of a parameter stand this far to either side of its name.
_APART = 0.13
# A map of a fitted response has this many values of each parameter.
_MAP_VALUES = 40


def sensitivity_charts(found: Sensitivity) -> list[tuple[str, Chart]]:
    """A title and a chart for the indices, and then for each main effect, all on one scale."""
    names, response = list(found.total), found.response
    indices = Chart(
        "parameter", "share of the variance", False, False, x_names=[*map(symbol, names)]
    )
    kinds = {
        "first order": (found.first, found.first_errors),
        "total": (found.total, found.total_errors),
    }
    for rank, (label, own) in enumerate(kinds.items()):
        values, errors = (np.array(list(each.values())) for each in own)
        x = np.arange(len(names)) + _APART * (2 * rank - 1)
        indices.series.append(Series(label, x, values, DISTINCT[rank], "points", errors, rank))
    indices.y_limits = (-0.03, min(max(indices.limits("y")[1], 0.1), 1.03))
    effects = dict(zip(response.parameters, main_effects(response.fit, response.laws), strict=True))
    curves = {name: Series("", *effects[name], DISTINCT[0], "curve") for name in names}
    shared = Chart("", f"mean of {found.output}", False, False, list(curves.values()))
    charts = [(f"{found.output}: Sobol indices", indices)]
    for name in names[:_MOST_EFFECTS]:
        log_x = isinstance(response.observations.distribution(name), LogUniform)
        chart = replace(shared, x_label=symbol(name), log_x=log_x, series=[curves[name]])
        chart.y_limits = shared.limits("y")
        charts.append((f"main effect of {symbol(name)}", chart))
    return charts


def sensitivity(
    data: Data | Sensitivity, y: str | None = None, sweep: str | None = None, **selection: Any
) -> Any:
    """The Sobol indices with their errors, and each parameter's main effect: the output's mean
    when that parameter alone is held. `data` may also be what `study.sensitivity` returned."""
    found = data if isinstance(data, Sensitivity) else analysed(data, y, sweep, **selection)
    panels = [draw(chart, title) for title, chart in sensitivity_charts(found)]
    return hv.Layout(panels).opts(shared_axes=False).cols(2)


def grid_axes(found: Observations) -> list[str]:
    """The numbers that a grid varies, those that change the output most first."""

    def effect(name: str) -> float:
        _, levels = np.unique(found.columns[name][found.has_value], return_inverse=True)
        means = np.bincount(levels, found.values[found.has_value]) / np.bincount(levels)
        return float(np.ptp(means)) if len(means) else 0.0

    columns = found.columns.items()
    axes = [n for n, v in columns if n not in found.sampled and not is_text(v) and is_axis(v)]
    return sorted(axes, key=effect, reverse=True)


def grid_map(found: Observations, x: str, y: str) -> tuple[str, Chart]:
    """The cells themselves, with everything else at its middle value."""
    kept, held = np.ones(len(found.values), bool), {}
    for name, values in found.columns.items():
        if name not in (x, y):
            levels = np.unique(values[kept])
            held[name] = levels.item(len(levels) // 2)
            kept &= values == held[name]
    (xs, columns), (ys, rows) = (
        np.unique(found.columns[name][kept], return_inverse=True) for name in (x, y)
    )
    values = np.full((len(ys), len(xs)), np.nan)
    values[rows, columns] = np.where(found.has_value, found.values, np.nan)[kept]
    chart = _map(found, {x: xs, y: ys}, values, has_ticks=True)
    if blank := int(np.isnan(values).sum()):
        chart.hidden = f"{blank} of {values.size} cells have no value"
    return _title(found, held), chart


def fitted_map(response: Response, x: str, y: str) -> tuple[str, Chart]:
    """The response, with the other parameters at their medians."""
    shares = (np.arange(_MAP_VALUES) + 0.5) / _MAP_VALUES
    laws = dict(zip(response.parameters, response.laws, strict=True))
    medians = points_at(np.full((len(laws), 1), 0.5), response.laws)[:, 0].tolist()
    held = {name: v for name, v in zip(laws, medians, strict=True) if name not in (x, y)}
    across, up = laws[x].ppf(shares), laws[y].ppf(shares)
    at = held | {x: across, y: up[:, None]}
    points = np.array(np.broadcast_arrays(*(at[name] for name in laws))).reshape(len(laws), -1)
    values = response.fit.surface(points).reshape(_MAP_VALUES, _MAP_VALUES)
    chart = _map(response.observations, {x: across, y: up}, values, has_ticks=False)
    chart.hidden = f"a fit, to ± {response.error:.2g}"
    return _title(response.observations, held), chart


def _title(found: Observations, held: dict[str, Any]) -> str:
    return f"{found.output} at {describe(held)}" if held else found.output


def _map(found: Observations, axes: dict[str, Array], values: Array, has_ticks: bool) -> Chart:
    (x, xs), (y, ys) = axes.items()
    log_x, log_y = (isinstance(found.distribution(name), LogUniform) for name in axes)
    edges = (
        np.exp(edges_around(np.log(own))) if is_log else edges_around(own.astype(float))
        for own, is_log in ((xs, log_x), (ys, log_y))
    )
    x_ticks, y_ticks = (xs.tolist(), ys.tolist()) if has_ticks else ((), ())
    mesh = Heatmap(
        next(edges), next(edges), values, found.output, x_ticks, y_ticks, in_digits=False
    )
    return Chart(symbol(x), symbol(y), log_x, log_y, mesh=mesh)


def output_map(
    data: Data,
    output: str | None = None,
    x: str | None = None,
    y: str | None = None,
    sweep: str | None = None,
    **selection: Any,
) -> Any:
    """An output in colour over two parameters, with the others at their middle values unless a
    keyword fixes them. A grid shows its cells, and any other sweep its fitted response."""
    found = observe(data, output, sweep, selection)
    axes = grid_axes(found)
    numbers = [name for name, values in found.columns.items() if not is_text(values)]
    if len(numbers) < 2:
        raise InputError(f"A map needs two parameters that vary; here {listing(numbers)} does.")
    x, y = (name and choose(name, numbers, "parameter that varies", "map") for name in (x, y))
    spare = (name for name in dict.fromkeys([*axes, *numbers]) if name not in (x, y))
    x, y = x or next(spare), y or next(spare)
    if x == y:
        raise InputError(f"A map needs two parameters, but was given {x} twice.")
    if axes and set(axes) == set(numbers):
        title, chart = grid_map(found, x, y)
    else:
        response = Response(found)
        for text in response.warnings:
            warn(text)
        title, chart = fitted_map(response, x, y)
    return draw(chart, title)
