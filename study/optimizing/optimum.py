"""What a search found, with every reason to doubt it."""

import itertools
import math
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path

import numpy as np

from study.errors import listing
from study.numerics.core.arrays import Array
from study.numerics.search.landscape import Landscape
from study.numerics.search.minimum import Ending, Minimum
from study.numerics.search.uncertainty import Uncertainty
from study.optimizing.question import INTEGRAL, Question
from study.optimizing.trials import Trials
from study.text import table, with_error

# A parameter is at an end of its range if it is within this share of the width from it.
_AT_END = 1e-6
# Two parameters are hard to tell apart if their errors are correlated this strongly.
_ENTANGLED = 0.99
# The data say little of a parameter whose standard deviation is over this share of its range.
_VAGUE = 0.25
# A fit is poor if chance would make so large a χ² this seldom.
_UNLIKELY = 1e-3
# Another fit is as good if its χ² is at most this much larger, which is two standard deviations.
_AS_GOOD = 4
# With no ± given, a value is matched if it is met to this share of itself, or to its error bar.
_MATCHED = 1e-6
# Ends of two descents that are closer than this, in a cube of side 1, are one optimum.
_SAME_OPTIMUM = 0.01


@dataclass(frozen=True)
class Optimum:
    """The best `parameters` among those that vary, and the `outputs` of a true solve with them.

    `objective` is the formula's value, or for a fit the sum of the squared residuals. A fit has the
    standard deviation of each parameter in `uncertainties`, and their `correlations`. `others` has
    the parameters and the objective of any other local optimum that was found. Of the `solves`,
    `computed` were new to the store, and `unanswered` were impossible or failed. `shortfall` says
    why this is not what was asked for, and is empty if it is.
    """

    parameters: dict[str, float]
    outputs: dict[str, float]
    output_errors: dict[str, float]
    objective: float
    objective_error: float
    at_bounds: list[str]
    uncertainties: dict[str, float]
    correlations: dict[str, dict[str, float]]
    others: list[dict[str, dict[str, float] | float]]
    solves: int
    computed: int
    unanswered: int
    shortfall: str
    warnings: list[str]
    store: Path
    objective_name: str = field(repr=False)

    def __fspath__(self) -> str:
        return str(self.store)

    def __str__(self) -> str:
        rows = [
            (name, self._parameter(name) + ", at an end of its range" * (name in self.at_bounds))
            for name in self.parameters
        ]
        rows += [(n, with_error(v, self.output_errors[n])) for n, v in self.outputs.items()]
        if self.objective_name not in dict(rows):
            rows.append((self.objective_name, _number(self.objective, self.objective_error)))
        lines = [
            f"Another local optimum has {self.objective_name} = {other['objective']:.7g}, at "
            f"{_place(other['parameters'])}."  # type: ignore[arg-type]
            for other in self.others
        ]
        lines.append(
            f"{self.solves:,} solves, {self.computed:,} of them new"
            + f" and {self.unanswered:,} without an answer" * bool(self.unanswered)
            + "."
        )
        parts = self.shortfall, table((), rows), "\n".join(lines)
        return "\n\n".join(filter(None, parts))

    def _parameter(self, name: str) -> str:
        value, deviation = self.parameters[name], self.uncertainties.get(name, 0)
        if math.isinf(deviation):
            return f"{value:.9g}, not determined"
        return _number(value, deviation)


def _number(value: float, error: float) -> str:
    return with_error(value, error) if error else f"{value:.9g}"


def _place(parameters: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.7g}" for name, value in parameters.items())


