"""Domains that are united and subtracted, with the names that their walls carry along."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from itertools import accumulate

import numpy as np

from study.numerics.core.arrays import Array, describe_complex, spans
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.closeness.contacts import clearance_of
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.regions.outline import within_box
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.tracing.combining import combined, renumbered, voids_within
from study.numerics.geometry.tracing.rings import left_to_right

# An operand's mean thickness must be this many times the gap at which walls count as touching.
_LEAST_THICKNESS = 100

Names = tuple[str, ...]


@dataclass(frozen=True, eq=False)
class Operand:
    """Loops with the inside on their left, and the names of their `parts`. A part that no panel has
    is a wall that has vanished."""

    loops: list[Panels]
    parts: list[Names]

    @classmethod
    def of(cls, region: Planar) -> "Operand":
        return cls([loop.panels for loop in region.loops], [*region.parts, *region.vanished])

    @property
    def surroundings(self) -> Array:
        """A box that holds it with room to spare."""
        bounds = _bounds(self.loops)
        return np.asarray(bounds + np.ptp(bounds, axis=1).max() * np.array([-1, 1]))


def _bounds(loops: list[Panels]) -> Array:
    points = np.concatenate([loop.polyline for loop in loops])
    return np.array([[axis.min(), axis.max()] for axis in (points.real, points.imag)])


def combination(added: Sequence[Operand], removed: Sequence[Operand] = ()) -> Operand:
    """All that is in an `added` operand and in no `removed` one. A wall that several of them share
    has the names of all."""
    operands = [*added, *removed]
    if len(operands) == 1:
        return operands[0]
    _require_thick(operands, clearance_of([loop for own in added for loop in own.loops]))
    parts = [names for operand in operands for names in operand.parts]
    offsets = accumulate((len(operand.parts) for operand in operands), initial=0)
    shapes = [
        [renumbered(loop, offset) for loop in operand.loops]
        for operand, offset in zip(operands, offsets, strict=False)
    ]
    loops, shared = combined(shapes[: len(added)], shapes[len(added) :], len(parts))
    if not loops:
        raise IllPosed("nothing is left of it after subtract. Make those shapes smaller")
    return Operand(loops, parts + [_merged([parts[part] for part in own]) for own in shared])


def _require_thick(operands: list[Operand], clearance: float) -> None:
    """Refuse an operand whose own walls could be taken to touch, since it would vanish."""
    for operand in operands:
        chains = [np.append(loop.polyline, loop.polyline[0]) for loop in operand.loops]
        length = sum(abs(np.diff(chain)).sum() for chain in chains)
        thickness = 2 * sum(loop.area for loop in operand.loops) / length
        if thickness < _LEAST_THICKNESS * clearance:
            raise IllPosed(
                f"the shape at {describe_complex(chains[0][0])} is {thickness:.2g} thick, which is "
                "too thin beside the whole. Make their sizes more alike, or give a crack as a slit"
            )


def _merged(walls: list[Names]) -> Names:
    """The names of all these walls. The most specific still come first, and of two that are equally
    so, that of the earlier wall."""
    own = [[name for name in wall if name != "outer"] for wall in walls]
    ranked = [(place - len(names), name) for names in own for place, name in enumerate(names)]
    merged = dict.fromkeys(name for _, name in sorted(ranked, key=lambda pair: pair[0]))
    return (*merged, *["outer"] * any("outer" in wall for wall in walls))


def region_from(operand: Operand, box: Array | None, most_voids: int) -> Planar:
    """The operand as a domain. The wall of a void that has no name yet becomes "void1" and so on,
    and is no longer "outer". These names are known up to `most_voids` even with no such void."""
    walls = [operand.parts[part] for loop in operand.loops for part in loop.parts]
    rows = list(spans(map(len, operand.loops)))
    # With a part for each panel, a void's loops say which panels they are made of.
    numbered = [
        replace(loop, parts=np.arange(own.start, own.stop))
        for loop, own in zip(operand.loops, rows, strict=True)
    ]
    for number, panels in enumerate(_unnamed_voids(numbered, walls), start=1):
        for panel in panels:
            walls[panel] = (*(name for name in walls[panel] if name != "outer"), f"void{number}")
    order = np.argsort(np.concatenate([loop.parts for loop in operand.loops]), kind="stable")
    numbers = {names: n for n, names in enumerate(dict.fromkeys(walls[panel] for panel in order))}
    loops = [
        replace(loop, parts=np.array([numbers[names] for names in walls[own]]))
        for loop, own in zip(operand.loops, rows, strict=True)
    ]
    region = Planar(loops, list(numbers), box)
    possible = [*operand.parts, *((f"void{n + 1}",) for n in range(most_voids))]
    region.vanished = [names for names in possible if names not in numbers]
    return within_box(region)


def _unnamed_voids(loops: list[Panels], walls: list[Names]) -> list[Array]:
    """The panels around each void that no one name picks out, from left to right."""
    named: dict[str, set[int]] = {}
    for panel, names in enumerate(walls):
        for name in names:
            named.setdefault(name, set()).add(panel)
    found = []
    for void in voids_within(loops):
        around, every = set(void[0].parts), set(Panels.join(void).parts)
        if not any(around <= named[name] <= every for name in walls[void[0].parts[0]]):
            found.append(void[0])
    boxes = np.array([_bounds([wall]) for wall in found]).reshape(-1, 2, 2)
    middles = boxes.mean(axis=2) @ np.array([1, 1j])
    return [found[index].parts for index in left_to_right(middles, Panels.join(loops).size)]
