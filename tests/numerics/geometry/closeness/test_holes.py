"""Holes and outlines that nearly touch, and that just do."""

import cmath
import math
from pathlib import Path

import numpy as np
import pytest

import study
from study.numerics.core.failures import IllPosed
from study.numerics.geometry.curves.pieces import ellipse
from study.numerics.geometry.tracing.rings import Ring, enclosing
from study.numerics.patches.mesh.zoning import zones_of
from tests.helpers import case_of, region_of
from tests.numerics.geometry.closeness.scenes import Scene, assert_flux, pair, seeds
from tests.numerics.patches.helpers import DISC, solved


@pytest.mark.parametrize("seed", seeds(8, 100))
@pytest.mark.parametrize("beside", ["wall", "hole"])
def test_a_gap_is_accepted_and_an_overlap_refused_with_its_place(beside, seed):
    def placed(sign):
        scene = Scene(seed)
        holes = {"a": scene.shape(-sign * scene.gap, -1)}
        if beside == "hole":
            holes["b"] = scene.shape(0, 1)
        outer = scene.wall() if beside == "wall" else scene.plate()
        return region_of(outer | {"holes": list(holes)}, **holes)

    assert len(placed(1).loops) == (2 if beside == "wall" else 3)
    cause = {"wall": '"a" lies outside .* or touches', "hole": '"a" and "b" touch or overlap'}
    with pytest.raises(study.InputError, match=cause[beside]) as refusal:
        placed(-1)
    Scene(seed).assert_names_the_place(refusal.value, Scene(seed).gap)


def arcosh_of_one_plus(excess):
    return 2 * math.asinh(math.sqrt(excess / 2))


@pytest.mark.parametrize("seed", seeds(1, 16))
def test_eccentric_cylinders(seed):
    """In bipolar coordinates, Q = 2π/arcosh((R² + r² − d²)/(2Rr)), with d between the centres."""
    scene = Scene(seed)
    r, gap = scene.draws.uniform(0.1, 0.7), scene.gap
    problem = {"source": "0", "conditions": {"outer": "0", "bore": "1"}}
    problem["outputs"] = {"Q": {"flux": "bore"}}
    bore = {"bore": scene.disc(-gap - r, r)}
    u = solved(problem, scene.disc(-1, 1) | {"holes": ["bore"]}, 1e-6, bore)
    assert_flux(u, 2 * math.pi / arcosh_of_one_plus(gap * (2 - 2 * r - gap) / (2 * r)))


@pytest.mark.slow
def test_a_gap_that_rounding_blurs_ends_soon_with_that_reason():
    problem = {"source": "0", "conditions": {"outer": "0", "bore": "1"}}
    bore = {"polar": "0.3", "center": pair(cmath.rect(0.7 - 1e-8, 0.37))}
    u = solved(problem, DISC | {"holes": ["bore"]}, 1e-9, {"bore": bore})
    assert not u.meets_tolerance
    assert "so steep at (0.93" in u.advice
    assert "rounding of the coordinates" in u.advice
    assert u.patches < 100
    assert u.error_estimate < 1e-6


@pytest.mark.parametrize("seed", seeds(0, 10))
def test_two_cylinders_side_by_side(seed):
    """Line sources at ±a, with a² = c² − r², are constant on the circles of radius r about ±c.
    Each has the flux 2π."""
    scene = Scene(seed)
    r = scene.draws.uniform(0.1, 0.4)
    c, a = r + scene.gap / 2, math.sqrt(scene.gap * (r + scene.gap / 4))
    distances = ["hypot(x - {!r}, y - {!r})".format(*pair(scene.at(z))) for z in (-a, a)]
    level = arcosh_of_one_plus(scene.gap / 2 / r)
    conditions = {"outer": "log({}/{})".format(*distances), "hot": level, "cold": -level}
    problem = {"source": "0", "conditions": conditions, "outputs": {"Q": {"flux": "hot"}}}
    holes = {"hot": scene.disc(c, r), "cold": scene.disc(-c, r)}
    assert_flux(solved(problem, scene.plate() | {"holes": list(holes)}, 1e-6, holes), 2 * math.pi)


@pytest.mark.parametrize(
    ("holes", "cause"),
    [
        ({"a": {"polar": "0.5"}, "b": {"polar": "0.5 - 1e-5"}}, '"b" lies inside "a"'),
        ({"a": {"polar": "1e-7"}, "b": {"polar": "0.5"}}, '"a" lies inside "b"'),
        ({"a": {"polar": "0.5"}, "b": {"polar": "0.5"}}, '"a" and "b" touch or overlap'),
        ({"a": {"polar": "1 + 1e-5"}}, '"a" lies outside the domain, as at'),
        ({"a": {"polar": "0.1", "center": [0.66, "sqrt(1.1000001^2 - 0.66^2)"]}}, "domain, as at"),
        ({"a": {"polar": "0.3", "center": ["0.7*cos(1)", "0.7*sin(1)"]}}, "touches its boundary"),
    ],
)
def test_a_hole_in_the_wrong_place(holes, cause):
    with pytest.raises(study.InputError, match=cause):
        region_of(DISC | {"holes": list(holes)}, **holes)


