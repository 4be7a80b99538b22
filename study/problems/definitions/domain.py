"""A `[domain.NAME]` table, read and checked."""

from collections.abc import Callable, Collection
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from study.errors import InputError, listing, shown
from study.inputs.outlines import read_outline
from study.inputs.outlines.drawing import MAX_RINGS, Drawing
from study.inputs.point_files.reading import MAX_POINTS
from study.inputs.table import Table, as_list
from study.problems.definitions.definition import (
    Defined,
    as_text,
    fingerprint,
    names_in,
    read_parameters,
    spellings,
)
from study.problems.definitions.sides import read_arcs, read_names
from study.problems.expressions.parser import parse
from study.problems.expressions.tape import Expression

# The keys that give a domain's shape. A table has exactly one of them.
SHAPES = ("box", "polar", "curve", "implicit", "polygon", "points")
# Every key that the table may have.
KEYS = (
    *SHAPES,
    *("center", "centre", "smooth", "spline", "holes", "slits", "parameters", "description"),
    *("arcs", "names", "layer"),
)
# The limits on the holes and the slits that a table lists, and on the points of one slit.
MAX_HOLES = MAX_RINGS
MAX_SLITS, MAX_SLIT_POINTS = 32, 100
# The spellings of a curve's parameter.
_ANGLE = {"t": "t", "theta": "t"}


@dataclass(frozen=True, eq=False)
class Domain(Defined):
    """`shape` holds the table's geometric keys, with formulas parsed and files read: a plain
    list as "points", and anything else as a "drawing"."""

    name: str
    shape: dict[str, Any]
    holes: tuple["Domain", ...]
    parameters: dict[str, float]

    @property
    def is_box(self) -> bool:
        return "box" in self.shape and "implicit" not in self.shape

    @property
    def dimension(self) -> int:
        return len(self.shape["box"]) if self.is_box else 2

    @property
    def drawing(self) -> Drawing | None:
        return self.shape.get("drawing")

    @property
    def drawn_holes(self) -> tuple[str, ...]:
        """The names of the holes that its file has."""
        return tuple(self.drawing.outline.holes) if self.drawing else ()

    @cached_property
    def names(self) -> tuple[str, ...]:
        """The parameters that its geometry depends on."""
        bound = {"implicit": {"x", "y"}, "polar": {"t"}, "curve": {"t"}}
        own = (names_in(value) - bound.get(key, set()) for key, value in self.shape.items())
        return tuple(sorted(set[str]().union(*own, *(hole.names for hole in self.holes))))

    @property
    def definition(self) -> dict[str, Any]:
        shape = as_text(self.shape)
        if "points" in shape:
            points = shape["points"]
            shape["points"] = f"{len(points)} points, fingerprint {fingerprint(points.tolist())}"
        if "drawing" in shape:
            drawing = shape.pop("drawing")
            shape["points"] = f"a drawing, fingerprint {fingerprint(drawing.geometry)}"
        holes = {hole.name: hole.definition for hole in self.holes}
        return dict(shape, holes=holes) if holes else dict(shape)


def read_domain(
    name: str,
    table: Table,
    parameters: Collection[str],
    folder: Path,
    find_hole: Callable[[object, str, Collection[str]], Domain],
) -> Domain:
    """The domain that a table defines. `parameters` are the problem's, and the table may declare
    more. Its file is looked for in `folder`, and `find_hole` reads each domain that it names as a
    hole."""
    table = table.known(KEYS)
    own = read_parameters(table)
    parameters = [*parameters, *own]
    shape = _read_shape(table, parameters, folder)
    listed = table.get("holes", [])
    listed = [listed] if isinstance(listed, str) else as_list(listed, table.at("holes"), "names")
    if len(listed) > MAX_HOLES:
        raise InputError(f"{table.at('holes')}: more than the limit of {MAX_HOLES} holes.")
    holes = [find_hole(hole, table.at("holes"), parameters) for hole in listed]
    for hole in holes:
        own = hole.parameters | own
        if hole.name == "outer" or sum(other.name == hole.name for other in holes) > 1:
            raise InputError(f'{table.at("holes")}: "{hole.name}" names two parts; rename one.')
    domain = Domain(name, shape, tuple(sorted(holes, key=lambda hole: hole.name)), own)
    for hole in holes:
        if hole.name in domain.drawn_holes:
            raise InputError(
                f'{table.at("holes")}: the file has a "{hole.name}" already; rename the domain.'
            )
        if hole.drawn_holes:
            raise InputError(
                f'{table.at("holes")}: "{hole.name}" has holes of its own, so it cannot be a hole.'
            )
    if holes and any(part.dimension != 2 for part in (domain, *holes)):
        raise InputError(f"{table.at('holes')}: a domain and its holes must all be 2-D.")
    if "slits" in shape and domain.dimension != 2:
        raise InputError(f"{table.at('slits')}: only a 2-D domain can have slits.")
    if cracked := [hole.name for hole in holes if "slits" in hole.shape]:
        raise InputError(f'{table.at("holes")}: "{cracked[0]}" has slits, so it cannot be a hole.')
    return domain


