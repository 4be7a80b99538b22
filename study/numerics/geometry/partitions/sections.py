"""The layers that short lines across a domain's walls and inner curves pass through.

Cut at all their meetings, the curves fall into edges, and every piece of the domain borders on
one. So one line across each edge finds a point in every piece, however thin, and its thickness
there. An interval has a single such line.
"""

from collections.abc import Sequence
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import EPSILON, Array, as_complex, as_points
from study.numerics.core.failures import CellFailure
from study.numerics.core.memory import remembered
from study.numerics.geometry.closeness.contacts import Spans, near_pairs, segments
from study.numerics.geometry.closeness.strands import Strand, strands_of
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.curves.panels import ORDER, Panels, bracketed_roots
from study.numerics.geometry.partitions.dividers import arrangement, tolerance_of
from study.numerics.geometry.regions.box import Box
from study.numerics.geometry.regions.outline import as_planar
from study.numerics.geometry.regions.region import Region
from study.numerics.geometry.tracing.levels import Level, curves_of, zeros_along

# A line reaches this part of the domain's size to either side of its edge.
_REACH = 1e-5
# Edges that are this many roundings apart, or fewer, are meant to coincide.
_ROUNDINGS = 16


def resolution_of(region: Region) -> float:
    """The thinnest layer that a partition is sure to keep."""
    return 10 * tolerance_of(region)


class Layers(NamedTuple):
    """The layers that some lines pass through. They are in order along each line, whose number is
    in `lines`. `ends` has the points where the line enters and leaves each one, shaped (2,
    dimension, count). A layer in which its line ends has an infinite `thickness`, and one that is
    only rounding is left out."""

    lines: Array
    ends: Array
    thickness: Array
    inside: Array

    @property
    def middles(self) -> Array:
        return np.asarray(self.ends.mean(axis=0))

    def merged(self, labels: Array) -> "Layers":
        """The layers, with one for each run of neighbours that share a label."""
        if not len(labels):
            return self
        changes = (np.diff([self.lines, labels, self.inside]) != 0).any(axis=0)
        first, last = np.flatnonzero(np.r_[True, changes]), np.flatnonzero(np.r_[changes, True])
        ends = np.array([self.ends[0][:, first], self.ends[1][:, last]])
        thickness = np.add.reduceat(self.thickness, first)
        return Layers(self.lines[first], ends, thickness, self.inside[first])


class _Crossings(NamedTuple):
    """Where lines cross curves: which line, how far along it, and the uncertainty of that
    distance."""

    lines: Array
    offsets: Array
    noise: Array


@remembered
def inner_curves(
    region: Region, materials: tuple[Region, ...], levels: tuple[Level, ...]
) -> list[Strand]:
    """The materials' edges and the curves on which the levels change sign, in a plane domain."""
    loops = [loop for own in materials for loop in as_planar(_trimmed(own, region)).loops]
    curves = [
        strand for loop in loops for strand in strands_of(Loop(loop.panels, keeps_all_corners=True))
    ]
    for level in levels:
        # It may not matter: a curve that is missed shows in the labels.
        with suppress(CellFailure):
            curves += curves_of(level, region.bounds)
    return curves


def _trimmed(material: Region, region: Region) -> Region:
    """The material, cut back to the region's surroundings if it is a huge box. One that reaches to
    1e9 for a half-plane would lose the digits of its near end."""
    far = region.bounds + 10 * region.size * np.array([-1, 1])
    bounds = material.bounds.clip(far[:, :1], far[:, 1:])
    is_cut = (bounds != material.bounds).any() and (np.diff(bounds) > 0).all()
    return Box(bounds) if is_cut and isinstance(material, Box) else material


@remembered
def layers_of(region: Region, materials: tuple[Region, ...], levels: tuple[Level, ...]) -> Layers:
    """The layers between the walls, the materials' edges and the levels' changes of sign, in 1-D or
    2-D."""
    if region.dimension == 1:
        origins, directions = np.zeros(1, complex), np.ones(1, complex)
        span = region.bounds[0] + _REACH * region.size * np.array([-1, 1])
        xs = np.concatenate([own.bounds[0] for own in (region, *materials)])
        known = _Crossings(np.zeros(len(xs), int), xs, np.zeros(len(xs)))
        return _layers(region, levels, origins, directions, span, [known])
    edges = arrangement(as_planar(region), tuple(inner_curves(region, materials, levels)), ())[1]
    origins, tangents = np.transpose([edge.middle for edge in edges])
    # The levels are left to their own formulas, which also show what the tracing has missed.
    reach, drawn = _REACH * region.size, _joined(region, inner_curves(region, materials, ()))
    known = _crossings(drawn, origins, 1j * tangents, reach)
    return _layers(region, levels, origins, 1j * tangents, np.array([-reach, reach]), [known])


