"""A figure as journals want it: a column's width, real fonts, and mathematics set as such."""

import math
import re
from typing import Any

import holoviews as hv
import numpy as np
from matplotlib import rc_context
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import PathCollection
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator, NullFormatter, NullLocator

from study.errors import InputError, listing, shown, warn
from study.plot.drawing import (
    MARKER_AREA,
    PAPER_MARKERS,
    as_paper_text,
    users_options,
    wrapped_title,
)
from study.plot.printing.fonts import FONTS, lacking, without_glyph_warnings

# The widths of a figure by name, and the width that a colour bar takes, in inches.
_WIDTHS = {"column": 3.4, "page": 7.0}
_COLOUR_BAR = 1.15
_UNITS = {"in": 1, "cm": 1 / 2.54, "mm": 1 / 25.4, "pt": 1 / 72.27}
_SYMBOLS = {
    "δ/L": r"\delta/L",
    "δ": r"\delta",
    "Λ": r"\Lambda",
    "Ψ": r"\Psi",
    "ε": r"\varepsilon",
    "log₁₀": r"\log_{10}",
    "L²": "L^2",
    "Σ|lⱼ(x)|": r"\sum_j|l_j(x)|",
    "Re": r"\mathit{Re}",
    **{letter: letter for letter in "NLkuxyz"},
}
_SYMBOL = re.compile(rf"(?<![\w\\-])({'|'.join(map(re.escape, _SYMBOLS))})(?![\w-])")
# Bokeh's names for what Matplotlib has too.
_RENAMED = {
    "line_width": "linewidth",
    "line_dash": "linestyle",
    "line_color": "color",
    "fill_color": "color",
    "line_alpha": "alpha",
    "fill_alpha": "alpha",
}
_SIZES = ("width", "height", "frame_width", "frame_height")
_OF_THE_SCREEN = ("tools", "active_tools", "toolbar", "responsive", "shared_axes", *_SIZES)
_INSIDE = {"top": "upper", "bottom": "lower"}


def inches(width: str | float) -> float:
    """
    >>> inches("column"), round(inches("85 mm"), 2), inches(5)
    (3.4, 3.35, 5.0)
    """
    text = str(width).strip().lower()
    given = re.fullmatch(rf"(\d+\.?\d*) *({'|'.join(_UNITS)})?", text)
    found = _WIDTHS.get(text) or (float(given[1]) * _UNITS[given[2] or "in"] if given else 0)
    if not 1.5 <= found <= 40:
        raise InputError(
            f"width {shown(width)}: expected column, page, or a length from 40mm to 1000mm."
        )
    return float(found)


def as_mathematics(text: str) -> str:
    r"""What has TeX of its own is left alone, and so is what needs a second font: beside
    mathematics, Matplotlib uses only one.

    >>> print(as_mathematics("log₁₀ Λ at N = 20, x-ray"))
    $\log_{10}$ $\Lambda$ at $N$ = 20, x-ray
    """
    if re.search(r"(?<!\\)\$", text) or lacking(_SYMBOL.sub("", text), FONTS["font.family"][0]):
        return text
    return _SYMBOL.sub(lambda found: f"${_SYMBOLS[found[1]]}$", text)


def _for_paper(part: Any) -> tuple[Any, set[str]]:
    """With the user's options for the screen; and those that paper has nothing for."""
    tree = hv.Store.options(backend="matplotlib")[type(part).__name__]
    allowed = {word for group in tree.groups.values() for word in group.allowed_keywords.values}
    options: dict[str, Any] = {"colorbar": False} if "colorbar" in allowed else {}
    lost = set()
    for name, value in users_options(part, "plot", "style").items():
        if name == "size":
            name, value = "s", value**2 / 4
        elif name == "marker":
            value = PAPER_MARKERS.get(value, value)
        elif name == "line_dash":
            value = (
                {"dotdash": "dashdot"}.get(value, value)
                if isinstance(value, str)
                else (0, tuple(value))
            )
        name = _RENAMED.get(name, name)
        if name in allowed and name not in ("colorbar", "legend_position", "legend_cols"):
            options[name] = value.replace("$$", "$") if isinstance(value, str) else value
        elif name not in (*_OF_THE_SCREEN, "colorbar", "legend_position", "legend_cols"):
            lost.add(name)
    return options, lost


def options_of(part: Any) -> dict[str, Any]:
    on_paper = part.opts.get("plot", backend="matplotlib", defaults=False).kwargs
    return dict(on_paper) | users_options(part, "plot")


