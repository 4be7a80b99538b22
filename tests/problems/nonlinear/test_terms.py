"""Each place in which a formula may use u, against closed forms and published values."""

import numpy as np
import pytest
from scipy.integrate import solve_bvp
from scipy.optimize import brentq

import study
from tests.problems.statements.helpers import (
    DISC,
    INSULATED,
    assert_outputs,
    assert_refused,
    solved,
)

ROD, SQUARE = {"box": [[0, 1]]}, {"box": [[0, 1], [0, 1]]}
L_SHAPE = {"polygon": [[-1, -1], [1, -1], [1, 0], [0, 0], [0, 1], [-1, 1]]}


def test_a_radiating_rod():
    """NAFEMS's test T2. The end's temperature is the root of its heat balance."""
    loss = {"type": "neumann", "value": "-0.98*5.67e-8*(u^4 - 300^4)"}
    end = brentq(
        lambda T: 556 * (1000 - T) - 0.98 * 5.67e-8 * (T**4 - 300**4), 300, 1000, xtol=1e-14
    )
    rod = {"conductivity": 55.6, "source": 0, "conditions": {"left": 1000, "right": loss}}
    u = assert_outputs(rod, {"box": [[0, 0.1]]}, {"end": ({"at": [0.1]}, end)})
    assert 2 < u.iterations < 7


def test_a_body_that_only_radiates_finds_its_own_level():
    """All the heat leaves through the skin, and inside u is a parabola."""
    skin = (1e6 * 0.05 / 2 / 4.5e-8 + 3**4) ** 0.25
    loss = {"type": "neumann", "value": "-4.5e-8*(u^4 - 3^4)"}
    outputs = {"core": ({"at": [0, 0]}, skin + 1e6 * 0.05**2 / 80)}
    assert_outputs({"conductivity": 20, "source": 1e6, "boundary": loss}, {"polar": 0.05}, outputs)


def test_the_built_in_fin():
    """The values are from hp finite elements."""
    u = study.solve("radiating-fin", tolerance=1e-8)
    assert u.outputs == pytest.approx({"tip": 549.56062652, "heat": 1236.9706557}, abs=2e-7)


@pytest.mark.slow
def test_a_flow_and_a_reaction_at_a_corner():
    """The value is from hp finite elements."""
    problem = {"velocity": ["4*u", 0], "reaction": "20*u^2", "source": 10, "boundary": 0}
    outputs = {"probe": ({"at": [-0.5, -0.5]}, 0.651006990656)}
    assert_outputs(problem, L_SHAPE, outputs, {"tolerance": 1e-6})


@pytest.mark.mostly_slow
@pytest.mark.parametrize("shape", [ROD, SQUARE])
def test_a_double_layer(shape):
    """By its first integral, the slope at the wall is 200·sinh(u/2)."""
    walls = {"left": 8, "right": 0}
    problem = {"source": "-1e4*sinh(u)", "boundary": INSULATED, "conditions": walls}
    assert_outputs(problem, shape, {"charge": ({"flux": "left"}, 200 * np.sinh(4))})


@pytest.mark.slow
def test_a_soap_film():
    """The catenoid u = acosh r, whose pull is the same through every circle."""
    walls = {"outer": "acosh(3)", "neck": "acosh(1.05)"}
    film = {"conductivity": "1/sqrt(1 + u_x^2 + u_y^2)", "source": 0, "conditions": walls}
    outputs = {
        "height": ({"at": [2, 0]}, np.arccosh(2)),
        "pull": ({"flux": "neck"}, -2 * np.pi),
        "k": ({"at": [2, 0], "of": "conductivity"}, np.sqrt(3) / 2),
    }
    ring, options = {"polar": 3, "holes": ["neck"]}, {"tolerance": 1e-6}
    assert_outputs(film, ring, outputs, options, rel=1e-5, neck={"polar": 1.05})


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("n", "dimension"), [(0.5, 1), (0.3, 1), (0.5, 2), (1.5, 2)])
def test_a_power_law(n, dimension):
    """The flux is r/dimension, and the slope its power 1/n."""
    square = " + ".join(["u_x^2", "u_y^2"][:dimension])
    fluid = {"conductivity": f"({square})^{(n - 1) / 2}", "source": 1, "boundary": 0}
    peak = {"peak": ({"at": [0] * dimension}, dimension ** (-1 / n) / (1 + 1 / n))}
    shape = DISC if dimension == 2 else {"box": [[-1, 1]]}
    assert_outputs(fluid, shape, peak, {"tolerance": 1e-5}, rel=1e-5)


