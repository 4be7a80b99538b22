"""A method on one box as a system of equations in time, by the method of lines.

The equation ρ·u_t + Lu = f holds at the method's points inside, and the conditions at its points on
the walls. Where those are more than the unknowns, the residual inside is made orthogonal to the
series' own functions, and the conditions are held by a penalty. Nothing makes either way stable, so
the system's own eigenvalues are looked at.
"""

from dataclasses import replace
from functools import cached_property

import numpy as np
from scipy import linalg

from study.numerics.core.arrays import Array
from study.numerics.core.deadline import require_time
from study.numerics.core.function import Function
from study.numerics.core.rows import Orders, Rows, derivative
from study.numerics.drivers.in_time.radau import StepStart
from study.numerics.drivers.iterate import Iterate
from study.numerics.drivers.linearising import About, linearised
from study.numerics.geometry.regions.region import Region
from study.numerics.methods.method import Method
from study.numerics.methods.one_box_view import spread_over
from study.numerics.one_box.basis import SineBasis, assemble
from study.numerics.one_box.dense_solvers import row_lengths
from study.numerics.pde.equation import Equation, finite, zero_order
from study.numerics.pde.fields import Field
from study.numerics.pde.influence import mean_diffusion
from study.numerics.pde.wellposed import require_positive

# Combinations of modes whose rows are below this share of the largest are left out.
_LEAST_ROW_SHARE = 1e-15
# Their values must be further above rounding, since each is differentiated twice.
_LEAST_VALUE_SHARE = 1e-13
# An eigenvalue stands for a boundary condition, and is infinite but for rounding, if it is over
# this many times N⁴ times the slowest rate of diffusion.
_INFINITE = 1e3
# A mode grows without cause if it does so faster than this share of that rate.
_NOTABLE_GROWTH = 1e-3


def equation_about(equation: Equation, region: Region, function: Function) -> Equation:
    """The linear equation that has the same residual for this function."""
    if not (laws := equation.nonlinear):
        return equation
    iterate = Iterate.of(function)
    found = linearised(equation, region, About(iterate))
    if not (capacity := laws.capacity):
        return found
    assert found.capacity
    own = Field(lambda points: capacity(points, iterate.jet(points, 1)), found.capacity.known)
    return replace(found, capacity=own)


def _singular(matrix: Array, least_share: float) -> tuple[Array, Array]:
    """Its left singular vectors, and the combinations of its columns that give those."""
    left, sizes, right = linalg.svd(matrix, False, check_finite=False)
    kept = sizes > least_share * sizes[0]
    return left[:, kept], right[kept].T / sizes[kept]


def _as_they_are(matrix: Array) -> tuple[Array, Array]:
    """The tests and the coordinates of a square system. They only make it well conditioned."""
    lengths = row_lengths(matrix)
    left, coordinates = _singular(matrix / lengths[:, None], _LEAST_ROW_SHARE)
    return left.T / lengths, coordinates


def _by_galerkin(matrix: Array, values: Array, inside: int) -> tuple[Array, Array]:
    """The same for more rows than unknowns, of which so many are `inside`. The penalty makes each
    row of the walls as strong as the strongest mode inside."""
    functions, coordinates = _singular(values, _LEAST_VALUE_SHARE)
    equation, conditions = np.split(matrix @ coordinates, [inside])
    penalty = np.linalg.norm(functions[:inside].T @ equation, 2) / row_lengths(conditions) ** 2
    return np.hstack([functions[:inside].T, penalty * conditions.T]), coordinates


