"""Arcs and names for sides, and drawings combined with holes and slits."""

import math

import pytest

import study
from study.numerics.geometry.regions.outline import as_planar
from study.problems.description import describe
from tests.inputs.helpers import written

PI = math.pi
SQUARE = [[0, 0], [1, 0], [1, 1], [0, 1]]
BEND = {
    "polygon": [[1, 0], [3, 0], [0, 3], [0, 1]],
    "arcs": {"side2": {"through": [1.8, 2.4]}, "side4": {"through": [0.8, 0.6]}},
    "names": {"side1": "cold", "side3": "hot"},
}
PLATE = "POLYGON ((0 0, 6 0, 6 4, 0 4, 0 0), (1 1, 2 1, 2 2, 1 2, 1 1))"
BORE = {"polar": "r", "center": [4, 2], "parameters": {"r": 0.5}}


def built(table, values=None, **others):
    return describe("d", {"domain": {"d": table, **others}}, None, values or {})


def test_heat_flows_round_a_bend():
    """Between its ends u = 2θ/π, whose mean is 1/2."""
    conditions = {"outer": {"type": "neumann", "value": "0"}, "cold": "0", "side3": "1"}
    problem = {"domain": "bend", "source": "0", "conditions": conditions}
    file = {"problem": {"p": problem}, "domain": {"bend": BEND}}
    u = study.solve("p", file=file, method="patches", tolerance=1e-8)
    assert u.meets_tolerance
    assert (u(1, 2), u.integral) == pytest.approx((2 * math.atan(2) / PI, PI), abs=1e-8)


@pytest.mark.parametrize(("h", "area"), [(1, PI / 2), (-1, PI / 2), (1 + 2**0.5, 1.5 * PI + 1)])
def test_a_segment_of_a_disc_has_two_vertices(h, area):
    arcs = {"side1": {"through": [0, "h"]}}
    table = {"polygon": [[1, 0], [-1, 0]], "arcs": arcs, "parameters": {"h": 1}}
    assert built(table, {"h": h}).area == pytest.approx(area, rel=1e-14)


@pytest.mark.parametrize("h", [0, 1e-9, -1e-5])
def test_an_arc_may_be_swept_through_straight(h):
    """A shallow arc adds 2/3 of its chord times its height."""
    found = built({"polygon": SQUARE, "arcs": {"side1": {"through": [0.5, -h]}}})
    assert found.area == pytest.approx(1 + 2 * h / 3, abs=1e-14)


def test_a_boxs_sides_keep_their_first_names():
    region = built({"box": [[0, 1], [0, 2]], "names": {"Left": "wall", "top": "wall"}}).region
    assert region.parts[:2] == [("left", "wall", "outer"), ("right", "outer")]
    assert as_planar(region).parts == region.parts


def test_a_drawing_takes_holes_slits_and_names():
    names = {"side1": "base", "hole1": "duct", "slit1": "crack", "bore": {"left": "a"}}
    table = {"points": written("a.wkt", PLATE), "holes": ["bore"], "slits": [[0, 3], [2, 3]]}
    bore = {"box": [[4, 5], [1, 3]], "names": {"top": "lip"}}
    found = built(table | {"names": names}, bore=bore)
    assert found.area == 21
    assert set(found.region.parts) >= {
        ("side1", "base", "outer"),
        ("hole1.side2", "duct", "hole1"),
        ("bore.left", "a", "bore"),
        ("bore.top", "bore.lip", "lip", "bore"),
        ("slit1", "crack", "slits"),
    }


@pytest.mark.slow
def test_a_hole_is_swept_in_a_drawing(run):
    sweep = {"problem": "one", "method": "least-squares", "N": 12, "delta": 30, "r": [0.5, 1]}
    domains = {"d": {"points": written("a.wkt", PLATE), "holes": ["bore"]}, "bore": BORE}
    problems = {"one": {"domain": "d", "exact": "1"}}
    result = run({"sweep": {"s": sweep}, "problem": problems, "domain": domains})
    integrals = study.open(result.store, "s").integral.values.ravel()
    assert integrals == pytest.approx([23 - PI / 4, 23 - PI])


def test_a_drawing_is_a_hole_unless_it_has_one():
    table, key = {"box": [[-1, 7], [-1, 5]], "holes": ["key"]}, {"points": "a.wkt"}
    written("a.wkt", "POLYGON ((0 0, 6 0, 6 4, 0 0))")
    assert built(table, key=key).area == 36
    written("a.wkt", PLATE)
    with pytest.raises(study.InputError, match="holes of its own"):
        built(table, key=key)


@pytest.mark.parametrize(
    ("keys", "cause"),
    [
        ({"names": {"side5": "a"}}, 'no part "side5"'),
        ({"names": {"side1": "side2"}}, "names another part"),
        ({"names": {"side1": "outer"}}, "names another part"),
        ({"names": {"side1": 3}}, "names side1: expected a name"),
        ({"arcs": {"side5": {"through": [0, 0]}}}, "side1 to side4"),
        ({"arcs": {"side1": [0.5, 1]}}, "through ="),
        ({"arcs": {"side1": {"through": [2, 0]}}}, "side1.*in line"),
        ({"arcs": {"side1": {"through": [0.5, 1.1]}}}, "crosses itself"),
        ({"arcs": {"side1": {"through": [0.5, -1]}}, "smooth": True}, "not smoothed"),
        ({"layer": "a"}, "only a DXF or SVG"),
        ({"points": "a.wkt", "smooth": True}, "Leave smooth out"),
        ({"points": "a.wkt", "holes": ["hole1"]}, 'has a "hole1" already'),
        ({"points": "a.wkt", "holes": ["over"]}, '"hole1" and "over" touch'),
    ],
)
def test_refusals(keys, cause):
    written("a.wkt", PLATE)
    table = keys if "points" in keys else {"polygon": SQUARE, **keys}
    with pytest.raises(study.InputError, match=cause):
        built(table, hole1=BORE, over=BORE | {"center": [2, 2]})
