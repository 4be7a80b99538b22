"""Linear differential expressions at points, in a form that turns with one complex product."""

from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.rows import Rows, derivative
from study.numerics.patches.mesh import tuning
from study.numerics.pde.equation import Equation


class Terms(NamedTuple):
    """The coefficients of c·u + b·∇u + q·Δu + Re(d)·(u_xx − u_yy) + 2 Im(d)·u_xy at some points,
    with b and d complex. Turning the axes by θ multiplies b by exp(−iθ), and d by exp(−2iθ)."""

    c: Array
    b: Array
    q: Array
    d: Array

    @classmethod
    def of(cls, rows: Rows) -> "Terms":
        dimension, zero = len(rows.points), np.zeros(len(rows))

        def term(*axes: int) -> Array:
            known = max(axes, default=0) < dimension
            found = rows.terms.get(derivative(dimension, *axes), zero) if known else zero
            return np.asarray(found, float)

        xx = term(0, 0)
        yy = term(1, 1) if dimension == 2 else xx
        return cls(term(), term(0) + 1j * term(1), (xx + yy) / 2, (xx - yy + 1j * term(0, 1)) / 2)

    @classmethod
    def slopes(cls, directions: Array) -> "Terms":
        """The derivatives along these vectors."""
        zero = np.zeros(len(directions))
        return cls(zero, np.asarray(directions, complex), zero, np.zeros(len(directions), complex))

    @classmethod
    def join(cls, *parts: "Terms") -> "Terms":
        return cls(*map(np.concatenate, zip(*parts, strict=True)))

    def take(self, selection: Array | slice) -> "Terms":
        c, b, q, d = self
        return Terms(c[selection], b[selection], q[selection], d[selection])

    def are_infinite(self, size: float) -> Array:
        """At which points b or c is infinite but for rounding, as 1/r is on an axis. `size` is the
        domain's."""
        steepness = (abs(self.b) + abs(self.c) * size) * size
        return np.asarray(~(steepness < tuning.INFINITE_PECLET * abs(self.q)))

    def conormal(self, normals: Array) -> Array:
        """The vectors a·n, if these are the terms of an operator −a:∇∇u + …"""
        return np.asarray(-self.q * normals - self.d * normals.conj())


def operator_at(equation: Equation, points: Array) -> Terms:
    """The terms of the equation's operator, which need not be finite."""
    values = {orders: field(points) for orders, field in equation.operator.items()}
    return Terms.of(Rows(points, values, np.zeros(points.shape[1])))
