import json
import math
import os
import pty
import subprocess
import sys
from pathlib import Path

import pytest
import typer

from study.cli import app
from tests.helpers import ROOT, STUDY, cli, cli_json


@pytest.mark.slow
def test_from_init_to_report():
    cli("init")
    assert "exists" in cli("init", expect=2).stderr
    assert "core-hours" in cli("run", "sweep.toml", "--dry-run").stdout
    done = cli("run", "sweep.toml", "--workers", 2)
    assert "Dashboard: http://127.0.0.1:" in done.stderr
    assert "\x1b" not in done.stdout + done.stderr
    assert "best δ" in done.stdout
    assert done.stdout.endswith("Store: sweep.zarr\n")
    again = cli_json("run", "sweep.toml")
    assert [again[key] for key in ("store", "computed", "reused", "failed", "skipped")] == [
        "sweep.zarr",
        0,
        156,
        0,
        0,
    ]
    status = cli_json("status", "sweep.zarr")
    assert [status[key] for key in ("state", "total", "done", "failed")] == [
        "finished",
        156,
        156,
        0,
    ]
    rows = cli_json("recommend", "sweep.zarr", "--by", "Re")
    assert len(rows) == 12
    assert {"class", "method", "N", "delta", "delta_over_length", "worst_regret_digits"} < set(
        rows[0]
    )
    assert "transport" in cli("recommend", "sweep.zarr", "--tolerance", "1e-8").stdout
    assert cli_json("export", "sweep.zarr", "--out", "cells.csv")["rows"] == 156
    assert cli("report", "sweep.zarr").stdout == "Report: sweep.html\n"


@pytest.mark.slow
def test_a_terminal_gets_a_bar_and_failed_cells_give_status_1():
    terminal, device = pty.openpty()
    command = [*STUDY, "run", ROOT / "tests/data/format-1.toml", "--workers", "1", "--json"]
    environment = os.environ | {"TERM": "xterm"}
    done = subprocess.run(command, stdout=subprocess.PIPE, stderr=device, env=environment)
    assert "━" in os.read(terminal, 100_000).decode(errors="replace")
    assert (done.returncode, json.loads(done.stdout)["failed"]) == (1, 4)


def test_solve():
    found = cli_json("solve", "chiu", "--N", 16, "--delta", 2, "--set", "Re=100", "--at", "0.5,1")
    assert found["values"] == pytest.approx([-4 / 6.25], abs=1e-7)
    assert found["parameters"] == {"Re": 100}
    tuned = cli_json("solve", "torsion", "--domain", "circle", "--N", 12, "--at", "-0.3,0")
    assert tuned["values"] == pytest.approx([(0.81 - 0.09) / 4], abs=1e-8)
    assert tuned["error_max"] is None


def test_tune_says_when_the_method_stalls():
    assert (
        "--method enriched"
        in cli("tune", "torsion", "--N", 12, "--tolerance", 1e-8, expect=1).stdout
    )


def test_lebesgue_growth_and_list(quickstart):
    assert cli_json("lebesgue", "--N", 20, "--delta", 2.01, "--k", 10)["lebesgue"] == pytest.approx(
        4742.906134
    )
    assert math.isfinite(cli_json("lebesgue", "--N", 8, "--delta", 1, "--k", "-5*x")["lebesgue"])
    assert "exponential" in cli("growth", quickstart).stdout
    assert {"poisson-disc", "l-shape", "enriched", "paper"} < set(cli("list").stdout.split())


@pytest.mark.parametrize(
    ("arguments", "said"),
    [
        ("run quickstrat", 'Did you mean "quickstart"'),
        ("run quickstart --workers 0", "--workers 0"),
        ("run quickstart --scheduler nothing.json", "not a scheduler file"),
        ("status nowhere", "no store here"),
        ("solve chiu --delta -1", "delta: -1 is not allowed"),
        ("solve chiu --N 5000", "of memory"),
        ("solve chiu --set Pe=1", 'no parameter "Pe"'),
        ("solve chiu --set Re=1 --set Re=2", "--set Re takes one value"),
        ("show disc --set radius=1 --set radius=2", "--set radius takes one value"),
        ("solve chiu --delta 1 --at 3,3", "outside the domain"),
        ("solve chiu --delta 1 --method enriched", "−Δu = f only"),
    ],
)
def test_bad_input_gives_status_2_and_one_json_document(arguments, said):
    done = cli(*arguments.split(), "--json", expect=2)
    assert said in done.stderr
    assert said in json.loads(done.stdout)["error"]
    assert list(Path().iterdir()) == []


def test_help_and_version_load_no_numerical_library():
    for option in ("--help", "--version"):
        command = [sys.executable, "-X", "importtime", "-m", "study", option]
        done = subprocess.run(command, capture_output=True, text=True, check=True)
        assert "study" in done.stdout
        assert "numpy" not in done.stderr


@pytest.mark.parametrize(
    ("typed", "offered"),
    [("rec", "recommend"), ("run quick", "quickstart"), ("solve poisson-d", "poisson-disc")],
)
def test_the_shell_completes(typed, offered):
    words = {"COMP_WORDS": f"study {typed}", "COMP_CWORD": str(len(typed.split()))}
    done = cli(env=os.environ | words | {"_STUDY_COMPLETE": "complete_bash"})
    assert done.stdout.split() == [offered]


def single_valued_options():
    for name, command in typer.main.get_command(app).commands.items():
        for option in command.params:
            if option.param_type_name == "option" and not (option.is_flag or option.multiple):
                yield name, command, option


def test_no_command_drops_a_value_of_a_repeated_option():
    tried = set()
    for name, command, option in single_valued_options():
        line = [name]
        for needed in (other for other in command.params if other.required):
            line += ["1"] if needed.param_type_name == "argument" else [needed.opts[0], "1"]
        said = cli(*line, f"{option.opts[0]}=1", option.opts[-1], "2", expect=2).stderr
        assert said.startswith(f'{option.opts[0]} takes one value, but was given "1" and "2".')
        tried.add(f"{name} {option.opts[0]}")
    assert {"run --out", "solve --N", "plot --x", "recommend --tolerance"} < tried
    assert list(Path().iterdir()) == []


def test_the_same_value_may_be_given_twice():
    twice = "--N 8 -N 8 --delta 2 --δ 2.0 --set k=3 --set k=3 --json"
    found = cli_json("solve", "convection-1d", *twice.split())
    assert (found["N"], found["delta"], found["parameters"]) == (8, 2, {"k": 3})
