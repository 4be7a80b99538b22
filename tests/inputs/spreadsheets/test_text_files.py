"""Tables of cases in text files. Each expected value is the one typed into the file."""

import csv
import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from study.errors import InputError
from study.inputs.spreadsheets import MAX_CASES, read_sheet

PIPES = {"label": ["thin wool", "Kork é"], "k": [0.04, -0.5], "h": [10, 1250]}
PLAIN = "label,k,h\nthin wool,0.04,10\nKork é,-0.5,1250\n"
GERMAN = "label;k;h\nthin wool;0,04;10\nKork é;-0,5;1250\n"


def read(content):
    Path("pipes.csv").write_bytes(content if isinstance(content, bytes) else content.encode())
    return read_sheet("pipes.csv", "cases", Path())


SAVED = {
    "plain": PLAIN,
    "BOM": PLAIN.encode("utf-8-sig"),
    "UTF-16 with tabs": PLAIN.replace(",", "\t").encode("utf-16"),
    "cp1252": GERMAN.encode("cp1252"),
    "CRLF": PLAIN.replace("\n", "\r\n"),
    "accents apart": PLAIN.replace("é", "e\u0301"),
    "no-break space": PLAIN.replace(" ", "\xa0"),
    "semicolons with points": PLAIN.replace(",", ";"),
    "tabs with commas": GERMAN.replace(";", "\t"),
    "padded with tabs": PLAIN.replace(",", ",\t"),
    "declared": "sep=;\n" + GERMAN,
    "quoted commas": 'label, k, h\n"thin wool", "0,04", "10"\n"Kork é" , "-0,5", "1250"\n',
    "blanks": 'label  k  h\n"thin wool"  0.04  10\n  "Kork é"  -0.5  1250 \n',
    "blank lines": "\n" + PLAIN.replace("\n", "\n \n"),
    "empty rows and columns": ",,,,\n," + PLAIN.replace("\n", ",\n,") + ",,,\n",
    "comments": "# Pipes, of March\n# a, b, c\n" + PLAIN + "# old,1,2\n#end\n",
    "title": "Pipes, of March\n" + GERMAN,
    "padded title": "Pipes,,\n,,\n" + PLAIN,
    "details": "Exported,yesterday\nVersion,2\nBy,someone\n\n" + PLAIN,
    "groups": ",physics,\n" + PLAIN,
    "header as comment": "# " + PLAIN,
    "pandas": pd.DataFrame(PIPES, index=[7, 3]).to_csv(),
    "pandas twice": pd.read_csv(io.StringIO(pd.DataFrame(PIPES).to_csv())).to_csv(),
    "pandas with labels": pd.DataFrame(PIPES).set_index("label").rename_axis(None).to_csv(),
    "percent and minus": PLAIN.replace("0.04", "4%").replace("-0.5", "−50 %"),
    "exponents": PLAIN.replace("0.04", "4.0D-02").replace("1250", "1.25E+03"),
    "thousands commas": PLAIN.replace("1250", '"1,250"'),
    "thousands points": GERMAN.replace("1250", "1.250"),
    "thousands spaces": GERMAN.replace("1250", "1\u202f250,0"),
    "thousands apostrophes": PLAIN.replace("1250", "1’250"),
}


@pytest.mark.parametrize("content", SAVED.values(), ids=SAVED)
def test_a_table_is_read_however_it_was_saved(content):
    assert list(read(content).columns.items()) == list(PIPES.items())


@pytest.mark.parametrize(
    ("content", "columns"),
    [
        ("k\n0,04\n2\n", {"k": [0.04, 2]}),
        ("My cases\n\nk\n1\n2\n", {"k": [1, 2]}),
        ("k\n\npi\n\n2\n", {"k": ["pi", 2]}),
        ("# k h\n1.0e+00 2.0e+00\n", {"k": [1], "h": [2]}),
        ("k h\n0,5 2\n0,25 3\n", {"k": [0.5, 0.25], "h": [2, 3]}),
        ("Exported,today\nVersion,2\n\nk,h\n1,2\n", {"k": [1], "h": [2]}),
        (
            "domain,k\nstar,1\n\ndisc,pi\nstar,2\n",
            {"domain": ["star", "disc", "star"], "k": [1, "pi", 2]},
        ),
        ("domain,method\nstar,patches\n", {"domain": ["star"], "method": ["patches"]}),
        ("id,k\na,1\nb,2\ntotal,7\n", {"id": ["a", "b", "total"], "k": [1, 2, 7]}),
        ("a,b,c\nx,y,z\n\nu,v,w\n1,2,3\n", {"a": [*"xu", 1], "b": [*"yv", 2], "c": [*"zw", 3]}),
        ("#,k\n1,2\n", {"#": [1], "k": [2]}),
        ("id,k\n#1,pi/2\nNA,1_0\n", {"id": ["#1", "NA"], "k": ["pi/2", "1_0"]}),
        ('id,k\n"a;\nb",1\n2" pipe,2\n', {"id": ["a;\nb", '2" pipe'], "k": [1, 2]}),
        ("k,h\n1.250,2.500\n", {"k": [1.25], "h": [2.5]}),
        ("k;h\n1,250;2,500\n", {"k": [1.25], "h": [2.5]}),
        ("k;h\n1.250;0.5\n", {"k": [1.25], "h": [0.5]}),
        ("k;h\n1.250.000;1.250\n", {"k": [1250000], "h": [1250]}),
        ("k,h\n7%,10²\n", {"k": [0.07], "h": ["10²"]}),
    ],
)
def test_small_tables(content, columns):
    assert read(content).columns == columns


