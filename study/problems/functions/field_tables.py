"""A problem's `fields`: other problems, whose solutions its formulas use."""

from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from study.errors import InputError
from study.inputs.table import Table
from study.problems.definitions.definition import formulas_in
from study.problems.definitions.problem import FIELDS, ParsedProblem
from study.problems.definitions.time_and_modes import INITIAL
from study.problems.expressions.given import GivenFunction, functions_in_scope, in_scope
from study.problems.functions.data_tables import require_function_name
from study.problems.functions.solved_fields import FieldReading

# The most fields that one problem may have, and the longest chain of problems that need each other.
MAX_FIELDS, MAX_CHAIN = 8, 5


def fields_of(table: Table) -> Table:
    """The name of the problem that gives each field."""
    fields = table.table(FIELDS)
    if len(fields) > MAX_FIELDS:
        raise InputError(f"{fields.place}: more than the limit of {MAX_FIELDS} fields.")
    for name in fields:
        require_function_name(name, fields.place)
    return fields


def require_chain(name: str, within: tuple[str, ...], place: str) -> None:
    """`within` has the problems that wait for the one of this name."""
    if name in within:
        circle = " needs ".join([*within[within.index(name) :], name])
        raise InputError(
            f"{place}: the fields go in a circle: {circle}. Each problem is solved before the "
            "next, so none can use its own solution."
        )
    if len(within) >= MAX_CHAIN:
        raise InputError(f"{place}: a chain of fields can have at most {MAX_CHAIN} problems.")


def read_with_fields(
    read: Callable[[], ParsedProblem],
    fields: Mapping[str, ParsedProblem],
    parameters: Collection[str],
    place: str,
) -> ParsedProblem:
    """The problem that `read` gives, once its formulas may use these fields. It keeps only those
    that they do use."""
    data, readings = functions_in_scope(), dict[str, GivenFunction]()
    for name, problem in fields.items():
        for reading in FieldReading.all_of(name, problem.fingerprint, problem.dimension):
            if reading.name in (*parameters, *data, *readings):
                raise InputError(f'{place}: "{reading.name}" would mean two things; rename one.')
            readings[reading.name] = reading
    with in_scope(readings, data):
        found = read()
    used = {own.field for own in found.functions if isinstance(own, FieldReading)}
    lasting = formulas_in({key: own for key, own in found.data.items() if key != INITIAL})
    for step in (step for formula in lasting for step in formula.steps if found.is_transient):
        if isinstance(step[0], FieldReading) and fields[step[0].field].is_transient:
            raise InputError(
                f"{place} {step[0].field}: a field with times gives only its last one, and would "
                "not follow t. A problem in time can use it in initial and in outputs."
            )
    for name, problem in fields.items():
        if problem.is_axisymmetric != found.is_axisymmetric:
            raise InputError(
                f'{place} {name}: only one of "{problem.name}" and "{found.name}" is axisymmetric, '
                "though they share a body. Give both the same."
            )
    return replace(
        found, fields={n: replace(p, outputs={}) for n, p in fields.items() if n in used}
    )
