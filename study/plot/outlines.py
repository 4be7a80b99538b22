"""`study.show`: a domain as it was read, with the names of its parts.

Drawn with Matplotlib itself, since labels must be measured to keep them off each other.
"""

import io
import os
import re
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import matplotlib.path
import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.text import Text

from study.errors import InputError
from study.files import output_file, writable_path
from study.inputs.code.permission import Imports
from study.inputs.document import Source
from study.numerics.core.arrays import Array, as_points
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.regions.outline import as_planar
from study.numerics.geometry.regions.planar import Planar
from study.plot.canvas import DISTINCT
from study.plot.printing.fonts import without_glyph_warnings, write_figure
from study.problems.description import Description, describe
from study.problems.public.statements import Domain

_FORMATS = (".png", ".svg", ".pdf")
# At most this many labels of sides with no name are tried, and four times as many of the others.
_MOST_LABELS = 150
_FILL, _GREY = "#E8EEF4", "#555555"


@dataclass(frozen=True, eq=False)
class Shown(Description):
    """`figure` is the file that was written, if one was. A notebook displays the drawing."""

    figure: Path | None = None

    def _repr_png_(self) -> bytes:
        image = io.BytesIO()
        write_figure(draw_domain(self), image, "png", dpi=90, bbox_inches="tight")
        return image.getvalue()


class _Label(NamedTuple):
    """It stands off `point`, along `outward`. Those of lower `rank` get their places first."""

    rank: tuple[int, float]
    text: str
    point: complex
    outward: complex
    colour: str


def show(
    domain: str | os.PathLike[str] | Domain,
    out: str | os.PathLike[str] | None = None,
    *,
    file: Source | None = None,
    layer: str | Sequence[str] | None = None,
    join: float | None = None,
    imports: Imports = (),
    parameters: Mapping[str, Any] | None = None,
    **more_parameters: Any,
) -> Shown:
    """Read a Domain, a built-in one, one of `file`, or an outline file; and draw it in `out`.

    In a DXF or SVG file, loose ends are joined if they are within the length `join`.

    >>> show("unit-disc").measure
    'area 3.141592654 (no units stated)'
    """
    target = None if out is None else writable_path(out)
    if target and target.suffix.lower() not in _FORMATS:
        raise InputError(f"{target}: a figure's name must end in .png, .svg or .pdf.")
    found = describe(domain, file, layer, {**(parameters or {}), **more_parameters}, join, imports)
    if target:
        if target.exists() and any(target.samefile(source) for source in found.files):
            raise InputError(f"{target}: is the drawing that was read. Give another name.")
        with output_file(target, suffix := target.suffix.lower()) as temporary:
            write_figure(draw_domain(found), temporary, suffix[1:], dpi=150, bbox_inches="tight")
    return Shown(**vars(found), figure=target)


@without_glyph_warnings()
def draw_domain(found: Description) -> Figure:
    figure = Figure(figsize=(9, 7))
    FigureCanvasAgg(figure)
    axes, notes = figure.add_subplot(), list(found.notes)
    axes.set_aspect("equal")
    if found.dimension == 2:
        labels = _draw_plane(axes, as_planar(found.region))
        units = f" ({found.units})" if found.units else ""
        axes.set(xlabel=f"x{units}", ylabel=f"y{units}")
    else:
        labels = _draw_box(axes, found)
    if unlabelled := len(labels) - _place(axes, labels):
        notes.append(f"Parts with no room for a label: {unlabelled}. Sides are numbered in order.")
    axes.set_title(f"{found.title}: {found.measure}", fontsize=11, parse_math=False)
    text = "\n".join(textwrap.fill(note, 120) for note in notes)
    place: dict[str, Any] = {
        "xycoords": "axes fraction",
        "textcoords": "offset points",
        "va": "top",
    }
    axes.annotate(text, (0, 0), (0, -40), fontsize=8, color=_GREY, parse_math=False, **place)
    return figure


def _frame(axes: Any, points: Array) -> None:
    margin = 0.13 * max(np.ptp(points.real), np.ptp(points.imag))
    axes.set_xlim(points.real.min() - margin, points.real.max() + margin)
    axes.set_ylim(points.imag.min() - margin, points.imag.max() + margin)


def _traces(chain: Panels) -> Array:
    """Points along each panel, a panel to a row."""
    steps = np.linspace(0, 1, 17 if chain.curved.any() else 3)
    panel = np.arange(len(chain)).repeat(len(steps))
    return np.asarray(chain.jet(panel, np.tile(steps, len(chain)), 0)[0].reshape(len(chain), -1))


