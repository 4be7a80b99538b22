"""`[sweep.NAME]`, read and checked."""

from dataclasses import replace

from study.errors import InputError, listing, warn
from study.inputs.spreadsheets import Sheet
from study.inputs.table import Table, choose, match_name
from study.numerics import MEASURES_VERSION, SOLVE_NUMERICS
from study.numerics.core.capabilities import ON_OUTPUTS, TOLERANCE_TARGETS
from study.numerics.methods import takes_delta
from study.numerics.methods.enriched import meets_source
from study.numerics.one_box.stable import BASES
from study.problems.axes import as_items
from study.problems.case import Case
from study.problems.catalogue import Catalogue
from study.problems.definitions.derived import Derived
from study.problems.definitions.domain import ParsedDomain
from study.problems.definitions.problem import ParsedProblem
from study.problems.doubts import doubts
from study.problems.quantities import (
    POSITIVE,
    PRECISION,
    SIZE,
    TOLERANCE,
    TOLERANCE_ON,
    read_delta_scale,
    require_outputs,
    tidy,
)
from study.sweep.axes import read_cell_seconds
from study.sweep.cells import DERIVED, KEPT, KEPT_MEANING, SETTINGS, WITHOUT_DELTA, output_variables
from study.sweep.defaults import CHOSEN, Defaults, Precedent
from study.sweep.reading.columns import quantity_named
from study.sweep.reading.quantities import QuantityReader, Takes
from study.sweep.reading.reader import CASES, GridReader, sheet_of
from study.sweep.screening import CHECKED_COMBINATIONS as CHECKED_COMBINATIONS
from study.sweep.screening import Screening
from study.sweep.solve_methods import (
    for_methods,
    names_sizes,
    require_within_precision,
    tightest_goal,
    with_method_and_sizes,
)
from study.sweep.solve_task import Solves
from study.sweep.task import Sweep

_SETTINGS = {
    "tolerance": Takes(TOLERANCE),
    "basis": Takes(choices=BASES),
    "precision": Takes(PRECISION),
    TOLERANCE_ON: Takes(choices=TOLERANCE_TARGETS),
}


def read_solves(
    name: str, table: Table, catalogue: Catalogue, precedent: Precedent | None = None
) -> Sweep:
    task, defaults, reader = _read_problem(table, catalogue)
    problem, domains = task.problem, task.domains.values()
    definition = {
        "problem": problem.definition,
        "delta_scale": task.delta_scale.tolist(),
        "numerics": SOLVE_NUMERICS,
    }
    shapes = {d.name: problem.with_derivations(d.definition, d.names) for d in domains}
    screening = Screening(task, reader.checked_grid(task.parameters), table.place)
    cases = screening.cases
    left_out = Defaults(
        reader.table,
        precedent.kept(definition, shapes) if precedent else {},
        [case for found in cases.values() for case in found],
        [task.case({"domain": domain, **defaults}) for domain in task.domains],
    )
    settings = [setting for setting in SETTINGS if setting in task.cost_axes]
    own = catalogue.own_methods(reader.grid().given.get("method", ()))
    bases = {name: method.basis for name, method in own.items()}
    task = replace(
        task, goal=task.goal._replace(needs_sines=names_sizes(reader), own_methods=bases)
    )
    goal = tightest_goal(reader, task.goal, settings)
    if goal.tolerance_on == ON_OUTPUTS:
        require_outputs(problem.name, problem.outputs, reader.table.at(TOLERANCE_ON))
    has_tolerance = "tolerance" in settings or goal.tolerance_on == ON_OUTPUTS
    grid = with_method_and_sizes(reader, left_out, has_tolerance, goal)
    if "precision" in settings:
        require_within_precision(grid, problem.dimension, reader.table.at("precision"))
    task = for_methods(task, grid, cases, goal, table.place)
    outputs = problem.output_definitions
    baselines = {method: True for method in grid.given["method"] if not takes_delta(method, goal)}
    spec = task.spec(
        name,
        grid,
        {parameter: tidy(value) for parameter, value in defaults.items()}
        | {setting: getattr(task.goal, setting) for setting in settings}
        | reader.auxiliary_defaults,
        definition,
        {"domain": shapes} | ({"method": {n: m.definition for n, m in own.items()}} if own else {}),
        problem=problem.name,
        problem_class=problem.problem_class,
        measure_versions=[MEASURES_VERSION],
        enriched_applies={
            domain: bool(found) and all(map(_suits_enriched, found))
            for domain, found in cases.items()
        },
        warnings={domain: _warnings(found, table.place) for domain, found in cases.items()},
        **{CHOSEN: left_out.chosen},
        **({"outputs": outputs} if outputs else {}),
        **({WITHOUT_DELTA: baselines} if baselines else {}),
        **({DERIVED: problem.derived.plain} if problem.derived else {}),
        **{f"has_{setting}_axis": True for setting in settings},
        **reader.attributes,
    )
    return Sweep(task, spec, tuple(screening.obstacles), screening.is_complete)


