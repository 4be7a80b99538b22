"""`study.report`: one HTML file that needs no network."""

import itertools
import json
import math
import os
from functools import partial
from importlib import resources
from pathlib import Path
from typing import Any

import jinja2
import xarray as xr
from bokeh.embed import components
from bokeh.layouts import column, row
from bokeh.util.paths import static_path

from study.analysis.datasets import groups_of
from study.analysis.presentation import LEGEND, recommendation_table
from study.analysis.recommendation import recommend
from study.files import output_file, require_output, writable_path
from study.plot import charts
from study.plot.switchable import selector, switchable_figure
from study.store.counts import count_cells
from study.store.location import locate, name_of, stem_of
from study.text import duration, figure
from study.version import __version__

# Named one by one: Bokeh's own bundle takes in whatever else is imported, and that uses a CDN.
_LIBRARIES = ("bokeh.min.js", "bokeh-widgets.min.js")
_SUFFIXES = (".html", ".htm")
# Of one sweep. A page with more would be slow to open; a notebook has no such limit.
MAX_FRAMES = 120
MAX_PLOTTED_CELLS = 20_000


def report(store: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Path:
    """Write the recommendation, plots, failures and provenance of a store; return the file."""
    path = locate(store)
    target = writable_path(f"{stem_of(store)}.html" if out is None else out)
    require_output(target, *_SUFFIXES)
    groups, (tallies, causes, warnings, damage) = groups_of(store), count_cells(path)
    has_solves = any(group.attrs["kind"] == "sweep" for group in groups.values())
    advice = recommend(xr.DataTree.from_dict(groups)) if has_solves else []
    sections = [_section(name, group, advice) for name, group in groups.items()]
    layouts = [section.pop("layout") for section in sections]
    script, divs = components(layouts) if layouts else ("", [])
    template = resources.files(__package__).joinpath("report.html").read_text("utf-8")
    page = (
        jinja2.Environment(autoescape=True)
        .from_string(template)
        .render(
            name=name_of(path),
            warnings=[*damage, *warnings],
            version=__version__,
            recommendation=recommendation_table(advice),
            legend=LEGEND,
            sections=list(zip(sections, divs, strict=True)),
            tallies=tallies,
            causes=causes,
            libraries=[(static_path() / "js" / name).read_text("utf-8") for name in _LIBRARIES],
            script=script,
        )
    )
    with output_file(target, *_SUFFIXES) as temporary:
        temporary.write_text(page, "utf-8")
    return target


def _thinned(group: xr.Dataset) -> xr.Dataset:
    """Evenly fewer values on the longest axes, their ends included."""
    sizes = {str(axis): size for axis, size in group["status"].sizes.items()}
    others = charts.other_axes(group, None)
    for axes, limit in ((others, MAX_FRAMES), (list(sizes), MAX_PLOTTED_CELLS)):
        while math.prod(sizes[axis] for axis in axes) > limit:
            longest = max(axes, key=sizes.__getitem__)
            sizes[longest] = sizes[longest] * 3 // 4
    return group.isel(
        {
            a: [round(i * (group.sizes[a] - 1) / max(n - 1, 1)) for i in range(n)]
            for a, n in sizes.items()
        }
    )


def _section(name: str, group: xr.Dataset, advice: list[dict[str, Any]]) -> dict[str, Any]:
    shown = _thinned(group)
    values = {axis: shown[axis].values.tolist() for axis in charts.other_axes(shown, None)}
    selects = {
        axis: selector(charts.symbol(axis), [figure(value, "g") for value in listed])
        for axis, listed in values.items()
        if len(listed) > 1
    }

    def marked(frame: xr.Dataset) -> charts.Chart:
        return charts.error_vs_delta(frame, advised=charts.advised_stretches(advice, frame))

    def draw(make: Any) -> Any:
        axes = charts.other_axes(shown, make)
        frames = (
            dict(zip(axes, v, strict=True)) for v in itertools.product(*(values[a] for a in axes))
        )
        drawn = [(charts.title_of(shown, labels), make(shown.sel(labels))) for labels in frames]
        return switchable_figure(drawn, [selects[axis] for axis in axes if axis in selects])

    makers: list[Any] = [
        charts.lebesgue_vs_N,
        *[charts.lebesgue_vs_delta] * (shown.sizes["delta"] > 1),
    ]
    if group.attrs["kind"] == "sweep":
        makers = [marked, charts.error_vs_N, charts.error_map, charts.error_vs_conditioning]
        makers += [charts.methods] * ("method" in selects)
    figures = list(map(draw, makers))
    rows = [row(figures[start : start + 2]) for start in range(0, len(figures), 2)]
    return {
        "name": name,
        "layout": column([row(list(selects.values())), *rows] if selects else rows),
        "left_out": group["status"].size - shown["status"].size,
        "axes": {
            charts.symbol(str(a)): _span(group[a].values.tolist()) for a in group["status"].dims
        },
        "attributes": group.attrs,
        "definition": json.dumps(group.attrs["definition"], indent=2, ensure_ascii=False),
        "time": duration(float(group["seconds"].sum())),
    }


def _span(values: list[Any]) -> str:
    if len(values) <= 8 or isinstance(values[0], str):
        return ", ".join(map(partial(figure, form=".4g"), values))
    return f"{len(values):,} values from {values[0]:.4g} to {values[-1]:.4g}"
