"""GeoJSON, WKT and Triangle. The shape is a 6 × 4 rectangle less a triangle of area 1."""

import json

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import study
from tests.inputs.helpers import domain_of, read, written

WALL, HOLE = [[0, 0], [6, 0], [6, 4], [0, 4], [0, 0]], [[1, 1], [3, 1], [1, 2], [1, 1]]
BESIDE, APART = ([[x + shift, y] for x, y in WALL] for shift in (6, 7))
POLYGON = {"type": "Polygon", "coordinates": [WALL, HOLE]}
WKT = "POLYGON ((0 0, 6 0, 6 4, 0 4, 0 0), (1 1, 3 1, 1 2, 1 1))"


def features(*geometries):
    members = [{"type": "Feature", "properties": None, "geometry": it} for it in geometries]
    return {"type": "FeatureCollection", "features": members}


def poly(first=1, holes="1\n1 1.2 1.2\n", more=()):
    """The vertices, and what follows them."""
    points = [f"{i + first} {x} {y} 0.5 1\n" for i, (x, y) in enumerate(WALL[:4] + HOLE[:3])]
    pairs = [(2, 1), (0, 1), (4, 5), (2, 3), (3, 0), (5, 6), (6, 4), *more]
    segments = [f"{i + first} {a + first} {b + first}\n" for i, (a, b) in enumerate(pairs)]
    return f"7 2 1 1 # counts\n{''.join(points)}", f"\n{len(pairs)} 0\n{''.join(segments)}{holes}"


@pytest.mark.parametrize(
    ("content", "area"),
    [
        (POLYGON, 23),
        (features(POLYGON)["features"][0], 23),
        (features(None, POLYGON, {"type": "Point", "coordinates": [1, 1]}), 23),
        ({"type": "Polygon", "coordinates": [[[*p, 9] for p in WALL[:0:-1]], HOLE]}, 23),
        ({"type": "MultiPolygon", "coordinates": [[WALL, HOLE], [APART]]}, 47),
        (features(POLYGON, {"type": "Polygon", "coordinates": [BESIDE]}), 47),
        ({"type": "MultiLineString", "coordinates": [HOLE, WALL]}, 23),
    ],
)
def test_geojson(content, area):
    found = read(written("a.json", json.dumps(content)))
    assert (found.area, found.holes) == (pytest.approx(area), ["hole1"])


@pytest.mark.parametrize(
    ("text", "area"),
    [
        (WKT, 23),
        (f'"SRID=3857;{WKT.lower()}"\n', 23),
        ("POLYGON Z ((0 0 1, 6 0 1, 6 4 1,\n0 4 1))", 24),
        (f"{WKT}\nPOLYGON ((7 0, 9 0, 7 1, 7 0))", 24),
        (f"MULTIPOLYGON ({WKT[8:]}, ((1.2 1.2, 1.7 1.2, 1.2 1.6, 1.2 1.2)))", 23.1),
    ],
)
def test_wkt(text, area):
    assert read(written("a.wkt", text)).area == pytest.approx(area)


def test_one_shape_is_one_domain_in_any_format_and_under_any_name():
    files = {"a.txt": WKT, "b.txt": json.dumps(POLYGON), "c.poly": "".join(poly())}
    assert len({domain_of(written(name, text)) for name, text in files.items()}) == 1


@pytest.mark.parametrize("first", [0, 1])
def test_triangle_with_its_vertices_in_another_file(first):
    vertices, rest = poly(first)
    with pytest.raises(study.InputError, match=r"needs a.1.node"):
        read(written("a.1.poly", "0 2 0 1" + rest))
    written("a.1.node", vertices)
    assert read("a.1.poly").area == 23


def test_only_a_hole_point_makes_a_hole():
    assert read(written("a.poly", "".join(poly(holes="0\n1\n1 1.2 1.2 7 0.1")))).area == 24
    assert read(written("a.poly", "".join(poly(more=[(1, 3)])))).area == 23
    with pytest.warns(study.StudyWarning, match="slits"):
        assert read(written("a.poly", "".join(poly(more=[(0, 4)])))).area == 23


def test_a_plain_list_may_be_called_poly():
    assert read(written("a.poly", "0 0\n6 0\n6 4\n0 4\n")).area == 24


@pytest.mark.parametrize(
    ("name", "text", "cause"),
    [
        ("a.geojson", '{"type": "Polygon",\n"coordinates": [[', "line 2: not valid JSON"),
        ("a.geojson", '{"type": "Topology"}', "not a GeoJSON geometry"),
        ("a.geojson", "[" * 50_000, "nested too deeply"),
        ("a.geojson", json.dumps(POLYGON | {"coordinates": [WALL, APART]}), "hole lies outside"),
        ("a.wkt", "POLYGON ((0 0, 1 1, 1 0, 0 1, 0 0))", r"crosses itself at \(0.5, 0.5\)"),
        ("a.wkt", WKT[:-9], "not valid WKT"),
        ("a.wkt", "POLYGON EMPTY", "no closed outline"),
        ("a.wkt", "LINESTRING (0 0, 1 0, 1 1)", "does not end where it starts"),
        ("a.wkt", "CURVEPOLYGON (CIRCULARSTRING (0 0, 2 0, 0 0))", "DXF or SVG"),
        ("a.wkt", "GEOMETRYCOLLECTION (" * 9999, "nested"),
        ("a.poly", "".join(poly(holes="")), "ends where the count of holes"),
        ("a.poly", "".join(poly(holes="1\n1 9 9")), "line 19.*inside no ring"),
        ("a.poly", "".join(poly(more=[(0, 9)])), "line 18.*no vertex 10"),
        ("a.poly", "".join(poly()).replace("\n4 3 4", "\n4 3 2"), "part of no closed outline"),
        ("a.dwg", "", "Save it as DXF"),
    ],
    ids=range(15),
)
def test_refusals(name, text, cause):
    with pytest.raises(study.InputError, match=f"{name}.*{cause}"):
        read(written(name, text))


@settings(max_examples=150)
@given(
    st.sampled_from([("a.wkt", WKT), ("a.json", json.dumps(POLYGON)), ("a.poly", "".join(poly()))]),
    st.integers(0, 150),
    st.sampled_from(["", "9", "-", "\n", ",", "e999", "[", ")"]),
)
@pytest.mark.filterwarnings("ignore::study.StudyWarning")
def test_a_damaged_file_gives_an_area_or_a_refusal(file, place, typed):
    name, text = file
    try:
        assert read(written(name, text[:place] + typed + text[place + 1 :])).area > 0
    except study.InputError as error:
        assert "damaged" not in str(error)
