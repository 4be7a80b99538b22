"""From closed chains, which may cross themselves, to loops with the domain on their left."""

from itertools import pairwise

import numpy as np
import shapely

from study.numerics.core.arrays import Array, as_complex, as_points, describe_complex
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.curves.panels import Panels, signed_area

MAX_CROSSINGS = 200
_SAME_NODE = 1e-6


def encircles(polyline: Array, points: Array) -> Array:
    """The even-odd rule for a closed polyline."""
    outline = shapely.polygons(as_points(polyline).T)
    shapely.prepare(outline)
    return np.asarray(shapely.contains_xy(outline, points.real, points.imag))


def anticlockwise_loops(chain: Panels, may_cross: bool) -> list[Panels]:
    """The boundary of what a closed chain encloses by the even-odd rule."""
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
    ring = chain.polyline
    if shapely.is_simple(shapely.linearrings(as_points(ring).T)):
        return np.empty(0)
    following = np.roll(ring, -1)
    chords = shapely.linestrings(np.stack([as_points(ring).T, as_points(following).T], axis=1))
    pairs = shapely.STRtree(chords).query(chords, "dwithin", 1e-10 * chain.size)
    first, second = pairs[:, pairs[0] + 1 < pairs[1]]
    # Near a cusp the chords can cross where the curve does not; they then cut off no area.
    centred = ring - ring[0]
    swept = np.r_[0, np.cumsum((centred.conj() * np.roll(centred, -1)).imag)] / 2
    cut_off = swept[second] - swept[first + 1]
    cut_off += (centred[second].conj() * centred[first + 1]).imag / 2
    travelled = np.r_[0, np.cumsum(abs(following - ring))]
    between = travelled[second] - travelled[first + 1]
    around = travelled[-1] - (travelled[second + 1] - travelled[first])
    area = np.where(between < around, cut_off, swept[-1] - cut_off)
    shortest = np.minimum(between, around)
    straight = ~chain.curved.any()
    real = (shortest > 0.2 * chain.size) | (abs(area) > (0 if straight else 1e-6) * chain.size**2)
    real &= shortest > 1e-12 * chain.size
    first, second = first[real], second[real]
    if not len(first):
        return np.empty(0)
    meeting = shapely.get_coordinates(shapely.shortest_line(chords[first], chords[second]))
    meeting = as_complex(meeting[::2].T)
    # Several pairs of chords can report one crossing.
    steps = np.diff(np.r_[chain.chord_positions, len(chain)])
    guesses = [
        chain.chord_positions[chord]
        + steps[chord] * abs(meeting - ring[chord]) / (abs(following - ring)[chord] + 1e-300)
        for chord in (first, second)
    ]
    positions = np.sort(_refine_crossings(chain, *guesses) % len(chain))
    along = np.interp(positions, np.r_[chain.chord_positions, len(chain)], travelled)
    positions = positions[np.diff(along, prepend=along[-1] - travelled[-1]) > 1e-7 * chain.size]
    if len(positions) > 2 * MAX_CROSSINGS:
        raise IllPosed(
            f"the curve retraces itself, or crosses itself over {MAX_CROSSINGS} times; "
            "it must go round once as t runs from 0 to 2π"
        )
    return np.asarray(positions)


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
    """At a crossing take the sharpest left turn, so that each lobe closes on its own."""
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
