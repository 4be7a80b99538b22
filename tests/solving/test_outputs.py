"""Outputs and fields of one solve."""

import math
from pathlib import Path

import meshio
import numpy as np
import pandas as pd
import pytest
import xarray as xr

import study
from benchmarks.support.engineering_cases import ACROSS, DISC, KNOWN, SQUARE, TORSION
from tests.helpers import cli, cli_json
from tests.numerics.patches.helpers import solved

# A pipe of radii 1/2 and 1 with u = ln r/ln 2 + 1.
PIPE = """
[problem.pipe]
domain = "pipe"
source = "0"
conditions = { outer = "1", bore = "0" }
outputs = { heat = { flux = "outer" }, slope = { at = [0, 0.8], of = "u_y" } }

[domain.pipe]
polar = "1"
holes = ["bore"]

[domain.bore]
polar = "0.5"
"""


def pipe_jet(x, y):
    return np.array(
        [np.log(np.hypot(x, y)) + np.log(2), x / (x * x + y * y), y / (x * x + y * y)]
    ) / np.log(2)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("method", ["collocation", "least-squares", "total-degree", "enriched"])
@pytest.mark.parametrize("name", ["square bar", "round bar"])
def test_one_box_gives_outputs_within_their_estimates(name, method):
    u = study.solve("own", 16, 1.5, file=KNOWN[name].file, method=method)
    for output, (_, truth) in KNOWN[name].outputs.items():
        assert abs(u.outputs[output] - truth) <= u.output_errors[output]
        assert u.outputs[output] == pytest.approx(truth, rel=0.03)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("k", ["where(x < 0.5, 1, 10)", "5.5 + 4.5*sign(x - 0.5)", "conductivity"])
def test_on_an_interface_a_formula_takes_the_branch_that_goes_with_the_slope(k):
    """The flux through layers in series is the same everywhere."""
    outputs = {kind: {kind: f"({k})*u_x"} for kind in ("max", "min")}
    outputs |= {"on": {"at": [0.5, 0.5], "of": f"({k})*u_x"}, "ten": {"max": "10*u_x*(x >= 0.5)"}}
    u = solved(ACROSS | {"conductivity": "where(x <= 0.5, 1, 10)", "outputs": outputs}, SQUARE)
    assert list(u.outputs.values()) == pytest.approx([1 / 0.55] * 4, rel=1e-7)


@pytest.mark.parametrize("method", ["auto", "patches", "total-degree"])
@pytest.mark.slow
def test_a_small_sensor_is_not_missed(method):
    """u = (1 − r²)/2 has the mean u(centre) − ⟨ρ²⟩/2 under any round weight."""
    spot, r = "hypot(x - 0.31, y - 0.17)", math.hypot(0.31, 0.17)
    centre = (1 - r * r) / 2
    known = {
        "disc": ({"integral": f"where({spot} < 0.01, u, 0)"}, math.pi * 1e-4 * (centre - 2.5e-5)),
        "rim": ({"max": f"where({spot} < 0.1, u, 0)"}, (1 - (r - 0.1) ** 2) / 2),
        "bell": (
            {"integral": f"u + u*exp(-{spot}^2/1e-5)"},
            math.pi * (0.25 + 1e-5 * (centre - 5e-6)),
        ),
        "top": ({"max": f"u + exp(-{spot}^2/1e-8)"}, centre + 1 + 1e-8 * r * r / 4),
        "reach": ({"max": "where(u > 0.25, x + 2*y, 0)"}, math.sqrt(2.5)),
    }
    outputs = {name: table for name, (table, _) in known.items()}
    file = {"problem": {"own": TORSION | {"outputs": outputs}}}
    u = study.solve("own", file=file, domain="unit-disc", method=method, tolerance=1e-6)
    for name, (_, truth) in known.items():
        assert abs(u.outputs[name] - truth) <= u.output_errors[name], name
        if name != "reach" and (method != "total-degree" or name != "bell"):
            assert u.outputs[name] == pytest.approx(truth, rel=1e-5), name


