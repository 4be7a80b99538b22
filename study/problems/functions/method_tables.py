"""The `[method.NAME]` tables of a file: a user's own methods on one box."""

from dataclasses import dataclass

from study.errors import InputError, shown
from study.inputs.code.permission import Code
from study.inputs.code.user_code import UserCode
from study.inputs.table import Table, choose, match_name
from study.numerics.core.capabilities import AUTO, CAPABILITIES
from study.numerics.methods.own_basis import POINT_SETS, OwnBasis

# Every key that such a table may have.
KEYS = ("basis", "points", "description")


@dataclass(frozen=True)
class ParsedMethod:
    """`definition` has what decides its results."""

    basis: OwnBasis
    definition: dict[str, object]


def read_method(name: str, table: Table, code: Code) -> ParsedMethod:
    table = table.known(KEYS)
    factors = code.find(table.required("basis", '"bases:legendre"'), table.at("basis"))
    names = [parameter.name for parameter in factors.parameters or ()]
    if factors.parameters is not None and len(names) < 3:
        raise InputError(
            f"{table.at('basis')}: {factors.name} must take (s, N, order), and may take stretch."
        )
    given = table.get("points", POINT_SETS[0])
    points: UserCode | str
    if isinstance(given, str) and ":" in given:
        points = code.find(given, table.at("points"))
    else:
        points = choose(given, POINT_SETS, "set of points", table.at("points"))
    summary = str(table.get("description", f"the basis {factors.name}"))
    return ParsedMethod(
        OwnBasis(name, factors, points, "stretch" in names, summary),
        {"basis": factors.definition, "points": getattr(points, "definition", points)},
    )


def method_tables(document: Table) -> dict[str, Table]:
    for name in document.table("method"):
        if match_name(name, [*CAPABILITIES, AUTO]) or not name.strip() or not name.isprintable():
            raise InputError(
                f"{document.place} [method]: {shown(name)} cannot name a method of your own. "
                "Choose a name that none of ours has."
            )
    tables = document.table("method").items()
    return {name: Table(content, f"{document.place} [method.{name}]") for name, content in tables}
