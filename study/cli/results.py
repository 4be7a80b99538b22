"""Commands that read a store's results."""

import csv
from typing import Annotated, Any

import typer

import study
from study.cli.output import Import, Json, Store, print_json
from study.errors import InputError, shown
from study.text import table, wrapped

app = typer.Typer()


@app.command()
def recommend(
    store: Store,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="AXIS", help="Split classes by this axis. Can be repeated."),
    ] = None,
    tolerance: Annotated[
        float | None, typer.Option(help="Give the cheapest (N, δ) with at most this error.")
    ] = None,
    json: Json = False,
    full: Annotated[
        bool, typer.Option("--table", "--full", help="Add a row for each class, method and N.")
    ] = False,
) -> None:
    """Say which δ and method to use for each class of problem."""
    from study.analysis.curves import compares_deltas
    from study.analysis.datasets import groups_of, require_groups
    from study.analysis.presentation import LEGEND, recommendation_table
    from study.analysis.recommendation import advise
    from study.analysis.verdicts import verdicts

    if json:
        return print_json(study.recommend(store, by or (), tolerance))
    groups = groups_of(store)
    require_groups(groups, store, "sweep")
    if not (advice := advise(groups, by or (), tolerance)):
        if not any(compares_deltas(g).any() for g in groups.values() if g.attrs["kind"] == "sweep"):
            return print(
                "There are no δ to compare: in every cell the solver chose the method, N or δ, or "
                "the method has no δ. `study export` has the cells."
            )
        return print("No method in this store applies to its problems; see `study status`.")
    for verdict in verdicts(advice, groups, by or ()):
        print(verdict.title)
        for text in verdict.sentences:
            print("  " + wrapped(text, 96).replace("\n", "\n    "))
        for sweep, line in verdict.lines.items():
            print(f"    {line}    # in [sweep.{sweep}]")
        print()
    if not full:
        return print("--table adds every method and N.")
    header, cells, notes = recommendation_table([each.row for each in advice])
    return print(table(header, cells), "", *notes, wrapped(LEGEND, 100), sep="\n")


@app.command()
def growth(store: Store, json: Json = False) -> None:
    """Fit Λ's growth in N, and say where Theorem 1's bound holds."""
    found = study.lebesgue_growth(store)
    if json:
        return print_json(found)
    if not found.bound:
        return print("No Lebesgue constant has been computed yet; see `study status`.")
    for row in found.bound:
        row["holds"] = (
            ", ".join(f"{low:.3g} to {high:.3g}" for low, high in row["holds"]) or "nowhere"
        )
    for rows in (found.fits, found.bound):
        for sweep in dict.fromkeys(row["sweep"] for row in rows):
            own = [row for row in rows if row["sweep"] == sweep]
            print(table(list(own[0]), (list(row.values()) for row in own)), end="\n\n")
    return None


@app.command()
def report(
    store: Store,
    out: Annotated[
        str | None,
        typer.Option(metavar="FILE.html", help="Default: the store's name, with .html."),
    ] = None,
    json: Json = False,
) -> None:
    """Write one HTML file with the recommendation and plots."""
    written = study.report(store, out)
    print_json({"report": written}) if json else print(f"Report: {written}")


