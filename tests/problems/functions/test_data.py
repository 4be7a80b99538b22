"""Functions of tables and grids in a problem's formulas."""

import math
from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.interpolate import RegularGridInterpolator

import study
from study.numerics.pde.splines import TensorSpline

X, K = np.array([0, 0.2, 0.5, 0.7, 1]), np.array([1, 2, 1.5, 4, 3])
INSULATED = {"type": "neumann", "value": 0}
WALL = {"domain": "unit-square", "conductivity": "k(x)", "source": 0, "boundary": INSULATED}
WALL |= {"conditions": {"left": 0, "right": 1}, "outputs": {"Q": {"flux": "right"}}}


def flux_in_series(x, k):
    """1/∫dx/k, which is a sum of logarithms for a k that is linear between the rows."""
    return 1 / np.sum(np.diff(x) * np.diff(np.log(k)) / np.diff(k))


def table(x=X, k=K, name="k.csv"):
    Path(name).write_text("x,k\n" + "".join(f"{a},{b}\n" for a, b in zip(x, k, strict=True)))
    return {"file": name}


def solve(problem, data, tolerance=1e-8, **more):
    file = {"problem": {"p": problem}, "data": {"k": data}, "domain": more.pop("domains", {})}
    return study.solve("p", file=file, tolerance=tolerance, **more)


def assert_close(u, name, truth, relative=1e-8):
    assert abs(u.outputs[name] - truth) <= u.output_errors[name] + 1e-14 * abs(truth)
    assert u.outputs[name] == pytest.approx(truth, rel=relative)


def test_patches_are_cut_at_the_kinks_of_a_conductivity():
    u = solve(WALL, table())
    assert_close(u, "Q", flux_in_series(X, K), 1e-10)
    assert {round(polygon.bounds[0], 12) for polygon in u.function.polygons} >= set(X[:-1])


@pytest.mark.parametrize(
    "text",
    [
        "0 1\n0.2 2\n0.5 1.5\n0.7 4\n1 3\n",
        "# depth k\n1.0e+00 3\n7.0e-01 4\n5.0e-01 1.5\n2.0e-01 2\n0.0e+00 1\n",
        "depth [m];k [W/(m K)];note\r\n0,5;1,5;a\r\n0;1;\r\n0,2;2;\r\n1;3;\r\n0,7;4;\r\n1;3;b\r\n",
        "k,x\n1,0\n2,0.2\n1.5,0.5\n4,0.7\n3,1\n",
    ],
)
def test_a_table_is_read_as_people_save_it(text):
    Path("k.txt").write_text(text, newline="")
    u = solve(WALL | {"domain": "unit-interval"}, {"file": "k.txt"})
    assert_close(u, "Q", flux_in_series(X, K))


def test_a_faint_narrow_peak_in_a_long_table_is_found():
    """With u(0) = 0 and u′(1) = 0, the flux that leaves is ∫f, which the trapezoid rule gives."""
    x = np.linspace(0, 1, 5001)
    f = 2 + x**2 + 0.05 * (np.arange(5001) == 3123)
    rod = {"domain": "unit-interval", "source": "k(x)", "boundary": INSULATED}
    rod |= {"conditions": {"left": 0}, "outputs": {"Q": {"flux": "left"}}}
    assert_close(solve(rod, table(x, f), 1e-7), "Q", -np.trapezoid(f, x), 1e-6)


def test_kinks_in_wall_data_reach_the_tolerance():
    """The sine series of a tent of height 1 at x = a has 2 sin(nπa)/(n²π²a(1 − a))."""
    a, n = 0.3, np.arange(1, 60)
    terms = 2 * np.sin(n * np.pi * a) / (n**2 * np.pi**2 * a * (1 - a))
    centre = terms @ (np.sin(n * np.pi / 2) / (2 * np.cosh(n * np.pi / 2)))
    plate = {"domain": "unit-square", "source": 0, "boundary": 0, "conditions": {"top": "k(x)"}}
    u = solve(plate | {"outputs": {"T": {"at": [0.5, 0.5]}}}, table([0, a, 1], [0, 1, 0]))
    assert u.meets_tolerance
    assert_close(u, "T", centre)