def _draw_panel(panel: Any, figure: Any) -> float:
    """Its height in inches."""
    options, axes, lost = options_of(panel), figure.subplots(), set()
    layers = panel.traverse(specs=[hv.Element])
    bars = [options_of(layer) | options for layer in layers if options_of(layer).get("colorbar")]

    def translated(part: Any) -> Any:
        found, missing = _for_paper(part)
        lost.update(missing)
        return part.opts(backend="matplotlib", clone=True, **found) if found else part

    own = panel.opts.get("plot", backend="matplotlib", defaults=False).kwargs
    found, missing = _for_paper(panel)
    drawn = panel.map(translated, hv.Element)
    # Our ticks are for our scale.
    unsuited = {f"{axis}ticks": None for axis in "xy" if f"log{axis}" in found}
    found, options = unsuited | found, options | unsuited | users_options(panel, "plot")
    if isinstance(panel, hv.Overlay):
        drawn = drawn.opts(backend="matplotlib", clone=True, **own | found)
    if lost := lost | missing:
        warn(
            f"A saved figure has nothing like {listing(sorted(lost))}. "
            "Set Matplotlib's own option, with backend='matplotlib'."
        )
    size = figure.figure.get_size_inches()
    hv.renderer("matplotlib").get_plot(drawn, fig=figure.figure, axis=axes)
    figure.figure.set_size_inches(size)
    width = figure.bbox.width / figure.figure.dpi
    for bar, artist in zip(bars, [*axes.images, *axes.collections], strict=False):
        figure.colorbar(
            artist, ax=axes, label=as_mathematics(bar.get("clabel", "")), pad=0.02, shrink=0.9
        )
    _dress(axes, options, bool(bars), width)
    extra = 0.14 * (1 + axes.get_title().count("\n")) * bool(axes.get_title()) + _legend(
        figure, axes, options, width, {layer.label for layer in layers}
    )
    if options.get("xrotation") == 90:
        heights = (name.get_window_extent().height for name in axes.get_xticklabels())
        extra += max(heights, default=0) / figure.figure.dpi
    return float(width * _shape(axes, options) + extra)


def _shape(axes: Any, options: dict[str, Any]) -> float:
    across, up = (options.get(name) or options.get(f"frame_{name}") for name in _SIZES[:2])
    if across or up:
        return float((up or 340) / (across or 480))
    if axes.get_aspect() == 1:
        return float(min(0.72 * axes.get_data_ratio() + 0.12, 1.4))
    return 0.72


def _dress(axes: Any, options: dict[str, Any], is_map: bool, width: float) -> None:
    axes.set_box_aspect(None)
    room = max(width - _COLOUR_BAR * is_map, 1)
    axes.title.set_text(as_mathematics(wrapped_title(axes.get_title(), int(19 * room))))
    for axis in (axes.xaxis, axes.yaxis):
        has_ticks = options.get(f"{axis.axis_name}ticks") is not None
        if axis.get_label_text() == "N" and not has_ticks:
            axis.set_major_locator(MaxNLocator(7, integer=True, steps=[1, 2, 5, 10]))
        axis.label.set_text(as_mathematics(axis.get_label_text()))
        if has_ticks:
            axis.set_minor_formatter(NullFormatter())
        if is_map:
            axis.set_minor_locator(NullLocator())
    if "fontsize" not in options:
        axes.title.set_fontsize(FONTS["axes.titlesize"])
    axes.spines[:].set_visible(True)
    axes.grid(
        **{"alpha": 0.3, "linewidth": 0.4} if options.get("show_grid") else {"visible": False}
    )
    axes.set_axisbelow(True)


def _shows_anything(artist: Any) -> bool:
    if isinstance(artist, Line2D | PathCollection):
        points = artist.get_xydata() if isinstance(artist, Line2D) else artist.get_offsets()
        return bool(np.isfinite(np.ma.filled(points, np.nan)).all(axis=1).any())
    return True


def _legend(
    figure: Any, axes: Any, options: dict[str, Any], width: float, names: set[str]
) -> float:
    """Below the axes, unless it was asked for inside. The inches that it takes there."""
    if old := axes.get_legend():
        old.remove()
    entries: dict[str, list[Any]] = {}
    listed = axes.get_legend_handles_labels()[0]
    for handle in [*axes.get_children(), *axes.containers]:
        # Matplotlib does not list a label that starts with an underscore, as some `names` do.
        if handle in listed or (handle.get_label() or None) in names:
            entries.setdefault(handle.get_label(), []).append(handle)
    entries = {label: own for label, own in entries.items() if any(map(_shows_anything, own))}
    if not entries or not options.get("show_legend", True):
        return 0
    # A line comes before its markers, and others with its label are of another series.
    handles = [tuple({type(h): h for h in reversed(own)}.values()) for own in entries.values()]
    labels = [as_mathematics(as_paper_text(label)) for label in entries]

    def legend(owner: Any, **placing: Any) -> None:
        drawn = owner.legend(handles, labels, scatteryoffsets=[0.5], **placing)
        # The markers of a crowded scatter are too small to show their colour by themselves.
        for marker in drawn.findobj(PathCollection):
            marker.set_sizes(np.maximum(marker.get_sizes(), MARKER_AREA))

    side, _, hand = str(options.get("legend_position", "")).partition("_")
    if hand:
        legend(axes, loc=f"{_INSIDE[side]} {hand}", ncols=options.get("legend_cols") or 1)
        return 0
    fitting = max(int(width / (0.5 + 0.05 * max(map(len, entries)))), 1)
    columns = options.get("legend_cols") or min(fitting, len(labels))
    legend(figure, loc="outside lower center", ncols=columns, frameon=False)
    return 0.155 * math.ceil(len(labels) / columns) + 0.08


def on_paper(panels: list[Any], columns: int, width: str | float | None) -> Figure:
    """To be saved by `write_figure`, within `rc_context(FONTS)`."""
    across = inches(("column" if columns == 1 else "page") if width is None else width)
    with rc_context(FONTS), without_glyph_warnings():
        figure = Figure((across, 3), layout="constrained")
        FigureCanvasAgg(figure)
        rows = math.ceil(len(panels) / columns)
        places = figure.subfigures(rows, columns, squeeze=False).flat
        heights = [_draw_panel(panel, place) for panel, place in zip(panels, places, strict=False)]
        figure.set_size_inches(across, rows * max(heights))
    return figure
