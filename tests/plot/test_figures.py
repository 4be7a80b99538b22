"""Figures for a paper: what is on the axes of the very figure that is saved."""

import itertools
import re
from pathlib import Path
from unittest import mock

import holoviews as hv
import numpy as np
import pypdf
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure
from matplotlib.legend import Legend

import study
from study import plot
from tests.helpers import cli, line_sweep


def saved(make):
    with mock.patch.object(Figure, "savefig", autospec=True, side_effect=Figure.savefig) as spy:
        make()
    return spy.call_args.args[0]


def axes_of(drawn, **options):
    return saved(lambda: plot.save(drawn, "figure.pdf", **options)).axes


def lines(axes):
    return {line.get_label(): line for line in axes.lines}


@pytest.mark.slow
def test_an_overlay_keeps_its_axes_and_tells_all_lines_apart_without_colour(quickstart):
    data = study.open(quickstart, "shapes")
    at = {"domain": "star", "Re": 1}
    one, other = (
        plot.error_vs_delta(data, method=m, **at) for m in ("collocation", "least-squares")
    )
    (axes,) = axes_of(one * other)
    assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")
    assert (axes.get_xlabel(), axes.get_ylabel()) == (r"$\delta$", "maximum error")
    stored = data.error_max.sel(at | {"method": "least-squares", "N": 15})
    assert np.array_equal(lines(axes)["least-squares: N = 15"].get_ydata(), stored.values.ravel())
    assert len({to_hex(line.get_color()) for line in axes.lines}) == len(axes.lines) == 6
    markers = [c for c in axes.collections if c.get_label() in lines(axes)]
    for first, second in itertools.combinations(markers, 2):
        assert not np.array_equal(*(each.get_paths()[0].vertices for each in (first, second)))
    screen = hv.render(one * other, backend="bokeh")
    assert [type(scale).__name__ for scale in (screen.x_scale, screen.y_scale)] == ["LogScale"] * 2


@pytest.mark.slow
def test_so_do_overlays_with_widgets_and_with_other_elements(quickstart):
    frames = plot.error_vs_delta(quickstart, "shapes", domain="star", Re=1, N=20)
    disc = plot.error_vs_delta(quickstart, "disc", N=20)
    (axes,) = axes_of((disc * frames)["least-squares"])
    assert len({to_hex(line.get_color()) for line in axes.lines}) == 2
    for both in (disc * hv.HLine(1e-8), hv.HLine(1e-8) * disc):
        (axes,) = axes_of(both)
        assert (axes.get_xscale(), axes.get_yscale()) == ("log", "log")


@pytest.mark.slow
def test_options_reach_the_file_and_leave_the_plot_as_it_was(quickstart):
    drawn = plot.error_vs_delta(quickstart, "disc")
    drawn.opts(title="mine", xlabel=r"$\alpha$", ylim=(1e-9, 1), logx=False)
    drawn.opts(hv.opts.Curve(color="red", line_width=3))
    for _ in range(2):
        (axes,) = axes_of(drawn)
        assert (axes.get_title(), axes.get_xlabel()) == ("mine", r"$\alpha$")
        assert (axes.get_ylim(), axes.get_xscale()) == ((1e-9, 1), "linear")
        assert np.ptp(np.diff(axes.get_xticks())) == 0
        assert {(line.get_color(), line.get_linewidth()) for line in axes.lines} == {("red", 3)}
    with pytest.warns(study.StudyWarning, match="nothing like border"):
        plot.save(drawn.opts(border=5), "figure.png")


@pytest.mark.mostly_slow
@pytest.mark.parametrize(("width", "points"), [(None, 244.8), ("page", 504), ("90mm", 255.1)])
def test_a_pdf_has_a_columns_width_and_no_type_3_font(width, points, quickstart):
    plot.save(plot.error_map(quickstart, "disc"), "map.pdf", width=width)
    study.show("star", out="star.pdf")
    pages = [pypdf.PdfReader(name).pages[0] for name in ("map.pdf", "star.pdf")]
    assert float(pages[0].mediabox.width) == pytest.approx(points, abs=0.1)
    for page in pages:
        assert {font.get_object()["/Subtype"] for font in page["/Resources"]["/Font"].values()} == {
            "/Type0"
        }


def test_a_maps_ticks_are_at_its_cells(quickstart):
    axes, _ = axes_of(plot.error_map(quickstart, "disc", delta=[1, 4, 16]))
    assert (axes.get_xticks().tolist(), axes.get_yticks().tolist()) == ([1, 4, 16], [10, 15, 20])


@pytest.mark.slow
def test_every_frame_of_a_widget_gets_a_panel(quickstart):
    with pytest.warns(study.StudyWarning, match="a panel for each of the choices of Re"):
        panels = axes_of(plot.error_vs_N(quickstart, "shapes", domain="star", method="collocation"))
    assert [re.search(r"Re}\$ = (\d+)", axes.get_title())[1] for axes in panels] == ["1", "100"]


@pytest.mark.slow
def test_the_command_draws_several_stores_at_once(run):
    run(line_sweep(k=1), "a.zarr")
    run(line_sweep(k=5, N=[8, 12], delta=[1, 3]), "b.zarr")
    command = ("plot", "a.zarr", "b.zarr", "--x", "delta", "--y", "error_max", "--by", "N")
    (axes,) = saved(lambda: cli(*command, "--set", "N=8,12", "--out", "f.pdf")).axes
    assert list(lines(axes)) == ["a, k = 1: N = 8", "b, k = 5: N = 8", "b, k = 5: N = 12"]
    stored = study.open("b.zarr", "line").error_max.sel(N=12).values.ravel()
    assert lines(axes)["b, k = 5: N = 12"].get_xydata().tolist() == [[1, stored[0]], [3, stored[1]]]
    cli(*command, "--out", "f.html")
    assert "b, k = 5: N = 12" in Path("f.html").read_text()
    assert "has no N" in cli(*command, "--set", "N=9", "--out", "f.pdf", expect=2).stderr
    assert "column, page" in cli(*command, "--width", "huge", "--out", "f.pdf", expect=2).stderr


