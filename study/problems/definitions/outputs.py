"""A `[problem.NAME.outputs]` table, read and checked."""

import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any, NamedTuple

import numpy as np

from study.errors import InputError, listing, shown
from study.inputs.table import Table, as_list, as_python, choose
from study.numerics.core.arrays import Array
from study.numerics.pde.quantity import (
    EIGENVALUE,
    EIGENVALUE_KINDS,
    OVER_TIME,
    distances_along,
    eigenvalue_name,
)
from study.problems.definitions.definition import (
    COORDINATES,
    NORMALS,
    RESERVED,
    evaluate_pairs,
    names_in,
    spellings,
)
from study.problems.definitions.derived import order_of_evaluation
from study.problems.definitions.point_sources import read_point
from study.problems.definitions.time_and_modes import MODE_AXIS, TIME_AXIS
from study.problems.expressions import branches
from study.problems.expressions.parser import parse
from study.problems.expressions.tape import CONDITIONS, TIME, Expression, TapeRecorder
from study.problems.quantities import NumberRule
from study.text import error_name

# The keys that say what an output is, each with the other keys that it takes. An output has one.
KINDS = {
    "at": ("of",),
    "flux": (),
    **dict.fromkeys(("integral", "mean", "max", "min"), ("over",)),
    "profile": ("over", "points"),
    "formula": (),
    "fold": (),
    **dict.fromkeys(OVER_TIME, ()),
}
# The kinds that are worked out from other outputs or from the eigenvalues, and not from u.
_INDIRECT = ("formula", *OVER_TIME, *EIGENVALUE_KINDS)
_IN_WORDS = {
    "peak": "greatest value of {} over all time",
    "total": "integral of {} over all time",
    "final": "{} at the last time",
    "when": "first time at which {}",
    "eigenvalues": "real part of the eigenvalue",
    "eigenvalues_imag": "imaginary part of the eigenvalue",
}
# The names of the solution and its slopes in an output's formula.
UNKNOWNS = ("u", "u_x", "u_y", "u_z")
CONDUCTIVITY = "conductivity"
# Every name in such a formula that does not follow from the point alone.
READINGS = (*UNKNOWNS, *NORMALS, CONDUCTIVITY)
# The most outputs that a problem may have, and the most names or points that one may list.
MAX_OUTPUTS = 32
_MOST_LISTED = 1000
# The points of a profile, by default and at most.
_PROFILE_POINTS, MAX_PROFILE_POINTS = 101, 2001
_COUNT = NumberRule(
    lambda v: (v >= 2) & (v <= MAX_PROFILE_POINTS),
    f"allowed; use a whole number from 2 to {MAX_PROFILE_POINTS:,}",
    whole=True,
)
# The names in a store that an output cannot take, though a parameter may.
_ALSO_TAKEN = ("patches", "tolerance", "basis", "precision", "cond_is_bound")
_U = Expression.named("u")


class Along(NamedTuple):
    """What a problem that is not steady offers to its outputs: the `time` as a variable, or so many
    `modes`."""

    time: Mapping[str, str] = {}
    is_transient: bool = False
    modes: int = 0

    @property
    def names(self) -> list[str]:
        """Those of the eigenvalues: each mode's own, and then the first, the second and so on."""
        return [EIGENVALUE, *map(eigenvalue_name, range(self.modes))] if self.modes else []


