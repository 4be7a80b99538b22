"""How much error each element causes, and so which to cut and which to merge."""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from functools import partial

import numpy as np
from scipy.spatial import KDTree

from study.numerics.core.arrays import Array, as_complex
from study.numerics.geometry.regions.planar import join_boundary_points
from study.numerics.patches.estimate.tuning import FLUX_PEAK_WIDTHS
from study.numerics.patches.local.coefficients import WallPoints
from study.numerics.patches.whole import tuning
from study.numerics.patches.whole.element import LAPLACIAN, VALUE, PatchElement, terms_of_kind
from study.numerics.patches.whole.forms import applied
from study.numerics.patches.whole.sampling import InsideRows, rows_inside, wall_rows
from study.numerics.patches.whole.skeleton import ElementMesh
from study.numerics.patches.whole.system import Defects, HybridSystem
from study.numerics.pde.features import boundary_features, interior_features


@dataclass
class ElementErrors:
    """Each array has an error in u for each element.

    The `tails` are what its highest degrees add to u, which is the error of the coarser twin, or
    else the misfit on its edge if that is more. `tail_series` has their coefficients in its Space.
    Both twins share the other errors: the `rough` ones, of data that its nodes see but do not
    resolve, and those that its nodes have `missed` at the points `spots`. Those points also have
    the `missed_heat`, which is their residual's integral.
    """

    tails: Array
    tail_series: list[Array]
    rough: Array
    missed: Array
    spots: dict[int, Array] = field(default_factory=dict)
    missed_heat: Array | float = 0.0

    @property
    def total(self) -> Array:
        return np.asarray(np.maximum(self.tails, self.rough + self.missed))

    @property
    def shared(self) -> float:
        """The error that the difference between the twins does not show."""
        return float(self.rough.max() + self.missed.sum())

    def joined(self, other: "ElementErrors") -> "ElementErrors":
        """The worse of the two on each element."""
        pairs = zip(self.tail_series, other.tail_series, other.tails > self.tails, strict=True)
        worse = {i: z for i, z in other.spots.items() if other.missed[i] > self.missed[i]}
        return ElementErrors(
            np.maximum(self.tails, other.tails),
            [theirs if is_worse else ours for ours, theirs, is_worse in pairs],
            np.maximum(self.rough, other.rough),
            np.maximum(self.missed, other.missed),
            self.spots | worse,
        )

    def weighed(self, of_tails: Array, of_rough: Array) -> "ElementErrors":
        return replace(self, tails=self.tails * of_tails, rough=self.rough * of_rough)

    def add_missed(self, number: int, error: float, z: Array, shares: Array) -> None:
        if error > self.missed[number]:
            self.missed[number] = error
            self.spots[number] = z[shares >= tuning.CULPRIT_SHARE * shares.max()]


def tail_of(element: PatchElement, coefficients: Array) -> tuple[float, Array]:
    """The largest tail among these rows of coefficients, and its series."""
    tails = coefficients[:, element.coarse_count :]
    sizes = np.sqrt((tails * tails).sum(axis=1))
    series = element.basis[:, element.coarse_count :] @ tails[sizes.argmax()]
    return tuning.CREST_FACTOR * float(sizes.max()), series


def errors_of_tails(elements: list[PatchElement], coefficients: list[Array]) -> ElementErrors:
    sizes, series = zip(*map(tail_of, elements, coefficients), strict=True)
    return ElementErrors(np.array(sizes), list(series), *np.zeros((2, len(elements))))


def beyond_space(element: PatchElement, values: Array) -> Array:
    """What its functions cannot follow of these values at its nodes."""
    return np.asarray(values - element.projected(values) @ element.jet(VALUE))


def likely_peak(element: PatchElement, values: Array) -> float:
    return tuning.CREST_FACTOR * math.sqrt(values**2 @ element.shares)


