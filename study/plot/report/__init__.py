"""`study.report`: one HTML file that needs no network."""

import io
import os
import re
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import xarray as xr
from bokeh.embed import components
from matplotlib import rc_context

from study.analysis.datasets import groups_of, whole_groups
from study.analysis.outputs.observations import outputs_in
from study.analysis.outputs.ranges import HEADER
from study.analysis.outputs.sensitivity import LEGEND as INDEX_LEGEND
from study.analysis.presentation import LEGEND, recommendation_table
from study.analysis.recommendation import Advice, advise
from study.analysis.selecting.quantities import has_several_deltas
from study.analysis.verdicts import verdicts
from study.errors import listing
from study.files import output_file, require_output, writable_path
from study.inputs.location import locate, name_of, stem_of
from study.plot import charts
from study.plot.choices import digits_lost_chart
from study.plot.drawing import draw
from study.plot.pages import page
from study.plot.printing.fonts import FONTS, write_figure
from study.plot.printing.paper import on_paper
from study.plot.report.outputs import outputs_section
from study.plot.report.sections import MAX_FRAMES as MAX_FRAMES
from study.plot.report.sections import MAX_PLOTTED_CELLS as MAX_PLOTTED_CELLS
from study.plot.report.sections import sweep_section
from study.store.counts import count_cells
from study.version import __version__

_NO_METADATA = dict.fromkeys(("Date", "Creator", "Format", "Type"))
_SUFFIXES = (".html", ".htm")
# The title names this many outputs at most.
_MOST_IN_TITLE = 4


def report(store: str | os.PathLike[str], out: str | os.PathLike[str] | None = None) -> Path:
    """Write the outputs, recommendation, plots, failures and provenance of a store, and return the
    file."""
    path = locate(store)
    target = writable_path(f"{stem_of(store)}.html" if out is None else out)
    require_output(target, *_SUFFIXES)
    whole, (tallies, causes, warnings, damage) = whole_groups(store), count_cells(path)
    groups = groups_of(whole)
    solves = [group for group in groups.values() if group.attrs["kind"] == "sweep"]
    answers = [outputs_section(name, group) for name, group in whole.items() if outputs_in(group)]
    # A study of outputs that ran one δ did not ask which δ is best.
    recommends = has_several_deltas(solves) or not answers
    advice = advise(groups) if solves and recommends else []
    rows = [each.row for each in advice]
    sections = [sweep_section(n, charts.with_unasked(group), rows) for n, group in groups.items()]
    script = _embed([*answers, *sections])
    for section in sections:
        section["selects"] = section["figures"].pop(0) if section["has_selects"] else ""
    text = page(
        "report.html",
        name=name_of(path),
        subject=_subject(solves),
        warnings=[*damage, *warnings],
        version=__version__,
        answers=answers,
        range_header=HEADER[1:],
        index_legend=INDEX_LEGEND,
        recommends=recommends,
        has_solves=bool(solves),
        verdicts=verdicts(advice, groups),
        overview=_overview(advice),
        recommendation=recommendation_table(rows),
        legend=LEGEND,
        sections=sections,
        tallies=tallies,
        causes=causes,
        script=script,
    )
    with output_file(target, *_SUFFIXES) as temporary:
        temporary.write_text(text, "utf-8")
    return target


def _subject(solves: list[xr.Dataset]) -> str:
    """What the study was about, for the page's title."""
    names = list(dict.fromkeys(name for group in solves for name in outputs_in(group)))
    if len(names) > _MOST_IN_TITLE:
        names[_MOST_IN_TITLE - 1 :] = [f"{len(names) - _MOST_IN_TITLE + 1} more outputs"]
    if names:
        return listing(names)
    return (
        "which δ?" if has_several_deltas(solves) else "errors" if solves else "Lebesgue constants"
    )


def _embed(sections: list[dict[str, Any]]) -> str:
    """Replace each section's `models` by `figures`, their places on the page. It returns the script
    that draws them all."""
    models = [model for section in sections for model in section["models"]]
    script, divs = components(models) if models else ("", [])
    places: Iterator[str] = iter(divs)
    for section in sections:
        section["figures"] = [next(places) for _ in section.pop("models")]
    return str(script)


def _overview(advice: list[Advice]) -> str:
    """As SVG, which prints sharply. Its letters are outlines, so no name in it can be markup."""
    if not (chart := digits_lost_chart(advice)).series:
        return ""
    text = io.StringIO()
    with rc_context(FONTS | {"svg.fonttype": "path"}):
        write_figure(on_paper([draw(chart, "")], 1, 4), text, "svg", metadata=_NO_METADATA)
    svg = re.sub(r"(?s)<!--.*?-->", "", text.getvalue())
    return svg[svg.index("<svg") :]
