import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from study.numerics.patches.mesh.exponents import Sector, all_round, between_walls
from study.numerics.patches.mesh.zoning import zones_of
from tests.helpers import case_of


def zones(k, shape):
    problem = {"conductivity": k, "source": "1", "boundary": "0"}
    case = case_of("own", "shape", {"problem": {"own": problem}, "domain": {"shape": shape}})
    return zones_of(case.equation, case.region)


@pytest.mark.parametrize(
    ("inside", "area", "count"),
    [
        ("abs(x) + abs(y) < 1", 2, 5),
        ("max(abs(x), abs(y)) < 0.5", 1, 2),
        ("x^2 > y^2", 2, 4),
        ("x^2 + y^2 < 1", math.pi, 5),
        ("abs(hypot(x, y) - 0.5) < 1e-5", 2e-5 * math.pi, 3),
        ("hypot(x - 0.3, y) < 1e-5", 1e-10 * math.pi, 2),
        ("0 < atan2(y, x) < pi/4", 0.5, 2),
        ("0 < y < sqrt(0.25 - x^2)", math.pi / 8, 2),
        ("y/x > 1", 1, 4),
        ("x < 0.2 or x < 0.5 and not y < -3", 3, 2),
    ],
)
@pytest.mark.slow
def test_zones_have_the_areas_that_a_formula_describes(inside, area, count):
    found = zones(f"where({inside}, 2, 1)", {"box": [[-1, 1], [-1, 1]]})
    doubled = [zone for zone in found if zone.diffusion(np.zeros(1, complex))[0] == 2]
    assert sum(zone.region.area for zone in doubled) == pytest.approx(area, rel=1e-9)
    assert len(found) == count


@settings(max_examples=20)
@given(st.integers(0, 12), st.integers(1, 12), st.floats(0, 7))
@pytest.mark.slow
def test_two_discs_share_the_area_of_their_lens(tenths_apart, tenths_wide, angle):
    d, r = tenths_apart / 10, tenths_wide / 10
    x, y = d * math.cos(angle), d * math.sin(angle)
    found = zones(f"where((x - {x})^2 + (y - {y})^2 < {r}^2, 2, 1)", {"polar": "1"})
    lens = math.pi * min(r, 1) ** 2 * (d < 1)
    if abs(1 - r) + 1e-9 < d < 1 + r - 1e-9:
        near, far = (
            math.acos((d * d + 1 - r * r) / (2 * d)),
            math.acos((d * d + r * r - 1) / (2 * d * r)),
        )
        lens = near + r * r * far - d * math.sin(near)
    weighted = sum(zone.region.area * zone.diffusion(np.zeros(1, complex))[0] for zone in found)
    assert weighted == pytest.approx(math.pi + lens, rel=1e-10)


def quadrants(*conductivities):
    return [Sector(1j**i, math.pi / 2, 0, k) for i, k in enumerate(conductivities)]


@pytest.mark.parametrize("k", [1.01, 5, 161.4476387975881, 1e5])
def test_the_least_exponents_where_materials_meet(k):
    """By separation of variables, with the symmetry about a diagonal."""
    checkers = 4 / math.pi * math.atan(k**-0.5)
    assert all_round(quadrants(k, 1, k, 1))[:2] == pytest.approx([checkers, 2 - checkers])
    corner = 2 / math.pi * math.acos((k - 1) / (2 * k + 2))
    assert all_round(quadrants(k, 1, 1, 1))[0] == pytest.approx(corner)
    on_a_wall = 2 / math.pi * math.atan(math.sqrt(k))
    assert between_walls(quadrants(k, 1), 0, math.pi / 2)[0] == pytest.approx(on_a_wall)
