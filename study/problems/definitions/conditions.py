"""A problem's boundary conditions, read and checked."""

from collections.abc import Callable, Mapping
from typing import Any

from study.errors import InputError
from study.inputs.table import Table, choose
from study.problems.expressions.tape import Expression

# The types of condition, each with the keys that it takes.
CONDITIONS = {
    "dirichlet": ("value",),
    "neumann": ("value",),
    "robin": ("alpha", "beta", "value"),
    "floating": ("flux",),
    "periodic": ("jump",),
}
_KEYS = ("type", "value", "alpha", "beta", "flux", "jump")

# A function that parses a value, given its place for errors.
Reader = Callable[[object, str], Expression]


def read_conditions(table: Table, on_edge: Reader, constant: Reader) -> dict[str, Any]:
    """The table's keys `boundary` and `conditions`, parsed. `on_edge` reads a formula that may vary
    along the wall, and `constant` one that may not."""

    def read(value: object, place: str) -> dict[str, Any]:
        knows_values = "exact" in table or "eigenvalues" in table
        return _read_condition(value, place, on_edge, constant, knows_values)

    data: dict[str, Any] = {}
    if "boundary" in table:
        data["boundary"] = read(table["boundary"], table.at("boundary"))
        if data["boundary"]["type"] == "floating":
            raise InputError(
                f"{table.at('boundary')}: each floating part has a constant of its own, so name "
                'it in conditions, as in conditions = { bore = { type = "floating", flux = 1 } }.'
            )
    if conditions := table.table("conditions"):
        data["conditions"] = {
            part: read(value, conditions.at(part)) for part, value in _by_part(conditions).items()
        }
    return data


def _by_part(conditions: Table) -> dict[str, Any]:
    """The condition for each part's name. TOML reads the key bore.left as a table in a table."""
    parts = {}
    for name, value in conditions.items():
        keys = {*_KEYS, *CONDITIONS}
        if isinstance(value, Mapping) and value and not keys & {str(key).lower() for key in value}:
            parts.update({f"{name}.{side}": condition for side, condition in value.items()})
        else:
            parts[name] = value
    return parts


def _read_condition(
    value: object, place: str, on_edge: Reader, constant: Reader, knows_values: bool
) -> dict[str, Any]:
    if not isinstance(value, Mapping):
        named = isinstance(value, str) and value.lower() in CONDITIONS
        value = {"type" if named else "value": value}
    table = Table(value, place).known(_KEYS)
    kind = choose(table.get("type", "dirichlet"), CONDITIONS, "type of condition", place)
    for key in table.keys() - {"type", *CONDITIONS[kind]}:
        if key == "value":
            raise InputError(f"{table.at(key)}: u is not given on a {kind} part; leave this out.")
        owner = next(name for name, keys in CONDITIONS.items() if key in keys)
        raise InputError(f'{table.at(key)}: only type = "{owner}" takes {key}.')
    condition: dict[str, Any] = {"type": kind}
    for key in CONDITIONS[kind]:
        if key == "flux":
            condition[key] = constant(table.get(key, 0), table.at(key))
        elif key == "jump":
            condition |= {key: constant(table[key], table.at(key))} if key in table else {}
        elif key != "value":
            condition[key] = on_edge(table.get(key, 1), table.at(key))
        elif key in table or not knows_values:
            condition[key] = on_edge(table.required(key, '"0"'), table.at(key))
    return condition


def conditions_of(data: Mapping[str, Any]) -> dict[str | None, dict[str, Any]]:
    """A problem's conditions by their keys, with None for `boundary`."""
    return {
        **({None: data["boundary"]} if "boundary" in data else {}),
        **data.get("conditions", {}),
    }
