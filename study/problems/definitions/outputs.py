"""A `[problem.NAME.outputs]` table, read and checked."""

import re
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from functools import cached_property, partial
from typing import Any

import numpy as np

from study.errors import InputError, listing, shown
from study.inputs.table import Table, as_list
from study.numerics.core.arrays import Array
from study.numerics.pde.fields import Enclosure
from study.numerics.pde.quantity import Quantity
from study.problems.definitions.definition import COORDINATES, RESERVED, as_text, spellings
from study.problems.expressions import branches
from study.problems.expressions.intervals import Intermediates
from study.problems.expressions.parser import parse
from study.problems.expressions.tape import Expression, TapeRecorder
from study.text import error_name

# The keys that say what an output is. Each output has exactly one.
KINDS = ("at", "flux", "integral", "max", "min")
# The names of the solution and its slopes in an output's formula.
UNKNOWNS = ("u", "u_x", "u_y", "u_z")
CONDUCTIVITY = "conductivity"
# Every name in such a formula that comes from the solve.
READINGS = (*UNKNOWNS, CONDUCTIVITY)
# The functions that can be flat everywhere but in one small spot.
_FLAT = ("exp", "cosh", "tanh", "erf")
# The most outputs that a problem may have.
MAX_OUTPUTS = 32
# The names in a store that an output cannot take, though a parameter may.
_ALSO_TAKEN = ("patches", "tolerance", "basis", "precision", "cond_is_bound")
_U = Expression((("name", "u"),))


@dataclass(frozen=True)
class Output:
    """One output as it was defined: a `formula` of some `kind`, with the `point` or the `parts` of
    the boundary that it needs."""

    kind: str
    formula: Expression = _U
    point: tuple[Expression, ...] = ()
    parts: tuple[str, ...] = ()

    @property
    def definition(self) -> str:
        """The output in words, which are also what a store says of its variable."""
        if self.kind == "at":
            return f"{self.formula} at ({', '.join(as_text(self.point))})"
        if self.kind == "flux":
            return f"flux through {listing(self.parts)}"
        return f"{self.kind} of {self.formula}"

    @cached_property
    def branching(self) -> Expression:
        """Its formula with a `where` for every jump and kink."""
        return branches.with_where(self.formula, ("sign", "abs", "min", "max"))

    @property
    def has_slopes(self) -> bool:
        return self.kind == "flux" or not self.branching.names.isdisjoint(UNKNOWNS[1:])

    def bound(self, values: Mapping[str, float], is_revolved: bool = False) -> Quantity:
        """The output as the numerics take it, at these values of the parameters."""
        whole = self.branching
        steps = branches.choices(whole, COORDINATES, READINGS)
        rest, conditions = branches.without_conditions(whole, steps)

        def formula(points: Array, readings: Array) -> Array:
            jet, anchors = np.split(readings[:-1], [1 + len(points)])
            at = {**values, **dict(zip(COORDINATES, anchors, strict=False))}
            given = [*zip(COORDINATES, points, strict=False), *zip(UNKNOWNS, jet, strict=False)]
            given += [(name, condition(at)) for name, condition in conditions.items()]
            found = rest({CONDUCTIVITY: readings[-1], **values, **dict(given)})
            return np.asarray(found + np.zeros(points.shape[1]))

        return Quantity(
            *(self.kind, formula, self.has_slopes),
            np.array([float(entry(values)) for entry in self.point]),
            self.parts,
            is_piecewise=bool(steps),
            is_rough=len(branches.choices(whole, UNKNOWNS)) > 0,
            bumps=_bumps(whole, values),
            is_revolved=is_revolved,
        )


def _bumps(formula: Expression, values: Mapping[str, float]) -> Enclosure | None:
    """Bounds on those terms of the formula that may be narrow bumps, or None if it has none."""
    tape = TapeRecorder()
    tape.copy(formula)
    flat = [tape.expression(i) for i, step in enumerate(tape.steps) if step[0] in _FLAT]
    terms = Intermediates((f for f in flat if f.names <= {*COORDINATES, *values}), COORDINATES)

    def enclose(low: Array, high: Array) -> tuple[Array, Array]:
        fixed = {name: (np.float64(value),) * 2 for name, value in values.items()}
        return terms.bounds(
            fixed | dict(zip(COORDINATES, zip(low, high, strict=True), strict=False))
        )

    return enclose if terms else None


def read_outputs(
    table: Table, dimension: int, parameters: Collection[str], is_isotropic: bool
) -> dict[str, Output]:
    """The outputs by name. A formula may use the conductivity only if that `is_isotropic`."""
    if len(table) > MAX_OUTPUTS:
        raise InputError(f"{table.place}: more than the limit of {MAX_OUTPUTS} outputs.")
    if table and (hidden := set(UNKNOWNS) & set(parameters)):
        raise InputError(
            f'{table.place}: here "{min(hidden)}" is the solution. Rename the parameter.'
        )
    require_free_names(table, parameters, table.place)
    names = [*COORDINATES[:dimension], *UNKNOWNS[: dimension + 1]]
    names += [CONDUCTIVITY] * (is_isotropic and CONDUCTIVITY not in parameters)
    read = partial(parse, variables=spellings(*names), parameters=parameters)
    return {name: _read_output(table.table(name), dimension, read) for name in table}


def require_free_names(outputs: Collection[str], parameters: Collection[str], place: str) -> None:
    """Refuse outputs whose names would clash in a store. Each is a folder in the store, and some
    file systems ignore letter case. An output can share a parameter's folder, since their chunks
    have different names, but no other variable's."""
    others = RESERVED - {*COORDINATES, "nx", "ny", "nz"}
    taken = {name.casefold(): name for name in (*others, *_ALSO_TAKEN)}
    for output in outputs:
        if not re.fullmatch(r"[^\W\d_][\w-]{0,63}", output):
            raise InputError(
                f"{place}: {shown(output)} is not a name. "
                "Use up to 64 letters, digits, hyphens and underscores, starting with a letter."
            )
        for name in (output, error_name(output)):
            if other := name if name in parameters else taken.get(name.casefold()):
                why = ", on a file system that ignores letter case" * (other != name)
                raise InputError(
                    f'{place}: "{output}" would clash with "{other}" in a store{why}; rename it.'
                )
            taken[name.casefold()] = name


def _read_output(table: Table, dimension: int, read: Callable[..., Expression]) -> Output:
    table = table.known((*KINDS, "of"))
    if len(kinds := [kind for kind in KINDS if kind in table]) != 1:
        raise InputError(f"{table.place} needs exactly one of {listing(KINDS, 'or')}.")
    kind, place = kinds[0], table.at(kinds[0])
    if "of" in table and kind != "at":
        advice = "" if kind == "flux" else f' Write {kind} = "FORMULA".'
        raise InputError(f'{table.at("of")}: only "at" takes this.{advice}')
    given: Any = [table[kind]] if np.isscalar(table[kind]) else table[kind]
    if kind == "flux":
        parts = as_list(given, place, "a part of the boundary, or a list of them", range(1, 1000))
        return Output(kind, parts=tuple(sorted(set(map(str, parts)))))
    if kind != "at":
        return Output(kind, read(table[kind], place))
    what = f"a point with {dimension} coordinate{'s' * (dimension > 1)}, as the domain has"
    point = (read(x, place, variables={}) for x in as_list(given, place, what, [dimension]))
    return Output(kind, read(table.get("of", "u"), table.at("of")), tuple(point))
