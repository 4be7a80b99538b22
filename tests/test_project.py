"""The docs and the wheel. `make lint` checks the layers."""

import os
import re
import shlex
import shutil
import subprocess
import sys
import tomllib
import warnings
import zipfile
from pathlib import Path

import pytest
import yaml

import study
from tests.helpers import ROOT, cli, cli_json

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


def test_the_wheel_works_without_the_checkout(tmp_path, quickstart):
    build = [sys.executable, "-m", "build", "--wheel", "--no-isolation", "--outdir", tmp_path, ROOT]
    subprocess.run(build, check=True, capture_output=True)
    zipfile.ZipFile(next(tmp_path.glob("*.whl"))).extractall("site")
    environment = os.environ | {"PYTHONPATH": str(tmp_path / "site")}
    where = subprocess.check_output(
        [sys.executable, "-c", "import study; print(study.__file__)"], env=environment, text=True
    )
    assert where.startswith(str(tmp_path / "site"))
    # One sweep is left for the wheel's own workers.
    shutil.copytree(quickstart, "quickstart.zarr", ignore=shutil.ignore_patterns("disc"))
    status, done = (
        study.status(quickstart),
        cli_json("run", "quickstart", "--workers", 1, env=environment),
    )
    assert (done["computed"], done["total"]) == (status.sweeps["disc"].total, status.total)
    assert Path(cli_json("report", "quickstart.zarr/disc", env=environment)["report"]).exists()


@pytest.mark.parametrize("page", ["README.md", "docs/choosing-delta.md", "docs/figures.md"])
def test_the_docs_commands_run_as_printed(page, quickstart):
    shutil.copytree(quickstart, "quickstart.zarr")
    text = (ROOT / page).read_text("utf-8")
    if page == "README.md":
        Path("wake.toml").write_text(re.search(r"(?s)```toml\n(.*?)```", text)[1])
    lines = "".join(re.findall(r"(?s)```sh\n(.*?)```", text)).splitlines()
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("study ")]
    assert len(commands) > 2
    for command in commands:
        assert cli(*command).stdout


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == study.__version__