def test_data_serve_outputs_parameters_and_shapes():
    problem = {"domain": "unit-interval", "exact": "x", "parameters": {"T": 0.6, "c": "k(T)"}}
    problem["outputs"] = {
        "of_x": {"integral": "k(x)"},
        "of_u": {"integral": "k(u)"},
        "scaled": {"formula": "c*k(0.1)"},
        "past": {"integral": "k(2*u)"},
    }
    u = solve(problem, table(), method="patches")
    assert_close(u, "of_x", np.trapezoid(K, X))
    assert_close(u, "of_u", np.trapezoid(K, X), 1e-6)
    assert u.outputs["scaled"] == pytest.approx(2.75 * 1.5)
    assert math.isnan(u.outputs["past"])
    t = np.linspace(0, 2 * np.pi, 5)
    file = {"data": {"r": table(t, [1, 2, 1, 3, 1])}, "domain": {"d": {"polar": "r(t)"}}}
    # ½∫r² dt, with ∫r² = h(a² + ab + b²)/3 on each stretch.
    assert study.show("d", file=file).area == pytest.approx(np.pi / 4 * (7 + 7 + 13 + 13) / 3)


@pytest.mark.mostly_slow
@pytest.mark.filterwarnings("ignore:Consolidated metadata")
@pytest.mark.parametrize("name", ["k.nc", "k.zarr", "classic.nc", "k.csv"])
def test_a_grid_may_descend_be_uneven_and_have_y_first(name):
    x, y = np.array([0, 0.1, 0.25, 0.6, 0.9, 1]), np.array([1, 0.8, 0.3, 0.2, 0])
    grid = xr.Dataset({"f": (("y", "x"), x**3 + 2 * y[:, None] * x)}, {"x": x, "y": y})
    grid["other"] = 0 * grid.f
    if name.endswith(".nc"):
        grid.to_netcdf(name, engine="scipy" if "classic" in name else "h5netcdf")
    else:
        grid.to_zarr(name) if name.endswith("zarr") else grid.to_dataframe().to_csv(name)
    problem = {"domain": "unit-square", "source": "k(x, y)", "boundary": "-x^5/20 - y*x^3/3"}
    u = solve(problem, {"file": name, "variable": "f"})
    assert u(0.7, 0.2) == pytest.approx(-(0.7**5) / 20 - 0.2 * 0.7**3 / 3, abs=1e-9)


@pytest.mark.slow
def test_a_bilinear_source_keeps_its_total():
    """All of ∫f leaves through the walls, and the trapezoid rule is exact for it."""
    x, y = np.linspace(0, 1, 6), np.array([0, 0.3, 0.4, 1])
    f = np.random.default_rng(0).uniform(1, 2, (6, 4))
    xr.DataArray(f, {"x": x, "y": y}, name="f").to_netcdf("f.nc")
    problem = {"domain": "unit-square", "source": "k", "boundary": 0}
    problem["outputs"] = {"Q": {"flux": "outer"}}
    u = solve(problem, {"file": "f.nc", "interpolation": "linear"})
    assert_close(u, "Q", -np.trapezoid(np.trapezoid(f, y), x))


