"""From a problem's definition and parameter values to the functions that a method needs."""

from collections.abc import Callable, Iterator, Mapping
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array, describe_point
from study.numerics.core.failures import IllPosed
from study.numerics.core.memory import remembered
from study.numerics.geometry.regions.region import Region
from study.numerics.geometry.tracing.levels import Level
from study.numerics.pde.equation import Equation, Pieces, Resistance
from study.numerics.pde.evolution import Evolution, Spectrum
from study.numerics.pde.sampled_search import first_jump
from study.problems.binding.formulas import Binding, Medium
from study.problems.binding.materials import Materials
from study.problems.binding.nonlinear.guess import Guess
from study.problems.binding.nonlinear.laws import Laws
from study.problems.binding.nonlinear.rest import state_of_rest
from study.problems.binding.outputs import UNTRACEABLE
from study.problems.binding.timing import formulas_of_time, operator_varies, timing_of
from study.problems.definitions.conditions import conditions_of
from study.problems.definitions.definition import (
    COORDINATES,
    NORMALS,
    formulas_in,
    functions_in,
    names_in,
)
from study.problems.definitions.outputs import READINGS, UNKNOWNS
from study.problems.definitions.problem import CONTACT, GUESS, RESOLUTION, ParsedProblem, media_of
from study.problems.definitions.time_and_modes import EIGENVALUES, INITIAL, TIMES
from study.problems.expressions import branches
from study.problems.expressions.given import GivenFunction
from study.problems.expressions.intervals import INTERVALS
from study.problems.expressions.tape import TIME, Expression, TapeRecorder
from study.problems.functions.python_functions import PythonFunction

# The base of a label's digits. It is odd, and above the number of branches that any step has.
_BASE = 1009


def equation_of(
    problem: ParsedProblem, values: Mapping[str, float], region: Region | None = None
) -> Equation:
    """The problem's equation at these values of its parameters. Cases that agree on the parameters
    that it uses get the same object. The `region` decides which of two nested materials is the
    inner one."""
    problem = _in_region(problem, region) if region and functions_in(problem.data) else problem
    order = Materials(problem.materials, values).order_in(region) if region else None
    values = {**values, **state_of_rest(problem, values, region)} if region else values
    # An output that jumps needs the same cuts as a source does.
    integrands = [output.branching for output in problem.outputs.values()]
    jumping = tuple(filter(_choices, [*integrands, *_data_on_walls(problem)]))
    names = sorted((names_in(jumping) & values.keys()) | _parameters_used(problem))
    return _equation(problem, tuple((name, values[name]) for name in names), jumping, order)


def _in_region(problem: ParsedProblem, region: Region) -> ParsedProblem:
    """The problem, with its Python functions told how finely to look."""

    def placed(function: GivenFunction) -> GivenFunction:
        if isinstance(function, PythonFunction):
            found = function.in_region(region, problem.data.get(RESOLUTION))
            # The domain's size is no guide to a step along u.
            return replace(found, step=0.0) if problem.is_nonlinear else found
        return function

    return problem.with_functions(placed)


def require_no_hidden_jump(
    problem: ParsedProblem, values: Mapping[str, float], region: Region, resolution: float
) -> None:
    """Refuse a conductivity whose Python function jumps. Nothing would keep the flux continuous
    there, and no residual would show that."""
    binding = Binding(problem, values)
    for formula in formulas_in([medium.get("conductivity") for medium in media_of(problem.data)]):
        tape = TapeRecorder()
        tape.steps += formula.steps
        for index, (kind, *_) in enumerate(formula.steps):
            if not isinstance(kind, PythonFunction):
                continue
            point = first_jump(binding.field(tape.expression(index)), region, resolution)
            if point is not None:
                raise IllPosed(
                    f"the conductivity's function {kind.code.name} jumps near "
                    f"{describe_point(point)}, or rises within less than its resolution of "
                    f"{resolution:g}. Write a jump as a formula with where, or give materials"
                )


