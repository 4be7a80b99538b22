"""Spreadsheets' errors, as Excel and LibreOffice spell them in their translations.

The points are the corners of a 4 × 4 square, so a file that is read has the area 16.
"""

from itertools import cycle
from pathlib import Path

import pytest

import study
from study.inputs.spreadsheets import read_sheet
from tests.inputs.helpers import read, written

ERRORS = [
    *("#N/A", "#DIV/0!", "#NAME?", "#NV", "#WERT!", "#¡VALOR!", "#¿NOMBRE?", "#N/D", "#N/B"),
    *("#I/T", "#YOK", "#HIÁNYZIK", "#NENÍ_K_DISPOZICI", "#DĚLENÍ_NULOU!", "#ЗНАЧ!", "#Н/Д"),
    *("#Δ/Υ", "#ΔΙΑΙΡ./0!", "#スピル!", "Err:502", "Fehler:522", "Ошибка:502"),
]
CORNERS = [("0", "0"), ("4", "0"), ("4", "4"), ("0", "4")]


def points(row, place, separator=";", title="x;y"):
    rows = [title.split(";"), *CORNERS[:place], row, *CORNERS[place:]]
    return written("a.csv", "".join(separator.join(cells) + "\n" for cells in rows))


@pytest.mark.parametrize("error", ERRORS)
def test_an_error_among_points_is_refused_wherever_it_is(error):
    layouts = cycle([(";", "x;y"), (",", "Plate"), ("\t", "Plate"), (" ", "Plate")])
    for row in (error, error), (error, "2"), ("3", error), (f'"{error}"',) * 2:
        for place in 0, 2, 4:
            separator, title = next(layouts)
            with pytest.raises(study.InputError, match=f"line {place + 2}:.*shows the error"):
                read(points(row, place, separator, title))


@pytest.mark.parametrize("row", [("#NEMA", "#NEMA"), ("#NEMA", "2,5"), ("##", "##"), ("####", "2")])
def test_an_error_of_no_known_language_is_told_by_its_row(row):
    with pytest.raises(study.InputError, match=r"line 4:.*shows the error"):
        read(points(row, 2))


def test_a_setting_at_the_top_is_no_error():
    assert read(points(["# a"], 0, title="#SCALE;10")).area == 16
    with pytest.raises(study.InputError, match=r"line 1:.*shows the error"):
        read(points(["# a"], 0, title="#NEMA;#NEMA"))


@pytest.mark.parametrize("error", ["#ЗНАЧ!", "#Н/Д"])
def test_an_error_in_another_code_page(error):
    Path("a.csv").write_text(f"{error};{error}\n0;0\n4;0\n0;4\n", "cp1251")
    with pytest.raises(study.InputError, match=r"line 1:.*shows the error"):
        read("a.csv")


def test_an_error_in_a_column_of_labels_costs_no_point():
    assert read(written("a.csv", "name;x;y\na;0;0\nb;4;0\n#NV;4;4\nd;0;4\n")).area == 16


@pytest.mark.parametrize(
    "comment",
    ["# #NV was here", "#HOLE 1", "#TOP", "#why?", "#NOTE! mind", "#X/C,Y/C", "#2;5", "######"],
)
def test_comments_stay_comments(comment):
    for place in 0, 2, 4:
        assert read(points([comment], place)).area == 16
    assert read(written("a.csv", f"0 0 {comment}\n4 0\n4 4\n0 4 {comment}\n")).area == 16


@pytest.mark.parametrize("error", ERRORS)
@pytest.mark.parametrize(
    "form", ["k\n1\n{0}\n3", "k;h\n1;2\n{0};{0}\n3;4", "\n# k;h\n{0};{0}\n3;4"]
)
def test_an_error_among_cases_is_refused(error, form):
    with pytest.raises(study.InputError, match=r"row 3.*shows the error"):
        read_sheet(written("a.csv", form.format(error)), "", Path())


def test_comments_among_cases_stay_comments():
    sheet = read_sheet(written("a.csv", "k\n1\n#OLD\n#why?\n# #NV\n3"), "", Path())
    assert sheet.columns == {"k": [1, 3]}