class BoxLines:
    """One series' points, and the coordinates in which its system is well conditioned. A state's
    series has the coefficients `coordinates`·state."""

    def __init__(
        self, method: Method, equation: Equation, region: Region, basis: SineBasis
    ) -> None:
        assert method.layout and equation.evolution and equation.capacity
        layout, self._wall = method.layout(equation, region, basis.N)
        self.equation, self.region = equation, region
        self.basis, self._modes = method.own_basis(basis), layout.modes
        self._points, self.inside = layout.rows.points, len(layout.rows) - len(self._wall.parts)
        self.sample = spread_over(region, basis.N + 3)
        rows, capacity = self._rows(equation)
        # This is about the slowest rate at which the domain loses heat.
        self.rate = float(10 / (capacity[: self.inside].mean() * region.size**2))
        shifted = {
            **rows.terms,
            derivative(region.dimension): zero_order(rows) + self.rate * capacity,
        }
        matrix = assemble(self.basis, replace(rows, terms=shifted), self._modes)
        require_time(2e-10 * matrix.size * matrix.shape[1])
        if layout.is_square:
            self.tests, self.coordinates = _as_they_are(matrix)
        else:
            values = assemble(self.basis, Rows.values(self._points), self._modes)
            self.tests, self.coordinates = _by_galerkin(matrix, values, self.inside)
        self._jets: dict[Orders, Array] = {}
        self.at_sample = (
            assemble(self.basis, Rows.values(self.sample), self._modes) @ self.coordinates
        )

    def function(self, state: Array) -> Function:
        return self.basis.series(self._modes, self.coordinates @ state)

    def jet(self, orders: Orders) -> Array:
        """The matrix from a state to one of its derivatives at all points."""
        if orders not in self._jets:
            ones = np.ones(self._points.shape[1])
            rows = Rows(self._points, {orders: ones}, ones)
            self._jets[orders] = assemble(self.basis, rows, self._modes) @ self.coordinates
        return self._jets[orders]

    def start(self) -> Array:
        """The state that fits the initial values best, at the method's points and all over Ω."""
        assert self.equation.evolution
        initial, values = (
            self.equation.evolution.initial,
            self.jet(derivative(self.region.dimension)),
        )
        at_points = initial(self._points)
        known = np.isfinite(at_points)
        target = np.r_[at_points[known], finite(initial, self.sample, "initial")]
        return np.asarray(linalg.lstsq(np.vstack([values[known], self.at_sample]), target)[0])

    def rows(self, time: float, state: Array) -> tuple[Rows, Array]:
        """All rows, and the capacity in each. Those inside are over the mean diffusion."""
        equation = self.equation.at(time)
        if equation is self.equation and not equation.nonlinear:
            return self._steady_rows
        return self._rows(equation_about(equation, self.region, self.function(state)))

    @cached_property
    def _steady_rows(self) -> tuple[Rows, Array]:
        return self._rows(self.equation)

    def _rows(self, equation: Equation) -> tuple[Rows, Array]:
        assert equation.capacity
        points = self._points[:, : self.inside]
        inside, capacity = equation.interior_rows(points), equation.capacity(points)
        diffusion = mean_diffusion(inside)
        require_positive(diffusion, points, "diffusion")
        require_positive(capacity, points, "capacity")
        terms = {orders: own / diffusion for orders, own in inside.terms.items()}
        edge = equation.boundary_rows(self.region, self._wall)
        rows = Rows.stack(Rows(points, terms, inside.target / diffusion), edge)
        return rows, np.r_[capacity / diffusion, np.zeros(len(edge))]


class BoxSemidiscrete:
    """The lines' system, with Newton's matrix frozen at one time and state."""

    def __init__(self, lines: BoxLines, time: float, state: Array) -> None:
        self.lines, self._value = lines, derivative(lines.region.dimension)
        rows, capacity = lines.rows(time, state)
        self._stiffness = lines.tests @ sum(
            t[:, None] * lines.jet(o) for o, t in rows.terms.items()
        )
        self._mass = lines.tests @ (capacity[:, None] * lines.jet(self._value))
        inside = slice(lines.inside)
        # No true disturbance grows faster than this, by the maximum principle.
        self.true_growth = float((-zero_order(rows)[inside] / capacity[inside]).max())
        self._shifts, self._factors = np.empty(0), list[tuple[Array, Array]]()

    def residual(self, times: Array, states: Array, rates: Array, origin: StepStart) -> Array:
        lines, derivatives = self.lines, dict[Orders, Array]()
        found = rates @ lines.jet(self._value).T
        for row, time in enumerate(times.tolist()):
            rows, capacity = lines.rows(time, states[row])
            found[row] = capacity * found[row] - rows.target
            for orders, term in rows.terms.items():
                if orders not in derivatives:
                    derivatives[orders] = states @ lines.jet(orders).T
                found[row] += term * derivatives[orders][row]
        return np.asarray(found @ lines.tests.T)

    def solve(self, shifts: Array, loads: Array) -> Array:
        if not np.array_equal(shifts, self._shifts):
            matrices = (self._stiffness + shift * self._mass for shift in shifts)
            self._factors = [linalg.lu_factor(own, True, False) for own in matrices]
            self._shifts = shifts
        pairs = zip(self._factors, loads, strict=True)
        return np.array([linalg.lu_solve(own, load, check_finite=False) for own, load in pairs])

    def largest_value(self, states: Array) -> float:
        return float(abs(states @ self.lines.at_sample.T).max())

    def extent(self, state: Array) -> tuple[float, float]:
        values = self.lines.at_sample @ state
        return float(values.min()), float(values.max())

    def false_growth(self) -> float:
        """The rate of its fastest mode that grows although no true one does, or else 0."""
        rate, least = self.lines.rate, max(self.true_growth, 0)
        shift = rate + 2 * least
        resolvent = linalg.lu_solve(
            linalg.lu_factor(self._stiffness + shift * self._mass), self._mass
        )
        thetas = linalg.eigvals(resolvent, check_finite=False)
        thetas = thetas[abs(thetas) * _INFINITE * self.lines.basis.N**4 * shift > 1]
        growth = float((shift - 1 / thetas).real.max(initial=0))
        return growth if growth > 1.1 * least + _NOTABLE_GROWTH * rate else 0.0
