"""`union` and `subtract`: their geometry, the names of their walls, and solves on them."""

from math import acos, pi, sqrt

import numpy as np
import pytest
import shapely

import study
from study.problems.description import describe
from tests.helpers import case_of, cli, cli_json
from tests.numerics.geometry.random_shapes import Scene

TORSION = {"source": "1", "boundary": "0"}
INSULATED = {"type": "neumann", "value": "0"}


def box(left, right, bottom, top, **keys):
    return {"box": [[left, right], [bottom, top]], **keys}


def disc(radius, x=0, y=0, **keys):
    return {"polar": radius, "center": [x, y], **keys}


def built(**tables):
    return describe("shape", {"domain": tables}, None, {})


def solved(problem, tables, **options):
    file = {"problem": {"p": problem | {"domain": "shape"}}, "domain": tables}
    return study.solve("p", file=file, **options)


def length_of(region, name):
    """The length of the walls that have this name."""
    total = 0
    for loop in region.loops:
        count = len(loop.panels)
        positions, _, steps = loop.gauss_rule(np.arange(count + 1.0), np.full(count, 24))
        named = [name in region.parts[part] for part in loop.panels.parts[positions.astype(int)]]
        total += abs(steps[named]).sum()
    return total


KEYWAY = {"shape": disc(1, 1, subtract=["groove"]), "groove": disc(0.2)}
ANGLE = {"shape": {"union": ["foot", "leg"]}, "foot": box(-1, 1, -1, 0), "leg": box(-1, 0, -0.5, 1)}
FRAME = {
    "shape": {"union": ["sill", "lintel", "west", "east"]},
    "sill": box(0, 5, 0, 1),
    "lintel": box(0, 5, 3, 4),
    "west": box(0, 1, 1, 3),
    "east": box(4, 5, 0, 4),
}


def drilled(x):
    return {"shape": box(-1, 1, -1, 1, subtract=["bore"]), "bore": disc(0.3, x, 0.1)}


@pytest.mark.parametrize(
    "seeds", [range(24), pytest.param(range(24, 160), marks=pytest.mark.slow)], ids=["few", "many"]
)
def test_random_areas_are_shapelys(seeds):
    for seed in seeds:
        scene = Scene(seed)
        if scene.polygon.area < 1e-5:
            with pytest.raises(study.InputError, match="nothing is left"):
                built(**scene.tables)
        else:
            slack = 3e-6 * abs(scene.turn) ** 2
            assert built(**scene.tables).area == pytest.approx(scene.area, abs=slack), seed


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(2, 20))
def test_torsion_is_solved_on_random_shapes(seed):
    if (scene := Scene(seed)).polygon.area > 1e-5:
        u = solved(TORSION, scene.tables, method="patches", tolerance=1e-5)
        assert u.error_estimate < 1e-5 * u.solution_max


@pytest.mark.parametrize("x", [0, 0.7 - 1e-8, 0.7, 0.7 + 1e-8, 0.9, 1, 1.3 - 1e-8, 1.3, 2])
def test_a_hole_goes_through_the_wall(x):
    """Within the square lies a segment of the disc, of area r²(φ − sin φ cos φ) and arc 2rφ."""
    cosine = min(max((x - 1) / 0.3, -1), 1)
    angle, found = acos(cosine), built(**drilled(x))
    segment = 0.09 * (angle - cosine * sqrt(1 - cosine**2))
    assert found.area == pytest.approx(4 - segment, abs=1e-14)
    assert length_of(found.region, "bore") == pytest.approx(0.6 * angle, abs=1e-7)
    assert found.hole_areas == pytest.approx({"bore": 0.09 * pi} if x <= 0.7 else {})
    assert found.notes == ['No wall is left by "bore".'] * (x >= 1.3)


def test_a_curve_through_a_corner_crosses_again_just_beside_it():
    """The circle cuts a chord of 0.004 from the bottom side, and so a segment of about c³/12r."""
    cutter = disc(sqrt(1 + 0.002**2), 0.002, -1)
    found = built(shape=box(0, 1, 0, 1, subtract="cutter"), cutter=cutter)
    assert 1 - found.area == pytest.approx(0.004**3 / 12, rel=1e-4)


