"""The method, N and δ of a sweep that leaves them out.

They depend on the sweep's cases, so adding a case could move them, and the new cells would then lie
beside the old ones with nothing in common. A store therefore records what was chosen, and that
holds for as long as any of its results do.
"""

from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np

from study.errors import warn
from study.inputs.table import Table
from study.numerics.core.capabilities import ADAPTIVE_METHOD, AUTO, capabilities_of
from study.numerics.core.failures import CellFailure
from study.numerics.methods import DEFAULT_METHOD, patches
from study.numerics.methods.method import Goal
from study.problems.case import Case

# The attribute of a group that has the choices, by axis.
CHOSEN = "chosen_defaults"
# Among the kept choices, every δ of a store that has no such attribute.
UNRECORDED_DELTAS = "unrecorded_deltas"
# Below this δ/L, patches at the default N cannot reach the default tolerance.
_LEAST_STRETCH = 1


class Precedent(NamedTuple):
    """A stored sweep's definition, and the values that were chosen for it."""

    definition: dict[str, Any]
    chosen: dict[str, Any]

    def kept(self, definition: dict[str, Any], shapes: dict[str, Any]) -> dict[str, Any]:
        """The choices that still hold. None do if the new definition makes every result stale."""
        stored = self.definition["labels"].get("domain", {})
        any_stands = any(shapes.get(domain, shape) == shape for domain, shape in stored.items())
        return self.chosen if any_stands and definition == self.definition["sweep"] else {}


class Defaults:
    """`kept` has the store's choices, and `chosen` gathers those that this sweep uses. `cases` are
    possible ones of the sweep's, and `declared` those with every parameter at its default."""

    def __init__(
        self, table: Table, kept: Mapping[str, Any], cases: list[Case], declared: list[Case]
    ) -> None:
        self._table, self._kept, self._cases, self._declared = table, kept, cases, declared
        self.chosen: dict[str, Any] = {}

    def method(self, has_tolerance: bool = False, has_sizes: bool = False) -> str:
        """`has_sizes` says whether the sweep gives N or δ."""
        beyond_one_box = [case for case in self._cases if case.needs_patches]
        method = self._kept.get("method") or self._method_for_declared()
        # One box is no choice if it would leave every cell skipped.
        if beyond_one_box and len(beyond_one_box) == len(self._cases) and method != AUTO:
            method = ADAPTIVE_METHOD
        elif method == AUTO or (has_tolerance and not capabilities_of(method).adapts):
            # As in a single solve, a tolerance asks for a method that can reach it.
            method = ADAPTIVE_METHOD if has_sizes else AUTO
        elif beyond_one_box and not capabilities_of(method).joins_zones and "method" in self._kept:
            warn(
                f"{self._table.place}: the method stays {method}, as the store has it, so cells "
                f"such as {beyond_one_box[0].title} are skipped. "
                f'To solve those, write method = ["{method}", "{ADAPTIVE_METHOD}"].'
            )
        self.chosen["method"] = method
        return method

    def _method_for_declared(self) -> str:
        # The sweep need not include these cases, so one that is impossible is no fault.
        for case in self._declared:
            with suppress(CellFailure), np.errstate(all="ignore"):
                is_stepped = case.problem.is_transient and case.problem.dimension < 3
                if is_stepped or case.needs_patches:
                    return ADAPTIVE_METHOD
        return DEFAULT_METHOD

    def N(self, goal: Goal) -> int:
        """The N of a sweep whose method adapts. It is the least that suits any of its cases, since
        sines at an N that suits harmonic polynomials are slow."""
        suited = []
        for case in self._cases if "N" not in self._kept else []:
            with suppress(CellFailure):
                suited.append(patches.default_N(case.equation, case.region, case.aiming_at(goal)))
        self.chosen["N"] = self._kept.get("N", min(suited, default=patches.DEFAULT_N))
        return int(self.chosen["N"])

    def delta(self) -> float:
        """The δ of a sweep whose method adapts, which follows its longest domain."""
        longest = max((case.region.length for case in self._cases), default=0.0)
        if not longest and "delta" not in self._kept:
            self._table.required("delta", "10, since no case that was tried has a size")
        own = patches.default_delta(longest) if longest else None
        # A store with no record has this sweep's cells at the sweep's own δ, if anywhere.
        is_stored = own in self._kept.get(UNRECORDED_DELTAS, ())
        delta = self.chosen["delta"] = own if is_stored else self._kept.get("delta") or own
        assert delta
        if delta < _LEAST_STRETCH * longest:
            warn(
                f"{self._table.place}: δ stays {delta:g}, as the store has it. That is less than "
                f"the longest domain, of {longest:.3g}, whose cells may fall short of their "
                f"tolerance. If so, write delta = {patches.default_delta(longest):g}, which "
                "computes every cell again."
            )
        return float(delta)
