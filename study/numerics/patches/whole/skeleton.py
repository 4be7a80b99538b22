"""Elements side by side: the nodes of them all, and the skeleton of joints between them.

Each node of a joint has an unknown of its own, the value û of u there. A floating part has one for
all its nodes. The elements meet only through these, so each can be eliminated by itself.
"""

from collections import defaultdict
from collections.abc import Iterator
from functools import cached_property
from itertools import groupby
from typing import NamedTuple

import numpy as np
from scipy import sparse

from study.numerics.core.arrays import Array, gauss, right_normals, spans
from study.numerics.patches.linear.piecewise import Piecewise
from study.numerics.patches.local.layout import arc_rule
from study.numerics.patches.local.neighbours import facing_on_cuts, facing_on_seams, shared_arc
from study.numerics.patches.local.setting import Setting
from study.numerics.patches.mesh.point_sources import SingularPart
from study.numerics.patches.mesh.sides import Arc
from study.numerics.patches.whole.element import (
    SLOPE_X,
    SLOPE_Y,
    VALUE,
    PatchElement,
    terms_of_kind,
)


class EdgeNodes(NamedTuple):
    """Nodes on the edges of elements, with their outward normals and the lengths that they stand
    for. An index of −1 means none."""

    z: Array
    normals: Array
    lengths: Array
    # The part of the boundary that a wall is on, and the number of the unknown û.
    parts: Array
    links: Array
    # This is 1 on the upper side of a joint, −1 on its lower side, and 0 on a wall.
    sides: Array
    on_seam: Array
    # Half of a seam's contact resistance, and the periodic side that the seam runs along.
    resistances: Array
    periodic: Array


def _nodes(z: Array, normals: Array, lengths: Array, **others: Array | float) -> EdgeNodes:
    usual = {"parts": -1, "links": -1, "sides": 0, "on_seam": False, "resistances": 0.0}
    given = (usual | {"periodic": -1} | others).items()
    return EdgeNodes(z, normals, lengths, **{name: np.full(len(z), own) for name, own in given})


class Numbering(NamedTuple):
    """Where a state has the coefficients of each element, then the values û, and then the strength
    of each point source."""

    elements: list[slice]
    skeleton: slice
    strengths: slice