@pytest.mark.slow
@pytest.mark.parametrize(("Re", "lean"), [(200, 0.5), (150, -0.4)])
def test_a_shock_is_found(Re, lean):
    steep = Re / (2 + 2 * lean**2)
    problem = {"diffusion": 1 / Re, "velocity": ["u", 1], "source": 0}
    problem["boundary"] = f"{lean} - tanh({steep}*(x - {lean}*y - 0.2))"
    outputs = {"flank": ({"at": [0.21, 0]}, lean - np.tanh(0.01 * steep))}
    assert_outputs(problem, {"box": [[-1, 1], [-1, 1]]}, outputs, {"tolerance": 1e-4}, rel=1e-3)


def test_a_step_does_not_pass_a_pole():
    """Michaelis and Menten's uptake has a pole just below 0. The truth is from SciPy's
    collocation."""
    x = np.linspace(0, 1, 400)
    start = np.array([np.maximum(1 - x * 50**0.5, 0) ** 2, 0 * x])

    def uptake(_, y):
        return np.array([y[1], 100 * y[0] / (0.01 + abs(y[0]))])

    truth = solve_bvp(uptake, lambda a, b: [a[0] - 1, b[1]], x, start, tol=1e-9, max_nodes=10**5)
    problem = {"source": "-100*u/(0.01 + u)", "conditions": {"left": 1, "right": INSULATED}}
    assert solved(problem, ROD)([0.1, 0.15]) == pytest.approx(truth.sol([0.1, 0.15])[0], abs=1e-8)


def test_a_peak_that_is_narrow_in_u_is_found():
    """By the first integral, the square of the slope falls by twice the peak's area in crossing
    it."""
    area = 100 * 1e-4 * np.sqrt(np.pi)
    slope = brentq(lambda s: 0.4 / s + 0.6 / np.sqrt(s * s - 2 * area) - 1, 0.5, 2, xtol=1e-15)
    problem = {"source": "100*exp(-((u - 0.4)/1e-4)^2)", "boundary": "x"}
    assert solved(problem, ROD, {"tolerance": 1e-7})(0.2) == pytest.approx(0.2 * slope, abs=1e-7)


@pytest.mark.mostly_slow
@pytest.mark.parametrize(
    "terms",
    [
        {
            "boundary": {"type": "robin", "alpha": "1 + u^2 + 0.1*u_y^2"},
            "conditions": {"left": "dirichlet"},
        },
        {"diffusion": [["1 + u^2", "u/4"], ["u/4", "2 + sin(u_x)/4"]]},
        {
            "conductivity": [["1 + u^2", "u/4"], ["u/4", "2 + x*u"]],
            "conditions": {"top": "neumann"},
        },
        {"conductivity": "1 + u_x^2/4", "velocity": ["u_y", "u"], "conditions": {"top": "neumann"}},
        {
            "conductivity": "2 + u",
            "reaction": "u",
            "axisymmetric": True,
            "exact": "cos(x)*exp(y/2)",
        },
        {"conductivity": lambda x, u: 2 + x * np.sin(u), "resolution": 0.05},
    ],
)
def test_every_term_keeps_a_manufactured_solution(terms):
    """The source comes of the same residual as the solve does, so this tests only Newton's
    method."""
    u = solved({"exact": "sin(x + 2*y)/2"} | terms, SQUARE, {"tolerance": 1e-7})
    assert u.meets_tolerance and u.error_max < min(3 * u.error_estimate, 1e-7) and u.iterations < 10


def test_a_parameter_called_u_stays_one():
    problem = {"parameters": {"u": 8}, "source": "u", "boundary": 0}
    u = solved(problem, ROD)
    assert (u(0.5), u.iterations) == (pytest.approx(1), 0)


@pytest.mark.parametrize(
    ("message", "change"),
    [
        ("a Dirichlet condition gives u, and cannot use it", {"boundary": "u^2"}),
        ('unknown name "U"', {"velocity": ["U", 0]}),
        ("Only a coefficient, a source", {"exact": "u"}),
        ("a linear problem has no fold", {"parameters": {"a": 1}, "outputs": {"f": {"fold": "a"}}}),
        ("nothing fixes the level of u", {"conductivity": "1 + u^2", "boundary": INSULATED}),
        ("the conductivity jumps with the solution", {"conductivity": "where(u < x/50, 1, 1.1)"}),
        ('stores "iterations"', {"source": "u", "parameters": {"iterations": 1}}),
    ],
)
def test_what_makes_no_sense_is_refused(message, change):
    with pytest.raises(study.InputError, match=message):
        options = {"N": 10, "delta": 2, "method": "least-squares"}
        solved({"source": 1, "boundary": 0} | change, SQUARE, options)


def test_a_point_source_needs_a_constant_conductivity_around_it():
    problem = {
        "conductivity": "1 + u",
        "point_sources": [{"at": [0, 0], "strength": 1}],
        "boundary": 0,
    }
    assert_refused("u is infinite at the point source", problem, DISC)
