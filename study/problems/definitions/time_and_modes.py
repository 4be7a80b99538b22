"""The keys that make a problem one in time, or one of eigenvalues, read and checked."""

from collections.abc import Collection, Mapping
from typing import Any

from study.errors import InputError, listing
from study.inputs.table import Table
from study.problems.axes import number_axis
from study.problems.definitions.conditions import Reader, conditions_of
from study.problems.definitions.definition import COORDINATES, formulas_in, names_in
from study.problems.definitions.point_sources import POINT_SOURCES
from study.problems.expressions import branches
from study.problems.expressions.tape import TIME, Expression
from study.problems.quantities import NumberRule

TIMES, INITIAL, CAPACITY, EIGENVALUES = "times", "initial", "capacity", "eigenvalues"
# The dimensions that such problems add to their outputs.
TIME_AXIS, MODE_AXIS = "time", "mode"
# The entry that marks a problem whose t is the time, and no parameter. No user writes it.
_USES_TIME = "uses_time"
# The most times and the most eigenvalues that a problem may ask for.
MAX_TIMES, MAX_EIGENVALUES = 2001, 200
_FROM_ZERO = NumberRule(lambda v: v >= 0, "allowed; the problem starts at t = 0")
_COUNT = NumberRule(
    lambda v: (v >= 1) & (v <= MAX_EIGENVALUES),
    f"allowed; use a whole number from 1 to {MAX_EIGENVALUES}",
    whole=True,
)
_ZERO = Expression.number(0)


def time_variable(table: Table, parameters: Collection[str]) -> dict[str, str]:
    """The time as a variable that `parse` takes, unless the problem has none, or has a parameter
    t."""
    return {"t": TIME} if TIMES in table and "t" not in parameters else {}


def require_one_kind(table: Table, dimension: int) -> None:
    if INITIAL in table and TIMES not in table:
        raise InputError(
            f"{table.at(INITIAL)}: it is u at t = 0, so the problem needs times too, as in "
            "times = [0.1, 1]. For the start of a steady nonlinear solve, write guess."
        )
    if EIGENVALUES not in table:
        return
    if others := [key for key in (TIMES, "exact", POINT_SOURCES, "guess") if key in table]:
        raise InputError(
            f"{table.place}: a problem of eigenvalues takes no {listing(others, 'or')}. Give "
            "the other question a problem of its own."
        )
    if dimension > 2:
        raise InputError(f"{table.at(EIGENVALUES)}: they are found in 1-D and 2-D only.")


def in_time(table: Table, data: dict[str, Any], read: Reader) -> dict[str, Any]:
    """The `data` of a problem that has times, with those and its initial values."""
    axis, place = number_axis(table[TIMES], table.at(TIMES), _FROM_ZERO), table.at(TIMES)
    if axis.length > MAX_TIMES:
        raise InputError(
            f"{place}: more than the limit of {MAX_TIMES:,} times. They only say when to report, "
            "so fewer are just as accurate."
        )
    if not (times := axis.expand().tolist())[-1]:
        raise InputError(f"{place}: give at least one time after the start, t = 0.")
    if INITIAL in table or "exact" not in data:
        initial = read(table.required(INITIAL, '"0"'), table.at(INITIAL))
    else:
        initial = data["exact"]
    _require_fixed_places(table, data)
    marker = {_USES_TIME: True} if TIME in names_in([data, initial]) else {}
    found: dict[str, Any] = _with_own_switches(data | {INITIAL: initial})
    return found | {TIMES: times} | marker


def _with_own_switches(nested: Any) -> Any:
    if isinstance(nested, Mapping):
        return {key: _with_own_switches(value) for key, value in nested.items()}
    if isinstance(nested, list):
        return list(map(_with_own_switches, nested))
    return branches.nested(nested, TIME) if isinstance(nested, Expression) else nested


def _require_fixed_places(table: Table, data: dict[str, Any]) -> None:
    """Zones and singular functions are set up once, so what they follow cannot move."""
    sources = data.get(POINT_SOURCES, [])
    if TIME in names_in([source["at"] for source in sources]):
        raise InputError(
            f"{table.at(POINT_SOURCES)}: a point source cannot move. Write it into source as a "
            "narrow peak, such as exp(-((x - t)^2 + y^2)/0.01^2)."
        )
    media = [data, *data.get("materials", {}).values()]
    if TIME in names_in([medium.get("contact") for medium in media]):
        raise InputError(f"{table.at('materials')}: a contact resistance cannot use t.")
    if sources and TIME in names_in([[m.get("conductivity"), m.get("diffusion")] for m in media]):
        raise InputError(
            f"{table.at(POINT_SOURCES)}: they need a conductivity that does not use t. Spread "
            "each over a small material."
        )
    for k in formulas_in([medium.get("conductivity") for medium in media]):
        jumps = branches.with_where(branches.nested(k, TIME), branches.JUMPS)
        if branches.choices(jumps, COORDINATES) != branches.choices(jumps, COORDINATES, [TIME]):
            raise InputError(
                f"{table.at('conductivity')}: it jumps along a curve that moves, and the flux "
                "cannot be kept continuous there. Let it change over a width, as with tanh."
            )


def for_eigenvalues(table: Table, data: dict[str, Any]) -> dict[str, Any]:
    """The `data` of a problem of eigenvalues, with their number. The conditions' data become
    zero."""
    for medium in (data, *data.get("materials", {}).values()):
        if medium.get("source", _ZERO) != _ZERO:
            raise InputError(
                f"{table.place}: a problem of eigenvalues has no source. A term in u goes into "
                "reaction, and the factor beside the eigenvalue into capacity."
            )
    for condition in conditions_of(data).values():
        condition.pop("jump", None)
        if condition["type"] != "periodic":
            condition["flux" if condition["type"] == "floating" else "value"] = _ZERO
    count = _COUNT.one(table[EIGENVALUES], table.at(EIGENVALUES))
    return data | {"source": _ZERO, EIGENVALUES: count}


def without_capacity(data: dict[str, Any]) -> dict[str, Any]:
    """The `data` of a steady problem, in which a capacity plays no part."""
    for medium in (data, *data.get("materials", {}).values()):
        medium.pop(CAPACITY, None)
    return data