@dataclass(frozen=True)
class Output:
    """One output as it was defined: a `formula` of some `kind`, at a `point`, or over some `parts`
    of the boundary, some `materials` or a `line`. A profile has `count` points.

    The kind "formula" is of other outputs, its `inputs`, and so are the kinds over all time. A
    "fold" has a parameter for its formula. `definition` says what any kind is. An output
    `is_series` if it has a value at each time, or for each mode.
    """

    kind: str
    formula: Expression = _U
    point: tuple[Expression, ...] = ()
    parts: tuple[str, ...] = ()
    materials: tuple[str, ...] = ()
    line: tuple[tuple[Expression, ...], ...] = ()
    count: int = 0
    inputs: tuple[str, ...] = ()
    is_series: bool = False

    @property
    def reads_u(self) -> bool:
        """Whether its formula is one of the point and the solution."""
        return self.kind not in (*_INDIRECT, "fold")

    @property
    def definition(self) -> str:
        """The output in words, which are also what a store says of its variable."""
        if self.kind == "at":
            return f"{self.formula} at {_described(self.point)}"
        if self.kind == "flux":
            return f"flux through {listing(self.parts)}"
        if self.kind == "formula":
            return str(self.formula)
        if self.kind == "fold":
            return f"the nearest {self.formula} at which the branch turns back"
        if self.kind == "when":
            tape = TapeRecorder()
            return _IN_WORDS["when"].format(tape.expression(tape.steps[tape.copy(self.formula)][1]))
        if self.kind in _IN_WORDS:
            return _IN_WORDS[self.kind].format(self.formula)
        words = [f"{self.kind} of {self.formula}"]
        words += [f"at {self.count} points"] * bool(self.count)
        words += [f"over the wall {listing(self.parts)}"] if self.parts else []
        words += [f"over the material {listing(self.materials)}"] if self.materials else []
        words += [f"along {' to '.join(map(_described, self.line))}"] * bool(self.line)
        return " ".join(words)

    @property
    def formulas(self) -> list[Any]:
        return [self.formula, self.point, self.line]

    @cached_property
    def branching(self) -> Expression:
        """Its formula of the point and the solution, with a `where` for every jump and kink."""
        if not self.reads_u:
            return _U
        return branches.with_where(
            branches.nested(self.formula, TIME), ("sign", "abs", "min", "max")
        )

    @property
    def has_slopes(self) -> bool:
        return self.kind == "flux" or not self.branching.names.isdisjoint(UNKNOWNS[1:])

    def inner_axes(self, name: str) -> dict[str, Array]:
        """The axis that a profile of this name has in a store: the distance along its line, or the
        fraction of the way if the line moves with a parameter. Other outputs have none."""
        if not self.count:
            return {}
        if names_in(self.line):
            return {f"{name}_fraction": np.linspace(0, 1, self.count)}
        line = evaluate_pairs(list(map(list, self.line)), {}).T
        return {f"{name}_distance": np.linspace(0, distances_along(line)[-1], self.count)}


def _described(point: tuple[Expression, ...]) -> str:
    return f"({', '.join(map(str, point))})"


def with_inputs(outputs: Mapping[str, Output], name: str) -> list[str]:
    """The name of an output, and then those of all that it is worked out from."""
    found = [name]
    for own in found:
        found += [other for other in outputs[own].inputs if other not in found]
    return found


def places_of(outputs: Mapping[str, Output], name: str) -> list[Any]:
    """The points and lines that must meet the domain, for this output to have a value."""
    needed = (outputs[own] for own in with_inputs(outputs, name))
    return [place for output in needed for place in (output.point, output.line) if place]


def read_outputs(
    table: Table,
    dimension: int,
    parameters: Collection[str],
    is_isotropic: bool,
    materials: Collection[str] = (),
    along: Along = Along(),  # noqa: B008
) -> dict[str, Output]:
    """The outputs by name. A formula may use the conductivity only if that `is_isotropic`."""
    if len(table) > MAX_OUTPUTS:
        raise InputError(f"{table.place}: more than the limit of {MAX_OUTPUTS} outputs.")
    if table and (hidden := set(UNKNOWNS) & set(parameters)):
        raise InputError(
            f'{table.place}: here "{min(hidden)}" is the solution. Rename the parameter.'
        )
    names = [*COORDINATES[:dimension], *UNKNOWNS[: dimension + 1]]
    names += [CONDUCTIVITY] * (is_isotropic and CONDUCTIVITY not in parameters)
    reader = _OutputReader(dimension, names, parameters, materials, list(table), along)
    outputs = {kind: Output(kind) for kind in EIGENVALUE_KINDS if along.modes}
    reserved = [*outputs, *along.names, *[MODE_AXIS] * bool(along.modes)]
    if clash := table.keys() & {*reserved, *[TIME_AXIS, *along.time] * along.is_transient}:
        raise InputError(f'{table.place}: "{min(clash)}" already has a meaning here; rename it.')
    outputs |= {name: reader.read(table.table(name)) for name in table}
    require_free_names(outputs, parameters, table.place)
    formulas = {name: [own.formula] * bool(own.inputs) for name, own in outputs.items()}
    order_of_evaluation(formulas, table.place, "Make one of them another kind of output")
    for name, output in outputs.items():
        if profiles := [other for other in output.inputs if outputs[other].count]:
            raise InputError(
                f'{table.at(name)}: "{profiles[0]}" is a profile, and a formula takes single '
                "numbers. Use an output such as the max or the mean over its line."
            )
    if not (along.is_transient or along.modes):
        return outputs
    own = {TIME, EIGENVALUE} - {*parameters}
    return {
        name: replace(output, is_series=_is_series(outputs, output, own))
        for name, output in outputs.items()
    }


