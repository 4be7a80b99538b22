"""Gauss rules on squares of parameters, halved where an integrand is not a polynomial."""

from collections import defaultdict
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from study.numerics.core.arrays import Array, gauss, spans
from study.numerics.core.memory import tabulated

# Halving may add this many points to the first rules. An integrand that jumps along a curve takes
# them all.
_MORE_POINTS = 600_000
# A piece is not halved again once its parameter spans no more than this.
_NARROWEST = 2.0**-45
# A rule is sure to meet a bump if no more than this many of its cells would span it.
_SPOTS_ACROSS = 40
# A piece is checked for a jump at this share of the way from each end to its nearest node.
_NEAR_END = 1e-4

# A map from the unit square into Ω. It takes parameters a and b that broadcast, and returns flat
# arrays of the points, the Jacobians and the solution's readings there.
Square = Callable[[Array, Array], tuple[Array, Array, Array]]


class Integration(NamedTuple):
    """A rule, the readings at its nodes, and the rule's own `error`. If the rule is on squares,
    `pieces` has the number of the square for each span of the nodes."""

    points: Array
    weights: Array
    readings: Array
    error: float
    pieces: Sequence[tuple[int, slice]] = ()


class Spots(NamedTuple):
    """Points where a formula may have a narrow bump, the volume that each stands for, and the
    formula there."""

    points: Array
    volumes: Array
    values: Array


class _Piece(NamedTuple):
    """A rectangle of parameters with its Gauss rule. `box` has the low ends of a and b and then
    their widths, `errors` the rule's error along each, and `mass` the integral of |formula|."""

    square: int
    box: Array
    errors: Array
    mass: float
    points: Array
    weights: Array
    readings: Array


