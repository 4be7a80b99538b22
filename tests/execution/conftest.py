import contextlib

import pytest

from tests.execution.sites import GridEngine, HTCondor, Slurm


# .ci/run selects by "condor_pool" the tests that an ordinary user must run.
@pytest.fixture(params=[Slurm, GridEngine, HTCondor], ids=["slurm", "sge", "condor_pool"])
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


@pytest.fixture
def htcondor(_in_an_empty_folder):
    with contextlib.closing(HTCondor()) as found:
        yield found
