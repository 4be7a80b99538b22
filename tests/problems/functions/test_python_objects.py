"""Problems and domains as objects, with functions, DataArrays and SymPy for coefficients."""

import dataclasses
import math
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import sympy
import xarray as xr
from scipy.interpolate import interp1d

import study
from study import Domain, Problem
from study.problems.definitions import domain as domain_table
from study.problems.definitions import problem as problem_table
from tests.helpers import cli, cli_json

INSULATED = {"type": "neumann", "value": 0}
x, y, a = sympy.symbols("x y a")
LINE = np.linspace(0, 1, 7)


def wall(conductivity, domain="unit-interval", **more):
    sides = {"conditions": {"left": 0, "right": 1}, "outputs": {"Q": {"flux": "right"}}}
    return Problem(
        domain=domain, conductivity=conductivity, source=0, boundary=INSULATED, **sides, **more
    )


def test_the_classes_take_every_key_of_a_sweep_file():
    for kind, keys in ((Problem, problem_table.KEYS), (Domain, domain_table.KEYS)):
        own = {field.name.removeprefix("problem_") for field in dataclasses.fields(kind)}
        assert own - {"name", "data"} == set(keys) - {"centre", "spline"}


@pytest.mark.parametrize(
    "k",
    [
        lambda x, a: 1 + a * x,
        lambda x, a=7: 1 + a * x,
        lambda x: 1 + 3 * x,
        1 + a * x,
        sympy.Piecewise((1 + a * x, x < 2), (0, True)),
        xr.DataArray(1 + 3 * LINE, {"x": LINE}),
    ],
)
def test_a_conductivity_of_any_kind(k):
    """The flux is 1/∫dx/k, and k is 1 + 3x."""
    u = study.solve(wall(k, parameters={"a": 1}), a=3, tolerance=1e-8)
    assert abs(u.outputs["Q"] - 3 / math.log(4)) <= u.output_errors["Q"] < 1e-5


def test_a_function_of_single_numbers_and_a_stated_resolution():
    problem = wall(lambda x: math.exp(x) if x > -1 else 1, resolution=1e-3)
    u = study.solve(problem, tolerance=1e-8)
    assert u.outputs["Q"] == pytest.approx(1 / (1 - 1 / math.e), rel=1e-9)
    assert (u.resolution, u.advice) == (1e-3, "")


@pytest.mark.slow
def test_a_narrow_peak_in_a_function_is_found_and_the_resolution_is_said():
    """All of a Gaussian's mass leaves through the walls."""

    def peak(x, y):
        return np.exp(-((x - 0.3137) ** 2 + (y - 0.62) ** 2) / 1e-6) / (np.pi * 1e-6)

    problem = Problem(
        domain="unit-square", source=peak, boundary=0, outputs={"Q": {"flux": "outer"}}
    )
    u = study.solve(problem, tolerance=1e-6)
    assert abs(u.outputs["Q"] + 1) <= u.output_errors["Q"] < 1e-3
    assert "resolution of 0.001" in u.advice


@pytest.mark.slow
def test_glazing_with_its_wind_on_a_grid():
    grid = xr.Dataset(coords={"y": np.linspace(1, -1, 33), "x": np.linspace(-1, 1, 33)})
    wind = [2 * grid.y * (1 - grid.x**2), -2 * grid.x * (1 - grid.y**2)]
    sides = {"boundary": 0, "conditions": {"right": "1 - y^4"}}
    problem = Problem(domain="window", diffusion=1 / 200, velocity=wind, source=0, **sides)
    points = np.random.default_rng(0).uniform(-1, 1, (2, 500))
    measured, formula = (study.solve(own, tolerance=1e-6)(*points) for own in (problem, "glazing"))
    assert abs(measured - formula).max() < 1e-5


@pytest.mark.parametrize(
    ("k", "message"),
    [
        (lambda x: np.where(x < 0.5, 1, 1.001) + x, "jumps near"),
        (lambda x: 2 + np.tanh(1e9 * (x - 0.3)), "jumps near"),
        (lambda x: {}[1], r"test_python_objects.py, line \d+, in <lambda>: KeyError: 1"),
        (lambda x, b: b, "the function takes x and b, and b has no value here"),
        (lambda T: 1 + T, "T has no value here.* Rename that argument"),
        (interp1d([0, 1], [1, 2]), "is called a little outside the domain"),
        (lambda x: 1j * x, "returned complex numbers"),
        (sympy.gamma(x), 'unknown function "gamma"'),
        (xr.DataArray(LINE + 1, dims="x"), "has no coordinate"),
    ],
)
def test_faults_are_named(k, message):
    with pytest.raises(study.InputError, match=message):
        study.solve(wall(k), tolerance=1e-6)