class ElementMesh:
    """The `elements` are in the order of their zones. `inside` and `on_edge` say where each one's
    nodes are among those of all: `z` inside, and the `edge`, on which its walls come first."""

    def __init__(self, setting: Setting, elements: list[PatchElement]) -> None:
        self.setting = setting
        self.elements = sorted(elements, key=lambda element: element.shape.address)
        self.z = np.concatenate([element.z for element in self.elements])
        self.shares = np.concatenate([element.shares for element in self.elements])
        self.inside = spans(len(element.z) for element in self.elements)
        self.link_count = len(setting.shared.floating_names)
        pieces = defaultdict[int, list[EdgeNodes]](list)
        for owner, nodes in (*self._walls(), *self._on_cuts(), *self._on_seams()):
            pieces[owner].append(nodes)
        ordered = [pieces[owner] for owner in range(len(self.elements))]
        self.on_edge = spans(sum(len(piece.z) for piece in own) for own in ordered)
        edge = EdgeNodes(
            *map(np.concatenate, zip(*(p for own in ordered for p in own), strict=True))
        )
        self.edge = edge._replace(lengths=edge.lengths * setting.zones[0].breadth_at(edge.z))
        self.rims = [
            element.rim(edge.z[own], edge.normals[own])
            for element, own in zip(self.elements, self.on_edge, strict=True)
        ]
        self._singular: dict[int, Array] = {}

    def _walls(self) -> Iterator[tuple[int, EdgeNodes]]:
        for owner, element in enumerate(self.elements):
            layout, own = element.layout, slice(element.layout.on_walls)
            links = self.setting.shared.floating[layout.parts]
            where = layout.z[own], layout.normals[own], layout.lengths[own]
            yield owner, _nodes(*where, parts=layout.parts, links=links)

    def _new_links(self, count: int) -> Array:
        self.link_count += count
        return np.arange(self.link_count - count, self.link_count)

    def _on_cuts(self) -> Iterator[tuple[int, EdgeNodes]]:
        for lower, upper in facing_on_cuts([element.shape for element in self.elements]):
            count = max(self.elements[own.owner].nodes_a_side for own in (lower, upper))
            fractions, weights = gauss(count)
            # The upper face runs along its cut, and the lower one against it.
            start = upper.face.start if upper.low >= lower.low else lower.face.end
            end = upper.face.end if upper.high <= lower.high else lower.face.start
            z, links = start + (end - start) * fractions, self._new_links(len(weights))
            for own, side in (lower, -1), (upper, 1):
                normals = np.full(len(z), -side * own.face.cut.normal)
                yield (
                    own.owner,
                    _nodes(z, normals, abs(end - start) * weights, links=links, sides=side),
                )

    def _on_seams(self) -> Iterator[tuple[int, EdgeNodes]]:
        for seam, lower, upper in facing_on_seams([element.shape for element in self.elements]):
            pair = self.elements[lower.owner], self.elements[upper.owner]
            count = max(element.nodes_a_side for element in pair)
            is_graded = any(_ends_at_corner(own.arc) for own in (lower, upper))
            is_crescent = any(element.shape.is_crescent for element in pair)
            fractions, weights = arc_rule(count, is_graded, is_crescent, False)
            z, velocity = shared_arc(lower, upper, seam.shift).nodes(fractions)
            links, resistance = (
                self._new_links(len(z)),
                pair[1].layout.zone.resistances.get(seam, 0),
            )
            for own, side, at in (lower, -1, z - seam.shift), (upper, 1, z):
                assert own.arc.bank
                wall = -1 if own.arc.bank.wall is None else own.arc.bank.wall
                normals, lengths = side * right_normals(velocity), abs(velocity) * weights
                traits = {"on_seam": True, "resistances": resistance / 2, "periodic": wall}
                yield own.owner, _nodes(at, normals, lengths, links=links, sides=side, **traits)

    def numbering(self, is_fine: bool) -> Numbering:
        counts = [element.count if is_fine else element.coarse_count for element in self.elements]
        *own, skeleton, strengths = spans(
            [*counts, self.link_count, len(self.setting.equation.point_sources)]
        )
        return Numbering(own, skeleton, strengths)

    @cached_property
    def zones(self) -> list[tuple[slice, slice]]:
        """Where each zone's nodes are, inside and on the edges."""
        numbers = range(len(self.elements))
        groups = (list(own) for _, own in groupby(numbers, lambda i: self.elements[i].shape.zone))
        return [
            (
                slice(self.inside[own[0]].start, self.inside[own[-1]].stop),
                slice(self.on_edge[own[0]].start, self.on_edge[own[-1]].stop),
            )
            for own in groups
        ]

    @cached_property
    def gather(self) -> sparse.csr_array:
        """The matrix that adds up, for each û, what its nodes of the edges have."""
        linked = np.flatnonzero(self.edge.links >= 0)
        entries = np.ones(len(linked)), (self.edge.links[linked], linked)
        return sparse.csr_array(entries, (self.link_count, len(self.edge.z)))

    def worst_nearby(self, errors: Array) -> Array:
        """For each element, the greatest of these errors among itself and its neighbours."""
        at_nodes = errors.repeat([own.stop - own.start for own in self.on_edge])
        at_links, joins = np.zeros(self.link_count), self.edge.sides != 0
        np.maximum.at(at_links, self.edge.links[joins], at_nodes[joins])
        at_nodes[joins] = at_links[self.edge.links[joins]]
        return np.asarray(np.maximum.reduceat(at_nodes, [own.start for own in self.on_edge]))

    @cached_property
    def is_clear(self) -> Array:
        """Which nodes of the edges are far enough from singular corners to judge u at."""
        return self.setting.clear_of_corners(self.edge.z)

    @cached_property
    def volumes(self) -> Array:
        """The volume that each node inside stands for."""
        own = [element.shares * element.volume for element in self.elements]
        return np.asarray(np.concatenate(own) / self.setting.breadth)

    def singular_parts(self, strengths: Array) -> list[SingularPart]:
        """The singular part of u in each zone, if the point sources have these strengths."""
        given = zip(self.setting.equation.point_sources, strengths.tolist(), strict=True)
        sources = [source._replace(strength=strength) for source, strength in given]
        return [SingularPart.of(poles, sources) for poles in self.setting.poles]

    def singular_inside(self, kind: int) -> Array:
        """One kind of derivative of each point source's singular part, for a strength of 1."""
        if kind not in self._singular:
            self._singular[kind] = self._of_unit_sources(kind, on_edge=False)
        return self._singular[kind]

    @cached_property
    def singular_on_edge(self) -> Array:
        """Their values and slopes. They have no jump on a cut, so û there is without them."""
        found = np.array([self._of_unit_sources(k, True) for k in (VALUE, SLOPE_X, SLOPE_Y)])
        return np.asarray(found * ((self.edge.sides == 0) | self.edge.on_seam))

    def _of_unit_sources(self, kind: int, on_edge: bool) -> Array:
        z, count = self.edge.z if on_edge else self.z, len(self.setting.equation.point_sources)
        found = np.zeros((count, len(z)))
        for row, strengths in zip(found, np.eye(count), strict=True):
            for singular, nodes in zip(self.singular_parts(strengths), self.zones, strict=True):
                own = nodes[on_edge]
                normals = self.edge.normals[own] if on_edge else None
                row[own] = singular.apply(z[own], terms_of_kind(kind, len(z[own])), normals)[1]
        return np.nan_to_num(found, posinf=0, neginf=0)

    def function(self, state: Array, numbering: Numbering, offset: float) -> Piecewise:
        """The function that a state stands for."""
        pairs = zip(self.elements, numbering.elements, strict=True)
        strengths = state[numbering.strengths]
        return Piecewise(
            [element.space for element in self.elements],
            [element.basis[:, : own.stop - own.start] @ state[own] for element, own in pairs],
            [element.shape for element in self.elements],
            [element.layout.fan for element in self.elements],
            [zone.region for zone in self.setting.zones],
            offset,
            self.setting.thinnest,
            self.singular_parts(strengths) if strengths.any() else (),
        )


