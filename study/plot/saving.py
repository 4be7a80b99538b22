"""`study.plot.save`."""

import itertools
import os
from pathlib import Path
from typing import Any

import holoviews as hv
from bokeh.embed import components
from matplotlib import rc_context

from study.errors import InputError, listing, warn
from study.files import output_file, writable_path
from study.plot.pages import page
from study.plot.printing.fonts import FONTS, write_figure
from study.plot.printing.paper import on_paper, options_of

_FORMATS = (".png", ".svg", ".pdf", ".html")
# A file has no widgets, so it gets a panel for each of their choices, up to this many.
MAX_FRAMES = 12
# The group of a plot whose frames are meant to be panels in a file.
PANELS = "Panels"


def _panels(plot: Any) -> tuple[list[Any], int]:
    """The panels that a file shows of the plot, and how many of them stand in a row."""
    parts = list(plot) if isinstance(plot, hv.Layout | hv.NdLayout) else [plot]
    axes = {
        d.name: d.values or p.dimension_values(d, False).tolist()
        for p in parts
        if isinstance(p, hv.HoloMap)
        for d in p.kdims
    }
    frames = [
        dict(zip(axes, at, strict=True))
        for at in itertools.islice(itertools.product(*axes.values()), MAX_FRAMES + 1)
    ]
    if len(frames) > (MAX_FRAMES if plot.group == PANELS else 1):
        count = "each" if len(frames) <= MAX_FRAMES else f"only the first {MAX_FRAMES}"
        warn(
            f"A file has no widgets, so it has a panel for {count} of the choices of "
            f"{listing(axes)}. For one figure, choose in the call that makes the plot."
        )
    panels = [
        part[tuple(at[d.name] for d in part.kdims)] if isinstance(part, hv.HoloMap) else part
        for at in frames[:MAX_FRAMES]
        for part in parts
    ]
    # HoloViews' own four in a row would each be too narrow to read.
    columns = getattr(plot, "_max_cols", 4)
    return panels, min(len(panels), 2 if columns == 4 else columns)


def _described(panels: list[Any]) -> dict[str, str]:
    """In plain words, for searches and screen readers: the drawn ones are set as mathematics."""
    words = []
    for panel in panels:
        options = options_of(panel)
        words += [
            options.get(name, "").replace(r"\$", "$") for name in ("title", "xlabel", "ylabel")
        ]
        words += panel.traverse(lambda layer: layer.label, [hv.Element])
    return {"Title": "; ".join(dict.fromkeys(filter(None, words)))}


def _on_screen(panel: Any) -> Any:
    figure = hv.render(panel, backend="bokeh")
    figure.sizing_mode = None
    return figure


def save(
    plot: Any, path: str | os.PathLike[str], dpi: int = 300, *, width: str | float | None = None
) -> Path:
    """Write a PDF, SVG or PNG file, or an HTML page that needs no network. `width` is "column"
    (3.4 in), "page" (7 in) or a length such as "90mm"; by default, a column for each panel in a
    row, up to two. A plot with widgets gets a panel for each of their choices."""
    target = writable_path(path)
    if (suffix := target.suffix.lower()) not in _FORMATS:
        raise InputError(f"{target}: a figure's name must end in {listing(_FORMATS, 'or')}.")
    if not isinstance(plot, hv.core.Dimensioned):
        raise InputError(f"Expected a plot and then a file's name; got {type(plot).__name__}.")
    panels, columns = _panels(plot)
    with output_file(target, suffix) as temporary:
        if suffix == ".html":
            script, divs = components(list(map(_on_screen, panels)))
            temporary.write_text(
                page("figure.html", name=target.stem, script=script, divs=divs), "utf-8"
            )
        else:
            with rc_context(FONTS):
                figure = on_paper(panels, columns, width)
                write_figure(figure, temporary, suffix[1:], dpi=dpi, metadata=_described(panels))
    return target
