import numpy as np
import pytest

from study.numerics.patches.cover import patches_on
from study.numerics.patches.linear.elimination import Front
from study.numerics.patches.system import System
from tests.numerics.patches.helpers import setting_of
from tests.numerics.patches.test_shapes import cut_up

SMOOTH = {"exact": "exp(x)*sin(2*y + 1)", "velocity": ["3*y", "1"], "reaction": "1 + x^2"}
CUTS = [(0.1, 0.2), (1.9, -0.1), (0.8, 0.3), (2.6, 0)]


def system_on(setting, cuts):
    return System(patches_on(setting, cut_up(setting.whole, cuts), 1, 1000))


def error_of(system):
    setting, errors = system.setting, []
    for patch, x in zip(system.patches, system.own, strict=True):
        z = patch.layout.z
        values = patch.space.apply(patch.combinations @ x, z, patch.layout.zone.operator(z))[0]
        errors.append(abs(values - setting.equation.exact(setting.points(z))).max())
    return max(errors)


def test_elimination_agrees_with_a_dense_solve():
    system = system_on(setting_of(SMOOTH, N=6), CUTS)
    matrix = np.zeros((system.length, system.length))
    for part in (*system.patches, *system.joints):
        matrix[np.ix_(part.slots[:-1], part.slots)] += part.block
    expected = np.linalg.solve(matrix[1:, 1:], -matrix[1:, 0])
    assert system.solution[1:] == pytest.approx(expected, abs=1e-10)


@pytest.mark.parametrize("boundary", ["dirichlet", "neumann", "robin"])
def test_the_error_falls_like_the_side_to_the_power_N(boundary):
    setting = setting_of(SMOOTH | {"boundary": boundary}, N=7, stretch=100)
    coarse, fine = (error_of(system_on(setting, [(0, 0), (np.pi / 2, 0)] * n)) for n in (2, 3))
    assert np.log2(coarse / fine) == pytest.approx(7, abs=0.8)


def test_triangles_lose_no_digits_at_a_large_N():
    """They fill half of their boxes, where the modes are dependent to rounding."""
    assert error_of(system_on(setting_of(SMOOTH, N=24), [(0.7, 0), (2.3, 0)])) < 1e-10


def test_a_refinement_factorises_only_the_fronts_that_it_touches(monkeypatch):
    setting = setting_of(SMOOTH, N=6)
    before = system_on(setting, [(0, 0), (np.pi / 2, 0)] * 3)
    factorised, factorise = [], Front.factorise
    monkeypatch.setattr(Front, "factorise", lambda f: (factorised.append(f), factorise(f)))
    assert before.size > 0
    everything, (first, *kept) = len(factorised), before.patches
    new = patches_on(setting, cut_up([first.shape], [(0, 0)]), before.length, 10)
    after = System(kept + new, before)
    assert after.size > 0
    assert len(factorised) - everything < everything / 4
    assert after.solution == pytest.approx(System(kept + new).solution, abs=1e-12)
