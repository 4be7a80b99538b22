"""Outlines that touch or share an edge, specks, and gaps. Areas are counted in unit squares."""

import json
import re
from math import pi
from pathlib import Path

import ezdxf
import numpy as np
import pytest
import shapely
from scipy import ndimage

import study
from tests.helpers import cli_json
from tests.inputs.helpers import corner_counts, domain_of, read, written

# The pond touches the shore at (2, 3), where the shore has a re-entrant corner.
SHORE, POND = [3j, 0, 6, 6 + 5j, 2 + 5j, 2 + 3j], [2 + 3j, 4 + 3j, 4 + 1j, 2 + 1j]
# The same region, traced in one go.
PINCHED = [*SHORE, *POND[1:], POND[0]]


def rectangle(left, right, bottom, top):
    return [left + bottom * 1j, right + bottom * 1j, right + top * 1j, left + top * 1j]


def pairs(ring):
    return [(float(z.real), float(z.imag)) for z in np.array(ring, complex)]


def wkt(rings):
    polygon = shapely.Polygon(pairs(rings[0]), [pairs(ring) for ring in rings[1:]])
    return written("a.wkt", shapely.to_wkt(polygon, rounding_precision=-1))


def wkt_plates(rings):
    plates = [shapely.Polygon(pairs(ring)) for ring in rings]
    return written("a.wkt", "\n".join(shapely.to_wkt(plates, rounding_precision=-1)))


def geojson(rings):
    content = {"type": "Polygon", "coordinates": [pairs(ring) for ring in rings]}
    return written("a.geojson", json.dumps(content))


def svg(rings):
    path = "".join(f"M{' '.join(f'{x!r},{y!r}' for x, y in pairs(ring))}Z" for ring in rings)
    return written(
        "a.svg",
        f'<svg xmlns="http://www.w3.org/2000/svg"><path fill-rule="evenodd" d="{path}"/></svg>',
    )


def dxf(rings, circles=(), lines=()):
    document = ezdxf.new()
    for ring in rings:
        document.modelspace().add_lwpolyline(pairs(ring), close=True)
    for centre, radius in circles:
        document.modelspace().add_circle(centre, radius)
    for line in lines:
        document.modelspace().add_line(*pairs(line))
    document.saveas("a.dxf")
    return "a.dxf"


def loose_lines(rings):
    return dxf([], lines=[(ring[i - 1], z) for ring in rings for i, z in enumerate(ring)])


def torsion(domains):
    return study.solve("torsion", domain="d", file={"domain": domains}, tolerance=1e-5)


@pytest.mark.parametrize("save", [wkt, geojson, svg, dxf, loose_lines])
@pytest.mark.parametrize("rings", [[SHORE, POND], [PINCHED]], ids=["two rings", "one ring"])
def test_a_hole_touches_the_wall(save, rings):
    found = read(save(rings))
    assert (found.area, found.hole_areas) == (pytest.approx(22), pytest.approx({"hole1": 4}))
    # One loop passes the point twice, with a right angle each time.
    (loop,) = found.region.loops
    assert sorted(np.rint(loop.corners.angle * 2 / pi)) == [1] * 7 + [3] * 3


def test_a_pinch_is_the_limit_of_a_narrow_opening():
    cuts = {"corner": {"box": [[-1, 2 + 1e-7], [3 - 1e-7, 6]]}, "pond": {"box": [[2, 4], [1, 3]]}}
    opened = torsion({"d": {"box": [[0, 6], [0, 5]], "subtract": list(cuts)}, **cuts})
    pinched = torsion({"d": {"points": wkt([PINCHED])}})
    assert pinched.integral == pytest.approx(opened.integral, rel=1e-5)


def traced(wet, turn):
    """The rings around a raster's wet cells, longest first. `turn` is taken at each pinch."""
    onward = {}
    for i, j in np.argwhere(wet):
        for way, start in zip([1, 1j, -1, -1j], rectangle(i, i + 1, j, j + 1), strict=True):
            if not wet[i + int(way.imag), j - int(way.real)]:
                onward.setdefault(start, []).append(way)
    rings, unused = [], dict.fromkeys((z, way) for z, ways in onward.items() for way in ways)
    while unused:
        (z, way), ring = next(iter(unused)), []
        while (z, way) in unused:
            del unused[z, way]
            ring.append(z)
            z += way
            way = onward[z][0] if len(onward[z]) == 1 else way * turn
        rings.append(np.array(ring))
    return sorted(rings, key=lambda ring: -np.ptp(ring.real) - np.ptp(ring.imag))


