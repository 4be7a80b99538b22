"""What a report says of one sweep's outputs: ranges, curves, profiles, maps and sensitivities."""

import itertools
from typing import Any

import numpy as np
import xarray as xr

from study.analysis.datasets import inner_axes_in, inner_axes_of, unfolded
from study.analysis.outputs.observations import Observations, observe, outputs_in
from study.analysis.outputs.ranges import output_ranges, range_cells
from study.analysis.outputs.sensitivity import sensitivity_of
from study.analysis.selecting.quantities import describe
from study.errors import InputError, listing
from study.plot import charts, relations, responses
from study.plot.canvas import Chart
from study.plot.report.sections import MAX_VIEWS, figures_of
from study.plot.switchable import fixed_figure
from study.sweep.cells import DISTRIBUTIONS, SEARCH

# So many outputs of a sweep get a map and sensitivities, since each takes seconds to fit.
MOST_ANALYSED = 6
# The main effects of so many parameters are drawn, the most important ones.
_MOST_EFFECTS = 4


def outputs_section(name: str, whole: xr.Dataset) -> dict[str, Any]:
    group = whole.drop_dims(inner_axes_of(whole))
    ranges = output_ranges({name: group})
    outputs = [row["output"] for row in ranges]
    section: dict[str, Any] = {"name": name, "sensitivities": [], "notes": []}
    section["ranges"] = [range_cells(row)[1:] for row in ranges]
    if lacking := [output for output in outputs_in(group) if output not in outputs]:
        section["notes"].append(f"No cell has a value of {listing(lacking)}.")
    section["search"], held = group.attrs.get(SEARCH), _held_beside_a_sample(group)
    section["held"] = describe(held)
    analyses = [
        fixed_figure(chart, title)
        for output in outputs[:MOST_ANALYSED]
        for title, chart in _analysed(observe({name: group}, output, name, held), section)
    ]
    curves, is_whole = _curves(group, outputs)
    curves += _profiles(whole)
    if not is_whole or outputs[MOST_ANALYSED:]:
        section["notes"].append(
            "To keep the page small, these plots leave some outputs, parameters or cells out. "
            "`study plot` and `study sensitivity` have them all."
        )
    # A sample's cells are a cloud, which says less than the response that is fitted to them.
    return section | {
        "models": analyses + curves if section["sensitivities"] else curves + analyses
    }


def _held_beside_a_sample(group: xr.Dataset) -> dict[str, Any]:
    """One value of each parameter or domain that varies beside those that are sampled."""
    if not (outputs_in(group) and (sampled := group.attrs.get(DISTRIBUTIONS))):
        return {}
    found = observe(group, outputs_in(group)[0], None, {})
    middle = np.flatnonzero(found.has_value)[found.has_value.sum() // 2 :][:1]
    others = [name for name in found.columns if name not in sampled]
    return {name: found.columns[name].item(cell) for cell in middle for name in others}


def _curves(group: xr.Dataset, outputs: list[str]) -> tuple[list[Any], bool]:
    """The figures of the outputs against what varies, and whether they leave nothing out."""
    if not (views := [view for view in relations.usual_views(group) if view.y in outputs]):
        return [], True
    # Every output gets its first plot before any gets a second.
    xs = list(dict.fromkeys(view.x for view in views))
    kept = sorted(views, key=lambda view: xs.index(view.x))[:MAX_VIEWS]
    figures = figures_of(charts.with_unasked(group), [view for view in views if view in kept])
    return figures.models, len(kept) == len(views) and figures.cells == group["status"].size


def _profiles(whole: xr.Dataset) -> list[Any]:
    """A figure for each profile or series, with a curve for each of a few cells."""
    models = []
    for axes in filter(None, dict.fromkeys(inner_axes_in(whole, n) for n in outputs_in(whole))):
        group = charts.with_unasked(unfolded(whole, *axes))
        models += figures_of(group, relations.usual_views(group)[:MAX_VIEWS]).models
    return models


def _is_filled(chart: Chart) -> bool:
    assert chart.mesh
    return bool(min(chart.mesh.values.shape) > 1 and np.isfinite(chart.mesh.values).mean() > 0.5)


def _analysed(found: Observations, section: dict[str, Any]) -> list[tuple[str, Chart]]:
    """The charts of one output. Its tables and notes are added to the `section`."""
    if not found.sampled:
        axes = responses.grid_axes(found)
        grids = (responses.grid_map(found, *pair) for pair in itertools.combinations(axes[:4], 2))
        # Columns of a table that change together fill no map.
        return [(title, chart) for title, chart in grids if _is_filled(chart)][:1]
    try:
        result = sensitivity_of(found)
    except InputError as error:
        section["notes"].append(f"{found.output} has no sensitivities here. {error}")
        return []
    section["sensitivities"].append(result)
    names = list(result.total)
    maps = [responses.fitted_map(result.response, *names[:2])] if len(names) > 1 else []
    return [*responses.sensitivity_charts(result)[: 1 + _MOST_EFFECTS], *maps]
