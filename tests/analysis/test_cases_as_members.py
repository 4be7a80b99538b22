import itertools

import pytest

import study
from tests.helpers import cli
from tests.rods import rods

RATIOS = [0.25, 0.5, 1, 2, 4]
ROWS = [{"kind": "short", "w": 0.1}, {"kind": "short", "w": 0.7}, {"kind": "long", "w": 30}]
_FIELDS = ("N", "delta_over_length", "members", "at_edge", "good_range_over_length")


def advice(store):
    return [[row[field] for field in _FIELDS] for row in study.recommend(store)]


@pytest.mark.slow
def test_the_advice_is_the_same_however_the_cells_were_asked_for(run):
    grid = run(rods(w=[0.1, 0.7, 30], N=[6, 8], delta=None, delta_over_length=RATIOS))
    cases = run(rods(cases=ROWS, N=[6, 8], delta=[f"{ratio}*L" for ratio in RATIOS]), "cases.zarr")
    cells = itertools.product(RATIOS[::-1], ROWS, [6, 8])
    rows = [row | {"N": N, "delta": ratio * row["w"]} for ratio, row, N in cells]
    table = run(rods(cases=rows, N=None, delta=None), "table.zarr")
    assert advice(grid) == advice(cases) == advice(table)
    # The rods differ only in scale, so the best δ/L of any one of them is the best of all.
    errors = grid.open("s").error_estimate.sel(N=6, w=30).squeeze()
    assert advice(grid)[0][:3] == [6, errors.idxmin().item(), 3]


def test_a_label_splits_a_class_and_a_selection_is_a_class_too(run):
    result = run(rods(cases=ROWS, N=6, delta=None, delta_over_length=RATIOS))
    rows = study.recommend(result, by="kind")
    assert [(row["kind"], row["members"]) for row in rows] == [("long", 1), ("short", 2)]
    said = cli("recommend", result.store, "--by", "kind").stdout
    assert "rod, kind = short" in said
    assert "delta_over_length = [2, 4, 8, 16, 32, 64]" in said
    data = result.open("s")
    assert study.recommend(data.isel(case=2))[0]["delta"] == rows[0]["delta"]
    assert study.recommend(data.swap_dims(case="w").sel(w=[0.1, 0.7]))[0]["members"] == 2


@pytest.mark.slow
def test_delta_over_length_is_refined_and_a_formula_is_left_alone(run):
    result = run(rods(cases=ROWS[:2], N=8, delta=None, delta_over_length=[1, 8]), refine=True)
    data = result.open("s")
    assert result.refined > 0
    assert (abs(data.delta / data.w / data.delta_over_length - 1).fillna(0) < 1e-14).all()
    with pytest.warns(study.StudyWarning, match="is not refined"):
        assert run(rods(delta="40/N"), "tied.zarr", refine=True).refined == 0


def test_growth_follows_a_formula_along_N(run):
    sizes = [6, 8, 10, 12]
    result = run({"lebesgue": {"s": {"N": sizes, "delta": "4/N"}}})
    found = study.lebesgue_growth(result)
    assert [fit["delta_rule"] for fit in found.fits] == ["4/N"]
    least = [row["least_lebesgue"] for row in found.bound]
    assert least == pytest.approx([study.lebesgue(N, 4 / N).lebesgue for N in sizes], rel=1e-10)


def test_members_that_share_no_delta_give_no_advice(run):
    """Where their errors differ, the member may be the cause as well as δ."""
    result = run(rods(cases=[{"k": 1, "delta": 2}, {"k": 2, "delta": 8}], N=10, delta=None))
    for (row,) in (study.recommend(result), study.recommend(result, tolerance=1)):
        assert (row["delta"], row["good_range"], row["left_out"]) == (None, None, 0)
    assert "cannot say which δ is better" in " ".join(
        cli("recommend", result.store, "--table").stdout.split()
    )
    assert study.recommend(run(rods(k=[1, 2], N=6, delta="auto"), "tuned.zarr")) == []


def test_a_good_range_never_reaches_into_the_deltas_of_other_members(run):
    rows = [{"k": k, "delta": k * factor} for k in (1, 10) for factor in (1, 1.05)]
    (row,) = study.recommend(run(rods(cases=rows, N=6, delta=None)))
    assert (row["members"], row["left_out"]) == (1, 1)
    assert row["good_range"][1] <= 1.06 * row["good_range"][0]
