"""Any quantity against any other, on plain grids. The expected points are the stored ones."""

import holoviews as hv
import numpy as np
import pytest

import study
from study import plot
from tests.helpers import cli
from tests.plot.test_figures import lines, saved


def layers(figure, kind=hv.Scatter):
    """The points of each series, by its label. The last scatter only spans the frame."""
    found = figure.traverse(specs=[kind])
    return {e.label: e.array().tolist() for e in (found[:-1] if kind is hv.Scatter else found)}


def pairs(x, y):
    return np.c_[np.ravel(x), np.ravel(y)].tolist()


def title(figure):
    return hv.render(figure, backend="bokeh").title.text.replace("\n", " ")


@pytest.fixture
def disc(quickstart):
    return study.open(quickstart, "disc").squeeze()


def test_the_error_against_the_cost_at_the_best_delta(quickstart):
    line = "--sweep shapes --x unknowns --y error_max --by method --set delta=best --out f.svg"
    command = ("plot", quickstart, *line.split(), "--set", "domain=star", "--set", "Re=1")
    (axes,) = saved(lambda: cli(*command)).axes
    star = study.open(quickstart, "shapes").sel(domain="star", Re=1)
    for method in ("collocation", "least-squares"):
        own = star.sel({"method": method})
        expected = pairs(own.unknowns.min("delta"), own.error_max.min("delta"))
        assert lines(axes)[method].get_xydata().tolist() == expected
    assert "best" in axes.get_title()


def test_the_best_delta_is_a_variable_and_a_useful_one_if_there_is_any(disc):
    least = disc.error_max.idxmin("delta")
    figure = plot.against(disc, x="N", y="delta", delta="best")
    assert layers(figure, hv.Curve) == {"": pairs(disc.N, least)}
    doubted = disc.assign(error_estimate=disc.error_estimate.where(disc.delta != least, 1e9))
    second = disc.error_max.where(disc.delta != least).idxmin("delta")
    assert layers(plot.against(doubted, x="N", y="delta", δ="best")) == {"": pairs(disc.N, second)}
    useless = disc.assign(error_estimate=disc.error_estimate + 1e9)
    assert layers(plot.error_vs_N(useless, delta="best")) == {
        "": pairs(disc.N, disc.error_max.min("delta"))
    }


def test_cells_that_differ_in_two_axes_are_a_scatter(disc):
    figure = plot.against(disc, x="seconds", y="error_max")
    assert layers(figure) == {"": pairs(disc.seconds, disc.error_max)}
    assert layers(figure, hv.Curve) == {}
    assert "every N and δ" in title(figure)
    by_size = layers(plot.against(disc, x="seconds", y="error_max", by="N"), hv.Curve)
    assert by_size["N = 15"] == pairs(disc.seconds.sel(N=15), disc.error_max.sel(N=15))


def test_a_cell_without_a_place_along_the_bottom_is_counted_as_hidden(disc):
    disc["error_estimate"][0, :2] = 0
    assert "2 not finite" in title(plot.against(disc, x="error_estimate", y="error_max"))


def test_the_default_is_the_error_against_delta_with_a_line_for_each_n(disc):
    usual = plot.against(disc, x="delta", y="error_max", by="N")
    assert layers(plot.against(disc), hv.Curve) == layers(usual, hv.Curve)
    assert next(iter(layers(plot.against(disc, by="delta")).values()))[0][0] == disc.N[0]


def test_the_recommended_delta_is_drawn_against_n_by_default(quickstart):
    figure = plot.against(quickstart, y="best_delta", **{"class": "diffusion"})
    assert layers(figure) == layers(plot.best_delta(quickstart, "N", "diffusion"))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"x": "secnds"}, 'Did you mean "seconds"'),
        ({"y": "method"}, 'no variable "method"'),
        ({"by": "N"}, "along the bottom already"),
        ({"N": "best"}, 'has no N = "best"'),
        ({"delta": ["best", 2]}, "has no delta"),
    ],
)
def test_a_wrong_choice_is_refused(disc, options, message):
    with pytest.raises(study.InputError, match=message):
        plot.against(disc, **{"x": "N", "y": "error_max"} | options)