@pytest.mark.slow
def test_outputs_in_3d():
    outputs = {"q": {"flux": "right"}, "top": {"max": "u"}, "lift": {"integral": "u_z"}}
    problem = {"diffusion": 2, "exact": "exp(x)*cos(y)*z", "outputs": outputs}
    u = study.solve(
        "own", 12, 2, file={"problem": {"own": problem}}, domain="unit-cube", method="total-degree"
    )
    truth = [math.e * math.sin(1), math.e, (math.e - 1) * math.sin(1)]
    assert list(u.outputs.values()) == pytest.approx(truth, rel=1e-5)


@pytest.mark.slow
def test_what_is_infinite_is_not_given_as_a_number():
    outputs = {"shear": {"max": "hypot(u_x, u_y)"}, "there": {"at": [0, 0], "of": "u_x"}}
    u = study.solve(
        "own",
        domain="l-shape",
        tolerance=1e-5,
        file={"problem": {"own": TORSION | {"outputs": outputs}}},
    )
    assert u.outputs["shear"] == u.output_errors["there"] == math.inf
    assert '"shear" has no finite value' in u.advice
    assert np.isnan(u.gradient(0, 0)).all()
    outputs = {"hot": {"flux": "top"}, "far": {"flux": "bottom"}, "energy": {"integral": "u_y^2"}}
    u = solved(
        {"source": "0", "boundary": "0", "conditions": {"top": "1"}, "outputs": outputs},
        SQUARE,
        1e-6,
    )
    # The sine series of the hot side, differentiated at the far one.
    far = -sum(8 / (n * math.pi * math.sinh(n * math.pi)) for n in range(1, 20, 2))
    assert u.outputs == {"hot": math.inf, "far": pytest.approx(far), "energy": math.inf}


def test_an_integrand_that_jumps_with_u_says_how_little_it_knows():
    """u = (1 − r²)/2 is over 1/4 on half of the disc."""
    u = solved(TORSION | {"outputs": {"warm": {"integral": "u > 0.25"}}}, DISC)
    assert abs(u.outputs["warm"] - math.pi / 2) < u.output_errors["warm"] < 0.01 * math.pi / 2
    assert "only to within" in u.advice


@pytest.mark.parametrize(
    ("outputs", "cause"),
    [
        ({"a": {"at": [2, 2]}}, r'"a" is at \(2, 2\), which is outside'),
        ({"a": {"at": 0.5}}, "2 coordinates"),
        ({"a": {"flux": "lfet"}}, 'Did you mean "left"'),
        ({"a": {"max": "u", "min": "u"}}, "exactly one of"),
        ({"a": {"integral": "u_z"}}, 'unknown name "u_z"'),
        ({"a": {"max": "u", "of": "u_x"}}, 'only "at"'),
        ({"a": "u"}, "expected a table"),
        ({"integral": {"max": "u"}}, "would clash"),
        ({"a": {"max": "u"}, "A_error": {"max": "u"}}, "would clash"),
        ({"../a": {"max": "u"}}, "not a name"),
    ],
)
def test_a_wrong_output_is_refused(outputs, cause):
    with pytest.raises(study.InputError, match=cause):
        solved(TORSION | {"outputs": outputs}, SQUARE)


@pytest.mark.slow
@pytest.mark.parametrize("method", ["patches", "enriched"])
def test_the_command_prints_outputs_and_writes_a_mesh(method):
    Path("pipe.toml").write_text(PIPE)
    options = "--file", "pipe.toml", "--method", method, "--delta", 3
    found = cli_json("solve", "pipe", *options, "--out", "field.vtu")
    truth = {"heat": 2 * math.pi / math.log(2), "slope": 1.25 / math.log(2)}
    assert found["outputs"] == pytest.approx(truth, rel=1e-7)
    assert found["output_errors"].keys() == truth.keys()
    mesh = meshio.read("field.vtu")
    x, y, _ = mesh.points.T
    written = [mesh.point_data["u"], *mesh.point_data["gradient"].T[:2]]
    assert np.array(written) == pytest.approx(pipe_jet(x, y), abs=1e-5)
    corners = (x + 1j * y)[mesh.cells[0].data]
    area = abs((corners.conj() * np.roll(corners, -1, axis=1)).imag.sum(axis=1)).sum() / 2
    assert area == pytest.approx(0.75 * math.pi, rel=1e-3)