class Assessment:
    """`uncertainty` is that of a fit, and None for an objective."""

    def __init__(
        self,
        question: Question,
        trials: Trials,
        landscape: Landscape,
        minimum: Minimum,
        uncertainty: Uncertainty | None,
    ) -> None:
        self._question, self._trials, self._landscape = question, trials, landscape
        self._minimum, self._uncertainty, self._point = minimum, uncertainty, minimum.point
        self._names = np.array(list(question.ranges))
        self._values, self._bars = landscape.at(self._point)
        self._at_bounds = self._names[abs(self._point - 0.5) > 0.5 - _AT_END].tolist()

    def optimum(self, store: Path) -> Optimum:
        question, trial, found = self._question, self._trials.at(self._point), self._uncertainty
        outputs = [n for n in trial.errors if n != INTEGRAL or n in question.names]
        names, uncertainties, correlations = list(question.ranges), {}, {}
        if found:
            for index, (name, ends) in enumerate(question.ranges.items()):
                uncertainties[name] = float(
                    found.deviations[index] * ends.slope(self._point[index])
                )
                correlations[name] = dict(
                    zip(names, found.correlations[index].tolist(), strict=True)
                )
        warnings = [*self._of_the_search(), *(self._of_the_fit(found) if found else [])]
        return Optimum(
            parameters={name: trial.known[name] for name in names},
            outputs={name: trial.known[name] for name in outputs},
            output_errors={name: trial.errors[name] for name in outputs},
            objective=self._objective(self._point),
            objective_error=float(self._bars[0]),
            at_bounds=self._at_bounds,
            uncertainties=uncertainties,
            correlations=correlations,
            others=[
                {"parameters": question.varied_at(rival), "objective": self._objective(rival)}
                for rival in self._rivals()
            ],
            solves=len(self._trials),
            computed=self._trials.cells.computed,
            unanswered=self._trials.faults.total(),
            shortfall=self._shortfall,
            warnings=warnings,
            store=store,
            objective_name=str(
                question.objective or ("χ²" if self._question.has_sigmas else "misfit")
            ),
        )

    def _objective(self, point: Array) -> float:
        return float(self._question.sense * self._landscape.at(point)[0][0])

    def _rivals(self) -> list[Array]:
        """A free or idle parameter makes a whole valley of them, which is no news."""
        kept, aim = [self._point], self._question.aim
        is_valley = self._uncertainty and np.isinf(self._uncertainty.deviations).any()
        for rival in [] if is_valley or self._minimum.idle else self._minimum.rivals:
            is_apart = all(abs(rival - point).max() > _SAME_OPTIMUM for point in kept)
            kept += [rival] * (is_apart and not aim.misses(self._landscape, rival).any())
        return kept[1:]

    @cached_property
    def _shortfall(self) -> str:
        question, known = self._question, self._trials.at(self._point).known
        if self._minimum.ending is Ending.OUT_OF_SOLVES:
            return (
                "The search reached its limit of solves, and this is only the best point so far. "
                "Raise --most to go on from here."
            )
        misses = question.aim.misses(self._landscape, self._point)
        if missed := [str(c) for c, miss in zip(question.conditions, misses, strict=True) if miss]:
            return (
                f"No point was found at which all conditions hold. This one comes closest, but "
                f"misses {listing(missed)}. Widen a range, or ease a condition."
            )
        if self._cannot_match():
            gaps = (
                f"{each.formula} = {float(each.formula(known)):.7g} and not {each.value:.7g}"
                for each in question.measurements
            )
            return (
                f"No parameters were found that match. The closest give {'; '.join(gaps)}. Widen a "
                "range, or check the values and their units."
            )
        return ""

    def _cannot_match(self) -> bool:
        """With no more values than parameters, a fit should meet them all."""
        if not 0 < len(self._question.measurements) <= len(self._names):
            return False
        if self._question.has_sigmas:
            return self._is_poor(len(self._question.measurements))
        rows = self._question.aim.residuals
        return bool((abs(self._values[rows]) > _MATCHED + 3 * self._bars[rows]).any())

    def _is_poor(self, freedom: int) -> bool:
        from scipy.stats import chi2

        return bool(chi2.sf(self._values[0] - self._bars[0], freedom) < _UNLIKELY)

    def _of_the_search(self) -> list[str]:
        texts, is_short = [], bool(self._shortfall)
        if self._minimum.ending is Ending.ROUGH and not is_short:
            texts.append(
                "The best point is at a kink, or beside points that have no answer, so slopes "
                "could not confirm it. No point that was tried around it is better."
            )
        if not (self._minimum.is_thorough or is_short):
            texts.append(
                "The search reached its limit of solves while it looked for other optima. Raise "
                "--most to go on."
            )
        if (idle := self._names[list(self._minimum.idle)].tolist()) and self._question.objective:
            texts.append(
                f"Near the best point, {self._question.objective} does not change with "
                f"{listing(idle)}, within its error. So other values are as good."
            )
        if faults := self._trials.faults:
            texts.append(
                f"{faults.total():,} of {len(self._trials):,} points had no answer, and the search "
                f"went round them. One cause: {faults.most_common(1)[0][0]}."
            )
        if shortfall := self._trials.at(self._point).shortfall:
            texts.append(f"The solve at the best point fell short of its tolerance: {shortfall}.")
        return texts

    def _of_the_fit(self, found: Uncertainty) -> list[str]:
        if self._shortfall:
            return []
        names, deviations, texts = self._names, found.deviations, []
        if free := names[np.isinf(deviations)].tolist():
            fault = f"tell {listing(free)} apart" if free[1:] else f"determine {free[0]}"
            texts.append(
                f"The data cannot {fault}: other values fit as well. Fix one with --set, or match "
                "another output."
            )
        if vague := names[np.isfinite(deviations) & (deviations > _VAGUE)].tolist():
            texts.append(f"The data hardly narrow the range of {listing(vague)}.")
        for pair in itertools.combinations(np.flatnonzero(np.isfinite(deviations)), 2):
            if abs(correlation := found.correlations[pair]) > _ENTANGLED:
                texts.append(
                    f"The data can hardly tell {listing(names[list(pair)])} apart: their errors "
                    f"have a correlation of {correlation:.4f}."
                )
        allowed = self._values[0] + _AS_GOOD * (found.scatter**2 or _MATCHED**2)
        for rival in self._rivals():
            values, bars = self._landscape.at(rival)
            if values[0] - bars[0] <= allowed:
                texts.append(
                    f"The data cannot tell this fit from another, at "
                    f"{_place(self._question.varied_at(rival))}. Narrow a range, or match another "
                    "output."
                )
        return texts + self._of_the_uncertainty(found)

    def _of_the_uncertainty(self, found: Uncertainty) -> list[str]:
        texts = []
        if self._question.has_sigmas and found.freedom and self._is_poor(found.freedom):
            texts.append(
                f"The fit misses the values by more than their ± allow: χ² is "
                f"{self._values[0]:.3g}, where about {found.freedom} is expected. So its "
                "uncertainties are too small."
            )
        if not (self._question.has_sigmas or found.freedom or np.isinf(found.deviations).all()):
            example = self._question.measurements[0]
            texts.append(
                "The uncertainties count only the solver's error. For that of the measurements, "
                f"give it as in --match {example.formula}={example.value:g}±1%."
            )
        if held := [self._question.conditions[index] for index in self._minimum.holding]:
            texts.append(
                f"The fit is held back by {listing(held)}, and its uncertainties take no account "
                "of that."
            )
        free = self._names[np.isinf(found.deviations)]
        if at_bounds := [name for name in self._at_bounds if name not in free]:
            texts.append(
                f"The fit ends at a bound of {listing(at_bounds)}, so the true value may lie "
                "beyond, and the uncertainties do not hold. Widen the range."
            )
        return texts
