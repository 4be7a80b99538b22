"""The operator on a coarse mesh, to learn what error a residual causes.

The error e of a solution obeys the problem's own equations, with the residuals for data: Le = r in
Ω, and αe + β∂e/∂n = s on ∂Ω. One digit of e is enough, so linear elements will do, provided that
they never understate how strongly the operator responds. Two things see to that.

Convection is fitted exponentially along each edge (Scharfetter and Gummel), so a flow that holds a
residual against its only way out amplifies it by the true exp(∫|b|/a). And where streamlines
close, the fitting's own diffusion would let a residual leak out, so the response there is checked
against that of no flow at all.

Each equation is first divided by its mean diffusion, which takes a jump in that exactly.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.sparse.linalg import splu
from scipy.special import exprel

from study.numerics.core.arrays import Array
from study.numerics.core.memory import remembered
from study.numerics.core.rows import Rows
from study.numerics.geometry.regions.coarse_mesh import CoarseMesh, coarse_mesh
from study.numerics.geometry.regions.region import Region
from study.numerics.pde.equation import Equation, diffusion_matrix, first_order, zero_order

# The mesh's lowest eigenvalue is off by a few per cent, so a negative c is taken this much larger.
_EIGENVALUE_MARGIN = 1.15
# Each node loses this share of its outflow, which keeps the matrix regular in float64. If most of a
# residual leaves that way, the true response is out of reach, and a token factor stands for it.
_LEAK, _OUT_OF_REACH = 1e-14, 1e16


@dataclass(frozen=True, eq=False)
class Influence:
    """The factorised model. `fixed` marks the nodes where e = 0, and `mass` is each other node's
    volume. `gain` multiplies the mesh's response, and `dirichlet_gain` a misfit of Dirichlet data.

    If `indefinite`, c < 0 may be near or past the first resonance, and the model has |c| instead.
    """

    mesh: CoarseMesh
    fixed: Array
    mass: Array
    factors: Any
    gain: float
    dirichlet_gain: float
    indefinite: bool

    def response(self, loads: Array) -> Array:
        """e at the nodes, for each column of ∫(r/a)φ + ∮(s/β)φ."""
        return np.asarray(self.factors.solve(loads * ~self.fixed[:, None]))


@remembered
def influence(equation: Equation, region: Region) -> Influence:
    """The model of the equation's operator and kinds of condition on this region."""
    scheme = _Scheme(equation.without_data(), region)
    reaction, mass = scheme.reaction, scheme.mass * ~scheme.fixed
    growth, links = np.maximum(-reaction, 0), scheme.links(scheme.velocity)
    indefinite = False
    if growth.any():
        # Below the first resonance, and only there, a positive source gives a positive solution.
        trial = scheme.factorise(links, reaction - (_EIGENVALUE_MARGIN**2 - 1) * growth).solve(mass)
        # An anisotropic link lets a solution dip a little below zero, resonance or not.
        indefinite = not trial.min() > -0.01 * trial.max()
        reaction = abs(reaction) if indefinite else reaction - (_EIGENVALUE_MARGIN - 1) * growth
    factors = scheme.factorise(links, reaction)
    gain = 1.0
    if (circling := scheme.circling()).any():
        still = scheme.factorise(scheme.links(scheme.velocity * ~circling), np.maximum(reaction, 0))
        gain = max(1.0, abs(still.solve(mass)).max() / abs(factors.solve(mass)).max())
    if factors.solve(_LEAK * scheme.outflow(links)).max() > 0.5:
        gain *= _OUT_OF_REACH
    # The constant 1 is a solution but for the source c, so that is all that can lift a misfit.
    lifted = abs(factors.solve(mass * growth)).max() if growth.any() and not indefinite else 0
    return Influence(scheme.mesh, scheme.fixed, mass, factors, gain, 1 + gain * lifted, indefinite)


def mean_diffusion(rows: Rows) -> Array:
    """The mean of the eigenvalues of a_ij at each point."""
    return np.asarray(np.trace(diffusion_matrix(rows), axis1=1, axis2=2) / len(rows.points))


