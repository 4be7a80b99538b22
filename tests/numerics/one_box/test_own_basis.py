"""Methods from a basis and a set of points."""

import numpy as np
import pytest
from numpy.polynomial import legendre

import study
from study import OwnMethod


def legendre_basis(s, N, order):
    return legendre.legval(s, legendre.legder(np.eye(N), order))


def lobatto(N):
    return np.cos(np.pi * np.arange(N) / (N - 1))


def sines(s, N, order, stretch):
    waves = np.arange(1, N + 1)[:, None] * np.pi / (2 + 4 * stretch)
    return waves**order * np.sin(waves * (s + 1 + 2 * stretch) + order * np.pi / 2)


def test_collocation_at_chebyshevs_points_matches_the_differentiation_matrix():
    """The matrix is that of Trefethen's Spectral Methods in MATLAB, chapter 6."""
    x, c = lobatto(9), np.r_[2, np.ones(7), 2] * (-1) ** np.arange(9)
    D = np.outer(c, 1 / c) / (x[:, None] - x + np.eye(9))
    D -= np.diag(D.sum(axis=1))
    expected = np.linalg.solve(-(D @ D)[1:-1, 1:-1], np.exp(4 * x[1:-1]))
    problem = study.Problem(domain=study.Domain(box=[-1, 1]), source="exp(4*x)", boundary=0)
    u = study.solve(problem, 9, method=OwnMethod(basis=legendre_basis, points=lobatto))
    assert u(x[1:-1]) == pytest.approx(expected, rel=1e-11)
    truth = (np.cosh(4) + x * np.sinh(4) - np.exp(4 * x)) / 16
    assert 1e-4 < abs(u(x) - truth).max() < u.error_estimate


def test_the_papers_own_method_comes_through_that_door():
    ours = study.solve("convection-star", 10, 1)
    own = study.solve("convection-star", 10, 1, method=OwnMethod(basis=sines, points="collocation"))
    for measure in ("error_max", "error_l2", "error_estimate", "integral", "log10_cond"):
        assert getattr(own, measure) == pytest.approx(getattr(ours, measure), rel=1e-4)


@pytest.mark.parametrize("problem", ["convection-star", "poisson-square", "convection-1d"])
@pytest.mark.parametrize("N", [8, 26])
def test_chebyshevs_estimate_covers_its_error(problem, N):
    u = study.solve(problem, N, method="chebyshev")
    assert u.error_max <= u.error_estimate
    assert N == 8 or u.error_max < 1e-9 * u.solution_max


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"basis": lambda s, N, k: 2**k * legendre_basis(s, N, k)}, "not the derivative"),
        ({"basis": lambda s, N, k: legendre_basis(s, N, k).T}, "a row for each function"),
        ({"basis": legendre_basis, "points": lambda N: np.arange(N)}, "from -1 to 1"),
        ({"basis": lambda s: s}, r"must take \(s, N, order\)"),
    ],
)
def test_faults_are_named(keys, message):
    with pytest.raises(study.StudyError, match=message):
        study.solve("poisson-1d", 8, method=OwnMethod(**keys))


def test_it_runs_beside_ours_and_a_change_spoils_only_its_own_cells(run):
    def sweep(**keys):
        methods = ["least-squares", "chebyshev", OwnMethod("mine", basis=legendre_basis, **keys)]
        return {
            "sweep": {"s": {"problem": "convection-1d", "method": methods, "N": [6, 9], "delta": 2}}
        }

    found = run(sweep()).open("s").error_max.squeeze()
    # Legendre's and Chebyshev's polynomials span one space, and differ only in how rows are scaled.
    assert found.loc["mine"].values == pytest.approx(found.loc["chebyshev"].values, rel=0.9)
    assert {row["method"] for row in study.recommend("out.zarr")} == {"least-squares"}
    with pytest.raises(study.InputError, match="method mine points"):
        run(sweep(points=lobatto))
    assert run(sweep(points=lobatto), recompute_changed=True).computed == 2
