"""A patch's share of Ω, and how a straight cut divides it. Nothing is meshed or approximated."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import shapely

from study.numerics.compiled.polylines import extent, signed_area, smallest_box
from study.numerics.core.arrays import Array, as_points
from study.numerics.geometry.tracing.untangling import encircles
from study.numerics.patches.mesh import tuning
from study.numerics.patches.mesh.sides import Arc, Corner, Cut, Face, Side, dot


@dataclass(frozen=True)
class Frame:
    """The box on which a patch's modes live. It is turned to the unit vector `axis`, and `half` has
    half its sides along that and across it."""

    centre: complex
    axis: complex
    half: tuple[float, float]


class Circle(NamedTuple):
    centre: complex
    radius: float


class Split(NamedTuple):
    """The arguments of one call of `Shape.split`."""

    normal: complex
    level: float
    leeway: float


@dataclass(frozen=True, eq=False)
class Shape:
    """One connected piece: its outer loop of sides and then any holes, each with the inside on its
    left.

    `splits` are the cuts that led to it from the whole of its `zone`. Its `address` has the zone's
    number, the number of that whole, and then which piece it came from at each of the cuts.
    """

    loops: list[list[Side]]
    zone: int = 0
    address: tuple[int, ...] = ()
    splits: tuple[Split, ...] = ()

    @cached_property
    def sides(self) -> list[Side]:
        return [side for loop in self.loops for side in loop]

    @cached_property
    def arcs(self) -> list[Arc]:
        return [side for side in self.sides if isinstance(side, Arc)]

    @cached_property
    def walls(self) -> list[Arc]:
        return [arc for arc in self.arcs if not arc.bank]

    @cached_property
    def corners(self) -> list[Corner]:
        return [arc.start_corner for arc in self.arcs if arc.start_corner]

    @cached_property
    def outline(self) -> Array:
        """The vertices of a polygon that follows its outer loop."""
        return _ring(self.loops[0])

    @cached_property
    def polygon(self) -> Any:
        """That polygon with its holes, for shapely."""
        shell, *holes = (np.append(ring, ring[:2]) for ring in map(_ring, self.loops))
        return shapely.Polygon(as_points(shell).T, [as_points(hole).T for hole in holes])

    @cached_property
    def frame(self) -> Frame:
        """The smallest box that is parallel to a side, with its axis within 45° of x."""
        chords = [chord for side in self.loops[0] if (chord := side.end - side.start)] + [1]
        if len(chords) > tuning.MOST_BOX_AXES:
            chords = sorted(chords, key=abs, reverse=True)[: tuning.MOST_BOX_AXES]
        axes = [chord / abs(chord) for chord in chords]
        centre, axis, half = smallest_box(self.outline, axes)
        if abs(axis.imag) > abs(axis.real):
            axis, half = axis * 1j, half[::-1]
        return Frame(centre, axis, half)

    @cached_property
    def is_crescent(self) -> bool:
        """Whether it is thin and bent, like a piece of a coating. Along such a shape the modes have
        twice their degree, so it needs twice the nodes."""
        if len(self.loops) > 1 or sum(not arc.is_straight for arc in self.arcs) < 2:
            return False
        return (
            signed_area(self.outline)
            < tuning.CRESCENT_FILL * 4 * self.frame.half[0] * self.frame.half[1]
        )

    def extent(self, direction: complex) -> tuple[float, float]:
        """The least and the greatest (z − the frame's centre)·direction on it."""
        return extent(self.outline, self.frame.centre, direction)

    def split(self, normal: complex, level: float, leeway: float) -> list["Shape"]:
        """The connected pieces on both sides of the line (z − the frame's centre)·normal = level.
        The line may move by up to the `leeway`."""
        # Python's own numbers are several times quicker than NumPy's.
        normal, level, leeway = split = Split(complex(normal), float(level), float(leeway))
        splits = (*self.splits, split)
        level = self._clear_level(normal, level, leeway)
        cut = Cut(self.frame.centre + level * normal, normal, len(self.splits))
        whole: tuple[list[list[Side]], ...] = ([], [])
        chains: tuple[list[list[Side]], ...] = ([], [])
        for loop in self.loops:
            runs = _runs(loop, cut)
            for upper, run in runs:
                (chains if len(runs) > 1 else whole)[upper].append(run)
        pieces = [
            piece
            for upper in (False, True)
            for piece in connected(whole[upper] + _closed(chains[upper], cut, upper))
        ]
        return [Shape(own, self.zone, (*self.address, i), splits) for i, own in enumerate(pieces)]

    def cut_through(self, normal: complex, point: complex, leeway: float) -> list["Shape"]:
        """The pieces of a cut through a point, unless that is within the leeway of its ends."""
        level, (low, high) = float(dot(point - self.frame.centre, normal)), self.extent(normal)
        return self.split(normal, level, leeway) if low + leeway < level < high - leeway else [self]

    def halved(self, holes: Sequence[Circle] = ()) -> list["Shape"]:
        """The pieces of a cut across its longer direction. It passes between the `holes` if it
        can."""
        frame = self.frame
        longer = int(frame.half[1] > frame.half[0])
        normal, leeway = frame.axis * 1j**longer, 0.4 * frame.half[longer]
        if holes:
            centres, radii = map(np.array, zip(*holes, strict=True))
            levels = leeway * tuning.HOLE_SHIFTS
            room = (abs(levels[:, None] - dot(centres - frame.centre, normal)) - radii).min(axis=1)
            # Of two gaps that are nearly as wide, the one nearer to the middle is better.
            best = np.argmax(room - 0.02 * abs(levels))
            if len(holes) > 1 and room[best] > tuning.ROOM_BETWEEN_HOLES * radii.min():
                return self.split(normal, levels[best], min(room[best], leeway) / 2)
        return self.split(normal, 0, leeway)

    def _clear_level(self, normal: complex, level: float, leeway: float) -> float:
        """A cut keeps far from corners, which would leave a face too near a singularity. It keeps
        a little off other vertices and tangents, where rounding would decide what it crosses."""
        centre, grazed, kept_off = self.frame.centre, [], []
        for side in self.sides:
            grazed.append(float(dot(side.start - centre, normal)))
            if isinstance(side, Arc):
                kept_off += grazed[-1:] * bool(side.start_corner)
                if not side.is_straight:
                    grazed += side.chords.extremes(centre, normal)
        if all(abs(level - h) > leeway / tuning.GRAZING_RATIO for h in grazed) and all(
            abs(level - h) > leeway for h in kept_off
        ):
            return level
        levels = level + leeway * tuning.CUT_SHIFTS
        room = np.minimum(tuning.GRAZING_RATIO * abs(levels[:, None] - grazed).min(axis=1), leeway)
        if kept_off:
            room = np.minimum(room, abs(levels[:, None] - kept_off).min(axis=1))
        return float(levels[np.argmax(room)])


def _ring(loop: list[Side]) -> Array:
    return np.concatenate([side.outline[:-1] for side in loop], dtype=complex)


def _runs(loop: list[Side], cut: Cut) -> list[tuple[bool, list[Side]]]:
    """The stretches of a loop between its crossings, and whether each is above the cut."""
    upper = bool(cut.height(loop[0].start) > 0)
    runs: list[tuple[bool, list[Side]]] = [(upper, [])]
    for side in loop:
        first, *others = side.divided(cut)
        runs[-1][1].append(first)
        for piece in others:
            upper = not upper
            runs.append((upper, [piece]))
    if len(runs) > 1:
        last, first_run = runs.pop()[1], runs[0][1]
        if len(loop) == 1 and isinstance(seam := last[-1], Arc) and not seam.end_corner:
            assert isinstance(first_run[0], Arc)
            last[-1] = seam.continued_by(first_run[0])
            del first_run[0]
        first_run[:0] = last
    return runs


def _closed(chains: list[list[Side]], cut: Cut, upper: bool) -> list[list[Side]]:
    """The loops that these chains of sides form with new faces on the cut. Along the cut, the n-th
    chain to end is joined to the n-th to start."""
    ending = sorted(range(len(chains)), key=lambda i: cut.along(chains[i][-1].end))
    starting = sorted(range(len(chains)), key=lambda i: cut.along(chains[i][0].start))
    following = dict(zip(ending, starting, strict=True))
    loops = []
    while following:
        loop: list[Side] = []
        chain = next(iter(following))
        while chain in following:
            loop += chains[chain]
            chain = following.pop(chain)
            loop.append(Face(loop[-1].end, chains[chain][0].start, cut, upper))
        # Congruent pieces then start at the same vertex, and can share their work.
        first = min(range(len(loop)), key=lambda i: loop[i].start.real + 0.3 * loop[i].start.imag)
        loops.append(loop[first:] + loop[:first])
    return loops


def connected(loops: list[list[Side]]) -> list[list[list[Side]]]:
    """The loops of each connected piece. Each hole goes with the smallest loop around it."""
    holes = [
        loop for loop in loops if all(isinstance(side, Arc) and side.loop.is_hole for side in loop)
    ]
    pieces = [[loop] for loop in loops if not any(loop is hole for hole in holes)]
    if holes and len(pieces) > 1:
        pieces.sort(key=lambda piece: signed_area(_ring(piece[0])))
    for hole in holes:
        # Any one of its points may lie between a wall and that wall's chords.
        middles = [(side.start + side.end) / 2 for side in hole if len(side.outline) == 2]
        points = np.append(_ring(hole), middles)
        around = (piece for piece in pieces[:-1] if encircles(_ring(piece[0]), points).mean() > 0.3)
        next(around, pieces[-1]).append(hole)
    return pieces
