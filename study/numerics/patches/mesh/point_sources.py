"""The point sources of each zone, and the singular part S of u that they cause there.

S is a sum of Green's functions, each for the operator as it is at its source. The patches solve for
u − S, which is smooth if the operator is the same all over the zone. Otherwise it goes like
r²·log r, which a few cuts resolve.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
import shapely

from study.numerics.core.arrays import Array, as_complex, as_points, describe_point, right_normals
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.closeness.strands import Strand
from study.numerics.geometry.regions.region import ON_BOUNDARY, Region
from study.numerics.patches.mesh import tuning
from study.numerics.patches.mesh.exponents import Sector
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.sides import Arc, dot
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.mesh.zone import NO_PART, Zone
from study.numerics.pde.equation import Equation, PointSource
from study.numerics.pde.green import Green
from study.numerics.pde.revolution import AXIS


class Foot(NamedTuple):
    """The point z of a zone's edge that a source is on, at this position of the arc's loop."""

    z: complex
    arc: Arc
    position: float

    def is_on(self, arc: Arc) -> bool:
        past = (self.position - arc.first + tuning.SAME_POINT) % len(arc.loop.panels)
        return arc.loop is self.arc.loop and past < arc.last - arc.first + 2 * tuning.SAME_POINT


class Pole(NamedTuple):
    """One zone's share of the point source with this `number`. A unit strength gives it the `green`
    function times the `factor`. It has `feet` if it is on the zone's edge."""

    number: int
    green: Green
    factor: float
    feet: list[Foot]

    def crowds(self, shape: Shape, is_flat: bool) -> bool:
        """Whether its function has a peak that the nodes of this shape could miss."""
        frame, (spots, widths) = shape.frame, self.green.plume
        turned = (spots - frame.centre) / frame.axis
        gaps = np.maximum(abs(turned.real) - frame.half[0], abs(turned.imag) - frame.half[1])
        length = 2 * (frame.half[0] if is_flat else max(frame.half))
        if ((gaps < 2 * widths) & (length > tuning.MOST_PLUME_WIDTHS * widths)).any():
            return True
        centre = shapely.points(self.green.centre.real, self.green.centre.imag)
        for arc in () if is_flat else shape.arcs:
            if not any(foot.is_on(arc) for foot in self.feet):
                line = as_points(np.array(arc.outline))
                clearance = tuning.SOURCE_CLEARANCE * np.ptp(line, axis=1).max()
                if shapely.distance(shapely.linestrings(line.T), centre) < clearance:
                    return True
        return False


@dataclass(frozen=True, eq=False)
class SingularPart:
    """S in one zone: these Green's functions with these amplitudes. With none, it is false."""

    greens: Sequence[Green] = ()
    amplitudes: Sequence[float] = ()

    @classmethod
    def of(cls, poles: Sequence[Pole], sources: Sequence[PointSource]) -> "SingularPart":
        active = [pole for pole in poles if sources[pole.number].strength]
        amplitudes = [pole.factor * sources[pole.number].strength for pole in active]
        return cls([pole.green for pole in active], amplitudes)

    def __bool__(self) -> bool:
        return bool(self.greens)

    @property
    def centres(self) -> Array:
        return np.array([green.centre for green in self.greens], complex)

    def values(self, z: Array, is_capped: bool = False) -> Array:
        pairs = zip(self.greens, self.amplitudes, strict=True)
        return sum((a * green.values(z, is_capped) for green, a in pairs), np.zeros(len(z)))

    def apply(self, z: Array, terms: Terms, normals: Array | None = None) -> tuple[Array, Array]:
        """S, and `terms` applied to it. Points of an edge come with its `normals`. One of those
        that falls on a source is given 0, as a single point adds nothing to an integral."""
        found = np.zeros((2, len(z)))
        for green, amplitude in zip(self.greens, self.amplitudes, strict=True):
            value, (x, y), ((xx, xy), (_, yy)) = green.jet(z, normals)
            applied = terms.c * value + terms.b.real * x + terms.b.imag * y + terms.q * (xx + yy)
            applied += terms.d.real * (xx - yy) + 2 * terms.d.imag * xy
            own = amplitude * np.array([value, applied])
            found += own if normals is None else np.where(np.isfinite(value), own, 0)
        return found[0], found[1]

    def integral(self, zone: Zone, z: Array, steps: Array) -> float:
        """What the points z of the zone's edge add to ∫S. `steps` are their outward normals times
        their lengths. Each stands for the thin wedge between it and a source, and the wedges that
        face away cancel all that lies outside the zone."""
        total = 0.0
        for green, amplitude in zip(self.greens, self.amplitudes, strict=True):
            (t, weights), rays = green.ray_rule, z - green.centre
            points = (green.centre + np.outer(rays, t)).ravel()
            values = np.nan_to_num(green.values(points), posinf=0) * zone.breadth_at(points)
            along = values.reshape(len(z), len(t)) @ (weights * t ** (zone.region.dimension - 1))
            total += amplitude * along @ (rays * steps.conj()).real
        return float(total)


