"""A `[problem.NAME]` table, read and checked."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from study.errors import InputError
from study.inputs.table import Table, as_list, choose
from study.numerics.rows import Orders, derivative
from study.problems.definition import (
    COORDINATES,
    NORMALS,
    Defined,
    as_text,
    read_parameters,
    spellings,
)
from study.problems.domain import read_box
from study.problems.expressions.parser import parse
from study.problems.expressions.tape import Expression

KEYS = (
    "domain",
    "class",
    "description",
    "parameters",
    "diffusion",
    "velocity",
    "reaction",
    "exact",
    "source",
    "boundary",
    "conditions",
    "box",
)
CONDITIONS = ("dirichlet", "neumann", "robin")
ZERO = Expression.number(0)

Reader = Callable[[object, str], Expression]


@dataclass(frozen=True, eq=False)
class Problem(Defined):
    """`data` holds the table's mathematical keys, parsed; `slopes` the exact solution's
    derivatives, where a source or boundary data must be derived from them."""

    name: str
    problem_class: str
    dimension: int
    parameters: dict[str, float]
    data: dict[str, Any]
    slopes: dict[Orders, Expression]

    @property
    def definition(self) -> dict[str, Any]:
        return dict(as_text(self.data), dimension=self.dimension)


def read_problem(name: str, table: Table, dimension: int) -> Problem:
    parameters = read_parameters(table)
    coordinates = COORDINATES[:dimension]
    inside = partial(parse, variables=spellings(*coordinates), parameters=parameters)
    on_edge = partial(inside, variables=spellings(*coordinates, *NORMALS[:dimension]))
    data = _read_operator(table, dimension, inside)
    data |= {key: inside(table[key], table.at(key)) for key in ("exact", "source") if key in table}
    if "exact" not in data and "source" not in data:
        raise InputError(
            f'{table.place} needs an exact solution (exact = "sin(x)"), '
            'or a source and boundary data (source = "1", boundary = "0").'
        )
    read_condition = partial(_read_condition, read=on_edge, has_exact="exact" in data)
    if "boundary" in table:
        data["boundary"] = read_condition(table["boundary"], table.at("boundary"))
    if conditions := table.table("conditions"):
        data["conditions"] = {
            part: read_condition(value, conditions.at(part))
            for part, value in _by_part(conditions).items()
        }
    if "box" in table:
        data["box"] = read_box(table, parameters, [dimension])
    problem_class = table.text("class") if "class" in table else name
    slopes = needed_slopes(data, dimension, table.at("exact"))
    return Problem(name, problem_class, dimension, parameters, data, slopes)


def _read_operator(table: Table, dimension: int, read: Reader) -> dict[str, Any]:
    def vector(value: object, place: str, what: str) -> list[Any]:
        listed = [value] if dimension == 1 and np.isscalar(value) else value
        return as_list(listed, place, f"{what}, since the domain is {dimension}-D", [dimension])

    data: dict[str, Any] = {}
    diffusion, place = table.get("diffusion", 1), table.at("diffusion")
    if np.isscalar(diffusion):
        data["diffusion"] = read(diffusion, place)
    else:
        what = f"one formula or a {dimension}×{dimension} matrix"
        rows = vector(diffusion, place, what)
        data["diffusion"] = [[read(a, place) for a in vector(row, place, what)] for row in rows]
    place = table.at("velocity")
    listed = vector(table.get("velocity", [0] * dimension), place, f"a list of {dimension}")
    if any((velocity := [read(b, place) for b in listed])[i] != ZERO for i in range(dimension)):
        data["velocity"] = velocity
    if (reaction := read(table.get("reaction", 0), table.at("reaction"))) != ZERO:
        data["reaction"] = reaction
    return data


def _by_part(conditions: Table) -> dict[str, Any]:
    """TOML reads the key bore.left as a table in a table."""
    parts = {}
    for name, value in conditions.items():
        keys = {"type", "value", "alpha", "beta", *CONDITIONS}
        if isinstance(value, Mapping) and value and not keys & {str(key).lower() for key in value}:
            parts.update({f"{name}.{side}": condition for side, condition in value.items()})
        else:
            parts[name] = value
    return parts


def _read_condition(value: object, place: str, read: Reader, has_exact: bool) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        named = isinstance(value, str) and value.lower() in CONDITIONS
        value = {"type" if named else "value": value}
    table = Table(value, place).known(("type", "value", "alpha", "beta"))
    kind = choose(table.get("type", "dirichlet"), CONDITIONS, "type of condition", place)
    condition: dict[str, Any] = {"type": kind}
    for key in ("alpha", "beta"):
        if kind == "robin":
            condition[key] = read(table.get(key, 1), table.at(key))
        elif key in table:
            raise InputError(f'{table.at(key)}: only type = "robin" takes {key}.')
    if "value" in table or not has_exact:
        condition["value"] = read(table.required("value", '"0"'), table.at("value"))
    return condition


def needed_slopes(data: dict[str, Any], dimension: int, place: str) -> dict[Orders, Expression]:
    conditions = [data.get("boundary", {"type": "dirichlet"}), *data.get("conditions", {}).values()]
    wanted = []
    if "source" not in data:
        pairs = combinations_with_replacement(range(dimension), 2)
        mixed = isinstance(data["diffusion"], list)
        wanted += [derivative(dimension, i, j) for i, j in pairs if i == j or mixed]
    if ("source" not in data and "velocity" in data) or any(
        condition["type"] != "dirichlet" and "value" not in condition for condition in conditions
    ):
        wanted += [derivative(dimension, axis) for axis in range(dimension)]
    if not wanted:
        return {}
    from study.problems.expressions.calculus import derivatives

    return derivatives(data["exact"], COORDINATES[:dimension], wanted, place)
