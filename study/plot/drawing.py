"""The one place where a chart is drawn: for the screen (Bokeh), and for paper (Matplotlib)."""

import unicodedata
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import holoviews as hv
import holoviews.plotting.bokeh
import holoviews.plotting.mpl
import numpy as np

from study.errors import InputError
from study.moved import former_names
from study.plot.canvas import MOST_MARKERS, Chart, Series
from study.plot.overlays import overlaid
from study.text import wrapped

# For the screen, and for paper. The counts share no factor, so 40 series all differ without colour.
_MARKERS = (
    *(("circle", "o"), ("square", "s"), ("triangle", "^"), ("diamond", "D")),
    *(("inverted_triangle", "v"), ("hex", "h"), ("plus", "P"), ("square_pin", "X")),
)
PAPER_MARKERS = dict(_MARKERS) | {"star": "*", "cross": "+"}
# On paper, in square points.
MARKER_AREA = 9
_DASHES: tuple[list[float], ...] = ([], [5, 2], [1, 1.5], [5, 1.5, 1, 1.5], [3, 1, 1, 1, 1, 1])
# Names along the bottom stand upright if they would need room for more letters than this.
_LETTERS_ACROSS = 48
_LABELS = ("title", "xlabel", "ylabel", "clabel")
# In pixels.
_FRAME_WIDTH, _FRAME_HEIGHT, _LETTER_WIDTH = 480, 340, 7.5


def as_text(text: str) -> str:
    """Bokeh would read $$...$$ as TeX."""
    return text.replace("$$", "$\u200b$").replace("\\[", "\\\u200b[").replace("\\(", "\\\u200b(")


def as_paper_text(text: str) -> str:
    """Matplotlib would read $...$ as TeX."""
    return text.replace("$", r"\$")


