import holoviews as hv
import numpy as np
import pytest

import study
from study import plot

OF_ERRORS = [
    plot.error_vs_N,
    plot.error_vs_delta,
    plot.error_map,
    plot.error_vs_conditioning,
    plot.methods,
]


@pytest.mark.mostly_slow
@pytest.mark.parametrize("make", OF_ERRORS)
def test_widgets_choose_the_other_axes(make, quickstart):
    frames = make(quickstart, "shapes", domain="ellipse", N=[10, 20], delta=[1, 2, 4])
    assert [axis.name for axis in frames.kdims] == ["method"] * (make is not plot.methods) + ["Re"]
    assert "ellipse" in hv.render(frames, backend="bokeh").title.text


def test_lines_show_the_stored_values_and_the_recommendation(quickstart):
    data = study.open(quickstart, "disc")
    figure = plot.error_vs_delta(data)
    (line,) = (curve for curve in figure.traverse(specs=[hv.Curve]) if curve.label == "N = 20")
    assert line.kdims[0].label == "δ"
    assert line.dimension_values(1).tolist() == data.error_max.sel(N=20).values.ravel().tolist()
    (stars,) = (
        points for points in figure.traverse(specs=[hv.Scatter]) if points.label == "recommended"
    )
    assert stars.dimension_values(0) == pytest.approx(
        [row["delta"] for row in study.recommend(data)]
    )


@pytest.mark.mostly_slow
@pytest.mark.parametrize("make", OF_ERRORS)
def test_log_axes_say_what_they_hid(make, quickstart, tmp_path):
    data = study.open(quickstart, "disc").isel(delta=slice(3))
    data["error_max"][0, 0, 0, :2] = [0, np.nan]
    data["status"][0, 0, 1] = 0
    title = hv.render(make(data), backend="bokeh").title.text
    assert "3 not computed, 1 not finite, 1 exactly zero" in title
    data["status"][:] = 0
    assert plot.save(make(data), tmp_path / "empty.png").read_bytes().startswith(b"\x89PNG")


def test_the_maps_cells_are_centred_on_a_log_axis(quickstart):
    mesh = plot.error_map(quickstart, "disc", delta=[1, 4, 16])
    assert mesh.data["δ"] == pytest.approx([0.5, 2, 8, 32])


@pytest.mark.slow
def test_plots_of_one_result_compose_and_save(quickstart, tmp_path):
    u = study.solve("convection-star", 12, 2)
    image = plot.solution(u).traverse(specs=[hv.Image])[0]
    assert image[0.3, 0.2] == pytest.approx(np.sin(0.13), abs=0.01)
    assert np.isnan(image[0.8, 0.8])
    others = [plot.solution(study.solve(name, 6, 2)) for name in ("poisson-1d", "poisson-3d")]
    others += [
        plot.lebesgue_function(study.lebesgue(8, 1)),
        plot.lebesgue_vs_N(quickstart, delta=2),
    ]
    layout = hv.Layout([plot.grid(u), plot.error(u), *others]).cols(2)
    assert plot.save(layout, tmp_path / "all.png").stat().st_size > 50_000
    assert len(hv.render(layout, backend="bokeh").children) == 6


def test_selections_are_plotted_or_refused_in_words(quickstart):
    data = study.open(quickstart, "disc")
    masked = data.drop_vars("message").where(data.error_max < 1e-3)
    assert "not computed" in hv.render(plot.error_vs_delta(masked), backend="bokeh").title.text
    for unfit in (data.error_max, data[["error_max"]], data.sel(N=slice(100, 200))):
        with pytest.raises(study.InputError):
            plot.error_map(unfit)


@pytest.mark.slow
def test_the_patches_are_drawn_over_the_solution(tmp_path):
    u = study.solve("drift", tolerance=1e-3)
    lines = plot.solution(u, patches=True).traverse(specs=[hv.Path])[0].dimension_values(0)
    assert np.isnan(lines).sum() == u.patches
    with pytest.raises(study.InputError, match="patches=True"):
        plot.grid(u)
    layer = study.solve("convection-1d", 6, tolerance=1e-6)
    both = plot.solution(u, patches=True) + plot.solution(layer, patches=True)
    assert plot.save(both, tmp_path / "both.png").stat().st_size > 20_000
    assert len(hv.render(both, backend="bokeh").children) == 2
