"""Commands that answer a study's questions: which parameter matters, which design is best, and how
fast the method converges."""

from typing import Annotated

import typer

import study
from study.cli.output import Json, Store, plain, print_json
from study.cli.results import selection_of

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
