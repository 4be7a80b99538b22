"""From closed chains, which may cross themselves, to loops with the domain on their left."""

from itertools import pairwise

import numpy as np
import shapely

from study.numerics.compiled.chains import is_star_shaped
from study.numerics.compiled.polylines import signed_area
from study.numerics.core.arrays import Array, as_points, describe_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.closeness.contacts import Spans, clearance_of, contacts, near_pairs
from study.numerics.geometry.curves.panels import Panels

# A curve that crosses itself more often than this is refused.
MAX_CROSSINGS = 200
# Ends of arcs are one point if they are within this share of the chain's size.
_SAME_NODE = 1e-6
# Where two curves touch, their contacts lie within this part of the chain's size.
_SAME_PLACE = 3e-5
# A chain with more pairs of points in contact than this is taken to retrace itself.
_MOST_CONTACTS = 20_000
_RETRACES = (
    f"the curve retraces itself, or crosses itself over {MAX_CROSSINGS} times; "
    "it must go round once as t runs from 0 to 2π"
)


def encircles(polyline: Array, points: Array) -> Array:
    """Which points lie inside a closed polyline, by the even-odd rule."""
    outline = shapely.polygons(as_points(polyline).T)
    shapely.prepare(outline)
    return np.asarray(shapely.contains_xy(outline, points.real, points.imag))


def anticlockwise_loops(chain: Panels, may_cross: bool) -> list[Panels]:
    """The boundary of what a closed chain encloses by the even-odd rule.

    There is a loop for each lobe. Unless it `may_cross`, a chain that crosses itself is refused.
    """
    crossings = self_crossings(chain)
    if not len(crossings):
        area = signed_area(chain.polyline)
        if abs(area) < 1e-12 * chain.size**2:
            raise IllPosed("the outline encloses no area")
        return [chain if area > 0 else chain.reversed()]
    if not may_cross:
        place = describe_complex(chain.at(crossings[:1])[0])
        raise IllPosed(f"the outline crosses itself at {place}; list its points in order")
    return _link(_oriented_arcs(chain, crossings), chain.size)


def self_crossings(chain: Panels) -> Array:
    """Both positions of each point where the chain meets itself."""
    # Most holes are star-shaped, and need no search.
    if is_star_shaped(chain.jets, *chain.chords):
        return np.empty(0)
    is_simple = shapely.is_simple(shapely.linearrings(as_points(chain.polyline).T))
    if is_simple and not chain.curved.any():
        return np.empty(0)
    spans, reach = Spans.of(chain), clearance_of([chain])
    chords, sags = spans.chords(), spans.sags
    first, second = near_pairs(chords, sags, chords, sags, reach)
    # Straight sides that do not cross may come as near as they like, as the banks of a crack do.
    suspect = (first + 1 < second) & (~is_simple | (sags[first] + sags[second] > 0))
    suspect &= _cut_off_a_part(chain, first, second)
    found = np.empty((2, 0))
    for batch in contacts(spans.take(first[suspect]), spans.take(second[suspect]), reach):
        if (found := np.hstack([found, batch])).shape[1] > _MOST_CONTACTS:
            raise IllPosed(_RETRACES)
    if not found.size:
        return np.empty(0)
    positions = _refine_crossings(chain, *_one_for_each_place(chain, found))
    # At a cusp the curve is at rest, and a position just beside it would cut off an empty panel.
    at_joint = abs(chain.at(positions) - chain.at(positions.round())) < 1e-13 * chain.size
    positions = np.sort(np.where(at_joint, positions.round(), positions) % len(chain))
    along, length = _distances_along(chain, positions)
    positions = positions[np.diff(along, prepend=along[-1] - length) > 1e-7 * chain.size]
    if len(positions) > 2 * MAX_CROSSINGS:
        raise IllPosed(_RETRACES)
    return np.asarray(positions)


def _cut_off_a_part(chain: Panels, first: Array, second: Array) -> Array:
    """Which pairs of chords have a real part of the shape between them. The two sides of a cusp
    are in contact too, but cut off no area."""
    centred = chain.polyline - chain.polyline[0]
    following = np.roll(centred, -1)
    after_first = (first + 1) % len(centred)
    swept = np.r_[0, np.cumsum((centred.conj() * following).imag)] / 2
    cut_off = swept[second] - swept[first + 1]
    cut_off += (centred[second].conj() * centred[after_first]).imag / 2
    travelled = np.r_[0, np.cumsum(abs(following - centred))]
    between = travelled[second] - travelled[first + 1]
    around = travelled[-1] - (travelled[second + 1] - travelled[first])
    area = np.where(between < around, cut_off, swept[-1] - cut_off)
    shortest = np.minimum(between, around)
    least_area = 1e-6 * chain.size**2 if chain.curved.any() else 0
    is_real = (shortest > 0.2 * chain.size) | (abs(area) > least_area)
    return np.asarray(is_real & (shortest > 1e-12 * chain.size))


