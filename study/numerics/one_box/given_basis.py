"""Products of any N functions of one variable, on the box of a domain."""

from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from study.numerics.core.arrays import EPSILON, Array, gauss
from study.numerics.core.failures import UserFault
from study.numerics.one_box.basis import AnyFactors, SineBasis, SineSeries, TensorModes

# From s in [−1, 1], N, an order and δ/L: that derivative of N functions, shaped (N, count).
Factor: TypeAlias = Callable[[Array, int, int, float], Array]

# A derivative is compared with its integral on panels, by rules of so many nodes. It may miss by
# this share, and by so many times the rules' difference.
_CHECK_NODES, _MOST_MISFIT, _PER_DIFFERENCE = (12, 9), 1e-9, 10


class GivenBasis(SineBasis):
    """δ does not change its box. Its functions may use it as they like."""

    def __init__(self, name: str, factor: Factor, box: Array, N: int, deltas: Array) -> None:
        super().__init__(box, N, deltas)
        self.name, self._factor = name, factor

    def at(self, axis: int, s: Array, order: int) -> Array:
        """The derivative in s of the functions along an axis."""
        stretch = float(self.deltas[axis] / np.ptp(self.box[axis]))
        found = np.asarray(self._factor(s.copy(), self.N, order, stretch))
        if found.shape != (self.N, len(s)) or found.dtype.kind not in "fiu":
            raise UserFault(
                f"the basis of {self.name} must return real numbers with a row for each function, "
                f"here shaped {(self.N, len(s))}, and returned {found.dtype} shaped {found.shape}"
            )
        return found.astype(float, copy=False)

    def factors(self, axis: int, coordinates: Array) -> AnyFactors:
        return _GivenFactors(self, axis, coordinates)

    def series(self, modes: TensorModes, coefficients: Array) -> "GivenSeries":
        return GivenSeries(self, modes, coefficients)

    def require_true_derivatives(self) -> None:
        """With a wrong derivative, the residuals would be small and the answer wrong."""
        edges = np.linspace(-0.97, 0.99, 2 * self.N + 2)

        def on_panels(order: int, count: int) -> Array:
            nodes, weights = gauss(count)
            own = self.at(0, (edges[:-1, None] + np.diff(edges)[:, None] * nodes).ravel(), order)
            return np.asarray(own.reshape(self.N, -1, count) @ weights * np.diff(edges))

        for order in (1, 2):
            below = self.at(0, edges, order - 1)
            integrals, rougher = (on_panels(order, count) for count in _CHECK_NODES)
            allowed = _PER_DIFFERENCE * abs(integrals - rougher).max(axis=1)
            allowed += _MOST_MISFIT * (abs(np.diff(below)).max(axis=1) + 1e-3 * abs(below).max())
            if len(wrong := np.flatnonzero(~(abs(integrals - np.diff(below)).max(1) <= allowed))):
                raise UserFault(
                    f"in the basis of {self.name}, order {order} is not the derivative in s of "
                    f"order {order - 1}, in row {wrong[0]}"
                )


class _GivenFactors:
    def __init__(self, basis: GivenBasis, axis: int, coordinates: Array) -> None:
        self._basis, self._axis, self._half = basis, axis, float(np.ptp(basis.box[axis])) / 2
        self._s, self._known = (coordinates - basis.centres[axis]) / self._half, dict[int, Array]()

    def split(self, order: int) -> tuple[Array, Array]:
        if order not in self._known:
            self._known[order] = self._basis.at(self._axis, self._s, order)
        return np.full(self._basis.N, self._half**-order), self._known[order]

    def __call__(self, order: int) -> Array:
        return np.asarray(self.split(order)[1] * self._half**-order)


class GivenSeries(SineSeries):
    """A combination of a GivenBasis's functions."""

    @property
    def rounding(self) -> Array:
        """The rounding error in derivatives of order 0, 1 and 2. Function k is taken to lose √k
        roundings, as in a recurrence, and the terms' errors add up like a random walk."""
        basis, found = self.basis, np.zeros(3)
        inside = np.linspace(-0.95, 0.95, 2 * basis.N + 1)
        factors = [
            basis.factors(i, np.mean(s) + np.ptp(s) / 2 * inside) for i, s in enumerate(basis.box)
        ]
        for order, along in np.ndindex(3, basis.dimension):
            squares = self.coefficients**2
            for axis, own in enumerate(factors):
                sizes = (own(order * (axis == along)) ** 2).mean(axis=1)
                squares = np.tensordot(
                    sizes * np.arange(1, basis.N + 1) ** (axis == along), squares, 1
                )
            found[order] += squares
        return np.asarray(EPSILON * np.sqrt(found))
