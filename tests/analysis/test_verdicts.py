import math
import re
import tomllib

import numpy as np
import pytest

import study
from study.analysis.datasets import groups_of
from study.analysis.recommendation import advise
from study.analysis.verdicts import verdicts
from study.inputs.document import read_document
from study.sweep.loading import load_sweeps
from study.sweep.messages import impossible
from tests.analysis.test_recommend import sweep, timed
from tests.helpers import cli


def verdict_on(*datasets):
    groups = groups_of(list(datasets))
    (verdict,) = verdicts(advise(groups), groups)
    return verdict


def said_of(*datasets, by=(), tolerance=None):
    """The text under each title."""
    groups = groups_of(list(datasets))
    found = verdicts(advise(groups, by, tolerance), groups, by)
    return {verdict.title: " ".join(verdict.sentences) for verdict in found}


def valley(best):
    return [best + 0.6, best + 0.3, best, best + 0.3, best + 0.6]


def disc(**axes):
    return {"sweep": {"s": {"problem": "poisson-disc", "N": [8, 16]} | axes}}


def test_the_answer_comes_first_and_the_table_on_request(quickstart):
    said = " ".join(cli("recommend", quickstart).stdout.split())
    data = study.open(quickstart, "disc").squeeze()
    useless = (data.error_estimate > 0.01 * data.solution_max).sum()
    # Both N reach the floor of rounding, where the processor decides which is lower.
    delta, N, error = re.search(
        r"diffusion Use δ = (\S+) .* collocation at N = (15|20).*about (\S+)\. ", said
    ).groups()
    assert f"{data.error_max.sel(N=int(N), delta=float(delta)).item():.0e}" == error
    assert float(error) < 30 * data.error_max.min()
    assert f"Do not trust {useless.item()} of its 45 cells" in said
    assert "held out" not in said
    assert "held out" in cli("recommend", quickstart, "--table").stdout


def test_the_line_for_an_edge_settles_it(run):
    """The stable basis keeps rounding out, so that the error has a true valley in δ."""
    waves = {"problem": "convection-ellipse", "N": 16, "method": "least-squares", "basis": "stable"}
    run(disc(**waves, delta=[0.0625, 0.125, 0.25, 0.5]))
    (line,) = re.findall(r"delta = .*", cli("recommend", "out.zarr").stdout)
    assert run(disc(**waves, **tomllib.loads(line))).reused == 2
    assert "edge" not in cli("recommend", "out.zarr").stdout


def test_a_class_with_no_useful_answer_gets_no_delta(run):
    run({"sweep": {"s": {"problem": "torsion", "domain": "l-shape", "N": 20, "delta": [1, 2]}}})
    said = cli("recommend", "out.zarr").stdout
    assert ("No δ gives" in said, "Use δ" in said, "patches" in said) == (True, False, True)


def test_each_class_of_the_preset_has_twenty_members_and_some_real_data():
    members, real = {}, set()
    for each in load_sweeps(read_document("classes")):
        axes, name = each.spec.axes, each.spec.attributes["problem_class"]
        count = math.prod(len(axes[axis]) for axis in ("domain", *each.task.parameters))
        members[name, axes["method"][0]] = members.get((name, axes["method"][0]), 0) + count
        real |= {name} if "patches" in axes["method"] else set()
    assert len(real) == 6
    assert min(members[name, "collocation"] for name in real) >= 20


def test_being_quicker_does_not_outweigh_digits_on_most_members():
    hard = [-3, -3.2, -3, -2.5, -2.2]
    data = sweep([[hard, hard], [[-4, -5, -4, -3, -3], [-12, -13, -12, -11, -11]]], sizes=(10, 12))
    assert verdict_on(data.assign(seconds=data.seconds * data.N)).chosen.row["N"] == 12


def test_missing_cells_are_counted_over_the_whole_class():
    nothing = [math.nan] * 5
    said = verdict_on(sweep([nothing, nothing], sizes=(10, 12))).sentences
    assert said == [
        "This class has no result yet.",
        "10 cells are not computed yet; see `study status`.",
    ]
    some = sweep([[-3, -4, -3, math.nan, math.nan], [-5, -6, -5, -4, math.nan]], sizes=(10, 12))
    assert "3 cells are not computed" in verdict_on(some).sentences[-1]