def errors_of(
    system: HybridSystem, time: float, states: Array, rate: Array, elapsed: float = math.inf
) -> ElementErrors:
    """The errors of some states of the fine system. The last is that at this time, and changes at
    this `rate`. The data have had the `elapsed` time to act."""
    mesh, forms = system.mesh, system.forms
    found = errors_of_tails(mesh.elements, [states[:, own] for own in system.numbering.elements])
    (defects,) = system.defects(np.array([time]), states[-1:], rate[None])
    misfits = abs(defects.misfit) / forms.weights.scale * mesh.is_clear
    for number, element in enumerate(mesh.elements):
        nodes = mesh.inside[number]
        residual = likely_peak(element, beyond_space(element, defects.inside[nodes]))
        residual /= _response(element, forms.inside, nodes, elapsed)
        found.rough[number] = residual
        found.tails[number] = max(found.tails[number], misfits[mesh.on_edge[number]].max())
    search = _Search(system, time, states[-1], rate, defects)
    for missed in (*search.inside(elapsed), *search.on_walls()):
        found.add_missed(*missed)
    found.missed_heat = search.heat
    return found


def _response(element: PatchElement, rows: InsideRows, nodes: slice, elapsed: float) -> float:
    """(ρ/t + L)v/v for its shortest waves v. A residual over this is an error in u."""
    shorter, longer = element.sides
    c, x, y = abs(rows.terms[:LAPLACIAN, nodes]) @ element.shares
    capacity, N = rows.capacity[nodes] @ element.shares, element.space.modes.N
    return float((N / shorter) ** 2 + math.hypot(x, y) * N / longer + c + capacity / elapsed)


def owners_of(mesh: ElementMesh, z: Array, zone: int) -> Iterator[tuple[int, Array]]:
    """Each element that has some of these points of a zone, with their indices."""
    numbering = mesh.numbering(True)
    return mesh.function(np.zeros(numbering.strengths.stop), numbering, 0).owners(z, zone)


def with_skirts(mesh: ElementMesh, zone: int, points: Array, volumes: Array) -> tuple[Array, Array]:
    """A zone's spots and their volumes, with points just inside the edges that pass near them. The
    skirt of a peak may end in the next element, before the first of its nodes."""
    z, edge, own = as_complex(points), mesh.edge, mesh.zones[zone][1]
    if not len(z):
        return z, volumes
    spacings = volumes ** (1 / len(points))
    inset = edge.z[own] - edge.normals[own] * 1e-3 * spacings.min()
    gaps, nearest = KDTree(np.c_[z.real, z.imag]).query(np.c_[inset.real, inset.imag])
    is_near = (gaps < tuning.SKIRT_SPACINGS * spacings[nearest]) & (edge.sides[own] != 0)
    return np.r_[z, inset[is_near]], np.r_[volumes, volumes[nearest[is_near]]]


def unseen_by_nodes(element: PatchElement, at_nodes: Array, z: Array, at_spots: Array) -> Array:
    """How far a function is at the spots z from what its nodes suggest, where that is far more than
    at the nodes themselves."""
    found = abs(at_spots - element.projected(at_nodes) @ element.at(z, VALUE))
    usual = tuning.UNSEEN_RESIDUAL * abs(beyond_space(element, at_nodes)).max()
    return np.asarray(np.nan_to_num(found, posinf=0) * (found > usual))


# An element's number, the error that its nodes miss, some points, and their shares in that error.
_Missed = tuple[int, float, Array, Array]


