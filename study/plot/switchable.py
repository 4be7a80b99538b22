"""A drawn chart that holds the data of all its frames, so that a page switches them unaided."""

from typing import Any

import holoviews as hv
import numpy as np
from bokeh.models import CustomJS, Legend, Select

from study.plot.canvas import Chart, round_ticks
from study.plot.drawing import as_text, draw, heading, layer_data, wrapped_title

_SHOW_FRAME = """
const frame = frames[selects.reduce((at, s) => at * s.options.length + Number(s.value), 0)];
sources.forEach((source, i) => {
  source.data = Object.fromEntries(Object.entries(frame.data[i]).map(
    ([name, values]) => [name, values.map((value) => value ?? NaN)]));
});
plot.title.text = frame.title;
for (const [range, [start, end]] of [[plot.x_range, frame.x], [plot.y_range, frame.y]])
  range.setv({start, end, reset_start: start, reset_end: end});
if (colours) colours.setv({low: frame.colours[0], high: frame.colours[1]});
"""


def selector(name: str, labels: list[str]) -> Any:
    return Select(title=name, value="0", options=[(str(i), text) for i, text in enumerate(labels)])


def _short(values: Any) -> list[float | None]:
    return [float(f"{value:.5g}") if np.isfinite(value) else None for value in np.ravel(values)]


def _columns(chart: Chart) -> list[dict[str, Any]]:
    """For each layer, the data of each property of its glyph."""
    if not (mesh := chart.mesh):
        return [columns for series in chart.series for columns in layer_data(series)]
    row, column = np.nonzero(np.isfinite(mesh.values))
    edges = {"left": mesh.x_edges[column], "right": mesh.x_edges[column + 1]}
    edges |= {"bottom": mesh.y_edges[row], "top": mesh.y_edges[row + 1]}
    return [edges | {"fill_color": mesh.values[row, column]}]


def _frame(title: str, chart: Chart, layers: list[Any]) -> dict[str, Any]:
    def field(layer: Any, name: str) -> str:
        given = getattr(layer.glyph, name)
        return str(getattr(given, "field", None) or given)

    data = [
        {field(layer, name): _short(values) for name, values in columns.items()}
        for layer, columns in zip(layers, _columns(chart), strict=False)
    ]
    frame: dict[str, Any] = {"title": _title(chart, title), "data": data}
    frame |= {"x": chart.limits("x"), "y": chart.limits("y")}
    return frame | ({"colours": chart.mesh.limits} if chart.mesh else {})


def _title(chart: Chart, title: str) -> str:
    return wrapped_title(as_text(heading(chart, title)), 36)


def _fit_any_screen(plot: Any) -> None:
    """Down to a phone's, where a drag must scroll the page."""
    plot.toolbar.logo = plot.toolbar.active_scroll = plot.toolbar.active_drag = None
    plot.toolbar.autohide, plot.toolbar_location, plot.toolbar_inner = True, "right", True
    plot.frame_width, plot.frame_height, plot.sizing_mode = None, 270, "stretch_width"
    for legend in [panel for panel in plot.right if isinstance(panel, Legend)]:
        longest = max((len(item.label.value) for item in legend.items), default=0)
        legend.ncols, legend.border_line_alpha = 3 if longest < 11 else 2, 0
        legend.label_standoff, legend.label_width, legend.glyph_width = 2, 62, 26
        plot.right.remove(legend)
        plot.add_layout(legend, "below")


def fixed_figure(chart: Chart, title: str) -> Any:
    plot = _figure(chart, title)
    # Bokeh labels only the top of a logarithmic axis that spans less than two decades.
    if chart.log_y and (ticks := round_ticks(*chart.limits("y"))):
        plot.yaxis.ticker = [at for at, _ in ticks]
        plot.yaxis.major_label_overrides = dict(ticks)
    return plot


def _figure(chart: Chart, title: str) -> Any:
    plot = hv.render(draw(chart, title), backend="bokeh")
    plot.title.text = _title(chart, title)
    _fit_any_screen(plot)
    return plot


def switchable_figure(charts: list[tuple[str, Chart]], selects: list[Any]) -> Any:
    """`charts` has a title and a chart for each combination of the selects, the last fastest."""
    title, first = charts[0]
    plot = _figure(first, title)
    # A tooltip reads columns of its own, which are not switched.
    plot.tools = [tool for tool in plot.tools if type(tool).__name__ != "HoverTool"]
    layers = plot.renderers[: len(_columns(first))]
    arguments = {
        "frames": [_frame(*pair, layers) for pair in charts] if selects else [],
        "sources": [layer.data_source for layer in layers],
        "colours": layers[0].glyph.fill_color.transform if first.mesh else None,
    }
    callback = CustomJS(args=arguments | {"selects": selects, "plot": plot}, code=_SHOW_FRAME)
    for select in selects:
        select.js_on_change("value", callback)
    return plot