def read_pairs(
    value: object, place: str, what: str, lengths: Collection[int], parameters: Collection[str]
) -> list[list[Expression]]:
    """A list of pairs of formulas, with one of the `lengths`. `what` describes it in an error."""
    return [
        [parse(entry, place, {}, parameters) for entry in as_list(pair, place, what, [2])]
        for pair in as_list(value, place, what, lengths)
    ]


def read_box(table: Table, parameters: Collection[str], lengths: Collection[int]) -> Any:
    """The table's `box`, as a pair of formulas for each direction."""
    what = "[low, high] for each direction, such as [[0, 1], [0, 2]]"
    box = as_list(table["box"], table.at("box"), what)
    if len(box) == 2 and np.isscalar(box[0]) and np.isscalar(box[1]):
        box = [box]
    return read_pairs(box, table.at("box"), what, lengths, parameters)


def _read_shape(table: Table, parameters: Collection[str], folder: Path) -> dict[str, Any]:
    kinds = [
        kind for kind in SHAPES if kind in table and (kind != "box" or "implicit" not in table)
    ]
    if len(kinds) != 1:
        has = f"has {listing(kinds)}, but needs" if kinds else "needs"
        raise InputError(f"{table.place} {has} exactly one of {listing(SHAPES, 'or')}.")
    kind, place = kinds[0], table.at(kinds[0])
    shape: dict[str, Any] = {}
    if kind == "box":
        shape["box"] = read_box(table, parameters, (1, 2, 3))
    elif kind == "polar":
        shape["polar"] = parse(table[kind], place, _ANGLE, parameters)
    elif kind == "curve":
        curve = table.table(kind).known(("x", "y"))
        shape["curve"] = {
            axis: parse(curve.required(axis, '"cos(t)"'), curve.at(axis), _ANGLE, parameters)
            for axis in "xy"
        }
    elif kind == "implicit":
        table.required("box", "[[-2, 2], [-1, 1]], a box that holds the whole shape")
        shape["implicit"] = parse(table[kind], place, spellings("x", "y"), parameters)
        shape["box"] = read_box(table, parameters, [2])
    elif kind == "points" and isinstance(table[kind], str | Path):
        try:
            shape = read_file_shape(folder / Path(table[kind]).expanduser(), table.get("layer", []))
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{place}: {error}") from None
    else:
        what = f"3 to {MAX_POINTS:,} vertices, such as [[0, 0], [1, 0], [0, 1]]"
        lengths = range(2 if table.get("arcs") else 3, MAX_POINTS + 1)
        shape["polygon"] = read_pairs(table[kind], place, what, lengths, parameters)
    shape |= _read_options(table, kind, parameters)
    if "layer" in table and not {"drawing", "points"} & set(shape):
        raise InputError(f"{table.at('layer')}: only a DXF or SVG file has layers.")
    if "smooth" in shape and "drawing" in shape:
        raise InputError(
            f"{table.place}: only a plain list of points, in one ring, can be smoothed. "
            "Leave smooth out: a drawing's curves are kept as they are."
        )
    return shape | read_arcs(table, shape, parameters) | read_names(table)


def read_file_shape(path: Path, layer: object) -> dict[str, Any]:
    """The `shape` of a domain that is one outline file."""
    layers = layer if isinstance(layer, list | tuple) else [layer]
    if not all(isinstance(name, str | int) for name in layers):
        raise InputError(f"layer must be a name or a list of names, got {shown(layer)}.")
    found = read_outline(path, [str(name) for name in layers])
    return {"drawing": found} if isinstance(found, Drawing) else {"points": found + 0.0}


def _read_options(table: Table, kind: str, parameters: Collection[str]) -> dict[str, Any]:
    options: dict[str, Any] = {}
    for key in {"center", "centre"} & set(table):
        if kind not in ("polar", "curve"):
            raise InputError(f"{table.at(key)}: only a polar or curve domain has a center.")
        options["center"] = read_pairs([table[key]], table.at(key), "[x, y]", [1], parameters)[0]
    for key in {"smooth", "spline"} & set(table):
        if kind not in ("points", "polygon"):
            raise InputError(f"{table.at(key)}: only points or a polygon can be smoothed.")
        if not isinstance(table[key], bool):
            raise InputError(f"{table.at(key)}: expected true or false, got {shown(table[key])}.")
        if table[key]:
            options["smooth"] = True
    if table.get("slits"):
        options["slits"] = _read_slits(table["slits"], table.at("slits"), parameters)
    return options


def _read_slits(value: object, place: str, parameters: Collection[str]) -> list[Any]:
    what = (
        f"up to {MAX_SLITS} lines of 2 to {MAX_SLIT_POINTS} points each, such as [[[0, 0], [1, 0]]]"
    )
    lines = as_list(value, place, what, range(1, MAX_SLITS + 1))
    if np.isscalar(as_list(lines[0], place, what, range(2, MAX_SLIT_POINTS + 1))[0]):
        lines = [lines]
    lengths = range(2, MAX_SLIT_POINTS + 1)
    return [read_pairs(line, place, what, lengths, parameters) for line in lines]
