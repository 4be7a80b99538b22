import csv
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import study
from tests.helpers import cli, wait_for
from tests.rods import assert_true_middles, rods

PIPE = """
[problem.pipe]
domain = "wool"
parameters = { k = 0.04, h = 10, R = 0.1, hot = 100, air = 20 }
conductivity = "k"
source = "0"
materials = { wall = { conductivity = 50 } }
conditions = { bore = "hot", outer = { type = "robin", alpha = "h", value = "h*air" } }
outputs = { loss = { flux = "bore" } }
[domain.wool]
polar = "R"
holes = ["bore"]
[domain.wall]
polar = "0.03"
[domain.bore]
polar = "0.025"
[sweep.listed]
problem = "pipe"
cases = "designs.csv"
hot = [90, 140]
tolerance = 1e-5
[sweep.drawn]
problem = "pipe"
samples = { latin = 3, seed = 7 }
k = { loguniform = [0.02, 0.2] }
R = { triangular = [0.04, 0.05, 0.1] }
air = { normal = [10, 5] }
tolerance = 1e-5
"""
ROWS = [
    {"label": "a", "k": 2, "q": 3},
    {"label": "b", "k": 0.5, "q": 3},
    {"label": "c", "k": 2, "q": -1},
]


def rows_of(store):
    study.export(store, "table.csv")
    with Path("table.csv").open(encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


@pytest.mark.slow
def test_the_losses_of_lagged_pipes_match_the_sum_of_their_resistances(run):
    Path("in").mkdir()
    Path("in/pipes.toml").write_text(PIPE)
    Path("in/designs.csv").write_text(
        "Name;k;R\r\nfoam;0,025;0,05\r\nplaster;0,3;0,08\r\n", "utf-8-sig"
    )
    result = run("in/pipes.toml")
    assert (result.total, result.computed) == (7, 7)
    for name in result.sweeps:
        d = result.open(name)
        resistance = np.log(0.03 / 0.025) / 50 + np.log(d.R / 0.03) / d.k + 1 / (d.h * d.R)
        assert (abs(d.loss - 2 * np.pi * (d.hot - d.air) / resistance) <= d.loss_error).all()
        assert (d.loss_error < 1e-4 * d.loss).all()


def test_rows_make_one_dimension_that_is_crossed_with_the_axes(run):
    result = run(rods(cases=ROWS, w=[1, 2]))
    assert_true_middles(data := result.open("s"), 6)
    assert (data.sizes["case"], data.k.dims, data.label.values.tolist()) == (3, ("case",), [*"abc"])
    xr.testing.assert_equal(data, xr.open_zarr(result.store, group="s").load())
    assert [(r["label"], r["k"], r["w"]) for r in rows_of(result)][:3] == [
        ("a", "2", "1"),
        ("a", "2", "2"),
        ("b", "0.5", "1"),
    ]
    study.export(result, "all.nc")
    xr.testing.assert_equal(data.k, xr.open_dataset("all.nc", group="s").k)


def test_every_setting_may_be_a_column(run):
    columns = ("domain", "method", "N", "δ/L", "basis", "precision", "tolerance", "w")
    rows = [
        ("rod", "collocation", 12, 3, "stable", 100, 1e-8, 2),
        ("twin", "least-squares", 16, 2, "sine", 53, 1e-8, 3),
        ("twin", "patches", 10, 8, "sine", 53, 1e-6, 5),
    ]
    data = run(rods(cases=pd.DataFrame(rows, columns=columns), N=None, delta=None)).open("s")
    assert_true_middles(data, 3)
    assert data.delta.values.ravel().tolist() == [6, 6, 40]
    assert data.unknowns.values.ravel().tolist()[:2] == [12, 16]
    assert {data[name].dims for name in ("domain", "method", "N", "tolerance")} == {("case",)}


@pytest.mark.slow
def test_a_problem_with_no_domain_takes_it_from_a_column(run):
    file = rods(cases=[{"domain": "twin", "k": 4}])
    file["problem"] = {"rod": {k: v for k, v in file["problem"]["rod"].items() if k != "domain"}}
    assert_true_middles(run(file).open("s"), 1)


@pytest.mark.parametrize(
    ("text", "complaint"),
    [
        ("k,qq\n1,2\n", r'row 1: the column "qq" is no parameter or setting. Did you mean "q"'),
        ("k,heat\n1,2\n", 'the column "heat" is no parameter.*call it "label heat"'),
        ("k,heat\n1,pi/2\n", 'the column "heat" is no parameter'),
        ("k,width\n1,10 mm\n", 'the column "width" is no parameter'),
        ("k,methd\n1,enrichd\n", 'Did you mean "method"'),
        ("k,shape\n1,twin\n", 'Did you mean "domain"'),
        ("k,middle\n1,2\n", 'the column "middle" is no parameter'),
        ("k,q\n1,2\n3,\n", 'row 3, column "q": the cell is empty'),
        ("k,q\n1,2\n3,two\n", 'row 3, column "q", character 1: unknown name "two"'),
        ("k,precision\n1,53\n1,20\n", 'row 3, column "precision": 20 is not allowed'),
        ("k,domain\n1,rod\n1,twim\n", 'row 3, column "domain": there is no domain "twim"'),
        ("k,K (W)\n1,2\n", "both give k"),
        ("k,N\n1,8\n", "has a column for N too"),
        ("label\nonly\n", "no column is a parameter or a setting"),
    ],
)
def test_a_fault_in_a_table_is_named_with_its_place(text, complaint):
    Path("t.csv").write_text(text)
    with pytest.raises(study.InputError, match=complaint):
        study.run(rods(cases="t.csv"), dry_run=True)


def test_labels_stay_text_and_never_take_a_name_from_the_store(run):
    Path("t.csv").write_text(
        'case,k [W/m K],status,label price,../x y,cond_is_bound\n007,2,=1+1,1.10,"a,b",no\n'
    )
    with pytest.warns(study.StudyWarning, match="no unit is converted"):
        result = run(rods(cases="t.csv"))
    assert_true_middles(result.open("s"), 1)
    (row,) = rows_of(result)
    labels = [row[name] for name in ("label_case", "label_status", "label_price", "x_y")]
    assert (row["cond_is_bound"], row["label_cond_is_bound"]) == ("0", "no")
    assert (row["status"], labels) == ("1", ["007", "'=1+1", "1.10", "a,b"])


def test_rows_with_the_same_values_are_one_case(run):
    with pytest.warns(study.StudyWarning, match="row 4 repeats the values of an earlier row"):
        data = run(rods(cases=[*ROWS, {"label": "d", "k": "6/3", "q": 0.1 * 30}])).open("s")
    assert data.label.values.tolist() == ["a; d", "b", "c"]


def test_an_impossible_row_is_skipped_and_announced(run):
    with pytest.warns(study.StudyWarning, match=r"Skipping 2 of 6 cells(?s:.*)w = 0: "):
        result = run(rods(cases=[{"w": 1}, {"w": 0}, {"w": 2}], q=[1, 2]))
    assert result.open("s").status.sel(q=2).values.ravel().tolist() == [1, 3, 1]


def test_doubling_a_sample_computes_only_the_new_half(run):
    drawn = {"k": {"loguniform": [0.1, 10]}, "w": {"uniform": [1, 2]}}
    first = run(rods(samples={"sobol": 8, "seed": 3}, **drawn)).open("s")
    result = run(rods(samples={"sobol": 16, "seed": 3}, **dict(reversed(drawn.items()))))
    assert (result.reused, result.computed) == (8, 8)
    assert_true_middles(data := result.open("s"), 16)
    xr.testing.assert_equal(data.isel(case=slice(8)), first)
    assert (data.attrs["samples"], data.attrs["distributions"]) == ({"sobol": 16, "seed": 3}, drawn)


@pytest.mark.slow
def test_each_row_gets_every_sample(run):
    data = run(rods(cases=ROWS, samples={"random": 2}, w={"uniform": [1, 2]})).open("s")
    assert_true_middles(data, 6)
    assert (data.label.values.tolist(), len(set(data.w.values))) == ([*"aabbcc"], 2)


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"k": {"uniform": [1, 2]}}, "only with samples"),
        ({"samples": {"sobol": 4}}, "nothing has a distribution"),
        ({"samples": {"sobol": 4}, "delta": {"normal": [0, 1]}}, r"delta, sample \d: -\S+ is not"),
    ],
)
def test_samples_and_distributions_need_each_other(keys, complaint):
    with pytest.raises(study.InputError, match=complaint):
        study.run(rods(**keys), dry_run=True)


