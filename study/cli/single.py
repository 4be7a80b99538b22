"""Commands that work on one problem, with no store."""

import math
import sys
from typing import Annotated, Any

import typer

import study
from study.cli import completion
from study.cli.output import Import, Json, plain, print_json
from study.cli.repeats import require_one_value
from study.errors import InputError, listing, shown
from study.numerics.core.capabilities import (
    ADAPTING,
    CAPABILITIES,
    TOLERANCE_TARGETS,
    capabilities_of,
)
from study.numerics.core.progress import progress_to
from study.text import figure, table

app = typer.Typer()

Problem = Annotated[
    str,
    typer.Argument(
        metavar="PROBLEM",
        help="See `study list`, or give --file.",
        autocompletion=completion.problems,
    ),
]
File = Annotated[
    str | None,
    typer.Option(
        metavar="SWEEP", help="A sweep file or a store with your own problems and domains."
    ),
]
Domain = Annotated[
    str | None,
    typer.Option(
        metavar="NAME", help="Default: the problem's own.", autocompletion=completion.domains
    ),
]
_ONE_BOX = listing((name for name in CAPABILITIES if name not in ADAPTING), "or")
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="NAME=VALUE", help="A parameter. Can be repeated."),
]
Scale = Annotated[str | None, typer.Option(metavar="A,B", help="A factor on δ for each direction.")]
Basis = Annotated[
    str | None,
    typer.Option(
        metavar="NAME",
        help="sine, or stable: the same functions, safe at a large δ.",
        autocompletion=lambda: ["sine", "stable"],
    ),
]
Precision = Annotated[
    str | None, typer.Option(metavar="BITS", help="From 53, which is float64 and the default.")
]
Ratio = Annotated[
    str | None,
    typer.Option(metavar="RATIO", help="δ/L, in place of --delta. L is the box's longest side."),
]
_SIZE = typer.Option(
    "--N", "-N", "--n", metavar="N", help="Modes in each direction, of the box or of each patch."
)

_MEASURES = ("error_max", "error_l2", "error_estimate", "residual_interior", "residual_boundary")


def parameters_of(
    settings: list[str] | None, example: str, option: str = "--set"
) -> dict[str, str]:
    parameters: dict[str, str] = {}
    for setting in settings or []:
        name, equals, value = setting.partition("=")
        if not equals:
            raise InputError(f"{option} {shown(setting)}: expected NAME=VALUE, such as {example}.")
        name = name.strip()
        require_one_value(f"{option} {name}", [parameters.setdefault(name, value), value])
    return parameters


def _options(
    file: str | None,
    domain: str | None,
    method: str | None,
    settings: list[str] | None,
    scale: str | None,
    basis: str | None,
    precision: str | None,
) -> dict[str, Any]:
    factors = scale.split(",") if scale else None
    return {
        "file": file,
        "domain": domain,
        "method": method,
        "parameters": parameters_of(settings, "Re=100"),
        "delta_scale": factors,
        "basis": basis,
        "precision": precision,
    }


def _solution_json(u: Any) -> dict[str, Any]:
    found = {key: getattr(u, key) for key in ("useless", "outputs", "output_errors")}
    found |= {"resolution": u.resolution} if u.resolution else {}
    found |= {} if u.times is None else {"times": u.times}
    if u.eigenvalues is not None:
        found |= {
            n: getattr(u, n) for n in ("eigenvalues", "eigenvalues_imag", "eigenvalue_errors")
        }
    lines = {n: {"distances": p.distances, "points": p.points.T} for n, p in u.profiles.items()}
    return {**plain(u), **found, **({"profiles": lines} if lines else {})}


def _output_text(found: Any) -> str:
    if not (profile := found.profile):
        return f"{found.value:.12g} ± {found.error:.1e}"
    known = [value for value in profile.values if math.isfinite(value)] or [math.nan]
    ends = f"{min(known):.6g} to {max(known):.6g} ± {found.error:.1e}"
    lacking = sum(not math.isfinite(value) for value in profile.values)
    gaps = f", but {lacking} outside the domain or not finite" * bool(lacking)
    return f"{len(profile.values)} values from {ends}{gaps}; --json lists them"


