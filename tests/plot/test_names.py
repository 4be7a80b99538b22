"""Users' names in figures: shown as they are written, or else with a warning."""

import warnings

import holoviews as hv
import pypdf
import pytest
from fontTools.fontBuilder import FontBuilder
from fontTools.pens.t2CharStringPen import T2CharStringPen
from fontTools.pens.ttGlyphPen import TTGlyphPen
from matplotlib import font_manager

import study
from study import plot

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
NAMES = ["_under", "a$b$c", "$$5$$", "$"]
# A Chinese letter so rare that only the font which these tests make has it.
RARE = "\U00030000"


def sweep_of(names, problem="p"):
    return {
        "problem": {problem: {"exact": "x"}},
        "domain": {name: {"box": [0, 1 + number]} for number, name in enumerate(names)},
        "sweep": {"s": {"problem": problem, "domain": names, "N": 8, "delta": [4, 8]}},
    }


def printed(figure):
    """The words in a saved PDF, as a reader would copy them from it."""
    return pypdf.PdfReader(plot.save(figure, "figure.pdf")).pages[0].extract_text().split()


def install_font(monkeypatch, folder, is_truetype):
    builder, family = FontBuilder(1000, isTTF=is_truetype), f"Triangle {is_truetype}"
    builder.setupGlyphOrder(names := [".notdef", "rare"])
    builder.setupCharacterMap({ord(RARE): "rare"})
    pen = TTGlyphPen() if is_truetype else T2CharStringPen(1000, None)
    pen.moveTo((0, 0))
    pen.lineTo((500, 800))
    pen.lineTo((1000, 0))
    pen.closePath()
    if is_truetype:
        builder.setupGlyf(dict.fromkeys(names, pen.glyph()))
    else:
        builder.setupCFF("Triangle", {}, dict.fromkeys(names, pen.getCharString()), {})
    builder.setupHorizontalMetrics(dict.fromkeys(names, (1000, 0)))
    builder.setupHorizontalHeader(ascent=800, descent=-200)
    builder.setupNameTable({"familyName": family, "styleName": "Regular", "psName": "Triangle"})
    builder.setupOS2()
    builder.setupPost()
    builder.save(path := str(folder / "triangle.otf"))
    manager = font_manager.fontManager
    monkeypatch.setattr(manager, "ttflist", list(manager.ttflist))
    monkeypatch.setattr(font_manager, "findSystemFonts", lambda: [path])


@pytest.mark.slow
def test_dollars_and_underscores_show_in_titles_legends_and_ticks(run):
    store = run(sweep_of(NAMES, "_$p$"))
    by_domain = plot.against(store, x="delta", y="seconds", by="domain")
    along_domain = plot.against(store, x="domain", y="seconds", delta=4)
    for figure in (by_domain, along_domain):
        assert {*NAMES, "_$p$:"} <= set(printed(figure))
    screen = hv.render(along_domain, backend="bokeh")
    ticks = screen.xaxis[0].major_label_overrides.values()
    assert [tick.replace("\u200b", "") for tick in ticks] == NAMES
    assert not any("$$" in tick for tick in ticks)


@pytest.mark.slow
def test_and_on_axes_and_colour_bars(quickstart):
    data = study.open(quickstart, "disc")
    data.error_max.attrs["long_name"] = "a$b$c"
    assert "a$b$c" in printed(plot.error_map(data))
    assert "a$b$c" in printed(plot.error_vs_N(data, delta=4))


@pytest.mark.slow
def test_a_letter_that_no_font_has_gets_one_warning(run):
    store = run(sweep_of([RARE], RARE))
    figure = plot.against(store, x="domain", y="seconds", by="delta")
    for write in (
        lambda: plot.save(figure, "f.png"),
        lambda: study.show(RARE, "f.svg", file=sweep_of([RARE])),
        lambda: study.report(store),
    ):
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            write()
        (warning,) = (each for each in caught if issubclass(each.category, UserWarning))
        assert f'No installed font has the letters "{RARE}"' in str(warning.message)


def test_a_font_that_has_it_is_found_though_matplotlib_has_not_listed_it(monkeypatch, tmp_path):
    figure = plot.solution(study.solve("p", 8, 4, file=sweep_of([RARE]), domain=RARE))
    install_font(monkeypatch, tmp_path, is_truetype=True)
    assert RARE in "".join(printed(figure))


@pytest.mark.slow
def test_a_postscript_font_is_not_embedded_as_truetype(monkeypatch, tmp_path):
    figure = plot.solution(study.solve("p", 8, 4, file=sweep_of([RARE]), domain=RARE))
    install_font(monkeypatch, tmp_path, is_truetype=False)
    with pytest.warns(study.StudyWarning, match="Type 3"):
        page = pypdf.PdfReader(plot.save(figure, "figure.pdf")).pages[0]
    assert {f.get_object()["/Subtype"] for f in page["/Resources"]["/Font"].values()} == {"/Type3"}


@pytest.mark.mostly_slow
@pytest.mark.parametrize("draw", [plot.solution, plot.error, plot.grid])
def test_a_plot_of_a_solution_names_its_parameters(draw):
    figure = draw(study.solve("chiu", 6, 2, Re=293.15))
    assert "Re = 293.15" in hv.render(figure, backend="bokeh").title.text
    assert "Re=293.15" in "".join(printed(figure))


def test_solutions_that_differ_in_a_parameter_are_told_apart_by_it():
    one, other = (plot.solution(study.solve("convection-1d", 8, 2, k=k)) for k in (1, 5))
    assert [curve.label for curve in (one * other).traverse(specs=[hv.Curve])] == ["k = 1", "k = 5"]
