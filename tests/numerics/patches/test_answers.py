"""Problems with plain data, against values from elsewhere."""

import cmath
import math

import numpy as np
import pytest
from scipy import special

import study
from tests.numerics.one_box.test_enriched import REFERENCES
from tests.numerics.patches.helpers import (
    DISC,
    HEATED,
    INSULATED,
    INTERVAL,
    SQUARE,
    assert_right,
    solved,
)

# Values at points, ∫u and the area. The disc's points are from a Bessel series in high precision;
# the rest are from adaptive finite elements of orders 8 and 10, which agree.
FLOWS = {
    ("drift", "unit-disc", 100): (
        {(-0.7, -0.7): 1.054603459171, (0, 0): 0.702088847824},
        (1.83160230134, math.pi),
    ),
    ("drift", "unit-disc", 1000): ({(-0.7, -0.7): 1.406109444676}, None),
    ("drift", "l-shape", 1): ({(-0.5, -0.5): 0.141494369}, (0.20922933199, 3)),
    ("drift", "l-shape", 100): ({(-0.5, -0.5): 0.556382619}, (1.29312122036, 3)),
    ("glazing", "window", 200): ({(0.5, 0.25): 0.2294355156}, (0.90506527724, 4)),
    ("hemker", "channel", 100): ({(4, 1): 0.6026560014}, (17.80595038151, 72 - math.pi)),
}


@pytest.mark.parametrize(("problem", "domain", "Re"), FLOWS)
@pytest.mark.slow
def test_the_benchmark_flows(problem, domain, Re):
    values, whole = FLOWS[problem, domain, Re]
    u = study.solve(problem, domain=domain, Re=Re, method="patches")
    assert_right(u, np.transpose(list(values)), list(values.values()))
    if whole:
        integral, area = whole
        assert u.integral == pytest.approx(integral, abs=1e-8 * u.solution_max * area)


@pytest.mark.parametrize(("domain", "tolerance"), [("fish", 1e-8), ("dart", 1e-4), ("star", 1e-6)])
@pytest.mark.slow
def test_torsion_on_cusps_crossings_and_bends(domain, tolerance):
    values, integral = REFERENCES[domain]
    u = study.solve("torsion", domain=domain, method="patches", tolerance=tolerance)
    assert_right(u, np.transpose(list(values)), list(values.values()))
    assert u.integral == pytest.approx(integral, rel=tolerance)


def test_a_layer_in_1d_costs_about_the_same_at_any_Re():
    """−εu″ + u′ = 1 gives x − (exp((x − 1)/ε) − exp(−1/ε))/(1 − exp(−1/ε))."""
    for Re in (1e2, 1e4, 1e6):
        u = solved(HEATED | {"diffusion": 1 / Re, "velocity": [1]}, INTERVAL)
        x = 1 - np.geomspace(0.01 / Re, 1, 200)
        assert_right(u, [x], x - np.exp((x - 1) * Re))
        assert u.patches < 10


@pytest.mark.slow
def test_layers_on_a_box_cost_like_log_Re():
    """Away from the layers and from the diagonal, u is the time since the flow came in."""
    low, high = (
        study.solve("drift", domain="unit-square", Re=Re, method="patches", tolerance=1e-6)
        for Re in (1e3, 1e5)
    )
    assert_right(high, [[0.2, 0.6], [0.7, 0.1]], [0.3, 0.4])
    assert high.patches < 3 * low.patches


@pytest.mark.slow
def test_a_reaction_layer_on_a_curved_wall():
    """−Δu/k² + u = 1 gives 1 − I₀(kr)/I₀(k)."""
    k, r = 100, 1 - np.geomspace(1e-4, 1, 50)
    u = solved(HEATED | {"diffusion": k**-2, "reaction": 1}, DISC, 1e-6)
    truth = 1 - special.ive(0, k * r) / special.ive(0, k) * np.exp(k * (r - 1))
    assert_right(u, [r * math.cos(2), r * math.sin(2)], truth)


def test_near_a_resonance():
    """−Δu − k²u = 1 gives (J₀(kr)/J₀(k) − 1)/k²."""
    k, r = 2.4048, np.linspace(0, 1, 9)
    u = solved(HEATED | {"reaction": -k * k}, DISC, 1e-7)
    assert_right(u, [r, 0 * r], (special.j0(k * r) / special.j0(k) - 1) / k**2)


