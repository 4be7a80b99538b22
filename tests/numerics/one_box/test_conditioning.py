import mpmath
import numpy as np
import pytest

import study
from study.numerics.methods import METHODS
from study.numerics.methods.enriched import _source_rows
from study.numerics.one_box.basis import SineBasis
from tests.helpers import case_of, cli

# From python-flint at 384 bits or more: the first ten by the full inverse, and the others from the
# sine matrix's own factors.
TRUE = [
    ("poisson-square", "collocation", 10, 1, 6.072),
    ("poisson-square", "collocation", 15, 8, 29.356),
    ("poisson-square", "collocation", 20, 2, 23.183),
    ("poisson-square", "collocation", 20, 11, 45.580),
    ("poisson-square", "collocation", 20, 64, 72.288),
    ("poisson-square", "collocation", 30, 4, 50.125),
    ("chiu", "collocation", 20, 2, 31.641),
    ("poisson-disc", "collocation", 20, 11, 34.359),
    ("convection-star", "collocation", 20, 2, 23.988),
    ("convection-star", "collocation", 30, 2, 38.592),
    ("convection-star", "least-squares", 20, 128, 85.176),
    ("poisson-square", "least-squares", 20, 2, 18.789),
    ("convection-star", "total-degree", 30, 2, 21.875),
    ("convection-1d", "least-squares", 150, 30, 276.558),
]
PAST_THE_STABLE_BASIS = [
    ("convection-star", "least-squares", 24, 2, 31.55),
    ("convection-star", "collocation", 35, 2, 45.528),
    ("convection-1d", "collocation", 100, 1, 67.040),
    ("convection-1d", "collocation", 150, 30, 296.474),
]


@pytest.mark.parametrize("basis", ["sine", "stable"])
@pytest.mark.parametrize(("problem", "method", "N", "delta", "true"), TRUE)
def test_float64_gives_the_true_value(problem, method, N, delta, true, basis):
    u = study.solve(problem, N, delta, method=method, basis=basis)
    assert (u.log10_cond, u.cond_is_bound) == (pytest.approx(true, abs=0.1), False)


@pytest.mark.parametrize(("problem", "method", "N", "delta", "true"), PAST_THE_STABLE_BASIS)
def test_a_bound_is_marked_and_lies_below(problem, method, N, delta, true):
    u = study.solve(problem, N, delta, method=method)
    assert u.cond_is_bound
    assert 0.8 * true < u.log10_cond < true


def test_the_command_shows_a_bound_as_one():
    assert "≥ " in cli("solve", "convection-1d", "--N", 100, "--delta", 1).stdout
    assert "≥" not in cli("solve", "convection-1d", "--N", 20, "--delta", 1).stdout


def test_a_ridge_hides_no_singular_value():
    # The first and the third sine are proportional to 40 digits.
    assert study.solve("poisson-1d", 3, 1e20, method="least-squares").log10_cond >= 13


def by_mpmath(rows, basis, modes):
    """Each entry from the sine's own formula, and the whole pseudo-inverse."""
    waves = np.array(np.unravel_index(modes, (basis.N,) * basis.dimension)).T + 1

    def factor(axis, j, x, order):
        width = mpmath.mpf(basis.widths[axis])
        rate, start = j * mpmath.pi / width, basis.centres[axis] - width / 2
        return rate**order * mpmath.sin(rate * (x - start) + order * mpmath.pi / 2)

    def entry(row, wave):
        return sum(
            weights[row] * mpmath.fprod(map(factor, range(3), wave, rows.points[:, row], orders))
            for orders, weights in rows.terms.items()
            if weights[row]
        )

    with mpmath.workdps(80):
        lines = [mpmath.matrix([entry(i, w.tolist()) for w in waves]) for i in range(len(rows))]
        matrix = mpmath.matrix([list(line / mpmath.norm(line)) for line in lines])
        inverse = (matrix.T * matrix) ** -1 * matrix.T
        return float(mpmath.log10(mpmath.mnorm(matrix, 1) * mpmath.mnorm(inverse, 1)))


@pytest.mark.parametrize(
    ("problem", "method", "N", "delta", "scale"),
    [
        ("convection-ellipse", "collocation", 6, 300, [1, 0.1]),
        ("chiu", "total-degree", 7, 5000, [0.3, 1]),
        ("poisson-disc", "enriched", 5, 2000, [1, 0.5]),
        ("poisson-3d", "collocation", 4, 100, [1, 2, 3]),
    ],
)
@pytest.mark.slow
def test_against_mpmath_with_a_delta_for_each_direction(problem, method, N, delta, scale):
    case = case_of(problem)
    if method == "enriched":
        rows, modes = _source_rows(case.equation, case.region, N), np.arange(N * N)
    else:
        layout, _ = METHODS[method].layout(case.equation, case.region, N)
        rows, modes = layout.rows, layout.modes.flat
    true = by_mpmath(rows, SineBasis(case.region.box, N, delta * np.array(scale)), modes)
    u = study.solve(problem, N, delta, method=method, delta_scale=scale)
    assert true > 18
    assert (u.log10_cond, u.cond_is_bound) == (pytest.approx(true, abs=0.3), False)
