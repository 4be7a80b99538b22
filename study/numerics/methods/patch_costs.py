"""The time and memory that a solve by `patches` will take, judged before any patch is made.

The constants are fitted to measurements. The benchmark `costs` sets both side by side.
"""

import math
from statistics import fmean
from typing import NamedTuple

import numpy as np

from study.numerics.core.cost import Cost
from study.numerics.core.memory import remembered
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.regions.outline import as_planar
from study.numerics.geometry.regions.region import Region
from study.numerics.methods.method import Goal
from study.numerics.patches.mesh.zone import circle_in
from study.numerics.patches.mesh.zoning import zones_of
from study.numerics.pde.data_rounding import without_noise
from study.numerics.pde.equation import Equation, diffusion_range, first_order_size, zero_order
from study.numerics.pde.features import boundary_features, interior_features
from study.numerics.pde.wellposed import beyond_one_box

# Counts of patches and their times are for this N and tolerance.
_USUAL_N, _USUAL_TOLERANCE = 18, 1e-8
# A worker with less than this would stop nearly every solve short.
_LEAST_BYTES = {1: 1e7, 2: 1.5e8}
# A corner is sharp if it turns by this many radians. One that turns less counts in proportion.
_SHARP_TURN = 0.5
# A sharp corner costs as much as this many that are nearly straight.
_SHARP_WEIGHT = 2.5
# A refusal suggests a smaller N only above this one.
_SMALL_N = 8


class _Prices(NamedTuple):
    """What one kind of patch costs at the usual N."""

    # The time for each patch of the final mesh, and the power of N that most of it grows with.
    seconds: float
    power: float
    # How many such patches do the work of one with sines.
    share: float
    # The least patches that a corner and a hole take, at any tolerance.
    per_corner: float = 0
    per_hole: float = 0
    # The least memory that they take, and the power of N that a corner's grows with.
    corner_bytes: float = 0
    hole_bytes: float = 0
    corner_power: float = 0
    # A smooth hole that is not round costs as much as this many round ones.
    oval_weight: float = 1


_ON_A_LINE = _Prices(seconds=0.002, power=0.5, share=1)
_WITH_SINES = _Prices(
    seconds=0.008,
    power=3.5,
    share=1,
    per_corner=1,
    per_hole=7,
    corner_bytes=1.3e6,
    hole_bytes=8e6,
    corner_power=1.8,
)
_HARMONIC = _Prices(
    seconds=0.005,
    power=2,
    share=0.5,
    per_corner=0.5,
    per_hole=1,
    corner_bytes=5e5,
    hole_bytes=2.3e6,
    corner_power=1,
    oval_weight=5,
)


class Difficulty(NamedTuple):
    """`patches` is about how many the solution needs, with sines at the usual N and tolerance.
    `solves` is 2 if a second solve checks seams or outputs.

    Of the outline's `corners`, about so many are `sharp`. Of its `holes`, some are `round`, some
    are smooth `ovals`, and the rest have corners.
    """

    dimension: int = 2
    patches: float = 1
    solves: float = 1
    is_harmonic: bool = False
    corners: int = 0
    sharp: float = 0
    holes: int = 0
    round: int = 0
    ovals: int = 0

    @classmethod
    def typical(cls, cases: list["Difficulty"]) -> "Difficulty":
        """One that stands for several cases on a domain. It has the simplest of their outlines, so
        that no case is skipped for another's need of memory."""
        simplest = min(cases, key=lambda case: case.least_bytes(_USUAL_N))
        return simplest._replace(
            patches=fmean(case.patches for case in cases),
            solves=fmean(case.solves for case in cases),
            is_harmonic=all(case.is_harmonic for case in cases),
        )

    @property
    def _as_slight_corners(self) -> float:
        return self.corners + (_SHARP_WEIGHT - 1) * self.sharp

    @property
    def _as_round_holes(self) -> float:
        return self.round + self._prices.oval_weight * self.ovals

    @property
    def _prices(self) -> _Prices:
        return _ON_A_LINE if self.dimension == 1 else _HARMONIC if self.is_harmonic else _WITH_SINES

    def least_bytes(self, N: int) -> float:
        """The memory of the first patches, which only follow the outline."""
        prices, growth = self._prices, N / _USUAL_N
        at_corners = self._as_slight_corners * prices.corner_bytes * growth**prices.corner_power
        return float(at_corners + self._as_round_holes * prices.hole_bytes * growth**2)

    def cost(self, N: int, need: float = _USUAL_TOLERANCE) -> Cost:
        """The cost of this relative error in u. The memory is what it takes to start: a solve keeps
        within what it is given."""
        if self.dimension > 2 or self.least_bytes(N) > Goal().bytes:
            return Cost(1e-4, 0)
        prices = self._prices
        each = prices.seconds * (0.3 + 0.7 * (N / _USUAL_N) ** prices.power)
        seconds = 0.005 * self.dimension + self.solves * self.likely_patches(N, need) * each
        return Cost(seconds, max(_LEAST_BYTES[self.dimension], self.least_bytes(N)))

    def likely_patches(self, N: int, need: float) -> float:
        """About how many patches this relative error in u takes."""
        prices = self._prices
        # Where the solution is smooth, the error falls like a patch's side to the power N.
        finer = math.log(1 / need) / N - math.log(1 / _USUAL_TOLERANCE) / _USUAL_N
        refined = prices.share * self.patches * math.exp(min(0.8 * self.dimension * finer, 20))
        first = self._as_slight_corners * prices.per_corner + self._as_round_holes * prices.per_hole
        return min(max(refined, first, 1), Goal().patches)

    def refusal(self, N: int, goal: Goal) -> str | None:
        """Why even the first patches cannot fit in the goal's memory, or None if they may."""
        if (needed := self.least_bytes(N)) <= goal.bytes:
            return None
        return (
            f"the outline is too intricate: at N = {N} it needs at least {needed / 1e9:.2g} GB of "
            f"memory, and the limit is {goal.bytes / 1e9:.2g} GB. {self.way_out(N, goal)}"
        )

    def way_out(self, N: int, goal: Goal) -> str:
        """What would make the outline cheaper."""
        if self.holes > max(self.corners / 20, 1):
            advice = f"Solve a part with fewer than its {self.holes} holes, as by symmetry"
        elif self.sharp < self.corners / 2:
            advice = f"Use fewer than its {self.corners:,} corners, or smooth = true for a curve"
        else:
            advice = "Leave out some detail, or solve a part of it, as by symmetry"
        if goal.needs_sines and N > _SMALL_N:
            advice += ". A smaller N takes less memory, and so may leaving N and δ out"
        return advice