@remembered
def _data_on_walls(problem: ParsedProblem) -> list[Expression]:
    """The calls of data with kinks in the conditions. A cut at a kink ends at a corner of the
    zones, and a corner's functions have the r·log r that it causes."""
    found: list[Expression] = []
    for formula in formulas_in(conditions_of(problem.data)):
        tape = TapeRecorder()
        tape.steps += formula.steps
        calls = branches.broken_calls(formula, COORDINATES, UNTRACEABLE)
        found += map(tape.expression, calls if problem.dimension == 2 else ())
    return found


@remembered
def _parameters_used(problem: ParsedProblem) -> frozenset[str]:
    geometric = (region.names for region in problem.materials.values())
    at_rest = UNKNOWNS[: 1 + problem.dimension] if problem.is_nonlinear else ()
    return (names_in(problem.data) - {*COORDINATES, *NORMALS}).union(at_rest, *geometric)


@remembered
def _equation(
    problem: ParsedProblem,
    pairs: tuple[tuple[str, float], ...],
    integrands: tuple[Expression, ...],
    order: tuple[int, ...] | None,
) -> Equation:
    values, media = dict(pairs), media_of(problem.data)
    materials = Materials(problem.materials, values, order)
    whole = _Media(problem, media, materials.at if problem.materials else None).equation(values)
    if GUESS in problem.data:
        guess = Guess(problem.data[GUESS], Binding(problem, values), problem.dimension)
        whole = replace(whole, guess=guess)
    conductivities = [_conductivities(medium) for medium in media]
    initial = formulas_in(problem.data.get(INITIAL))
    kinked = [branches.with_where(formula, branches.BREAKS) for formula in initial]
    everything = [
        own
        + kinked
        + [
            branches.with_where(formula, branches.JUMPS)
            for formula in formulas_in(
                [dict(medium, conductivity=None), problem.data.get("exact"), integrands]
            )
        ]
        for own, medium in zip(conductivities, media, strict=True)
    ]
    return replace(
        whole,
        pieces=_Splitting(problem, values, materials, everything, True).pieces(),
        interfaces=_Splitting(problem, values, materials, conductivities, False).pieces(),
        resistances=tuple(_resistances(materials, media[1:], values)),
    )


@dataclass(frozen=True)
class _Media:
    """Some of a problem's `media`, of which `which` tells the one at each point. If there is only
    one, that has this `number` and is the `material`. `settle` is that of a Binding."""

    problem: ParsedProblem
    media: list[Medium]
    which: Callable[[Array], Array] | None = None
    settle: Callable[[Expression], Expression] = lambda formula: formula
    number: int = 0
    material: str | None = None

    def equation(self, values: Mapping[str, float]) -> Equation:
        problem, binding = self.problem, Binding(self.problem, values, self.settle)
        found = self._frozen(values)
        if problem.has_modes:
            spectrum = Spectrum(problem.data[EIGENVALUES], self._speed(binding))
            return replace(found, spectrum=spectrum)
        if not problem.is_transient:
            return found
        evolution = Evolution(
            np.array(problem.data[TIMES], float),
            binding.initial(),
            lambda time: replace(self._frozen({**values, TIME: time}), own_results={}),
            partial(timing_of, problem, values) if formulas_of_time(problem) else None,
            operator_varies(problem),
        )
        return replace(found, evolution=evolution)

    def _frozen(self, values: Mapping[str, float]) -> Equation:
        binding, laws = Binding(self.problem, values, self.settle), None
        if self.problem.is_nonlinear:
            own = Laws(self.problem, values, binding, self.media, self.which)
            laws = own.nonlinearity(self.number)
        equation = binding.equation(self.media, self.which)
        return replace(equation, nonlinear=laws, material=self.material)

    def _speed(self, binding: Binding) -> Callable[[Array], Array] | None:
        """At each point, it is the greatest that any of the media would have there."""
        velocities = [binding.settled(own["velocity"]) for own in self.media if "velocity" in own]

        def speed(points: Array) -> Array:
            each = [[binding.field(part)(points) for part in own] for own in velocities]
            return np.asarray(np.linalg.norm(each, axis=1).max(axis=0))

        return speed if velocities else None


