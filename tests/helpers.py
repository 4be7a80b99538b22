import contextlib
import io
import json
import os
import subprocess
import sys
import time
import warnings
from pathlib import Path
from unittest import mock

import dask
import numpy as np
import psutil
import pytest
import xarray as xr
from distributed import Client, LocalCluster

import study
from study.cli import main
from study.inputs.table import Table
from study.problems.case import Case
from study.problems.catalogue import Catalogue

ROOT = Path(__file__).parent.parent
STUDY = [sys.executable, "-m", "study"]
# An idle cluster's own monitoring takes a tenth of a core, and these stay up for all the tests.
_QUIET = {
    "admin.tick.interval": "1s",
    "admin.tick.limit": "1h",
    "admin.system-monitor.interval": "10s",
    "worker.profile.enabled": False,
    "worker.memory.monitor-interval": "10s",
    "scheduler.work-stealing": False,
    "scheduler.active-memory-manager.start": False,
    "nanny.pre-spawn-environ.MALLOC_TRIM_THRESHOLD_": 10**9,
}

# These keep Chromium off the network.
OFFLINE = ["--disable-background-networking", "--disable-component-update", "--disable-sync"]


def cli(*arguments, expect=0, **options):
    """In this process, which has its imports done; with `options`, in a new one."""
    arguments = [*map(str, arguments)]
    if options:
        done = subprocess.run([*STUDY, *arguments], capture_output=True, text=True, **options)
    else:
        done = _main_in_this_process(arguments)
    assert "Traceback" not in done.stderr, done.stderr
    assert done.returncode == expect, done.stdout + done.stderr
    return done


def _main_in_this_process(arguments):
    with (
        mock.patch("sys.argv", ["study", *arguments]),
        contextlib.redirect_stdout(io.StringIO()) as out,
        contextlib.redirect_stderr(io.StringIO()) as errors,
        warnings.catch_warnings(),
        pytest.raises(SystemExit) as ending,
    ):
        main()
    return subprocess.CompletedProcess(
        arguments, ending.value.code, out.getvalue(), errors.getvalue()
    )


def cli_json(*arguments, **options):
    return json.loads(cli(*arguments, "--json", **options).stdout, parse_constant=pytest.fail)


def start_cli(*arguments, **options):
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*STUDY, *map(str, arguments)], **pipes, **options)


@contextlib.contextmanager
def one_worker(**options):
    loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    options |= loopback | {"scheduler_kwargs": {"dashboard": False}}
    with dask.config.set({f"distributed.{key}": value for key, value in _QUIET.items()}):
        cluster = LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", **options)
        client = Client(cluster, set_as_default=False)
    with cluster, client:
        yield client


def wait_for(condition, seconds=120):
    begun = time.monotonic()
    while not (result := condition()):
        waited = time.monotonic() - begun
        assert waited < seconds, "the awaited condition never came"
        time.sleep(0.2 if waited < 25 else 1.5)
    return result


def cells_done(store):
    return study.status(store).done if (Path(store) / "zarr.json").exists() else 0


def is_gone(process):
    try:
        return not process.is_running() or process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def workers_of(pid):
    found = []
    for child in psutil.Process(pid).children(recursive=True):
        try:
            found += [child] * ("distributed.cli.dask_worker" in child.cmdline())
        except psutil.Error:
            continue
    return found


def unavailable(reason):
    (pytest.fail if os.environ.get("STUDY_TESTS_MAY_NOT_SKIP") else pytest.skip)(reason)


def line_sweep(**axes):
    """The cheapest kind of sweep."""
    return {"sweep": {"line": {"problem": "convection-1d", "N": [5, 8], "delta": [1, 2]} | axes}}


def star_sweep_file(path, deltas, N=24):
    path.write_text(
        f'[sweep.star]\nproblem = "convection-star"\nN = {N}\n'
        f"delta = {{ start = 1, stop = {1 + (deltas - 1) / 1024}, step = {1 / 1024} }}\n"
    )
    return path


def plain_groups(store):
    """Through plain xarray."""
    tree = xr.open_datatree(store, engine="zarr").load()
    return {name: group.to_dataset() for name, group in tree.children.items()}


def assert_same_results(first, second):
    """Bit for bit. Either may be `plain_groups` already, to be read only once."""
    first, second = (s if isinstance(s, dict) else plain_groups(s) for s in (first, second))
    assert set(first) == set(second) != set()
    for name in first:
        xr.testing.assert_equal(*(groups[name].drop_vars("seconds") for groups in (first, second)))


def assert_done_cells_have_values(store):
    for group in (store if isinstance(store, dict) else plain_groups(store)).values():
        done = group["status"].values == 1
        for name in set(group.data_vars) - {"status", "message"}:
            assert np.isfinite(group[name].values[done]).all(), name


def case_of(problem="torsion", domain=None, file=None, **parameters):
    catalogue = Catalogue(Table(file or {}, "test:"))
    found, (shape,), values = catalogue.resolve(problem, domain and [domain], "test:")
    case = Case(found, shape, values | parameters)
    case.check("test")
    return case


def region_of(shape, **others):
    return case_of(domain="shape", file={"domain": {"shape": shape, **others}}).region


def solve_own(problem, shape, N, delta, method="least-squares", **holes):
    file = {"problem": {"own": problem | {"domain": "shape"}}, "domain": {"shape": shape, **holes}}
    return study.solve("own", N, delta, file=file, method=method)
