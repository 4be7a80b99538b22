"""Dirichlet data that jump at a point c of ∂Ω.

Near c the solution is a multiple of the angle arg(z − c), which no sum of poles can follow. Each
such angle is therefore a basis function of its own, with its branch cut laid outside Ω.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from study.numerics.core.arrays import EPSILON, Array, as_complex, as_points, midpoints
from study.numerics.core.rows import Rows
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.regions.region import Region
from study.numerics.one_box.harmonic.lobes import Lobe, deep_inside
from study.numerics.one_box.harmonic.poles import free_reach
from study.numerics.pde.equation import Equation, first_order, first_order_size, zero_order
from study.numerics.pde.features import boundary_features

# Within this share of the domain's size from a jump, a solution is not checked and a fit gives it
# less weight. There a point's rounding error turns into one of EPSILON/distance in its angle.
BLIND_RADIUS = 1e-6
# The data are compared across these two shares of a loop's length. Only a true jump is the same
# across both.
_GAPS = (1e-9, 1e-7)
# A loop is surveyed at this many points for jumps away from its corners.
_SURVEY_POINTS = 4001
# This many of the survey's steepest steps are followed down.
_MOST_BETWEEN_CORNERS = 32
# The number of directions that are tried for a branch cut.
_DIRECTIONS = 15
# The nodes on each stretch of the boundary, for the angles' integrals.
_GAUSS_NODES = 12


@dataclass(frozen=True)
class Jump:
    """A jump at `position` of `loop`. Its cut runs along `outward` for a `length` that may be ∞."""

    loop: Loop
    position: float
    point: complex
    outward: complex
    length: float

    def logarithm(self, z: Array) -> tuple[Array, Array]:
        """The function whose imaginary part is the angle, and its derivative."""
        behind = (self.point - z) / self.outward + 1e-100
        shrink = 1 + behind / self.length
        return np.log(behind / shrink), -1 / (behind * shrink * self.outward)


class Angles:
    """The basis functions for the jumps of one lobe. There may be none."""

    def __init__(self, equation: Equation, region: Region, lobe: Lobe) -> None:
        self._lobe = lobe
        # Away from a corner only a formula can jump, and the search for features has then seen it.
        anywhere = bool(boundary_features(equation, region))
        self.jumps = [
            _with_cut(lobe.region, loop, distance)
            for loop in lobe.region.loops
            for distance in jumps_along(equation, lobe.region, loop, anywhere)
        ]

    @classmethod
    def of(cls, lobe: Lobe, jumps: list[Jump]) -> "Angles":
        """Those of jumps that are known already."""
        angles = cls.__new__(cls)
        angles._lobe, angles.jumps = lobe, jumps
        return angles

    def clearance(self, points: Array) -> Array:
        """The distance from the nearest jump, in blind radii, up to 1."""
        radius, z = BLIND_RADIUS * self._lobe.region.size, as_complex(points)
        nearest = np.min([abs(z - jump.point) for jump in self.jumps] or [z.real + np.inf], axis=0)
        return np.asarray(np.minimum(nearest / radius, 1))

    def matrix(self, rows: Rows) -> Array:
        """The rows applied to each angle. Second derivatives only come as a Laplacian, which is
        zero."""
        columns = np.empty((len(rows), len(self.jumps)))
        for column, jump in zip(columns.T, self.jumps, strict=True):
            value, slope = jump.logarithm(as_complex(rows.points))
            column[:] = (zero_order(rows) * value + as_complex(first_order(rows)) * slope).imag
        return columns

    def integrals(self) -> Array:
        """Each angle's integral over the lobe.

        ∬F = ∮ F·conj(z − c) dz / 2i for analytic F, on panels that are halved towards c.
        """
        integrals = np.zeros(len(self.jumps))
        for index, jump in enumerate(self.jumps):
            for sampler in self._lobe.samplers:
                loop, breaks = sampler.loop, sampler.breaks
                if loop is jump.loop:
                    graded = jump.position + np.outer([-1, 1], 2.0 ** -np.arange(30)).ravel()
                    breaks = np.union1d(breaks, np.r_[graded, jump.position] % len(loop.panels))
                _, z, dz = loop.gauss_rule(breaks, np.full(len(breaks) - 1, _GAUSS_NODES))
                integrals[index] += (
                    jump.logarithm(z)[0] @ ((z - jump.point).conj() * dz / 2j)
                ).imag
        return integrals


def _dirichlet_data(rows: Rows) -> Array:
    return np.asarray(rows.target / np.where(first_order_size(rows), np.nan, zero_order(rows)))


def jumps_along(
    equation: Equation,
    region: Planar,
    loop: Loop,
    anywhere: bool,
    quantity: Callable[[Rows], Array] = _dirichlet_data,
    closer: Array | None = None,
) -> Array:
    """The distances along the loop at which a `quantity` of the boundary rows jumps. Only corners
    are tried, unless a jump may be `anywhere`. `closer` has more distances to survey."""

    def data(distances: Array) -> Array:
        where = region.on_loop(loop, loop.position_at(distances), np.zeros(len(distances)))
        return quantity(equation.boundary_rows(region, where))

    suspects = loop.corners.distance
    if anywhere:
        # Bisect the steepest steps of a survey; one with a jump in it closes in on that.
        low = midpoints(_SURVEY_POINTS) * loop.length
        width = np.full(len(low), loop.length / _SURVEY_POINTS)
        if closer is not None:
            low = np.union1d(low, closer)
            width = np.diff(low, append=low[0] + loop.length)
        steps = np.nan_to_num(abs(data(low + width) - data(low)))
        steepest = np.argsort(-steps, kind="stable")[:_MOST_BETWEEN_CORNERS]
        low, width = low[steepest], width[steepest]
        before, after = data(low), data(low + width)
        while (width := width / 2).max() > EPSILON * loop.length:
            middle = data(low + width)
            onward = abs(after - middle) > abs(middle - before)
            low = low + width * onward
            before, after = np.where(onward, [middle, after], [before, middle])
        apart = abs((low[:, None] - suspects + loop.length / 2) % loop.length - loop.length / 2)
        suspects = np.r_[suspects, low[(apart > _GAPS[1] * loop.length).all(axis=1)]]
    if not len(suspects):
        return suspects
    (left, right), far = (
        data((suspects + np.c_[[-gap, gap]] * loop.length).ravel()).reshape(2, -1) for gap in _GAPS
    )
    steady = abs(right - left - (far[1] - far[0])) < abs(right - left) / 2
    above_rounding = abs(right - left) > 1e-10 * np.nan_to_num(abs(far)).max()
    return np.asarray(suspects[steady & above_rounding])


def _with_cut(region: Planar, loop: Loop, distance: float) -> Jump:
    """The jump at this distance along the loop, with its branch cut. The cut goes to infinity if it
    can, or to the middle of a hole, where the rest of the basis has a logarithm. Otherwise it ends
    half way across the inlet, among that inlet's poles."""

    def clear(z: Array) -> Array:
        return ~region.strictly_contains(as_points(z))

    position = loop.position_at(np.array([distance]))
    point, behind, ahead = loop.point_at(distance + np.array([0, -1e-5, 1e-5]) * loop.length)
    exterior = np.angle((ahead - point) / (behind - point)) % (2 * np.pi)
    # From the bisector outwards, so that the first free ray is the farthest from both sides.
    fractions = sorted(midpoints(_DIRECTIONS), key=lambda fraction: abs(fraction - 0.5))
    rays = np.exp(1j * (np.angle(behind - point) + exterior * np.array(fractions)))
    reach = free_reach(np.full(len(rays), point), rays, region.size, clear)
    best = np.isinf(reach).argmax()
    outward, length = rays[best], reach[best]
    if loop.is_hole:
        inward = deep_inside(loop) - point
        if clear(point + inward * midpoints(200)).all():
            outward, length = inward / abs(inward), abs(inward)
    return Jump(loop, position[0], point, outward, length)
