"""Outputs over walls, materials and lines; means, formulas and profiles. The true values are by
direct integration of closed forms."""

import math

import numpy as np
import pytest
from scipy import integrate

from tests.helpers import cli, cli_json
from tests.problems.statements.helpers import (
    CELL,
    DISC,
    INSULATED,
    assert_outputs,
    assert_refused,
    solved,
)

# u = 1 − x² − y² on the unit disc.
DOME = {"source": 4, "boundary": "0"}
SQUARE = {"box": [[0, 1], [0, 1]]}
RAMP = {"source": "0", "boundary": "x + 2*y"}
METHODS = [{"method": "patches"}, {"method": "total-degree", "N": 16, "delta": 6}]
both_methods = pytest.mark.parametrize("options", METHODS, ids=["patches", "one box"])


@both_methods
def test_a_curved_wall_and_a_line_that_leaves_the_domain(options):
    chord = [[-3, 0.6], [3, 0.6]]
    outputs = {
        "rim": ({"integral": "u_x^2 + u_y^2", "over": "outer"}, 8 * math.pi),
        "inward": ({"mean": "u_x*nx + u_y*ny", "over": "outer"}, -2),
        "east": ({"integral": "where(nx > 0.3, 1, 0)", "over": "outer"}, 2 * math.acos(0.3)),
        "steepest": ({"min": "u_x + u_y", "over": "outer"}, -2 * math.sqrt(2)),
        "length": ({"integral": "1", "over": chord}, 1.6),
        "level": ({"mean": "u", "over": chord}, 0.64 * 2 / 3),
        "top": ({"max": "u", "over": chord}, 0.64),
        "across": ({"integral": "u_x*nx + u_y*ny", "over": chord}, 1.2 * 1.6),
        "bent": ({"integral": "u", "over": [[-1, 0], [0, 0], [0, 0], [0, 0.5]]}, 2 / 3 + 11 / 24),
        "all": ({"mean": "u"}, 0.5),
    }
    assert_outputs(DOME, DISC, outputs, options, rel=1e-6)


@both_methods
def test_nothing_thin_is_missed_along_a_wall(options):
    outputs = {
        "spike": ({"integral": "exp(-((x - 0.3137)/1e-6)^2)", "over": "top"}, 1e-6 * math.pi**0.5),
        "peak": ({"max": "u + exp(-((x - 0.3137)/1e-6)^2)", "over": "top"}, 3.3137 + 1e-12 / 4),
        "band": ({"integral": "where(abs(x - 0.7) < 1e-6, 1, 0)", "over": "top"}, 2e-6),
        "right": ({"integral": "where(x >= 1, u, 0)", "over": "outer"}, 2),
        "hot": ({"integral": "where(u > 2.9999, 1, 0)", "over": "top"}, 1e-4),
    }
    tables = {name: table for name, (table, _) in outputs.items()}
    u = solved(RAMP | {"outputs": tables}, SQUARE, options)
    for name, (_, truth) in outputs.items():
        assert abs(u.outputs[name] - truth) <= u.output_errors[name] + 1e-14 < 1e-3 * truth, name


def test_materials_count_only_where_they_hold():
    # The flux is r/2 everywhere, so u falls by r²/4k across each ring.
    materials = {"ring": {"conductivity": 2}, "core": {"conductivity": 10}}
    problem = {"source": "1", "boundary": "0", "materials": materials}
    on_ring, on_core = (9 - 4) / 4, (9 - 4) / 4 + (4 - 1) / 8
    outputs = {
        "core": ({"mean": "u", "over": "core"}, on_core + 1 / 80),
        "ring": ({"integral": "1", "over": "ring"}, 3 * math.pi),
        "both": ({"integral": "1", "over": ["ring", "core"]}, 4 * math.pi),
        "hottest": ({"max": "u", "over": "ring"}, on_core),
        "coldest": ({"min": "u", "over": "ring"}, on_ring),
        "steepest": ({"max": "hypot(u_x, u_y)", "over": "core"}, 1 / 20),
        "through": ({"integral": "conductivity*u_x", "over": [[0, 0], [3, 0]]}, -9 / 4),
    }
    assert_outputs(problem, {"polar": "3"}, outputs, rel=1e-6, ring={"polar": "2"}, core=DISC)


def test_a_line_skips_a_hole_and_may_run_along_a_wall():
    shape = {"polygon": [[0, 0], [3, 0], [0, 1]], "holes": ["bore"]}
    outputs = {
        "cut": ({"integral": "1", "over": [[0, 0.3], [1, 0.3]]}, 0.8),
        "slope": (
            {"integral": "1", "over": [[1, 0.666667], [2, 0.333334]]},
            math.hypot(1, 0.333333),
        ),
        "walls": ({"integral": "1", "over": ["side1", "bore"]}, 3 + 0.2 * math.pi),
    }
    assert_outputs(RAMP, shape, outputs, bore={"polar": "0.1", "center": [0.5, 0.3]})


