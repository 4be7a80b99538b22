"""From a domain's definition and parameter values to its geometry."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array, as_complex
from study.numerics.core.failures import IllPosed
from study.numerics.core.memory import remembered
from study.numerics.geometry.curves import fitting
from study.numerics.geometry.partitions.slits import with_slits
from study.numerics.geometry.regions.box import Box
from study.numerics.geometry.regions.outline import Outline, plane_domain
from study.numerics.geometry.regions.region import Region
from study.numerics.geometry.tracing.implicit import implicit_loops
from study.numerics.geometry.tracing.tails import without_crossed_tail
from study.numerics.geometry.tracing.untangling import anticlockwise_loops
from study.problems.definitions.definition import evaluate_pairs
from study.problems.definitions.domain import Domain
from study.problems.definitions.sides import named_parts


def region_of(domain: Domain, values: Mapping[str, float], box: Array | None = None) -> Region:
    """The domain's region at these values of its parameters, shared between cases. `box` carries
    the basis of a curved domain; a box domain is its own."""
    own_box = None if box is None or domain.is_box else tuple(box.ravel().tolist())
    return _region(domain, tuple(values[name] for name in domain.names), own_box)


@remembered
def _region(domain: Domain, numbers: tuple[float, ...], box: tuple[float, ...] | None) -> Region:
    values = dict(zip(domain.names, numbers, strict=True))
    return build_region(
        domain, values, None if box is None else Box(np.reshape(box, (2, 2))).bounds
    )


def build_region(
    domain: Domain, values: Mapping[str, float], bounds: Array | None = None
) -> Region:
    """The same region made anew, with `bounds` for the basis's box."""
    region = _unnamed_region(domain, values, bounds)
    of_holes = {hole.name: hole.shape["names"] for hole in domain.holes if "names" in hole.shape}
    if of_holes or "names" in domain.shape:
        region.parts = named_parts(region, domain.shape.get("names", {}), of_holes)
    return region


def _unnamed_region(domain: Domain, values: Mapping[str, float], bounds: Array | None) -> Region:
    if domain.is_box:
        plain = Box(evaluate_pairs(domain.shape["box"], values))
        if not domain.holes and "slits" not in domain.shape:
            return plain
        bounds = plain.bounds
    with np.errstate(all="ignore"):
        holes = {}
        for hole in domain.holes:
            try:
                holes[hole.name] = _outline(hole, values)
            except IllPosed as error:
                raise IllPosed(f'in the hole "{hole.name}", {error}') from None
        region = plane_domain(_outline(domain, values), holes, bounds)
        lines = [evaluate_pairs(line, values) for line in domain.shape.get("slits", [])]
        return with_slits(region, [as_complex(line.T) for line in lines]) if lines else region


def _outline(domain: Domain, values: Mapping[str, float]) -> Outline:
    shape = domain.shape
    if "box" in shape:
        box = Box(evaluate_pairs(shape["box"], values)).bounds
        if domain.is_box:
            return Outline.rectangle(box)

        def level(points: Array) -> Array:
            found = shape["implicit"]({**values, "x": points[0], "y": points[1]})
            return np.asarray(found + np.zeros(points.shape[1:]))

        return Outline(implicit_loops(level, box))
    if domain.drawing:
        return domain.drawing.outline
    if "polygon" in shape:
        return _through(as_complex(evaluate_pairs(shape["polygon"], values).T), shape, values)
    if "points" in shape:
        vertices = as_complex(shape["points"].T)
        try:
            return _through(vertices, shape, values)
        except IllPosed:
            return _through(without_crossed_tail(vertices), shape, values)
    centre = complex(*(entry(values) for entry in shape.get("center", [])))

    def trace(t: Array) -> Array:
        at = {**values, "t": t}
        if "polar" in shape:
            return np.asarray(shape["polar"](at) * np.exp(1j * t))
        return np.asarray(shape["curve"]["x"](at) + 1j * shape["curve"]["y"](at) + 0 * t)

    # Traced about the origin and then moved: a distant centre would cost the shape its digits.
    loops = anticlockwise_loops(fitting.closed_curve(trace), may_cross=True)
    return Outline([loop.shifted(centre) for loop in loops])


def _through(vertices: Array, shape: dict[str, Any], values: Mapping[str, float]) -> Outline:
    if "smooth" in shape:
        return Outline(anticlockwise_loops(fitting.periodic_spline(vertices), may_cross=False))
    sides = tuple(f"side{index + 1}" for index in range(len(vertices)))
    through = {
        sides.index(side): complex(*(entry(values) for entry in point))
        for side, point in shape.get("arcs", {}).items()
    }
    chain = fitting.polygon_with_arcs(vertices, through) if through else fitting.polygon(vertices)
    return Outline(anticlockwise_loops(chain, may_cross=False), sides)
