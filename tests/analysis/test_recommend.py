"""On made-up curves, whose answers are worked out by hand."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import study
from tests.helpers import cli, cli_json

DELTAS = [1.0, 2.0, 4.0, 8.0, 16.0]


def sweep(digits, length=1.0, deltas=DELTAS, sizes=(10,), name="p", exact=True):
    """`digits` is log10 of the error, shaped (members, N, δ); NaN for a cell not computed."""
    errors = 10 ** np.reshape(np.array(digits, float), (1, 1, -1, len(sizes), len(deltas)))
    axes = {
        "domain": ["d"],
        "method": ["collocation"],
        "k": np.arange(errors.shape[2]),
        "N": list(sizes),
        "delta": deltas,
    }
    ones = np.ones(errors.shape)
    variables = {"error_max": errors if exact else ones * np.nan, "error_estimate": 3 * errors}
    variables |= {"status": np.isfinite(errors).astype("i1"), "message": np.full(errors.shape, "")}
    variables |= {"box_length": length * ones, "solution_max": ones, "seconds": ones}
    attributes = {
        "kind": "sweep",
        "problem": name,
        "problem_class": "c",
        "enriched_applies": {"d": True},
        "requested": {axis: [[0, len(values)]] for axis, values in axes.items()},
        "definition": {
            "sweep": {"problem": {"exact" if exact else "source": f"k*{name}"}},
            "labels": {"domain": {"d": {}}},
        },
    }
    return xr.Dataset(
        {key: (list(axes), values) for key, values in variables.items()}, axes, attributes
    )


def only(data, **options):
    (row,) = study.recommend(data, **options)
    return row


def test_the_least_worst_case_regret_and_what_it_costs():
    row = only(sweep([[-4, -7, -6, -4, -3], [-1, -3, -5.5, -7, -6]]))
    assert (row["delta"], row["delta_over_length"], row["good_range"]) == (4, 4, [4, 4])
    assert row["worst_regret_digits"] == pytest.approx(1.5)
    assert row["held_out_regret_digits"] == pytest.approx(4)
    assert row["gain_digits"] == pytest.approx((-1 + 2.5) / 2)
    assert (row["expected_error"], row["worst_error"]) == pytest.approx((10**-5.75, 10**-5.5))
    assert row["notes"] == []


def test_members_of_different_size_pool_through_delta_over_length():
    curve = [-3, -5, -7, -5, -3]
    large = sweep(curve, 1000, [1000 * delta for delta in DELTAS], name="q")
    row = only(xr.DataTree.from_dict({"small": sweep(curve), "large": large}))
    assert (row["members"], row["delta_over_length"]) == (2, 4)
    assert row["worst_regret_digits"] == pytest.approx(0, abs=1e-9)


def test_a_plateau_beats_a_lucky_dip():
    row = only(sweep([-6, -12, -12.1, -12, -9, -13, -9], deltas=[0.5, *DELTAS, 32]))
    assert (row["delta"], row["good_range"]) == (2, [1, 4])
    assert row["worst_regret_digits"] == pytest.approx(0.9)


def test_by_splits_a_class():
    rows = study.recommend(sweep([[-4, -7, -6, -4, -3], [-1, -3, -5, -7, -6]]), by=["k"])
    assert [(row["k"], row["delta"]) for row in rows] == [(0, 2), (1, 8)]
    with pytest.raises(study.InputError, match='no axis "Re"'):
        study.recommend(sweep([-1] * 5), by="Re")


@pytest.mark.parametrize(
    ("data", "note"),
    [
        (sweep([-3, -4, -5, -6, -7]), "edge of the sweep"),
        (sweep([-3, np.nan, -7, -6, -5]), "1 cells are missing"),
        (sweep([np.nan] * 5), "No cell has a result"),
        (sweep([1, 0, -1, 0, 1]), "No δ converges"),
        (sweep([-3, -4, -7, -6, -5], exact=False), "errors are error_estimate"),
        (sweep([-2, -3, -2, -2, -2] * 2, sizes=(10, 20)), "enriched"),
    ],
)
def test_doubts_are_said(data, note):
    assert note in " ".join(study.recommend(data)[-1]["notes"])


def test_a_failed_cell_is_never_recommended():
    data = sweep([[-3, -5, -7, -5, -3], [-3, -5.5, -7, -5, -3]])
    data["status"][0, 0, 1, 0, 2] = 2
    assert only(data)["delta"] == 2


def test_no_figure_comes_from_a_failed_cell():
    data = sweep([[-3, -5, -7, -5, -3], [-3, -5.5, -7, -5, -3]])
    data["status"][0, 0, 1, 0, 2] = 2
    assert only(data)["held_out_regret_digits"] is None
    data["status"][0, 0, 0, 0, [0, 1, 3, 4]] = 2
    row = only(data)
    assert (row["members"], row["left_out"], row["worst_error"] < 1e-2) == (1, 1, True)


def test_a_tolerance_is_not_met_at_an_N_that_some_member_lacks():
    easy = sweep([-8] * 10, sizes=(10, 20))
    hard = sweep([-3] * 5, sizes=(20,), name="q")
    row = only(xr.DataTree.from_dict({"easy": easy, "hard": hard}), tolerance=1e-6)
    assert (row["N"], row["meets_tolerance"]) == (20, False)


def test_a_delta_that_ruins_one_member_is_flagged():
    row = only(sweep([[-2, -5, -8, -11, -14], [-3, -2, -1, 0, 1]]))
    assert not row["converges"]
    assert "No one δ serves" in row["notes"][0]


def test_unfinished_additions_do_not_change_a_finished_answer():
    done = sweep([[-2, -3, -4, -3, -2], [-4, -9, -12, -9, -4]], sizes=(10, 20))
    finer = sweep([np.nan] * 8, deltas=list(np.linspace(2.1, 3.9, 8)), sizes=(20,))
    larger = sweep([-1], deltas=[0.1], sizes=(30,))
    row = study.recommend(xr.DataTree.from_dict({"a": done, "b": finer, "c": larger}))[1]
    assert (row["N"], row["delta"], row["converges"], row["missing_cells"]) == (20, 4, True, 8)


def test_a_parameter_may_have_a_fields_name_and_counts_only_where_it_is_used(run):
    result = run(
        {
            "sweep": {
                "s": {
                    "problem": "poisson-1d",
                    "domain": ["rod", "unit-interval"],
                    "length": [2, 5],
                    "N": 8,
                    "delta": [1, 2],
                }
            },
            "domain": {"rod": {"box": [0, "length"], "parameters": {"length": 1}}},
        }
    )
    assert only(result)["members"] + only(result)["left_out"] == 3
    assert [row["length_parameter"] for row in study.recommend(result, by="length")] == [2, 5]
    with pytest.raises(study.InputError, match="lost method and N"):
        study.recommend(result.open("s").squeeze(drop=True))


def test_a_tolerance_gives_the_smallest_N_that_reaches_it():
    data = sweep(
        [[-3, -4, -5, -4, -3], [-5, -7, -6, -5, -4], [-9, -12, -12, -9, -8]], sizes=(10, 20, 30)
    )
    row = only(data, tolerance=5e-7)
    assert (row["N"], row["delta"], row["meets_tolerance"]) == (20, 2, True)
    row = only(data, tolerance=1e-14)
    assert (row["N"], row["meets_tolerance"]) == (30, False)


def test_a_real_store_has_its_lebesgue_constants_beside_it(quickstart):
    row = next(r for r in study.recommend(quickstart) if (r["class"], r["N"]) == ("diffusion", 20))
    assert row["expected_error"] < 1e-11
    assert row["gain_digits"] > 6
    assert row["delta"] == pytest.approx(4.4 * row["delta_over_length"])
    beside = row["lebesgue"]
    assert beside["value"] == study.lebesgue(20, beside["delta_over_length"]).lebesgue


def test_growth_and_the_range_of_theorem_1(quickstart):
    growth = study.lebesgue_growth(quickstart)
    fits = {row["delta"]: row for row in growth.fits}
    # Equispaced polynomial interpolation, the limit of large δ, has Λ ~ 2^N / (e N log N).
    assert (fits[16]["growth"], fits[16]["factor"]) == (
        "exponential",
        pytest.approx(1.85, abs=0.05),
    )
    assert fits[0.03125]["growth"] == "algebraic"
    for row in growth.bound:
        ((low, high),) = row["holds"]
        holds, fails = (study.lebesgue(row["N"], delta) for delta in (high, 2 * high))
        assert low == 0.03125
        assert holds.lebesgue <= holds.theorem_bound
        assert fails.lebesgue > fails.theorem_bound


def test_a_useless_answer_is_never_the_best():
    """The first member would lose least at δ = 16, where the second is off by 10 %."""
    row = only(sweep([[-3, -4, -6, -9, -14], [-3, -3, -3, -3, -1]]))
    assert (row["delta"], row["good_range"], row["converges"]) == (8, [8, 8], True)
    row = only(sweep([0, -1, -1.5, -1, 0]), tolerance=0.5)
    assert (row["delta"], row["good_range"], row["meets_tolerance"]) == (None, None, False)


def test_a_hopeless_member_has_no_say():
    row = only(sweep([[-3, -8, -5, -4, -3], [5, 5, 5, 5, -1]]))
    assert (row["delta"], row["members"], row["left_out"], row["converges"]) == (2, 1, 1, False)


@pytest.mark.slow
def test_useless_cells_are_counted_and_never_shown_as_best():
    Path("s.toml").write_text(
        '[sweep.s]\nproblem = "torsion"\ndomain = "l-shape"\nN = [8, 12]\ndelta = [1, 2, 4]'
    )
    done = cli_json("run", "s.toml", "--workers", 1)
    assert (done["useless"], done["best"][0]["delta"]) == (6, None)
    assert "6 useless" in cli("status", "s.zarr").stdout
    assert "every answer is useless" in cli("recommend", "s.zarr").stdout
    for figure, label in (
        (study.plot.error_vs_delta, "recommended"),
        (study.plot.methods, "collocation"),
    ):
        (points,) = (p for p in figure("s.zarr").traverse(specs=["Scatter"]) if p.label == label)
        assert np.isnan(points.dimension_values(1)).all()


def test_enriched_is_not_advised_for_a_source_that_it_cannot_meet(run):
    peak = {"domain": "unit-square", "source": "exp(-((x - 0.3)^2 + y^2)/1e-3)", "boundary": "0"}
    result = run(
        {"sweep": {"s": {"problem": "p", "N": [8, 12], "delta": 1}}, "problem": {"p": peak}}
    )
    notes = " ".join(study.recommend(result)[-1]["notes"])
    assert "useless" in notes
    assert "enriched" not in notes


def timed(seconds, reached=1e-9):
    """Of patches, with both shaped (members, N, δ)."""
    data = sweep(np.log10(reached / 3) * np.ones_like(seconds), deltas=[2.0, 8.0], sizes=(12, 16))
    data["seconds"].values = np.reshape(np.array(seconds, float), data["seconds"].shape)
    return data.assign(patches=data["solution_max"]).assign_coords(method=["patches"])


def test_patches_get_the_least_total_time_that_serves_every_member():
    seconds = [[[1, 5], [3, 4]], [[9, 6], [5, 5]]]
    row = only(timed(seconds))
    assert (row["N"], row["delta_over_length"], row["seconds"]) == (16, 2, 4)
    assert (row["tolerance"], row["meets_tolerance"], row["good_range"]) == (1e-8, True, [2, 8])
    reached = np.full((2, 2, 2), 1e-9)
    reached[1, 1, 0] = 1e-5
    assert (only(timed(seconds, reached))["N"], only(timed(seconds, reached))["delta"]) == (16, 8)
    assert only(timed(seconds, reached), tolerance=1e-4)["delta"] == 2
    assert "nearest" in only(timed(seconds), tolerance=1e-12)["notes"][0]


def test_a_stall_names_patches():
    rows = study.recommend(sweep([-2, -3, -2, -2, -2] * 2, sizes=(10, 20)))
    assert "patches" in " ".join(rows[-1]["notes"])


def test_with_a_tolerance_nearly_as_good_is_about_the_error():
    # The first member's regret is the worst everywhere, and falls as the second one's error grows.
    row = only(sweep([[-7, -7, -7.5, -8, -15], [-6, -5.8, -4, -3, -2.5]]), tolerance=1e-5)
    assert (row["delta"], row["good_range"]) == (1, [1, 2])


def test_nearly_as_good_stays_within_the_tolerance():
    assert only(sweep([-5, -5.9, -6.2, -6.1, -5]), tolerance=1e-6)["good_range"] == [4, 8]


def test_an_error_far_from_any_cell_is_said_to_be_interpolated():
    sparse = sweep([-5, -5], deltas=[1.0, 16.0], name="q")
    assert (
        "1 of the members are interpolated"
        in only([sweep([-3, -4, -7, -4, -3]), sparse])["notes"][0]
    )


def test_patches_are_never_advised_where_they_failed_or_were_useless():
    assert only(timed([[1, 2], [3, 4]], reached=0.5))["delta"] is None
    data = timed([[[1, 5], [9, 9]], [[1, 5], [9, 9]]])
    data["status"][0, 0, 1, 0, 0] = 2
    assert (only(data)["delta"], only(data)["good_range"]) == (8, [8, 8])


def test_the_good_range_of_patches_has_no_slow_delta_in_it_and_estimates_are_named():
    data = sweep([-10] * 5, exact=False).assign_coords(method=["patches"])
    data["seconds"] = data["seconds"] * [1.1, 9, 1, 1.2, 2]
    row = only(data.assign(patches=data["solution_max"]))
    assert (row["good_range"], row["estimated"]) == ([4, 8], True)