def poles_of(equation: Equation, region: Region, zones: Sequence[Zone]) -> list[list[Pole]]:
    """The poles of each zone. A source on a seam is shared by the zones around it, so that u has
    one singular term in all of them. Raises IllPosed if a source is where it cannot act."""
    poles: list[list[Pole]] = [[] for _ in zones]
    for number, (point, _) in enumerate(equation.point_sources):
        z, what = complex(as_complex(point)), f"the point source at {describe_point(point)}"
        feet = [_feet(zone, z, ON_BOUNDARY * region.size) for zone in zones]
        if near := [foot for own in feet for foot in own]:
            # A corner is preferred to the sides that lead to it.
            z = min(near, key=lambda foot: foot.z not in (foot.arc.start, foot.arc.end)).z
            feet = [_feet(zone, z, 1e-3 * ON_BOUNDARY * region.size) for zone in zones]
            members = [i for i, own in enumerate(feet) if own]
        else:
            inside = (zone.region.strictly_contains(point[:, None])[0] for zone in zones)
            members = [i for i, holds in enumerate(inside) if holds]
        if not members:
            raise IllPosed(f"{what} lies outside the domain")
        for i in members:
            for foot in feet[i]:
                _require_open(zones[i], foot, what)
        found = {i: _green(zones[i], z, feet[i], region) for i in members}
        total = sum(outflow for _, outflow in found.values())
        if not total > 0:
            raise IllPosed(f"{what} is at the tip of a cusp. Move it into the domain")
        for i, (green, _) in found.items():
            poles[i].append(Pole(number, green, 1 / total, feet[i]))
    return poles


def _feet(zone: Zone, z: complex, reach: float) -> list[Foot]:
    """The nearest point of each of the zone's arcs that passes within reach of z."""
    feet = []
    for arc in (arc for shape in zone.whole for arc in shape.arcs if arc.part != NO_PART):
        ends = [(arc.start, arc.first), (arc.end, arc.last)]
        if end := next((Foot(at, arc, p) for at, p in ends if abs(at - z) < reach), None):
            feet.append(end)
        elif arc.is_straight:
            share = ((z - arc.start) / (arc.end - arc.start)).real
            foot = arc.start + share * (arc.end - arc.start)
            if 0 < share < 1 and abs(foot - z) < reach:
                feet.append(Foot(foot, arc, arc.first + share * (arc.last - arc.first)))
        elif abs(np.array(arc.outline) - z).min() < reach + abs(np.diff(arc.outline)).max():
            position = Strand(arc.loop.panels, is_closed=True).nearest(np.array([z]))
            own = Foot(complex(arc.loop.panels.at(position)[0]), arc, float(position[0]))
            feet += [own] * bool(abs(own.z - z) < reach and own.is_on(arc))
    return feet


