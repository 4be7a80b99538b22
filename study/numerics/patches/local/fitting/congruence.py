"""Patches that differ only by a shift share their factors, if the operator is the same on both.

Halving makes many such patches, and so do a row of fins and the strips of a layer. Only patches
that are made together share, so an answer never depends on what else a worker has solved.
"""

from collections import Counter
from collections.abc import Callable, Hashable
from typing import NamedTuple

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.patches.local import tuning
from study.numerics.patches.local.fitting.harmonic import HarmonicFactors
from study.numerics.patches.local.fitting.readings import Readings
from study.numerics.patches.local.fitting.sines import PatchFactors
from study.numerics.patches.local.layout import Layout
from study.numerics.patches.local.space import Space
from study.numerics.patches.mesh.terms import Terms

Factors = PatchFactors | HarmonicFactors


class Fitted(NamedTuple):
    """A patch's factors, with their `top_basis` and the Readings of the `kept` functions."""

    factors: Factors
    top_basis: Array
    kept: Readings

    @classmethod
    def of(cls, factors: Factors) -> "Fitted":
        return cls(factors, factors.top_basis(), factors.of_kept())


class _Description(NamedTuple):
    """All that a fit depends on: the `kinds` that must be equal, `places` that are measured from
    the patch's centre, and the `values` of its functions at a few nodes."""

    kinds: Hashable
    places: Array
    values: Array

    def matches(self, other: "_Description", slack: float) -> bool:
        # Equal places are not enough. Rounding may decide how a patch lays out its functions, as
        # when it takes one side of a square for the longer.
        return bool(
            self.kinds == other.kinds
            and abs(self.places - other.places).max() <= slack
            and abs(self.values - other.values).max() <= tuning.SAME_VALUES * abs(self.values).max()
        )


class Congruence:
    """It shares fits among these `layouts` of one zone, and holds each only while one of them may
    still use it."""

    def __init__(self, layouts: list[Layout]) -> None:
        zone, is_flat = layouts[0].zone, layouts[0].setting.modes.is_flat
        is_possible = zone.is_uniform and not (is_flat or zone.equation.is_oblique)
        self._keys = {layout: _rough_key(layout) for layout in layouts} if is_possible else {}
        self._left = Counter(self._keys.values())
        self._known: dict[Hashable, list[tuple[_Description, Fitted]]] = {}

    def fitted(
        self, layout: Layout, space: Space, has_slopes: bool, make: Callable[[], Factors]
    ) -> Fitted:
        """The fit of an earlier patch that is congruent, or else a new one. It is asked once for
        each layout. `has_slopes` says whether a wall's condition has ∂u/∂n in it."""
        if (key := self._keys.get(layout)) is None:
            return Fitted.of(make())
        self._left[key] -= 1
        known = self._known.setdefault(key, []) if self._left[key] else self._known.pop(key, [])
        if not known and not self._left[key]:
            return Fitted.of(make())
        own = _description(layout, space, has_slopes)
        # Within this distance, the two differ by no more than the rounding of their own nodes.
        slack = min(8 * layout.setting.rounding, tuning.CONGRUENT * min(space.frame.half))
        for other, found in known:
            if own.matches(other, slack):
                return found
        known.append((own, found := Fitted.of(make())))
        return found


def _rough_key(layout: Layout) -> Hashable:
    """Congruent patches nearly always agree in this, and few others do."""
    frame = layout.shape.frame
    sizes = (*frame.half, layout.area, abs(layout.edges[0].side.start - frame.centre))
    return len(layout.z), layout.on_walls, *(f"{size:.6g}" for size in sizes)


def _description(layout: Layout, space: Space, has_slopes: bool) -> _Description:
    frame, corners, holes = space.frame, space.corners, space.modes.holes
    size = min(frame.half) / 4
    places = [own.point for own in corners] + [hole.centre for hole in holes]
    # These are scaled to the patch, so that one slack serves for them all.
    others = [frame.axis * size, *frame.half, *(hole.radius for hole in holes)]
    others += [own.corner.skew * size for own in corners]
    others += [own.scale * max(frame.half) * size / 4 for own in corners]
    others += [eta * size for own in corners for eta in own.powers.etas]
    terms = [part.tobytes() for own in corners for part in own.powers[1:]]
    kinds = has_slopes, len(layout.rule.z), len(holes), *terms
    points = np.concatenate([layout.z, layout.rule.z, places]) - frame.centre
    z = layout.z[len(layout.z) // 7 :: len(layout.z) // 3]
    values = space.rows(z, Terms.slopes(z))[0]
    return _Description(kinds, np.concatenate([points, others]), values)
