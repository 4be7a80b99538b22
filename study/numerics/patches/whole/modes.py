"""Eigenvalues and their functions on elements, which are cut until all of them are resolved."""

import math
from collections.abc import Iterator
from functools import reduce
from typing import NamedTuple

import numpy as np
from scipy.optimize import linear_sum_assignment

from study.numerics.core.arrays import Array
from study.numerics.drivers.spectrum import Eigenpairs, SpectralBounds, first_shift, leftmost
from study.numerics.patches.adapt.limits import Limits
from study.numerics.patches.adapt.outcome import Stop
from study.numerics.patches.local.setting import Setting
from study.numerics.patches.whole import tuning
from study.numerics.patches.whole.element import VALUE
from study.numerics.patches.whole.forms import ZonesInTime
from study.numerics.patches.whole.indicators import ElementErrors, errors_of, unresolved_wells
from study.numerics.patches.whole.remeshing import Remesher
from study.numerics.patches.whole.skeleton import ElementMesh
from study.numerics.patches.whole.system import FrozenForms, HybridSystem
from study.numerics.patches.whole.twins import Twin, TwinPair
from study.numerics.pde.quantity import Value


class ElementPencil:
    """A system as the Pencil that the drivers take."""

    def __init__(self, system: HybridSystem) -> None:
        self.system, mesh, rows = system, system.mesh, system.forms.inside
        # This is the weight of each node in ∫ρ·u².
        self.masses = mesh.volumes * rows.capacity * rows.diffusion
        totals = np.add.reduceat(self.masses, [nodes.start for nodes in mesh.inside])
        self.scales = np.sqrt(totals).repeat([n.stop - n.start for n in system.numbering.elements])

    def resolvent(self, shift: complex, columns: Array) -> Array:
        loads = np.zeros((self.system.unknowns, columns.shape[1]), columns.dtype)
        loads[: len(columns)] = columns
        loads = self.system.mass(loads)
        if shift.imag or not np.iscomplexobj(loads):
            return np.asarray(self.system.solve(np.array([-shift]), loads[None])[0])
        both = self.system.solve(np.array([-shift]), np.ascontiguousarray(loads).view(float)[None])
        return np.ascontiguousarray(both[0]).view(complex)

    def values(self, states: Array) -> Array:
        """The states at the nodes, weighted so that dot products are integrals ∫ρ·u·v."""
        return np.asarray(self.system.values(states).inside(VALUE) * np.sqrt(self.masses))

    def polished(self, pairs: Eigenpairs, shift: float) -> Eigenpairs:
        """The eigenvalues less most of their rounding errors. The blocks have the penalty times the
        rounding in them, and the residual does not."""
        defects = self.system.residual(np.zeros(len(pairs.values)), pairs.states, pairs.rates)
        moves = self.system.solve(np.array([-shift]), defects.T[None])[0].T
        own, other = (_functions(pairs.values, self.values(rows)) for rows in (pairs.states, moves))
        changes = (pairs.values - shift) * np.linalg.lstsq(own.T, other.T)[0].diagonal()
        # Both of a complex pair must keep exactly the same real part, and so their order.
        changes = np.where(pairs.values.imag < 0, np.roll(changes, 1).conj(), changes)
        changes = np.where(pairs.values.imag, changes, changes.real)
        return pairs._replace(values=pairs.values + changes, doubts=pairs.doubts + abs(changes) / 3)


def _functions(values: Array, parts: Array) -> Array:
    """The functions of these eigenvalues, from rows that have their real and imaginary parts."""
    found, first = parts.astype(complex), np.flatnonzero(values.imag > 0)
    found[first] += 1j * parts[first + 1]
    found[first + 1] = found[first].conj()
    return found


class Mode(NamedTuple):
    """The real and the imaginary part of an eigenvalue, and its function. That changes at the
    `rate` −λ·u. Its `error` is its distance from the functions of all eigenvalues that are close
    by."""

    real: Value
    imaginary: Value
    twins: TwinPair
    rate: Array
    error: float


