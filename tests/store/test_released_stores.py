"""Stores that a release made. They stand for what users have, and are never to be made again."""

import shutil
import tomllib

import numpy as np
import pytest
import xarray as xr

import study
from tests.helpers import ROOT, plain_groups

SWEEPS, STORE = (ROOT / f"tests/data/format-1-outputs.{suffix}" for suffix in ("toml", "zarr"))


def sleeve_loss(k, h, R):
    """Conduction through a ring from radius 0.05 to R, and then convection: resistances add."""
    return 2 * np.pi * 80 / (np.log(R / 0.05) / k + 1 / (h * R))


@pytest.fixture
def old():
    return shutil.copytree(STORE, "old.zarr")


@pytest.fixture
def file():
    return tomllib.loads(SWEEPS.read_text())


def test_it_opens_whole():
    for name, stored in plain_groups(STORE).items():
        xr.testing.assert_equal(study.open(STORE, name), stored)
    sleeve = study.open(STORE, "sleeve")
    assert (abs(sleeve.loss - sleeve_loss(sleeve.k, sleeve.h, sleeve.R)) <= sleeve.loss_error).all()
    assert study.status(STORE).done == 20


def test_it_extends_with_nothing_computed_again(run, old, file):
    assert run(SWEEPS, old).computed == 0
    file["sweep"]["sleeve"]["h"] = [10, 20]
    file["sweep"]["bits"]["N"] = [8, 10, 12]
    result = run(file, old)
    assert (result.reused, result.computed) == (20, 4 + 8)
    for name, stored in plain_groups(STORE).items():
        xr.testing.assert_equal(study.open(old, name).sel(stored.coords), stored)
