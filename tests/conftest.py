import fcntl
import os
import shutil

import pytest
from hypothesis import HealthCheck, settings

import study
from tests.helpers import one_worker, unavailable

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
def chromium():
    found = shutil.which("chromium") or shutil.which("chromium-browser")
    return found or unavailable("needs chromium on PATH")


@pytest.fixture
def run(client):
    def run(sweep, out="out.zarr", **options):
        return study.run(sweep, out, client=client, progress=False, **options)

    return run


@pytest.fixture(scope="session")
def quickstart(request, tmp_path_factory):
    """Computed once, by whichever of pytest's processes asks first. Tests only read it."""
    own = tmp_path_factory.getbasetemp()
    folder = (own.parent if "PYTEST_XDIST_WORKER" in os.environ else own) / "quickstart"
    folder.mkdir(exist_ok=True)
    with (folder / "turn").open("w") as turn:
        fcntl.flock(turn, fcntl.LOCK_EX)
        if not (folder / "done").exists():
            client = request.getfixturevalue("client")
            study.run("quickstart", folder / "quickstart.zarr", client=client, progress=False)
            (folder / "done").touch()
    return folder / "quickstart.zarr"


# It must run before pytest's own hook, which selects tests by their marks.
@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    seen = set()
    for item in items:
        if item.get_closest_marker("mostly_slow"):
            if item.function in seen:
                item.add_marker("slow")
            seen.add(item.function)
    # The longest test goes first, or it would run on alone at the end.
    items.sort(key=lambda item: item.get_closest_marker("paper") is None)
