import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from study.numerics.core.failures import IllPosed
from study.numerics.geometry.curves.pieces import arc, lines, spline
from study.numerics.geometry.tracing.chaining import Stroke, chain

SQUARE = [0, 1, 1 + 1j, 1j]


def sides(vertices):
    return [Stroke([lines(vertices[i - 1], z)]) for i, z in enumerate(vertices)]


@settings(max_examples=40)
@given(st.integers(3, 9), st.sampled_from([0, 1e-9, 1e-5]), st.integers(0, 999))
def test_any_order_and_direction_and_small_gaps_give_the_same_ring(count, gap, seed):
    """A regular polygon, with a circle's segment r²(φ − sin φ)/2 on some of its sides."""
    random, step = np.random.default_rng(seed), 2 * np.pi / count
    vertices, turns = np.exp(1j * step * np.arange(count + 1)), random.choice([0, -0.4, 0.5], count)
    radii = [math.sin(step / 2) / math.sin(turn / 2) if turn else 0 for turn in turns]
    area = count * math.sin(step) / 2 + np.square(radii) @ (turns - np.sin(turns)) / 2
    ends = np.c_[vertices[:-1], vertices[1:]] + gap * np.exp(7j * random.random((count, 2)))
    pieces = [arc(*pair, turn) for pair, turn in zip(ends, turns, strict=True)]
    pieces = [pieces[i] for i in random.permutation([0, *range(count)])]
    (ring,), strays = chain(
        [Stroke([p.reversed() if random.random() < 0.5 else p]) for p in pieces]
    )
    assert ring.panels.area == pytest.approx(area, abs=1e-13 + 10 * gap)
    assert ring.pieces[0].start == pytest.approx(vertices[(count + 1) // 2], abs=1e-4)
    assert (strays, ring.panels.singular.sum()) == ([], count)


def test_sides_shorter_than_a_gap_keep_their_places():
    (ring,), _ = chain(sides([0, 1, 1 + 1j, 2e-5 + 1j, 1e-5 + 1j, 1j]))
    assert len(ring.pieces) == 6


def test_a_spur_is_set_aside_and_a_fork_refused():
    (ring,), (stray,) = chain([*sides(SQUARE), Stroke([lines(0, -1)])])
    assert (ring.panels.area, stray.ends) == (1, (0, -1))
    with pytest.raises(IllPosed, match="3 lines meet"):
        chain([*sides(SQUARE), Stroke([lines(0, 1 + 1j)])])


@pytest.mark.parametrize("overshoot", [-0.01, 0.01, 0.3])
def test_sides_that_all_miss_each_other_are_no_strays(overshoot):
    ends = [stroke.ends for stroke in sides(SQUARE)]
    walls = [Stroke([lines(a - overshoot * (b - a), b + overshoot * (b - a))]) for a, b in ends]
    with pytest.raises(IllPosed, match="open at"):
        chain([*walls, *sides([0.2 + 0.2j, 0.5 + 0.2j, 0.5 + 0.5j])])


def test_a_conic_with_a_heavy_weight_is_followed_to_rounding():
    """With barycentric coordinates a, b, c in its control triangle, b² = 4w²ac."""
    (piece,) = spline(np.array([1, 0, 1j]), np.array([1, 30.0, 1]), np.repeat([0.0, 1], 3), 2)
    (ring,), _ = chain([Stroke([piece]).closed()])
    z = ring.panels.at(np.linspace(0, len(ring.panels) - 1, 500))
    assert (1 - z.real - z.imag) ** 2 == pytest.approx(3600 * z.real * z.imag, abs=1e-11)
