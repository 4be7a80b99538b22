"""The problems and domains that can be named: the built-in ones, and those of one file."""

import itertools
import os
import tomllib
from collections.abc import Collection, Iterable
from functools import cache, partial
from importlib import resources
from pathlib import Path
from typing import Any

from study.errors import InputError, shown
from study.inputs.code.permission import Code
from study.inputs.document import Document
from study.inputs.table import Table, choose
from study.numerics.core.capabilities import AUTO
from study.numerics.methods import METHODS
from study.problems.definitions import problem as problem_table
from study.problems.definitions.definition import MAX_PARAMETERS, read_parameters
from study.problems.definitions.derived import Derived, read_with_derived
from study.problems.definitions.domain import KEYS, LISTS, MAX_NESTING, ParsedDomain, read_domain
from study.problems.definitions.outputs import require_free_names
from study.problems.definitions.problem import MAX_MATERIALS, ParsedProblem, read_problem
from study.problems.expressions.given import in_scope
from study.problems.functions.data_tables import DataFunctions
from study.problems.functions.field_tables import fields_of, read_with_fields, require_chain
from study.problems.functions.method_tables import ParsedMethod, method_tables, read_method


@cache
def built_in() -> dict[str, Any]:
    """The tables of builtin.toml."""
    return tomllib.loads(resources.files(__package__).joinpath("builtin.toml").read_text("utf-8"))


