import math
from pathlib import Path

import pytest

import study
from study.plot.outlines import draw_domain
from tests.helpers import cli, cli_json
from tests.inputs.helpers import written

SWEEP = """
[problem.p]
domain = "plate"
parameters = { r = 0.25 }
exact = "1"

[domain.plate]
box = [[-1, 1], [-1, 1]]
holes = ["bore"]
slits = [[0.7, 0], [1, 0]]
names = { top = "$lid$" }

[domain.bore]
polar = "r"
"""
DISC = '<svg width="8mm" height="8mm" viewBox="0 0 8 8"><circle cx="4" cy="4" r="2"/></svg>'


def test_a_domain_of_a_sweep_file():
    file = written("s.toml", SWEEP)
    found = cli_json("show", "plate", "--file", file, "--set", "r=0.5", "--out", "plate.png")
    assert found["area"] == pytest.approx(4 - math.pi / 4)
    assert {"outer", "left", "$lid$", "bore", "slit1"} <= set(found["parts"])
    assert Path(found["figure"]).read_bytes().startswith(b"\x89PNG")
    shown = study.show("plate", file=file)
    assert shown.area == pytest.approx(4 - math.pi / 16)
    labels = {text.get_text() for text in draw_domain(shown).axes[0].texts}
    assert labels >= {"left", "$lid$ (top)", "bore", "slit1"}


def test_a_file_is_shown_with_its_units_and_never_drawn_over():
    assert "area 12.56637061 mm²" in cli("show", written("disc.svg", DISC)).stdout
    assert "was read" in cli("show", "disc.svg", "--out", "disc.svg", expect=2).stderr
    assert Path("disc.svg").read_text() == DISC


@pytest.mark.parametrize(("count", "measure"), [(1, "length 2"), (3, "volume 8")])
def test_intervals_and_cuboids(count, measure):
    found = study.show("d", "d.svg", file={"domain": {"d": {"box": [[0, 2]] * count}}})
    assert found.measure.startswith(measure)
    assert len(found.parts) == 1 + 2 * count


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["dsic"], 'Did you mean "disc"'),
        (["lost.dxf"], "cannot be read"),
        (["disc", "--set", "r=1"], "no parameter"),
        (["disc", "--out", "a.gif"], ".png, .svg or .pdf"),
    ],
)
def test_refusals(arguments, cause):
    assert cause in cli("show", *arguments, expect=2).stderr
