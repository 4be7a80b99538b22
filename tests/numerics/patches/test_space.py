import numpy as np
import pytest

from study.numerics.patches.local.singular import functions_on, powers
from study.numerics.patches.local.space import Modes, Space
from study.numerics.patches.mesh.shapes import Frame
from study.numerics.patches.mesh.sides import Corner
from study.numerics.patches.mesh.terms import Terms


def values_of(modes, s):
    return Space(modes, Frame(0, 1, (1, 1)), []).rows(s + 0j, Terms.slopes(s))[0]


@pytest.mark.parametrize("stretch", [0.25, 1.0])
def test_the_modes_span_the_stretched_sines(stretch):
    """On [−1, 1], the sines are those of a box that is δ = 2·stretch longer at each end."""
    s, N = np.linspace(-1, 1, 40), 7
    modes = values_of(Modes(N, (stretch,)), s)
    sines = np.sin(np.outer(np.arange(1, N + 1), np.pi * (s + 1 + 2 * stretch) / (2 + 4 * stretch)))
    fitted = np.linalg.lstsq(modes.T, sines.T)[0]
    assert abs(modes.T @ fitted - sines.T).max() < 1e-12


@pytest.mark.parametrize(("N", "stretch"), [(8, 0.5), (9, 1.0), (16, 0.25)])
def test_the_floor_is_the_distance_from_a_constant(N, stretch):
    s, modes = np.cos(np.linspace(0, np.pi, 200)), Modes(N, (stretch,))
    table = values_of(modes, s).T
    distance = abs(table @ np.linalg.lstsq(table, np.ones(200))[0] - 1).max()
    assert modes.floor / 10 < distance < 10 * modes.floor


@pytest.mark.parametrize("exponents", [(2 / 3, 4 / 3), (0.0, 1.0, 2.0 + 1e-7)])
def test_an_operator_on_each_function_matches_finite_differences(exponents):
    draws = np.random.default_rng(0)
    z = 0.6 + 0.3j + 0.2 * (draws.random(5) + 1j * draws.random(5))
    corner = Corner(0.1j, 4.0, 1 + 0j, exponents, 0.2 - 0.1j)
    functions = functions_on(corner, z - corner.point, powers(exponents, 3.5, False))
    space = Space(Modes(6, (2.0, 3.0)), Frame(0.7 + 0.4j, np.exp(0.4j), (0.5, 0.8)), [functions])
    c, b, q, d = 0.7, 1.1 - 0.4j, -1.0, 0.3 + 0.2j
    terms = Terms(*(np.full(5, term) for term in (c, b, q, d)))
    h = 1e-4

    def at(step):
        return space.rows(z + h * step, terms)[0]

    xx, yy = ((at(e) - 2 * at(0) + at(-e)) / h**2 for e in (1, 1j))
    xy = (at(1 + 1j) - at(1 - 1j) - at(-1 + 1j) + at(-1 - 1j)) / (4 * h**2)
    slope = (b.real * (at(1) - at(-1)) + b.imag * (at(1j) - at(-1j))) / (2 * h)
    expected = c * at(0) + slope + q * (xx + yy) + d.real * (xx - yy) + 2 * d.imag * xy
    assert space.rows(z, terms)[1] == pytest.approx(expected, rel=1e-5, abs=1e-5)
    coefficients = draws.standard_normal(space.size)
    assert space.apply(coefficients, z, terms)[1] == pytest.approx(
        coefficients @ expected, rel=1e-5
    )
