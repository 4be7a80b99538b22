"""The operator's coefficients at the nodes of patches, and what they tell of each patch.

A formula costs about as much at many points as at a few, so it is evaluated for a batch of patches.
"""

from collections import defaultdict
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from study.numerics.compiled.forms import operator_sizes
from study.numerics.core.arrays import Array, spans
from study.numerics.patches.local import tuning
from study.numerics.patches.local.layout import Layout
from study.numerics.patches.mesh.terms import Terms


class Coefficients(NamedTuple):
    """The operator at one patch's nodes `inside` and `on_edge`, divided by the mean `diffusion`,
    and α, β and the `directions` of the conditions at the nodes of its walls.

    A patch `is_on_axis` if b or c is infinite on a wall, as 1/r is. They make no layer there and
    must not swamp the penalty, so `on_edge` has zero in their place.
    """

    inside: Terms
    diffusion: Array
    on_edge: Terms
    alpha: Array
    beta: Array
    directions: Array
    is_on_axis: bool


class Character(NamedTuple):
    """How the operator behaves on one patch, for the estimate and for the choice of cuts."""

    # Lv/v for the patch's shortest waves. A residual divided by this is an error in u.
    rate: float
    # Where c < 0 or the diffusion is strongly anisotropic, a small residual may be a large error.
    may_amplify: bool
    # The Péclet numbers |b|·length/a, along the patch's box and across it.
    peclets: Array
    # The largest |c| and |b| at the nodes, if they grow without bound toward a wall.
    axis_peaks: list[float] | None
    # The mean and the greatest diffusion, if the conductivity follows an iterate.
    diffusions: tuple[float, float]


class WallPoints(NamedTuple):
    """Points on walls, with their outward normals and the numbers of their parts of ∂Ω."""

    z: Array
    normals: Array
    parts: Array


def batches(zones: Iterable[tuple[int, int]]) -> Iterator[tuple[int, list[int]]]:
    """From pairs of a patch's number and its zone's, each zone with a batch of its patches."""
    members = defaultdict[int, list[int]](list)
    for number, zone in zones:
        members[zone].append(number)
    for zone, numbers in members.items():
        for start in range(0, len(numbers), tuning.PATCHES_PER_BATCH):
            yield zone, numbers[start : start + tuning.PATCHES_PER_BATCH]


def wall_points(layouts: list[Layout]) -> WallPoints:
    """The nodes of these patches' walls, one patch after another, moved just inside Ω."""
    z = np.concatenate([layout.z[: layout.on_walls] for layout in layouts])
    normals = np.concatenate([layout.normals[: layout.on_walls] for layout in layouts])
    parts = np.concatenate([layout.parts for layout in layouts])
    return WallPoints(layouts[0].setting.inset(z, normals), normals, parts)


def coefficients_on(layouts: list[Layout]) -> list[Coefficients]:
    """The coefficients for each of some patches of one zone."""
    setting, zone = layouts[0].setting, layouts[0].zone
    inside, diffusion = zone.interior(np.concatenate([layout.rule.z for layout in layouts]))
    z = np.concatenate([layout.z for layout in layouts])
    normals = np.concatenate([layout.normals for layout in layouts])
    on_edge = zone.operator(setting.inset(z, normals))
    infinite = on_edge.are_infinite(setting.region.size)
    c, b = (np.where(infinite, 0, term) for term in on_edge[:2])
    on_edge = on_edge._replace(c=c, b=b)
    alpha, beta, _, directions = zone.conditions(*wall_points(layouts))
    return [
        Coefficients(
            inside.take(nodes),
            diffusion[nodes],
            on_edge.take(edge),
            alpha[walls],
            beta[walls],
            directions[walls],
            bool(infinite[edge].any()),
        )
        for nodes, edge, walls in zip(
            spans(len(layout.rule.z) for layout in layouts),
            spans(len(layout.z) for layout in layouts),
            spans(layout.on_walls for layout in layouts),
            strict=True,
        )
    ]


def character_of(layout: Layout, coefficients: Coefficients) -> Character:
    operator, frame, modes = coefficients.inside, layout.shape.frame, layout.setting.modes
    c, b, d, least_c, most_d, most_b = operator_sizes(
        operator.c, operator.b, operator.d, frame.axis
    )
    length, width = 2 * np.array(frame.half)
    rate = (1 - d) * (modes.N / length) ** 2 + b.real / length + c
    if not modes.is_flat:
        rate += (1 + d) * (modes.N / width) ** 2 + b.imag / width
    k, diffusions = coefficients.diffusion, (1.0, 1.0)
    if layout.zone.equation.flux:
        diffusions = layout.rule.weights @ k / layout.area, k.max()
    return Character(
        diffusions=diffusions,
        rate=float(rate),
        may_amplify=least_c < 0 or most_d > tuning.STRONG_ANISOTROPY,
        peclets=np.array([most_b.real * length, most_b.imag * width]),
        axis_peaks=[abs(term).max() for term in operator[:2]] if coefficients.is_on_axis else None,
    )
