"""The section of a body of revolution about x = 0. Its axis is a part of the boundary by itself."""

import copy
from dataclasses import replace

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.failures import IllPosed, Misnamed
from study.numerics.core.memory import remembered
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.regions.region import Region

# The first name of each part of the boundary that lies on the axis.
AXIS = "axis"
# A wall is on the axis if it is within this many roundings of a coordinate from it.
_ROUNDINGS = 100


def girth(points: Array) -> Array:
    """The length of the circle that each point sweeps. It turns an area of the section into a
    volume, and a length into an area."""
    return np.asarray(2 * np.pi * abs(points[0]))


def is_on_axis(x: Array | float, region: Region) -> Array:
    return np.asarray(np.abs(x) <= _ROUNDINGS * region.rounding)


@remembered
def with_axis(region: Region) -> Region:
    """The region with the name AXIS in front of the others, on whatever lies along x = 0."""
    if (low := region.bounds[0, 0]) < 0 and not is_on_axis(low, region):
        raise IllPosed(
            f"in an axisymmetric problem x is the radius, but the domain reaches to x = {low:.6g}. "
            "Give only the half with x ≥ 0, or subtract a box that covers the other half"
        )
    found, parts = copy.copy(region), list(region.parts)
    if not isinstance(found, Planar):
        along = {0} if is_on_axis(low, region) else set()
    else:
        found.loops, along = _with_own_parts(found, parts)
    if any(AXIS in names for number, names in enumerate(parts) if number not in along):
        raise Misnamed(f'"{AXIS}" names a part that is not on the axis, x = 0; rename it')
    found.parts = [
        tuple(dict.fromkeys([AXIS, *names])) if number in along else names
        for number, names in enumerate(parts)
    ]
    return found


def _with_own_parts(region: Planar, parts: list[tuple[str, ...]]) -> tuple[list[Loop], set[int]]:
    """The region's loops, and the numbers of the parts on the axis. A part that is there only in
    places is divided in two, and the new one is added to `parts`."""
    chains = [loop.panels for loop in region.loops]
    masks = [is_on_axis(abs(chain.coefficients.real).sum(axis=1), region) for chain in chains]
    numbers, on_axis = np.concatenate([chain.parts for chain in chains]), np.concatenate(masks)
    renumbered = np.arange(len(parts))
    for number in np.intersect1d(numbers[on_axis], numbers[~on_axis]):
        renumbered[number] = len(parts)
        parts.append(parts[number])
    loops = [
        Loop(replace(chain, parts=np.where(mask, renumbered[chain.parts], chain.parts)))
        if mask.any()
        else loop
        for loop, chain, mask in zip(region.loops, chains, masks, strict=True)
    ]
    return loops, set(renumbered[numbers[on_axis]].tolist())
