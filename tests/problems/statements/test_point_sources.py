"""Point sources. The true values are from the method of images, or by direct integration."""

import cmath
import math

import numpy as np
import pytest
from scipy import special

from tests.problems.statements.helpers import (
    CELL,
    DISC,
    INSULATED,
    assert_outputs,
    assert_refused,
    solved,
)

ROD = {"box": [[0, 1]]}
HALF_DISC = {"polygon": [[0, -1], [0, 1]], "arcs": {"side1": {"through": [1, 0]}}}
ALL_OF_IT = {"lost": ({"flux": "outer"}, -1)}


def sources(*places, **problem):
    """Unit sources and sinks by turns, with u = 0 on the walls unless `problem` has others."""
    listed = [{"at": at, "strength": (-1) ** i} for i, at in enumerate(places)]
    return {"point_sources": listed, "boundary": "0"} | problem


def in_disc(z, source):
    return math.log(abs((1 - z * source.conjugate()) / (z - source))) / (2 * math.pi)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("source", [0.3 + 0.2j, 0j, 0.9999 * cmath.exp(1j)])
def test_a_well_in_a_disc_however_near_the_wall(source):
    u = assert_outputs(sources([source.real, source.imag]), DISC, ALL_OF_IT)
    z = source + 2e-5
    assert abs(u(z.real, z.imag) - in_disc(z, source)) < u.error_estimate + 1e-11 < 1e-8
    assert u.integral == pytest.approx((1 - abs(source) ** 2) / 4, abs=1e-9)


def test_many_wells_add_up():
    draws = np.random.default_rng(1)
    places = 0.8 * np.sqrt(draws.random(30)) * np.exp(2j * np.pi * draws.random(30))
    truth = sum((-1) ** i * in_disc(0.9j, place) for i, place in enumerate(places))
    problem = sources(*([place.real, place.imag] for place in places))
    assert_outputs(problem, DISC, {"rim": ({"at": [0, 0.9]}, truth)})


def test_electrodes_on_an_insulated_rim_may_be_typed_to_six_digits():
    problem = sources([0.707107, 0.707107], [-1, 0], boundary=INSULATED)
    truth = math.log(1.5 / abs(0.5 - cmath.exp(0.25j * math.pi))) / math.pi
    assert_outputs(problem, DISC, {"probe": ({"at": [0.5, 0]}, truth)})


def test_a_source_in_a_corner_puts_all_its_strength_into_an_anisotropic_body():
    conditions = {"left": INSULATED, "bottom": INSULATED}
    problem = sources([-0.5, -0.5], conductivity=[[2, 0.5], [0.5, 1]], conditions=conditions)
    assert_outputs(problem, CELL, ALL_OF_IT)


@pytest.mark.parametrize(
    ("conductivity", "truth"),
    [
        ("1 + x^2 + y^2", math.log(2.5) / (4 * math.pi)),
        ("where(x > 0, 9, 1)", math.log(2) / (10 * math.pi)),
        ("where(x > 0 and y > 0, 5, 1)", math.log(2) / (4 * math.pi)),
    ],
)
def test_a_source_where_the_conductivity_varies_or_jumps(conductivity, truth):
    outputs = ALL_OF_IT | {"probe": ({"at": [-0.3, 0.4]}, truth)}
    assert_outputs(sources([0, 0], conductivity=conductivity), DISC, outputs)


@pytest.mark.parametrize(("c", "bessel"), [(-100, special.j0), (100, special.i0)])
def test_a_source_with_a_reaction(c, bessel):
    truth = (1 - 1 / bessel(10)) / c
    assert_outputs(sources([0, 0], reaction=c), DISC, {"all": ({"integral": "u"}, truth)})


@pytest.mark.slow
def test_a_narrow_plume_carries_the_source_out_with_the_flow():
    # Summed across the channel, u is 1 downstream, and falls off upstream within 1e-4.
    flow = {"diffusion": 1e-4, "velocity": [1, 0], "conditions": {"left": "0"}}
    problem = sources([-0.2, 0.1], boundary=INSULATED, **flow)
    assert_outputs(problem, CELL, {"all": ({"integral": "u"}, 0.7 + 1e-4)})


@pytest.mark.mostly_slow
@pytest.mark.parametrize("place", [[0, 0.5], [0.3, 0.4]], ids=["point", "ring"])
def test_a_source_in_a_ball_has_its_whole_strength(place):
    # By reciprocity, these depend only on the source's distance from the centre.
    outputs = {"middle": ({"at": [0, 0]}, 1 / (8 * math.pi)), "all": ({"integral": "u"}, 1 / 16)}
    problem = sources(place, axisymmetric=True, conductivity=2)
    assert assert_outputs(problem, HALF_DISC, outputs | ALL_OF_IT).integral == pytest.approx(1 / 16)


def test_a_source_on_the_face_of_a_hemisphere():
    quarter = {"polygon": [[0, 0], [1, 0], [0, 1]], "arcs": {"side2": {"through": [0.6, 0.8]}}}
    problem = sources([0, 0], axisymmetric=True, conditions={"side1": INSULATED})
    assert_outputs(problem, quarter, {"probe": ({"at": [0.5, 0]}, 1 / (2 * math.pi))})


@pytest.mark.parametrize(
    ("problem", "truth"),
    [
        (sources(0.3, conductivity="1 + x"), math.log(1.3) * math.log(2 / 1.5) / math.log(2)),
        (sources(1, conditions={"right": INSULATED}), 0.5),
        (sources(0.5, reaction=1e8, velocity=100), 1 / math.sqrt(4e8 + 1e4)),
        (sources(0, axisymmetric=True), math.log(2) / (2 * math.pi)),
    ],
)
def test_a_source_on_an_interval(problem, truth):
    assert_outputs(problem, ROD, {"middle": ({"at": 0.5}, truth)})


def test_a_floating_wall_beside_a_source_lets_nothing_through():
    problem = sources([0.4, 0.1], conditions={"bore": {"type": "floating"}})
    outputs = ALL_OF_IT | {"level": ({"at": [-0.3, 0]}, -math.log(0.17) / (4 * math.pi))}
    assert_outputs(problem, DISC | {"holes": ["bore"]}, outputs, bore={"polar": "0.3"})


def test_the_solution_is_infinite_at_a_source_and_its_size_is_not():
    u = solved(sources([0.3, 0.2], [-0.3, 0.2]), DISC)
    assert (u(0.3, 0.2), u(-0.3, 0.2)) == (math.inf, -math.inf)
    assert 0.3 < u.solution_max < 1


@pytest.mark.parametrize(
    ("problem", "message"),
    [
        (sources([2, 0]), r"source at \(2, 0\) lies outside the domain"),
        (sources([0.5, 0]), 'is on "right", where u is fixed'),
        (sources([0, 0], boundary=INSULATED), "imbalance is 1"),
        (sources([0.5, 0], [0, 0], boundary="periodic"), "on a periodic side"),
        (sources([0.2, 0], materials={"core": {"contact": 1}}), "on a contact resistance"),
        (sources([0]), "point_sources 1 at: expected a point with 2 coordinates"),
        (sources(*[[0, 0]] * 201), "limit of 200"),
        ({"point_sources": [{"at": [0, 0]}]}, 'needs "strength"'),
    ],
)
def test_refusals(problem, message):
    assert_refused(message, problem, CELL, core={"polar": "0.2"})