def _is_series(outputs: Mapping[str, Output], output: Output, varying: set[str]) -> bool:
    if output.kind != "formula":
        return output.kind not in OVER_TIME
    inputs = (_is_series(outputs, outputs[name], varying) for name in output.inputs)
    return not varying.isdisjoint(output.formula.names) or any(inputs)


def written_out(outputs: Mapping[str, Output], formula: Expression) -> Expression:
    """The formula, with their own formulas in place of the outputs that have one."""
    tape = TapeRecorder()

    def rule(_: int, step: tuple[Any, ...]) -> int | None:
        is_formula = step[0] == "name" and step[1] in outputs and outputs[step[1]].kind == "formula"
        return tape.copy(outputs[step[1]].formula, rule) if is_formula else None

    return tape.expression(tape.copy(formula, rule))


def require_free_names(
    outputs: Mapping[str, Output], parameters: Collection[str], place: str
) -> None:
    """Refuse outputs whose names would clash in a store. Each is a folder in the store, and some
    file systems ignore letter case. An output can share a parameter's folder, since their chunks
    have different names, but no other variable's."""
    others = RESERVED - {*COORDINATES, *NORMALS}
    taken = {name.casefold(): name for name in (*others, *_ALSO_TAKEN)}
    for output, defined in outputs.items():
        if not re.fullmatch(r"[^\W\d_][\w-]{0,63}", output):
            raise InputError(
                f"{place}: {shown(output)} is not a name. "
                "Use up to 64 letters, digits, hyphens and underscores, starting with a letter."
            )
        for name in (output, error_name(output), *defined.inner_axes(output)):
            if other := name if name in parameters else taken.get(name.casefold()):
                why = ", on a file system that ignores letter case" * (other != name)
                raise InputError(
                    f'{place}: "{output}" would clash with "{other}" in a store{why}; rename it.'
                )
            taken[name.casefold()] = name


