"""The methods as Newton's method sees them."""

import time
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from study.numerics.core.arrays import EPSILON, Array
from study.numerics.core.deadline import TimeLimitMet, require_time
from study.numerics.core.failures import CellFailure, TooIntricate
from study.numerics.core.memory import remembered
from study.numerics.core.rows import Rows
from study.numerics.drivers.linearising import About, for_potential, linearised
from study.numerics.drivers.newton import LEFT_SHARE
from study.numerics.drivers.steps import NewtonStep
from study.numerics.geometry.regions.region import Region
from study.numerics.methods.method import Goal, Method
from study.numerics.methods.patches import controller_for, first_setting
from study.numerics.one_box.stable import BASES
from study.numerics.patches.adapt.controller import AdaptiveState
from study.numerics.patches.estimate.tuning import SAFETY
from study.numerics.patches.linear.solution import JoinedSolution
from study.numerics.patches.local.layout import Layout
from study.numerics.patches.local.load import Load
from study.numerics.patches.local.setting import setting_for
from study.numerics.patches.mesh.patch_mesh import PatchMesh
from study.numerics.patches.mesh.shapes import Shape
from study.numerics.patches.mesh.zone import Zone
from study.numerics.patches.mesh.zoning import zones_of
from study.numerics.pde.equation import Condition, Equation
from study.numerics.pde.fields import Field
from study.numerics.pde.nonlinear import UNEASED

# A step of a lower accuracy than this takes at most so many modes, unless their distance from a
# constant would then be over the third.
_COARSE_ACCURACY, _COARSE_N, _COARSE_FLOOR = 2e-5, 10, 1e-7
_MOST_SINES = 20
# A step that is not the last may multiply the patches by this factor, and add these. An iterate
# that is far off may have features that the solution has not.
_COARSE_GROWTH, _COARSE_SPARE = 3, 60
# A harmonic patch is sampled at this share of its depth from its edge.
_INSET = 1e-6
# The local errors may take this share of the tolerance. It is less than for a linear problem, since
# an estimate that fails may cost a further step too.
_LOCAL_SHARE = 0.35
# If steps stall above their goal, the goal for the local errors is lowered by this factor.
_TIGHTENING = 20
# After its limit on time, a solve may take this share of it to settle on its patches.
_GRACE = 0.5
_NO_EQUATION = Equation({}, Field.constant(0), Condition(Field.constant(0)))


class BoxStepper:
    """A method on one box. Its iteration goes on until rounding stops it."""

    adapts, tolerance = False, 100 * EPSILON

    def __init__(
        self, method: Method, equation: Equation, region: Region, N: int, deltas: Array, goal: Goal
    ) -> None:
        self._method, self._equation, self._region = method, equation, region
        self._N, self._deltas, self._goal = N, deltas, goal

    def solve(self, about: About, accuracy: float, earlier: NewtonStep | None) -> NewtonStep:
        require_time()
        self._linear = linearised(self._equation, self._region, about)
        basis = BASES[self._goal.basis](self._region.box, self._N, self._deltas)
        function = self._method.solve(self._linear, self._region, basis).function
        points, volumes = _sample(self._region, self._N)
        values = function.apply(Rows.values(points))[1]
        self._step = NewtonStep(function, points, volumes, values, float(abs(values).max()))
        return self._step

    def conclude(self) -> tuple[NewtonStep, dict[str, Any]]:
        arguments = self._linear, self._region, self._N, self._deltas, self._goal
        return self._step, self._method.measured(*arguments)[1]

    def tighten(self) -> None:
        """One series has only its own accuracy."""

    def is_late(self) -> bool:
        return False


@remembered
def _sample(region: Region, N: int) -> tuple[Array, Array]:
    return region.quadrature({1: 4 * N, 2: N + 4, 3: N}[region.dimension])