@tabulated
def _to_coefficients(count: int) -> Array:
    """The matrix that takes values at Gauss nodes to two Legendre coefficients of middle degree and
    two of high degree, each as large as the error that it would make in an integral. The very
    highest would cancel with their aliases."""
    nodes, weights = gauss(count)
    degrees = [count // 2 - 3, count // 2 - 2, count - 4, count - 3]
    chosen = legendre.legvander(2 * nodes - 1, count - 1)[:, degrees]
    return np.asarray(chosen * weights[:, None] * np.sqrt(2 * count))


def _errors(values: Array, across: Array) -> Array:
    """The error of the rule along the last axis. The rule is exact to twice the highest degree, by
    which the coefficients have fallen at least as much again as over the upper half."""
    if values.shape[-1] == 1:
        return np.zeros(len(values))
    sizes = across @ abs(values @ _to_coefficients(values.shape[-1]))
    middle, top = sizes[:, :2].sum(axis=1), sizes[:, 2:].sum(axis=1)
    return np.asarray(top * np.clip(2 * top / (middle + 1e-300), 0.01, 1))


def integration(
    squares: list[Square],
    formula: Callable[[Array, Array], Array],
    spots: Spots,
    counts: tuple[int, int],
    tolerance: float,
    smallest: float,
    negligible: Callable[[Array, Array], Array],
    may_jump: bool = False,
) -> Integration:
    """A rule that integrates `formula` over the squares, with its estimated error. The `spots` are
    where the formula may have narrow bumps. `counts` are the nodes along a and b, and `tolerance`
    is relative to the integral of |formula| + `negligible`. A piece that is the `smallest` length
    across is not halved. On a curve, a formula that `may_jump` is checked at each piece's ends."""

    if not squares:
        return Integration(np.empty(0), np.empty(0), np.empty(0), 0.0)

    def is_open(piece: _Piece) -> bool:
        is_wide = piece.box[2 + piece.errors.argmax()] > _NARROWEST
        return bool(is_wide and abs(piece.points[:, -1] - piece.points[:, 0]).max() > smallest)

    (a, a_weights), (b, b_weights) = map(gauss, counts)

    def sampled(square: int, boxes: Array) -> list[_Piece]:
        low_a, low_b, width_a, width_b = boxes.T[:, :, None, None]
        points, jacobian, readings = squares[square](
            low_a + width_a * a[:, None], low_b + width_b * b
        )
        jacobian = jacobian.reshape(-1, *counts) * (width_a * width_b)
        values = formula(points, readings).reshape(jacobian.shape) * jacobian
        along_a, along_b = _errors(values.swapaxes(1, 2), b_weights), _errors(values, a_weights)
        if may_jump and counts[1] == 1:
            along_a += _beyond_the_nodes(squares[square], formula, boxes, values[:, :, 0])
        columns = (
            *(boxes, np.transpose([along_a, along_b]), abs(values) @ b_weights @ a_weights),
            np.split(points, len(boxes), axis=1),
            (jacobian * np.outer(a_weights, b_weights)).reshape(len(boxes), -1),
            np.split(readings, len(boxes), axis=1),
        )
        return [_with_unseen(_Piece(square, *row), spots) for row in zip(*columns, strict=True)]

    pieces = [p for i in range(len(squares)) for p in sampled(i, np.array([[0.0, 0, 1, 1]]))]
    first = _together(pieces)
    least_mass = abs(first[1]) @ negligible(first[0], first[2])
    room = len(pieces) * 4 + _MORE_POINTS // (counts[0] * counts[1] + 100)
    while True:
        errors = np.array([piece.errors.sum() for piece in pieces])
        allowed = tolerance * (least_mass + sum(piece.mass for piece in pieces))
        open_errors = errors * [
            error > allowed / len(pieces) and is_open(p)
            for error, p in zip(errors, pieces, strict=True)
        ]
        chosen = open_errors > 0.05 * open_errors.max()
        room -= 2 * int(chosen.sum())
        if not (errors.sum() > allowed and open_errors.sum() > errors.sum() / 10) or room < 0:
            break
        halves = defaultdict[int, list[Array]](list)
        for piece in (pieces[i] for i in np.flatnonzero(chosen)):
            halves[piece.square] += _halved(piece.box, int(piece.errors.argmax()))
        pieces = [pieces[i] for i in np.flatnonzero(~chosen)]
        pieces += [p for square, boxes in halves.items() for p in sampled(square, np.array(boxes))]
    points, weights, readings = _together(pieces)
    # What is left at a singularity may be as much again as the smallest piece there holds.
    # The wall of an interval is a single point, and leaves nothing.
    closed = (piece for piece in pieces if not is_open(piece))
    unresolved = sum(p.mass for p in closed if np.ptp(p.points, axis=1).any())
    owners = zip((p.square for p in pieces), spans(len(p.weights) for p in pieces), strict=True)
    return Integration(
        points, weights, readings, float(3 * errors.sum() + unresolved), list(owners)
    )


def _beyond_the_nodes(
    square: Square, formula: Callable[[Array, Array], Array], boxes: Array, values: Array
) -> Array:
    """For each piece of a curve, the error from a jump between an end and the nearest node. It
    shows near that end, as a misfit of the polynomial through the nodes' `values`."""
    nodes = gauss(values.shape[1])[0]
    ends = np.array([_NEAR_END * nodes[0], 1 - _NEAR_END * nodes[0]])
    points, jacobian, readings = square(boxes[:, [0]] + boxes[:, [2]] * ends, np.zeros(1))
    found = (formula(points, readings) * jacobian).reshape(-1, 2) * boxes[:, [2]]
    fit = legendre.legfit(2 * nodes - 1, np.nan_to_num(values.T), len(nodes) - 1)
    return np.asarray(nodes[0] * np.nansum(abs(found - legendre.legval(2 * ends - 1, fit)), axis=1))


def _together(pieces: list[_Piece]) -> list[Array]:
    """The points, weights and readings of them all."""
    return [np.hstack([piece[k] for piece in pieces]) for k in (4, 5, 6)]


def _with_unseen(piece: _Piece, spots: Spots) -> _Piece:
    """The piece, with any bump that may lie between its nodes added to its error along the longer
    direction."""
    if not len(spots.volumes):
        return piece
    low, high = piece.points.min(axis=1, keepdims=True), piece.points.max(axis=1, keepdims=True)
    near = (abs(spots.points - (low + high) / 2) <= 0.52 * (high - low)).all(axis=0)
    fine = spots.volumes ** (1 / len(low)) < (high - low).max() / _SPOTS_ACROSS
    unseen = np.nansum((spots.volumes * abs(spots.values))[near & fine])
    # The nodes run along b first.
    across = round(len(piece.weights) ** (1 - 1 / len(low)))
    sides = np.linalg.norm(piece.points[:, [-across, across - 1]] - piece.points[:, [0]], axis=0)
    other = np.linalg.norm(piece.points[:, [across - 1, -across]] - piece.points[:, [-1]], axis=0)
    return piece._replace(errors=piece.errors + unseen * np.eye(2)[(sides + other).argmax()])


def _halved(box: Array, axis: int) -> list[Array]:
    first = box.copy()
    first[2 + axis] /= 2
    return [first, first + np.eye(4)[axis] * first[2 + axis]]
