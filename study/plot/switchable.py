"""Bokeh figures for the report. Each holds all its frames' data, so it needs no server."""

from typing import Any

import numpy as np
from bokeh.models import (
    ColorBar,
    ColumnDataSource,
    CustomJS,
    Legend,
    LegendItem,
    LinearColorMapper,
    Range1d,
    Select,
    Title,
)
from bokeh.palettes import Viridis256
from bokeh.plotting import figure

from study.plot.charts import Chart, Series
from study.plot.drawing import as_text

_SHOW_FRAME = """
const frame = frames[selects.reduce((at, s) => at * s.options.length + Number(s.value), 0)];
sources.forEach((source, i) => {
  source.data = Object.fromEntries(Object.entries(frame.data[i]).map(
    ([name, values]) => [name, values.map((value) => value ?? NaN)]));
});
plot.title.text = frame.title;
note.text = frame.hidden;
for (const [range, [start, end]] of [[plot.x_range, frame.x], [plot.y_range, frame.y]])
  range.setv({start, end, reset_start: start, reset_end: end});
if (colours) colours.setv({low: frame.colours[0], high: frame.colours[1]});
"""


def selector(name: str, labels: list[str]) -> Any:
    return Select(title=name, value="0", options=[(str(i), text) for i, text in enumerate(labels)])


def _short(values: Any) -> list[float | None]:
    return [float(f"{value:.5g}") if np.isfinite(value) else None for value in np.ravel(values)]


def _frame(title: str, chart: Chart) -> dict[str, Any]:
    frame: dict[str, Any] = {"title": as_text(title), "hidden": chart.hidden}
    frame |= {"x": chart.limits("x"), "y": chart.limits("y")}
    if not (mesh := chart.mesh):
        return frame | {"data": [{"x": _short(s.x), "y": _short(s.y)} for s in chart.series]}
    row, column = np.nonzero(np.isfinite(mesh.values))
    values = mesh.values[row, column]
    edges = {"left": mesh.x_edges[column], "right": mesh.x_edges[column + 1]}
    edges |= {"bottom": mesh.y_edges[row], "top": mesh.y_edges[row + 1], "value": values}
    colours = (np.floor(values.min()), np.floor(values.max()) + 1) if len(values) else (0, 1)
    return frame | {"data": [{k: _short(v) for k, v in edges.items()}], "colours": colours}


def switchable_figure(charts: list[tuple[str, Chart]], selects: list[Any]) -> Any:
    """`charts` has a title and a chart for each combination of the selects, the last fastest."""
    frames, first = [_frame(*pair) for pair in charts], charts[0][1]
    plot: Any = figure(
        title=frames[0]["title"],
        width=570,
        height=420,
        x_axis_type="log" if first.log_x else "linear",
        y_axis_type="log" if first.log_y else "linear",
        x_axis_label=first.x_label,
        y_axis_label=first.y_label,
        x_range=Range1d(*frames[0]["x"]),
        y_range=Range1d(*frames[0]["y"]),
        tools="pan,box_zoom,reset,save",
        toolbar_location="right",
    )
    plot.toolbar.logo, plot.axis.axis_label_text_font_style = None, "normal"
    if ticks := first.x_ticks():
        plot.xaxis.ticker = [tick for tick, _ in ticks]
        plot.xaxis.major_label_overrides = dict(ticks)
    note = Title(text=first.hidden, text_font_style="normal", text_font_size="11px")
    plot.add_layout(note, "below")
    sources = [
        ColumnDataSource({name: np.array(values, float) for name, values in data.items()})
        for data in frames[0]["data"]
    ]
    colours = None
    if first.mesh:
        low, high = frames[0]["colours"]
        colours = LinearColorMapper(palette=Viridis256, low=low, high=high)
        plot.quad(source=sources[0], color={"field": "value", "transform": colours})
        plot.add_layout(ColorBar(color_mapper=colours, title=first.mesh.label, width=14), "right")
    else:
        glyphs: dict[str, list[Any]] = {}
        for series, source in zip(first.series, sources, strict=True):
            glyphs.setdefault(series.label, []).extend(_draw(plot, series, source))
        items = [
            LegendItem(label={"value": label}, renderers=drawn) for label, drawn in glyphs.items()
        ]
        legend = Legend(items=items, click_policy="hide", spacing=0, label_text_font_size="11px")
        plot.add_layout(legend, "right")
    arguments = {"frames": frames, "selects": selects, "sources": sources, "plot": plot}
    callback = CustomJS(args=arguments | {"note": note, "colours": colours}, code=_SHOW_FRAME)
    for select in selects:
        select.js_on_change("value", callback)
    return plot


def _draw(plot: Any, series: Series, source: Any) -> list[Any]:
    common = {"x": "x", "y": "y", "source": source, "color": series.colour}
    if series.style == "dashed":
        return [plot.line(**common, line_dash="dashed")]
    if series.style == "stars":
        return [plot.scatter(**common, marker="star", size=14)]
    lines = [plot.line(**common, line_width=1.8)] if series.style == "line" else []
    return [*lines, plot.scatter(**common, size=5)]