def is_harmonic(equation: Equation, region: Region) -> bool:
    """Whether all its patches can have harmonic polynomials in place of sines."""
    if region.dimension != 2:
        return False
    with np.errstate(all="ignore"):
        return all(zone.is_harmonic for zone in zones_of(without_noise(equation, region), region))


def outline_difficulty(equation: Equation, region: Region, goal: Goal) -> Difficulty:
    """A Difficulty that has the outline's corners and holes, and says whether the patches are
    harmonic. It leaves out the patches that refinement adds, and so is quick to find."""
    can_be_harmonic = not goal.needs_sines and is_harmonic(equation, region)
    return _corners_and_holes(region)._replace(is_harmonic=can_be_harmonic)


@remembered
def _corners_and_holes(region: Region) -> Difficulty:
    loops = as_planar(region).loops if region.dimension == 2 else []
    holes = [loop for loop in loops if loop.is_hole]
    smooth = [_is_round(loop) for loop in holes if not len(loop.corners.distance)]
    return Difficulty(
        region.dimension,
        corners=sum(len(loop.corners.distance) for loop in loops),
        sharp=sum(map(_sharp_corners, loops)),
        holes=len(holes),
        round=sum(smooth),
        ovals=len(smooth) - sum(smooth),
    )


def difficulty(equation: Equation, region: Region, goal: Goal) -> Difficulty:
    """How hard this problem is for `patches`. The `goal` says whether there are outputs, which take
    a second solve, and whether the patches must have sines. Its tolerance plays no part here: that
    is passed to `Difficulty.cost`."""
    if region.dimension > 2:
        return Difficulty(region.dimension)
    is_divided = beyond_one_box(equation, region) or equation.pieces
    zones = zones_of(equation, region) if is_divided else []
    counts = [_count(zone.equation, zone.region) for zone in zones] or [_count(equation, region)]
    outline = outline_difficulty(equation, region, goal)
    return outline._replace(patches=sum(counts), solves=2 if zones or goal.quantities else 1)


def _count(equation: Equation, region: Region) -> float:
    rows = equation.interior_rows(region.interior_points(12))
    rates = np.array([first_order_size(rows), abs(zero_order(rows))]) / diffusion_range(rows)[0]
    peclet = float(max(rates[0].max(), math.sqrt(rates[1].max())) * region.size)
    layers = math.log(max(peclet / 15, 1))
    has_features = len(interior_features(equation, region)[1]) or len(
        boundary_features(equation, region)
    )
    if region.dimension == 1:
        return 2 + layers + 15 * bool(has_features)
    loops = as_planar(region).loops
    curves = sum(bool(loop.panels.curved.any()) for loop in loops)
    # A layer on a curved wall takes patches about √(width × radius) long.
    walls = 30 * layers + curves * 3 * math.sqrt(peclet) * bool(layers)
    return 1 + sum(map(_count_along, loops)) + walls + 150 * bool(has_features)


def _count_along(loop: Loop) -> float:
    """The patches for a loop's corners, and for where it bends inward. The solution is singular
    just behind such a bend, unless that is the wall of a round hole."""
    chords = np.diff(loop.polyline)
    turns = np.angle(chords[1:] * chords[:-1].conj())
    inward = float(-turns[(turns < 0) & (turns > -0.3)].sum()) * bool(loop.panels.curved.any())
    return 2.5 * _sharp_corners(loop) + inward * (2 if _is_round(loop) else 17)


def _sharp_corners(loop: Loop) -> float:
    """Each corner counts by how far it turns, up to 1."""
    return float(np.minimum(abs(loop.corners.angle - np.pi) / _SHARP_TURN, 1).sum())


def _is_round(loop: Loop) -> bool:
    return circle_in(loop) is not None
