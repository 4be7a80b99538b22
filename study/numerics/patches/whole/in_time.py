"""Elements as the Discretisation that is stepped in time."""

import math
from collections.abc import Mapping

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.drivers.arnoldi import nearest
from study.numerics.drivers.in_time.interface import Inspection, Outlook, Scheme, Stride
from study.numerics.drivers.in_time.marching import COARSE_STAGES, FINE_STAGES
from study.numerics.drivers.in_time.radau import Trajectory
from study.numerics.patches.adapt.limits import Limits
from study.numerics.patches.adapt.outcome import Stop
from study.numerics.patches.local.setting import Setting
from study.numerics.patches.whole import tuning
from study.numerics.patches.whole.balance import add_lasting_heat, uncounted_heat
from study.numerics.patches.whole.element import VALUE
from study.numerics.patches.whole.forms import ZonesInTime
from study.numerics.patches.whole.indicators import ElementErrors, errors_of
from study.numerics.patches.whole.modes import ElementPencil
from study.numerics.patches.whole.remeshing import Remesher, carried, constant_state, state_from
from study.numerics.patches.whole.skeleton import ElementMesh
from study.numerics.patches.whole.start import (
    add_errors_of_sources,
    errors_of_start,
    initial_values,
)
from study.numerics.patches.whole.system import FrozenForms, HybridSystem
from study.numerics.patches.whole.twins import Twin, TwinPair
from study.numerics.pde.quantity import Quantity, Value

# The search for the fastest growing mode takes this many of Arnoldi's blocks.
_BLOCKS_FOR_GROWTH = 8


class ElementScheme:
    def __init__(self, forms: FrozenForms) -> None:
        self.forms, self._growth = forms, math.nan
        self.fine, self.coarse = HybridSystem(forms, True), HybridSystem(forms, False)
        # This one keeps the factors for heat that is miscounted.
        self.for_heat = HybridSystem(forms, False)

    def growth(self, slowest: float) -> float:
        """No disturbance grows faster than −c/ρ does at some point, by the maximum principle."""
        rows = self.forms.inside
        if (bound := float((-rows.terms[VALUE] / rows.capacity).max())) <= slowest:
            return bound
        if math.isnan(self._growth):
            found = nearest(ElementPencil(self.fine), -1.1 * bound, 1, _BLOCKS_FOR_GROWTH)
            gap = (found.values[0].real + 1.1 * bound) / (1 + found.residuals[0])
            self._growth = min(1.1 * bound - gap, bound)
        return self._growth

    def _twin(self, stride: Stride, is_fine: bool, time: float) -> Twin:
        system, own = (self.fine, stride.fine) if is_fine else (self.coarse, stride.coarse)
        solved = own.weights_at(time), own.times, own.states
        return Twin(system, time, own.at(time), stride.size, solved)

    def instant(self, stride: Stride, time: float) -> TwinPair:
        return TwinPair(
            self._twin(stride, True, time), self._twin(stride, False, time), stride.shared
        )

    def bare_outputs(
        self, stride: Stride, is_fine: bool, time: float, quantities: Mapping[str, Quantity]
    ) -> dict[str, Value]:
        return self._twin(stride, is_fine, time).bare_outputs(quantities)


