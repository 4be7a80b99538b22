"""A `[problem.NAME]` table, read and checked."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import combinations_with_replacement
from typing import Any

import numpy as np

from study.errors import InputError, listing, shown
from study.inputs.table import Table, as_list
from study.numerics.core.arrays import Array
from study.numerics.core.rows import Orders, derivative
from study.numerics.pde.nonlinear import jet_orders
from study.problems.definitions.conditions import CONDITIONS as CONDITIONS
from study.problems.definitions.conditions import Reader, conditions_of, read_conditions
from study.problems.definitions.definition import (
    COORDINATES,
    NORMALS,
    Defined,
    as_text,
    formulas_in,
    functions_in,
    names_in,
    spellings,
    with_functions,
)
from study.problems.definitions.derived import Derived, read_with_derived
from study.problems.definitions.domain import ParsedDomain, read_box
from study.problems.definitions.outputs import UNKNOWNS, Along, Output, read_outputs, with_inputs
from study.problems.definitions.point_sources import POINT_SOURCES, read_point_sources
from study.problems.definitions.time_and_modes import (
    CAPACITY,
    EIGENVALUES,
    INITIAL,
    MODE_AXIS,
    TIME_AXIS,
    TIMES,
    for_eigenvalues,
    in_time,
    require_one_kind,
    time_variable,
    without_capacity,
)
from study.problems.expressions.branches import BREAKS, JUMPS, SAMPLED, choices, with_where
from study.problems.expressions.given import GivenFunction
from study.problems.expressions.parser import parse
from study.problems.expressions.tape import TIME, Expression, with_definitions
from study.problems.quantities import POSITIVE

# The keys that a material may give anew.
MATERIAL_KEYS = ("conductivity", "velocity", "reaction", "source", CAPACITY)
# A material's key for the resistance all round its edge.
CONTACT = "contact"
# The key that makes x a radius.
AXISYMMETRIC = "axisymmetric"
# The key that names other problems, whose solutions its formulas use.
FIELDS = "fields"
# The key for the spacing at which Python functions are searched for narrow features.
RESOLUTION = "resolution"
# The key for the function from which Newton's method starts.
GUESS = "guess"
# The entry that marks a problem whose formulas use its solution. No user writes it.
_NONLINEAR = "nonlinear"
# The variable in which a store counts a nonlinear problem's linear solves.
ITERATIONS = "iterations"
# The names in a formula for the coordinates of the domain's centroid.
CENTROID = tuple(f"centroid_{axis}" for axis in COORDINATES)
# Every key that the table may have.
KEYS = (
    *("domain", "class", "description", "parameters", "diffusion", *MATERIAL_KEYS, "materials"),
    *("exact", "boundary", "conditions", "box", "outputs", AXISYMMETRIC, POINT_SOURCES, FIELDS),
    *(RESOLUTION, GUESS, INITIAL, TIMES, EIGENVALUES),
)
# The key of the exact solution's derivative in time, among those in space.
TIME_RATE: Orders = ()
# The most materials that a problem may have.
MAX_MATERIALS = 32
ZERO, ONE = Expression.number(0), Expression.number(1)


@dataclass(frozen=True, eq=False)
class ParsedProblem(Defined):
    """`data` holds the table's mathematical keys, parsed; `slopes` the exact solution's
    derivatives, where a source or boundary data must be derived from them. `gradients` has that of
    each formula of a conductivity that varies.

    The `outputs` change no solution, so they are no part of the definition. `centroid_names` are
    those of CENTROID that its formulas may use. `fields` has the problems whose solutions they use.
    """

    name: str
    problem_class: str
    dimension: int
    parameters: dict[str, float]
    data: dict[str, Any]
    slopes: dict[Orders, Expression]
    materials: dict[str, ParsedDomain] = field(default_factory=dict)
    gradients: dict[Expression, list[Expression]] = field(default_factory=dict)
    outputs: dict[str, Output] = field(default_factory=dict)
    derived: Derived = field(default_factory=Derived)
    centroid_names: tuple[str, ...] = ()
    fields: "dict[str, ParsedProblem]" = field(default_factory=dict)

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A pickle of an earlier release lacks some of these.
        later = {"materials": {}, "gradients": {}, "outputs": {}, "derived": Derived()}
        later["fields"] = {}
        vars(self).update(later | state)

    @property
    def definition(self) -> dict[str, Any]:
        definition: dict[str, Any] = dict(as_text(self.data), dimension=self.dimension)
        for name, region in self.materials.items():
            definition["materials"][name]["region"] = region.definition
        used = names_in(self.data).union(*(region.names for region in self.materials.values()))
        return self.with_derivations(definition, used)

    @property
    def is_axisymmetric(self) -> bool:
        return AXISYMMETRIC in self.data

    @property
    def is_nonlinear(self) -> bool:
        return _NONLINEAR in self.data

    @property
    def is_transient(self) -> bool:
        return TIMES in self.data

    @property
    def has_modes(self) -> bool:
        """Whether it asks for eigenvalues."""
        return EIGENVALUES in self.data

    @property
    def frame_axis(self) -> dict[str, Array]:
        """The dimension along which it has one function after another, if it is not steady. The
        name gets an underscore if a parameter has it."""
        if self.is_transient:
            name, values = TIME_AXIS, np.array(self.data[TIMES], float)
        elif self.has_modes:
            name, values = MODE_AXIS, np.arange(1, self.data[EIGENVALUES] + 1)
        else:
            return {}
        return {name + "_" * (name in (*self.parameters, *self.derived)): values}

    @property
    def functions(self) -> list[GivenFunction]:
        """Those that its equation or its outputs call."""
        return functions_in([self.data, [output.formulas for output in self.outputs.values()]])

    def with_functions(self, other: Callable[[GivenFunction], GivenFunction]) -> "ParsedProblem":
        """The problem with another function in the place of each that it calls."""
        data, slopes, gradients = with_functions([self.data, self.slopes, self.gradients], other)
        outputs = {
            name: replace(output, formula=output.formula.with_functions(other))
            for name, output in self.outputs.items()
        }
        return replace(self, data=data, slopes=slopes, gradients=gradients, outputs=outputs)

    def with_derivations(self, definition: dict[str, Any], names: Iterable[str]) -> dict[str, Any]:
        """A definition that uses these names, with the formulas of those that are derived."""
        formulas = self.derived.behind(names)
        return definition | {"derived": formulas} if formulas else definition

    def given_parameters(self, given: Table, free: Collection[str]) -> Table:
        """The table, with its keys spelled as in `free`. Any other key is refused."""
        self.derived.require_none_set(given, free, given.place)
        advice = f"Its parameters are {listing(free)}." if free else "It has none."
        return given.known(free, "parameter", advice, others=self.outputs)

    @property
    def output_definitions(self) -> dict[str, str]:
        """What each output is, down to the outputs and derived parameters that it uses."""
        found = {}
        for name in self.outputs:
            needed = {other: self.outputs[other] for other in with_inputs(self.outputs, name)}
            formulas = [own.formulas for own in needed.values()]
            used = {other: own.definition for other, own in needed.items()}
            used |= self.derived.behind(names_in(formulas))
            text = ", ".join([used.pop(name), *(f"{k} = {v}" for k, v in used.items())])
            found[name] = with_definitions(text, functions_in(formulas))
        return found

    @property
    def numbers(self) -> list[str]:
        """The names of the outputs that are single numbers."""
        return [name for name in self.outputs if name not in self.inner_axes]

    @property
    def inner_axes(self) -> dict[str, dict[str, Array]]:
        """The axes of each output that is an array in every cell."""
        axes = {
            name: (self.frame_axis if output.is_series else {}) | output.inner_axes(name)
            for name, output in self.outputs.items()
        }
        return {name: own for name, own in axes.items() if own}


# Its name in release 0.2, which pickled solutions have.
Problem = ParsedProblem


def read_problem(
    name: str, table: Table, dimension: int, materials: Mapping[str, ParsedDomain] | None = None
) -> ParsedProblem:
    """The problem that a table defines, on a domain of this dimension. `materials` has the domain
    that each of the table's materials names."""
    defaults, derived = read_with_derived(table)
    parameters = [*defaults, *derived]
    # They are offered only to a problem that names them, since they would clutter every message.
    centroid = [own for own in CENTROID[:dimension] if own in str(table) and own not in parameters]
    parameters += centroid
    coordinates = COORDINATES[:dimension]
    require_one_kind(table, dimension)
    time = time_variable(table, parameters)
    inside = partial(parse, variables=spellings(*coordinates) | time, parameters=parameters)
    # A parameter of such a name keeps its meaning. Only the exact spelling is the solution, since a
    # U is more often a speed that was never declared.
    names = UNKNOWNS[: 1 + dimension] if set(UNKNOWNS).isdisjoint(parameters) else ()
    unknowns = {f"={name}": name for name in names} | time
    with_u = partial(inside, variables=spellings(*coordinates) | unknowns)
    on_edge = partial(inside, variables=spellings(*coordinates, *NORMALS[:dimension]) | unknowns)
    data = _read_media(table, dimension, with_u) | _read_symmetry(table, dimension)
    data |= read_point_sources(table, dimension, partial(inside, variables=time))
    if "exact" in table:
        data["exact"] = inside(table["exact"], table.at("exact"))
    elif POINT_SOURCES in data or TIMES in table or EIGENVALUES in table:
        data.setdefault("source", ZERO)
    elif "source" not in data:
        raise InputError(
            f'{table.place} needs an exact solution (exact = "sin(x)"), '
            'or a source and boundary data (source = "1", boundary = "0").'
        )
    data |= read_conditions(table, on_edge, partial(inside, variables=time))
    if TIMES in table:
        data = in_time(table, data, inside)
    else:
        data = for_eigenvalues(table, data) if EIGENVALUES in table else without_capacity(data)
    guess = {GUESS: inside(table[GUESS], table.at(GUESS))} if GUESS in table else {}
    if not names_in(data).isdisjoint(names):
        _require_nonlinear_form(table, data, parameters)
        data |= ({} if TIMES in data else guess) | {_NONLINEAR: True}
    if RESOLUTION in table:
        data[RESOLUTION] = POSITIVE.one(table[RESOLUTION], table.at(RESOLUTION))
    if "box" in table:
        data["box"] = read_box(table, [*defaults, *derived], [dimension])
    matrices = (medium.get("conductivity", medium.get("diffusion")) for medium in media_of(data))
    is_isotropic = not any(isinstance(matrix, list) for matrix in matrices)
    along = Along(time, TIMES in data, data.get(EIGENVALUES, 0))
    outputs = read_outputs(
        table.table("outputs"), dimension, parameters, is_isotropic, materials or (), along
    )
    for key, output in outputs.items():
        place = table.table("outputs").at(key)
        if output.kind == "fold" and TIMES in data:
            raise InputError(f"{place}: only a steady problem has a fold.")
        if output.kind == "fold" and _NONLINEAR not in data:
            raise InputError(f"{place}: no formula uses u, and a linear problem has no fold.")
        if output.kind == "fold" and str(output.formula) not in defaults:
            raise InputError(
                f"{place}: {output.formula} is derived. Name a parameter that it is derived from."
            )
    return ParsedProblem(
        *(name, table.text("class") if "class" in table else name, dimension, defaults, data),
        needed_slopes(data, dimension, table.at("exact")),
        dict(materials or {}),
        _gradients(data, dimension, table.at("conductivity")),
        outputs,
        derived,
        tuple(centroid),
    )


