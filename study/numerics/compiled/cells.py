"""Coons's map of the unit square onto a cell with four curved edges."""

from collections.abc import Sequence

import cython
import numpy as np
from cython.cimports.study.numerics.compiled.types import (
    Complex,
    Complexes,
    Indices,
    NewComplexes,
    NewComplexTable,
    NewReals,
    Reals,
    dot,
)

from study.numerics.core.arrays import Array


def straight_nodes(start: Complex, end: Complex, fractions: Reals) -> tuple[Array, Array]:
    """The points at these fractions of a segment, and their derivatives in the fraction."""
    found = np.empty(len(fractions), complex), np.empty(len(fractions), complex)
    z: NewComplexes = found[0]
    velocity: NewComplexes = found[1]
    for i in range(fractions.shape[0]):
        z[i], velocity[i] = start + (end - start) * fractions[i], end - start
    return found


def blended(
    origin: Complex,
    ends: list[complex],
    edges: Sequence[tuple[Array, Array] | None],
    a: Reals,
    b: Reals,
    which_a: Indices,
    which_b: Indices,
) -> tuple[Array, Array]:
    """The points z and the Jacobians at the parameters a[which_a] and b[which_b], where

    z(a, b) = (1 − b)·bottom(a) + b·top(a) + (1 − a)·left(b) + a·right(b),

    with the chords taken off left and right. The `edges` run anticlockwise from the `origin`
    through the three `ends`, which are measured from it. Each has its points and velocities at the
    fractions a, b, 1 − a and 1 − b in turn, or is None if it is straight.
    """
    p: Complex = ends[0]
    q: Complex = ends[1]
    r: Complex = ends[2]
    # The points and then the velocities of each edge, a row for each.
    nodes: NewComplexTable = np.empty((8, max(a.shape[0], b.shape[0])), complex)
    _fill(nodes, 0, edges[0], origin, 0, p, a, False)
    _fill(nodes, 2, edges[1], origin, p, q, b, False)
    _fill(nodes, 4, edges[2], origin, q, r, a, True)
    _fill(nodes, 6, edges[3], origin, r, 0, b, True)
    found = np.empty(len(which_a), complex), np.empty(len(which_a))
    z: NewComplexes = found[0]
    jacobians: NewReals = found[1]
    for k in range(which_a.shape[0]):
        i, j = which_a[k], which_b[k]
        gap = nodes[4, i] - nodes[0, i]
        left_bulge = nodes[6, j] - r * b[j]
        swell = nodes[2, j] - p - (q - p) * b[j] - left_bulge
        z[k] = origin + (nodes[0, i] + b[j] * gap + left_bulge + a[i] * swell)
        along = nodes[1, i] - b[j] * (nodes[5, i] + nodes[1, i]) + swell
        across = gap - (1 - a[i]) * (nodes[7, j] + r) + a[i] * (nodes[3, j] - (q - p))
        jacobians[k] = dot(across, 1j * along)
    return found


@cython.cfunc
def _fill(
    nodes: NewComplexTable,
    row: cython.Py_ssize_t,
    edge: object,
    origin: Complex,
    start: Complex,
    end: Complex,
    fractions: Reals,
    is_backward: cython.bint,
) -> cython.void:
    if edge is None:
        for i in range(fractions.shape[0]):
            share = 1 - fractions[i] if is_backward else fractions[i]
            nodes[row, i], nodes[row + 1, i] = start + (end - start) * share, end - start
        return
    z: Complexes
    velocity: Complexes
    z, velocity = cython.cast(object, edge)
    for i in range(fractions.shape[0]):
        nodes[row, i], nodes[row + 1, i] = z[i] - origin, velocity[i]