def _distances_along(chain: Panels, positions: Array) -> tuple[Array, float]:
    """The distance of each position from the chain's start, and the chain's length."""
    travelled = np.r_[0, np.cumsum(abs(np.roll(chain.polyline, -1) - chain.polyline))]
    along = np.interp(positions, np.r_[chain.chord_positions, len(chain)], travelled)
    return along, float(travelled[-1])


def _one_for_each_place(chain: Panels, pairs: Array) -> Array:
    """Curves that touch are in contact along a stretch. Its closest pair of positions is kept."""
    pairs = pairs[:, np.argsort(abs(chain.at(pairs[0]) - chain.at(pairs[1])), kind="stable")]
    along, length = _distances_along(chain, pairs)
    rising = np.sort(along.ravel())
    is_new = np.diff(rising, prepend=rising[-1] - length) > _SAME_PLACE * chain.size
    stretches = np.cumsum(is_new)[rising.searchsorted(along)] % max(is_new.sum(), 1)
    return pairs[:, np.unique(np.sort(stretches, axis=0), axis=1, return_index=True)[1]]


def _refine_crossings(chain: Panels, first: Array, second: Array) -> Array:
    """Newton's method on z(first) = z(second); a step is kept only if it closes the gap."""
    for _ in range(8):
        (z1, v1), (z2, v2) = (chain.jet(*chain.locate(p % len(chain))) for p in (first, second))
        with np.errstate(all="ignore"):
            steps = [((z2 - z1).conj() * v).imag / (v1.conj() * v2).imag for v in (v2, v1)]
        one, two = (
            (start + np.clip(np.nan_to_num(step), -0.05, 0.05)) % len(chain)
            for start, step in zip((first, second), steps, strict=True)
        )
        better = abs(chain.at(one) - chain.at(two)) < abs(z1 - z2)
        first, second = np.where(better, one, first), np.where(better, two, second)
    return np.asarray(np.r_[first, second])


def _oriented_arcs(chain: Panels, crossings: Array) -> list[Panels]:
    """The arcs between the crossings, each turned so that the inside is on its left."""
    pieces, starts = chain.split(crossings)
    starts = np.unique(starts)
    arcs = []
    for begin, end in pairwise(np.r_[starts, starts[0] + len(pieces)]):
        arc = pieces.take(np.arange(begin, end) % len(pieces))
        ring = pieces.polyline
        chords = np.roll(ring, -1) - ring
        own = (pieces.chord_positions - begin) % len(pieces) < end - begin
        longest = np.argmax(abs(chords) * own)
        beside = ring[longest] + chords[longest] * (0.5 + np.array([1e-7j, -1e-7j]))
        left, right = encircles(ring, beside)
        if left == right:
            raise IllPosed("the curve retraces itself; it must go round once for t in [0, 2π)")
        arcs.append(arc if left else arc.reversed())
    return arcs


def _link(arcs: list[Panels], size: float) -> list[Panels]:
    """Join the arcs into loops. At a crossing the sharpest left turn is taken, so that each lobe
    closes on its own."""
    starts, ends, leaving, arriving = [], [], [], []
    for arc in arcs:
        line = arc.at(np.r_[arc.chord_positions, len(arc)])
        reach = 1e-4 * abs(line - line[0]).max()
        starts.append(line[0])
        ends.append(line[-1])
        leaving.append(line[np.argmax(abs(line - line[0]) > reach)] - line[0])
        arriving.append(line[::-1][np.argmax(abs(line[::-1] - line[-1]) > reach)] - line[-1])
    loops, unused = [], set(range(len(arcs)))
    while unused:
        members = [min(unused)]
        while True:
            last = members[-1]
            unused.discard(last)
            onward = [
                arc
                for arc in [members[0], *sorted(unused)]
                if abs(starts[arc] - ends[last]) < _SAME_NODE * size
            ]
            if not onward:
                place = describe_complex(ends[last])
                raise IllPosed(f"the curve touches or retraces itself at {place}")
            interior = [np.angle(arriving[last] / leaving[arc]) % (2 * np.pi) for arc in onward]
            chosen = onward[int(np.argmin(interior))]
            if chosen == members[0]:
                break
            members.append(chosen)
        loops.append(Panels.join([arcs[member] for member in members]))
    return loops
