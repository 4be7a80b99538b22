"""The docs, the wheel and the layout."""

import os
import re
import subprocess
import sys
import tomllib
import warnings
import zipfile
from pathlib import Path

import pytest

import study
from tests.helpers import ROOT, cli_json

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]


def blocks(language):
    return [
        pytest.param(block, id=f"{page.stem}-{number}")
        for page in PAGES
        for number, block in enumerate(
            re.findall(rf"(?s)```{language}\n(.*?)```", page.read_text("utf-8"))
        )
    ]


@pytest.mark.parametrize("text", blocks("toml"))
def test_the_docs_sweep_files_run(text, run):
    Path("outline.csv").write_text("x,y\n0,0\n2,0\n2.5,1\n1,1.6\n-0.3,1\n")
    result = run(tomllib.loads(text))
    assert result.computed == result.total


@pytest.mark.parametrize("text", blocks("python"))
def test_the_docs_python_runs(text, quickstart, capsys):
    Path("quickstart.zarr").symlink_to(quickstart)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        exec(text, {})
    assert capsys.readouterr().out or len(os.listdir()) > 1


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


def test_the_wheel_works_without_the_checkout(tmp_path):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall("site")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    where = subprocess.check_output(
        [sys.executable, "-c", "import study; print(study.__file__)"], env=environment, text=True
    )
    assert where.startswith(str(tmp_path / "site"))
    assert (
        cli_json("run", "quickstart", env=environment)["computed"]
        == study.status("quickstart.zarr").total
    )
    assert Path(cli_json("report", "quickstart.zarr", env=environment)["report"]).exists()


def test_numerics_stands_alone_and_only_the_store_touches_zarr():
    for file in (ROOT / "study").rglob("*.py"):
        imported = set(
            re.findall(r"(?m)^\s*(?:from|import) ((?:study\.)?\w+)", file.read_text("utf-8"))
        )
        layer = file.relative_to(ROOT / "study").parts[0]
        assert layer == "store" or "zarr" not in imported, file
        if layer == "numerics":
            assert {name for name in imported if name.startswith("study")} <= {"study.numerics"}, (
                file
            )
            assert not imported & {"dask", "distributed", "xarray", "pathlib"}, file
