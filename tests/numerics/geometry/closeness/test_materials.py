"""Materials that nearly touch or just overlap, and layers as thin as can be resolved."""

import math

import numpy as np
import pytest

import study
from study.numerics.geometry.regions.outline import as_planar
from study.numerics.patches.mesh.zoning import zones_of
from tests.helpers import case_of, region_of
from tests.numerics.geometry.closeness.scenes import Scene, assert_flux, pair, seeds
from tests.numerics.patches.helpers import DISC, HEATED, INSULATED, SQUARE, solved

ACROSS = {"source": "0", "boundary": INSULATED, "conditions": {"left": "0", "right": "1"}}
ACROSS["outputs"] = {"Q": {"flux": "right"}}


def checked(problem, shape, **others):
    return case_of(
        "own", "shape", {"problem": {"own": problem}, "domain": {"shape": shape, **others}}
    )


def with_materials(shape, **regions):
    """The n-th material has the conductivity n + 1."""
    materials = {name: {"conductivity": k} for k, name in enumerate(regions, start=2)}
    return checked(HEATED | {"materials": materials}, shape, **regions)


def areas(case):
    """By conductivity."""
    found = {}
    for zone in zones_of(case.equation, case.region):
        k = zone.diffusion(np.zeros(1, complex))[0]
        found[k] = found.get(k, 0) + zone.region.area
    return found


def area_of(shape):
    return as_planar(region_of(shape)).area


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", seeds(8, 100))
@pytest.mark.parametrize("is_nested", [False, True])
def test_a_gap_is_kept_and_an_overlap_refused_with_its_place(is_nested, seed):
    def placed(sign):
        scene = Scene(seed)
        a = scene.shape(-sign * scene.gap, -1)
        b = scene.wall() if is_nested else scene.shape(0, 1)
        return with_materials(scene.disc(-1, 4), a=a, b=b), a, b

    case, a, b = placed(1)
    found = areas(case)
    expected = [area_of(a), area_of(b) - is_nested * area_of(a)]
    assert [found[2], found[3]] == pytest.approx(expected, rel=1e-10, abs=0)
    with pytest.raises(study.InputError, match=r'"[ab]" and "[ab]" overlap') as refusal:
        placed(-1)
    Scene(seed).assert_names_the_place(refusal.value, Scene(seed).gap)


@pytest.mark.parametrize("seed", seeds(8, 100))
def test_a_material_that_reaches_in_by_a_hair_is_kept(seed):
    def placed(sign):
        scene = Scene(seed)
        return with_materials(scene.wall(), a=scene.shape(-sign * scene.gap, 1))

    assert set(areas(placed(1))) == {1, 2}
    with pytest.raises(study.InputError, match='"a" lies outside the domain'):
        placed(-1)


@pytest.mark.parametrize("width", [0.0101, 0.0099, 1e-8])
def test_thin_materials_that_cross_are_refused(width):
    strip = {"box": [[0, 1], [0.5 - width / 2, 0.5 + width / 2]]}
    with pytest.raises(study.InputError, match=r"overlap, as at \(0\.[45]\d*, 0\.[45]\d*\)"):
        with_materials(SQUARE, strip=strip, film={"box": [[0.495, 0.505], [0, 1]]})


def slab(low, high, dimension):
    return {"box": [[low, high], [0, 1]][:dimension]}


@pytest.mark.parametrize("dimension", [1, 2])
def test_the_inner_material_is_the_one_that_is_inside_within_the_domain(dimension):
    """Resistances in series add up."""
    regions = {"inner": slab(-50, 0.2, dimension), "outer": slab(0, 0.5, dimension)}
    materials = {"inner": {"conductivity": 2}, "outer": {"conductivity": 3}}
    u = solved(ACROSS | {"materials": materials}, slab(0, 1, dimension), holes=regions)
    assert u.outputs["Q"] == pytest.approx(1 / (0.2 / 2 + 0.3 / 3 + 0.5))


def test_two_materials_may_not_fill_the_same_region():
    with pytest.raises(study.InputError, match="overlap"):
        with_materials(SQUARE, a=slab(-1, 0.5, 2), b=slab(0, 0.5, 2))


def films(w, dimension):
    """Each way to write a layer of thickness and conductivity w in the unit interval or square."""

    def material(k, around, **regions):
        problem = {
            "conductivity": around,
            "materials": {name: {"conductivity": k} for name in regions},
        }
        return problem, {name: slab(*ends, dimension) for name, ends in regions.items()}

    def formula(inside):
        return {"conductivity": f"where({inside}, {w}, 1)"}, {}

    return {
        "material": material(w, 1, a=(0.4, 0.4 + w)),
        "paint": material(w, 1, a=(-1, w)),
        "sliver at a wall": material(1, w, a=(-1e9, 1 - w)),
        "sliver between two": material(1, w, a=(0, 0.3), b=(0.3 + w, 1)),
        "band at a wall": formula(f"x < {w}"),
        "band": formula(f"abs(x - 0.4123) < {w}/2"),
        "band of a square": formula(f"(x - 0.41237)^2 < ({w}/2)^2"),
    }


