"""`[sweep.NAME]`, read and checked."""

import itertools
import math
import random
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace
from functools import partial
from statistics import fmean

import numpy as np

from study.errors import InputError, listing, warn
from study.inputs.table import Table, match_name
from study.numerics import MEASURES_VERSION, SOLVE_NUMERICS
from study.numerics.core.arrays import Array
from study.numerics.core.failures import CellFailure
from study.numerics.methods import DEFAULT_METHOD, METHODS, PRECISE_METHODS, patches
from study.numerics.methods.enriched import meets_source
from study.numerics.one_box.stable import BASES
from study.numerics.solve import beyond_precision
from study.problems.case import Case
from study.problems.catalogue import Catalogue
from study.problems.doubts import doubts
from study.problems.quantities import POSITIVE, PRECISION, SIZE, TOLERANCE, read_delta_scale, tidy
from study.sweep import axes as read
from study.sweep.cells import SETTINGS, output_variables
from study.sweep.solve_task import Solves
from study.sweep.task import Sweep

# Combinations of parameters that are checked before a sweep starts.
CHECKED_COMBINATIONS = 64
_SETTING_AXES: dict[str, Callable[..., read.Axis]] = {
    "tolerance": partial(read.number_axis, rule=TOLERANCE),
    "basis": partial(read.label_axis, choices=BASES, what="basis"),
    "precision": partial(read.number_axis, rule=PRECISION),
}


def read_solves(name: str, table: Table, catalogue: Catalogue) -> Sweep:
    def given(key: str) -> object:
        return table.get(match_name(key, table) or key)

    if given("problem") is None:
        table.required("problem", '"poisson-disc"')
    listed = None if given("domain") is None else read.as_items(given("domain"), table.at("domain"))
    problem, domains, defaults = catalogue.resolve(given("problem"), listed, table.place)
    names = [*defaults, "N", "delta", "domain", "method"]
    advice = f'Problem "{problem.name}" takes {listing(names)}.'
    optional = [setting for setting in SETTINGS if not match_name(setting, defaults)]
    table = table.known(("problem", "delta_scale", *names, *optional), "axis", advice)
    settings = [setting for setting in optional if setting in table]
    scale = read_delta_scale(table.get("delta_scale"), problem.dimension, table.at("delta_scale"))
    task = Solves(problem, {domain.name: domain for domain in domains}, tuple(defaults), scale)
    outputs = {output: wanted.definition for output, wanted in problem.outputs.items()}
    measures = {key: meaning for key, meaning in task.outputs.items() if key not in defaults}
    task = replace(
        task, outputs=measures | output_variables(outputs), cost_axes=(*task.cost_axes, *settings)
    )
    axes = _read_axes(table, task, defaults, settings)
    cases = {domain: _checked_cases(task, domain, axes, table.place) for domain in task.domains}
    if "delta" not in axes:
        longest = max(case.region.length for found in cases.values() for case in found)
        axes["delta"] = np.array([patches.default_delta(longest)])
    if "patches" in axes["method"]:
        task = replace(
            task,
            difficulties={domain: _difficulty(found) for domain, found in cases.items()},
            outputs=task.outputs | {"patches": "number of patches"},
        )
    spec = task.spec(
        name,
        axes,
        {parameter: tidy(value) for parameter, value in defaults.items()}
        | {setting: getattr(task.goal, setting) for setting in settings},
        {"problem": problem.definition, "delta_scale": scale.tolist(), "numerics": SOLVE_NUMERICS},
        {"domain": {domain.name: domain.definition for domain in domains}},
        problem=problem.name,
        problem_class=problem.problem_class,
        measure_versions=[MEASURES_VERSION],
        enriched_applies={
            domain: all(map(_suits_enriched, found)) for domain, found in cases.items()
        },
        warnings={domain: _warnings(found, table.place) for domain, found in cases.items()},
        **({"outputs": outputs} if outputs else {}),
        **{f"has_{setting}_axis": True for setting in settings},
    )
    return Sweep(task, spec)