def _require_nonlinear_form(table: Table, data: dict[str, Any], parameters: list[str]) -> None:
    if EIGENVALUES in data:
        raise InputError(
            f"{table.place}: a problem of eigenvalues is linear, so its formulas cannot use u. To "
            "linearise about a solution, name that in fields."
        )
    for key, condition in conditions_of(data).items():
        if condition["type"] == "dirichlet" and not names_in(condition).isdisjoint(UNKNOWNS):
            place = table.at("boundary") if key is None else table.table("conditions").at(key)
            raise InputError(
                f"{place}: a Dirichlet condition gives u, and cannot use it. For a flux that "
                'depends on u, write { type = "neumann", value = "…" }.'
            )
    for name, material in data.get("materials", {}).items():
        if not names_in(material.get(CONTACT)).isdisjoint(UNKNOWNS):
            raise InputError(
                f"{table.table('materials').table(name).at(CONTACT)}: it is the same all round the "
                "edge, so it cannot use u. Model the contact as a thin material."
            )
    if ITERATIONS in (*parameters, *map(str.lower, table.table("outputs"))):
        raise InputError(f'{table.place}: a nonlinear problem stores "{ITERATIONS}"; rename yours.')


def _read_symmetry(table: Table, dimension: int) -> dict[str, Any]:
    given, place = table.get(AXISYMMETRIC, False), table.at(AXISYMMETRIC)
    if not isinstance(given, bool):
        raise InputError(f"{place}: expected true or false, got {shown(given)}.")
    if given and dimension > 2:
        raise InputError(
            f"{place}: the domain must be the body's section, in 1-D or 2-D, with x as the radius."
        )
    return {AXISYMMETRIC: True} if given else {}