def test_a_slit_has_two_banks_and_an_infinite_slope():
    # u = √r·sin(θ/2), so ∂u/∂n = −1/(2√r) on both banks.
    problem = {"source": "0", "boundary": "sqrt((hypot(x, y) - x)/2)", "conditions": {"slits": "0"}}
    outputs = {
        "length": {"integral": "1", "over": "slits"},
        "flux": {"integral": "u_x*nx + u_y*ny", "over": "slits"},
        "energy": {"integral": "u_y^2", "over": "slits"},
        "steepest": {"max": "abs(u_y)", "over": "slits"},
    }
    shape = DISC | {"slits": [[[0, 0], [1, 0]]]}
    u = solved(problem | {"outputs": outputs}, shape, {"tolerance": 1e-6})
    assert u.outputs["length"] == pytest.approx(2)
    assert abs(u.outputs["flux"] + 2) < u.output_errors["flux"] < 1e-4
    assert u.outputs["energy"] == u.outputs["steepest"] == math.inf


def test_outputs_at_a_point_source():
    # u = −log(r)/2π.
    problem = {"boundary": "0", "point_sources": [{"at": [0, 0], "strength": 1}]}
    line = [[-1, 0], [0.5, 0]]
    finite = {
        "along": ({"integral": "u", "over": line}, (1.5 + math.log(2) / 2) / (2 * math.pi)),
        "beside": ({"max": "u", "over": [[-1, 1e-4], [0.5, 1e-4]]}, math.log(1e4) / (2 * math.pi)),
        "least": ({"min": "u"}, 0),
    }
    assert_outputs(problem, DISC, finite)
    infinite = [{"max": "u + 100*x"}, {"max": "u", "over": line}, {"integral": "u_x^2"}]
    u = solved(problem | {"outputs": dict(zip("abc", infinite, strict=True))}, DISC)
    assert list(u.outputs.values()) == [math.inf] * 3


def test_a_source_on_a_curved_wall_makes_its_maximum_infinite():
    sources = [{"at": [0.6, 0.8], "strength": 1}, {"at": [0, 0], "strength": -1}]
    outputs = {"top": {"max": "u", "over": "outer"}}
    u = solved({"boundary": INSULATED, "point_sources": sources, "outputs": outputs}, DISC)
    assert u.outputs["top"] == math.inf


@both_methods
def test_a_body_of_revolution_weighs_walls_and_lines_by_their_girth(options):
    problem = {"axisymmetric": True, "source": 4, "boundary": "1 - x^2 + y"}
    outputs = {
        "lid": ({"integral": "1", "over": "top"}, math.pi),
        "cut": ({"mean": "u", "over": [[0, 0.25], [1, 0.25]]}, 0.75),
        "on_axis": ({"mean": "u", "over": "axis"}, 1.5),
        "bulk": ({"mean": "u"}, 1),
    }
    assert_outputs(problem, SQUARE, outputs, options)


@both_methods
def test_an_interval_has_points_for_walls(options):
    outputs = {
        "ends": ({"integral": "u_x*nx", "over": "outer"}, -2),
        "end": ({"max": "u_x", "over": "right"}, -1),
        "half": ({"mean": "u", "over": [0, 0.5]}, 1 / 6),
    }
    assert_outputs({"source": 2, "boundary": "0"}, {"box": [[0, 1]]}, outputs, options)


def test_a_cuboid_has_faces_and_lines():
    outputs = {
        "face": ({"mean": "u*nz", "over": "front"}, 0.5 + 2 + 9),
        "corner": ({"max": "u", "over": "left"}, 4 + 9),
        "diagonal": ({"integral": "u", "over": [[-1, -2, -3], [2, 4, 6]]}, 7 * math.sqrt(14)),
    }
    options = {"method": "total-degree", "N": 10, "delta": 60}
    cuboid = {"box": [[0, 1], [0, 2], [0, 3]]}
    assert_outputs({"exact": "x + 2*y + 3*z"}, cuboid, outputs, options, rel=1e-6)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("seed", range(6))
def test_bars_on_random_lines_and_walls_cover_the_error(seed):
    draws = np.random.default_rng(seed)
    k, tolerance = draws.uniform(2, 9), 10.0 ** -draws.integers(3, 8)
    start, end = draws.random((2, 2)).round(3)

    def slope(x, y):
        return k * math.cos(k * x + y) * math.exp(y)

    truths = {
        "line": math.dist(start, end)
        * integrate.quad(lambda t: slope(*start + t * (end - start)), 0, 1)[0],
        "wall": integrate.quad(lambda y: slope(1, y) ** 2, 0, 1, epsabs=1e-12)[0],
    }
    outputs = {
        "line": {"integral": "u_x", "over": [start.tolist(), end.tolist()]},
        "wall": {"integral": "u_x^2", "over": "right"},
    }
    problem = {"exact": f"sin({k}*x + y)*exp(y)", "outputs": outputs}
    for method in ("patches", "total-degree"):
        u = solved(problem, SQUARE, {"method": method, "tolerance": tolerance})
        for name, truth in truths.items():
            assert abs(u.outputs[name] - truth) <= u.output_errors[name], (method, name)


