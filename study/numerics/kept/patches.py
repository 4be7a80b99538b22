"""A function on patches as plain data: tables with a row for each patch, side, corner and so on."""

from collections.abc import Iterable, Iterator
from dataclasses import fields
from itertools import islice
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.partitions.partition import Bank, Seam
from study.numerics.kept.outlines import LoopTable, loops_from, region_from
from study.numerics.patches.linear.piecewise import Piecewise
from study.numerics.patches.local.singular import CornerFunctions, Powers
from study.numerics.patches.local.space import Harmonics, Modes, Space
from study.numerics.patches.mesh.point_sources import SingularPart
from study.numerics.patches.mesh.shapes import Circle, Frame, Shape
from study.numerics.patches.mesh.sides import Arc, Corner, Cut, Face, Side
from study.numerics.pde.green import Green
from study.numerics.pde.potential import Potential

# The columns of each table, with the type of each. An index of −1 means none.
_COLUMNS: dict[str, dict[str, type]] = {
    "patches": {
        "zone": int,
        "loops": int,
        "apex": int,
        "stride": int,
        "N": int,
        "is_harmonic": bool,
        "holes": int,
        "corner_functions": int,
        "centre": complex,
        "axis": complex,
        "half_along": float,
        "half_across": float,
    },
    "loops": {"sides": int},
    "sides": {"start": complex, "end": complex, "is_arc": bool},
    "faces": {"origin": complex, "normal": complex, "upper": bool},
    "arcs": {
        "curve": int,
        "first": float,
        "last": float,
        "start_corner": int,
        "end_corner": int,
        "is_seam": bool,
    },
    "corners": {
        "point": complex,
        "angle": float,
        "leaving": complex,
        "skew": complex,
        "blur": float,
        "exponents": int,
    },
    "exponents": {"value": float},
    "holes": {"centre": complex, "radius": float},
    "corner_functions": {"corner": int, "scale": complex, "powers": int},
}
_GREEN_ARRAYS = ("centre", "dimension", "inverse", "drift", "decay", "size", "blur")
# Once u is solved, all that matters of a bank is that its side is no wall.
_ANY_BANK = Bank(Seam(0, False), False, None, 0)


class _Tables:
    def __init__(self) -> None:
        self.rows: dict[str, list[tuple[Any, ...]]] = {name: [] for name in _COLUMNS}
        self.curves, self.powers = LoopTable(), dict[tuple[bytes, ...], tuple[int, Powers]]()
        self._corners: dict[Corner, int] = {}

    def _corner(self, corner: Corner | None) -> int:
        if corner and corner not in self._corners:
            self._corners[corner] = len(self._corners)
            place = corner.point, corner.angle, corner.leaving, corner.skew, corner.blur
            self.rows["corners"].append((*place, len(corner.exponents)))
            self.rows["exponents"] += zip(corner.exponents)
        return self._corners[corner] if corner else -1

    def add(self, space: Space, shape: Shape, fan: tuple[int, int] | None) -> None:
        modes, frame, rows = space.modes, space.frame, self.rows
        functions = modes.N, isinstance(modes, Harmonics), len(modes.holes), len(space.corners)
        outline = shape.zone, len(shape.loops), *(fan or (-1, -1))
        rows["patches"].append((*outline, *functions, frame.centre, frame.axis, *frame.half))
        rows["holes"] += modes.holes
        rows["loops"] += zip(map(len, shape.loops))
        for own in space.corners:
            key = tuple(part.tobytes() for part in own.powers)
            number = self.powers.setdefault(key, (len(self.powers), own.powers))[0]
            rows["corner_functions"].append((self._corner(own.corner), own.scale, number))
        for side in shape.sides:
            rows["sides"].append((side.start, side.end, isinstance(side, Arc)))
            if isinstance(side, Face):
                rows["faces"].append((side.cut.origin, side.cut.normal, side.upper))
            else:
                along = self.curves.number(side.loop), side.first, side.last
                corners = self._corner(side.start_corner), self._corner(side.end_corner)
                rows["arcs"].append((*along, *corners, bool(side.bank)))


