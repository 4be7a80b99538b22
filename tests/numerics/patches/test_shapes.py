import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from study.numerics.patches.local.cover import cover
from study.numerics.patches.mesh.sides import Face
from tests.numerics.geometry.test_geometry import AREAS
from tests.numerics.patches.helpers import setting_of

# The channel is 12 by 6, less a unit disc.
SHAPES = {name: AREAS[name] for name in ("star", "fish", "l-shape")} | {"channel": 72 - math.pi}
CUTS = st.lists(st.tuples(st.floats(0, 2 * math.pi), st.floats(-0.9, 0.9)), max_size=4)


def cut_up(shapes, cuts):
    for angle, place in cuts:
        normal, pieces = np.exp(1j * angle), []
        for shape in shapes:
            low, high = shape.extent(normal)
            pieces += shape.split(
                normal, (low + high + place * (high - low)) / 2, (high - low) / 50
            )
        shapes = pieces
    return shapes


@settings(max_examples=25)
@given(st.sampled_from(list(SHAPES)), CUTS)
def test_any_cuts_keep_the_area_and_give_positive_rules_inside(domain, cuts):
    setting = setting_of(domain=domain, tolerance=1e-10)
    layouts = cover(setting, cut_up(setting.whole, cuts), 2000)
    assert sum(layout.area for layout in layouts) == pytest.approx(SHAPES[domain], rel=1e-9)
    assert min(layout.rule.weights.min() for layout in layouts) > 0
    z = np.concatenate([layout.rule.z[::37] for layout in layouts])
    assert setting.region.contains(setting.points(z)).all()


@settings(max_examples=25)
@given(st.sampled_from(list(SHAPES)), CUTS)
def test_each_cut_has_as_much_face_on_one_side_as_on_the_other(domain, cuts):
    balance = {}
    for shape in cut_up(setting_of(domain=domain).whole, [(1, 0.1), *cuts]):
        for face in (side for side in shape.sides if isinstance(side, Face)):
            balance[face.cut] = balance.get(face.cut, 0) + face.end - face.start
    assert np.abs(list(balance.values())).max() < 1e-12


def test_pieces_that_only_share_a_side_of_the_cut_are_separate():
    (whole,) = setting_of(domain="l-shape").whole
    normal = (1 + 1j) / math.sqrt(2)
    level = 0.3 - (whole.frame.centre * normal.conjugate()).real
    assert len(whole.split(normal, level, 0.01)) == 3


@pytest.mark.parametrize(
    ("conditions", "exponents"),
    [
        ({}, [2 / 3, 4 / 3]),
        ({"side3": {"type": "neumann", "value": "0"}}, [1 / 3, 1]),
        ({"side3": "1"}, [0, 2 / 3]),
    ],
)
def test_the_exponents_of_a_re_entrant_corner(conditions, exponents):
    """kπ/ω between like walls and (k − ½)π/ω between unlike ones; 0 is the angle of a jump."""
    problem = {"source": "1", "boundary": "0", "conditions": conditions}
    (whole,) = setting_of(problem, "l-shape").whole
    (corner,) = (corner for corner in whole.corners if abs(corner.point) < 1e-12)
    assert corner.exponents[:2] == pytest.approx(exponents)
