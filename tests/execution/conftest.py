import contextlib

import pytest

from tests.execution.sites import GridEngine, Slurm


@pytest.fixture(params=[Slurm, GridEngine], ids=["slurm", "sge"])
def site(request, _in_an_empty_folder):
    with contextlib.closing(request.param()) as found:
        yield found


@pytest.fixture
def slurm(_in_an_empty_folder):
    with contextlib.closing(Slurm()) as found:
        yield found


@pytest.fixture
def sge(_in_an_empty_folder):
    with contextlib.closing(GridEngine()) as found:
        yield found
