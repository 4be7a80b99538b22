"""`--refine`: more cells around each curve's best δ, until that is known to about a tenth.

A curve is all the δ, or all the δ/L, of one domain, method, N and set of parameters.
"""

from dataclasses import replace

import numpy as np

from study.errors import warn
from study.numerics.core.arrays import Array
from study.numerics.core.capabilities import capabilities_of
from study.runs.plan import Plan
from study.solving.search import HIGHEST, LOWEST
from study.store.counts import JUDGES, error_of, unfit
from study.store.inspection import Group
from study.store.revision import Redo, Revision
from study.store.writer import Writer
from study.sweep.cells import WITHOUT_DELTA, Status
from study.sweep.coordinates import distinct, positions
from study.sweep.grid.grid import Grid
from study.sweep.grid.rules import RATIO
from study.sweep.task import Sweep

# The preferred numbers E24, about a tenth apart. All curves share them, so the δ axis stays short.
_STEPS = (
    10,
    11,
    12,
    13,
    15,
    16,
    18,
    20,
    22,
    24,
    27,
    30,
    33,
    36,
    39,
    43,
    47,
    51,
    56,
    62,
    68,
    75,
    82,
    91,
)
_LADDER = np.array([float(f"{step}e{power}") for power in range(-31, 30) for step in _STEPS])
# Past an edge, a doubling of δ must gain this factor for another to be tried.
_WORTHWHILE = 1.25
_READ = (*JUDGES, "error_max", "box_length")


def next_deltas(deltas: Array, errors: Array, length: float) -> list[float]:
    """Halfway to each neighbour of the best, on the ladder; or a doubling, past an edge.

    >>> next_deltas(np.array([1.0, 4, 16]), np.array([9.0, 1, 5]), 1)
    [2.0, 8.2]
    >>> next_deltas(np.array([1.0, 1.1]), np.array([9.0, 1]), 1)
    [2.2]
    """
    best, found = int(errors.argmin()), []
    for side in (-1, 1):
        if 0 <= best + side < len(deltas):
            low, high = sorted(deltas[[best, best + side]])
            rungs, aim = _between(1.03 * low, high / 1.03), np.sqrt(low * high)
        else:
            is_gaining = len(deltas) == 1 or errors[best - side] > _WORTHWHILE * errors[best]
            aim = deltas[best] * 2.0**side
            rungs = (
                _LADDER if is_gaining and 2**LOWEST <= aim / length <= 2**HIGHEST else _LADDER[:0]
            )
        if len(rungs):
            found.append(float(rungs[abs(np.log(rungs / aim)).argmin()]))
    return found


def _between(low: float, high: float) -> Array:
    return np.asarray(
        _LADDER[np.searchsorted(_LADDER, low) : np.searchsorted(_LADDER, high, "right")]
    )


class Refinement:
    """`added` counts its cells. `cells_saved` is against a full grid on the ladder, over the range
    that the curves cover."""

    def __init__(self, sweeps: list[Sweep]) -> None:
        self._sweeps = [sweep for sweep in sweeps if sweep.spec.kind == "sweep"]
        self.added = self.cells_saved = 0

    def next_plans(self, writer: Writer) -> list[Plan]:
        """The store is made ready for them."""
        self.cells_saved, plans = 0, []
        for sweep in list(self._sweeps):
            revision = Revision(writer.snapshot, sweep.spec, Redo())
            if not _has_axis_of_deltas(revision.grid):
                warn(
                    f"[sweep.{sweep.spec.name}] is not refined: that needs an axis of numbers for "
                    f"delta or {RATIO}, and its store has none."
                )
                self._sweeps.remove(sweep)
            elif wanted := self._wanted(Group(writer.snapshot, sweep.spec.name, _READ), revision):
                asked = replace(sweep, spec=revision.spec.on(revision.asked_grid))
                plans.append(_plan(asked, wanted, writer))
        self.added += sum(plan.pending for plan in plans)
        return [plan for plan in plans if plan.pending]

    def _wanted(self, group: Group, revision: Revision) -> dict[tuple[int, ...], list[float]]:
        """The δ to try next on each curve, by its position among those that the sweep asks for."""
        *asked, _ = revision.asked.values()
        *_, (axis, deltas) = group.axes.items()
        values, wanted = group.variables, {}
        methods = np.broadcast_to(group.grid.values()["method"], group.status.shape)[..., 0]
        errors = np.where(group.status == Status.DONE, values[error_of(group.attributes)], np.inf)
        errors[unfit(values)] = np.inf
        for curve in np.ndindex(*map(len, asked)):
            at = tuple(own[index] for own, index in zip(asked, curve, strict=True))
            # Patches reach their tolerance at any δ, and a useless curve has no optimum.
            needs_none = methods[at] in group.attributes.get(WITHOUT_DELTA, ())
            if (
                needs_none
                or capabilities_of(methods[at]).adapts
                or not np.isfinite(errors[at]).any()
            ):
                continue
            tried = group.status[at] != Status.NOT_COMPUTED
            length = float(np.nanmax(values["box_length"][at])) if axis == "delta" else 1.0
            if more := next_deltas(
                deltas[tried], np.nan_to_num(errors[at][tried], nan=np.inf), length
            ):
                wanted[curve] = more
            self.cells_saved += max(len(_between(*deltas[tried][[0, -1]])) - int(tried.sum()), 0)
        return wanted


def _has_axis_of_deltas(grid: Grid) -> bool:
    last = list(grid.axes)[-1]
    return last == "delta" or (last == RATIO and last in grid.stand_ins)


def _plan(sweep: Sweep, wanted: dict[tuple[int, ...], list[float]], writer: Writer) -> Plan:
    deltas = distinct(np.concatenate(list(wanted.values())))
    spec = replace(sweep.spec, axes=sweep.spec.axes | {list(sweep.spec.axes)[-1]: deltas})
    cells = np.zeros(Revision(writer.snapshot, spec, Redo()).asked_status.shape, bool)
    for curve, own in wanted.items():
        cells[curve][positions(np.array(own), deltas)] = True
    plan = Plan(replace(sweep, spec=spec), writer.snapshot, Redo(), cells)
    writer.revise(plan.revision)
    # The store goes on asking for the sweep's own cells, not for every curve at every new δ.
    writer.revise(Revision(writer.snapshot, sweep.spec, Redo()))
    return plan
