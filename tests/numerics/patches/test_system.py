import numpy as np
import pytest

from study.numerics.patches.linear.elimination import Front
from study.numerics.patches.linear.operator import JoinedOperator, assemble
from study.numerics.patches.linear.solution import solve
from study.numerics.patches.local.load import Load
from tests.numerics.patches.helpers import setting_of
from tests.numerics.patches.test_shapes import cut_up

SMOOTH = {"exact": "exp(x)*sin(2*y + 1)", "velocity": ["3*y", "1"], "reaction": "1 + x^2"}
CUTS = [(0.1, 0.2), (1.9, -0.1), (0.8, 0.3), (2.6, 0)]


def solution_on(setting, cuts):
    return solve(assemble(setting, cut_up(setting.whole, cuts)), Load(setting))


def error_of(solution):
    setting, errors = solution.setting, []
    for u in solution.local:
        patch = u.patch
        z = patch.layout.z
        values = patch.space.apply(u.coefficients, z, patch.layout.zone.operator(z))[0]
        errors.append(abs(values - setting.equation.exact(setting.points(z))).max())
    return max(errors)


def test_elimination_agrees_with_a_dense_solve():
    solution = solution_on(setting_of(SMOOTH, N=6), CUTS)
    matrix = np.zeros((solution.operator.length,) * 2)
    for part in solution.operator.parts:
        matrix[np.ix_(part.slots, part.slots)] += part.block
    assert solution.x == pytest.approx(np.linalg.solve(matrix, -solution.b), abs=1e-10)


@pytest.mark.parametrize("boundary", ["dirichlet", "neumann", "robin"])
def test_the_error_falls_like_the_side_to_the_power_N(boundary):
    setting = setting_of(SMOOTH | {"boundary": boundary}, N=7, stretch=100)
    coarse, fine = (error_of(solution_on(setting, [(0, 0), (np.pi / 2, 0)] * n)) for n in (2, 3))
    assert np.log2(coarse / fine) == pytest.approx(7, abs=0.8)


def test_triangles_lose_no_digits_at_a_large_N():
    """They fill half of their boxes, where the modes are dependent to rounding."""
    assert error_of(solution_on(setting_of(SMOOTH, N=24), [(0.7, 0), (2.3, 0)])) < 1e-10


def test_a_refinement_factorises_only_the_fronts_that_it_touches(monkeypatch):
    setting = setting_of(SMOOTH, N=6)
    factorised, factorise = [], Front.factorise
    monkeypatch.setattr(Front, "factorise", lambda f: (factorised.append(f), factorise(f)))
    before = solution_on(setting, [(0, 0), (np.pi / 2, 0)] * 3)
    everything, (first, *kept) = len(factorised), before.patches
    pieces = cut_up([first.shape], [(0, 0)])
    after = solve(assemble(setting, pieces, earlier=before.operator, kept=kept), before.load)
    assert 0 < len(factorised) - everything < everything / 4
    assert after.x == pytest.approx(solve(JoinedOperator(after.patches), before.load).x, abs=1e-12)
