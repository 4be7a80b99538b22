import pytest
from distributed import Client, LocalCluster
from hypothesis import HealthCheck, settings

import study

pytest.register_assert_rewrite("tests.helpers")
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
    loopback = {"dashboard_address": "127.0.0.1:0", "worker_dashboard_address": "127.0.0.1:0"}
    cluster = LocalCluster(n_workers=1, threads_per_worker=1, host="127.0.0.1", **loopback)
    with cluster, Client(cluster, set_as_default=False) as connected:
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
