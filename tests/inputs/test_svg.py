"""SVG files. Areas are sums of rectangles, πr² and πab, unless a test says otherwise."""

import math
import time
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from matplotlib.figure import Figure

import study
from tests.inputs.helpers import corner_counts, read, written

PI = math.pi
PLATE = '<rect x="10" y="10" width="40" height="20"/>'
WALL, SAME_WAY, OTHER_WAY = "M0 0H9V9H0Z", "M1 1h2v2h-2z", "M1 1v2h2v-2z"


def svg(body, page='viewBox="0 0 100 100"', before="", layer=None):
    names = 'xmlns="http://www.w3.org/2000/svg" xmlns:xlink="http://www.w3.org/1999/xlink"'
    return read(written("part.svg", f"{before}<svg {names} {page}>\n{body}</svg>"), layer)


@pytest.mark.parametrize(
    ("body", "area", "corners"),
    [
        (PLATE, 800, 4),
        ('<rect width="40" height="20" rx="5"/>', 800 - 25 * (4 - PI), 8),
        ('<rect width="40" height="20" rx="99" ry="99"/>', 200 * PI, 0),
        ('<rect width="50%" height="1in"/>', 50 * 96, 4),
        ('<circle cx="9" cy="9" r="3"/>', 9 * PI, 0),
        ('<ellipse rx="3" ry="2" transform="translate(9 9) skewX(30) rotate(20)"/>', 6 * PI, 0),
        ('<polygon points="0,0 4,0 0,3."/>', 6, 3),
        ('<polyline points="0,0 4,0 0,3"/>', 6, 3),
        ('<path d="M.1.7a.3.3 0 10.6 0 .3.3 0 10-.6 0z"/>', 0.09 * PI, 0),
        ('<path d="M0 0A1 2 90 0 1 8 0Z"/>', 4 * PI, 2),
        ('<path d="M5 5h2A2 2 0 1 0 5 7z"/>', 3 * PI, 3),
        # Archimedes: a parabola's segment is 2/3 of its box.
        ('<path d="M0 9Q3 3 6 9T12 9V20H0Z"/>', 132, 5),
        # y = 9t(1 − t) over x = 3t, and then its mirror image.
        ('<path d="M0 5c1 3 2 3 3 0s2-3 3 0v5h-6z"/>', 30, 5),
        ('<path d="M0 0v30h40v-30h-40.1zm5 5h0z"/>', 1200, 4),
        ('<path d="M0 0C0 0 4 0 4 0C4 1 4 2 4 3Z"/>', 6, 3),
    ],
)
def test_shapes_are_exact(body, area, corners):
    found = svg(body)
    assert (found.area, corner_counts(found)) == (pytest.approx(area, rel=1e-13), [corners])


@pytest.mark.parametrize(
    ("page", "area", "units"),
    [
        ('width="100mm" height="50mm" viewBox="0 0 100 50"', 800, "mm"),
        ('width="10cm" height="9cm" viewBox="0 0 100 50"', 8, "cm"),
        ('height="100mm" viewBox="0 0 100 50"', 3200, "mm"),
        ('width="1in" height="1in"', 800 / 96**2, "in"),
        ('width="500" height="250" viewBox="0 0 100 50"', 800, "px"),
        ('width="100%" height="100%"', 800, "px"),
        ('width="1cm" height="1cm" viewBox="0 0 100 50" preserveAspectRatio="none"', 0.16, "cm"),
    ],
)
def test_lengths_are_those_on_paper(page, area, units):
    found = svg(PLATE, page)
    assert (found.area, found.units) == (pytest.approx(area, rel=1e-13), units)


def test_the_page_cuts_nothing_off():
    found = svg(PLATE, 'viewBox="0 0 30 30"')
    assert (found.area, "over the edge" in found.notes[0]) == (800, True)
    assert not svg(PLATE, 'viewBox="10 10 40 20"').notes


def test_transforms_nest_and_y_runs_up():
    inner = f'<g transform="rotate(90, 10, 10)">{PLATE}</g>'
    found = svg(f'<g transform="translate(30) scale(2, 1)">{inner}</g>')
    assert np.ravel(found.bounds) == pytest.approx([10, 50, 50, 90])


