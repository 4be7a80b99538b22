import json

import pandas as pd
import pytest
import xarray as xr

import study


def test_each_cell_is_a_row_and_text_is_never_a_formula(run):
    sweep = {
        "problem": "convection-1d",
        "domain": '=cmd, "δ"',
        "k": [-1, 2],
        "N": 5,
        "delta": 1 / 3,
    }
    document = {"sweep": {"@first": sweep}, "domain": {sweep["domain"]: {"box": [0, 1]}}}
    document["lebesgue"] = {"second": {"N": 5, "delta": 1, "k": "-x"}}
    result = run(document)
    assert study.export(result, "out.csv") == 3
    table = pd.read_csv("out.csv")
    assert table.sweep.tolist() == ["'@first", "'@first", "second"]
    assert table.domain[0] == '\'=cmd, "δ"'
    assert table.k.tolist() == ["-1", "2", "'-x"]
    assert table.delta[0] == 1 / 3
    assert table.error_max[:2].tolist() == pytest.approx(
        result.open("@first").error_max.values.ravel(), rel=1e-14
    )


def test_a_file_of_another_kind_is_not_replaced(quickstart, tmp_path):
    (tmp_path / "sweep.toml").write_text("mine")
    for write in (study.export, study.report):
        with pytest.raises(study.InputError, match="exists, and is not"):
            write(quickstart, "sweep.toml")
    assert (tmp_path / "sweep.toml").read_text() == "mine"


@pytest.mark.slow
def test_netcdf_holds_what_the_store_does(run):
    sweep = {"problem": "convection-1d", "method": ["collocation", "enriched"], "N": 5, "delta": 1}
    result = run({"sweep": {"δ study": sweep}, "lebesgue": {"c": {"N": 5, "delta": 1, "k": "x"}}})
    assert study.export(result, "all.nc") == 3
    study.export(result, "one.nc", "δ study")
    with xr.open_datatree("all.nc") as tree, xr.open_dataset("one.nc") as one:
        xr.testing.assert_equal(tree, result.open())
        xr.testing.assert_equal(one, result.open("δ study"))
        assert study.recommend(tree) == study.recommend(result)
        assert json.loads(one.definition) == result.open("δ study").definition
