"""DXF files that bend the format, tag by tag. The plate is 8 × 5, and its hole has r = 1."""

import math
from pathlib import Path

import ezdxf
import pytest

import study
from tests.inputs.helpers import read, written

AREA = pytest.approx(40 - math.pi, rel=1e-13)
CORNERS = "90 4 70 1 10 0 20 0 10 8 20 0 10 8 20 5 10 0 20 5"
PLATE, HOLE = f"0 LWPOLYLINE 8 part {CORNERS}", "0 CIRCLE 8 part 10 3 20 2 40 1"
START, END = "0 SECTION 2 ENTITIES", "0 ENDSEC 0 EOF"


def dxf(tags, layer=None):
    return read(written("part.dxf", "\n".join(tags.split()).replace("¶", "")), layer)


@pytest.mark.parametrize("release", ["", "AC1009", "AC1015"])
@pytest.mark.parametrize(
    "markers",
    ["8 0", "100 AcDbEntity 8 0", "8 0 100 AcDbPolyline", "100 AcDbEntity 100 AcDbPolyline"],
)
def test_a_polyline_needs_no_header_and_no_markers(release, markers):
    header = f"0 SECTION 2 HEADER 9 $ACADVER 1 {release} 0 ENDSEC" * bool(release)
    found = dxf(f"{header} {START} 0 LWPOLYLINE {markers} {CORNERS} {HOLE} {END}")
    assert (found.area, found.units) == (AREA, None)


def test_a_spline_needs_no_markers():
    """Archimedes: a parabola's segment is 2/3 of its box, which is 4 × 3."""
    knots = "40 0 40 0 40 0 40 1 40 1 40 1"
    spline = f"0 SPLINE 8 a 71 2 {knots} 10 0 20 0 10 2 20 6 10 4 20 0"
    found = dxf(f"{START} {spline} 0 LINE 8 a 10 0 11 4 20 0 21 0 {HOLE} {END}", "a")
    assert found.area == pytest.approx(8)


@pytest.mark.parametrize(
    "tags",
    [
        f"{START} {PLATE} 0 ENDSEC {HOLE} {END}",
        f"{START} {PLATE} 0 ENDSEC {START} {HOLE} 0 ENDSEC {END}",
        f"{START} {PLATE} {HOLE} 0 EOF",
        f"{START} {PLATE} {HOLE} 0 ENDSEC",
        f"{START} {PLATE} {HOLE} {END} and more",
        f"{START} {PLATE} {HOLE} 0 ENDSEC 0 SECTION 2 OBJECTS",
        f"999 remark {START} {PLATE} ¶ {HOLE.lower()} {END}",
        f"{START} {PLATE} 0 CIRCLE 5 no-handle 20 2 40 1 10 3 62 7.0 {END}",
        f"0 SECTION 2 HEADER 9 $EXTMIN 10 1.#INF 20 0 {START} {PLATE} {HOLE} {END}",
        f"0 SECTION 2 TABLES 0 LAYER 2 part 70 0 0 ENDSEC {START} {PLATE} {HOLE} {END}",
    ],
    ids=range(10),
)
def test_flaws_that_lose_nothing_are_mended(tags):
    assert dxf(tags).area == AREA


def test_the_header_goes_on_after_a_stray_end():
    header = "0 SECTION 2 HEADER 9 $ACADVER 1 AC1015 0 ENDSEC 9 $INSUNITS 70 5 0 ENDSEC"
    assert dxf(f"{header} {START} {PLATE} {END}").units == "cm"


@pytest.mark.parametrize(
    ("tags", "cause"),
    [
        (f"{START} {HOLE},5 {PLATE} {END}", 'line 14: in a CIRCLE, "1,5" is not a number'),
        (f"{START} {PLATE.replace('10 8 20 5', '10 8')} {END}", "line 22.*lacks its y"),
        (f"{START} {PLATE.replace('10 8 20 5', '20 5')} {END}", "line 22.*lacks its x"),
        (f"{START} {PLATE}", "line 6.*breaks off"),
        (f"{START} {PLATE} 0 ENDSEC 0 SECTION {HOLE} {END}", "CIRCLE stands outside"),
        (f"{START} CIRCLE {PLATE} {END}", "line 5.*group code"),
    ],
    ids=range(6),
)
def test_flaws_that_could_change_the_outline_are_refused(tags, cause):
    with pytest.raises(study.InputError, match=f"part.dxf.*{cause}"):
        dxf(tags)


@pytest.mark.parametrize(
    ("escaped", "name"), [(r"Fl\U+00E4che", "Fläche"), (r"\M+18A4F\M+18C60", "外形")]
)
def test_a_layers_name_may_be_escaped(escaped, name):
    """The second name is in Shift JIS, which is code page 1 of this notation."""
    tags = f"{START} {PLATE.replace('part', escaped)} {HOLE} {END}"
    assert dxf(tags, name).area == dxf(tags, escaped).area == 40


def test_an_escaped_layer_is_found_in_the_table():
    document = ezdxf.new("R2000")
    document.layers.add("старый").off()
    document.modelspace().add_circle((0, 0), 2)
    document.modelspace().add_circle((0, 0), 1, {"layer": "старый"})
    document.saveas("part.dxf")
    assert b"\\U+0441" in Path("part.dxf").read_bytes()
    assert read("part.dxf").notes == ['Left out: 1 × line on layer "старый".']
