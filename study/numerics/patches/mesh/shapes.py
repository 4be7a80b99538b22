"""A patch's share of Ω, and how a straight cut divides it. Nothing is meshed or approximated."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import shapely

from study.numerics.core.arrays import Array, as_points
from study.numerics.geometry.curves.panels import signed_area
from study.numerics.geometry.tracing.untangling import encircles
from study.numerics.patches.mesh.sides import Arc, Corner, Cut, Face, Side, dot

# A cut may move by these parts of its leeway to keep clear of what it must not graze.
_SHIFTS = np.array([0, 1, -1, 2, -2, 3, -3, 4, -4, 5, -5, 6, -6, 7, -7, 8, -8]) / 8
# The part of its box that a patch fills.
_THIN = 0.4


@dataclass(frozen=True)
class Frame:
    """A box turned to `axis`, with half its sides along that and across it."""

    centre: complex
    axis: complex
    half: tuple[float, float]

    def local(self, z: Array) -> Array:
        """Coordinates from −1 to 1, shaped (2, count)."""
        turned = (z - self.centre) * self.axis.conjugate()
        return np.array([turned.real / self.half[0], turned.imag / self.half[1]])


@dataclass(frozen=True, eq=False)
class Shape:
    """One connected piece: its outer loop of sides and then any holes, each with the inside on its
    left. `depth` counts the cuts that led to it from the whole of its `zone`."""

    loops: list[list[Side]]
    depth: int = 0
    zone: int = 0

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
        return _ring(self.loops[0])

    @cached_property
    def polygon(self) -> Any:
        return shapely.polygons(as_points(np.append(self.outline, self.outline[:2])).T)

    @cached_property
    def frame(self) -> Frame:
        """The smallest box that is parallel to a side, with its axis within 45° of x."""
        chords = np.array([side.end - side.start for side in self.loops[0]] + [1])
        chords = chords[chords != 0]
        if len(chords) > 16:
            chords = chords[np.argsort(-abs(chords))[:16]]
        axes = chords / abs(chords)
        origin = self.outline[0]
        turned = (self.outline - origin) * axes.conj()[:, None]
        low, high = (pick(turned.real, 1) + 1j * pick(turned.imag, 1) for pick in (np.min, np.max))
        spans = high - low
        best = np.argmin(spans.real * spans.imag)
        axis, span = complex(axes[best]), complex(spans[best])
        centre = complex(origin + (low[best] + high[best]) / 2 * axis)
        half = (span.real / 2, span.imag / 2)
        if abs(axis.imag) > abs(axis.real):
            axis, half = axis * 1j, half[::-1]
        return Frame(centre, axis, half)

    @cached_property
    def is_crescent(self) -> bool:
        """Thin and bent, like a piece of a coating. Along it the modes have twice their degree."""
        if len(self.loops) > 1 or sum(not arc.is_straight for arc in self.arcs) < 2:
            return False
        return signed_area(self.outline) < _THIN * 4 * self.frame.half[0] * self.frame.half[1]

    def extent(self, direction: complex) -> tuple[float, float]:
        """Of (z − the frame's centre)·direction."""
        heights = dot(self.outline - self.frame.centre, direction)
        return float(heights.min()), float(heights.max())

    def split(self, normal: complex, level: float, leeway: float) -> list["Shape"]:
        """Along (z − the frame's centre)·normal = level, give or take the leeway."""
        level = self._clear_level(normal, level, leeway)
        cut = Cut(self.frame.centre + level * normal, normal, self.depth)
        whole: tuple[list[list[Side]], ...] = ([], [])
        chains: tuple[list[list[Side]], ...] = ([], [])
        for loop in self.loops:
            runs = _runs(loop, cut)
            for upper, run in runs:
                (chains if len(runs) > 1 else whole)[upper].append(run)
        return [
            shape
            for upper in (False, True)
            for shape in connected(
                whole[upper] + _closed(chains[upper], cut, upper), self.depth + 1, self.zone
            )
        ]

    def _clear_level(self, normal: complex, level: float, leeway: float) -> float:
        """A cut keeps far from corners, which would leave a face too near a singularity. It keeps
        a little off other vertices and tangents, where rounding would decide what it crosses."""
        grazed, kept_off = [], []
        for side in self.sides:
            heights = [float(dot(z - self.frame.centre, normal)) for z in (side.start, side.end)]
            grazed.append(heights[0])
            if isinstance(side, Arc):
                kept_off += [heights[0]] * bool(side.start_corner)
                if not side.is_straight:
                    along = dot(np.array(side.outline) - self.frame.centre, normal)
                    steps = np.diff(along)
                    grazed += along[1:-1][steps[1:] * steps[:-1] <= 0].tolist()
        if all(abs(level - h) > leeway / 16 for h in grazed) and all(
            abs(level - h) > leeway for h in kept_off
        ):
            return level
        levels = level + leeway * _SHIFTS
        room = np.minimum(16 * abs(levels[:, None] - grazed).min(axis=1), leeway)
        if kept_off:
            room = np.minimum(room, abs(levels[:, None] - kept_off).min(axis=1))
        return float(levels[np.argmax(room)])


def _ring(loop: list[Side]) -> Array:
    return np.array([z for side in loop for z in side.outline[:-1]])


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
    """Along the cut, the n-th chain to end is joined to the n-th to start."""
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
        loops.append(loop)
    return loops


def connected(loops: list[list[Side]], depth: int, zone: int) -> list[Shape]:
    """Each hole goes with the smallest loop around it."""
    holes = [
        loop for loop in loops if all(isinstance(side, Arc) and side.loop.is_hole for side in loop)
    ]
    pieces = [[loop] for loop in loops if not any(loop is hole for hole in holes)]
    if holes and len(pieces) > 1:
        pieces.sort(key=lambda piece: signed_area(_ring(piece[0])))
    for hole in holes:
        start = np.array([hole[0].start])
        around = (piece for piece in pieces[:-1] if encircles(_ring(piece[0]), start)[0])
        next(around, pieces[-1]).append(hole)
    return [Shape(piece, depth, zone) for piece in pieces]