@pytest.mark.parametrize(("seed", "save"), list(enumerate([wkt, geojson, svg, dxf])))
@pytest.mark.parametrize("turn", [1j, -1j])
def test_a_lake_traced_from_a_raster(seed, save, turn):
    wet = np.pad(np.random.default_rng(seed).random((9, 9)) < 0.72, 1)
    bodies = ndimage.label(wet)[0]
    wet = bodies == np.bincount(bodies[wet]).argmax()
    land = ndimage.label(~wet)[0]
    found = read(save([ring * np.exp(0.3j) + 400 for ring in traced(wet, turn)]))
    assert found.area == pytest.approx(wet.sum())
    assert sum(found.hole_areas.values()) == pytest.approx((land > 1).sum())


def test_round_holes_are_tangent_to_the_wall_and_each_other():
    found = read(dxf([rectangle(0, 9, 0, 9)], [((4, 2), 2), ((5.8, 4.4), 1)]))
    assert found.hole_areas == pytest.approx({"hole1": 4 * pi, "hole2": pi})
    assert (found.area, len(found.region.loops)) == (pytest.approx(81 - 5 * pi), 1)


@pytest.mark.parametrize("save", [wkt_plates, svg, dxf, loose_lines])
@pytest.mark.parametrize("angle", [0, 0.21, 0.81, 1.71])
def test_plates_that_share_an_edge_are_united(save, angle):
    """Turned, they share it only to rounding, and no crack may be left."""
    plates = np.array([rectangle(0, 9, 5, 6), rectangle(3, 5, 0, 5)]) * np.exp(1j * angle)
    found = read(save(plates))
    assert (found.area, corner_counts(found)) == (pytest.approx(19), [8])
    assert found.region.loops[0].length == pytest.approx(30)


def test_plates_make_a_frame_with_plain_sides():
    sides = [(0, 5, 0, 1), (0, 5, 3, 4), (0, 1, 1, 3), (4, 5, 1, 3)]
    found = read(dxf([rectangle(*side) for side in sides]))
    assert (found.hole_areas, corner_counts(found)) == (pytest.approx({"hole1": 6}), [4, 4])


def test_a_side_that_two_plates_of_loose_lines_both_have_is_left_out():
    assert read(loose_lines([rectangle(0, 2, 0, 1), rectangle(2, 3, 0, 1)])).area == 3


@pytest.mark.parametrize("save", [wkt, svg, dxf])
def test_a_speck_is_left_out(save):
    found = read(save([rectangle(0, 90, 0, 10), [2 + 2j, 3 + 2j, 3 + 2j]]))
    assert (found.area, found.holes) == (900, [])
    assert "outline of no area" in found.notes[-1]
    with pytest.warns(study.StudyWarning, match="slits"):
        read(save([rectangle(0, 90, 0, 10), [2 + 2j, 30 + 2j, 9 + 2j]]))


@pytest.mark.parametrize(
    ("save", "rings", "cause"),
    [
        (dxf, [rectangle(0, 2, 0, 1), rectangle(1, 3, 0, 1)], "two outlines cross .* union"),
        (dxf, [rectangle(0, 2, 0, 2), [2, 3 + 1j, 2 + 2j, 1 + 1j]], r"cross at \(2, [02]\)"),
        (svg, [rectangle(0, 9, 0, 9), rectangle(1, 2, 0, 2)], "may be a notch"),
        (wkt, [[0, 1 + 1j, 2 + 2j, 2, 1 + 1j, 2j]], r"crosses itself at \(1, 1\)"),
        (dxf, [[0, 9, 9 + 5j, 4 + 5j, 9 + 5j, 9 + 9j, 9j]], "runs along itself .* slits"),
        (loose_lines, [rectangle(0, 2, 0, 2), [0, 2, 1 + 1j]], "forks"),
        (dxf, [[0, 2 + 2j, 1 + 1j]], "encloses no area"),
        (wkt, [np.random.default_rng(0).random((900, 2)) @ [1, 1j]], "limit of 20,000 pairs"),
    ],
    ids=range(8),
)
def test_what_is_in_doubt_is_refused(save, rings, cause):
    with pytest.raises(study.InputError, match=cause):
        read(save(rings))


