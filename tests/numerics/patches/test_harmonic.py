"""Patches with harmonic polynomials, which stand in for sines where the equation is −Δu = f."""

import math

import numpy as np
import pytest

from study.numerics.patches.local.space import Harmonics, Space
from study.numerics.patches.mesh.shapes import Circle, Frame
from study.numerics.patches.mesh.terms import Terms
from tests.numerics.patches.helpers import (
    AT_SQUARES_CENTRE,
    DISC,
    HEATED,
    SQUARE,
    assert_right,
    setting_of,
    solved,
)


def is_harmonic(u):
    return all(isinstance(space.modes, Harmonics) for space in u.function.spaces)


@pytest.mark.parametrize("half", [(0.5, 0.5), (0.1, 0.8), (0.8, 1e-3)])
def test_all_functions_but_the_parabola_are_harmonic_and_have_the_right_derivatives(half):
    draws, axis, h = np.random.default_rng(0), np.exp(0.4j), 1e-4
    z = 0.7 + 0.4j + axis * (draws.uniform(-1, 1, (5, 2)) * half) @ [1, 1j]
    space = Space(Harmonics(7, (Circle(2 + 1j, 0.3),)), Frame(0.7 + 0.4j, axis, half), [])

    def applied(*terms):
        return space.rows(z, Terms(*(np.full(5, term) for term in terms)))[1]

    def at(step):
        return space.rows(z + h * step, Terms.slopes(z))[0]

    xx, yy = ((at(e) - 2 * at(0) + at(-e)) / h**2 for e in (1, 1j))
    xy = (at(1 + 1j) - at(1 - 1j) - at(-1 + 1j) + at(-1 - 1j)) / (4 * h**2)
    x, y = ((at(e) - at(-e)) / (2 * h) for e in (1, 1j))
    near = {"rel": 1e-4, "abs": 1e-5 / min(half)}
    assert (xx + yy)[:-1] == pytest.approx(0 * xx[:-1], **near)
    assert applied(0.7, 1.1 - 0.4j, -1.0, 0.3 + 0.2j) == pytest.approx(
        0.7 * at(0) + 1.1 * x - 0.4 * y - (xx + yy) + 0.3 * (xx - yy) + 0.4 * xy, **near
    )


@pytest.mark.parametrize(
    "change",
    [
        {"source": "x"},
        {"source": "1 + exp(-1e8*(x - 0.3)^2)"},
        {"velocity": [1e-9, 0]},
        {"reaction": 1e-9},
        {"conductivity": "1 + 1e-9*x"},
        {"diffusion": [[1, 0], [0, 1 + 1e-9]]},
    ],
)
def test_any_other_equation_keeps_its_sines(change):
    assert setting_of(HEATED, needs_sines=False).is_harmonic
    assert not setting_of(HEATED | change, needs_sines=False).harmonic_zones


@pytest.mark.parametrize("named", [{}, {"N": 12}, {"delta": 10}])
def test_whoever_names_N_or_delta_gets_sines(named):
    u = solved(HEATED, SQUARE, 1e-6, **named)
    assert is_harmonic(u) == (not named)
    assert_right(u, (0.5, 0.5), AT_SQUARES_CENTRE)


@pytest.mark.parametrize("gap", [0.3, 1e-3])
def test_a_wire_off_the_centre_of_its_sheath(gap):
    """The capacitance is 2π/arcosh((1 + r² − e²)/(2r)), from bipolar coordinates."""
    r, e = 0.3, 0.7 - gap
    problem = {"source": "0", "conditions": {"outer": "0", "wire": "1"}}
    wire = {"polar": r, "center": [e * math.cos(1), e * math.sin(1)]}
    outputs = {"outputs": {"C": {"flux": "wire"}}}
    u = solved(problem | outputs, DISC | {"holes": ["wire"]}, 1e-6, {"wire": wire})
    truth = 2 * math.pi / math.acosh((1 + r**2 - e**2) / (2 * r))
    assert is_harmonic(u)
    assert abs(u.outputs["C"] - truth) <= u.output_errors["C"] < 1e-4 * truth


def test_a_source_beside_a_hole_is_integrated():
    """On the ring from a to 1, u = (1 − r²)/4 − (1 − a²)/4 · ln r/ln a."""
    a = 0.2
    u = solved(HEATED, DISC | {"holes": ["bore"]}, 1e-8, {"bore": {"polar": a}})
    r = np.linspace(a, 1, 9)
    assert_right(u, (0.6 * r, 0.8 * r), (1 - r**2 - (1 - a**2) * np.log(r) / math.log(a)) / 4)
    flow = math.pi / 8 * (1 - a**4 + (1 - a**2) ** 2 / math.log(a))
    assert u.integral == pytest.approx(flow, rel=1e-8)


def test_harmonic_patches_join_those_with_sines():
    """−u″ is 0 left of x = 1/2, and 6(x − 1/2) right of it. So u = x/8 − (x − 1/2)³ there."""
    insulated = {"type": "neumann", "value": "0"}
    problem = {"source": "where(x < 0.5, 0, 6*(x - 0.5))", "boundary": insulated}
    u = solved(problem | {"conditions": {"left": "0", "right": "0"}}, SQUARE)
    assert {isinstance(space.modes, Harmonics) for space in u.function.spaces} == {True, False}
    x = np.linspace(0, 1, 11)
    assert_right(u, (x, 0.3), x / 8 - np.maximum(x - 0.5, 0) ** 3)
