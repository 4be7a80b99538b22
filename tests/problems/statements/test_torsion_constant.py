"""The built-in torsion constant. The closed forms are in Timoshenko and Goodier, chapter 10."""

import math

import numpy as np
import pytest

import study
from study.problems.doubts import doubts
from tests.problems.statements.helpers import assert_outputs

ODD = np.arange(1, 2000, 2.0)
TUBE = {"shape": {"polar": "10", "holes": ["bore"]}, "bore": {"polar": "9"}}


def rectangle(a, b):
    return (
        a
        * b**3
        * (1 / 3 - 64 / math.pi**5 * b / a * (np.tanh(ODD * math.pi * a / b / 2) / ODD**5).sum())
    )


def ellipse(share):
    return {"curve": {"x": f"7 + {3 * share}*cos(t)", "y": f"{2 * share}*sin(t)"}}


SECTIONS = {
    "tube": (TUBE, math.pi / 2 * (10**4 - 9**4)),
    "hollow ellipse": (
        {"shape": ellipse(1) | {"holes": ["bore"]}, "bore": ellipse(0.8)},
        math.pi * 6**3 / 13 * (1 - 0.8**4),
    ),
    "square far away": ({"shape": {"box": [[1e6, 1e6 + 1], [2e5, 2e5 + 1]]}}, rectangle(1, 1)),
    "thin strip": ({"shape": {"box": [[0, 1], [0, 1e-3]]}}, rectangle(1, 1e-3)),
    "cracked shaft": (
        {"shape": {"polar": "1", "slits": [[[0, 0], [1, 0]]]}},
        math.pi - 64 / (9 * math.pi),
    ),
}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", SECTIONS)
def test_the_constant_of_a_section(name):
    domains, truth = SECTIONS[name]
    u = study.solve("torsion-constant", file={"domain": domains}, domain="shape")
    assert (u.meets_tolerance, u.advice) == (True, "")
    assert abs(u.outputs["J"] - truth) <= u.output_errors["J"] < 1e-6 * truth


def test_torsion_warns_on_a_hollow_section_alone():
    hollow = study.solve("torsion", file={"domain": TUBE}, domain="shape", tolerance=1e-4)
    assert "torsion-constant" in hollow.advice
    assert not study.solve("torsion", domain="l-shape", tolerance=1e-4).advice


@pytest.mark.parametrize(
    ("shape", "slits", "is_closed"),
    [
        (TUBE["shape"], [[[9, 0], [10, 0]]], False),
        (TUBE["shape"], [[[9, 0], [9.5, 0]], [[9.5, 0], [9.5, 4]]], False),
        (TUBE["shape"], [[[9.5, 0], [10, 0]]], True),
        ({"polar": "10"}, [[[0, 0], [10, 0]]], False),
        ({"polar": "10"}, [[[0, 0], [9, 0]]], True),
    ],
)
def test_torsion_is_right_for_a_section_that_is_slit_open(shape, slits, is_closed):
    file = {"domain": TUBE | {"shape": shape | {"slits": slits}}}
    case = study.solve("torsion", file=file, domain="shape", tolerance=0.1).case
    assert bool(doubts(case)) == is_closed


def test_a_formula_may_use_the_centroid():
    # A half disc's is 4/3π from its flat side.
    half = {"polygon": [[2, -1], [2, 1]], "arcs": {"side1": {"through": [3, 0]}}}
    problem = {"source": "0", "boundary": "x"}
    outputs = {"middle": ({"at": ["centroid_x", "centroid_y"]}, 2 + 4 / (3 * math.pi))}
    assert_outputs(problem, half, outputs)
