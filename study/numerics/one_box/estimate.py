"""An estimate of the maximum error, from the residuals r in Ω and s on ∂Ω.

The error solves Le = r with Be = s, and by linearity it is the sum of three parts:

1. That of s where u is given. By the maximum principle it is at most max|s|.
2. That of r and of the flux residuals, as far as the coarse mesh of `influence` can show it.
3. That of whatever is finer than the mesh, which acts only where it is.

A computed residual is itself known only to rounding, so that much is counted as well.

With c < 0 past the first resonance these are worked out for |c|, as e₊. Then
e = e₊ + L⁻¹(2|c|e₊), and `resonance` bounds the second term.
"""

import numpy as np

from study.numerics.core.arrays import EPSILON, Array
from study.numerics.core.rows import Rows
from study.numerics.geometry.regions.region import Region
from study.numerics.one_box.check_points import Sample
from study.numerics.one_box.resonance import amplification
from study.numerics.pde.equation import (
    Equation,
    diffusion_range,
    first_order,
    first_order_size,
    zero_order,
)
from study.numerics.pde.influence import influence, mean_diffusion

# These are the weights on the responses to r and to |r|. Residuals oscillate, so the response to
# |r| can be hundreds of times the error. The response to r itself is close, and is doubled for the
# mesh's own error. A little of the first is kept, for when r cancels on the mesh but not in truth.
# `python -m benchmarks estimates` tests the balance.
_SIGNED, _UNSIGNED = 2.0, 0.15
# The shortest wave in a flux residual is about this share of the domain's size, and it decays
# within as much.
_SHORTEST_WAVE = 0.01
# The peak of −u″ = 1 across a strip of unit width.
_STRIP = 1 / 8
# The coarse mesh's step is about this share of the domain's size.
_MESH_STEP = 0.05
# A ratio of diffusions below this counts as no interface, since _SIGNED covers it.
_NO_INTERFACE = 1.2


class Estimator:
    """Turns residuals at the sample's points into an estimate. `interior` and `edge` are the
    problem's rows there. With `strict` and Dirichlet data, r counts by the maximum principle's
    bound instead."""

    def __init__(
        self,
        equation: Equation,
        region: Region,
        sample: Sample,
        interior: Rows,
        edge: Rows,
        strict: bool,
    ) -> None:
        self._model = model = influence(equation, region)
        beta = (first_order(edge) * sample.boundary.normals).sum(axis=0)
        # Part 1, |s/α|. With β ≠ 0 it is the finest detail of s, which the mesh misses.
        self._pointwise = model.dirichlet_gain / (
            abs(zero_order(edge)) + abs(beta) / _decay_lengths(region, sample)
        )
        # Part 2.
        self._hats = sample.hats
        shares, narrow = _shares(sample, interior, beta), _in_features(sample)
        # A narrow feature is sampled unevenly, so nothing there is trusted to cancel.
        self._signed = _SIGNED * shares * ~narrow
        self._unsigned = abs(shares) * np.where(narrow, 1, _UNSIGNED)
        # Part 3: in a narrow feature, and within one simplex.
        features = interior.take(slice(sample.nodes, None))
        self._near_field = _near_field(region, features, sample.weights[sample.nodes :])
        if strict and not beta.any():
            # The torsion function of the narrowest strip that holds Ω is a barrier.
            widths = region.sides.min()
        else:
            widths = model.mesh.heights[sample.simplices[: sample.nodes]]
        self._within_simplex = _local_response(interior.take(slice(sample.nodes)), widths, _STRIP)
        self._gain = model.gain * _hidden_contrast(region, interior, features)
        self._noise = self._response_to_rounding(sample, interior, beta)
        self._resonance = 1 + 2 * amplification(equation, region) if model.indefinite else 1

    def _response_to_rounding(self, sample: Sample, interior: Rows, beta: Array) -> Array:
        """The error from a unit of noise in u, in its slopes and in its second derivatives."""
        shares = abs(_shares(sample, interior, beta)) * ~_in_features(sample)
        inside = abs(zero_order(interior)), first_order_size(interior), mean_diffusion(interior)
        noise = np.array(
            [np.r_[size, abs(beta) * (order == 1)] for order, size in enumerate(inside)]
        )
        meshed = abs(self._model.response(self._hats @ (noise * shares).T)).max(axis=0)
        return np.asarray(self._gain * meshed + [1, 0, 0])

    def __call__(self, interior: Array, edge: Array, rounding: Array) -> float:
        """The estimated maximum error, from the residuals with their signs. `rounding` is the noise
        in u and its two derivatives."""
        residual = np.concatenate([interior, edge])
        size, inside, nodes = abs(residual), len(interior), len(self._within_simplex)
        loads = np.array([self._signed * residual, self._unsigned * size])
        given = (size[inside:] * self._pointwise).max()
        meshed = abs(self._model.response(self._hats @ loads.T)).sum(axis=1).max()
        local = (size[:nodes] * self._within_simplex).max() + size[nodes:inside] @ self._near_field
        noise = rounding @ self._noise
        return float(self._resonance * (given + self._gain * meshed + local + noise))


def _shares(sample: Sample, interior: Rows, beta: Array) -> Array:
    """Each residual's weight in ∫r/a + ∮s/β."""
    inside = sample.weights / mean_diffusion(interior)
    return np.concatenate([inside, sample.boundary.weights / np.where(beta == 0, np.inf, beta)])


def _in_features(sample: Sample) -> Array:
    inside, edge = np.arange(len(sample.weights)), np.arange(len(sample.boundary.weights))
    return np.concatenate([inside >= sample.nodes, edge >= sample.boundary_nodes])


def _decay_lengths(region: Region, sample: Sample) -> Array:
    """How far into Ω a flux residual's finest detail reaches: as far as it is long."""
    lengths = np.full(len(sample.boundary.weights), _SHORTEST_WAVE * region.size)
    if region.dimension == 1:
        return lengths
    # Where the sample crowds, a detail spans a few points. Its logarithmic peak makes that tens.
    reach = 30 * sample.boundary.weights ** (1 / (region.dimension - 1))
    return np.asarray(np.clip(reach, EPSILON * region.size, lengths))


def _local_response(rows: Rows, lengths: Array, shape: Array | float) -> Array:
    """e/r within a piece of this size: diffusion, convection and reaction each carry r off."""
    diffusing = diffusion_range(rows)[0] / (shape * lengths**2)
    return np.asarray(1 / (diffusing + first_order_size(rows) / lengths + abs(zero_order(rows))))


def _near_field(region: Region, features: Rows, volumes: Array) -> Array:
    """The peak of Green's function, which the mesh rounds off: a logarithm in the plane."""
    lengths = volumes ** (1 / region.dimension)
    peak = np.log1p(_MESH_STEP * region.size / lengths) / (2 * np.pi) * (region.dimension == 2)
    return _local_response(features, lengths, _STRIP + peak)


def _hidden_contrast(region: Region, interior: Rows, features: Rows) -> float:
    """The factor on the response for an interface that the mesh misses. An interface written as −a
    u″ − a′u′ multiplies the slope by the ratio of a on its two sides. If it is too thin for the
    mesh, that ratio stands in for it."""
    across = mean_diffusion(features)
    steep = first_order_size(features) * _MESH_STEP * region.size > across
    if not steep.any() or across[steep].max() < _NO_INTERFACE * across[steep].min():
        return 1.0
    everywhere = mean_diffusion(interior)
    return float(everywhere.max() / everywhere.min())
