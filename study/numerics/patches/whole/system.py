"""The equations of all elements together: their residual, and Newton's matrix at one state."""

from collections.abc import Iterator, Mapping
from functools import cached_property
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.drivers.in_time.radau import StepStart
from study.numerics.patches.whole import tuning
from study.numerics.patches.whole.element import VALUE, Rim
from study.numerics.patches.whole.factors import ElementBlock, ShiftedFactors
from study.numerics.patches.whole.forms import (
    EdgeRows,
    ZonesInTime,
    all_rows_inside,
    applied,
    edge_rows,
    edge_weights,
)
from study.numerics.patches.whole.sampling import InsideRows
from study.numerics.patches.whole.skeleton import ElementMesh, NodalValues
from study.numerics.pde.potential import Potential


class FrozenForms:
    """The weights and the elements' blocks at one time and state, whose function is u less the
    `offset`. If the operator never changes, the `earlier` blocks of another mesh are used again."""

    def __init__(
        self,
        mesh: ElementMesh,
        zones: ZonesInTime,
        offset: float,
        time: float,
        state: Array,
        earlier: Mapping[Rim, ElementBlock],
    ) -> None:
        self.mesh, self.zones, self.offset = mesh, zones, offset
        u = NodalValues(mesh, mesh.numbering(True), state[None], offset)
        self.inside = all_rows_inside(mesh, zones(time), u, 0)
        self.rows = edge_rows(mesh, zones(time), u.on_edge[:, 0])
        self.weights = edge_weights(mesh, zones(time), u.on_edge[:, 0], self.rows)
        self.blocks = {
            rim: earlier.get(rim) or self._block(number) for number, rim in enumerate(mesh.rims)
        }
        self.diagonal = mesh.gather @ (mesh.edge.lengths * self.weights.leak)

    def _block(self, number: int) -> ElementBlock:
        mesh, weights = self.mesh, self.weights
        element, jets = mesh.elements[number], mesh.rims[number].jets
        inside, edge = mesh.inside[number], mesh.on_edge[number]

        def on_edge(rows: Array) -> Array:
            return np.asarray(np.einsum("kn,kfn->fn", rows[:3, edge], jets))

        conormal, lengths = weights.conormal[edge], mesh.edge.lengths[edge]
        slopes = conormal.real * jets[1] + conormal.imag * jets[2]
        tests = weights.on_value[edge] * jets[VALUE] - weights.on_flux[edge] * slopes
        tests *= lengths / element.volume
        misfits, terms = on_edge(self.rows.misfit), self.inside.terms[:, inside]
        kinds = np.flatnonzero(terms.any(axis=1)).tolist()
        operator = np.asarray(sum(terms[kind] * element.jet(kind) for kind in kinds))
        fluxes = on_edge(self.rows.flux) + on_edge(weights.slope) - weights.leak[edge] * misfits
        return ElementBlock(
            element.projected(operator).T + tests @ misfits.T,
            element.projected(self.inside.capacity[inside] * element.jet(VALUE)),
            tests,
            (lengths * fluxes).T,
            np.flatnonzero(mesh.edge.links[edge] >= 0),
        )

    @property
    def _rows_vary(self) -> bool:
        return bool(self.zones.uses_time or self.mesh.setting.equation.nonlinear)

    def rows_inside_at(self, time: float, u: NodalValues, row: int) -> InsideRows:
        if not self._rows_vary:
            return self.inside
        return all_rows_inside(self.mesh, self.zones(time), u, row)

    def edge_rows_at(self, time: float, u: NodalValues, row: int) -> EdgeRows:
        if not self._rows_vary:
            return self.rows
        return edge_rows(self.mesh, self.zones(time), u.on_edge[:, row])


class Defects(NamedTuple):
    """What one state leaves over: the residual at the nodes `inside`, and the `misfit` and the
    outward `flux` at those of the edges."""

    inside: Array
    misfit: Array
    flux: Array


