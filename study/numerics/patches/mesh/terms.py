"""Linear differential expressions at points, in a form that turns with one complex product."""

from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.rows import Rows, derivative
from study.numerics.pde.equation import Equation

# A layer as thin as this would be below the rounding of coordinates.
_INFINITE = 1e13


class Terms(NamedTuple):
    """c·u + b·∇u + q·Δu + Re(d)·(u_xx − u_yy) + 2 Im(d)·u_xy, with b and d complex."""

    c: Array
    b: Array
    q: Array
    d: Array

    @classmethod
    def of(cls, rows: Rows) -> "Terms":
        dimension, zero = len(rows.points), np.zeros(len(rows))

        def term(*axes: int) -> Array:
            known = max(axes, default=0) < dimension
            return rows.terms.get(derivative(dimension, *axes), zero) if known else zero

        xx = term(0, 0)
        yy = term(1, 1) if dimension == 2 else xx
        return cls(term(), term(0) + 1j * term(1), (xx + yy) / 2, (xx - yy + 1j * term(0, 1)) / 2)

    @classmethod
    def slopes(cls, directions: Array) -> "Terms":
        zero = np.zeros(len(directions))
        return cls(zero, directions, zero, zero)

    @classmethod
    def join(cls, *parts: "Terms") -> "Terms":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, selection: Array | slice) -> "Terms":
        return Terms(*(term[selection] for term in self))

    def are_infinite(self, size: float) -> Array:
        """Where b or c is, but for rounding, as 1/r is on an axis. `size` is the domain's."""
        steepness = (abs(self.b) + abs(self.c) * size) * size
        return np.asarray(~(steepness < _INFINITE * abs(self.q)))

    def conormal(self, normals: Array) -> Array:
        """a·n, if these are the terms of an operator −a:∇∇u + …"""
        return np.asarray(-self.q * normals - self.d * normals.conj())


def operator_at(equation: Equation, points: Array) -> Terms:
    values = {orders: field(points) for orders, field in equation.operator.items()}
    return Terms.of(Rows(points, values, np.zeros(points.shape[1])))
