"""Unknowns that belong to no one patch: the constants of floating parts, and two for each body.

A body here is a connected set of zones in which nothing fixes the level of u. Its data must
balance. So a uniform source λ is taken off them, as one more unknown, and u has mean zero.
"""

from collections import defaultdict
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from study.numerics.core.arrays import Array, midpoints, right_normals
from study.numerics.core.rows import derivative
from study.numerics.geometry.regions.region import Region
from study.numerics.patches.local import tuning
from study.numerics.patches.mesh.sides import Arc
from study.numerics.patches.mesh.zone import NO_PART, Zone
from study.numerics.pde.features import interior_features


class GlobalUnknowns:
    """They take the first `count` slots of the joined system: the floating parts, each body's λ,
    and then the level of each body's anchor, which `bordering` explains.

    `floating` has the number of each part of the boundary's unknown, or −1 if it does not float.
    `bodies` has each zone's body, or −1 if its level is fixed.
    """

    def __init__(self, zones: list[Zone], walled: Region) -> None:
        equation = zones[0].equation
        names = [equation.name_on(names) for names in walled.parts]
        self.floating_names = used = [name for name in equation.net_fluxes if name in names]
        self.floating = np.array([used.index(name) if name in used else -1 for name in names])
        self.bodies = self._bodies(zones)
        self.body_count = int(self.bodies.max()) + 1
        self.count = len(used) + 2 * self.body_count
        self.slots = np.arange(self.count)

    def source_of(self, body: int) -> int:
        """The number of a body's λ."""
        return len(self.floating_names) + body

    def anchor_of(self, body: int) -> int:
        """The number of the level of a body's anchor."""
        return self.source_of(body) + self.body_count

    def _bodies(self, zones: list[Zone]) -> Array:
        """Zones are connected by seams and by floating parts. A connected set is a body unless a
        wall or a reaction in it fixes the level."""
        sharing, held = defaultdict[Any, list[int]](list), []
        for number, zone in enumerate(zones):
            arcs = [arc for shape in zone.whole for arc in shape.arcs if arc.part != NO_PART]
            for arc in arcs:
                if arc.bank or self.floating[arc.part] >= 0:
                    sharing[arc.bank.seam if arc.bank else self.floating[arc.part]].append(number)
            walls = [arc for arc in arcs if not arc.bank and self.floating[arc.part] < 0]
            held.append(any(_holds(zone, wall) for wall in walls) or _reacts(zone))
        if all(held):
            return np.full(len(zones), -1)
        links = [(own[0], other) for own in sharing.values() for other in own]
        ends = np.array(links, int).reshape(-1, 2).T
        graph = sparse.coo_array((np.ones(len(links)), tuple(ends)), (len(zones),) * 2)
        groups = connected_components(graph, directed=False)[1]
        free = np.setdiff1d(groups, groups[held]).tolist()
        return np.array([free.index(group) if group in free else -1 for group in groups])


def _holds(zone: Zone, wall: Arc) -> bool:
    """Whether the wall's condition has u itself in it anywhere."""
    if zone.equation.condition_on(zone.walled.parts[wall.part]).beta is None:
        return True
    panels = wall.loop.panels
    positions = (wall.first + (wall.last - wall.first) * midpoints(tuning.WALL_SAMPLES)) % len(
        panels
    )
    z, velocity = panels.jet(*panels.locate(positions))
    normals = right_normals(velocity)
    inset = z - 4 * zone.walled.rounding * normals
    return bool(zone.conditions(inset, normals, np.full(len(z), wall.part)).alpha.any())


def _reacts(zone: Zone) -> bool:
    """Whether c ≠ 0 anywhere in the zone."""
    if not (reaction := zone.equation.operator.get(derivative(zone.region.dimension))):
        return False
    points = (
        zone.region.interior_points(tuning.SAMPLES_ACROSS),
        interior_features(zone.equation, zone.region)[0],
    )
    return bool(reaction(np.hstack(points)).any())