def _normal_at(foot: Foot) -> complex:
    panels, (_, arc, position) = foot.arc.loop.panels, foot
    inner = position + tuning.SAME_POINT * ((position == arc.first) - (position == arc.last))
    return complex(right_normals(panels.jet(*panels.locate(np.array([inner % len(panels)])))[1])[0])


def _require_open(zone: Zone, foot: Foot, what: str) -> None:
    """Refuse a source on an edge that would swallow it, or that has two sides."""
    arc, normal = foot.arc, np.array([_normal_at(foot)])
    if arc.bank:
        if arc.bank.wall is not None:
            raise IllPosed(f"{what} is on a periodic side. Shift the cell, so that it lies inside")
        if arc.bank.seam in zone.resistances:
            raise IllPosed(f"{what} is on a contact resistance. Move it to one side of that")
        return
    names = zone.walled.parts[arc.part]
    if any(slit.parts[0] == arc.part for slit in zone.walled.slits):
        raise IllPosed(f'{what} is on "{names[0]}". Move it to one side of that')
    z = foot.z - 4 * zone.walled.rounding * normal
    if not zone.conditions(z, normal, np.array([arc.part])).beta[0]:
        raise IllPosed(
            f'{what} is on "{names[0]}", where u is fixed, so it would have no effect. '
            "Move it into the domain"
        )


def _green(zone: Zone, z: complex, feet: list[Foot], region: Region) -> tuple[Green, float]:
    """The zone's Green's function about z, and the flux that it carries into the zone."""
    is_on_axis = any(not f.arc.bank and AXIS in zone.walled.parts[f.arc.part] for f in feet)
    is_on_axis = is_on_axis and zone.equation.is_axisymmetric
    at = np.array([z - 4 * region.rounding * sum(map(_normal_at, feet))])
    # On the axis, the term in 1/x is a part of the Laplacian in one more dimension.
    at += is_on_axis * tuning.SAME_POINT * region.size
    (c,), (b,), _, (d,) = zone.operator(at)
    A = np.array([[1 - d.real, -d.imag], [-d.imag, 1 + d.real]])
    A = A[: region.dimension, : region.dimension]
    dimension = region.dimension + is_on_axis
    flow = np.array([0 if is_on_axis else b.real, b.imag])
    # A c < 0 that holds only near the source would make the function grow where u does not.
    reaction = c if zone.is_uniform else max(c, 0)
    blur = tuning.CORNER_BLUR * region.rounding
    green = Green.of(z, dimension, A, flow, reaction, zone.region.size, blur)
    outflow = zone.diffusion(at)[0] * math.sqrt(np.linalg.det(A))
    outflow *= math.sqrt(A[0, 0]) if is_on_axis else zone.breadth_at(np.array([z]))[0]
    if not 0 < outflow < math.inf:
        place = describe_point(zone.points(np.array([z]))[:, 0])
        raise IllPosed(f"the conductivity is 0 or infinite at the point source at {place}")
    is_line = region.dimension == 1
    return green, outflow * (1.0 if is_line and is_on_axis else _share(feet, d, is_on_axis))


def _share(feet: list[Foot], d: complex, is_on_axis: bool) -> float:
    """The share of all directions from a source that lead into its zone, once the diffusion is
    scaled to be isotropic. `d` is that of the operator's Terms there."""
    corners = {f.arc.start_corner for f in feet if f.z == f.arc.start and f.arc.start_corner}
    if not corners:
        return 0.5 if feet and not is_on_axis else 1.0
    share, skew = 0.0, d / (1 + math.sqrt(1 - abs(d) ** 2))
    for corner in corners:
        sector = Sector(corner.leaving, corner.angle, skew, 1.0)
        if is_on_axis:
            # A cone's solid angle goes with the cosine of its angle to the axis.
            ways = np.array([sector.leaving, sector.returning])
            ways += skew * ways.conj()
            share += abs(np.diff(dot(ways / abs(ways), 1j))[0]) / 2
        else:
            share += sector.spiral.imag / (2 * math.pi)
    return share