@pytest.mark.parametrize(
    ("body", "area"),
    [
        (f'<path d="{WALL}{OTHER_WAY}"/>', 77),
        (f'<path d="{WALL}{SAME_WAY}"/>', 81),
        (f'<g fill-rule="evenodd"><path d="{WALL}{SAME_WAY}"/></g>', 77),
        (f'<path class="a b" d="{WALL}{SAME_WAY}"/><style>svg .b{{fill-rule:evenodd}}</style>', 77),
        (f'<path style="fill:none;stroke:red" d="{WALL}{SAME_WAY}"/>', 77),
        (f'<path d="{WALL}"/><path fill="#fff" d="{SAME_WAY}"/>', 77),
        (f'<path d="{WALL}"/><path fill="none" stroke="red" d="{WALL}"/>', 81),
        (f'<rect width="100%" height="100%" fill="white"/><path d="{WALL}"/>', 81),
        (f'<path d="{WALL}"/><circle cx="-50" r="5"/>', 81),
        ('<g stroke="red"><path d="M0 1A1 1 0 0 1 2 1"/><line x2="2" y1="1" y2="1"/></g>', PI / 2),
    ],
)
def test_holes_follow_the_paint(body, area):
    assert svg(body).area == pytest.approx(area)


def test_a_hole_that_the_picture_does_not_show_is_pointed_out():
    with pytest.warns(study.StudyWarning, match="read as a hole"):
        assert svg(f'<path d="{WALL}"/><path d="{SAME_WAY}"/>').area == 77


def test_what_does_not_show_is_left_out():
    dot = '<circle cx="20" cy="20" r="2" {}/>'.format
    hidden = (
        *(dot(it) for it in ('display="none"', 'opacity="0"', 'fill="none"', 'class="off"')),
        dot('fill="none" stroke="red" stroke-dasharray="1 1"'),
        *(f"<{tag}>{dot('')}</{tag}>" for tag in ("defs", "marker", "symbol", "mask", "pattern")),
        f'<g visibility="hidden">{dot("")}</g><text>a</text><style>.off {{display: none}}</style>',
    )
    assert svg(PLATE + "".join(hidden)).area == 800


def test_copies_and_layers():
    body = f"""<defs><circle id="pin" r="1"/></defs>
        <symbol id="key" viewBox="0 0 1 1"><rect width="1" height="1"/></symbol>
        <g id="plate">{PLATE}</g>
        <g fill="white"><use xlink:href="#pin" x="10" y="10" transform="scale(2)"/>
        <use href="#key" x="30" y="15" width="3" height="3"/></g>"""
    found = svg(body)
    assert (found.area, found.holes) == (pytest.approx(791 - 4 * PI), ["hole1", "hole2"])
    assert [round(loop.panels.area) for loop in found.region.loops] == [800, -13, -9]
    assert svg(body, layer="plate").area == 800


@pytest.mark.parametrize(
    ("attributes", "name"),
    [
        ('id="Cut_x20_line"', "Cut line"),
        ('id="Cut_x20_line"', "Cut_x20_line"),
        ('id="_x31__Cut_x5F_A"', "1 Cut_A"),
        ('id="_x5916__x5F62_"', "外形"),
        ('id="Cut-2" data-name="Cut (top)"', "Cut (top)"),
    ],
)
def test_a_layer_goes_by_the_name_that_illustrator_shows(attributes, name):
    assert svg(f'<g {attributes}>{PLATE}</g><circle r="5"/>', layer=name).area == 800


def test_a_save_of_matplotlib_with_its_doctype_backgrounds_and_clips():
    figure = Figure(figsize=(2, 2))
    axes = figure.add_axes((0, 0, 1, 1), xticks=[], yticks=[], xlim=(0, 4), ylim=(0, 4))
    axes.spines[:].set_visible(False)
    axes.fill([1, 3, 1], [1, 1, 3])
    figure.savefig("plot.svg")
    # Legs of one inch.
    assert (read("plot.svg").area, read("plot.svg").units) == (pytest.approx(72**2 / 2), "pt")


