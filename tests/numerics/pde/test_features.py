"""Each source has unit mass in a sliver of its domain, so the points found must add up to that."""

import pytest

from study.numerics.pde.features import boundary_features, interior_features
from tests.helpers import case_of


def case(source, domain, boundary="0"):
    return case_of("p", domain, {"problem": {"p": {"source": source, "boundary": boundary}}})


@pytest.mark.parametrize(
    ("source", "domain"),
    [
        ("1/cosh((x - 0.47)/1e-5)^2/2e-5", "unit-interval"),
        ("1e-7/((x - 0.47)^2 + 1e-14)/pi", "unit-interval"),
        ("max(0, 1 - abs(x - 0.3)/1e-6)/1e-6", "unit-interval"),
        ("exp(-(x*x - 0.6*x + 0.09)/1e-8)/sqrt(pi*1e-8)", "unit-interval"),
        ("exp(-((x - 0.3)^2 + (y - 0.4)^2)/1e-10)/(pi*1e-10)", "unit-square"),
        ("(sign(x - 0.5) - sign(x - 0.50001))/2e-5", "unit-square"),
        ("(1 - tanh((hypot(x, y) - 0.5)/1e-5)^2)/(2e-5*pi)", "circle"),
        ("exp(-((x - 0.3)^2 + (y - 0.4)^2 + (z - 0.7)^2)/1e-6)/(pi*1e-6)^1.5", "unit-cube"),
    ],
)
def test_a_narrow_source_is_found_with_its_mass(source, domain):
    found = case(source, domain)
    points, volumes = interior_features(found.equation, found.region)
    assert volumes @ found.equation.source(points) == pytest.approx(1, abs=0.45)


def test_a_faint_bump_is_not_lost_beside_a_slope_and_a_long_front():
    found = case(
        "1e3*x*y + sign(x + y - 1) + 1e-9*exp(-((x - 0.3)^2 + (y - 0.4)^2)/1e-10)", "square"
    )
    points, _ = interior_features(found.equation, found.region)
    assert abs(points.T - [0.3, 0.4]).max(axis=1).min() < 1e-5


def test_gentle_data_add_no_points():
    found = case("sin(5*x)*exp(y)", "star", boundary="x*nx + cos(3*y)")
    assert not len(interior_features(found.equation, found.region)[1])
    assert not boundary_features(found.equation, found.region)