class PatchStepper:
    """The method `patches`. All steps share the zones of the frozen equation, and each starts on
    the shapes of an earlier one."""

    adapts = True

    def __init__(
        self, equation: Equation, region: Region, N: int, deltas: Array, goal: Goal
    ) -> None:
        self.tolerance = goal.allowed.likely_need(goal.quantities.values())
        goal = goal._replace(tolerance=(1 - 2 * LEFT_SHARE) * goal.tolerance)
        self._frozen, self._goal = first_setting(equation, region, N, deltas, goal), goal
        self._controller = replace(controller_for(self._frozen, goal), local_share=_LOCAL_SHARE)
        self._state: AdaptiveState | None = None
        laws = [zone.equation.nonlinear for zone in self._frozen.zones]
        self._conductions = [own.conduction() if own else None for own in laws]
        pairs = zip(laws, self._conductions, strict=True)
        self._has_kinks = any(
            found.has_kinks if found else own and own.is_rough for own, found in pairs
        )
        # An estimate may have found that the local errors must be lower than the tolerance says.
        self._lowered = np.inf

    def solve(self, about: About, accuracy: float, earlier: NewtonStep | None) -> NewtonStep:
        limits, frozen = self._controller.limits, self._frozen
        if time.monotonic() > limits.begun + (1 + _GRACE) * limits.seconds:
            raise TimeLimitMet.at(limits.seconds)
        self._state, self._slack = None, 0.0
        outlines, shapes, offset, ranges = self._start(about, earlier)
        modes, region, controller = frozen.modes, frozen.region, self._controller
        zones = [
            replace(own, equation=self._in_zone(zone, number, about, ranges[number]))
            for number, (zone, own) in enumerate(zip(frozen.zones, outlines, strict=True))
        ]
        fewer, is_quick = replace(modes, N=min(modes.N, _COARSE_N)), not self._goal.needs_sines
        if is_quick and not all(zone.is_harmonic for zone in zones):
            # The frozen equation may have had the larger N that suits harmonic polynomials.
            modes, is_quick = replace(modes, N=min(modes.N, _MOST_SINES)), False
        if accuracy > _COARSE_ACCURACY and not is_quick and fewer.floor < _COARSE_FLOOR:
            modes = fewer
        setting = setting_for(
            *(linearised(frozen.equation, region, about), region, modes),
            max(accuracy, frozen.tolerance),
            needs_sines=self._goal.needs_sines,
            zones=zones,
        )
        try:
            state = controller.start(
                controller.first_solution(
                    setting, shapes, Load(setting, offset=0 if about.is_probe else offset)
                )
            )
        except TooIntricate:
            if not earlier:
                raise
            raise TooIntricate("its iterates need more patches or memory than the limit") from None
        if accuracy:
            had = len(earlier.mesh.shapes) if earlier else 0
            state.goal = accuracy / SAFETY
            most = _COARSE_GROWTH * max(len(state.solution.patches), had) + _COARSE_SPARE
            controller = replace(
                controller, limits=limits._replace(patches=min(most, limits.patches))
            )
        else:
            state.goal = min(state.goal, self._lowered)
        controller.approach(state)
        is_stuck = earlier and state.errors.worst > earlier.error and state.error > 30 * state.goal
        if accuracy and is_stuck and len(state.solution.patches) > _COARSE_SPARE + had:
            raise CellFailure("its iterates grow rougher as they are refined")
        self._state = state
        return _step(state.solution, state.errors.worst)

    def _in_zone(self, zone: Zone, number: int, about: About, ends: Array) -> Equation:
        """`ends` are the least and the greatest u in the zone so far."""
        if (
            about.easing == UNEASED
            and not about.is_probe
            and (conduction := self._conductions[number])
        ):
            (low, high), error = ends, self._frozen.tolerance * np.ptp(ends)
            slack = conduction.potential.slack(low, high, error)
            potential = conduction.potential.in_units_of_least(low + slack, high - slack)
            self._slack = max(self._slack, slack)
            conduction = conduction._replace(potential=potential)
            return for_potential(zone.equation, zone.region, about, number, conduction)
        return linearised(zone.equation, zone.region, about, number)

    def _start(self, about: About, earlier: NewtonStep | None) -> "_Start":
        frozen, laws = self._frozen, self._frozen.equation.nonlinear
        assert laws
        if not earlier:
            return _Start(
                frozen.zones,
                self._goal.mesh.shapes(frozen.whole),
                0.0,
                np.full((len(frozen.zones), 2), laws.level),
            )
        zones, shapes, offset, ranges = earlier.mesh
        # On a line a kink is cut exactly, and as it moves each cut would leave a sliver. In the
        # plane new patches must lie within the old ones, whose edges show in the iterate.
        mesh = self._goal.mesh if self._has_kinks and frozen.modes.is_flat else None
        has_junctions = len(zones) > 1 and any(c.is_singular for z in zones for c in z.corners)
        if has_junctions and laws.flux and not laws.is_oblique and about.iterate.terms:
            # Where materials meet, the exponents follow the ratio of their conductivities.
            equation = linearised(frozen.equation, frozen.region, about._replace(bands=None))
            if len(found := zones_of(equation, frozen.region)) == len(zones):
                zones, mesh = found, mesh or PatchMesh.of(shapes)
        whole = [shape for zone in zones for shape in zone.whole]
        return _Start(zones, mesh.shapes(whole) if mesh else shapes, offset, ranges)

    def conclude(self) -> tuple[NewtonStep, dict[str, Any]]:
        state = self._state
        assert state
        answer = self._controller.finish(state)
        self._lowered, found = state.goal, answer.estimate
        step = _step(state.solution, found.local.worst)
        if found.function is not step.function:
            values = found.function.apply(Rows.values(step.points))[1]
            step = step._replace(function=found.function, values=values)
        error = found.error + self._slack
        outputs = {
            n: own.with_share(self._slack / (step.size or 1)) for n, own in found.outputs.items()
        }
        more = {"shortfall": answer.shortfall, "outputs": outputs, "error_estimate": error}
        if self._slack and (answer.shortfall or error > self._goal.tolerance * step.size):
            more["shortfall"] = "the conductivity all but vanishes, and rounding shows in u there"
        return step, found.measures | more

    def tighten(self) -> None:
        assert self._state
        self._lowered = max(min(self._lowered, self._state.error) / _TIGHTENING, 100 * EPSILON)

    def is_late(self) -> bool:
        limits = self._controller.limits
        return time.monotonic() > limits.begun + limits.seconds


