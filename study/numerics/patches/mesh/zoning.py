"""Dividing Ω into zones along materials, jumps in the formulas and slits. Most problems have just
one zone."""

from contextlib import suppress
from dataclasses import replace

import numpy as np

from study.numerics.core.arrays import Array, as_complex, as_points
from study.numerics.core.failures import CellFailure, TooIntricate
from study.numerics.core.memory import remembered
from study.numerics.geometry.closeness.strands import Strand
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.partitions.dividers import Untraceable, tolerance_of
from study.numerics.geometry.partitions.partition import (
    SEAM,
    ZoneOutline,
    partition,
)
from study.numerics.geometry.partitions.sections import inner_curves
from study.numerics.geometry.regions.box import Box
from study.numerics.geometry.regions.outline import as_planar
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.regions.region import Region
from study.numerics.geometry.tracing.levels import zeros_of
from study.numerics.patches.mesh import tuning
from study.numerics.patches.mesh.corners import arcs_of, plain_arcs
from study.numerics.patches.mesh.junctions import Border
from study.numerics.patches.mesh.resistances import seam_resistances
from study.numerics.patches.mesh.shapes import Shape, connected
from study.numerics.patches.mesh.zone import NO_PART, Zone
from study.numerics.pde.equation import Condition, Equation, Pieces
from study.numerics.pde.features import interior_features
from study.numerics.pde.fields import Field
from study.numerics.pde.films import resolved_points
from study.numerics.pde.wellposed import periodic_pairs


@remembered
def zones_of(equation: Equation, region: Region) -> list[Zone]:
    """The zones, each with its own equation and its corners. An interval is taken as a square in
    which nothing depends on y."""
    if equation.pieces:
        # Refinement can close in on any jump but that of a conductivity.
        with suppress(CellFailure):
            return _zones(equation, region, equation.pieces)
    return _zones(equation, region, equation.interfaces)


def _zones(equation: Equation, region: Region, pieces: Pieces | None) -> list[Zone]:
    """The zones between the jumps that these `pieces` have."""
    plane = _strip(region) if region.dimension == 1 else as_planar(region)
    has_lobes = sum(not loop.is_hole for loop in plane.loops) > 1
    # Each lobe's level may be free by itself.
    is_loose = has_lobes and (equation.net_fluxes or not equation.fixes_value(region).all())
    if pieces or plane.slits or is_loose or equation.periodic_parts(region):
        outlines = _outlines(equation, region, plane, pieces)
        inner = [as_points(np.asarray(o.inner_point))[: region.dimension] for o in outlines]
        equations = [_with_seams(pieces.at(point) if pieces else equation) for point in inner]
    else:
        outlines = [ZoneOutline(plane, [[None] * len(loop.panels) for loop in plane.loops], 0j)]
        equations = [equation]
    resistances = seam_resistances(outlines, equation.resistances, tolerance_of(plane))
    borders = [
        [
            Border(own, outline.region, loop, banks, resistances)
            for loop, banks in zip(outline.region.loops, outline.banks, strict=True)
        ]
        for own, outline in zip(equations, outlines, strict=True)
    ]
    listed = [border for own in borders for border in own]
    arcs = iter(map(plain_arcs, listed) if region.dimension == 1 else arcs_of(listed))
    zones = []
    for number, (own, outline) in enumerate(zip(equations, outlines, strict=True)):
        inside: Region = outline.region
        walled = region if region.dimension == 1 else inside
        if inside is plane or region.dimension == 1:
            inside = region if inside is plane else Box(inside.bounds[:1])
        lobes = connected([next(arcs) for _ in outline.banks])
        whole = [Shape(loops, number, (number, i)) for i, loops in enumerate(lobes)]
        point = inner[number] if pieces and pieces is equation.pieces else None
        zones.append(Zone(own, inside, walled, whole, point, resistances))
    return zones


def _strip(interval: Region) -> Planar:
    """The square that stands for an interval."""
    low, high = interval.bounds[0]
    square = Panels.polygon([low, high, high, low] + np.array([-1, -1, 1, 1]) * 0.5j * (high - low))
    return Planar([replace(square, parts=np.array([NO_PART, 1, NO_PART, 0]))], interval.parts)


def _with_seams(equation: Equation) -> Equation:
    """The equation with a constant condition on seams, so that the search for changes in the
    conditions finds none there."""
    one = Field.constant(1)
    return replace(equation, conditions={**equation.conditions, SEAM[0]: Condition(one, one, one)})


def _outlines(
    equation: Equation, region: Region, plane: Planar, pieces: Pieces | None
) -> list[ZoneOutline]:
    """The zones' outlines. Raises Untraceable if a point is in a zone whose formulas it does not
    share."""

    def label(points: Array) -> Array:
        return pieces.label(points[: region.dimension]) if pieces else np.zeros(points.shape[1])

    curves = _curves(pieces, region) if pieces else []
    outlines = partition(plane, curves, label, periodic_pairs(equation, region))
    if len(outlines) > tuning.MAX_ZONES:
        raise TooIntricate(
            f"the jumps divide the domain into over {tuning.MAX_ZONES} pieces, the limit"
        )
    # Bounds on the formulas find every jump, also one that the tracing's grid has missed.
    found = interior_features(equation, region)[0], resolved_points(equation, region)
    points = as_points(as_complex(np.hstack(found)))
    labels = label(points)
    for step in 3 * tolerance_of(plane) * np.array([[1, 0], [-1, 0], [0, 1], [0, -1]]):
        steady = label(points + step[:, None]) == labels
        points, labels = points[:, steady], labels[steady]
    for outline in outlines:
        own = label(as_points(np.array([outline.inner_point])))
        if (strays := outline.region.strictly_contains(points) & (labels != own)).any():
            raise Untraceable(complex(*points[:, strays.argmax()]), region.dimension)
    return outlines


def _curves(pieces: Pieces, region: Region) -> list[Strand]:
    """The curves inside Ω along which the formulas jump."""
    if region.dimension == 1:
        xs = [zeros_of(level, *region.bounds[0]) for level in pieces.levels]
        xs += [material.bounds[0] for material in pieces.materials]
        upright = np.array([-1j, 1j]) * region.size
        return [Strand(Panels.line(x + upright)) for x in np.concatenate([[], *xs])]
    return inner_curves(region, tuple(pieces.materials), tuple(pieces.levels))
