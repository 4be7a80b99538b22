"""A `[domain.NAME]` table, read and checked."""

from collections import Counter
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
from study.problems.expressions.parser import constant, parse
from study.problems.expressions.tape import Expression

# The keys that give a domain's shape. A table has one of them, or a `union`, or both.
SHAPES = ("box", "polar", "curve", "implicit", "polygon", "points")
# The keys that list other domains, in the order in which they act on the shape.
LISTS = ("union", "holes", "subtract")
# Every key that the table may have.
KEYS = (
    *SHAPES,
    *LISTS,
    *("center", "centre", "smooth", "spline", "slits", "parameters", "description"),
    *("arcs", "names", "layer", "join"),
)
# The limits on the holes and the slits that a table lists, and on the points of one slit.
MAX_HOLES = MAX_RINGS
MAX_SLITS, MAX_SLIT_POINTS = 32, 100
# The limits on all the domains within one, with repeats counted, and on how deeply they nest.
MAX_MEMBERS, MAX_NESTING = 1000, 20
# The spellings of a curve's parameter.
_ANGLE = {"t": "t", "theta": "t"}


@dataclass(frozen=True, eq=False)
class ParsedDomain(Defined):
    """`shape` holds the table's geometric keys, with formulas parsed and files read: a plain
    list as "points", and anything else as a "drawing"."""

    name: str
    shape: dict[str, Any]
    holes: tuple["ParsedDomain", ...]
    parameters: dict[str, float]
    union: tuple["ParsedDomain", ...] = ()
    subtract: tuple["ParsedDomain", ...] = ()

    @property
    def is_box(self) -> bool:
        """Whether it is a box, perhaps with parts taken away."""
        return "box" in self.shape and "implicit" not in self.shape and not self.union

    @property
    def has_shape(self) -> bool:
        """Whether it has a shape of its own, beside any `union`."""
        return any(key in self.shape for key in (*SHAPES, "drawing"))

    @property
    def is_combined(self) -> bool:
        """Whether it takes a union or a difference to make it."""
        return bool(self.union or self.subtract) or any(hole.is_combined for hole in self.holes)

    @property
    def listed(self) -> tuple["ParsedDomain", ...]:
        """The domains that its table lists."""
        return (*self.union, *self.holes, *self.subtract)

    @cached_property
    def members(self) -> tuple["ParsedDomain", ...]:
        """The domains that it is made of, at any depth."""
        return tuple(member for own in self.listed for member in (own, *own.members))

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
        return tuple(sorted(set[str]().union(*own, *(other.names for other in self.listed))))

    @property
    def definition(self) -> dict[str, Any]:
        shape = as_text(self.shape)
        if "points" in shape:
            points = shape["points"]
            shape["points"] = f"{len(points)} points, fingerprint {fingerprint(points.tolist())}"
        if "drawing" in shape:
            drawing = shape.pop("drawing")
            shape["points"] = f"a drawing, fingerprint {fingerprint(drawing.geometry)}"
        # Lists keep the order, which decides between the names of a shared wall.
        for key, operands in (("union", self.union), ("subtract", self.subtract)):
            if operands:
                shape[key] = [{operand.name: operand.definition} for operand in operands]
        holes = {hole.name: hole.definition for hole in self.holes}
        return dict(shape, holes=holes) if holes else dict(shape)


# Its name in release 0.2, which pickled solutions have.
Domain = ParsedDomain


def read_domain(
    name: str,
    table: Table,
    parameters: Collection[str],
    folder: Path,
    find: Callable[[object, str, Collection[str]], ParsedDomain],
) -> ParsedDomain:
    """The domain that a table defines. `parameters` are the problem's, and the table may declare
    more. Its file is looked for in `folder`, and `find` reads each domain that it lists."""
    table = table.known(KEYS)
    own = read_parameters(table)
    parameters = [*parameters, *own]
    shape = _read_shape(table, parameters, folder)
    lists, count, inherited = dict[str, list[ParsedDomain]](), 0, dict[str, float]()
    for key in LISTS:
        lists[key] = []
        for listed in _names_under(table, key):
            lists[key].append(other := find(listed, table.at(key), parameters))
            if (count := count + 1 + len(other.members)) > MAX_MEMBERS:
                raise InputError(
                    f"{table.at(key)}: it is made of more than the limit of {MAX_MEMBERS:,} "
                    "domains, with repeats counted. Draw them in one outline file."
                )
            for parameter, value in other.parameters.items():
                # Of two holes that disagree, the first decides.
                is_open = parameter not in parameters and (key != "holes" or lists["union"])
                if inherited.setdefault(parameter, value) != value and is_open:
                    raise InputError(
                        f'{table.at(key)}: two domains give "{parameter}" different defaults. '
                        "Rename one, or declare it in this table."
                    )
    holes = tuple(sorted(lists["holes"], key=lambda hole: hole.name))
    union, subtract = tuple(lists["union"]), tuple(lists["subtract"])
    domain = ParsedDomain(name, shape, holes, inherited | own, union, subtract)
    _check_lists(domain, lists, table)
    if "slits" in shape and domain.dimension != 2:
        raise InputError(f"{table.at('slits')}: only a 2-D domain can have slits.")
    return domain


