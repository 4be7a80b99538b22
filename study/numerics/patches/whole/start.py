"""The initial values on elements, and the errors that a start or a switch leaves."""

from dataclasses import replace

import numpy as np

from study.numerics.core.arrays import Array
from study.numerics.core.memory import remembered
from study.numerics.patches.mesh.zone import Zone
from study.numerics.patches.whole.element import VALUE
from study.numerics.patches.whole.indicators import (
    ElementErrors,
    beyond_space,
    errors_of_tails,
    likely_peak,
    owners_of,
    unseen_by_nodes,
    with_skirts,
)
from study.numerics.patches.whole.skeleton import ElementMesh
from study.numerics.pde.equation import finite
from study.numerics.pde.features import interior_features
from study.numerics.pde.fields import Field


def initial_values(mesh: ElementMesh) -> Array:
    """u at t = 0, at all nodes inside."""
    found = []
    for zone, (nodes, _) in zip(mesh.setting.zones, mesh.zones, strict=True):
        points = zone.points(mesh.z[nodes])
        found.append(finite(_initial(zone), points, "initial"))
    return np.concatenate(found)


def initial_on_edges(mesh: ElementMesh) -> Array:
    z, pairs = (
        mesh.setting.inset(mesh.edge.z, mesh.edge.normals),
        zip(mesh.setting.zones, mesh.zones, strict=True),
    )
    return np.concatenate([_initial(zone)(zone.points(z[nodes])) for zone, (_, nodes) in pairs])


def _initial(zone: Zone) -> Field:
    assert zone.equation.evolution
    return zone.equation.evolution.initial


@remembered
def _initial_spots(zone: Zone) -> tuple[Array, Array]:
    bare = replace(zone.equation, operator={}, source=_initial(zone), exact=None, capacity=None)
    return interior_features(bare, zone.region)


def _fading(mesh: ElementMesh, spread: Array) -> tuple[Array, Array]:
    """For each element, the volume that a disturbance fills once it has `spread` over the square
    root of this area, and the share of that which the element has. Only integrals count by then."""
    is_flat = mesh.setting.modes.is_flat
    sizes = np.array([own.sides[0] if is_flat else own.layout.area for own in mesh.elements])
    # It spreads no further than the domain, which may be a thin strip.
    along = np.minimum(np.sqrt(spread) / mesh.setting.region.size, 1) * sizes.sum()
    reaches = along if is_flat else np.minimum(spread, along)
    return reaches, np.minimum(sizes / reaches, 1)


def errors_of_start(mesh: ElementMesh, spread: Array) -> ElementErrors:
    """The errors that u at t = 0 leaves after it has `spread`."""
    values, pairs = initial_values(mesh), list(zip(mesh.elements, mesh.inside, strict=True))
    found = errors_of_tails(
        mesh.elements, [element.projected(values[None, own]) for element, own in pairs]
    )
    found.rough[:] = [
        likely_peak(element, beyond_space(element, values[own])) for element, own in pairs
    ]
    reaches, shares = _fading(mesh, spread)
    found = found.weighed(shares, shares)
    for index, zone in enumerate(mesh.setting.zones):
        spots, volumes = with_skirts(mesh, index, *_initial_spots(zone))
        for number, which in owners_of(mesh, spots, index) if len(volumes) else ():
            z, at_spots = spots[which], _initial(zone)(zone.points(spots[which]))
            unseen = unseen_by_nodes(
                mesh.elements[number], values[mesh.inside[number]], z, at_spots
            )
            error = min(unseen @ volumes[which] / reaches[number], unseen.max())
            found.add_missed(number, error, z, unseen)
    return found


def add_errors_of_sources(
    found: ElementErrors, mesh: ElementMesh, spread: Array, strengths: Array
) -> None:
    """When point sources change by these `strengths`, the series must take up the change in their
    singular parts. So the nodes must integrate those."""
    singular, shares = strengths @ mesh.singular_inside(VALUE), _fading(mesh, spread)[1]
    for number, (element, own) in enumerate(zip(mesh.elements, mesh.inside, strict=True)):
        centres = np.array([pole.green.centre for pole in mesh.setting.poles[element.shape.zone]])
        if len(near := centres[abs(centres - element.shape.frame.centre) < element.sides[1]]):
            error = (
                likely_peak(element, beyond_space(element, singular[own])) / element.space.modes.N
            )
            found.add_missed(number, error * shares[number], near, np.ones(len(near)))
