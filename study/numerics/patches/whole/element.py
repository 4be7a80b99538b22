"""One patch's whole space, in a basis that is orthonormal at its nodes."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import linalg

from study.numerics.core.arrays import Array
from study.numerics.patches.local.layout import Layout
from study.numerics.patches.local.lending import corner_functions
from study.numerics.patches.local.singular import CornerFunctions
from study.numerics.patches.local.space import Space
from study.numerics.patches.mesh.quadrature import fan_for_corners, fan_rule, line_rule
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.whole import tuning

# The kinds of derivative that Terms multiply: u, u_x, u_y, Δu, u_xx − u_yy and 2u_xy.
VALUE, SLOPE_X, SLOPE_Y, LAPLACIAN, STRETCH, SHEAR = KINDS = range(6)


def by_kind(terms: Terms) -> Array:
    """The terms' coefficients, with a row for each kind of derivative."""
    c, b, q, d = terms
    return np.array([c, b.real, b.imag, q, d.real, d.imag])


def terms_of_kind(kind: int, count: int) -> Terms:
    c, x, y, q, stretch, shear = np.outer(np.eye(len(KINDS))[kind], np.ones(count))
    return Terms(c, x + 1j * y, q, stretch + 1j * shear)


@dataclass(frozen=True, eq=False)
class Rim:
    """An element at the nodes of its edge. `jets` has its functions and their two slopes, each with
    a row for each function. The `penalty` is σ over the diffusion."""

    jets: Array
    penalty: Array


class PatchElement:
    """The columns of `basis` have its functions' coefficients in the `space`. The first
    `coarse_count` of them span the functions of lower degree, so the others are a solution's tail.

    Its nodes are `z`. They have these `shares` of its `volume`, and the functions have a mean
    square of 1. So the length of a vector of coefficients is a root mean square.
    """

    def __init__(self, layout: Layout) -> None:
        self.layout, self.shape, setting = layout, layout.shape, layout.setting
        self.space = Space(setting.modes, self.shape.frame, _corners(layout))
        rule, self.nodes_a_side = layout.rule, 1 if setting.modes.is_flat else setting.nodes_a_side
        if self.space.corners:
            # With fewer nodes on its edge, some mixture of these would have a negative energy.
            count = self.nodes_a_side = int(tuning.CORNER_NODE_FACTOR * setting.nodes_a_side)
            line = line_rule(count * (1 + self.shape.is_crescent), bool(self.shape.corners))
            rule = fan_rule(self.shape, line, *fan_for_corners(self.shape, layout.rule))
        self.z, volumes = rule.z, abs(rule.weights) * layout.zone.breadth_at(rule.z)
        self.volume = float(volumes.sum())
        self.shares = volumes / self.volume
        modes = setting.modes
        lower = modes.below(modes.N - tuning.FEWER_DEGREES[setting.region.dimension])
        values = self.space.rows(self.z, terms_of_kind(VALUE, len(self.z)))[0]
        least = float(np.clip(tuning.LEAST_NEW_SHARE * setting.tolerance, *tuning.LEAST_NEW_LIMITS))
        self.basis, self.coarse_count = _orthonormal(
            (values * np.sqrt(self.shares)).T, self.space.size - modes.count + lower, least
        )
        self.count = self.basis.shape[1]
        values = self.basis.T @ values
        # Large coefficients cancel with some loss, and a projection must not pick that up.
        factor = np.linalg.cholesky((values * self.shares) @ values.T)
        again = linalg.lapack.dtrtri(factor, lower=True)[0]
        self.basis, self._jets = self.basis @ again.T, {VALUE: again @ values}
        self._rim: tuple[bytes, Rim] | None = None

    def at(self, z: Array, kind: int) -> Array:
        """One kind of derivative at any points, with a row for each function."""
        return np.asarray(self.basis.T @ self.space.rows(z, terms_of_kind(kind, len(z)))[1])

    def jet(self, kind: int) -> Array:
        """One kind of derivative at its nodes."""
        if kind not in self._jets:
            self._jets[kind] = self.at(self.z, kind)
        return np.asarray(self._jets[kind])

    def rim(self, z: Array, normals: Array) -> Rim:
        """The same Rim comes back for as long as its neighbours give it the same nodes."""
        if not self._rim or self._rim[0] != z.tobytes():
            jets = np.array([self.at(z, kind) for kind in (VALUE, SLOPE_X, SLOPE_Y)])
            penalty = tuning.PENALTY_FACTOR * self.layout.penalty(z, normals, self.space)
            self._rim = z.tobytes(), Rim(jets, penalty)
        return self._rim[1]

    def projected(self, values: Array) -> Array:
        """The coefficients of the nearest function to each row of values at its nodes."""
        return np.asarray((values * self.shares) @ self._jets[VALUE].T)

    @property
    def sides(self) -> tuple[float, float]:
        """The shorter and the longer side of its box. An interval has only one."""
        along, across = self.shape.frame.half
        if self.space.modes.is_flat:
            return 2 * along, 2 * along
        return 2 * min(along, across), 2 * max(along, across)


def _corners(layout: Layout) -> list[CornerFunctions]:
    """The functions of the corners that it touches, and of singular ones nearby."""
    # The term ρ·u_t acts as a reaction does, so a corner needs all the terms for one.
    reacting = terms_of_kind(VALUE, 1)._replace(c=np.array([math.ulp(0)]))
    found = corner_functions(layout, reacting, np.max)
    return [own for own in found if own.corner.is_singular or own.corner in layout.shape.corners]


def _orthonormal(values: Array, split: int, least: float) -> tuple[Array, int]:
    """Combinations of the columns that are orthonormal, and how many of those need only the columns
    before the `split`. Each is at least the share `least` of its coefficients."""
    sizes = np.linalg.norm(values, axis=0)
    triangle = linalg.qr(values / sizes, mode="r", check_finite=False)[0][: len(sizes)]
    inverse = linalg.lapack.dtrtri(triangle)[0] if len(triangle) == len(sizes) else np.inf
    if np.linalg.norm(inverse) * least < 1e-3:
        return inverse / sizes[:, None], split
    found, images = np.empty((len(sizes), 0)), np.empty((len(triangle), 0))
    for columns in np.split(np.eye(len(sizes)), [split], axis=1):
        count = found.shape[1]
        # Taking off what is spanned already must be done twice, as in Gram and Schmidt's method.
        for _ in range(2):
            columns = columns - found @ (images.T @ (triangle @ columns))
        columns = linalg.qr(columns, mode="economic", check_finite=False)[0]
        left, shares, right = linalg.svd(triangle @ columns, False, lapack_driver="gesvd")
        new = shares > least
        found = np.hstack([found, columns @ right[new].T / shares[new]])
        images = np.hstack([images, left[:, new]])
    return found / sizes[:, None], count
