"""Parameters that a problem works out from its other parameters, such as Bi = "h*w/k"."""

import math
from collections.abc import Collection, Iterable, Mapping
from graphlib import CycleError, TopologicalSorter
from typing import Any

from study.errors import InputError, shown, warn
from study.inputs.table import Table, match_name
from study.numerics.core.failures import UserFault
from study.problems.definitions.definition import names_in, read_parameters, require_parameter_name
from study.problems.expressions.parser import parse
from study.problems.expressions.tape import Expression

# A problem may give this many of its parameters as formulas of the others.
MAX_DERIVED = 32


class Derived(dict[str, Expression]):
    """Each formula by its name, after the formulas that it uses."""

    def evaluated(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Their values, from numbers or arrays for the other parameters."""
        known = dict(values)
        for name, formula in self.items():
            try:
                known[name] = formula(known)
            except UserFault:
                # Checking the case meets the exception again, and reports it.
                known[name] = math.nan
        return {name: known[name] for name in self}

    def sources(self, names: Iterable[str]) -> frozenset[str]:
        """These names, and every parameter that one of them is derived from."""
        found = set(names)
        for name in reversed(self):
            found |= self[name].names if name in found else set()
        return frozenset(found)

    def behind(self, names: Iterable[str]) -> dict[str, str]:
        """The text of each formula that these names rest on. A store compares only those, so that
        a parameter which is derived just to be plotted makes no result stale."""
        return {name: self[name].definition for name in sorted(self.sources(names) & self.keys())}

    @property
    def plain(self) -> dict[str, str]:
        """The text of each formula that a store's reader can work out, since it needs no data."""
        return {
            name: str(formula)
            for name, formula in self.items()
            if not any(self[other].functions for other in self.sources([name]) & self.keys())
        }

    def require_none_set(self, given: Iterable[str], others: Collection[str], place: str) -> None:
        """`others` are the names that may be given, which win where the spelling is in doubt."""
        for key in given:
            if (name := match_name(key, [*others, *self]) or "") in self:
                raise InputError(
                    f'{place}: "{name}" is derived, as {self[name]}, so it takes no value of its '
                    "own. Set the parameters in that formula, or give it a number in the problem."
                )


def read_with_derived(table: Table) -> tuple[dict[str, float], Derived]:
    """A problem's `parameters`: the default of each that is a number, and the others' formulas."""
    declared = table.table("parameters")
    formulas = {
        name: formula
        for name, value in declared.items()
        if (formula := formula_of(value, declared.at(name), {}, declared))
    }
    if len(formulas) > MAX_DERIVED:
        raise InputError(f"{declared.place}: more than the limit of {MAX_DERIVED} formulas.")
    for name in formulas:
        require_parameter_name(name, declared.place)
    numbers = {name: value for name, value in declared.items() if name not in formulas}
    order = order_of_evaluation({name: [f] for name, f in formulas.items()}, declared.place)
    return (
        read_parameters(Table({"parameters": numbers}, table.place)),
        Derived({name: formulas[name] for name in order}),
    )


def formula_of(
    value: object, place: str, variables: Mapping[str, str], parameters: Collection[str]
) -> Expression | None:
    """None for a number, or for a text that stands for one, such as "pi/2"."""
    if (
        not isinstance(value, str)
        or not (formula := parse(value, place, variables, parameters)).names
    ):
        return None
    try:
        parse(value, place, {})
    except InputError:
        return formula
    # Such a text was a number before formulas could name parameters, and keeps that meaning.
    warn(
        f"{place}: in {shown(value)}, {min(formula.names)} is the mathematical constant. "
        "Rename the parameter to use it here."
    )
    return None


def order_of_evaluation(
    formulas: Mapping[str, list[Expression]], place: str, way_out: str = "Give one of them a number"
) -> list[str]:
    """The names, each after those that its formulas use."""
    uses = {name: sorted(names_in(own) & formulas.keys()) for name, own in formulas.items()}
    try:
        return list(TopologicalSorter(uses).static_order())
    except CycleError as error:
        circle = " needs ".join(reversed(error.args[1]))
        raise InputError(f"{place}: the formulas go in a circle: {circle}. {way_out}.") from None