def _read_media(table: Table, dimension: int, read: Reader) -> dict[str, Any]:
    """The problem's own coefficients and source, and those of its materials."""
    data, listed = _read_medium(table, dimension, read), table.table("materials")
    if data.get("reaction") == ZERO:
        del data["reaction"]
    if data.get("velocity") == [ZERO] * dimension:
        del data["velocity"]
    materials = {name: _read_material(listed.table(name), dimension, read) for name in listed}
    if "diffusion" in data and any(CONTACT in own for own in materials.values()):
        raise InputError(
            f"{listed.place}: a contact resistance acts on the flux of a conductivity. "
            "Write conductivity for diffusion."
        )
    conducts = any({"conductivity", CONTACT} & set(own) for own in (data, *materials.values()))
    if conducts and "diffusion" in data:
        raise InputError(
            f"{table.place} has both a diffusion, −aΔu, and a conductivity, −∇·(k∇u). "
            "Keep one; between materials, that is the conductivity."
        )
    data.setdefault("conductivity" if conducts else "diffusion", ONE)
    return data | ({"materials": materials} if materials else {})


def _read_material(table: Table, dimension: int, read: Reader) -> dict[str, Any]:
    table = table.known((*MATERIAL_KEYS, CONTACT))
    medium = _read_medium(table, dimension, read)
    if CONTACT in table:
        medium[CONTACT] = read(table[CONTACT], table.at(CONTACT))
        if not medium[CONTACT].names.isdisjoint(COORDINATES):
            raise InputError(
                f"{table.at(CONTACT)}: it is the same all round the edge, so it can use parameters "
                "but no coordinates."
            )
    return medium


