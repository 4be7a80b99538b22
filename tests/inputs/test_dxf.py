"""DXF files, written with ezdxf. Areas are sums of rectangles, triangles, πr² and πab."""

import math
import pickle
from pathlib import Path

import ezdxf
import numpy as np
import pytest
from ezdxf.math import Matrix44, rational_bspline_from_arc
from ezdxf.xclip import XClip
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import BSpline, CubicSpline

import study
from tests.inputs.helpers import corner_counts, domain_of, read, shoelace, written

PI = math.pi
# 6 × 2 with a half disc on its right end: a bulge of 1 is half a turn.
TAB, TAB_AREA = [(0, 0, 0), (6, 0, 1), (6, 2, 0), (0, 2, 0)], 12 + PI / 2
SQUARE = [(0, 0), (10, 0), (10, 10), (0, 10)]


class Sheet:
    def __init__(self, version="R2010", **options):
        self.document = ezdxf.new(version, **options)
        self.space = self.document.modelspace()

    def __getattr__(self, name):
        return getattr(self.space, f"add_{name}")

    def read(self, layer=None, **options):
        self.document.saveas("part.dxf", **options)
        return read("part.dxf", layer)


def exactly(value):
    return pytest.approx(value, rel=1e-13)


@pytest.mark.parametrize("form", ["asc", "bin"])
@pytest.mark.parametrize(("version", "units"), [("R12", None), ("R2018", "mm")])
def test_a_polyline_with_a_bulge_and_a_hole(version, units, form):
    sheet = Sheet(version, units=4)
    sheet.polyline2d(TAB, format="xyb", close=True)
    sheet.circle((6, 1), 0.5)
    found = sheet.read(fmt=form)
    assert (found.area, found.units) == (exactly(TAB_AREA - PI / 4), units)
    assert found.parts == ["outer", "hole1", "side1", "side2", "side3", "side4", "hole1.side1"]
    assert corner_counts(found) == [4, 0]
    hole = found.region.loops[1].panels
    assert abs(hole.at(np.linspace(0, len(hole), 99)) - (6 + 1j)) == pytest.approx(0.5, abs=1e-14)


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_of_entities_alone_has_no_units(encoding):
    tags = "0 SECTION 2 ENTITIES 0 CIRCLE 8 0 10 0 20 0 40 2 0 ENDSEC 0 EOF"
    Path("disc.txt").write_text(tags.replace(" ", " \n"), encoding)
    assert (read("disc.txt").area, read("disc.txt").units) == (exactly(4 * PI), None)


def test_a_layers_name_is_read_in_the_files_code_page():
    sheet = Sheet("R2000")
    sheet.document.encoding = "cp1251"
    sheet.circle((0, 0), 1, {"layer": "контур"})
    assert sheet.read("контур").area == exactly(PI)


def test_arcs_of_one_circle_are_one_side():
    sheet = Sheet()
    sheet.lwpolyline([(3, 0, 1), (-3, 0, 1)], format="xyb", close=True)
    for start, end in (10, 100), (250, 10), (100, 250):
        sheet.arc((0, 0), 1, start, end)
    found = sheet.read()
    assert (found.area, corner_counts(found)) == (exactly(8 * PI), [0, 0])


def test_loose_and_mirrored_entities():
    """Seen from below, the x of an arc's own plane runs the other way."""
    sheet, below = Sheet(), {"extrusion": (0, 0, -1)}
    sheet.line((6, 2), (0, 2))
    sheet.arc((-6, 1), 1, 90, 270, dxfattribs=below)
    sheet.ellipse((0, 1), (0, 1), 0.5, PI, 2 * PI, dxfattribs=below)
    sheet.lwpolyline([(-6, 0), (0, 0)], dxfattribs=below)
    sheet.line((0, 2), (6, 2))
    found = sheet.read()
    assert found.area == exactly(TAB_AREA + PI / 4)
    assert np.ravel(found.bounds) == pytest.approx([-0.5, 7, 0, 2])