def test_a_field_as_netcdf_and_csv():
    Path("pipe.toml").write_text(PIPE)
    u = study.solve("pipe", file="pipe.toml", method="patches")
    field = xr.load_dataset(u.save("field.nc", 21))
    xr.testing.assert_identical(field, u.to_xarray(21))
    assert field.sel(x=0.6, y=-0.3, method="nearest").to_array().values == pytest.approx(
        pipe_jet(0.6, -0.3)
    )
    assert field["u"].sel(x=0, y=0, method="nearest").isnull()
    table = pd.read_csv(u.save("field.csv", 21))
    assert list(table) == ["x", "y", "u", "u_x", "u_y"]
    assert len(table) == field["u"].count()
    assert table.values.T[2:] == pytest.approx(pipe_jet(table.x, table.y), abs=1e-5)


@pytest.mark.parametrize(
    ("problem", "cell"), [("poisson-1d", "line"), ("poisson-3d", "hexahedron")]
)
def test_a_mesh_in_other_dimensions(problem, cell):
    u = study.solve(problem, 8, 2)
    mesh = meshio.read(u.save("field.vtu", 4))
    points = mesh.points.T[: u.case.region.dimension]
    assert mesh.cells[0].type == cell
    assert mesh.point_data["u_x"] == pytest.approx(u.gradient(*points)[0])
    assert mesh.point_data["u"] == pytest.approx(u.case.equation.exact(points), abs=0.01)


def test_the_gradient_is_each_materials_own_right_up_to_their_curve():
    u = solved(ACROSS | {"conductivity": "where(x < 0.5, 1, 3)"}, SQUARE)
    assert u.gradient([0.5 - 1e-12, 0.5 + 1e-12, 2], 0.3) == pytest.approx(
        np.array([[1.5, 0.5, np.nan], [0, 0, np.nan]]), nan_ok=True, abs=1e-9
    )


def test_a_wrong_name_for_a_field_is_refused():
    assert (
        ".vtu, .nc, .csv or .pvd" in cli("solve", "hemker", "--out", "field.png", expect=2).stderr
    )


def test_the_slope_in_a_film_is_as_uncertain_as_its_thickness():
    """Two resistances in series give the flux, and that over k is the slope."""
    problem = ACROSS | {"conductivity": 1.4, "materials": {"film": {"conductivity": 1e-7}}}
    problem["outputs"] = {"steepest": {"max": "u_x"}}
    film = {"film": {"box": [[0.123, 0.12300001], [0, 0.1]]}}
    u = solved(problem, {"box": [[0, 0.2], [0, 0.1]]}, 1e-6, film)
    truth = 1e7 / ((0.2 - 1e-8) / 1.4 + 0.1)
    assert abs(u.outputs["steepest"] - truth) <= u.output_errors["steepest"] < 1e-6 * truth


@pytest.mark.parametrize(
    ("method", "shape", "output"),
    [
        ("patches", {"polar": "20", "center": [0.3, 0.1]}, {"min": "hypot(u_x, u_y)"}),
        ("enriched", SQUARE, {"at": [0, 0], "of": "u_x"}),
    ],
)
def test_a_slope_of_zero_is_within_its_error_bar(method, shape, output):
    """A bar's shear stress vanishes at its centre, and at a convex corner."""
    file = {"problem": {"own": TORSION | {"outputs": {"s": output}}}, "domain": {"shape": shape}}
    delta = 2 if method == "enriched" else 100
    u = study.solve("own", 16, delta, file=file, domain="shape", method=method)
    assert abs(u.outputs["s"]) <= u.output_errors["s"] < 1e-4
