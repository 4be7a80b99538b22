"""Both twins at one time or for one mode: the function, its estimated error, and its outputs."""

import copy
import math
from collections.abc import Mapping
from dataclasses import replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from study.numerics.core.arrays import EPSILON, Array
from study.numerics.drivers.iterate import Iterate
from study.numerics.drivers.linearising import About, linearised
from study.numerics.outputs.cubature import Integration, Square
from study.numerics.outputs.evaluation import evaluated
from study.numerics.patches.estimate.comparison import Comparison
from study.numerics.patches.estimate.view import PatchedView
from study.numerics.patches.local.layout import Layout
from study.numerics.patches.local.space import Space
from study.numerics.patches.mesh.point_sources import SingularPart
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.terms import Terms
from study.numerics.patches.mesh.zone import Zone
from study.numerics.patches.whole import tuning
from study.numerics.patches.whole.element import VALUE
from study.numerics.patches.whole.forms import applied
from study.numerics.patches.whole.start import initial_on_edges
from study.numerics.patches.whole.system import HybridSystem
from study.numerics.pde.equation import Equation
from study.numerics.pde.quantity import Quantity, Value


class _Patch(NamedTuple):
    shape: Shape
    layout: Layout
    space: Space
    leakage: Array


class _Beside(NamedTuple):
    singular: SingularPart
    offset: float


class _Local:
    """One element's share of a Twin, as a ReadablePatch."""

    def __init__(self, twin: "Twin", number: int) -> None:
        self._twin, self._number, self.patch = twin, number, twin.patches[number]
        function = twin.function
        singular = function.singular[self.patch.shape.zone] if function.singular else SingularPart()
        self.load, self.coefficients = (
            _Beside(singular, function.offset),
            function.coefficients[number],
        )

    @property
    def misfit(self) -> Array:
        nodes = self._twin.system.mesh.on_edge[self._number]
        return self._twin.misfits[nodes][: self.patch.layout.on_walls]

    @cached_property
    def flux(self) -> Array:
        layout = self.patch.layout
        slopes = Terms.slopes(layout.normals)
        return self.patch.space.apply(self.coefficients, layout.z, slopes)[1]


class Twin:
    """One state of one system at some time, in the form that outputs read.

    The penalty multiplies a wall's misfit, which must therefore come from solved states. So it is
    the sum, with these `weights`, of those that some `solved` states have at their `times`.
    """

    def __init__(
        self,
        system: HybridSystem,
        time: float,
        state: Array,
        size: float,
        solved: tuple[Array, Array, Array],
    ) -> None:
        self.system, self.time, self.state, self.size = system, time, state, size
        self._solved, self.least_size = solved, 0.0
        self.function = system.mesh.function(state, system.numbering, system.forms.offset)
        self.setting = replace(system.mesh.setting, zones=self._zones())

    @classmethod
    def alone(cls, system: HybridSystem, state: Array, size: float) -> "Twin":
        """That of a state which solves a problem with no time in it."""
        return cls(system, 0.0, state, size, (np.ones(1), np.zeros(1), state[None]))

    def _zones(self) -> list[Zone]:
        """The zones at its time. A conductivity that uses u has its values in them."""
        zones = self.system.forms.zones(self.time)
        return [replace(z, equation=self._at_own_values(z, n)) for n, z in enumerate(zones)]

    def _at_own_values(self, zone: Zone, number: int) -> Equation:
        if not zone.equation.nonlinear:
            return zone.equation
        about = About(Iterate.of(self.function))
        return linearised(zone.equation, zone.region, about, number)

    @cached_property
    def patches(self) -> list[_Patch]:
        mesh, found = self.system.mesh, []
        for element, nodes in zip(mesh.elements, mesh.on_edge, strict=True):
            layout = copy.copy(element.layout)
            layout.zone = self.setting.zones[element.shape.zone]
            leakage = self.system.forms.weights.on_value[nodes][: layout.on_walls]
            found.append(_Patch(element.shape, layout, element.space, leakage))
        return found

    @cached_property
    def local(self) -> list[_Local]:
        return [_Local(self, number) for number in range(len(self.patches))]

    @cached_property
    def misfits(self) -> Array:
        if self.system.mesh.setting.equation.evolution and not self.time:
            return self._misfits_at_start()
        (weights, times, states), system = self._solved, self.system
        u, found = system.values(states), np.zeros(len(system.mesh.edge.z))
        for row, (weight, time) in enumerate(zip(weights, times.tolist(), strict=True)):
            rows = system.forms.edge_rows_at(time, u, row)
            found += weight * (applied(rows.misfit, u.on_edge[:, row]) - u.on_skeleton[row])
        return found

    def _misfits_at_start(self) -> Array:
        """The start need not fit the walls. These give the flux just after it, which is that of the
        condition, and so is infinite where u must jump."""
        forms, mesh = self.system.forms, self.system.mesh
        u, edge = self.system.values(self.state[None]), mesh.edge
        rows = forms.edge_rows_at(0.0, u, 0).misfit
        beta = rows[1] * edge.normals.real + rows[2] * edge.normals.imag
        across = (forms.weights.conormal * edge.normals.conj()).real
        natural = applied(rows, u.on_edge[:, 0]) * across / (beta * forms.weights.on_value)
        gaps = initial_on_edges(mesh) - rows[3] / rows[0]
        jumps = abs(gaps) > 10 * self.setting.tolerance * max(self.size, abs(forms.offset))
        held = np.where(jumps & mesh.is_clear, gaps * np.sign(rows[0]) * np.inf, 0)
        return np.where((edge.sides == 0) & (edge.links < 0), np.where(beta, natural, held), 0)

    @cached_property
    def at_nodes(self) -> Array:
        """u at the nodes inside, and then at those of the edges that are clear of corners."""
        mesh, u = self.system.mesh, self.system.values(self.state[None])
        return np.concatenate([u.inside(VALUE)[0], u.on_edge[VALUE, 0, mesh.is_clear]])

    def bare_outputs(self, quantities: Mapping[str, Quantity]) -> dict[str, Value]:
        """The outputs, with no account of the error of u."""
        return evaluated(quantities, _BareView(self, None, 0.0, self.setting.tolerance * self.size))


