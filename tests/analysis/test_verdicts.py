import math
import re
import tomllib

import study
from study.analysis.datasets import groups_of
from study.analysis.recommendation import advise
from study.analysis.verdicts import verdicts
from study.inputs.document import read_document
from study.sweep.loading import load_sweeps
from tests.analysis.test_recommend import sweep
from tests.helpers import cli


def verdict_on(*datasets):
    groups = groups_of(list(datasets))
    (verdict,) = verdicts(advise(groups), groups)
    return verdict


def disc(**axes):
    return {"sweep": {"s": {"problem": "poisson-disc", "N": [8, 16]} | axes}}


def test_the_answer_comes_first_and_the_table_on_request(quickstart):
    said = " ".join(cli("recommend", quickstart).stdout.split())
    data = study.open(quickstart, "disc").squeeze()
    best, useless = data.error_max.sel(N=20), (data.error_estimate > 0.01 * data.solution_max).sum()
    delta, error = re.search(
        r"diffusion Use δ = (\S+) .* collocation at N = 20.*about (\S+)\. ", said
    ).groups()
    assert f"{best.sel(delta=float(delta)).item():.0e}" == error
    assert float(error) < 10 * best.min()
    assert f"Do not trust {useless.item()} of its 45 cells" in said
    assert "held out" not in said
    assert "held out" in cli("recommend", quickstart, "--table").stdout


def test_the_line_for_an_edge_settles_it(run):
    run(disc(delta=[0.5, 1, 2, 4]))
    (line,) = re.findall(r"delta = .*", cli("recommend", "out.zarr").stdout)
    assert run(disc(**tomllib.loads(line))).reused == 4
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
    assert len(real) == 4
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
    assert "up to 5.0 digits; --by splits the class. With each member at its own δ, round" in expect


def test_the_line_for_an_edge_goes_on_from_the_member_that_ends_first():
    data = sweep([[-3, -4, -5, math.nan, math.nan], [-3, -4, -5, -6, -7]])
    assert list(verdict_on(data).lines.values()) == ["delta = [2, 4, 8, 16, 32, 64]"]