def test_blocks_are_nested_stretched_mirrored_and_repeated():
    sheet = Sheet()
    sheet.document.blocks.new("pin", base_point=(5, 5)).add_circle((5, 5), 0.25)
    part = sheet.document.blocks.new("part")
    part.add_lwpolyline(TAB, format="xyb", close=True)
    part.add_blockref("pin", (1, 0.7), {"rotation": 30, "yscale": 2}).grid((1, 3), (1, 0.6))
    sheet.blockref("part", (7, 7), {"xscale": -2, "yscale": 3, "rotation": 90})
    found = sheet.read()
    assert found.area == exactly(6 * (TAB_AREA - 3 * PI / 8))
    assert np.ravel(found.bounds) == pytest.approx([1, 7, -7, 7])


def test_a_rational_spline_is_an_exact_circle():
    sheet = Sheet()
    sheet.spline().apply_construction_tool(rational_bspline_from_arc((1, 2), 3, 0, 360))
    found = sheet.read()
    assert (found.area, corner_counts(found)) == (exactly(9 * PI), [0])


def test_a_spline_has_corners_at_repeated_knots_only():
    """Against SciPy's curve at 200,000 points."""
    points = np.array([(0, 0), (3, -1), (5, 0), (6, 3), (4, 3), (3, 6), (0, 4), (0, 0)])
    knots = [0, 0, 0, 1, 2, 2, 3.5, 4, 5, 5, 5]
    sheet = Sheet()
    sheet.open_spline(points.tolist(), 2, knots)
    found, dense = sheet.read(), BSpline(knots, points, 2)(np.linspace(0, 5, 200_001))
    assert (found.area, corner_counts(found)) == (pytest.approx(shoelace(dense), rel=1e-9), [2])


@pytest.mark.parametrize("ends", ["natural", "periodic"])
def test_a_spline_through_fit_points(ends):
    """Against SciPy's cubic over the chords' lengths."""
    points = np.array([(0, 0), (4, -1), (6, 3), (2, 5), (0, 0)][: 4 + (ends == "periodic")])
    sheet = Sheet()
    sheet.spline(points[:4].tolist()).closed = ends == "periodic"
    if ends == "natural":
        sheet.line((0, 0), (2, 5))
    along = np.r_[0, np.cumsum(np.hypot(*np.diff(points, axis=0).T))]
    dense = CubicSpline(along, points, bc_type=ends)(np.linspace(0, along[-1], 200_001))
    assert sheet.read().area == pytest.approx(shoelace(dense), rel=1e-9)


def test_annotations_are_left_out():
    sheet = Sheet(setup=["linetypes"])
    sheet.lwpolyline(SQUARE, close=True)
    sheet.text("10 × 10")
    sheet.linear_dim((0, -2), (0, 0), (10, 0), dimstyle="Standard").render()
    sheet.hatch().paths.add_polyline_path(SQUARE)
    sheet.document.layers.add("pitch", linetype="CENTER")
    sheet.document.layers.add("old").off()
    for layer in "pitch", "old", "Dimensions":
        sheet.circle((5, 5), 3, {"layer": layer})
    sheet.line((-1, 5), (11, 5), {"linetype": "DASHDOT"})
    sheet.document.paperspace().add_circle((5, 5), 1)
    found = sheet.read()
    assert found.area == 100
    assert "2 × dashed line" in found.notes[0]
    assert sheet.read("pitch").area == sheet.read("OLD").area == exactly(9 * PI)
    sheet.line((5, -1), (5, 11))
    with pytest.warns(study.StudyWarning, match="left out"):
        assert sheet.read().area == 100


def test_a_dashed_wall_and_a_second_view_are_pointed_out():
    sheet = Sheet(setup=["linetypes"])
    sheet.lwpolyline(SQUARE, close=True, dxfattribs={"linetype": "DASHED"})
    sheet.circle((5, 5), 1)
    with pytest.warns(study.StudyWarning, match="dashed outline"):
        sheet.read()
    sheet.circle((25, 5), 1)
    with pytest.warns(study.StudyWarning, match="2 outlines side by side"):
        assert sheet.read().area == exactly(2 * PI)


