"""Outlines of many corners or holes: their answers, their forecast cost, and their refusal."""

import math

import numpy as np
import pytest

import study
from tests.helpers import plain_groups
from tests.numerics.patches.helpers import (
    AT_SQUARES_CENTRE,
    HEATED,
    INSULATED,
    assert_right,
    solved,
)


def polygon(z):
    return {"polygon": np.c_[z.real, z.imag].tolist()}


def regular(count):
    return polygon(np.exp(2j * np.pi * np.arange(count) / count))


def perforated(side, radius=0.25):
    """A square with a hole in the middle of each unit square, and those holes."""
    holes = {
        f"hole-{i}-{j}": {"polar": radius, "center": [i + 0.5, j + 0.5]}
        for i, j in np.ndindex(side, side)
    }
    return {"box": [[0, side], [0, side]], "holes": list(holes)}, holes


def sweep_on(shape, holes=None, **axes):
    sweep = {"problem": "own", "domain": "shape", "method": "patches", "tolerance": 1e-4} | axes
    domains = {"shape": shape, **(holes or {})}
    return {"problem": {"own": HEATED}, "domain": domains, "sweep": {"s": sweep}}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("n", [120, 2000])
def test_a_wire_in_a_polygon_shows_its_nearly_straight_corners(n):
    """By Schwarz and Christoffel's map, the polygon acts on a small wire as a circle of this
    radius. With 2,000 corners, that differs from 1 by 8e-7."""
    radius = math.gamma(1 - 1 / n) / (math.gamma(1 + 1 / n) * math.gamma(1 - 2 / n))
    problem = {"source": "0", "conditions": {"outer": "0", "wire": "1"}}
    problem["outputs"] = {"C": {"flux": "wire"}}
    shape, wire = regular(n) | {"holes": ["wire"]}, {"wire": {"polar": 0.5}}
    u = solved(problem, shape, 1e-7, wire, tolerance_on="outputs")
    assert u.meets_tolerance
    assert abs(u.outputs["C"] - 2 * math.pi / math.log(2 * radius)) <= u.output_errors["C"]


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("count", "sizes"), [(30, {}), (500, {}), (500, {"N": 12})])
def test_points_along_straight_sides_change_nothing(count, sizes):
    along = np.arange(count) / count
    square = polygon(np.r_[along, 1 + 1j * along, 1 + 1j - along, 1j - 1j * along])
    assert_right(solved(HEATED, square, 1e-6, **sizes), (0.5, 0.5), AT_SQUARES_CENTRE)


@pytest.mark.mostly_slow
@pytest.mark.parametrize("side", [6, 20])
def test_a_perforated_plate_conducts_as_rayleighs_series_says(side):
    """The series is from Perrins, McKenzie and McPhedran, Proc. R. Soc. A 369, 1979. The plate's
    walls are lines of symmetry of their endless array."""
    f = math.pi * 0.25**2
    truth = 1 - 2 * f / (1 + f - 0.305827 * f**4 / (1 - 1.402958 * f**8) - 0.013362 * f**8)
    problem = {"source": "0", "boundary": INSULATED, "conditions": {"left": "0", "right": "1"}}
    shape, holes = perforated(side)
    u = solved(problem | {"outputs": {"Q": {"flux": "right"}}}, shape, 1e-4, holes)
    assert u.meets_tolerance
    assert abs(u.outputs["Q"] - truth) <= u.output_errors["Q"] + 1e-9


def test_a_table_takes_as_many_holes_as_a_drawing():
    shape, holes = perforated(23)
    with pytest.raises(study.InputError, match="limit of 500 holes"):
        solved(HEATED, shape, 1e-4, holes)


def test_the_dry_run_expects_more_of_more_corners():
    few, many = (study.run(sweep_on(regular(n)), "out.zarr", dry_run=True) for n in (600, 2400))
    assert 3 < many.core_hours / few.core_hours < 5
    assert 3 < many.largest_cell_bytes / few.largest_cell_bytes < 5


def test_what_cannot_fit_is_refused_before_any_patch_is_made(monkeypatch):
    monkeypatch.delattr("study.numerics.patches.adapt.controller.assemble")
    with pytest.raises(study.RunError, match=r"N = 30 it needs at least .* its 1,500 corners, or"):
        solved(HEATED, regular(1500), N=30)


@pytest.mark.slow
def test_a_refusal_gives_only_advice_that_applies():
    teeth = np.arange(7000)
    saw = polygon((1 + 0.002 * (teeth % 2)) * np.exp(2j * np.pi * teeth / len(teeth)))
    with pytest.raises(study.RunError, match=r"at least .* Leave out some detail") as refusal:
        solved(HEATED, saw, 1e-4)
    assert "smooth" not in str(refusal.value)
    assert "smaller N" not in str(refusal.value)


@pytest.mark.slow
def test_a_sweep_is_warned_of_such_cells_and_computes_the_others(run):
    with pytest.warns(study.StudyWarning, match='fail on "shape".* at N = 40 .* its 100 holes'):
        result = run(sweep_on(*perforated(10), N=[8, 40], tolerance=1e-2))
    assert (result.computed, result.failed) == (1, 1)
    assert "too intricate" in plain_groups("out.zarr")["s"].message.sel(N=40).item()


def test_harmonic_patches_have_no_floor_at_a_small_N(monkeypatch):
    monkeypatch.setattr("study.numerics.methods.patches._N_AMONG_CORNERS", ((3, 8),))
    u = solved(HEATED, {"box": [[0, 1], [0, 1]]}, 1e-9)
    assert u.N == 8
    assert_right(u, (0.5, 0.5), AT_SQUARES_CENTRE)
