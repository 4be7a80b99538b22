"""What people pass from a notebook."""

import os
import pickle
import subprocess
import sys

import holoviews as hv
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import study
from study import plot
from tests.helpers import assert_same_results, line_sweep

ROOTS = line_sweep(N=[8, 10], delta=[0.3, 2**0.5, 2**3.5], method=["collocation", "least-squares"])


def test_numpy_pandas_and_xarray_values_stand_for_numbers_and_lists(run):
    plain = run(line_sweep(delta=[0.3, 1], k=[2, 3]), "plain.zarr")
    axes = {
        "N": plain.open("line").N,
        "delta": np.array([0.3, 1], np.float32),
        "k": {"start": np.int64(2), "stop": xr.DataArray(3)},
        "method": pd.Index(["collocation"]),
    }
    assert_same_results(run(line_sweep(**axes)), plain)
    dry = study.run(line_sweep(), workers=np.int64(1), memory=np.int64(2e9), dry_run=True)
    assert dry.to_compute == 4
    best = plain.open("line").error_max.sel(k=2, N=8).idxmin("delta").squeeze()
    assert study.solve("convection-1d", np.int32(8), best, k=np.float32(0.1)).parameters["k"] == 0.1


@pytest.mark.parametrize("keyword", ["client", "cluster", "scheduler"])
def test_a_cluster_object_with_no_dashboard_is_used_and_left_running(keyword):
    options = {"processes": False, "n_workers": 1, "protocol": "tcp://", "host": "127.0.0.1"}
    private = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        **options, worker_dashboard_address="127.0.0.1:0", scheduler_kwargs=private
    ) as cluster:
        cluster.scheduler_info["services"].clear()
        cluster.scheduler.services.clear()
        assert study.run(line_sweep(), progress=False, **{keyword: cluster}).computed == 4
        with Client(cluster) as client:
            assert client.submit(abs, -3).result() == 3


def test_blas_gets_its_threads_back_when_the_first_solve_to_start_is_not_the_last_to_end():
    script = """
from concurrent.futures import ThreadPoolExecutor
from threadpoolctl import threadpool_info
from study.numerics.core.threads import one_blas_thread
def show(): print({library["num_threads"] for library in threadpool_info()})
show()
threads = [(ThreadPoolExecutor(1), one_blas_thread()) for _ in range(2)]
for thread, limit in threads: thread.submit(limit.__enter__).result()
for thread, limit in threads: thread.submit(limit.__exit__, None, None, None).result(); show()
"""
    environment = os.environ | {"OPENBLAS_NUM_THREADS": "2"}
    printed = subprocess.check_output([sys.executable, "-c", script], env=environment, text=True)
    before, during, after = printed.split()
    assert (during, after) == ("{1}", before)


@pytest.mark.parametrize(
    ("typed", "stored"), [(0.1 * 3, 0.3), (np.float32(0.3), 0.3), (11.31, 2**3.5)]
)
def test_axis_values_are_found_as_people_type_them(run, typed, stored):
    data = run(ROOTS).open("line")
    assert data.sel(delta=typed).delta == data.error_max.sel(N=8).sel(delta=typed).delta == stored
    xr.testing.assert_identical(pickle.loads(pickle.dumps(data)), data)
    figure = plot.error_vs_N(data, delta=[typed], method="collocation")
    assert figure.traverse(specs=[hv.Curve])[0].label == f"δ = {stored:.4g}"


def test_a_value_that_is_not_there_is_never_found_and_alignment_stays_exact(run):
    errors = run(ROOTS).open("line").error_max
    for absent in (11, 11.32, 1.4):
        with pytest.raises(KeyError):
            errors.sel(delta=absent)
    assert errors.sel(delta=[0.1 * 3, np.float32(2**0.5)]).sizes["delta"] == 2
    other = xr.DataArray([1.0, 2.0], {"delta": [0.3, 11.31]})
    assert (errors * other).delta.values.tolist() == [0.3]
    assert xr.align(errors, other, join="outer")[0].sel(delta=11.31).isnull().all()


def test_the_best_method_with_plain_xarray(run):
    expected = run(ROOTS).open("line").error_max.idxmin("method")
    found = xr.open_zarr("out.zarr", group="line").error_max.idxmin("method", fill_value="")
    assert found.values.tolist() == expected.values.tolist()


@pytest.mark.slow
def test_analyses_take_a_list(run):
    first, second = run(line_sweep(N=9, delta=[1, 2]), "a.zarr"), run(line_sweep(N=9, delta=4))
    expected = study.recommend(run(line_sweep(N=9, delta=[1, 2, 4]), "both.zarr"))[0]
    for listed in (
        [first, second],
        (str(first.store), second.open("line")),
        [first.open(), second],
    ):
        (row,) = study.recommend(listed)
        assert (row["delta"], row["worst_error"]) == (expected["delta"], expected["worst_error"])
    assert plot.error_vs_delta([first, second], "line 2").traverse(specs=[hv.Curve])
    with pytest.raises(study.InputError, match="name one of line or line 2"):
        plot.error_map([first, second])


@pytest.mark.parametrize("use", [study.recommend, plot.error_vs_N, plot.solution, study.open])
@pytest.mark.parametrize("given", [None, 3, {"a": 1}, [], [3], pd.DataFrame(), xr.Dataset()])
def test_anything_else_is_refused_in_words(use, given):
    with pytest.raises(study.InputError):
        use(given)