@dataclass(frozen=True)
class _OutputReader:
    """`variables` are the names that any output's formula may use beside the `parameters`."""

    dimension: int
    variables: list[str]
    parameters: Collection[str]
    materials: Collection[str]
    outputs: list[str]
    along: Along

    def read(self, table: Table) -> Output:
        table = table.known((*KINDS, "of", "over", "points"))
        if len(kinds := [kind for kind in KINDS if kind in table]) != 1:
            offered = [kind for kind in KINDS if self.along.is_transient or kind not in OVER_TIME]
            raise InputError(f"{table.place} needs exactly one of {listing(offered, 'or')}.")
        kind, place = kinds[0], table.at(kinds[0])
        for key in table.keys() - {kind, *KINDS[kind]}:
            owners = [f'"{other}"' for other, keys in KINDS.items() if key in keys]
            advice = f' Write {kind} = "FORMULA".' * (key == "of" and kind != "flux")
            takes = "takes" if len(owners) == 1 else "take"
            raise InputError(f"{table.at(key)}: only {listing(owners)} {takes} this.{advice}")
        if kind == "flux":
            return Output(kind, parts=_names(table[kind], place, "a part of the boundary"))
        if kind in _INDIRECT:
            return self._of_outputs(kind, table[kind], place)
        if kind == "fold":
            if not self.parameters:
                raise InputError(f"{place}: it names a parameter, and the problem declares none.")
            name = choose(table[kind], self.parameters, "parameter", place)
            return Output(kind, Expression.named(name))
        if kind == "at":
            formula = self._formula(table.get("of", "u"), table.at("of"), False)
            return Output(kind, formula, self._point(table[kind], place))
        output = (
            self._over(kind, table["over"], table.at("over")) if "over" in table else Output(kind)
        )
        if kind == "profile":
            if not output.line:
                raise InputError(f"{place}: needs a line, such as over = [[0, 0], [1, 0]].")
            count = _COUNT.one(table.get("points", _PROFILE_POINTS), table.at("points"))
            output = replace(output, count=count)
        has_normals = bool(output.parts or (output.line and self.dimension == 2))
        return replace(output, formula=self._formula(table[kind], place, has_normals))

    def _of_outputs(self, kind: str, value: object, place: str) -> Output:
        if kind in OVER_TIME and not self.along.is_transient:
            raise InputError(f"{place}: it is over all time, and the problem has no times.")
        if kind in OVER_TIME and isinstance(value, str) and re.search(r"\bu(_[xyz])?\b", value):
            raise InputError(
                f"{place}: it is a formula of other outputs, and cannot use u itself. Define one "
                f'such as top = {{ max = "u" }}, and write top here.'
            )
        names = [*self.parameters, *self.outputs, *self.along.names]
        formula = parse(value, place, self.along.time, names)
        last = formula.steps[-1]
        is_condition = last[0] == "where" and formula.steps[last[1]][0] in CONDITIONS
        is_condition &= [formula.steps[i] for i in last[2:]] == [("number", 1.0), ("number", 0.0)]
        if kind == "when" and not is_condition:
            raise InputError(f'{place}: expected a condition, such as "core > 50".')
        if kind == "when" and formula.steps[last[1]][0] == "==":
            raise InputError(f"{place}: == holds only for an instant. Write >= or <= instead.")
        return Output(kind, formula, inputs=tuple(sorted(formula.names & {*self.outputs})))

    def _formula(self, value: object, place: str, has_normals: bool) -> Expression:
        normals = NORMALS[: self.dimension * has_normals]
        variables = {**spellings(*self.variables, *normals), **self.along.time}
        return parse(value, place, variables, self.parameters)

    def _point(self, value: object, place: str) -> tuple[Expression, ...]:
        constant = partial(parse, variables={}, parameters=self.parameters)
        return tuple(read_point(value, place, self.dimension, constant))

    def _over(self, kind: str, value: object, place: str) -> Output:
        """An output with only its place. A name that is both a material's and a wall's means the
        material, unless it is given as { wall = NAME }."""
        given = as_python(value)
        if isinstance(given, Mapping):
            table = Table(given, place).known(["wall"])
            return Output(kind, parts=_names(table.required("wall", '"left"'), place, "a wall"))
        listed = given if isinstance(given, list | tuple) else [given]
        if listed and not all(isinstance(entry, str) for entry in listed) and len(listed) > 1:
            points = as_list(
                given, place, f"a line of 2 to {_MOST_LISTED:,} points", range(2, _MOST_LISTED + 1)
            )
            return Output(kind, line=tuple(self._point(point, place) for point in points))
        names = _names(given, place, "a wall, a material, a line such as [[0, 0], [1, 0]]")
        if set(names).isdisjoint(self.materials):
            return Output(kind, parts=names)
        chosen = (choose(name, self.materials, "material", place) for name in names)
        return Output(kind, materials=tuple(chosen))


def _names(value: object, place: str, what: str) -> tuple[str, ...]:
    what = f"{what}, or a list of names"
    listed = as_list([value] if np.isscalar(value) else value, place, what, range(1, _MOST_LISTED))
    if not all(map(np.isscalar, listed)):
        raise InputError(f"{place}: expected {what}, got {shown(value)}.")
    return tuple(sorted(set(map(str, listed))))