def test_one_circle_in_any_form_is_the_same_wall():
    arcs = {"side1": {"through": [0, 1]}, "side2": {"through": [0, -1]}}
    forms = {
        "a": {"implicit": "x^2 + y^2 - 1", "box": [[-2, 2], [-2, 2]]},
        "b": {"polygon": [[1, 0], [-1, 0]], "arcs": arcs},
        "c": {"curve": {"x": "cos(1 - t)", "y": "sin(1 - t)"}},
    }
    region = built(shape=disc(1, union=list(forms)), **forms).region
    assert region.area == pytest.approx(pi, abs=1e-12)
    assert [length_of(region, name) for name in forms] == pytest.approx([2 * pi] * 3)


def test_a_spline_is_cut_where_shapely_cuts_its_chords():
    blob = {"polygon": [[0, 0], [2, 0], [3, 2], [1, 1], [0, 2]], "smooth": True}
    panels = built(shape=blob).region.loops[0].panels
    z = panels.at(np.linspace(0, len(panels), 20_000))
    expected = shapely.Polygon(np.c_[z.real, z.imag]) - shapely.box(-5, 1.2, 5, 1.201)
    found = built(shape=blob | {"subtract": ["saw"]}, saw=box(-1e9, 1e9, 1.2, 1.201))
    assert (found.area, len(found.region.loops)) == (pytest.approx(expected.area, abs=1e-6), 3)


def test_the_keyway():
    """Weber's shaft has the greatest shear 2a − b, on an arc of length 2b·arccos(b/2a)."""
    outputs = {"shear": {"max": "hypot(u_x, u_y)"}}
    u = solved({"source": "2", "boundary": "0", "outputs": outputs}, KEYWAY, tolerance=1e-8)
    assert u.outputs["shear"] == pytest.approx(1.8, abs=1e-8)
    assert length_of(u.case.region, "groove") == pytest.approx(0.4 * acos(0.1), abs=1e-14)


def test_two_plates_make_the_l_shape():
    whole = study.solve("torsion", domain="l-shape", method="patches", tolerance=1e-8)
    u = solved(TORSION, ANGLE, method="patches", tolerance=1e-8)
    assert (u.integral, u.patches) == (pytest.approx(whole.integral, rel=1e-9), whole.patches)
    # Both plates lend their names to the stretch that they share.
    lengths = [length_of(u.case.region, name) for name in ("foot.left", "leg.left", "outer")]
    assert lengths == pytest.approx([1, 1.5, 8])


def test_names_pass_up_through_every_level():
    tables = {
        "shape": {"union": ["part"], "subtract": ["notch"], "names": {"notch.left": "lip"}},
        "part": box(0, 4, 0, 2, union=["tab"], holes=["bore"], names={"left": "cold"}),
        "tab": box(4, 5, 0, 1, names={"right": "lip"}),
        "bore": disc(0.5, 1, 1),
        "notch": box(2, 3, 1.5, 9),
    }
    found = built(**tables)
    expected = {"cold": 2, "part.left": 2, "tab.top": 1, "part.tab.top": 1, "bore": pi}
    expected |= {"lip": 1.5, "notch": 2, "notch.bottom": 1, "outer": 13, "part": 13 + pi}
    assert {name: length_of(found.region, name) for name in expected} == pytest.approx(expected)
    assert found.hole_areas == pytest.approx({"bore": pi / 4})


def test_a_long_chain_of_steps_keeps_few_names():
    steps = {f"s{i}": {"union": [f"s{i + 1}"]} for i in range(18)}
    assert len(built(shape={"union": ["s0"]}, s18=box(0, 1, 0, 1), **steps).parts) < 500


