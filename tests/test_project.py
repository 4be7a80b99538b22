"""The docs and the wheel. `make lint` checks the layers."""

import math
import os
import re
import runpy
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

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/**/*.md"))]


def blocks(pattern):
    """What the pattern's groups match, for each match in each page."""
    return [
        pytest.param(*match.groups(""), id=f"{page.stem}-{number}")
        for page in PAGES
        for number, match in enumerate(re.finditer(pattern, page.read_text("utf-8"), re.DOTALL))
    ]


@pytest.mark.parametrize("text", blocks("```toml\n(.*?)```"))
@pytest.mark.slow
def test_the_docs_sweep_files_run(text, run):
    Path("outline.csv").write_text("x,y\n0,0\n2,0\n2.5,1\n1,1.6\n-0.3,1\n")
    result = run(tomllib.loads(text))
    assert result.computed == result.total


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("code", "shown"), blocks("```python\n(.*?)```(?:\n\n```text\n(.*?)```)?"))
def test_the_docs_python_prints_what_the_docs_show(code, shown, quickstart, capsys):
    """A `text` block right after the code is all that it prints, so an example should print only
    digits that every processor agrees on. Files that it names must be there afterwards."""
    Path("quickstart.zarr").symlink_to(quickstart)
    with warnings.catch_warnings():
        warnings.simplefilter("error", UserWarning)
        exec(code, {})
    assert capsys.readouterr().out == shown
    written = set(re.findall(r'"([\w-]+\.(?:csv|html|nc|pdf|png|svg|vtu|zarr))"', code))
    assert written <= set(os.listdir())
    assert shown or written - {"quickstart.zarr"}, "The example leaves nothing to check."


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.stem)
def test_links_lead_somewhere(page):
    targets = re.findall(r"\]\((?!http|#)([^)#]+)", page.read_text("utf-8"))
    assert [target for target in targets if not (page.parent / target).exists()] == []


@pytest.mark.slow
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


WITH_COMMANDS = ("choosing-delta", "figures", "rates", "time", "eigenvalues")


@pytest.mark.parametrize("page", ["README.md", *(f"docs/how-to/{n}.md" for n in WITH_COMMANDS)])
@pytest.mark.slow
def test_the_docs_commands_run_as_printed(page, quickstart):
    shutil.copytree(quickstart, "quickstart.zarr")
    text = (ROOT / page).read_text("utf-8")
    for name, content in re.findall(r"(?s)Save this as `([^`]+)`.*?```toml\n(.*?)```", text):
        Path(name).write_text(content)
    lines = "".join(re.findall(r"(?s)```sh\n(.*?)```", text)).splitlines()
    commands = [shlex.split(line, comments=True)[1:] for line in lines if line.startswith("study ")]
    assert len(commands) > 2
    for command in commands:
        assert cli(*command).stdout


@pytest.mark.slow
def test_the_docs_fin_is_optimised_and_fitted_as_its_closed_form_says():
    """The heat is base·√(2hkt)·tanh(β), with β = length·√(2h/kt). For a given heat, the metal is
    least at β = 1.4192, where sinh 2β = 6β (Schmidt's fin)."""
    file, lines = (
        re.search(
            rf"(?s)```{kind}\n(.*?)```", (ROOT / f"docs/how-to/{page}.md").read_text("utf-8")
        )[1]
        for kind, page in (("toml", "uncertainty"), ("sh", "optimizing"))
    )
    Path("fin.toml").write_text(file)
    best, fit = (cli_json(*shlex.split(line)[1:], "--workers", 1) for line in lines.splitlines())
    length, t = best["parameters"].values()
    assert length * (2 * 25 / (200 * t)) ** 0.5 == pytest.approx(1.4192, abs=2e-4)
    h, k = fit["parameters"].values()
    assert 60 / math.cosh(0.05 * (2 * h / (k * 0.002)) ** 0.5) == pytest.approx(51.7)


@pytest.mark.slow
def test_the_tutorial_goes_as_it_is_told():
    """Its files, edits and commands, in order. The wheel's test covers the installation."""
    steps = (
        r"Save this as `(?P<file>[^`]+)`:\s+```toml\n(?P<content>.*?)```",
        r"In\s+`(?P<edited>[^`]+)`,\s+change\s+`(?P<old>[^`]+)`\s+to\s+`(?P<new>[^`]+)`",
        r"^\$ study (?P<command>[^\n]+)\n(?P<shown>.*?)(?=^\$ |^```)",
    )
    text = (ROOT / "docs/tutorial.md").read_text("utf-8")
    for step in re.finditer("|".join(steps), text, re.DOTALL | re.MULTILINE):
        if step["file"]:
            Path(step["file"]).write_text(step["content"])
        elif step["edited"]:
            path = Path(step["edited"])
            path.write_text(path.read_text().replace(step["old"], step["new"]))
        else:
            # Words are compared, since the width of the terminal decides where lines break.
            printed = " ".join(cli(*shlex.split(step["command"])).stdout.split())
            pieces = (" ".join(piece.split()) for piece in step["shown"].split("...\n"))
            assert re.fullmatch(".*".join(map(re.escape, pieces)), printed), printed
    assert Path("egg.png").read_bytes().startswith(b"\x89PNG")


def test_the_glossary_names_only_classes_that_exist():
    text = (ROOT / "docs/reference/glossary.md").read_text("utf-8")
    named = set(re.findall(r"`([A-Z]\w+)`", text))
    source = "".join(path.read_text("utf-8") for path in ROOT.glob("study/numerics/**/*.py"))
    assert named and named - set(re.findall(r"(?m)^class (\w+)", source)) == set()


def test_the_glossarys_picture_can_still_be_drawn():
    runpy.run_path(str(ROOT / "docs/pictures/draw_mesh.py"))["main"](Path("mesh.png"))
    assert Path("mesh.png").read_bytes().startswith(b"\x89PNG")


def test_the_citation_is_of_this_version():
    assert yaml.safe_load((ROOT / "CITATION.cff").read_text())["version"] == study.__version__
