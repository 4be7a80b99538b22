"""The walls and lines that an output may be over, in pieces on which a solution is smooth."""

from collections.abc import Callable, Iterable
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array, right_normals
from study.numerics.geometry.regions.region import Region
from study.numerics.outputs.cubature import Square
from study.numerics.pde.features import narrow_cells
from study.numerics.pde.fields import Enclosure

# A point of a wall is taken to be on either side of it, by this many roundings of a coordinate.
_ROUNDINGS = 8
# The search for narrow bumps starts with this many cells across the domain.
_CELLS_ACROSS = 48


class Path(NamedTuple):
    """A piece of a wall or a line, within the patch or the zone that has the number `owner`.

    `place` takes flat arrays of parameters a and b from 0 to 1, and gives the points, the Jacobians
    and the unit normals. It uses only as many of them as the path has `dimension`s: the wall of an
    interval has none, and the face of a cuboid both.
    """

    owner: int
    dimension: int
    place: Callable[[Array, Array], tuple[Array, Array, Array]]

    @classmethod
    def segment(cls, owner: int, start: Array, end: Array) -> "Path":
        """A straight one. In the plane, its normal points to the right."""
        step = (end - start)[:, None]
        normal = normals_of(step)

        def place(a: Array, _: Array) -> tuple[Array, Array, Array]:
            # Measuring from the nearer end keeps the distance to a corner accurate.
            points = np.where(a < 0.5, start[:, None] + a * step, end[:, None] - (1 - a) * step)
            return points, np.full(len(a), np.linalg.norm(step)), normal.repeat(len(a), axis=1)

        return cls(owner, 1, place)

    def between(self, low: float, high: float) -> "Path":
        """The stretch between two values of a."""

        def place(a: Array, b: Array) -> tuple[Array, Array, Array]:
            points, jacobian, normals = self.place(low * (1 - a) + high * a, b)
            return points, jacobian * (high - low), normals

        return self._replace(place=place)

    def square(self, read: Callable[[int, Array], Array], region: Region) -> Square:
        """The path for a rule or a search. `read` gives the readings of an owner at some points."""

        def sample(a: Array, b: Array) -> tuple[Array, Array, Array]:
            points, jacobian, normals = self.place(*(t.ravel() for t in np.broadcast_arrays(a, b)))
            return points, jacobian, on_path(read(self.owner, points), points, normals, region)

        return sample


def normals_of(steps: Array) -> Array:
    """The unit normals on the right of these steps. Outside the plane there are none, and so 0."""
    if len(steps) != 2:
        return np.zeros(steps.shape)
    normals = right_normals(steps[0] + 1j * steps[1])
    return np.array([normals.real, normals.imag])


def on_path(readings: Array, points: Array, normals: Array, region: Region) -> Array:
    """The readings with the rows that a Quantity on a path takes: the normals, and anchors that are
    just beyond the path."""
    anchors = points + _ROUNDINGS * region.rounding * normals
    return np.vstack([readings[: 1 + len(points)], normals, anchors, readings[-1:]])


def cut_at_bumps(paths: Iterable[Path], bumps: Enclosure | None, region: Region) -> list[Path]:
    """The paths, in pieces that are short wherever one of these terms may have a narrow bump."""
    pieces = []
    for path in paths:
        if not bumps or path.dimension != 1:
            pieces.append(path)
            continue
        breaks = _breaks(path, bumps, region)
        pieces += [path.between(low, high) for low, high in pairwise(breaks)]
    return pieces


def _breaks(path: Path, bumps: Enclosure, region: Region) -> Array:
    def enclose(low: Array, high: Array) -> tuple[Array, Array]:
        start, middle, end = (path.place(a[0], a[0])[0] for a in (low, (low + high) / 2, high))
        sag = abs(2 * middle - start - end)
        return bumps(np.minimum(start, end) - sag, np.maximum(start, end) + sag)

    half = np.full(1, 0.5)
    count = 4 + int(_CELLS_ACROSS * path.place(half, half)[1][0] / region.size)
    edges = np.linspace(0, 1, count + 1)[None]
    (middles,), widths = narrow_cells(enclose, edges[:, :-1], edges[:, 1:], np.diff(edges[0]))
    # A rule follows a bump that spans a few of those cells, so neighbours share a piece.
    steps = 2.0 ** np.ceil(np.log2(4 * widths)).clip(None, 0)
    starts = np.floor(middles / steps) * steps
    return np.unique(np.r_[0, starts, starts + steps, 1])