def wrapped_title(title: str, letters: int) -> str:
    """In lines of at most so many letters, where a Chinese one counts for two.

    >>> wrapped_title("散热片 散热片 散热片", 12).splitlines()
    ['散热片', '散热片', '散热片']
    """
    wide = sum(unicodedata.east_asian_width(letter) in "WF" for letter in title)
    fitting = max(letters * len(title) // (len(title) + wide or 1), 1)
    return "\n".join(wrapped(line, fitting) for line in title.splitlines())


def _worded(options: dict[str, Any], escape: Callable[[str], str]) -> dict[str, Any]:
    """The options that have our words, and so users' names, made safe for one backend."""
    labels = {name: escape(options[name]) for name in _LABELS if name in options}
    ticks = [(at, escape(text)) for at, text in options.get("xticks", ())]
    return labels | ({"xticks": ticks} if ticks else {})


@dataclass(frozen=True, eq=False)
class Given:
    """A hook that does nothing but keep our own options, so that a user's can be told from them."""

    options: dict[str, Any]

    def __call__(self, *_: Any) -> None:
        return


def styled(element: Any, screen: dict[str, Any], paper: dict[str, Any], **both: Any) -> Any:
    before = element.opts.get("plot", backend="bokeh", defaults=False).kwargs.get("hooks", [])
    screen, paper = both | screen, both | paper
    screen, paper = screen | _worded(screen, as_text), paper | _worded(paper, as_paper_text)
    given = Given((before[0].options if before else {}) | screen)
    element = element.opts(backend="matplotlib", **paper)
    return element.opts(backend="bokeh", **screen, hooks=[given])


def finished(element: Any, title: str, equal: bool = False, **both: Any) -> Any:
    """The frame that all plots share."""
    # HoloViews takes a title for a format string.
    title = title.replace("{", "{{").replace("}", "}}")
    # Bokeh cuts off a title that is wider than its plot.
    shape = np.ptp(element.range(0)) / np.ptp(element.range(1)) if equal else None
    letters = max(int((_FRAME_HEIGHT * shape if shape else _FRAME_WIDTH) / _LETTER_WIDTH), 18)
    names, newline, hidden = title.partition("\n")
    lines = wrapped_title(names, letters) + newline + hidden
    screen = {"title": lines, "frame_height": _FRAME_HEIGHT, "fontsize": {"title": 10}}
    sized = {"frame_width": _FRAME_WIDTH, "width": None, "height": None}
    screen |= {"data_aspect": 1} if equal else sized
    paper = {"title": title, "aspect": "equal" if equal else "auto"}
    if isinstance(element, hv.Overlay):
        screen |= {
            "legend_position": "right",
            "legend_opts": {"spacing": 0, "label_text_font_size": "11px", "glyph_width": 32},
        }
    return styled(element, screen, paper, **both)


def _marks(series: Series) -> tuple[dict[str, Any], dict[str, Any]]:
    if series.style == "stars":
        return (
            {"marker": "star", "size": 15, "line_color": "black", "line_width": 0.6},
            {"marker": "*", "s": 80, "edgecolor": "black", "linewidth": 0.4},
        )
    screen, paper = _MARKERS[series.mark % len(_MARKERS)]
    if series.style == "bounds":
        return (
            {"marker": screen, "size": 7, "fill_alpha": 0},
            {
                "marker": paper,
                "s": 14,
                "facecolors": "none",
                "edgecolors": series.colour,
                "linewidth": 0.6,
            },
        )
    crowding = len(series.x) / MOST_MARKERS if series.style == "points" else 1
    scale = float(np.clip(max(crowding, 1) ** -0.2, 0.3, 1))
    on_paper: dict[str, Any] = {"marker": paper, "s": MARKER_AREA * scale**2}
    on_paper |= {"linewidth": scale**2} if scale < 1 else {}
    return {"marker": screen, "size": 6 * scale, "tools": ["hover"]}, on_paper


def layer_data(series: Series) -> list[dict[str, Any]]:
    """The x and y of each layer of a line or of points, in the order that they are drawn."""
    step = 1 + len(series.x) // MOST_MARKERS if series.style == "line" else 1
    x, y = np.asarray(series.x, float), np.asarray(series.y, float)
    lines = [{"x": x, "y": y}] * (series.style in ("line", "curve", "dashed"))
    return lines + [{"x": x[::step], "y": y[::step]}] * (series.style not in ("curve", "dashed"))


def _layers(series: Series, x: Any, y: Any, in_legend: bool, axes: dict[str, Any]) -> list[Any]:
    data = [(columns["x"], columns["y"]) for columns in layer_data(series)]
    layers: list[Any] = []
    screen: dict[str, Any]
    paper: dict[str, Any]
    both: dict[str, Any] = axes | {"color": series.colour, "show_legend": in_legend}
    if series.style in ("line", "curve", "dashed"):
        is_bound = series.style == "dashed"
        dashes, width = ([8, 4], 0.6) if is_bound else (_DASHES[series.mark % len(_DASHES)], 1.0)
        screen = {
            "line_dash": [round(1.8 * d) for d in dashes],
            "line_width": 1.7 * width,
            "tools": ["hover"],
        }
        paper = {"linestyle": (0, tuple(dashes)) if dashes else "solid", "linewidth": width}
        layers.append(styled(hv.Curve(data[0], x, y, label=series.label), screen, paper, **both))
    if series.style not in ("curve", "dashed"):
        layers.append(
            styled(hv.Scatter(data[-1], x, y, label=series.label), *_marks(series), **both)
        )
    if series.errors is not None and np.isfinite(series.errors).any():
        known = np.isfinite(series.y + series.errors)
        bars = hv.ErrorBars((*(v[known] for v in data[0]), series.errors[known]), x, [y, "error"])
        screen, paper = {"line_color": series.colour}, {"edgecolor": series.colour, "capsize": 3}
        layers.append(styled(bars, screen, paper, **axes, show_legend=False))
    if series.band is not None:
        known = np.isfinite(series.band).all(axis=0)
        band = hv.Area((series.x[known], *series.band[:, known]), x, [y, "upper"])
        plain: dict[str, Any] = both | {"alpha": 0.16, "show_legend": False}
        layers.insert(
            0,
            styled(band, {"line_alpha": 0}, {"linewidth": 0, "facecolor": series.colour}, **plain),
        )
    return layers


def heading(chart: Chart, title: str) -> str:
    return f"{title}\n{chart.hidden}".strip() if chart.hidden else title


class Overlay(hv.Overlay):  # type: ignore[misc]
    """Two of these multiply into a new drawing of both their charts. HoloViews goes by a class's
    name, so this one and the next keep theirs."""

    _charts: tuple[tuple[str, Chart], ...] = ()

    def __mul__(self, other: Any) -> Any:
        if self._charts and isinstance(other, DynamicMap):
            return _multiplied(self, other)
        if not (self._charts and isinstance(other, Overlay) and other._charts):
            return _with_options_of(self, super().__mul__(other))
        title, chart = overlaid([*self._charts, *other._charts])
        both = draw(chart, title)
        both._charts = self._charts + other._charts
        return both.opts(
            backend="bokeh", **users_options(self, "plot") | users_options(other, "plot")
        )


def _with_options_of(source: Any, product: Any) -> Any:
    """HoloViews drops an overlay's own options when it is overlaid again."""
    for backend in ("bokeh", "matplotlib") if isinstance(product, hv.Overlay) else ():
        product.opts(backend=backend, **source.opts.get("plot", backend, defaults=False).kwargs)
    return product


for _registry in hv.Store.registry.values():
    _registry[Overlay] = _registry[hv.Overlay]


def users_options(element: Any, *groups: str) -> dict[str, Any]:
    """Those for the screen that are not ours."""
    found: dict[str, Any] = {}
    hooks = element.opts.get("plot", backend="bokeh", defaults=False).kwargs.get("hooks", [])
    ours = next((hook.options for hook in hooks if isinstance(hook, Given)), {})
    for group in groups:
        found |= element.opts.get(group, backend="bokeh", defaults=False).kwargs
    return {
        k: v
        for k, v in found.items()
        if k != "hooks" and (k not in ours or repr(ours[k]) != repr(v))
    }


class DynamicMap(hv.DynamicMap):  # type: ignore[misc]
    """A plot with widgets, whose frames multiply as they would by themselves."""

    def __mul__(self, other: Any) -> Any:
        return (
            _multiplied(self, other)
            if isinstance(other, DynamicMap | Overlay)
            else super().__mul__(other)
        )


def _multiplied(first: Any, second: Any) -> Any:
    parts = [part for part in (first, second) if isinstance(part, DynamicMap)]
    axes = {axis.name: axis for part in parts for axis in part.kdims}
    for name in axes:
        lists = [d.values for part in parts for d in part.kdims if d.name == name]
        axes[name] = hv.Dimension(name, values=[v for v in lists[0] if v in lists[-1]])
        if not axes[name].values:
            raise InputError(f"These plots share no value of {name}. Choose one for each.")

    def frame(*chosen: Any) -> Any:
        at = dict(zip(axes, chosen, strict=True))
        one, other = (
            part[tuple(at[d.name] for d in part.kdims)] if isinstance(part, DynamicMap) else part
            for part in (first, second)
        )
        return one * other

    return DynamicMap(frame, kdims=list(axes.values()))


def draw(chart: Chart, title: str) -> Any:
    axes: dict[str, Any] = {
        "logx": chart.log_x,
        "logy": chart.log_y,
        "xlabel": chart.x_label,
        "ylabel": chart.y_label,
    }
    # Each layer has them too, so that they survive in an overlay with anything else.
    of_layers = axes | {"framewise": True}
    if ticks := chart.x_ticks():
        axes["xticks"] = ticks
        if chart.x_names and len(ticks) * max(len(name) for _, name in ticks) > _LETTERS_ACROSS:
            axes["xrotation"] = 90
    y_ticks: dict[str, Any] = {"yticks": ticks} if (ticks := chart.y_ticks()) else {}
    x, y = (
        hv.Dimension(label or axis, range=chart.limits(axis))
        for axis, label in (("x", chart.x_label), ("y", chart.y_label))
    )
    if mesh := chart.mesh:
        element = hv.QuadMesh((mesh.x_edges, mesh.y_edges, mesh.values), [x, y], mesh.label)
        axes |= {"cmap": "viridis", "colorbar": True, "clabel": mesh.label, "clim": mesh.limits}
        element = styled(element, {"tools": ["hover"], "line_alpha": 0}, {}, framewise=True)
        return finished(element, heading(chart, title), **axes | y_ticks)
    # Of those that share a label, the first with anything to show stands in the legend.
    in_legend: dict[str, Series] = {}
    for series in sorted(chart.series, key=lambda series: not len(series.extent("x"))):
        in_legend.setdefault(series.label, series)
    layers = (_layers(s, x, y, in_legend[s.label] is s, of_layers) for s in chart.series)
    # Two invisible points: Matplotlib refuses a logarithmic axis with nothing on it.
    corners = hv.Scatter((x.range, y.range), x, y)
    corners = styled(corners, {}, {}, alpha=0, show_legend=False, **of_layers)
    element = Overlay([*(layer for group in layers for layer in group), corners])
    element._charts = ((title, chart),)
    # On the screen, a widget may bring a frame that these ticks would miss.
    element = styled(element, {}, y_ticks)
    return finished(element, heading(chart, title), show_grid=True, **axes)


__getattr__ = former_names(save="plot.saving")
