"""Materials, slits, floating and periodic parts, and free levels, through `study.solve`."""

import math
import pickle

import numpy as np
import pytest

import study
from benchmarks.support.engineering_cases import ACROSS, DISC, INSULATED, KNOWN, SQUARE
from benchmarks.support.interfaces import random_interfaces
from tests.numerics.patches.helpers import HEATED, INTERVAL, assert_right, solved

HALF = {"box": [[0, 0.5], [0, 1]]}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("name", KNOWN)
def test_outputs_are_right_and_within_their_estimates(name):
    known = KNOWN[name]
    u = study.solve("own", file=known.file, tolerance=1e-8)
    assert (u.meets_tolerance, u.advice) == (True, "")
    for output, (_, truth) in known.outputs.items():
        assert abs(u.outputs[output] - truth) <= u.output_errors[output] <= 1e-6 * abs(truth)
        assert u.outputs[output] == pytest.approx(truth, rel=1e-7)


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.slow
def test_curves_that_cross_touch_and_share_stretches(seed):
    u = study.solve("own", file=random_interfaces(seed), method="patches", tolerance=1e-6)
    assert u.meets_tolerance
    assert u.error_max < max(u.error_estimate, 1e-11)


def test_a_thin_curved_wall_takes_few_patches():
    known = KNOWN["thin tube"]
    u = study.solve("own", file=known.file, method="patches")
    assert u.outputs["inward"] == pytest.approx(known.outputs["inward"][1], rel=1e-7)
    assert u.meets_tolerance
    assert u.patches < 20


@pytest.mark.slow
def test_kelloggs_checkerboard():
    """NIST's problem 11. In the first quadrant u is this, with γ = 0.1."""
    g, s = 0.1, -14.92256510455152
    waves = [
        f"{math.cos(a * g)!r}*cos((atan2(y, x) + {b!r})*{g})"
        for a, b in [
            (math.pi / 2 - s, -math.pi / 4),
            (math.pi / 4, s - math.pi),
            (s, 3 * math.pi / 4),
            (math.pi / 4, math.pi / 2 - s),
        ]
    ]
    data = "where(y >= 0, where(x >= 0, {}, {}), where(x < 0, {}, {}))".format(*waves)
    problem = {"conductivity": "where(x*y > 0, 161.4476387975881, 1)", "source": "0"}
    u = solved(problem | {"boundary": f"hypot(x, y)^{g}*{data}"}, {"box": [[-1, 1], [-1, 1]]})
    r = np.r_[0, np.geomspace(1e-5, 1, 20)]
    truth = r**g * math.cos((math.pi / 2 - s) * g) * math.cos((1 - math.pi / 4) * g)
    assert_right(u, [r * math.cos(1), r * math.sin(1)], truth)
    assert u.patches == 4


def test_a_condition_that_changes_in_the_middle_of_a_side():
    """Motz's problem; the value is from its published series."""
    bottom = {"type": "robin", "alpha": "x < 0", "beta": "x >= 0", "value": "0"}
    problem = {"source": "0", "conditions": {"outer": INSULATED, "right": "500", "bottom": bottom}}
    u = solved(problem, {"box": [[-1, 1], [0, 1]]})
    assert_right(u, [0, 0.25], 133.660937778)
    assert u.patches < 10


@pytest.mark.slow
def test_a_singular_corner_beside_an_axis():
    """Whatever enters through the disc leaves by the far walls."""
    bottom = {"type": "robin", "alpha": "x < 0.3", "beta": "x >= 0.3", "value": "x < 0.3"}
    problem = {"conductivity": "x", "source": "0", "boundary": "0"}
    problem["conditions"] = {"left": INSULATED, "bottom": bottom}
    problem["outputs"] = {"enters": {"flux": "bottom"}, "leaves": {"flux": ["top", "right"]}}
    u = solved(problem, SQUARE)
    assert u.meets_tolerance
    assert u.outputs["enters"] == pytest.approx(-u.outputs["leaves"], rel=1e-8)


@pytest.mark.parametrize("method", ["collocation", "least-squares", "patches"])
def test_a_coefficient_that_is_infinite_on_the_boundary(method):
    """Stokes's stream function r²z solves u_rr − u_r/r + u_zz = 0, and so does r·I₁(r)·sin z."""
    problem = {"velocity": ["1/x", 0], "source": "0", "exact": "x*besseli(1, x)*sin(y)"}
    file = {"problem": {"own": problem}}
    assert (
        study.solve("own", 16, 5, file=file, domain="unit-square", method=method).error_max < 1e-9
    )


@pytest.mark.parametrize("method", ["collocation", "total-degree", "patches"])
def test_a_smooth_matrix_of_conductivity_with_its_flux_for_data(method):
    """With k = [[2 + x, y], [y, 3]] and u = xy: k∇u = (2y + 2xy, y² + 3x), of divergence 4y."""
    problem = {"conductivity": [["2 + x", "y"], ["y", 3]], "source": "-4*y", "boundary": "x*y"}
    problem["conditions"] = {"top": {"type": "neumann", "value": "1 + 3*x"}}
    file = {"problem": {"own": problem}}
    u = study.solve("own", 16, 5, file=file, domain="unit-square", method=method)
    assert u(0.3, 0.9) == pytest.approx(0.27, abs=1e-9)


def test_a_jump_in_diffusion_keeps_the_slope_and_one_in_conductivity_the_flux():
    data = {"source": "0", "conditions": {"left": "0", "right": "1"}}
    slope, flux = (
        solved(data | {k: "2 + sign(x - 0.5)"}, INTERVAL) for k in ("diffusion", "conductivity")
    )
    assert [slope(0.5), flux(0.5)] == pytest.approx([0.5, 0.75])
    assert "write conductivity" in slope.advice