@both_methods
def test_a_formula_carries_the_errors_of_its_inputs(options):
    outputs = {
        "twice": ({"formula": "k*ratio"}, -1 / (4 * math.pi)),
        "ratio": ({"formula": "level/lost"}, -1 / (8 * math.pi)),
        "level": ({"mean": "u"}, 0.5),
        "lost": ({"flux": "outer"}, -4 * math.pi),
        "balance": ({"formula": "lost + 4*pi"}, 0),
    }
    u = assert_outputs(
        DOME | {"parameters": {"k": 2}}, DISC, outputs, options | {"tolerance": 1e-6}
    )
    relative = {name: u.output_errors[name] / abs(u.outputs[name]) for name in list(outputs)[:4]}
    assert relative["twice"] == pytest.approx(relative["level"] + relative["lost"], rel=0.01)


def test_a_formula_that_divides_by_what_may_be_zero_has_no_error_bar():
    outputs = {"nothing": {"at": [0, 0], "of": "u_x"}, "ratio": {"formula": "1/nothing"}}
    u = solved(DOME | {"outputs": outputs}, DISC)
    assert u.output_errors["ratio"] == math.inf
    assert '"ratio"' in u.advice


@both_methods
def test_a_profile_has_even_steps_and_gaps_outside_the_domain(options):
    outputs = {"cut": {"profile": "u", "over": [[0, -1.25], [0, 0], [0.75, 0]], "points": 9}}
    u = solved(DOME | {"outputs": outputs}, DISC, options)
    distances, points, values, errors = u.profiles["cut"]
    np.testing.assert_allclose(distances, np.linspace(0, 2, 9))
    np.testing.assert_allclose(points[:, [0, 5, 8]].T, [[0, -1.25], [0, 0], [0.75, 0]], atol=1e-15)
    assert (np.isnan(values[0]), errors[0]) == (True, math.inf)
    assert (abs(values - 1 + (distances - 1.25) ** 2) <= errors)[1:].all()
    assert errors[1:].max() < 1e-7
    assert u.outputs["cut"] is values


def test_the_command_prints_a_profile_and_lists_it_in_json(tmp_path):
    (file := tmp_path / "dome.toml").write_text(
        '[problem.dome]\ndomain = "unit-disc"\nsource = 4\nboundary = 0\n'
        'outputs = { cut = { profile = "u", over = [[0, 0], [2, 0]], points = 3 } }'
    )
    printed = cli("solve", "dome", "--file", file, "--tolerance", 1e-6).stdout
    assert "3 values from" in printed
    assert "but 1 outside the domain" in printed
    found = cli_json("solve", "dome", "--file", file, "--tolerance", 1e-6)
    assert found["outputs"]["cut"] == [pytest.approx(1), pytest.approx(0, abs=1e-9), None]
    assert found["profiles"]["cut"]["points"] == [[0, 0], [1, 0], [2, 0]]


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"a": {"mean": "u", "over": "cor"}}, 'no part "cor".* Its materials are core'),
        ({"a": {"mean": "u", "over": ["core", "left"]}}, "left"),
        ({"a": {"mean": "u", "over": [[0, 0]]}}, "a line such as"),
        ({"a": {"mean": "u", "over": [[2, 0], [3, 0]]}}, "has no length in the domain"),
        ({"a": {"mean": "u", "over": [[0, 0], [0, 0]]}}, "has no length in the domain"),
        ({"a": {"mean": "nx"}}, 'unknown name "nx"'),
        ({"a": {"at": [0, 0], "over": "left"}}, 'only "integral", .* take this'),
        ({"a": {"profile": "u", "over": "left"}}, "needs a line"),
        ({"a": {"profile": "u", "over": [[0, 0], [1, 0]], "points": 5000}}, "2 to 2,001"),
        ({"a": {"formula": "b"}, "b": {"formula": "2*a"}}, "go in a circle"),
        ({"a": {"formula": "u"}}, 'unknown name "u"'),
        ({"a": {"formula": "b"}, "b": {"at": [9, 9]}}, '"a" needs "b", and that is at'),
        ({"a": {"formula": "b"}, "b": {"profile": "u", "over": [[0, 0], [1, 0]]}}, "is a profile"),
        ({"a_distance": {"mean": "u"}, "a": {"profile": "u", "over": [[0, 0], [1, 0]]}}, "clash"),
    ],
)
def test_refusals(outputs, message):
    problem = DOME | {"materials": {"core": {}}, "outputs": outputs}
    assert_refused(message, problem, CELL, core={"polar": "0.2"})


def test_a_parameter_of_the_domain_alone_is_to_be_declared():
    problem = {"source": "1", "boundary": "0", "outputs": {"a": {"integral": "u/c"}}}
    assert_refused("add it to this table's", problem, {"polar": "c", "parameters": {"c": 2}})