def test_a_costly_compromise_is_named_before_the_limit_and_delta_has_its_length():
    wide = sweep([-3, -5, -7, -9, -12], length=2, deltas=[2, 4, 8, 16, 32], name="wide")
    use, expect, *_ = verdict_on(sweep([-12, -9, -7, -5, -3]), wide).sentences
    assert use.startswith("Use δ = 4 (δ/L = 4)")
    assert "That δ is for L = 1;" in use
    assert "up to 5.0 digits; --by splits the class. With each member at its own δ, " in expect
    assert "does not show what limits it" in expect


def test_the_line_for_an_edge_goes_on_from_the_member_that_ends_first():
    data = sweep([[-3, -4, -5, math.nan, math.nan], [-3, -4, -5, -6, -7]])
    assert list(verdict_on(data).lines.values()) == ["delta = [2, 4, 8, 16, 32, 64]"]


def test_a_wave_that_N_does_not_resolve_has_not_stalled(run):
    def said(*sizes):
        wave = {"domain": "unit-interval", "exact": "sin(90*x)"}
        axes = {"problem": "wave", "method": "least-squares", "N": sizes, "delta": [0.1, 0.2]}
        run({"problem": {"wave": wave}, "sweep": {"s": axes}})
        text = " ".join(cli("recommend", "out.zarr", "--table").stdout.split())
        assert "stalls" not in text
        return text

    assert "does not show whether a larger N resolves" in said(20)
    assert "does not show whether a larger N resolves" in said(12, 20)
    resolved = said(12, 20, 60)
    assert "a useful answer for 1 of them by N = 60" in resolved
    assert "patches method" not in resolved


def test_a_stall_comes_with_its_two_errors():
    said = said_of(sweep([valley(-3), valley(-3.301)], sizes=(10, 20)))["c"]
    assert "stalls here: a member's least error is 1.0e-03 at N = 10, and 5.0e-04 at N = 20" in said


@pytest.mark.parametrize(
    ("digits", "sizes"),
    [
        ([valley(-1.5)], (40,)),
        ([valley(-3), valley(-3)], (20, 22)),
        ([valley(-3), [-3, np.nan, np.nan, np.nan, -3]], (10, 20)),
        ([valley(-3), valley(-3), [np.nan] * 4 + [-9]], (10, 20, 30)),
    ],
    ids=["one N", "too close", "not tried at the best δ", "a larger N gains elsewhere"],
)
def test_no_stall_without_evidence(digits, sizes):
    rows = study.recommend(sweep(digits, sizes=sizes))
    assert "stalls" not in str([row["notes"] for row in rows])


def test_a_larger_N_is_advised_only_where_one_has_gained():
    assert "cannot say what a larger one gains" in said_of(sweep(valley(-4)))["c"]
    gaining = sweep([valley(-3), valley(-5.5)], sizes=(10, 20))
    assert "From N = 10 to 20 it gains 2.5 digits: raise N" in said_of(gaining)["c"]
    flat = said_of(sweep([valley(-7), valley(-7.2)], sizes=(10, 20)))["c"]
    assert ("less than half a digit" in flat, "raise N" in flat) == (True, False)


def test_a_split_is_judged_by_its_own_cells():
    data = sweep([valley(-5), [math.nan] * 5, [math.nan] * 5])
    data["status"][0, 0, 2] = 2
    said = said_of(data, by="k")
    assert said["c, k = 0"].endswith("None of its 5 cells is useless or failed.")
    assert said["c, k = 1"].startswith("This class has no result yet. 5 cells are not computed")
    assert said["c, k = 2"].startswith("This class has no result. Do not trust 5 of its 5")


def test_every_by_splits_the_verdict_in_any_order(quickstart):
    said = cli("recommend", quickstart, "--by", "method", "--by", "domain", "--by", "N").stdout
    title = "convection, domain = star, method = collocation, N = 10"
    cells = study.open(quickstart, "shapes").status.sel(domain="star", N=10).isel(method=0).size
    assert f"its {cells} cells" in " ".join(said.split(title)[1].split("\n\n")[0].split())


def test_a_sweep_without_a_basis_axis_is_in_the_sine_basis(run):
    line = {"problem": "poisson-1d", "N": 10, "delta": [1, 2]}
    run({"sweep": {"plain": line, "other": line | {"basis": "stable"}}})
    said = said_of("out.zarr", by="basis")
    assert [text[:5] for text in said.values()] == ["Use δ"] * 2