def _ends_at_corner(arc: Arc) -> bool:
    return bool(arc.start_corner or arc.end_corner)


class NodalValues:
    """Some states at the nodes of a mesh, with a row for each state. u is their function plus the
    `offset`."""

    def __init__(
        self, mesh: ElementMesh, numbering: Numbering, states: Array, offset: float = 0.0
    ) -> None:
        self._mesh, self._numbering, self._states, self._offset = mesh, numbering, states, offset
        self._strengths = states[:, numbering.strengths]
        self._inside: dict[int, Array] = {}

    def inside(self, kind: int) -> Array:
        if kind not in self._inside:
            mesh, found = self._mesh, np.empty((len(self._states), len(self._mesh.z)))
            for element, own, nodes in zip(
                mesh.elements, self._numbering.elements, mesh.inside, strict=True
            ):
                found[:, nodes] = self._states[:, own] @ element.jet(kind)[: own.stop - own.start]
            if self._strengths.size:
                found += self._strengths @ mesh.singular_inside(kind)
            self._inside[kind] = found + self._offset if kind == VALUE else found
        return self._inside[kind]

    @cached_property
    def on_edge(self) -> Array:
        """u and its two slopes, along the first axis."""
        mesh = self._mesh
        found = np.empty((3, len(self._states), len(mesh.edge.z)))
        for rim, own, nodes in zip(mesh.rims, self._numbering.elements, mesh.on_edge, strict=True):
            found[:, :, nodes] = self._states[:, own] @ rim.jets[:, : own.stop - own.start]
        if self._strengths.size:
            found += self._strengths @ mesh.singular_on_edge
        found[VALUE] += self._offset
        return found

    @cached_property
    def on_skeleton(self) -> Array:
        """û at each node of the edges, and 0 at a node that has none."""
        values = self._states[:, self._numbering.skeleton] + self._offset
        return np.asarray((self._mesh.gather.T @ values.T).T)