def test_a_frame_is_not_taken_for_the_domain():
    sheet = Sheet()
    sheet.lwpolyline(SQUARE, close=True, dxfattribs={"layer": "Border"})
    sheet.circle((5, 5), 3, {"layer": "part"})
    with pytest.raises(study.InputError, match=r'frame.*"Border" and "part"'):
        sheet.read()
    assert sheet.read("part").area == exactly(9 * PI)
    assert domain_of("part.dxf", layer=["part", "Border"]).drawn_holes == ("hole1",)
    with pytest.raises(study.InputError, match=r'no layer "prat". Did you mean "part"'):
        sheet.read("prat")


def test_an_outline_with_a_gap_does_not_leave_its_hole_as_the_domain():
    sheet = Sheet()
    sheet.lwpolyline([*SQUARE, (0, 0.1)])
    sheet.circle((5, 5), 1)
    with pytest.raises(study.InputError, match=r"open at \(0, 0.*0\.1 away"):
        sheet.read()


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda sheet: sheet.circle((10, 5), 1), "touch or cross"),
        (lambda sheet: sheet.circle((5, 5), 1).transform(Matrix44.x_rotate(1)), "not parallel"),
        (lambda sheet: sheet.space.add_3dface(SQUARE), "3DFACE.*exploded"),
        (lambda sheet: sheet.blockref("lost", (0, 0)), '"lost" is not in this file'),
        (lambda sheet: sheet.circle((5, math.nan), 1), "not finite"),
    ],
)
def test_what_could_change_the_area_is_refused(spoil, cause):
    sheet = Sheet()
    sheet.lwpolyline(SQUARE, close=True)
    spoil(sheet)
    with pytest.raises(study.InputError, match=f"part.dxf.*{cause}"):
        sheet.read()


@pytest.mark.parametrize(
    "draw",
    [
        lambda sheet: sheet.lwpolyline([(-4, 0, 1, 1, 1), (4, 0, 1, 1, 1)], "xyseb", close=True),
        lambda sheet: sheet.lwpolyline(SQUARE, close=True, dxfattribs={"const_width": 1}),
        lambda sheet: sheet.lwpolyline([*SQUARE[:3], (0, 10, 0, 1)], "xyse", close=True),
        lambda sheet: sheet.polyline2d(SQUARE, close=True, dxfattribs={"default_end_width": 1}),
        lambda sheet: sheet.polyline2d([(0, 0, 1), *SQUARE[1:]], "xys", close=True),
    ],
)
def test_a_wide_polyline_is_refused(draw):
    draw(sheet := Sheet())
    with pytest.raises(study.InputError, match=r"polyline at \(.*width of 1, .*both edges"):
        sheet.read()


def test_a_polyline_as_thin_as_a_pen_is_pointed_out():
    sheet = Sheet()
    part = sheet.document.blocks.new("part")
    part.add_lwpolyline(SQUARE, close=True, dxfattribs={"const_width": 0.01})
    sheet.blockref("part", (0, 0)).set_scale(3)
    with pytest.warns(study.StudyWarning, match=r"width of up to 0\.03 "):
        assert sheet.read().area == exactly(900)


@pytest.mark.parametrize("version", ["R12", "R2010"])
def test_a_sheet_is_read_only_if_the_model_space_is_empty(version):
    sheet = Sheet(version)
    sheet.document.paperspace().add_circle((0, 0), 2)
    sheet.text("see the sheet")
    found = sheet.read()
    assert found.area == exactly(4 * PI)
    assert 'sheet "Layout1" in paper space is read' in found.notes[0]
    sheet.solid(SQUARE)
    with pytest.raises(study.InputError, match=r'no outline in its model.*sheet "Layout1"'):
        sheet.read()


def test_a_layer_chooses_among_sheets():
    sheet = Sheet()
    sheet.document.paperspace().add_circle((0, 0), 2)
    sheet.document.layouts.new("Detail").add_circle((0, 0), 3, {"layer": "cam"})
    with pytest.raises(study.InputError, match=r'sheets "Layout1" and "Detail"'):
        sheet.read()
    assert sheet.read("cam").area == exactly(9 * PI)


