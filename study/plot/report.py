"""`study.report`: one HTML file that needs no network."""

import io
import itertools
import json
import math
import os
import re
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import xarray as xr
from bokeh.embed import components
from bokeh.layouts import row
from matplotlib import rc_context

from study.analysis.datasets import groups_of
from study.analysis.presentation import LEGEND, recommendation_table
from study.analysis.recommendation import Advice, advise
from study.analysis.verdicts import verdicts
from study.files import output_file, require_output, writable_path
from study.plot import charts
from study.plot.canvas import Chart
from study.plot.choices import digits_lost_chart
from study.plot.drawing import draw
from study.plot.fonts import FONTS
from study.plot.pages import page
from study.plot.printing.paper import on_paper
from study.plot.switchable import selector, switchable_figure
from study.store.counts import count_cells
from study.store.location import locate, name_of, stem_of
from study.text import duration, figure
from study.version import __version__

_NO_METADATA = dict.fromkeys(("Date", "Creator", "Format", "Type"))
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
    advice = advise(groups) if has_solves else []
    rows = [each.row for each in advice]
    sections = [_section(name, charts.with_unasked(group), rows) for name, group in groups.items()]
    models = [model for section in sections for model in section["models"]]
    script, divs = components(models) if models else ("", [])
    places: Iterator[str] = iter(divs)
    for section in sections:
        section["figures"] = [next(places) for _ in section.pop("models")]
        section["selects"] = section["figures"].pop(0) if section["has_selects"] else ""
    text = page(
        "report.html",
        name=name_of(path),
        warnings=[*damage, *warnings],
        version=__version__,
        verdicts=verdicts(advice, groups),
        overview=_overview(advice),
        recommendation=recommendation_table(rows),
        legend=LEGEND,
        sections=sections,
        tallies=tallies,
        causes=causes,
        script=script,
    )
    with output_file(target, *_SUFFIXES) as temporary:
        temporary.write_text(text, "utf-8")
    return target


def _overview(advice: list[Advice]) -> str:
    """As SVG, which prints sharply. Its letters are outlines, so no name in it can be markup."""
    if not (chart := digits_lost_chart(advice)).series:
        return ""
    text = io.StringIO()
    with rc_context(FONTS | {"svg.fonttype": "path"}):
        on_paper([draw(chart, "")], 1, 4).savefig(text, format="svg", metadata=_NO_METADATA)
    svg = re.sub(r"(?s)<!--.*?-->", "", text.getvalue())
    return svg[svg.index("<svg") :]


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

    def marked(frame: xr.Dataset) -> Chart:
        return charts.error_vs_delta(frame, advised=charts.advised_stretches(advice, frame))

    def switchable(make: Any) -> Any:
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
    widgets = row(list(selects.values()), styles={"flex-wrap": "wrap"}, sizing_mode="stretch_width")
    return {
        "name": name,
        "models": [*[widgets] * bool(selects), *map(switchable, makers)],
        "has_selects": bool(selects),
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
