import math

import numpy as np
import pytest
import shapely
from hypothesis import given, settings
from hypothesis import strategies as st

import study
from study.numerics.core.rows import Rows
from tests.helpers import case_of, region_of

AREAS = {
    "disc": 4 * math.pi,
    "ellipse": 0.54 * math.pi,
    "star": math.pi * (0.7**2 + 0.2**2 / 2),
    "fish": 4 / 3,
    "dart": 4.3107926066,  # ½∫r² dθ by adaptive quadrature
    "l-shape": 3,
}


def area_by_green(region):
    rows: Rows = region.integral_rows(20)
    return (rows.points[0] - region.bounds[0].mean()) @ rows.terms[-1, 0]


@pytest.mark.parametrize("domain", AREAS)
def test_both_quadratures_give_the_area(domain):
    region = case_of(domain=domain).region
    assert area_by_green(region) == pytest.approx(AREAS[domain], abs=1e-9)
    assert region.quadrature(50)[1].sum() == pytest.approx(AREAS[domain], rel=2e-6)


def test_the_fish_has_both_its_lobes():
    region = case_of(domain="fish").region
    points, weights = region.quadrature(60)
    lobes = [weights[side * points[0] > 0].sum() for side in (1, -1)]
    assert lobes == pytest.approx(
        [2 / 3 + s * math.sqrt(2) * math.pi / 8 for s in (1, -1)], abs=1e-9
    )
    x, y = np.random.default_rng(0).uniform([-0.5, -0.6], [1.8, 0.6], (4000, 2)).T
    level = (
        (2 * x**2 + y**2) ** 2 - 2 * math.sqrt(2) * x * (2 * x**2 - 3 * y**2) + 2 * (y**2 - x**2)
    )
    assert (region.strictly_contains(np.array([x, y])) == (level < 0)).all()


@pytest.mark.parametrize("domain", AREAS)
@pytest.mark.parametrize("N", [9, 20, 35])
def test_points_move_along_a_grid_line_by_at_most_half_a_step(domain, N):
    region = case_of(domain=domain).region
    grid = region.grid(N, np.ones(len(region.parts), bool))
    steps = abs(grid.boundary.points - grid.nodes[:, grid.moved]) / (
        np.ptp(region.box, axis=1)[:, None] / (N - 1)
    )
    assert 0.3 < steps.max() <= 0.5 + 1e-9
    assert steps.min(axis=0).max() < 1e-9
    assert len(set(grid.moved)) == len(grid.moved) > N


def test_moved_points_lie_on_the_curve():
    x, y = case_of(domain="star").region.grid(30, np.ones(1, bool)).boundary.points
    assert np.hypot(x, y) == pytest.approx(0.7 + 0.2 * np.sin(5 * np.arctan2(y, x)), abs=1e-13)


def test_the_box_is_five_percent_wider_at_each_end():
    assert case_of(domain="ellipse").region.box == pytest.approx(
        np.array([[-0.99, 0.99], [-0.66, 0.66]])
    )


placements = st.tuples(st.integers(-6, 6), st.floats(-20, 20), st.floats(-20, 20))


@settings(max_examples=40)
@given(
    st.lists(st.floats(0.3, 1), min_size=3, max_size=12), st.floats(0, 7), placements, st.booleans()
)
def test_polygons_agree_with_shapely(radii, turn, placement, clockwise):
    angles = turn + np.linspace(0, 2 * np.pi, len(radii), endpoint=False)
    vertices = (
        np.c_[np.cos(angles), np.sin(angles)] * np.c_[radii] + placement[1:]
    ) * 10.0 ** placement[0]
    region = region_of({"polygon": vertices[:: -1 if clockwise else 1].tolist()})
    shape = shapely.Polygon(vertices)
    assert region.quadrature(20)[1].sum() == pytest.approx(shape.area, rel=1e-6, abs=0)
    assert shapely.contains_xy(shape, *region.interior_points(12)).all()
    edge = region.boundary_points(20)
    assert not shapely.contains_xy(shape, *(edge.points + 1e-7 * region.size * edge.normals)).any()


@settings(max_examples=25)
@given(st.floats(0, 0.4), st.integers(1, 7), placements)
def test_polar_curves_have_their_area_anywhere_at_any_scale(ripple, lobes, placement):
    scale = 10.0 ** placement[0]
    shape = {
        "polar": f"{scale}*(1 + {ripple}*cos({lobes}*t))",
        "center": [scale * c for c in placement[1:]],
    }
    assert area_by_green(region_of(shape)) / scale**2 == pytest.approx(
        math.pi * (1 + ripple**2 / 2), rel=1e-11
    )


@pytest.mark.parametrize(
    ("shape", "area"),
    [
        ({"curve": {"x": "2*cos(t)", "y": "-sin(t)"}}, 2 * math.pi),
        ({"curve": {"x": "cos(t)^3", "y": "sin(t)^3"}}, 3 * math.pi / 8),
        ({"implicit": "abs(x) + abs(y) - 1", "box": [[-2, 2], [-2, 2]]}, 2),
        (
            {"implicit": "(x^2 + y^2 - 1)*(x^2 + y^2 - 0.2)", "box": [[-2, 2], [-2, 2]]},
            0.8 * math.pi,
        ),
        ({"box": [[-1, 1], [-1, 2]], "holes": ["circle"]}, 6 - 0.81 * math.pi),
    ],
)
def test_other_kinds_of_domain(shape, area):
    assert area_by_green(region_of(shape)) == pytest.approx(area, abs=1e-9)


def test_an_implicit_outline_far_from_the_origin():
    shape = {"implicit": "(x - 1e6)^2 + (y - 1e6)^2 - 1", "box": [[1e6 - 2, 1e6 + 2]] * 2}
    assert area_by_green(region_of(shape)) == pytest.approx(math.pi, abs=1e-7)


def test_a_spline_through_points_of_a_circle_is_far_rounder_than_their_polygon():
    angles = np.linspace(0, 2 * np.pi, 41)
    points = np.c_[np.cos(angles), np.sin(angles)].tolist()
    assert area_by_green(region_of({"points": points})) == pytest.approx(
        20 * math.sin(math.pi / 20)
    )
    assert area_by_green(region_of({"points": points, "smooth": True})) == pytest.approx(
        math.pi, abs=1e-5
    )


@pytest.mark.parametrize(
    ("shape", "cause"),
    [
        ({"polar": "1 + t"}, "the curve is open"),
        ({"curve": {"x": "cos(t/2)", "y": "sin(t/2)"}}, "the curve is open"),
        ({"curve": {"x": "cos(2*t)", "y": "sin(2*t)"}}, "retraces itself"),
        ({"polar": "sqrt(cos(t))"}, "not finite"),
        ({"polar": "0.5", "holes": ["disc"]}, 'hole "disc" lies outside'),
        ({"polar": "3", "holes": ["star", "ellipse"]}, "overlap"),
        ({"polygon": [[0, 0], [1, 1], [1, 0], [0, 1]]}, "crosses itself at"),
        ({"polygon": [[0, 0], [1, 1], [2, 2]]}, "no area|crosses itself"),
        ({"implicit": "x^2 + y^2 - 9", "box": [[-1, 1], [-1, 1]]}, "outline is open"),
        ({"box": [[1, 0], [0, 1]]}, "low < high"),
        ({"polar": "1", "holes": ["shape"]}, "cannot be a hole"),
    ],
)
def test_what_is_no_domain_is_refused(shape, cause):
    with pytest.raises(study.InputError, match=cause):
        region_of(shape)
