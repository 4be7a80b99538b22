"""URLs, a group's own folder, and names that promise a format."""

import functools
import http.server
import os
import shutil
import threading
from pathlib import Path

import pytest
import xarray as xr

import study
from tests.helpers import cli, line_sweep


@pytest.fixture
def served(quickstart):
    handler = functools.partial(http.server.SimpleHTTPRequestHandler, directory=quickstart.parent)
    with http.server.ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/quickstart.zarr"
        server.shutdown()


@pytest.mark.slow
def test_a_store_is_read_from_any_url(quickstart, served):
    archive = shutil.make_archive("packed", "zip", quickstart.parent, quickstart.name)
    for url in (served, f"zip://quickstart.zarr::{archive}", quickstart.as_uri()):
        xr.testing.assert_identical(study.open(url, "disc"), study.open(quickstart, "disc"))
    assert study.status(served).done == study.status(quickstart).done
    assert cli("recommend", f"{served}/disc").stdout == cli("recommend", quickstart / "disc").stdout
    assert cli("export", served, "--sweep", "disc").stdout.endswith(" quickstart.csv\n")
    with pytest.raises(study.InputError, match="no store here"):
        study.open(served + "2")
    with pytest.raises(study.InputError, match="nonesuch://x: cannot be opened"):
        study.open("nonesuch://x")


def test_nothing_is_written_to_a_url(quickstart):
    assert "mounted disk" in cli("run", "quickstart", "--out", "s3://b/x.zarr", expect=2).stderr
    for write in (
        lambda out: study.run(line_sweep(), Path(out)),
        lambda out: study.submit(line_sweep(), out),
        lambda out: study.merge([quickstart], out=out),
        lambda out: study.export(quickstart, out),
        lambda out: study.report(quickstart, out),
    ):
        with pytest.raises(study.InputError, match="gs://bucket/x: cannot write to a URL"):
            write("gs://bucket/x")
    assert os.listdir() == []


@pytest.mark.filterwarnings("error::study.StudyWarning")
def test_a_groups_folder_is_read_as_that_sweep_and_is_never_written(run, quickstart):
    alone = shutil.copytree(quickstart / "disc", "disc")
    for folder in (quickstart / "disc", alone):
        xr.testing.assert_identical(study.open(folder), study.open(quickstart, "disc"))
        assert list(study.status(folder).sweeps) == ["disc"]
        assert {row["class"] for row in study.recommend(folder)} == {"diffusion"}
    with pytest.raises(study.InputError, match='the sweep "disc" of a store'):
        run(line_sweep(), alone)
    Path("notes.txt").write_text("mine")
    with pytest.raises(study.InputError, match="not a deltastudy store"):
        run(line_sweep(), ".")


def test_a_runs_store_is_the_same_from_another_folder(run, monkeypatch):
    result = run(line_sweep())
    os.mkdir("elsewhere")
    monkeypatch.chdir("elsewhere")
    run(line_sweep(N=7))
    assert result.open("line").N.values.tolist() == [5, 8]


def test_a_suffix_is_honoured_or_refused(run, quickstart):
    for write, name in (
        (study.export, "x.xlsx"),
        (study.export, "x.csv.gz"),
        (study.report, "x.pdf"),
        (lambda _, out: run(line_sweep(), out), "x.nc"),
    ):
        with pytest.raises(study.InputError, match="names a format that this cannot be written in"):
            write(quickstart, name)
    assert os.listdir() == []
    for name, start in (("cells", "sweep,"), ("v1.2", "sweep,"), ("x.tsv", "sweep\t")):
        study.export(quickstart, name)
        assert Path(name).read_text("utf-8-sig").startswith(start)
