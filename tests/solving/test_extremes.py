"""`max` and `min` among many similar peaks. Each true value is read off the formula."""

import numpy as np
import pytest

import study
from study.numerics.outputs.extremes import Parametrisation, highest
from tests.numerics.patches.helpers import INTERVAL, SQUARE, solved


def assert_within_its_bar(u, name, truth, bar):
    assert abs(u.outputs[name] - truth) <= u.output_errors[name] < bar


@pytest.mark.parametrize("seed", range(12))
def test_the_highest_of_hundreds_of_peaks_is_found(seed):
    """One crest of a ripple is raised, by as little as a millionth."""
    draws = np.random.default_rng(seed)
    dimension, waves = seed % 3 + 1, [300, 17, 5][seed % 3]
    crest = (draws.integers(waves, size=(dimension, 1)) + 0.5) / waves
    lift = 10 ** draws.uniform(-6, -2)

    def height(points, _):
        bump = np.exp(-4 * waves**2 * ((points - crest) ** 2).sum(axis=0))
        return (np.sin(np.pi * waves * points) ** 2).prod(axis=0) * (1 + lift * bump)

    axis = np.linspace(0, 1, 41) ** 1.1
    chart = Parametrisation([axis] * dimension, lambda points: (points, points))
    point, _, doubt = highest([chart], [], height, False, 1e-9)
    assert height(point, None)[0] == pytest.approx(1 + lift, abs=1e-12)
    assert doubt < 2e-9


@pytest.mark.mostly_slow
@pytest.mark.parametrize("crest", [0.5, 33.5, 61.5])
def test_a_solution_with_many_similar_peaks(crest):
    exact = f"sin(64*pi*x)^2*(1 + 1e-4*exp(-(64*x - {crest})^2))"
    u = solved({"exact": exact, "outputs": {"top": {"max": "u"}, "low": {"min": "-u"}}}, INTERVAL)
    assert_within_its_bar(u, "top", 1 + 1e-4, 1e-7)
    assert_within_its_bar(u, "low", -1 - 1e-4, 1e-7)


@pytest.mark.parametrize("method", ["patches", "total-degree"])
@pytest.mark.slow
def test_a_formula_that_ripples_or_has_many_narrow_bumps(method):
    """u = 1 + 0·x, so the formulas alone decide."""
    centres = np.random.default_rng(0).uniform(0.1, 0.9, (6, 2)).tolist()
    bumps = " + ".join(
        f"{1 + i / 1000}*exp(-1e7*((x - {x})^2 + (y - {y})^2))" for i, (x, y) in enumerate(centres)
    )
    outputs = {
        "ripple": {
            "max": "u*sin(50*pi*x)^2*sin(40*pi*y)^2*(1 - 1e-3*((x - 0.37)^2 + (y - 0.6125)^2))"
        },
        "bumps": {"max": f"u*({bumps})"},
    }
    file = {"problem": {"own": {"source": "0", "boundary": "1", "outputs": outputs}}}
    u = study.solve("own", 16, 3, file=file, domain="unit-square", method=method)
    assert_within_its_bar(u, "ripple", 1, 1e-6)
    assert_within_its_bar(u, "bumps", 1.005, 1e-6)


@pytest.mark.slow
def test_a_hundred_hot_spots():
    ripple = "(1 - cos(20*pi*x))*(1 - cos(20*pi*y))/4"
    exact = f"{ripple}*(1 + 0.005*exp(-400*((x - 0.45)^2 + (y - 0.45)^2)))"
    u = solved({"exact": exact, "outputs": {"top": {"max": "u"}}}, SQUARE, 1e-5)
    assert_within_its_bar(u, "top", 1.005, 1e-4)
