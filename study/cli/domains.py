"""The command that shows a domain as it was read."""

import re
import textwrap
from itertools import groupby
from typing import Annotated

import typer

import study
from study.cli.output import Json, plain, print_json
from study.cli.single import File, Settings, parameters_of

app = typer.Typer()


def _in_short(names: list[str]) -> str:
    """
    >>> _in_short(["outer", "side1", "side2", "side3", "side4", "cold", "side5"])
    'outer, side1 to side4, cold, side5'
    """

    def run_of(item: tuple[int, str]) -> tuple[str, int]:
        numbered = re.fullmatch(r"(.*side)(\d{1,9})", item[1])
        return (numbered[1], int(numbered[2]) - item[0]) if numbered else (item[1], 0)

    runs = ([name for _, name in run] for _, run in groupby(enumerate(names), run_of))
    return ", ".join(f"{run[0]} to {run[-1]}" if len(run) > 3 else ", ".join(run) for run in runs)


@app.command()
def show(
    domain: Annotated[
        str, typer.Argument(metavar="DOMAIN", help="A domain's name, or an outline file.")
    ],
    file: File = None,
    settings: Settings = None,
    layer: Annotated[
        list[str] | None,
        typer.Option(metavar="NAME", help="Of a DXF or SVG file. Can be repeated."),
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="FIGURE", help="A .png, .svg or .pdf file to draw in.")
    ] = None,
    json: Json = False,
) -> None:
    """Draw a domain as it was read, with its parts, its area and its units."""
    parameters = parameters_of(settings, "radius=2")
    found = study.show(domain, out, file=file, layer=layer, parameters=parameters)
    if json:
        return print_json(plain(found))
    bounds = [
        [round(end / found.region.size, 12) * found.region.size + 0 for end in side]
        for side in found.bounds
    ]
    spans = (f"{axis} from {a:.7g} to {b:.7g}" for axis, (a, b) in zip("xyz", bounds, strict=False))
    parts = textwrap.fill(f"Parts: {_in_short(found.parts)}", 100, subsequent_indent="  ")
    last = f"Wrote {found.figure}" if found.figure else "Add --out FIGURE.png to draw it."
    lines = [f"{found.title}: {found.measure}", ", ".join(spans), parts, *found.notes, last]
    return print("\n".join(lines))
