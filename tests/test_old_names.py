"""The names of release 0.1."""

import importlib
import subprocess
import sys

import pytest

from study.moved import _MOVED


@pytest.mark.parametrize("old", _MOVED)
def test_an_old_module_is_the_new_one(old):
    home, renamed = _MOVED[old]
    module = importlib.import_module(f"study.{old}")
    assert module is importlib.import_module(f"study.{home}")
    assert all(callable(getattr(module, name)) for name in renamed)


def test_a_driver_that_was_queued_before_the_upgrade_still_starts(tmp_path):
    (tmp_path / "notes.txt").touch()
    command = [sys.executable, "-m", "study.sweep.detached", tmp_path, "0"]
    assert (
        "not a deltastudy store" in subprocess.run(command, capture_output=True, text=True).stderr
    )