def test_digits_lost_against_the_stored_errors(quickstart):
    command = ("plot", quickstart, "--x", "delta", "--y", "digits_lost", "--set", "N=15")
    (axes,) = saved(lambda: cli(*command, "--out", "f.svg")).axes
    assert (axes.get_xlabel(), axes.get_xscale(), axes.get_yscale()) == (
        r"$\delta/L$",
        "log",
        "linear",
    )
    disc = study.open(quickstart, "disc").sel(N=15).squeeze()
    x, y = lines(axes)["diffusion: collocation at N = 15"].get_data()
    assert x == pytest.approx(disc.delta.values / 4.4)
    assert y == pytest.approx(np.log10(disc.error_max / disc.error_max.min()).values)
    (stars,) = (c for c in axes.collections if c.get_label() == "recommended")
    assert stars.get_offsets()[1].tolist() == pytest.approx([x[y.argmin()], 0])


@pytest.mark.mostly_slow
@pytest.mark.parametrize("x", ["N", "Re"])
def test_the_best_delta_against_an_axis(x, quickstart):
    (axes,) = axes_of(plot.best_delta(quickstart, x, "convection", method="collocation"))
    rows = study.recommend(quickstart, x)
    own = [r for r in rows if (r["class"], r["method"]) == ("convection", "collocation")]
    own = [[r[x], r["delta_over_length"]] for r in own if x == "N" or r["N"] == 20]
    assert axes.lines[0].get_xydata().tolist() == own
    assert axes.get_yscale() == "log"


@pytest.mark.mostly_slow
@pytest.mark.parametrize("problem", ["poisson-1d", "poisson-disc"])
def test_an_error_below_float64s_rounding_is_drawn_as_it_is(problem):
    u = study.solve(problem, 26 if problem == "poisson-1d" else 9, 1e4, precision=400)
    axes = axes_of(plot.error(u))[0]
    drawn = axes.images[0].get_array() if axes.images else axes.lines[0].get_ydata()
    assert np.nanmax(drawn) == pytest.approx(np.log10(u.error_max), abs=0.7)
    assert u.error_max < 1e-19
    assert "400 bits" in axes.get_title().replace("\n", " ")


def test_a_lower_bound_is_not_drawn_as_a_condition_number(run):
    data = run(line_sweep(N=[10, 90], delta=[1, 2])).open("line").squeeze()
    assert data.cond_is_bound.values.tolist() == [[0, 0], [1, 1]]
    (axes,) = axes_of(plot.against(data, x="delta", y="log10_cond", by="N"))
    on_lines = np.concatenate([line.get_ydata() for line in axes.lines])
    assert np.array_equal(on_lines[np.isfinite(on_lines)], data.log10_cond.sel(N=10))
    hollow = [c for c in axes.collections if c.get_label() == "lower bound"]
    marked = np.ma.concatenate([c.get_offsets()[:, 1] for c in hollow]).compressed()
    assert np.array_equal(marked, data.log10_cond.sel(N=90))


def test_a_flat_line_beside_an_empty_one_is_readable(quickstart):
    data = study.open(quickstart, "disc")
    flat = (3e10 + data.delta + 0 * data.error_max).transpose(*data.status.dims)
    data = data.assign(error_max=flat, status=data.status.where(data.N == 20, 2))
    figure = saved(lambda: plot.save(plot.against(data, x="delta", y="error_max", by="N"), "f.pdf"))
    low, high = figure.axes[0].get_ylim()
    assert high / low > 3
    (legend,) = figure.findobj(Legend)
    assert [text.get_text() for text in legend.get_texts()] == ["$N$ = 20"]


@pytest.mark.slow
def test_a_repeated_by_splits_by_both_and_a_repeated_set_keeps_both(quickstart):
    line = "--sweep shapes --x delta --y error_max --by method --by Re --by re --y error_max"
    line += " --set domain=star --set N=15 --set N=15 --set Re=1 --set Re=100 --out f.pdf"
    (axes,) = saved(lambda: cli("plot", quickstart, *line.split())).axes
    stored = study.open(quickstart, "shapes").error_max.sel(domain="star", N=15).squeeze()
    assert {label: list(line.get_ydata()) for label, line in lines(axes).items()} == {
        f"{method}, Re = {Re}": list(stored.sel({"method": method, "Re": Re}).values)
        for method in ("collocation", "least-squares")
        for Re in (1, 100)
    }


@pytest.mark.slow
def test_a_repeated_y_draws_each_and_only_errors_share_a_panel(quickstart):
    line = "--sweep disc --x delta --y error_max --y seconds --y error_estimate --out f.pdf"
    command = ("plot", quickstart, *line.split())
    errors, seconds = saved(lambda: cli(*command, "--set", "N=10")).axes
    stored = study.open(quickstart, "disc").sel(N=10).squeeze()
    assert list(lines(errors)) == ["error_max", "error_estimate"]
    for name, drawn in (*lines(errors).items(), ("seconds", seconds.lines[0])):
        assert np.array_equal(drawn.get_ydata(), stored[name])
    assert "several values of N" in cli(*command, expect=2).stderr
    classes = "--x N --y best_delta --set class=diffusion --set class=convection --out f.pdf"
    assert "takes one class" in cli("plot", quickstart, *classes.split(), expect=2).stderr
