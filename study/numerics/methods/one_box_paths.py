"""An output's wall or line in a domain that has no patches, in any dimension."""

from functools import partial
from itertools import pairwise

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.geometry.regions.region import ON_BOUNDARY, Region
from study.numerics.outputs.paths import Path
from study.numerics.patches.mesh.paths import line_stretches, wall_paths
from study.numerics.patches.mesh.zoning import zones_of
from study.numerics.pde.equation import Equation
from study.numerics.pde.quantity import Quantity


def paths_of(quantity: Quantity, equation: Equation, region: Region) -> list[Path]:
    """Its pieces, which end wherever a formula jumps. In 3-D no jump is traced."""
    wanted, line = quantity.on_parts(region), quantity.line
    if region.dimension == 3 and line is None:
        return [Path(0, 2, partial(_on_face, region, face)) for face in range(6) if wanted[face]]
    if region.dimension == 3 and line is not None:
        stretches = filter(None, (_within(region, *ends) for ends in pairwise(line.T)))
        return [Path.segment(0, *ends) for ends in stretches]
    shapes = [shape for zone in zones_of(equation, region) for shape in zone.whole]
    if line is None:
        return wall_paths(shapes, wanted, region.dimension)
    return [Path.segment(0, *ends) for ends in line_stretches(shapes, line, region)]


def meets(quantity: Quantity, equation: Equation, region: Region) -> bool:
    """Whether some length of the quantity's line is in the domain."""
    assert quantity.line is not None
    if not (np.isfinite(quantity.line).all() and np.diff(quantity.line).any()):
        return False
    # Most lines pass this test, which needs no zones.
    middles = (quantity.line[:, 1:] + quantity.line[:, :-1]) / 2
    return bool(region.strictly_contains(middles).any() or paths_of(quantity, equation, region))


def _on_face(box: Region, face: int, a: Array, b: Array) -> tuple[Array, Array, Array]:
    axis, end = divmod(face, 2)
    points = box.bounds[:, :1] + box.sides[:, None] * np.insert([a, b], axis, end, axis=0)
    normals = (2 * end - 1) * np.eye(3)[:, [axis]].repeat(len(a), axis=1)
    return points, np.full(len(a), np.delete(box.sides, axis).prod()), normals


def _within(box: Region, start: Array, end: Array) -> tuple[Array, Array] | None:
    """The ends of the stretch of a segment that is in the box, if there is one."""
    step = end - start
    moves = abs(step) > ON_BOUNDARY * box.sides
    shares = np.sort((box.bounds[moves] - start[moves, None]) / step[moves, None], axis=1)
    low, high = shares[:, 0].max(initial=0), shares[:, 1].min(initial=1)
    if low < high and step.any() and box.contains((start + (low + high) / 2 * step)[:, None])[0]:
        return start + low * step, start + high * step
    return None
