"""Layouts of point files. A true area is the shoelace formula's on the points that were written."""

import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import study
from study.inputs.point_files.reading import read_points
from tests.inputs.helpers import domain_of, read, shoelace, written

X = (1 - np.cos(np.linspace(0, np.pi, 16))) / 2
# A camber line and a thickness with a round nose, both made up.
CAMBER, HALF = 0.2 * X * (1 - X), 0.15 * np.sqrt(X) * (1 - X) + 0.001 * X
UPPER, LOWER = (np.c_[X, CAMBER + sign * HALF].round(5) for sign in (1, -1))
FOIL = np.r_[UPPER[::-1], LOWER[1:]]


def rows(points, separator=" ", form=".5f"):
    return "".join(separator.join(format(v, form) for v in point) + "\n" for point in points)


def area(text):
    return read(written("outline.txt", text)).area


def circle(radius, count=12, start=0, stop=2 * np.pi):
    t = np.linspace(start, stop, count, endpoint=stop - start < 2 * np.pi)
    return (radius * np.c_[np.cos(t), np.sin(t)]).round(5)


@pytest.mark.parametrize(
    "title",
    [
        "9.5% t/c 1.5",
        "A.B.C. 1234",
        "63-412",
        "9% / 2% @ 35",
        "14.5%",
        "15 % @ 30 %",
        "12% 4%",
        "10%, 2.5°",
        "Wing\n-2.0 3.0 -2.5 3.5",
        "31",
        "31 2",
        "# r = 2, theta = 30",
    ],
)
def test_titles_and_counts_are_no_points(title):
    assert area(f"{title}\n{rows(FOIL)}") == pytest.approx(shoelace(FOIL))


@pytest.mark.parametrize(
    "notes",
    [
        "\nThickness 11.2 % at 30 %\n3 May 1999",
        "p= 9.5 alpha= -2.1",
        "END",
        "\nthickness and its place\n12 30",
        "\n12/03/2004",
        "Re 200000",
        "\nPolar:\n0 0.21 0.009\n2 0.43 0.010",
        "changed:\n0.5 0.1 -> 0.5 0.11",
    ],
)
def test_notes_after_the_points_are_left_out(notes):
    assert area(f"Wing\n{rows(FOIL)}{notes}") == pytest.approx(shoelace(FOIL))


def test_named_columns_hold_with_notes_and_units():
    text = f"y (mm) x (mm)\n{rows(FOIL[:, ::-1])}\nMeasured on 3 May"
    assert read_points(Path(written("a.txt", text))) == [tuple(point) for point in FOIL]


@pytest.mark.parametrize("place", [0, 1, 15, 29, 30])
@pytest.mark.parametrize(
    "fault",
    [
        "0.5 O.1",
        "0.5",
        "0.5 0.1 0.2",
        "0.5 0.1 here",
        "0.5 abc",
        "0.5 #N/A",
        "0.5-0.1",
        "0.5% 0.01",
    ],
)
def test_a_faulty_point_is_named_wherever_it_is(fault, place):
    lines = rows(FOIL).splitlines()
    lines[place] = fault
    with pytest.raises(study.InputError, match=f"line {place + 2}:"):
        area("Wing\n" + "\n".join(lines))


def test_words_among_the_points_do_not_start_the_notes():
    with pytest.raises(study.InputError, match=r"line 17.*lower side.*line 18 is one"):
        area(f"{rows(FOIL[:16])}lower side\n{rows(FOIL[16:])}")


@pytest.mark.parametrize(
    "text",
    [
        f"Wing\n\n{rows(UPPER)}\n{rows(LOWER)}",
        rows(UPPER) + rows(LOWER[1:]),
        rows(UPPER[::-1]) + rows(LOWER[::-1]),
        f"{rows(FOIL[:16])}\n{rows(FOIL[16:])}",
        f"{rows(FOIL[:16])}# lower side\n{rows(FOIL[15:])}",
        rows(FOIL).replace("\n", "\n\n"),
    ],
    ids=range(6),
)
def test_two_surfaces_make_one_aerofoil(text):
    assert area(text) == pytest.approx(shoelace(FOIL))


def test_lednicers_counts_in_millimetres():
    text = f"Wing\n16 16\n{rows(300 * UPPER)}{rows(300 * LOWER)}"
    assert area(text) == pytest.approx(300**2 * shoelace(FOIL))


def test_a_tail_that_crosses_by_a_hair_is_cut_at_the_crossing():
    crossed = FOIL.copy()
    crossed[[0, -1], 1] = -1e-5, 1e-5
    # The loop that is cut off is a triangle of under 1e-8.
    assert area(rows(crossed)) == pytest.approx(shoelace(crossed), abs=1e-8)
    crossed[[0, -1], 1] = -0.01, 0.01
    with pytest.raises(study.InputError, match="crosses itself"):
        area(rows(crossed))