def _read_axes(
    table: Table, task: Solves, defaults: dict[str, float], settings: list[str]
) -> dict[str, Array]:
    """With no δ, if `patches` is to have its own."""
    named = table["method"] if "method" in table else _default_method(task, defaults)
    method = read.label_axis(named, METHODS, "method", table.at("method"))
    methods = method.expand().tolist()
    unexpanded = {
        "domain": read.fixed_axis(np.array(list(task.domains), object)),
        "method": method,
        **{p: read.number_axis(table.get(p, v), table.at(p)) for p, v in defaults.items()},
        **{name: _SETTING_AXES[name](table[name], place=table.at(name)) for name in settings},
    }
    if "tolerance" in settings and "patches" not in methods:
        place = table.at("tolerance")
        raise InputError(f'{place}: only patches takes a tolerance. Add method = "patches".')
    if "patches" in methods and "patches" in defaults:
        raise InputError(
            f'{table.place}: the method patches stores "patches". Rename that parameter.'
        )
    optional = methods == ["patches"]
    N = table.get("N", patches.DEFAULT_N) if optional else table.required("N", "[10, 20]")
    unexpanded["N"] = read.number_axis(N, table.at("N"), SIZE)
    if "delta" in table or not optional:
        delta = table.required("delta", "[1, 2]")
        unexpanded["delta"] = read.number_axis(delta, table.at("delta"), POSITIVE)
    read.require_within_limit(math.prod(axis.length for axis in unexpanded.values()), table.place)
    axes = {key: axis.expand() for key, axis in unexpanded.items()}
    if "precision" in settings:
        _require_within_precision(axes, task.problem.dimension, table.at("precision"))
    return axes


def _require_within_precision(axes: dict[str, Array], dimension: int, place: str) -> None:
    """Beside a method that takes more bits, the cells of one that does not are skipped."""
    N, bits = int(axes["N"][-1]), int(axes["precision"][-1])
    for method in [m for m in axes["method"] if m in PRECISE_METHODS] or axes["method"]:
        if reason := beyond_precision(method, N, dimension, bits):
            raise InputError(
                f"{place}: {reason}. Give those cells a sweep of their own, without it."
            )


def _default_method(task: Solves, defaults: dict[str, float]) -> str:
    # A case that is ill-posed is refused later, with its cause.
    with suppress(CellFailure), np.errstate(all="ignore"):
        if any(task.case({"domain": domain, **defaults}).needs_patches for domain in task.domains):
            return "patches"
    return DEFAULT_METHOD


def _checked_cases(task: Solves, domain: str, axes: dict[str, Array], place: str) -> list[Case]:
    """A sample of them. An ill-posed one is refused."""
    cases = []
    for values in _combinations([axes[parameter].tolist() for parameter in task.parameters]):
        cases.append(
            task.case({"domain": domain, **dict(zip(task.parameters, values, strict=True))})
        )
        cases[-1].check(place)
    return cases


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


def _difficulty(cases: list[Case]) -> float:
    counts = []
    for case in cases:
        # Such a cell fails at once, and says why.
        with suppress(CellFailure), np.errstate(all="ignore"):
            counts.append(patches.difficulty(case.equation, case.region, bool(case.quantities)))
    return fmean(counts or [1])


def _combinations(axes: list[list[float]]) -> Iterator[tuple[float, ...]]:
    if math.prod(map(len, axes)) <= CHECKED_COMBINATIONS:
        yield from itertools.product(*axes)
        return
    # Trouble is likeliest at the ends of an axis, and at zero.
    ends = [sorted({values[0], values[-1], min(values, key=abs)}) for values in axes]
    yield from itertools.islice(itertools.product(*ends), CHECKED_COMBINATIONS // 2)
    draws = random.Random(0)
    for _ in range(CHECKED_COMBINATIONS // 4):
        yield tuple(draws.choice(values) for values in axes)