def test_a_hole_with_a_robin_condition():
    """u = (1 − r²)/4 + s·log r, with s from u − u_r = 0 at r = 0.3."""
    problem = HEATED | {"conditions": {"bore": {"type": "robin", "value": "0"}}}
    u = solved(problem, DISC | {"holes": ["bore"]}, holes={"bore": {"polar": "0.3"}})
    r, strength = np.linspace(0.3, 1, 9), ((1 - 0.09) / 4 + 0.15) / (1 / 0.3 - math.log(0.3))
    assert_right(u, [0.6 * r, 0.8 * r], (1 - r**2) / 4 + strength * np.log(r))


def test_matrix_diffusion_at_a_re_entrant_corner():
    """A shear takes the L-shape's torsion to −(1 + s²)u_xx − 2s·u_xy − u_yy = 1."""
    s, (values, integral) = 0.8, REFERENCES["l-shape"]
    corners = [[x + s * y, y] for x, y in [(-1, -1), (1, -1), (1, 0), (0, 0), (0, 1), (-1, 1)]]
    u = solved(HEATED | {"diffusion": [[1 + s * s, s], [s, 1]]}, {"polygon": corners})
    assert_right(u, [-0.5 - 0.5 * s, -0.5], values[-0.5, -0.5])
    assert u.integral == pytest.approx(integral, abs=1e-9)


def test_data_that_jump_at_corners():
    """Four turns of the hot side add up to 1."""
    u = solved({"source": "0", "boundary": "0", "conditions": {"top": "1"}}, SQUARE)
    assert_right(u, [0.5, 0.5], 0.25)
    assert u.integral == pytest.approx(0.25, abs=1e-9)


def test_a_condition_that_changes_along_a_side():
    """Motz's problem; the value is that of the published series."""
    bottom = {"type": "robin", "alpha": "1 - sign(x)", "beta": "1 + sign(x)", "value": "0"}
    conditions = {"outer": INSULATED, "right": "500", "bottom": bottom}
    u = solved({"source": "0", "conditions": conditions}, {"box": [[-1, 1], [0, 1]]})
    assert_right(u, [0, 0.25], 133.660937778)


def test_a_source_that_jumps_is_cut_along():
    """−u″ = sign(x − a) with u = 0 at both ends gives u(a) = a(1 − a)(1 − 2a)/2."""
    problem = {"source": "sign(x - 0.3)", "boundary": "0"}
    line = solved(problem, INTERVAL)
    plane = solved(problem | {"conditions": {"top": INSULATED, "bottom": INSULATED}}, SQUARE)
    assert_right(line, [0.3], 0.042)
    assert_right(plane, [0.3, 0.8], 0.042)
    assert line.patches == plane.patches == 2


def test_a_thin_interface_is_found():
    """−(ku′)′ = 0 with a unit flux: u is the integral of 1/k, here by quadrature."""
    front = "tanh((x - 0.47)/1e-4)"
    problem = {"diffusion": f"0.55 - 0.45*{front}", "velocity": [f"4500*(1 - {front}^2)"]}
    problem |= {"source": "0", "conditions": {"left": "0", "right": INSULATED | {"value": "10"}}}
    assert solved(problem, INTERVAL)(0.8) == pytest.approx(3.768963837, abs=1e-8)


@pytest.mark.slow
def test_a_narrow_source_is_found():
    """A Gaussian of unit mass at c. Away from it, u is Green's function of the disc."""
    c, width, z = 0.3 + 0.2j, 1e-4, np.array([0.3 + 0.21j, -0.5, 0.7j])
    source = f"exp(-((x - 0.3)^2 + (y - 0.2)^2)/{width}^2)/(pi*{width}^2)"
    u = solved({"source": source, "boundary": "0"}, DISC, 1e-5)
    assert_right(u, [z.real, z.imag], np.log(abs((1 - z * c.conjugate()) / (z - c))) / (2 * np.pi))