@pytest.mark.filterwarnings("ignore:.*a new ring is taken")
@pytest.mark.parametrize("divider", ["\n", ",\n", "# the bore\n", "NaN,NaN\n"])
@pytest.mark.parametrize("way", [1, -1])
def test_a_break_parts_a_ring_from_its_hole(divider, way):
    found = read(written("a.csv", rows(circle(3), ",") + divider + rows(circle(1)[::way], ",")))
    # A regular dodecagon has 3 r².
    assert (found.area, found.holes) == (pytest.approx(24, rel=1e-5), ["hole1"])


@pytest.mark.filterwarnings("ignore:.*a new ring is taken")
@pytest.mark.parametrize("cut", range(1, 12))
def test_a_stray_blank_line_is_told_from_the_one_between_rings(cut):
    outer, inner = circle(3), circle(1)[::-1]
    text = f"{rows(outer[:cut])}\n{rows(outer[cut:])}\n{rows(inner)}"
    assert area(text) == pytest.approx(24, rel=1e-5)


def test_rings_that_could_be_one_outline_are_pointed_out():
    with pytest.warns(study.StudyWarning, match="line 6: a new ring"):
        assert area("0 0\n5 0\n5 5\n0 5\n\n1 4\n4 4\n4 1\n1 1") == 16


def test_rings_are_told_apart_by_closing_points_or_by_a_column():
    outer, inner = (np.array([[0, 0], [a, 0], [a, a], [0, a]]) - a / 2 for a in (4, 1))
    assert area(rows([*outer, outer[0], *inner, inner[0]])) == 15
    assert area("ring x y\n" + rows(np.c_[np.arange(8) // 4, np.r_[outer, inner]])) == 15
    with pytest.raises(study.InputError, match="2 rings"):
        read_points(Path(written("a.txt", f"{rows(outer)}\n{rows(inner)}")))


def test_a_blank_line_in_one_ring_changes_nothing():
    """The inner arc of this C, closed on its own, would lie inside the outer one."""
    c = np.r_[circle(3, 30, 0.6, 5.7), circle(2, 30, 0.6, 5.7)[::-1]]
    assert area(f"{rows(c[:30])}\n{rows(c[30:])}") == pytest.approx(shoelace(c))
    for cut in range(1, 12):
        ring = circle(1)
        assert area(f"{rows(ring[:cut])}\n{rows(ring[cut:])}") == pytest.approx(shoelace(ring))


@pytest.mark.parametrize(
    ("header", "turn"),
    [
        ("theta,r", math.tau),
        ("theta,r", 360),
        ("# angle radius", 360),
        ("φ [°];R [mm]", 360),
        ("theta (rad) r (m)", math.tau),
        ("Theta,Radius\ndeg,mm", 360),
    ],
)
@pytest.mark.parametrize("count", [12, 13])
def test_polar_points(header, turn, count):
    separator = next(mark for mark in ";, " if mark in header)
    points = [(turn * i / 12, 2) for i in range(count)]
    assert area(f"{header}\n{rows(points, separator, '.4f')}") == pytest.approx(12, rel=1e-7)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        (rows([(30 * i, 2 + i % 2) for i in range(12)]), "whether the points are polar"),
        ("theta r\n" + rows([(i / 12, 2) for i in range(12)]), "unit is ambiguous"),
        ("theta(rad) r\n" + rows([(30 * i, 2) for i in range(12)]), "over one turn"),
        ("4 2\n0 3\n-1 0\n1 -1\n3 0\n", "line 1.*a point or counts"),
        ("33 2\n" + rows(FOIL), "line 1.*31 points follow"),
        (f"17. 16.\n{rows(UPPER)}{rows(LOWER)}", "line 1.*counts"),
        (f"{rows(FOIL[:9])}nan nan\n{rows(FOIL[9:])}", "line 10.*finite"),
        (f"12.5 2.0\n{rows(FOIL)}", "line 1.*title or a note"),
        (f"{rows(FOIL)}\n12 30\n14 2", "line 33.*title or a note"),
    ],
    ids=range(9),
)
def test_what_stays_ambiguous_is_refused(text, cause):
    with pytest.raises(study.InputError, match=cause):
        area(text)


def test_a_first_point_that_happens_to_match_the_count_stays():
    hexagon = circle(5, 6)
    assert area(rows(hexagon, form=".7g")) == pytest.approx(shoelace(hexagon))


def test_a_plain_list_keeps_the_definition_that_stores_have():
    """Released stores hold the start of the SHA-256 of the points as JSON."""
    path = written("wedge.csv", "x,y\n0,0\n2,0\n\n0,1\n0,0\n")
    assert domain_of(path).definition == {"points": "4 points, fingerprint 9f74414be5794d4e"}


@settings(max_examples=150)
@given(st.lists(st.text('0123456789.,;-e \t#xyr"%', max_size=9), max_size=9))
def test_any_text_gives_an_area_or_a_refusal(lines):
    try:
        assert area("\n".join([*lines[:3], "0 0", "4 0", *lines[3:5], "1 3", *lines[5:]])) > 0
    except study.InputError as error:
        assert "outline.txt" in str(error)
