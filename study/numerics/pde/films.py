"""Films, which are layers between jumps of the data that are too thin to resolve.

A partition would drop them, so those that matter are refused. A guard such as `where(x > 1e-12,
sin(x)/x, 1)` makes a film that does not matter.
"""

from collections.abc import Callable, Iterable, Iterator
from contextlib import suppress
from functools import partial
from typing import TypeAlias

import numpy as np

from study.numerics.core.arrays import Array, describe_point
from study.numerics.core.failures import IllPosed, TooIntricate
from study.numerics.core.memory import remembered
from study.numerics.geometry.partitions.sections import (
    Layers,
    clear_of,
    inner_curves,
    layers_around,
    layers_of,
    resolution_of,
)
from study.numerics.geometry.regions.region import Region
from study.numerics.pde.equation import Equation, Pieces
from study.numerics.pde.features import interior_features
from study.numerics.pde.quantity import Quantity

# A coefficient or an integrand. It gives its values at some points, with the branches that its
# formula takes at as many anchors.
Term: TypeAlias = Callable[[Array, Array], Array]

# A term that changes by less than this share across an edge is continuous there.
_JUMP = 0.01
# A film's term is compared with its values on a sample with this many points across.
_POINTS_ACROSS = 12


class TooThin(IllPosed):
    """A film, or a material, is thinner than the domain can resolve."""

    def __init__(self, what: str, point: Array, thickness: float, region: Region) -> None:
        super().__init__(
            f"{what} at {describe_point(point)} is only {thickness:.2g} thick, and nothing thinner "
            f"than {resolution_of(region):.2g} can be resolved in this domain. If its edges are "
            "meant to coincide, give both by one formula or with all their digits. Otherwise make "
            "it thicker, and scale its conductivity or source to keep its effect"
        )


@remembered
def layers_in(equation: Equation, region: Region, must_trace: bool) -> list[Layers]:
    """The layers between the jumps of the equation's formulas. There are none in 3-D, where no jump
    is traced. Unless it `must_trace`, a quick look that finds no thin layer will do."""
    if not (pieces := equation.pieces) or region.dimension > 2:
        return []
    materials, levels = tuple(pieces.materials), tuple(pieces.levels)

    def merged(layers: Layers) -> Layers:
        return layers.merged(pieces.label(layers.middles))

    if region.dimension == 1:
        return [merged(layers_of(region, materials, levels))]
    # Bounds on the equation's formulas lead to each of their jumps, even one that is not traced.
    points = interior_features(equation, region)[0]
    if not (must_trace or equation.interfaces):
        # A method on one box traces nothing, and its many quick cells should not wait for that.
        glance = merged(layers_around(region, levels, points))
        if np.isinf(glance.thickness[glance.inside]).all():
            return [glance]
    found = []
    if points.size:
        untraced = clear_of(region, inner_curves(region, materials, levels), points)
        found.append(layers_around(region, levels, untraced))
    for own in filter(None, (pieces, equation.interfaces)):
        # Too many curves are for the method to refuse, which may not need them all.
        with suppress(TooIntricate):
            found.append(layers_of(region, tuple(own.materials), tuple(own.levels)))
            break
    return [merged(layers) for layers in found]


def resolved_points(equation: Equation, region: Region) -> Array:
    """A point in each piece of the domain that is thick enough to resolve."""
    points = [
        layers.middles[:, layers.inside & (layers.thickness >= resolution_of(region))]
        for layers in layers_in(equation, region, False)
    ]
    return np.hstack([np.empty((region.dimension, 0)), *points])


def require_resolved(equation: Equation, region: Region, quantities: Iterable[Quantity]) -> None:
    """Refuse a film across which the diffusion jumps, and one that holds a noticeable share of
    another term of the equation or of an integrand."""
    if not (pieces := equation.pieces):
        return
    integrands = [
        partial(_integrand, own)
        for own in quantities
        if own.kind in ("integral", "mean") and own.is_piecewise and not own.is_on_path
    ]
    terms = [
        (partial(_coefficient, pieces, orders), sum(orders) == 2) for orders in equation.operator
    ]
    terms += [(term, False) for term in (partial(_coefficient, pieces, None), *integrands)]
    for layers in layers_in(equation, region, bool(integrands)):
        for film, edges, beyond in _films(pieces, layers, resolution_of(region)):
            middle, thickness = layers.middles[:, film], layers.thickness[film]
            for term, is_diffusion in terms:
                if _jumps(term, middle, edges, beyond) and (
                    is_diffusion or _is_concentrated(term, middle, thickness, beyond, region)
                ):
                    raise TooThin("a film", middle, thickness, region)


def _coefficient(
    pieces: Pieces, orders: tuple[int, ...] | None, points: Array, anchors: Array
) -> Array:
    """The coefficient of the derivative with these orders, or the source if they are None."""
    values, labels = np.zeros(points.shape[1]), pieces.label(anchors)
    for label, first in zip(*np.unique(labels, return_index=True), strict=True):
        own = pieces.at(anchors[:, first])
        if field := own.operator.get(orders) if orders else own.source:
            values[labels == label] = field(points[:, labels == label])
    return values


def _integrand(quantity: Quantity, points: Array, anchors: Array) -> Array:
    """The quantity's integrand if u, its slopes and the conductivity were all 1."""
    ones = np.ones((len(points) + 1, points.shape[1]))
    return quantity.formula(points, np.vstack([ones, anchors, ones[0]]))


def _films(pieces: Pieces, layers: Layers, resolution: float) -> Iterator[tuple[int, Array, Array]]:
    """One of each kind of thin layer whose formulas hold on neither side of it. Each comes with
    its edges that face into the domain, and a point in the resolved layer beyond each of those."""
    is_thin, middles = layers.thickness < resolution, layers.middles
    thick, labels, seen = np.flatnonzero(~is_thin), pieces.label(middles), set()
    for film in np.flatnonzero(is_thin & layers.inside).tolist():
        sides = thick[(thick.searchsorted(film) + np.array([-1, 0])) % len(thick)]
        faces = layers.inside[sides] & (layers.lines[sides] == layers.lines[film])
        kind = (labels[film], *labels[sides[faces]])
        if faces.any() and kind[0] not in kind[1:] and kind not in seen:
            seen.add(kind)
            yield film, layers.ends[faces, :, film].T, middles[:, sides[faces]]


def _jumps(term: Term, middle: Array, edges: Array, beyond: Array) -> bool:
    """Whether the term jumps at each edge of the film. If not, dropping the film only moves a jump
    by a hair."""
    own, other = term(edges, middle[:, None] + 0 * edges), term(edges, beyond)
    return bool((abs(own - other) > _JUMP * np.minimum(abs(own), abs(other))).all())


def _is_concentrated(
    term: Term, middle: Array, thickness: float, beyond: Array, region: Region
) -> bool:
    """Whether the film holds more of the term than the thinnest resolved layer does anywhere
    else."""
    points = np.column_stack([middle, beyond, region.interior_points(_POINTS_ACROSS)])
    own, *others = abs(term(points, points))
    return bool(own * thickness > np.nan_to_num(others, posinf=0).max() * resolution_of(region))
