"""Problems that are solved as they are written, but not as they were meant."""

import re
from pathlib import Path

import pytest

import study
from study.problems.catalogue import built_in
from study.problems.doubts import doubts
from tests.helpers import case_of, cli

BUMP = "sin(pi*x)*sin(pi*y)"
FRONT = "tanh((x - 0.47)/1e-4)"
HEATED = {"source": "1", "boundary": "0"}


def doubts_of(problem, domain="unit-square"):
    return " ".join(doubts(case_of("p", domain, {"problem": {"p": problem}})).values())


@pytest.mark.parametrize(
    ("problem", "said"),
    [
        ({"exact": BUMP, "source": f"-2*pi^2*{BUMP}"}, "not fit source.*sign is the opposite"),
        ({"exact": BUMP, "source": f"19.74*{BUMP}"}, "not fit source"),
        ({"exact": "x*y", "source": "0", "velocity": [1, 0]}, "not fit source"),
        ({"exact": "x*y", "boundary": "0"}, 'not fit the boundary data on "(right|top)"'),
        (
            {"exact": "exp(x)", "conditions": {"left": {"type": "neumann", "value": 1}}},
            "needs -1, and 1 is given.*outward normal",
        ),
        ({"exact": "abs(x - 0.4) + y"}, r"kink at \(0\.(4|39999)"),
        ({"exact": "atan2(y - 0.5, x - 2)"}, "exact has a jump"),
        (HEATED | {"diffusion": "0.55 - 0.45*sign(x - 0.5)"}, r"jumps at \(0\.5.*divergence form"),
        (HEATED | {"diffusion": "2 + sign(hypot(x - 0.5, y - 0.5) - 0.2)"}, "diffusion jumps"),
        (HEATED | {"diffusion": [[1, 0], [0, "2 + sign(y - 0.3)"]]}, "diffusion jumps"),
        (HEATED | {"diffusion": f"2 + {FRONT}"}, "diffusion jumps"),
    ],
)
def test_a_likely_mistake_is_named(problem, said):
    assert re.search(said, doubts_of(problem))


@pytest.mark.parametrize(
    ("problem", "domain"),
    [
        ({"exact": BUMP, "source": f"2*pi^2*{BUMP}", "boundary": "0"}, "unit-square"),
        ({"exact": "1e9*exp(9*x)*cos(9*y)", "source": "0"}, "star"),
        ({"exact": "sqrt(0.81 - x^2 - y^2)", "boundary": "0"}, "circle"),
        ({"exact": "(x^2 + y^2)^(1/3)*cos(2/3*atan2(x - y, -x - y))", "source": "0"}, "l-shape"),
        ({"exact": "max(x, 0)^1.1"}, "circle"),
        (HEATED | {"diffusion": "2 + tanh(10*x - 5) + abs(y - 0.5)"}, "unit-square"),
        (
            HEATED | {"diffusion": f"2 + {FRONT}", "velocity": [f"-1e4*(1 - {FRONT}^2)", 0]},
            "square",
        ),
        ({"source": "sign(x - 0.5)", "boundary": "0"}, "unit-square"),
    ],
)
def test_a_sound_problem_is_left_in_peace(problem, domain):
    assert doubts_of(problem, domain) == ""


def test_no_built_in_problem_is_in_doubt():
    assert not any(doubts(case_of(name)) for name in built_in()["problem"])


def test_a_sweep_warns_before_it_computes_and_then_goes_on(run):
    Path("s.toml").write_text(
        '[sweep.s]\nproblem = "p"\nN = 12\ndelta = 2\nk = [2, 3]\n[problem.p]\n'
        'parameters = { k = 2 }\ndomain = "unit-interval"\nexact = "x^2"\nsource = "-k"'
    )
    assert re.match(
        r'Warning: s.toml: \[sweep.s\]: problem "p" on "unit-interval" with k = 3: exact does not',
        cli("run", "s.toml", "--dry-run").stderr,
    )
    with pytest.warns(study.StudyWarning, match="needs -2, and -3 is given"):
        assert run("s.toml").computed == 2


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"boundary": {"type": "robin", "alpha": "k*sqrt(-1)", "value": 0}}, "real equations only"),
        ({"reaction": "(1 - k)^0.5"}, r"\(1 - k\)\^0.5 is a complex number"),
        ({"reaction": "-k^2 + 0.1j"}, "looks like a complex number"),
        ({"reaction": "i*k"}, "If it is the imaginary unit"),
        ({"reaction": 1j}, "is a complex number"),
        ({"reaction": "m", "parameters": {"k": 2, "m": "sqrt(-k)"}}, "is a complex number"),
        ({"parameters": {"k": "sqrt(-1)"}}, "is a complex number"),
        ({"source": "sin(t)"}, "give the problem times and initial"),
    ],
)
def test_what_cannot_be_solved_is_named(change, message):
    problem = {"domain": "unit-disc", "source": "1", "boundary": "0", "parameters": {"k": 2}}
    with pytest.raises(study.InputError, match=message):
        study.solve("own", file={"problem": {"own": problem | change}})