@pytest.mark.mostly_slow
@pytest.mark.parametrize("dimension", [1, 2])
@pytest.mark.parametrize("kind", films(1, 1))
def test_a_film_is_solved_or_refused_but_never_dropped(kind, dimension):
    """Its resistance is 1, in series with the 1 − w of the rest."""
    problem, regions = films(w := 3e-10, dimension)[kind]
    u = solved(ACROSS | problem, slab(0, 1, dimension), 1e-4, regions)
    assert abs(u.outputs["Q"] - 1 / (2 - w)) <= u.output_errors["Q"] < 1e-4
    for w in (5e-11, 1e-13):
        problem, regions = films(w, dimension)[kind]
        with pytest.raises(study.InputError, match=rf"at \(.*\) is only {w} thick"):
            checked(ACROSS | problem, slab(0, 1, dimension), **regions)


@pytest.mark.parametrize(
    ("problem", "regions"),
    [
        ({"source": "where(abs(x - 0.4) < 1e-12, 1e12, 1)"}, {}),
        ({"source": "where(x^2 + y^2 > 1 - 1e-12, 1e12, 1)"}, {}),
        ({"reaction": "where(abs(x + y - 0.4) < 1e-12, 1e12, 0)"}, {}),
        ({"outputs": {"mean": {"integral": "where(abs(x) < 1e-12, u/2e-12, 0)"}}}, {}),
        ({"conductivity": "where((hypot(x, y) - 0.5)^2 < 1e-24, 1e-12, 1)"}, {}),
        ({"materials": {"a": {"conductivity": 2}}}, {"a": {"polar": "1 - 1e-12"}}),
        ({"materials": {"a": {"source": 2}}}, {"a": {"polar": "1e-12"}}),
        ({"materials": {"a": {"source": 2}}}, {"a": {"box": [[0, 1e-20], [-2, 2]]}}),
        (
            {"materials": {"a": {"conductivity": 2}, "b": {"conductivity": 3}}},
            {"a": {"polar": "0.5"}, "b": {"polar": "0.5 + 1e-12"}},
        ),
    ],
)
def test_other_films_that_cannot_be_resolved(problem, regions):
    with pytest.raises(
        study.InputError, match=r"is only \S+ thick, and nothing thinner than 2e-10"
    ):
        checked(HEATED | problem, DISC, **regions)


@pytest.mark.parametrize(
    "guarded",
    [
        {"source": "where(x > 1e-12, sin(x)/x, 1)"},
        {"source": "where(x > 1e-12, log(x), 0)"},
        {"conductivity": "where(x > 1e-12, sin(x)/x, 1)"},
        {"conductivity": "max(x, 1e-12)"},
        {"velocity": ["where(x < 1e-12, -1e12, -1/x)", 0]},
    ],
)
def test_a_guard_against_dividing_by_zero_is_no_film(guarded):
    case = checked(HEATED | guarded, SQUARE)
    assert len(zones_of(case.equation, case.region)) == 1


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("seed", seeds(1, 12))
def test_edges_that_differ_by_rounding_coincide(seed, sign):
    """Two halves of a plate, and a disc in one that another formula draws again."""
    scene = Scene(seed)
    hair = sign * 3e-16 * (1 + abs(scene.origin) / scene.scale)
    left = scene.polygon(-1j, 1j, -1 + 1j, -1 - 1j + hair)
    right = scene.polygon(hair - 2j, 1 - 2j, 1 + 3j, hair + 3j)
    case = with_materials(scene.plate(), left=left, right=right)
    assert areas(case) == pytest.approx(
        {2: 2 * scene.scale**2, 3: 2 * scene.scale**2}, abs=0, rel=1e-9
    )
    x, y = pair(scene.origin)
    k = f"where(hypot(x - {x!r}, y - {y!r}) < {scene.scale}*(0.1 + 0.2), 3, 1)"
    problem = HEATED | {"conductivity": k, "materials": {"a": {"conductivity": 2}}}
    assert set(areas(checked(problem, scene.plate(), a=scene.disc(hair, 0.3)))) == {1, 2}


@pytest.mark.parametrize(
    ("problem", "cause"),
    [
        ({"materials": {"coat": {"conductivity": -1}}}, "not elliptic"),
        ({"materials": {"coat": {"conductivity": 0}}}, "not elliptic"),
        ({"conductivity": "where(abs(x - 0.41) < 1e-8, -1, 1)"}, r"not elliptic.* at \(0\.41, "),
        ({"diffusion": "where(abs(x - 0.41) < 1e-4, -1, 1)"}, "not elliptic"),
        ({"conductivity": [[1, "where(abs(x - 0.41) < 1e-8, 0.5, 0)"], [0, 1]]}, "symmetric"),
    ],
)
def test_the_coefficients_of_a_thin_layer_are_checked_too(problem, cause):
    with pytest.raises(study.InputError, match=cause):
        checked(HEATED | problem, SQUARE, coat={"box": [[-1, 1e-8], [-1, 2]]})