class _Start(NamedTuple):
    """What a step hands on. Of the `zones`, only the outlines and corners count."""

    zones: list[Zone]
    shapes: list[Shape]
    offset: float
    ranges: Array


def _sample_of(layout: Layout) -> tuple[Array, Array]:
    """Some points within a patch, and their volumes."""
    setting = layout.setting
    if layout.is_harmonic:
        # A change is harmonic too, and largest on the edge. On a seam itself it has two values.
        z = (layout.z - layout.normals * (_INSET * layout.depths + setting.thinnest / 8))[::3]
        return z, np.full(len(z), layout.area / len(z))
    stride = 1 if setting.modes.is_flat else setting.stride
    return layout.rule.z[::stride], abs(layout.rule.weights[::stride]) * stride / setting.breadth


def _step(solution: JoinedSolution, error: float) -> NewtonStep:
    setting, function = solution.setting, solution.function
    nodes, volumes = zip(*(_sample_of(patch.layout) for patch in solution.patches), strict=True)
    values = [function.jet_on(i, z, False)[0] for i, z in enumerate(nodes)]
    return NewtonStep(
        function,
        setting.points(np.concatenate(nodes)),
        np.concatenate(volumes),
        np.concatenate(values),
        solution.size,
        error,
        # A zone's equation would keep its iterate alive, and so all earlier ones.
        _Start(
            [replace(zone, equation=_NO_EQUATION) for zone in setting.zones],
            function.shapes,
            solution.load.offset,
            solution.ranges_of_u,
        ),
    )
