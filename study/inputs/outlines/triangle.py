"""The .poly files of the mesher Triangle: vertices, segments, and a point in each hole."""

import math
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import shapely

from study.errors import InputError, shown, warn
from study.inputs.outlines.drawing import Drawing, require_short
from study.inputs.outlines.polygons import rings_of
from study.inputs.text import read_text
from study.numerics.core.failures import IllPosed


class _Records:
    """The lines of a file that hold anything, taken one by one."""

    def __init__(self, path: Path) -> None:
        lines = enumerate(read_text(path).replace("−", "-").split("\n"), start=1)
        fields = ((n, line.partition("#")[0].replace(",", " ").split()) for n, line in lines)
        self.left = [(number, cells) for number, cells in fields if cells][::-1]
        self.path, self.place = path, str(path)

    def take(self, what: str, least: int, most: int) -> list[float]:
        """The next line's numbers, from `least` to `most` of them. `what` names them in an
        error."""
        if not self.left:
            raise InputError(f"{self.path}: ends where {what} should follow. Check its counts.")
        number, cells = self.left.pop()
        self.place = f"{self.path}, line {number}"
        try:
            values = [float(cell) for cell in cells]
        except ValueError:
            values = []
        if not (least <= len(values) <= most and all(map(math.isfinite, values))):
            raise InputError(
                f"{self.place}: expected {what}, got {shown(' '.join(cells))}. "
                "Check that line, and the count above it."
            )
        return values

    def counts(self, what: str, most: int) -> list[int]:
        """The next line's `most` whole numbers. Those that are left out are 0."""
        values = self.take(what, 1, most)
        if not all(value.is_integer() and value >= 0 for value in values):
            raise InputError(f"{self.place}: expected {what}, as whole numbers.")
        require_short(int(values[0]))
        return [int(value) for value in values] + [0] * (most - len(values))


def read(path: Path) -> Drawing | None:
    """The drawing in a .poly file, or None if the file is only a plain list of points."""
    records = _Records(path)
    if len({len(cells) for _, cells in records.left[:-2]}) == 1 and len(records.left[0][1]) > 1:
        return None
    vertices = _vertices(records) or _vertices(_Records(_node_file(path)))
    segments = shapely.MultiLineString(list(_segments(records, vertices)))
    if segments.is_empty:
        raise IllPosed("it has no segments, so nothing bounds the domain")
    walls = shapely.get_parts(shapely.node(segments))
    faces = list(shapely.get_parts(shapely.polygonize(walls)))
    holes = list(_holes(records, faces))
    # As in Triangle, a ring with no hole point in it only parts two regions.
    body = shapely.union_all([face for face in faces if not any(map(face.contains, holes))])
    edges = shapely.union_all(shapely.boundary(faces))
    for wall in walls[~shapely.covers(edges, walls)] if faces else []:
        start, end = (f"({x:g}, {y:g})" for x, y in wall.coords[:2])
        if not body.covers(wall):
            raise IllPosed(f"the segment from {start} to {end} is part of no closed outline")
        warn(
            f"{path}: segments that close no ring are left out, as from {start} to {end}. "
            "If they are cracks, list them under slits."
        )
        break
    rings = rings_of(shapely.get_rings(shapely.get_parts(body)))
    inner = shapely.length(edges) > (1 + 1e-9) * body.length
    notes = ["Left out: segments with no hole point beside them, inside the domain."] * bool(inner)
    return Drawing.of([ring.from_the_left() for ring in rings], notes=notes)


def _node_file(path: Path) -> Path:
    if not (nodes := path.with_suffix(".NODE" if path.suffix.isupper() else ".node")).exists():
        raise InputError(f"{path}: lists no vertices, so it needs {nodes.name} beside it.")
    return nodes


def _vertices(records: _Records) -> dict[float, tuple[float, float]]:
    what = "the counts of vertices, dimensions, attributes and markers, such as 4 2 0 0"
    count, dimension, attributes, markers = records.counts(what, 4)
    if dimension not in (0, 2):
        raise InputError(f"{records.place}: has {dimension} dimensions, and an outline needs 2.")
    vertices: dict[float, tuple[float, float]] = {}
    for _ in range(count):
        # A marker that was not announced does no harm, but more would be decimal commas.
        most = 3 + attributes + max(markers, 1)
        number, x, y = records.take("a vertex's number, x and y", 3, most)[:3]
        if number in vertices:
            raise InputError(f"{records.place}: there is a vertex {number:g} already.")
        vertices[number] = x, y
    return vertices


def _segments(records: _Records, vertices: dict[float, tuple[float, float]]) -> Iterator[Any]:
    for _ in range(records.counts("the counts of segments and markers, such as 4 0", 2)[0]):
        ends = records.take("a segment's number and its two vertices", 3, 4)[1:3]
        if missing := [end for end in ends if end not in vertices]:
            raise InputError(f"{records.place}: there is no vertex {missing[0]:g}.")
        if vertices[ends[0]] != vertices[ends[1]]:
            yield [vertices[end] for end in ends]


def _holes(records: _Records, faces: list[Any]) -> Iterator[Any]:
    for _ in range(records.counts("the count of holes, 0 if there are none", 1)[0]):
        point = shapely.Point(records.take("a hole's number, x and y", 3, 3)[1:])
        if not any(face.contains(point) for face in faces):
            raise InputError(
                f"{records.place}: this hole point is inside no ring of segments. "
                "Move it into its hole, or close the ring."
            )
        yield point
    if records.left:
        records.counts("the count of regions, or the file's end", 1)