def _read_problem(
    table: Table, catalogue: Catalogue
) -> tuple[Solves, dict[str, float], GridReader]:
    """The task, the defaults of its parameters, and a reader that has the domain and those."""
    sheet, (problem, domains, defaults) = _sheet_and_problem(table, catalogue)
    names = [*defaults, "N", "delta", "domain", "method"]
    advice = f'Problem "{problem.name}" takes {listing(names)}.'
    # An output of an older file may have the name of the newest setting.
    taken = [*defaults, *problem.outputs.keys() & {TOLERANCE_ON}]
    optional = [key for key in (*SETTINGS, "cell_seconds", "keep") if not match_name(key, taken)]
    takes = {
        "domain": Takes(choices=catalogue.domain_names),
        "method": Takes(choices=catalogue.method_names),
        **{parameter: Takes() for parameter in defaults},
        **{setting: _SETTINGS[setting] for setting in SETTINGS if setting in optional},
        "N": Takes(SIZE, may_be_auto=True),
        "delta": Takes(POSITIVE, may_be_auto=True),
    }
    # An older file may have an axis of this name, which only its formulas use.
    if (
        not isinstance(table.get(match_name("keep", table) or "", ""), str | bool)
        and "keep" in optional
    ):
        optional.remove("keep")
    keys = ["problem", "delta_scale", *(key for key in optional if key not in SETTINGS)]
    outputs = output_variables(problem.output_definitions)
    taken = [*outputs, *(axis for axes in problem.inner_axes.values() for axis in axes)]
    reader = GridReader(table, sheet, takes, keys, taken, advice, problem.derived)
    for quantity, value in {"domain": domains[0].name, **defaults}.items():
        reader.set_default(quantity, value)
    table = reader.table
    scale = read_delta_scale(table.get("delta_scale"), problem.dimension, table.at("delta_scale"))
    task = Solves(problem, {domain.name: domain for domain in domains}, tuple(defaults), scale)
    limit = table.get("cell_seconds") if "cell_seconds" in optional else None
    task = replace(
        task,
        outputs={key: text for key, text in task.outputs.items() if key not in defaults} | outputs,
        cost_axes=(*task.cost_axes, *(s for s in SETTINGS if s in optional and s in reader)),
        cell_seconds=read_cell_seconds(limit, table.at("cell_seconds")),
    )
    if "keep" in optional and _keeps_solutions(table):
        if KEPT in (*defaults, *outputs):
            raise InputError(
                f'{table.at("keep")}: it stores "{KEPT}". Rename that parameter or output.'
            )
        task = replace(task, outputs=task.outputs | {KEPT: KEPT_MEANING}, text_outputs=(KEPT,))
    return task, defaults, reader


def _keeps_solutions(table: Table) -> bool:
    given = table.get("keep", "measures")
    return choose(given, ("solution", "measures"), "thing to keep", table.at("keep")) == "solution"


def _sheet_and_problem(
    table: Table, catalogue: Catalogue
) -> tuple[Sheet | None, tuple[ParsedProblem, list[ParsedDomain], dict[str, float]]]:
    """Each depends on the other: `cases` may be a parameter, and a column may name the domains."""

    def given(key: str) -> object:
        return table.get(match_name(key, table) or key)

    if (problem := given("problem")) is None:
        table.required("problem", '"poisson-disc"')
    listed = None if given("domain") is None else as_items(given("domain"), table.at("domain"))
    sheet = None
    if given(CASES) is not None:
        parameters = catalogue.parameter_names(problem, listed, table.place)
        sheet = sheet_of(table, parameters, catalogue.folder)
    for header in sheet.columns if sheet and listed is None else ():
        if sheet and quantity_named(header, ["domain"]):
            reader = QuantityReader(
                "domain", Takes(choices=catalogue.domain_names), {}, (), Derived()
            )
            listed = list(dict.fromkeys(reader.column(sheet, header)))
    return sheet, catalogue.resolve(problem, listed, table.place)


def _suits_enriched(case: Case) -> bool:
    return case.suits_enriched and meets_source(case.equation, case.region)


def _warnings(cases: list[Case], place: str) -> list[str]:
    found: dict[str, str] = {}
    for case in cases:
        for key, text in doubts(case).items():
            if key not in found:
                found[key] = f"{case.title}: {text}"
                warn(f"{place}: {found[key]}")
    return list(found.values())