class _BareView(PatchedView):
    """It is read at every node of every step, so it looks for an extreme only where its nodes
    suggest one."""

    _solution: Twin

    def _cells(self, quantity: Quantity) -> list[tuple[int, Square]]:
        cells = super()._cells(quantity)
        if quantity.kind not in ("max", "min") or quantity.is_on_path or quantity.is_rough:
            return cells
        twin, owners = self._solution, sorted({owner for owner, _ in cells})
        mesh, u = twin.system.mesh, twin.system.values(twin.state[None])
        kinds, ends = range(1 + self.region.dimension), []
        for owner in owners:
            zone, nodes = twin.setting.zones[mesh.elements[owner].shape.zone], mesh.inside[owner]
            jet = np.array([u.inside(kind * quantity.has_slopes)[0, nodes] for kind in kinds])
            points = zone.points(mesh.z[nodes])
            values = quantity.formula(points, zone.readings(points, jet))
            values = np.sort(values if quantity.kind == "max" else -values)[::-1]
            # Even on a ridge, the node of this rank lies a row of nodes further down.
            rank = 3 * (math.isqrt(len(values)) if len(points) > 1 else 1)
            ends.append([values[0], values[rank], values[-1]])
        high, below, low = np.array(ends).T
        hopes = high + (high - below)
        least = high.max() + tuning.SAME_HEIGHT * twin.setting.tolerance * (high.max() - low.min())
        is_hopeless = (hopes <= least) & (np.arange(len(high)) != high.argmax())
        skipped = set(np.array(owners)[is_hopeless].tolist())
        return [cell for cell in cells if cell[0] not in skipped]

    def integral_doubt(self, quantity: Quantity, rule: Integration) -> float:
        return 0.0

    def slope_error(self, point: Array, readings: Array, anywhere: bool) -> float:
        return 0.0


class TwinPair:
    """The answer is the `fine` twin, and the difference to the `coarse` one is far above its error.
    Both have the `shared` error, which that difference does not show."""

    def __init__(self, fine: Twin, coarse: Twin, shared: float) -> None:
        self.fine, self.coarse, self.function = fine, coarse, fine.function
        self.largest = max(map(abs, fine.system.extent(fine.state)))
        self.difference = float(abs(fine.at_nodes - coarse.at_nodes).max())
        self._shared = shared + tuning.ROUNDING_SHARE * fine.size + 100 * EPSILON * self.largest
        self.error = tuning.SAFETY * self.difference + self._shared

    def outputs(self, quantities: Mapping[str, Quantity]) -> dict[str, Value]:
        even = tuning.EVEN_SHARE * self.error + self._shared
        comparison = Comparison(self.fine, self.coarse, gain=0.0)
        return evaluated(quantities, PatchedView(self.fine, comparison, self.error, even))

    @property
    def integral(self) -> float:
        volumes = self.fine.system.mesh.volumes
        return float(self.fine.at_nodes[: len(volumes)] @ volumes)

    def true_errors(self) -> tuple[float, float]:
        """The maximum and the L² error at the nodes, which are NaN with no exact solution."""
        system = self.fine.system
        if not (exact := self.fine.setting.zones[0].equation.exact):
            return math.nan, math.nan
        mesh, found = system.mesh, []
        for zone, (nodes, _) in zip(self.fine.setting.zones, mesh.zones, strict=True):
            found.append((zone.equation.exact or exact)(zone.points(mesh.z[nodes])))
        errors = np.nan_to_num(
            self.fine.at_nodes[: len(mesh.z)] - np.concatenate(found), posinf=0, neginf=0
        )
        return float(abs(errors).max()), math.sqrt(errors**2 @ mesh.volumes)

    def measures(self, rate: Array) -> dict[str, Any]:
        """Those that a store keeps of the last time or the first mode. The state changes at this
        `rate`."""
        system, mesh = self.fine.system, self.fine.system.mesh
        times, state = np.array([self.fine.time]), self.fine.state
        (defects,) = system.defects(times, state[None], rate[None])
        residual = defects.inside * system.forms.inside.diffusion
        return {
            "residual_interior": float(abs(residual).max()),
            "residual_boundary": float(abs(defects.misfit[mesh.edge.sides == 0]).max(initial=0)),
            "integral": self.integral,
            "unknowns": system.unknowns,
            "patches": len(mesh.elements),
            "log10_cond": system.log10_cond(),
            "cond_is_bound": True,
        }