class ElementsInTime:
    """The point sources have at most these `strengths`. If it `shows_start`, u is wanted at t = 0
    itself."""

    def __init__(
        self, setting: Setting, limits: Limits, strengths: Array, shows_start: bool
    ) -> None:
        equation, shifts = setting.equation, (FINE_STAGES + COARSE_STAGES) // 2
        assert equation.evolution
        self._remesher, self._zones = Remesher(setting, limits, shifts), ZonesInTime(setting)
        self._strengths, self._shows_start, self.reason = strengths, shows_start, ""
        self._is_constant = not (equation.nonlinear or equation.evolution.operator_varies)
        self.is_direct = self._is_constant and not equation.point_sources
        self.is_linear, self.adapts = not equation.nonlinear, True
        self._mesh = self._remesher.first()
        self.offset = float(np.average(initial_values(self._mesh), weights=self._mesh.volumes))
        # The series are of u less this constant, so that a large one costs no digits.
        self._level = self.offset
        # These are the mesh and the states that were last accepted, and the states on `_mesh`.
        self._origin: tuple[ElementMesh, tuple[Array, Array]] | None = None
        self._states: tuple[Array, Array] | None = None
        self._scheme: ElementScheme | None = None
        self._inspected: tuple[ElementErrors, Array] | None = None

    def states(self) -> tuple[Array, Array]:
        if not self._states:
            fine, coarse = carried(*self._origin, self._mesh) if self._origin else self._start()
            self._states = fine, coarse
        return self._states

    def _start(self) -> list[Array]:
        mesh, values = self._mesh, initial_values(self._mesh) - self.offset
        own = [
            e.projected(values[nodes]) for e, nodes in zip(mesh.elements, mesh.inside, strict=True)
        ]
        return [state_from(mesh, is_fine, own, 0.0) for is_fine in (True, False)]

    def accept(self, fine: Array, coarse: Array) -> None:
        self._states = fine, coarse
        self._origin = self._mesh, self._states
        self._remesher.new_task()

    def scheme(self, time: float, state: Array) -> ElementScheme:
        earlier = self._scheme.forms if self._scheme and self._is_constant else None
        is_same = earlier and earlier.mesh is self._mesh and earlier.offset == self._level
        if not (self._scheme and is_same):
            blocks, self._scheme = earlier.blocks if earlier else {}, None
            forms = FrozenForms(self._mesh, self._zones, self._level, time, state, blocks)
            self._scheme = ElementScheme(forms)
        return self._scheme

    def inspect(self, scheme: Scheme, steps: list[Trajectory], outlook: Outlook) -> Inspection:
        assert isinstance(scheme, ElementScheme)
        last, mesh, rows = steps[-1], self._mesh, scheme.forms.inside
        time = float(last.times[-1])
        found = errors_of(scheme.fine, time, last.states, last.rate_at(time), outlook.elapsed)
        diffusivities = 1 / np.array([rows.capacity[nodes].max() for nodes in mesh.inside])
        waves = np.array([own.sides[0] for own in mesh.elements]) * tuning.WAVE_WIDTHS
        left = np.minimum(waves / mesh.setting.modes.N / np.sqrt(diffusivities * outlook.ahead), 1)
        weights = left ** tuning.FADING_POWER[self.is_linear], left * self.is_linear
        errors = found.weighed(*(np.maximum(own, outlook.weight) for own in weights))
        spread = 4 * math.pi * (time - steps[0].start + outlook.ahead) * diffusivities
        heat = uncounted_heat(scheme.fine, time, last.last) + found.missed_heat
        if heat.any():
            span = min(outlook.elapsed, tuning.STEPS_OF_HEAT * last.length)
            add_lasting_heat(errors, scheme.for_heat, heat, 2.0 ** math.ceil(math.log2(span)))
        if len(steps) > 1 and self._strengths.any():
            add_errors_of_sources(errors, mesh, spread, self._strengths)
        if not self._origin:
            errors = errors.joined(errors_of_start(mesh, spread * (not self._shows_start)))
        self._inspected = errors, last.states[len(last.times) // 2 :]
        return Inspection(float(found.total.max()), float(errors.total.max()), errors.shared)

    def refine(self, allowed: float) -> bool:
        assert self._inspected
        try:
            self._mesh = self._remesher.refined(self._mesh, self._inspected[0], allowed)
        except Stop as stop:
            self.reason = stop.reason.text
            return False
        self._states = None
        return True

    def coarsen(self, allowed: float) -> bool:
        assert self._inspected
        merged = self._remesher.merged(self._mesh, *self._inspected, allowed)
        has_changed = self._level_again()
        if merged is not self._mesh:
            self._mesh, self._states, has_changed = merged, None, True
        return has_changed

    def _level_again(self) -> bool:
        """Take the constant off the series, if u has become nearly uniform. Its rounding would act
        as a faint source, which in an insulated body adds up for ever."""
        assert self._scheme and self._states
        mesh, (low, high) = self._mesh, self._scheme.fine.extent(self._states[0])
        change = (low + high) / 2 - self._level
        if not high - low < tuning.NEARLY_UNIFORM * abs(change):
            return False
        fine, coarse = (constant_state(mesh, is_fine, change) for is_fine in (True, False))
        self._level += change
        self.accept(self._states[0] - fine, self._states[1] - coarse)
        return True
