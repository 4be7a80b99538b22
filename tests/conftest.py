import pytest
from hypothesis import HealthCheck, settings

import study
from tests.helpers import one_worker

settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


@pytest.fixture(autouse=True)
def _in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="session")
def client():
    """One real worker process, shared by the tests that are not about clusters."""
    with one_worker() as connected:
        yield connected


@pytest.fixture
def run(client):
    def run(sweep, out="out.zarr", **options):
        return study.run(sweep, out, client=client, progress=False, **options)

    return run


@pytest.fixture(scope="session")
def quickstart(client, tmp_path_factory):
    store = tmp_path_factory.mktemp("quickstart") / "quickstart.zarr"
    return study.run("quickstart", store, client=client, progress=False).store
