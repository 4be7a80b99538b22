"""From a domain's definition and parameter values to its geometry."""

import re
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from study.numerics.core.arrays import Array, as_complex
from study.numerics.core.failures import IllPosed, Misnamed
from study.numerics.core.memory import remembered
from study.numerics.geometry.curves import fitting
from study.numerics.geometry.partitions.slits import with_slits
from study.numerics.geometry.regions.box import Box
from study.numerics.geometry.regions.operands import Operand, combination, region_from
from study.numerics.geometry.regions.outline import Outline, as_planar, check_holes, plane_domain
from study.numerics.geometry.regions.planar import Planar
from study.numerics.geometry.regions.region import Region
from study.numerics.geometry.tracing.implicit import implicit_loops
from study.numerics.geometry.tracing.tails import without_crossed_tail
from study.numerics.geometry.tracing.untangling import anticlockwise_loops
from study.problems.definitions.definition import evaluate_pairs
from study.problems.definitions.domain import ParsedDomain
from study.problems.definitions.sides import add_names, lent_parts


def region_of(
    domain: ParsedDomain, values: Mapping[str, float], box: Array | None = None
) -> Region:
    """The domain's region at these values of its parameters, shared between cases. `box` carries
    the basis of a curved domain; a box domain is its own."""
    own_box = None if box is None or domain.is_box else tuple(box.ravel().tolist())
    return _region(domain, tuple(values[name] for name in domain.names), own_box)


@remembered
def _region(
    domain: ParsedDomain, numbers: tuple[float, ...], box: tuple[float, ...] | None
) -> Region:
    values = dict(zip(domain.names, numbers, strict=True))
    return build_region(
        domain, values, None if box is None else Box(np.reshape(box, (2, 2))).bounds
    )


def build_region(
    domain: ParsedDomain, values: Mapping[str, float], bounds: Array | None = None
) -> Region:
    """The same region made anew, with `bounds` for the basis's box."""
    with np.errstate(all="ignore"):
        if domain.is_box:
            region: Region = Box(evaluate_pairs(domain.shape["box"], values))
            bounds = region.bounds
        if not domain.is_box or domain.listed or "slits" in domain.shape:
            build = _combined if domain.is_combined else _with_holes
            region = _with_slits(build(domain, values, bounds), domain, values)
    if domain.is_combined:
        add_names(region, domain.shape.get("names", {}), {}, _given_names(domain.members))
        return region
    of_holes = {hole.name: hole.shape["names"] for hole in domain.holes if "names" in hole.shape}
    if of_holes or "names" in domain.shape:
        add_names(region, domain.shape.get("names", {}), of_holes)
    return region


@contextmanager
def _blaming(kind: str, domain: ParsedDomain) -> Iterator[None]:
    """Say in an error which of the listed domains it is about."""
    try:
        yield
    except IllPosed as error:
        fault = Misnamed if isinstance(error, Misnamed) else IllPosed
        raise fault(f'in the {kind} "{domain.name}", {error}') from None


def _with_holes(domain: ParsedDomain, values: Mapping[str, float], bounds: Array | None) -> Planar:
    holes = {}
    for hole in domain.holes:
        with _blaming("hole", hole):
            holes[hole.name] = _outline(hole, values)
    return plane_domain(_outline(domain, values), holes, bounds)


def _with_slits(region: Planar, domain: ParsedDomain, values: Mapping[str, float]) -> Planar:
    if not (lines := [evaluate_pairs(line, values) for line in domain.shape.get("slits", [])]):
        return region
    cracked = with_slits(region, [as_complex(line.T) for line in lines])
    cracked.vanished = region.vanished
    return cracked


def _combined(domain: ParsedDomain, values: Mapping[str, float], bounds: Array | None) -> Planar:
    """Its own shape and its `union`, less its `holes` and what it has to `subtract`."""
    own = [Operand.of(plane_domain(_outline(domain, values), {}))] if domain.has_shape else []
    _require_distinct_names(domain, own)
    body = combination([*own, *(_operand(other, values) for other in domain.union)])
    removed = [_operand(other, values, body) for other in (*domain.holes, *domain.subtract)]
    if holes := {h.name: Outline(o.loops) for h, o in zip(domain.holes, removed, strict=False)}:
        check_holes(Outline(body.loops), holes)
    return region_from(combination([body], removed), bounds, len(domain.members) + 1)


def _operand(
    domain: ParsedDomain, values: Mapping[str, float], cut_from: Operand | None = None
) -> Operand:
    """A listed domain, with the names that it lends to its walls."""
    with _blaming("domain", domain):
        region = region_of(domain, values)
    if cut_from and isinstance(region, Box):
        region = region.trimmed(cut_from.surroundings)
    found = Operand.of(as_planar(region))
    direct = _given_names([domain]) | {other.name for other in domain.listed}
    deeper = _given_names(domain.members) | {other.name for other in domain.members}
    return Operand(found.loops, lent_parts(found.parts, domain.name, not cut_from, direct, deeper))


def _given_names(domains: Sequence[ParsedDomain]) -> set[str]:
    return {name for domain in domains for name in domain.shape.get("names", {}).values()}


def _require_distinct_names(domain: ParsedDomain, own: list[Operand]) -> None:
    """Refuse a name that would mean one of the domain's walls and, by accident, another."""
    sides = {name for operand in own for part in operand.parts for name in part}
    members, given = {other.name for other in domain.members}, _given_names(domain.members)
    voids = {name for name in members | given if re.fullmatch(r"void\d+", name)}
    if twice := (sides & (members | given)) | (members & given) | voids:
        raise Misnamed(f'"{min(twice)}" names two different walls; rename the domain or the side')


def _outline(domain: ParsedDomain, values: Mapping[str, float]) -> Outline:
    """The domain's own shape."""
    shape = domain.shape
    if "box" in shape:
        box = Box(evaluate_pairs(shape["box"], values)).bounds
        if "implicit" not in shape:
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