def test_illustrators_entities_for_namespaces_and_styles():
    entities = '<!ENTITY ns_ai "urn:a?b&amp;c"><!ENTITY st0 "display:none">'
    body = f"""<switch xmlns:i="&ns_ai;"><foreignObject requiredExtensions="&ns_ai;"/>
        <g i:extraneous="self">{PLATE}<circle cx="20" cy="20" r="2" style="&st0;"/></g></switch>"""
    assert svg(body, before=f"<!DOCTYPE svg [{entities}]>").area == 800


CLIP = '<clipPath id="c"><rect width="30" height="99"/></clipPath>'
DOUBLING = "".join(
    f'<g id="a{i}"><use href="#a{i + 1}"/><use href="#a{i + 1}"/></g>' for i in range(40)
)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    ("body", "before", "cause"),
    [
        (PLATE, '<!DOCTYPE svg [<!ENTITY a "&b;"><!ENTITY b "b">]>', "line 1.*entity.*nested"),
        (PLATE, '<!DOCTYPE svg [<!ENTITY a "&#38;b;">]>', "entity.*nested"),
        (PLATE, '<!DOCTYPE svg [<!ENTITY % a "a">]>', "entity.*nested"),
        (PLATE, '<!DOCTYPE svg [<!ENTITY a SYSTEM "other.txt">]>', "entity.*outside"),
        ("&a;" * 4000, f'<!DOCTYPE svg [<!ENTITY a "{"a" * 4000}">]>', "entity.*10 MB"),
        (PLATE, '<!DOCTYPE svg SYSTEM "other.dtd">', "other.dtd.*outside"),
        (PLATE, '<?xml-stylesheet href="other.css"?>', "outside"),
        ('<use href="other.svg#a"/>', "", "line 2.*other.svg.*outside"),
        ('<image xlink:href="scan.png"/>', "", "outside"),
        ('<style>@import "other.css";</style>', "", "outside"),
        ('<g id="a"><use href="#a"/></g>', "", "holds itself"),
        ('<use href="#lost"/>', "", "names nothing"),
        (f'{DOUBLING}<g id="a40"/>', "", "limit of 100,000"),
        ('<path d="M0 0H9V9 oops H0Z"/>', "", "line 2.*breaks off"),
        ('<rect width="9" height="9" transform="scael(2)"/>', "", "transform"),
        ('<rect width="9em" height="9"/>', "", "not a length"),
        (f'{CLIP}<g clip-path="url(#c)">{PLATE}</g>', "", "clip"),
        (f'{PLATE}<circle cx="50" cy="20" r="4"/>', "", "touch or cross"),
        (f'<rect width="100" height="100" fill="pink"/>{PLATE}', "", "background"),
        ('<path d="M0 0H9V9H0" fill="none" stroke="red"/>', "", "open at"),
        ("<text>a</text>", "", "no closed outline"),
        ("<g>", "", "line 2: not valid XML"),
    ],
    ids=range(22),
)
def test_refusals(body, before, cause):
    with pytest.raises(study.InputError, match=f"part.svg.*{cause}"):
        svg(body, before=before)


def test_a_huge_file_is_refused_unread():
    Path("huge.svg").write_bytes(b"<svg>" + b" " * 10**7)
    begun = time.process_time()
    with pytest.raises(study.InputError, match="limit of 10 MB"):
        read("huge.svg")
    assert time.process_time() - begun < 1


@settings(max_examples=120)
@given(
    st.lists(st.sampled_from([*"MLHVCSQTAZmlcaz0011259", "-3", ".5", "1e999", "2 7"]), max_size=16)
)
@pytest.mark.filterwarnings("ignore::study.StudyWarning")
def test_any_path_gives_an_area_or_a_refusal(words):
    try:
        assert svg(f'<path d="M0 0 8 1 {" ".join(words)}"/>').area > 0
    except study.InputError as error:
        assert "damaged" not in str(error)
