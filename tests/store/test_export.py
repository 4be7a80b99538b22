import pandas as pd
import pytest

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