@pytest.mark.parametrize(
    ("problem", "rows", "message"),
    [
        (WALL, "0,1\n0.5,\n1,3", r"k.csv, row 3, column .k.: the cell is empty"),
        (WALL, "0,1\n0.5,n/a\n1,3", r"row 3.*not a number"),
        (WALL, "0,1\n0.5,2\n0.5,3\n1,3", "x = 0.5 has two values"),
        (WALL, "0,1", "only one x"),
        (WALL, "0,1\n0.99,3", r'"k" have x from 0 to 0.99, and are needed at x = 1'),
        (WALL | {"conductivity": "k(x, y)"}, "0,1\n1,3", "k is a function of x, and is given 2"),
        (WALL | {"source": "k(2)"}, "0,1\n1,3", "needed at x = 2"),
        (WALL | {"parameters": {"T": 3, "c": "k(T)"}}, "0,1\n1,3", "in the parameter c, the data"),
        (WALL | {"conditions": {"left": 0, "right": "k(2*y)"}}, "0,1\n1,3", "needed at x = 1.9"),
        (WALL | {"outputs": {"m": {"mean": "k(x + y)"}}}, "0,1\n1,3", "needed at x = 2"),
        (WALL | {"source": "k(2*exp(-1e9*((x - 0.31)^2 + (y - 0.7)^2)))"}, "0,1\n1,3", "needed"),
    ],
)
def test_faults_are_named(problem, rows, message):
    Path("k.csv").write_text(f"x,k\n{rows}\n")
    with pytest.raises(study.InputError, match=message):
        solve(problem, {"file": "k.csv"})


def test_data_need_reach_only_where_they_are_used():
    x, k = np.array([0, 0.2, 0.5]), np.array([1, 2, 1.5])
    truth = 1 / (1 / flux_in_series(x, k) + 0.5 / 4)
    rod = WALL | {"domain": "unit-interval"}
    guarded = rod | {"conductivity": "where(x < 0.5, k(x), 4)"}
    layered = rod | {"conductivity": 4, "materials": {"half": {"conductivity": "k(x)"}}}
    for problem in (guarded, layered):
        assert_close(solve(problem, table(x, k), domains={"half": {"box": [0, 0.5]}}), "Q", truth)


def test_a_gap_in_a_grid_and_a_damaged_file_are_named():
    grid = xr.DataArray(np.ones((3, 3)), {"x": [0, 0.5, 1], "y": [0, 0.4, 1]}, name="f")
    grid.where((grid.x != 1) | (grid.y != 0.4)).to_netcdf("f.nc")
    with pytest.raises(study.InputError, match=r"f.nc, variable .f.: .* gap at x = 1, y = 0.4"):
        solve(WALL, {"file": "f.nc"})
    Path("f.nc").write_bytes(Path("f.nc").read_bytes()[:300])
    with pytest.raises(study.InputError, match=r"f.nc: is damaged"):
        solve(WALL, {"file": "f.nc"})


def test_the_numbers_define_a_store_and_the_file_does_not(run):
    def sweep(data):
        rod = WALL | {"domain": "unit-interval"}
        return {
            "sweep": {"s": {"problem": "p", "method": "patches"}},
            "problem": {"p": rod},
            "data": {"k": data},
        }

    assert run(sweep(table())).open("s").Q.item() == pytest.approx(flux_in_series(X, K))
    assert run(sweep(table(X[::-1], K[::-1], "other.csv"))).computed == 0
    for changed in (table(X, K + 1e-9), table(name="same.csv") | {"interpolation": "cubic"}):
        with pytest.raises(study.InputError, match="another definition"):
            run(sweep(changed))


@settings(max_examples=25)
@given(st.integers(0, 10**6), st.integers(1, 3), st.sampled_from([1, 3]))
def test_a_spline_is_its_pieces_and_keeps_within_its_bounds(seed, dimension, degree):
    draws = np.random.default_rng(seed)
    axes = [np.cumsum(draws.uniform(0.1, 1, draws.integers(2, 9))) for _ in range(dimension)]
    values = draws.normal(size=[*map(len, axes)])
    spline = TensorSpline.through(axes, values, degree)
    low, high = np.sort([[draws.uniform(a[0], a[-1], 30) for a in axes] for _ in "ab"], axis=0)
    least, most = spline.bounds(low, high)
    for points in low + (high - low) * draws.uniform(size=(20, *low.shape)):
        assert (abs(spline(points).clip(least, most) - spline(points)) < 1e-11).all()
    if degree == 1:
        assert spline(low) == pytest.approx(RegularGridInterpolator(axes, values)(low.T))
    cell = [np.searchsorted(own, x[0]) for own, x in zip(spline.breaks, low, strict=True)]
    assert spline.piece(cell)(low[:, :1]) == pytest.approx(spline(low[:, :1]))
