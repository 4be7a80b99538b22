"""Commands that answer a study's questions: which parameter matters, which design is best, and how
fast the method converges."""

from dataclasses import replace
from typing import Annotated

import typer

import study
from study.cli import single, sweeps
from study.cli.output import Import, Json, Store, plain, print_json
from study.cli.results import selection_of
from study.text import table, wrapped

app = typer.Typer()

SweepName = Annotated[str | None, typer.Option(metavar="NAME", help="If there are several.")]
Selection = Annotated[
    list[str] | None,
    typer.Option(
        "--set", metavar="AXIS=VALUE", help="Fix or narrow an axis or a column. Can be repeated."
    ),
]


@app.command()
def sensitivity(
    store: Store,
    y: Annotated[
        str | None, typer.Option("--y", metavar="OUTPUT", help="Default: the only output.")
    ] = None,
    sweep: SweepName = None,
    settings: Selection = None,
    out: Annotated[
        str | None,
        typer.Option(metavar="FIGURE", help="Draw the indices and main effects, as `plot` would."),
    ] = None,
    json: Json = False,
) -> None:
    """Give an output's mean, spread and quantiles, and each parameter's share of its variance."""
    found = study.sensitivity(store, y, sweep, **selection_of(settings or []))
    figure = out and study.plot.save(study.plot.sensitivity(found), out)
    if json:
        return print_json(plain(found) | ({"figure": figure} if figure else {}))
    return print(found, *[f"\nFigure: {figure}"] * bool(figure), sep="\n")


@app.command()
def optimize(
    problem: single.Problem,
    vary: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME=LOW:HIGH", help="A parameter and its range. Can be repeated."),
    ] = None,
    minimize: Annotated[
        str | None,
        typer.Option(
            "--minimize", "--minimise", metavar="FORMULA", help="Of outputs and parameters."
        ),
    ] = None,
    maximize: Annotated[
        str | None,
        typer.Option("--maximize", "--maximise", metavar="FORMULA", help="In place of --minimize."),
    ] = None,
    match: Annotated[
        list[str] | None,
        typer.Option(
            metavar="OUTPUT=VALUE",
            help="Fit to a measured value, as in loss=27.4 or loss=27.4+-0.2. Can be repeated.",
        ),
    ] = None,
    subject_to: Annotated[
        list[str] | None,
        typer.Option(metavar="CONDITION", help='Such as "loss <= 25". Can be repeated.'),
    ] = None,
    file: single.File = None,
    domain: single.Domain = None,
    settings: single.Settings = None,
    tolerance: Annotated[float, typer.Option(help="The relative error of each solve.")] = 1e-8,
    survey: Annotated[
        int | None,
        typer.Option(metavar="N", help="Points to try first. More find a narrower optimum."),
    ] = None,
    most: Annotated[
        int | None, typer.Option(metavar="N", help="Most solves. Default: 200 for each parameter.")
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="STORE", help="The store. Default: PROBLEM-search.zarr.")
    ] = None,
    workers: sweeps.Workers = None,
    cluster: sweeps.Cluster = None,
    scheduler: sweeps.Scheduler = None,
    memory: sweeps.Memory = None,
    cell_seconds: sweeps.CellSeconds = None,
    retry_failed: sweeps.Retry = False,
    recompute: sweeps.Recompute = False,
    recompute_changed: sweeps.Changed = False,
    imports: Import = None,
    json: Json = False,
) -> None:
    """Find the best design, or fit parameters to measurements. The same line resumes a search."""
    found = study.optimize(
        problem, single.parameters_of(vary, "R=0.07:0.2", "--vary"),
        minimize=minimize, maximize=maximize, subject_to=subject_to or (),
        match=single.parameters_of(match, "loss=27.4", "--match"),
        file=file, domain=domain, parameters=single.parameters_of(settings, "Re=100"),
        tolerance=tolerance, survey=survey, most=most, out=out,
        workers=workers, cluster=cluster, scheduler=scheduler, memory=memory,
        cell_seconds=cell_seconds, retry_failed=retry_failed, recompute=recompute,
        recompute_changed=recompute_changed, imports=imports or (),
    )  # fmt: skip
    found = replace(found, store=sweeps.as_given(found.store, out))
    print_json(found) if json else print(f"{found}\nStore: {found.store}")
    raise typer.Exit(int(bool(found.shortfall)))


@app.command()
def rates(
    store: Store,
    y: Annotated[
        str | None,
        typer.Option(
            "--y",
            metavar="ERROR",
            help="error_max, error_l2 or error_estimate. Default: the first that there is.",
        ),
    ] = None,
    sweep: Annotated[str | None, typer.Option(metavar="NAME", help="Only this sweep.")] = None,
    settings: Selection = None,
    out: Annotated[
        str | None, typer.Option(metavar="TABLE", help="Write it as .tex, .md or .csv too.")
    ] = None,
    json: Json = False,
) -> None:
    """Say how fast each curve of error falls with N, and where rounding takes over."""
    from study.analysis.convergence.tables import LEGEND, rates_table

    rows = study.rates(store, y, sweep, out, **selection_of(settings or []))
    if json:
        return print_json(rows)
    for name in dict.fromkeys(row["sweep"] for row in rows):
        header, *lines = rates_table([row for row in rows if row["sweep"] == name])
        print(table(header, lines), end="\n\n")
    return print(wrapped(LEGEND, 100), *[f"Table: {out}"] * bool(out), sep="\n")