class _Search:
    """One state at the points where the data are known to change quickly."""

    def __init__(
        self, system: HybridSystem, time: float, state: Array, rate: Array, defects: Defects
    ) -> None:
        self._system, self._mesh, self._zones = system, system.mesh, system.forms.zones(time)
        self._state, self._rate, self._defects = state, rate, defects
        self.heat = np.zeros(len(system.mesh.elements))

    def _reader(self, number: int, z: Array, state: Array, offset: float) -> Callable[[int], Array]:
        element, numbering = self._mesh.elements[number], self._system.numbering
        singular = self._mesh.singular_parts(state[numbering.strengths])[element.shape.zone]

        def read(kind: int) -> Array:
            series = state[numbering.elements[number]] @ element.at(z, kind)
            more = singular.apply(z, terms_of_kind(kind, len(z)))[1]
            return np.asarray(series + more + offset * (kind == VALUE))

        return read

    def inside(self, elapsed: float) -> Iterator[_Missed]:
        mesh, region = self._mesh, self._mesh.setting.region
        for index, zone in enumerate(self._zones):
            spots, volumes = with_skirts(
                mesh, index, *interior_features(zone.equation, zone.region)
            )
            for number, own in owners_of(mesh, spots, index) if len(volumes) else ():
                z, volume = spots[own], volumes[own]
                u = self._reader(number, z, self._state, self._system.forms.offset)
                rows = rows_inside(zone, z, u)
                residual = rows.residual(u, self._reader(number, z, self._rate, 0)(VALUE))
                at_nodes = self._defects.inside[mesh.inside[number]]
                unseen = unseen_by_nodes(mesh.elements[number], at_nodes, z, residual)
                # Green's function is at most the distance that heat has spread in 1-D, and goes
                # with its logarithm in 2-D.
                reach = np.minimum(np.sqrt(elapsed / rows.capacity), region.size)
                green = reach if region.dimension == 1 else np.log(reach**2 / volume + 9) / 6
                self.heat[number] += unseen @ (volume * zone.breadth_at(z))
                yield number, float(unseen @ (volume * green)), z, unseen

    def on_walls(self) -> Iterator[_Missed]:
        mesh, setting = self._mesh, self._mesh.setting
        for index, zone in enumerate(() if setting.modes.is_flat else self._zones):
            if not (edges := boundary_features(zone.equation, zone.walled)):
                continue
            wall = join_boundary_points(edges)
            is_wall = wall.parts < len(setting.region.parts)
            wall = wall.take(is_wall & setting.clear_of_corners(as_complex(wall.points)))
            wall = wall.take(setting.shared.floating[wall.parts] < 0)
            for number, own in owners_of(mesh, as_complex(wall.points), index):
                z, normals = as_complex(wall.points[:, own]), as_complex(wall.normals[:, own])
                read = self._reader(number, z, self._state, self._system.forms.offset)
                u = np.array([read(kind) for kind in range(LAPLACIAN)])
                rows = wall_rows(zone, WallPoints(z, normals, wall.parts[own]), u)
                # A narrow flux gives u a peak as high as if it reached many of its widths.
                wave = mesh.elements[number].sides[1] / setting.modes.N
                reach = np.minimum(FLUX_PEAK_WIDTHS * wall.weights[own], wave)
                effects = abs(applied(rows, u)) / (abs(rows[0]) + np.hypot(*rows[1:3]) / reach)
                effects = np.nan_to_num(effects, posinf=0)
                usual = abs(self._defects.misfit / self._system.forms.weights.scale)
                if effects.max() > tuning.UNSEEN_RESIDUAL * usual[mesh.on_edge[number]].max():
                    slopes = np.hypot(*rows[1:3])
                    fluxes = np.where(slopes, abs(applied(rows, u)) / slopes, 0)
                    self.heat[number] += np.nansum(fluxes * wall.weights[own] * zone.breadth_at(z))
                    yield number, float(effects.max()), z, effects == effects.max()


def unresolved_wells(system: HybridSystem, level: float) -> Iterator[tuple[int, Array, Array]]:
    """Each element with a narrow dip in c − level·ρ that could hold a mode of its own, and that it
    could not follow. It comes with the dip's points and depths."""
    mesh = system.mesh
    for index, zone in enumerate(system.forms.zones(0)):
        points, volumes = interior_features(zone.equation, zone.region)
        for number, own in owners_of(mesh, as_complex(points), index) if len(volumes) else ():
            z, width = as_complex(points[:, own]), mesh.elements[number].sides[1]
            rows = rows_inside(zone, z, partial(np.full, len(z)))
            depths = level * rows.capacity - rows.terms[VALUE]
            depths *= depths * width**2 > (tuning.MOST_PHASE * mesh.setting.modes.N) ** 2
            if depths @ volumes[own] * width ** (2 - len(points)) > tuning.LEAST_WELL:
                yield number, z, depths
