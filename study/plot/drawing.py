"""The one place where a chart is drawn: for the screen (Bokeh), and for paper (Matplotlib)."""

import os
from pathlib import Path
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import holoviews.plotting.mpl
import numpy as np
from matplotlib.ticker import MaxNLocator

from study.errors import InputError
from study.files import output_file, writable_path
from study.plot.charts import Chart, Series

_FORMATS = ("png", "svg", "pdf")
_DOTS = {"size": 5, "tools": ["hover"]}, {"s": 14}
# By style: for the screen, and for paper.
_MARKS: dict[str, tuple[dict[str, Any], dict[str, Any]]] = {
    "line": _DOTS,
    "points": _DOTS,
    "stars": ({"marker": "star", "size": 14}, {"marker": "*", "s": 130}),
    "bounds": ({"marker": "plus", "size": 8}, {"marker": "P", "s": 30}),
}


def as_text(text: str) -> str:
    """Bokeh would read $$...$$ as TeX."""
    return text.replace("$$", "$\u200b$").replace("\\[", "\\\u200b[").replace("\\(", "\\\u200b(")


def styled(element: Any, screen: dict[str, Any], paper: dict[str, Any], **both: Any) -> Any:
    return element.opts(backend="matplotlib", **both, **paper).opts(
        backend="bokeh", **both, **screen
    )


def _paper_frame(plot: Any, _: Any) -> None:
    """HoloViews' own `aspect` goes wrong on logarithmic axes."""
    axes = plot.handles["axis"]
    if not isinstance(plot.current_frame, hv.QuadMesh):
        axes.set_box_aspect(0.74)
        axes.grid(alpha=0.35)
    for axis in (axes.xaxis, axes.yaxis):
        if axis.get_label_text() == "N":
            axis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))


def finished(element: Any, title: str, equal: bool = False, **both: Any) -> Any:
    """The frame that all plots share."""
    # HoloViews takes a title for a format string, and Matplotlib takes $...$ for TeX.
    title = title.replace("{", "{{").replace("}", "}}")
    screen = {"title": as_text(title), "frame_height": 340, "fontsize": {"title": 10}}
    screen |= {"data_aspect": 1} if equal else {"frame_width": 480, "width": None, "height": None}
    paper: dict[str, Any] = {
        "title": title.replace("$", r"\$"),
        "aspect": "equal" if equal else "auto",
        "hooks": [] if equal else [_paper_frame],
        "fig_size": 140,
    }
    paper["fontsize"] = {"title": 10, "labels": 11, "ticks": 9, "legend": 8.5}
    if isinstance(element, hv.Overlay):
        screen |= {
            "legend_position": "right",
            "legend_opts": {"spacing": 0, "label_text_font_size": "11px"},
        }
        paper["legend_opts"] = {"loc": "upper left", "bbox_to_anchor": (1.01, 1), "frameon": False}
    return styled(element, screen, paper, **both)


def _layers(series: Series, x: Any, y: Any, in_legend: bool) -> list[Any]:
    data = (np.asarray(series.x, float), np.asarray(series.y, float)), x, y
    layers, both = [], {"color": series.colour, "framewise": True, "show_legend": in_legend}
    if series.style in ("line", "curve", "dashed"):
        dash, width = ("dashed", 1.0) if series.style == "dashed" else ("solid", 1.6)
        screen = {"line_dash": dash, "line_width": width, "tools": ["hover"]}
        line = hv.Curve(*data, label=series.label)
        layers.append(styled(line, screen, {"linestyle": dash, "linewidth": width}, **both))
    if series.style in _MARKS:
        screen, paper = _MARKS[series.style]
        layers.append(styled(hv.Scatter(*data, label=series.label), screen, paper, **both))
    if series.errors is not None:
        known = np.isfinite(series.y + series.errors)
        bars = hv.ErrorBars((*(v[known] for v in data[0]), series.errors[known]), x, [y, "error"])
        screen, paper = {"line_color": series.colour}, {"edgecolor": series.colour, "capsize": 3}
        layers.append(styled(bars, screen, paper, framewise=True, show_legend=False))
    return layers


def layer_count(series: Series) -> int:
    """How many of a drawn chart's layers show this series; they come in the series' order."""
    return 1 + (series.style == "line") + (series.errors is not None)


def heading(chart: Chart, title: str) -> str:
    return f"{title}\n{chart.hidden}" if chart.hidden else title


def draw(chart: Chart, title: str) -> Any:
    axes: dict[str, Any] = {
        "logx": chart.log_x,
        "logy": chart.log_y,
        "xlabel": chart.x_label,
        "ylabel": chart.y_label,
    }
    if ticks := chart.x_ticks():
        axes["xticks"] = [(at, text.replace("$", "＄")) for at, text in ticks]
    x, y = (
        hv.Dimension(label, range=chart.limits(axis))
        for axis, label in (("x", chart.x_label), ("y", chart.y_label))
    )
    if mesh := chart.mesh:
        element = hv.QuadMesh((mesh.x_edges, mesh.y_edges, mesh.values), [x, y], mesh.label)
        axes |= {"cmap": "viridis", "colorbar": True, "clabel": mesh.label, "clim": mesh.limits}
        element = styled(element, {"tools": ["hover"], "line_alpha": 0}, {}, framewise=True)
    else:
        labels = [series.label for series in chart.series]
        layers = (_layers(s, x, y, labels.index(s.label) == i) for i, s in enumerate(chart.series))
        # Two invisible points: Matplotlib refuses a logarithmic axis with nothing on it.
        corners = hv.Scatter((x.range, y.range), x, y)
        corners = styled(corners, {}, {}, alpha=0, framewise=True, show_legend=False)
        element = hv.Overlay([*(layer for group in layers for layer in group), corners])
        element = styled(element, {"show_grid": True}, {})
    return finished(element, heading(chart, title), **axes)


def save(plot: Any, path: str | os.PathLike[str], dpi: int = 200) -> Path:
    """Write a PNG, SVG or PDF file, with no browser. Of a plot with widgets, the first frame:
    to choose another, name it in the call that makes the plot."""
    target = writable_path(path)
    if (kind := target.suffix.lower().lstrip(".")) not in _FORMATS:
        raise InputError(f"{target}: a figure's name must end in .png, .svg or .pdf.")
    if not isinstance(plot, hv.core.Dimensioned):
        raise InputError(f"Expected a plot and then a file's name; got {type(plot).__name__}.")
    plot = plot.map(lambda frames: frames[tuple(d.values[0] for d in frames.kdims)], hv.DynamicMap)
    if isinstance(plot, hv.Layout):
        plot = plot.opts(
            backend="matplotlib",
            clone=True,
            hspace=0.65,
            vspace=0.15,
            sublabel_format="",
            fig_size=120,
            shared_axes=False,
        )
    with output_file(target, f".{kind}") as temporary:
        figure = hv.render(plot, backend="matplotlib")
        figure.savefig(temporary, format=kind, dpi=dpi, bbox_inches="tight")
    return target
