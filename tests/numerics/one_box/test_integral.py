"""∫u is never further off than the area times the maximum error."""

import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.helpers import region_of, solve_own

HALF_RING = {
    "implicit": "max(max(1 - x^2 - y^2, x^2 + y^2 - 4), -y)",
    "box": [[-2.5, 2.5], [-0.5, 2.5]],
}
SLIVER = {"polygon": [[0, 0], [1, 1], [1, 1.001], [0, 0.001]]}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("method", ["least-squares", "total-degree"])
@pytest.mark.parametrize("delta", [1, 8, 200])
@pytest.mark.parametrize(
    ("exact", "shape", "area", "integral"),
    [
        # The mean of 2θ/π over 0 < θ < π is 1. The series grows huge in the hollow.
        ("2*atan2(y, x)/pi", HALF_RING, 1.5 * math.pi, 1.5 * math.pi),
        # 2π ∫ r log r dr from 0.3 to 1.
        (
            "log(x^2 + y^2)/2",
            {"polar": "1", "holes": ["bore"]},
            0.91 * math.pi,
            -math.pi * (0.09 * math.log(0.3) + 0.91 / 2),
        ),
        ("sin(9*x)", SLIVER, 1e-3, 1e-3 * (1 - math.cos(9)) / 9),
    ],
)
def test_the_integral_is_as_good_as_the_solution(exact, shape, area, integral, delta, method):
    u = solve_own({"exact": exact}, shape, 30, delta, method, bore={"polar": "0.3"})
    assert abs(u.integral - integral) < area * (u.error_max + 1e-12)


@settings(max_examples=40)
@given(st.lists(st.floats(0.1, 1), min_size=3, max_size=40), st.floats(0, 7))
def test_chords_lie_inside_and_integrate_a_wave(radii, turn):
    angles = turn + np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    z = np.exp(1j * angles) * radii
    vertices = np.c_[z.real, z.imag]
    region = region_of({"polygon": vertices.tolist()})
    chords = region.chords(12)
    reach = np.array([chords.lengths / 2, 0 * chords.lengths])
    lines = shapely.linestrings(np.stack([(chords.middles + s * reach).T for s in (-1, 1)], 1))
    assert shapely.covers(shapely.Polygon(vertices).buffer(1e-9), lines).all()
    # ∬exp(ik·x) = ∮exp(ik·x) dy / ik₁, which is elementary on each side.
    k = 12 * np.pi / region.sides
    steps = np.roll(vertices, -1, axis=0) - vertices
    along = np.exp(1j * (vertices + steps / 2) @ k) * np.sinc(steps @ k / (2 * np.pi))
    waves = np.exp(1j * k @ chords.middles) * np.sinc(k[0] * chords.lengths / (2 * np.pi))
    assert waves @ (chords.lengths * chords.weights) == pytest.approx(
        along @ steps[:, 1] / (1j * k[0]), abs=1e-13
    )
