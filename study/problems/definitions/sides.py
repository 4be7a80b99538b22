"""A domain's `arcs` and `names`: what its table says about single sides."""

from collections.abc import Collection, Mapping
from itertools import accumulate, chain
from typing import Any

import numpy as np

from study.errors import InputError, listing, shown, suggestion
from study.inputs.table import Table, as_list, match_name
from study.numerics.core.failures import Misnamed
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.regions.region import Region
from study.problems.expressions.parser import parse


def read_arcs(table: Table, shape: dict[str, Any], parameters: Collection[str]) -> dict[str, Any]:
    """The key `arcs` of a domain's shape: for each curved side of a polygon, a point that it passes
    through."""
    if not (arcs := table.table("arcs")):
        return {}
    if "polygon" not in shape or "smooth" in shape:
        raise InputError(f"{arcs.place}: only a polygon that is not smoothed can have arcs.")
    sides = [f"side{index + 1}" for index in range(len(shape["polygon"]))]
    arcs, points = arcs.known(sides, "side", f"The polygon has side1 to {sides[-1]}."), {}
    for side in sorted(arcs):
        if not isinstance(arcs[side], Mapping):
            raise InputError(
                f"{arcs.at(side)}: expected {{ through = [x, y] }}, got {shown(arcs[side])}."
            )
        arc = arcs.table(side).known(["through"])
        place = arc.at("through")
        point = as_list(arc.required("through", "[1.2, 1.6]"), place, "[x, y]", [2])
        points[side] = [parse(entry, place, {}, parameters) for entry in point]
    return {"arcs": points}


def read_names(table: Table) -> dict[str, Any]:
    """The key `names` of a domain's shape: the user's name for each part that has one."""
    given, names = table.table("names"), dict[str, Any]()
    for key, value in given.items():
        # TOML makes a table of hole1.side2 = "lip".
        nested = isinstance(value, Mapping)
        names |= {f"{key}.{k}": v for k, v in value.items()} if nested else {key: value}
    for key, name in names.items():
        if not (isinstance(name, str) and name.isprintable() and 0 < len(name.strip()) <= 200):
            raise InputError(
                f'{given.at(key)}: expected a name in quotes, such as side1 = "inlet", '
                f"got {shown(name)}."
            )
    return {"names": {key: names[key].strip() for key in sorted(names)}} if names else {}


def present_parts(region: Region) -> list[int]:
    """The indices of the region's parts that have a length. A repeated vertex leaves a side that
    has none."""
    if not isinstance(region, Planar):
        return list(range(len(region.parts)))
    chains = [*(loop.panels for loop in region.loops), *region.slits]
    return list(np.unique(np.concatenate([chain.parts for chain in chains])).tolist())


def add_names(
    region: Region,
    names: Mapping[str, str],
    of_holes: Mapping[str, Mapping[str, str]],
    shared: Collection[str] = (),
) -> None:
    """Add the user's names to the region's parts. A part's own names keep the first place and the
    last. A hole's name for a side, "lip", is "bore.lip" too. A name that the region has already may
    be given again only if it is `shared`."""
    taken = {name for part in (*region.parts, *region.vanished) for name in part} - set(shared)
    nameable = [*(region.parts[index] for index in present_parts(region)), *region.vanished]
    present = list(dict.fromkeys(name for part in nameable for name in part))
    added: dict[str, list[str]] = {}
    for hole, given in [*of_holes.items(), ("", names)]:
        where = f'in the names of the hole "{hole}"' if hole else "in its names"
        choices = _seen_from(hole, present)
        seen = set()
        for key, name in given.items():
            if (found := match_name(key, choices)) is None:
                known = listing(choices if len(choices) < 14 else [*list(choices)[:12], "so on"])
                raise Misnamed(
                    f"{where}, there is no part {shown(key)}.{suggestion(key, choices)} "
                    f"Its parts are {known}"
                )
            if found in seen:
                raise Misnamed(f'{where}, "{found}" is given twice; keep one')
            seen.add(found)
            new = [f"{hole}.{name}", name] if hole else [name]
            if taken.intersection(new):
                raise Misnamed(f'{where}, "{name}" names another part already; choose a new name')
            added.setdefault(choices[found], []).extend(new)

    def extended(part: tuple[str, ...]) -> tuple[str, ...]:
        every = (name for own in part for name in (own, *added.get(own, [])))
        return (*dict.fromkeys(name for name in every if name != part[-1]), part[-1])

    region.parts = [extended(part) for part in region.parts]
    region.vanished = [extended(part) for part in region.vanished]


def lent_parts(
    parts: list[tuple[str, ...]],
    name: str,
    is_united: bool,
    direct: Collection[str],
    deeper: Collection[str],
) -> list[tuple[str, ...]]:
    """The names that the parts of the domain `name` have within one that is made of it.

    Its sides get its name in front, as "groove.left". The names of sides and domains that its own
    table gives are `direct`, and work with and without that. Those from `deeper` tables stay as
    they are. Only a united domain's outer wall is still "outer".

    >>> lent_parts([("left", "lip", "outer")], "groove", False, ["lip"], [])
    [('groove.left', 'groove.lip', 'lip', 'groove')]
    """
    is_all_outer = all("outer" in part for part in parts)

    def forms(own: str) -> list[str]:
        stems = list(accumulate(own.split("."), lambda stem, word: f"{stem}.{word}"))
        if any(stem in direct for stem in stems):
            return [f"{name}.{own}", own]
        if any(stem in deeper for stem in stems):
            return [own]
        return [] if own == "outer" and is_all_outer else [f"{name}.{own}"]

    def lent(part: tuple[str, ...]) -> tuple[str, ...]:
        last = ["outer"] * (is_united and "outer" in part)
        return tuple(dict.fromkeys([*chain.from_iterable(map(forms, part)), name, *last]))

    return [lent(part) for part in parts]


def _seen_from(hole: str, parts: list[str]) -> dict[str, str]:
    """What a table calls each part that it may name, and that part's name in the whole domain."""
    if not hole:
        return {part: part for part in parts}
    own = {part.removeprefix(f"{hole}."): part for part in parts if part.startswith(f"{hole}.")}
    return own | {"outer": hole}
