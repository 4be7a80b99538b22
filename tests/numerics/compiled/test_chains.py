"""The compiled loops over curves, against NumPy's Chebyshev series, shapely and closed forms."""

import numpy as np
import pytest
import shapely
from hypothesis import given
from hypothesis import strategies as st
from numpy.polynomial import chebyshev

from study.numerics.compiled.chains import is_convex, is_star_shaped
from study.numerics.compiled.polylines import signed_area, smallest_box
from study.numerics.geometry.curves.loop import Loop
from study.numerics.geometry.curves.panels import NODES, Panels, interpolate

seeds = st.integers(0, 10**6)


def chain_of(curve, count=8):
    """The closed curve z(t), for t from 0 to 2π."""
    t = 2 * np.pi * (np.arange(count)[:, None] + NODES) / count
    return Panels(interpolate(curve(t)), np.zeros(count, int), np.zeros(count, bool))


def ring_of(z):
    return shapely.linearrings(np.c_[z.real, z.imag])


def random_vertices(seed):
    """They go round the origin, mostly in order. So some polygons cross themselves."""
    draws = np.random.default_rng(seed)
    count = draws.integers(3, 12)
    turns = (np.arange(count) + draws.uniform(0, draws.uniform(0, 3), count)) / count
    return draws.uniform(0.3, 1, count) * np.exp(2j * np.pi * turns)


def passes_as_star(chain):
    return is_star_shaped(chain.jets, *chain.chords)


@given(seeds, st.integers(2, 24))
def test_a_panel_and_its_derivatives_are_those_of_its_series(seed, order):
    draws = np.random.default_rng(seed)
    coefficients = draws.standard_normal((3, order, 2)) @ [1, 1j]
    chain, fractions = Panels(coefficients, np.zeros(3), np.zeros(3, bool)), draws.random(5)
    for n, found in enumerate(chain.jet(np.full(5, 2), fractions, 2)):
        series = chebyshev.chebder(coefficients[2], n, scl=2)
        assert found == pytest.approx(chebyshev.chebval(2 * fractions - 1, series), abs=1e-8)


@pytest.mark.parametrize("position", [-2.0, 9.5, np.nan])
def test_a_position_off_the_chain_reads_no_other_memory(position):
    with pytest.raises(IndexError):
        chain_of(lambda t: np.exp(1j * t)).at(np.array([position]))


@given(st.floats(0.05, 1), st.floats(0, np.pi))
def test_a_tilted_ellipse_has_its_area_its_extremes_and_its_cuts(b, tilt):
    loop = Loop(chain_of(lambda t: np.exp(1j * tilt) * (np.cos(t) + 1j * b * np.sin(t))))
    reach = np.hypot(np.cos(tilt), b * np.sin(tilt))
    assert loop.panels.area == pytest.approx(np.pi * b, rel=1e-12)
    assert loop.polyline.real.max() == pytest.approx(reach, rel=1e-12)
    # The last line only just meets it, and the first misses it.
    levels = reach * np.array([-1.001, -0.3, 0.5, 1 - 1e-9])
    cuts = loop.cuts(0, levels)
    assert sorted(cuts.line) == [1, 1, 2, 2, 3, 3]
    assert loop.panels.at(cuts.position).real == pytest.approx(levels[cuts.line], abs=1e-13)


def test_no_polygon_that_crosses_itself_passes_as_star_shaped():
    verdicts = {
        (passes_as_star(Panels.polygon(z)), bool(shapely.is_simple(ring_of(z))))
        for z in map(random_vertices, range(500))
    }
    assert verdicts == {(True, True), (False, True), (False, False)}


@pytest.mark.parametrize(
    "curve",
    [
        lambda t: np.exp(2j * t) * (1 + 0.1 * np.cos(t)),
        lambda t: np.exp(1j * t) * (0.5 + np.cos(t)),
        # An epicycloid has loops once its second term is the quicker. These are far shorter than a
        # chord of the polyline.
        lambda t: np.exp(1j * t) + 1.0001 / 7 * np.exp(7j * t + 0.3j),
    ],
    ids=["twice round", "an inner loop", "tiny loops"],
)
def test_a_curve_that_crosses_itself_does_not_pass_as_star_shaped(curve):
    assert not passes_as_star(chain_of(curve))


def test_an_ellipse_passes_as_star_shaped_either_way_round():
    chain = chain_of(lambda t: 5 + 2 * np.cos(t) + 1j * np.sin(t))
    assert passes_as_star(chain)
    assert passes_as_star(chain.reversed())


@given(seeds)
def test_a_polygons_area_convexity_and_box_are_shapelys(seed):
    z = random_vertices(seed)
    ring = ring_of(z)
    if not ring.is_simple:
        return
    polygon, z = shapely.Polygon(ring), z if ring.is_ccw else z[::-1].copy()
    assert signed_area(z) == pytest.approx(polygon.area)
    assert is_convex(np.r_[z, z[0]], 0) == (polygon.area > polygon.convex_hull.area - 1e-12)
    # The least box has a side along the hull, and so along the line through two vertices.
    chords = (z[:, None] - z)[np.triu_indices(len(z), 1)]
    half = smallest_box(z, (chords / abs(chords)).tolist())[2]
    assert 4 * half[0] * half[1] == pytest.approx(shapely.oriented_envelope(polygon).area)