def test_a_material_has_its_own_flow_and_reaction():
    """u = eˣ on the left, where u″ = u, goes on as e^(2x) + const where u″ = 2u′."""
    problem = {"source": "0", "reaction": 1, "materials": {"m": {"velocity": 2, "reaction": 0}}}
    problem["conditions"] = {"left": "exp(-1)", "right": "(1 + exp(2))/2"}
    u = solved(problem, {"box": [-1, 1]}, holes={"m": {"box": [0, 5]}})
    assert_right(u, [[-0.5, 0.5]], [math.exp(-0.5), (1 + math.e) / 2])


def test_each_separate_body_has_mean_zero():
    """A slit cuts the square in two, and u = −cos(2πx)/4π² in both."""
    problem = {"source": "-cos(2*pi*x)", "boundary": INSULATED}
    u = solved(problem, SQUARE | {"slits": [[[0.5, -1], [0.5, 2]]]})
    assert_right(u, [[0, 0.9], [0.2, 0.7]], -np.cos([0, 1.8 * np.pi]) / (4 * np.pi**2))


def test_with_a_flow_the_balance_is_the_adjoints():
    """−u″ + u′ = f with insulated ends needs ∫f·e⁻ˣ = 0, which u = cos πx has and ∫f = −2 hides."""
    problem = {"velocity": 1, "source": "pi^2*cos(pi*x) - pi*sin(pi*x)", "boundary": INSULATED}
    assert_right(solved(problem, INTERVAL), [0.2], math.cos(0.2 * math.pi))
    with pytest.raises(study.InputError, match="imbalance"):
        solved(problem | {"source": "cos(pi*x)"}, INTERVAL)


@pytest.mark.slow
def test_a_source_whose_jump_cannot_be_traced_is_refined_toward():
    """All of it leaves: the area under x^0.3/2 is 1/2.6."""
    problem = {"source": "y < x^0.3/2", "boundary": "0", "outputs": {"q": {"flux": "outer"}}}
    u = solved(problem, SQUARE, 1e-2)
    assert abs(u.outputs["q"] + 1 / 2.6) < u.output_errors["q"] < 0.01


def test_a_solution_with_materials_pickles():
    u = solved(ACROSS | {"materials": {"m": {"conductivity": 3}}}, SQUARE, holes={"m": HALF})
    assert pickle.loads(pickle.dumps(u))(0.5, 0.5) == pytest.approx(0.25)


@pytest.mark.parametrize(
    ("problem", "shape"),
    [
        (ACROSS | {"conductivity": "where(x < 0.5, 1, 2)"}, SQUARE),
        (HEATED, DISC | {"slits": [[0, 0], [1, 0]]}),
        (HEATED | {"conditions": {"left": "periodic", "right": "periodic"}}, SQUARE),
        (ACROSS | {"conditions": {"left": "0", "right": "floating"}}, SQUARE),
        ({"source": "x", "boundary": INSULATED}, DISC),
    ],
)
def test_one_box_names_the_method_that_can_and_that_is_the_default(problem, shape):
    options = {"file": {"problem": {"own": problem}, "domain": {"d": shape}}, "domain": "d"}
    with pytest.raises(study.InputError, match="the method patches can"):
        study.solve("own", method="least-squares", **options)
    assert study.solve("own", N=12, **options).method == "patches"


@pytest.mark.parametrize(
    ("problem", "shape", "cause"),
    [
        ({"source": "x + 1e-4", "boundary": INSULATED}, DISC, "imbalance is 0.000314159"),
        ({"boundary": "periodic"}, INTERVAL, "imbalance is 1\\."),
        ({"conditions": {"left": "periodic"}}, SQUARE, '"right" must be too'),
        ({"boundary": "periodic"}, DISC, "sides of a box"),
        ({"conditions": {"left": "floating"}}, SQUARE, r"touches another .* at \(0, [01]\)"),
        ({"boundary": "floating"}, DISC, "name it in conditions"),
        ({"conditions": {"top": {"value": "1", "flux": 1}}}, SQUARE, 'only type = "floating"'),
        ({"conductivity": 1, "diffusion": 2}, SQUARE, "Keep one"),
        ({"conductivity": [[2, 1], [0, 2]]}, SQUARE, "symmetric"),
        ({"conductivity": "where(y < x^0.3/2, 1, 2)"}, SQUARE, "cannot be traced near"),
        ({"conductivity": "where(x < 0.5, 1, 2)"}, {"box": [[0, 1]] * 3}, "no method .* 3-D"),
        ({"materials": {"half": {"conductivity": -1}}}, SQUARE, "not elliptic"),
        ({"materials": {"half": {"diffusion": 2}}}, SQUARE, 'no key "diffusion"'),
        ({"materials": {"hafl": {"source": 2}}}, SQUARE, 'Did you mean "half"'),
        ({"materials": {"half": {}, "unit-disc": {}}}, {"box": [[0, 2], [0, 2]]}, "overlap"),
        ({"materials": {"disc": {"source": 2}}}, SQUARE, '"disc" lies outside'),
        ({"materials": {"half": {"source": 2}}}, INTERVAL, "is 2-D"),
        ({}, SQUARE | {"slits": [[[2, 0], [3, 0]]]}, "slit1 lies outside"),
        ({}, SQUARE | {"slits": [[[0.5, 0.5]]]}, "2 to 100 points"),
        ({}, INTERVAL | {"slits": [[[0, 0], [1, 0]]]}, "only a 2-D domain"),
    ],
)
def test_what_makes_no_sense_is_refused(problem, shape, cause):
    with pytest.raises(study.InputError, match=cause):
        solved(HEATED | problem, shape, holes={"half": HALF})