class _Scheme:
    """Row i is Σ_j links_ij (e_i − e_j) + (c_i mass_i + wall_i) e_i, with the coefficients frozen
    at node i, as an operator that is not in divergence form needs."""

    def __init__(self, equation: Equation, region: Region) -> None:
        self.mesh = mesh = coarse_mesh(region)
        self._count, self._pairs = mesh.nodes.shape[1], _pairs(mesh)
        self.mass = self._to_nodes(np.ones(len(mesh.volumes)))
        # Centroids, unlike nodes, are well inside: a coefficient may be infinite on the wall.
        rows = equation.interior_rows(mesh.centroids)
        level = mean_diffusion(rows)
        self._diffusion = self._averaged(diffusion_matrix(rows).T / level)
        self.velocity = self._averaged(first_order(rows) / level)
        self.reaction = self._averaged(zero_order(rows) / level)
        self._apply_conditions(equation, region)

    def _to_nodes(self, values: Array) -> Array:
        corners = self.mesh.simplices.shape[1]
        shares = (values * self.mesh.volumes / corners).repeat(corners)
        return np.bincount(self.mesh.simplices.ravel(), shares, self._count)

    def _averaged(self, values: Array) -> Array:
        sums = [self._to_nodes(row) for row in values.reshape(-1, values.shape[-1])]
        return np.reshape(sums / np.maximum(self.mass, 1e-300), (*values.shape[:-1], -1))

    def _apply_conditions(self, equation: Equation, region: Region) -> None:
        wall, nodes = self.mesh.wall, self.mesh.wall_nodes
        rows = equation.boundary_rows(region, wall)
        beta = (first_order(rows) * wall.normals).sum(axis=0)
        conormal = np.einsum("ijp,jp->ip", self._diffusion[:, :, nodes], wall.normals)
        across = (conormal * wall.normals).sum(axis=0)
        conductance = zero_order(rows) / np.where(beta == 0, np.inf, beta) * across * wall.weights
        self._wall = np.bincount(nodes, conductance.clip(0), self._count)
        # In a step of Newton's method α can be negative, so that the wall lets in more heat as u
        # rises. That part is counted as a negative reaction, since it too amplifies errors.
        feeding = np.bincount(nodes, conductance.clip(None, 0), self._count)
        self.reaction += feeding / np.maximum(self.mass, 1e-300)
        # ∂e/∂n is not the flux of an anisotropic diffusion. The rest of it is a drift along ∂Ω.
        drifts = (conormal - across * wall.normals) * (not equation.conducts)
        for velocity, drift in zip(self.velocity, drifts, strict=True):
            total = np.bincount(nodes, drift * wall.weights, self._count)
            velocity -= total / np.maximum(self.mass, 1e-300)
        self.fixed = np.bincount(nodes, beta == 0, self._count) > 0
        if not self.fixed.any() and (fixes := equation.fixes_value(region)).any():
            # The only Dirichlet part is shorter than the mesh's step; this finds one of 1/5000.
            fine = region.boundary_points(5000)
            self.fixed[self.mesh.nearest_wall_nodes(fine.take(fixes[fine.parts]))] = True
        # Where the mesh cuts the tip of a cusp off from the rest, nothing can be learnt.
        piece = self._pairs.piece
        held = self.fixed | (self._wall > 0) | (self.reaction != 0)
        self.fixed |= ~np.isin(piece, piece[held])

    def _drifts(self, velocity: Array) -> Array:
        """b·(x_j − x_i) at the middle of each pair."""
        pairs = self._pairs
        middle = (velocity[:, pairs.first] + velocity[:, pairs.second]) / 2
        return np.asarray((middle * pairs.steps).sum(axis=0))

    def links(self, velocity: Array) -> Array:
        """The weight of each pair of neighbours, with exponential fitting for this velocity."""
        pairs = self._pairs
        own = np.einsum("ijp,ijp->p", self._diffusion[:, :, pairs.first], pairs.stiffness)
        # An anisotropic link can be negative. It then gets the flow's share by plain upwinding.
        fitted = np.maximum(own, 1e-9 * pairs.plain + 1e-300)
        peclet = pairs.plain * self._drifts(velocity) / fitted
        # Bernoulli's function P/(e^P − 1). Past P = 600 it is zero, and e^P would overflow.
        return np.asarray(fitted / exprel(np.minimum(peclet, 600)) + own - fitted)

    def circling(self) -> Array:
        """The nodes to which the flow can return."""
        pairs, drifts = self._pairs, self._drifts(self.velocity)
        # An edge at right angles to the flow has a drift of rounding, in either direction.
        onward = (drifts > 1e-6 * abs(drifts).max()) & ~self.fixed[pairs.first]
        if len(pairs.steps) == 1 or not onward.any():
            return np.zeros(self._count, bool)
        ends = pairs.first[onward], pairs.second[onward]
        graph = sparse.csr_array((drifts[onward], ends), (self._count,) * 2)
        _, loop = connected_components(graph, connection="strong")
        return np.asarray(np.bincount(loop)[loop] > 1)

    def outflow(self, links: Array) -> Array:
        return np.asarray(np.bincount(self._pairs.first, links, self._count) * ~self.fixed)

    def factorise(self, links: Array, reaction: Array) -> Any:
        pairs, nodes = self._pairs, np.arange(self._count)
        links = links * ~self.fixed[pairs.first]
        diagonal = self.outflow(links) * (1 + _LEAK)
        diagonal = np.where(self.fixed, 1, diagonal + reaction * self.mass + self._wall)
        entries = np.r_[diagonal, -links * ~self.fixed[pairs.second]]
        where = np.r_[nodes, pairs.first], np.r_[nodes, pairs.second]
        matrix = sparse.csc_array((entries, where), (self._count,) * 2)
        matrix.eliminate_zeros()
        # The matrix is nearly diagonally dominant, so the ordering for little fill can stand.
        return splu(matrix, permc_spec="MMD_AT_PLUS_A", diag_pivot_thresh=0.01)


@dataclass(frozen=True, eq=False)
class _Pairs:
    """Neighbouring nodes, both ways round. `stiffness` is −∫∇φ_i ⊗ ∇φ_j, `plain` is the link of
    the Laplacian, and `piece` numbers each node's connected part of the mesh."""

    first: Array
    second: Array
    steps: Array
    stiffness: Array
    plain: Array
    piece: Array


@remembered
def _pairs(mesh: CoarseMesh) -> _Pairs:
    dimension, count = mesh.nodes.shape
    i, j = np.nonzero(~np.eye(dimension + 1, dtype=bool))
    keys, pair = np.unique(
        (mesh.simplices[:, i].astype(np.int64) * count + mesh.simplices[:, j]).ravel(),
        return_inverse=True,
    )
    local = -np.einsum("s,spa,spb->absp", mesh.volumes, mesh.gradients[:, i], mesh.gradients[:, j])
    stiffness = np.array([[np.bincount(pair, entry.ravel()) for entry in row] for row in local])
    first, second = np.divmod(keys, count)
    graph = sparse.csr_array((np.ones(len(keys)), (first, second)), (count, count))
    steps, plain = mesh.nodes[:, second] - mesh.nodes[:, first], np.maximum(np.trace(stiffness), 0)
    return _Pairs(first, second, steps, stiffness, plain, connected_components(graph)[1])