@pytest.mark.slow
@pytest.mark.parametrize("name", ["cases", "samples", "case", "delta_over_length"])
def test_a_parameter_wins_over_a_new_name(name, run):
    file = rods(**{name: [2, 4]})
    rod = file["problem"]["rod"]
    own = {"parameters": rod["parameters"] | {name: 1}, "source": f"q*{name}"}
    result = run(file | {"problem": {"rod": rod | own}})
    middles = result.open("s").middle.values.ravel()
    assert middles == pytest.approx([2 / 8, 4 / 8], rel=1e-6)
    assert study.recommend(result)[0]["members"] == 2


def test_a_grid_that_looks_like_a_table_gets_a_hint(recwarn):
    columns = {name: np.linspace(1, 2, 12).tolist() for name in ("k", "q", "w")}
    study.run(rods(**{name: values[::-2] for name, values in columns.items()}), dry_run=True)
    assert not recwarn
    with pytest.warns(study.StudyWarning, match="k and q each have 4 values"):
        study.run(rods(k=[1, 2, 3, 4], q=[5, 2, 5, 3]), dry_run=True)
    with pytest.warns(study.StudyWarning, match="k, q and w each have 12 values.*cases = "):
        study.run(rods(**columns), dry_run=True)
    many = {name: list(range(3, 43)) for name in ("k", "q", "w", "N", "delta")}
    with pytest.warns(match="cases = "), pytest.raises(study.InputError, match="over the limit"):
        study.run(rods(**many), dry_run=True)