def as_data(function: Piecewise) -> dict[str, Any]:
    tables = _Tables()
    for patch in zip(function.spaces, function.shapes, function.fans, strict=True):
        tables.add(*patch)
    sines = (space.modes for space in function.spaces if isinstance(space.modes, Modes))
    return {
        "tables": {
            name: {
                column: np.array([row[i] for row in tables.rows[name]], kind)
                for i, (column, kind) in enumerate(columns.items())
            }
            for name, columns in _COLUMNS.items()
            if tables.rows[name]
        },
        "coefficients": np.concatenate(function.coefficients),
        "stretches": next((list(modes.stretches) for modes in sines), []),
        "powers": [own._asdict() for _, own in tables.powers.values()],
        "zones": list(map(tables.curves.region, function.regions)),
        "curves": tables.curves.data,
        "offset": function.offset,
        "potentials": [
            own and {f.name: getattr(own, f.name) for f in fields(own)}
            for own in function.potentials
        ],
        "thinnest": function.thinnest,
        "point_sources": [
            [
                {key: np.asarray(getattr(green, key)) for key in _GREEN_ARRAYS} | {"amplitude": a}
                for green, a in zip(part.greens, part.amplitudes, strict=True)
            ]
            for part in function.singular
        ],
    }


def _rows(data: dict[str, Any], name: str) -> Iterator[tuple[Any, ...]]:
    table = data["tables"].get(name)
    return zip(*(table[column].tolist() for column in _COLUMNS[name] if table), strict=True)


def _sides(data: dict[str, Any], curves: list[Loop], corners: list[Any]) -> Iterator[Side]:
    faces, arcs = _rows(data, "faces"), _rows(data, "arcs")
    for start, end, is_arc in _rows(data, "sides"):
        if is_arc:
            curve, first, last, before, after, is_seam = next(arcs)
            ends = corners[before], corners[after], _ANY_BANK if is_seam else None
            yield Arc(start, end, curves[curve], first, last, *ends)
        else:
            origin, normal, upper = next(faces)
            yield Face(start, end, Cut(origin, normal, 0), upper)


def _singular(sources: Iterable[dict[str, Array]]) -> SingularPart:
    greens = [
        Green(**{key: own[key] if own[key].ndim else own[key].item() for key in _GREEN_ARRAYS})  # type: ignore[arg-type]
        for own in sources
    ]
    return SingularPart(greens, [float(own["amplitude"]) for own in sources])


def from_data(data: dict[str, Any]) -> Piecewise:
    curves, powers = loops_from(data["curves"]), [Powers(**own) for own in data["powers"]]
    exponents = (value for (value,) in _rows(data, "exponents"))
    corners: list[Any] = [
        Corner(point, angle, leaving, tuple(islice(exponents, count)), skew, blur)
        for point, angle, leaving, skew, blur, count in _rows(data, "corners")
    ]
    # The index −1 then finds None.
    sides = _sides(data, curves, [*corners, None])
    loops = (list(islice(sides, count)) for (count,) in _rows(data, "loops"))
    holes = map(Circle._make, _rows(data, "holes"))
    functions = (
        CornerFunctions(corners[corner], scale, powers[number])
        for corner, scale, number in _rows(data, "corner_functions")
    )
    spaces, shapes, fans = list[Space](), list[Shape](), list[tuple[int, int] | None]()
    for zone, loop_count, apex, stride, N, is_harmonic, *rest in _rows(data, "patches"):
        hole_count, function_count, centre, axis, along, across = rest
        own = tuple(islice(holes, hole_count))
        modes = Harmonics(N, own) if is_harmonic else Modes(N, tuple(data["stretches"]))
        frame = Frame(centre, axis, (along, across))
        spaces.append(Space(modes, frame, list(islice(functions, function_count))))
        shapes.append(Shape(list(islice(loops, loop_count)), zone))
        fans.append(None if apex == stride == -1 else (apex, stride))
    coefficients = np.split(
        data["coefficients"], np.cumsum([s.size for s in spaces[:-1]], dtype=int)
    )
    regions = [region_from(own, curves) for own in data["zones"]]
    singular = list(map(_singular, data["point_sources"]))
    potentials = [own and Potential(**own) for own in data.get("potentials", ())]
    return Piecewise(
        spaces,
        coefficients,
        shapes,
        fans,
        regions,
        data["offset"],
        data["thinnest"],
        singular,
        potentials,
    )
