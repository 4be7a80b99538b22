"""Bodies of revolution. Unless a test says otherwise, its values are by direct integration."""

import math

import numpy as np
import pytest
from scipy import special

from tests.problems.statements.helpers import DISC, INSULATED, assert_outputs, assert_refused

ROUND = {"axisymmetric": True, "source": "0", "boundary": "0"}
CAN = {"box": [[0, 1], [0, 1]]}
HALF_DISC = {"polygon": [[0, -1], [0, 1]], "arcs": {"side1": {"through": [1, 0]}}}


@pytest.mark.parametrize(
    "options",
    [
        {"method": "patches"},
        {"method": "least-squares", "N": 16, "delta": 4},
        {"method": "least-squares", "N": 12, "delta": 40, "precision": 128},
    ],
    ids=str,
)
def test_a_heated_ball_in_real_units(options):
    k, f, h = 3, 5, 2
    cooled = {"side1": {"type": "robin", "alpha": h, "value": "0"}}
    problem = {"axisymmetric": True, "conductivity": k, "source": f, "conditions": cooled}
    volume, skin = 4 * math.pi / 3, f / (3 * h)
    outputs = {
        "middle": ({"at": [0, 0]}, skin + f / (6 * k)),
        "lost": ({"flux": "side1"}, -f * volume),
        "volume": ({"integral": "1"}, volume),
    }
    u = assert_outputs(problem, HALF_DISC, outputs, options)
    assert u.integral == pytest.approx(volume * (skin + f / (15 * k)), rel=1e-8)


def test_a_can_with_a_hot_lid_has_the_fourier_bessel_series():
    zeros = special.jn_zeros(0, 30)
    terms = 2 / (zeros * special.j1(zeros)) * np.sinh(zeros / 2) / np.sinh(zeros)
    problem = ROUND | {"conditions": {"top": "1"}}
    assert_outputs(problem, CAN, {"middle": ({"at": [0, 0.5]}, terms.sum())}, {"method": "patches"})


def test_a_long_rod_is_an_interval():
    outputs = {"lost": ({"flux": "right"}, -4 * math.pi), "heat": ({"integral": "u"}, math.pi / 2)}
    assert_outputs(ROUND | {"source": 4}, {"box": [[0, 1]]}, outputs)


@pytest.mark.parametrize("shape", [[[1e-6, 1]], [[1e-6, 1], [0, 1]]], ids=["1-D", "2-D"])
def test_a_wire_a_millionth_as_thick_as_its_sleeve(shape):
    problem = ROUND | {"boundary": INSULATED, "conditions": {"left": "1", "right": "0"}}
    outputs = {"lost": ({"flux": "left"}, 2 * math.pi / math.log(1e6))}
    assert_outputs(problem, {"box": shape}, outputs, {"method": "patches"})


def test_a_floating_sphere_takes_its_whole_charge():
    arcs = {"side1": {"through": [2, 0]}, "side3": {"through": [1, 0]}}
    shell = {"polygon": [[0, -2], [0, 2], [0, 1], [0, -1]], "arcs": arcs}
    problem = ROUND | {"conductivity": 3, "conditions": {"side3": {"type": "floating", "flux": 1}}}
    assert_outputs(problem, shell, {"level": ({"at": [1, 0]}, (1 - 1 / 2) / (4 * math.pi * 3))})


def test_a_free_level_has_mean_zero_over_the_volume():
    # u = 1/2 − x². Over the section, its mean would be 1/6.
    wall = {"right": {"type": "neumann", "value": -2}}
    problem = ROUND | {"source": 4, "boundary": INSULATED, "conditions": wall}
    u = assert_outputs(problem, CAN, {"middle": ({"at": [0, 0.5]}, 0.5)})
    assert abs(u.integral) < 1e-10


def test_a_swirl_is_zero_on_the_axis():
    problem = ROUND | {"reaction": "1/x^2", "boundary": "x*(1 + y)"}
    assert_outputs(problem, CAN, {"near": ({"at": [0.01, 0.5]}, 0.015)})


def test_only_the_stretch_of_a_wall_that_is_on_the_axis_loses_its_condition():
    shape = {"curve": {"x": "max(cos(t), 0)", "y": "sin(t)"}}
    assert_outputs(ROUND | {"source": 6}, shape, {"middle": ({"at": [0, 0]}, 1)})


@pytest.mark.parametrize(
    ("change", "shape", "message"),
    [
        ({}, DISC, "x is the radius, but the domain reaches to x = -1"),
        ({"conditions": {"left": "100"}}, CAN, '"left" lies on the axis'),
        ({"boundary": "periodic"}, {"box": [[1, 2], [0, 1]]}, "cannot be periodic"),
        ({}, CAN | {"names": {"top": "axis"}}, '"axis" names a part that is not on the axis'),
        ({"axisymmetric": "yes"}, CAN, "expected true or false"),
        ({}, {"box": [[0, 1]] * 3}, "the body's section"),
    ],
)
def test_refusals(change, shape, message):
    assert_refused(message, ROUND | change, shape)
