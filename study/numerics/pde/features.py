"""Where a problem's data change too fast for any fixed sample to be sure of seeing it.

A thin interface or a narrow source can fall between all the points of a solve and of its checks,
and the solve then looks exact. Bounds on the formulas over whole cells cannot miss one. Each cell
in which a term may swing widely is halved until none does, and the small cells that come of it
give extra points to check at, each with the measure that it stands for.

A field that has no bounds is searched at its stated resolution instead, by `sampled_search`.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.spatial import cKDTree

from study.numerics.core.arrays import Array, midpoints, tensor_grid
from study.numerics.core.memory import remembered
from study.numerics.geometry.regions.region import BoundaryCells, BoundaryPoints, Region
from study.numerics.pde.equation import Equation
from study.numerics.pde.fields import Bounded, Enclosure, Field, PointFunction, Sampled, parts_of
from study.numerics.pde.sampled_search import rough_spots

# The first cells across the domain, by dimension. They are about as fine as the checks at the
# smallest N.
_CELLS_ACROSS = {1: 64, 2: 48, 3: 16}
# If a term swings within a cell by less than this share of its largest value, the cell's middle is
# typical of it.
_SWING = 0.5
# Halving ends here, at about 1e-10 of the domain, since a jump never stops swinging.
_MOST_HALVINGS = 28
# The most cells that are halved in one round, and the most points that are returned. A front along
# a curve needs ever more cells, so past these counts some stand for the others.
_MOST_HALVED = 128
_MOST_POINTS = 1500
# This stands for an unbounded term, and can still be summed.
_HUGE = 1e200


@remembered
def interior_features(equation: Equation, region: Region) -> tuple[Array, Array]:
    """Points of Ω and their volumes; none if the coefficients and the source are gentle."""
    fields, found = equation.interior_fields, [(np.empty((region.dimension, 0)), np.empty(0))]
    if terms := _enclosure_of(fields):
        found.append(narrow_spots(terms, region))
    found += [_sampled_inside(field, known, region) for field, known in _sampled(fields)]
    points, volumes = map(np.hstack, zip(*found, strict=True))
    if len(volumes):
        # Refining may well end on the very point where the data are singular.
        kept = region.well_inside(points) & np.isfinite([f(points) for f in fields]).all(axis=0)
        points, volumes = points[:, kept], volumes[kept]
    return points, volumes


def narrow_spots(terms: Enclosure, region: Region) -> tuple[Array, Array]:
    """The points where any of the `terms` may have a narrow feature, and the volume that each
    stands for. Some may lie just outside Ω."""
    low, high = _covering_cells(region)
    return narrow_cells(terms, low, high, (high - low).prod(axis=0))


@remembered
def boundary_features(equation: Equation, region: Region) -> list[BoundaryPoints]:
    """The points of ∂Ω where the boundary conditions may have a narrow feature."""
    fields, found = equation.wall_fields, []
    terms = _enclosure_of(fields)
    for cells in _boundary_cells(region) if equation.varies_on_walls else []:
        spots = [
            _sampled_on_wall(field, known.resolution, cells) for field, known in _sampled(fields)
        ]
        if terms:
            enclose = partial(_on_boundary, terms, cells)
            spots.append(narrow_cells(enclose, cells.low, cells.high, cells.measures))
        parameters, measures = map(np.hstack, zip(*spots, strict=True))
        if len(measures):
            where = replace(cells.place(parameters), weights=measures)
            found.append(where.take(region.clear_of_corners(where.points)))
    return found


def _enclosure_of(fields: list[Field]) -> Enclosure | None:
    """Bounds on all terms of those fields that have any."""
    bounded = (own for field in fields for own in parts_of(field.known) if isinstance(own, Bounded))
    enclosures = list(dict.fromkeys(own for known in bounded for own in known.enclosures))

    def enclose(low: Array, high: Array) -> tuple[Array, Array]:
        least, most = zip(*(own(low, high) for own in enclosures), strict=True)
        return np.vstack(least), np.vstack(most)

    return enclose if enclosures else None


def _sampled(fields: list[Field]) -> list[tuple[PointFunction, Sampled]]:
    """Each function that must be searched by its values, once."""
    parts = ((field, own) for field in fields for own in parts_of(field.known))
    return list(dict.fromkeys((own.term or f, own) for f, own in parts if isinstance(own, Sampled)))


def _sampled_inside(field: PointFunction, known: Sampled, region: Region) -> tuple[Array, Array]:
    if known.nodes:
        points, volumes = known.nodes()
        return _at_most(points, volumes, np.ones(len(volumes)))
    low, high = _covering_cells(region)
    widest = float((high - low).max())
    volumes = (high - low).prod(axis=0)
    return _at_most(*rough_spots(field, low, high, volumes, widest / known.resolution))


def _sampled_on_wall(
    field: PointFunction, resolution: float, cells: BoundaryCells
) -> tuple[Array, Array]:
    """The parameters of points on these cells, and the measure that each stands for."""

    def at(parameters: Array) -> Array:
        where = cells.place(parameters)
        return field(np.vstack([where.located, np.zeros(where.points.shape)]))

    widest = float(cells.measures.max()) ** (1 / len(cells.low))
    spots = rough_spots(at, cells.low, cells.high, cells.measures, widest / resolution)
    return _at_most(*spots)


def _at_most(points: Array, measures: Array, priorities: Array) -> tuple[Array, Array]:
    """Few enough of the points to check at, with measures that stand for the others too."""
    kept, factors = _thin(priorities, _MOST_POINTS, np.random.default_rng(0))
    return points[:, kept], measures[kept] * factors


@remembered
def _boundary_cells(region: Region) -> list[BoundaryCells]:
    return region.boundary_cells(_CELLS_ACROSS[region.dimension])


def _on_boundary(
    terms: Enclosure, cells: BoundaryCells, low: Array, high: Array
) -> tuple[Array, Array]:
    ends = np.array([cells.place(end).located for end in (low, high)])
    return terms(ends.min(axis=0), ends.max(axis=0))


@remembered
def _covering_cells(region: Region) -> tuple[Array, Array]:
    """The corners of the cells of an even grid that may meet Ω."""
    count = _CELLS_ACROSS[region.dimension]
    middles = tensor_grid([low + (high - low) * midpoints(count) for low, high in region.bounds])
    steps = region.sides[:, None] / count
    near = region.strictly_contains(middles)
    if not near.all():
        wall = cKDTree((region.boundary_points(2 * count).points / steps).T)
        near |= wall.query((middles / steps).T, distance_upper_bound=1)[0] < 1
    return middles[:, near] - steps / 2, middles[:, near] + steps / 2


def narrow_cells(
    enclose: Enclosure, low: Array, high: Array, measures: Array
) -> tuple[Array, Array]:
    """The middles and measures of the small cells that are left, once these cells have been halved
    wherever a term may swing widely."""
    draws = np.random.default_rng(0)
    octants = tensor_grid([np.arange(2)] * len(low))[:, None]
    found, largest = [(low[:, :0], measures[:0])], np.zeros((1, 1))
    for halvings in range(_MOST_HALVINGS + 1):
        middles = (low + high) / 2
        least, most = enclose(np.hstack([low, middles]), np.hstack([high, middles]))
        sampled = np.nan_to_num(abs(least[:, len(measures) :]), posinf=0)
        largest = np.maximum(largest, sampled.max(axis=1, keepdims=True))
        swings = np.nan_to_num(
            (most.clip(-_HUGE, _HUGE) - least.clip(-_HUGE, _HUGE))[:, : len(measures)]
        )
        swings *= swings > _SWING * largest
        sharp = swings.any(axis=0) & (halvings < _MOST_HALVINGS)
        # A feature that one halving settles is wide enough for the ordinary checks.
        if halvings > 1:
            found.append((middles[:, ~sharp], measures[~sharp]))
        if not sharp.any():
            break
        # Each term has an equal say, so that a lone bump is not crowded out by a long front.
        shares = swings[:, sharp] / (swings[:, sharp].sum(axis=1, keepdims=True) + 1e-300)
        kept, factors = _thin(shares.max(axis=0) + 1e-12, _MOST_HALVED, draws)
        kept = np.flatnonzero(sharp)[kept]
        halves = (high - low)[:, kept, None] / 2
        low = (low[:, kept, None] + halves * octants).reshape(len(low), -1)
        high = low + halves.repeat(octants.shape[2], axis=2).reshape(low.shape)
        measures = (measures[kept] * factors / octants.shape[2]).repeat(octants.shape[2])
    points, measures = np.hstack([p for p, _ in found]), np.concatenate([m for _, m in found])
    kept, factors = _thin(np.ones(len(measures)), _MOST_POINTS, draws)
    return points[:, kept], measures[kept] * factors


def _thin(priorities: Array, count: int, draws: np.random.Generator) -> tuple[Array, Array]:
    """Priority sampling: `count` indices, and factors that keep any weighted sum unbiased."""
    if len(priorities) <= count:
        return np.arange(len(priorities)), np.ones(len(priorities))
    keys = priorities / (1 - draws.random(len(priorities)))
    order = np.argsort(-keys)
    kept = np.sort(order[:count])
    return kept, np.maximum(1, keys[order[count]] / priorities[kept])
