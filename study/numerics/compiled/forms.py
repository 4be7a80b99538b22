"""The terms of the interior penalty and of Nitsche's method, node by node.

`patches/local/joints.py` and `walls.py` say which integrals these are, and why.
"""

from collections.abc import Sequence

import cython
import numpy as np
from cython.cimports.libc.math import fabs, hypot, sqrt
from cython.cimports.study.numerics.compiled.types import (
    Complex,
    Complexes,
    Index,
    NewComplexes,
    NewReals,
    NewRealTable,
    Reals,
    RealTable,
    dot,
    point,
)

from study.numerics.core.arrays import Array


def normals_and_lengths(velocity: Complexes, weights: Reals) -> tuple[Array, Array]:
    """The unit normals on the right of a curve, and the length that each node stands for."""
    found = np.empty(len(weights), complex), np.empty(len(weights))
    normals: NewComplexes = found[0]
    lengths: NewReals = found[1]
    for i in range(weights.shape[0]):
        speed = hypot(velocity[i].real, velocity[i].imag)
        normals[i] = point(velocity[i].imag / speed, -velocity[i].real / speed) if speed else -1j
        lengths[i] = speed * weights[i]
    return found


def depths_behind(normals: Complexes, axis: Complex, hx: float, hy: float, fill: float) -> Array:
    """The diameter along each normal of the ellipse in a box, times the share `fill`."""
    found = np.empty(len(normals))
    depths: NewReals = found
    for i in range(normals.shape[0]):
        along, across = dot(normals[i], axis) / hx, dot(normals[i], 1j * axis) / hy
        depths[i] = 2 * fill / sqrt(along * along + across * across)
    return found


def edge_terms(
    normals: Complexes, b: Complexes, q: Reals, d: Complexes, penalty: Reals
) -> tuple[Array, Array, Array, Array]:
    """The vectors a·n, the diffusion n·a·n, the flow b·n, and the penalty times that diffusion."""
    vectors, numbers = np.empty(len(normals), complex), np.empty((3, len(normals)))
    conormals: NewComplexes = vectors
    out: NewRealTable = numbers
    for i in range(normals.shape[0]):
        conormals[i] = -q[i] * normals[i] - d[i] * normals[i].conjugate()
        out[0, i], out[1, i] = dot(conormals[i], normals[i]), dot(b[i], normals[i])
        out[2, i] = out[0, i] * penalty[i]
    return vectors, numbers[0], numbers[1], numbers[2]


def operator_sizes(
    c: Reals, b: Complexes, d: Complexes, axis: Complex
) -> tuple[float, complex, float, float, float, complex]:
    """In axes that are turned to `axis`: the means of |c|, of |b| by component and of Re d, and
    then the least c, the greatest |d| and the greatest |b| by component."""
    back, count = axis.conjugate(), c.shape[0]
    sum_c: float = 0
    sum_b: Complex = 0
    sum_d: float = 0
    least_c = c[0]
    most_d: float = 0
    most_b: Complex = 0
    for i in range(count):
        flow = point(fabs(dot(b[i], axis)), fabs(dot(b[i], 1j * axis)))
        sum_c, sum_b = sum_c + fabs(c[i]), sum_b + flow
        sum_d += (d[i] * back * back).real
        least_c, most_d = min(least_c, c[i]), max(most_d, dot(d[i], d[i]))
        most_b = point(max(most_b.real, flow.real), max(most_b.imag, flow.imag))
    return sum_c / count, sum_b * (1.0 / count), sum_d / count, least_c, sqrt(most_d), most_b


def nitsche_terms(
    alpha: Reals,
    beta: Reals,
    edge: Sequence[Array],
    lengths: Reals,
    shares: Reals,
    N: float,
    values: RealTable,
    fluxes: RealTable,
) -> tuple[Array, Array]:
    """A row each for the `scale`, `on_value`, `on_slope`, `on_flux` and `leakage` of the Walls, and
    their `tests`. `values` and `fluxes` have a column for each test function."""
    across: Reals = edge[1]
    flow: Reals = edge[2]
    penalty: Reals = edge[3]
    found = np.empty((5, len(alpha))), np.empty((len(alpha), values.shape[1]))
    out: NewRealTable = found[0]
    tests: NewRealTable = found[1]
    for i in range(alpha.shape[0]):
        # A misfit of the flux reaches as far as the shortest wave or the wall is long, or a layer
        # is wide.
        steepness = (penalty[i] / N + max(flow[i], 0)) / across[i]
        steepness += shares[i] / max(lengths[i], 1e-300)
        # Only in a step of Newton's method can α be negative.
        scale = fabs(alpha[i]) + beta[i] * steepness
        weight = 1 / (fabs(alpha[i]) + penalty[i] * beta[i] / across[i])
        upwinded = penalty[i] + max(-flow[i], 0) * fabs(alpha[i]) * weight
        out[0, i], out[1, i], out[2, i] = scale, alpha[i] / scale, beta[i] / scale
        out[3, i], out[4, i] = beta[i] / (scale * across[i]), upwinded * weight * scale
        for k in range(values.shape[1]):
            tests[i, k] = (upwinded * values[i, k] - fluxes[i, k]) * (weight * lengths[i] * scale)
    return found[0], found[1].T