def test_a_method_does_not_win_by_meeting_only_the_easy_members():
    both = sweep([valley(-9), valley(-5)])
    easy = sweep([valley(-10)]).assign_coords(method=["least-squares"])
    said = said_of(both, easy)["c"]
    assert "with collocation" in said
    assert "(1e-10 on 1 members)" in said
    apart = said_of(easy, sweep(valley(-5), name="q"))["c"]
    assert "This rests on 1 of the class's 2 members" in apart


def test_a_tolerance_that_only_patches_reach_is_not_called_out_of_reach():
    said = said_of(sweep(valley(-5)), timed([[1, 2], [3, 4]]), tolerance=1e-7)["c"]
    assert ("with patches" in said, "nearest" in said) == (True, False)


def test_one_member_shares_its_delta_with_nobody():
    said = said_of(sweep([-11, -11, -11, -8, -14]))["c"]
    assert ("3.0 digits more" in said, "Sharing" in said) == (True, False)


def test_an_impossible_member_is_not_one_that_the_advice_lacks():
    data = sweep([valley(-5), [math.nan] * 5])
    assert "rests on 1 of the class's 2" in said_of(data)["c"]
    data["status"][0, 0, 1] = 3
    data["message"] = data["message"].where(data.k == 0, impossible("a gap of zero"))
    assert "rests on" not in said_of(data)["c"]


@pytest.mark.parametrize("digits", [[-6.7, -12], [-12, -6.7], [-6.7, -12, -7]])
def test_a_steep_fall_between_distant_deltas_is_no_lucky_dip(digits):
    verdict = verdict_on(sweep(digits, deltas=[1.0, 4.0, 16.0][: len(digits)]))
    assert verdict.chosen.row["good_range"] == [4.0 ** digits.index(-12)] * 2
    assert "nearly as good" not in str(verdict.sentences)


def test_a_dip_among_near_deltas_keeps_its_range_and_is_told():
    said = said_of(sweep([-9, -12, -13, -12, -9], deltas=[1, 1.2, 1.4, 1.6, 1.8]))["c"]
    assert "1.2 to 1.6 that was tried is nearly as good, but for dips of up to 1.0 digits" in said


@pytest.mark.parametrize(
    ("digits", "limit"),
    [([-5, -7, -12], None), ([-7, -12, -12.2], "rounding"), ([-7, -12, -15], "rounding")],
)
def test_rounding_is_not_blamed_while_the_error_still_falls(digits, limit):
    verdict = verdict_on(sweep(digits, deltas=[1.0, 2.0, 4.0]))
    assert verdict.chosen.row["limited_by"] == limit
    assert ("Rounding" in str(verdict.sentences)) == bool(limit)


def with_message(data, text):
    return data.assign(message=data["message"].astype(object).where(False, text))


def test_an_output_that_missed_its_goal_is_not_said_to_reach_the_tolerance():
    data = timed([[1, 2], [3, 4]])
    verdict = verdict_on(with_message(data, 'the output "hot" is known only to within 1e-3'))
    said = " ".join(verdict.sentences)
    assert not verdict.chosen.row["meets_tolerance"]
    assert ("It reaches" in said, "None of its" in said, '"hot"' in said) == (False, False, True)
    assert "It reaches" in said_of(with_message(data, "left empty: T is outside"))["c"]


@pytest.mark.parametrize("status", [1, 3])
def test_a_time_limit_is_named(status):
    data = with_message(timed([[1, 2], [3, 4]], 0.5), "it needs more than the limit of 16 s")
    data["status"][:] = status
    assert "The time limit stopped 4 cells; raise cell_seconds" in said_of(data)["c"]


def test_a_member_that_is_left_out_is_named_with_its_own_reason():
    notes = study.recommend(sweep([valley(-5), [math.nan] * 5, [1] * 5]))[0]["notes"]
    assert "Left out, with no result at this N: p on d (k = 1)." in notes
    assert "Left out, with too few useful results at this N and δ/L: p on d (k = 2)." in notes


@pytest.mark.parametrize("method", ["collocation", "patches"])
def test_a_split_whose_cells_are_all_impossible_is_told_with_its_cause(method):
    data = sweep([valley(-9), [math.nan] * 5]).assign_coords(method=[method])
    data["status"][0, 0, 1] = 3
    data["message"] = data["message"].where(data.k == 0, impossible("a gap of zero"))
    data["patches"] = data["solution_max"]
    said = said_of(data, by="k")
    assert list(said) == ["c, k = 0", "c, k = 1"]
    assert said["c, k = 1"].startswith("This class has no result. No cell can be computed.")
    assert "a gap of zero" in said["c, k = 1"]
    assert len(study.recommend(data)) == 1
