import cmath
import math
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

import study
from study.inputs.point_files.reading import read_points
from tests.inputs.helpers import written

POINTS = [(0, 0), (1.5, 0), (1.5, 2.25), (-0.5, 1)]


def read(text, encoding="utf-8"):
    Path("outline.txt").write_bytes(text.encode(encoding))
    return read_points(Path("outline.txt"))


@st.composite
def outlines(draw):
    """Star-shaped, since points that cross themselves may be an aerofoil's two surfaces."""
    radii, size = draw(st.lists(st.floats(0.2, 1), min_size=3, max_size=8)), draw(st.floats(1, 1e6))
    turns = (cmath.exp(1j * (0.1 + math.tau * i / len(radii))) for i in range(len(radii)))
    points = (size * radius * turn for radius, turn in zip(radii, turns, strict=True))
    return [(round(z.real, 5), round(z.imag, 5)) for z in points]


@given(
    outlines(),
    st.sampled_from(
        [
            (",", "."),
            (", ", "."),
            (";", "."),
            (";", ","),
            ("\t", "."),
            ("\t", ","),
            ("   ", "."),
            (" ", ","),
        ]
    ),
    st.sampled_from(
        [
            "",
            "x,y\n",
            "NACA 0012\n",
            "Profil für Rotor 3\n\nx [mm];y [mm]\n",
            "# 1 2\n",
            "E387\n",
            "sep=;\n",
        ]
    ),
    st.sampled_from(["\n", "\r\n", "\r", "\n\n"]),
    st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]),
)
def test_every_way_of_saving_gives_the_same_points(points, marks, heading, ending, encoding):
    separator, decimal = marks
    lines = (
        separator.join(f"{value:.5f}".replace(".", decimal) for value in point) for point in points
    )
    assert read((heading + "\n".join(lines) + "\n").replace("\n", ending), encoding) == points


@pytest.mark.parametrize(
    "text",
    [
        '"0","0"\n"1,5","0"\n"1,5","2,25"\n"-0,5","1"',
        ",x,y\n0,0,0\n1,1.5,0\n2,1.5,2.25\n3,-0.5,1\n",
        "y;x\n0;0\n0;1,5\n2,25;1,5\n1;-0,5\n;\n",
        "name,x,,y\n,mm,,mm\nnose,0,,0\nfoot,1.5,,0\ntop,1.5,,2.25\n,-0.5,,1\n",
        "4\n\t0\t0\n\t1.5\t0\n\t1.5\t2.25\n\t-0.5\t1",
        "0 0 7\n1.5D0 0 7\n1.5 2.25 7\n−0.5 1 7",
    ],
)
def test_other_layouts(text):
    assert read(text) == POINTS


def test_lednicers_layout_becomes_one_loop():
    text = "A FOIL\n3. 3.\n\n0 0\n0.5 0.1\n1 0\n\n0 0\n0.5 -0.1\n1 0\n"
    assert read(text) == [(1, 0), (0.5, 0.1), (0, 0), (0, 0), (0.5, -0.1), (1, 0)]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,0,0,0\n1,5,0,0\n1,5,2,25\n", "ambiguous"),
        ("0,0\n1,5,0\n1,2\n3,4\n", "line 2"),
        ("0;0\n1.234;0\n1,5;2\n", "decimal mark is ambiguous"),
        ("x,y\n,0\n1,0\n1,1\n0,1\n", "line 2"),
        ("about 0;0\n1;0\n1;1\n0;1\n", "line 1"),
        ("0,0\n#DIV/0!,0\n1,1\n0,1\n", "line 2"),
        ("O.5 1\n1 0\n1 1\n0 1\n", "line 1"),
        ("0 0\n1 0\nnan 1\n0 1\n", "line 3.*finite"),
        ("x y\n0 0\n1 1\n", "at least three"),
        ("PK\x03\x04\x00\x00 and so on", "not a text file"),
        ("1 2\n" * 30_000, "limit of 20,000"),
    ],
    ids=range(11),
)
def test_what_is_unclear_is_refused(text, cause):
    with pytest.raises(study.InputError, match=f"outline.txt.*{cause}"):
        read(text)


def test_an_outline_is_found_beside_its_sweep_file_and_may_repeat_its_first_point():
    Path("in").mkdir()
    Path("in/wedge.csv").write_text("x,y\n0,0\n2,0\n0,1\n0,0\n")
    Path("in/s.toml").write_text('[domain.d]\npoints = "wedge.csv"\n[problem.p]\nexact = "1 + 0*x"')
    u = study.solve("p", 12, 4, file="in/s.toml", domain="d", method="least-squares")
    assert u.integral == pytest.approx(1)


def test_a_file_in_place_of_a_domains_name_is_pointed_to_its_key():
    path = written("plate.wkt", "POLYGON ((0 0, 1 0, 0 1, 0 0))")
    with pytest.raises(study.InputError, match=r"is a file.* \[domain\.part\] with points ="):
        study.solve("torsion", domain=str(path))
