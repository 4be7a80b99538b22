import numpy as np
import pytest

import study

SMOOTH = ["poisson-square", "chiu", "poisson-disc"]
SMOOTH += ["convection-ellipse", "convection-circle", "convection-star"]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("problem", SMOOTH)
def test_a_large_delta_loses_at_most_a_digit(problem):
    length = study.solve(problem, 6, 1, method="least-squares", basis="stable").box_length
    errors = [
        study.solve(problem, 20, stretch * length, method="least-squares", basis="stable").error_max
        for stretch in 2.0 ** np.arange(-1, 7)
    ]
    assert max(errors[np.argmin(errors) :]) < 10 * min(errors) < 1e-8


@pytest.mark.parametrize("problem", ["convection-1d", "convection-star", "poisson-3d"])
def test_it_is_the_same_space(problem):
    sine, stable = (study.solve(problem, 7, 0.4, basis=basis) for basis in ("sine", "stable"))
    point = [0.3, 0.2, 0.6][: sine.case.region.dimension]
    for measure in ("error_max", "error_estimate", "integral", "log10_cond"):
        assert getattr(stable, measure) == pytest.approx(getattr(sine, measure), rel=1e-7)
    assert stable.gradient(*point) == pytest.approx(sine.gradient(*point), rel=1e-7)


def test_enriched_takes_it():
    # The torsion constant of the unit square, from its Fourier series.
    odd = np.arange(1, 4001, 2)
    true = 1 / 12 - 16 / np.pi**5 * (np.tanh(odd * np.pi / 2) / odd**5).sum()
    u = study.solve("torsion", 12, 100, domain="unit-square", method="enriched", basis="stable")
    assert abs(u.integral - true) < u.error_estimate < 1e-9
