"""A method on one box, made from any basis and any set of points. `chebyshev` is one."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
from numpy.polynomial import chebyshev

from study.numerics.core.arrays import Array, tensor_grid
from study.numerics.core.failures import UserFault
from study.numerics.core.rows import Rows
from study.numerics.core.trust import TRUSTED_LOG10_COND
from study.numerics.geometry.regions.box import Box
from study.numerics.geometry.regions.region import BoundaryPoints, Region
from study.numerics.methods import collocation, least_squares
from study.numerics.methods.method import Fit, Method
from study.numerics.methods.one_box_view import volume_integral
from study.numerics.one_box.assembly import BoxSystem
from study.numerics.one_box.basis import SineBasis, select_modes
from study.numerics.one_box.given_basis import GivenBasis
from study.numerics.pde.equation import Equation

# The methods whose points another may take. The first is the default.
POINT_SETS = ("least-squares", "collocation")
# A function may give this many nodes for each mode, beyond which the cost would be misjudged.
_MOST_NODES_A_MODE = 4


@dataclass(frozen=True, eq=False)
class OwnBasis:
    """`factors(s, N, order)` has that derivative of N functions on −1 ≤ s ≤ 1, a function to a row.
    If it `takes_stretch`, it also gets δ/L under that name. `points` is one of POINT_SETS, or a
    function from N to nodes in that interval."""

    name: str
    factors: Callable[..., Any]
    points: str | Callable[[int], Any] = POINT_SETS[0]
    takes_stretch: bool = False
    summary: str = ""

    @property
    def method(self) -> Method:
        cost = partial(least_squares.cost, total_degree=False)
        return Method(
            self._solve,
            cost,
            self.summary,
            layout=self._layout,
            takes_delta=self.takes_stretch,
            own_basis=self._in_place_of,
        )

    def on(self, box: Array, N: int, deltas: Array) -> GivenBasis:
        return GivenBasis(self.name, self._factor, box, N, deltas)

    def _factor(self, s: Array, N: int, order: int, stretch: float) -> Any:
        return self.factors(s, N, order, **({"stretch": stretch} if self.takes_stretch else {}))

    def _in_place_of(self, sines: SineBasis) -> GivenBasis:
        basis = self.on(sines.box, sines.N, sines.deltas)
        basis.require_true_derivatives()
        return basis

    def _solve(self, equation: Equation, region: Region, sines: SineBasis) -> Fit:
        basis = self._in_place_of(sines)
        system = self._layout(equation, region, basis.N)[0]
        fit = system.factorised(basis)
        series, log10_cond = (
            basis.series(system.modes, fit.solve(system.rows.target)),
            fit.log10_cond(),
        )
        return Fit(
            series,
            len(system.modes.flat),
            lambda: log10_cond,
            partial(volume_integral, series, region, basis.N),
            lambda: log10_cond > TRUSTED_LOG10_COND,
        )

    def _layout(
        self, equation: Equation, region: Region, N: int
    ) -> tuple[BoxSystem, BoundaryPoints]:
        if self.points == "collocation":
            return collocation.layout(equation, region, N)
        if isinstance(self.points, str):
            return least_squares.layout(equation, region, N, False)
        fractions = (self._checked(self.points(N), N) + 1) / 2
        if isinstance(region, Box) and (fractions[0], fractions[-1]) == (0, 1):
            grid = region.grid_at(fractions, equation.fixes_value(region))
            inside, wall = grid.unmoved, grid.boundary
        else:
            nodes = tensor_grid([low + (high - low) * fractions for low, high in region.box])
            inside = nodes[:, region.well_inside(nodes)]
            wall = least_squares.fit_points(region, N, False)[1]
        rows = Rows.stack(equation.interior_rows(inside), equation.boundary_rows(region, wall))
        modes = select_modes(N, region.dimension)
        return BoxSystem(rows, modes, is_square=len(rows) == len(modes.flat)), wall

    def _checked(self, given: Any, N: int) -> Array:
        nodes, most = np.asarray(given), _MOST_NODES_A_MODE * N
        is_fit = nodes.ndim == 1 and nodes.dtype.kind in "fiu" and 2 <= len(nodes) <= most
        if not (is_fit and (abs(nodes) < 1 + 1e-12).all()):
            raise UserFault(f"the points of {self.name} must be 2 to {most} numbers from -1 to 1")
        return np.unique(np.where(abs(nodes) > 1 - 1e-14, np.sign(nodes), nodes).astype(float))


def chebyshev_factors(s: Array, N: int, order: int) -> Array:
    """That derivative of T_0 to T_(N−1)."""
    coefficients = chebyshev.chebder(np.eye(N), order)
    return np.asarray((chebyshev.chebvander(s, len(coefficients) - 1) @ coefficients).T)


CHEBYSHEV = OwnBasis(
    "chebyshev",
    chebyshev_factors,
    summary="Chebyshev's polynomials at the points of least-squares; the baseline, with no δ",
)