def test_the_rounding_of_a_films_thickness_counts_as_far_as_the_film_does():
    """u = x if the film is no different, and its mean over the band is 0.4."""
    band = "abs(x - 0.4) < 5e-10"
    outputs = {"outputs": {"mean": {"integral": f"where({band}, 1e9*u, 0)"}}}
    u = solved(ACROSS | outputs, slab(0, 1, 1))
    assert abs(u.outputs["mean"] - 0.4) <= u.output_errors["mean"] < 1e-6
    # The film's thickness is uncertain by 4e-7 of itself, and u is not charged with that.
    assert u.error_estimate < 5e-8
    u = solved(ACROSS | {"conductivity": f"where({band}, 1e-9, 1)"}, slab(0, 1, 1))
    assert not u.meets_tolerance
    assert "rounding" in u.advice


def test_a_micron_of_paint_on_a_bar():
    """Resistances in series add up."""
    problem = ACROSS | {"conductivity": 50, "materials": {"coat": {"conductivity": 0.2}}}
    coat = {"coat": {"box": [[-0.01, 1e-6], [-0.01, 0.11]]}}
    u = solved(problem, {"box": [[0, 0.1], [0, 0.1]]}, 1e-6, coat)
    truth = 0.1 / (1e-6 / 0.2 + (0.1 - 1e-6) / 50)
    assert abs(u.outputs["Q"] - truth) <= u.output_errors["Q"] < 1e-6 * truth


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", seeds(3, 40))
def test_a_layered_wall_with_a_gap_between_two_layers(seed):
    """Resistances in series add up, and the gap's is 1."""
    scene = Scene(seed)
    gap = scene.gap
    layers = {"a": scene.polygon(-2j, 2j, -2 + 2j, -2 - 2j)}
    layers["b"] = scene.polygon(gap - 1j, 1 - 1j, 1 + 1j, gap + 1j)
    problem = {"conductivity": gap, "source": "0", "boundary": INSULATED}
    problem["materials"] = {"a": {"conductivity": 2}, "b": {"conductivity": 5}}
    problem |= {"conditions": {"side1": "1", "side3": "0"}, "outputs": {"Q": {"flux": "side1"}}}
    assert_flux(solved(problem, scene.plate(), 1e-6, layers), 2 / (1 / 2 + 1 + (1 - gap) / 5))


@pytest.mark.parametrize("seed", seeds(0, 12))
def test_a_pipe_with_a_thin_lining(seed):
    """A shell from radius a to b has the resistance ln(b/a)/(2πk)."""
    scene = Scene(seed)
    gap = scene.gap
    problem = {"source": "0", "conditions": {"outer": "0", "bore": "1"}}
    problem["materials"] = {"lining": {"conductivity": gap}}
    regions = {"bore": scene.disc(0, 0.5), "lining": scene.disc(0, 0.5 + gap)}
    problem["outputs"] = {"Q": {"flux": "bore"}}
    u = solved(problem, scene.disc(0, 1) | {"holes": ["bore"]}, 1e-6, regions)
    assert_flux(u, 2 * math.pi / (math.log1p(2 * gap) / gap - math.log(0.5 + gap)))


@pytest.mark.parametrize("radius", [0.5, 1])
def test_a_probe_on_a_curved_wall_is_not_taken_from_behind_its_lining(radius):
    """The lining holds most of the drop from 1 in the bore to 0 outside."""
    problem = {"conductivity": 1e-7, "source": "0", "conditions": {"outer": "0", "bore": "1"}}
    problem["materials"] = {"core": {"conductivity": 1}}
    core = {"polar": 1 - 1e-6} if radius == 1 else {"polar": 2, "holes": ["lined"]}
    regions = {"bore": {"polar": 0.5}, "lined": {"polar": 0.5 + 1e-6}, "core": core}
    u = solved(problem, DISC | {"holes": ["bore"]}, 1e-4, regions)
    z = radius * np.exp(1j * np.linspace(0, 7, 100))
    assert u(z.real, z.imag) == pytest.approx(2 - 2 * radius, abs=1e-4)


@pytest.mark.parametrize("w", [3e-10, 1e-9, 4e-9])
def test_the_end_of_a_thin_layer_keeps_both_its_corners(w):
    case = with_materials(SQUARE, a={"box": [[0.4, 0.4 + w], [0, 0.5]]})
    zones = zones_of(case.equation, case.region)
    assert sorted(len(zone.whole[0].sides) for zone in zones) == [4, 8]
    assert areas(case)[2] == pytest.approx(w / 2, rel=1e-6, abs=0)


def test_a_material_across_a_wall_of_many_chords():
    """The spline is symmetric about its centre, so a line through that halves it."""
    t = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    wall = {"points": np.c_[2 * np.cos(t), np.sin(t)].tolist(), "smooth": True}
    found = areas(with_materials(wall, a={"polygon": [[-3, -1], [3, 1], [0, 9]]}))
    assert [found[1], found[2]] == pytest.approx([area_of(wall) / 2] * 2, rel=1e-12)