class HybridSystem:
    """F(t, x, ẋ) = 0, on all of each element's functions if it `is_fine`, and otherwise on those of
    lower degree. States are the rows of an array."""

    def __init__(self, forms: FrozenForms, is_fine: bool) -> None:
        self.forms, self.mesh = forms, forms.mesh
        self.numbering = forms.mesh.numbering(is_fine)
        self._blocks = list(forms.blocks.values())
        self._factors: ShiftedFactors | None = None

    @property
    def unknowns(self) -> int:
        return int(self.numbering.strengths.stop)

    def values(self, states: Array) -> NodalValues:
        return NodalValues(self.mesh, self.numbering, states, self.forms.offset)

    def defects(
        self, times: Array, states: Array, rates: Array, origin: StepStart | None = None
    ) -> Iterator[Defects]:
        u, weights = self.values(states), self.forms.weights
        changes = NodalValues(self.mesh, self.numbering, rates).inside(VALUE)
        for nodes, enthalpy in self._enthalpies if origin else ():
            # ρ(u)·u_t is the rate of the enthalpy H = ∫ρ du. A step that differentiates H loses no
            # heat, even where u jumps or passes over a narrow peak of ρ.
            assert origin
            now, before = u.inside(VALUE)[:, nodes], self.values(origin.state[None]).inside(VALUE)
            gained = enthalpy(now) - enthalpy(before[:, nodes])
            changes[:, nodes] = origin.differentiate @ gained / enthalpy.ratio(now)
        for row, time in enumerate(times.tolist()):
            inside = self.forms.rows_inside_at(time, u, row)
            edge, on_edge = self.forms.edge_rows_at(time, u, row), u.on_edge[:, row]
            misfit = applied(edge.misfit, on_edge) - u.on_skeleton[row]
            yield Defects(
                inside.residual(lambda kind, row=row: u.inside(kind)[row], changes[row]),  # type: ignore[misc]
                misfit,
                applied(edge.flux + weights.slope, on_edge) - weights.leak * misfit,
            )

    @cached_property
    def _enthalpies(self) -> list[tuple[slice, Potential]]:
        pairs = zip(self.mesh.setting.zones, self.mesh.zones, strict=True)
        laws = ((nodes, zone.equation.nonlinear) for zone, (nodes, _) in pairs)
        return [(nodes, found) for nodes, own in laws if own and (found := own.enthalpy())]

    def residual(
        self, times: Array, states: Array, rates: Array, origin: StepStart | None = None
    ) -> Array:
        mesh, numbering, found = self.mesh, self.numbering, np.empty(states.shape)
        inside, misfit, flux = map(
            np.array, zip(*self.defects(times, states, rates, origin), strict=True)
        )
        inside *= mesh.shares
        for element, block, own, nodes, edge in zip(
            mesh.elements, self._blocks, numbering.elements, mesh.inside, mesh.on_edge, strict=True
        ):
            count = own.stop - own.start
            found[:, own] = inside[:, nodes] @ element.jet(VALUE)[:count].T
            found[:, own] += misfit[:, edge] @ block.tests[:count].T
        found[:, numbering.skeleton] = (mesh.gather @ (mesh.edge.lengths * flux).T).T
        floating, first = mesh.setting.shared.floating_names, numbering.skeleton.start
        for row, time in enumerate(times.tolist()):
            equation = self.forms.zones(time)[0].equation
            for link, name in enumerate(floating):
                found[row, first + link] -= equation.net_fluxes[name] * mesh.setting.breadth
            strengths = [source.strength for source in equation.point_sources]
            found[row, numbering.strengths] = states[row, numbering.strengths] - strengths
        return found

    def solve(self, shifts: Array, loads: Array) -> Array:
        """(∂F/∂x + μ·∂F/∂ẋ)⁻¹ for each shift μ, applied to that one's columns of `loads`. The
        matrix leaves out what the point sources' strengths do to the other equations."""
        if not self._factors or not np.array_equal(self._factors.shifts, shifts):
            self._factors = None
            self._factors = ShiftedFactors(
                self.mesh, self.numbering, self._blocks, self.forms.diagonal, shifts
            )
        return self._factors.solve(loads)

    def log10_cond(self) -> float:
        """A lower bound on the condition number of the matrix that it last solved with: its largest
        entry on the diagonal, times what its inverse does to one vector."""
        assert self._factors
        shifts = self._factors.shifts
        largest = max(
            abs(b.stiffness.diagonal() + shifts[0] * b.mass.diagonal()).max() for b in self._blocks
        )
        load = np.zeros((len(shifts), self.unknowns, 1))
        load[:, self._starts] = len(self._starts) ** -0.5
        return round(float(np.log10(largest * np.linalg.norm(self._factors.solve(load)[0]))), 1)

    def mass(self, columns: Array) -> Array:
        """∂F/∂ẋ, applied to states that are columns."""
        found = np.zeros_like(columns)
        for block, own in zip(self._blocks, self.numbering.elements, strict=True):
            count = own.stop - own.start
            found[own] = block.mass[:count, :count] @ columns[own]
        return found

    def extent(self, state: Array) -> tuple[float, float]:
        """The least and the greatest u at the nodes. A point source's peak is cut off."""
        mesh, series = self.mesh, state.copy()
        series[self.numbering.strengths] = 0
        u = self.values(series[None])
        inside = u.inside(VALUE)[0]
        if not (strengths := state[self.numbering.strengths]).any():
            inside = np.r_[inside, u.on_edge[VALUE, 0]]
        for singular, (nodes, _) in zip(mesh.singular_parts(strengths), mesh.zones, strict=True):
            inside[nodes] += singular.values(mesh.z[nodes], is_capped=True)
        return float(inside.min()), float(inside.max())

    def largest_value(self, states: Array) -> float:
        """An estimate of the greatest absolute value of the functions that these states stand for.
        It comes from each element's root mean square, so no function need be evaluated."""
        squares = np.add.reduceat(states[:, : self.numbering.skeleton.start] ** 2, self._starts, 1)
        singular = abs(states[:, self.numbering.strengths]) @ self._singular_sizes
        return tuning.CREST_FACTOR * float(np.sqrt(squares.max()) + singular.max())

    @cached_property
    def _singular_sizes(self) -> Array:
        """The mean size of each point source's singular part, for a strength of 1."""
        mesh = self.mesh
        return np.asarray(abs(mesh.singular_inside(VALUE)) @ mesh.volumes / mesh.volumes.sum())

    @cached_property
    def _starts(self) -> Array:
        return np.array([own.start for own in self.numbering.elements])
