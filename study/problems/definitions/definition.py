"""What problems and domains share: an identity that comes from their content."""

import hashlib
import json
from collections.abc import Callable, Iterator, Mapping
from functools import cached_property
from typing import Any

import numpy as np

from study.errors import InputError, shown
from study.inputs.table import Table
from study.numerics.core.arrays import Array
from study.problems.expressions.given import GivenFunction
from study.problems.expressions.parser import NAME, constant
from study.problems.expressions.tape import Expression

# The names that formulas use for a point, and for the outward normal on a wall.
COORDINATES = ("x", "y", "z")
NORMALS = ("nx", "ny", "nz")
# The most parameters that a problem and its domains may declare.
MAX_PARAMETERS = 12

# The names that a parameter cannot take. It is a dimension of the store, so it must differ from
# everything else there.
RESERVED = frozenset(
    (
        *COORDINATES,
        *NORMALS,
        *("N", "delta", "δ", "delta_scale", "domain", "method", "problem", "sweep"),
        *(
            "status",
            "message",
            "seconds",
            "integral",
            "unknowns",
            "log10_cond",
            "box_length",
            "solution_max",
        ),
        *("error_max", "error_l2", "error_estimate", "residual_interior", "residual_boundary"),
    )
)


def fingerprint(definition: object) -> str:
    return hashlib.sha256(json.dumps(definition, sort_keys=True).encode()).hexdigest()[:16]


class Defined:
    """A problem or a domain. Two are equal when their definitions are, so that caches survive the
    trip to a worker."""

    @property
    def definition(self) -> dict[str, Any]:
        """Everything that decides results, as JSON data."""
        raise NotImplementedError

    @cached_property
    def fingerprint(self) -> str:
        return fingerprint(self.definition)

    def __eq__(self, other: object) -> bool:
        return type(other) is type(self) and other.fingerprint == self.fingerprint

    def __hash__(self) -> int:
        return hash(self.fingerprint)


def read_parameters(table: Table) -> dict[str, float]:
    """The parameters that a table declares, with their defaults."""
    declared = table.table("parameters")
    if len(declared) > MAX_PARAMETERS:
        raise InputError(f"{declared.place}: more than the limit of {MAX_PARAMETERS} parameters.")
    for name in declared:
        require_parameter_name(name, declared.place)
    return {name: constant(value, declared.at(name)) for name, value in declared.items()}


def require_parameter_name(name: str, place: str) -> None:
    if not NAME.fullmatch(name) or name.startswith("_") or len(name) > 64:
        raise InputError(
            f"{place}: {shown(name)} is not a name. "
            "Use up to 64 letters, digits and underscores, starting with a letter."
        )
    if name in RESERVED:
        raise InputError(f'{place}: "{name}" already has a meaning; rename it.')


def spellings(*names: str) -> dict[str, str]:
    """The variables in the form that `parse` takes: by their names in lower case."""
    return {name.lower(): name for name in names}


def as_text(nested: Any) -> Any:
    """Nested expressions in their one spelling, with what defines the functions in them."""
    if isinstance(nested, Mapping):
        return {key: as_text(value) for key, value in nested.items()}
    if isinstance(nested, list | tuple):
        return [as_text(value) for value in nested]
    return nested.definition if isinstance(nested, Expression) else nested


def formulas_in(nested: Any) -> Iterator[Expression]:
    """Every formula within nested tables and lists."""
    if isinstance(nested, Mapping | list | tuple):
        for value in nested.values() if isinstance(nested, Mapping) else nested:
            yield from formulas_in(value)
    elif isinstance(nested, Expression):
        yield nested


def names_in(nested: Any) -> frozenset[str]:
    """Every name that those formulas use."""
    return frozenset().union(*(formula.names for formula in formulas_in(nested)))


def functions_in(nested: Any) -> list[GivenFunction]:
    """Every given function that those formulas call."""
    return list(dict.fromkeys(own for formula in formulas_in(nested) for own in formula.functions))


def with_functions(nested: Any, other: Callable[[GivenFunction], GivenFunction]) -> Any:
    """Nested formulas, with another function in the place of each that they call."""
    if isinstance(nested, Mapping):
        return {with_functions(k, other): with_functions(v, other) for k, v in nested.items()}
    if isinstance(nested, list):
        return [with_functions(value, other) for value in nested]
    return nested.with_functions(other) if isinstance(nested, Expression) else nested


def evaluate_pairs(pairs: list[list[Expression]], values: Mapping[str, float]) -> Array:
    """Pairs of formulas, such as points or a box's sides, as an array with a pair to a row."""
    return np.array([[float(entry(values)) for entry in pair] for pair in pairs])