def clipped(corners, **placing):
    """A square with a hole, and a disc beside it, in a block that is clipped inside another."""
    sheet = Sheet()
    part = sheet.document.blocks.new("part")
    part.add_lwpolyline(SQUARE, close=True)
    part.add_circle((5, 5), 1)
    part.add_circle((25, 5), 2)
    clip = XClip(sheet.document.blocks.new("view").add_blockref("part", (3, 4), placing))
    clip.set_block_clipping_path(corners)
    sheet.blockref("view", (50, 0), {"rotation": 20})
    return sheet, clip


@pytest.mark.parametrize("corners", [[(-1, -1), (11, 11)], SQUARE, [(-1, -1), (22, -1), (-1, 22)]])
def test_a_clip_leaves_out_what_lies_outside_it(corners):
    found = clipped(corners, rotation=45, xscale=-2)[0].read()
    assert found.area == exactly(2 * (100 - PI))
    assert "outside its block's clip" in found.notes[0]


@pytest.mark.filterwarnings("ignore:.*side by side")
def test_a_clip_that_cuts_is_refused_unless_it_is_off():
    sheet, clip = clipped([(-1, -1), (8, 11)])
    with pytest.raises(study.InputError, match=r'LWPOLYLINE.*clip of the block "part" hides'):
        sheet.read()
    clip.disable_clipping()
    assert sheet.read().area == exactly(100 + 3 * PI)


def test_a_clip_that_is_inverted_or_lost_is_refused():
    sheet, clip = clipped([(-1, -1), (11, 11)])
    sheet.read()
    Path("cut.dxf").write_text(Path("part.dxf").read_text().partition("  0\nDICTIONARY")[0])
    with pytest.raises(study.InputError, match=r'block "part" has lost'):
        read("cut.dxf")
    clip.invert_clipping_path([(-9, -9), (40, 40)], ignore_acad_compatibility=True)
    with pytest.raises(study.InputError, match="may hide a part"):
        sheet.read()


def test_blocks_cannot_multiply_without_bound():
    sheet = Sheet()
    sheet.document.blocks.new("a").add_blockref("a", (0, 0))
    sheet.blockref("a", (0, 0))
    with pytest.raises(study.InputError, match="holds itself"):
        sheet.read()
    sheet = Sheet()
    sheet.document.blocks.new("a").add_point((0, 0))
    sheet.blockref("a", (0, 0)).grid((30_000, 30_000), (1, 1))
    with pytest.raises(study.InputError, match="limit of 100,000"):
        sheet.read()


def test_the_definition_follows_the_geometry_alone():
    def saved(radius, version):
        sheet = Sheet(version)
        sheet.polyline2d(TAB, format="xyb", close=True)
        sheet.circle((1, 1), radius)
        sheet.read()
        return domain_of("part.dxf")

    domain = saved(0.5, "R12")
    assert domain == saved(0.5, "R2018") == pickle.loads(pickle.dumps(domain))
    assert domain != saved(0.500001, "R12")


ENTITIES = """0 SECTION 2 ENTITIES 0 LINE 10 0 20 0 11 2 21 0 0 ARC 10 1 20 0 40 1 50 0 51 180
0 ELLIPSE 10 1 20 .5 11 .2 21 0 40 .5 41 0 42 6.283185 0 ENDSEC 0 EOF"""


@settings(max_examples=60)
@given(
    st.integers(0, len(ENTITIES.split()) - 1), st.sampled_from(["", "0", "-1", "1e400", "nan", "x"])
)
@pytest.mark.filterwarnings("ignore::study.StudyWarning")
def test_a_damaged_file_gives_an_area_or_a_refusal(place, value):
    tags = ENTITIES.split()
    tags[place : place + 1] = value.split()
    try:
        assert 0 < read(written("a.dxf", "\n".join(tags))).area < 9
    except study.InputError as error:
        assert "a.dxf" in str(error)