def test_a_name_for_a_side_wins_over_its_domains():
    """u = x holds if "inlet" gets its own value rather than the plate's."""
    tables = {"shape": {"union": ["plate"], "names": {"plate.left": "inlet"}}}
    problem = {"source": "0", "conditions": {"plate": "where(x < 1e-12, 7, x)", "inlet": "0"}}
    u = solved(problem, tables | {"plate": box(0, 1, 0, 1)}, N=12, delta=8, method="least-squares")
    assert u.integral == pytest.approx(0.5, abs=1e-6)


def test_voids_have_names_and_areas():
    found = built(**FRAME)
    assert found.hole_areas == pytest.approx({"void1": 6})
    assert [length_of(found.region, name) for name in ("outer", "void1")] == pytest.approx([18, 10])
    ring = {"ring": disc(1, holes=["core"]), "core": disc(0.5)}
    (void,) = built(shape=box(-2, 2, -2, 2, subtract=["ring"]), **ring).region.voids
    assert (void.name, len(void.loops), void.area) == ("ring", 2, pytest.approx(0.75 * pi))


def test_show_gives_the_areas_of_holes(tmp_path):
    (file := tmp_path / "a.toml").write_text(
        '[domain.plate]\nbox = [[0, 9], [0, 9]]\nholes = ["bore"]\nsubtract = ["slot"]\n'
        "[domain.bore]\npolar = 1\ncenter = [2, 2]\n[domain.slot]\nbox = [[5, 8], [5, 7]]\n"
    )
    assert "bore 3.141592654, slot 6" in cli("show", "plate", "--file", file).stdout
    areas = cli_json("show", "plate", "--file", file)["hole_areas"]
    assert areas == pytest.approx({"bore": pi, "slot": 6})


def test_a_union_is_a_hole_or_a_material():
    """Two layers in series, of conductivities 1 and 3, carry the flux 1/(1 + 1/3)."""
    assert built(**ANGLE | {"shape": disc(2, holes=["l"]), "l": ANGLE["shape"]}).hole_areas == {
        "l": pytest.approx(3)
    }
    layer = {"m": {"union": ["a", "b"]}, "a": box(1, 2, 0, 0.7), "b": box(1, 3, 0.2, 1)}
    problem = {"source": "0", "boundary": INSULATED, "conditions": {"left": "0", "right": "1"}}
    problem |= {"conductivity": 1, "materials": {"m": {"conductivity": 3}}}
    problem |= {"outputs": {"q": {"flux": "right"}}}
    u = solved(problem, layer | {"shape": box(0, 2, 0, 1)}, tolerance=1e-8)
    assert u.outputs["q"] == pytest.approx(0.75)


@pytest.mark.parametrize(("x", "share"), [(0, 1), (0.7, 1), (1, 0.5), (2, 0)])
def test_a_wall_keeps_its_condition_until_it_vanishes(x, share):
    """A unit slope on the bore lets in its length."""
    problem = TORSION | {"conditions": {"bore": INSULATED | {"value": "1"}}}
    problem |= {"outputs": {"q": {"flux": "bore"}}}
    u = solved(problem, drilled(x), method="patches", tolerance=1e-5)
    assert u.outputs["q"] == pytest.approx(0.6 * pi * share, abs=1e-5)


def test_a_parameter_of_an_operand_is_the_domains():
    tables = drilled("x0")
    tables["bore"]["parameters"] = {"x0": 0}
    areas = [case_of("torsion", "shape", {"domain": tables}, x0=x).region.area for x in (0, 1)]
    assert areas == pytest.approx([4 - 0.09 * pi, 4 - 0.045 * pi])


@pytest.mark.parametrize("method", ["collocation", "least-squares", "enriched"])
def test_one_box_finds_an_exact_solution(method):
    u = solved({"exact": "exp(x/2)*sin(y)"}, drilled(0.9), N=14, delta=12, method=method)
    assert u.error_max < 1e-6


