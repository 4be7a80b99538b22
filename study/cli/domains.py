"""The command that shows a domain as it was read."""

import re
import textwrap
from itertools import groupby
from typing import Annotated

import typer

import study
from study.cli.output import Import, Json, plain, print_json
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


def _hole_lines(areas: dict[str, float], units: str | None) -> list[str]:
    """
    >>> _hole_lines({"hole1": 2.5, "bore": 1}, "mm")
    ['Areas of holes: hole1 2.5 mm², bore 1 mm²']
    """
    square = f" {units}²" if units else ""
    # Lines break only between holes.
    each = (f"{name} {area:.10g}{square}".replace(" ", "\xa0") for name, area in areas.items())
    lines = textwrap.wrap(
        f"Areas of holes: {', '.join(each)}", 100, subsequent_indent="  ", break_on_hyphens=False
    )
    return [line.replace("\xa0", " ") for line in lines] if areas else []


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
    join: Annotated[
        float | None,
        typer.Option(metavar="LENGTH", help="Close gaps up to this wide in a DXF or SVG file."),
    ] = None,
    out: Annotated[
        str | None, typer.Option(metavar="FIGURE", help="A .png, .svg or .pdf file to draw in.")
    ] = None,
    json: Json = False,
    imports: Import = None,
) -> None:
    """Draw a domain as it was read, with its parts, its area and its units."""
    parameters = parameters_of(settings, "radius=2")
    found = study.show(
        domain, out, file=file, layer=layer, join=join, imports=imports or (), parameters=parameters
    )
    if json:
        return print_json(plain(found))
    bounds = [
        [round(end / found.region.size, 12) * found.region.size + 0 for end in side]
        for side in found.bounds
    ]
    spans = (f"{axis} from {a:.7g} to {b:.7g}" for axis, (a, b) in zip("xyz", bounds, strict=False))
    parts = textwrap.fill(f"Parts: {_in_short(found.parts)}", 100, subsequent_indent="  ")
    last = f"Wrote {found.figure}" if found.figure else "Add --out FIGURE.png to draw it."
    lines = [f"{found.title}: {found.measure}", ", ".join(spans), parts]
    lines += [*_hole_lines(found.hole_areas, found.units), *found.notes, last]
    return print("\n".join(lines))