class Catalogue:
    """The definitions in a `document`, whose outline files are looked for in `folder`. A file's
    definition hides a built-in one of the same name."""

    def __init__(
        self, document: Table | None = None, folder: Path = Path(), code: Code | None = None
    ) -> None:
        self.folder, self.code = folder, code or Code()
        self._problems: dict[tuple[str, int], ParsedProblem] = {}
        self._tables: dict[str, dict[str, Table]] = {}
        self._own: dict[str, list[str]] = {}
        document = Table({}, "") if document is None else document
        self._data = DataFunctions(document, folder, self.code)
        self._methods = method_tables(document)
        for kind in ("problem", "domain"):
            own = Table(document.get(kind, {}), f"{document.place} [{kind}]")
            for name in own:
                if not name.strip() or not name.isprintable() or len(name) > 200:
                    raise InputError(
                        f"{own.place}: {shown(name)} cannot be a name; "
                        "use 1 to 200 visible characters."
                    )
            self._own[kind] = list(own)
            self._tables[kind] = {
                name: Table(table, f"{origin} [{kind}.{name}]")
                for origin, tables in (("built-in", built_in()[kind]), (document.place, own))
                for name, table in tables.items()
            }

    @classmethod
    def of(cls, document: Document) -> "Catalogue":
        return cls(document.table, document.folder, document.code)

    @property
    def method_names(self) -> list[str]:
        return [*METHODS, *self._methods, AUTO]

    def own_methods(self, names: Iterable[str]) -> dict[str, ParsedMethod]:
        """Those among the methods of these names that the file defines."""
        return {n: read_method(n, self._methods[n], self.code) for n in names if n in self._methods}

    def check_definitions(self) -> None:
        """Read every definition of the file, used or not."""
        self.own_methods(self._methods)
        list(self._data.values())
        parameters = [p for name in self._tables["problem"] for p in self._declared(name)]
        # A domain may also use the parameters of one that lists it.
        tables = [self._tables["domain"][name].known(KEYS) for name in self._own["domain"]]
        with in_scope(self._data):
            parameters += [p for t in tables if t.keys() & LISTS for p in read_parameters(t)]
        for name in self._own["domain"]:
            self.domain(name, "", list(dict.fromkeys(parameters)))
        for name in self._own["problem"]:
            if "domain" in self._problem_table(name):
                self.resolve(name, None, self._problem_table(name).place)

    def contents(self) -> dict[str, list[dict[str, Any]]]:
        """A line for each problem, domain and method."""
        problems = [
            {"name": name, "class": table.get("class", name), "domain": table.get("domain")}
            | {"parameters": self._declared(name), "description": str(table.get("description", ""))}
            for name in self._tables["problem"]
            for table in [self._problem_table(name)]
        ]
        domains = [
            {"name": name, "description": str(table.get("description", ""))}
            for name, table in self._tables["domain"].items()
        ]
        summaries = {name: method.summary for name, method in METHODS.items()}
        summaries |= {n: str(own.get("description", "")) for n, own in self._methods.items()}
        methods = [{"name": name, "description": text} for name, text in summaries.items()]
        return {"problems": problems, "domains": domains, "methods": methods}

    def _problem_table(self, name: str, within: tuple[str, ...] = ()) -> Table:
        """It has the parameters of its fields too, unless it gives them values of its own. `within`
        has the problems that it is a field of."""
        table = self._tables["problem"][name].known(problem_table.KEYS)
        require_chain(name, within, table.at(problem_table.FIELDS))
        own, inherited = table.table("parameters"), dict[str, Any]()
        for other in self._fields(table).values():
            for key, value in (
                self._problem_table(other, (*within, name)).table("parameters").items()
            ):
                if inherited.setdefault(key, value) != value and key not in own:
                    raise InputError(
                        f'{table.at(problem_table.FIELDS)}: two fields give "{key}" different '
                        "defaults. Rename one, or declare it in this problem."
                    )
        return Table(table | {"parameters": inherited | own}, table.place) if inherited else table

    def _fields(self, table: Table) -> dict[str, str]:
        fields, problems = fields_of(table), self._tables["problem"]
        return {
            key: choose(name, problems, "problem", fields.at(key)) for key, name in fields.items()
        }

    def _declared(self, name: str) -> dict[str, float]:
        """The value of each of the problem's parameters by default, derived or not."""
        defaults, derived = self.parameters(name)
        return defaults | {key: float(v) for key, v in derived.evaluated(defaults).items()}

    def parameters(self, problem: str) -> tuple[dict[str, float], Derived]:
        """Those that the problem of exactly this name declares: defaults, and formulas."""
        with in_scope(self._data):
            return read_with_derived(self._problem_table(problem))

    def parameter_names(
        self, problem: object, domains: list[object] | None, place: str
    ) -> list[str]:
        """Those of the problem and its domains, even if it has no domain yet."""
        name = choose(problem, self._tables["problem"], "problem", f"{place} problem".strip())
        if domains is None and "domain" not in self._problem_table(name):
            return list(self._declared(name))
        return list(self.resolve(name, domains, place)[2])

    @property
    def domain_names(self) -> list[str]:
        return list(self._tables["domain"])

    def domain(
        self, name: object, place: str, parameters: Collection[str], within: tuple[str, ...] = ()
    ) -> ParsedDomain:
        """The domain of this name, whose formulas may use the problem's `parameters`. `place` says
        for errors who named it, and `within` has the domains that are being made of it."""
        if isinstance(name, str) and name not in self._tables["domain"] and self._is_file(name):
            raise InputError(
                f"{place}: {shown(name)} is a file, not a domain's name. In a sweep file, "
                f"write [domain.part] with points = {shown(name)}, and then name the domain part."
            )
        name = choose(name, self._tables["domain"], "domain", place)
        if name in within:
            circle = " → ".join([*within[within.index(name) :], name])
            raise InputError(
                f'{place}: "{name}" would be made of itself, by {circle}, '
                "so it cannot be a hole or a shape here. List another domain."
            )
        if len(within) > MAX_NESTING:
            raise InputError(
                f'{place}: the domains in "{within[0]}" are nested deeper than the limit of '
                f"{MAX_NESTING}. List more of them in one table."
            )
        find = partial(self.domain, within=(*within, name))
        with in_scope(self._data):
            return read_domain(name, self._tables["domain"][name], parameters, self.folder, find)

    def _is_file(self, name: str) -> bool:
        return "." in name and os.path.isfile(self.folder / name)

    def resolve(
        self, problem: object, domains: list[object] | None, place: str
    ) -> tuple[ParsedProblem, list[ParsedDomain], dict[str, float]]:
        """A problem, its domains (by default its own), and the defaults of all their parameters
        that are not derived."""
        name = choose(problem, self._tables["problem"], "problem", f"{place} problem".strip())
        table, defaults = self._problem_table(name), self._declared(name)
        own = (
            [self.domain(table["domain"], table.at("domain"), defaults)]
            if "domain" in table
            else []
        )
        if domains is None and not own:
            raise InputError(f'{place}: problem "{name}" has no domain; name one, such as "disc".')
        where = f"{place} domain".strip()
        found = own if domains is None else [self.domain(d, where, defaults) for d in domains]
        dimension = (own or found)[0].dimension
        declared = set(defaults)
        for domain in (*found, *self._all_materials(name, defaults)):
            where = where if domain in found else table.at("materials")
            if domain.dimension != dimension:
                raise InputError(
                    f'{where}: "{domain.name}" is {domain.dimension}-D, '
                    f'but problem "{name}" is {dimension}-D. Choose a {dimension}-D domain.'
                )
            for parameter, value in domain.parameters.items():
                if parameter not in declared and defaults.setdefault(parameter, value) != value:
                    raise InputError(
                        f'{where}: two domains give "{parameter}" different defaults. '
                        "Rename one, or declare it in the problem."
                    )
        derived = self.parameters(name)[1]
        free = {key: value for key, value in defaults.items() if key not in derived}
        if len(free) > MAX_PARAMETERS:
            raise InputError(f"{where}: more than the limit of {MAX_PARAMETERS} parameters.")
        parsed = self._parsed(name, dimension)
        require_free_names(parsed.outputs, defaults, table.at("outputs"))
        return parsed, found, free

    def _parsed(self, name: str, dimension: int) -> ParsedProblem:
        if (name, dimension) in self._problems:
            return self._problems[name, dimension]
        table, declared = self._problem_table(name), self._declared(name)
        fields = {key: self._parsed(other, dimension) for key, other in self._fields(table).items()}
        derived, place = self.parameters(name)[1], table.at(problem_table.FIELDS)
        for other in fields.values():
            if clash := [key for key, own in other.derived.items() if derived.get(key) != own]:
                raise InputError(
                    f'{place}: "{other.name}" derives {clash[0]} as {other.derived[clash[0]]}, and '
                    "this problem gives it otherwise. They share their parameters, so rename one."
                )
        read = partial(read_problem, name, table, dimension, self._materials(table, declared))
        with in_scope(self._data):
            self._problems[name, dimension] = read_with_fields(read, fields, declared, place)
        return self._problems[name, dimension]

    def _all_materials(self, name: str, parameters: Collection[str]) -> list[ParsedDomain]:
        """Those of a problem and of its fields."""
        table = self._problem_table(name)
        theirs = (self._all_materials(other, parameters) for other in self._fields(table).values())
        return [*self._materials(table, parameters).values(), *itertools.chain(*theirs)]

    def _materials(self, table: Table, parameters: Collection[str]) -> dict[str, ParsedDomain]:
        listed = table.table("materials")
        if len(listed) > MAX_MATERIALS:
            raise InputError(f"{listed.place}: more than the limit of {MAX_MATERIALS} materials.")
        regions = {name: self.domain(name, listed.place, parameters) for name in listed}
        if cracked := [name for name, region in regions.items() if "slits" in region.shape]:
            raise InputError(
                f'{listed.place}: "{cracked[0]}" has slits. Give those to the problem\'s domain.'
            )
        return regions