def _names_under(table: Table, key: str) -> list[Any]:
    names = table.get(key, [])
    what = 'names of domains, such as ["bore"]'
    names = [names] if isinstance(names, str) else as_list(names, table.at(key), what)
    if len(names) > MAX_HOLES:
        noun = "holes" if key == "holes" else "domains"
        raise InputError(f"{table.at(key)}: more than the limit of {MAX_HOLES} {noun}.")
    return names


def _check_lists(domain: ParsedDomain, lists: dict[str, list[ParsedDomain]], table: Table) -> None:
    """Refuse a listed domain that cannot play its part."""
    uses = Counter(["outer", *(other.name for other in domain.listed)])
    is_flat = len(domain.shape.get("box", "xy")) == 2
    for key, other in ((key, other) for key, listed in lists.items() for other in listed):
        start = f'{table.at(key)}: "{other.name}"'
        if uses[other.name] > 1:
            raise InputError(f"{start} names two parts; rename one.")
        if other.name in domain.drawn_holes:
            raise InputError(
                f'{table.at(key)}: the file has a "{other.name}" already; rename the domain.'
            )
        if key == "holes" and (other.holes or other.drawn_holes):
            raise InputError(
                f"{start} has holes of its own, so it cannot be a hole. List it under subtract."
            )
        if not is_flat or other.dimension != 2:
            others = "its holes" if key == "holes" else "those that it lists"
            raise InputError(f"{table.at(key)}: a domain and {others} must all be 2-D.")
        if "slits" in other.shape:
            role = "be a hole" if key == "holes" else "be combined. Give those to the result"
            raise InputError(f"{start} has slits, so it cannot {role}.")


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
    kinds = kinds or ["union"] * bool(table.get("union"))
    if len(kinds) != 1:
        has = f"has {listing(kinds)}, but needs" if kinds else "needs"
        raise InputError(
            f"{table.place} {has} exactly one of {listing(SHAPES, 'or')}, "
            'or other domains to unite, as in union = ["foot", "leg"].'
        )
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
        join = read_join(table.get("join"), table.at("join"))
        try:
            path = folder / Path(table[kind]).expanduser()
            shape = read_file_shape(path, table.get("layer", []), join)
        except (ValueError, RuntimeError) as error:
            raise InputError(f"{place}: {error}") from None
    elif kind != "union":
        what = f"3 to {MAX_POINTS:,} vertices, such as [[0, 0], [1, 0], [0, 1]]"
        lengths = range(2 if table.get("arcs") else 3, MAX_POINTS + 1)
        shape["polygon"] = read_pairs(table[kind], place, what, lengths, parameters)
    shape |= _read_options(table, kind, parameters)
    if "layer" in table and not {"drawing", "points"} & set(shape):
        raise InputError(f"{table.at('layer')}: only a DXF or SVG file has layers.")
    if "join" in table and "drawing" not in shape:
        raise InputError(f"{table.at('join')}: only a DXF or SVG file has loose ends to join.")
    if "smooth" in shape and "drawing" in shape:
        raise InputError(
            f"{table.place}: only a plain list of points, in one ring, can be smoothed. "
            "Leave smooth out: a drawing's curves are kept as they are."
        )
    return shape | read_arcs(table, shape, parameters) | read_names(table)


def read_join(value: object, place: str) -> float | None:
    """The widest gap to close in a drawing, if one is given."""
    if value is None:
        return None
    if (length := constant(value, place)) < 0:
        raise InputError(f"{place}: expected a length in the drawing's units, got {length:g}.")
    return length


def read_file_shape(path: Path, layer: object, join: float | None = None) -> dict[str, Any]:
    """The `shape` of a domain that is one outline file."""
    layers = layer if isinstance(layer, list | tuple) else [layer]
    if not all(isinstance(name, str | int) for name in layers):
        raise InputError(f"layer must be a name or a list of names, got {shown(layer)}.")
    found = read_outline(path, [str(name) for name in layers], join)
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