def test_labels_keep_their_spelling_and_rows_their_numbers():
    sheet = read('sep=,\nTitle\n\nid,k\n007,1\n"a\nb",2\n\n1.10,3\n')
    assert sheet.texts("id") == ["007", "a\nb", "1.10"]
    assert sheet.header_place == "pipes.csv, row 3"
    assert [sheet.place(0), sheet.place(2, "k")] == [
        "pipes.csv, row 4",
        'pipes.csv, row 7, column "k"',
    ]


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "has no rows"),
        ("k,h\n,\n", "has no rows"),
        ("1,2\n3,4\n", "row 1: expected the names"),
        ("k,h\n1,2\n\n3,\n", 'row 4, column "h": the cell is empty'),
        ("k,h\n1,2\n3\n", 'row 3, column "h": the cell is empty'),
        ("k,h\nNaN,2\n", 'row 2, column "k": "NaN" is not a number'),
        ("k\n1\n#DIV/0!\n", 'row 3, column "k": .* #DIV/0!'),
        ("k;h\n#WERT!;1\n", 'row 2, column "k": .* #WERT!'),
        ("k,h\n0,04,10\n0,05,12\n", "row 2: has more cells .* column C.* decimal comma"),
        ("k,h,k\n1,2,3\n", 'row 1: two columns are named "k"'),
        ("k,,h\n1,2,3\n4,5,6\n", "row 1: column B has no name"),
        ("a,,c\nx,y,z\nu,v,w\n", "row 1: column B has no name"),
        (",h\n0.5,2\n", "row 1: column A has no name"),
        ('k,id\n1,"a\n2,b\n3,c\n', "row 2: .* not closed"),
        ("k,R\n[W/mK],[mm]\n1,2\n", "row 2: .* looks like a unit"),
        ('k,h\n"1,250",2\n', 'row 2, column "k": .* ambiguous.* 1,2500 or 1250'),
        ("id,R\n,mm\na,2\n", "row 2: .* looks like a unit"),
        ("id,k\na,1\nb,2\nTotal,3\n", "row 4: has the totals"),
        ("k\th\n1,250\t2\n", "ambiguous"),
        ("k;h\n1.250;2\n", "ambiguous"),
        ("id;h\n1.10;2,500\n", "ambiguous"),
        ("k;h\n0.5;0,5\n0,5;1.250\n", "ambiguous"),
        (b"\x89PNG\0\0\1\2 image data", "not a text file"),
    ],
)
def test_a_fault_is_named_with_its_place(content, message):
    with pytest.raises(InputError, match=f"^pipes.csv.*{message}"):
        read(content)


@pytest.mark.parametrize("cell", ["2024-01-02", "1/2/2024", "01.02.24", "(5)"])
def test_what_would_pass_for_a_formula_may_be_a_label_but_no_quantity(cell):
    sheet = read(f"k,h\n{cell},1/2\n")
    assert sheet.columns["k"] == [cell]
    sheet.require_quantities("h")
    with pytest.raises(InputError, match='row 2, column "k"'):
        sheet.require_quantities("k")


def test_too_many_rows_are_refused_before_they_are_read():
    # Reading would stop at the open quote.
    with pytest.raises(InputError, match="limit of 1,000,000 rows"):
        read("k\n" + "1\n" * 200 + '"2\n' + "1\n" * (MAX_CASES - 200))


@settings(max_examples=150)
@given(
    st.lists(st.lists(st.floats(-1e12, 1e12), min_size=2, max_size=2), min_size=1, max_size=4),
    st.sampled_from(",;\t"),
    st.sampled_from([",.", ".,", " ,", "'."]),
    st.sampled_from(["", ",.0f", ",.2f", ",.3f", ".3f", ".3e"]),
)
def test_numbers_are_read_as_written_or_refused(rows, separator, marks, form):
    # A first row with decimals shows the convention, as a lone 1.250 between tabs cannot.
    english = [["0.5", "0.5"]] + [[format(value, form) for value in row] for row in rows]
    local = [[cell.translate(str.maketrans(",.", marks)) for cell in row] for row in english]
    csv.writer(text := io.StringIO(), delimiter=separator).writerows([["a", "b"], *local])
    expected = [[float(cell.replace(",", "")) for cell in row] for row in english]
    assert np.transpose(list(read(text.getvalue()).columns.values())).tolist() == expected


@pytest.mark.slow
@settings(max_examples=400)
@given(st.lists(st.sampled_from([*'kh,,;\t\n\n\n "#.-%e10', "234", "# ", "sep="]), max_size=25))
def test_any_text_gives_a_full_table_or_an_error(pieces):
    try:
        sheet = read("".join(pieces))
    except InputError as error:
        assert str(error).startswith("pipes.csv")
    else:
        assert len({len(cells) for cells in sheet.columns.values()}) == 1
        assert all(name and cells and "" not in cells for name, cells in sheet.columns.items())
