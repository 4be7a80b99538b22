"""How a problem, a domain or a method looks at a prompt and in a notebook."""

import warnings
from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np

from study.errors import StudyError
from study.inputs.objects import Stated
from study.numerics.geometry.regions.outline import as_planar

# A list shows this many of its items.
_MOST_ITEMS = 8
# The picture's longer side in pixels, and the most points that one of its lines has.
_PIXELS, _MOST_POINTS = 160, 2000


def _short(value: Any) -> str:
    if isinstance(value, Stated):
        return f"{type(value).__name__}({value.name!r})" if value.name else as_text(value)
    if hasattr(value, "dims"):
        return f"data over {', '.join(map(str, value.dims))}"
    if isinstance(value, Mapping):
        return "{" + ", ".join(f"{_short(k)}: {_short(v)}" for k, v in value.items()) + "}"
    if isinstance(value, list | tuple | np.ndarray) and np.iterable(value):
        more = [f"… {len(value):,} in all"] * (len(value) > _MOST_ITEMS)
        return f"[{', '.join([*map(_short, value[:_MOST_ITEMS]), *more])}]"
    if callable(value) and hasattr(value, "__name__"):
        return f"function {value.__name__}"
    return repr(value) if isinstance(value, str) else str(value)


def as_text(stated: Stated) -> str:
    keys = (f"{key}={_short(value)}" for key, value in stated.table().items())
    return (
        f"{type(stated).__name__}({', '.join([*[repr(stated.name)] * bool(stated.name), *keys])})"
    )


def as_html(stated: Stated) -> str:
    rows = "".join(
        f'<tr><th style="text-align:left">{key}</th><td style="text-align:left">'
        f"<code>{escape(value if isinstance(value, str) else _short(value))}</code></td></tr>"
        for key, value in stated.table().items()
    )
    title = escape(f"{type(stated).__name__} {stated.name or ''}")
    return (
        f'<div><b>{title}</b><div style="display:flex;flex-wrap:wrap;gap:2em;align-items:center">'
        f"<table>{rows}</table>{_picture(stated)}</div></div>"
    )


def _picture(stated: Stated) -> str:
    """Its domain with its area, or why that cannot be drawn by itself."""
    from study.problems.description import describe

    keys = stated.table()
    if not (domain := stated if stated.section == "domain" else keys.get("domain")):
        return ""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            file = {"problem": {stated.name or "problem": stated}} if domain is not stated else None
            found = describe(domain, file, None, {})
    except StudyError as error:
        return f"<p>Not drawn: {escape(str(error))}</p>"
    if found.dimension != 2:
        return f"<p>{escape(found.measure)}</p>"
    region = as_planar(found.region)
    lines = [loop.polyline for loop in region.loops]
    lines += [slit.at(np.arange(len(slit) + 1.0)) for slit in region.slits]
    corner, scale = complex(region.bounds[0, 0], region.bounds[1, 1]), _PIXELS / region.size
    paths = [
        "M" + " ".join(f"{z.real:.1f},{-z.imag:.1f}" for z in (line[::step] - corner) * scale)
        for line in lines
        for step in [len(line) // _MOST_POINTS + 1]
    ]
    walls, slits = "Z".join(paths[: len(region.loops)]), "".join(paths[len(region.loops) :])
    width, height = region.sides * scale + 4
    return (
        f'<div><svg role="img" width="{width:.0f}" height="{height:.0f}" stroke="currentColor" '
        f'viewBox="-2 -2 {width:.0f} {height:.0f}"><title>The domain</title>'
        f'<path d="{walls}Z" fill="#56B4E955" fill-rule="evenodd"/><path d="{slits}" fill="none"/>'
        f"</svg><br>{escape(found.measure)}</div>"
    )
