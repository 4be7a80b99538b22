"""`study.solve` and `study.tune`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any

from study.errors import InputError, RunError
from study.inputs.code.permission import Imports, or_parameter
from study.inputs.document import Source, document_with
from study.inputs.table import Table, choose, match_name
from study.numerics.core.capabilities import (
    ADAPTIVE_METHOD,
    ON_OUTPUTS,
    ON_U,
    TOLERANCE_TARGETS,
    aims_at_tolerance,
)
from study.numerics.core.failures import CellFailure, IllPosed, NotApplicable
from study.numerics.methods import DEFAULT_METHOD
from study.numerics.methods.method import Goal
from study.numerics.one_box.precise.limits import FLOAT_BITS
from study.numerics.one_box.stable import BASES, DEFAULT_BASIS
from study.numerics.solve import beyond_precision
from study.problems.case import Case
from study.problems.catalogue import Catalogue
from study.problems.public.statements import Domain, OwnMethod, Problem
from study.problems.quantities import (
    ANY,
    POSITIVE,
    PRECISION,
    RATIO,
    SIZE,
    TOLERANCE,
    TOLERANCE_ON,
    delta_from_ratio,
    read_delta_scale,
    require_outputs,
)
from study.solving.attempts import AUTO, DEFAULT_N, Solver
from study.solving.attempts import MAX_SOLVES as MAX_SOLVES
from study.solving.attempts import require_memory as require_memory
from study.solving.solution import Solution


def solver_for(
    problem: str | Problem,
    file: Source | None,
    domain: str | Domain | None,
    given_method: str | OwnMethod | None,
    delta_scale: Sequence[float] | None,
    parameters: Mapping[str, Any],
    tolerance: object = None,
    basis: object = None,
    precision: object = None,
    ratio: object = None,
    tolerance_on: object = None,
    imports: Imports = (),
) -> Solver:
    """Read and check what a user gave to `solve` or `tune`, and choose the defaults."""
    imports, parameters = or_parameter(imports, parameters)
    document, (problem, domain, method) = document_with(
        file, imports, problem, domain, given_method
    )
    catalogue, place = Catalogue.of(document), document.table.place
    found, (shape,), values = catalogue.resolve(
        problem, None if domain is None else [domain], place
    )
    settings = {"tolerance": tolerance, "basis": basis, "precision": precision, RATIO: ratio}
    settings[TOLERANCE_ON] = tolerance_on
    settings = {name: value for name, value in settings.items() if value is not None}
    # The problem's own parameter of such a name wins.
    own = [
        name for name in settings if match_name(name, values) and not match_name(name, parameters)
    ]
    parameters = {**parameters, **{name: settings.pop(name) for name in own}}
    given = found.given_parameters(Table(parameters, f'Problem "{found.name}"'), values)
    case = Case(found, shape, values | {k: ANY.one(v, k) for k, v in given.items()})
    case.check(place.rstrip(":") or "built-in")
    scale = read_delta_scale(delta_scale, found.dimension, "delta_scale")
    limit = TOLERANCE.one(settings["tolerance"], "tolerance") if "tolerance" in settings else None
    functions = choose(settings.get("basis", DEFAULT_BASIS), BASES, "basis", "basis")
    bits = PRECISION.one(settings.get("precision", FLOAT_BITS), "precision")
    target = choose(settings.get(TOLERANCE_ON, ON_U), TOLERANCE_TARGETS, "choice", TOLERANCE_ON)
    if target == ON_OUTPUTS:
        require_outputs(found.name, found.outputs, TOLERANCE_ON)
        limit = limit or Goal().tolerance
    if method is None and limit:
        method = AUTO if bits == FLOAT_BITS else "least-squares"
    elif method is None:
        method = ADAPTIVE_METHOD if case.needs_patches else DEFAULT_METHOD
    method = choose(method, catalogue.method_names, "method", "method")
    if reason := beyond_precision(method, 1, found.dimension, bits):
        raise InputError(f"precision: {reason}.")
    limit = limit or (Goal().tolerance if aims_at_tolerance(method) else None)
    own_methods = {name: own.basis for name, own in catalogue.own_methods([method]).items()}
    return Solver(
        case, method, scale, limit, functions, bits, tolerance_on=target, own_methods=own_methods
    )


def _explained(error: CellFailure, solver: Solver) -> Exception:
    case = solver.case
    message = f'"{case.problem.name}" on "{case.domain.name}" with {solver.method}: {error}.'
    return InputError(message) if isinstance(error, NotApplicable | IllPosed) else RunError(message)


def solve(
    problem: str | Problem,
    N: int | None = None,
    delta: float | str = "auto",
    *,
    tolerance: float | None = None,
    file: Source | None = None,
    domain: str | Domain | None = None,
    method: str | OwnMethod | None = None,
    delta_scale: Sequence[float] | None = None,
    basis: str | None = None,
    precision: int | None = None,
    delta_over_length: float | str | None = None,
    tolerance_on: str | None = None,
    imports: Imports = (),
    parameters: Mapping[str, Any] | None = None,
    **more_parameters: Any,
) -> Solution:
    """Solve a Problem, a built-in one, or one of `file`. Parameters can be keywords: Re=100.

    With a `tolerance` on the error, relative to max |u|, the method is the cheapest that reaches
    it; or `patches`, if N or δ is given. If it is not reached, `meets_tolerance` is false and
    `advice` says why. With no tolerance the method is collocation at N = 20, if one box can hold
    the problem. If no setting is given and that answer is useless, it goes on to a method that
    works, and `advice` says so.

    On one box, `basis` is "sine" or "stable", and `precision` is in bits, from 53.
    `delta_over_length` gives δ as a multiple of L, the longest side of the domain's box.
    With `tolerance_on="outputs"`, the tolerance is each output's relative error, and u is only as
    accurate as they need. `imports` are files or modules whose functions `file` may name.

    >>> import math
    >>> u = solve("poisson-disc", N=20, delta=11)
    >>> u.error_max < 1e-11, round(float(u(math.pi, math.pi)), 9)
    (True, 4.0)
    >>> solve("drift", tolerance=1e-4).method
    'patches'
    """
    N = None if N is None else SIZE.one(N, "N")
    automatic = isinstance(delta, str) and delta.strip().lower() == "auto"
    fixed = None if automatic else POSITIVE.one(delta, "delta")
    given = {**(parameters or {}), **more_parameters}
    solver = solver_for(
        problem,
        file,
        domain,
        method,
        delta_scale,
        given,
        tolerance,
        basis,
        precision,
        delta_over_length,
        tolerance_on,
        imports,
    )
    if delta_over_length is not None and not match_name(RATIO, solver.case.values):
        fixed = delta_from_ratio(delta_over_length, solver.case.region.length, fixed)
    is_stepped = solver.case.problem.is_transient and solver.case.region.dimension < 3
    if is_stepped and not method and (N or fixed) and solver.precision == FLOAT_BITS:
        # On most domains the default method is unstable in time.
        solver = replace(solver, method=AUTO, tolerance=solver.tolerance or Goal().tolerance)
    if solver.method == AUTO and (N or fixed):
        if method:
            raise InputError("The method auto chooses N and δ. Leave them out, or name a method.")
        solver = replace(solver, method=ADAPTIVE_METHOD)
    settings = method, N, fixed, delta_scale, solver.tolerance
    is_plain = (solver.basis, solver.precision) == (DEFAULT_BASIS, FLOAT_BITS)
    try:
        if is_plain and all(setting is None for setting in settings):
            return solver.by_default()
        return solver.advised(solver.reaching(N, fixed))
    except CellFailure as error:
        raise _explained(error, solver) from None


def tune(
    problem: str | Problem,
    N: int | None = None,
    *,
    tolerance: float | None = None,
    file: Source | None = None,
    domain: str | Domain | None = None,
    method: str | OwnMethod = DEFAULT_METHOD,
    delta_scale: Sequence[float] | None = None,
    basis: str | None = None,
    precision: int | None = None,
    imports: Imports = (),
    parameters: Mapping[str, Any] | None = None,
    **more_parameters: Any,
) -> Solution:
    """The solution at the δ with the least `error_estimate`, found from residuals alone.

    With a `tolerance` and no N, the smallest N that reaches it is found too. If none does, this is
    the best that was seen: compare its `error_estimate`.
    """
    limit = None if tolerance is None else POSITIVE.one(tolerance, "tolerance")
    size = SIZE.one(DEFAULT_N if N is None else N, "N")
    given = {**(parameters or {}), **more_parameters}
    solver = solver_for(
        problem, file, domain, method, delta_scale, given, None, basis, precision, imports=imports
    )
    if aims_at_tolerance(solver.method):
        raise InputError(
            f"tune finds δ for a series on one box, and {solver.method} needs none: use "
            "`study solve --tolerance`. To find the quickest N and δ, sweep them and use recommend."
        )
    try:
        return solver.within(limit) if limit and N is None else solver.advised(solver.tuned(size))
    except CellFailure as error:
        raise _explained(error, solver) from None