def _series_text(u: Any, more: dict[str, list[float]]) -> str:
    """A table with a row for each time or mode. `more` are further columns."""
    ((axis, places),) = u.case.problem.frame_axis.items()
    series = {name: found.series for name, found in u.found_outputs.items() if found.series}
    if u.eigenvalues is not None and not u.eigenvalues_imag.any():
        del series["eigenvalues_imag"]
    columns = {name: list(map(_output_text, own)) for name, own in series.items()}
    columns |= {name: [f"{value:.12g}" for value in own] for name, own in more.items()}
    if not columns:
        columns["max |u|"] = [f"{size:.6g}" for size in u.frames.sizes]
    labels = [f"{place:.12g}" for place in places[: len(u.frames.sizes)]]
    return table([axis, *columns], zip(labels, *columns.values(), strict=False))


def _solution_text(u: Any, more: list[tuple[str, str]]) -> str:
    given = "".join(f", {name} = {value:g}" for name, value in u.parameters.items())
    given += ", stable basis" * (u.basis == "stable" and capabilities_of(u.method).takes_basis)
    given += f", {u.precision} bits" * (u.precision > 53)
    rows = [(name, figure(getattr(u, name), ".2e")) for name in _MEASURES]
    rows += [("solution_max", f"{u.solution_max:.3g}"), ("integral", f"{u.integral:.12g}")]
    rows += [("log10_cond", f"{'≥ ' * u.cond_is_bound}{u.log10_cond:.1f}")]
    rows += [("unknowns", str(u.unknowns))]
    rows += [("patches", str(u.patches))] * capabilities_of(u.method).adapts
    rows += [("iterations", str(u.iterations))] * bool(u.iterations)
    rows += [("steps", str(u.steps))] * bool(u.steps)
    rows += [(name, _output_text(own)) for name, own in u.found_outputs.items() if not own.series]
    rows += more
    heading = f"{u.problem} on {u.domain}, {u.method}{given}, N = {u.N}, δ = {u.delta:g}"
    return "\n".join([*[u.advice + "\n"] * bool(u.advice), heading, table((), rows)])


@app.command()
def solve(
    problem: Problem,
    N: Annotated[int | None, _SIZE] = None,
    delta: Annotated[
        str, typer.Option("--delta", "--δ", metavar="δ", help="A number, or auto to tune it.")
    ] = "auto",
    file: File = None,
    domain: Domain = None,
    method: Annotated[
        str | None,
        typer.Option(
            metavar="NAME",
            help=f"auto, {', '.join(ADAPTING)}, {_ONE_BOX}. "
            "Default: auto with a tolerance, else collocation if that works.",
        ),
    ] = None,
    settings: Settings = None,
    delta_scale: Scale = None,
    at: Annotated[
        list[str] | None,
        typer.Option(metavar="X,Y", help="Print u at this point. Can be repeated."),
    ] = None,
    json: Json = False,
    tolerance: Annotated[
        float | None,
        typer.Option(help="The error to reach, relative to max |u|. Exit status 1 if it is not."),
    ] = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="FIELD", help="Write u and its gradient as .vtu, .pvd, .nc or .csv."),
    ] = None,
    basis: Basis = None,
    precision: Precision = None,
    delta_over_length: Ratio = None,
    tolerance_on: Annotated[
        str | None,
        typer.Option(
            metavar="WHAT",
            help="u, or outputs: the tolerance is then each output's relative error.",
            autocompletion=lambda: list(TOLERANCE_TARGETS),
        ),
    ] = None,
    imports: Import = None,
) -> None:
    """Solve one problem and print its measures and outputs."""
    from study.problems.expressions.parser import constant
    from study.solving.solution_files import field_path

    target = None if out is None else field_path(out)
    texts = at or []
    points = [[constant(part, f"--at {text}") for part in text.split(",")] for text in texts]
    options = _options(file, domain, method, settings, delta_scale, basis, precision)
    options |= {"delta_over_length": delta_over_length, "tolerance_on": tolerance_on}
    with progress_to(lambda text: print(text, file=sys.stderr, flush=True)):
        u = study.solve(problem, N, delta, tolerance=tolerance, imports=imports or (), **options)
    values = []
    for text, point in zip(texts, points, strict=True):
        if len(point) != (dimension := u.case.region.dimension):
            raise InputError(
                f"--at {text}: the domain is {dimension}-D; give {','.join('XYZ'[:dimension])}."
            )
        values.append([float(own(*point)) for own in u.each_frame()])
        if math.isnan(values[-1][0]):
            raise InputError(f'--at {text}: this point is outside the domain "{u.domain}".')
    field = target and u.save(target)
    if json:
        found = {
            "status": 1,
            "message": u.shortfall,
            "points": points,
            "values": values if u.frames else [own[0] for own in values],
            "field": field,
        }
        print_json(_solution_json(u) | {"meets_tolerance": u.meets_tolerance} | found)
    else:
        columns = {f"u({text})": own for text, own in zip(texts, values, strict=True)}
        more = [(name, f"{own[0]:.12g}") for name, own in columns.items() if not u.frames]
        print(_solution_text(u, more + [("field", str(field))] * bool(field)))
        if u.frames:
            print(f"\n{_series_text(u, columns)}")
    if u.meets_tolerance is False or not u.is_complete:
        raise typer.Exit(1)


