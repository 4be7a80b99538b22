"""`study.optimize`. The rod's middle is q w² / (8 k), and the pipe's loss has a closed form too."""

import signal
from pathlib import Path

import pytest
from scipy.optimize import brentq

import study
from benchmarks.support.responses import pipe_loss
from tests.helpers import cells_done, cli, cli_json, start_cli, wait_for
from tests.rods import PIPE, ROD

ROD_FILE = """
[problem.rod]
domain = "rod"
parameters = { k = 1, q = 1, w = 1, area = "2*w" }
diffusion = "k"
source = "q"
boundary = "0"
outputs = { middle = { at = ["w/2"] } }

[domain.rod]
box = [[0, "w"]]
"""


@pytest.fixture
def optimize(client):
    def optimize(vary, problem="rod", file=ROD, **options):
        return study.optimize(problem, vary, file=file, client=client, progress=False, **options)

    return optimize


@pytest.mark.slow
def test_the_thinnest_lagging_and_its_conductivity_take_under_40_solves_each(optimize):
    thinnest = optimize({"R": (0.07, 0.2)}, "pipe", PIPE, minimize="R", subject_to="loss <= 25")
    true = brentq(lambda R: pipe_loss(0.04, 10, R, 100, 20) - 25, 0.07, 0.2)
    assert thinnest.parameters["R"] == pytest.approx(true, rel=1e-6)
    assert thinnest.outputs["loss"] <= 25 and thinnest.solves < 40

    loss = pipe_loss(0.04, 10, 0.1, 100, 20)
    fit = optimize({"k": (0.01, 0.1)}, "pipe", PIPE, match={"loss": (loss, 0.2)})
    assert fit.parameters["k"] == pytest.approx(0.04, rel=1e-6) and fit.solves < 40
    slope = (pipe_loss(0.04 + 1e-7, 10, 0.1, 100, 20) - loss) / 1e-7
    assert fit.uncertainties["k"] == pytest.approx(0.2 / slope, rel=1e-3)
    assert study.open(fit, "search").in_last_run.sum() == fit.solves


def test_impossible_shapes_are_gone_round_and_a_second_call_solves_nothing(optimize):
    """w − w²/8 is greatest at w = 4, and no rod has a length of 0 or less."""
    for is_first in (True, False):
        with pytest.warns(study.StudyWarning, match="had no answer, .* impossible"):
            found = optimize({"w": (-3, 7)}, maximize="w - middle")
        assert found.parameters["w"] == pytest.approx(4, abs=1e-4) and not found.shortfall
        assert found.objective == pytest.approx(2) and found.unanswered > 0
        assert found.computed == (found.solves - found.unanswered) * is_first


@pytest.mark.slow
def test_a_fit_says_what_the_data_cannot_decide(optimize):
    with pytest.warns(study.StudyWarning, match="cannot tell q and k apart"):
        found = optimize({"q": (1, 3), "k": (1, 3)}, match={"middle": "0.2 ± 1%"})
    assert found.outputs["middle"] == pytest.approx(0.2) and "not determined" in str(found)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("question", "shortfall"),
    [
        ({"minimize": "w", "subject_to": "middle >= 1"}, "misses middle >= 1"),
        ({"match": {"middle": 1}}, "The closest give middle = 0.5 and not 1"),
        ({"maximize": "w/3 - middle", "most": 11}, "limit of solves"),
    ],
)
def test_a_search_that_cannot_deliver_says_so(optimize, question, shortfall):
    found = optimize({"w": (1, 2)}, **question)
    assert shortfall in found.shortfall and shortfall in study.status(found).warnings[0]


@pytest.mark.slow
def test_a_parameter_that_changes_nothing_is_named(optimize):
    with pytest.warns(study.StudyWarning, match="does not change with q"):
        found = optimize({"q": (1, 3), "w": (1, 2)}, minimize="middle/q")
    assert found.parameters["w"] == 1 and found.others == []
    assert "Minimise middle/q, with q from 1 to 3" in study.report(found).read_text("utf-8")


@pytest.mark.slow
def test_a_condition_that_holds_a_fit_back_is_named_and_leaves_its_uncertainty(optimize):
    with pytest.warns(study.StudyWarning, match="held back by q <= 2"):
        found = optimize({"q": (1, 3)}, match={"middle": (0.26, 0.01)}, subject_to="q <= 2")
    assert (found.parameters["q"], found.uncertainties["q"]) == pytest.approx((2, 0.08), rel=1e-4)


@pytest.mark.slow
def test_a_stopped_search_resumes():
    Path("rod.toml").write_text(ROD_FILE)
    line = ["optimize", "rod", "--file", "rod.toml", "--vary", "w=1:9", "--vary", "k=0.5:3"]
    line += ["--minimize", "k + 8/area", "--subject-to", "middle <= 0.125", "--workers", 1]
    process = start_cli(*line)
    wait_for(lambda: cells_done("rod-search.zarr"))
    process.send_signal(signal.SIGINT)
    assert "To resume" in process.communicate()[1] and process.returncode == 1
    assert study.status("rod-search.zarr").state == "interrupted"
    found = cli_json(*line)
    # The condition holds k at w², and w² + 4/w is least where w³ = 2.
    assert found["parameters"] == pytest.approx({"w": 2 ** (1 / 3), "k": 2 ** (2 / 3)}, rel=1e-4)
    assert 0 < found["computed"] < found["solves"]
    assert study.status("rod-search.zarr").state == "finished"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ("--minimize middle", "Say which parameters may vary"),
        ("--vary w=1:2", "exactly one of"),
        ("--vary w=1:2 --minimize w --maximize w", "exactly one of"),
        ("--vary w=2:1 --minimize w", "must be below"),
        ("--vary w=1 --minimize w", "two ends"),
        ("--vary width=1:2 --minimize w", 'no parameter "width"'),
        ("--vary area=1:2 --minimize w", "is derived"),
        ("--vary w=1:2 --set w=1 --minimize w", "both --vary and --set"),
        ("--vary w=1:2 --minimize k", "no parameter that varies"),
        ("--vary w=1:2 --minimize midle", "middle"),
        ("--vary w=1:2 --minimize w --subject-to middle", "expected comparisons"),
        ("--vary w=1:2 --match middle", "expected NAME=VALUE"),
        ("--vary w=1:2 --match middle=1+-0", "above 0"),
        ("--vary w=1:2 --match middle=1+-0.1 --match w=2", "every value its ±"),
        ("--vary w=-2:-1 --minimize middle", "No other cell is possible"),
    ],
)
def test_a_question_that_makes_no_sense_is_refused_before_a_store_is_made(options, message):
    Path("rod.toml").write_text(ROD_FILE)
    done = cli("optimize", "rod", "--file", "rod.toml", *options.split(), expect=2)
    assert message in done.stderr and not list(Path().glob("*.zarr"))