def _draw_plane(axes: Any, region: Planar) -> list[_Label]:
    chains = [*(loop.panels for loop in region.loops), *region.slits]
    traces = [_traces(chain) for chain in chains]
    rings = [matplotlib.path.Path(as_points(t.ravel()).T) for t in traces[: len(region.loops)]]
    axes.add_patch(PathPatch(matplotlib.path.Path.make_compound_path(*rings), fc=_FILL, lw=0))
    _frame(axes, np.concatenate([trace.ravel() for trace in traces]))
    labels = []
    for chain, trace in zip(chains, traces, strict=True):
        colours = [DISTINCT[part % 4] for part in chain.parts]
        lines = list(np.stack([trace.real, trace.imag], axis=2))
        axes.add_collection(LineCollection(lines, colors=colours))
        corners = trace[chain.parts != np.roll(chain.parts, 1), 0]
        axes.plot(corners.real, corners.imag, "k.", markersize=4 if len(corners) < 50 else 1)
        parts = np.unique(chain.parts)
        for part in parts:
            names, own = region.parts[part], trace[chain.parts == part]
            steps = np.diff(own, axis=1).ravel()
            along = np.cumsum(abs(steps))
            middle = int(np.searchsorted(along, along[-1] / 2))
            point = own[:, 1:].ravel()[middle] - steps[middle] * (
                (along[middle] - along[-1] / 2) / (abs(steps[middle]) or 1)
            )
            text, is_named = _wording(names, len(parts) == 1)
            # The first two sides tell where the numbers start, and which way they run.
            rank = (0 if is_named else 1 if part in parts[:2] else 2), -along[-1]
            # Inside a small hole, a label would reach the side across from its own.
            turn = 1j if names[-1] != "outer" and len(parts) > 1 else -1j
            outward = turn * np.exp(1j * np.angle(steps[middle]))
            labels.append(_Label(rank, text, point, outward, DISTINCT[part % 4]))
    return labels


def _wording(names: tuple[str, ...], is_whole: bool) -> tuple[str, bool]:
    """A part's label, and whether it has a name that its owner chose."""
    first, *given = names[:-1] or names
    # The others are the names of domains, and those with a domain's name in front.
    domains = {word for name in names if "." in name for word in name.split(".")[:-1]}
    given = [name for name in given if name.split(".")[0] not in {names[-1], *domains}]
    own = names[-1] if is_whole and first.endswith("side1") else first
    if len(names) > 1 and re.fullmatch(r"void\d+", names[-1]):
        own = f"{own} in {names[-1]}"
    return (f"{', '.join(given)} ({own})" if given else own), bool(given)


def _draw_box(axes: Any, found: Description) -> list[_Label]:
    """An interval on its axis, or a cuboid with z coming towards the eye."""
    region, labels = found.region, []
    directions = np.array([1, 1j, -0.4 - 0.3j])[: found.dimension]
    corners = np.array(np.meshgrid(*region.bounds, indexing="ij")).T @ directions
    for axis in range(found.dimension):
        edges = np.moveaxis(corners, axis, -1).reshape(-1, 2)
        axes.plot(edges.real.T, edges.imag.T, color=_GREY, linewidth=1)
    for face, names in enumerate(region.parts):
        middle = region.bounds.mean(axis=1)
        middle[face // 2] = region.bounds[face // 2, face % 2]
        point, colour = complex(middle @ directions), DISTINCT[face // 2]
        axes.plot(point.real, point.imag, "o", color=colour, markersize=4)
        text = f"{_wording(names, False)[0]}\n{'xyz'[face // 2]} = {middle[face // 2]:g}"
        outward = directions[face // 2] / abs(directions[face // 2]) * (2 * (face % 2) - 1)
        labels.append(_Label((0, 0), text, point, outward, colour))
    _frame(axes, corners.ravel())
    axes.set_axis_off()
    return labels


def _place(axes: Any, labels: list[_Label]) -> int:
    """Write those that find room, and count them."""
    axes.apply_aspect()
    taken: list[Any] = []
    # Thousands of labels are thinned evenly, since the longest sides may all lie in one place.
    ranked = sorted(labels, key=lambda label: label.rank)
    first = [label for label in ranked if label.rank[0] < 2][: 4 * _MOST_LABELS]
    rest = [label for label in ranked if label.rank[0] == 2]
    for label in first + rest[:: len(rest) // _MOST_LABELS + 1]:
        x, y = label.outward.real, label.outward.imag
        for distance in (7, 20, 33)[: 3 if label.rank[0] < 2 or len(labels) < 40 else 1]:
            note = axes.annotate(
                label.text,
                (label.point.real, label.point.imag),
                (distance * x, distance * y),
                textcoords="offset points",
                ha="left" if x > 0.4 else "right" if x < -0.4 else "center",
                va="bottom" if y > 0.4 else "top" if y < -0.4 else "center",
                fontsize=8,
                parse_math=False,
                bbox={"facecolor": "white", "alpha": 0.7, "linewidth": 0, "pad": 0.5},
                arrowprops={"arrowstyle": "-", "color": label.colour, "shrinkA": 0, "shrinkB": 0},
            )
            note.update_positions(axes.figure.canvas.get_renderer())
            if not (box := Text.get_window_extent(note).padded(2)).count_overlaps(taken):
                taken.append(box)
                break
            note.remove()
    return len(taken)
