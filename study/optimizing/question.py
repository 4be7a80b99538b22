"""What a search is asked: which parameters vary, what to make least, and what must hold."""

import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from study.errors import InputError, listing, shown
from study.inputs.table import Table, as_list, as_python
from study.numerics.core.arrays import Array
from study.numerics.pde.quantity import eigenvalue_name
from study.numerics.search.descent import Aim
from study.problems.definitions.problem import ParsedProblem
from study.problems.definitions.time_and_modes import EIGENVALUES
from study.problems.expressions.parser import NAME, parse, parse_comparisons
from study.problems.expressions.tape import Expression
from study.problems.quantities import ANY, POSITIVE

# The integral of u, which a formula may use like an output.
INTEGRAL = "integral"
# A positive range whose ends differ by this factor or more is searched in its logarithm.
_WIDE = 30
# A value is rounded to this many digits, so that a resumed search asks for the very same one.
_DIGITS = 13
_PLUS_MINUS = re.compile(r"±|\+/?-")


class Range(NamedTuple):
    low: float
    high: float

    @property
    def _is_logarithmic(self) -> bool:
        return 0 < _WIDE * self.low <= self.high

    def value(self, share: float) -> float:
        """The value at this share of the way from one end to the other."""
        if not 0 < share < 1:
            return self.low if share <= 0 else self.high
        if self._is_logarithmic:
            return float(f"{self.low * (self.high / self.low) ** share:.{_DIGITS}g}")
        return float(f"{self.low + (self.high - self.low) * share:.{_DIGITS}g}")

    def slope(self, share: float) -> float:
        """The derivative of `value`."""
        if self._is_logarithmic:
            return self.value(share) * math.log(self.high / self.low)
        return self.high - self.low


class Requirement(NamedTuple):
    left: Expression
    sign: str
    right: Expression

    def __str__(self) -> str:
        return f"{self.left} {self.sign} {self.right}"

    def slack(self, known: Mapping[str, Any]) -> Any:
        """It is 0 or more where an inequality holds, and 0 where an equation does."""
        return (self.left(known) - self.right(known)) * (-1 if "<" in self.sign else 1)


class Measurement(NamedTuple):
    """`sigma` is its standard deviation, or 0 if none was given."""

    formula: Expression
    value: float
    sigma: float

    def residual(self, known: Mapping[str, Any]) -> Any:
        """In standard deviations, or else relative to the value."""
        return (self.formula(known) - self.value) / (self.sigma or abs(self.value) or 1)


@dataclass(frozen=True)
class Question:
    """It has an `objective` or else `measurements`. `sense` is −1 for an objective to maximise."""

    ranges: dict[str, Range]
    fixed: dict[str, float]
    objective: Expression | None
    sense: int
    conditions: list[Requirement]
    measurements: list[Measurement]

    def __str__(self) -> str:
        values = (
            f"{m.formula} = {m.value:.10g}" + f" ± {m.sigma:g}" * bool(m.sigma)
            for m in self.measurements
        )
        goal = f"{'Minimise' if self.sense > 0 else 'Maximise'} {self.objective}"
        ranges = (f"{name} from {low:g} to {high:g}" for name, (low, high) in self.ranges.items())
        text = f"{goal if self.objective else f'Match {listing(values)}'}, with {listing(ranges)}"
        return text + f", subject to {listing(self.conditions)}" * bool(self.conditions) + "."

    @property
    def names(self) -> set[str]:
        """Those that its formulas use."""
        formulas = [side for each in self.conditions for side in (each.left, each.right)]
        formulas += [self.objective] if self.objective else [m.formula for m in self.measurements]
        return {name for formula in formulas for name in formula.names}

    @property
    def has_sigmas(self) -> bool:
        """Whether its measurements have standard deviations, which all have or none."""
        return any(each.sigma for each in self.measurements)

    @property
    def aim(self) -> Aim:
        return Aim(np.array([condition.sign == "==" for condition in self.conditions], bool))

    def varied_at(self, point: Array) -> dict[str, float]:
        """The parameters at a point of the unit cube."""
        pairs = zip(self.ranges.items(), point.tolist(), strict=True)
        return {name: ends.value(share) for (name, ends), share in pairs}

    def functions(self, known: Mapping[str, float], errors: Mapping[str, float]) -> Array:
        """The functions of the `aim` in one row, and in another what the `errors` do to them."""

        def row(at: Mapping[str, float]) -> Array:
            residuals = np.array([each.residual(at) for each in self.measurements])
            least = self.sense * self.objective(at) if self.objective else residuals @ residuals
            return np.array([least, *(each.slack(at) for each in self.conditions), *residuals])

        with np.errstate(all="ignore"):
            values = row(known)
            bars = np.zeros_like(values)
            for name in sorted(self.names & errors.keys()):
                moved = [row({**known, name: known[name] + s * errors[name]}) for s in (-1, 1)]
                bars += np.fmax(*abs(moved - values))
        return np.array([values, bars])