@app.command()
def tune(
    problem: Problem,
    N: Annotated[int | None, _SIZE] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="Find the smallest N that reaches this, too.")
    ] = None,
    file: File = None,
    domain: Domain = None,
    method: Annotated[str, typer.Option(metavar="NAME", help=f"{_ONE_BOX}.")] = "collocation",
    settings: Settings = None,
    delta_scale: Scale = None,
    json: Json = False,
    basis: Basis = None,
    precision: Precision = None,
    imports: Import = None,
) -> None:
    """Find δ for one problem, from residuals alone."""
    options = _options(file, domain, method, settings, delta_scale, basis, precision)
    u = study.tune(problem, N, tolerance=tolerance, imports=imports or (), **options)
    reached = None if tolerance is None else u.error_estimate <= tolerance
    stretch = u.delta / u.box_length
    if json:
        found = {"delta_over_length": stretch, "meets_tolerance": reached}
        print_json(_solution_json(u) | found)
    else:
        print(_solution_text(u, [("δ/L", f"{stretch:.3g}"), ("solves", str(u.solves))]))
        if reached is False:
            print(f"The tolerance {tolerance:g} was not reached; this is the best that was found.")
    raise typer.Exit(int(reached is False))


@app.command()
def lebesgue(
    N: Annotated[int, _SIZE],
    delta: Annotated[
        str | None, typer.Option("--delta", "--δ", metavar="δ", help="The stretch at each end.")
    ] = None,
    k: Annotated[str, typer.Option("--k", metavar="K", help="A number, or a formula in x.")] = "0",
    L: Annotated[str, typer.Option("--L", metavar="L", help="The interval's length.")] = "1",
    phase: Annotated[
        str, typer.Option(metavar="NAME", help="operator, or printed for the paper's formula.")
    ] = "operator",
    jitter: Annotated[
        float, typer.Option(help="Move inner nodes by up to this many h; at most 0.5.")
    ] = 0,
    seed: Annotated[int, typer.Option(help="Of the jitter.")] = 0,
    json: Json = False,
    delta_over_length: Ratio = None,
) -> None:
    """Compute one Lebesgue constant, right to 10 digits."""
    found = study.lebesgue(N, delta, k, L, phase, jitter, seed, delta_over_length=delta_over_length)
    print_json(found) if json else print(
        table((), ((n, figure(v, ".10g")) for n, v in vars(found).items()))
    )


@app.command("list")
def list_(file: File = None, json: Json = False, imports: Import = None) -> None:
    """List the problems, domains, methods and presets."""
    from study.inputs.document import PRESETS, read_document
    from study.problems.catalogue import Catalogue

    catalogue = Catalogue.of(read_document(file or {}, imports or ()))
    presets = [{"name": name, "description": text} for name, text in PRESETS.items()]
    lists = catalogue.contents() | {"presets": presets}
    if json:
        return print_json(lists)

    def cell(value: Any) -> Any:
        return (
            ", ".join(f"{k} = {v:g}" for k, v in value.items())
            if isinstance(value, dict)
            else value
        )

    tables = (
        table(
            [title, *list(rows[0])[1:]], ([cell(value) for value in row.values()] for row in rows)
        )
        for title, rows in lists.items()
    )
    return print("\n\n".join(tables))
