"""Which bank a point is on, where two walls are nearer to each other than to their chords.

A crack or a thin layer has two walls, its banks. Their polylines may cross though the curves do
not, so near them only the true curves can say which side a point is on.
"""

from collections.abc import Callable, Sequence

import numpy as np
import shapely

from study.numerics.core.arrays import Array, as_points
from study.numerics.geometry.closeness.contacts import near_pairs
from study.numerics.geometry.closeness.strands import Strand

# Two walls face each other if their overall directions differ by more than this many radians.
_OPPOSED = 1.3


class Banks:
    """The pairs of walls that face each other that closely. Each wall has an owner, a polyline, and
    a `strand` that is made only when a point needs it. No wall turns through much more than a right
    angle."""

    def __init__(
        self, owners: Array, polylines: Sequence[Array], strand: Callable[[int], Strand]
    ) -> None:
        lines = np.array([shapely.linestrings(as_points(line).T) for line in polylines], object)
        sags = np.array([_sag(line) for line in polylines])
        ways = np.array([line[-1] - line[0] for line in polylines], complex)
        i, j = near_pairs(lines, sags, lines, sags, 0) if sags.any() else np.empty((2, 0), int)
        faces = (owners[i] != owners[j]) & (abs(np.angle(ways[i] * ways[j].conj())) > _OPPOSED)
        self._pairs = [(a, b) for a, b in zip(i[faces], j[faces], strict=True) if sags[a] + sags[b]]
        self._owners, self._lines, self._sags, self._strand = owners, lines, sags, strand

    def corrected(self, z: Array, owners: Array) -> Array:
        """The `owners` of the points z, except that a point beside two such walls goes to the owner
        of the one that is truly nearer."""
        if not self._pairs:
            return owners
        tree, owners = shapely.STRtree(shapely.points(z.real, z.imag)), owners.copy()
        nearest = np.full(len(z), np.inf)
        for pair in self._pairs:
            reach = 2 * self._sags[list(pair)].sum()
            near = np.intersect1d(*(tree.query(self._lines[i], "dwithin", reach) for i in pair))
            if len(near):
                distances = self._strand(pair[0]).distances(z[near])
                owners[near[distances < nearest[near]]] = self._owners[pair[0]]
                nearest[near] = np.minimum(nearest[near], distances)
        return owners


def nearest_strands(strands: Sequence[Strand], z: Array) -> Array:
    """For each point, the index of the strand that is truly the nearest."""
    tree, points = shapely.STRtree([s.line for s in strands]), shapely.points(z.real, z.imag)
    (_, found), roughly = tree.query_nearest(points, return_distance=True, all_matches=False)
    point, candidate = tree.query(points, "dwithin", roughly + 4 * max(s.sag for s in strands))
    nearest = np.full(len(z), np.inf)
    for index in np.unique(candidate):
        near = point[candidate == index]
        distances = strands[index].distances(z[near])
        found[near[distances < nearest[near]]] = index
        nearest[near] = np.minimum(nearest[near], distances)
    return np.asarray(found)


def _sag(polyline: Array) -> float:
    """A bound on how far a curve strays from its polyline. A chord of length h strays by hθ/8 from
    an arc that turns through θ along it."""
    chords = np.diff(polyline)
    lengths = abs(chords[1:]) + abs(chords[:-1])
    return float((lengths * abs(np.angle(chords[1:] * chords[:-1].conj()))).max(initial=0) / 4)
