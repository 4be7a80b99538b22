"""Where poles go, from the geometry alone.

They cluster exponentially at corners (Gopal and Trefethen, arXiv:1905.02960), come from AAA fits
of the Schwarz function on curved parts (Costa and Trefethen, arXiv:2107.01574), and line the
middle of inlets and holes.
"""

import warnings
from collections.abc import Callable
from itertools import pairwise

import numpy as np
from scipy.interpolate import AAA
from scipy.spatial import cKDTree

from study.numerics.core.arrays import Array, as_points, clustered, midpoints, ragged_range
from study.numerics.geometry.curves.loop import Loop
from study.numerics.one_box.harmonic.rational import Root

# The most poles of each kind, and the most notches with a series, that one lobe gets.
MAX_CORNER_POLES = 900
MAX_CURVE_POLES = 600
MAX_INLET_POLES = 500
MAX_NOTCHES = 8
# Poles alone cannot reach _DIGITS on a term r^λ with λ below this.
_HARSH = 0.59
# A corner whose exterior angle is below this, in radians, is a crack and gets no poles.
_CRACK = 0.05
# Corner poles are laid out for this many digits.
_DIGITS = 10.0
# No pole is nearer to its corner than this share of the domain's size.
_CLOSEST = 1e-13
# An AAA fit of one stretch of a curve has at most this many terms.
_AAA_TERMS = 24
# It is fitted at this many points.
_AAA_POINTS = 120
# A stretch on which it does not converge is halved, up to this many times.
_AAA_HALVINGS = 3


def _exponents(loop: Loop, fixes_value: Array) -> Array:
    """λ of the solution's r^λ at each corner; halved where the kind of condition changes."""
    corners = loop.corners
    before, after = (
        fixes_value[
            loop.panels.parts[loop.panels.locate(loop.position_at(corners.distance + d))[0]]
        ]
        for d in (-1e-10 * loop.length, 1e-10 * loop.length)
    )
    exponent = np.pi / np.maximum(corners.angle, 1e-3) / np.where(before == after, 1, 2)
    # A source leaves r² log r at a right angle. A flux makes the gradient's error count.
    return np.asarray(np.minimum(exponent, np.where(before & after, 2.0, 1.5)))


def corner_poles(
    loops: list[Loop], fixes_value: Array, size: float, clear: Callable[[Array], Array]
) -> Array:
    """Tapered exponential clusters on the exterior bisectors. `clear` says which points are
    outside the domain."""
    point = np.concatenate([loop.corners.point for loop in loops])
    if not len(point):
        return np.empty(0, complex)
    angle = np.concatenate([loop.corners.angle for loop in loops])
    outward = np.concatenate([loop.corners.outward for loop in loops])
    exponent = np.concatenate([_exponents(loop, fixes_value) for loop in loops])
    spacing = np.concatenate([_longer_side(loop) for loop in loops])
    reach = np.minimum(np.minimum(free_reach(point, outward, size, clear), size), 2 * spacing)
    # Trapezoid-rule balance: the step in log r shrinks as the exterior wedge narrows.
    half_wedge = np.maximum(np.pi - angle / 2, 0.3)
    decay = _DIGITS * np.log(10)
    depth = np.minimum(decay / exponent, np.log(reach / (_CLOSEST * size + 1e-15 * abs(point))))
    counts = 1.15 * depth * (2 * decay - exponent * depth) / (4 * np.pi * half_wedge)
    counts = np.maximum(counts, 0) + 4
    if counts.sum() > MAX_CORNER_POLES:
        # Too many corners: sharp ones keep the most, and every cluster gets shallower.
        share = counts * np.sqrt(abs(angle - np.pi) + 1e-3)
        fewer = np.minimum(counts, share * MAX_CORNER_POLES / share.sum())
        depth, counts = depth * np.sqrt(fewer / counts), fewer
    counts = np.floor(counts).astype(int)
    corner, step = ragged_range(counts)
    taper = 1 - np.sqrt((step + 1) / counts[corner])
    taper /= np.maximum(1 - np.sqrt(1 / counts[corner]), 0.5)
    poles = point[corner] + (outward * reach)[corner] * np.exp(-depth[corner] * taper)
    # In a crack, a pole would touch both banks.
    return np.asarray(poles[angle[corner] < 2 * np.pi - _CRACK])


def free_reach(point: Array, outward: Array, size: float, clear: Callable[[Array], Array]) -> Array:
    """Half of how far each ray runs before it meets the domain; ∞ if it never does."""
    steps = size * np.r_[2.0 ** np.arange(-20, -5, 0.5), np.linspace(2**-5, 1.5, 150)]
    free = clear((point[:, None] + outward[:, None] * steps).ravel()).reshape(len(point), -1)
    free_run = np.logical_and.accumulate(free, axis=1).sum(axis=1)
    return np.where(free.all(axis=1), np.inf, steps[np.maximum(free_run - 1, 0)] / 2)


