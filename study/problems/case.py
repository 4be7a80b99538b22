"""One problem on one domain, with a value for every parameter, derived ones included."""

import math
from collections.abc import Callable, Hashable
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from study.errors import InputError
from study.numerics.core.failures import CellFailure, IllPosed, Misnamed, UserFault
from study.numerics.core.memory import remembered
from study.numerics.geometry.regions.region import Region
from study.numerics.methods.method import Goal
from study.numerics.methods.patches import try_out
from study.numerics.pde.equation import Equation
from study.numerics.pde.films import require_resolved
from study.numerics.pde.quantity import Quantity
from study.numerics.pde.revolution import with_axis
from study.numerics.pde.wellposed import require_elliptic, require_well_posed, unsampled_points
from study.numerics.solve import needs_patches, objection
from study.problems.binding.centroid import with_centroid
from study.problems.binding.equations import equation_of, require_no_hidden_jump
from study.problems.binding.materials import Materials, require_symmetric
from study.problems.binding.nonlinear.checks import require_meaningful
from study.problems.binding.nonlinear.rest import state_of_rest
from study.problems.binding.outputs import quantities_of
from study.problems.binding.places import require_free_axis, require_inside, require_parts
from study.problems.binding.reach import (
    require_reach,
    require_reach_of_problem,
    require_reach_of_shape,
)
from study.problems.binding.regions import region_of
from study.problems.definitions.conditions import conditions_of
from study.problems.definitions.definition import (
    COORDINATES,
    NORMALS,
    evaluate_pairs,
    formulas_in,
    functions_in,
    names_in,
)
from study.problems.definitions.domain import ParsedDomain
from study.problems.definitions.outputs import UNKNOWNS, places_of, with_inputs
from study.problems.definitions.problem import RESOLUTION, ParsedProblem, media_of
from study.problems.definitions.time_and_modes import TIMES
from study.problems.expressions.complex_values import (
    NOT_REAL,
    ConstantRoot,
    constant_roots,
    is_complex,
)
from study.problems.expressions.given import GivenFunction
from study.problems.expressions.tape import TIME, Expression
from study.problems.functions.python_functions import PythonFunction, usual_resolution
from study.problems.functions.solved_fields import FieldReading, SolvedField

if TYPE_CHECKING:
    from study.numerics.one_box.precise.solving import Formulas

# A problem in time is frozen at this share of its last time, where nothing special is likely to be.
_FROZEN_SHARE = 0.6180339887


class Fault(NamedTuple):
    """Why a case cannot be solved, or one of its outputs has no value. It holds for every case that
    has the same values of these `parameters`."""

    cause: str
    parameters: frozenset[str]
    is_misnamed: bool = False
    # An exception in the user's own function fails a cell, which is not impossible for that.
    is_exception: bool = False


class Influences(NamedTuple):
    """The parameters that decide the domain's shape, and then those that also decide where the
    materials are, and what the operator is."""

    domain: frozenset[str]
    materials: frozenset[str]
    operator: frozenset[str]


@remembered
def influences(problem: ParsedProblem, domain: ParsedDomain) -> Influences:
    data = problem.data
    shape = names_in(data.get("box")).union(domain.names)
    materials = shape.union(*(region.names for region in problem.materials.values()))
    if problem.is_nonlinear:
        # The operator is judged at a state of rest, which all the data decide.
        return Influences(shape, materials, materials | names_in(data))
    coefficients = [
        *(dict(medium, source=None) for medium in media_of(data)),
        *(dict(condition, value=None, flux=None) for condition in conditions_of(data).values()),
    ]
    return Influences(shape, materials, materials | names_in(coefficients))


_cut_like = remembered(Equation.cut_like)


@remembered
def _roots(problem: ParsedProblem) -> list[tuple[Expression, ConstantRoot]]:
    """Whatever could be a complex constant in the problem's formulas, each after its formula."""
    varying = (*COORDINATES, *NORMALS, *problem.centroid_names, *UNKNOWNS * problem.is_nonlinear)
    formulas = formulas_in(problem.data)
    return [(f, root) for f in formulas for root in constant_roots(f, (*varying, TIME))]


