"""The names of earlier releases."""

import gzip
import importlib
import json
import pickle
import subprocess
import sys

import pytest

from study.moved import _MOVED
from tests.helpers import ROOT


@pytest.mark.parametrize("old", _MOVED)
def test_an_old_module_is_the_new_one(old):
    home, renamed = _MOVED[old]
    module = importlib.import_module(f"study.{old}")
    assert module is importlib.import_module(f"study.{home}")
    assert all(callable(getattr(module, name)) for name in renamed)


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", ["solving.solution.Solution", "runs.running.Run", "runs.status.StoreStatus"]
)
def test_a_class_is_where_the_docs_of_release_0_2_said(path):
    module, _, name = path.rpartition(".")
    assert isinstance(getattr(importlib.import_module(f"study.{module}"), name), type)


def test_a_name_that_left_its_module_is_still_found_there():
    from study.plot import drawing, save

    assert drawing.save is save
    assert not hasattr(drawing, "load")


@pytest.mark.slow
def test_a_driver_that_was_queued_before_the_upgrade_still_starts(tmp_path):
    (tmp_path / "notes.txt").touch()
    command = [sys.executable, "-m", "study.sweep.detached", tmp_path, "0"]
    assert (
        "not a deltastudy store" in subprocess.run(command, capture_output=True, text=True).stderr
    )


@pytest.mark.slow
def test_a_probe_that_was_queued_before_the_upgrade_still_reports(tmp_path):
    report = tmp_path / "report.json"
    subprocess.run([sys.executable, "-m", "study.execution.probe", report, "true"], check=True)
    assert json.loads(report.read_text())["can_submit"]


@pytest.mark.parametrize("kind", ["sines", "stable", "enriched", "precise", "patches"])
def test_a_solution_that_release_0_2_pickled_keeps_its_values(kind):
    """Release 0.2 wrote the file, with each solution's value at a point. Never regenerate it."""
    saved = pickle.loads(gzip.decompress((ROOT / "tests/data/solutions.pickle.gz").read_bytes()))
    pickled, point, value = saved[kind]
    assert pickle.loads(pickled)(*point) == pytest.approx(value, rel=1e-9)
