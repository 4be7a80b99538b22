"""What the indicators of the error go by. Each part is worked out once, when it is needed."""

from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.memory import give_back
from study.numerics.patches.estimate import tuning
from study.numerics.patches.estimate.comparison import JoinedComparison
from study.numerics.patches.estimate.local_errors import LocalErrors
from study.numerics.patches.estimate.measures import measures_of
from study.numerics.patches.estimate.second_rule import on_second_rule
from study.numerics.patches.linear.operator import assemble
from study.numerics.patches.linear.solution import JoinedSolution, solve
from study.numerics.patches.local.cover import TooManyPatches
from study.numerics.pde.influence import influence


class Finding(NamedTuple):
    """An error in u, and the numbers of the patches whose cutting would lower it, if the local
    errors do not tell those. The controller decides whose `suspects` it follows."""

    error: float
    suspects: Array = np.empty(0, int)


class Evidence:
    """A gain is the largest response to a unit source, over the domain's size squared. It is 1/2
    on a slab with one side insulated."""

    def __init__(self, solution: JoinedSolution) -> None:
        self.solution, self.local = solution, LocalErrors(solution)
        self.second_rule = on_second_rule(solution)
        self.measures = measures_of(solution, self.second_rule)
        # This is the size that the tolerance is relative to.
        self.size = solution.size if solution.load.offset else self.measures["solution_max"]

    @cached_property
    def gain(self) -> float:
        """The gain that the patches show."""
        operator = self.solution.operator
        source = {patch: patch.basis.integral[: patch.count] for patch in operator.patches}
        return operator.response(operator.on_slots(source)) / operator.setting.region.size**2

    @cached_property
    def too_coarse_for_flow(self) -> Array:
        """The numbers of the patches that do not resolve the flow's exponential."""
        peclets = np.array([patch.character.peclets.max() for patch in self.solution.patches])
        return np.flatnonzero(peclets > tuning.RESOLVED_PECLET)

    @cached_property
    def model_gain(self) -> float:
        """The gain of a coarse model that fits the flow's exponential exactly."""
        equation, region = self.solution.setting.equation, self.solution.setting.region
        if any(equation.fixes_value(region)[slit.parts[0]] for slit in region.slits):
            # The model knows no slit, and would miss a way out.
            return self.gain
        model = influence(equation, region)
        return float(model.gain * model.response(model.mass[:, None]).max() / region.size**2)

    @cached_property
    def comparison(self) -> JoinedComparison | None:
        """With the solution on the same patches at a larger N; None if they would be too many."""
        setting, load = self.solution.setting, self.solution.load
        if not setting.keeps_factors:
            # Both sets of factors at once would not fit in the memory that was allowed.
            self.solution.operator.elimination.release()
        more = tuning.MORE_MODES[setting.region.dimension]
        more = tuning.MORE_HARMONIC_DEGREES if setting.is_harmonic else more
        modes = replace(setting.modes, N=setting.modes.N + more)
        shapes = [patch.shape for patch in self.solution.patches]
        most = tuning.FINER_PATCH_FACTOR * len(shapes) + tuning.FINER_SPARE_PATCHES
        try:
            operator = assemble(
                replace(setting, modes=modes, keeps_factors=False), shapes, load, most=most
            )
        except TooManyPatches:
            return None
        found = solve(operator, load)
        operator.elimination.release()
        # The outputs come next, and their rules are large arrays.
        give_back(sum(operator.elimination.front_bytes))
        return JoinedComparison(self.solution, found)