def layers_around(region: Region, levels: Sequence[Level], points: Array) -> Layers:
    """The layers between the walls and the levels' changes of sign, on lines along x and y through
    these points of a plane domain. No curve is traced. Such a line is not square to what it
    crosses, so the tip of a wedge looks like a film on it."""
    origins, directions = _axes_through(points)
    reach = _REACH * region.size
    walls = _crossings(_joined(region, []), origins, directions, reach)
    return _layers(region, levels, origins, directions, np.array([-reach, reach]), [walls])


def clear_of(region: Region, curves: list[Strand], points: Array) -> Array:
    """Those of the points whose lines meet no wall and none of the curves."""
    reach = _REACH * region.size
    lines, offsets, _ = _crossings(_joined(region, curves), *_axes_through(points), reach)
    return np.delete(points, lines[abs(offsets) < reach] // 2, axis=1)


def _axes_through(points: Array) -> tuple[Array, Array]:
    return as_complex(points).repeat(2), np.tile([1, 1j], points.shape[1])


def _joined(region: Region, curves: list[Strand]) -> Panels:
    """The walls and these curves as one chain, with gaps."""
    return Panels.join(
        [own.panels for own in as_planar(region).loops] + [own.panels for own in curves]
    )


def _crossings(chain: Panels, origins: Array, directions: Array, reach: float) -> _Crossings:
    spans = Spans.of(chain)
    lines = segments(origins - reach * directions, origins + reach * directions)
    line, near = near_pairs(lines, np.zeros(len(lines)), spans.chords(), spans.sags, 0)
    spans = spans.take(near)
    before, after = ((spans.ends() - origins[line]) / directions[line]).imag
    crosses = (before > 0) != (after > 0)
    line, spans, rises = line[crosses], spans.take(crosses), after[crosses] > 0

    def height(which: Array, fraction: Array) -> tuple[Array, Array]:
        z, velocity = chain.jet(spans.panel[which], fraction)
        origin, direction = origins[line[which]], directions[line[which]]
        return ((z - origin) / direction).imag, (velocity / direction).imag

    negative, positive = np.where(rises, [spans.low, spans.high], [spans.high, spans.low])
    fractions = bracketed_roots(height, negative, positive, (negative + positive) / 2)
    offsets = ((chain.jet(spans.panel, fractions, 0)[0] - origins[line]) / directions[line]).real
    # A fitted panel misses its curve by about its last coefficients.
    sizes = abs(chain.coefficients[spans.panel])
    noise = _ROUNDINGS * (EPSILON * sizes.sum(axis=1) + sizes[:, ORDER - 3 :].sum(axis=1))
    return _Crossings(line, offsets, noise)


def _layers(
    region: Region,
    levels: Sequence[Level],
    origins: Array,
    directions: Array,
    span: Array,
    known: list[_Crossings],
) -> Layers:
    """Each line is origin + offset·direction, for the offsets in the `span`."""
    count, dimension = len(origins), region.dimension
    found = [_Crossings(np.arange(count).repeat(2), np.tile(span, count), np.zeros(2 * count))]
    starts, steps = (as_points(z)[:dimension] for z in (origins, directions))
    for level in levels:
        zeros = zeros_along(level, starts, steps, span)
        found.append(_Crossings(*zeros, np.zeros(len(zeros[0]))))
    lines, offsets, noise = (np.concatenate(part) for part in zip(*found, *known, strict=True))
    order = np.lexsort((offsets, lines))
    order = order[(span[0] <= offsets[order]) & (offsets[order] <= span[1])]
    lines, offsets, noise = lines[order], offsets[order], noise[order]
    # From one line to the next the offsets fall, so no layer spans two.
    is_layer = np.diff(offsets) > np.maximum(noise[:-1], noise[1:]) + _ROUNDINGS * region.rounding
    lines, limits = lines[1:][is_layer], np.array([offsets[:-1], offsets[1:]])[:, is_layer]
    thickness = np.where((limits == span[:, None]).any(axis=0), np.inf, limits[1] - limits[0])
    ends = as_points(origins[lines] + limits * directions[lines])[:dimension].swapaxes(0, 1)
    return Layers(lines, ends, thickness, region.strictly_contains(ends.mean(axis=0)))