@pytest.mark.slow
@pytest.mark.parametrize(
    ("problem", "shape"),
    [
        ({"exact": "x^0.6"}, SQUARE),
        ({"exact": "cos(pi*y/2) + ((x + abs(x))/2)^2.5"}, {"box": [[-1, 1], [-1, 1]]}),
        (
            {"diffusion": 1e-5, "velocity": [2, 1]}
            | {"exact": "(1 - exp(-(1 - x)*1e5))*(1 - exp(-(1 - y)*1e5))*cos(pi*(x + y))"},
            {"box": [[-1, 1], [-1, 1]]},
        ),
    ],
    ids=["a singular wall", "a kink", "layers in the source"],
)
def test_rough_data_from_mitchells_collection(problem, shape):
    u = solved(problem, shape, 1e-6)
    assert u.meets_tolerance
    assert u.error_max < min(1e-6 * u.solution_max, 2 * u.error_estimate)


@pytest.mark.parametrize(("scale", "shift"), [(1e3, 4e3 - 9e3j), (1e-3, 1 + 1j)])
@pytest.mark.slow
def test_shifting_turning_and_scaling_change_nothing(scale, shift):
    turn, (values, _) = cmath.exp(0.7j), FLOWS["drift", "l-shape", 100]
    z = shift + scale * turn * np.array([-1 - 1j, 1 - 1j, 1, 0, 1j, -1 + 1j, -0.5 - 0.5j])
    flow = scale * turn * (-1 - 1j)
    problem = HEATED | {"diffusion": scale**2 / 100, "velocity": [flow.real, flow.imag]}
    u = solved(problem, {"polygon": np.c_[z.real, z.imag][:-1].tolist()}, 1e-7)
    assert_right(u, [z[-1].real, z[-1].imag], values[-0.5, -0.5])


@pytest.mark.slow
def test_two_jumps_close_together():
    """On the unit disc, u at the centre is the mean of the data."""
    width = 1e-4
    data = f"(1 + sign({width} - abs(atan2(y, x) - 0.7)))/2"
    u = solved({"source": "0", "boundary": data}, DISC, 1e-6)
    assert_right(u, [0, 0], width / math.pi)


def test_ten_digits_at_a_corner_with_few_patches():
    """The corner's functions must be exact along faces that only partly meet a neighbour."""
    u = study.solve("drift", domain="l-shape", Re=1, method="patches", tolerance=1e-10)
    assert u.meets_tolerance
    assert u.patches < 40
    assert u.integral == pytest.approx(FLOWS["drift", "l-shape", 1][1][0], abs=3e-11)


@pytest.mark.slow
def test_a_panel_in_thin_foil():
    """An independent solve on a graded grid gives 2.584407, one unit from this value."""
    conditions = {
        "top": {"type": "robin", "alpha": 25, "value": "0"},
        "bottom": {"type": "robin", "alpha": 7.8, "value": "7.8*20"},
    }
    core = {"box": [[7e-6, 0.5], [7e-6, 0.02 - 7e-6]]}
    problem = {"conductivity": 200, "source": "0", "boundary": INSULATED, "conditions": conditions}
    problem |= {
        "materials": {"core": {"conductivity": 0.004}},
        "outputs": {"Q": {"flux": "bottom"}},
    }
    u = solved(problem, {"box": [[0, 0.5], [0, 0.02]]}, 1e-6, {"core": core})
    assert u.meets_tolerance, u.advice
    assert abs(u.outputs["Q"] - 2.584406) < u.output_errors["Q"] + 5e-7 < 2e-5
    assert u.patches < 50


@pytest.mark.parametrize("turn", [0.0, 0.4])
def test_a_foil_that_turns_a_corner(turn):
    """A right-angled bend resists like 1 − 2·ln(2)/π = 0.559 of a square, by conformal mapping."""
    t = 1e-4
    z = np.array([0, 0.1, 0.1 + 1j * t, t + 1j * t, t + 0.1j, 0.1j]) * np.exp(1j * turn)
    problem = {"source": "0", "boundary": INSULATED, "conditions": {"side2": "1", "side5": "0"}}
    problem["outputs"] = {"Q": {"flux": "side2"}}
    u = solved(problem, {"polygon": np.c_[z.real, z.imag].tolist()}, 1e-7)
    squares = 2 * (0.1 - t) / t + 1 - 2 * np.log(2) / np.pi
    assert u.meets_tolerance, u.advice
    assert abs(u.outputs["Q"] - 1 / squares) <= u.output_errors["Q"] < 1e-5 / squares
    assert u.patches < 20