class ModeSearch:
    """It keeps its mesh, so that a further search with a smaller goal goes on from there. `reason`
    says why the last one could not cut enough, and `local_error` is the worst that it left."""

    def __init__(self, setting: Setting, limits: Limits) -> None:
        assert setting.equation.spectrum
        self._wanted, self._has_flow = (
            setting.equation.spectrum.wanted,
            any(zone.equation.spectrum and zone.equation.spectrum.speed for zone in setting.zones),
        )
        self._count = self._wanted + tuning.GUARD_MODES
        states = tuning.STATES_A_MODE * self._count * (1 + self._has_flow)
        self._remesher, self._zones = Remesher(setting, limits, 1, states), ZonesInTime(setting)
        self._forms: FrozenForms | None = None
        self.reason, self.local_error = "", math.inf
        self._set_mesh(self._remesher.first())
        while len(self._coarse.scales) < tuning.UNKNOWNS_A_MODE * self._count:
            self._set_mesh(self._remesher.halved(self._fine.system.mesh))

    def _set_mesh(self, mesh: ElementMesh) -> None:
        rest, earlier = np.zeros(mesh.numbering(True).strengths.stop), self._forms
        self._forms = FrozenForms(mesh, self._zones, 0, 0, rest, earlier.blocks if earlier else {})
        self._fine, self._coarse = (
            ElementPencil(HybridSystem(self._forms, f)) for f in (True, False)
        )

    def _bounds(self) -> SpectralBounds:
        mesh, rows = self._fine.system.mesh, self._fine.system.forms.inside
        speeds, shapes = [0.0], 1 - np.hypot(*rows.terms[-2:])
        for zone, (nodes, _) in zip(mesh.setting.zones, mesh.zones, strict=True):
            if zone.equation.spectrum and (speed := zone.equation.spectrum.speed):
                medium = rows.diffusion[nodes] * np.sqrt(shapes[nodes] * rows.capacity[nodes])
                speeds.append((speed(zone.points(mesh.z[nodes])) / medium).max())
        diffusivity = (rows.diffusion @ mesh.volumes) / self._fine.masses.sum()
        spacing = min(diffusivity, 1 / np.average(rows.capacity, weights=mesh.volumes))
        least = (rows.terms[VALUE] / rows.capacity).min()
        return SpectralBounds(
            float(least), float(max(speeds)), spacing * (3 / mesh.setting.region.size) ** 2
        )

    def _pairs(self, pencil: ElementPencil, bounds: SpectralBounds, shift: float) -> Eigenpairs:
        """Those that are wanted, and enough more to have all of a repeated one."""
        while True:
            found = leftmost(pencil, bounds, shift, self._count)
            found = found.take(slice(self._count + (found.values[: self._count][-1].imag > 0)))
            close = _are_close(found.values, tuning.REPEATED * (abs(found.values) + bounds.spacing))
            if not close[self._wanted - 1, -1] or 2 * self._count > len(pencil.scales):
                return pencil.polished(found, shift)
            self._count += self._count - self._wanted

    def modes(self, goal: float) -> list[Mode]:
        """Those on a mesh whose errors are within this share of each function's size."""
        self._remesher.new_task()
        while True:
            bounds = self._bounds()
            # Cutting may bring out an eigenvalue far left of all so far, so no shift is kept.
            shift = first_shift(self._fine, bounds, self._count)
            pairs = self._normalised(self._pairs(self._fine, bounds, shift))
            sizes = np.array([max(map(abs, self._fine.system.extent(x))) for x in pairs.states])
            errors = self._errors(pairs, sizes, goal)
            self.local_error = float(errors.total.max())
            if self.local_error <= goal:
                break
            try:
                self._set_mesh(self._remesher.refined(self._fine.system.mesh, errors, goal))
            except Stop as stop:
                self.reason = stop.reason.text
                break
        # Another shift gives the twin other rounding errors.
        twins = self._pairs(self._coarse, bounds, shift - 0.37 * abs(pairs.values[0].real - shift))
        return list(self._judged(pairs, twins, sizes, errors.shared, bounds))

    def _normalised(self, pairs: Eigenpairs) -> Eigenpairs:
        """Each function gets ∫ρ·u² = 1, and those of a repeated real eigenvalue become
        orthogonal."""
        mesh, values = self._fine.system.mesh, self._fine.values(pairs.states)
        same = _are_close(pairs.values, tuning.SAME_VALUE * abs(pairs.values) + 10 * pairs.doubts)
        same &= np.outer(pairs.values.imag == 0, pairs.values.imag == 0)
        # The sign follows a lopsided weight, so that it seldom flips as a parameter changes.
        turned = (mesh.z - mesh.z.mean()) * (1.9 - 1.1j) / mesh.setting.region.size
        lopsided, mixing = np.exp(turned.real) * np.sqrt(self._fine.masses), np.eye(len(values))
        for row in range(len(values)):
            for other in np.flatnonzero(same[row, :row]):
                share = values[row] @ values[other]
                values[row] -= share * values[other]
                mixing[row] -= share * mixing[other]
            size = math.copysign(np.linalg.norm(values[row]), values[row] @ lopsided)
            values[row] /= size
            mixing[row] /= size
        return pairs._replace(states=mixing @ pairs.states, rates=mixing @ pairs.rates)

    def _errors(self, pairs: Eigenpairs, sizes: Array, goal: float) -> ElementErrors:
        """The worst of each element over all modes, as shares of their sizes. Those beyond the
        wanted ones need only be known well enough to be sure that they are beyond."""
        system, rows = self._fine.system, self._fine.system.forms.inside
        weights = np.where(
            np.arange(len(sizes)) < self._wanted, 1, min(goal / tuning.GUARD_GOAL, 1)
        )
        scaled = (own * (weights / sizes)[:, None] for own in (pairs.states, pairs.rates))
        each = (
            errors_of(system, 0, state[None], rate) for state, rate in zip(*scaled, strict=True)
        )
        found = reduce(ElementErrors.joined, each)
        # A mode that no element can follow would be missed, and so would show no error.
        last, urgent = pairs.values[self._wanted - 1].real, max(found.total.max(), 2 * goal)
        waves = np.sqrt(np.maximum(last * rows.capacity - rows.terms[VALUE], 0))
        for number, (element, nodes) in enumerate(
            zip(system.mesh.elements, system.mesh.inside, strict=True)
        ):
            if waves[nodes].max() * element.sides[1] > tuning.MOST_PHASE * element.space.modes.N:
                found.rough[number] = max(found.rough[number], urgent)
        for number, z, depths in unresolved_wells(system, last):
            found.add_missed(number, urgent, z, depths)
        return found

    def _judged(
        self,
        pairs: Eigenpairs,
        twins: Eigenpairs,
        sizes: Array,
        shared: float,
        bounds: SpectralBounds,
    ) -> Iterator[Mode]:
        gaps = abs(pairs.values[: self._wanted, None] - twins.values)
        partners = linear_sum_assignment(gaps)[1]
        own, others = self._fine.values(pairs.states), self._coarse.values(twins.states)
        folded = _in_upper_half(twins.values)
        for row, partner in enumerate(partners):
            value, size = complex(pairs.values[row]), float(sizes[row])
            scale = max(abs(value), bounds.spacing)
            change = tuning.SAFETY * gaps[row, partner] + pairs.doubts[row]
            change += tuning.ROUNDING_SHARE * scale
            if self._has_flow:
                # A flow through the domain amplifies rounding, of which the twins share much.
                condition = pairs.conditions[row]
                change += tuning.CONDITIONED_SHARE * condition * scale
                change += bounds.speed**2 / 4 * (condition > tuning.WORST_CONDITION)
            fine = Twin.alone(self._fine.system, pairs.states[row], size)
            views = []
            # Within its error, a function may be any mixture of those whose eigenvalues agree.
            for reach in tuning.MIXING * change, max(tuning.CLOSE * scale, tuning.MIXING * change):
                near = abs(folded - folded[partner]) <= reach
                mixture = np.linalg.lstsq(others[near].T, own[row])[0] @ twins.states[near]
                coarse = Twin.alone(self._coarse.system, mixture, size)
                views.append(TwinPair(fine, coarse, shared * size))
            error = min(view.error for view in views)
            change += tuning.EIGENVALUE_SHARE * error / size * scale
            yield Mode(
                Value(value.real, change, bounds.spacing, False),
                Value(value.imag, change * self._has_flow, 100 * scale, False),
                views[0],
                pairs.rates[row],
                error,
            )


def _in_upper_half(values: Array) -> Array:
    """Each eigenvalue or its conjugate, so that both of a complex pair become the same number."""
    return np.asarray(values.real + 1j * abs(values.imag))


def _are_close(values: Array, reaches: Array) -> Array:
    """For each two eigenvalues, whether they or their conjugates are within either's reach."""
    folded = _in_upper_half(values)
    return np.asarray(abs(folded[:, None] - folded) <= np.maximum.outer(reaches, reaches))