def _read_medium(table: Table, dimension: int, read: Reader) -> dict[str, Any]:
    def vector(value: object, place: str, what: str) -> list[Any]:
        listed = [value] if dimension == 1 and np.isscalar(value) else value
        return as_list(listed, place, f"{what}, since the domain is {dimension}-D", [dimension])

    data: dict[str, Any] = {}
    for key in ("diffusion", *MATERIAL_KEYS):
        value, place = table.get(key), table.at(key)
        if key not in table:
            continue
        if key == "velocity":
            data[key] = [read(b, place) for b in vector(value, place, f"a list of {dimension}")]
        elif key in ("reaction", "source", CAPACITY) or np.isscalar(value):
            data[key] = read(value, place)
        else:
            what = f"one formula or a {dimension}×{dimension} matrix"
            rows = vector(value, place, what)
            if dimension > 1 and np.isscalar(rows[0]):
                raise InputError(f"{place}: expected {what}, with each row in brackets of its own.")
            data[key] = [[read(a, place) for a in vector(row, place, what)] for row in rows]
    return data


def media_of(data: Mapping[str, Any]) -> list[dict[str, Any]]:
    """The formulas outside every material, and then those in each."""
    own = {key: data[key] for key in ("diffusion", *MATERIAL_KEYS) if key in data}
    return [own, *(own | material for material in data.get("materials", {}).values())]


def _gradients(
    data: dict[str, Any], dimension: int, place: str
) -> dict[Expression, list[Expression]]:
    coordinates = COORDINATES[:dimension]
    conductivities = formulas_in([medium.get("conductivity") for medium in media_of(data)])
    if not (varying := {k for k in conductivities if not k.names.isdisjoint(coordinates)}):
        return {}
    if any(
        choices(with_where(k, JUMPS), [SAMPLED], UNKNOWNS * (_NONLINEAR in data)) for k in varying
    ):
        raise InputError(
            f"{place}: it jumps where a field or a Python function decides, and no such curve can "
            "be traced. Use min, max or a smooth step, or give the region as a material."
        )
    from study.problems.expressions.calculus import derivatives

    wanted = [derivative(dimension, axis) for axis in range(dimension)]
    return {
        k: list(derivatives(with_where(k, BREAKS), coordinates, wanted, place).values())
        for k in varying
    }


def needed_slopes(data: dict[str, Any], dimension: int, place: str) -> dict[Orders, Expression]:
    """Those derivatives of the exact solution that a source or boundary data must be derived
    from."""
    conditions = [data.get("boundary", {"type": "dirichlet"}), *data.get("conditions", {}).values()]
    wanted, derived = [], [medium for medium in media_of(data) if "source" not in medium]
    if derived:
        pairs = combinations_with_replacement(range(dimension), 2)
        mixed = any(isinstance(m.get("diffusion", m.get("conductivity")), list) for m in derived)
        wanted += [derivative(dimension, i, j) for i, j in pairs if i == j or mixed]
    drifts = ({"velocity", "conductivity", AXISYMMETRIC} & {*own, *data} for own in derived)
    if any(drifts) or any(
        condition["type"] in ("neumann", "robin") and "value" not in condition
        for condition in conditions
    ):
        wanted += [derivative(dimension, axis) for axis in range(dimension)]
    if _NONLINEAR in data and wanted:
        wanted = jet_orders(dimension, 2)[1:]
    if not wanted:
        return {}
    from study.problems.expressions.calculus import derivatives

    found = derivatives(data["exact"], COORDINATES[:dimension], wanted, place)
    if TIMES in data and derived:
        found[TIME_RATE] = derivatives(data["exact"], [TIME], [(1,)], place)[1,]
    return found
