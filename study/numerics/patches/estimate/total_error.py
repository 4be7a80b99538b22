"""The whole error of a solution: the sum of all indicators, and the outputs with their errors."""

import math
from collections.abc import Mapping

from study.numerics.outputs.evaluation import evaluated
from study.numerics.patches.estimate import tuning
from study.numerics.patches.estimate.evidence import Evidence
from study.numerics.patches.estimate.indicators import INDICATORS
from study.numerics.patches.estimate.view import PatchedView
from study.numerics.patches.linear.balance import require_balance
from study.numerics.patches.linear.solution import JoinedSolution
from study.numerics.pde.quantity import Quantity, Tolerance, Value, integral_of_u


class ErrorEstimate:
    """A solution's `function` with its estimated `error`, `measures` and `outputs`.

    `findings` has each indicator's share by name. It can cost as much as the solve did, and it
    holds on to no factors of the joined system. Raises IllPosed if a body's data do not balance.
    """

    def __init__(
        self,
        solution: JoinedSolution,
        quantities: Mapping[str, Quantity],
        is_on_outputs: bool = False,
    ) -> None:
        evidence = Evidence(solution)
        self.function, self.patches = solution.function, solution.patches
        self.tolerance, self.size = (
            Tolerance(solution.setting.tolerance, is_on_outputs),
            evidence.size,
        )
        self.local = evidence.local
        self.findings = {name: indicator(evidence) for name, indicator in INDICATORS.items()}
        self.error = float(tuning.SAFETY * self.sum_of(*INDICATORS))
        self.measures = evidence.measures | {"error_estimate": self.error}
        # The gain that the trapping flow has, if the patches do not show it.
        self.hidden_gain = evidence.model_gain if self.sum_of("trapping") else 0.0
        if solution.setting.shared.body_count and evidence.comparison:
            doubt = self.local.missed.sum() + self.sum_of("rough data", "rounding")
            require_balance(solution, evidence.comparison.finer, doubt)
        self.outputs: dict[str, Value] = {}
        if solution.has_potentials:
            # The patches' own integrals are of the potential.
            view = PatchedView(solution, None, self.error, self.error)
            whole = integral_of_u(solution.setting.equation.is_axisymmetric)
            self.measures["integral"] = evaluated({"u": whole}, view)["u"].value
        if quantities:
            view = PatchedView(solution, evidence.comparison, self.error, self._even(evidence))
            self.outputs = evaluated(quantities, view)

    def _even(self, evidence: Evidence) -> float:
        """The part of the error that a finer solve may not show in an output. Both solves miss the
        same features, and have the same rounding."""
        if not evidence.comparison:
            return self.error
        unseen = self.local.missed.sum()
        unseen += self.sum_of("rough data", "rounding", "evaluation", "trapping")
        share = evidence.comparison.unshown_share(self.relative)
        return min(float(tuning.SAFETY * unseen + share * self.error), self.error)

    def sum_of(self, *indicators: str) -> float:
        return sum(self.findings[name].error for name in indicators)

    @property
    def relative(self) -> float:
        """The error over the solution's size."""
        return self.error / self.size if self.size else math.inf if self.error else 0.0

    @property
    def output_excess(self) -> float:
        """The worst error over its goal, among the outputs that a better u would improve."""
        excesses = [self.tolerance.excess(v) for v in self.outputs.values() if v.is_from_u]
        return max(filter(math.isfinite, excesses), default=0)

    @property
    def excess(self) -> float:
        """The worst error over its goal, among those outputs and u itself."""
        return max(self.relative / self.tolerance.of_u, self.output_excess)

    def shortfall(self, reason: str) -> str:
        """What misses its goal if the refinement ends here for this reason. Empty if nothing."""
        if self.error > self.tolerance.of_u * self.measures["solution_max"]:
            return reason
        missed = self.tolerance.missed_goals(self.outputs)
        return f"{missed}; {reason}" if missed and reason and self.excess > 1 else missed