def _resistances(
    materials: Materials, media: list[Medium], values: Mapping[str, float]
) -> Iterator[Resistance]:
    for name, region, medium in zip(materials.names, materials.regions, media, strict=True):
        if CONTACT in medium and (value := float(medium[CONTACT](values))):
            if not 0 < value < np.inf:
                raise IllPosed(
                    f'the contact resistance of "{name}" is {value:g}, and must be 0 or more'
                )
            yield Resistance(region, value)


def _conductivities(medium: Medium) -> list[Expression]:
    return [
        branches.with_where(k, branches.BREAKS) for k in formulas_in(medium.get("conductivity"))
    ]


def _choices(formula: Expression, only_kinks: bool = False) -> list[int]:
    calls = branches.broken_calls(formula, COORDINATES, UNTRACEABLE, only_kinks)
    return branches.choices(formula, COORDINATES, UNTRACEABLE) + calls


class _Splitting:
    """Finds the `Pieces` of an equation: it is split along the materials' edges, and along the
    jumps of each medium's `formulas`. Those are all its formulas if `is_complete`, and otherwise
    only the conductivities."""

    def __init__(
        self,
        problem: ParsedProblem,
        values: dict[str, float],
        materials: Materials,
        formulas: list[list[Expression]],
        is_complete: bool,
    ) -> None:
        self._problem, self._values, self._materials = problem, values, materials
        self._choices = [
            {f: steps for f in own if (steps := _choices(f, not is_complete))} for own in formulas
        ]
        self._is_complete = is_complete

    def pieces(self) -> Pieces | None:
        if not self._materials.regions and not any(self._choices):
            return None
        self._binding = Binding(self._problem, self._values)
        switches = dict.fromkeys(
            switch
            for choices in self._choices
            for formula, steps in choices.items()
            for switch in branches.switches(formula, steps, COORDINATES)
        )
        levels = [self._level(switch) for switch in switches]
        return Pieces(levels, self._materials.regions, self._label, self._at)

    def _level(self, switch: Expression) -> Level:
        def bounds(low: Array, high: Array) -> tuple[Array, Array]:
            least, most = switch.fold(INTERVALS, self._binding.intervals(low, high))
            return least, most

        return Level(self._binding.field(switch), bounds, branches.is_linear(switch, COORDINATES))

    def _variables(self, points: Array) -> dict[str, Any]:
        """The formulas' variables at these points. An integrand also has u in it, which is NaN here
        since no choice depends on it."""
        return dict.fromkeys(READINGS, np.float64(np.nan)) | self._binding.variables(points)

    def _label(self, points: Array) -> Array:
        """A number for each point that tells its formulas apart: the medium and the branches as
        digits of one integer, which may overflow without harm."""
        medium, variables = self._materials.at(points), self._variables(points)
        label = medium.astype(np.int64)
        for number, choices in enumerate(self._choices):
            for formula, steps in choices.items():
                for digit in branches.branches_taken(formula, steps, variables):
                    label = _BASE * label + digit * (medium == number)
        return label

    def _at(self, point: Array) -> Equation:
        """The equation with the medium and the branches that hold at one point."""
        number = int(self._materials.at(point[:, None])[0])
        medium, variables = media_of(self._problem.data)[number], self._variables(point)
        settled = partial(branches.settled, variables=variables)
        gradients = set(formulas_in(self._problem.gradients))

        def settle(formula: Expression) -> Expression:
            if self._is_complete:
                formula = branches.with_where(formula, branches.JUMPS)
            elif formula not in self._choices[number] and formula not in gradients:
                return formula
            return settled(formula, _choices(formula, not self._is_complete))

        done: dict[Expression, Expression] = {}

        def settle_once(formula: Expression) -> Expression:
            # A problem in time binds the same formulas again at every step.
            return done.get(formula) or done.setdefault(formula, settle(formula))

        material = self._materials.names[number - 1] if number else None
        return _Media(self._problem, [medium], None, settle_once, number, material).equation(
            self._values
        )
