"""Several charts as one, in which each series can still be told from all others."""

import re
from dataclasses import replace
from itertools import chain

import numpy as np
from matplotlib import colormaps
from matplotlib.colors import to_hex

from study.errors import InputError, listing
from study.plot.canvas import DISTINCT, Chart, Series

# For when DISTINCT runs out: each chart gets a hue of its own.
_RAMPS = ("Blues", "Oranges", "Greys", "Purples", "Greens")
# These have one meaning, and one entry in the legend, whichever chart they are from.
_SHARED_STYLES = ("stars", "bounds", "dashed")


def _differences(titles: list[str]) -> tuple[str, list[str]]:
    """What the titles share, and what is each one's own.

    >>> _differences(["wake: star, Re = 1", "wake: star, Re = 9"])
    ('wake: star', ['Re = 1', 'Re = 9'])
    """
    parts = [re.findall(r"(?:^|(?<=[:,] )).+?(?:: |, |$)", title) for title in titles]
    words = [[part.rstrip(":, ") for part in own] for own in parts]
    common = set(words[0]).intersection(*words)
    shared = "".join(p for p, word in zip(parts[0], words[0], strict=True) if word in common)
    return shared.rstrip(":, "), [", ".join(w for w in own if w not in common) for own in words]


def overlaid(charts: list[tuple[str, Chart]]) -> tuple[str, Chart]:
    """From the title and the chart of each."""
    title, names = _differences([title for title, _ in charts])
    each = [chart for _, chart in charts]
    if len(set(names)) < len(names):
        names = [", ".join(filter(None, [n, c.y_label])) for n, c in zip(names, each, strict=True)]
    if len(set(names)) < len(names):
        names = [f"({chr(ord('a') + number)})" for number in range(len(names))]
    if len({(chart.x_label, bool(chart.x_names)) for chart in each}) > 1:
        axes = listing(dict.fromkeys(chart.x_label for chart in each))
        raise InputError(f"These plots are against {axes}. Lay them side by side with +.")
    x_names = list(dict.fromkeys(chain(*(chart.x_names for chart in each))))
    marks = [sorted({s.mark for s in c.series if s.style != "stars"}) for c in each]
    series = []
    for number, (name, chart, own) in enumerate(zip(names, each, marks, strict=True)):
        for one in chart.series:
            if chart.x_names:
                one = replace(
                    one, x=np.array([x_names.index(chart.x_names[int(i)]) for i in one.x])
                )
            if one.style != "stars":
                one = _restyled(one, own.index(one.mark), number, list(map(len, marks)))
            label = (
                one.label
                if one.style in _SHARED_STYLES
                else ": ".join(filter(None, [name, one.label]))
            )
            series.append(replace(one, label=label))
    positive = all((s.extent("y") > 0).all() for s in series)
    merged = Chart(
        each[0].x_label,
        "; ".join(dict.fromkeys(chart.y_label for chart in each)),
        any(chart.log_x for chart in each) and all((s.extent("x") > 0).all() for s in series),
        any(chart.log_y for chart in each) and positive,
        sorted(series, key=lambda one: one.style in _SHARED_STYLES),
        hidden="; ".join(dict.fromkeys(chart.hidden for chart in each if chart.hidden)),
        x_names=x_names,
    )
    return title, merged


def _restyled(series: Series, rank: int, number: int, counts: list[int]) -> Series:
    mark = sum(counts[:number]) + rank
    if sum(counts) <= len(DISTINCT):
        return replace(series, colour=DISTINCT[mark], mark=mark)
    ramp = colormaps[_RAMPS[number % len(_RAMPS)]]
    return replace(series, colour=to_hex(ramp(0.95 - 0.5 * rank / counts[number])), mark=mark)
