"""Outlines, and the plane domain that one outline and its holes make."""

from dataclasses import dataclass, field, replace

import numpy as np

from study.numerics.core.arrays import Array, describe_complex
from study.numerics.core.failures import IllPosed
from study.numerics.core.memory import remembered
from study.numerics.geometry.closeness.contacts import clearance_of, first_contact, nesting
from study.numerics.geometry.curves.panels import Panels
from study.numerics.geometry.regions.box import FACES
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.regions.region import Region
from study.numerics.geometry.tracing.combining import relinked, renumbered


@dataclass(frozen=True, eq=False)
class Outline:
    """Loops with the inside on their left, and the names of its sides if it has any.

    `holes` are those that were drawn with it, and are known to lie inside it. It `is_pinched` if
    any of these loops touch at a point.
    """

    loops: list[Panels]
    sides: tuple[str, ...] = ()
    holes: dict[str, "Outline"] = field(default_factory=dict)
    is_pinched: bool = False

    @classmethod
    def rectangle(cls, bounds: Array) -> "Outline":
        """The outline of a 2-D box, whose sides are named as its faces are."""
        (left, right), (bottom, top) = bounds
        corners = np.array([left, right, right, left]) + 1j * np.array([bottom, bottom, top, top])
        faces = np.array([FACES.index(face) for face in ("bottom", "right", "top", "left")])
        return cls([replace(Panels.polygon(corners), parts=faces)], FACES[:4])


def plane_domain(outer: Outline, holes: dict[str, Outline], box: Array | None = None) -> Planar:
    """The domain inside `outer` and outside the named `holes`, which are checked not to touch.
    `box` is the basis's, if the problem gives one.

    Its parts are named "outer" or after their hole, and their sides "left" or "bore.left".
    """
    if holes:
        check_holes(outer, holes)
    loops: list[Panels] = []
    parts: list[tuple[str, ...]] = []
    for name, outline in {"outer": outer, **outer.holes, **holes}.items():
        for loop in outline.loops:
            wall = renumbered(loop, len(parts))
            loops.append(wall if name == "outer" else wall.reversed())
        prefix = "" if name == "outer" else f"{name}."
        parts += [(prefix + side, name) for side in outline.sides] or [(name,)]
    if any(outline.is_pinched for outline in (outer, *holes.values())):
        loops = relinked(loops)
    return within_box(Planar(loops, parts, box))


def within_box(region: Planar) -> Planar:
    """The region, once it is known to fit in the box of its basis."""
    overhang = (region.bounds - region.box) * [-1, 1]
    if overhang.max() > 1e-9 * region.size:
        raise IllPosed(
            f"the domain spans {np.round(region.bounds, 9).tolist()}, "
            f"which does not fit in the problem's box {region.box.tolist()}"
        )
    return region


@remembered
def as_planar(region: Region) -> Planar:
    """Any 2-D region, with its boundary as loops."""
    if isinstance(region, Planar):
        return region
    planar = plane_domain(Outline.rectangle(region.bounds), {}, region.box)
    planar.parts = region.parts
    return planar


def check_holes(outer: Outline, holes: dict[str, Outline]) -> None:
    """Each hole lies inside the outer wall, and clear of it and of the other holes."""
    outlines = {"outer": outer, **outer.holes, **holes}
    names = np.array([name for name, outline in outlines.items() for _ in outline.loops])
    loops = [loop for outline in outlines.values() for loop in outline.loops]
    is_added, clearance = np.isin(names, list(holes)), clearance_of(outer.loops)
    if contact := first_contact(loops, np.where(is_added, names, "outer"), clearance):
        first, second = names[contact.first], names[contact.second]
        fault = (
            f'the hole "{second}" lies outside the domain in part, or touches its boundary,'
            if first == "outer"
            else f'the holes "{first}" and "{second}" touch or overlap'
        )
        raise IllPosed(
            f"{fault} at {describe_complex(contact.point)}. "
            f"Keep them over {clearance:.2g} apart, "
            f'or list "{second}" under subtract instead of holes'
        )
    inside = nesting(loops)
    for name in outlines:
        within = (inside[:, names == name].sum(axis=1) % 2 == 1) & (names != name)
        faulty = is_added & ~within if name == "outer" else within & (is_added | (name in holes))
        if not faulty.any():
            continue
        other, place = names[faulty.argmax()], describe_complex(loops[faulty.argmax()].polyline[0])
        if "outer" in (name, other):
            hole = other if name == "outer" else name
            raise IllPosed(f'the hole "{hole}" lies outside the domain, as at {place}')
        raise IllPosed(
            f'the holes "{name}" and "{other}" overlap: "{other}" lies inside "{name}", '
            f"as at {place}. Leave the inner one out"
        )