def test_a_grid_that_misses_a_void_says_so():
    tables = {"shape": {"union": ["plate"]}, "plate": box(0, 1, 0, 1, holes=["pin", "bore"])}
    tables |= {"pin": disc(0.001, 0.23, 0.23), "bore": disc(0.2, 0.6, 0.6)}
    with pytest.raises(study.StudyError, match='misses the hole "pin"'):
        solved(TORSION, tables, N=8, delta=2, method="collocation")


def test_more_bits_follow_every_operand():
    """The solution is a cubic, which is zero on both walls of the half disc."""
    tables = {"shape": disc(1, subtract=["below"]), "below": box(-1e9, 1e9, -1e9, 0)}
    problem = {"source": "8*y", "boundary": "0", "exact": "y*(1 - x^2 - y^2)"}
    problem |= {"box": [[-1, 1], [0, 1]], "conditions": {"outer": {"type": "neumann"}}}
    u = solved(problem, tables, N=7, delta=1e6, method="collocation", precision=400)
    assert u.error_max < 1e-20


def test_a_periodic_cell_may_be_cut_through_its_holes():
    """Both cells tile the same plane."""
    problem = TORSION | {
        "conditions": dict.fromkeys(["left", "right", "top", "bottom"], "periodic")
    }
    halves = {
        "shape": box(-1, 1, -1, 1, subtract=["a", "b"]),
        "a": disc(0.3, 1),
        "b": disc(0.3, -1),
    }
    whole, cut = (solved(problem, t, tolerance=1e-6).integral for t in (drilled(0), halves))
    assert cut == pytest.approx(whole, rel=1e-6)
    with pytest.raises(study.InputError, match="different stretches"):
        solved(problem, halves | {"b": disc(0.3, -1, 0.1)}, tolerance=1e-6)


def test_an_old_definition_keeps_its_fingerprint():
    """The value is that of the release before `union` and `subtract`."""
    tables = {"shape": box(0, 2, 0, 1, holes=["bore"]), "bore": disc(0.2, 1, 0.5)}
    assert case_of("torsion", "shape", {"domain": tables}).domain.fingerprint == "3ad319ce5349357d"


SQUARE = box(0, 1, 0, 1)
DEEP = {f"a{i}": {"union": [f"a{i + 1}"]} for i in range(30)}
DOUBLING = {f"{k}{i}": {"union": [f"a{i + 1}", f"b{i + 1}"]} for i in range(15) for k in "ab"}


@pytest.mark.parametrize(
    ("keys", "others", "cause"),
    [
        ({"subtract": ["a"]}, {"a": SQUARE}, "nothing is left"),
        ({"union": ["a"]}, {"a": SQUARE | {"subtract": "shape"}}, "shape → a → shape"),
        ({"union": ["a0"]}, DEEP, "deeper than the limit of 20"),
        ({"union": ["a0"]}, DOUBLING | {"a15": SQUARE, "b15": SQUARE}, "limit of 1,000"),
        ({"union": ["a"]}, {"a": {"box": [0, 1]}}, "must all be 2-D"),
        ({"union": ["a"], "subtract": ["a"]}, {"a": SQUARE}, "names two parts"),
        ({"subtract": ["top"]}, {"top": disc(0.2)}, '"top" names two different walls'),
        ({"subtract": ["a"]}, {"a": disc(0)}, 'in the domain "a", the curve encloses no area'),
        ({"subtract": ["a"]}, {"a": box(0.5, 2, 0.5, 0.5 + 1e-11)}, "too thin"),
        ({"union": ["a"]}, {"a": SQUARE | {"slits": [[0, 0], [1, 1]]}}, "has slits"),
        ({"holes": ["a"]}, {"a": disc(0.2)}, 'list "a" under subtract'),
        (
            {"subtract": ["a", "b"]},
            {"a": disc("r", parameters={"r": 0.1}), "b": disc("r", 1, parameters={"r": 0.2})},
            'give "r" different defaults',
        ),
    ],
    ids=range(12),
)
def test_refusals(keys, others, cause):
    with pytest.raises(study.InputError, match=cause):
        built(shape=SQUARE | keys, **others)