@app.command()
def plot(
    stores: Annotated[list[str], typer.Argument(metavar="STORE...", help="Folders or URLs.")],
    out: Annotated[str, typer.Option(metavar="FIGURE", help=".pdf, .svg, .png or .html.")],
    x: Annotated[
        str | None,
        typer.Option(
            "--x", metavar="NAME", help="An axis, a column or a variable. Default: one that varies."
        ),
    ] = None,
    y: Annotated[
        list[str] | None,
        typer.Option(
            "--y",
            metavar="NAME",
            help="A measure, an output, a column, digits_lost or best_delta. Can be repeated. "
            "Default: the first output, or the error.",
        ),
    ] = None,
    sweep: Annotated[str | None, typer.Option(metavar="NAME", help="If there are several.")] = None,
    by: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="A series for each value. Can be repeated."),
    ] = None,
    settings: Annotated[
        list[str] | None,
        typer.Option(
            "--set",
            metavar="AXIS=VALUE",
            help="Fix or narrow an axis or a column; or delta=best. Can be repeated.",
        ),
    ] = None,
    json: Json = False,
    width: Annotated[
        str | None, typer.Option(metavar="SIZE", help="column, page, or a length such as 90mm.")
    ] = None,
    solution: Annotated[
        bool, typer.Option("--solution", help="Draw the solution, with a panel for each cell.")
    ] = False,
    over: Annotated[
        str | None, typer.Option(metavar="AXIS", help="Draw the solution at each value of this.")
    ] = None,
    imports: Import = None,
) -> None:
    """Draw any quantities of a sweep against another, from one store or several; or solutions."""
    from study.plot.saving import MAX_FRAMES
    from study.plot.sweeps import require_one_frame

    selection = selection_of(settings or [])
    if solution or over or (y == ["solution"] and not _has_variable(stores, "solution")):
        if (
            len(stores) > 1
            or len(axes := {*filter(None, [over, x, *(by or ())])}) > 1
            or y not in (None, [], ["solution"])
        ):
            raise InputError("Solutions are drawn from one store, over one axis, and with no --y.")
        figure = study.plot.solution(
            stores[0],
            over=next(iter(axes), None),
            sweep=sweep,
            imports=imports or (),
            most=MAX_FRAMES,
            coordinates=selection,
        )
    else:
        figure = require_one_frame(
            study.plot.against(stores, sweep, x=x, y=y or None, by=by, **selection)
        )
    written = study.plot.save(figure, out, width=width)
    print_json({"figure": written}) if json else print(f"Figure: {written}")


def _has_variable(stores: list[str], name: str) -> bool:
    from study.analysis.datasets import names_in, whole_groups

    return name in names_in(*whole_groups(stores).values())


def selection_of(settings: list[str]) -> dict[str, Any]:
    """An axis that is set twice keeps the values of both. They stay text, since 007 may be a
    label, and one with a comma goes in quotes."""
    pairs = [setting.partition("=") for setting in settings]
    if bad := [
        name for name, equals, _ in pairs if not equals or name in ("x", "y", "by", "data", "sweep")
    ]:
        raise InputError(f"--set {shown(bad[0])}: expected AXIS=VALUE, such as Re=100.")
    selection: dict[str, list[str]] = {}
    for name, _, text in pairs:
        values = selection.setdefault(name.strip(), [])
        listed = next(csv.reader([text.replace("\n", " ")], skipinitialspace=True))
        values[:] = dict.fromkeys([*values, *map(str.strip, listed)])
    return selection


@app.command()
def export(
    store: Store,
    out: Annotated[
        str | None,
        typer.Option(
            metavar="FILE", help=".csv, .tsv or .nc. Default: the store's name, with .csv."
        ),
    ] = None,
    sweep: Annotated[str | None, typer.Option(metavar="NAME", help="Only this sweep.")] = None,
    json: Json = False,
) -> None:
    """Write a store as CSV, one row a cell, or as NetCDF."""
    from study.inputs.location import stem_of

    out = out or f"{stem_of(store)}.csv"
    rows = study.export(store, out, sweep)
    print_json({"file": out, "rows": rows}) if json else print(f"Wrote {rows:,} cells to {out}")


@app.command()
def extract(
    store: Store,
    out: Annotated[
        str | None, typer.Option(metavar="FOLDER", help="Default: the store's name, with -files.")
    ] = None,
    json: Json = False,
) -> None:
    """Write the sweep file that a store keeps, with its outlines, tables and code."""
    found = study.extract(store, out)
    print_json(found) if json else print(*(f"Wrote {file}" for file in found.files), sep="\n")


@app.command()
def merge(
    stores: Annotated[list[str], typer.Argument(metavar="STORE...", help="Folders or URLs.")],
    out: Annotated[str, typer.Option(metavar="STORE", help="A new store, or one to add to.")],
    json: Json = False,
) -> None:
    """Join stores: the union of their sweeps, axes and cells."""
    merged = study.merge(stores, out=out)
    print_json(merged) if json else print(f"{merged.added:,} cells added.\nStore: {merged.store}")