@dataclass(frozen=True, eq=False)
class Case:
    """What is solved. Its `equation` and `region` are made when they are first read.

    If its problem has fields, it can be solved only once it has them, from `with_fields`. `solved`
    then has each one's own case, and its solution.
    """

    problem: ParsedProblem
    domain: ParsedDomain
    values: dict[str, float]
    solved: "dict[str, tuple[Case, SolvedField]]" = field(default_factory=dict)

    def __post_init__(self) -> None:
        if derived := self.problem.derived.evaluated(self.values):
            values = self.values | {name: float(value) for name, value in derived.items()}
            object.__setattr__(self, "values", values)

    def __reduce__(self) -> tuple[type["Case"], tuple[object, ...]]:
        # The equation is made of closures, and is quick to make again.
        return Case, (self.problem, self.domain, self.values, self.solved)

    @cached_property
    def equation(self) -> Equation:
        equation = equation_of(self.problem, self.constants, self.region)
        conductivities = [medium.get("conductivity") for medium in media_of(self.problem.data)]
        read = [own.field for own in functions_in(conductivities) if isinstance(own, FieldReading)]
        for name, case in self.field_cases.items():
            equation = _cut_like(equation, case.equation, name in read)
        return equation

    @cached_property
    def field_cases(self) -> "dict[str, Case]":
        """The case that gives each field."""
        if self.solved:
            return {name: case for name, (case, _) in self.solved.items()}
        return {n: Case(own, self.domain, self.values) for n, own in self.problem.fields.items()}

    @property
    def resolution(self) -> float | None:
        """The spacing at which its Python functions are searched, if it has any."""
        if not any(isinstance(own, PythonFunction) for own in self.problem.functions):
            return max(
                filter(None, (c.resolution for c in self.field_cases.values())), default=None
            )
        return self.problem.data.get(RESOLUTION) or usual_resolution(self.region)

    def require_possible(self) -> None:
        """Raise its fault, if it has one, as the failure of a cell."""
        if self.fault:
            raise (UserFault if self.fault.is_exception else IllPosed)(self.fault.cause)

    @property
    def lacks_fields(self) -> bool:
        return bool(self.problem.fields) and not self.solved

    def with_fields(self, solved: "dict[str, tuple[Case, SolvedField]]") -> "Case":
        def bound(function: GivenFunction) -> GivenFunction:
            if isinstance(function, FieldReading):
                return replace(function, solved=solved[function.field][1])
            return function

        return Case(self.problem.with_functions(bound), self.domain, self.values, solved)

    @cached_property
    def constants(self) -> dict[str, float]:
        """The value of every name in the problem's formulas that is the same everywhere. The time
        is the one at which the `equation` is frozen."""
        times = self.problem.data.get(TIMES)
        frozen = {TIME: _FROZEN_SHARE * times[-1]} if times else {}
        return with_centroid(self.problem, self.values, self.region) | frozen

    @cached_property
    def region(self) -> Region:
        box = self.problem.data.get("box")
        region = region_of(self.domain, self.values, box and evaluate_pairs(box, self.values))
        return with_axis(region) if self.problem.is_axisymmetric else region

    @cached_property
    def quantities(self) -> dict[str, Quantity]:
        return quantities_of(self.problem, self.constants)

    def aiming_at(self, goal: Goal) -> Goal:
        """The goal, with this case's outputs and precise formulas added."""
        return goal._replace(quantities=self.quantities, formulas=self.formulas)

    def formulas(self) -> "Formulas":
        """Its formulas in the precision that is set, for a solve in more bits."""
        from study.problems.binding.precise import formulas_of

        return formulas_of(self.problem, self.domain, self.constants)

    @property
    def suits_enriched(self) -> bool:
        return objection(self.equation, self.region, "enriched") is None

    @property
    def needs_patches(self) -> bool:
        return bool(needs_patches(self.equation, self.region))

    @property
    def title(self) -> str:
        return f'problem "{self.problem.name}" on "{self.domain.name}"{self._with_values}'

    @property
    def _with_values(self) -> str:
        values = ", ".join(f"{name} = {value:g}" for name, value in self.values.items())
        return f" with {values}" if values else ""

    def check(self, place: str) -> None:
        """Refuse what no method could solve, or what would leave an output without a value."""
        if fault := self.fault or next(iter(self.empty_outputs.values()), None):
            raise InputError(f"{place}: {self.describe(fault)}.")

    def describe(self, fault: Fault) -> str:
        """The fault in words, after the name of the case or of its domain."""
        if not self._derivation_fault and self._domain_fault:
            values = self._with_values if self.domain.names else ""
            return f'domain "{self.domain.name}"{values}: {fault.cause}'
        if fault.is_misnamed:
            return f'problem "{self.problem.name}" on "{self.domain.name}": {fault.cause}'
        return f"{self.title}: {fault.cause}"

    @cached_property
    def fault(self) -> Fault | None:
        """Why no method could solve it."""
        deciding = influences(self.problem, self.domain)
        return (
            self._derivation_fault
            or self._domain_fault
            or self._complex_fault
            or self._judge(deciding.domain, Case._check_parts)
            or self._judge(deciding.materials, Case._check_materials)
            or (self._fault_of_fields if self.lacks_fields else self._fault_of_equation)
        )

    @property
    def _fault_of_fields(self) -> Fault | None:
        for name, case in self.field_cases.items():
            if fault := case.fault:
                cause = f'in the field {name}, from "{case.problem.name}", {fault.cause}'
                return fault._replace(cause=cause)
        return None

    @property
    def _fault_of_equation(self) -> Fault | None:
        deciding = influences(self.problem, self.domain)
        return (
            (
                self._judge(frozenset(self.values), Case._check_reach)
                if self.problem.functions
                else None
            )
            or self._judge(deciding.operator, Case._check_operator)
            or self._judge(frozenset(self.values), Case._check_start_of_solve)
        )

    @cached_property
    def empty_outputs(self) -> dict[str, Fault]:
        """The outputs whose point or line is not in the domain, and the formulas of those. The case
        must have no `fault`."""
        shape, outputs = influences(self.problem, self.domain).domain, self.problem.outputs
        return {
            name: fault
            for name in outputs
            if (places := places_of(outputs, name))
            and (fault := self._judge(shape | names_in(places), Case._check_places, name))
        }

    @property
    def _derivation_fault(self) -> Fault | None:
        """A derived parameter that no formula uses may be infinite, as Pe is without diffusion."""
        derived = self.problem.derived
        for name, formula in derived.items():
            try:
                require_reach(formula, self.values)
            except CellFailure as error:
                cause, is_exception = (
                    f"in the parameter {name}, {error}",
                    isinstance(error, UserFault),
                )
                return Fault(cause, frozenset([name]), is_exception=is_exception)
        if broken := [name for name in derived if not math.isfinite(self.values[name])]:
            used = names_in(self.problem.data) | influences(self.problem, self.domain).materials
            for name in sorted(used.intersection(broken)):
                cause = f"the parameter {name} = {derived[name]} has no finite value"
                if is_complex(derived[name], self.values):
                    cause = (
                        f"the parameter {name} = {derived[name]} is a complex number. {NOT_REAL}"
                    )
                return Fault(cause, frozenset([name]))
        return None

    @property
    def _complex_fault(self) -> Fault | None:
        for formula, root in _roots(self.problem):
            if root.is_complex(self.values):
                cause = f"{root.whole} is a complex number, in the formula {formula}. {NOT_REAL}"
                return Fault(cause, root.whole.names)
        return None

    @property
    def _domain_fault(self) -> Fault | None:
        return self._judge(influences(self.problem, self.domain).domain, Case._check_domain)

    def _judge(
        self, parameters: frozenset[str], check: Callable[..., None], *arguments: str
    ) -> Fault | None:
        """The fault that a check finds, shared with every case that agrees on these
        `parameters`."""
        values = tuple(pair for pair in self.values.items() if pair[0] in parameters)
        # Problems that differ only in their outputs compare as equal.
        definitions = (self.problem, self.domain, *self.problem.outputs.items())
        return _answer(_Question(check, arguments, definitions, values, self))

    def _check_domain(self) -> None:
        require_reach_of_shape(self.domain, self.values)
        _ = self.region

    def _check_reach(self) -> None:
        times = self.problem.data.get(TIMES)
        if not times:
            return require_reach_of_problem(self.problem, self.constants, self.region)
        require_reach(self.problem.data, self.constants | {TIME: np.linspace(0, times[-1], 2001)})
        for time in 0.0, times[-1]:
            require_reach_of_problem(self.problem, self.constants | {TIME: time}, self.region)
        return None

    def _check_parts(self) -> None:
        require_parts(self.problem, self.region)

    def _check_materials(self) -> None:
        for shape in self.problem.materials.values():
            require_reach_of_shape(shape, self.values)
        Materials(self.problem.materials, self.values).require_unambiguous(self.region)

    def _check_operator(self) -> None:
        samples = Materials(self.problem.materials, self.values).samples(self.region)
        if self.equation.pieces:
            samples.append(unsampled_points(self.equation, self.region))
        values = self.constants | state_of_rest(self.problem, self.constants, self.region)
        require_symmetric(self.problem, values, self.region, samples)
        if self.problem.is_axisymmetric:
            require_free_axis(self.problem, values, self.region)
        if self.problem.is_nonlinear:
            require_meaningful(self.problem, values, self.equation, self.region)
        require_well_posed(self.equation, self.region)
        if self.equation.conducts and (resolution := self.resolution):
            require_no_hidden_jump(self.problem, values, self.region, resolution)
        if samples:
            require_elliptic(self.equation, np.hstack(samples))

    def _check_start_of_solve(self) -> None:
        require_resolved(self.equation, self.region, self.quantities.values())
        if reason := needs_patches(self.equation, self.region):
            if self.region.dimension > 2:
                raise IllPosed(reason)
            try_out(self.equation, self.region)

    def _check_places(self, output: str) -> None:
        for name in with_inputs(self.problem.outputs, output):
            what = (
                f'"{output}" needs "{name}", and that' if name != output else f'the output "{name}"'
            )
            require_inside(what, self.quantities[name], self.equation, self.region)


@dataclass(frozen=True)
class _Question:
    """One check of a case. Cases that agree on all that the check depends on ask the same
    question, so a sweep's cells share the answer."""

    check: Callable[..., None]
    arguments: tuple[str, ...]
    definitions: Hashable
    values: tuple[tuple[str, float], ...]
    case: Case = field(compare=False)


@remembered
def _answer(question: _Question) -> Fault | None:
    try:
        with np.errstate(all="ignore"):
            question.check(question.case, *question.arguments)
    except CellFailure as error:
        kinds = isinstance(error, Misnamed), isinstance(error, UserFault)
        return Fault(str(error), frozenset(dict(question.values)), *kinds)
    return None