@pytest.mark.slow
def test_a_submitted_sweep_keeps_its_own_copy_of_the_cases():
    Path("t.csv").write_text("k,q\n2,3\n4,5\n")
    file = rods(cases="t.csv")
    frame = pd.DataFrame(ROWS).set_index("label")
    file["sweep"]["framed"] = file["sweep"]["s"] | {"cases": frame}
    sent = study.submit(file, "sent.zarr", workers=1)
    Path("t.csv").unlink()
    wait_for(lambda: study.status(sent).state == "finished")
    assert_true_middles(study.open(sent, "s"), 2)
    assert study.open(sent, "framed").label.values.tolist() == [*"abc"]
    assert "5" in cli("status", sent.store).stdout


def test_lebesgue_constants_take_cases_and_formulas(run):
    rows = [{"L": 1, "k": "0"}, {"L": 2, "k": "Pe*N*x"}]
    file = {"lebesgue": {"s": {"cases": rows, "Pe": 3, "N": [6, 8], "delta_over_length": "16/N"}}}
    data = run(file).open("s").squeeze()
    for case, (L, k) in enumerate([(1, 0), (2, "24*x")]):
        alone = study.lebesgue(8, 2 * L, k, L)
        assert data.lebesgue.sel(case=case, N=8).item() == pytest.approx(alone.lebesgue, rel=1e-10)
        assert data.delta.sel(case=case, N=8) == 2 * L


def test_a_letter_in_the_other_case_is_taken_with_a_warning():
    with pytest.warns(study.StudyWarning, match='the column "n" is taken for N'):
        study.run(rods(cases=[{"n": 9}], N=None), dry_run=True)


def test_notes_may_be_blank_but_a_parameter_may_not_be_absent(run):
    Path("t.csv").write_text("k,Notes\n1,\n2,thick\n3\n")
    for number, cases in enumerate(("t.csv", pd.read_csv("t.csv"))):
        data = run(rods(cases=cases), f"{number}.zarr").open("s")
        assert data.Notes.values.tolist() == ["", "thick", ""]
    with pytest.raises(study.InputError, match='row 2, column "k": "n/a" is not a number'):
        study.run(rods(cases=[{"k": 1}, {"k": "n/a"}]), dry_run=True)