def notch_roots(
    loops: list[Loop], fixes_value: Array, size: float, clear: Callable[[Array], Array]
) -> list[Root]:
    """A branch cut for each narrow notch, and each harsh change in the kind of condition."""
    roots = []
    for loop in loops:
        corners, exponents = loop.corners, _exponents(loop, fixes_value)
        for index in np.flatnonzero(exponents < _HARSH):
            point, outward = corners.point[index, None], corners.outward[index, None]
            if (room := free_reach(point, outward, size, clear)[0]) > 1e-3 * size:
                roots.append(Root(point[0], outward[0], exponents[index], room))
    return roots[:MAX_NOTCHES]


def _longer_side(loop: Loop) -> Array:
    distance = loop.corners.distance
    sides = np.diff(np.r_[distance, distance[:1] + loop.length])
    return np.asarray(np.maximum(sides, np.roll(sides, 1)))


def curve_poles(loop: Loop, size: float) -> Array:
    """Poles for the loop's curved parts. A harmonic function continues across a curve as far as the
    curve's Schwarz function does, so the poles of a rational fit to z̄ mark where it stops."""
    if not loop.panels.curved.any():
        return np.empty(0, complex)
    chords = np.diff(loop.polyline)
    turns = abs(np.angle(chords[1:] * chords[:-1].conj())) * (abs(chords[1:]) > 1e-6 * size)
    effort = np.r_[0, 0, np.cumsum(np.minimum(turns, 0.5))] / np.pi + loop.travelled / size
    effort, travelled = np.r_[effort, effort[1:] + effort[-1]], loop.travelled
    travelled = np.r_[travelled, travelled[1:] + loop.length]
    corners = loop.corners.distance[loop.sharpest]
    breaks = np.r_[corners, corners[0] + loop.length] if len(corners) else [0, loop.length]
    pending = []
    for low, high in pairwise(np.interp(breaks, travelled, effort)):
        edges = np.linspace(low, high, int(np.ceil((high - low) / 1.5)) + 1)
        pending += [(start, end, 0) for start, end in pairwise(edges)]
    found = []
    while pending:
        low, high, halvings = pending.pop()
        efforts = low + (high - low) * (
            0.5 * clustered(midpoints(_AAA_POINTS)) + 0.5 * midpoints(_AAA_POINTS)
        )
        poles, converged = _schwarz_poles(loop.point_at(np.interp(efforts, effort, travelled)))
        if converged or halvings == _AAA_HALVINGS:
            found.append(poles)
        else:
            middle = (low + high) / 2
            pending += [(low, middle, halvings + 1), (middle, high, halvings + 1)]
    return np.concatenate(found)


def _schwarz_poles(z: Array) -> tuple[Array, bool]:
    centre = z.mean()
    radius = abs(z - centre).max()
    scaled = (z - centre) / radius
    tolerance = 1e-13 * (1 + 0.02 * abs(centre) / radius)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", RuntimeWarning)
        fit = AAA(scaled, scaled.conj(), rtol=tolerance, max_terms=_AAA_TERMS, clean_up=False)
    poles = fit.poles()
    poles = poles[abs(poles) < 4]
    # A pole nearer than the sample's own spacing is an artefact of the fit, not of the shape.
    distances = abs(poles[:, None] - scaled)
    spacing = abs(np.gradient(scaled))[distances.argmin(axis=1)]
    genuine = distances.min(axis=1) > 2 * spacing
    return centre + radius * poles[genuine], bool(fit.errors[-1] < 100 * tolerance)


def inlet_poles(boundary: Array, normals: Array, size: float) -> Array:
    """Centres of the largest discs that touch the boundary from outside, where those are small:
    the two banks of an inlet continue to different functions, and need a cut between them."""
    tree = cKDTree(as_points(boundary).T)
    radius, busy = np.full(len(boundary), 0.5 * size), np.arange(len(boundary))
    for _ in range(12):
        _, nearest = tree.query(as_points((boundary + radius * normals)[busy]).T)
        chord = boundary[nearest] - boundary[busy]
        height = (chord * normals[busy].conj()).real
        touching = abs(chord) ** 2 / np.where(height > 1e-9 * size, 2 * height, np.nan)
        shrinks = touching < radius[busy]
        busy = busy[shrinks]
        radius[busy] = touching[shrinks]
    narrow = (radius < 0.5 * size) & (radius > 1e-3 * size)
    centres, radius = (boundary + radius * normals)[narrow], radius[narrow]
    spacing = 0.2
    while len(kept := thin(centres, spacing * radius)) > MAX_INLET_POLES:
        spacing *= 1.3
    return np.asarray(centres[kept])


def thin(points: Array, spacing: Array) -> Array:
    """Indices of a subset in which each point is its `spacing` from those finer than it."""
    kept = []
    alive = np.ones(len(points), bool)
    for index in np.argsort(spacing, kind="stable"):
        if alive[index]:
            kept.append(index)
            alive &= abs(points - points[index]) >= spacing[index]
    return np.array(kept, int)
