"""Walls and lines, cut where they pass from one shape into the next."""

import math
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from study.numerics.core.arrays import Array, as_complex, as_points, right_normals
from study.numerics.geometry.partitions.dividers import tolerance_of
from study.numerics.geometry.regions.region import ON_BOUNDARY, Region
from study.numerics.outputs.paths import Path
from study.numerics.patches.mesh.point_sources import Foot
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.sides import Arc, Cut
from study.numerics.patches.mesh.zone import NO_PART


def wall_paths(
    shapes: Sequence[Shape], wanted: Array, dimension: int, feet: Sequence[Foot] = ()
) -> list[Path]:
    """The shapes' arcs on those parts of the boundary for which `wanted` is true, with both banks
    of a slit. They are cut at the `feet` of point sources too."""
    paths = []
    for owner, shape in enumerate(shapes):
        for whole in shape.arcs:
            part = whole.bank.wall if whole.bank else whole.part
            if part is None or part == NO_PART or not wanted[part]:
                continue
            if dimension == 1:
                paths.append(Path(owner, 0, partial(_at_end, whole)))
                continue
            for arc in _cut_at(whole, feet):
                if arc.is_straight:
                    paths.append(Path.segment(owner, *as_points(np.array([arc.start, arc.end])).T))
                else:
                    paths += [Path(owner, 1, place) for place in _by_panel(arc)]
    return paths


def _cut_at(arc: Arc, feet: Sequence[Foot]) -> list[Arc]:
    count = len(arc.loop.panels)
    own = (foot for foot in feet if foot.arc.loop is arc.loop)
    places = {arc.first + (foot.position - arc.first) % count: foot.z for foot in own}
    inner = sorted(p for p in places if arc.first + 1e-13 < p < arc.last - 1e-13)
    return arc.broken(inner, [places[position] for position in inner])


def _at_end(arc: Arc, a: Array, _: Array) -> tuple[Array, Array, Array]:
    """The end of an interval is a side of its strip, which runs up if it is the right one."""
    ones = np.ones((1, len(a)))
    return arc.start.real * ones, ones[0], math.copysign(1, (arc.end - arc.start).imag) * ones


def _by_panel(arc: Arc) -> Iterator[Callable[[Array, Array], tuple[Array, Array, Array]]]:
    """A `place` for each stretch of a curved arc on which it is one polynomial."""
    panels = arc.loop.panels

    def place(low: float, high: float, a: Array, _: Array) -> tuple[Array, Array, Array]:
        panel = int((low + high) / 2)
        fractions = ((low - panel) * (1 - a) + (high - panel) * a).clip(0, 1)
        z, velocity = panels.jet(np.full(len(a), panel % len(panels)), fractions)
        return as_points(z), abs(velocity) * (high - low), as_points(right_normals(velocity))

    inner = np.arange(math.floor(arc.first + 1e-11) + 1, arc.last - 1e-11)
    return (partial(place, *ends) for ends in pairwise([arc.first, *inner, arc.last]))


def line_stretches(
    shapes: Sequence[Shape], line: Array, region: Region, marks: Sequence[complex] = ()
) -> list[tuple[Array, Array]]:
    """The start and the end of each stretch of a line that is in the region, and within one shape.
    The `line` has a point in each column. It is also cut where it comes nearest to the `marks`."""
    stretches = []
    for start, end in pairwise(as_complex(line)):
        if start == end:
            continue
        length, way = abs(end - start), (end - start) / abs(end - start)
        cut, reach = Cut(start, 1j * way, 0), ON_BOUNDARY * region.size
        breaks = [cut.along(z) for z in marks if abs(cut.height(z)) < region.size / 100]
        for side in (side for shape in shapes for side in shape.sides):
            points = [piece.start for piece in side.divided(cut)]
            breaks += [cut.along(z) for z in points if abs(cut.height(z)) < reach]
        least = tolerance_of(region) / 100
        inner = np.sort([own for own in breaks if least < own < length - least])
        inner = inner[np.diff(inner, prepend=0) > least]
        ends = as_points(np.r_[start, start + way * inner, end])[: region.dimension]
        # Only a long stretch can run along a wall, and so count as inside from just beyond it.
        middles = 0.507 * ends[:, :-1] + 0.493 * ends[:, 1:]
        is_long = np.diff(np.r_[0, inner, length]) > 10 * reach
        beside = as_points(np.array([1j * way * tolerance_of(region)]))[: region.dimension]
        inside = is_long & region.contains(middles)
        inside |= region.strictly_contains(middles + beside)
        inside |= region.strictly_contains(middles - beside)
        stretches += [(ends[:, i], ends[:, i + 1]) for i in np.flatnonzero(inside)]
    return stretches