def test_a_kink_in_a_function_is_no_jump():
    u = study.solve(wall(lambda x: 1 + abs(x - 0.3)), tolerance=1e-6)
    assert abs(u.outputs["Q"] - 1 / math.log(1.3 * 1.7)) <= u.output_errors["Q"] < 1e-3


def test_objects_stand_wherever_names_do(run):
    """Between circles of radii r and 1, the flux is 2π/log(1/r)."""
    bore = Domain("bore", polar="r", parameters={"r": 0.5})
    ring = Domain(polar=1, holes=[bore])
    problem = Problem(
        "pipe", source=0, boundary=0, conditions={bore: 1}, outputs={"Q": {"flux": bore}}
    )
    assert study.show(ring, r=0.2).area == pytest.approx(np.pi * 0.96)
    u = study.solve(problem, domain=ring, tolerance=1e-8)
    assert (u.problem, u.outputs["Q"]) == ("pipe", pytest.approx(2 * np.pi / np.log(2)))
    sweep = {"problem": problem, "domain": [ring], "r": [0.25, 0.5], "tolerance": 1e-8}
    found = run({"sweep": {"s": sweep}}).open("s")
    assert found.Q.values.ravel() == pytest.approx(2 * np.pi / np.log([4, 2]))
    assert run({"sweep": {"s": sweep | {"domain": Domain(polar=1, holes=[bore])}}}).computed == 0
    with pytest.raises(study.InputError, match='Two different things are called domain "bore"'):
        study.show(Domain(polar=3, holes=[bore, Domain("bore", polar=1)]))


def test_a_notebook_shows_them_with_names_as_text():
    shape = Domain("<b>L</b>", polygon=[[0, 0], [2, 0], [0, 1]])
    page = Problem(domain=shape, source="x < 1", boundary=np.sin)._repr_html_()
    assert "<svg" in page and "area 1 " in page and "x &lt; 1" in page and "<b>L" not in page
    assert "Not drawn" in Domain(polar="r")._repr_html_()
    assert repr(Domain("d", polar=2)) == "Domain('d', polar=2)"


@pytest.mark.filterwarnings("ignore::study.StudyWarning")
@pytest.mark.parametrize("key", ["source", "diffusion"])
def test_an_exception_in_a_coefficient_fails_its_own_cell(run, key):
    def given(x, a):
        if a == 2:
            raise RuntimeError("not at two")
        return a + 0 * x

    keys = {"source": 1, key: given, "parameters": {"a": 1}, "resolution": 1e-2}
    problem = Problem(domain="unit-interval", boundary=0, **keys)
    result = run({"sweep": {"s": {"problem": problem, "a": [1, 2, 3], "N": 12, "delta": 2}}})
    assert result.open("s").status.values.ravel().tolist() == [1, 2, 1]
    assert "in given: RuntimeError: not at two" in study.status(result).causes[0].message


def test_a_file_names_a_function_only_with_import():
    Path("mine.py").write_text("open('ran', 'w').close()\ndef load(x):\n    return 6*x\n")
    Path("p.toml").write_text(
        '[data.f]\nfunction = "mine:load"\n'
        '[problem.p]\ndomain = "unit-interval"\nsource = "f(x)"\nboundary = 0\n'
    )
    command = ("solve", "p", "--file", "p.toml", "--at", 0.5)
    assert "--import mine.py" in cli(*command, expect=2).stderr
    assert not Path("ran").exists()
    found = cli_json(*command, "--import", "mine.py")
    assert (found["values"], found["resolution"]) == ([pytest.approx(0.5 - 0.5**3)], 1e-6)


def test_a_function_that_mixes_its_points_gets_one_at_a_time():
    """∫x(x² + y²) over the unit square is 5/12."""
    moment = {"integral": lambda x, y: x * np.linalg.norm([x, y]) ** 2}
    plate = study.Problem(
        domain="unit-square", source=1, boundary=0, outputs={"m": moment}, resolution=0.1
    )
    assert study.solve(plate, tolerance=1e-6).outputs["m"] == pytest.approx(5 / 12)


def test_a_function_takes_a_field_and_a_series_is_data():
    """With w = x and k = 1 + x, −u″ = 6w has u = x − x³, and the mean of k is 3/2."""
    ramp = study.Problem(domain="unit-interval", source=0, boundary="x")
    rod = study.Problem(
        domain="unit-interval",
        fields={"w": ramp},
        data={"k": pd.Series([1.0, 2.0], index=[0.0, 1.0])},
        source=lambda w: 6 * w,
        boundary=0,
        resolution=0.01,
        outputs={"k": {"mean": "k(x)"}},
    )
    u = study.solve(rod, tolerance=1e-6)
    assert (u(0.5), u.outputs["k"]) == pytest.approx((0.375, 1.5))
