"""`study.response` and `study.sensitivity`. The rod's middle is q w² / (8 k)."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr

import study
from benchmarks.support.responses import true_indices
from tests.helpers import cli, cli_json
from tests.rods import PIPE, rods

UNCERTAIN = {"q": {"uniform": [1, 3]}, "w": {"uniform": [1, 2]}}


@pytest.fixture(scope="module")
def sample(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("sample") / "rods.zarr"
    sweep = rods(samples={"sobol": 32}, **UNCERTAIN)
    return study.run(sweep, store, client=client, progress=False).store


def test_a_response_is_vectorised_and_within_its_error(sample):
    middle = study.response(sample, "middle")
    q, w = np.linspace(1, 3, 7), np.linspace(1, 2, 5)[:, None]
    assert abs(middle(q=q, w=w) - q * w**2 / 8).max() <= middle.error < 1e-3
    assert middle(q=2, w=2, k=1) == pytest.approx(1, abs=middle.error)
    labelled = middle(q=xr.DataArray(q, dims="heat"), w=xr.DataArray([1, 2], dims="width"))
    assert (labelled.name, labelled.dims) == ("middle", ("heat", "width"))


def test_a_response_warns_outside_its_range(sample):
    with pytest.warns(study.StudyWarning, match="q = 3.5 is not in 1 to 3"):
        study.response(sample)(q=[2, 3.5], w=1)


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"q": 2}, "needs w"),
        ({"q": 2, "w": 1, "k": 2}, "is for k = 1"),
        ({"q": [1, 2], "w": [1, 1.5, 2]}, "arrays that broadcast"),
        ({"q": 2, "w": 1, "heat": 1}, "heat"),
    ],
)
def test_a_response_refuses_what_it_cannot_answer(sample, given, message):
    with pytest.raises(study.InputError, match=message):
        study.response(sample)(**given)


def test_a_grid_has_a_response_once_its_names_are_chosen(run):
    store = run(rods(domain=["rod", "twin"], k=[1, 1.5, 2, 3, 4], delta=[0.2, 4]))
    with pytest.raises(study.InputError, match="domain has several values"):
        study.response(store)
    # The cells with δ = 0.2 are poor, so this also shows that the better δ stands for each k.
    middle = study.response(store, domain="twin")
    assert abs(middle(k=2.5) - 1 / 20) <= middle.error < 1e-5


def test_cells_without_a_value_are_named_with_their_place(run):
    with pytest.warns(study.StudyWarning, match="impossible"):
        store = run(rods(samples={"sobol": 32}, q={"uniform": [1, 2]}, w={"uniform": [-0.5, 1.5]}))
    with pytest.warns(study.StudyWarning) as caught:
        study.response(store)
    assert "no value in 8 of 32 cells (8 skipped), all with w from -0.4" in str(caught[0].message)


def test_columns_that_change_together_get_a_warning_and_no_indices(run):
    store = run(rods(cases=[{"q": 1 + i, "w": 1 + i / 10} for i in range(8)]))
    with pytest.warns(study.StudyWarning, match="change together"):
        study.response(store)
    with pytest.raises(study.InputError, match="cannot be told apart"):
        study.sensitivity(store)


def test_a_kink_is_reported(run):
    store = run(rods(samples={"sobol": 32}, a={"uniform": [0, 1]}, q="1 + abs(a - 0.3)"))
    with pytest.warns(study.StudyWarning, match="a kink or a jump"):
        study.response(store)


def test_the_sensitivities_of_a_product_are_those_of_its_moments(sample):
    """For independent a = q/8 and b = w², V(ab) = V(a) E(b)² + V(b) E(a)² + V(a) V(b)."""
    mean_a, var_a, mean_b, var_b = 1 / 4, 1 / 192, 7 / 3, 31 / 5 - 49 / 9
    parts = {"q": var_a * mean_b**2, "w": var_b * mean_a**2}
    variance = sum(parts.values()) + var_a * var_b
    found = cli_json("sensitivity", sample, "--y", "middle", "--out", "indices.png")
    assert abs(found["mean"] - mean_a * mean_b) <= found["mean_error"] < 1e-4
    assert abs(found["std"] - variance**0.5) <= found["std_error"] < 1e-4
    for name, part in parts.items():
        assert abs(found["first"][name] - part / variance) <= found["error"] < 1e-3
        assert abs(found["total"][name] - (part + var_a * var_b) / variance) <= found["error"]
    assert Path("indices.png").read_bytes().startswith(b"\x89PNG")


def test_an_unknown_output_is_refused_with_the_known_ones(sample):
    assert "middle" in cli("sensitivity", sample, "--y", "midle", expect=2).stderr


def test_a_map_shows_the_response(sample):
    mesh = study.plot.output_map(sample, x="q", y="w").traverse(lambda each: each, ["QuadMesh"])[0]
    q, w, middle = (mesh.dimension_values(index) for index in range(3))
    assert middle == pytest.approx(q * w**2 / 8, rel=1e-3)


@pytest.mark.slow
def test_the_pipes_indices_are_right_to_three_digits_from_256_solves(run):
    ranges = {"k": [0.03, 0.08], "h": [5, 25], "R": [0.07, 0.15], "hot": [80, 120], "air": [0, 30]}
    sweep = {name: {"uniform": ends} for name, ends in ranges.items()}
    sweep |= {"problem": "pipe", "samples": {"sobol": 256}, "tolerance": 1e-5}
    found = study.sensitivity(run(PIPE | {"sweep": {"s": sweep}}))
    for indices, true in zip((found.first, found.total), true_indices("pipe"), strict=True):
        assert abs(np.array([indices[name] for name in ranges]) - true).max() <= found.error < 1e-3