@cython.cfunc
@cython.inline
@cython.exceptval(check=False)
def _at(values: Reals, node: Index) -> float:
    """A single value holds at all nodes."""
    return values[node if values.shape[0] > 1 else 0]


def penalty_terms(
    below: tuple[Array, Array],
    above: tuple[Array, Array],
    counts: tuple[int, int],
    flows: tuple[Array, Array],
    penalties: tuple[Array, Array],
    contrasts: Reals,
    lengths: Reals,
) -> tuple[Array, Array]:
    """Two matrices with a row for [u] at each node of a joint, and then for [a∂u/∂n].

    The first has each test function's weight on that jump. The second has the jumps of the basis
    functions. `below` and `above` are the values and outward fluxes of each patch's basis, whose
    columns after the first `counts` belong to the global unknowns.
    """
    lower_value: RealTable = below[0]
    lower_flux: RealTable = below[1]
    upper_value: RealTable = above[0]
    upper_flux: RealTable = above[1]
    lower_flow: Reals = flows[0]
    upper_flow: Reals = flows[1]
    lower_penalty: Reals = penalties[0]
    upper_penalty: Reals = penalties[1]
    split: Index = counts[0]
    own: Index = counts[1]
    n = lengths.shape[0]
    found = np.empty((2 * n, split + own)), np.empty((2 * n, split + upper_value.shape[1]))
    tests: NewRealTable = found[0]
    jumps: NewRealTable = found[1]
    for i in range(n):
        contrast, length = _at(contrasts, i), lengths[i]
        total = _at(lower_penalty, i) + contrast * _at(upper_penalty, i)
        weight, rest = contrast * _at(upper_penalty, i) / total, _at(lower_penalty, i) / total
        penalty = 2 * weight * _at(lower_penalty, i)
        upwinded = penalty + max(-lower_flow[i], 0)
        for k in range(split):
            value, flux = lower_value[i, k], lower_flux[i, k]
            jumps[i, k], jumps[n + i, k] = value, flux
            tests[i, k] = (upwinded * value - weight * flux) * length
            tests[n + i, k] = rest * length * value
        upwinded = penalty / contrast + max(-upper_flow[i], 0)
        on_flux_jump = weight / contrast * length
        for k in range(own):
            value, flux = upper_value[i, k], upper_flux[i, k]
            jumps[i, split + k], jumps[n + i, split + k] = -value, contrast * flux
            tests[i, split + k] = (rest * flux - upwinded * value) * length
            tests[n + i, split + k] = on_flux_jump * value
        for k in range(upper_value.shape[1] - own):
            column = split + own + k
            jumps[i, column] = lower_value[i, split + k] - upper_value[i, own + k]
            jumps[n + i, column] = lower_flux[i, split + k] + contrast * upper_flux[i, own + k]
    return found


def jump_scales(
    flows: tuple[Array, Array],
    penalties: tuple[Array, Array],
    contrasts: Reals,
    lengths: Reals,
    N: float,
    flux_share: float,
) -> Array:
    """The error in u that a unit of each jump stands for. A jump in the flux reaches no farther
    than the shortest wave, the joint or a layer."""
    lower_flow: Reals = flows[0]
    upper_flow: Reals = flows[1]
    lower_penalty: Reals = penalties[0]
    upper_penalty: Reals = penalties[1]
    n = lengths.shape[0]
    found = np.empty(2 * n)
    scales: NewReals = found
    length: float = 0
    for i in range(n):
        length += lengths[i]
    for i in range(n):
        waves = 2 / (1 / _at(lower_penalty, i) + 1 / _at(upper_penalty, i)) / N
        flow = min(fabs(lower_flow[i]), fabs(upper_flow[i]))
        scales[i] = 1
        scales[n + i] = 2 / (1 + _at(contrasts, i)) * flux_share / (waves + flow + 1 / length)
    return found


def interpolation(nodes: Reals, weights: Reals, start: float, end: float, wanted: Reals) -> Array:
    """The matrix that takes values at the `nodes` to those at the fractions `wanted` of the way
    from `start` to `end`. The `weights` are those of the barycentric formula."""
    found = np.empty((len(wanted), len(nodes)))
    matrix: NewRealTable = found
    for i in range(wanted.shape[0]):
        x = start + (end - start) * wanted[i]
        total: float = 0
        for j in range(nodes.shape[0]):
            matrix[i, j] = weights[j] / (x - nodes[j] + 1e-200)
            total += matrix[i, j]
        for j in range(nodes.shape[0]):
            matrix[i, j] /= total
    return found
