"""Outlines, and the plane domain that one outline and its holes make."""

from dataclasses import dataclass, field, replace
from itertools import combinations
from typing import Any

import numpy as np
import shapely

from study.numerics.core.arrays import Array, as_points
from study.numerics.core.failures import IllPosed
from study.numerics.core.memory import remembered
from study.numerics.geometry.curves.panels import Panels, signed_area
from study.numerics.geometry.regions.box import FACES
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.regions.region import Region


@dataclass(frozen=True, eq=False)
class Outline:
    """Loops with the inside on their left, and the names of its sides if it has any.

    `holes` are those that were drawn with it, and are known to lie inside it and apart.
    """

    loops: list[Panels]
    sides: tuple[str, ...] = ()
    holes: dict[str, "Outline"] = field(default_factory=dict)

    @classmethod
    def rectangle(cls, bounds: Array) -> "Outline":
        (left, right), (bottom, top) = bounds
        corners = np.array([left, right, right, left]) + 1j * np.array([bottom, bottom, top, top])
        faces = np.array([FACES.index(face) for face in ("bottom", "right", "top", "left")])
        return cls([replace(Panels.polygon(corners), parts=faces)], FACES[:4])

    def shape(self) -> Any:
        """An approximation, good for telling what lies within what."""
        shape = shapely.Polygon()
        loops = self.loops + [
            loop.reversed() for hole in self.holes.values() for loop in hole.loops
        ]
        for loop in sorted(loops, key=lambda loop: -abs(signed_area(loop.polyline))):
            filled = shapely.buffer(shapely.polygons(as_points(loop.polyline).T), 0)
            shape = shape | filled if signed_area(loop.polyline) > 0 else shape - filled
        return shape


def plane_domain(outer: Outline, holes: dict[str, Outline], box: Array | None = None) -> Planar:
    """Parts are named "outer" or after their hole; sides "left" or "bore.left"."""
    if holes:
        _check_holes(outer, holes)
    loops: list[Panels] = []
    parts: list[tuple[str, ...]] = []
    for name, outline in {"outer": outer, **outer.holes, **holes}.items():
        for loop in outline.loops:
            renumbered = replace(loop, parts=loop.parts + len(parts)) if parts else loop
            loops.append(renumbered if name == "outer" else renumbered.reversed())
        prefix = "" if name == "outer" else f"{name}."
        parts += [(prefix + side, name) for side in outline.sides] or [(name,)]
    region = Planar(loops, parts, box)
    overhang = (region.bounds - region.box) * [-1, 1]
    if overhang.max() > 1e-9 * region.size:
        raise IllPosed(
            f"the domain spans {np.round(region.bounds, 9).tolist()}, "
            f"which does not fit in the problem's box {region.box.tolist()}"
        )
    return region


@remembered
def as_planar(region: Region) -> Planar:
    """Any 2-D region, with its boundary as loops."""
    if isinstance(region, Planar):
        return region
    planar = plane_domain(Outline.rectangle(region.bounds), {}, region.box)
    planar.parts = region.parts
    return planar


def _check_holes(outer: Outline, holes: dict[str, Outline]) -> None:
    shapes = {name: hole.shape() for name, hole in holes.items()}
    whole = outer.shape()
    for name, shape in shapes.items():
        for drawn, hole in outer.holes.items():
            if not shapely.contains_properly(whole, shape) and shape.intersects(hole.shape()):
                raise IllPosed(f'the holes "{drawn}" and "{name}" touch or overlap')
        if not shapely.contains_properly(whole, shape):
            raise IllPosed(f'the hole "{name}" lies outside the domain, or touches its boundary')
    for first, second in combinations(shapes, 2):
        if shapely.intersects(shapes[first], shapes[second]):
            raise IllPosed(f'the holes "{first}" and "{second}" touch or overlap')
