"""Tables of cases in workbooks. Each expected value is the one put into the file."""

import datetime
import zipfile
from pathlib import Path

import openpyxl
import pytest

from study.errors import InputError
from study.inputs.spreadsheets import read_sheet

TABLE = [["id", "k"], ["007", 0.04], [12, 10]]
COLUMNS = {"id": [7, 12], "k": [0.04, 10]}


def save(hidden=(), **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        sheet.sheet_state = "hidden" if title in hidden else "visible"
        for row in rows:
            sheet.append(row)
    book.save("pipes.xlsx")


def replace_in_book(old, new):
    with zipfile.ZipFile("pipes.xlsx") as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    assert any(old in text for text in parts.values())
    with zipfile.ZipFile("pipes.xlsx", "w") as archive:
        for name, text in parts.items():
            archive.writestr(name, text.replace(old, new))


def read(value="pipes.xlsx"):
    return read_sheet(value, "cases", Path())


def test_a_table_is_found_under_a_title_and_beside_a_margin():
    save(pipes=[["Pipes"], [], *([None, *row] for row in TABLE)])
    sheet = read()
    assert (sheet.columns, sheet.texts("id")) == (COLUMNS, ["007", "12"])
    assert sheet.place(1, "k") == 'pipes.xlsx, row 5, column "k"'


def test_dates_and_truth_values_are_text():
    save(pipes=[["day", "on", "k"], [datetime.date(2024, 1, 2), True, "0,5"]])
    assert read().columns == {"day": ["2024-01-02"], "on": ["TRUE"], "k": [0.5]}


def test_the_only_table_is_taken_and_among_several_one_is_chosen():
    save(notes=[["Read me"], ["first"]], empty=[], old=[["k"], [1]], pipes=TABLE, hidden=["old"])
    assert read().columns == COLUMNS
    save(old=[["k"], [1]], pipes=TABLE)
    with pytest.raises(InputError, match='has the sheets "old" and "pipes"'):
        read()
    sheet = read({"file": "pipes.xlsx", "sheet": "Pipes"})
    assert (sheet.columns, sheet.header_place) == (COLUMNS, 'pipes.xlsx, sheet "pipes", row 1')
    with pytest.raises(InputError, match='Did you mean "pipes"'):
        read({"file": "pipes.xlsx", "sheet": "pipe"})


def test_a_formula_gives_the_value_that_was_saved_with_it():
    save(pipes=[["k"], [1], ["=A2*2"]])
    with pytest.raises(InputError, match=r'row 3, column "k": the formula has never been computed'):
        read()
    replace_in_book("<v />", "<v>2</v>")
    assert read().columns == {"k": [1, 2]}


def test_a_result_of_zero_counts_only_once_a_spreadsheet_has_computed_it():
    save(pipes=[["k"], ["=1-1"]])
    replace_in_book("<v />", "<v>0</v>")
    with pytest.raises(InputError, match="never been computed"):
        read()
    replace_in_book(' fullCalcOnLoad="1"', "")
    assert read().columns == {"k": [0]}


def test_rows_of_formulas_that_give_nothing_are_blank():
    save(pipes=[["k"], [1], ['=""']])
    replace_in_book('<c r="A3">', '<c r="A3" t="str">')
    assert read().columns == {"k": [1]}


@pytest.mark.parametrize("formula", ["", "<f>1/0</f>", '<f t="shared" si="0"/>'])
def test_a_row_of_errors_is_not_taken_for_a_blank_one(formula):
    save(pipes=[["k"], [1], ["#DIV/0!"]])
    replace_in_book("<v>#", f"{formula}<v>#")
    with pytest.raises(InputError, match=r'row 3, column "k": .* #DIV/0!'):
        read()


def test_a_far_stray_cell_is_refused_before_memory_runs_out():
    save(pipes=[["k"], [1]])
    replace_in_book("</sheetData>", '<row><c r="XFD1048576"><v>1</v></c></row></sheetData>')
    with pytest.raises(InputError, match="row 1,048,576 and column XFD"):
        read()


def test_a_cut_file_is_refused():
    save(pipes=TABLE)
    Path("pipes.xlsx").write_bytes(Path("pipes.xlsx").read_bytes()[:900])
    with pytest.raises(InputError, match="cannot be read as a workbook"):
        read()


def save_ods(*cells):
    rows = "".join(f"<table:table-row><table:table-cell {c}/></table:table-row>" for c in cells)
    with zipfile.ZipFile("pipes.ods", "w") as archive:
        archive.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        archive.writestr("META-INF/manifest.xml", "<manifest:manifest/>")
        archive.writestr("content.xml", f'<table:table table:name="a">{rows}</table:table>')


def test_opendocument():
    name, number, error = (
        'office:value-type="string" office:string-value="k"',
        'office:value-type="float" office:value="0.5"',
        'office:value-type="string" office:string-value="" calcext:value-type="error"',
    )
    save_ods(name, number)
    assert read("pipes.ods").columns == {"k": [0.5]}
    save_ods(name, number, error)
    with pytest.raises(InputError, match="row 3: is empty or holds only errors"):
        read("pipes.ods")
