"""Lines, arcs, ellipses and splines in the one form that holds them all exactly, and that a
linear map keeps: rational Bézier curves, Σ wᵢ Pᵢ Bᵢ(t) / Σ wᵢ Bᵢ(t)."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.interpolate import BSpline
from scipy.special import comb

from study.numerics.core.arrays import EPSILON, Array, clustered, midpoints
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.curves.panels import NODES, interpolate

# A spline of higher degree is refused.
MAX_DEGREE = 15
# An arc is cut into spans that each turn through at most this angle.
_WIDEST_TURN = np.pi / 4
# A span is halved at most this often to match it with Chebyshev panels.
_MOST_HALVINGS = 30


@dataclass(frozen=True, eq=False)
class Piece:
    """Spans end to end, with the control `points` and `weights` of each in a row. They join
    smoothly, unless they are straight."""

    points: Array
    weights: Array

    @property
    def start(self) -> complex:
        return complex(self.points[0, 0])

    @property
    def end(self) -> complex:
        return complex(self.points[-1, -1])

    @property
    def degree(self) -> int:
        return int(self.points.shape[1]) - 1

    @cached_property
    def reach(self) -> float:
        """No point of it is further than this from its start."""
        return float(abs(self.points - self.points[0, 0]).max())

    def reversed(self) -> "Piece":
        return Piece(self.points[::-1, ::-1], self.weights[::-1, ::-1])

    def mapped(self, origin: complex, along_x: complex, along_y: complex) -> "Piece":
        """Its image under the map x + iy → origin + x·along_x + y·along_y."""
        moved = origin + along_x * self.points.real + along_y * self.points.imag
        return Piece(moved, self.weights)

    def between(self, start: complex, end: complex) -> "Piece":
        """The piece with its ends moved a little, to these points. An arc is turned and scaled, and
        so stays an arc."""
        if (start, end) == (self.start, self.end):
            return self
        points, chord = self.points.copy(), self.end - self.start
        if self.degree > 1 and abs(chord) > 0.1 * self.reach:
            points = start + (points - self.start) * ((end - start) / chord)
        points[0, 0], points[-1, -1] = start, end
        return Piece(points, self.weights)

    def departure(self) -> tuple[complex, float]:
        """Direction and curvature at its start; NaN if it starts from rest."""
        steps, weights = np.diff(self.points[0]), self.weights[0]
        if self.degree == 1:
            return complex(steps[0]), 0.0
        if abs(steps[0]) < 1e-9 * abs(steps).max():
            return complex(math.nan), math.nan
        bend = (steps[0].conj() * steps[1]).imag / abs(steps[0]) ** 3
        factor = (1 - 1 / self.degree) * weights[0] * weights[2] / weights[1] ** 2
        return complex(steps[0]), float(factor * bend)

    def coefficients(self) -> Array:
        """The coefficients of Chebyshev panels that match it to rounding, a panel to a row."""
        if self.degree == 1:
            starts, ends = self.points.T
            return np.stack([(starts + ends) / 2, (ends - starts) / 2], axis=1)
        origins = self.points[:, :1]
        span, low, width = np.arange(len(origins)), np.zeros(len(origins)), np.ones(len(origins))
        for _ in range(_MOST_HALVINGS):
            basis = _bernstein(self.degree, low[:, None] + width[:, None] * NODES)
            basis *= self.weights[span, None]
            offsets = (self.points - origins)[span]
            found = interpolate((basis * offsets[:, None]).sum(axis=2) / basis.sum(axis=2))
            rough = abs(found[:, -3:]).max(axis=1) > 8 * EPSILON * abs(offsets).max(axis=1)
            if not rough.any():
                found[:, :1] += origins[span]
                is_polynomial = (self.weights == self.weights[:, :1]).all()
                return found[:, : self.degree + 1] if is_polynomial else found
            counts = 1 + rough
            span, low = span.repeat(counts), low.repeat(counts)
            width = (width / counts).repeat(counts)
            second = np.cumsum(counts)[rough] - 1
            low[second] += width[second]
            if len(span) > 100 * len(origins):
                break
        raise IllPosed("a spline's weights are too far apart to follow it")


def _bernstein(degree: int, t: Array) -> Array:
    i, t = np.arange(degree + 1), t[..., None]
    return np.asarray(comb(degree, i) * t**i * (1 - t) ** (degree - i))


def lines(*vertices: complex) -> Piece:
    """The straight spans from each vertex to the next."""
    points = np.array([vertices[:-1], vertices[1:]], complex).T
    return Piece(points, np.ones(points.shape))


def bezier(*controls: complex) -> Piece:
    """The polynomial Bézier curve with these control points."""
    return _plainest(Piece(np.array([controls], complex), np.ones((1, len(controls)))))


def _plainest(piece: Piece) -> Piece:
    """A line in place of a curve that is straight, since drawing programs write lines as curves
    too."""
    if piece.start != piece.end:
        along = (piece.points - piece.start) / (piece.end - piece.start)
        if abs(along.imag).max() < 1e-13 and abs(along.real - 0.5).max() < 0.5 + 1e-13:
            return lines(piece.start, piece.end)
    return piece


def arc(start: complex, end: complex, turn: float) -> Piece:
    """The circular arc from start to end that sweeps the angle `turn`, anticlockwise."""
    if abs(turn) < 1e-13:
        return lines(start, end)
    s = _fractions(turn)
    along = np.sin(s * turn / 2) / np.sin(turn / 2) * np.exp(0.5j * (s - 1) * turn)
    return _round(np.r_[start + (end - start) * along[:-1], end], turn)


def arc_through(start: complex, through: complex, end: complex) -> Piece:
    """The circular arc from start to end that passes through a third point."""
    if not np.isfinite(through) or through in (start, end) or start == end:
        raise IllPosed("an arc needs three different, finite points")
    turn = 2 * float(np.angle((end - through) / (through - start)))
    if abs(turn) > 2 * np.pi - 1e-6:
        raise IllPosed("an arc cannot pass through a point in line with its ends and beyond them")
    return arc(start, end, turn)


def ellipse(
    centre: complex, first: complex, second: complex, start: float = 0, turn: float = 2 * np.pi
) -> Piece:
    """The curve centre + first·cos t + second·sin t, for t from `start` to `start + turn`."""
    return _round(np.exp(1j * (start + turn * _fractions(turn))), turn).mapped(
        centre, first, second
    )


def _fractions(turn: float) -> Array:
    return np.linspace(0, 1, max(math.ceil(abs(turn) / _WIDEST_TURN - 1e-3), 1) + 1)


def _round(ends: Array, turn: float) -> Piece:
    """The circular arc through `ends`. Each span's middle control point is where the tangents at
    its ends meet."""
    a, b, half = ends[:-1], ends[1:], turn / (len(ends) - 1) / 2
    middles = (a + b) / 2 - 0.5j * (b - a) * np.tan(half)
    return Piece(np.stack([a, middles, b], axis=1), np.tile([1, np.cos(half), 1], (len(a), 1)))


def spline(controls: Array, weights: Array, knots: Array, degree: int) -> list[Piece]:
    """A NURBS curve, clamped or not. It is cut at repeated knots, where it may have a corner."""
    if not 1 <= degree <= min(MAX_DEGREE, len(controls) - 1):
        raise IllPosed(f"a spline's degree must be 1 to {MAX_DEGREE}, and below its points' count")
    if len(knots) != len(controls) + degree + 1 or not (np.diff(knots) >= 0).all():
        raise IllPosed("a spline's knots must rise, and outnumber its points by its degree + 1")
    if len(weights) != len(controls) or not (weights > 0).all():
        raise IllPosed("a spline needs a positive weight for each point")
    breaks = knots[degree : len(controls) + 1]
    spans = np.flatnonzero(np.diff(breaks) > 1e-11 * (breaks[-1] - breaks[0]))
    if not len(spans):
        raise IllPosed("a spline's knots are all the same")
    # Numerator and denominator are polynomials on each span, so degree + 1 values fix them.
    nodes = clustered(midpoints(degree + 1))
    offsets = (controls - controls[0]) * weights
    curve = BSpline(knots - breaks[0], np.c_[offsets.real, offsets.imag, weights], degree)
    values = curve((breaks - breaks[0])[spans, None] + np.diff(breaks)[spans, None] * nodes)
    x, y, w = np.moveaxis(np.linalg.solve(_bernstein(degree, nodes), values), 2, 0)
    points = controls[0] + (x + 1j * y) / w
    w = w if np.ptp(weights) else np.ones(w.shape)
    runs = np.split(np.arange(len(spans)), np.flatnonzero(np.diff(spans) > 1) + 1)
    pieces = [Piece(points[run], w[run]) for run in runs]
    return pieces if degree == 1 else [_plainest(piece) for piece in pieces]
