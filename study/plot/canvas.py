"""A chart as plain data: its series or its mesh, and the limits and ticks of its axes."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from study.numerics.core.arrays import Array

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart.
DISTINCT = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
# Their eighth, which is too pale for a line.
STAR = "#F0E442"
# An axis has at most this many ticks at the values of a sweep.
_MOST_TICKS = 8
# An axis of names shows at most this many of them.
_MOST_NAMES = 30
# A line with more points than this gets markers on only some, and a scatter gets smaller ones.
MOST_MARKERS = 40
# An error bar under this share of the axis cannot be seen.
_SHORTEST_BAR = 2e-3


@dataclass(frozen=True, eq=False)
class Series:
    """`style` is "line" (with points), "curve", "dashed", "points", "stars" or "bounds" (that the
    true value exceeds). NaN leaves a gap.
    `errors` are the half lengths of bars, and `band` is a lower and an upper y. `mark` numbers its
    marker and dashes."""

    label: str
    x: Array
    y: Array
    colour: str
    style: str = "line"
    errors: Array | None = None
    mark: int = 0
    band: Array | None = None

    def only(self, kept: Array) -> "Series":
        errors = None if self.errors is None else self.errors[kept]
        return replace(self, x=self.x[kept], y=self.y[kept], errors=errors)

    def extent(self, axis: str) -> Array:
        known = np.isfinite(self.x + self.y)
        values = getattr(self, axis)[known]
        if axis == "y" and self.band is not None:
            return np.asarray(np.r_[values, self.band[np.isfinite(self.band)]])
        if axis == "x" or self.errors is None:
            return np.asarray(values)
        return np.asarray(np.r_[values - self.errors[known], values + self.errors[known]])


def visible_bars(values: Array, errors: Array) -> Array:
    """The errors, with NaN for those whose bars would hide behind their markers."""
    span = np.fmax.reduce(values) - np.fmin.reduce(values)
    return np.where(errors > _SHORTEST_BAR * span, errors, np.nan)


@dataclass(frozen=True, eq=False)
class Heatmap:
    """`values` has a row for each y, between the edges."""

    x_edges: Array
    y_edges: Array
    values: Array
    label: str
    # The values that the cells stand for.
    x: Sequence[float] = ()
    y: Sequence[float] = ()
    # Whether the values are logarithms, whose colour scale ends at whole digits.
    in_digits: bool = True

    @property
    def limits(self) -> tuple[float, float]:
        """The ends of the colour scale."""
        if not len(known := self.values[np.isfinite(self.values)]):
            return 0, 1
        low, high = float(known.min()), float(known.max())
        if self.in_digits or low == high:
            return math.floor(low), math.floor(high) + 1
        return low, high


@dataclass(eq=False)
class Chart:
    x_label: str
    y_label: str
    log_x: bool
    log_y: bool
    series: list[Series] = field(default_factory=list)
    mesh: Heatmap | None = None
    hidden: str = ""
    # If x is not a number, these are its names, which stand at x = 0, 1, 2 and so on.
    x_names: list[str] = field(default_factory=list)
    y_limits: tuple[float, float] | None = None

    def limits(self, axis: str) -> tuple[float, float]:
        if self.mesh:
            edges = getattr(self.mesh, f"{axis}_edges")
            return float(edges[0]), float(edges[-1])
        if axis == "y" and self.y_limits:
            return self.y_limits
        is_log = getattr(self, f"log_{axis}")
        values = np.concatenate([[], *(series.extent(axis) for series in self.series)])
        values = (np.log10(values) if is_log else values) if len(values) else np.array([0.0, 1.0])
        margin = 0.5 if axis == "x" and self.x_names else 0.04 * np.ptp(values) or 0.5
        # A logarithmic axis of less than half a decade has ticks that all read alike.
        margin = max(margin, (0.5 - np.ptp(values)) / 2) if is_log else margin
        low, high = float(values.min() - margin), float(values.max() + margin)
        return (10 ** max(low, -300), 10 ** min(high, 300)) if is_log else (low, high)

    def x_ticks(self) -> list[tuple[float, str]] | None:
        """None where the usual ones will do."""
        if self.x_names:
            step = math.ceil(len(self.x_names) / _MOST_NAMES)
            return [(at, self.x_names[at]) for at in range(0, len(self.x_names), step)]
        if self.mesh:
            return _ticks_among(self.mesh.x)
        low, high = self.limits("x")
        if self.x_label == "N":
            sizes = np.unique(np.concatenate([[], *(s.x[np.isfinite(s.x)] for s in self.series)]))
            return _ticks_among(sizes.tolist()) if 0 < len(sizes) <= _MOST_TICKS else None
        return round_ticks(low, high) if self.log_x else None

    def y_ticks(self) -> list[tuple[float, str]] | None:
        if self.mesh:
            return _ticks_among(self.mesh.y)
        low, high = self.limits("y")
        return round_ticks(low, high) if self.log_y and 1e-3 < low < high < 1e4 else None


def edges_around(centres: Array) -> Array:
    if len(centres) == 1:
        return np.asarray(centres + np.array([-0.5, 0.5]))
    middles = (centres[1:] + centres[:-1]) / 2
    return np.asarray(np.r_[2 * centres[0] - middles[0], middles, 2 * centres[-1] - middles[-1]])


def round_ticks(low: float, high: float) -> list[tuple[float, str]] | None:
    """For a logarithmic axis too short for its powers of ten to do."""
    if not 2 < high / low < 2000:
        return None
    powers = range(math.floor(math.log10(low)), math.ceil(math.log10(high)))
    steps = (1, 1.5, 2, 3, 5, 7) if high / low < 10 else (1, 2, 5) if high / low < 400 else (1, 3)
    ticks = (step * 10.0**power for power in powers for step in steps)
    return [(tick, f"{tick:g}") for tick in ticks if low <= tick <= high]


def _ticks_among(values: Sequence[float]) -> list[tuple[float, str]]:
    return [
        (v, f"{v:.3g}" if v % 1 else f"{v:g}")
        for v in values[:: math.ceil(len(values) / _MOST_TICKS) or 1]
    ]