def eigenvalue_names(problem: ParsedProblem) -> list[str]:
    """The names lambda_1, lambda_2 and so on, which a formula may use like outputs."""
    names = map(eigenvalue_name, range(problem.data.get(EIGENVALUES, 0)))
    return [name for name in names if name not in (*problem.parameters, *problem.derived)]


def read_question(
    problem: ParsedProblem,
    defaults: Mapping[str, float],
    vary: object,
    parameters: object,
    goals: Mapping[str, Any],
    subject_to: str | Sequence[str],
) -> Question:
    """`goals` has what was given for `minimize`, `maximize` and `match`."""
    varied, given = (
        problem.given_parameters(
            Table(as_python(values) or {}, f'{option}: problem "{problem.name}"'), defaults
        )
        for values, option in ((vary, "--vary"), (parameters, "--set"))
    )
    if not varied:
        example = next(iter(defaults), "NAME")
        raise InputError(f"Say which parameters may vary, as with --vary {example}=LOW:HIGH.")
    if both := [name for name in varied if name in given]:
        raise InputError(f"{listing(both)} is under both --vary and --set; keep one.")
    if len(asked := [option for option, goal in goals.items() if goal not in (None, {})]) != 1:
        raise InputError("Give exactly one of --minimize, --maximize and --match.")
    names = [*defaults, *problem.derived, *problem.numbers, *eigenvalue_names(problem), INTEGRAL]
    _require_numbers(problem, f"{goals[asked[0]]} {subject_to}")
    option, goal = f"--{asked[0]}", goals[asked[0]]
    texts = as_list(
        [subject_to] if isinstance(subject_to, str) else subject_to, "subject_to", "text"
    )
    question = Question(
        {name: _read_range(ends, f"--vary {name}") for name, ends in varied.items()},
        {
            name: ANY.one(given.get(name, default), f"--set {name}")
            for name, default in defaults.items()
            if name not in varied
        },
        None if option == "--match" else parse(goal, option, {}, names),
        -1 if option == "--maximize" else 1,
        [
            Requirement(*comparison)
            for text in texts
            for comparison in parse_comparisons(str(text), "--subject-to", names)
        ],
        _read_measurements(goal, names) if option == "--match" else [],
    )
    changing = {*varied, *problem.outputs, *eigenvalue_names(problem), INTEGRAL}
    if (formula := question.objective) and not changing & problem.derived.sources(formula.names):
        raise InputError(f"{option}: {formula} uses no output and no parameter that varies.")
    return question


def _require_numbers(problem: ParsedProblem, formulas: str) -> None:
    for name in NAME.findall(formulas):
        if name in problem.outputs and problem.outputs[name].is_series:
            each, example = (
                ("time", f'{{ final = "{name}" }}')
                if problem.is_transient
                else ("mode", "lambda_1")
            )
            raise InputError(
                f'"{name}" has a value for each {each}, and a search needs one number. Use '
                f"an output such as {example}."
            )


def _read_range(ends: object, place: str) -> Range:
    if isinstance(ends, str) and ends.count(":") == 1:
        ends = ends.split(":")
    listed = as_list(ends, place, "two ends, as in 0.1:2", [2])
    low, high = (ANY.one(end, place) for end in listed)
    if not 0 < high - low < math.inf:
        raise InputError(f"{place}: the first end, {low:g}, must be below the second, {high:g}.")
    return Range(low, high)


def _read_measurements(match: object, names: list[str]) -> list[Measurement]:
    found = []
    for text, given in Table(as_python(match), "--match").items():
        place = f"--match {text}"
        parts = _PLUS_MINUS.split(given) if isinstance(given, str) else given
        if not isinstance(parts, list):
            parts = [parts]
        if len(parts) not in (1, 2):
            raise InputError(
                f"{place}: expected a value, or one such as 27.4±0.2, got {shown(given)}."
            )
        value, sigma = ANY.one(parts[0], place), 0.0
        for spread in parts[1:]:
            if isinstance(spread, str) and spread.rstrip().endswith("%"):
                spread = ANY.one(spread.rstrip()[:-1], place) * abs(value) / 100
            sigma = POSITIVE.one(spread, f"{place}, its ±")
        found.append(Measurement(parse(text, place, {}, names), value, sigma))
    if len({bool(each.sigma) for each in found}) > 1:
        raise InputError("--match: give every value its ±, or none, since those weigh the values.")
    return found