def test_a_hole_may_not_cover_one_of_the_outlines_own():
    ring = {"implicit": "(x^2 + y^2 - 1)*(x^2 + y^2 - 0.04)", "box": [[-2, 2], [-2, 2]]}
    with pytest.raises(study.InputError, match='"a" lies outside'):
        region_of(ring | {"holes": ["a"]}, a={"polar": "0.5"})


@pytest.mark.parametrize("gap", [1e-4, 1e-8])
def test_the_circles_of_a_drawing(gap):
    def rings(gap):
        circles = [
            (0, 1),
            (cmath.rect(0.7 - gap, 0.37), 0.3),
            (cmath.rect(0.3 - 2 * gap, 0.37), 0.1),
        ]
        return [Ring.of([ellipse(centre, r, 1j * r)]) for centre, r in circles]

    assert np.argwhere(enclosing(rings(gap))).tolist() == [[1, 0], [2, 0]]
    for overlapping in (rings(-gap)[:2], rings(-gap)[1:]):
        with pytest.raises(IllPosed, match="touch or cross"):
            enclosing(overlapping)


@pytest.mark.parametrize("seed", range(6))
def test_an_arc_that_comes_near_a_side_of_its_own_outline(seed):
    scene = Scene(seed)

    def outline(gap):
        ends = [-gap - 0.5 + cmath.rect(0.5, angle) for angle in (1.2, -0.9)]
        arcs = {"side3": {"through": pair(scene.at(-gap))}}
        return region_of(scene.polygon(-1j, 1j, *ends) | {"arcs": arcs})

    assert len(outline(scene.gap).loops) == 1
    with pytest.raises(study.InputError, match="crosses itself") as refusal:
        outline(-scene.gap)
    scene.assert_names_the_place(refusal.value, scene.gap)


@pytest.mark.parametrize(("waist", "lobes"), [(1e-8, 1), (0, 2), (-1e-8, 3), (-1e-5, 3)])
def test_a_curve_whose_waist_closes_falls_into_lobes(waist, lobes):
    y = f"sin(t + 0.2)*(cos(t + 0.2)^2 + {waist}) + 0.3*cos(t + 0.2)^2"
    assert len(region_of({"curve": {"x": "cos(t + 0.2)", "y": y}}).loops) == lobes


def test_torsion_of_two_discs_that_one_curve_draws():
    """On a disc of radius r, ∫u = πr⁴/8."""
    problem = {"source": "1", "boundary": "0", "outputs": {"J": {"integral": "u"}}}
    u = solved(problem, {"polar": "abs(cos(t))"}, 1e-6)
    assert u.outputs["J"] == pytest.approx(2 * math.pi * 0.5**4 / 8, rel=1e-6)


@pytest.mark.slow
def test_a_probe_beside_a_curved_crack_gets_the_value_of_its_own_bank():
    """The crack is a ring, which parts a disc where u = 1 from the rest, where u = 0."""
    gap = 1e-6
    circles = " ".join(
        f"M{r} 0A{r} {r} 0 1 0 {-r} 0A{r} {r} 0 1 0 {r} 0Z" for r in (1, 0.5 + gap, 0.5)
    )
    Path("ring.svg").write_text(
        f'<svg xmlns="http://www.w3.org/2000/svg"><path fill-rule="evenodd" d="{circles}"/></svg>'
    )
    problem = {"source": "0", "boundary": f"hypot(x, y) < 0.5 + {gap}/2"}
    u = solved(problem, {"points": "ring.svg"}, 1e-6)
    assert u.meets_tolerance
    around = np.exp(1j * np.linspace(0, 7, 200))
    for radius, value in [(0.5 - 1e-5, 1), (0.5, 1), (0.5 + gap, 0), (0.5 + gap + 1e-6, 0)]:
        assert u(radius * around.real, radius * around.imag) == pytest.approx(value, abs=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_a_slit_counts_however_little_of_it_is_in_the_domain(seed):
    scene = Scene(seed)

    def region(depth):
        slit = [pair(scene.at(z)) for z in (-depth - 30j, -depth + 31j)]
        return region_of(scene.disc(-1, 1) | {"slits": [slit]})

    assert len(region(1e-7).slits) == 1
    with pytest.raises(study.InputError, match="slit1 lies outside"):
        region(-1e-7)


def test_a_hole_near_the_wall_of_the_smaller_of_two_bodies_stays_in_that_body():
    tip = -0.5 + cmath.rect(0.5 - 1e-6, 2)
    hole = {"polygon": [pair(tip), [-0.6, 0], [-0.4, 0]]}
    discs = {"polar": "abs(cos(t))*where(cos(t) > 0, 2, 1)", "holes": ["a"]}
    case = case_of(domain="shape", file={"domain": {"shape": discs, "a": hole}})
    (zone,) = zones_of(case.equation, case.region)
    assert {shape.frame.centre.real < 0: len(shape.loops) for shape in zone.whole} == {
        True: 2,
        False: 1,
    }