def with_gap(gap):
    return dxf([], lines=[(0, 40), (40, 40 + 30j), (40 + 30j, 30j), (30j, gap * 1j)])


@pytest.mark.parametrize("gap", [0.01, -0.01])
def test_a_narrow_gap_is_closed_at_the_corner_with_a_warning(gap):
    with pytest.warns(study.StudyWarning, match=r"0\.01 away.* join = 0\.04"):
        found = read(with_gap(gap))
    assert (found.area, corner_counts(found)) == (pytest.approx(1200, abs=1e-10), [4])


def test_join_widens_the_limit():
    with pytest.raises(study.InputError, match=r"set join = 0\.55"):
        read(path := with_gap(0.5))
    assert study.show(path, join=0.55).area == cli_json("show", path, "--join", 1)["area"] == 1200
    assert domain_of(path, join=0.55) == domain_of(with_gap(0))


def turned_and_rounded(plates, angle):
    return [np.round(np.array(plate) * np.exp(1j * angle), 4) for plate in plates]


# A tee, two staggered bricks, and two plates that share a whole side. Each pair has an area of 140.
ABUTTING = {
    "tee": ([0, 20, 20 + 4j, 4j], [7 + 4j, 13 + 4j, 13 + 14j, 7 + 14j]),
    "bricks": ([0, 20, 20 + 4j, 4j], [9 + 4j, 24 + 4j, 24 + 8j, 9 + 8j]),
    "halves": ([0, 20, 20 + 4j, 4j], [4.0003j, 20 + 3.9998j, 20 + 7j, 7j]),
}


@pytest.mark.parametrize("save", [dxf, svg])
@pytest.mark.parametrize("name", ABUTTING)
def test_join_unites_plates_that_miss_each_other_by_rounding(name, save):
    for angle in np.random.default_rng(3).uniform(0, 6, 4):
        path = save(turned_and_rounded(ABUTTING[name], angle))
        if save is svg:
            written(path, Path(path).read_text().replace("ZM", 'Z"/><path d="M'))
        found = study.show(path, join=0.01)
        assert (len(found.region.loops), found.area) == (1, pytest.approx(140, abs=0.01))


def test_plates_that_nearly_meet_stay_apart_with_a_warning():
    base, stem = ABUTTING["tee"]
    path = dxf([np.array(base), np.array(stem) + 1e-4j])
    with pytest.warns(study.StudyWarning) as caught:
        assert len(study.show(path).region.loops) == 2
    assert re.search(r"miss each other by 0\.0001 .* join = 0\.0002", str(caught[0].message))
    assert len(study.show(path, join=0.0002).region.loops) == 1


def test_join_unites_plates_whose_shared_arc_was_rounded_differently():
    document = ezdxf.new()
    left = [(0, 0, 0), (10, 0, 0.41421), (10, 10, 0), (0, 10, 0)]
    right = [(10, 0, 0), (20, 0, 0), (20, 10, 0), (10, 10, -0.414214)]
    for plate in left, right:
        document.modelspace().add_lwpolyline(plate, "xyb", close=True)
    document.saveas("a.dxf")
    found = study.show("a.dxf", join=0.01)
    assert (corner_counts(found), found.area) == ([4], pytest.approx(200, abs=1e-10))


def test_join_leaves_a_hole_beside_its_wall():
    hole = [1 + 0.001j, 2 + 0.001j, 2 + 1j]
    found = study.show(dxf([np.array(ABUTTING["tee"][0]), np.array(hole)]), join=0.01)
    assert (len(found.region.loops), found.area) == (2, pytest.approx(80 - 0.999 / 2, abs=1e-10))


@pytest.mark.parametrize(
    ("save", "join", "cause"), [(wkt, 1, "only a DXF or SVG"), (dxf, -1, "expected a length")]
)
def test_a_join_that_means_nothing_is_refused(save, join, cause):
    with pytest.raises(study.InputError, match=cause):
        domain_of(save([SHORE]), join=join)
