"""`samples = { until, most }`: ever more of a sample, until its responses are good enough.

The sweep is read with all `most` points, and each round asks for a longer start of them.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from study.errors import warn
from study.numerics.response import fitting
from study.runs.plan import Plan
from study.store.inspection import Group
from study.store.metadata import Snapshot
from study.store.revision import Redo, Revision
from study.store.writer import Writer
from study.sweep.cells import DISTRIBUTIONS, SAMPLES, SHORTFALL, output_variables, outputs_of
from study.sweep.grid.cases import CASE, case_axis, case_positions, row_numbers
from study.sweep.sampling import read_distribution, read_samples
from study.sweep.task import Sweep
from study.text import error_name

# The sizes of the rounds are the powers of two, and the numbers halfway between them.
_SIZES = sorted(start * 2**power for start in (16, 24) for power in range(17))
# Error bars of this share of the goal leave the fit no room.
_TOO_WIDE = 0.8


class GrowingSample:
    """`sweep` asks for the rounds so far. `outcome` has their `count` of points, and at the end the
    largest relative `error` of a response, with a `shortfall` if that is over the goal."""

    def __init__(self, whole: Sweep, snapshot: Snapshot, redo: Redo) -> None:
        self._whole, attributes = whole, whole.spec.attributes
        self._samples = read_samples(attributes[SAMPLES], "")
        self._laws = {
            name: read_distribution(law, name).frozen()
            for name, law in sorted(attributes[DISTRIBUTIONS].items())
        }
        points = {name: whole.spec.grid.columns[name] for name in self._laws}
        # If there is a table of cases too, each of its rows has the whole sample.
        self._most = int(row_numbers(points).max()) + 1
        self._ranks = np.arange(len(whole.spec.axes[CASE])) % self._most
        least = max(fitting.POINTS_PER_PARAMETER * len(points), self._samples.first_count)
        self._ask_for(max(least, self._stored_count(points, snapshot, redo)))
        self._is_over = False

    def _stored_count(self, points: dict[str, Any], snapshot: Snapshot, redo: Redo) -> int:
        """How far earlier runs had come, so that a resumed one goes on from there."""
        found = Revision(snapshot, self._whole.spec, redo).found
        if not found or not points.keys() <= found.grid.columns.keys():
            return 0
        stored = case_axis({name: found.grid.columns[name] for name in points})
        is_new = case_positions(case_axis(points)[: self._most], stored) < 0
        return int(is_new.argmax()) if is_new.any() else self._most

    def _ask_for(self, least: int) -> None:
        self._count = min(next(size for size in _SIZES if size >= least), self._most)
        self.outcome: dict[str, Any] = {"count": self._count}
        spec = self._whole.spec
        spec = spec.on(spec.grid.part({CASE: np.flatnonzero(self._ranks < self._count)}))
        self.sweep = replace(self._whole, spec=spec)
        self._note({self._samples.design: self._count})

    def _note(self, more: dict[str, Any]) -> None:
        """Add to the attribute that describes the sample."""
        attributes = self.sweep.spec.attributes
        attributes = attributes | {SAMPLES: attributes[SAMPLES] | more}
        self.sweep = replace(self.sweep, spec=replace(self.sweep.spec, attributes=attributes))

    def next_plan(self, writer: Writer) -> Plan | None:
        """The next round, for which the store is made ready; or None if there is to be none."""
        if self._is_over:
            return None
        before, fits = Revision(writer.snapshot, self.sweep.spec, Redo()), []
        may_grow = self._count < min(self._most, fitting.MOST_POINTS)
        for name, fit in self._fits(writer.snapshot, before):
            if may_grow and (fit is None or not self._is_settled(fit)):
                return self._grow(writer, before)
            fits.append((name, fit))
        self._finish(fits)
        writer.revise(Revision(writer.snapshot, self.sweep.spec, Redo()))
        return None

    def _grow(self, writer: Writer, before: Revision) -> Plan:
        self._ask_for(self._count + 1)
        after = Revision(writer.snapshot, self.sweep.spec, Redo())
        is_new = after.grid.spread(CASE, ~np.isin(after.asked[CASE], before.asked[CASE]))
        only = np.broadcast_to(is_new, after.asked_status.shape)
        plan = Plan(self.sweep, writer.snapshot, Redo(), only)
        writer.revise(plan.revision)
        plan.obstacles.record(writer)
        return plan

    def _fits(
        self, snapshot: Snapshot, revision: Revision
    ) -> Iterator[tuple[str, fitting.ResponseFit | None]]:
        """Each output's fit, for each combination of all that is not sampled. It is None where too
        few cells have a value."""
        outputs, grid = outputs_of(self.sweep.spec.attributes), revision.asked_grid
        names = [*output_variables(outputs), *revision.results]
        found = Group(snapshot, self.sweep.spec.name, names).variables
        numeric = [name for name in revision.results if name not in revision.texts]
        outputs |= {name: name for name in numeric if name not in map(error_name, numeric)}
        asked = np.ix_(*revision.asked.values())
        given = grid.at(np.arange(np.prod(grid.shape)))
        points = np.array([given[name] for name in self._laws], float)
        parts = row_numbers({name: given[name] for name in grid.given if name not in self._laws})
        parts = np.broadcast_to(parts, points.shape[1])
        for name in (name for name in outputs if name not in revision.inner_axes):
            # A user's function need not say what its error is.
            own = found[name], found.get(error_name(name), 0 * found[name])
            values, bars = (variable[asked].ravel() for variable in own)
            for part in range(parts.max() + 1):
                cells = np.flatnonzero(parts == part)
                cells = cells[fitting.usable(values[cells], bars[cells])]
                data = points[:, cells], values[cells], bars[cells], list(self._laws.values())
                if len(cells) >= fitting.FEWEST_POINTS:
                    yield name, fitting.fit_response(*data)
                # A combination that is impossible throughout has no response to wait for.
                elif len(cells) or not np.isfinite(values).any():
                    yield name, None

    def _is_settled(self, fit: fitting.ResponseFit) -> bool:
        """Whether more cells are not needed, or would not help."""
        is_good = fit.relative_error <= self._samples.until and not fit.is_coarse
        return is_good or (fit.is_noise and self._has_wide_bars(fit))

    def _has_wide_bars(self, fit: fitting.ResponseFit) -> bool:
        return fit.largest_bar > _TOO_WIDE * self._samples.until * fit.size

    def _finish(self, fits: list[tuple[str, fitting.ResponseFit | None]]) -> None:
        self._is_over = True
        fits = fits or [("its results", None)]
        name, fit = max(fits, key=lambda pair: pair[1].relative_error if pair[1] else np.inf)
        self.outcome["error"] = error = fit.relative_error if fit else np.inf
        if error <= self._samples.until:
            return
        if fit is None:
            cause = "Too few of its cells have a value."
        elif self._has_wide_bars(fit):
            cause = (
                f"The cells' own error bars reach {fit.largest_bar / fit.size:.1e} of its size, so "
                "lower the sweep's tolerance."
            )
        elif fit.is_rough:
            cause = "It has a kink or a jump, or changes very quickly. Split or narrow the ranges."
        elif self._count < fitting.MOST_POINTS:
            cause = "Raise `most` to go on."
        else:
            cause = f"A fit uses only {fitting.MOST_POINTS:,} points, so narrow the ranges."
        self.outcome[SHORTFALL] = text = (
            f"With {self._count:,} points, the response of {name} has a relative error of "
            f"{error:.1e}, and `until` is {self._samples.until:g}. {cause}"
        )
        self._note({SHORTFALL: text})
        warn(f"[sweep.{self.sweep.spec.name}]: {text}")
